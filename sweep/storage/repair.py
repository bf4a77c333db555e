"""Restoring a store's lost metadata and coordinates as they were, whichever release wrote them."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import zarr
from zarr.core.buffer import default_buffer_prototype
from zarr.storage import MemoryStore

from sweep import versions
from sweep.job import Job
from sweep.storage.claim import Claim
from sweep.storage.encoding import chunk_name, verified_content
from sweep.storage.folder import Folder
from sweep.storage.grid import ChunkGrid
from sweep.storage.header import LEDGER, METADATA, Header
from sweep.storage.older_layouts import IncompatibleLayout
from sweep.storage.skeleton import consolidated


def repairs(folder: Folder, header: Header, job: Job) -> dict[str, bytes]:
    """Return the right content, by key, of each file of metadata or coordinates that is missing or damaged.

    The samples' labels are included if they have changed. Nothing is written.
    """
    keys = [f"{name}/{METADATA}" for name in header.nodes]
    files = {
        key: _node_file(node)
        for key, node, content in zip(keys, header.nodes.values(), folder.read_many(keys), strict=True)
        if _parsed(content) is None
    }
    for name in header.coordinates:
        keys = _chunk_keys(header, name)
        if lost := [
            key for key, content in zip(keys, folder.read_many(keys), strict=True) if verified_content(content) is None
        ]:
            written = _coordinate_files(header, name, _coordinate_values(header, name, job))
            files |= {key: written[key] for key in lost}
        elif name in job.coordinates and job.coordinates[name].attrs.get("role") == "label":
            # A table's row names are no part of the study, so they may have changed since the store was made.
            written = _coordinate_files(header, name, _coordinate_values(header, name, job))
            files |= {
                key: written[key] for key, old in zip(keys, folder.read_many(keys), strict=True) if old != written[key]
            }
    if folder.read(METADATA) != header.source:
        files[METADATA] = header.source
    return files


def trailing_labels(folder: Folder, header: Header, repaired: Mapping[str, bytes]) -> dict[str, np.ndarray]:
    """Read the store's coordinates along its trailing dimensions, as they will be once it is `repaired`."""
    dims = {
        dim
        for part in header.parts
        for variable in part.variables
        for dim in header.arrays[variable]["dimensions"][len(part.grid.shape) :]
    }
    labels = {}
    for name in dims.intersection(header.coordinates):
        files = {key: repaired.get(key) or folder.read(key) or b"" for key in _chunk_keys(header, name)}
        labels[name] = np.asarray(_array(header, name, _buffers(files))[:])
    return labels


def rebuilt_header(folder: Folder, claim: Claim, own: Header) -> Header | None:
    """Rebuild a store's lost header from its arrays' own metadata and the study of `own`.

    Return None if that metadata is lost too. The result is the store's header if, and only if, it has the claim's
    fingerprint.
    """
    parts = stored_parts(folder)
    keys = [f"{name}/{METADATA}" for name in (LEDGER, *(f"{LEDGER}/{part}" for part in parts), *claim.arrays)]
    files = {key: content or b"" for key, content in zip(keys, folder.read_many(keys), strict=True)}
    if any(_parsed(content) is None for content in files.values()):
        return None
    own_attrs, (creator, *others) = json.loads(own.source)["attributes"], claim.versions
    attrs = {
        "study": json.dumps(versions.as_written_by(creator, json.loads(own.study)), ensure_ascii=False),
        "sweep_version": creator,
        "format_version": own_attrs["format_version"],
    }
    if coordinates := [name for name in own_attrs.get("coordinates", "").split() if name in claim.arrays]:
        attrs["coordinates"] = " ".join(coordinates)
    buffers = _buffers(files)
    zarr.create_group(MemoryStore(buffers), zarr_format=3, attributes=attrs)
    try:
        header = Header.parse(consolidated(buffers)[METADATA])
    except (ValueError, KeyError, TypeError):
        return None
    for version in others:
        header = header.with_writer(version)
    return header


def stored_parts(folder: Folder) -> list[str]:
    """List the parts that the ledger's own metadata names, which works even if the header is lost."""
    try:
        return list(_parsed(folder.read(f"{LEDGER}/{METADATA}"))["attributes"]["parts"])
    except (KeyError, TypeError):
        return []


def _parsed(content: bytes | None) -> Any:
    """Parse a JSON file, or return None if it is missing or damaged."""
    try:
        return json.loads(content or b"")
    except ValueError:
        return None


def _node_file(node: Mapping[str, Any]) -> bytes:
    """Return the `zarr.json` of an array or group, from the header's copy of its metadata."""
    return json.dumps({key: value for key, value in node.items() if key != "consolidated_metadata"}, indent=2).encode()


def _chunk_keys(header: Header, name: str) -> list[str]:
    """List the keys of all of an array's chunk files."""
    node = header.nodes[name]
    grid = ChunkGrid(tuple(node["shape"]), tuple(node["chunk_grid"]["configuration"]["chunk_shape"]))
    return [f"{name}/{chunk_name(grid.position(number))}" for number in range(grid.count)]


def _coordinate_values(header: Header, name: str, job: Job) -> np.ndarray:
    """Work out a stored coordinate's values from the job, or raise IncompatibleLayout."""
    (length,) = header.arrays[name]["shape"]
    if name in job.coordinates:
        values = job.coordinates[name].values
        for slots in (variable.fallback.slots for part in job.parts for variable in part.variables):
            if slots and slots.dim == name:
                return slots.labels(values, length)
        if len(values) == length:
            return values
    raise IncompatibleLayout(f"its coordinate '{name}' is lost, and is not computed in the same form any more")


def _coordinate_files(header: Header, name: str, values: np.ndarray) -> dict[str, bytes]:
    """Encode a coordinate as the store's metadata prescribes, and return its files by key."""
    buffers: dict[str, Any] = {}
    with zarr.config.set({"array.write_empty_chunks": True}):
        _array(header, name, buffers)[:] = values
    return {key: content.to_bytes() for key, content in buffers.items()}


def _buffers(files: Mapping[str, bytes]) -> dict[str, Any]:
    return {key: default_buffer_prototype().buffer.from_bytes(content) for key, content in files.items()}


def _array(header: Header, name: str, buffers: dict[str, Any]) -> zarr.Array:
    """Open a Zarr array in memory, with the store's own metadata and with `buffers` for its files."""
    buffers |= _buffers({f"{name}/{METADATA}": _node_file(header.nodes[name])})
    return zarr.open_array(MemoryStore(buffers), path=name, mode="r+", zarr_format=3)
