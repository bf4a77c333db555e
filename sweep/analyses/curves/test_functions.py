"""The test functions: numbers that change their sign along a curve where something further happens."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sweep.analyses.continuation.hopf import first_lyapunov
from sweep.analyses.continuation.tables import take
from sweep.analyses.curves.corrector import critical_pair, equilibrated, svd
from sweep.analyses.curves.plane import ACROSS, ALONG, KAPPA, PARAMETERS, STATES, Planes
from sweep.analyses.curves.points import CurvePoints, System
from sweep.model.numeric.binding import bind

# The columns of `Tests.values`. The real parts of the other eigenvalues follow, and then the absent states' growth.
REVERSAL, LYAPUNOV, LYAPUNOV_WITHOUT_POLE, CRITICALITY, FIRST_REAL_PART = range(5)

_OF_ITSELF, _OF_THE_LARGEST = 1e-9, 1e-13  # a real part has no sign below these shares of two moduli
_LOCATED = 1e-10  # in units of the scale: more than the error of a point on a curve
_AMPLITUDE = 0.01  # in units of the scale: how far from a crossing the direction of the new branch is measured


class Tests(NamedTuple):
    """The test functions at some points. A value is NaN where it does not apply, and 0 where it has no sign.

    - `REVERSAL` is the length of `vector`, which turns round where it passes through zero. On a fold curve that is the
      tangent's part in the plane, which vanishes at a cusp. On a crossing, it is the quadratic term of the normal form.
    - `LYAPUNOV` is the first Lyapunov coefficient. It has a pole at a zero-Hopf point, which could hide a zero next to
      it, so `LYAPUNOV_WITHOUT_POLE` is its product with the eigenvalue that vanishes there.
    - `CRITICALITY` changes sign where the branch that is born at an invasion or a pitchfork changes its side. A fold
      curve ends there.
    """

    values: np.ndarray  # (points, 4 + 2 * states)
    vector: np.ndarray  # (points, states + 3)
    others: np.ndarray  # (points, states): the face's eigenvalues but the critical ones, by falling real part


def evaluate(planes: Planes, points: CurvePoints) -> Tests:
    """Evaluate every test function at `points`, whose z must be finite."""
    jacobian, size = planes.linearisation(points, points.z), planes.size
    eigenvalues, values = jacobian.eigenvalues(), np.full((len(points.z), FIRST_REAL_PART + 2 * size), np.nan)
    others, vector = _other_eigenvalues(points, eigenvalues), np.zeros_like(points.z)
    largest = np.nan_to_num(np.fmax(abs(eigenvalues), abs(jacobian.invasion))).max(axis=1, keepdims=True)
    rates = np.hstack([others, jacobian.invasion])
    has_no_sign = abs(rates.real) <= _OF_ITSELF * abs(rates) + _OF_THE_LARGEST * largest
    values[:, FIRST_REAL_PART:] = np.where(has_no_sign, 0, rates.real)

    fold, invasion, crossing, hopf = (points.system == system for system in System)
    vector[fold, PARAMETERS] = points.direction(points.scale)[fold, PARAMETERS]
    if invasion.any():
        values[invasion, FIRST_REAL_PART + size + points.detail[invasion]] = np.nan
        values[invasion, CRITICALITY] = _invaded_determinant(planes, take(points, invasion))
    if (crossing := crossing & (points.detail == 1)).any():
        vector[crossing, STATES], values[crossing, CRITICALITY] = _normal_form(planes, take(points, crossing))
    if (hopf := hopf & (points.z[:, KAPPA] > 0) & (np.isfinite(eigenvalues).sum(axis=1) > 1)).any():
        values[hopf, LYAPUNOV] = _lyapunov_coefficients(planes, take(points, hopf))
        values[hopf, LYAPUNOV_WITHOUT_POLE] = values[hopf, LYAPUNOV] * _signed_least(others[hopf])
    length = np.linalg.norm(vector, axis=1)
    values[:, REVERSAL] = np.where(length > 1e-8, length, 0)
    return Tests(values, vector, others)


def _other_eigenvalues(points: CurvePoints, eigenvalues: np.ndarray) -> np.ndarray:
    """Drop the eigenvalues that are on the imaginary axis all along the curve, and sort the rest."""
    others, rows = eigenvalues.copy(), np.arange(len(eigenvalues))
    hopf = np.flatnonzero(points.system == System.HOPF)
    others[hopf[:, None], critical_pair(eigenvalues[hopf], points.z[hopf, KAPPA])] = np.nan
    zeros = np.select([points.system == System.FOLD, points.system == System.CROSSING], [1, points.detail])
    by_size = np.argsort(abs(eigenvalues), axis=1)
    is_zero = by_size.argsort(axis=1) < zeros[:, None]
    # Rounding splits a double zero by its square root, but leaves the sum of the two alone.
    following = by_size[rows, np.minimum(zeros, eigenvalues.shape[1] - 1)]
    others[rows, following] += np.where(is_zero, eigenvalues, 0).sum(axis=1)
    others[is_zero] = np.nan
    return np.take_along_axis(others, np.argsort(-others.real, axis=1), axis=1)


def _signed_least(eigenvalues: np.ndarray) -> np.ndarray:
    """Return the least modulus in each row with the sign of the row's product, or NaN for a row without entries."""
    negative = ((eigenvalues.real < 0) & (eigenvalues.imag == 0)).sum(axis=1)
    return np.fmin.reduce(abs(eigenvalues), axis=1) * (-1.0) ** negative


def _lyapunov_coefficients(planes: Planes, points: CurvePoints) -> np.ndarray:
    """Compute the first Lyapunov coefficients, and give 0 for one that the error of its point could explain."""
    shifts = np.zeros((3, 1, points.z.shape[1]))
    shifts[1, :, ALONG] = shifts[2, :, ACROSS] = shifts[2, :, STATES] = _LOCATED
    inwards = np.where(points.z > planes.bounds.mean(axis=0), -1, 1) * points.scale
    inwards[:, STATES] *= points.present
    z = (points.z + shifts * inwards).reshape(-1, points.z.shape[1])
    batch = planes.lines(0, np.tile(points.plane, 3), z[:, ACROSS]).at(np.arange(len(z)), z[:, ALONG])
    field, (basis, free) = bind(batch), planes.problems[0].totals.tangent_basis(batch)
    usable, values = np.flatnonzero(np.isfinite(field.jacobian(z[:, STATES])).all(axis=(1, 2))), np.full(len(z), np.nan)
    if len(usable):
        basis, frequency = basis[usable] if len(basis) > 1 else basis, np.sqrt(z[usable, KAPPA])
        values[usable] = first_lyapunov(field.take(usable), z[usable, STATES], frequency, basis, free)
    own, *beside = values.reshape(3, -1)
    return np.where((abs(beside - own) > abs(own)).any(axis=0), 0, own)


def _invaded_determinant(planes: Planes, points: CurvePoints) -> np.ndarray:
    """Return the least singular value of F's Jacobian on the face with the invader, signed like its determinant."""
    present = points.present.copy()
    present[np.arange(len(present)), points.detail] = True
    matrix = equilibrated(planes, points._replace(present=present))[1][..., :-2]
    least = svd(matrix)[1][:, -1]
    return np.where(least > 1e-9, least * np.linalg.slogdet(matrix)[0], 0)


def _normal_form(planes: Planes, points: CurvePoints) -> tuple[np.ndarray, np.ndarray]:
    """Estimate the quadratic and the cubic term of the equation to which F reduces at a simple crossing.

    This is the Lyapunov-Schmidt reduction, evaluated at a small amplitude on either side. The quadratic term is
    returned as a multiple of the null vector, whose sign is arbitrary, and the cubic one only where that vanishes.
    """
    _, matrix, rows = equilibrated(planes, points)
    left, singular, right = svd(matrix[..., :-2])
    null, z = right[:, -1] * points.present, np.stack([points.z, points.z])
    z[..., STATES] += np.array([1, -1])[:, None, None] * _AMPLITUDE * null * points.scale[:, STATES]
    for _ in range(4):
        parts = (left * (planes.residuals(points, z)[0] / rows)[..., None]).sum(axis=-2)
        step = ((parts / singular)[..., :-1, None] * right[:, :-1]).sum(axis=-2)
        z[..., STATES] -= step * points.present * points.scale[:, STATES]
    ahead, behind = parts[..., -1] * np.sign((left[..., -1] / rows * null * points.scale[:, STATES]).sum(axis=1))
    quadratic, cubic = (ahead + behind) / (2 * _AMPLITUDE**2), (ahead - behind) / (2 * _AMPLITUDE**3)
    return quadratic[:, None] * null, np.where((abs(quadratic) < 1e-8) & (abs(cubic) > 1e-6), cubic, 0)
