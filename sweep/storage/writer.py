"""Writing finished chunks, from any thread or worker."""

from __future__ import annotations

import socket
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sweep.errors import RunError
from sweep.job import Variable
from sweep.storage import failures, ledger
from sweep.storage.claim import has_fingerprint
from sweep.storage.encoding import compress
from sweep.storage.folder import Folder
from sweep.storage.grid import box_shape
from sweep.storage.header import StoredPart


@dataclass(frozen=True)
class ChunkWriter:
    """A picklable writer of chunks, which writes only while the folder holds the store with this fingerprint."""

    folder: Folder
    fingerprint: str

    def check(self) -> None:
        """Raise RunError unless this process sees the store that the run prepared."""
        with failures.writing(self.folder):
            if not has_fingerprint(self.folder, self.fingerprint):
                raise RunError(
                    f"A worker on {socket.gethostname()} cannot see this run's store at {self.folder}. Either it was "
                    "removed or replaced, or it is not on a file system that all workers share."
                )

    def write(
        self, part: StoredPart, number: int, variables: tuple[Variable, ...], arrays: Mapping[str, np.ndarray]
    ) -> None:
        """Store a chunk: a file for each variable, and then its entry in the ledger.

        Each array has the shape (points, *trailing).
        """
        shape = box_shape(part.grid.box(number))
        sizes = []
        with failures.writing(self.folder):
            for variable in variables:
                content = compress(_padded(arrays[variable.name], shape, part.grid.chunk_shape, variable.fill))
                self.check()
                self.folder.write(f"{variable.name}/{part.file_name(variable.name, number)}", content)
                sizes.append(len(content))
            self.check()
            ledger.record(self.folder, part, number, sizes)


def _padded(values: np.ndarray, shape: tuple[int, ...], chunk_shape: tuple[int, ...], fill: float) -> np.ndarray:
    """Pad a chunk at the edge of the grid with `fill`, because Zarr stores every chunk at full size."""
    if shape == chunk_shape:
        return values
    trailing = values.shape[1:]
    whole = np.full(chunk_shape + trailing, fill, values.dtype)
    whole[tuple(map(slice, shape))] = values.reshape(shape + trailing)
    return whole
