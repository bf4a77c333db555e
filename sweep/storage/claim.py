"""The small file `ledger/sweep.json`, which marks a folder as a sweep store.

It is written before the arrays and the header, so that even a half-made store is recognised.
"""

from __future__ import annotations

import json
from typing import NamedTuple

from sweep.storage.folder import Folder
from sweep.storage.header import LEDGER
from sweep.versions import FIRST_RELEASE

CLAIM_NAME = "sweep.json"
LOCK_NAME = "sweep.lock"


class Claim(NamedTuple):
    """The content of `sweep.json`: which store this is, and which of its directories sweep wrote."""

    fingerprint: str | None  # None while the store is being created or replaced: then it holds nothing of value
    arrays: tuple[str, ...]  # the directories whose chunks and metadata are ours to delete
    versions: tuple[str, ...] = (FIRST_RELEASE,)  # a copy of the header's writers, should the header be lost

    def write(self, folder: Folder) -> None:
        """Write the file. It leaves out `versions` if that is only the first release."""
        fields = {name: value for name, value in self._asdict().items() if value != (FIRST_RELEASE,)}
        folder.write(f"{LEDGER}/{CLAIM_NAME}", json.dumps(fields).encode())


def read_claim(folder: Folder) -> Claim | None:
    """Read a folder's claim, or return None if it is missing or damaged."""
    try:
        fields = json.loads(folder.read(f"{LEDGER}/{CLAIM_NAME}") or b"")
        return Claim(fields["fingerprint"], tuple(fields["arrays"]), tuple(fields.get("versions") or [FIRST_RELEASE]))
    except (ValueError, KeyError, TypeError):
        return None


def has_fingerprint(folder: Folder, fingerprint: str) -> bool:
    """Say whether the folder's claim is that of the store with this fingerprint."""
    claim = read_claim(folder)
    return claim is not None and claim.fingerprint == fingerprint
