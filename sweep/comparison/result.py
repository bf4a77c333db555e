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

_AUTO_ADVANTAGE = 1.1  # "auto" copes with stiff points that the sample missed, so it wins a near tie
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
    """The error and cost of each setting that `sweep.compare` tried, and the setting that it recommends.

    Print it for the table and the recommendation.

    Attributes
    ----------
    table : xarray.Dataset
        A row for each setting tried, along the dimension `setting`. The variables are `median_error`, `worst_error`,
        `seconds` (of one core for one point), `steps` (the mean), `failures`, `points` and `finished`. The coordinates
        are `name`, `solver`, `method`, `rtol`, `atol`, `step`, `current` and `recommended`.
    points : xarray.Dataset
        The points tried, along the dimension `point`: their swept values, the `reference` final state, its
        `uncertainty`, and whether the point is `sensitive` or `failed`.
    error : float
        The relative error that was aimed for.
    best : Integration or None
        The study's integration with the cheapest setting that reaches `error`, or None if no setting does.
    """

    table: xr.Dataset
    points: xr.Dataset
    error: float
    best: Integration | None

    @classmethod
    def of(cls, trials: Sequence[Trial], truth: Reference, study: Integration, error: float) -> Comparison:
        """Choose the setting to recommend, and tabulate the trials. `sweep.compare` calls this.

        The recommended setting is the fastest of sweep's own that has no failures, and whose error plus the reference's
        uncertainty is within the target. It is passed over as lucky if a finer setting of the same method misses the
        target. "auto" wins a near tie.

        Parameters
        ----------
        trials : sequence of Trial
            The measurements of each setting, with the study's own first.
        truth : Reference
            The reference solution that they were measured against.
        study : Integration
            The study's own settings.
        error : float
            The relative error to reach.

        Returns
        -------
        Comparison
            The tables and the recommendation.
        """
        good = [x for x in trials if x.setting.solver == "sweep" and x.failures == 0 and x.bound <= error]
        good = [x for x in good if not any(y.bound > error and y.setting.refines(x.setting) for y in trials)]
        best = min(good, key=_cost).setting if good else None
        return cls(_table(trials, study, best), _points(truth), error, best.applied_to(study) if best else None)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the work-precision diagram: each method's time per point against its worst error.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, the diagram gets a new pyplot figure.

        Returns
        -------
        matplotlib.axes.Axes
            The Axes that was drawn in.

        Raises
        ------
        InputError
            If `ax` is not one Matplotlib Axes.
        """
        from sweep.figures.work_precision import draw

        return draw(self.table, self.error, ax)

    def __repr__(self) -> str:
        return report.text(self.table, self.points, self.error)


def _cost(trial: Trial) -> float:
    """Return the time by which settings are ranked, with a small discount for the adaptive method "auto"."""
    is_auto = trial.setting.method == "auto" and not trial.setting.step
    return trial.seconds / (_AUTO_ADVANTAGE if is_auto else 1)


def _table(trials: Sequence[Trial], study: Integration, best: Setting | None) -> xr.Dataset:
    """Tabulate the trials, by method and from coarse to fine."""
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
    """Tabulate the points and their reference solutions. A swept name that is already in use gets an underscore."""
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
