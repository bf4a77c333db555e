"""Final states to measure errors against, and how far each can be trusted."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sweep.analyses.integration.settings import Integration
from sweep.comparison import sweep_solvers
from sweep.comparison.points import Points
from sweep.comparison.trial import Budget, OutOfTime, Setting, error_floors, relative_errors
from sweep.errors import RunError

_RTOL, _CHECK_RTOL = 1e-13, 1e-12
_FIRST_POINTS = 16
_MOST_STEPS = 10_000_000
_MOST_OF_BUDGET, _ENOUGH_OF_BUDGET = 0.5, 0.04  # the ladders cost about ten times as much as the reference
_LEAST_THRESHOLD, _MOST_THRESHOLD = 1e-9, 1e-4


class Reference(NamedTuple):
    """The reference solution, with a row for each point.

    A point is `trusted` if its uncertainty is small enough for errors to be measured there.
    """

    points: Points
    final: list[dict[str, float]]
    failed: np.ndarray
    steps: np.ndarray
    uncertainty: np.ndarray  # the difference from a second solution; infinite if only that one failed
    trusted: np.ndarray

    @property
    def sensitive(self) -> np.ndarray:
        """A mask of the points that were solved, but that the second solution does not confirm."""
        return ~self.failed & ~self.trusted


def solve(points: Points, study: Integration, error: float, budget: Budget) -> Reference:
    """Compute and check the reference solution, at as many of the points as the budget allows.

    The points are solved in groups that double their number, for as long as the ladders could still afford that many. A
    point is trusted if its uncertainty is at most a tenth of `error`, a threshold that is kept between 1e-9 and 1e-4.
    Raise RunError if even the first group runs out of time.
    """
    groups: list[tuple] = []
    done, enough = 0, budget.left * _ENOUGH_OF_BUDGET
    with budget.lending(_MOST_OF_BUDGET) as allowance:
        granted = allowance.left
        while done < points.count and granted - allowance.left < enough:
            group = points.take(slice(done, done + max(done, _FIRST_POINTS)))
            try:
                groups.append(_solve_and_check(group, study, allowance))
            except OutOfTime:
                break
            done += group.count
    if not groups:
        raise RunError(f"The reference solution took more than its {granted:.2g} s. Compare over a shorter t_end.")
    final = [state for group in groups for state in group[0]]
    failed, steps, uncertainty = (np.concatenate([group[k] for group in groups]) for k in (1, 2, 3))
    trusted = ~failed & (uncertainty <= np.clip(error / 10, _LEAST_THRESHOLD, _MOST_THRESHOLD))
    return Reference(points.take(slice(done)), final, failed, steps, uncertainty, trusted)


def shorter_t_end(truth: Reference, study: Integration, error: float, budget: Budget) -> float | None:
    """Find a shorter t_end at which most of the first few sensitive points can be trusted, or return None."""
    few = truth.points.take(np.flatnonzero(truth.sensitive)[:_FIRST_POINTS])
    with budget.lending(_MOST_OF_BUDGET / 2) as allowance:
        for shrink in 3.0 ** np.arange(1, 9):
            t_end = float(f"{study.t_end / shrink:.1g}")
            shorter = replace(study, t_end=t_end, transient=None, times=None)
            try:
                if solve(few, shorter, error, allowance).trusted.mean() > 0.5:
                    return t_end
            except RunError:
                break
    return None


def _solve_and_check(points: Points, study: Integration, budget: Budget) -> tuple:
    """Solve the points twice, and return the final states, failures, steps and uncertainties.

    The uncertainty is the relative difference between the two solutions. The second takes other steps, and uses another
    method.
    """
    study = replace(study, max_steps=max(study.max_steps or 0, _MOST_STEPS))
    first = sweep_solvers.solve(points, Setting("sweep", "auto", _RTOL).applied_to(study), budget)
    uncertainty = np.full(points.count, np.nan)
    for method, where in (("rk45", ~first.stiff), ("rosenbrock", first.stiff)):
        if len(chosen := np.flatnonzero(where & ~first.failed)):
            second = sweep_solvers.solve(
                points.take(chosen), Setting("sweep", method, _CHECK_RTOL).applied_to(study), budget
            )
            apart = relative_errors(second.final, [first.final[k] for k in chosen], error_floors(study, points.scales))
            uncertainty[chosen] = np.where(second.failed, np.inf, apart)
    return first.final, first.failed, first.steps, uncertainty
