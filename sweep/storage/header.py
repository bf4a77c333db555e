"""What a store says about itself in its root `zarr.json`."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sweep.errors import InputError
from sweep.storage.encoding import chunk_name
from sweep.storage.folder import Folder
from sweep.storage.grid import ChunkGrid

FORMAT_VERSION = 1
METADATA = "zarr.json"
LEDGER = "ledger"
RESUMED_BY = "resumed_by"  # the attribute that lists the versions of sweep that wrote chunks after the first


@dataclass(frozen=True)
class StoredPart:
    """The layout of one part of a job in a store: its chunks and its variables."""

    name: str
    grid: ChunkGrid
    variables: Mapping[str, int]  # the number of trailing dimensions of each, in the order of the ledger's columns

    @property
    def ledger(self) -> str:
        """The directory that records which of this part's chunks are finished."""
        return f"{LEDGER}/{self.name}"

    def file_name(self, variable: str, number: int) -> str:
        """Return the name of a chunk's file in the directory of `variable`."""
        return chunk_name(self.grid.position(number) + (0,) * self.variables[variable])


@dataclass(frozen=True)
class Header:
    """A store's study and layout, parsed from `source`, the content of its root `zarr.json`."""

    source: bytes
    study: str
    parts: tuple[StoredPart, ...]
    coordinates: tuple[str, ...]  # those that label a dimension
    arrays: Mapping[str, Any]  # the dimensions, shape and type of each
    fingerprint: str  # equal for stores whose chunk files are interchangeable
    nodes: Mapping[str, Any]  # the metadata of every array and group below the root, by path
    writers: tuple[str, ...]  # the version of sweep that created the store, then the others that wrote chunks

    @classmethod
    def parse(cls, source: bytes) -> Header:
        """Read a header from a root `zarr.json` with consolidated metadata.

        Any other content raises ValueError, KeyError or TypeError.
        """
        root = json.loads(source)
        nodes = root["consolidated_metadata"]["metadata"]
        contents = nodes[LEDGER]["attributes"]
        parts = []
        for name in contents["parts"]:
            layout = nodes[f"{LEDGER}/{name}"]["attributes"]
            grid = ChunkGrid(tuple(layout["shape"]), tuple(layout["chunk_shape"]))
            trailing = {variable: len(nodes[variable]["shape"]) - len(grid.shape) for variable in layout["variables"]}
            parts.append(StoredPart(name, grid, trailing))
        arrays = {
            name: {
                "dimensions": nodes[name].get("dimension_names") or [],
                "shape": nodes[name]["shape"],
                "type": nodes[name]["data_type"],
            }
            for name in (*contents["axes"], *(variable for part in parts for variable in part.variables))
        }
        attrs = root["attributes"]
        study, writers = attrs["study"], (str(attrs["sweep_version"]), *str(attrs.get(RESUMED_BY, "")).split())
        identity = json.dumps([study, arrays, [part.grid.chunk_shape for part in parts]])
        fingerprint = hashlib.sha256(identity.encode()).hexdigest()
        return cls(source, study, tuple(parts), tuple(contents["axes"]), arrays, fingerprint, nodes, writers)

    def with_writer(self, version: str) -> Header:
        """Return a header that also lists `version` among those that wrote chunks."""
        root = json.loads(self.source)
        root["attributes"][RESUMED_BY] = " ".join([*self.writers[1:], version])
        return Header.parse(json.dumps(root, indent=2).encode())


def read_header(folder: Folder) -> Header | None:
    """Read a folder's header, or return None if it is missing, damaged or another program's.

    Raise InputError if its format is newer than this release can read.
    """
    source = folder.read(METADATA) or b""
    try:
        attrs = json.loads(source)["attributes"]
        version, writer = attrs["format_version"], attrs["sweep_version"]
        if version <= FORMAT_VERSION:
            return Header.parse(source)
    except (ValueError, KeyError, TypeError):
        return None
    raise InputError(
        f"{folder} has format version {version}, written by sweep {writer}, and this sweep reads versions up to "
        f"{FORMAT_VERSION}. Upgrade sweep-engine to use it."
    )
