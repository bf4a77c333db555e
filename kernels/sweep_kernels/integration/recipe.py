"""What an integration kernel is compiled for, what it is told at run time, and how much memory it needs."""

from __future__ import annotations

from typing import Any, NamedTuple

from sweep_kernels.equations.program import CONSTANTS, STATES, TEMPORARIES, Program
from sweep_kernels.integration.tableaux import METHODS, Tableau

_UNROLLED_STATES = 8  # beyond this, unrolling lengthens compiling and no longer shortens a step
_INLINE_WEIGHT = 160  # a larger right-hand side is called: copying it into every stage only slows compiling

# What the long-run observer hands over. See `recurrence` for their meaning.
MARKS = 5  # the ends of the window's quarters
MARK_SCALARS, MARK_VECTORS = ("time", "stretching", "obliqueness"), ("level", "least", "most")
RETURN_SCALARS = (
    *("returns", "period", "earlier_period", "return_time", "first_move", "last_move", "separation"),
    *("steps", "crossings", "irregular_gaps", "weighted_stretching", "skewed_stretching", "weighted_time"),
)
RETURN_VECTORS = ("greatest", "drift")


class Recipe(NamedTuple):
    program: Program
    method: str
    adaptive: bool
    records: tuple[str, ...]  # fields of Outputs
    detects_stiffness: bool = False
    has_extinction: bool = False

    @property
    def tableau(self) -> Tableau:
        return METHODS[self.method]

    @property
    def unrolled(self) -> bool:
        return self.program.states is not None and self.program.states <= _UNROLLED_STATES

    @property
    def inlines_slope(self) -> bool:
        return self.unrolled and self.program.weight < _INLINE_WEIGHT

    @property
    def has_tangent(self) -> bool:
        """Whether the variational equation is integrated too, as a second half of the state."""
        return "returns" in self.records

    @property
    def has_logarithms(self) -> bool:
        return self.adaptive and self.program.has_populations

    def heap_offsets(self, layout: Any) -> list[Any]:
        """Where these start, in rows: initial state, temporaries, matrices, blocks. The constants come first."""
        size = layout[STATES]
        temporaries = layout[CONSTANTS] + size
        matrices = temporaries + 4 * layout[TEMPORARIES]
        return [
            layout[CONSTANTS],
            temporaries,
            matrices,
            matrices + size * (size + 1) * (2 * bool(self.tableau.coupling)),
        ]


MOST_BLOCKS = 96  # of a row for each state. Memory that a recipe does not use is never touched.


class Settings(NamedTuple):
    """Floats, handed to the kernel as one array. Inside a formula each is a Lanes."""

    t_end: Any
    step: Any  # the fixed step, or the largest adaptive one
    fixed_steps: Any  # how many fixed steps reach t_end
    max_steps: Any
    rtol: Any
    atol: Any
    transient: Any
    samples: Any  # how many times a trajectory holds
    peaks: Any  # how many are kept
    extinction: Any


class Outputs(NamedTuple):
    """The arrays that a kernel fills, a row a point; None for a record that was not asked for."""

    status: Any
    steps: Any
    final: Any = None
    minimum: Any = None
    maximum: Any = None
    mean: Any = None
    trajectory: Any = None
    error_estimate: Any = None
    peaks: Any = None  # (states, peaks + 1): a ring, and then how many went into it
    marks: Any = None  # (MARKS, scalars + vectors * states)
    returns: Any = None  # (scalars + vectors * states)
