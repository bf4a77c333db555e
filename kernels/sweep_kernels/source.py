"""Which source a package was loaded from, so that an upgrade under a running process can be noticed."""

from __future__ import annotations

import hashlib
from pathlib import Path
from typing import NamedTuple


class Source(NamedTuple):
    """The Python files below a folder, as they were at one moment."""

    folder: Path
    digest: str | None  # of their names and contents, the same on any machine. None if they cannot be read.
    stamps: tuple[tuple[int, ...], ...]  # these change whenever a file is written, even with the content it had

    @classmethod
    def read(cls, folder: Path) -> Source:
        digest, stamps = hashlib.sha256(), []
        try:
            for name in sorted(path.relative_to(folder).as_posix() for path in folder.rglob("[!.]*.py")):
                status = (folder / name).stat()
                stamps.append((status.st_ino, status.st_mtime_ns, status.st_ctime_ns))
                content = (folder / name).read_bytes().replace(b"\r\n", b"\n")
                digest.update(f"{name}\0{len(content)}\0".encode() + content)
        except OSError:
            return cls(folder, None, ())
        return cls(folder, digest.hexdigest() if stamps else None, tuple(stamps))

    def is_untouched(self) -> bool:
        """Whether every module imported since that moment must have come from those same files."""
        return self.digest is not None and Source.read(self.folder) == self
