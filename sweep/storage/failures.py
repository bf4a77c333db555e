"""Errors of the file system, in our terms."""

from __future__ import annotations

import errno
from collections.abc import Iterator
from contextlib import contextmanager

from sweep.errors import InputError, RunError


def is_out_of_space(error: OSError) -> bool:
    return error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def reason(error: OSError) -> str:
    return (error.strerror or str(error) or type(error).__name__).rstrip(".")


def _unfinished(store: object, error: OSError) -> RunError:
    remedy = "Make room and run again" if is_out_of_space(error) else "Run again"
    return RunError(f"Cannot write to {store}: {reason(error)}. What is stored is kept. {remedy} to finish.")


@contextmanager
def opening(store: object) -> Iterator[None]:
    """Before anything is written, a failure means that the place is wrong, unless the disk is full."""
    try:
        yield
    except OSError as error:
        if is_out_of_space(error):
            raise _unfinished(store, error) from error
        raise InputError(f"Cannot use {store} as a store: {reason(error)}.") from error


@contextmanager
def writing(store: object) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise _unfinished(store, error) from error
