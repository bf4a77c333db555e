"""The category codes that kernels write.

Stores hold these numbers, so a code is never changed or reused.
"""

from enum import IntEnum


class Status(IntEnum):
    """How the integration of a point ended."""

    NOT_COMPUTED = 0
    OK = 1
    DIVERGED = 2
    NOT_FINITE = 3
    STEP_UNDERFLOW = 4
    STEP_LIMIT = 5
    CROSSED_ZERO = 6  # a state that cannot be negative was taken below zero
    EVENT_LIMIT = 7  # events piled up
    SLIDING = 8  # the run is caught on switching surfaces in a way that has no solution here


# In place of a status, while a point waits for the Rosenbrock kernel, or for the kernel that slides. Never stored.
STIFF, SLIDES = -1, -2


class Kind(IntEnum):
    """The type of an equilibrium, by the eigenvalues of its Jacobian."""

    NOT_COMPUTED = 0
    ABSENT = 1
    STABLE_NODE = 2
    STABLE_FOCUS = 3
    SADDLE = 4
    SADDLE_FOCUS = 5
    UNSTABLE_NODE = 6
    UNSTABLE_FOCUS = 7
    CENTER = 8
    NON_HYPERBOLIC = 9
    UNDECIDED = 10


class Verdict(IntEnum):
    """The outcome of the Routh-Hurwitz test."""

    NOT_COMPUTED = 0
    ABSENT = 1
    STABLE = 2
    UNSTABLE = 3
    MARGINAL = 4
    UNDECIDED = 5


class Search(IntEnum):
    """How complete a point's list of equilibria, or a line's list of bifurcations, is known to be."""

    NOT_COMPUTED = 0
    COMPLETE = 1
    HEURISTIC = 2
    DEGENERATE = 3
    OVERFLOW = 4
    FAILED = 5


class Regime(IntEnum):
    """The outcomes at a point that cannot be named after the states present at its one stable equilibrium.

    The other outcomes follow these: the k-th set of states has the code `len(Regime) + k`.
    """

    NOT_COMPUTED = 0
    NONE = 1
    SEVERAL = 2
    UNDECIDED = 3


class Attractor(IntEnum):
    """What a trajectory does in the long run."""

    NOT_COMPUTED = 0
    EQUILIBRIUM = 1
    CYCLE = 2
    TORUS = 3
    CHAOS = 4
    TRANSIENT = 5
    FAILED = 6
    UNDECIDED = 7  # the evidence contradicts itself, as on something that repels, or cannot be gathered


class Event(IntEnum):
    """A kind of bifurcation."""

    NOT_COMPUTED = 0
    ABSENT = 1
    FOLD = 2
    BRANCH = 3
    HOPF = 4
    BORDER_COLLISION = 5  # an equilibrium changes its stability, or ends, on a kink or a jump of the equations
    CYCLE_FOLD = 6
    PERIOD_DOUBLING = 7
    TORUS = 8
    CYCLE_BRANCH = 9
    HOMOCLINIC = 10
    HETEROCLINIC = 11


class CycleStability(IntEnum):
    """The stability of a periodic orbit, by its Floquet multipliers."""

    NOT_COMPUTED = 0
    ABSENT = 1
    STABLE = 2
    UNSTABLE = 3
    UNDECIDED = 4


class BranchEnd(IntEnum):
    """Why a branch of periodic orbits was not followed further."""

    NOT_COMPUTED = 0
    ABSENT = 1
    HOMOCLINIC = 2
    HETEROCLINIC = 3
    UNBOUNDED = 4
    BOUNDS = 5
    DOUBLING_LIMIT = 6
    CONTINUUM = 7
    BRANCH_LIMIT = 8
    STEP_LIMIT = 9
    MESH_LIMIT = 10
    NO_CONVERGENCE = 11
    UNRESOLVED = 12  # no end: the branch went on, past a bifurcation or an orbit that could not be computed
