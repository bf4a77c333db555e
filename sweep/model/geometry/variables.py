"""The variables that the geometry's facts are about: each state of a written-out model, or else each whole family."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from functools import lru_cache

import numpy as np

from sweep.errors import InputError
from sweep.model.language import names
from sweep.model.language import symbolic as sym
from sweep.model.language.symbolic import Expr
from sweep.model.language.system import System
from sweep.model.numeric.shape import Shape
from sweep.model.structure.populations import rates


class Variables:
    """A system's variables, each named by a SymPy atom, with their slopes and their dependency graph.

    `reads` gives the variables in each one's slopes, and `readers` is its inverse. A population's slope is left out of
    both and of `slopes`, since a population keeps its sign whatever the others do. `jumps` gives the
    values that events assign to each variable, and a variable is among the `readers` of what those read.
    """

    def __init__(self, system: System) -> None:
        self.system = system
        self.slopes: dict[Expr, list[tuple[Expr, Expr]]] = {}  # (state, slope) of each equation that is no population's
        for equation, rate in zip(system.equations, rates(system), strict=True):
            own = self.slopes.setdefault(self.of(equation.state), [])
            own += [] if rate.is_population else [(equation.state, equation.slope)]
        self.all = list(self.slopes)
        self.populations = frozenset(variable for variable, own in self.slopes.items() if not own)
        self.reads = {variable: self.within(slope for _, slope in own) for variable, own in self.slopes.items()}
        self.readers: dict[Expr, list[Expr]] = {variable: [] for variable in self.all}
        self.jumps: dict[Expr, list[Expr]] = {}
        for line in system.jumps:
            self.jumps.setdefault(self.of(line.state), []).append(line.slope)
        for variable, read in self.reads.items():
            for other in read | self.within(self.jumps.get(variable, ())):
                self.readers[other].append(variable)

    def of(self, state: Expr) -> Expr:
        """Return the variable that a state or a member belongs to."""
        return state if self.system.is_written_out else sym.base(state)

    def within(self, exprs: Iterable[Expr]) -> frozenset[Expr]:
        """Return the variables that some expressions read."""
        found = (self.of(state) for expr in exprs for state in sym.states_in(expr))
        return frozenset(variable for variable in found if variable in self.slopes)

    def declared(self, word: str) -> frozenset[Expr]:
        """Return the variables declared `real`, `nonnegative` or `angle`, as `word` says.

        A member's own statement outranks its family's.
        """
        words: dict[Expr, str] = {}
        for domain in sorted(self.system.domains, key=lambda domain: not domain.state.is_Symbol):
            if not (domain.state.is_Symbol or self.system.is_written_out):
                cause = "in a model with a size, or with more than 8 states, name the whole family and not one member"
                raise InputError(cause, domain.place)
            words |= {variable: domain.word for variable in self.all if domain.state in (variable, sym.base(variable))}
        return frozenset(variable for variable, given in words.items() if given == word)

    def name(self, variable: Expr) -> str:
        """Return the user's name for a variable, without subscripts."""
        return self.system.name_of[sym.base(variable)]

    def labels(self, chosen: Collection[Expr]) -> list[str]:
        """List the chosen variables as the user writes them, in the model's order, without any parameters."""
        ordered = (variable for variable in self.all if variable in chosen and variable not in self.system.discrete)
        return [names.join(self.name(x), tuple(map(int, sym.subscripts(x)))) for x in ordered]

    def mask(self, shape: Shape, chosen: Collection[Expr]) -> np.ndarray:
        """Say, for each state of a shape, whether it belongs to one of the chosen variables."""
        flags = np.zeros(shape.count, bool)
        for variable in chosen:
            flags[shape.members_of(variable)] = True
        return flags


variables_of = lru_cache(maxsize=64)(Variables)
