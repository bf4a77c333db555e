"""Cutting each part of a job into chunks, and ordering them.

A chunk is the unit of scheduling and of storage. The chunks and their order depend on the job alone, so they are the
same on every machine. Only `pieces`, which divides a chunk further between threads, depends on the number of cores.
"""

from __future__ import annotations

import bisect
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sweep.job import Box, Part
from sweep.storage.grid import ChunkGrid, box_shape, within_box

CHUNK_BYTES = 16 * 2**20
_MOST_CHUNKS = 2048  # for a part, unless CHUNK_BYTES forces more. Rounding to whole rows can double it.
_SHORTEST_SECONDS = 0.04  # well above what it costs to start and store a chunk
_CHUNKS_IN_A_SECOND = 32  # for a part that takes one second. Their number and time each grow as sqrt(its cost).
_PIECES_FOR_A_CORE = 32  # how finely a part is divided when its cost is uncertain
_PROBES = 64  # the most places along an uneven dimension at which the cost is evaluated


class Chunk(NamedTuple):
    """One unit of work: the index of its part, its number in that part's `ChunkGrid`, and its guessed seconds."""

    part: int
    number: int
    cost: float


def point_bytes(part: Part) -> int:
    """Return the size of one point's results, in all of a part's variables."""
    return sum(variable.point_bytes for variable in part.variables)


def point_count(part: Part) -> int:
    """Return the number of points in a part."""
    return math.prod(part.dims.values())


def chunk_grid(part: Part) -> ChunkGrid:
    """Choose the shape of a part's chunks.

    A chunk has length 1 along the uneven dimensions, and holds at most CHUNK_BYTES of results unless one point needs
    more. Within that, it has as many points as can be computed in a target time where they cost most. The target grows
    as the square root of the part's total cost. Chunks are made larger if there would be more than about
    `_MOST_CHUNKS`.
    """
    shape = tuple(part.dims.values())
    slice_shape = tuple(1 if name in part.uneven else length for name, length in part.dims.items())
    by_bytes = max(1, min(CHUNK_BYTES // max(1, point_bytes(part)), math.prod(slice_shape)))
    costliest = max(_slices(part), key=part.cost) if part.uneven else tuple(map(_from_zero, shape))

    def cost(points: int) -> float:
        lengths = ChunkGrid.of_at_most(points, slice_shape).chunk_shape
        return part.cost(tuple(slice(side.start, side.start + n) for side, n in zip(costliest, lengths, strict=True)))

    total = part.cost(tuple(map(_from_zero, shape)))
    points = by_bytes
    if total > _SHORTEST_SECONDS:
        # Points that cost no more than one does, as in the lanes of a vector, stay together.
        seconds = max(_SHORTEST_SECONDS, math.sqrt(total) / _CHUNKS_IN_A_SECOND, cost(1))
        by_cost = bisect.bisect_right(range(1, by_bytes + 1), seconds, key=cost)
        by_count = -(-point_count(part) // _MOST_CHUNKS)
        points = min(by_bytes, max(by_cost, by_count))
    return ChunkGrid(shape, ChunkGrid.of_at_most(points, slice_shape).chunk_shape)


def _from_zero(length: int) -> slice:
    return slice(0, length)


def _slices(part: Part) -> Iterator[Box]:
    """Yield boxes that have length 1 along the uneven dimensions, and span the others.

    Along a long uneven dimension they are an evenly spaced choice that includes both ends.
    """
    sides = []
    for name, length in part.dims.items():
        if name in part.uneven:
            indices = sorted({probe * (length - 1) // (_PROBES - 1) for probe in range(_PROBES)})
            sides.append([slice(index, index + 1) for index in indices])
        else:
            sides.append([_from_zero(length)])
    return itertools.product(*sides)


def chunks_by_falling_cost(parts: Sequence[Part], grids: Sequence[ChunkGrid]) -> list[Chunk]:
    """List the chunks of all parts, the most costly first.

    The cheap ones then come last, where they keep busy the workers that would otherwise wait.
    """
    chunks = [
        Chunk(index, number, part.cost(grid.box(number)))
        for index, (part, grid) in enumerate(zip(parts, grids, strict=True))
        for number in range(grid.count)
    ]
    return sorted(chunks, key=lambda chunk: -chunk.cost)


def pieces(part: Part, grid: ChunkGrid, number: int, cores: int) -> list[tuple[Box, slice]]:
    """Divide a chunk into boxes for several cores to share, each with its rows among the chunk's points.

    Only a part that has a `min_points_per_thread` is divided. The cost usually peaks at one end of an axis, so the
    boxes are listed from both ends inwards, and the slow ones start early.
    """
    box, points = grid.box(number), grid.points(number)
    if cores == 1 or not part.min_points_per_thread:
        return [(box, slice(None))]
    wanted = -(-_PIECES_FOR_A_CORE * cores // grid.count)
    inner = ChunkGrid.of_at_most(max(part.min_points_per_thread, -(-points // wanted)), box_shape(box))
    starts = [0, *itertools.accumulate(map(inner.points, range(inner.count)))]

    def piece(k: int) -> tuple[Box, slice]:
        return within_box(box, inner.box(k)), slice(starts[k], starts[k + 1])

    return [piece(k) for k in sorted(range(inner.count), key=lambda k: min(k, inner.count - 1 - k))]
