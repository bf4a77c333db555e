"""Traced functions through `sweep.run`, against solve_ivp and against the same equations typed."""

import math
import pickle
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import odeint, solve_ivp

import sweep
from sweep import InputError, Model

ACCURATE = sweep.Integration(t_end=5, method="rk45", rtol=1e-9, record=["final"])
CELL = """
def f(t, y, r, d, K=4.0):
    x, z = y
    return [x*(r*(1 - x/K) - z), z*(x - d)]
"""
TYPED = Model("x' = x*(r*(1 - x/K) - z)\nz' = z*(x - d)", {"r": 2, "K": 4}, [1, 0.5])
GRID = {"d": [1, 3, 5]}


@pytest.fixture
def from_a_notebook():
    """Its source is in no file, and it cannot be pickled."""
    namespace = {}
    exec(compile(CELL, "<cell 1>", "exec"), namespace)
    return Model.from_function(namespace["f"], ["x", "z"], {"r": 2}, [1, 0.5])


def test_it_gives_what_typed_equations_give(from_a_notebook):
    traced, typed = (sweep.run(model, GRID, [sweep.Stability(), ACCURATE]) for model in (from_a_notebook, TYPED))
    xr.testing.assert_equal(traced, typed)
    np.testing.assert_allclose(traced.position.sel(equilibrium="interior"), [[1, 1.5], [3, 0.5], [np.nan] * 2])


def test_a_process_that_never_saw_the_function_runs_it(from_a_notebook):
    script = (
        "import pickle, sys, sweep\n"
        "sys.stdout.buffer.write(pickle.dumps(sweep.run(*pickle.load(sys.stdin.buffer)).final.values))"
    )
    expected = sweep.run(TYPED, GRID, ACCURATE).final
    sent = pickle.dumps((from_a_notebook, GRID, ACCURATE))
    done = subprocess.run([sys.executable, "-c", script], input=sent, capture_output=True, check=True)
    np.testing.assert_array_equal(pickle.loads(done.stdout), expected)


def test_arrays_loops_and_helpers_run_as_solve_ivp_runs_them():
    def uptake(u, h):
        return u / (1 + h * u)

    def f(t, y, A, h=0.5, K=3.0):
        x, *_ = y
        slopes = y * (A @ y) + np.where(K > 1, 0.1, 0.0) * np.cos(t) ** 2
        slopes[0] += x * (1 - x / K) - uptake(x, h) * y[1:].sum()
        for k in (1, 2):
            slopes[k] += np.exp(-k) * uptake(x, h) * y[k]
        return slopes

    A, start = np.array([[-0.1, 0, 0], [0.2, -1, 0.1], [0, -0.3, -1]]), [1, 0.5, 0.2]
    model = Model.from_function(f, ["x", "y", "z"], {"A": A}, start)
    ds = sweep.run(model, {"K": [0.5, 2], "A[2,1]": [0.7]}, ACCURATE)
    A[1, 0] = 0.7
    for K, found in zip([0.5, 2], ds.final.values[:, 0], strict=True):
        expected = solve_ivp(f, (0, 5), start, args=(A, 0.5, K), rtol=1e-11, atol=1e-13).y[:, -1]
        np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_a_traced_community_and_lotka_volterra_sweep_the_same_entries():
    r, A = np.array([2.0, -1.0]), np.array([[-0.5, -0.5], [1, 0]])
    traced = Model.from_function(lambda t, y, r, A: y * (r + A @ y), ["x", "y"], {"r": r, "A": A})
    expected = [[np.linalg.solve([[-0.5, a], [1, 0]], [-r1, 1]) for a in (-0.25, -2)] for r1 in (1, 3)]
    for model in (traced, Model.lotka_volterra(r, A)):
        ds = sweep.run(model, {"r[1]": [1, 3], "A[1,2]": [-0.25, -2]})
        assert ds.regime.dims == ("r[1]", "A[1,2]")
        assert (sweep.labels(ds.search) == "complete").all()
        np.testing.assert_allclose(ds.position.sel(equilibrium="interior"), expected)


def test_a_parameter_named_pi_is_not_the_constant():
    model = Model.from_function(lambda t, y, pi: [pi * y[0] + np.pi], ["x"])
    assert model.with_values({"pi": 2}).slope([1]) == pytest.approx([2 + math.pi])
    with pytest.raises(InputError, match="'pi' has no value"):
        model.slope([1])


def test_a_function_for_odeint_with_math_and_branches_runs_as_odeint_runs_it():
    def tank(state, t, inflow, rim=1.0):
        level, heat = state
        supply = 0
        if 1 <= t < 3:
            supply = inflow * math.exp(-t / 4)
        spill = math.sqrt(level - rim) * (level - rim) if level > rim else 0
        return supply - spill - 0.1 * level, max(level - heat, -0.05)

    ds = sweep.run(Model.from_function(tank, ["level", "heat"], initial=[0.2, 0.5]), {"inflow": [0.3, 3]}, ACCURATE)
    for inflow, found in zip([0.3, 3], ds.final.values, strict=True):
        expected = odeint(tank, [0.2, 0.5], [0, 5], args=(inflow,), rtol=1e-11, atol=1e-12, hmax=0.1, mxstep=9999)
        np.testing.assert_allclose(found, expected[-1], rtol=1e-6)
