"""What the analyses share: cutting a chunk into batches of one size, and placing their results."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from sweep import checks, schema
from sweep.errors import InputError, within
from sweep.job import Box, Coordinate, Demand
from sweep.model.numeric import sizes
from sweep.model.numeric.batch import Batch
from sweep.model.numeric.shape import Shape, shape_of
from sweep.study.space import Space

Arrays = Mapping[str, np.ndarray]

_BATCH_BYTES = 2**25  # of working memory
LANES = 16


def read_records(record: Any, known: Iterable[str], always: Sequence[str]) -> tuple[str, ...]:
    """In the schema's order, however they were listed."""
    with within("record"):
        listed = [record] if isinstance(record, str) else record
        if not isinstance(listed, list | tuple | set | frozenset):
            raise InputError(f"expected a list of names, not {checks.shown(record)}.")
        chosen = {checks.choice(name, known) for name in listed}
    return tuple(name for name in known if name in chosen or name in always)


class AnalysisPart(ABC):
    name: str
    least_piece: int | None = None

    def __init__(
        self,
        space: Space,
        records: Sequence[str],
        labels: Mapping[str, Any],
        attrs: Mapping[str, Mapping[str, Any]] | None = None,
        regimes: Sequence[str] = (),
        without: str | None = None,
    ) -> None:
        """`labels` are those of the trailing dimensions, and `attrs` what some records carry besides the schema's."""
        self.space = space
        self.dims: Mapping[str, int] = {dim: length for dim, length in space.dims.items() if dim != without}
        self.uneven: tuple[str, ...] = space.size_dims
        labels = {"state": space.states, **labels}
        lengths = {dim: len(values) for dim, values in labels.items()}
        self.variables = tuple(
            schema.variable(name, lengths, regimes, **(attrs or {}).get(name, {})) for name in records
        )
        self.coordinates = {
            dim: Coordinate(_array(labels[dim]), {"long_name": schema.DIMENSIONS[dim]})
            for variable in self.variables
            for dim in variable.trailing
        }

    @abstractmethod
    def point_cost(self, shape: Shape) -> float:
        """Rough seconds."""

    @abstractmethod
    def point_demand(self, shape: Shape) -> Demand:
        """What one point of this shape needs."""

    @abstractmethod
    def working_numbers(self, shape: Shape) -> int:
        """About how many float64 a point needs while it is computed."""

    @abstractmethod
    def fill(self, batch: Batch, out: Arrays, stop: np.ndarray) -> None:
        """Write every element of `out`, whose trailing dimensions are those of the batch's own size."""

    def places(self, shape: Shape) -> dict[str, np.ndarray]:
        """Where a point of this shape has its entries, along the dimensions whose length depends on the size."""
        return {"state": self.space.state_places(shape)}

    def lane_width(self, shape: Shape) -> int:
        """How many points take no longer than one."""
        return LANES

    def cost(self, box: Box) -> float:
        shape = self.space.largest_shape(self.dims, box)
        points, width = math.prod(part.stop - part.start for part in box), self.lane_width(shape)
        return math.ceil(points / width) * width * self.point_cost(shape)

    def demand(self) -> Demand:
        """What the largest point needs, and the time for all points, from the mean of a few sizes."""
        system, every = self.space.geometry.system, self.space.geometry.sizes
        each = [self.point_demand(shape_of(system, every[k])).each for k in sizes.probes(len(every))]
        largest = self.point_demand(shape_of(system, every[-1]))
        return largest._replace(each=sum(each) / len(each), points=math.prod(self.dims.values()))

    def compute(self, box: Box, out: Arrays, stop: np.ndarray) -> None:
        for positions, batch in self.space.batches(self.dims, box):
            length = max(self.lane_width(batch.shape), _BATCH_BYTES // (8 * self.working_numbers(batch.shape)))
            is_full_size = batch.shape.count == len(self.space.state_keys)
            for start in range(0, batch.count, length):
                if stop[0]:
                    return
                piece = slice(start, min(start + length, batch.count))
                with np.errstate(all="ignore"):  # what is not finite is told by a label
                    if isinstance(positions, slice) and is_full_size:
                        self.fill(batch.take(piece), {name: array[piece] for name, array in out.items()}, stop)
                    else:
                        rows = np.arange(piece.start, piece.stop) if isinstance(positions, slice) else positions[piece]
                        self._fill_apart(batch.take(piece), out, rows, stop)

    def _fill_apart(self, batch: Batch, out: Arrays, rows: np.ndarray, stop: np.ndarray) -> None:
        places = self.places(batch.shape)
        targets = {
            variable.name: [rows, *(places.get(dim, np.arange(length)) for dim, length in variable.trailing.items())]
            for variable in self.variables
        }
        own = {name: np.empty([len(axis) for axis in target], out[name].dtype) for name, target in targets.items()}
        self.fill(batch, own, stop)
        for name, target in targets.items():
            out[name][rows] = schema.RECORDS[name].absent
            out[name][np.ix_(*target)] = own[name]


def states_in_words(shape: Shape) -> str:
    return f"{shape.count:,} state{'s' * (shape.count != 1)}"


def _array(labels: Any) -> np.ndarray:
    return np.array(labels, dtype=object if isinstance(labels[0], str) else None)
