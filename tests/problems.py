"""Models with independent answers, for the integration tests."""

import numpy as np
from scipy.integrate import solve_ivp

import sweep


def integrate(model, grid=None, samples=None, workers=None, **settings):
    return sweep.run(model, grid, [sweep.Integration(**settings)], samples=samples, workers=workers)


def words(array):
    return sweep.labels(array).values.tolist()


def scipy_solution(f, t_end, y0, method="DOP853", **options):
    return solve_ivp(f, (0, t_end), y0, method, **{"rtol": 1e-13, "atol": 1e-14, "dense_output": True} | options)


# Nonlinear, forced, and with no population, so that every order condition is exercised.
DUFFING = sweep.Model("x' = v\nv' = -c*v - x - x^3 + g*cos(t)", {"c": 0.2, "g": 0.5}, [1.0, 0.0])


def duffing(t, y, c=0.2, g=0.5):
    return [y[1], -c * y[1] - y[0] - y[0] ** 3 + g * np.cos(t)]


# One model whose parameters make it decay, blow up, or leave the domain of its functions.
FRAGILE = sweep.Model("x' = a*x^2 - b + c*sqrt(x)", {"a": 0, "b": 0, "c": 0}, 1.0)
