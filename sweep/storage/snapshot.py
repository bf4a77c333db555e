"""A store as it was when it was opened, for Zarr to read."""

from __future__ import annotations

import asyncio
import io
from collections.abc import AsyncIterator, Iterable

from zarr.abc.store import ByteRequest, Store
from zarr.core.buffer import Buffer, BufferPrototype

from sweep.errors import InputError
from sweep.storage import failures
from sweep.storage.claim import read_claim
from sweep.storage.encoding import verified_content
from sweep.storage.folder import Folder
from sweep.storage.header import METADATA, Header
from sweep.storage.ledger import recorded_chunks


class Snapshot(Store):
    """A read-only Zarr store that shows only the chunks that were finished when it was opened.

    All variables therefore agree on which points are computed. Zarr would read a lost file as the fill value. Here,
    losing one that should be there is an error.
    """

    supports_writes = False
    supports_deletes = False
    supports_listing = False

    def __init__(self, folder: Folder, header: Header) -> None:
        super().__init__(read_only=True)
        self._folder, self._header = folder, header
        self._files: dict[str, frozenset[str]] = {}
        self.recorded = tuple(recorded_chunks(folder, part) for part in header.parts)
        for part, (finished, _) in zip(header.parts, self.recorded, strict=True):
            for variable in part.variables:
                self._files[variable] = frozenset(part.file_name(variable, number) for number in finished)

    def __eq__(self, other: object) -> bool:
        return self is other

    def _shows(self, key: str) -> bool:
        """Say whether a key is the header, a chunk of a coordinate, or a file of a finished chunk."""
        array, _, name = key.partition("/")
        if array in self._header.coordinates:
            return name.startswith("c.")
        return key == METADATA or name in self._files.get(array, ())

    def _read(self, key: str) -> bytes:
        """Return a file's content. Raise InputError if it is missing or damaged, or the store was overwritten."""
        if key == METADATA:
            return self._header.source
        with failures.opening(self._folder):
            content, claim = self._folder.read(key), read_claim(self._folder)
        if claim and claim.fingerprint != self._header.fingerprint:
            raise InputError(f"{self._folder} has been overwritten since it was opened. Open it again.")
        if content is None:
            raise InputError(f"{self._folder}/{key} is missing. Run the sweep again to restore it.")
        if verified_content(content) is None:
            raise InputError(f"{self._folder}/{key} is damaged. Delete that file and run the sweep again.")
        return content

    async def get(self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None) -> Buffer | None:
        if byte_range is not None:
            raise io.UnsupportedOperation("compressed chunks are read whole")
        return prototype.buffer.from_bytes(await asyncio.to_thread(self._read, key)) if self._shows(key) else None

    async def get_partial_values(
        self, prototype: BufferPrototype, key_ranges: Iterable[tuple[str, ByteRequest | None]]
    ) -> list[Buffer | None]:
        return [await self.get(key, prototype, byte_range) for key, byte_range in key_ranges]

    async def exists(self, key: str) -> bool:
        return self._shows(key)

    async def set(self, key: str, value: Buffer) -> None:
        self._check_writable()

    async def delete(self, key: str) -> None:
        self._check_writable()

    def list(self) -> AsyncIterator[str]:
        return self.list_prefix("")

    def list_dir(self, prefix: str) -> AsyncIterator[str]:
        return self.list_prefix(prefix)

    def list_prefix(self, prefix: str) -> AsyncIterator[str]:
        raise io.UnsupportedOperation("the consolidated metadata lists the arrays")
