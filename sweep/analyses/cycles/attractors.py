"""Find stable cycles by integration, so that branches which join no Hopf point on the axis are followed too."""

from __future__ import annotations

import copy
from typing import Any, NamedTuple

import numpy as np

from sweep.analyses.continuation.starting_points import ParameterScan
from sweep.analyses.continuation.tables import join, take
from sweep.analyses.cycles.catalogue import Catalogue
from sweep.analyses.cycles.problem import CycleProblem, Outlines
from sweep.analyses.cycles.runs import Runs, choose_runs
from sweep.analyses.integration.attractors import Evidence
from sweep.analyses.integration.part import IntegrationPart
from sweep.analyses.integration.settings import Integration
from sweep.analyses.part import Arrays
from sweep.study.space import Space
from sweep_kernels.codes import Attractor, Status

_MOST_STEPS = 40_000
_PREVIEWS = (1 / 16, 1 / 4)  # the shares of a run that are tried first
_AT_REST, _SAME_EXTREMES = 1e-3, 3e-3  # of a state's size, and of its range
_RETRY = 16  # a run that has not settled goes on for so many times as long, and one with too many steps is so shortened
_MOST_TURNS = 32  # periods of the forcing, in an orbit that is followed


class Cycles(NamedTuple):
    """The cycles on which runs have ended, or guesses at them."""

    line: np.ndarray
    station: np.ndarray
    time: np.ndarray  # at which each run was at the outline's position
    outlines: Outlines
    is_sure: np.ndarray  # whether the run was seen to repeat


class _WithReturns(IntegrationPart):
    """An integration whose `period`, for a run that has not settled, is the time between its last two close returns."""

    def _classify(self, *arguments: Any) -> tuple[dict[str, np.ndarray], Evidence]:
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
        runs = choose_runs(problem, scan, self.own.t_end if self.own else None)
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
