"""Run a study: the one way from a model and its analyses to a dataset."""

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
from sweep.execution.progress import stage
from sweep.job import Job, Part
from sweep.model import Model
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

    grid: maps a parameter's or a state's name to its values, or to {"from", "to", "points", "scale"}.
    analyses: Stability, Integration and Bifurcations, at most one of each. By default, Stability().
    store: a folder or URL for a Zarr store. The same call resumes it, and the result is then lazy.
    workers: how many threads; by default one for each core.
    samples: {"count", "ranges", "method", "seed"}, a CSV or .xlsx file, a DataFrame, or a dict of arrays.
    client: a dask.distributed client, to run on its cluster.
    overwrite: replace a store that exists.
    progress: show a bar, and say what takes long; by default in a terminal or a notebook.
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
    """Give a UserWarning for each doubt that a finished result raises."""
    from sweep.analyses.review import doubts

    for message in doubts(space, _listed(analyses), ds):
        warnings.warn(message, stacklevel=3)


def _listed(analyses: Any) -> list[Analysis]:
    """The analyses that a user gave, checked and in the order in which they are stored."""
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
    """Give the names of the variables and dimensions that the analyses ask for, which no swept dimension may have."""
    records = [name for analysis in _listed(analyses) for name in analysis.recorded()]
    return {*records, *(dim for name in records for dim in schema.RECORDS[name].trailing)}


def checked_parts(space: Space, analyses: Any) -> list[AnalysisPart]:
    """Each analysis's part. This refuses what does not suit the model, but nothing for the amount of work."""
    listed = _listed(analyses)
    return [analysis.part(space, listed) for analysis in listed]


def plan(space: Space, analyses: Any) -> Job:
    """Check everything that can be checked beforehand, and say what is to be computed."""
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
