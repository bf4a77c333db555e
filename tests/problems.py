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


def restarted_solution(f, t_end, y0, events):
    """Integrate with SciPy, starting again at each event: a function that rises through zero, and a map of the state.

    Returns the final state and the times of the events.
    """
    for crossing, _ in events:
        crossing.terminal, crossing.direction = True, 1
    t, y, times = 0.0, y0, []
    while True:
        piece = solve_ivp(f, (t, t_end), y, "DOP853", rtol=1e-12, atol=1e-13, events=[x for x, _ in events])
        t, y = piece.t[-1], piece.y[:, -1]
        if piece.status == 0:
            return y, times
        times.append(t)
        y = events[np.argmax([len(found) for found in piece.t_events])][1](y)
