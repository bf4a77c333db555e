"""The regular division of a block of points into chunks."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sweep.job import Box


def box_shape(box: Box) -> tuple[int, ...]:
    """Return the number of points along each side of a box."""
    return tuple(side.stop - side.start for side in box)


def within_box(outer: Box, inner: Box) -> Box:
    """Convert the box `inner`, whose indices count from the corner of `outer`, to indices of the whole."""
    return tuple(slice(a.start + b.start, a.start + b.stop) for a, b in zip(outer, inner, strict=True))


def view_of(array: np.ndarray, box: Box) -> np.ndarray:
    """Return the view of `array` that a box selects, even for a box of no dimensions."""
    return array[box] if box else array  # an empty index would copy a single number out


@dataclass(frozen=True)
class ChunkGrid:
    """The division of an array of points into chunks of one shape.

    Chunks are numbered in C order. The last one along a dimension may be short.
    """

    shape: tuple[int, ...]
    chunk_shape: tuple[int, ...]

    @classmethod
    def of_at_most(cls, points: int, shape: tuple[int, ...]) -> ChunkGrid:
        """Divide `shape` into the fewest chunks that are contiguous in C order and hold at most `points`.

        The chunks are of nearly equal size, and hold at least one point.
        """
        chunk_shape = []
        for length in reversed(shape):
            length = max(length, 1)
            pieces = -(-length // max(points, 1))
            chunk_shape.append(-(-length // pieces))
            points //= length
        return cls(shape, tuple(reversed(chunk_shape)))

    @cached_property
    def counts(self) -> tuple[int, ...]:
        """The number of chunks along each dimension."""
        return tuple(-(-length // step) for length, step in zip(self.shape, self.chunk_shape, strict=True))

    @property
    def count(self) -> int:
        """The number of chunks in all."""
        return math.prod(self.counts)

    def position(self, number: int) -> tuple[int, ...]:
        """Return a chunk's index along each dimension of the grid of chunks."""
        indices = []
        for count in reversed(self.counts):
            number, index = divmod(number, count)
            indices.append(index)
        return tuple(reversed(indices))

    def box(self, number: int) -> Box:
        """Return the slices that select a chunk's points."""
        return tuple(
            slice(index * step, min((index + 1) * step, length))
            for index, step, length in zip(self.position(number), self.chunk_shape, self.shape, strict=True)
        )

    def points(self, number: int) -> int:
        """Count the points in one chunk."""
        return math.prod(box_shape(self.box(number)))

    def points_in(self, numbers: Iterable[int]) -> int:
        """Count the points in several chunks."""
        return sum(map(self.points, numbers))
