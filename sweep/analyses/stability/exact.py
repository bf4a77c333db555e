"""Eigenvalues and Routh tables in exact or ball arithmetic, with python-flint, for what float64 cannot decide."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise, zip_longest
from typing import Any

import numpy as np

from sweep_kernels.codes import Verdict

_SAMPLES = 4
_MOST_BITS = 2**15
_lock = threading.Lock()  # flint's precision is global


@contextmanager
def _precision(bits: int) -> Iterator[Any]:
    """Import flint, and hold its global precision at `bits` for this thread alone."""
    import flint

    with _lock, flint.ctx.workprec(bits):
        yield flint


def eigenvalues(matrix: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Compute the eigenvalues from the exact characteristic polynomial, and estimate an error radius for each.

    The radii come from how far the eigenvalues move when each entry moves at random within its own error. Unlike a
    bound from norms, this does justice to a tiny eigenvalue of a badly scaled matrix, and to a defective one.
    """
    random = np.random.default_rng(0)
    values = _roots(matrix, np.zeros_like(matrix))
    radius = np.zeros(len(values))
    for _ in range(_SAMPLES):
        moved = _roots(matrix, errors * random.uniform(-1, 1, errors.shape))
        radius = np.maximum(radius, abs(values[:, None] - moved).min(axis=1))
    # Random signs add up as the root of their number; the worst signs add up in full.
    return values, 3 * math.sqrt(len(values)) * radius + 2.0**-50 * abs(values)


def _roots(matrix: np.ndarray, change: np.ndarray) -> np.ndarray:
    """Return the eigenvalues of matrix + change, as the roots of its characteristic polynomial over the rationals."""
    with _precision(128) as flint:
        parts = [
            flint.fmpq_mat([[flint.fmpq(*x.as_integer_ratio()) for x in row] for row in part.tolist()])
            for part in (matrix, change)
        ]
        roots = (parts[0] + parts[1]).charpoly().numer().complex_roots()
        return np.array([complex(root) for root, multiplicity in roots for _ in range(multiplicity)])


def routh_hurwitz(matrix: np.ndarray, margin: float) -> Verdict:
    """Decide the stability of a matrix by the Routh-Hurwitz test, at a precision that is doubled until it decides.

    It is stable if every root of the characteristic polynomial is left of -margin, unstable if one is right of +margin,
    and otherwise marginal. The margin stands for the rounding of the matrix's own entries. Shifting the polynomial by
    it also removes zero pivots and zero rows, so that enough precision always decides. Beyond `_MOST_BITS` the verdict
    is `UNDECIDED`.
    """
    bits = 64 + 4 * len(matrix)
    while bits <= _MOST_BITS:
        with _precision(bits) as flint:
            polynomial = flint.arb_mat(matrix.tolist()).charpoly()
            beyond = [_has_unstable_root(polynomial(flint.arb_poly([line, 1])).coeffs()) for line in (-margin, margin)]
        if beyond[0] is False or beyond[1]:
            return Verdict.STABLE if beyond[0] is False else Verdict.UNSTABLE
        if None not in beyond:
            return Verdict.MARGINAL
        bits *= 2
    return Verdict.UNDECIDED


def _has_unstable_root(rising: list[Any]) -> bool | None:
    """Say whether a polynomial, by rising power, has a root with a positive real part; None if precision is short."""
    for pivot in _routh_first_column(rising[::-1]):
        if not pivot > 0:
            return True if pivot < 0 else None
    return False


def _routh_first_column(coefficients: list[Any]) -> Iterator[Any]:
    """Yield the first column of the Routh table below its top row, for `coefficients` by falling power."""
    upper, lower = coefficients[0::2], coefficients[1::2]
    while lower:
        yield lower[0]
        ratio = upper[0] / lower[0]
        upper, lower = lower, [a - ratio * b for a, b in zip_longest(upper[1:], lower[1:], fillvalue=0)]


def characteristic(matrix: np.ndarray) -> np.ndarray:
    """Return the coefficients of det(λI - matrix), by falling power.

    Each is correctly rounded, or is below 2^-200 of its terms.
    """
    with _precision(256 + (8 + _spread(matrix)) * len(matrix)) as flint:
        return np.array([_float(c) for c in flint.arb_mat(matrix.tolist()).charpoly().coeffs()[::-1]])


def hurwitz_determinants(matrix: np.ndarray) -> list[float]:
    """Return the leading minors of the Hurwitz matrix. All are positive if and only if the matrix is stable."""
    size = len(matrix)
    with _precision(256 + (32 + 2 * _spread(matrix)) * size) as flint:
        coefficients = flint.arb_mat(matrix.tolist()).charpoly().coeffs()[::-1]
        minors = [flint.arb(1)]
        for pivot in _routh_first_column(coefficients):
            if pivot.contains(0):
                break
            minors.append(minors[-1] * pivot)
        for order in range(len(minors), size + 1):  # past a zero pivot, the table is no help
            places = [[2 * j - i + 1 for j in range(order)] for i in range(order)]
            minors.append(
                flint.arb_mat([[coefficients[k] if 0 <= k <= size else 0 for k in row] for row in places]).det()
            )
        return [_float(later) for _, later in pairwise(minors)]


def _spread(matrix: np.ndarray) -> int:
    """Count the binary orders of magnitude between the smallest nonzero entry and the largest."""
    return int(np.ptp(np.frexp(matrix)[1][matrix != 0])) if matrix.any() else 0


def _float(ball: Any) -> float:
    """Round a ball to a float: 0 if it contains zero, and otherwise one that keeps its sign even if it underflows."""
    return 0.0 if ball.contains(0) else float(ball) or math.ulp(0) * (1 if ball > 0 else -1)
