"""Telling a figure that sweep named and wrote from any other file, so that only such a figure is ever replaced.

The PNG file gets a text chunk just before its end, with a SHA-256 hash of the name that sweep wanted for it and of all
that precedes the chunk. A figure that the user has edited, or has renamed in order to keep it, no longer matches.
"""

from __future__ import annotations

import hashlib
import itertools
import os
import zlib
from pathlib import Path

_END_BYTES = 12  # of the chunk IEND, which ends every PNG file
_LARGEST = 2**28  # bytes. No figure of ours comes near it.


def signed(png: bytes, wanted: Path) -> bytes:
    """Return the PNG file's bytes with the text chunk that marks it as sweep's figure for the name `wanted`."""
    body, end = png[:-_END_BYTES], png[-_END_BYTES:]
    text = b"sweep\0" + hashlib.sha256(os.fsencode(wanted.name) + b"\0" + body).hexdigest().encode()
    return body + len(text).to_bytes(4) + b"tEXt" + text + zlib.crc32(b"tEXt" + text).to_bytes(4) + end


def free_name(wanted: Path) -> Path:
    """Return the first of NAME.png, NAME-2.png and so on that is unused, or holds sweep's own figure for NAME.png."""
    numbered = (wanted.with_stem(f"{wanted.stem}-{number}") for number in itertools.count(2))
    paths = itertools.chain([wanted], numbered)
    return next(path for path in paths if not os.path.lexists(path) or _is_signed(path, wanted))


def _is_signed(path: Path, wanted: Path) -> bool:
    """Say whether the file is a figure that sweep signed for the name `wanted`, and is unchanged since."""
    try:
        if not path.is_file() or path.stat().st_size > _LARGEST:
            return False
        content = path.read_bytes()
    except OSError:
        return False
    body = content[: -len(signed(b"", wanted)) - _END_BYTES]
    return signed(body + content[-_END_BYTES:], wanted) == content
