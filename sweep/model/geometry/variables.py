"""The units that the geometry speaks of: each state of a model that is written out, or else each whole family."""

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
    """A system's variables, each named by a SymPy atom, with their slopes and with who reads whom."""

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
        for variable, read in self.reads.items():
            for other in read:
                self.readers[other].append(variable)

    def of(self, state: Expr) -> Expr:
        """The variable that a state or a member belongs to."""
        return state if self.system.is_written_out else sym.base(state)

    def within(self, exprs: Iterable[Expr]) -> frozenset[Expr]:
        """The variables that some expressions read."""
        found = (self.of(state) for expr in exprs for state in sym.states_in(expr))
        return frozenset(variable for variable in found if variable in self.slopes)

    def declared(self, word: str) -> frozenset[Expr]:
        """The variables of the statements `real`, `nonnegative` or `angle`. A member's own outranks its family's."""
        words: dict[Expr, str] = {}
        for domain in sorted(self.system.domains, key=lambda domain: not domain.state.is_Symbol):
            if not (domain.state.is_Symbol or self.system.is_written_out):
                cause = "in a model with a size, or with more than 8 states, name the whole family and not one member"
                raise InputError(cause, domain.place)
            words |= {variable: domain.word for variable in self.all if domain.state in (variable, sym.base(variable))}
        return frozenset(variable for variable, given in words.items() if given == word)

    def name(self, variable: Expr) -> str:
        return self.system.name_of[sym.base(variable)]

    def labels(self, chosen: Collection[Expr]) -> list[str]:
        """In the model's order, as the user writes them."""
        ordered = (variable for variable in self.all if variable in chosen)
        return [names.join(self.name(x), tuple(map(int, sym.subscripts(x)))) for x in ordered]

    def mask(self, shape: Shape, chosen: Collection[Expr]) -> np.ndarray:
        """For each state of a shape, whether it belongs to one of the chosen variables."""
        flags = np.zeros(shape.count, bool)
        for variable in chosen:
            flags[shape.members_of(variable)] = True
        return flags


variables_of = lru_cache(maxsize=64)(Variables)
