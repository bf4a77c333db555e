"""What is to be computed, in the terms that execution and storage need. They know nothing of models or analyses."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

Box = tuple[slice, ...]  # a block of points: one slice, with start and stop, for each of a part's dimensions
Arrays = Mapping[str, np.ndarray]

OTHER_WORDS = "*"  # in `Fallback.stand_ins`: any word without a stand-in of its own


class Slots(Protocol):
    """A trailing dimension that holds a list, such as a point's equilibria. Spare slots are absent."""

    @property
    def dim(self) -> str: ...

    @property
    def overflow(self) -> str:
        """The word that marks a point whose entries did not all fit."""

    @property
    def worse(self) -> tuple[str, ...]:
        """The words that `overflow` does not replace."""

    def labels(self, own: np.ndarray, length: int) -> np.ndarray:
        """The coordinate of a store with `length` slots, where today's is `own`."""

    def places(self, occupied: np.ndarray, arrays: Arrays, labels: Arrays, stored: np.ndarray) -> np.ndarray:
        """For each `occupied` entry, (points, slots), its place among the `stored` labels, or -1 if it has none.

        `arrays` are those points' results, and `labels` today's coordinates of the trailing dimensions.
        """


class Fallback(NamedTuple):
    """How a variable is written into a store that an earlier release laid out otherwise.

    Entries of a trailing dimension go to the place with the same label, and a category's words to their stored codes.
    This says what to do where there is no such place or word.
    """

    absent: float | None = None  # fills a place for which there is no entry. By default, as where not computed.
    stand_ins: Mapping[str, str] = {}  # for a word that the store lacks, the one to write
    slots: Slots | None = None  # the list of which this category says whether it is complete


class Variable(NamedTuple):
    """An array of results. Its dimensions are those of its part, then `trailing`."""

    name: str
    dtype: str  # floats are NaN where not computed, and category codes 0
    trailing: Mapping[str, int]
    attrs: Mapping[str, Any]
    is_coordinate: bool = False
    fallback: Fallback = Fallback()

    @property
    def fill(self) -> float:
        return np.nan if np.dtype(self.dtype).kind == "f" else 0

    @property
    def absent(self) -> float:
        return self.fill if self.fallback.absent is None else self.fallback.absent

    @property
    def point_bytes(self) -> int:
        return np.dtype(self.dtype).itemsize * math.prod(self.trailing.values())

    def empty(self, *leading: int) -> np.ndarray:
        """It starts on a cache line, so that a kernel's vector stores do not straddle two."""
        shape = (*leading, *self.trailing.values())
        memory = np.empty(math.prod(shape) * np.dtype(self.dtype).itemsize + 64, np.uint8)
        return np.ndarray(shape, self.dtype, memory.data, -memory.ctypes.data % 64)


class Part(Protocol):
    """Results that are computed together, block by block. A part is picklable, and safe to share between threads."""

    name: str
    dims: Mapping[str, int]  # empty for a single point
    variables: tuple[Variable, ...]
    uneven: tuple[str, ...]  # dimensions, such as a family's size, along which the cost changes by orders
    least_piece: int | None  # if `cost` can be wrong by orders: how few points are still worth a core of their own

    def cost(self, box: Box) -> float:
        """A rough guess at the seconds that `box` takes on one core. It depends on the study alone."""

    def compute(self, box: Box, out: Mapping[str, np.ndarray], stop: np.ndarray) -> None:
        """Write every element of `out`: for each variable a contiguous array (points in C order, *trailing).

        A point's results do not depend on its box. Once another thread sets `stop[0]` (int8), this returns
        promptly and `out` is worthless.
        """


class Coordinate(NamedTuple):
    """The labels of the dimension with the same name: numbers, or text in an object array.

    With the attribute `dimension`, it lies along that other dimension, as the labels of samples do.
    """

    values: np.ndarray
    attrs: Mapping[str, Any]


class Demand(NamedTuple):
    """An estimate of the time and memory that an analysis needs, with the words for a refusal.

    Unlike `Part.cost`, which has to guess in order to cut chunks, it counts only work that is all but certain.
    """

    key: tuple[str, ...]  # the setting that weighs most
    work: str  # such as "1e+15 steps of 3 states"
    remedy: str  # such as "Use a larger step"
    alone: float  # seconds for a single point, which leaves the other lanes idle
    each: float  # seconds for a point among many
    memory: int  # bytes that one thread needs for a single point, besides its results
    is_lower_bound: bool = False
    points: int = 1

    @property
    def total(self) -> float:
        """Seconds of one core for all points."""
        return max(self.alone, self.points * self.each)


@dataclass(frozen=True)
class Job:
    parts: tuple[Part, ...]
    coordinates: Mapping[str, Coordinate]
    study: Mapping[str, Any]  # nested plain JSON. Two jobs give the same results if and only if these are equal.
    demands: tuple[Demand, ...] = ()
