"""Try one continuation step along each branch, and decide whether to accept it.

A step is accepted if the branch is nearly straight along it, no test function could hide two zeros in it, and every
eigenvalue that crosses the imaginary axis is explained by a fold, a branch point or a Hopf point. A very short step is
held to less, so that continuation can pass a kink.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sweep.analyses.continuation.branch_points import locate_branch_points
from sweep.analyses.continuation.eigenvalues import EigenvalueMatching
from sweep.analyses.continuation.predictor_corrector import CorrectedPoints, Predictors, correct
from sweep.analyses.continuation.problem import ContinuationProblem
from sweep.analyses.continuation.tables import take
from sweep.analyses.continuation.test_functions import TestFunctionColumns, TestFunctions, test_functions

_SHORT = 1e-6  # a step this short may pass a kink, or a test function that touches zero
_SHORT_AT_A_BRANCH_POINT = 1e-3  # a step this short may hold a branch point, though it is not resolved
_MOST_DEVIATION = 0.15  # how far a step may end from its tangent, as a share of its length
_LEAST_COSINE = 0.85  # of the angle between the tangents at its two ends


class Brackets(NamedTuple):
    """Accepted steps over which a test function changes its sign, with a row for each such function."""

    predictors: Predictors
    length: np.ndarray  # the step's pseudo-arclength
    matching: EigenvalueMatching
    column: np.ndarray  # which test function it is
    values: np.ndarray  # (brackets, 2): its values at the start and the end of the step


class Step(NamedTuple):
    """The outcome of one attempted step on each branch."""

    accepted: np.ndarray
    end: CorrectedPoints
    branch_point: np.ndarray  # the z at which another branch of the same face was crossed, or NaN
    brackets: Brackets  # of the accepted steps


def try_step(problem: ContinuationProblem, predictors: Predictors, start: CorrectedPoints, h: np.ndarray) -> Step:
    """Take a step of pseudo-arclength `h` from `start` on each branch, judge it, and detect the bifurcations on it.

    A branch point within a face is located at once, since the step is accepted only if that succeeds. The other
    bifurcations are returned as brackets, for `location`.
    """
    predictors, middle, end = _correct_middle_and_end(problem, predictors, h)
    columns = TestFunctionColumns.of(predictors.present.shape[1])
    matching = EigenvalueMatching.along(start.eigenvalues, middle.eigenvalues, end.eigenvalues)
    a, m, b = (test_functions(problem, predictors, points, matching) for points in (start, middle, end))
    changes, is_reversed = a.signs * b.signs < 0, start.orientation != end.orientation

    deviation = np.linalg.norm((end.z - predictors.z) / predictors.scale - h[:, None] * predictors.tangent, axis=1)
    deviation += 0 * middle.z[:, 0]  # NaN if the corrector failed in the middle
    inverse_cosine = np.linalg.norm(end.dz_ds / predictors.scale, axis=1)
    is_straight = (deviation <= _MOST_DEVIATION * h) & (inverse_cosine * _LEAST_COSINE <= 1)
    is_resolved = _is_resolved(a, m, b)

    # An eigenvalue that crosses the imaginary axis must be complex all along the step, or real all along it.
    crosses, complex_at = changes[:, columns.real_part], np.sum([x.is_complex for x in (a, m, b)], axis=0)
    is_pair, is_real = crosses & (complex_at == 3), crosses & (complex_at == 0)
    is_clear = (crosses == (is_pair | is_real)).all(axis=1)
    # A real one that no fold or vanishing population explains means a branch point within the face. So does a change
    # of sign of the bordered determinant.
    unexplained = is_real.sum(axis=1) - changes[:, columns.fold].sum(axis=1) - changes[:, columns.density].sum(axis=1)
    corank, branch_point = np.maximum(unexplained, is_reversed), np.full_like(predictors.z, np.nan)
    if (tried := is_straight & (corank > 0) & is_clear & (is_resolved | (h <= _SHORT_AT_A_BRANCH_POINT))).any():
        branch_point[tried] = locate_branch_points(problem, take(predictors, tried), h[tried], corank[tried])

    meets_zero = changes[:, columns.fold].any(axis=1) | changes[:, columns.density].any(axis=1)
    is_passable = (h <= _SHORT) & (deviation <= 3 * h) & (is_clear | meets_zero)
    accepted = np.where(
        corank > 0, np.isfinite(branch_point[:, 0]), (is_straight & is_resolved & is_clear) | is_passable
    )

    real_part = b.values[:, columns.real_part]
    is_pair[:, 1:] &= real_part[:, 1:] != real_part[:, :-1]  # a pair counts once
    changes[:, columns.real_part] = is_pair
    row, column = np.nonzero(changes & accepted[:, None])
    values = np.column_stack([a.values[row, column], b.values[row, column]])
    brackets = Brackets(take(predictors, row), h[row], take(matching, row), column, values)
    return Step(accepted, end, branch_point, brackets)


def _correct_middle_and_end(
    problem: ContinuationProblem, predictors: Predictors, h: np.ndarray
) -> tuple[Predictors, CorrectedPoints, CorrectedPoints]:
    """Find the middle and the end of each step, and return them after the cubic predictors that pass through both.

    The middle is predicted along the tangent, and the end along the parabola through the middle.
    """
    s, straight = h[:, None], predictors
    middle = correct(problem, predictors, h / 2)
    early = (middle.z - straight.predict(h / 2)) / (s / 2) ** 2
    end = correct(problem, predictors._replace(higher_terms=np.stack([early, np.zeros_like(early)], axis=1)), h)
    late = (end.z - straight.predict(h)) / s**2
    return predictors._replace(higher_terms=np.stack([2 * early - late, 2 * (late - early) / s], axis=1)), middle, end


def _is_resolved(start: TestFunctions, middle: TestFunctions, end: TestFunctions) -> np.ndarray:
    """Say whether every test function is so nearly linear that it cannot hide two zeros, and ends clear of zero.

    One that has no sign at two or more of the three points is exempt.
    """
    a, m, b = start.values, middle.values, end.values
    room = np.where(a * b > 0, 0.5 * np.minimum(abs(a), abs(b)), 0.1 * abs(b - a))
    is_zero = np.sum([x.signs == 0 for x in (start, middle, end)], axis=0) >= 2
    return (((abs(m - (a + b) / 2) <= room) & (end.signs != 0)) | is_zero).all(axis=1)
