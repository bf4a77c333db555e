"""One BLAS thread while chunks run. More would compete with the workers, and can change the last bits of a result."""

from __future__ import annotations

import importlib
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_lock = threading.Lock()
_users = 0
_original_counts: list[int] = []


@cache
def _libraries() -> list[Any]:
    from threadpoolctl import ThreadpoolController

    # The scan is slow, so it is done once. SciPy has a BLAS of its own, which Numba would load only afterwards.
    importlib.import_module("scipy.linalg")
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """The setting belongs to the process, so the last thread to leave restores it."""
    global _users, _original_counts
    with _lock:
        libraries = _libraries()
        if _users == 0:
            _original_counts = [library.num_threads for library in libraries]
        for library in libraries:
            library.set_num_threads(1)
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                for library, count in zip(libraries, _original_counts, strict=True):
                    library.set_num_threads(count)
