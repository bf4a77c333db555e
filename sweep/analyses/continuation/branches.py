"""Continue branches of equilibria from their starting points, round any folds, with an adaptive step size."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sweep.analyses.continuation.predictor_corrector import Predictors, ScaledPoints, correct
from sweep.analyses.continuation.problem import ContinuationProblem
from sweep.analyses.continuation.starting_points import StartingPoints
from sweep.analyses.continuation.step_control import Brackets, try_step
from sweep.analyses.continuation.tables import join, put, take
from sweep.analyses.continuation.test_functions import test_functions

_LONGEST_STEP, _SHORTEST_STEP = 0.6, 1e-9  # in units of the scale
_MOST_STEPS = 400
_ESCAPING, _ESCAPED = 1e3, 1e6  # times its size at the start: the branch is on its way to infinity


class ContinuationResult(NamedTuple):
    """What was detected along some branches."""

    brackets: Brackets
    branch_points: ScaledPoints  # those within a face, which are already located
    failures: ScaledPoints  # where a branch was lost, or a test function changed its sign without being bracketed


def continue_branches(problem: ContinuationProblem, starts: StartingPoints, stop: np.ndarray) -> ContinuationResult:
    """Continue the branch through each starting point, of which there must be at least one, across its stretch.

    A branch ends when it leaves the stretch at either end, leaves the box, or escapes to infinity. While one of its
    test functions has lost its sign, it may go on for a further stretch. It fails if the corrector does not converge at
    its start, if its step becomes too short, or if it takes too many steps.
    """
    count, origin, heading = len(starts.line), starts.z[:, -1], np.sign(starts.goal - starts.z[:, -1])
    along = np.zeros_like(starts.z)
    along[:, -1] = heading
    first = _tangent_predictors(starts, starts.z, along)
    here, step = correct(problem, first, np.zeros(count)), np.full(count, _LONGEST_STEP)
    last_sign, started = test_functions(problem, first, here).signs, np.isfinite(here.z[:, 0])
    is_signless = np.zeros(last_sign.shape, bool)  # test functions that had a sign, and have lost it in rounding error
    active, brackets, branch_points, failures = np.arange(count), [], [], [take(first.points(0 * step), ~started)]
    for _ in range(_MOST_STEPS):
        own, start, h = take(starts, active), take(here, active), step[active]
        predictors = _tangent_predictors(own, start.z, start.dz_ds)
        accepted, end, branch_point, found = try_step(problem, predictors, start, h)
        brackets.append(found)
        branch_points.append(
            take(ScaledPoints(predictors.line, branch_point, predictors.scale), np.isfinite(branch_point[:, 0]))
        )

        moved, signs = active[accepted], test_functions(problem, predictors, end).signs[accepted]
        is_missed = (is_signless[moved] & (signs * last_sign[moved] < 0)).any(axis=1)
        failures.append(
            take(ScaledPoints(predictors.line, predictors.z, predictors.scale), np.flatnonzero(accepted)[is_missed])
        )
        last_sign[moved] = np.where(signs == 0, last_sign[moved], signs)
        is_signless[moved] = (signs == 0) & (last_sign[moved] != 0)
        put(here, moved, take(end, accepted))
        step[active] = np.where(accepted, np.minimum(1.7 * h, _LONGEST_STEP), 0.4 * h)

        z = here.z[active]
        growth = (abs(z) / (abs(own.z) + own.typical))[:, :-1].max(axis=1)
        overshoot = np.maximum((origin[active] - z[:, -1]) * heading[active], (z[:, -1] - own.goal) * heading[active])
        goes_on = overshoot <= np.where(is_signless[active].any(axis=1), 1, 1e-9) * own.typical[:, -1]
        goes_on &= problem.in_box(z, predictors.scale) & (growth < _ESCAPED)
        gives_up = goes_on & (step[active] < _SHORTEST_STEP)
        failures.append(take(ScaledPoints(predictors.line, z, predictors.scale), gives_up & (growth < _ESCAPING)))
        active = active[goes_on & ~gives_up]
        if stop[0] or not len(active):
            break
    failures.append(take(ScaledPoints(starts.line, here.z, first.scale), active))
    return ContinuationResult(join(*brackets), join(*branch_points), join(*failures))


def _tangent_predictors(starts: StartingPoints, z: np.ndarray, dz_ds: np.ndarray) -> Predictors:
    """Set up the tangent (Euler) predictor at each `z`, with a scale that suits that point."""
    scale, size, stretch = abs(z) + starts.typical, abs(z[:, -1]), starts.typical[:, -1]
    scale[:, -1] = np.maximum(np.minimum(stretch, size + 0.2 * stretch), 1e-3 * size)
    tangent = dz_ds / scale
    tangent /= np.linalg.norm(tangent, axis=1, keepdims=True)
    return Predictors(starts.line, starts.present, z, scale, tangent, np.zeros((len(z), 2, z.shape[1])))
