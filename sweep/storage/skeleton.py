"""The files of a store that holds no results yet: metadata and coordinates."""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import zarr
from zarr.storage import MemoryStore

from sweep.errors import InputError
from sweep.job import Job, Part
from sweep.storage.dataset import dataset_attrs, dimension_of, plain_attrs
from sweep.storage.encoding import CHECKSUM, KEY_ENCODING, compressors
from sweep.storage.grid import ChunkGrid
from sweep.storage.header import LEDGER, METADATA
from sweep.storage.ledger import ENTRY_DTYPE

_COORDINATE_CHUNK = 2**20
_DIRECTORY_NAME = re.compile(r'(?!\.)[^\x00-\x1f/\\:*?"<>|]+')  # Zarr names a directory after each array
_NAME_BYTES = 255


def skeleton(job: Job, grids: Sequence[ChunkGrid]) -> dict[str, bytes]:
    """Return the content, by key, of every file of a new store for `job`. It depends on the arguments alone."""
    files: dict[str, Any] = {}
    store = MemoryStore(files)
    attrs = dataset_attrs(job)
    names = [variable.name for part in job.parts for variable in part.variables if variable.is_coordinate]
    if names := names + [name for name in job.coordinates if dimension_of(job, name) != name]:
        attrs["coordinates"] = " ".join(names)  # how xarray marks coordinates that label no dimension
    root = zarr.create_group(store, zarr_format=3, attributes=attrs)
    contents = {"parts": [part.name for part in job.parts], "axes": list(job.coordinates)}
    ledger = root.create_group(LEDGER, attributes=contents)

    for name, (values, coordinate_attrs) in job.coordinates.items():
        step = max(1, min(len(values), _COORDINATE_CHUNK))
        dims = {dimension_of(job, name): len(values)}
        _add_array(root, name, dims, (step,), values.dtype, coordinate_attrs)[:] = values
    for part, grid in zip(job.parts, grids, strict=True):
        for variable in part.variables:
            chunks = (*grid.chunk_shape, *(max(1, length) for length in variable.trailing.values()))
            dims = {**part.dims, **variable.trailing}
            _add_array(root, variable.name, dims, chunks, np.dtype(variable.dtype), variable.attrs)
        _add_ledger(ledger, part, grid)
    return consolidated(files)


def consolidated(files: dict[str, Any]) -> dict[str, bytes]:
    """Copy the metadata of all arrays and groups into the root, and return the MemoryStore's files as bytes."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        zarr.consolidate_metadata(MemoryStore(files))
    return {key: content.to_bytes() for key, content in files.items()}


def _add_array(
    root: zarr.Group,
    name: str,
    dims: Mapping[str, int],
    chunks: tuple[int, ...],
    dtype: np.dtype,
    attrs: Mapping[str, Any],
) -> zarr.Array:
    """Create an array of results or a coordinate. Raise InputError if no directory can have its name."""
    if name in (LEDGER, METADATA) or not _DIRECTORY_NAME.fullmatch(name) or len(name.encode()) > _NAME_BYTES:
        raise InputError(f"A store cannot hold an array named {name!r:.120}. Choose another name for it.")
    is_text = dtype.kind in "OUT"
    return root.create_array(
        name,
        shape=tuple(dims.values()),
        chunks=chunks,
        dtype=str if is_text else dtype,
        fill_value="" if is_text else np.nan if dtype.kind == "f" else dtype.type(0),
        compressors=[CHECKSUM] if is_text else compressors(dtype),
        chunk_key_encoding=KEY_ENCODING,
        dimension_names=tuple(dims),
        attributes=plain_attrs(attrs),
        config={"write_empty_chunks": True},
    )


def _add_ledger(ledger: zarr.Group, part: Part, grid: ChunkGrid) -> None:
    """Create a part's ledger: an array of file sizes, with a row for each chunk and a column for each variable."""
    variables = [variable.name for variable in part.variables]
    ledger.create_array(
        part.name,
        shape=(grid.count, len(variables)),
        chunks=(1, len(variables)),
        dtype=ENTRY_DTYPE,
        fill_value=0,
        compressors=[CHECKSUM],
        chunk_key_encoding=KEY_ENCODING,
        dimension_names=(f"{part.name}_chunk", f"{part.name}_variable"),
        attributes={"shape": list(grid.shape), "chunk_shape": list(grid.chunk_shape), "variables": variables},
    )
