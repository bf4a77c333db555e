"""Duals against SymPy's derivatives, up to the third, which the first Lyapunov coefficient needs."""

from functools import cache

import mpmath
import numpy as np
import pytest
import sympy

from kernels.expressions import EACH_FUNCTION, evaluate, in_arrays, in_lanes, random_expressions
from sweep.model.numeric.scope import ARRAYS
from sweep_kernels.arithmetic.ball import Balls
from sweep_kernels.arithmetic.dual import Duals
from sweep_kernels.lanes.numbers import PLAIN

RANDOM = random_expressions(seed=1, count=30, operators=["+", "-", "*", "1/"], depth=3)
RANDOM_IN_LANES = 10
X, Y = sympy.symbols("x y")


class Floor(sympy.Function):
    """The floor, with the derivative that it has between its jumps."""

    _imp_ = staticmethod(mpmath.floor)

    def fdiff(self, argindex=1):
        return sympy.S.Zero


# Kinks are written with a root, which SymPy differentiates without Dirac's delta.
OTHER_NAMES = {
    "expm1": lambda x: sympy.exp(x) - 1,
    "log1p": lambda x: sympy.log(1 + x),
    "log2": lambda x: sympy.log(x, 2),
    "log10": lambda x: sympy.log(x, 10),
    "exprel": lambda x: (sympy.exp(x) - 1) / x,
    "bernoulli": lambda x: x / (sympy.exp(x) - 1),
    "sinc": lambda x: sympy.sin(x) / x,
    "floor": Floor,
    "ceil": lambda x: -Floor(-x),
    "round": lambda x: Floor(x + sympy.S.Half),
    "mod": lambda x, y: x - y * Floor(x / y),
    "pow": sympy.Pow,
    "abs": lambda x: sympy.sqrt(x**2),
    "sign": lambda x: x / sympy.sqrt(x**2),
    "min": lambda a, b: (a + b - sympy.sqrt((a - b) ** 2)) / 2,
    "max": lambda a, b: (a + b + sympy.sqrt((a - b) ** 2)) / 2,
}

COUNT = 24
_rng = np.random.default_rng(0)
POINTS = _rng.choice([-1, 1, 1], (2, COUNT)) * 10 ** _rng.uniform(-1, 0.5, (2, COUNT))
DIRECTIONS = _rng.uniform(-1, 1, (3, 2, COUNT))  # one for each order
NONE = np.zeros((2, COUNT))


def sympy_call(name, *arguments):
    return (OTHER_NAMES.get(name) or getattr(sympy, name))(*arguments)


@cache
def derivatives(expression, order):
    """Give the value and the derivatives along the first one, two, ... directions, as (order + 1, points)."""
    forms, along = [evaluate(expression, X, Y, sympy.Rational, sympy_call)], sympy.symbols("d:6")
    for k in range(order):
        forms.append(along[2 * k] * forms[-1].diff(X) + along[2 * k + 1] * forms[-1].diff(Y))
    exact = np.full((order + 1, COUNT), np.nan)
    if forms[-1].has(sympy.nan, sympy.zoo):
        return exact
    function = sympy.lambdify([X, Y, *along], forms, "mpmath")
    with mpmath.workdps(60):
        for point in np.flatnonzero(is_tame(expression)):
            values = function(*map(mpmath.mpf, [*POINTS[:, point], *DIRECTIONS[..., point].flat]))
            exact[:, point] = [float(value) for value in values]
    return exact


def is_tame(expression):
    """Say at which points every subexpression is real, and neither so large nor so small as to lose many digits."""
    if not isinstance(expression, tuple):
        return np.ones(COUNT, bool)
    size = abs(in_arrays(ARRAYS, [expression], POINTS[:, None])[0, 0])
    return (size > 1e-3) & (size < 1e3) & np.all([is_tame(operand) for operand in expression[1:]], axis=0)


def count_agreeing(expression, found):
    exact, tame = derivatives(expression, len(found) - 1), is_tame(expression)
    tame &= ~np.isnan(exact[0])
    np.testing.assert_allclose(found[:, tame], exact[:, tame], rtol=1e-11, atol=1e-12, err_msg=str(expression))
    return tame.sum()


@pytest.mark.parametrize("name", EACH_FUNCTION)
def test_three_derivatives_of_each_function(name):
    u, v, w = DIRECTIONS
    inputs = np.stack([POINTS, u, v, NONE, w, NONE, NONE, NONE], axis=1)  # bit k of a part's number is direction k
    (parts,) = in_arrays(Duals(Duals(Duals(ARRAYS))), [EACH_FUNCTION[name]], inputs)
    assert count_agreeing(EACH_FUNCTION[name], parts[[0b000, 0b001, 0b011, 0b111]]) >= COUNT / 6


def test_two_derivatives_of_random_expressions():
    results = in_arrays(Duals(Duals(ARRAYS)), RANDOM, np.stack([POINTS, *DIRECTIONS[:2], NONE], axis=1))
    counts = [count_agreeing(one, parts[[0b00, 0b01, 0b11]]) for one, parts in zip(RANDOM, results, strict=True)]
    assert np.mean(counts) >= COUNT / 2


def test_first_derivatives_in_a_kernel():
    expressions = [*EACH_FUNCTION.values(), *RANDOM[:RANDOM_IN_LANES]]
    results = in_lanes(Duals(PLAIN), expressions, np.stack([POINTS, DIRECTIONS[0]], axis=1))
    assert np.mean(list(map(count_agreeing, expressions, results))) >= COUNT / 2


def test_duals_of_balls_enclose_the_derivative():
    """This is the Jacobian on which the proof of an equilibrium rests."""
    expressions = [*EACH_FUNCTION.values(), *RANDOM]
    results = in_arrays(Duals(Balls(ARRAYS)), expressions, np.stack([POINTS, NONE, DIRECTIONS[0], NONE], axis=1))
    checked = 0
    for expression, (_, _, slope, radius) in zip(expressions, results, strict=True):
        exact = derivatives(expression, 1)[1]
        assert not (abs(slope - exact) > radius + 1e-40).any(), expression  # 1e-40 is for mpmath's own rounding
        checked += (np.isfinite(exact) & (radius < 1e-9)).sum()
    assert checked >= len(expressions) * COUNT / 2


@pytest.mark.parametrize("expression", [("sqrt", "x"), ("pow", "x", 0.25), ("pow", "x", "y")])
def test_a_root_at_zero_has_no_slope_along_a_direction_that_leaves_it_at_zero(expression):
    x, y = [[0.0], [0.0]], [[0.5], [1.0]]
    assert in_arrays(Duals(ARRAYS), [expression], np.array([x, y])).ravel().tolist() == [0, 0]
