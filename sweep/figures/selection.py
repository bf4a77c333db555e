"""Applying `at`, and putting a user's slice into the form that the pictures expect."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping

import numpy as np
import xarray as xr

from sweep import schema
from sweep.errors import InputError, suggest
from sweep.figures.records import labels_of, named_dims, sample_labels, sampled, swept_dims
from sweep.figures.view import MOST_SAMPLES, NOTE, stratified

_COMMA_OUTSIDE_BRACKETS = re.compile(r",(?![^\[]*\])(?![^(]*\))")


def select(ds: xr.Dataset | xr.DataArray, at: Mapping[str, object] | None) -> xr.Dataset:
    """Return the slice of the dataset that `at` picks, without loading its variables.

    Every swept dimension that remains has at least two points. More than `MOST_SAMPLES` samples are thinned, and
    samples of a single quantity become an axis.
    """
    if isinstance(ds, xr.DataArray):
        ds = ds.to_dataset(name=ds.name or "value")
    if not isinstance(ds, xr.Dataset):
        raise InputError(f"Expected a dataset from sweep.run or sweep.open, not {ds!r:.80}.")
    if at is not None and not isinstance(at, Mapping):
        raise InputError(f"`at` maps names to values, as in at={{'K': 2}}. Got {at!r:.80}.")
    for name, value in (at or {}).items():
        if label := _sample_label(ds, name):
            ds = _labelled(ds, label, value)
            continue
        dim = _dimension(ds, name)
        index = _label_index(ds, dim, value) if dim in _labelled_dims(ds) else _nearest_index(ds, dim, value)
        if dim in ds.dims:
            ds = ds.isel({dim: index})
    if empty := [str(dim) for dim, length in ds.sizes.items() if length == 0]:
        raise InputError(f"There is nothing to draw: '{empty[0]}' is empty in this selection.")
    if not ds.data_vars:
        raise InputError("There is nothing to draw: the dataset has no variables.")
    single = [dim for dim in (*swept_dims(ds), *_labelled_dims(ds)) if ds.sizes.get(dim) == 1]
    ds = ds.isel(dict.fromkeys(single, 0))
    # A picture adds variables of its own, such as "rank". No name in a result has a space.
    ds = ds.rename_vars({name: f"label {name}" for name in sample_labels(ds)})
    if (count := ds.sizes.get("sample", 0)) > MOST_SAMPLES:
        kept = stratified(count, -(-count // MOST_SAMPLES))
        note = f"Showing a random {len(kept):,} of the {count:,} samples."
        numbers = ds["sample"].values[kept] if "sample" in ds.coords else kept
        ds = ds.isel(sample=kept).assign_coords(sample=numbers).assign_attrs({NOTE: note})
    # Samples of one quantity are an axis like any other.
    return ds.swap_dims(sample=names[0]) if len(names := sampled(ds)) == 1 else ds


def _labelled_dims(ds: xr.Dataset) -> list[str]:
    """Return the dimensions from which one selects by label."""
    return list(dict.fromkeys(["state", "equilibrium", *named_dims(ds)]))


def _sample_label(ds: xr.Dataset, name: object) -> str | None:
    """Find the coordinate of sample labels that `name` means, if any.

    `name` may be that of the coordinate, or the heading that its column had in the user's table.
    """
    labels = sample_labels(ds)
    if isinstance(name, str) and (name in ds.coords or name in ds.dims):
        return name if name in labels else None
    return next((label for label in labels if ds[label].attrs.get("long_name") == name), None)


def _labelled(ds: xr.Dataset, label: str, value: object) -> xr.Dataset:
    """Select the samples whose label is this text, or one of these texts."""
    texts = np.atleast_1d(ds[label].values).astype(object)
    wanted = list(map(str, value if isinstance(value, list | tuple) else [value]))
    choices = dict.fromkeys(texts.tolist())
    for text in wanted:
        if text not in choices:
            raise InputError(f"No sample has {label} = {text!r:.80}.{suggest(text, list(choices)[:10_000])}")
    if not ds[label].ndim:
        return ds
    if "sample" in ds.dims:
        ds = ds.assign_coords(sample=ds["sample"])  # so that the samples keep their numbers
    return ds.isel({ds[label].dims[0]: np.flatnonzero(np.isin(texts, wanted))})


def _dimension(ds: xr.Dataset, name: object) -> str:
    """Find the dimension, or scalar coordinate, that has this name or long name."""
    dims = [str(dim) for dim in (*ds.dims, *(n for n, c in ds.coords.items() if c.ndim == 0))]
    by_name = {str(ds[dim].attrs.get("long_name", dim)): dim for dim in dims if not schema.is_trailing(ds, dim)}
    by_name |= {dim: dim for dim in dims}
    if isinstance(name, str) and name in by_name:
        return by_name[name]
    if name in sampled(ds):
        raise InputError(f"'{name}' is sampled, so it has no slices. Choose one sample by its number, with 'sample'.")
    raise InputError(f"There is no dimension '{name}' to select from.{suggest(name, [*by_name, *sample_labels(ds)])}")


def _label_index(ds: xr.Dataset, dim: str, value: object) -> int | list[int]:
    """Return the indices of some labels, such as states, given as a list or as text with commas."""
    labels = [label.replace(" ", "") for label in labels_of(ds, dim)]
    parts = value if isinstance(value, list | tuple) else _COMMA_OUTSIDE_BRACKETS.split(str(value))
    wanted = list(dict.fromkeys(str(part).replace(" ", "") for part in parts))
    for label in wanted:
        if label not in labels:
            raise InputError(f"There is no {dim} '{label}'.{suggest(label, labels_of(ds, dim))}")
    return [labels.index(label) for label in wanted]


def _nearest_index(ds: xr.Dataset, dim: str, value: object) -> int:
    """Return the index of the axis's value that is nearest to `value`, on the axis's own scale.

    A value more than half a step beyond the axis is an error. For a dimension without a coordinate, `value` is the
    index itself.
    """
    try:
        number = float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"'{dim}' needs one finite number, not {value!r:.80}.")
    if dim not in ds.coords:
        if not (number.is_integer() and 0 <= number < ds.sizes[dim]):
            raise InputError(f"'{dim}' needs a whole number from 0 to {ds.sizes[dim] - 1}, not {value}.")
        return int(number)
    values = np.atleast_1d(ds[dim].values).astype(float)
    places, target = values, number
    if ds[dim].attrs.get("scale") == "log" and values.min() > 0:
        places, target = np.log(values), math.log(number) if number > 0 else -math.inf
    index, ordered = int(np.abs(places - target).argmin()), np.unique(places)
    if len(ordered) == 1:
        if not math.isclose(number, values[0], rel_tol=1e-3):
            raise InputError(f"{dim} = {value} was not computed: the only value is {values[0]:.6g}.")
    elif not 1.5 * ordered[0] - 0.5 * ordered[1] <= target <= 1.5 * ordered[-1] - 0.5 * ordered[-2]:
        raise InputError(
            f"{dim} = {value} is outside the axis, which runs from {values.min():.6g} to {values.max():.6g}."
        )
    return index
