"""The names and bytes of chunk files.

Chunks are encoded here, in the calling thread, as the arrays' metadata declares. Zarr's own writer would add a copy
and a trip through its event loop to every file, and would not say how many bytes it wrote.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

MAX_CHUNK_BYTES = 2**31 - 2**10  # Blosc's limit
KEY_ENCODING: Any = {"name": "default", "separator": "."}  # one directory an array, however many chunks
CHECKSUM: dict[str, Any] = {"name": "crc32c"}
_COMPRESSOR, _LEVEL = "lz4", 5


def chunk_name(position: Iterable[int]) -> str:
    """Return the name of the file for the chunk at this position, such as "c.0.3"."""
    return ".".join(["c", *map(str, position)])


def is_chunk_name(name: str) -> bool:
    """Say whether a file's name is one that `chunk_name` could give."""
    return re.fullmatch(r"c(\.[0-9]+)*", name) is not None


def _is_shuffled(dtype: np.dtype) -> bool:
    """Say whether to apply Blosc's byte shuffle before compressing values of this type."""
    # Float results repeat whole (NaN, zero, an equilibrium that a parameter does not move). Shuffling hides that.
    return dtype.kind in "iu" and dtype.itemsize > 1


def compressors(dtype: np.dtype) -> list[dict[str, Any]]:
    """Return the Zarr codecs that `compress` applies, for an array's metadata."""
    shuffle = "shuffle" if _is_shuffled(dtype) else "noshuffle"
    blosc = {"cname": _COMPRESSOR, "clevel": _LEVEL, "shuffle": shuffle, "typesize": dtype.itemsize, "blocksize": 0}
    return [{"name": "blosc", "configuration": blosc}, CHECKSUM]


def compress(values: np.ndarray) -> memoryview:
    """Encode an array as the content of a chunk file: little-endian, compressed by Blosc, with a checksum."""
    import numcodecs.blosc  # type: ignore[import-untyped]

    numcodecs.blosc.use_threads = False  # threads would order the blocks by chance
    shuffle = numcodecs.Blosc.SHUFFLE if _is_shuffled(values.dtype) else numcodecs.Blosc.NOSHUFFLE
    little_endian = values.astype(values.dtype.newbyteorder("<"), copy=False).reshape(-1)
    return with_checksum(numcodecs.Blosc(_COMPRESSOR, _LEVEL, shuffle).encode(little_endian))


def _checksum(data: bytes) -> bytes:
    import google_crc32c

    return int(google_crc32c.value(data)).to_bytes(4, "little")


def with_checksum(data: bytes) -> memoryview:
    """Append the CRC-32C checksum of `data`, as Zarr's codec `crc32c` does."""
    return memoryview(data + _checksum(data))


def verified_content(data: bytes | None) -> bytes | None:
    """Verify a file's checksum and return what precedes it, or None if the file is missing or damaged."""
    if data is None or len(data) <= 4:
        return None
    content = data[:-4]
    return content if _checksum(content) == data[-4:] else None
