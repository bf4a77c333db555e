"""Choose where the integrations that look for cycles start, and how long they last.

Runs start from the model's initial state at every station. At a few stations they also start next to each unstable
equilibrium, and far from each stable one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sweep.analyses.continuation.starting_points import ParameterScan
from sweep.analyses.continuation.tables import join, take
from sweep.analyses.cycles.problem import CycleProblem
from sweep.model.numeric.batch import Batch
from sweep.model.numeric.binding import bind

_FEW_STATIONS, _RETRIED_STATIONS, _MANY_STATIONS = 13, 64, 2048
_TIME_SCALES, _FORCING_PERIODS = 160, 128  # the least length of a run


class Runs(NamedTuple):
    """Integrations to be made."""

    line: np.ndarray
    station: np.ndarray
    start: np.ndarray  # (runs, states)
    length: np.ndarray
    is_persistent: np.ndarray  # whether it is tried again, if it does not settle


def _spread(problem: CycleProblem, most: int) -> np.ndarray:
    """Choose at most so many stations, evenly by their numbers."""
    return np.unique(np.linspace(0, len(problem.stations) - 1, most).round().astype(int))


def choose_runs(problem: CycleProblem, scan: ParameterScan | None, own_length: float | None) -> Runs:
    """List the runs for a batch of lines. `own_length` is that of the study's integration."""
    lines, few, many = problem.lines.batch.count, _spread(problem, _FEW_STATIONS), _spread(problem, _MANY_STATIONS)
    line, station = np.repeat(np.arange(lines), len(few)), np.tile(few, lines)
    batch = problem.lines.at(line, problem.stations[station])
    if scan is None:
        point, start = _scattered(problem, batch)
        lengths = _FORCING_PERIODS * problem.time_unit(batch)
    else:
        node = abs(scan.nodes - problem.stations[few, None]).argmin(axis=1)
        position = scan.found.position[line * len(scan.nodes) + np.tile(node, lines)]
        point, start, times = _around_equilibria(problem, batch, position)
        lengths = _TIME_SCALES * _smoothed(times.reshape(lines, len(few))).reshape(-1)
    lengths = 2 ** np.ceil(np.log2(lengths))  # runs of one length share a call of the kernel
    runs = [Runs(line[point], station[point], start, lengths[point], np.ones(len(point), bool))]

    line, station = np.repeat(np.arange(lines), len(many)), np.tile(many, lines)
    initial = problem.lines.at(line, problem.stations[station]).initial_state().T
    nearest = np.searchsorted((few[1:] + few[:-1]) / 2, station)
    is_retried = np.isin(station, _spread(problem, _RETRIED_STATIONS))
    runs.append(Runs(line, station, initial, lengths[line * len(few) + nearest], is_retried))
    if own_length:
        runs.append(Runs(line, station, initial, np.full(len(line), own_length), np.zeros(len(line), bool)))
    every = join(*runs)
    return take(every, np.isfinite(every.start).all(axis=1) & np.isfinite(every.length) & (every.length > 0))


def _irregular(size: int, number: int = 0) -> np.ndarray:
    """Return numbers between -1 and 1 with no pattern, so that a start lies in no symmetric subspace."""
    return np.random.default_rng(number).uniform(0.4, 1, size) * np.where((np.arange(size) * number) % 2, -1, 1)


def _displaced(problem: CycleProblem, batch: Batch, x: np.ndarray, change: np.ndarray) -> np.ndarray:
    """Move states by about `change`, but keep their conserved totals, and keep them within their faces and bounds."""
    change = np.where(problem.is_positive & (x == 0), 0, change)
    if problem.lines.totals:
        weights = np.nan_to_num(problem.totals(batch)[..., :-1])
        freedom = weights * abs(change[:, None])
        shares = np.linalg.pinv(np.einsum("pas,pbs->pab", freedom, weights))
        change = change - np.einsum("pas,pab,pbt,pt->ps", freedom, shares, weights, change)
    low, high = problem.lines.box
    room = np.where(change > 0, high - x, np.where(problem.is_positive, np.maximum(low, 0), low) - x) / change
    return x + change * np.minimum(0.9 * np.where(change == 0, np.inf, room).min(axis=1, keepdims=True), 1)


def _scattered(problem: CycleProblem, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
    """Return starts of the states' own size at each point of a forced model, after the number of the point of each."""
    initial = batch.initial_state().T
    x = np.where(np.isfinite(initial), initial, 0.5 * problem.scales)
    sizes = np.where(problem.is_positive, x, np.maximum(abs(x), problem.scales))
    changes = [factor * sizes * _irregular(problem.size, k) for k, factor in enumerate((-0.9, 0.5, 3, -3))]
    starts = [_displaced(problem, batch, x, change) for change in changes]
    return np.tile(np.arange(batch.count), len(starts)), np.concatenate(starts)


def _around_equilibria(
    problem: CycleProblem, batch: Batch, position: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return starts next to the unstable equilibria and far from the stable ones, after the number of each one's point.

    Also returns the longest time scale at each point. `position` is (points, slots, states). A point with no
    equilibrium has a start of the states' own size.
    """
    is_empty = np.isnan(position).all(axis=(1, 2))
    initial = batch.initial_state().T[is_empty]
    position[is_empty, 0] = np.where(np.isfinite(initial), initial, problem.scales * _irregular(problem.size))
    point, slot = np.nonzero(np.isfinite(position[..., 0]))
    x, own = position[point, slot], batch.take(point)
    is_present = ~problem.is_positive | (x != 0)
    jacobian = np.nan_to_num(bind(own).jacobian(x)) * (is_present[:, None] & is_present[..., None])
    values = np.linalg.eigvals(jacobian)
    moduli = abs(values)
    slowest = np.where(moduli > 1e-10 * moduli.max(axis=1, keepdims=True), moduli, np.inf).min(axis=1)
    if problem.lines.angles.any():  # a rotation has a time scale of its own
        turning = abs(own.slopes(x.T).T[:, problem.lines.angles]).max(axis=1)
        slowest = np.where(is_empty[point] & (turning > 0), np.minimum(slowest, turning), slowest)
    can_cycle = (is_present.sum(axis=1) - len(problem.lines.totals) >= 2) | problem.lines.angles.any()
    is_unstable = (values.real > 1e-9 * moduli).any(axis=1)
    times = np.full(batch.count, np.nan)
    np.fmax.at(times, point[can_cycle & (slowest < np.inf)], 1 / slowest[can_cycle & (slowest < np.inf)])
    sizes = np.where(problem.is_positive, x, np.maximum(abs(x), problem.scales))
    change = np.where(is_unstable, 0.02, 3)[:, None] * sizes * _irregular(problem.size)
    return point[can_cycle], _displaced(problem, own, x, change)[can_cycle], times


def _smoothed(times: np.ndarray) -> np.ndarray:
    """Take the median of each three neighbours along a line, since a time scale is infinite at a bifurcation."""
    places = np.arange(times.shape[1]).clip(1, times.shape[1] - 2) + np.arange(-1, 2)[:, None]
    ranked = np.sort(times[:, places], axis=1)
    median = np.where(np.isnan(ranked[:, 1]), ranked[:, 0], ranked[:, 1])
    return np.where(np.isnan(median), np.fmax.reduce(median, axis=1, keepdims=True), median)
