"""The record of which chunks are finished.

A chunk's entry holds the sizes of its files, one for each variable, and is written after them. A chunk counts as
finished only if its entry is intact and its files have those sizes.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sweep.storage.encoding import chunk_name, verified_content, with_checksum
from sweep.storage.folder import Folder
from sweep.storage.header import StoredPart

ENTRY_DTYPE = np.dtype("<i8")


def _entry_name(number: int) -> str:
    return chunk_name((number, 0))


def _entry(sizes: Sequence[int] | np.ndarray) -> bytes:
    return np.array(sizes, ENTRY_DTYPE).tobytes()


def record(folder: Folder, part: StoredPart, number: int, sizes: Sequence[int]) -> None:
    """Mark a chunk as finished, by writing the sizes of its files."""
    folder.write(f"{part.ledger}/{_entry_name(number)}", with_checksum(_entry(sizes)))


class RecordedChunks(NamedTuple):
    """The numbers of the chunks that have an entry in a part's ledger."""

    finished: frozenset[int]  # the chunks whose files all have the recorded sizes
    damaged: frozenset[int]  # the other chunks that have an entry


def finished_chunks(folder: Folder, part: StoredPart) -> frozenset[int]:
    """Return the numbers of a part's finished chunks."""
    return recorded_chunks(folder, part).finished


def recorded_chunks(folder: Folder, part: StoredPart) -> RecordedChunks:
    """Compare a part's ledger with the sizes of its files, to tell finished chunks from damaged ones."""
    # The ledger is listed first, so that the files of a chunk which finishes meanwhile are not missed.
    listed = folder.sizes(part.ledger)
    numbers = [number for number in range(part.grid.count) if _entry_name(number) in listed]
    entries = folder.read_many([f"{part.ledger}/{_entry_name(number)}" for number in numbers])
    found = np.empty((len(numbers), len(part.variables)), ENTRY_DTYPE)
    for column, variable in enumerate(part.variables):
        sizes = folder.sizes(variable)
        found[:, column] = [sizes.get(part.file_name(variable, number), -1) for number in numbers]
    finished = frozenset(
        number
        for number, entry, row in zip(numbers, entries, found, strict=True)
        if verified_content(entry) == _entry(row)
    )
    return RecordedChunks(finished, frozenset(numbers) - finished)
