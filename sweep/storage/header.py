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


@dataclass(frozen=True)
class StoredPart:
    name: str
    grid: ChunkGrid
    variables: Mapping[str, int]  # the number of trailing dimensions of each, in the order of the ledger's columns

    @property
    def ledger(self) -> str:
        return f"{LEDGER}/{self.name}"

    def file_name(self, variable: str, number: int) -> str:
        return chunk_name(self.grid.position(number) + (0,) * self.variables[variable])


@dataclass(frozen=True)
class Header:
    source: bytes
    study: str
    parts: tuple[StoredPart, ...]
    coordinates: tuple[str, ...]  # those that label a dimension
    arrays: Mapping[str, Any]  # the dimensions, shape and type of each
    fingerprint: str  # equal for stores whose chunk files are interchangeable

    @classmethod
    def parse(cls, source: bytes) -> Header:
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
        study = root["attributes"]["study"]
        identity = json.dumps([study, arrays, [part.grid.chunk_shape for part in parts]])
        fingerprint = hashlib.sha256(identity.encode()).hexdigest()
        return cls(source, study, tuple(parts), tuple(contents["axes"]), arrays, fingerprint)


def read_header(folder: Folder) -> Header | None:
    """None if there is none, or it is damaged, or another program's."""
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
