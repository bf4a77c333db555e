"""What figures need to know about a dataset's variables and dimensions."""

from __future__ import annotations

import json
import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from sweep import schema

INNER_DIMS = ("equilibrium", "event", "time", "peak", "eigenvalue", "power", "state")


class Record(NamedTuple):
    title: str
    outcomes: tuple[str, ...]  # the variables that say whether a point was computed, and whether it failed
    inner: tuple[str, ...]  # its dimensions after the swept ones, before any selection
    missing: str  # what NaN means at a point that did not fail


_MISSING_BY_DIM = {"equilibrium": "no such equilibrium", "state": "no such state"}


def record(name: str) -> Record:
    """Also for a variable that the user has added."""
    if name not in schema.RECORDS:
        return Record(name, ("search", "status"), ("state", *INNER_DIMS), "no value")
    declared = schema.RECORDS[name]
    long_name, inner = declared.long_name, declared.trailing
    by_dim = next((_MISSING_BY_DIM[dim] for dim in inner if dim in _MISSING_BY_DIM), "no value")
    title = declared.title or long_name[0].upper() + long_name[1:]
    return Record(title, (schema.OUTCOMES[name],), inner, declared.missing or by_dim)


def swept_dims(data: xr.Dataset | xr.DataArray) -> list[str]:
    """In the order of the grid, which a dataset's own `dims` need not keep."""
    arrays = [data] if isinstance(data, xr.DataArray) else list(data.data_vars.values())
    per_array = sorted(([str(dim) for dim in a.dims if dim not in INNER_DIMS] for a in arrays), key=len, reverse=True)
    return list(dict.fromkeys(dim for dims in per_array for dim in dims))


def inner_dims(array: xr.DataArray) -> list[str]:
    return [dim for dim in INNER_DIMS if dim in array.dims]


def sampled(ds: xr.Dataset) -> list[str]:
    """The quantities that vary from sample to sample."""
    others = {"sample", *sample_labels(ds)}
    return [str(name) for name, c in ds.coords.items() if c.dims == ("sample",) and name not in others]


def sample_labels(ds: xr.Dataset) -> list[str]:
    """The coordinates that name the samples, such as their sites, or that name the one that has been selected."""
    return [str(name) for name, c in ds.coords.items() if c.attrs.get("role") == "label"]


def role(ds: xr.Dataset, dim: str) -> str:
    """One of "parameter", "initial" and "size". Samples are "initial" only if all that they vary is.

    An initial value that sets a conserved total moves the equilibria, and so counts as a parameter.
    """
    every = [ds[name].attrs for name in (sampled(ds) if dim == "sample" else [dim])]
    roles = {"parameter" if "sets" in attrs else attrs.get("role", "parameter") for attrs in every}
    return roles.pop() if len(roles) == 1 else "parameter"


def display_name(ds: xr.Dataset, name: str) -> str:
    if name in INNER_DIMS or name == "sample":
        return name
    own = str(ds[name].attrs.get("long_name", name))
    return f"initial {own}" if ds[name].attrs.get("role") == "initial" else own


def labels_of(ds: xr.Dataset, dim: str) -> list[str]:
    """The labels of a dimension, even of one that has been selected away."""
    if dim not in ds.coords and dim not in ds.dims:
        return [""]
    values = np.atleast_1d(ds[dim].values).tolist()
    labels = [f"{v:.6g}" if isinstance(v, float) else str(v) for v in values]
    # Values that nobody typed, such as those of a log axis, need only be told apart.
    short = [
        f"{float(f'{v:.4g}'):g}" if isinstance(v, float) and not math.isclose(float(label), v) else label
        for v, label in zip(values, labels, strict=True)
    ]
    return short if len(set(short)) == len(short) > 1 else labels


def by_state(ds: xr.Dataset, fact: str) -> np.ndarray | None:
    """Each state's "scales" or "turns", from the model's geometry. None for an older store, or a choice of states."""
    listed = next((np.atleast_1d(x.attrs[fact]) for x in ds.data_vars.values() if fact in x.attrs), None)
    return listed if listed is not None and len(listed) == ds.sizes.get("state") else None


def has_sets_that_stay_zero(ds: xr.Dataset) -> bool:
    """Whether some states can be absent, so that it means something to say that they coexist."""
    return all(schema.ZERO_SETS in x.attrs["geometry"] for x in ds.data_vars.values() if "geometry" in x.attrs)


def is_numbered(ds: xr.Dataset) -> bool:
    """Whether equilibria are just counted off at each point, so that one slot can hold different branches."""
    return all(label.isdigit() or not label for label in labels_of(ds, "equilibrium"))


def searched_interior_only(ds: xr.Dataset) -> bool:
    return _study(ds).get("stability", {}).get("equilibria") == "interior"


def knows_parameters(point: xr.Dataset) -> bool:
    """Whether a selected point still has its study and its swept values, which `drop=True` would lose."""
    study = _study(point)
    swept = [dim for dim in study.get("dimensions", ()) if dim != "sample"]
    quantities = sum("role" in c.attrs for c in point.coords.values()) - len(sample_labels(point))
    has_sample = "samples" not in study or quantities > len(swept)
    return "model" in study and has_sample and all(dim in point.coords for dim in swept)


def _study(ds: xr.Dataset) -> dict[str, Any]:
    return json.loads(ds.attrs.get("study", "{}"))


def values_of(array: xr.DataArray, *dims: str) -> np.ndarray:
    """With exactly these dimensions. One that the array lacks has length 1."""
    return array.variable.set_dims(dims).values
