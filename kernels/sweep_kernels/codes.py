"""The category codes that kernels write. Stores hold these numbers, so a code is never changed or reused."""

from enum import IntEnum


class Status(IntEnum):
    NOT_COMPUTED = 0
    OK = 1
    DIVERGED = 2
    NOT_FINITE = 3
    STEP_UNDERFLOW = 4
    STEP_LIMIT = 5


class Kind(IntEnum):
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
    NOT_COMPUTED = 0
    COMPLETE = 1
    HEURISTIC = 2
    DEGENERATE = 3
    OVERFLOW = 4
    FAILED = 5


class Regime(IntEnum):
    """The regimes that name no equilibrium. Slot k has the code `len(Regime) + k`."""

    NOT_COMPUTED = 0
    NONE = 1
    SEVERAL = 2
    UNDECIDED = 3
