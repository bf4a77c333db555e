"""The work on one chunk."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sweep.execution.blas import single_threaded_blas
from sweep.execution.plan import Chunk
from sweep.job import Box, Part
from sweep.storage.grid import ChunkGrid, box_shape, view_of
from sweep.storage.header import StoredPart
from sweep.storage.writer import ChunkWriter

Arrays = Mapping[str, np.ndarray]
Task = Callable[[Chunk, np.ndarray], Arrays]  # takes the stop flag; returns what it has not put in place itself
Receiver = Callable[[Chunk, Arrays], None]  # takes what a task returned, unless that task was stopped


def _compute(part: Part, box: Box, stop: np.ndarray, in_place: Arrays) -> Arrays:
    """Compute into the arrays of `in_place`. Returns new arrays for the other variables."""
    points = math.prod(box_shape(box))
    new = {variable.name: variable.empty(points) for variable in part.variables if variable.name not in in_place}
    with single_threaded_blas():
        part.compute(box, {**in_place, **new}, stop)
    return new


@dataclass(frozen=True)
class ComputeChunk:
    """Writes straight into `results`, if they are given and the chunk is contiguous there."""

    parts: Sequence[Part]
    grids: Sequence[ChunkGrid]
    results: Arrays | None = None

    def __call__(self, chunk: Chunk, stop: np.ndarray) -> Arrays:
        part, box = self.parts[chunk.part], self.grids[chunk.part].box(chunk.number)
        in_place = {}
        if self.results is not None:
            points = math.prod(box_shape(box))
            for variable in part.variables:
                view = view_of(self.results[variable.name], box)
                if view.flags.c_contiguous:
                    in_place[variable.name] = view.reshape(points, *variable.trailing.values())
        return _compute(part, box, stop, in_place)


@dataclass(frozen=True)
class StoreChunk:
    parts: Sequence[Part]
    stored_parts: Sequence[StoredPart]
    writer: ChunkWriter

    def __call__(self, chunk: Chunk, stop: np.ndarray) -> Arrays:
        part, stored = self.parts[chunk.part], self.stored_parts[chunk.part]
        self.writer.check()  # before the time is spent
        arrays = _compute(part, stored.grid.box(chunk.number), stop, {})
        if not stop[0]:
            self.writer.write(stored, chunk.number, part.variables, arrays)
        return {}
