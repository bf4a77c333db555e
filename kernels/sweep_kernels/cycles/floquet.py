"""The monodromy matrix of one orbit, in a form that keeps its small multipliers beside large ones.

The trivial multiplier is left out of it: the matrix is the product of the maps between sections. What those maps do to
the direction of the flow, which they should carry into itself, then measures the error.
"""

from __future__ import annotations

import math
from typing import Any

from sweep_kernels.cycles.bordered import Work
from sweep_kernels.cycles.dense import triangularise
from sweep_kernels.cycles.orbit import Orbit
from sweep_kernels.cycles.radau import STAGES
from sweep_kernels.native.compiler import compiled

_LEAST, _MOST = -700.0, 300.0  # the logarithm of a multiplier is kept between these


@compiled
def _absorb(triangle: Any, d: int, product: Any, logarithms: Any) -> None:
    """Multiply a triangular product by a further triangle. Row a stands for itself times exp(logarithms[a])."""
    for a in range(d):
        level, largest = logarithms[a], 0.0
        for c in range(a + 1, d):
            level = max(level, logarithms[c]) if triangle[a, c] else level
        for b in range(a, d):
            value = 0.0
            for c in range(a, b + 1):
                term = triangle[a, c] * product[c, b]
                value += term if logarithms[c] == level or term == 0 else term * math.exp(logarithms[c] - level)
            product[a, b], largest = value, max(largest, abs(value))
        logarithms[a] = level
        if largest > 1e50 or 0 < largest < 1e-50:
            logarithms[a] += math.log(largest)
            for b in range(a, d):
                product[a, b] /= largest


@compiled
def _graded_product(orbit: Orbit, work: Work, first: int, d: int, out: Any) -> None:
    """Write a matrix that is similar to the product of the blocks `orbit.maps[:, first:, first:]` of size d.

    Orthogonal iteration turns the factors into triangles. Its second lap then has rows of falling size, and LAPACK
    finds even the small eigenvalues of such a graded matrix (Stewart, Electron. Trans. Numer. Anal. 3, 1995).
    """
    rows, logarithms = work.rows, work.vector
    basis, start, product = work.pivots[0], work.pivots[1], work.pivots[2]  # the bases are transposed
    for a in range(d):
        for b in range(d):
            basis[a, b] = a == b
    for _ in range(2):
        for a in range(d):
            logarithms[a] = 0.0
            for b in range(d):
                start[a, b], product[a, b] = basis[a, b], a == b
        for j in range(orbit.intervals):
            for a in range(d):
                for b in range(d):
                    value = 0.0
                    for c in range(d):
                        value += orbit.maps[j, first + a, first + c] * basis[b, c]
                    rows[a, b], rows[a, d + b] = value, a == b
            triangularise(rows, d, d, 2 * d)
            _absorb(rows, d, product, logarithms)
            for a in range(d):
                for b in range(d):
                    basis[a, b] = rows[a, d + b]
    for a in range(d):
        scale = math.exp(min(max(logarithms[a], _LEAST), _MOST))
        for b in range(d):
            value = 0.0
            for c in range(a, d):
                for i in range(d):
                    value += product[a, c] * start[c, i] * basis[b, i]
            out[a, b] = scale * value


@compiled
def monodromy(orbit: Orbit, work: Work, populations: Any, out: Any) -> None:
    """Write the matrix whose eigenvalues are the nontrivial multipliers, which overwrites `orbit.maps`.

    It has a block for the free states and one for the absent ones. A block of size 1 follows from Liouville's formula,
    which holds however stiff the orbit is.
    """
    size, d = orbit.size, orbit.free - orbit.flow
    for a in range(out.shape[0]):
        for b in range(out.shape[0]):
            out[a, b] = 0.0
    if d == 1:
        trace = 0.0
        for j in range(orbit.intervals):
            for a in range(orbit.free):
                trace += orbit.linear[j, orbit.diagonal + orbit.order[a]]
        out[0, 0] = math.exp(min(trace, _MOST))
    elif d:
        _graded_product(orbit, work, orbit.flow, d, out)
    absent = out.shape[0] - d
    if not absent:
        return
    for j in range(orbit.intervals):
        for a in range(absent):
            i = orbit.order[orbit.free + a]
            for b in range(absent):
                other = orbit.order[orbit.free + b]
                orbit.maps[j, a, b] = orbit.linear[j, ((other + 1) * STAGES - 1) * size + i]
    _graded_product(orbit, work, 0, absent, out[d:, d:])
    for a in range(absent):
        i = orbit.order[orbit.free + a]
        if populations[i]:
            growth = 0.0
            for j in range(orbit.intervals):
                growth += orbit.linear[j, orbit.diagonal + i]
            _set_apart(out, d + a, math.exp(min(growth, _MOST)))


@compiled
def _set_apart(out: Any, a: int, multiplier: float) -> None:
    """Give one direction a multiplier of its own, and no coupling."""
    for b in range(out.shape[0]):
        out[a, b] = out[b, a] = 0.0
    out[a, a] = multiplier
