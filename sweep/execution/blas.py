"""The limit of one BLAS thread while chunks run.

More threads would compete with the workers, and can change the last bits of a result.
"""

from __future__ import annotations

import importlib
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any


@cache
def _blas() -> Any:
    """Return a controller for the BLAS libraries of NumPy and SciPy."""
    from threadpoolctl import ThreadpoolController

    # The scan is slow, so it is done once. SciPy has a BLAS of its own, which Numba would load only afterwards.
    importlib.import_module("scipy.linalg")
    return ThreadpoolController().select(user_api="blas")


def single_threaded_blas() -> AbstractContextManager[object]:
    """Return a context in which BLAS uses one thread.

    Use it both around the run and around each chunk: some libraries keep the limit by process, and some by thread.
    """
    if all(library.num_threads == 1 for library in _blas().lib_controllers):
        return nullcontext()
    return _blas().limit(limits=1)
