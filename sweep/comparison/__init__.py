"""The solvers' error and cost on a user's own model.

`points` samples the study, and `reference` solves the sample at a tight tolerance. `ladders` runs each method at ever
finer settings, through `sweep_solvers` or `scipy_solvers`. `result` recommends a setting, `report` puts the findings
into words, and `sweep.figures.work_precision` draws them.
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
from sweep.model import Model
from sweep.running import checked_parts, result_names
from sweep.stages import stage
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
    """Measure the solvers' error and cost on a model, and find the cheapest setting that reaches a given error.

    Each method runs at ever finer tolerances or fixed steps on a sample of the study's points. Its final states are
    compared with a reference solution at rtol = 1e-13, which a second solution at 1e-12 checks.

    Parameters
    ----------
    model : Model
        The model, with its initial values.
    grid : mapping, optional
        The axes to sweep, as for `sweep.run`.
    analyses : Integration or list of analyses
        As for `sweep.run`. There must be exactly one `Integration`, and the other analyses are ignored.
    samples : optional
        The samples to sweep, as for `sweep.run`.
    error : float, default 1e-6
        The relative error, between 0 and 1, that the recommended setting must reach at every point counted.
    points : int, default 256
        How many of the study's points to try at most, up to 100,000. An expensive model gets fewer.
    scipy : bool, default True
        Whether also to try SciPy's solvers, on a few of those points. They are never recommended, and are left out
        for a model with events.
    seconds : float, default 60
        The most time to spend solving. Compiling comes on top.
    progress : bool, optional
        Whether to show progress. By default, it is shown in a terminal.

    Returns
    -------
    Comparison
        The measurements and the recommended setting. Print it for a report.

    Raises
    ------
    InputError
        If `analyses` does not hold exactly one `Integration`, an argument is out of range, or the study cannot be run.
    RunError
        If the reference solution of the first few points takes more than half of `seconds`.

    Warns
    -----
    UserWarning
        If the reference solution fails at some points, or is too sensitive there to measure an error against, as in
        chaos. No error is counted at those points.

    Notes
    -----
    A point's error is the largest over its states of ``|final - reference| / (|reference| + floor)``. The floor is
    atol/rtol if the integration gives `atol`, and otherwise 0.001 times the power of 1000 nearest to the state's scale.
    Only the final state is measured, so a run that settles on an equilibrium can pass with an inaccurate path.

    Examples
    --------
    >>> import math
    >>> import sweep
    >>> model = sweep.Model("x' = -k*x", initial={"x": 1})
    >>> grid = {"k": [0.5, 1, 2]}
    >>> result = sweep.compare(model, grid, sweep.Integration(t_end=1), error=1e-6, scipy=False, progress=False)
    >>> result.points.sizes["point"]
    3

    Which setting is the cheapest depends on timings, but it reaches the error. Here the exact solution is known:

    >>> ds = sweep.run(model, grid, result.best, progress=False)
    >>> math.isclose(ds["final"].sel(k=2, state="x").item(), math.exp(-2), rel_tol=2e-6)
    True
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
        space = Space(model, grid, samples, result_names(own))
        checked_parts(space, own)
    with stage("Computing the reference solution", progress):
        truth = reference.solve(Points.drawn(space, points), own[0], error, budget)
    for message in report.reference_warnings(truth, own[0], error, budget):
        warnings.warn(message, stacklevel=2)
    trials = ladders.try_all(truth, own[0], error, scipy, budget, progress)
    return Comparison.of(trials, truth, own[0], error)
