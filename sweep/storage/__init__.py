"""The Zarr store of a sweep. docs/large-sweeps.md describes its format."""

from sweep.storage.header import FORMAT_VERSION
from sweep.storage.reading import completion, open_store

__all__ = ["FORMAT_VERSION", "completion", "open_store"]
