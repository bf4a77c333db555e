"""The points of a study: a model's values, varied over a grid and over samples."""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Collection, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from sweep import checks, schema
from sweep.errors import InputError, suggest, within
from sweep.job import Box, Coordinate, Variable
from sweep.model import Model
from sweep.model.geometry import Geometry, geometry_of
from sweep.model.geometry.description import describe
from sweep.model.geometry.values import StudyValues
from sweep.model.language import limits, names, resolve
from sweep.model.numeric import sizes as size_limits
from sweep.model.numeric import validation
from sweep.model.numeric.batch import Batch
from sweep.model.numeric.scope import Key
from sweep.model.numeric.shape import Shape, shape_of
from sweep.study import labels
from sweep.study.axes import Axis, axis
from sweep.study.samples import samples_for
from sweep.study.tables.columns import Vocabulary

SAMPLE = "sample"
_SAMPLES_AT_A_TIME = 2**16


class Space:
    """The points of a study: the Cartesian product of the grid's axes and the samples.

    All samples share the last dimension, `sample`. Points are numbered in C order. A size is a parameter that sets how
    many members a family of states has, so points may differ in their `Shape`, which is the model at given sizes.
    Values are expanded to points only on request, by `batches` and `batches_at`.
    """

    def __init__(self, model: Model, grid: Any = None, samples: Any = None, results: Collection[str] = ()) -> None:
        """Check the grid and the samples against the model.

        `results` are the names of the study's variables and their dimensions. A swept name that is among them gets an
        underscore.
        """
        if not isinstance(model, Model):
            raise InputError(f"expected a sweep.Model, not {checks.shown(model)}.", key=("model",))
        self.model, self._reserved = model, schema.RESERVED.union(results)
        if "status" in results and model._system.can_stop:
            self._reserved |= {"end_time"}
        self.keys: dict[str, Key] = {}  # what each axis and each sampled coordinate sweeps, by its name in results
        self.axes: dict[str, Axis] = {}
        self.columns: dict[str, str] = {}  # a sampled coordinate's name among the samples
        with within("grid"):
            for label, spec in checks.table_of({} if grid is None else grid).items():
                with within(label):
                    self.axes[self._add_swept(label)] = axis(spec)
        with within("samples"):
            self.samples = None if samples is None else samples_for(samples, self._vocabulary())
            if self.samples:
                for label in self.samples.names:
                    with within(*self.samples.key_of(label)):
                        self.columns[self._add_swept(label)] = label
        for name, _ in self.keys.values():
            if name in model._system.numbers:  # a number of the equations that is swept becomes a parameter
                self.model = model = model.with_values({name: model._system.numbers[name]})
        self.dims = {dim: len(entry.values) for dim, entry in self.axes.items()}
        self.dims |= {SAMPLE: self.samples.count} if self.samples else {}

        validation.check_all_given(model._system, {name for name, _ in (*model._values, *self.keys.values())})
        self._size_values = [self._values_of_size(name) for name in model._system.sizes]
        sizes_key = ("grid", *self.size_dims[:1]) if self.size_dims else ("samples",)
        size_limits.check_combinations(self._size_values, sizes_key)
        self._study_values = StudyValues(
            model._values, {key: self.extent(dim) for dim, key in self.keys.items()}, self._examples()
        )
        size_limits.check_totals(self.geometry.system, self.geometry.sizes, sizes_key)
        validation.check_parameters(self.shapes, self.example(self.shapes[0]).values)
        self.geometry.check()

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the geometry, so that a space pickles without any SymPy. It is rebuilt when needed."""
        return {name: value for name, value in vars(self).items() if name not in ("geometry", "hybrid_geometry")}

    @cached_property
    def geometry(self) -> Geometry:
        """What the equations imply at this study's values: signs, invariant sets, conserved totals and scales."""
        return geometry_of(self.model._system, self._study_values, tuple(itertools.product(*self._size_values)))

    @cached_property
    def hybrid_geometry(self) -> Geometry:
        """What still holds of `geometry` when the events take effect. Without events, the two are one."""
        return geometry_of(self.model._read(hybrid=True), self._study_values, self.geometry.sizes)

    def geometry_attrs(self, geometry: Geometry | None = None) -> dict[str, Any]:
        """Return a geometry, by default that of the flow, as attributes for results.

        They hold a description in words and, for figures, each state's scale and its full turn: 2π for an angle, or
        else 0.
        """
        geometry = geometry or self.geometry
        shape = shape_of(geometry.system, geometry.sizes[-1])
        scales, turns = geometry.scales(shape), math.tau * geometry.mask(shape, geometry.angles)
        return {
            "geometry": "\n".join(f"{heading}: {words}" for heading, words in describe(geometry).items()),
            "scales": [float(f"{scale:.3g}") for scale in self._by_state(scales)],
            "turns": self._by_state(turns).tolist(),
        }

    def _examples(self) -> dict[Key, np.ndarray]:
        """Return the swept values at five representative points.

        Each axis gives its two ends and three values between, in an order that is rotated from one axis to the next, so
        that they do not run in step.
        """
        shares = np.array([0, 1, 0.37, 0.61, 0.83])
        columns = {
            dim: entry.values[(np.roll(shares, k) * (len(entry.values) - 1)).round().astype(int)]
            for k, (dim, entry) in enumerate(self.axes.items())
        }
        if self.samples:
            columns |= {dim: np.resize(x, len(shares)) for dim, x in self.sampled(slice(0, len(shares))).items()}
        return {self.keys[dim]: x for dim, x in columns.items()}

    def _vocabulary(self) -> Vocabulary:
        """Collect the model's names, by which the columns of a table are recognised."""
        system = self.model._system
        given = (name for name, _ in self.model._values)
        quantities = dict.fromkeys([*system.parameters, *system.numbers, *system.states, *given])
        return Vocabulary(
            quantities, {*system.definitions, "t"} - system.numbers.keys(), set(self.keys.values()), names.split
        )

    def _add_swept(self, label: str) -> str:
        """Register a name as swept, and return the name of its dimension or coordinate in the results."""
        key = self.model._known_key(label)
        system = resolve.read(
            self.model.equations, [key[0], *(name for name, member in self.model._values if not member)]
        )
        dim = names.join(*key)
        if key in self.keys.values():
            raise InputError(f"'{dim}' is swept twice.")
        if key[0] not in system.states and not system.uses(key[0]) and "output" not in self._reserved:  # see `Outputs`
            warnings.warn(f"'{dim}' is swept, but no equation uses it.", stacklevel=5)
        while dim in self._reserved or dim in self.keys:
            dim += "_"
        self.keys[dim] = key
        return dim

    def dim_of(self, key: Key) -> str | None:
        """Return the name in the results under which `key` is swept, or None if it is not."""
        return next((dim for dim, swept in self.keys.items() if swept == key), None)

    def _values_of_size(self, name: str) -> list[int]:
        """List the distinct values that a size takes, in rising order. Swept ones must be whole numbers."""
        dim = self.dim_of((name, ()))
        if dim is None:
            return [int(self.model._values[name, ()][0])]
        values = (
            self.axes[dim].values[: size_limits.MOST_COMBINATIONS + 1]
            if dim in self.axes
            else self._distinct_samples(dim)
        )
        if (wrong := (values != np.round(values)) | (abs(values) > limits.TERMS)).any():
            key = ("grid", name) if dim in self.axes else ("samples",)
            hint = "" if dim in self.axes else " In a range, write integer = true."
            raise InputError(f"'{name}' is a size, and takes whole numbers, not {values[wrong][0]:g}.{hint}", key=key)
        return np.unique(values).astype(int).tolist()

    def _distinct_samples(self, dim: str) -> np.ndarray:
        """Return the distinct values of a sampled size.

        The scan ends early once there are too many, or as many as its range has integers.
        """
        assert self.samples
        low, high = self.extent(dim)
        values = np.zeros(0)
        for start in range(0, self.dims[SAMPLE], _SAMPLES_AT_A_TIME):
            values = np.union1d(values, self.sampled(slice(start, start + _SAMPLES_AT_A_TIME))[dim])
            is_drawn_out = self.samples.is_drawn and len(values) > high - low
            if is_drawn_out or len(values) > size_limits.MOST_COMBINATIONS:
                break
        return values

    @property
    def shapes(self) -> list[Shape]:
        """The model's shape for each combination of sizes.

        The list is not cached, so that a space pickles without any SymPy.
        """
        return [shape_of(self.geometry.system, sizes) for sizes in self.geometry.sizes]

    @property
    def size_dims(self) -> tuple[str, ...]:
        """The axes of the grid that sweep a size."""
        return tuple(dim for dim in self.axes if self.keys[dim][0] in self.model._system.sizes)

    @cached_property
    def state_keys(self) -> list[Key]:
        """The name and subscripts of every state that some point has, in the order of the dimension `state`."""
        order = {name: k for k, name in enumerate(self.model._system.states)}
        return sorted({key for shape in self.shapes for key in shape.keys}, key=lambda key: (order[key[0]], key[1]))

    @property
    def states(self) -> list[str]:
        """The labels of the dimension `state`, such as "x" and "y[2]"."""
        return [names.join(*key) for key in self.state_keys]

    def check_state(self, label: str) -> None:
        """Raise InputError unless `label` names a state or a family of states."""
        choices = dict.fromkeys([*self.model._system.states, *self.states])
        if label not in choices:
            raise InputError(f"the model has no state '{label}'.{suggest(label, choices)}")

    def state_places(self, shape: Shape) -> np.ndarray:
        """Return the index of each of a shape's states along the dimension `state`."""
        places = {key: k for k, key in enumerate(self.state_keys)}
        return np.array([places[key] for key in shape.keys])

    def example(self, shape: Shape) -> Batch:
        """Return a batch of one point of this shape, for checks. Each swept value but a size is at its least."""
        values = {key: np.array([self.extent(dim)[0]]) for dim, key in self.keys.items()}
        return Batch(shape, {**self.model._values, **values, **shape.scope.values}, 1)

    def extent(self, dim: str) -> tuple[float, float]:
        """Return the least and the greatest value of an axis or a sampled coordinate."""
        if dim in self.axes:
            return float(self.axes[dim].values.min()), float(self.axes[dim].values.max())
        assert self.samples
        return self.samples.bounds(self.columns[dim])

    def sampled(self, part: slice) -> dict[str, np.ndarray]:
        """Return the values of each sampled coordinate, for a slice of the samples."""
        assert self.samples
        drawn = self.samples.take(part.start, part.stop)
        return {dim: drawn[column] for dim, column in self.columns.items()}

    def largest_shape(self, dims: Mapping[str, int], box: Box) -> Shape:
        """Return the shape in which each size is at its largest within `box`, whose dimensions are `dims`.

        A size that is sampled counts with its largest value among all samples.
        """
        parts = {
            self.keys[dim][0]: self.axes[dim].values[part]
            for dim, part in zip(dims, box, strict=True)
            if dim in self.axes
        }
        sizes = (
            int(np.max(parts.get(name, every)))
            for name, every in zip(self.model._system.sizes, self._size_values, strict=True)
        )
        return shape_of(self.geometry.system, tuple(sizes))

    def batches(self, dims: Mapping[str, int], box: Box) -> Iterator[tuple[slice | np.ndarray, Batch]]:
        """Yield the points of a box as one batch for each shape, with the batch's positions in the box.

        `dims` are the box's dimensions. Positions count in C order, and are a slice if all points have the same shape.
        """
        lengths, values = [part.stop - part.start for part in box], dict(self.model._values)
        for k, (dim, part) in enumerate(zip(dims, box, strict=True)):
            for name, column in (self.sampled(part) if dim == SAMPLE else {dim: self.axes[dim].values[part]}).items():
                spread = np.broadcast_to(column.reshape(-1, *[1] * (len(box) - k - 1)), lengths)
                values[self.keys[name]] = spread.reshape(-1)
        yield from self._by_size(values, math.prod(lengths))

    def batches_at(self, points: np.ndarray) -> Iterator[tuple[slice | np.ndarray, Batch]]:
        """Yield batches as `batches` does, for the points with these rising numbers in the whole space.

        The positions are indices into `points`.
        """
        values = dict(self.model._values)
        for dim, indices in zip(self.dims, np.unravel_index(points, [*self.dims.values(), 1]), strict=False):
            columns = self._sampled_at(indices) if dim == SAMPLE else {dim: self.axes[dim].values[indices]}
            values |= {self.keys[name]: column for name, column in columns.items()}
        yield from self._by_size(values, len(points))

    def _sampled_at(self, indices: np.ndarray) -> dict[str, np.ndarray]:
        """Return the values of each sampled coordinate at these indices, taking a block of samples at a time."""
        columns = {dim: np.empty(len(indices)) for dim in self.columns}
        for block in np.unique(indices // _SAMPLES_AT_A_TIME).tolist():
            chosen = indices // _SAMPLES_AT_A_TIME == block
            first = int(indices[chosen].min())
            for dim, column in self.sampled(slice(first, int(indices[chosen].max()) + 1)).items():
                columns[dim][chosen] = column[indices[chosen] - first]
        return columns

    def representative_points(self, most: int) -> np.ndarray:
        """Choose at most `most` points that are spread over the grid and the first samples.

        Return their numbers in rising order. If the space has no more than `most` points, that is all of them.
        """
        lengths = [min(length, most) if dim == SAMPLE else length for dim, length in self.dims.items()]
        if math.prod(lengths) <= most:
            indices = np.indices(lengths).reshape(len(lengths), math.prod(lengths))
        else:  # each dimension evenly from end to end, and each in another order
            chance, even = np.random.default_rng(0), np.linspace(0, 1, most)
            indices = np.array([chance.permutation(even * (length - 1)).round() for length in lengths], int)
            indices[:, 0], indices[:, -1] = 0, np.subtract(lengths, 1)
        return np.unique(np.ravel_multi_index(tuple(indices), tuple(self.dims.values())) if self.dims else 0)

    def name_point(self, point: int) -> str:
        """Write the swept values at the point with this number, such as "K = 5, d = 0.1", for a message."""
        values = next(self.batches_at(np.array([point])))[1].values
        return ", ".join(f"{names.join(*key)} = {values[key][0]:.10g}" for key in self.keys.values())

    def _by_size(self, values: dict[Key, np.ndarray], count: int) -> Iterator[tuple[slice | np.ndarray, Batch]]:
        """Group `count` points by their sizes, and yield each group's positions and its batch."""
        system = self.geometry.system
        if all(np.ptp(values[name, ()]) == 0 for name in system.sizes):
            shape = shape_of(system, tuple(int(values[name, ()][0]) for name in system.sizes))
            yield slice(0, count), Batch(shape, {**values, **shape.scope.values}, count)
            return
        sizes = np.column_stack([np.broadcast_to(values[name, ()], count) for name in system.sizes]).astype(int)
        distinct, which = np.unique(sizes, axis=0, return_inverse=True)
        for k, row in enumerate(distinct.tolist()):
            shape, points = shape_of(system, tuple(row)), np.flatnonzero(which == k)
            yield points, Batch(shape, {**values, **shape.scope.values}, count).take(points)

    def _attrs(self, dim: str, scale: str) -> dict[str, str]:
        """Return the attributes of a swept coordinate: its name in the model, its scale and its role."""
        system, name = self.model._system, self.keys[dim][0]
        role = "initial" if name in system.states else "size" if name in system.sizes else "parameter"
        attrs = {"long_name": names.join(*self.keys[dim]), "scale": scale, "role": role}
        return attrs | {"sets": "a conserved total"} if role == "initial" and self._sets_a_total(dim) else attrs

    def _sets_a_total(self, dim: str) -> bool:
        """Say whether a swept initial value changes a conserved total, and so acts as a parameter does."""
        shape, values = self.geometry.smallest_shapes[-1], np.array(self.extent(dim))
        if not (totals := self.geometry.totals(shape)):
            return False
        levels = totals.equations(self.example(shape).repeated(2).with_value(self.keys[dim], values))[:, -1]
        return not (levels[:, 0] - levels[:, -1]).contains_zero.all()

    def _by_state(self, facts: np.ndarray) -> np.ndarray:
        """Lay a number for each state of the largest shape along the dimension `state`.

        Any further numbers, which a hybrid system has for the parameters that events assign to, are dropped.
        """
        values, shape = np.zeros(len(self.state_keys)), self.shapes[-1]
        values[self.state_places(shape)] = facts[: shape.count]
        return values

    def coordinates(self) -> dict[str, Coordinate]:
        """Return the coordinates of the grid's axes and of the samples' labels.

        The sampled values themselves are computed in chunks, by `SampledValues`.
        """
        return {
            dim: Coordinate(entry.values.astype(int if dim in self.size_dims else float), self._attrs(dim, entry.scale))
            for dim, entry in self.axes.items()
        } | labels.coordinates(self.samples.labels if self.samples else (), SAMPLE, [*self._reserved, *self.keys])

    def describe(self) -> dict[str, Any]:
        """Return the model, its fixed values, the grid and the samples as plain JSON, to identify the study."""
        model, swept = self.model, {names.join(*key) for key in self.keys.values()}
        return {
            "model": {"equations": model.equations},
            "parameters": {label: value for label, value in sorted(model.parameters.items()) if label not in swept},
            "initial": {label: value for label, value in sorted(model.initial.items()) if label not in swept},
            "grid": {names.join(*self.keys[dim]): entry.describe() for dim, entry in self.axes.items()},
            "dimensions": list(self.dims),
            **({"samples": self.samples.describe()} if self.samples else {}),
        }


class SampledValues:
    """The part of a job that stores the samples themselves, as coordinates."""

    name = "samples"
    uneven: tuple[str, ...] = ()
    min_points_per_thread: int | None = None

    def __init__(self, space: Space) -> None:
        assert space.samples
        self.space = space
        self.dims: Mapping[str, int] = {SAMPLE: space.samples.count}
        self.variables = tuple(
            Variable(dim, "float64", {}, space._attrs(dim, space.samples.scales[column]), is_coordinate=True)
            for dim, column in space.columns.items()
        )

    def cost(self, box: Box) -> float:
        return 3e-8 * len(self.variables) * (box[0].stop - box[0].start)

    def compute(self, box: Box, out: Mapping[str, np.ndarray], stop: np.ndarray) -> None:
        for dim, values in self.space.sampled(box[0]).items():
            out[dim][:] = values
