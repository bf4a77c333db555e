"""The setting `outputs`: the states, parameters and named expressions that a study records besides the states."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from sweep import checks
from sweep.errors import InputError, suggest, within
from sweep.model.geometry.exponents import with_known_exponents
from sweep.model.language import names, resolve
from sweep.model.language import symbolic as sym
from sweep.model.language.system import System
from sweep.model.numeric import validation
from sweep.model.numeric.batch import Batch
from sweep.model.numeric.scope import Key
from sweep.model.numeric.shape import Shape, listed_subscripts, shape_of
from sweep.study.space import Space

if TYPE_CHECKING:
    from sweep.analyses.settings import Analysis

MOST_OUTPUTS = 5000


def read_outputs(outputs: Any) -> tuple[str, ...] | None:
    """Check the setting, and return its names in their standard spelling, or None if it has none."""
    listed = [outputs] if isinstance(outputs, str) else outputs
    if not isinstance(listed, list | tuple) or not all(isinstance(label, str) for label in listed):
        raise InputError(f"expected a list of names, not {checks.shown(outputs)}.")
    _check_count(len(listed))
    return tuple(dict.fromkeys(map(names.canonical, listed))) or None


def _check_count(count: int) -> None:
    if count > MOST_OUTPUTS:
        raise InputError(f"these are {count:,} outputs, and the limit is {MOST_OUTPUTS:,}.")


class Outputs:
    """The outputs of one study, with each family's name replaced by its members.

    The analyses share one dimension, so each records those that any of them lists. No SymPy is kept, so it pickles.
    """

    def __init__(self, space: Space, analyses: Sequence[Analysis]) -> None:
        self.space, self.keys = space, list[Key]()
        self._existing: dict[tuple[int, ...], set[Key]] = {shape.sizes: set() for shape in space.shapes}
        for analysis in analyses:
            with within(analysis.section, "outputs"):
                own = [key for label in getattr(analysis, "outputs", None) or () for key in self._add(label)]
                self.keys = list(dict.fromkeys(self.keys + own))
                _check_count(len(self.keys))
                if own:
                    self._check(set(own) if analysis.section == "stability" else set())

    @property
    def labels(self) -> list[str]:
        """The labels of the dimension `output`."""
        return [names.join(*key) for key in self.keys]

    def places(self, shape: Shape) -> np.ndarray:
        """Return the index, along the dimension `output`, of each output that exists at a shape."""
        return np.flatnonzero([key in self._existing[shape.sizes] for key in self.keys])

    def system(self, shape: Shape, hybrid: bool) -> System:
        """Return the model's system with the outputs that exist at a shape. With `hybrid`, its events take effect."""
        keys = [self.keys[k] for k in self.places(shape)]
        return with_known_exponents(self.space.model._read(keys, hybrid), self.space.geometry.values)

    def at_equilibria(self, batch: Batch, position: np.ndarray) -> np.ndarray:
        """Evaluate the outputs at positions (points, slots, states), as (points, slots, outputs).

        They are NaN in a slot without an equilibrium, and for an output that needs the time.
        """
        points, slots = np.nonzero(~np.isnan(position).any(axis=2))
        system = self.system(batch.shape, hybrid=False)
        values = np.full((*position.shape[:2], len(system.outputs)), np.nan)
        scope = batch.in_system(system).take(points).at(position[points, slots].T)
        for k, expr in enumerate(system.outputs):
            if len(points) and sym.TIME not in sym.symbols_in(expr):
                values[points, slots, k] = scope(expr)
        return values

    def _add(self, label: str) -> list[Key]:
        """Note which members a label stands for at each shape, and list them all."""
        name, member = names.split(label)
        found: set[Key] = set()
        for shape in self.space.shapes:
            keys = {(name, other) for other in self._members(shape, name) if member in ((), other)}
            self._existing[shape.sizes] |= keys
            found |= keys
        if not found:
            raise InputError(f"the model has no member {label}." if member else f"'{name}' has no members.")
        return sorted(found)

    def _members(self, shape: Shape, name: str) -> list[names.Subscripts]:
        """List the subscripts of a name's members at one shape. A name that is no family has one member, ()."""
        model, system = self.space.model, shape.system
        if name in system.states:
            return list(shape.families[name].members())
        if name in system.definitions:
            lines = resolve.defined_members(model.equations, system, name)
            if not lines[0][1]:
                return [()]
            rows = [listed_subscripts(shape.scope.enter(loops), subscripts) for loops, subscripts in lines]
        elif name in system.parameters and system.parameters[name].rank:
            rows = [shape.members_used(reference) for reference in system.references if reference.name == name]
        elif name in system.parameters or self.space.example(shape).values.get((name, ()), np.empty((1, 1))).ndim == 1:
            return [()]
        else:
            hint = suggest(name, [*system.definitions, *system.states, *system.parameters])
            if not name.isidentifier():
                hint = " To record a formula, give it a name in the equations, as in `total = x + y`."
            raise InputError(f"the model has no state, parameter or named expression '{name}'.{hint}")
        return [tuple(row) for listed in rows for row in listed.tolist()]

    def _check(self, timeless: set[Key]) -> None:
        """Raise InputError unless every output can be computed, and those in `timeless` without the time."""
        space, shapes = self.space, []
        for shape in space.shapes:
            try:
                system = self.system(shape, hybrid=False)
            except InputError as error:
                error.place = error.place if error.place and error.place.line else None  # the setting has no line
                raise
            if system.sizes != shape.system.sizes:
                raise InputError("an output uses a size that no equation has.")
            validation.check_all_given(system, {name for name, _ in space.example(shape).values})
            shapes.append(shape_of(system, shape.sizes))
            for k, expr in zip(self.places(shape), system.outputs, strict=True):
                if self.keys[k] in timeless and sym.TIME in sym.symbols_in(expr):
                    raise InputError(f"'{self.labels[k]}' depends on the time, so it has no value at an equilibrium.")
        validation.check_parameters(shapes[::-1], space.example(space.shapes[-1]).values)

    def warn_of_unused_axes(self) -> None:
        """Warn of each swept parameter that neither the equations nor the outputs use."""
        system = self.system(self.space.shapes[-1], hybrid=False)
        for name, member in self.space.keys.values():
            if name not in system.states and not system.uses(name):
                warnings.warn(
                    f"'{names.join(name, member)}' is swept, but no equation or output uses it.", stacklevel=5
                )
