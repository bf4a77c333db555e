"""What a comparison found, and the setting that it recommends."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from sweep.analyses.integration.settings import Integration
from sweep.comparison import report
from sweep.comparison.ladders import Trial
from sweep.comparison.reference import Reference
from sweep.comparison.trial import Setting

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_AUTO_ADVANTAGE = 1.1  # it copes with stiff points that the sample missed, so it wins a near tie
_MEASURES = {
    "median_error": "median error of the final state",
    "worst_error": "worst error of the final state",
    "seconds": "time of one core for a point",
    "steps": "mean number of steps",
    "failures": "number of points that failed",
    "points": "number of points tried",
    "finished": "whether the setting finished within its time",
}


@dataclass(frozen=True, repr=False, eq=False)
class Comparison:
    """Print it for the table and the recommendation.

    table: a row for each setting tried.
    points: the points tried, with their reference solutions.
    error: the target.
    best: the study's Integration with the cheapest setting that reaches the target, or None.
    """

    table: xr.Dataset
    points: xr.Dataset
    error: float
    best: Integration | None

    @classmethod
    def of(cls, trials: Sequence[Trial], truth: Reference, study: Integration, error: float) -> Comparison:
        good = [x for x in trials if x.setting.solver == "sweep" and x.failures == 0 and x.bound <= error]
        good = [x for x in good if not any(y.bound > error and y.setting.refines(x.setting) for y in trials)]
        best = min(good, key=_cost).setting if good else None
        return cls(_table(trials, study, best), _points(truth), error, best.applied_to(study) if best else None)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the work-precision figure, in `ax` or in a new pyplot figure."""
        from sweep.figures.work_precision import draw

        return draw(self.table, self.error, ax)

    def __repr__(self) -> str:
        return report.text(self.table, self.points, self.error)


def _cost(trial: Trial) -> float:
    is_auto = trial.setting.method == "auto" and not trial.setting.step
    return trial.seconds / (_AUTO_ADVANTAGE if is_auto else 1)


def _table(trials: Sequence[Trial], study: Integration, best: Setting | None) -> xr.Dataset:
    """By method, and from coarse to fine."""
    names = list(dict.fromkeys(trial.setting.name for trial in [*trials[1:], *trials[:1]]))
    trials = sorted(trials, key=lambda x: (names.index(x.setting.name), -(x.setting.rtol or x.setting.step or 0)))
    settings = [trial.setting for trial in trials]
    coordinates = {
        "name": np.array([x.name for x in settings], str),
        "solver": np.array([x.solver for x in settings], str),
        "method": np.array([x.method for x in settings], str),
        "rtol": np.array([x.rtol for x in settings], float),
        "atol": np.array([x.atol(study) for x in settings], float),
        "step": np.array([x.step for x in settings], float),
        "current": np.array([x == Setting.of(study) for x in settings], bool),
        "recommended": np.array([x == best for x in settings], bool),
    }
    return xr.Dataset(
        {
            name: ("setting", [getattr(trial, name) for trial in trials], {"long_name": words})
            for name, words in _MEASURES.items()
        },
        {name: ("setting", values) for name, values in coordinates.items()},
    )


def _points(truth: Reference) -> xr.Dataset:
    states = list(dict.fromkeys(state for final in sorted(truth.final, key=len, reverse=True) for state in final))
    final = [[known.get(state, np.nan) for state in states] for known in truth.final]
    variables = {
        "reference": (("point", "state"), final, {"long_name": "final state of the reference solution"}),
        "uncertainty": ("point", truth.uncertainty, {"long_name": "difference from the cross-check"}),
        "sensitive": ("point", truth.sensitive, {"long_name": "whether the final state is too sensitive to use"}),
        "failed": ("point", truth.failed, {"long_name": "whether the reference solution failed"}),
    }
    taken = {*variables, "point", "state"}
    swept = {name + "_" * (name in taken): ("point", values) for name, values in truth.points.values.items()}
    return xr.Dataset(variables, {"state": states, **swept}, {"study_points": truth.points.total})
