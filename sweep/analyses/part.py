"""The base class that computes an analysis: it cuts a chunk into batches of one model size, and places the results."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from sweep import checks, schema
from sweep.analyses.outputs import Outputs
from sweep.errors import InputError, within
from sweep.job import Box, Coordinate, Demand
from sweep.model.numeric import sizes
from sweep.model.numeric.batch import Batch
from sweep.model.numeric.shape import Shape, shape_of
from sweep.study.space import Space

Arrays = Mapping[str, np.ndarray]

_BATCH_BYTES = 2**25  # of working memory for one batch
LANES = 16  # the points that a kernel is assumed to compute at once, in estimates of cost


def read_records(record: Any, known: Iterable[str], always: Sequence[str]) -> tuple[str, ...]:
    """Check the setting `record`, and return its names together with those that are `always` recorded.

    They come in the order of `known`, which is the schema's, however they were listed.
    """
    with within("record"):
        listed = [record] if isinstance(record, str) else record
        if not isinstance(listed, list | tuple | set | frozenset):
            raise InputError(f"expected a list of names, not {checks.shown(record)}.")
        chosen = {checks.choice(name, known) for name in listed}
    return tuple(name for name in known if name in chosen or name in always)


def with_output_records(record: Sequence[str], outputs: Any, companions: Mapping[str, str]) -> list[str]:
    """Add to some records those of the `outputs`, if there are any. `companions` says which comes with which."""
    if not outputs and (asked := [name for name in record if name in companions.values()]):
        raise InputError(f'{asked[0]} needs the setting outputs, such as outputs = ["total"].', key=("record",))
    return [*record, *(companions[name] for name in record if outputs and name in companions)]


class AnalysisPart(ABC):
    """One analysis of one study, as the `Part` of a job, which is computed a block of points at a time.

    A subclass fills the records of one batch, whose points all have the same `Shape`, and estimates what that costs.
    """

    name: str
    min_points_per_thread: int | None = None
    outputs: Outputs | None = None  # a subclass that records any sets this before it calls `__init__`

    def __init__(
        self,
        space: Space,
        records: Sequence[str],
        labels: Mapping[str, Any],
        attrs: Mapping[str, Mapping[str, Any]] | None = None,
        regimes: Sequence[str] = (),
        without: str | tuple[str, ...] = (),
    ) -> None:
        """Lay out the variables and the coordinates of these `records`.

        `labels` are those of the trailing dimensions, `attrs` what some records carry besides the schema's attributes,
        and `regimes` the names of the regimes. `without` names the swept dimensions that the results lack.
        """
        self.space = space
        lacking = (without,) if isinstance(without, str) else without
        self.dims: Mapping[str, int] = {dim: length for dim, length in space.dims.items() if dim not in lacking}
        self.uneven: tuple[str, ...] = space.size_dims
        labels = {"state": space.states, **({"output": self.outputs.labels} if self.outputs else {}), **labels}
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
        """Guess the seconds that one point of this shape takes among many."""

    @abstractmethod
    def point_demand(self, shape: Shape) -> Demand:
        """Estimate the time and memory that one point of this shape is all but certain to need."""

    @abstractmethod
    def working_numbers(self, shape: Shape) -> int:
        """Estimate how many float64 a point needs while it is computed, which limits the length of a batch."""

    @abstractmethod
    def fill(self, batch: Batch, out: Arrays, stop: np.ndarray) -> None:
        """Compute a batch, and write all of `out`, whose trailing dimensions are those of the batch's own size."""

    def places(self, shape: Shape) -> dict[str, np.ndarray]:
        """Return the indices of a point's entries, along each trailing dimension whose length depends on the size."""
        outputs = {"output": self.outputs.places(shape)} if self.outputs else {}
        return {"state": self.space.state_places(shape), **outputs}

    def _is_full_size(self, shape: Shape) -> bool:
        """Say whether the points of a shape have every entry of the results."""
        if len(self.space.geometry.sizes) == 1:
            return True
        places, others = self.places(shape), self.coordinates.keys() & {"output", "trigger"}
        has_all_states = shape.count == len(self.space.state_keys)
        return has_all_states and all(len(places[dim]) == len(self.coordinates[dim].values) for dim in others)

    def lane_width(self, shape: Shape) -> int:
        """Return how many points are computed together, and so take no longer than one."""
        return LANES

    def cost(self, box: Box) -> float:
        """Guess the seconds that `box` takes on one core, as if all its points had the largest shape in it."""
        shape = self.space.largest_shape(self.dims, box)
        points, width = math.prod(part.stop - part.start for part in box), self.lane_width(shape)
        return math.ceil(points / width) * width * self.point_cost(shape)

    def demand(self) -> Demand:
        """Estimate what the largest point needs, and the time for all points from the mean over a few sizes."""
        system, every = self.space.geometry.system, self.space.geometry.sizes
        each = [self.point_demand(shape_of(system, every[k])).each for k in sizes.sample_positions(len(every))]
        largest = self.point_demand(shape_of(system, every[-1]))
        return largest._replace(each=sum(each) / len(each), points=math.prod(self.dims.values()))

    def compute(self, box: Box, out: Arrays, stop: np.ndarray) -> None:
        """Compute the points of `box` into `out`, in batches of one shape that fit the working memory."""
        for positions, batch in self.space.batches(self.dims, box):
            length = max(self.lane_width(batch.shape), _BATCH_BYTES // (8 * self.working_numbers(batch.shape)))
            is_full_size = self._is_full_size(batch.shape)
            for start in range(0, batch.count, length):
                if stop[0]:
                    return
                piece = slice(start, min(start + length, batch.count))
                with np.errstate(all="ignore"):  # a label, and not a warning, reports what is not finite
                    if isinstance(positions, slice) and is_full_size:
                        self.fill(batch.take(piece), {name: array[piece] for name, array in out.items()}, stop)
                    else:
                        rows = np.arange(piece.start, piece.stop) if isinstance(positions, slice) else positions[piece]
                        self._fill_apart(batch.take(piece), out, rows, stop)

    def own_arrays(self, batch: Batch) -> dict[str, np.ndarray]:
        """Allocate what `fill` writes for a batch, apart from the study's results."""
        lengths = {dim: len(places) for dim, places in self.places(batch.shape).items()}
        return {
            x.name: np.zeros([batch.count, *(lengths.get(dim, n) for dim, n in x.trailing.items())], x.dtype)
            for x in self.variables
        }

    def _fill_apart(self, batch: Batch, out: Arrays, rows: np.ndarray, stop: np.ndarray) -> None:
        """Compute a batch into arrays of its own, and copy those to its `rows` of `out`.

        This is for a batch whose points are not consecutive, or whose model is smaller than the study's largest. The
        entries that it does not have are marked absent.
        """
        places = self.places(batch.shape)
        targets = {
            variable.name: [rows, *(places.get(dim, np.arange(length)) for dim, length in variable.trailing.items())]
            for variable in self.variables
        }
        self.fill(batch, own := self.own_arrays(batch), stop)
        for name, target in targets.items():
            out[name][rows] = schema.RECORDS[name].absent
            out[name][np.ix_(*target)] = own[name]


def states_in_words(shape: Shape) -> str:
    """Write the number of states for a message, as in "3 states"."""
    return f"{shape.count:,} state{'s' * (shape.count != 1)}"


def _array(labels: Any) -> np.ndarray:
    """Turn labels into the array of a coordinate, in which text is held as objects."""
    return np.array(labels, dtype=object if isinstance(labels[0], str) else None)
