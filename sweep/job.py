"""The description of a computation that execution and storage work from, with no mention of models or analyses.

A `Job` consists of parts, one or more for each analysis and one for any samples' values. A `Part` computes its
`Variable`s on any rectangular block of points, called a box. A variable's dimensions are the swept ones of its part,
followed by its trailing dimensions, such as `state`, which index the results of a single point.
"""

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
    """A trailing dimension that holds a list of varying length, such as a point's equilibria.

    Each entry takes one slot, and the spare slots hold the value for "absent". The members here serve to copy such a
    list into the slots of a store that an earlier release laid out.
    """

    @property
    def dim(self) -> str:
        """The name of the dimension."""

    @property
    def overflow(self) -> str:
        """The word that marks a point whose entries did not all fit."""

    @property
    def worse(self) -> tuple[str, ...]:
        """The words that report a worse outcome than `overflow`, which therefore does not replace them."""

    def labels(self, own: np.ndarray, length: int) -> np.ndarray:
        """Return the coordinate of a store with `length` slots, given this release's coordinate `own`."""

    def places(self, occupied: np.ndarray, arrays: Arrays, labels: Arrays, stored: np.ndarray) -> np.ndarray:
        """Return the index of each `occupied` entry among the `stored` labels, or -1 if it has no place there.

        `occupied` and the result have the shape (points, slots). `arrays` are those points' results, and `labels` are
        this release's coordinates of the trailing dimensions.
        """


class Fallback(NamedTuple):
    """How a variable is written into a store that an earlier release laid out otherwise.

    Entries of a trailing dimension go to the place with the same label, and a category's words to their stored codes.
    This says what to do where there is no such place or word.
    """

    absent: float | None = None  # fills a place for which there is no entry. By default, as where not computed.
    stand_ins: Mapping[str, str] = {}  # for a word that the store lacks, the one to write
    slots: Slots | None = None  # for a category that says whether a list is complete: that list's slots


class Variable(NamedTuple):
    """The description of one array of results, whose dimensions are those of its part and then `trailing`."""

    name: str
    dtype: str  # floats are NaN where not computed, and category codes 0
    trailing: Mapping[str, int]
    attrs: Mapping[str, Any]
    is_coordinate: bool = False
    fallback: Fallback = Fallback()

    @property
    def fill(self) -> float:
        """The value at a point that has not been computed."""
        return np.nan if np.dtype(self.dtype).kind == "f" else 0

    @property
    def absent(self) -> float:
        """The value in a place that a computed point has no entry for, such as a spare slot."""
        return self.fill if self.fallback.absent is None else self.fallback.absent

    @property
    def point_bytes(self) -> int:
        """The size of one point's values."""
        return np.dtype(self.dtype).itemsize * math.prod(self.trailing.values())

    def empty(self, *leading: int) -> np.ndarray:
        """Allocate an uninitialised array of the shape (*leading, *trailing).

        It starts on a 64-byte cache line, so that a kernel's vector stores do not straddle two.
        """
        shape = (*leading, *self.trailing.values())
        memory = np.empty(math.prod(shape) * np.dtype(self.dtype).itemsize + 64, np.uint8)
        return np.ndarray(shape, self.dtype, memory.data, -memory.ctypes.data % 64)


class Part(Protocol):
    """Results that are computed together, one box of points at a time, such as those of one analysis.

    A part is picklable, and safe to share between threads.
    """

    name: str
    dims: Mapping[str, int]  # empty for a single point
    variables: tuple[Variable, ...]
    uneven: tuple[str, ...]  # dimensions, such as a family's size, along which the cost changes by orders of magnitude
    # If `cost` can be wrong by orders of magnitude, threads share a chunk in pieces. This is the fewest points that
    # are worth a thread of their own, or None to keep each chunk whole.
    min_points_per_thread: int | None

    def cost(self, box: Box) -> float:
        """Guess roughly how many seconds `box` takes on one core, from the study alone and not the machine."""

    def compute(self, box: Box, out: Mapping[str, np.ndarray], stop: np.ndarray) -> None:
        """Compute the points of `box`, and write every element of `out`.

        `out` holds a contiguous array for each variable, of the shape (points in C order, *trailing). A point's results
        do not depend on its box. Once another thread sets `stop[0]` (int8), this returns promptly and `out` is
        worthless.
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
        """The seconds that all points take on one core."""
        return max(self.alone, self.points * self.each)


@dataclass(frozen=True)
class Job:
    """All that a run computes: its parts, the coordinates of their dimensions, and a description of the study."""

    parts: tuple[Part, ...]
    coordinates: Mapping[str, Coordinate]
    study: Mapping[str, Any]  # nested plain JSON. Two jobs give the same results if and only if these are equal.
    demands: tuple[Demand, ...] = ()
