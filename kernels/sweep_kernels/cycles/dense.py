"""Householder's QR factorisation, for the small matrices of one orbit."""

from __future__ import annotations

import math
from typing import Any

from sweep_kernels.native.compiler import compiled


@compiled
def triangularise(a: Any, rows: int, pivots: int, columns: int) -> None:
    """Make the first `pivots` columns of a[:rows, :columns] upper triangular, by reflections of the whole rows."""
    for c in range(pivots):
        square = 0.0
        for r in range(c + 1, rows):
            square += a[r, c] * a[r, c]
        if square == 0:
            continue
        pivot = -math.copysign(math.sqrt(square + a[c, c] * a[c, c]), a[c, c])
        a[c, c] -= pivot
        scale = 1 / (pivot * a[c, c])
        for k in range(c + 1, columns):
            share = 0.0
            for r in range(c, rows):
                share += a[r, c] * a[r, k]
            share *= scale
            for r in range(c, rows):
                a[r, k] += share * a[r, c]
        a[c, c] = pivot
        for r in range(c + 1, rows):
            a[r, c] = 0.0
