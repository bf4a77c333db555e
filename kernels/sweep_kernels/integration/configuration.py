"""What an integration kernel is compiled for, what it is told at run time, and how much memory it needs."""

from __future__ import annotations

from enum import IntFlag
from typing import Any, NamedTuple

import numpy as np

from sweep_kernels.equations.program import CONSTANTS, MODES_HEADER, STATES, SWITCHES, TEMPORARIES, TRIGGERS, Program
from sweep_kernels.integration.methods import METHODS

UNROLLED_STATES = 8  # beyond this, unrolling lengthens compiling and no longer shortens a step
_INLINE_WEIGHT = 160  # a larger right-hand side is called: copying it into every stage only slows compiling

# The columns of the two arrays that `observers.recurrence` fills. That module says what they mean.
MARKS = 5  # the ends of the window's quarters
MARK_SCALARS, MARK_VECTORS = ("time", "stretching", "obliqueness"), ("level", "least", "most")
RETURN_SCALARS = (
    *("returns", "period", "earlier_period", "return_time", "first_move", "last_move", "separation"),
    "alternations",
    *("first_return_time", "first_return_stretching", "return_stretching"),
    *("steps", "crossings", "irregular_gaps", "weighted_stretching", "skewed_stretching", "weighted_time"),
    *("has_slid", "is_sliding", "has_corner", "has_grazed", "has_collapsed"),
)
RETURN_VECTORS = ("greatest", "drift", "blur")
RETURN_TIMES = 128  # how many are kept of a forced model with discontinuities

# The first columns of the arrays that `observers.spectrum` reads and writes. That module says what they mean.
PLAN_SCALARS, PLAN_VECTORS = ("opening", "is_periodic"), ("units", "blocks")
SPECTRUM_SCALARS = ("weighted_time", "weighted_trace")

# The fields of a `State` that `observers.handover` carries from one kernel to the next.
HANDED_SCALARS = ("t", "steps", "attempts")
HANDED_VECTORS = ("y", "greatest", "memory", "form", "floor", "ceiling", "death", "absolute", "relative", "alarm")

MEMORY = 1e-3  # without atol, a signed state's error is relative to at least this share of the largest size it has had
MINUTE = 1e-6  # of a state's scale: a size below this leaves no trace in the other states
LIFTED_LOGARITHM = -575.0  # a siphon that is rarer than this acts on the equations as if it were not
SAME_INSTANT = 2.0**-49  # two times that differ by less than this share differ by rounding alone
TRIGGER_ROWS = 7  # of working memory for each event


def handed_count(size: Any) -> Any:
    """Count the numbers that are handed over for a point with so many states."""
    return len(HANDED_SCALARS) + len(HANDED_VECTORS) * size


class Trait(IntFlag):
    """What the model's geometry says of one state. Populations are known from the program, and have none of these."""

    NONNEGATIVE = 1
    SIGNED = 2  # it may pass through zero, and its small values matter no more than its large ones
    ANGLE = 4
    SIPHON = 8  # it is nonnegative, and belongs to a set of states that stay at zero together
    DISCRETE = 16  # it is a parameter that events assign to


class Traits(NamedTuple):
    """The geometry of each state, as arrays."""

    flags: np.ndarray  # int64, of Trait
    leaders: np.ndarray  # int64: the address of the first member of its siphon, or its own
    scales: np.ndarray


class Configuration(NamedTuple):
    """Everything that an integration kernel is compiled for."""

    program: Program
    method: str
    adaptive: bool
    observers: tuple[str, ...]  # modules in `observers`
    outputs: tuple[str, ...]  # the names of the float64 arrays that they fill
    stiff_method: str = ""  # with which a point starts again if it proves stiff. Without one, none is tested
    has_extinction: bool = False
    has_atol: bool = True
    has_ratios: bool = False  # whether a denominator vanishes as populations die out, as x + y does
    # If unrolled, each state's flags and leader. Otherwise the flags that some state has, and those that all have.
    flags: tuple[int, ...] = ()
    leaders: tuple[int, ...] = ()
    totals: int = 0  # how many linear relations follow the initial state among the inputs, each as states + 1 rows
    keeps_constraints: bool = False  # whether the states are projected onto them
    slides: bool = False  # whether a lane can move along a switching surface
    order: int = 0  # of Taylor's method
    takes_over: bool = False  # whether the runs continue from where another kernel has handed them over

    def with_traits(self, traits: Traits) -> Configuration:
        """Add the traits that make a difference to this kernel, so that no other forces a new compilation."""
        follows_siphons = self.has_tangent or self.hands_over or (self.adaptive and not self.has_atol)
        flags = traits.flags if follows_siphons else traits.flags & ~int(Trait.SIPHON)
        if self.unrolled:
            return self._replace(flags=tuple(flags.tolist()), leaders=tuple(traits.leaders.tolist()) * follows_siphons)
        return self._replace(flags=(int(np.bitwise_or.reduce(flags)), int(np.bitwise_and.reduce(flags))))

    def implicit(self) -> Configuration:
        """Return the configuration in which a point starts again once it has proved stiff."""
        return self._replace(method=self.stiff_method, order=0, stiff_method="")

    @property
    def is_implicit(self) -> bool:
        return METHODS[self.method].is_implicit

    @property
    def is_taylor(self) -> bool:
        return self.method == "taylor"

    @property
    def unrolled(self) -> bool:
        """Whether the model is small enough for its loops over the states to be unrolled."""
        return self.program.states is not None and self.program.states <= UNROLLED_STATES

    @property
    def inlines_slope(self) -> bool:
        """Whether the right-hand side is copied into each stage, and not called."""
        return self.unrolled and not self.slides and self.program.weight < _INLINE_WEIGHT

    @property
    def has_tangent(self) -> bool:
        """Whether the variational equation is integrated too, as a second half of the state."""
        return "recurrence" in self.observers

    @property
    def hands_over(self) -> bool:
        """Whether the runs end at the start of the window, for another kernel to continue them."""
        return "handover" in self.observers

    @property
    def locates_switches(self) -> bool:
        """Whether steps end at the program's switches: see `discontinuities`."""
        return self.program.uses("switch")

    @property
    def restarts(self) -> bool:
        """Whether a run has switches or events, at which it starts afresh."""
        return self.locates_switches or bool(self.program.events)

    @property
    def has_schedule(self) -> bool:
        """Whether some event fires at set times."""
        return any(event.condition is None for event in self.program.events)

    @property
    def has_thresholds(self) -> bool:
        """Whether an event may be set off by a state's crossing."""
        has_conditions = any(event.condition is not None for event in self.program.events)
        return has_conditions and any(switch.reads_state for switch in self.program.switches)

    @property
    def may_slide(self) -> bool:
        """Whether the model has a jump that a state can be caught on, and a kernel can be made that slides along it."""
        return self.program.states is not None and any(x.reads_state and not x.is_kink for x in self.program.switches)

    @property
    def may_release_modes(self) -> bool:
        """Whether a branch may be undefined beyond its switch, as sqrt(max(x, 0)) is, so that no mode can be held."""
        return self.locates_switches and self.program.uses("call")

    @property
    def has_logarithms(self) -> bool:
        """Whether some state may be held as its logarithm."""
        return (self.adaptive and self.program.has_populations) or self.has_siphons

    @property
    def has_siphons(self) -> bool:
        """Whether sets of states are followed below the range of float64."""
        return self.adaptive and not self.has_atol and any(flags & Trait.SIPHON for flags in self.flags)

    @property
    def watches_rounding(self) -> bool:
        """Whether some slope's rounding error could exceed a purely relative tolerance."""
        return self.adaptive and not self.has_atol and any(x.target == "slope" for x in self.program.assignments)

    def input_count(self, constants: Any, size: Any) -> Any:
        """Count the rows of the inputs: the constants, the initial state, the totals, and what is handed over."""
        return constants + size + (size + 1) * self.totals + self.takes_over * handed_count(size)

    def mode_rows(self, switches: Any) -> Any:
        """Count the rows that hold the modes of so many switches."""
        return MODES_HEADER + switches * (4 if self.slides else 1)

    def heap_offsets(self, layout: Any) -> list[Any]:
        """Return where the initial state, temporaries, modes, triggers and vectors start on the heap.

        The constants come first, at row 0.
        """
        size = layout[STATES]
        temporaries = self.input_count(layout[CONSTANTS], size)
        modes = temporaries + 4 * layout[TEMPORARIES]
        triggers = modes + self.mode_rows(layout[SWITCHES])
        return [layout[CONSTANTS], temporaries, modes, triggers, triggers + TRIGGER_ROWS * layout[TRIGGERS]]


MOST_VECTORS = 136  # each has a row for each state. Memory that a kernel does not use is never touched.


class Settings(NamedTuple):
    """The numbers that a kernel is told at run time. They are handed over as one array, and each arrives as a Lanes."""

    t_end: Any
    step: Any  # the fixed step, or the largest adaptive one
    fixed_steps: Any  # how many fixed steps reach t_end
    max_steps: Any
    rtol: Any
    atol: Any  # next to nothing, unless the configuration `has_atol`
    transient: Any
    samples: Any  # how many times a trajectory holds
    peaks: Any  # how many are kept
    extinction: Any
    first_sample: Any = np.inf  # the earliest time in a trajectory, apart from 0
    implicit_cost: Any = 1.0  # of a Rosenbrock step, as a multiple of one whose linear algebra is negligible
