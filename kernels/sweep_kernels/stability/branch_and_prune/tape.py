"""A system of equations as a tape: a list of operations that the kernel interprets in interval arithmetic.

One compiled kernel thus serves every model, and every face of it.
"""

from __future__ import annotations

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from sweep_kernels.functions import EVERYWHERE, FUNCTIONS


class Op(IntEnum):
    """An operation. Its row on the tape is (op, a, b, c), where a, b and c are earlier rows unless said otherwise."""

    INPUT = 0  # number a among the inputs
    UNKNOWN = 1  # number a among the unknowns
    ADD = 2
    SUBTRACT = 3
    MULTIPLY = 4
    RECIPROCAL = 5
    WHOLE_POWER = 6  # a to the literal power b, which is 2 or more
    POWER = 7
    MONOTONE = 8  # the function with number b in MONOTONE, of a
    SIN = 9
    COS = 10
    TAN = 11
    ABS = 12
    MAX = 13
    IF = 14  # b where a is negative, and c where it is positive
    JUMP = 15  # 0 if a has one sign, and otherwise unbounded: what a jump adds to a derivative
    WITHIN = 16  # a, which at any root that counts lies between the lower end of b and the upper end of c
    MEET = 17  # a and b are two forms of one function, and the tighter bounds of each are taken


# The functions that increase, at least for positive arguments, and then exprel(x) = expm1(x)/x and its derivative.
_DECLARED = {name: f for name, f in FUNCTIONS.items() if f.increases_on and f.derivative and not f.series}
MONOTONE = (*_DECLARED, "exprel", "exprel_slope")
EXP = MONOTONE.index("exp")

PIECES = 5  # the most into which an unknown's range is cut at the start

# The columns of `traits`.
DOMAIN, DOMAIN_END, IS_EVEN, UNDERFLOWS, ERROR = range(TRAIT_COUNT := 5)


def traits() -> np.ndarray:
    """Tabulate the functions in MONOTONE: the ends of the domain, two flags, and a bound on the relative error."""
    rows = [
        (
            -math.inf if f.is_even else (f.increases_on or EVERYWHERE)[0],
            (f.increases_on or EVERYWHERE)[1],
            f.is_even,
            f.underflows,
            (f.ulps + 1) * 2.0**-52,
        )
        for f in _DECLARED.values()
    ]
    return np.array([*rows, (*EVERYWHERE, 0, 1, 2.0**-49), (*EVERYWHERE, 0, 1, 2.0**-28)], float)


class Tape(NamedTuple):
    """A square system of equations, with its Jacobian and further tests that every root must pass.

    The operations come in four sections, and `ends` says where each stops: those that need no unknown, those for the
    equations and the states, those for the Jacobian, and those for the equations' numerators. The last two sections do
    not use each other. The other fields hold rows of `operations`.
    """

    operations: np.ndarray  # (rows, 4)
    ends: np.ndarray  # (4,)
    equations: np.ndarray  # (unknowns,)
    jacobian: np.ndarray  # (unknowns, unknowns)
    tests: np.ndarray  # whatever vanishes at a root, the equations included, in rising order
    states: np.ndarray  # every state of the model, as a function of the unknowns
    free: np.ndarray  # (unknowns,): not rows, but which of the states each unknown is
