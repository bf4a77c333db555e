"""Loading as much of a dataset as one picture can show, in bounded memory, and dividing it into panels."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from sweep import schema
from sweep.figures.records import display_name, is_numbered, labels_of, named_dims, record, sample_labels, swept_dims

MOST_PANELS, MOST_SAMPLES = 12, 100_000
NOTE = "figure note"  # the dataset's attribute that says what was left out before loading
_MOST_SLICES = 6  # of a swept dimension that does not fit in the plane
_MOST_LABELS, _LABEL_LETTERS = 3, 30  # that name a sample in a title
_MAP_SIDE, _LINE_POINTS = 1250, 5000
_MOST_CELLS = 1_100_000  # in all panels. Matplotlib needs some 100 bytes for each.
_KEPT_BYTES, _BLOCK_BYTES = 64 * 2**20, 24 * 2**20

Reduction = Callable[[xr.Dataset], xr.Dataset]


@dataclass(frozen=True)
class View:
    """The data that one picture shows, and how they are divided into panels."""

    data: xr.Dataset  # in memory, and ascending along the plane
    plane: tuple[str, ...]  # the swept dimensions that one panel shows
    split: tuple[str, ...]  # the dimensions that go across panels
    caption: tuple[str, ...]  # the values that are held fixed
    notes: tuple[str, ...]

    def panels(self) -> Iterator[tuple[str, xr.Dataset]]:
        """Yield the label and the data of each panel."""
        for indices in itertools.product(*(range(self.data.sizes[dim]) for dim in self.split)):
            place = dict(zip(self.split, indices, strict=True))
            yield ", ".join(describe(self.data, dim, i) for dim, i in place.items()), self.data.isel(place)

    def with_notes(self, *notes: str) -> View:
        """Return a copy with further notes to print under the figure."""
        return replace(self, notes=(*self.notes, *notes))

    def trimmed(self, occupied: xr.DataArray, most_panels: int = MOST_PANELS) -> View:
        """Return a copy without the slots that are nowhere `occupied`, and with no more panels than fit.

        Only inner dimensions are cut to fit `most_panels`, since `load` has already limited the swept ones.
        """
        data, notes, room = self.data, list(self.notes), most_panels
        for dim in ("equilibrium", "event", "cycle", "cycle_end", "state"):
            if dim in occupied.dims:
                used = np.flatnonzero(occupied.any([other for other in occupied.dims if other != dim]).values)
                data = data.isel({dim: used if len(used) else [-1]})
        for dim in (dim for dim in self.split if schema.is_trailing(data, dim)):
            if (length := data.sizes[dim]) > room:
                data = data.isel({dim: _representatives(data, dim, room)})
                notes.append(f"Showing {room} of the {length} values of '{dim}'.")
            room //= data.sizes[dim]
        return replace(self, data=data, notes=tuple(notes))


def _representatives(data: xr.Dataset, dim: str, count: int) -> list[int]:
    """Choose the indices of `count` values of an inner dimension, to get a panel each.

    They are the first members of every family of states, or else the first few values and the last.
    """
    labels = labels_of(data, dim)
    families = itertools.groupby(label.partition("[")[0] for label in labels)
    ranks = [rank for _, members in families for rank, _ in enumerate(members)]
    if dim == "state" and any(ranks):
        return sorted(np.argsort(ranks, kind="stable")[:count].tolist())
    # The last equilibrium is the interior one, and the last state the top of a food chain.
    return [*range(count - 1), len(labels) - 1] if count > 1 else [0]


def describe(ds: xr.Dataset, name: str, index: int = 0) -> str:
    """Put one value of a coordinate into words for a title or legend, such as "K = 2" or "interior equilibrium"."""
    label = labels_of(ds, name)[index]
    if name == "state" or name in named_dims(ds):
        return label
    if name == "equilibrium":
        return f"equilibrium {label}" if is_numbered(ds) else f"{label} equilibrium"
    if name in ds.dims and (names := _sample_names(ds, name, index)):
        return ", ".join([f"sample {label}" if name == "sample" else f"{display_name(ds, name)} = {label}", *names])
    if (schema.is_trailing(ds, name) and name != "time") or name == "sample":
        return f"{name.replace('_', ' ')} {label}"
    return f"{display_name(ds, name)} = {label}"


def _sample_names(ds: xr.Dataset, dim: str | None = None, index: int = 0) -> list[str]:
    """Return the first few labels, such as "site = north", of the sample at `index` along `dim`.

    Without `dim`, they are those of the one sample that was selected.
    """

    def short(text: str) -> str:
        line = " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())
        return line if len(line) <= _LABEL_LETTERS else f"{line[: _LABEL_LETTERS - 1]}…"

    labels = [name for name in sample_labels(ds) if ds[name].dims == ((dim,) if dim else ())]
    texts = {name: short(str(np.atleast_1d(ds[name].values)[index])) for name in labels}
    return [f"{short(display_name(ds, name))} = {text}" for name, text in texts.items() if text][:_MOST_LABELS]


def plane_of(data: xr.Dataset | xr.DataArray, most: int = 2, including: Sequence[str] = ()) -> tuple[str, ...]:
    """Choose the swept dimensions that one panel shows, up to `most` of them, in the grid's order.

    Those in `including` are preferred, and then the longest. Samples fill a plane alone, unless a dimension must be
    included.
    """
    dims = swept_dims(data)
    if "sample" in dims and most == 2 and not including:
        return ("sample",)
    ranked = sorted(dims, key=lambda dim: (dim not in including, dim == "sample", -data.sizes[dim]))
    return tuple(dim for dim in dims if dim in ranked[:most])


def load(
    ds: xr.Dataset,
    names: Sequence[str],
    plane: Sequence[str],
    split: Sequence[str] = (),
    reduce: Reduction = lambda block: block,
    side: int | None = None,
) -> View:
    """Load those of the variables `names` that exist, with the outcomes that say which points failed.

    The inner dimensions in `split`, and swept ones outside the plane, go across panels. `reduce` shrinks each block of
    points as it is read. `side` is the most points to keep along a dimension of the plane. The plane is thinned further
    if there would be too many cells or bytes, and the view's notes say what was left out.
    """
    present = [name for name in names if name in ds.data_vars]
    dims = {dim for name in present for dim in ds[name].dims}
    outcomes = [w for name in present for w in record(name).outcomes if w in ds and dims >= set(ds[w].dims)]
    data = ds[list(dict.fromkeys(present + outcomes))]
    data = data.assign_coords({dim: data[dim] for dim in data.dims if dim not in data.coords and dim != "sample"})
    split = [dim for dim in split if dim in data.dims]
    inner_panels = min(MOST_PANELS, math.prod(data.sizes[dim] for dim in split))
    slices, notes = _slices(data, [dim for dim in swept_dims(data) if dim not in plane], MOST_PANELS // inner_panels)
    notes += [ds.attrs[NOTE]] if NOTE in ds.attrs and "sample" in data.coords else []
    if window := next(filter(None, (schema.window(ds, name) for name in present)), None):
        notes.append(
            f"The integration's records cover t = {window[0]:g} to {window[1]:g}, and leave out what came before."
        )
    if "sample" in slices:
        data = data.assign_coords(sample=data["sample"])
    sliced = [dim for dim, index in slices.items() if isinstance(index, list)]

    point = _read(data.isel(dict.fromkeys(plane, slice(1))).isel(slices))
    panels = inner_panels * math.prod(point.sizes[dim] for dim in sliced)
    most_points = min(_MOST_CELLS // panels, _KEPT_BYTES // _bytes(reduce(point), plane))
    side = side or (MOST_SAMPLES if tuple(plane) == ("sample",) else _LINE_POINTS if len(plane) == 1 else _MAP_SIDE)
    strides = _strides({dim: data.sizes[dim] for dim in plane}, side, max(2 ** len(plane), most_points))
    if thinned := [f"1 in {step} values of {display_name(data, dim)}" for dim, step in strides.items() if step > 1]:
        notes.append(f"Thinned to {' and '.join(thinned).replace('values of sample', 'samples')}.")

    data = data.isel({dim: _thinning(data, dim, step) for dim, step in strides.items() if step > 1}).isel(slices)
    data = _read_in_blocks(data, plane, _bytes(point, plane), reduce)
    for dim in (*plane, "time"):
        if dim in data.indexes and not data.indexes[dim].is_monotonic_increasing:
            data = data.sortby(dim)
    return View(data, tuple(plane), (*split, *sliced), _caption(data, present), tuple(notes))


def evenly_spaced(length: int, most: int) -> list[int]:
    """Return up to `most` evenly spaced indices below `length`, which include both ends."""
    return np.linspace(0, length - 1, min(length, most)).round().astype(int).tolist()


def stratified(length: int, step: int) -> np.ndarray:
    """Return one random index from each stretch of `step` indices, the same ones at every call.

    Evenly spaced indices would take all of a Sobol sequence's points from one corner.
    """
    starts = np.arange(0, length, step)
    return starts + np.random.default_rng(0).integers(np.minimum(step, length - starts))


def _thinning(data: xr.Dataset, dim: str, step: int) -> slice | np.ndarray:
    """Return an indexer that keeps one value in `step`: evenly along an ordered axis, and otherwise at random."""
    index = None if dim == "sample" else data.indexes[dim]
    is_ordered = index is not None and (index.is_monotonic_increasing or index.is_monotonic_decreasing)
    return slice(None, None, step) if is_ordered else stratified(data.sizes[dim], step)


def _slices(data: xr.Dataset, dims: Iterable[str], room: int) -> tuple[dict[str, int | list[int]], list[str]]:
    """Choose the values to show of the swept dimensions outside the plane, and return their indices and notes.

    Each dimension gets a few values while there is `room` for more panels, and after that only its middle value.
    """
    slices: dict[str, int | list[int]] = {}
    notes = []
    for dim in dims:
        length, order = data.sizes[dim], np.argsort(data[dim].values, kind="stable")
        count = min(length, _MOST_SLICES, room)
        slices[dim] = order[evenly_spaced(length, count)].tolist() if count > 1 else int(order[length // 2])
        room //= count
        if count < length:
            notes.append(f"Showing {count} of the {length} values of {display_name(data, dim)}.")
    return slices, notes


def _strides(lengths: Mapping[str, int], side: int, most_points: int) -> dict[str, int]:
    """Find the stride for each dimension that keeps at most `side` points along it, and `most_points` in all."""
    while True:
        strides = {dim: -(-length // side) for dim, length in lengths.items()}
        kept = [-(-length // strides[dim]) for dim, length in lengths.items()]
        if math.prod(kept) <= most_points:
            return strides
        side = max(kept) - 1


def _bytes(point: xr.Dataset, plane: Sequence[str]) -> int:
    """Return the number of bytes that one point of the plane takes."""
    return max(1, sum(array.nbytes for array in point.data_vars.values() if set(array.dims) >= set(plane)))


def _read(data: xr.Dataset) -> xr.Dataset:
    return data.compute(scheduler="synchronous")  # one chunk at a time, and never on a cluster


def _read_in_blocks(data: xr.Dataset, plane: Sequence[str], point_bytes: int, reduce: Reduction) -> xr.Dataset:
    """Read the data a block at a time, reduce each block, and join the results."""
    if not plane:
        return reduce(_read(data))
    lead = next(dim for dim in (*swept_dims(data), *plane) if dim in plane)  # chunks are cut along the first dimensions
    rows = max(1, _BLOCK_BYTES // (point_bytes * math.prod(data.sizes[dim] for dim in plane if dim != lead)))
    blocks = [reduce(_read(data.isel({lead: slice(i, i + rows)}))) for i in range(0, data.sizes[lead], rows)]
    if len(blocks) == 1:
        return blocks[0]
    return xr.concat(blocks, lead, data_vars="minimal", coords="minimal", compat="override", join="override")


def _caption(data: xr.Dataset, names: Sequence[str]) -> tuple[str, ...]:
    """Describe the values that are held fixed throughout a picture of the variables `names`.

    A selected state or time stays on every variable as a coordinate, but says nothing about most of them. So it is
    mentioned only if the first variable had that dimension.
    """
    inner = {dim for name in names[:1] for dim in record(name).inner}
    is_swept = {str(n): not schema.is_trailing(data, n) for n, c in data.coords.items() if c.ndim == 0}
    fixed = [n for n in is_swept if n in inner or is_swept[n]]
    labels = sample_labels(data)
    values = [describe(data, n) for n in sorted(fixed, key=is_swept.__getitem__) if n not in labels]
    return (*_sample_names(data), *values)
