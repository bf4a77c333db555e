"""A parsed model: its equations in SymPy, with all helpers written out."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from sweep.errors import Place
from sweep.model.language.symbolic import TIME, Expr, symbols_in


class Name(NamedTuple):
    """A state or a parameter, which may be a family: a vector or a matrix of members, such as x[i] or A[i,j]."""

    symbol: Expr
    rank: int  # how many subscripts it takes
    place: Place  # where it first appears


class Range(NamedTuple):
    """A loop's index symbol, and the expressions for its first and last value."""

    counter: Expr
    first: Expr  # both ends are included
    last: Expr


class Nest(NamedTuple):
    """A loop together with the loops around it, the outermost first."""

    loops: tuple[Range, ...]
    place: Place


class Equation(NamedTuple):
    """A differential equation `state' = slope`, for each turn of its loops."""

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


class Constraint(NamedTuple):
    """A relation `residual = 0` among the states, for each turn of the loops."""

    residual: Expr
    loops: tuple[Range, ...]
    place: Place


class Domain(NamedTuple):
    """What a statement such as `real x` says of one state, of one member, or of a whole family."""

    word: str  # "nonnegative", "real" or "angle"
    state: Expr
    place: Place


class Event(NamedTuple):
    """Assignments that are made as a condition turns true, or at set times, for each turn of at most one loop."""

    heading: str  # its text up to the colon
    line: int  # its number among the lines that are events
    member: tuple[Expr, ...]  # in a family of events: the loop's counter, or its value if the loop is unrolled
    loops: tuple[Range, ...]
    assignments: tuple[Equation, ...]  # `slope` holds the value. Their loops begin with the event's own
    stops: bool
    place: Place
    condition: Expr | None = None
    held_at_start: Expr | None = None  # whether the condition counts as true already before t = 0
    start: Expr | None = None  # without a condition: the time at which it first fires
    period: Expr | None = None

    @property
    def expressions(self) -> list[Expr]:
        """Everything that the event reads or assigns to."""
        own = [x for x in (self.condition, self.start, self.period) if x is not None]
        return own + [x for line in self.assignments for x in (line.state, line.slope)]


@dataclass(frozen=True, eq=False)
class System:
    """A model's equations and statements. Systems compare by identity, which makes them cheap keys for caches.

    A model with events has two systems. The *hybrid* one is integrated, and has a *discrete* state after the others for
    each parameter that an event assigns to. The other is the flow between events, whose equilibria are studied: there
    those names are parameters, and the events have no effect.
    """

    states: dict[str, Name]
    parameters: dict[str, Name]
    definitions: tuple[str, ...]  # the names of helpers and named expressions
    equations: tuple[Equation, ...]
    references: tuple[Reference, ...]
    nests: tuple[Nest, ...]
    ranges: dict[Expr, Range]  # by counter
    sizes: tuple[str, ...]  # the parameters that appear in ranges and subscripts
    numbers: Mapping[str, float]  # the definitions by numbers alone, which a study may replace by parameters
    initial: tuple[Equation, ...]  # the lines `x(0) = ...`, each after those it reads. `slope` holds the value
    constraints: tuple[Constraint, ...]
    domains: tuple[Domain, ...]
    at_least_one: frozenset[Expr] = frozenset()  # exponents that are 1 or more throughout a study
    events: tuple[Event, ...] = ()
    is_hybrid: bool = False
    discrete: frozenset[Expr] = frozenset()
    outputs: tuple[Expr, ...] = ()  # the expressions that a study records besides the states

    @cached_property
    def jumps(self) -> tuple[Equation, ...]:
        """The assignments of all events, if this is a hybrid system."""
        return tuple(line for event in self.events for line in event.assignments) if self.is_hybrid else ()

    @property
    def can_stop(self) -> bool:
        """Whether an event can end a run early."""
        return any(event.stops for event in self.events)

    @cached_property
    def _event_symbols(self) -> frozenset[Expr]:
        """The symbols that the events use. An event at set times counts as using the time."""
        timed = [TIME for event in self.events if event.condition is None]
        return frozenset(timed).union(*(symbols_in(x) for event in self.events for x in event.expressions))

    @cached_property
    def _symbols(self) -> frozenset[Expr]:
        """The symbols that the equations, the initial values and the constraints use."""
        exprs = [equation.slope for equation in self.equations + self.initial]
        return frozenset().union(*map(symbols_in, exprs + [constraint.residual for constraint in self.constraints]))

    @cached_property
    def name_of(self) -> dict[Expr, str]:
        """The user's name for the symbol of each state and parameter."""
        return {entry.symbol: name for name, entry in (self.states | self.parameters).items()}

    @property
    def is_autonomous(self) -> bool:
        """Whether the model is free of the time t."""
        return TIME not in self._symbols and not (self.is_hybrid and TIME in self._event_symbols)

    @property
    def is_written_out(self) -> bool:
        """Whether every state has an equation of its own, with no loop or size anywhere."""
        return not self.ranges and not self.sizes

    def bounds_a_range(self, parameter: str) -> bool:
        """Say whether a parameter appears in the first or the last value of some loop."""
        ends = (end for nest in self.nests for end in nest.loops[-1][1:])
        return any(self.parameters[parameter].symbol in symbols_in(end) for end in ends)

    def knows(self, name: str) -> bool:
        """Say whether a name can be given a value: it is a state, a parameter or a named number."""
        return name in self.states or name in self.parameters or name in self.numbers

    def uses(self, parameter: str) -> bool:
        """Say whether a parameter is a size, or is in an equation, event, initial value, constraint or output."""
        used = self._symbols.union(self._event_symbols, *map(symbols_in, self.outputs))
        return parameter in self.sizes or (parameter in self.parameters and self.parameters[parameter].symbol in used)
