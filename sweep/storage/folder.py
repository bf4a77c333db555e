"""The files of a store, on a local disk or behind an fsspec URL. Every failure is an OSError."""

from __future__ import annotations

import os
import re
import shutil
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from sweep.errors import InputError, RunError
from sweep.storage.lock import exclusive

_URL = re.compile(r"([A-Za-z][\w+.-]*::)*[A-Za-z][\w+.-]+://")
_TEMPORARY = re.compile(r"\.[0-9a-f]{32}\.partial")
_ABSENT = (FileNotFoundError, NotADirectoryError)


class Folder(Protocol):
    """The operations on files that a store needs, wherever it lies.

    A key is a path below the folder, joined by "/". A folder is picklable, and `str` gives its name.
    """

    def exists(self, key: str = "") -> bool:
        """Say whether a file or directory exists: by default, the folder itself."""

    def sizes(self, directory: str = "") -> dict[str, int]:
        """Return the size of each entry of a directory, by name. A missing directory is empty."""

    def read(self, key: str) -> bytes | None:
        """Return a file's content, or None if it is missing."""

    def read_many(self, keys: Sequence[str]) -> list[bytes | None]:
        """Do as `read` for each key, in a single request where the file system allows it."""

    def write(self, key: str, data: bytes | memoryview) -> None:
        """Create or replace a file in an existing directory."""

    def make_directory(self, directory: str) -> None:
        """Create a directory and its parents, unless they exist."""

    def remove(self, key: str) -> None:
        """Remove a file or a directory, if it is there."""

    def clear(self, directory: str, is_ours: Callable[[str], bool]) -> None:
        """Remove the files in a directory whose names pass the test, and then the directory if that emptied it."""

    def lock(self, key: str) -> AbstractContextManager[None]:
        """Return a context that keeps other runs out, where the file system has locks.

        Entering it raises RunError if another run holds the lock.
        """

    def free_bytes(self) -> int | None:
        """Return the free space, or None if it is unknown."""


def locate(store: object) -> Folder:
    """Return the folder that a user's path or URL names. It need not exist."""
    name = os.fspath(store) if isinstance(store, str | os.PathLike) else None
    if not isinstance(name, str) or not name.strip() or "\0" in name:
        raise InputError(f"expected a path or a URL, not {store!r:.80}.", key=("store",))
    if not _URL.match(name):
        # Absolute, because workers have working directories of their own.
        return LocalFolder(Path(os.path.expanduser(name)).absolute())

    import fsspec
    from fsspec.implementations.local import LocalFileSystem

    try:
        system, path = fsspec.url_to_fs(name)
    except Exception as error:  # each file system has errors of its own
        raise InputError(f"cannot use {_without_secrets(name)}: {error}", key=("store",)) from error
    if isinstance(system, LocalFileSystem):
        return LocalFolder(Path(path))
    return RemoteFolder(system, path.rstrip("/"), _without_secrets(name))


def _without_secrets(url: str) -> str:
    """Remove the user name, password and query from a URL, so that a message can show it."""
    return re.sub(r"://[^/]*@", "://", url).partition("?")[0]


def temporary_name() -> str:
    """Return a new name for a hidden file that is renamed once it is completely written."""
    return f".{uuid.uuid4().hex}.partial"


def is_temporary(name: str) -> bool:
    """Say whether a file's name is one that `temporary_name` could give."""
    return _TEMPORARY.fullmatch(name) is not None


@dataclass(frozen=True)
class LocalFolder:
    """A `Folder` on a mounted file system. A file is written under a temporary name, and then renamed."""

    path: Path

    def __str__(self) -> str:
        return str(self.path)

    def exists(self, key: str = "") -> bool:
        return (self.path / key).exists()

    def sizes(self, directory: str = "") -> dict[str, int]:
        sizes = {}
        with suppress(FileNotFoundError), os.scandir(self.path / directory) as entries:
            for entry in entries:
                with suppress(FileNotFoundError):  # a running sweep has renamed it
                    sizes[entry.name] = entry.stat().st_size
        return sizes

    def read(self, key: str) -> bytes | None:
        try:
            return (self.path / key).read_bytes()
        except _ABSENT:
            return None

    def read_many(self, keys: Sequence[str]) -> list[bytes | None]:
        return [self.read(key) for key in keys]

    def write(self, key: str, data: bytes | memoryview) -> None:
        target = self.path / key
        temporary = target.with_name(temporary_name())
        try:
            temporary.write_bytes(data)
            temporary.replace(target)
        except BaseException:
            with suppress(OSError):
                temporary.unlink()
            raise

    def make_directory(self, directory: str) -> None:
        (self.path / directory).mkdir(parents=True, exist_ok=True)

    def remove(self, key: str) -> None:
        target = self.path / key
        if target.is_dir() and not target.is_symlink():
            shutil.rmtree(target)
        else:
            target.unlink(missing_ok=True)

    def clear(self, directory: str, is_ours: Callable[[str], bool]) -> None:
        target = self.path / directory
        if target.is_symlink():  # what it leads to may be part of another store
            target.unlink()
        elif target.is_dir():
            for entry in list(target.iterdir()):
                if is_ours(entry.name) and not entry.is_dir():
                    entry.unlink(missing_ok=True)
            if not any(target.iterdir()):
                with suppress(OSError):  # a network file system may keep a hidden file for a reader
                    target.rmdir()

    @contextmanager
    def lock(self, key: str) -> Iterator[None]:
        with ExitStack() as stack:
            try:
                stack.enter_context(exclusive(self.path / key))
            except BlockingIOError:
                raise RunError(
                    f"Another run is writing to {self}. Wait until it ends, or choose another store."
                ) from None
            yield

    def free_bytes(self) -> int | None:
        usage = shutil.disk_usage(next(path for path in (self.path, *self.path.parents) if path.exists()))
        return usage.free if usage.total else None  # some network file systems report nothing


@dataclass(frozen=True)
class RemoteFolder:
    """A `Folder` on an fsspec file system, such as an object store. It has no lock.

    It avoids fsspec's `cat`, `pipe` and `rm`, which would take a name such as `A[1,2]` for a pattern.
    """

    system: Any
    path: str
    url: str

    def __str__(self) -> str:
        return self.url

    def _call(self, method: str, *arguments: Any, **options: Any) -> Any:
        """Call a method of the file system, and turn any error into an OSError."""
        try:
            return getattr(self.system, method)(*arguments, **options)
        except OSError:
            raise
        except Exception as error:
            raise OSError(f"{type(error).__name__}: {error}") from error

    def _path(self, key: str) -> str:
        return f"{self.path}/{key}" if key else self.path

    def exists(self, key: str = "") -> bool:
        return bool(self._call("exists", self._path(key)))

    def _entries(self, directory: str) -> dict[str, Any]:
        """List a directory afresh, and return fsspec's details of each entry, by name."""
        self.system.invalidate_cache()  # other processes write here too
        try:
            entries = self._call("ls", self._path(directory), detail=True)
        except FileNotFoundError:
            return {}
        return {entry["name"].rstrip("/").rpartition("/")[2]: entry for entry in entries}

    def sizes(self, directory: str = "") -> dict[str, int]:
        return {name: entry["size"] or 0 for name, entry in self._entries(directory).items()}

    def read(self, key: str) -> bytes | None:
        try:
            return bytes(self._call("cat_file", self._path(key)))
        except _ABSENT:
            return None

    def read_many(self, keys: Sequence[str]) -> list[bytes | None]:
        whole = [None] * len(keys)
        results = self._call("cat_ranges", [self._path(key) for key in keys], whole, whole) if keys else []
        return [
            self.read(key) if isinstance(result, Exception) else result
            for key, result in zip(keys, results, strict=True)
        ]

    def write(self, key: str, data: bytes | memoryview) -> None:
        self._call("pipe_file", self._path(key), bytes(data))

    def make_directory(self, directory: str) -> None:
        self._call("makedirs", self._path(directory), exist_ok=True)

    def remove(self, key: str) -> None:
        for path in self._call("find", self._path(key)):
            self._call("rm_file", path)
        with suppress(OSError):  # object stores have no directories
            self._call("rmdir", self._path(key))

    def clear(self, directory: str, is_ours: Callable[[str], bool]) -> None:
        for name, entry in self._entries(directory).items():
            if is_ours(name) and entry["type"] != "directory":
                self._call("rm_file", self._path(f"{directory}/{name}"))
        if not self._entries(directory):
            with suppress(OSError):  # object stores have no directories
                self._call("rmdir", self._path(directory))

    def lock(self, key: str) -> AbstractContextManager[None]:
        return nullcontext()

    def free_bytes(self) -> int | None:
        return None
