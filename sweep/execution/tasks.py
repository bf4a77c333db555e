"""The work on one chunk: computing it into memory, or computing and storing it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from sweep.execution.blas import single_threaded_blas
from sweep.execution.cores import CorePool
from sweep.execution.plan import Chunk, pieces
from sweep.job import Arrays, Box, Part
from sweep.storage.grid import ChunkGrid, box_shape, view_of
from sweep.storage.header import StoredPart
from sweep.storage.writer import ChunkWriter

Task = Callable[[Chunk, CorePool], Arrays]  # returns what it has not put in place itself
Receiver = Callable[[Chunk, Arrays], None]  # takes what a task returned, unless that task was stopped


def _compute(part: Part, grid: ChunkGrid, number: int, pool: CorePool, in_place: Arrays) -> Arrays:
    """Compute one chunk into the arrays of `in_place`, and return new arrays for the other variables."""
    points = grid.points(number)
    new = {variable.name: variable.empty(points) for variable in part.variables if variable.name not in in_place}

    def compute(box: Box, rows: slice) -> None:
        with single_threaded_blas():
            part.compute(box, {name: array[rows] for name, array in {**in_place, **new}.items()}, pool.stop)

    threads = pool.size if part.min_points_per_thread else 1
    pool.run([partial(compute, *piece) for piece in pieces(part, grid, number, threads)])
    return new


@dataclass(frozen=True)
class ComputeChunk:
    """The task that computes a chunk of a result that is kept in memory.

    If `results` is given, each variable in which the chunk is contiguous is written straight into it. The others are
    returned, for the caller to copy.
    """

    parts: Sequence[Part]
    grids: Sequence[ChunkGrid]
    results: Arrays | None = None

    def __call__(self, chunk: Chunk, pool: CorePool) -> Arrays:
        part, box = self.parts[chunk.part], self.grids[chunk.part].box(chunk.number)
        in_place = {}
        if self.results is not None:
            points = math.prod(box_shape(box))
            for variable in part.variables:
                view = view_of(self.results[variable.name], box)
                if view.flags.c_contiguous:
                    in_place[variable.name] = view.reshape(points, *variable.trailing.values())
        return _compute(part, self.grids[chunk.part], chunk.number, pool, in_place)


@dataclass(frozen=True)
class StoreChunk:
    """The task that computes a chunk and writes it to the store, unless the run was stopped meanwhile."""

    parts: Sequence[Part]
    stored_parts: Sequence[StoredPart]
    writer: ChunkWriter

    def __call__(self, chunk: Chunk, pool: CorePool) -> Arrays:
        part, stored = self.parts[chunk.part], self.stored_parts[chunk.part]
        self.writer.check()  # fail before computing, if the store cannot be seen from here
        arrays = _compute(part, stored.grid, chunk.number, pool, {})
        if not pool.stop[0]:
            self.writer.write(stored, chunk.number, part.variables, arrays)
        return {}
