"""Locate a branch point within a face, and tell it from a place where two branches only come close.

The equations F(z) = 0 are singular at a branch point. Newton's method is applied instead to the condition that their
derivative by z loses rank, together with the equations that stay regular (Moore's system). The remaining equations must
then hold to within rounding error.
"""

from __future__ import annotations

import numpy as np

from sweep.analyses.continuation.predictor_corrector import Predictors
from sweep.analyses.continuation.problem import ContinuationProblem, face_jacobian, shift_parameter
from sweep.analyses.continuation.tables import take

_MOST_ITERATIONS, _CONVERGED, _STALLED = 12, 1e-11, 1e-8
_NUDGE = 1e-6  # of the scale: the step of the finite differences for second derivatives, which need not be exact
_OFFSETS, _WEIGHTS = np.array([0, -2, -1, 1, 2]), np.array([0, 1, -8, 8, -1]) / 12
_DIFFERENCE_STEPS = 0.03 / 7.3 ** np.arange(8)  # the candidates, relative to the parameter


def locate_branch_points(
    problem: ContinuationProblem, predictors: Predictors, length: np.ndarray, corank: np.ndarray
) -> np.ndarray:
    """Return the z of the branch point on each step of this `length`, or NaN where there is none.

    `corank` is the rank that the derivative of F loses there, which symmetry can make more than 1.
    """
    z = np.full_like(predictors.z, np.nan)
    for lost in np.unique(corank):
        chosen = corank == lost
        z[chosen] = _solve_moore_system(problem, take(predictors, chosen), length[chosen], int(lost))
    distance = ((z - predictors.z) / predictors.scale * predictors.tangent).sum(axis=1)
    aside = np.linalg.norm((z - predictors.predict(distance)) / predictors.scale, axis=1)
    # A branch point at the very end of a step would leave the next with no tangent to start along.
    z[~((distance > -1e-3 * length) & (distance < 0.99 * length) & (aside < 0.02 * length))] = np.nan
    return z


def _solve_moore_system(
    problem: ContinuationProblem, predictors: Predictors, length: np.ndarray, corank: int
) -> np.ndarray:
    """Solve for branch points of one corank by Newton's method, and give NaN where the limit is not one.

    The first guess interpolates the product of the singular values between the ends of the step. In each iteration, a
    singular value decomposition splits the step. The regular equations fix its part across the kernel. Its part within
    the kernel makes the derivative from kernel to cokernel vanish, in the sense of least squares.
    """
    count, regular = len(length), predictors.present.shape[1] - corank
    h = _best_difference_step(problem, predictors, predictors.predict(length / 2))
    ends = np.nan_to_num(_linearised(problem, predictors, np.stack([predictors.z, predictors.predict(length)]), h)[1])
    rows = abs(ends).max(axis=(0, 3)) + 1e-300
    before, after = np.log(np.linalg.svd(ends / rows[..., None], compute_uv=False)).sum(axis=2) / corank
    z = predictors.predict(length / (1 + np.exp(after - before)))

    is_branch_point, last, active = np.zeros(count, bool), np.full(count, np.inf), np.arange(count)
    for _ in range(_MOST_ITERATIONS):
        predictor, here, unit = take(predictors, active), z[active], rows[active]
        residual, matrix = _linearised(problem, predictor, here[None], h[active])
        residual, matrix = residual[0] / unit, np.nan_to_num(matrix[0] / unit[..., None], posinf=0, neginf=0)
        left, singular, right = np.linalg.svd(matrix)
        parts = np.einsum("kij,ki->kj", left, residual)
        cokernel, kernel = left[..., regular:].swapaxes(1, 2), right[:, regular:]
        nudged = _linearised(problem, predictor, here + _NUDGE * kernel.swapaxes(0, 1) * predictor.scale, h[active])[1]
        reduced = cokernel @ np.concatenate([matrix[None], nudged / unit[..., None]]) @ kernel.swapaxes(1, 2)
        slope = reduced[0].reshape(len(active), -1, 1)
        hessian = np.moveaxis((reduced[1:] - reduced[0]) / _NUDGE, 0, -1).reshape(len(active), -1, corank + 1)
        hessian = np.nan_to_num(hessian, posinf=0, neginf=0)
        within_kernel = np.linalg.pinv(hessian) @ slope
        step = np.hstack([parts[:, :regular] / singular[:, :regular], within_kernel[..., 0]])
        z[active] = here - np.einsum("ki,kij->kj", step, right) * predictor.scale

        change = abs(step).max(axis=1)
        is_done = change <= np.where(change >= 0.5 * last[active], _STALLED, _CONVERGED)
        if is_done.any():
            noise = np.einsum("kji,ki->kj", abs(cokernel), _rounding_error(problem, predictor, here) / unit)
            holds = (abs(parts[:, regular:]) <= 4 * noise).all(axis=1)
            holds &= abs(slope).max(axis=(1, 2)) <= 10 * _STALLED * abs(hessian).max(axis=(1, 2))
            # With corank 1, two branches cross only if the Hessian is indefinite. Otherwise the point is isolated.
            is_branch_point[active] = is_done & holds & (corank > 1 or np.linalg.det(hessian) < 0)
        last[active] = change
        if not len(active := active[~is_done & (change < 2 * length[active])]):
            break
    z[:, :-1][~predictors.present] = 0
    return np.where(is_branch_point[:, None], z, np.nan)


def _linearised(
    problem: ContinuationProblem, predictors: Predictors, z: np.ndarray, h: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Evaluate F and its scaled derivative by z, at `z` of shape (several, predictors, states + 1).

    The derivative by the parameter is a finite difference with the step `h`.
    """
    rates, derivatives = problem.residuals(predictors, shift_parameter(z, np.outer(_OFFSETS, h)[:, None]))
    matrix = (
        face_jacobian(predictors.present, derivatives[0], _difference(rates) / h[:, None]) * predictors.scale[:, None]
    )
    return np.where(predictors.present, rates[0], 0), matrix


def _difference(rates: np.ndarray) -> np.ndarray:
    """Return the central difference of fourth order of values at `_OFFSETS`, not yet divided by the step."""
    return np.einsum("i,i...->...", _WEIGHTS, rates - rates[0])


def _best_difference_step(problem: ContinuationProblem, predictors: Predictors, z: np.ndarray) -> np.ndarray:
    """Choose the step for the finite difference by the parameter: that at which the result depends least on it."""
    steps = np.outer(_DIFFERENCE_STEPS, np.maximum(abs(z[:, -1]), 10 * predictors.scale[:, -1]))
    rates, _ = problem.residuals(
        predictors, shift_parameter(np.tile(z, (len(steps), 1, 1)), _OFFSETS[:, None, None] * steps)
    )
    errors = abs(np.diff(np.where(predictors.present, _difference(rates), 0) / steps[..., None], axis=0)).sum(axis=2)
    best = np.nan_to_num(errors[:-1] + errors[1:] / 8, nan=np.inf).argmin(axis=0)
    return steps[best, np.arange(len(z))]


def _rounding_error(problem: ContinuationProblem, predictors: Predictors, z: np.ndarray) -> np.ndarray:
    """Measure the rounding error of each residual near `z`.

    It is the largest fourth difference along a segment so short that such differences hold nothing else.
    """
    stride = 1e-6 * predictors.scale / (1 + 0.618 * np.arange(z.shape[1]))
    stride[:, :-1] *= predictors.present
    rates, _ = problem.residuals(predictors, z + np.arange(-6, 7)[:, None, None] * stride)
    return np.where(predictors.present, abs(np.diff(rates, 4, axis=0)).max(axis=0), 0)
