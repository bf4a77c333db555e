"""The defining systems of bifurcation curves, and Newton's method for them.

The equilibria F(z) = 0 form a surface over the plane. On it, three kinds of curve are the zeros of one more function g:

- `FOLD`: g is the determinant of the derivative of F by the states.
- `INVASION`: g is the growth rate of a state that is absent.
- `HOPF`: g is the sum of the critical pair of eigenvalues, whose product is κ. Both stay smooth where the pair turns
  real, so a Bogdanov-Takens point is a regular point of the curve.

A `CROSSING` is where two sheets of the surface cross within a face, as at a pitchfork. F is singular all along such a
curve, so Moore's system is solved there, as in `continuation.branch_points`.
"""

from __future__ import annotations

import numpy as np

from sweep.analyses.continuation.predictor_corrector import solve_or_nan
from sweep.analyses.continuation.tables import take
from sweep.analyses.curves.plane import KAPPA, PARAMETERS, STATES, Planes
from sweep.analyses.curves.points import CurvePoints, System, interpolate, rescaled, unit

_NEWTON_STEPS = 10
_CONVERGED = 1e-7  # a correction, in units of the scale. The error that it leaves is about its square
# Finite differences, in units of the scale. Their error can slow Newton's method, but does not move the solution.
_DIFFERENCE = 1e-5
_OFFSETS, _WEIGHTS = np.array([-2, -1, 1, 2]), np.array([1, -8, 8, -1]) / 12
_SECOND_ORDER = _DIFFERENCE * np.array([-1, 1]), np.array([-1, 1]) / (2 * _DIFFERENCE)
# Moore's system has the derivatives by the parameters among its equations, and so needs them to more digits.
_FOURTH_ORDER = 3e-4 * _OFFSETS, _WEIGHTS / 3e-4
_NO_RANK = 1e-6  # a singular value of the equilibrated derivative that counts as zero
_HOLDS = 1e-11  # the most that the equations which Moore's system leaves out may miss by, once equilibrated


def correct(planes: Planes, guess: CurvePoints, normal: np.ndarray) -> CurvePoints:
    """Find where each curve meets the hyperplane through `guess`, whose `normal` is in the units of its scale.

    The tangents of the result point the same way as those of the guesses.
    """
    z, tangent = np.full_like(guess.z, np.nan), np.full_like(guess.z, np.nan)
    group = np.where(guess.system == System.CROSSING, guess.detail, 0)
    for corank in np.unique(group):
        chosen = group == corank
        z[chosen], tangent[chosen] = _newton(planes, take(guess, chosen), normal[chosen], int(corank))
    tangent *= np.where((tangent * guess.tangent / guess.scale).sum(axis=1) < 0, -1, 1)[:, None]
    return rescaled(planes, guess._replace(z=z, tangent=tangent * guess.scale))


def between(planes: Planes, a: CurvePoints, b: CurvePoints, share: np.ndarray) -> CurvePoints:
    """Find the point of the curve at a `share` of the way between neighbours. Its z is NaN if it strays."""
    guess = interpolate(a, b, share)
    found = correct(planes, guess, guess.direction(guess.scale))
    moved, length = (np.linalg.norm(x / guess.scale, axis=1) for x in (found.z - guess.z, b.z - a.z))
    cosine = (found.direction(guess.scale) * guess.direction(guess.scale)).sum(axis=1)
    found.z[~((moved < 0.05 * length) & (cosine > 0.95))] = np.nan
    return found


def _newton(planes: Planes, guess: CurvePoints, normal: np.ndarray, corank: int) -> tuple[np.ndarray, np.ndarray]:
    """Iterate from each guess, and return z and the scaled tangent. `corank` is 0 unless the curves are crossings."""
    z, tangent, converged = guess.z.copy(), np.full_like(guess.z, np.nan), np.zeros(len(normal), bool)
    active, last = np.flatnonzero(np.isfinite(z + guess.scale).all(axis=1)), np.full(len(z), 1.0)
    for _ in range(_NEWTON_STEPS):
        if not len(active):
            break
        here = take(guess._replace(z=z), active)
        step, along, holds = _moore_step(planes, here, corank) if corank else _regular_step(planes, here)
        off_hyperplane = (((here.z - guess.z[active]) / here.scale + step) * normal[active]).sum(axis=1)
        step -= (off_hyperplane / (along * normal[active]).sum(axis=1))[:, None] * along
        z[active], tangent[active], change = here.z + step * here.scale, along, abs(step).max(axis=1)
        converged[active] = (change <= _CONVERGED) & holds
        # A step of Moore's system does not foresee its own effect on the rank, so the next may be as long.
        goes_on = ~converged[active] & (change < np.minimum((5 if corank else 1) * last[active], 1))
        last[active], active = change, active[goes_on]
    return np.where(converged[:, None], z, np.nan), tangent


def linearised(
    planes: Planes, points: CurvePoints, z: np.ndarray, rule: tuple[np.ndarray, np.ndarray] = _SECOND_ORDER
) -> tuple[np.ndarray, np.ndarray]:
    """Evaluate F at `z`, (..., points, states + 3), and its scaled derivative by the states and both parameters."""
    offsets, weights = rule
    shifts = np.zeros((1 + 2 * len(offsets), z.shape[-1]))
    shifts[1:, PARAMETERS] = np.kron(np.eye(2), offsets[:, None])
    rates, by_states = planes.residuals(points, z + shifts.reshape(len(shifts), *[1] * (z.ndim - 1), -1) * points.scale)
    changes = (rates[1:] - rates[0]).reshape(2, len(offsets), *rates.shape[1:])
    by_parameters = np.moveaxis(np.sum([weight * changes[:, k] for k, weight in enumerate(weights)], axis=0), 0, -1)
    return rates[0], np.concatenate([by_states[0] * points.scale[:, None, STATES], by_parameters], axis=-1)


def svd(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Compute singular value decompositions, whose singular values are NaN for a matrix that is not finite."""
    finite = np.isfinite(matrices).all(axis=(-2, -1))
    left, singular, right = np.linalg.svd(np.where(finite[..., None, None], matrices, 0))
    return left, np.where(finite[..., None], singular, np.nan), right


def _as_change_of_z(points: CurvePoints, vectors: np.ndarray) -> np.ndarray:
    """Extend vectors of the states and parameters, (..., points, states + 2), by κ, and keep absent states at zero."""
    changes = np.concatenate([vectors, np.zeros_like(vectors[..., :1])], axis=-1)
    changes[..., STATES] *= points.present
    return changes


def _regular_step(planes: Planes, points: CurvePoints) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return a Newton step towards the curve and the curve's unit tangent, both scaled, and a mask that is all true.

    The step goes first onto the surface of equilibria, and then within its tangent plane to the zero of g. So g has to
    be differentiated in two directions only, however many states there are.
    """
    residual, matrix = linearised(planes, points, points.z)
    rows = abs(matrix).max(axis=2) + 1e-300
    left, singular, right = svd(matrix / rows[..., None])
    parts = (left * (residual / rows)[..., None]).sum(axis=1) / singular
    onto = _as_change_of_z(points, -(parts[..., None] * right[:, :-2]).sum(axis=1))
    basis = _as_change_of_z(points, right[:, -2:].swapaxes(0, 1))
    # Differences of fourth order, since the critical pair changes fast where a third eigenvalue is near it.
    shifts = np.concatenate([np.zeros_like(basis[:1]), *(_DIFFERENCE * offset * basis for offset in _OFFSETS)])
    both = np.stack(_defining_functions(planes, points, points.z + (onto + shifts) * points.scale), axis=1)
    changes = (both[1:] - both[0]).reshape(len(_OFFSETS), 2, *both.shape[1:])
    slope, of_kappa = (_WEIGHTS[:, None, None, None] * changes).sum(axis=0).swapaxes(0, 1) / _DIFFERENCE
    (g, kappa), unit_of_kappa = both[0], points.scale[:, KAPPA]
    onto[:, KAPPA], basis[..., KAPPA] = (kappa - points.z[:, KAPPA]) / unit_of_kappa, of_kappa / unit_of_kappa
    steepness = np.hypot(*slope)
    slope = (slope / steepness)[..., None]
    step = onto - (g / steepness)[:, None] * (slope * basis).sum(axis=0)
    return step, unit(slope[0] * basis[1] - slope[1] * basis[0]), np.ones(len(step), bool)


def _defining_functions(planes: Planes, points: CurvePoints, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Evaluate g and κ at `z`, (several, points, states + 3). Each point's g has an arbitrary positive factor."""
    g, kappa = np.zeros((2, *z.shape[:2]))
    if (fold := points.system == System.FOLD).any():
        own = take(points, fold)
        matrix = planes.residuals(own, z[:, fold])[1] * own.scale[:, None, STATES]
        sign, logarithm = np.linalg.slogdet(matrix / (abs(matrix).max(axis=(0, 3))[..., None] + 1e-300))
        g[:, fold] = sign * np.exp(logarithm - logarithm.max(axis=0))
    if len(others := np.flatnonzero(~fold)):
        own = take(points, others)
        jacobian, hopf = planes.linearisation(own, z[:, others]), own.system == System.HOPF
        g[:, others] = jacobian.invasion[:, np.arange(len(others)), own.detail]
        if hopf.any():
            values = take(jacobian, (slice(None), hopf)).eigenvalues()
            pair = np.take_along_axis(values, critical_pair(values, own.z[hopf, KAPPA]), axis=-1)
            g[:, others[hopf]], kappa[:, others[hopf]] = pair.sum(axis=-1).real, pair.prod(axis=-1).real
    return g, kappa


def critical_pair(eigenvalues: np.ndarray, kappa: np.ndarray) -> np.ndarray:
    """Return the indices, (..., points, 2), of the two eigenvalues that are nearest to the roots of λ² + κ."""
    root = np.sqrt(-kappa + 0j)[:, None]
    first = np.nan_to_num(abs(eigenvalues - root), nan=np.inf).argmin(axis=-1, keepdims=True)
    own = np.take_along_axis(eigenvalues, first, axis=-1)
    distance = np.nan_to_num(abs(eigenvalues - np.where(own.imag == 0, -root, own.conj())), nan=np.inf)
    np.put_along_axis(distance, first, np.inf, axis=-1)
    return np.concatenate([first, distance.argmin(axis=-1, keepdims=True)], axis=-1)


def equilibrated(planes: Planes, points: CurvePoints) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return F and its scaled derivative with each row divided by its size, and those sizes.

    A whole row may vanish at a crossing, so its size includes its rate of change in some arbitrary direction.
    """
    aside = _as_change_of_z(points, np.tile(1e-3 / (1 + 0.618 * np.arange(planes.size + 2)), (len(points.z), 1)))
    residual, matrix = linearised(planes, points, np.stack([points.z, points.z + aside * points.scale]), _FOURTH_ORDER)
    rows = np.fmax(abs(matrix[0]), 1e3 * abs(matrix[1] - matrix[0])).max(axis=2) + 1e-300
    return residual[0] / rows, matrix[0] / rows[..., None], rows


def lost_rank(planes: Planes, points: CurvePoints) -> np.ndarray:
    """Count the singular values of the derivative of F that vanish at each point, which symmetry can make several."""
    return (svd(equilibrated(planes, points)[1])[1] < _NO_RANK).sum(axis=1)


def regularity_of_folds(planes: Planes, points: CurvePoints, z: np.ndarray) -> np.ndarray:
    """Measure how far the defining system of a fold is from singular at `z`, (several, points, states + 3).

    There are two measures, along a new first axis, and each can only be compared among the several z of one point. The
    first vanishes where the surface of equilibria is not smooth, and the second where two fold curves cross on it.
    """
    matrix = linearised(planes, points, z)[1]
    _, singular, right = svd(matrix / (abs(matrix).max(axis=(0, 3))[..., None] + 1e-300))
    shifts = _DIFFERENCE * _as_change_of_z(points, np.moveaxis(right[..., -2:, :], -2, 0)) * points.scale
    g, _ = _defining_functions(planes, points, np.concatenate([z + shifts, z - shifts]).reshape(-1, *z.shape[1:]))
    ahead, behind = g.reshape(2, 2, *z.shape[:2])
    return np.stack([singular[..., -1], np.hypot(*(ahead - behind))])


def _moore_step(planes: Planes, points: CurvePoints, corank: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return a Newton step towards a crossing and its unit tangent, both scaled, and whether all of F vanishes.

    The regular equations fix the step's part across the kernel of F's derivative. Its part within the kernel makes the
    derivative from kernel to cokernel vanish. The one direction in which that derivative stays zero is the tangent.
    """
    count, regular = len(points.z), planes.size - corank
    residual, matrix, rows = equilibrated(planes, points)
    left, singular, right = svd(matrix)
    parts = (left * residual[..., None]).sum(axis=1)
    cokernel, kernel = left[..., regular:].swapaxes(1, 2), right[:, regular:]
    nudges = _DIFFERENCE * _as_change_of_z(points, kernel.swapaxes(0, 1)) * points.scale
    nudged = linearised(planes, points, points.z + np.stack([nudges, -nudges]), _FOURTH_ORDER)[1] / rows[..., None]
    slope = (cokernel @ matrix @ kernel.swapaxes(1, 2)).reshape(count, -1, 1)
    hessian = cokernel @ (nudged[0] - nudged[1]) @ kernel.swapaxes(1, 2) / (2 * _DIFFERENCE)
    hessian = np.moveaxis(hessian, 0, -1).reshape(count, -1, corank + 2)
    _, curvatures, axes = svd(hessian)
    across_curve = hessian @ axes[:, :-1].swapaxes(1, 2)
    amounts = solve_or_nan(across_curve.swapaxes(1, 2) @ across_curve, across_curve.swapaxes(1, 2) @ slope)
    within_kernel = (amounts * axes[:, :-1]).sum(axis=1) + 0 * curvatures[:, :1]
    step = -(np.hstack([parts[:, :regular] / singular[:, :regular], within_kernel])[..., None] * right).sum(axis=1)
    tangent = unit(_as_change_of_z(points, (axes[:, -1, :, None] * kernel).sum(axis=1)))
    holds = (abs(parts[:, regular:]) <= _HOLDS).all(axis=1) & (singular[:, regular] < _NO_RANK)
    return _as_change_of_z(points, step), tangent, holds
