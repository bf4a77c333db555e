"""What an entry's runs should give: from a closed form where it has one, and otherwise from SciPy."""

import functools
from typing import NamedTuple

import numpy as np
from scipy.integrate import simpson, solve_ivp

from zoo.algebra import only_zero
from zoo.true_equilibria import difference, equilibria

_RTOL = 1e-11


class Outcome(NamedTuple):
    """`minimum`, `maximum` and `mean` cover the window. `largest` is each state's greatest size in the whole run."""

    final: np.ndarray
    minimum: np.ndarray
    maximum: np.ndarray
    mean: np.ndarray
    largest: np.ndarray
    period: float | None = None
    exponent: float | None = None
    survivors: np.ndarray | None = None


def solve(entry, point, span, start=None, negligible=1e-60, method="LSODA", rtol=_RTOL):
    """SciPy's solution. A quantity's error is relative to itself, until it is far below what is negligible."""
    f, is_quantity = entry.equations.function(point), np.equal(entry.sizes, 0)
    lowest = np.where(is_quantity, 0, -np.inf)  # a trial step must not take a root of a negative number
    solution = solve_ivp(
        lambda t, y: f(t, np.maximum(y, lowest).tolist()),
        span,
        entry.equations.start(point) if start is None else start,
        method,
        dense_output=True,
        rtol=rtol,
        atol=rtol * np.where(is_quantity, negligible, entry.sizes),
    )
    assert solution.success, f"{entry}: {solution.message}"
    return solution


def _period(entry, path, times, states):
    """The time between the last crossing of a Poincaré section and the latest one before it at the same place."""
    is_angle = np.isin(entry.states, entry.equations.angles)
    ranges = np.where(is_angle, 1, np.ptp(states, axis=1))
    k = np.flatnonzero(ranges)[0]
    middle = (states[k].min() + states[k].max()) / 2

    def height(y):
        return np.sin(y[k] - middle) if is_angle[k] else y[k] - middle

    heights = height(states)
    rising = np.flatnonzero((heights[:-1] < 0) & (heights[1:] >= 0))
    last, *earlier = (only_zero(lambda t: height(path(t)), times[i], times[i + 1]) for i in rising[::-1])
    returns = [t for t in earlier if (abs(difference(entry, path(t), path(last))) <= 1e-5 * ranges).all()]
    assert len(returns) >= 3, f"{entry} has not settled on a cycle"
    return last - returns[0]


def _floquet_exponent(entry, point, t, state, period, largest):
    """The largest, of a forced cycle, from central differences of the map over one period."""
    steps = 1e-5 * np.where(entry.sizes, np.minimum(entry.sizes, largest), state)

    def image(start):
        return solve(entry, point, (t, t + period), start).y[:, -1]

    monodromy = np.array([(image(state + step) - image(state - step)) / (2 * steps) for step in np.diag(steps)])
    multiplier = abs(np.linalg.eigvals(monodromy)).max()
    assert 1e-4 < multiplier < 1, f"{entry}: give the exponent, as differences cannot measure it"
    return np.log(multiplier) / period


def _resting_place(entry, point, last_quarter, largest):
    """The equilibrium, within the face that the run keeps to, that it stays near for all of its last quarter."""
    for equilibrium in equilibria(entry, point, absent=np.flatnonzero(largest == 0)):
        reach = np.where(equilibrium.position, 1e-5 * abs(equilibrium.position), 1e-7 * largest)
        if (abs(difference(entry, last_quarter.T, equilibrium.position)) <= reach).all():
            assert equilibrium.is_stable
            return equilibrium
    raise AssertionError(f"{entry} has not come to rest at {point}")


@functools.cache
def outcome(entry, run, k):
    """The truth at the k-th point of a run. It fails unless the solution bears out the run's label."""
    point, label = entry.points(run)[k], run.label(k)
    if run.exact:
        nodes = np.linspace(0, run.t_end, 2001)

        def path(t):
            return np.array(np.broadcast_arrays(*entry.answer(run.exact, point, t=t)), float)
    else:
        solution = solve(entry, point, (0, run.t_end), negligible=run.negligible)
        nodes, path = np.union1d(solution.t, np.linspace(0, run.t_end, 501)), solution.sol

    inside = np.array([run.window_start, *nodes[nodes > run.window_start]])
    times = np.unique(np.linspace(inside[:-1], inside[1:], 17))
    states = path(times)
    before = path(nodes[nodes <= run.window_start]) if run.exact else solution.y
    largest = abs(np.hstack([before, states])).max(axis=1)
    mean = simpson(states, x=times) / (run.t_end - run.window_start)
    found = Outcome(states[:, -1], states.min(axis=1), states.max(axis=1), mean, largest)

    if label == "equilibrium" and not entry.continuum:
        rest = _resting_place(entry, point, states[:, times >= (run.window_start + 3 * run.t_end) / 4], largest)
        return found._replace(exponent=-rest.resilience, survivors=rest.position != 0)
    if label == "cycle":
        period, exponent = _period(entry, path, times, states), run.exponent if entry.equations.is_forced else 0
        if exponent is None:
            exponent = _floquet_exponent(entry, point, run.t_end, found.final, period, largest)
        return found._replace(period=period, exponent=exponent, survivors=largest != 0)
    return found


def errors(entry, run, truth, name, values):
    """How far `values` are from the record `name`, for each state, in relative terms.

    A signed state's error is relative to the largest size it has had. A quantity's is relative to itself. A solver
    adds to that error with each factor e that the quantity falls, so every ten of those widen the measure by one part.
    """
    true, is_quantity = getattr(truth, name), np.equal(entry.sizes, 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        size = np.where(is_quantity, true * (1 + np.log(truth.largest / true) / 10), truth.largest)
        error = abs(values - true) / size
    is_small = (values >= 0) & (values <= 2 * run.negligible)
    error = np.where(is_quantity & (true < run.negligible), np.where(is_small, 0, np.inf), error)
    return np.where(truth.largest == 0, np.where(values == 0, 0, np.inf), error)
