"""Trying each method at ever finer settings, until it is accurate enough or out of time.

A ladder is one method's list of settings, from coarse to fine, and a rung is one of them. Each ladder gives one curve
of the work-precision diagram.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from sweep.analyses.integration.settings import Integration
from sweep.comparison import sweep_solvers
from sweep.comparison.reference import Reference
from sweep.comparison.trial import Budget, OutOfTime, Setting, error_floors, relative_errors
from sweep_kernels.integration.methods import IMPLICIT

_ADAPTIVE, _FIXED = ("auto", "rk45", "dop853", "taylor", "rosenbrock", "rodas5p"), ("rk4", "rk45")
_SCIPY_METHODS = ("RK45", "DOP853", "LSODA", "Radau")
_IMPLICIT, _MOST_IMPLICIT_STATES = (*IMPLICIT, "LSODA", "Radau"), 1000  # with more, one step may outlast a deadline
_TOLERANCES = [float(f"1e-{digits}") for digits in range(3, 13)]
_FIXED_RUNGS, _SCIPY_POINTS = 9, 3
_LEAST_RUNGS = 3  # a coarse setting can end in the right place by luck


class Trial(NamedTuple):
    """The measured error and cost of one setting. What could not be measured is NaN."""

    setting: Setting
    points: int
    finished: bool = False  # within its time
    median_error: float = math.nan
    worst_error: float = math.nan
    seconds: float = math.nan  # of one core, for a point
    steps: float = math.nan  # the mean over the points
    failures: float = math.nan
    bound: float = math.nan  # the worst error, if the reference is off by all its uncertainty


def try_all(
    truth: Reference, study: Integration, error: float, scipy: bool, budget: Budget, progress: bool | None
) -> list[Trial]:
    """Try the study's own setting and then each method's ladder, and return a trial for each setting tried.

    Each ladder may spend an equal part of the time that is left. It ends early if time runs out, if an adaptive method
    fails at every point, or once the error is well below the target or as small as the reference can confirm. Nothing
    is tried if the reference is trusted at no point.
    """
    if not truth.trusted.any():
        return []
    ladders = [[Setting.of(study)], *_ladders(truth, study, scipy)]
    enough = max(min(error, 1e-6) / 100, truth.uncertainty[truth.trusted].max())
    trials: dict[Setting, Trial] = {}
    hidden = None if progress is None else not progress
    for done, ladder in enumerate(tqdm(ladders, "Comparing", leave=False, disable=hidden, unit="method")):
        with budget.lending(1 / (len(ladders) - done)) as allowance:
            for rung, setting in enumerate(ladder, 1):
                trial = trials[setting] = trials.get(setting) or _try(setting, truth, study, allowance)
                is_hopeless = trial.failures == trial.points and not setting.step
                is_done = rung >= _LEAST_RUNGS and not trial.failures and trial.worst_error <= enough
                if not trial.finished or is_hopeless or is_done:
                    break
    return list(trials.values())


def _ladders(truth: Reference, study: Integration, scipy: bool) -> Iterator[list[Setting]]:
    """Yield each method's settings, from coarse to fine.

    Fixed steps start at about twice the reference's mean step. SciPy's solvers are left out if the study sets
    `extinction` or the model has events, neither of which they can apply.
    """
    left_out = _IMPLICIT if max(map(len, truth.final)) > _MOST_IMPLICIT_STATES else ()
    for method in _ADAPTIVE:
        if method not in left_out:
            yield [Setting("sweep", method, rtol) for rtol in _TOLERANCES]
    longest = min(2 * study.t_end / max(2, np.median(truth.steps[truth.trusted])), study.largest_step or math.inf)
    for method in _FIXED:
        yield [Setting("sweep", method, step=step) for step in itertools.islice(_round_steps(longest), _FIXED_RUNGS)]
    for method in _SCIPY_METHODS if scipy and not (study.extinction or truth.points.model._system.events) else ():
        if method not in left_out:
            yield [Setting("scipy", method, rtol) for rtol in _TOLERANCES[::2]]


def _round_steps(longest: float) -> Iterator[float]:
    """Yield the steps of the sequence ..., 0.5, 0.2, 0.1, 0.05, ... that are no longer than `longest`."""
    steps = (float(f"{k}e{power}") for power in itertools.count(math.ceil(math.log10(longest)), -1) for k in (5, 2, 1))
    return (step for step in steps if step <= longest)


def _try(setting: Setting, truth: Reference, study: Integration, budget: Budget) -> Trial:
    """Run one setting, and measure its cost and its errors against the reference.

    Our solvers run wherever the reference did not fail, and SciPy's on a few trusted points. Errors count only at
    trusted points where the run succeeded.
    """
    is_ours = setting.solver == "sweep"
    chosen = np.flatnonzero(~truth.failed) if is_ours else np.flatnonzero(truth.trusted)[:_SCIPY_POINTS]
    points = truth.points.take(chosen)
    try:
        if is_ours:
            solution = sweep_solvers.solve_timed(points, setting.applied_to(study), budget)
        else:
            from sweep.comparison import scipy_solvers

            solution = scipy_solvers.solve(points, setting, study, budget)
    except OutOfTime:
        return Trial(setting, points.count)
    failures, steps = int(solution.failed.sum()), float(solution.steps.mean())
    trial = Trial(setting, points.count, True, seconds=solution.seconds, steps=steps, failures=failures)
    if not (counted := truth.trusted[chosen] & ~solution.failed).any():
        return trial
    floors = error_floors(study, truth.points.scales)
    errors = relative_errors(solution.final, [truth.final[k] for k in chosen], floors)[counted]
    bound = (errors + truth.uncertainty[chosen][counted]).max()
    return trial._replace(median_error=np.median(errors), worst_error=errors.max(), bound=bound)
