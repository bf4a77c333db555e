"""Solve for a point at which branches cross within a face, and tell it from one at which they only come close.

The equations of an equilibrium are singular there. What is solved instead is that their derivative by z loses rank,
together with the equations that stay regular (Moore's system). The rest must then hold to within rounding error.
"""

from __future__ import annotations

import numpy as np

from sweep.analyses.continuation.branches import Arcs, Lines, on_face, shifted, take

_MOST_ITERATIONS, _CONVERGED, _STALLED = 12, 1e-11, 1e-8
_NUDGE = 1e-6  # of the scale, for second derivatives, which only steer
_OFFSETS, _WEIGHTS = np.array([0, -2, -1, 1, 2]), np.array([0, 1, -8, 8, -1]) / 12
_LADDER = 0.03 / 7.3 ** np.arange(8)  # of the parameter: the differences among which to choose


def solve_crossings(lines: Lines, arcs: Arcs, length: np.ndarray, corank: np.ndarray) -> np.ndarray:
    """The crossing on each arc, or NaN. `corank` is the rank that is lost, which symmetry can make more than 1."""
    z = np.full_like(arcs.z, np.nan)
    for lost in np.unique(corank):
        chosen = corank == lost
        z[chosen] = _solve(lines, take(arcs, chosen), length[chosen], int(lost))
    distance = ((z - arcs.z) / arcs.scale * arcs.tangent).sum(axis=1)
    aside = np.linalg.norm((z - arcs.predicted(distance)) / arcs.scale, axis=1)
    # One at the very end of an arc would leave the next with no tangent to start along.
    z[~((distance > -1e-3 * length) & (distance < 0.99 * length) & (aside < 0.02 * length))] = np.nan
    return z


def _solve(lines: Lines, arcs: Arcs, length: np.ndarray, corank: int) -> np.ndarray:
    count, regular = len(length), arcs.present.shape[1] - corank
    h = _best_difference(lines, arcs, arcs.predicted(length / 2))
    ends = np.nan_to_num(_linearised(lines, arcs, np.stack([arcs.z, arcs.predicted(length)]), h)[1])
    rows = abs(ends).max(axis=(0, 3)) + 1e-300
    before, after = np.log(np.linalg.svd(ends / rows[..., None], compute_uv=False)).sum(axis=2) / corank
    z = arcs.predicted(length / (1 + np.exp(after - before)))

    is_crossing, last, active = np.zeros(count, bool), np.full(count, np.inf), np.arange(count)
    for _ in range(_MOST_ITERATIONS):
        arc, here, unit = take(arcs, active), z[active], rows[active]
        residual, matrix = _linearised(lines, arc, here[None], h[active])
        residual, matrix = residual[0] / unit, np.nan_to_num(matrix[0] / unit[..., None], posinf=0, neginf=0)
        left, singular, right = np.linalg.svd(matrix)
        parts = np.einsum("kij,ki->kj", left, residual)
        cokernel, kernel = left[..., regular:].swapaxes(1, 2), right[:, regular:]
        nudged = _linearised(lines, arc, here + _NUDGE * kernel.swapaxes(0, 1) * arc.scale, h[active])[1]
        reduced = cokernel @ np.concatenate([matrix[None], nudged / unit[..., None]]) @ kernel.swapaxes(1, 2)
        slope = reduced[0].reshape(len(active), -1, 1)
        hessian = np.moveaxis((reduced[1:] - reduced[0]) / _NUDGE, 0, -1).reshape(len(active), -1, corank + 1)
        hessian = np.nan_to_num(hessian, posinf=0, neginf=0)
        within_kernel = np.linalg.pinv(hessian) @ slope
        step = np.hstack([parts[:, :regular] / singular[:, :regular], within_kernel[..., 0]])
        z[active] = here - np.einsum("ki,kij->kj", step, right) * arc.scale

        change = abs(step).max(axis=1)
        is_done = change <= np.where(change >= 0.5 * last[active], _STALLED, _CONVERGED)
        if is_done.any():
            noise = np.einsum("kji,ki->kj", abs(cokernel), _rounding_error(lines, arc, here) / unit)
            holds = (abs(parts[:, regular:]) <= 4 * noise).all(axis=1)
            holds &= abs(slope).max(axis=(1, 2)) <= 10 * _STALLED * abs(hessian).max(axis=(1, 2))
            is_crossing[active] = is_done & holds & (corank > 1 or np.linalg.det(hessian) < 0)  # not an isolated point
        last[active] = change
        if not len(active := active[~is_done & (change < 2 * length[active])]):
            break
    z[:, :-1][~arcs.present] = 0
    return np.where(is_crossing[:, None], z, np.nan)


def _linearised(lines: Lines, arcs: Arcs, z: np.ndarray, h: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The residuals and their scaled derivatives, at each of several z for every arc."""
    rates, derivatives = lines.residuals(arcs, shifted(z, np.outer(_OFFSETS, h)[:, None]))
    matrix = on_face(arcs.present, derivatives[0], _difference(rates) / h[:, None]) * arcs.scale[:, None]
    return np.where(arcs.present, rates[0], 0), matrix


def _difference(rates: np.ndarray) -> np.ndarray:
    return np.einsum("i,i...->...", _WEIGHTS, rates - rates[0])


def _best_difference(lines: Lines, arcs: Arcs, z: np.ndarray) -> np.ndarray:
    """The step in the parameter at which the derivative by it is steadiest."""
    steps = np.outer(_LADDER, np.maximum(abs(z[:, -1]), 10 * arcs.scale[:, -1]))
    rates, _ = lines.residuals(arcs, shifted(np.tile(z, (len(steps), 1, 1)), _OFFSETS[:, None, None] * steps))
    errors = abs(np.diff(np.where(arcs.present, _difference(rates), 0) / steps[..., None], axis=0)).sum(axis=2)
    best = np.nan_to_num(errors[:-1] + errors[1:] / 8, nan=np.inf).argmin(axis=0)
    return steps[best, np.arange(len(z))]


def _rounding_error(lines: Lines, arcs: Arcs, z: np.ndarray) -> np.ndarray:
    """Of each residual: over so short a line, fourth differences hold nothing else."""
    stride = 1e-6 * arcs.scale / (1 + 0.618 * np.arange(z.shape[1]))
    stride[:, :-1] *= arcs.present
    rates, _ = lines.residuals(arcs, z + np.arange(-6, 7)[:, None, None] * stride)
    return np.where(arcs.present, abs(np.diff(rates, 4, axis=0)).max(axis=0), 0)
