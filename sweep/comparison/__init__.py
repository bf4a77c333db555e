"""The solvers' error and cost on a user's own model.

`points` samples the study, and `reference` solves the sample tightly. `ladders` runs each method, ours through
`lanes` and SciPy's through `peers`, at ever finer settings. `result` recommends one, for `report` and `figure`.
"""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from sweep import checks
from sweep.analyses.integration.settings import Integration
from sweep.analyses.settings import Analysis
from sweep.comparison import ladders, reference, report
from sweep.comparison.points import Points
from sweep.comparison.result import Comparison
from sweep.comparison.trial import Budget
from sweep.errors import InputError, within
from sweep.execution.progress import stage
from sweep.model import Model
from sweep.running import checked_parts
from sweep.study.space import Space

__all__ = ["Comparison", "compare"]

_MOST_POINTS = 100_000


def compare(
    model: Model,
    grid: Mapping[str, Any] | None = None,
    analyses: Sequence[Analysis] | Analysis | None = None,
    *,
    samples: Any = None,
    error: float = 1e-6,
    points: int = 256,
    scipy: bool = True,
    seconds: float = 60,
    progress: bool | None = None,
) -> Comparison:
    """Measure each method's error in the final state, and its cost, over a ladder of tolerances or steps.

    model, grid, analyses, samples: as for `run`. The analyses must include an Integration.
    error: the relative error that the recommended setting must reach at every point tried.
    points: how many of the study's points to try, at most.
    scipy: also try SciPy's solvers, on a few of those points.
    seconds: the most time to spend solving. Compiling comes on top.
    progress: show a bar; by default in a terminal.
    """
    with within("error"):
        if (error := checks.number(error, above=0)) >= 1:
            raise InputError("a relative error must be below 1.")
    with within("points"):
        points = checks.whole(points, least=1, most=_MOST_POINTS)
    with within("seconds"):
        budget = Budget(checks.number(seconds, above=0))
    listed = analyses if isinstance(analyses, list | tuple) else [analyses]
    own = [analysis for analysis in listed if isinstance(analysis, Integration)]
    if len(own) != 1:
        raise InputError(
            "expected one integration to compare, such as sweep.Integration(t_end=100).", key=("analyses",)
        )
    with stage("Analysing the model", progress):
        space = Space(model, grid, samples)
        checked_parts(space, own)
    with stage("Computing the reference solution", progress):
        truth = reference.solve(Points.drawn(space, points), own[0], error, budget)
    for message in report.reference_warnings(truth, own[0], error, budget):
        warnings.warn(message, stacklevel=2)
    trials = ladders.try_all(truth, own[0], error, scipy, budget, progress)
    return Comparison.of(trials, truth, own[0], error)
