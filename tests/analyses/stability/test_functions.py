"""The equilibria of models with step functions, inverse functions and removable singularities, against algebra."""

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

import sweep
from stability_oracle import words

SINC = float(mpmath.findroot(lambda x: mpmath.sinc(x) - 0.5, 2))
SINC_SLOPE = float(mpmath.diff(mpmath.sinc, SINC))

# Each right side has its roots, with the slope at each.
WITH_JUMPS = {
    "floor(x)/2 + 0.6 - x": {0.6: -1, 1.1: -1},
    "x - ceil(x)/2 - 0.1": {0.6: 1, 1.1: 1},
    "0.7*round(x) + 0.05 - x": {-0.65: -1, 0.05: -1, 0.75: -1},
    "2*mod(x, 1) - x - 0.5": {0.5: 1},
    "x % (-2) + 0.5 - x/4": {-2 / 3: 0.75, -10 / 3: 0.75},
    "heaviside(x - 1) + 0.5 - x": {0.5: -1, 1.5: -1},
    "0.5 - floor(x)": {},
    "atan2(x, -1)": {},
}
SMOOTH = {
    "floor(tanh(x)/4 + 1.5) - x": {1: -1},
    "mod(tanh(x) + 6, 4) - 2.5": {np.arctanh(0.5): 0.75},
    "atan2(1, x) - 2": {1 / np.tan(2): -(np.sin(2) ** 2)},
    "atan2(x, 2) + 1": {-2 * np.tan(1): np.cos(1) ** 2 / 2},
    "2 - log10(x)": {100: -0.01 / np.log(10)},
    "log2(x) + 3": {0.125: 8 / np.log(2)},
    "asin(x) - 1.5": {np.sin(1.5): 1 / np.cos(1.5)},
    "acos(x) - 2": {np.cos(2): -1 / np.sin(2)},
    "asin(x) - 2": {},
    "asinh(x) + 3": {-np.sinh(3): 1 / np.cosh(3)},
    "1 - acosh(x)": {np.cosh(1): -1 / np.sinh(1)},
    "atanh(x) - 2": {np.tanh(2): np.cosh(2) ** 2},
    "1 - 0.1*(x + 40)/(1 - exp(-(x + 40)/10))": {-40: -0.05},
    "(1 - exp(-2*x))/x - 2": {0: -2},
    "log(1 + x)/x - 1": {0: -0.5},
    "sin(x)/x - 0.5": {-SINC: -SINC_SLOPE, SINC: SINC_SLOPE},
    "sin(x)/x - 1 + x": {0: 1},
    "x/sinh(x) - 1 - x": {0: -1},
    "x/tanh(x) - 1 + 2*x": {0: 2},
}


def run(slope):
    ds = sweep.run(sweep.Model(f"real x\nx' = {slope}"), None, sweep.Stability())
    return ds.dropna("equilibrium", subset=["position"]).sortby(ds.position.dropna("equilibrium").isel(state=0))


@pytest.mark.parametrize("slope", WITH_JUMPS | SMOOTH)
def test_roots_and_their_labels(slope):
    ds, roots = run(slope), dict(sorted((WITH_JUMPS | SMOOTH)[slope].items()))
    assert_allclose(ds.position[:, 0], list(roots), rtol=1e-12, atol=1e-14)
    assert_allclose(-ds.resilience, list(roots.values()), rtol=1e-12)
    assert words(ds.kind).tolist() == ["stable_node" if x < 0 else "unstable_node" for x in roots.values()]
    assert slope in WITH_JUMPS or words(ds.search) == "complete"


@pytest.mark.parametrize("slope", ["1 - x - mod(x, 1)", "ceil(x) - x/2 - 1"])
def test_no_proof_overlooks_a_root_on_a_jump(slope):
    """The first has one at 1, and the second at 2."""
    assert words(run(slope).search) != "complete"


@pytest.mark.parametrize("slope", ["ceil(x) - 2*x", "sign(x) - 2*x", "-mod(x, 3)"])
def test_a_jump_at_zero_is_not_labelled_by_the_slope_beside_it(slope):
    """That slope is negative, yet each of these drives x away from 0 on one side or both."""
    ds = run(slope)
    assert words(ds.kind)[ds.position.values[:, 0] == 0].tolist() == ["undecided"]
