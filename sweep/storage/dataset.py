"""The dataset of a job. In memory and from a store it is put together the same way."""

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
    return {
        "study": json.dumps(job.study, ensure_ascii=False),
        "sweep_version": sweep.__version__,
        "format_version": FORMAT_VERSION,
    }


def plain_attrs(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """Attributes as they come back from JSON."""
    return {
        name: np.asarray(value).tolist() if isinstance(value, np.ndarray | np.generic | tuple | list) else value
        for name, value in attrs.items()
    }


def dimension_of(job: Job, coordinate: str) -> str:
    """A coordinate lies along the dimension of its name, unless it names another, as the labels of samples do."""
    return str(job.coordinates[coordinate].attrs.get("dimension", coordinate))


def in_memory_dataset(job: Job, arrays: Mapping[str, np.ndarray]) -> xr.Dataset:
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
    return xr.Dataset(results, coordinates, dataset_attrs(job))
