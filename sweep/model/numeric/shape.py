"""Lay out a model's states at given sizes, and check that all its subscripts are then in range.

A size is a parameter that appears in a range or a subscript. A state's address is its position in the state vector.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from sweep.errors import InputError, Place
from sweep.model.language import limits, names
from sweep.model.language import symbolic as sym
from sweep.model.language.symbolic import Expr
from sweep.model.language.system import Equation, Reference, System
from sweep.model.numeric.scope import Scope


class Family(NamedTuple):
    """The place of a state's members in the state vector, where they lie together in C order.

    `start` is the first member's address. `lowest` and `lengths` give each subscript's first value and number of
    values, and are empty for a plain state.
    """

    start: int
    lowest: tuple[int, ...]
    lengths: tuple[int, ...]

    @property
    def strides(self) -> tuple[int, ...]:
        """The change of address for a step of 1 in each subscript."""
        return tuple(math.prod(self.lengths[k + 1 :]) for k in range(len(self.lengths)))

    @property
    def origin(self) -> int:
        """The address at which all subscripts would be 0."""
        return self.start - sum(low * stride for low, stride in zip(self.lowest, self.strides, strict=True))

    def members(self) -> Iterator[names.Subscripts]:
        """Iterate over the members' subscripts, in the order of their addresses."""
        return itertools.product(*(range(low, low + n) for low, n in zip(self.lowest, self.lengths, strict=True)))


@lru_cache(maxsize=1024)
def shape_of(system: System, sizes: tuple[int, ...]) -> Shape:
    """Return the cached Shape of a system, for `sizes` in the order of `system.sizes`."""
    return Shape(system, sizes)


class Shape:
    """The layout of a model's `count` states at one combination of sizes.

    Making one checks the limits, that each member has exactly one equation, and that every subscript of a state or a
    named expression is in range.
    """

    def __init__(self, system: System, sizes: tuple[int, ...]) -> None:
        self.system, self.sizes = system, sizes
        self.scope = Scope(
            system, {(name, ()): np.array([float(n)]) for name, n in zip(system.sizes, sizes, strict=True)}
        )
        self.families: dict[str, Family] = {}
        self._hulls: dict[Expr, tuple[int, int]] = {}
        self.count = 0
        self.terms = 0  # turns of all loops, and members read in them
        self._check_loops()
        for name, equations in itertools.groupby(system.equations, lambda e: system.name_of[sym.base(e.state)]):
            self.families[name] = self._family(name, list(equations))
            self.count += math.prod(self.families[name].lengths)
            if self.count > limits.STATES:
                cause = f"the model has more than the limit of {limits.STATES:,} states: {self.count:,} up to this line"
                raise self.error(f"{cause}. Make it smaller", name)
        for name in system.states.keys() - self.families.keys():
            self.families[name] = Family(0, (1,) * system.states[name].rank, (0,) * system.states[name].rank)
        if self.count == 0:
            raise self.error("the model has no states", next(iter(system.states)))
        for reference in system.references:
            self._check(reference)

    def error(self, cause: str, place: Place | str) -> InputError:
        """Make an error that names these sizes, at a place in the text or at the state of that name."""
        sizes = ", ".join(f"{name} = {n}" for name, n in zip(self.system.sizes, self.sizes, strict=True))
        place = self.system.states[place].place if isinstance(place, str) else place
        return InputError(f"with {sizes}, {cause}" if sizes else cause, place)

    def _check_loops(self) -> None:
        """Count the work of all loops into `terms`, and refuse a model that is beyond the limits."""
        reads = Counter(reference.loops for reference in self.system.references)
        for loops, place in self.system.nests:
            try:
                self.terms += self.scope.enter(loops).mask.size * (1 + reads[loops])
            except InputError as error:
                raise self.error(error.cause, place) from None
            if self.terms > limits.USES:
                raise self.error(f"all families and sums come to more than the limit of {limits.USES:,} terms", place)

    def _family(self, name: str, equations: list[Equation]) -> Family:
        """Lay out one state's members, and check that they fill a rectangle, with one equation each."""
        if not self.system.states[name].rank:
            return Family(self.count, (), ())
        defined = [
            listed_subscripts(self.scope.enter(equation.loops), sym.subscripts(equation.state))
            for equation in equations
        ]
        members = np.vstack(defined)
        if not 0 < len(members) <= limits.STATES:
            return Family(self.count, (1,) * members.shape[1], (len(members), *[1] * (members.shape[1] - 1)))
        lowest, lengths = members.min(axis=0), np.ptp(members, axis=0) + 1
        family, seen = Family(self.count, tuple(lowest.tolist()), tuple(lengths.tolist())), set()
        for equation, listed in zip(equations, defined, strict=True):
            for member in map(tuple, listed.tolist()):
                if member in seen:
                    raise self.error(f"{names.join(name, member)} has two equations", equation.place)
                seen.add(member)
        if len(seen) < math.prod(family.lengths):
            offsets = (np.unravel_index(k, family.lengths) + lowest for k in itertools.count())
            missing = next(member for offset in offsets if (member := tuple(offset.tolist())) not in seen)
            raise self.error(f"{names.join(name, missing)} has no equation, though members beyond it do", name)
        return family

    def reached(self, reference: Reference) -> tuple[Scope, np.ndarray]:
        """Return the scope inside a reference's loops, and the mask of the turns at which its guard lets it be used."""
        scope = self.scope.enter(reference.loops)
        sizes = {self.system.parameters[name].symbol for name in self.system.sizes}
        used, guards = scope.mask, [reference.guard]
        for guard in guards:
            if sym.head(guard) == "and":
                guards += guard.args
            elif guard == sym.FALSE:
                used = np.zeros_like(used)
            elif guard != sym.TRUE and sym.symbols_in(guard) <= sizes | scope.indices.keys():
                used = used & scope(guard)
        return scope, used

    def members_used(self, reference: Reference) -> np.ndarray:
        """Return the subscripts of the members that a reference reads, as an array (uses, subscripts)."""
        scope, used = self.reached(reference)
        return listed_subscripts(scope, reference.subscripts, used)

    def _check(self, reference: Reference) -> None:
        """Raise InputError if a reference reads a state that does not exist, or an expression not defined just once."""
        name, place = reference.name, reference.place
        if reference.definitions is not None:
            scope, used = self.reached(reference)
            lines = scope.whole(reference.definitions)
            for wrong, cause in ((lines == 0, "is not defined"), (lines > 1, "is defined twice")):
                if (used & wrong).any():
                    member = listed_subscripts(scope, reference.subscripts, used & wrong)[0]
                    raise self.error(f"{names.join(name, tuple(member))} {cause}", place)
        elif name in self.families:
            family, members = self.families[name], self.members_used(reference)
            outside = ((members < family.lowest) | (members >= np.add(family.lowest, family.lengths))).any(axis=1)
            if outside.any():
                ends = [names.join(name, member) for member in family.members()]
                extent = f"the members run from {ends[0]} to {ends[-1]}" if ends else "there are no members"
                raise self.error(f"{names.join(name, tuple(members[outside][0]))} is out of range: {extent}", place)

    @cached_property
    def keys(self) -> list[tuple[str, names.Subscripts]]:
        """The name and the subscripts of each state, in the order of the addresses."""
        return [(name, member) for name, family in self.families.items() for member in family.members()]

    @cached_property
    def labels(self) -> list[str]:
        """The label of each state, such as "x" or "y[2]", in the order of the addresses."""
        return [names.join(*key) for key in self.keys]

    @cached_property
    def constants(self) -> int:
        """An estimate of how many numbers the parameters come to, counting each member of a family."""
        sizes = (self.scope.enter(reference.loops).mask.size for reference in self.system.references)
        return len(self.system.parameters) + max(sizes, default=0) * min(len(self.system.references), 4)

    def address(self, state: Expr, scope: Scope | None = None) -> np.ndarray:
        """Return the address of a state or a member, for every combination of the scope's indices."""
        family, scope = self.families[self.system.name_of[sym.base(state)]], scope or self.scope
        offsets = (scope.whole(k) * stride for k, stride in zip(sym.subscripts(state), family.strides, strict=True))
        return sum(offsets, np.full(scope.mask.shape, family.origin))

    def members_of(self, state: Expr) -> np.ndarray:
        """Return the addresses of a plain state, of one member whose subscripts are known, or of a whole family."""
        if not state.is_Symbol:
            return self.address(state)
        family = self.families[self.system.name_of[state]]
        return family.start + np.arange(math.prod(family.lengths))

    def by_state(self, by_equation: Iterable[bool]) -> np.ndarray:
        """Spread one flag for each equation over the states that the equation defines."""
        flags = np.zeros(self.count, bool)
        for equation, flag in zip(self.system.equations, by_equation, strict=True):
            scope = self.scope.enter(equation.loops)
            flags[self.address(equation.state, scope)[scope.mask]] = flag
        return flags

    def hull(self, counter: Expr) -> tuple[int, int]:
        """Return the least and the greatest value that an index takes, or (1, 0) if it takes none."""
        if counter not in self._hulls:
            self._hulls[counter] = self._hull(counter)
        return self._hulls[counter]

    def _hull(self, counter: Expr) -> tuple[int, int]:
        needed = [counter]
        for other in needed:
            loop = self.system.ranges[other]
            needed += [k for k in sym.indices_in(loop.first) + sym.indices_in(loop.last) if k not in needed]
        loops = [self.system.ranges[other] for other in sorted(needed, key=lambda k: k.name)]
        values = self.scope.enter(loops).indices[counter].ravel()
        return (int(values[0]), int(values[-1])) if len(values) else (1, 0)


def listed_subscripts(scope: Scope, subscripts: Sequence[Expr], mask: np.ndarray | None = None) -> np.ndarray:
    """Evaluate subscripts at the turns that a mask picks, by default the scope's own: (turns, subscripts)."""
    return np.column_stack([scope.whole(k)[scope.mask if mask is None else mask] for k in subscripts])
