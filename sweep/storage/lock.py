"""An operating-system lock on a file.

It ends with the process, so a run that is killed leaves nothing to clear up.
"""

from __future__ import annotations

import errno
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_TAKEN = (errno.EAGAIN, errno.EWOULDBLOCK, errno.EACCES)


@contextmanager
def exclusive(path: Path) -> Iterator[None]:
    """Hold the lock, or raise BlockingIOError if another has it. Where the file system has no locks, go on without.

    Many clusters' file systems lack `flock`, and say so with ENOSYS, ENOLCK, EOPNOTSUPP or a number of their own. Some
    of them have the record locks of `lockf`. The package filelock is used on Windows only: on such a file system it
    raises, reports the lock as taken, or makes a marker file that outlives a killed run, depending on its version.
    """
    if sys.platform == "win32":
        import filelock

        lock = filelock.FileLock(path)
        try:
            lock.acquire(blocking=False)
        except filelock.Timeout as error:
            raise BlockingIOError from error
        try:
            yield
        finally:
            lock.release()
    else:
        import fcntl

        with path.open("ab") as file:
            held = None
            for call in (fcntl.flock, fcntl.lockf):
                try:
                    call(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
                except OSError as error:
                    if error.errno in _TAKEN:
                        raise BlockingIOError from error
                else:
                    held = call
                    break
            try:
                yield
            finally:
                if held:  # closing the file is not enough, if a forked process shares it
                    held(file.fileno(), fcntl.LOCK_UN)
