"""A ball holds mpmath's value wherever in their own balls its inputs truly lie, and is not needlessly wide."""

import itertools
import math
from functools import cache

import mpmath
import numpy as np
import pytest

from kernels.expressions import EACH_FUNCTION, OPERATORS, evaluate, in_arrays, in_lanes, in_mpmath, random_expressions
from sweep.model.numeric.scope import ARRAYS
from sweep_kernels.arithmetic.ball import Balls
from sweep_kernels.lanes.numbers import BALLS

SINGLE = EACH_FUNCTION | {name: (name, "x") if name == "1/" else (name, "x", "y") for name in OPERATORS}
RANDOM = random_expressions(seed=0, count=60, operators=list(OPERATORS), depth=3)
RANDOM_IN_LANES = 10
ORDINARY = 48  # the first points. Those after them lie at or beside zeros, kinks and poles.


def make_inputs():
    """Make the values and radii of x and y. Radii are minute, as the first-order bounds assume, and some are 0."""
    rng = np.random.default_rng(0)
    value = rng.choice([-1, 1, 1], (2, ORDINARY)) * 10 ** rng.uniform(-2, 1.3, (2, ORDINARY))
    radius = abs(value) * 10 ** rng.uniform(-16, -9, value.shape) * (rng.random(value.shape) < 0.8)
    offsets = 1e-11 * np.array([0, 0.5, -0.5, 1.1, 2.5, 30, 2000, -2000])
    x = np.add.outer([0, 0, 0, 0, 1, -1, math.pi / 2], offsets).ravel()
    y = np.repeat([0, 0.25, -2, 2.5, 1, 3, 1.5], len(offsets))
    special = [[x, np.full_like(x, 1e-11)], [y, np.where(y == 1, 1e-12, 0)]]
    return np.concatenate([np.stack([value, radius], axis=1), special], axis=2)


INPUTS = make_inputs()


def call(name, *arguments):
    if max(map(abs, arguments)) > 1e100:  # mpmath would take for ever where float64 overflows
        raise ValueError
    return mpmath.mpf(in_mpmath(name)(*arguments))


@cache
def true_values(expression, point):
    """Evaluate at the middle, at the corners and inside of the inputs' balls, wherever the value is real."""
    (x, dx), (y, dy), values = *(map(mpmath.mpf, ball) for ball in INPUTS[..., point].tolist()), []
    inside = np.random.default_rng(point).uniform(-1, 1, (2, 2)).tolist()
    with mpmath.workdps(60):
        for a, b in [(0, 0), *itertools.product([-1, 1], repeat=2), *inside]:
            try:
                values.append(evaluate(expression, x + a * dx, y + b * dy, mpmath.mpf, call))
            except (TypeError, ValueError, ZeroDivisionError):
                continue
    return values


def count_enclosed(expression, result, points):
    """Check each finite ball, and count the ordinary points at which it is also narrow."""
    narrow = 0
    for point in points:
        value, radius = result[:, point].tolist()
        for true in (values := true_values(expression, point) if math.isfinite(value + radius) else []):
            # A ball does not allow for a product that underflows.
            assert abs(true - value) <= radius + 1e-300, (expression, INPUTS[..., point].tolist(), value, radius, true)
        narrow += point < ORDINARY and bool(values) and radius <= 1e-6 * abs(value)
    return narrow


@pytest.fixture(scope="module", params=["arrays", "lanes"])
def results(request):
    if request.param == "arrays":
        expressions = [*SINGLE.values(), *RANDOM]
        return dict(zip(expressions, in_arrays(Balls(ARRAYS), expressions, INPUTS), strict=True))
    expressions = [*SINGLE.values(), *RANDOM[:RANDOM_IN_LANES]]
    return dict(zip(expressions, in_lanes(BALLS, expressions, INPUTS), strict=True))


@pytest.mark.parametrize("name", SINGLE)
def test_each_function_and_operator_encloses_the_true_value(results, name):
    assert count_enclosed(SINGLE[name], results[SINGLE[name]], range(INPUTS.shape[-1])) >= ORDINARY / 4


def test_random_expressions_enclose_the_true_value(results):
    narrow = [count_enclosed(one, results[one], range(0, ORDINARY, 2)) for one in RANDOM if one in results]
    assert np.mean(narrow) >= ORDINARY / 4


@pytest.mark.parametrize(
    ("expression", "value", "radius"),
    [
        (("pow", "x", 5.5), 2.5e-11, 1e-11),
        (("cos", "x"), 0, 1e-6),
        (("cosh", "x"), 0, 1e-6),
        (("exp", "x"), 1, 3),
        (("tanh", "x"), -10, 15),
        (("erf", "x"), -5, 2),
    ],
)
def test_where_the_higher_order_terms_dominate(expression, value, radius):
    ((middle,), (bound,)) = in_arrays(Balls(ARRAYS), [expression], np.array([[[value], [radius]]] * 2))[0]
    assert abs(evaluate(expression, mpmath.mpf(value + radius), None, mpmath.mpf, call) - middle) <= bound


@pytest.mark.parametrize(
    ("name", "x", "y"),
    [("floor", 3, 0), ("ceil", -2, 0), ("round", 2.5, 0), ("mod", 6, 3), ("mod", -600, 3), ("atan2", 0, -1)],
)
def test_a_jump_in_doubt_has_an_infinite_radius(name, x, y):
    xs = x + np.array([0, 5e-13, -5e-13, 1e-6, -1e-6])
    inputs = np.array([[xs, 0 * xs + 1e-12], [0 * xs + y, 0 * xs + 1e-15]])
    assert np.isinf(in_arrays(Balls(ARRAYS), [SINGLE[name]], inputs)[0, 1]).tolist() == [True] * 3 + [False] * 2
