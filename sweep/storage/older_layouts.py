"""Finishing a store that an earlier release laid out, by converting results to that store's arrays and codes.

Here "own" means as this release lays the results out, and "stored" means as the store does.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from sweep.categories import words_of
from sweep.job import OTHER_WORDS, Arrays, Box, Job, Part, Slots, Variable
from sweep.storage.grid import ChunkGrid, box_shape, within_box
from sweep.storage.header import Header, StoredPart

_WORKING_BYTES = 16 * 2**20  # the most results held at once: a point may be far larger here than in the store
_NO_CODE = -1


class IncompatibleLayout(Exception):
    """This release's job cannot fill the store. The message says what stands in the way."""


def fitted(job: Job, own: Header, stored: Header, labels: Arrays) -> Job:
    """Return a job that has the store's parts, variables and codes, and takes its results from `job`.

    `own` describes a new store for `job`. `labels` are the stored coordinates of the trailing dimensions.
    """
    parts = {part.name: part for part in job.parts}
    for layout in stored.parts:
        if layout.name not in parts or tuple(parts[layout.name].dims.values()) != layout.grid.shape:
            raise IncompatibleLayout(f"its part '{layout.name}' is not computed on the same points any more")
    return Job(
        tuple(_fitted_part(job, parts[layout.name], layout, own, stored, labels) for layout in stored.parts),
        job.coordinates,
        job.study,
    )


def _fitted_part(job: Job, part: Part, layout: StoredPart, own: Header, stored: Header, labels: Arrays) -> Part:
    """Return `part` itself if it already has the stored layout, and otherwise a `FittedPart` around it."""
    by_name, variables = {variable.name: variable for variable in part.variables}, []
    for name in layout.variables:
        array, attrs = stored.arrays[name], stored.nodes[name].get("attributes", {})
        variable = by_name.get(name)
        if (
            variable is None
            or own.arrays[name]["dimensions"] != array["dimensions"]
            or bool(words_of(attrs)) != bool(words_of(variable.attrs))
        ):
            raise IncompatibleLayout(f"its variable '{name}' is not computed in the same form any more")
        if array != own.arrays[name] or words_of(attrs) != words_of(variable.attrs):
            trailing = dict(zip(variable.trailing, array["shape"][len(part.dims) :], strict=True))
            variable = variable._replace(dtype=array["type"], trailing=trailing, attrs=attrs)
        variables.append(variable)
    own_labels = _labels(part.variables, {dim: values for dim, (values, _) in job.coordinates.items()})
    changed = {
        dim: values
        for dim, values in _labels(tuple(variables), labels).items()
        if not _are_alike(values, own_labels[dim])
    }
    if not changed and list(map(id, variables)) == list(map(id, part.variables)):
        return part
    return FittedPart(part, tuple(variables), own_labels, changed)


def _labels(variables: tuple[Variable, ...], coordinates: Arrays) -> dict[str, np.ndarray]:
    """Return the labels along each trailing dimension. One without a coordinate counts from 0."""
    return {dim: coordinates.get(dim, np.arange(n)) for variable in variables for dim, n in variable.trailing.items()}


def _are_alike(first: np.ndarray, second: np.ndarray) -> bool:
    """Say whether two coordinates are the same, allowing floats to differ by rounding."""
    if first.dtype.kind == second.dtype.kind == "f" and len(first) == len(second):
        return np.allclose(first, second, rtol=1e-12, atol=0)
    return bool(first.tolist() == second.tolist())


class FittedPart:
    """A part that computes the part `own`, and converts its results to the stored `variables`.

    `labels` are those of `own` along every trailing dimension, and `changed` are the store's wherever they differ.
    """

    def __init__(self, own: Part, variables: tuple[Variable, ...], labels: Arrays, changed: Arrays) -> None:
        self.name, self.dims, self.uneven, self.min_points_per_thread = (
            own.name,
            own.dims,
            own.uneven,
            own.min_points_per_thread,
        )
        self.variables, self._own, self._labels, self._changed = variables, own, labels, changed
        sources = {variable.name: variable for variable in own.variables}
        self._codes = {v.name: _code_table(sources[v.name], v.attrs) for v in variables if words_of(v.attrs)}

    def cost(self, box: Box) -> float:
        return self._own.cost(box)

    def compute(self, box: Box, out: Arrays, stop: np.ndarray) -> None:
        point_bytes = sum(variable.point_bytes for variable in self._own.variables)
        pieces, start = ChunkGrid.of_at_most(_WORKING_BYTES // max(1, point_bytes), box_shape(box)), 0
        for number in range(pieces.count):
            count = pieces.points(number)
            arrays = {variable.name: variable.empty(count) for variable in self._own.variables}
            self._own.compute(within_box(box, pieces.box(number)), arrays, stop)
            if stop[0]:
                return
            self._fit(arrays, {name: values[start : start + count] for name, values in out.items()})
            start += count

    def _fit(self, arrays: Arrays, out: Arrays) -> None:
        """Copy `arrays`, in this release's layout, into `out`, in the store's.

        Entries move to their stored places and codes are translated. A point whose list has lost an entry is marked
        with the word for an overflow.
        """
        sources = {dim: _matches(self._labels[dim], stored) for dim, stored in self._changed.items()}
        cut_short = {}
        for variable in self.variables:
            if (slots := variable.fallback.slots) and any(slots.dim in other.trailing for other in self.variables):
                sources[slots.dim], cut_short[variable.name] = self._fill_slots(slots, arrays)
        for variable in self.variables:
            values = arrays[variable.name]
            for axis, dim in enumerate(variable.trailing, 1):
                if dim in sources:
                    values = _take(values, sources[dim], axis, variable.absent)
            if variable.name in self._codes:
                values = np.maximum(self._codes[variable.name][values], 0)
            if (slots := variable.fallback.slots) and variable.name in cut_short:
                words = words_of(variable.attrs)
                is_worse = np.isin(values, [words.index(word) for word in slots.worse if word in words])
                values[cut_short[variable.name] & ~is_worse] = words.index(slots.overflow)
            out[variable.name][...] = values

    def _fill_slots(self, slots: Slots, arrays: Arrays) -> tuple[np.ndarray, np.ndarray]:
        """Assign each point's entries to the store's slots.

        Return the own slot from which each stored one is copied, (points, stored slots) with -1 for none, and a mask of
        the points that lose an entry.
        """
        own = self._labels[slots.dim]
        occupied = np.zeros((len(next(iter(arrays.values()))), len(own)), bool)
        has_no_code = occupied.copy()
        for variable in self.variables:
            if slots.dim in variable.trailing:
                values = np.moveaxis(arrays[variable.name], 1 + list(variable.trailing).index(slots.dim), 1)
                values = values.reshape(*occupied.shape, -1)
                occupied |= ((values != variable.absent) & (values == values)).any(axis=2)
                if variable.name in self._codes:
                    has_no_code |= (self._codes[variable.name][values] == _NO_CODE).any(axis=2)
        kept, stored = occupied & ~has_no_code, self._changed.get(slots.dim, own)
        places = slots.places(kept, arrays, self._labels, stored)
        points, entries = np.nonzero(kept & (places >= 0))
        sources = np.full((len(occupied), len(stored)), len(own))
        np.minimum.at(sources, (points, places[points, entries]), entries)  # of two for one slot, the first is kept
        sources[sources == len(own)] = -1
        return sources, (sources >= 0).sum(axis=1) < occupied.sum(axis=1)


def _code_table(variable: Variable, stored_attrs: Mapping[str, Any]) -> np.ndarray:
    """Return the store's code for each of the variable's own codes.

    It is the code of the same word, or else of that word's stand-in, or else `_NO_CODE`.
    """
    codes: dict[str | None, int] = {word: code for code, word in enumerate(words_of(stored_attrs))}
    stand_ins = variable.fallback.stand_ins
    choices = [(word, stand_ins.get(word), stand_ins.get(OTHER_WORDS)) for word in words_of(variable.attrs)]
    return np.array([next((codes[word] for word in words if word in codes), _NO_CODE) for words in choices])


def _matches(own: np.ndarray, stored: np.ndarray) -> np.ndarray:
    """Find each stored label among the `own` ones. The indices have the shape (1, stored), with -1 for none."""
    places = {label: k for k, label in enumerate(own.tolist())}
    return np.array([[places.get(label, -1) for label in stored.tolist()]])


def _take(values: np.ndarray, sources: np.ndarray, axis: int, absent: float) -> np.ndarray:
    """Gather entries of `values` along `axis`.

    `sources` is (points or 1, entries). It gives the index from which each entry comes, or -1 to fill it with `absent`.
    """
    index = np.expand_dims(sources, [k for k in range(1, values.ndim) if k != axis])
    return np.where(index >= 0, np.take_along_axis(values, index, axis), np.array(absent, values.dtype))
