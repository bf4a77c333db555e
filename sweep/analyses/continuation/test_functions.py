"""The test functions: numbers that are smooth along a branch, and change their sign at a bifurcation."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sweep.analyses.continuation.eigenvalues import EigenvalueMatching
from sweep.analyses.continuation.predictor_corrector import CorrectedPoints, Predictors
from sweep.analyses.continuation.problem import ContinuationProblem

_FOLD_NOISE = 1e-11  # below this, the parameter's component of the unit tangent has no sign


class TestFunctionColumns(NamedTuple):
    """Which columns of `TestFunctions.values` hold each kind of test function, and so what a zero there means."""

    fold: slice  # the parameter's component of the unit tangent: a fold
    invasion: slice  # the growth rate of each absent state: a branch point
    density: slice  # each population that is present: the same branch point, seen from its other branch
    real_part: slice  # the real parts of the eigenvalues in the face: a Hopf point, and never a neutral saddle

    @classmethod
    def of(cls, size: int) -> TestFunctionColumns:
        """Lay out the columns for a model of `size` states: one for folds, and `size` for each other kind."""
        return cls(slice(0, 1), *(slice(1 + k * size, 1 + (k + 1) * size) for k in range(3)))


class TestFunctions(NamedTuple):
    """The values and signs of all test functions, at some points of branches."""

    values: np.ndarray  # (points, test functions), NaN for those that a face does not have
    signs: np.ndarray  # -1 or 1, and 0 for a value that is NaN or within its rounding error
    is_complex: np.ndarray  # (points, states), for the eigenvalues


def test_functions(
    problem: ContinuationProblem,
    predictors: Predictors,
    points: CorrectedPoints,
    matching: EigenvalueMatching | None = None,
) -> TestFunctions:
    """Evaluate every test function at `points`.

    Without a `matching`, the eigenvalues are in order of falling real part.
    """
    tangent, eigenvalues = (
        points.dz_ds / predictors.scale,
        points.eigenvalues.matched(matching) if matching else points.eigenvalues,
    )
    fold = tangent[:, -1:] / np.linalg.norm(tangent, axis=1, keepdims=True)
    density = np.where(predictors.present & problem.populations, points.z[:, :-1], np.nan)
    values = np.hstack([fold, points.invasion, density, eigenvalues.values.real]) + 0 * points.z[:, :1]
    noise = np.hstack(
        [np.full_like(fold, _FOLD_NOISE), points.invasion_noise, np.zeros_like(density), eigenvalues.noise]
    )
    return TestFunctions(values, np.where(abs(values) > noise, np.sign(values), 0), eigenvalues.is_complex)
