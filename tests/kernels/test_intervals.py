"""An interval holds every value that a function takes on its arguments' intervals, and closes in on a point."""

import numpy as np
import pytest

from sweep.model.numeric.scope import ARRAYS
from sweep_kernels.arithmetic.dual import Dual, Duals
from sweep_kernels.arithmetic.interval import Intervals
from sweep_kernels.functions import FUNCTIONS

OPERATIONS = {
    name: lambda algebra, x, y, name=name: algebra.call(name, *[x, y][: FUNCTIONS[name].arguments])
    for name in FUNCTIONS
}
OPERATIONS |= {
    "arithmetic": lambda algebra, x, y: (x - y) * y + x * x,
    "reciprocal": lambda algebra, x, y: 1 / x,
    "whole power": lambda algebra, x, y: (
        algebra.call("pow", x, algebra.exact(4.0)) + algebra.call("pow", y, algebra.exact(-3.0))
    ),
    "choice": lambda algebra, x, y: algebra.select(
        ~algebra.compare("<", x, y) | algebra.compare("<=", y, -x), x, y * y
    ),
}


@pytest.mark.parametrize("name", OPERATIONS)
@np.errstate(all="ignore")
def test_an_interval_holds_every_value(name):
    rng, intervals = np.random.default_rng(1), Intervals(ARRAYS)
    low, width = rng.uniform(-7, 7, (2, 2000)), 10 ** rng.uniform(-9, 1, (2, 2000))
    bounds = OPERATIONS[name](intervals, *map(intervals.between, low, low + width))
    values = OPERATIONS[name](ARRAYS, *(low[:, None] + width[:, None] * rng.random((2, 40, 2000))))
    room = 1e-14 * (1 + abs(values))
    assert np.isfinite(values).mean() > 0.1
    assert (np.isnan(values) | ((values >= bounds.low - room) & (values <= bounds.high + room))).all()
    is_narrow = (width.max(axis=0) < 1e-7) & np.isfinite(values[0])
    assert is_narrow.any()
    assert ((bounds.high - bounds.low) < 1e-3 * (1 + abs(values[0])))[is_narrow].all()


@pytest.mark.parametrize("name", FUNCTIONS)
@np.errstate(all="ignore")
def test_duals_of_intervals_hold_the_first_two_derivatives(name):
    def parts(base, x, y):
        algebra, one = Duals(Duals(base)), base.exact(1.0)
        x, y = (Dual(Dual(z, {0: one}), {0: Dual(one, {})}) for z in (x, y))
        return algebra.split(OPERATIONS[name](algebra, x, y))

    rng, intervals = np.random.default_rng(2), Intervals(ARRAYS)
    low, width = rng.uniform(-3, 3, (2, 500)), 10 ** rng.uniform(-6, 0.5, (2, 500))
    bounds = parts(intervals, *map(intervals.between, low, low + width))
    exact = parts(ARRAYS, *(low[:, None] + width[:, None] * rng.random((2, 20, 500))))
    for values, least, most in zip(exact, bounds[::2], bounds[1::2], strict=True):
        room = 1e-12 * (1 + abs(values))
        assert (np.isnan(exact[0]) | ((values >= least - room) & (values <= most + room))).all()
