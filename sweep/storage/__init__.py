"""The Zarr store of a sweep, whose format docs/stores.md describes.

Besides the arrays of results and coordinates, a store has a header (the root's metadata), a ledger (the record of which
chunks are finished) and a claim (a small file that marks the folder as sweep's).
"""

from sweep.storage.header import FORMAT_VERSION
from sweep.storage.reading import completion, open_store

__all__ = ["FORMAT_VERSION", "completion", "open_store"]
