"""Turning the errors of a file system into an InputError or a RunError."""

from __future__ import annotations

import errno
from collections.abc import Iterator
from contextlib import contextmanager

from sweep.errors import InputError, RunError


def is_out_of_space(error: OSError) -> bool:
    """Say whether an error means a full disk, an exhausted quota or a file that is too large."""
    return error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def reason(error: OSError) -> str:
    """Return an error's cause in words, without a full stop."""
    return (error.strerror or str(error) or type(error).__name__).rstrip(".")


def _unfinished(store: object, error: OSError) -> RunError:
    """Build the error for a failed write, after which the run can be resumed."""
    remedy = "Make room and run again" if is_out_of_space(error) else "Run again"
    return RunError(f"Cannot write to {store}: {reason(error)}. What is stored is kept. {remedy} to finish.")


@contextmanager
def opening(store: object) -> Iterator[None]:
    """Turn an OSError into an InputError, for work that comes before any result is written.

    A failure then means that the place is wrong. A full disk is the exception, and gives a RunError.
    """
    try:
        yield
    except OSError as error:
        if is_out_of_space(error):
            raise _unfinished(store, error) from error
        raise InputError(f"Cannot use {store} as a store: {reason(error)}.") from error


@contextmanager
def writing(store: object) -> Iterator[None]:
    """Turn an OSError into a RunError, for work that writes to the store."""
    try:
        yield
    except OSError as error:
        raise _unfinished(store, error) from error
