"""What the papers prove about trajectories holds along ours."""

import numpy as np
import pytest
from scipy.integrate import cumulative_simpson

import sweep
from problems import integrate


def path(model, t_end, points):
    times = np.linspace(0, t_end, points)
    return integrate(model, t_end=t_end, rtol=1e-11, times=times, record=["trajectory"]).trajectory


def test_predator_and_prey_conserve_their_integral():
    x, y = path(sweep.Model.builtin("predator_prey").with_values({"x": 6, "y": 2}), 100, 300).values.T
    assert np.ptp(x) > 4
    assert np.ptp(np.log(y) + 0.75 * np.log(x) - 0.5 * y - 0.25 * x) < 1e-9


def chains(n):
    """The model, its equilibrium by the paper's equation 2, and the weights of its Lyapunov function."""
    y = np.full(n, 0.002 / 0.5)
    x = 10 * (1 - y.sum())
    z = 0.5 * x - (0.1 + 0.4 * np.arange(n) / n)
    return sweep.Model.builtin("shared_resource", {"n": n}), np.r_[x, y, z], np.repeat([1, 2, 4], [1, n, n])


@pytest.mark.parametrize("n", [1, 5])
def test_the_shared_resource_lyapunov_function_falls_as_proven(n):
    model, rest, weights = chains(n)
    states = path(model, 50, 5001).values
    v = (states - rest - rest * np.log(states / rest)) @ weights
    fall = cumulative_simpson((states[:, 0] - rest[0]) ** 2 / 10, dx=0.01, initial=0)
    assert fall[-1] > 0.1
    np.testing.assert_allclose(v[0] - v, fall, atol=1e-7)


def test_the_shared_resource_tends_to_its_equilibrium():
    model, rest, _ = chains(2)
    distance = abs(path(model, 200_000, 2001).values[:, 0] - rest[0])
    assert distance[-100:].max() < 1e-3 * distance[1:100].max()
