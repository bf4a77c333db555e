"""How a part is cut into chunks, and in which order they run. Both depend on the job alone: only pieces do not."""

from __future__ import annotations

import bisect
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sweep.job import Box, Part
from sweep.storage.grid import ChunkGrid, box_shape, within_box

CHUNK_BYTES = 16 * 2**20
_MOST_CHUNKS = 2048  # unless bytes force more. Cutting whole rows can double it.
_SHORTEST_SECONDS = 0.04  # well above what it costs to start and store a chunk
_CHUNKS_IN_A_SECOND = 32  # of a part that takes one second. Number and duration each grow as the root of its cost.
_PIECES_FOR_A_CORE = 32  # of a part whose cost is unknown
_PROBES = 64  # of the cost, along an uneven dimension


class Chunk(NamedTuple):
    part: int
    number: int
    cost: float


def point_bytes(part: Part) -> int:
    return sum(variable.point_bytes for variable in part.variables)


def point_count(part: Part) -> int:
    return math.prod(part.dims.values())


def chunk_grid(part: Part) -> ChunkGrid:
    shape = tuple(part.dims.values())
    slice_shape = tuple(1 if name in part.uneven else length for name, length in part.dims.items())
    by_bytes = max(1, min(CHUNK_BYTES // max(1, point_bytes(part)), math.prod(slice_shape)))
    dearest = max(_slices(part), key=part.cost) if part.uneven else tuple(map(_from_zero, shape))

    def cost(points: int) -> float:
        lengths = ChunkGrid.of_at_most(points, slice_shape).chunk_shape
        return part.cost(tuple(slice(side.start, side.start + n) for side, n in zip(dearest, lengths, strict=True)))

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
    """Boxes of length 1 along the uneven dimensions: all of them, or an even choice that includes the ends."""
    sides = []
    for name, length in part.dims.items():
        if name in part.uneven:
            indices = sorted({probe * (length - 1) // (_PROBES - 1) for probe in range(_PROBES)})
            sides.append([slice(index, index + 1) for index in indices])
        else:
            sides.append([_from_zero(length)])
    return itertools.product(*sides)


def chunks_by_falling_cost(parts: Sequence[Part], grids: Sequence[ChunkGrid]) -> list[Chunk]:
    """All chunks. The cheap ones come last, where they fill the gaps between workers."""
    chunks = [
        Chunk(index, number, part.cost(grid.box(number)))
        for index, (part, grid) in enumerate(zip(parts, grids, strict=True))
        for number in range(grid.count)
    ]
    return sorted(chunks, key=lambda chunk: -chunk.cost)


def pieces(part: Part, grid: ChunkGrid, number: int, cores: int) -> list[tuple[Box, slice]]:
    """A chunk's boxes for several cores to share, each with its rows among the chunk's points.

    A cost usually peaks at one end of an axis, so they come from both ends inwards.
    """
    box, points = grid.box(number), grid.points(number)
    if cores == 1 or not part.least_piece:
        return [(box, slice(None))]
    wanted = -(-_PIECES_FOR_A_CORE * cores // grid.count)
    inner = ChunkGrid.of_at_most(max(part.least_piece, -(-points // wanted)), box_shape(box))
    starts = [0, *itertools.accumulate(map(inner.points, range(inner.count)))]

    def piece(k: int) -> tuple[Box, slice]:
        return within_box(box, inner.box(k)), slice(starts[k], starts[k + 1])

    return [piece(k) for k in sorted(range(inner.count), key=lambda k: min(k, inner.count - 1 - k))]
