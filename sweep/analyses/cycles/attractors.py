"""Find stable cycles by integration, so that branches which join no Hopf point on the axis are followed too.

Runs start from the model's initial state at every station. At a few stations they also start next to each unstable
equilibrium, and far from each stable one.
"""

from __future__ import annotations

import copy
from typing import NamedTuple

import numpy as np

from sweep.analyses.continuation.starting_points import ParameterScan
from sweep.analyses.continuation.tables import join, take
from sweep.analyses.cycles.problem import CycleProblem, Outlines
from sweep.analyses.integration.part import IntegrationPart
from sweep.analyses.integration.settings import Integration
from sweep.model.numeric.batch import Batch
from sweep.model.numeric.binding import bind
from sweep.study.space import Space
from sweep_kernels.codes import Attractor, Status

_FEW_STATIONS, _MANY_STATIONS = 13, 2048
_TIME_SCALES, _FORCING_PERIODS = 160, 48  # the least length of a run
_MOST_STEPS = 40_000
_RETRY = 16  # a run that has not settled goes on for so many times as long, and one with too many steps is so shortened
_MOST_TURNS = 32  # periods of the forcing, in an orbit that is followed


class Runs(NamedTuple):
    """Integrations to be made."""

    line: np.ndarray
    station: np.ndarray
    start: np.ndarray  # (runs, states)
    length: np.ndarray
    is_persistent: np.ndarray  # whether it is tried again, if it does not settle


class Cycles(NamedTuple):
    """The cycles on which runs have ended, or in a forced model, guesses at them."""

    line: np.ndarray
    station: np.ndarray
    time: np.ndarray  # at which each run was at the outline's position
    outlines: Outlines
    is_sure: np.ndarray  # whether the run was seen to repeat


class Integrator:
    """The integration of one study, from any states and for any time. `own` is the study's, if it has one."""

    def __init__(self, space: Space, own: Integration | None) -> None:
        records = ["final", "minimum", "maximum", "attractor", "period", "survivors"]
        self.part = IntegrationPart(Integration(1, record=records), space, with_events=False, has_initial=False)
        self.own = own

    def _integrate(self, batch: Batch, length: float, stop: np.ndarray) -> dict[str, np.ndarray]:
        """Return the records of runs of this length from the initial states of a batch."""
        part, count, size = copy.copy(self.part), batch.count, batch.shape.count
        steps = self.own.max_steps or part.settings.max_steps if self.own and length == self.own.t_end else _MOST_STEPS
        part.settings = part.settings._replace(t_end=length, transient=length / 2, max_steps=steps)
        out = {x.name: np.empty((count, *[size] * len(x.trailing)), x.dtype) for x in part.variables}
        part.fill(batch, out, stop)
        return out

    def cycles(self, problem: CycleProblem, scan: ParameterScan | None) -> Cycles:
        """Make all runs for a batch of lines, and return the cycles that they end on."""
        runs = _runs(problem, scan, self.own.t_end if self.own else None)
        found, unsettled = self._run(problem, runs)
        return join(found, self._run(problem, unsettled)[0])

    def _run(self, problem: CycleProblem, runs: Runs) -> tuple[Cycles, Runs]:
        """Make some runs. Return the cycles that they end on, and the runs to be tried next."""
        count, size, value = len(runs.line), problem.size, problem.stations[runs.station]
        out: dict[str, np.ndarray]
        out = {name: np.full((count, size), np.nan) for name in ("final", "minimum", "maximum", "survivors")}
        out |= {name: np.zeros(count) for name in ("attractor", "period", "status")}
        for length in np.unique(runs.length):
            own = np.flatnonzero(runs.length == length)
            batch = problem.lines.at(runs.line[own], value[own])
            for key, x in zip(batch.shape.keys, runs.start[own].T, strict=True):
                batch = batch.with_value(key, np.ascontiguousarray(x))
            for name, values in self._integrate(batch, length, problem.stop).items():
                if name in out:
                    out[name][own] = values
        is_gone = (out["survivors"] == 0) & problem.is_positive & (out["final"] < 1e-3 * problem.scales)
        low, high, final = (np.where(is_gone, 0, out[name]) for name in ("minimum", "maximum", "final"))
        is_sure, period = out["attractor"] == Attractor.CYCLE, out["period"]
        is_kept = is_sure
        if problem.is_forced and count:
            forcing = problem.time_unit(problem.lines.at(runs.line, value))
            turns = np.where(is_sure, np.maximum((period / forcing).round(), 1), 1)
            is_sure = (is_sure & (abs(period / forcing - turns) < 0.01)) | (out["attractor"] == Attractor.EQUILIBRIUM)
            is_kept = (is_sure | runs.is_persistent) & (out["status"] == Status.OK) & (turns <= _MOST_TURNS)
            period = turns * forcing
        low = np.where(problem.is_positive & (high > 0), np.maximum(low, 1e-300), low)
        outlines = Outlines(period, low, high, np.full(count, np.nan), final)
        found = Cycles(runs.line, runs.station, runs.length, outlines, is_sure)

        is_slow, is_costly = out["attractor"] == Attractor.TRANSIENT, out["status"] == Status.STEP_LIMIT
        start = np.where(is_slow[:, None] & (not problem.is_forced), out["final"], runs.start)
        again = runs._replace(start=start, length=runs.length * np.where(is_slow, _RETRY, 1 / _RETRY))
        return take(found, is_kept), take(again, runs.is_persistent & (is_slow | is_costly))


def _spread(problem: CycleProblem, most: int) -> np.ndarray:
    """Choose at most so many stations, evenly by their numbers."""
    return np.unique(np.linspace(0, len(problem.stations) - 1, most).round().astype(int))


def _runs(problem: CycleProblem, scan: ParameterScan | None, own_length: float | None) -> Runs:
    """List the runs for a batch of lines. `own_length` is that of the study's integration."""
    lines, few, many = problem.lines.batch.count, _spread(problem, _FEW_STATIONS), _spread(problem, _MANY_STATIONS)
    line, station = np.repeat(np.arange(lines), len(few)), np.tile(few, lines)
    batch = problem.lines.at(line, problem.stations[station])
    if scan is None:
        point, start = _scattered(problem, batch)
        lengths = _FORCING_PERIODS * problem.time_unit(batch)
    else:
        point, start, times = _around_equilibria(
            problem, batch, scan.equilibria(line, problem.stations[station])[0].position
        )
        lengths = _TIME_SCALES * _smoothed(times.reshape(lines, len(few))).reshape(-1)
    lengths = 2 ** np.ceil(np.log2(lengths))  # runs of one length share a call of the kernel
    runs = [Runs(line[point], station[point], start, lengths[point], np.ones(len(point), bool))]

    line, station = np.repeat(np.arange(lines), len(many)), np.tile(many, lines)
    initial = problem.lines.at(line, problem.stations[station]).initial_state().T
    nearest = np.searchsorted((few[1:] + few[:-1]) / 2, station)
    runs.append(Runs(line, station, initial, lengths[line * len(few) + nearest], np.isin(station, few)))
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
    return np.tile(np.arange(batch.count), len(changes)), np.concatenate(
        [_displaced(problem, batch, x, c) for c in changes]
    )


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
