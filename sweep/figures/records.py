"""What figures need to know about a dataset's variables and dimensions.

A swept dimension is an axis of the grid, or "sample". An inner dimension, one of `INNER_DIMS`, runs over the results at
one point, such as its equilibria or states.
"""

from __future__ import annotations

import json
import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from sweep import schema

INNER_DIMS = (
    *("equilibrium", "event", "cycle", "cycle_end", "time", "peak", "eigenvalue", "multiplier", "exponent", "power"),
    *("trigger", "output", "state"),
)


class Record(NamedTuple):
    """What a figure needs to know about one variable."""

    title: str
    outcomes: tuple[str, ...]  # the variables that say whether a point was computed, and whether it failed
    inner: tuple[str, ...]  # its dimensions after the swept ones, before any selection
    missing: str  # what NaN means at a point that did not fail


_MISSING_BY_DIM = {"equilibrium": "no such equilibrium", "state": "no such state", "trigger": "no such event"}


def record(name: str) -> Record:
    """Look up a variable in the schema. One that the user has added gets general defaults."""
    if name not in schema.RECORDS:
        return Record(name, ("search", "status"), ("state", *INNER_DIMS), "no value")
    declared = schema.RECORDS[name]
    long_name, inner = declared.long_name, declared.trailing
    by_dim = next((_MISSING_BY_DIM[dim] for dim in inner if dim in _MISSING_BY_DIM), "no value")
    title = declared.title or long_name[0].upper() + long_name[1:]
    return Record(title, (schema.OUTCOMES[name],), inner, declared.missing or by_dim)


def swept_dims(data: xr.Dataset | xr.DataArray) -> list[str]:
    """Return the swept dimensions in the order of the grid, which a dataset's own `dims` need not keep."""
    arrays = [data] if isinstance(data, xr.DataArray) else list(data.data_vars.values())
    per_array = ([str(dim) for dim in a.dims if not schema.is_trailing(a, dim)] for a in arrays)
    return list(dict.fromkeys(dim for dims in sorted(per_array, key=len, reverse=True) for dim in dims))


def inner_dims(array: xr.DataArray) -> list[str]:
    """Return the array's inner dimensions, in the order of `INNER_DIMS`."""
    return [dim for dim in INNER_DIMS if dim in array.dims and schema.is_trailing(array, dim)]


def named_dims(data: xr.Dataset | xr.DataArray) -> list[str]:
    """Return those inner dimensions, or scalar coordinates, whose labels are names from the model."""
    return [dim for dim in ("state", "output", "trigger") if dim in data.coords and schema.is_trailing(data, dim)]


def sampled(ds: xr.Dataset) -> list[str]:
    """Return the names of the quantities that vary from sample to sample."""
    others = {"sample", *sample_labels(ds)}
    return [str(name) for name, c in ds.coords.items() if c.dims == ("sample",) and name not in others]


def sample_labels(ds: xr.Dataset) -> list[str]:
    """Return the coordinates that name the samples, such as their sites, or the one sample that was selected."""
    return [str(name) for name, c in ds.coords.items() if c.attrs.get("role") == "label"]


def role(ds: xr.Dataset, dim: str) -> str:
    """Say what a swept dimension varies: "parameter", "initial" or "size".

    Samples of quantities with different roles count as "parameter". So does an initial value that sets a conserved
    total, because it moves the equilibria.
    """
    every = [ds[name].attrs for name in (sampled(ds) if dim == "sample" else [dim])]
    roles = {"parameter" if "sets" in attrs else attrs.get("role", "parameter") for attrs in every}
    return roles.pop() if len(roles) == 1 else "parameter"


def display_name(ds: xr.Dataset, name: str) -> str:
    """Return the name of a coordinate as a figure shows it, such as "K" or "initial x"."""
    if schema.is_trailing(ds, name) or name == "sample":
        return name
    own = str(ds[name].attrs.get("long_name", name))
    return f"initial {own}" if ds[name].attrs.get("role") == "initial" else own


def labels_of(ds: xr.Dataset, dim: str) -> list[str]:
    """Return a dimension's values as text, even if a selection has reduced it to a scalar coordinate.

    A dimension that the dataset does not have at all gets one empty label.
    """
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
    """Return each state's "scales" or "turns", from the model's geometry.

    A turn is 2π for an angle, and 0 for any other state. The result is None for a store that does not hold these facts,
    or if only some of the states have been selected.
    """
    listed = next((np.atleast_1d(x.attrs[fact]) for x in ds.data_vars.values() if fact in x.attrs), None)
    return listed if listed is not None and len(listed) == ds.sizes.get("state", 1) else None


def has_sets_that_stay_zero(ds: xr.Dataset) -> bool:
    """Say whether some states can be absent, so that it means something to say that they coexist."""
    return all(schema.ZERO_SETS in x.attrs["geometry"] for x in ds.data_vars.values() if "geometry" in x.attrs)


def is_numbered(ds: xr.Dataset) -> bool:
    """Say whether equilibria are numbered afresh at each point, so that one slot can hold different branches."""
    return all(label.isdigit() or not label for label in labels_of(ds, "equilibrium"))


def searched_interior_only(ds: xr.Dataset) -> bool:
    """Say whether the study sought only interior equilibria."""
    return _study(ds).get("stability", {}).get("equilibria") == "interior"


def knows_parameters(point: xr.Dataset) -> bool:
    """Say whether a selected point still has its study and its swept values, which `drop=True` would lose."""
    study = _study(point)
    swept = [dim for dim in study.get("dimensions", ()) if dim != "sample"]
    quantities = sum("role" in c.attrs for c in point.coords.values()) - len(sample_labels(point))
    has_sample = "samples" not in study or quantities > len(swept)
    return "model" in study and has_sample and all(dim in point.coords for dim in swept)


def _study(ds: xr.Dataset) -> dict[str, Any]:
    return json.loads(ds.attrs.get("study", "{}"))


def values_of(array: xr.DataArray, *dims: str) -> np.ndarray:
    """Return the values with exactly these dimensions, in this order. One that the array lacks has length 1."""
    return array.variable.set_dims(dims).values
