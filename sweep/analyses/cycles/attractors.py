"""Find stable cycles by integration, so that branches which join no Hopf point on the axis are followed too.

Runs start from the model's initial state at every station. At a few stations they also start next to each unstable
equilibrium, and far from each stable one.
"""

from __future__ import annotations

import copy
from typing import Any, NamedTuple

import numpy as np

from sweep.analyses.continuation.starting_points import ParameterScan
from sweep.analyses.continuation.tables import join, take
from sweep.analyses.cycles.catalogue import Catalogue
from sweep.analyses.cycles.problem import CycleProblem, Outlines
from sweep.analyses.integration.attractors import Evidence
from sweep.analyses.integration.part import IntegrationPart
from sweep.analyses.integration.settings import Integration
from sweep.analyses.part import Arrays
from sweep.model.numeric.batch import Batch
from sweep.model.numeric.binding import bind
from sweep.study.space import Space
from sweep_kernels.codes import Attractor, Status

_FEW_STATIONS, _RETRIED_STATIONS, _MANY_STATIONS = 13, 64, 2048
_TIME_SCALES, _FORCING_PERIODS = 160, 128  # the least length of a run
_MOST_STEPS = 40_000
_PREVIEWS = (1 / 16, 1 / 4)  # the shares of a run that are tried first
_AT_REST, _SAME_EXTREMES = 1e-3, 3e-3  # of a state's size, and of its range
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
    """The cycles on which runs have ended, or guesses at them."""

    line: np.ndarray
    station: np.ndarray
    time: np.ndarray  # at which each run was at the outline's position
    outlines: Outlines
    is_sure: np.ndarray  # whether the run was seen to repeat


class _WithReturns(IntegrationPart):
    """An integration whose `period`, for a run that has not settled, is the time between its last two close returns."""

    def _classify(self, *arguments: Any) -> tuple[dict[str, np.ndarray], Evidence]:  # type: ignore[override]
        results, e = super()._classify(*arguments)
        is_returning = (results["attractor"] == Attractor.TRANSIENT) & (e.time[-1] - e.return_time <= 2 * e.period)
        results["period"] = np.where(is_returning & (e.returns >= 2), e.period, results["period"])
        return results, e


class Integrator:
    """The integration of one study, from any states and for any time. `own` is the study's, if it has one."""

    def __init__(self, space: Space, own: Integration | None) -> None:
        records = ["final", "minimum", "maximum", "attractor", "period", "survivors"]
        self.quick, self.thorough = (
            _WithReturns(settings, space, with_events=False, has_initial=False)
            for settings in (Integration(1, rtol=1e-4), Integration(1, record=records))
        )
        self.own = own

    def cycles(self, catalogue: Catalogue, scan: ParameterScan | None) -> Cycles:
        """Make all runs for a batch of lines, and return the cycles that they end on, unless those are listed.

        Most runs soon come to rest or reach a known cycle, which a short run without the variational equation shows.
        """
        problem = catalogue.problem
        runs = _runs(problem, scan, self.own.t_end if self.own else None)
        for share in _PREVIEWS:
            runs = take(runs, ~_is_explained(catalogue, runs, self._integrate(self.quick, problem, runs, share)))
        found, unsettled = self._run(catalogue, runs)
        return join(found, self._run(catalogue, unsettled)[0])

    def _integrate(self, part: IntegrationPart, problem: CycleProblem, runs: Runs, share: float = 1.0) -> Arrays:
        """Return the records of a `share` of each run, with the states that have died out set to zero."""
        part, most_steps, count = copy.copy(part), part.settings.max_steps, len(runs.line)
        out = {x.name: np.zeros((count, *[problem.size] * len(x.trailing)), x.dtype) for x in part.variables}
        for length in np.unique(runs.length):
            own = np.flatnonzero(runs.length == length)
            batch = problem.lines.at(runs.line[own], problem.stations[runs.station[own]])
            for key, x in zip(batch.shape.keys, runs.start[own].T, strict=True):
                batch = batch.with_value(key, np.ascontiguousarray(x))
            steps = (self.own.max_steps or most_steps) if self.own and length == self.own.t_end else _MOST_STEPS
            t_end, results = share * length, {name: array[own] for name, array in out.items()}
            part.settings = part.settings._replace(t_end=t_end, transient=t_end / 2, max_steps=int(share * steps) + 1)
            part.fill(batch, results, problem.stop)
            for name, values in results.items():
                out[name][own] = values
        if "survivors" in out:
            is_gone = (out["survivors"] == 0) & problem.is_positive & (out["final"] < 1e-3 * problem.scales)
            out |= {name: np.where(is_gone, 0, out[name]) for name in ("minimum", "maximum", "final")}
        return out

    def _run(self, catalogue: Catalogue, runs: Runs) -> tuple[Cycles, Runs]:
        """Make some runs. Return the cycles that they end on, and the runs to be tried next."""
        problem = catalogue.problem
        out = self._integrate(self.thorough, problem, runs)
        period, is_sure = out["period"], out["attractor"] == Attractor.CYCLE
        is_kept = period > 0
        if problem.is_forced and len(period):
            forcing = problem.time_unit(problem.lines.at(runs.line, problem.stations[runs.station]))
            turns = np.where(is_kept, np.maximum((period / forcing).round(), 1), 1)
            is_sure = (is_sure & (abs(period / forcing - turns) < 0.01)) | (out["attractor"] == Attractor.EQUILIBRIUM)
            is_kept = (is_sure | is_kept | runs.is_persistent) & (out["status"] == Status.OK) & (turns <= _MOST_TURNS)
            period = turns * forcing
        low = np.where(problem.is_positive & (out["maximum"] > 0), np.maximum(out["minimum"], 1e-300), out["minimum"])
        outlines = Outlines(period, low, out["maximum"], np.full(len(period), np.nan), out["final"])
        found = Cycles(runs.line, runs.station, runs.length, outlines, is_sure)

        is_slow, is_costly = out["attractor"] == Attractor.TRANSIENT, out["status"] == Status.STEP_LIMIT
        is_slow |= problem.is_forced & (out["attractor"] == Attractor.CHAOS)  # which is often transient there
        start = np.where(is_slow[:, None] & (not problem.is_forced), out["final"], runs.start)
        again = runs._replace(start=start, length=runs.length * np.where(is_slow, _RETRY, 1 / _RETRY))
        is_retried = runs.is_persistent & (is_slow | is_costly) & ~_is_explained(catalogue, runs, out)
        return take(found, is_kept), take(again, is_retried)


def _is_explained(catalogue: Catalogue, runs: Runs, out: Arrays) -> np.ndarray:
    """Say which runs have come to rest, or have the extremes of a stable orbit that is listed."""
    problem, low, high = catalogue.problem, out["minimum"], out["maximum"]
    # A state has settled if it hardly moves, or falls to zero. A rare population that grows has not.
    is_falling = (out["final"] <= low) & (low >= 0) & (high < _AT_REST * problem.scales)
    size = np.maximum(abs(high), np.where(problem.is_positive, 0, abs(runs.start - out["final"])))
    is_at_rest = ((high - low <= _AT_REST * size) | is_falling).all(axis=1) & (not problem.is_forced)
    return is_at_rest | catalogue.has_stable_orbit(runs.line, runs.station, low, high, _SAME_EXTREMES)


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
        node = abs(scan.nodes - problem.stations[few, None]).argmin(axis=1)
        position = scan.found.position[line * len(scan.nodes) + np.tile(node, lines)]
        point, start, times = _around_equilibria(problem, batch, position)
        lengths = _TIME_SCALES * _smoothed(times.reshape(lines, len(few))).reshape(-1)
    lengths = 2 ** np.ceil(np.log2(lengths))  # runs of one length share a call of the kernel
    runs = [Runs(line[point], station[point], start, lengths[point], np.ones(len(point), bool))]

    line, station = np.repeat(np.arange(lines), len(many)), np.tile(many, lines)
    initial = problem.lines.at(line, problem.stations[station]).initial_state().T
    nearest = np.searchsorted((few[1:] + few[:-1]) / 2, station)
    runs.append(
        Runs(
            line,
            station,
            initial,
            lengths[line * len(few) + nearest],
            np.isin(station, _spread(problem, _RETRIED_STATIONS)),
        )
    )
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
