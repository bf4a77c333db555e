"""A record of the source that a package was loaded from, to notice an upgrade under a running process."""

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
        """Take the digest and the time stamps of the Python files below a folder."""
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
        """Say whether the files are still as they were read, so that every module imported since came from them."""
        return self.digest is not None and Source.read(self.folder) == self
