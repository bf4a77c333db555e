"""Reading as much of a stored result as a map can show, in bounded memory."""

from __future__ import annotations

import itertools
import json
import math
from collections.abc import Mapping

import numpy as np
import xarray as xr
from dask.local import get_sync
from dask.optimization import cull

from sweep.errors import InputError
from sweep.explorer.quantities import Swept
from sweep.explorer.requests import Request
from sweep.explorer.scene import Scene, Span
from sweep.figures.records import sampled
from sweep.figures.view import MOST_SAMPLES, NOTE, evenly_spaced, stratified
from sweep.storage.folder import locate
from sweep.storage.reading import PointCounts, completion, open_and_count

_MOST_BYTES = 64 * 2**20  # of the points that are kept


class Store:
    """A result that exists already: a store on disk, which may still be growing, or a dataset."""

    def __init__(
        self, dataset: xr.Dataset, location: str | None = None, counts: Mapping[str, PointCounts] | None = None
    ) -> None:
        self.dataset, self._location, self._counts = dataset, location, counts or {}

    @classmethod
    def open(cls, location: str) -> Store:
        """Open the store at a path or URL, without reading its results."""
        dataset, counts = open_and_count(locate(location))
        return cls(dataset, location, counts)

    @property
    def share_done(self) -> float:
        """The share of its points that the store held when it was last opened."""
        total = sum(count.total for count in self._counts.values())
        return sum(count.done for count in self._counts.values()) / total if total else 1

    def refresh(self) -> None:
        """Open an unfinished store again if a run has added to it, which replaces `dataset`."""
        if self._location is None or self.share_done == 1:
            return
        if completion(self._location) != {part: (count.done, count.total) for part, count in self._counts.items()}:
            dataset, counts = open_and_count(locate(self._location))
            if dataset.attrs["study"] != self.dataset.attrs["study"]:
                raise InputError("Another study has replaced this store. Start the explorer again to see it.")
            self.dataset, self._counts = dataset, counts

    def swept(self) -> dict[str, Swept]:
        """Describe the axes and the sampled quantities, by their names in the model."""
        ds, found = self.dataset, {}
        ranges = json.loads(ds.attrs["study"]).get("samples", {}).get("ranges", {})
        for dim in (*grid_dims(ds), *sampled(ds)):
            name, is_log = ds[dim].attrs["long_name"], ds[dim].attrs.get("scale") == "log"
            if dim in ds.dims:
                found[name] = Swept(ds[dim].values, is_log)
                continue
            ends = np.array([ranges[name]["from"], ranges[name]["to"]]) if name in ranges else _ends(ds[dim])
            first = float(_load(ds[dim][0]))
            found[name] = Swept(ends, is_log, is_sampled=True, start=first if math.isfinite(first) else None)
        return found


def _ends(column: xr.DataArray) -> np.ndarray:
    """Find the least and the greatest of a table's values."""
    ends = np.array([float(_load(column.fillna(np.inf).min())), float(_load(column.fillna(-np.inf).max()))])
    if not np.isfinite(ends).all():
        raise InputError("This store does not hold its samples yet. Let its run go on for a while, and try again.")
    return ends


def _load(array: xr.DataArray) -> xr.DataArray:
    return array.compute(scheduler="synchronous")


def grid_dims(ds: xr.Dataset) -> list[str]:
    """Return the dimensions of the grid, including one that only the bifurcations lie along."""
    axes = [str(dim) for dim in ds.dims if dim != "sample" and "role" in ds[dim].attrs]
    order = json.loads(ds.attrs["study"]).get("dimensions", [])
    return sorted(axes, key=lambda dim: order.index(dim) if dim in order else len(order))


def coordinate_of(ds: xr.Dataset, name: str) -> str | None:
    """Find the axis or sampled coordinate of a quantity. Its name has an underscore if a record has the same."""
    for key, coordinate in ds.coords.items():
        if coordinate.attrs.get("long_name") == name and coordinate.attrs.get("role") not in (None, "label"):
            return str(key) if coordinate.ndim else None
    return None


def plane_in(ds: xr.Dataset, scene: Scene, own: Mapping[str, float]) -> xr.Dataset | None:
    """Select, lazily, the plane that a scene asks for. Return None if the result does not hold it.

    `own` are the subject's values, which hold where the scene has no other.
    """
    axes = [coordinate_of(ds, name) for name in scene.names]
    dims = grid_dims(ds)
    is_scatter = all(axis in sampled(ds) for axis in axes)
    if not (is_scatter or all(axis in dims and ds.sizes[axis] > 1 for axis in axes)):
        return None
    varied = [*dims, *sampled(ds)] if is_scatter else dims
    if any(coordinate_of(ds, name) not in varied for name in scene.fixed):
        return None
    place = {} if is_scatter or "sample" not in ds.dims else {"sample": 0}  # whose values are the subject's own
    for dim in (dim for dim in dims if dim not in axes):
        name = ds[dim].attrs["long_name"]
        matches = np.flatnonzero(ds[dim].values == scene.values.get(name, own[name]))
        if not len(matches):
            return None
        place[dim] = int(matches[0])
    plane = ds.isel(place)
    return plane.assign_coords(sample=0) if "sample" in place and "sample" not in plane.coords else plane


def window(plane: xr.Dataset, scene: Scene) -> dict[str, np.ndarray]:
    """Return, for each axis, the indices of the stored values within the scene's range, by rising value."""
    dims = [str(coordinate_of(plane, name)) for name in scene.names]
    return {dim: _within(plane[dim].values, span) for dim, span in zip(dims, scene.spans, strict=True)}


def _within(values: np.ndarray, span: Span) -> np.ndarray:
    inside = np.flatnonzero((values >= span.low) & (values <= span.high))
    return inside[np.argsort(values[inside], kind="stable")]


def read_grid(
    plane: xr.Dataset, indices: Mapping[str, np.ndarray], shape: tuple[int, ...], request: Request
) -> xr.Dataset:
    """Read up to `shape` evenly spaced points from those with these `indices`, and fewer if they are large."""
    counts = [min(count, len(index)) for count, index in zip(shape, indices.values(), strict=True)]
    point_bytes = plane.isel(dict.fromkeys(indices, 0)).nbytes
    shrink = min(1, _MOST_BYTES / (point_bytes * math.prod(counts))) ** (1 / len(counts))
    chosen = {
        dim: index[evenly_spaced(len(index), max(2, int(count * shrink)))]
        for (dim, index), count in zip(indices.items(), counts, strict=True)
    }
    return _read(plane, chosen, request).transpose(*indices, ...)


def read_samples(plane: xr.Dataset, scene: Scene, request: Request, first: int | None = None) -> xr.Dataset:
    """Read a random choice of the samples, or just the `first` few, and keep those within the scene's ranges."""
    total = plane.sizes["sample"]
    most = max(1, min(MOST_SAMPLES, _MOST_BYTES // plane.isel(sample=0).nbytes))
    chosen = np.arange(min(first, most, total)) if first else stratified(total, -(-total // most))
    data = _read(plane, {"sample": chosen}, request)
    data = data if "sample" in data.coords else data.assign_coords(sample=chosen)  # so that they keep their numbers
    if len(chosen) < total:
        data.attrs = data.attrs | {
            NOTE: f"Showing {'the first' if first else 'a random'} {len(chosen):,} of the {total:,} samples."
        }
    columns = [(data[coordinate_of(data, span.name)].values, span) for span in scene.spans]
    return data.isel(sample=np.all([(x >= span.low) & (x <= span.high) for x, span in columns], axis=0))


def _read(plane: xr.Dataset, chosen: Mapping[str, np.ndarray], request: Request) -> xr.Dataset:
    """Read the points at the `chosen` indices along each dimension, one chunk at a time."""
    variables = {name: _read_variable(array, chosen, request) for name, array in plane.variables.items()}
    coordinates = {name: variables.pop(name) for name in plane.coords}
    return xr.Dataset(variables, coordinates, plane.attrs)


def _read_variable(array: xr.Variable, chosen: Mapping[str, np.ndarray], request: Request) -> xr.Variable:
    """Read some points of one variable. A chunk that holds none of them is not opened, and no chunk is kept."""
    wanted = [chosen.get(str(dim), np.arange(size)) for dim, size in array.sizes.items()]
    if array.chunks is None:
        return array.to_base_variable()[tuple(wanted)]
    values = np.empty([len(index) for index in wanted], array.dtype)
    starts = [np.cumsum([0, *lengths]) for lengths in array.chunks]
    owners = [np.searchsorted(start, index, "right") - 1 for start, index in zip(starts, wanted, strict=True)]
    graph = dict(array.data.__dask_graph__())
    for block in itertools.product(*(np.unique(owner).tolist() for owner in owners)):
        request.check()
        key = (array.data.name, *block)
        chunk = np.asarray(get_sync(cull(graph, [key])[0], key))
        places = [np.flatnonzero(owner == k) for owner, k in zip(owners, block, strict=True)]
        within = [index[place] - start[k] for index, place, start, k in zip(wanted, places, starts, block, strict=True)]
        values[np.ix_(*places)] = chunk[np.ix_(*within)]
    return xr.Variable(array.dims, values, array.attrs)
