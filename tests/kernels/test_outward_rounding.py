"""The proof's intervals hold the exact value, by mpmath, at the ends and inside of their arguments."""

from __future__ import annotations

import math

import mpmath
import numpy as np
import pytest

from kernels.expressions import in_mpmath
from sweep_kernels import native
from sweep_kernels.lanes.values import Floats, Ints
from sweep_kernels.stability.branch_and_prune.tape import MONOTONE, Op, traits

EXACT = {
    (Op.ADD, 1): lambda x, y: x + y,
    (Op.SUBTRACT, 1): lambda x, y: x - y,
    (Op.MULTIPLY, 1): lambda x, y: x * y,
    (Op.RECIPROCAL, 0): lambda x, y: 1 / x,
    (Op.WHOLE_POWER, 2): lambda x, y: x**2,
    (Op.WHOLE_POWER, 7): lambda x, y: x**7,
    (Op.POWER, 1): lambda x, y: x**y if 1e-9 < abs(y) < 1e6 else mpmath.nan,  # a minute exponent may count as 0
    (Op.SIN, 0): lambda x, y: mpmath.sin(x),
    (Op.COS, 0): lambda x, y: mpmath.cos(x),
    (Op.TAN, 0): lambda x, y: mpmath.tan(x),
    (Op.ABS, 0): lambda x, y: abs(x),
    (Op.MAX, 1): max,
}
OWN = {"exprel_slope": lambda x: mpmath.hyp1f1(2, 3, x) / 2}
for number, name in enumerate(MONOTONE):
    function = OWN.get(name) or in_mpmath(name)
    EXACT[Op.MONOTONE, number] = lambda x, y, function=function: function(x) if abs(x) < 1e6 else mpmath.nan


def build():
    from sweep_kernels.stability.branch_and_prune.evaluation import range_of, write

    def apply(operations: Ints, ranges: Floats, table: Floats) -> None:
        write(ranges, 2, range_of(operations, ranges, table, 2, True))

    return apply


def bounds(op, operand, x, y):
    ranges = np.array([*x, *y, 0, 0], float)
    operations = np.array([0] * 8 + [op, 0, operand, 0], np.int64)
    native.kernel(__name__)(operations=operations, ranges=ranges, table=traits())
    return ranges[4:]


def draw(rng):
    """An interval of any size and width, often a single point or with an end at zero."""
    centre = rng.choice([-1, 1]) * 10 ** rng.choice([rng.uniform(-2, 3), rng.uniform(-320, 300)], p=[0.8, 0.2])
    return sorted([centre, centre * rng.choice([1, 0, 1 + 10 ** rng.uniform(-15, 0), rng.uniform(-3, 3)])])


def misses(op, operand, narrowing=0):
    rng, missed, checked = np.random.default_rng(op), 0, 0
    for _ in range(150):
        x, y = draw(rng), draw(rng)
        low, high = bounds(op, operand, x, y)
        for _ in range(narrowing):
            low, high = math.nextafter(low, math.inf), math.nextafter(high, -math.inf)
        for share, other in ((0, 0), (0, 1), (1, 0), (1, 1), rng.random(2)):
            with mpmath.workprec(2200 if op <= Op.MULTIPLY else 200):
                a, b = (
                    mpmath.mpf(z[0]) * (1 - s) + mpmath.mpf(z[1]) * s
                    for z, s in ((x, mpmath.mpf(float(share))), (y, mpmath.mpf(float(other))))
                )
                try:
                    value = EXACT[op, operand](a, b)
                except ZeroDivisionError:
                    continue
                if isinstance(value, mpmath.mpf) and mpmath.isfinite(value):
                    checked, missed = checked + 1, missed + (not float(low) <= value <= float(high))
    assert checked > 100
    return missed


@pytest.mark.parametrize(("op", "operand"), EXACT)
def test_an_interval_holds_the_exact_value(op, operand):
    assert misses(op, operand) == 0


@pytest.mark.parametrize("op", [Op.ADD, Op.MULTIPLY])
def test_that_check_fails_for_an_interval_that_is_two_floats_too_narrow(op):
    assert misses(op, 1, narrowing=2) > 0
