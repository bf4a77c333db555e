"""Eigenvalues of a large matrix with their condition numbers, for little more than the eigenvalues alone.

Condition numbers need only the Schur form's own eigenvectors, so no Schur vectors are accumulated. SciPy has these
LAPACK routines only for Cython, so they are called through ctypes, which also releases the GIL.
"""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

_PARTING = 2.0**-42  # of the norm: far above rounding error, and far below any gap that matters


@cache
def _routine(name: str, count: int) -> Callable[..., None]:
    """Fetch a LAPACK routine of `count` pointer arguments from SciPy's Cython interface."""
    from scipy.linalg import cython_lapack

    capsule = cython_lapack.__pyx_capi__[name]
    get_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    get = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * count)(get(capsule, get_name(capsule)))


def _lapack(name: str, *arguments: Any) -> None:
    """Call a LAPACK routine, and raise LinAlgError if it fails. Arrays are passed in place, and `info` is added."""
    info = np.zeros(1, np.intc)
    held = [
        x if isinstance(x, np.ndarray) else np.array([x], "S1" if isinstance(x, str) else np.intc) for x in arguments
    ]
    _routine(name, len(held) + 1)(*(x.ctypes.data for x in (*held, info)))
    if info[0]:
        raise np.linalg.LinAlgError(f"{name} failed")


def conditioned_eigenvalues(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the eigenvalues of a real matrix and their condition numbers, from its real Schur form."""
    n, form = len(matrix), np.array(matrix, order="F")
    real, imag, inverse_condition, unused = (np.empty(n) for _ in range(4))
    work, left, right = np.empty(80 * n + 4160), np.empty((n, n), order="F"), np.empty((n, n), order="F")
    _lapack("dgehrd", n, 1, n, form, n, unused, work, len(work))
    _lapack("dhseqr", "S", "N", n, 1, n, form, n, real, imag, unused, 1, work, len(work))
    # Eigenvectors of a repeated eigenvalue would be ratios of rounding errors. With the eigenvalues parted a little,
    # they come out well conditioned unless it is truly defective. The two rows of a complex pair move together.
    form[np.diag_indices(n)] += np.cumsum(imag >= 0) * (_PARTING * np.linalg.norm(form))
    _lapack("dtrevc", "B", "A", 0, n, form, n, left, n, right, n, n, 0, work)
    _lapack("dtrsna", "E", "A", 0, n, form, n, left, n, right, n, inverse_condition, unused, n, 0, work, 1, 0)
    return real + 1j * imag, 1 / inverse_condition
