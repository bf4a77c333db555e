"""Machine code on disk: one checksummed file a kernel, named by a hash of all it depends on.

The cache only ever saves time. An entry that is damaged or cannot be read or written counts as missing.
"""

from __future__ import annotations

import hashlib
import json
import os
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import llvmlite

from sweep_kernels import SOURCE
from sweep_kernels.native.loader import MachineCode

_DIGEST_BYTES = hashlib.sha256().digest_size


def folder() -> Path:
    """Return the cache's folder: $SWEEP_CACHE_DIR, or else one within the user's cache folder."""
    if chosen := os.environ.get("SWEEP_CACHE_DIR"):
        return Path(chosen)
    usual = {"darwin": "~/Library/Caches", "win32": "~/AppData/Local"}.get(sys.platform, "~/.cache")
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser(usual)) / "sweep-engine"


def key(description: str) -> str:
    """Hash a kernel's description, the package's source and llvmlite's version into the name of an entry."""
    return hashlib.sha256(f"{SOURCE.digest} {llvmlite.__version__} {description}".encode()).hexdigest()


def _checksum(key: str, payload: bytes) -> bytes:
    """Hash an entry together with its key, so that a sound entry under the wrong name is refused too."""
    return hashlib.sha256(key.encode() + payload).digest()


def read(key: str) -> MachineCode | None:
    """Return the machine code that is stored under a key, or None if it is missing or damaged."""
    try:
        content = (folder() / f"{key}.kernel").read_bytes()
    except OSError:
        return None
    payload = content[_DIGEST_BYTES:]
    if content[:_DIGEST_BYTES] != _checksum(key, payload):
        return None
    header, _, binary = payload.partition(b"\n")
    symbol, arguments = json.loads(header)
    return MachineCode(symbol, arguments, binary)


def write(key: str, code: MachineCode) -> None:
    """Store code that has just been compiled, unless the package's files have changed since it was loaded.

    The modules that emit code are imported only when they are needed. After an upgrade they may be a mix of two
    versions, and their code belongs under the key of neither.
    """
    if not SOURCE.is_untouched():
        return
    payload = json.dumps([code.symbol, code.arguments]).encode() + b"\n" + code.binary
    with suppress(OSError):
        folder().mkdir(mode=0o700, parents=True, exist_ok=True)
        handle, draft = tempfile.mkstemp(dir=folder(), suffix=".draft")
        try:
            with os.fdopen(handle, "wb") as file:
                file.write(_checksum(key, payload) + payload)
            os.replace(draft, folder() / f"{key}.kernel")
        finally:
            Path(draft).unlink(missing_ok=True)
