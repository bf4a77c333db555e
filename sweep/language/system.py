"""A parsed model: its equations in SymPy, with all helpers written out."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from sweep.errors import Place
from sweep.language.symbolic import TIME, Expr, symbols_in


class Name(NamedTuple):
    symbol: Expr
    rank: int  # how many subscripts it takes
    place: Place  # where it first appears


class Range(NamedTuple):
    counter: Expr
    first: Expr  # both ends are included
    last: Expr


class Nest(NamedTuple):
    """A loop, after those that it lies in."""

    loops: tuple[Range, ...]
    place: Place


class Equation(NamedTuple):
    state: Expr  # a symbol, or a member of a family
    loops: tuple[Range, ...]
    slope: Expr
    place: Place


class Reference(NamedTuple):
    """A use of a family's member. Whether that member exists depends on the sizes, so it is checked for each."""

    name: str
    subscripts: tuple[Expr, ...]
    loops: tuple[Range, ...]
    guard: Expr  # the condition under which it is used
    place: Place
    definitions: Expr | None = None  # for a named expression: how many of its lines define this member


@dataclass(frozen=True, eq=False)
class System:
    states: dict[str, Name]
    parameters: dict[str, Name]
    definitions: tuple[str, ...]  # the names of helpers and named expressions
    equations: tuple[Equation, ...]
    references: tuple[Reference, ...]
    nests: tuple[Nest, ...]
    ranges: dict[Expr, Range]  # by counter
    sizes: tuple[str, ...]  # the parameters that appear in ranges and subscripts

    @cached_property
    def _symbols(self) -> frozenset[Expr]:
        return frozenset().union(*(symbols_in(equation.slope) for equation in self.equations))

    @cached_property
    def name_of(self) -> dict[Expr, str]:
        return {entry.symbol: name for name, entry in (self.states | self.parameters).items()}

    @property
    def is_autonomous(self) -> bool:
        return TIME not in self._symbols

    @property
    def is_written_out(self) -> bool:
        """Whether every state has an equation of its own, with no loop or size anywhere."""
        return not self.ranges and not self.sizes

    def bounds_a_range(self, parameter: str) -> bool:
        ends = (end for nest in self.nests for end in nest.loops[-1][1:])
        return any(self.parameters[parameter].symbol in symbols_in(end) for end in ends)

    def knows(self, name: str) -> bool:
        return name in self.states or name in self.parameters

    def uses(self, parameter: str) -> bool:
        return parameter in self.sizes or (
            parameter in self.parameters and self.parameters[parameter].symbol in self._symbols
        )
