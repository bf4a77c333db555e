"""The xarray dataset of a job: its attributes and coordinates, which are the same in memory and in a store."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

import sweep
from sweep.job import Job
from sweep.storage.header import FORMAT_VERSION


def dataset_attrs(job: Job) -> dict[str, Any]:
    """Return the attributes of the whole dataset: the study as JSON, and the versions of sweep and its format."""
    return {
        "study": json.dumps(job.study, ensure_ascii=False),
        "sweep_version": sweep.__version__,
        "format_version": FORMAT_VERSION,
    }


def plain_attrs(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """Turn the arrays, tuples and NumPy scalars in `attrs` into lists and numbers, as a trip through JSON would."""
    return {
        name: np.asarray(value).tolist() if isinstance(value, np.ndarray | np.generic | tuple | list) else value
        for name, value in attrs.items()
    }


def dimension_of(job: Job, coordinate: str) -> str:
    """Return the dimension along which a coordinate lies.

    It is that of the same name, unless the coordinate's attributes name another, as those of the samples' labels do.
    """
    return str(job.coordinates[coordinate].attrs.get("dimension", coordinate))


def in_grid_order(results: Mapping[str, xr.Variable], study: Mapping[str, Any]) -> dict[str, xr.Variable]:
    """Put each variable's swept dimensions in the study's order.

    They are in another order in a part that computes whole lines, and has results for each point along them.
    """
    swept = study.get("dimensions", ())
    orders = {name: [dim for dim in swept if dim in variable.dims] for name, variable in results.items()}
    return {
        name: x if list(x.dims[: len(orders[name])]) == orders[name] else x.transpose(*orders[name], ...)
        for name, x in results.items()
    }


def in_memory_dataset(job: Job, arrays: Mapping[str, np.ndarray]) -> xr.Dataset:
    """Wrap a job's computed arrays in a dataset, without copying them."""
    results: dict[str, xr.Variable] = {}
    coordinates = {
        name: xr.Variable((dimension_of(job, name),), values, plain_attrs(attrs), fastpath=True)
        for name, (values, attrs) in job.coordinates.items()
    }
    for part in job.parts:
        for variable in part.variables:
            (coordinates if variable.is_coordinate else results)[variable.name] = xr.Variable(
                (*part.dims, *variable.trailing), arrays[variable.name], plain_attrs(variable.attrs), fastpath=True
            )
    return xr.Dataset(in_grid_order(results, job.study), coordinates, dataset_attrs(job))
