"""The function `sweep.run`, and its steps from a model and its analyses to a job and a dataset."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import xarray as xr

from sweep import checks, schema
from sweep.analyses.settings import Analysis
from sweep.errors import InputError
from sweep.execution import execute, workload
from sweep.job import Job, Part
from sweep.model import Model
from sweep.stages import stage
from sweep.study.space import SampledValues, Space

if TYPE_CHECKING:
    from distributed import Client

    from sweep.analyses.part import AnalysisPart


def run(
    model: Model,
    grid: Mapping[str, Any] | None = None,
    analyses: Sequence[Analysis] | Analysis | None = None,
    store: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    *,
    samples: Any = None,
    client: Client | None = None,
    overwrite: bool = False,
    progress: bool | None = None,
) -> xr.Dataset:
    """Analyse a model at every point of a grid, of samples, or of both.

    Parameters
    ----------
    model : Model
        The equations, with the values of whatever is not swept.
    grid : mapping, optional
        Maps a parameter's or a state's name to a list of values, or to a dict with "from", "to", "points" and
        optionally "scale". A state's name sweeps its initial value. Without a grid or samples, there is one point.
    analyses : analysis or list of analyses, optional
        `Stability`, `Integration` and `Bifurcations`, at most one of each. By default, ``Stability()``.
    store : str or path, optional
        A folder or an fsspec URL for a Zarr store. The same call resumes a store that is unfinished. By default the
        result is kept in memory.
    workers : int, optional
        The number of threads. By default there is one for each core, or fewer if memory is short.
    samples : dict, str, path or DataFrame, optional
        Parameter sets that are not a grid: a dict with "count", "ranges" and optionally "method" and "seed"; a CSV
        or .xlsx file; a DataFrame; or a dict of arrays. Each is combined with every point of the grid.
    client : dask.distributed.Client, optional
        Run on this client's cluster. It cannot be given together with `workers`.
    overwrite : bool, default False
        Replace a store that exists. A folder that holds anything but a sweep store is never replaced.
    progress : bool, optional
        Show a bar, and say what takes long. By default this is done in a terminal or a notebook.

    Returns
    -------
    xarray.Dataset
        The analyses' records, with a dimension for each axis of the grid, and the dimension ``sample`` if there are
        samples. With a `store`, the dataset is lazy.

    Raises
    ------
    InputError
        If the model, a setting or the store cannot be used as given, or the study is too large to run.
    RunError
        If the run cannot finish, as when the disk fills up or the cluster is lost.

    Warns
    -----
    UserWarning
        If the input looks mistaken, as when no equation uses a swept name; if a check of the finished result casts
        doubt on it; or if the store holds results of another version of sweep.

    Examples
    --------
    Find the interior equilibrium of the logistic equation for three carrying capacities:

    >>> import sweep
    >>> model = sweep.Model("x' = r*x*(1 - x/K)", parameters={"r": 1}, initial={"x": 1})
    >>> ds = sweep.run(model, grid={"K": [2, 5, 10]})
    >>> ds.position.sel(equilibrium="interior", state="x").values.round(6).tolist()
    [2.0, 5.0, 10.0]

    Integrate to t = 1, where the exact solution is K/(1 + (K - 1)/e):

    >>> ds = sweep.run(model, grid={"K": [2, 5, 10]}, analyses=sweep.Integration(t_end=1))
    >>> ds.final.sel(state="x").values.round(3).tolist()
    [1.462, 2.023, 2.32]
    """
    with stage("Analysing the model", progress):
        workload.check_grid(grid)
        space = Space(model, grid, samples, result_names(analyses))
        job = plan(space, analyses)
    ds = execute(job, store=store, workers=workers, client=client, overwrite=overwrite, progress=progress)
    with stage("Checking the results", progress):
        warn_of_doubts(space, analyses, ds)
    return ds


def warn_of_doubts(space: Space, analyses: Any, ds: xr.Dataset) -> None:
    """Review a finished result, and give a UserWarning for each sign that it may mislead."""
    from sweep.analyses.review import doubts

    for message in doubts(space, _listed(analyses), ds):
        warnings.warn(message, stacklevel=3)


def _listed(analyses: Any) -> list[Analysis]:
    """Check the analyses that a user gave, and list them in the order in which their results are stored."""
    if analyses is None:
        from sweep.analyses.stability.settings import Stability

        analyses = Stability()
    listed = list(analyses) if isinstance(analyses, list | tuple) else [analyses]
    for analysis in listed:
        if not isinstance(analysis, Analysis):
            cause = f"expected such as sweep.Stability() or sweep.Integration(t_end=100), not {checks.shown(analysis)}."
            raise InputError(cause, key=("analyses",))
    if not listed or len({analysis.section for analysis in listed}) < len(listed):
        raise InputError("expected one or more analyses, and at most one of each kind.", key=("analyses",))
    return sorted(listed, key=lambda analysis: list(schema.ANALYSES).index(analysis.section))


def result_names(analyses: Any) -> set[str]:
    """Return the names of the variables and dimensions that the analyses ask for.

    No swept dimension may have one of these names.
    """
    records = [name for analysis in _listed(analyses) for name in analysis.recorded()]
    return {*records, *(dim for name in records for dim in schema.RECORDS[name].trailing)}


def checked_parts(space: Space, analyses: Any) -> list[AnalysisPart]:
    """Build each analysis's parts, refusing settings that do not suit the model.

    Unlike `plan`, this refuses nothing for the amount of work that it would take.
    """
    listed = _listed(analyses)
    parts = [part for analysis in listed for part in analysis.parts(space, listed)]
    if outputs := next((part.outputs for part in parts if part.outputs), None):
        outputs.warn_of_unused_axes()
    return parts


def plan(space: Space, analyses: Any) -> Job:
    """Build the job for a study, after checking everything that can be checked before computing."""
    listed, parts = _listed(analyses), checked_parts(space, analyses)
    workload.check_dimensions(parts)
    demands = tuple(part.demand() for part in parts)
    workload.check_time(demands)
    coordinates = space.coordinates()
    for part in parts:
        coordinates |= part.coordinates
    every: list[Part] = [*parts, *([SampledValues(space)] if space.samples else [])]
    study = space.describe() | {item.section: item.describe() for item in listed}
    return Job(tuple(every), coordinates, study, demands)
