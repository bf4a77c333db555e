"""The small file that marks a folder as our store. It is written first, so it covers a store that is half made."""

from __future__ import annotations

import json
from typing import NamedTuple

from sweep.storage.folder import Folder
from sweep.storage.header import LEDGER

CLAIM_NAME = "sweep.json"
LOCK_NAME = "sweep.lock"


class Claim(NamedTuple):
    fingerprint: str | None  # None while the store is being created or replaced: then it holds nothing of value
    arrays: tuple[str, ...]  # the directories that are ours to delete

    def write(self, folder: Folder) -> None:
        folder.write(f"{LEDGER}/{CLAIM_NAME}", json.dumps(self._asdict()).encode())


def read_claim(folder: Folder) -> Claim | None:
    try:
        fields = json.loads(folder.read(f"{LEDGER}/{CLAIM_NAME}") or b"")
        return Claim(fields["fingerprint"], tuple(fields["arrays"]))
    except (ValueError, KeyError, TypeError):
        return None


def has_fingerprint(folder: Folder, fingerprint: str) -> bool:
    claim = read_claim(folder)
    return claim is not None and claim.fingerprint == fingerprint
