"""The predictor and the corrector of pseudo-arclength continuation (Keller, 1977).

From a point z0 of a branch with the unit tangent v, the predictor guesses the point at the distance s. The corrector
then solves F(z) = 0 and <z - z0, v> = s by Newton's method, which stays regular at a fold. Distances and tangents are
those of z / scale, so that the units of the model do not matter.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sweep.analyses.continuation.eigenvalues import Eigenvalues, face_eigenvalues
from sweep.analyses.continuation.problem import ContinuationProblem, face_jacobian, shift_parameter
from sweep.analyses.continuation.tables import take

_NEWTON_STEPS = 10
_CONVERGED, _STALLED = 1e-9, 1e-7  # corrections, in units of the scale. One that stops shrinking is rounding error.
_DIFFERENCE = 1e-6  # relative step for dF/dp. Its error can slow Newton's method, but does not move the solution.
_NOISE = 2.0**-40  # a sum that is below this share of its terms has no sign


class ScaledPoints(NamedTuple):
    """Points in z, each with its line and with the units in which distances from it are measured."""

    line: np.ndarray
    z: np.ndarray
    scale: np.ndarray


class Predictors(NamedTuple):
    """Polynomial predictors, each for the piece of a branch that starts at `z`.

    Their argument is the pseudo-arclength: the distance along `tangent`, in the units of `scale`.
    """

    line: np.ndarray
    present: np.ndarray  # (predictors, states): the face. The other states are held at 0.
    z: np.ndarray
    scale: np.ndarray
    tangent: np.ndarray  # of z / scale, with unit length
    higher_terms: np.ndarray  # (predictors, 2, states + 1): the quadratic and cubic terms, as far as they are known

    def predict(self, distance: np.ndarray) -> np.ndarray:
        """Return the predicted z at this pseudo-arclength from each start."""
        s = distance[:, None]
        return self.z + s * (self.tangent * self.scale + s * (self.higher_terms[:, 0] + s * self.higher_terms[:, 1]))

    def points(self, distance: np.ndarray) -> ScaledPoints:
        """Return the predicted z together with its line and scale."""
        return ScaledPoints(self.line, self.predict(distance), self.scale)


class CorrectedPoints(NamedTuple):
    """Points on branches, with what the test functions need to know of them. `z` is NaN where the corrector failed."""

    z: np.ndarray
    dz_ds: np.ndarray  # the tangent, unscaled: the derivative of z by the predictor's pseudo-arclength
    orientation: np.ndarray  # the sign of the bordered determinant, which changes where branches cross in a face
    invasion: np.ndarray  # the eigenvalue of each absent state, which is its growth rate when rare; else NaN
    invasion_noise: np.ndarray  # its rounding error
    eigenvalues: Eigenvalues  # the other eigenvalues: those within the face


def solve_or_nan(matrices: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solve a stack of linear systems, and give NaN for those whose matrix is singular."""
    try:
        return np.linalg.solve(matrices, right)
    except np.linalg.LinAlgError:
        regular, solution = np.isfinite(np.linalg.slogdet(matrices)[1]), np.full(right.shape, np.nan, right.dtype)
        solution[regular] = np.linalg.solve(matrices[regular], right[regular])
        return solution


def correct(
    problem: ContinuationProblem, predictors: Predictors, distance: np.ndarray, tolerance: float = _CONVERGED
) -> CorrectedPoints:
    """Find the point of each branch at the pseudo-arclength `distance`, with its tangent and its eigenvalues.

    That is where the branch meets the hyperplane normal to the predictor's tangent. Newton's method starts from the
    prediction. Its matrix is the Jacobian of F bordered by that tangent, and a second right-hand side gives dz/ds. A
    smaller `tolerance` makes it iterate for longer, but does not change what counts as converged.
    """
    count, size = predictors.present.shape
    z, bordered = predictors.predict(distance), np.zeros((count, size + 1, size + 1))
    dz_ds, converged, last = np.full_like(z, np.nan), np.zeros(count, bool), np.full(count, np.inf)
    active = np.flatnonzero(np.isfinite(z).all(axis=1))
    for _ in range(_NEWTON_STEPS):
        if not len(active):
            break
        predictor, here = take(predictors, active), z[active]
        h = _DIFFERENCE * np.maximum(abs(here[:, -1]), predictor.scale[:, -1])
        rates, derivatives = problem.residuals(predictor, shift_parameter(here, np.outer([0, -1, 1], h)))
        matrix = (
            face_jacobian(predictor.present, derivatives[0], (rates[2] - rates[1]) / (2 * h[:, None]))
            * predictor.scale[:, None]
        )
        # Rows are equilibrated. The two right-hand sides are the residual, and the last unit vector for the tangent.
        rows, right = abs(matrix).max(axis=2) + 1e-300, np.zeros((len(active), size + 1, 2))
        bordered[active] = matrix = np.concatenate([matrix / rows[..., None], predictor.tangent[:, None]], axis=1)
        right[:, :-1, 0], right[:, -1, 1] = np.where(predictor.present, rates[0], 0) / rows, 1
        right[:, -1, 0] = ((here - predictor.z) / predictor.scale * predictor.tangent).sum(axis=1) - distance[active]
        solution = solve_or_nan(matrix, right)
        z[active], dz_ds[active] = here - solution[..., 0] * predictor.scale, solution[..., 1] * predictor.scale
        change = abs(solution[..., 0]).max(axis=1)
        is_stalled = change >= 0.7 * last[active]
        converged[active], last[active] = change <= np.where(is_stalled, _STALLED, _CONVERGED), change
        active = active[~is_stalled & (change > tolerance) & (change < 10)]

    z[:, :-1][~predictors.present] = dz_ds[:, :-1][~predictors.present] = 0
    jacobian, terms = np.full((count, size, size), np.nan), np.zeros((count, size))
    if converged.any():
        x, field = z[converged, :-1], problem.field(predictors.line[converged], z[converged, -1])
        rates, derivatives = field.rates(x)
        jacobian[converged] = field.slope_jacobian(x, np.where(predictors.present[converged], 0, rates), derivatives)
        terms[converged] = np.nansum(abs(derivatives * x[:, None]), axis=2)
    reduced, free = (
        problem.reduced_jacobian(predictors, z, jacobian) if problem.totals else (jacobian, predictors.present)
    )
    eigenvalues, invasion = face_eigenvalues(reduced, free), np.einsum("kii->ki", jacobian)
    z[~converged | (np.isfinite(eigenvalues.values) != np.sort(free, axis=1)[:, ::-1]).any(axis=1)] = np.nan
    terms = np.where(problem.populations, terms, np.nan_to_num(abs(invasion)).max(axis=1, keepdims=True))
    orientation = np.linalg.slogdet(bordered)[0]
    invasion = np.where(predictors.present, np.nan, invasion)
    return CorrectedPoints(z, dz_ds, orientation, invasion, _NOISE * terms, eigenvalues)
