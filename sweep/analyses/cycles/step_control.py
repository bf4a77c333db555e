"""Try one step along each branch of orbits, decide whether to accept it, and choose the length of the next."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sweep.analyses.continuation.tables import replaced, take
from sweep.analyses.cycles import multipliers
from sweep.analyses.cycles.corrector import FOR_A_SIGN, FOR_A_STEP, Solutions, correct
from sweep.analyses.cycles.orbits import ORBIT, TANGENT
from sweep.analyses.cycles.problem import CycleProblem
from sweep.analyses.cycles.steps import Steps

# What a step aims at. It is rejected at `_TOO_MUCH` times as much.
_DISTANCE = 0.08  # of the corrected orbit from the predicted one
_DEVIATION = 0.16  # the same, as a share of the step's length
_MULTIPLIERS = 0.7  # the change of any of the `_bent_moduli`
_TOO_MUCH = 2.5
_DEVIATION_AT_A_CROSSING = 0.1  # the most, where the step seems to pass another branch that it might have jumped to
_LEAST_COSINE = 0.8  # of the angle between the tangents at the two ends
_MOST_NEED = 1.6  # of the mesh, at the end
_SHORT = 1e-3  # a step this short may pass a kink, or a jump of the multipliers
_SHORT_AT_A_TIP = 0.1  # a step this short may turn back although no multiplier passes 1, as at a pitchfork
# The limits of a step: in the parameter's unit, in the logarithm of any width, and in the loss of amplitude.
_LONGEST, _MOST_STRETCH, _MOST_SHRINKAGE = 1 / 12, 0.8, 0.75
_VERTICAL = 1e-8  # of the parameter's unit, for a step of length 1: a smaller slope may be the error of the orbit


class Trial(NamedTuple):
    """The outcome of one attempted step on each branch."""

    steps: Steps
    end: Solutions
    is_accepted: np.ndarray
    turns: np.ndarray  # whether the parameter clearly turns back
    signs: tuple[np.ndarray, np.ndarray]  # of the test functions, at the two ends
    trend: np.ndarray  # the slope by the parameter of the test function for a multiplier of 1, if one is near. Else 0.
    factor: np.ndarray  # by which the tangent should be multiplied for the next attempt


def is_vertical(problem: CycleProblem, solutions: Solutions) -> np.ndarray:
    """Say whether each tangent leaves the parameter unchanged, to within its error."""
    orbits, report = solutions.orbits, solutions.report
    return abs(orbits.slope) <= (_VERTICAL + 0.1 * report.error) * problem.unit(orbits.value) * report.length


def limited(problem: CycleProblem, solutions: Solutions, factor: np.ndarray) -> np.ndarray:
    """Lower the factors for some tangents, to keep the next step within its limits."""
    report, orbits = solutions.report, solutions.orbits
    shares = [abs(orbits.slope) / (_LONGEST * problem.unit(orbits.value)), report.stretch / _MOST_STRETCH]
    return 1 / np.fmax.reduce([1 / factor, *shares, -report.growth / _MOST_SHRINKAGE])


def try_step(
    problem: CycleProblem, heads: Solutions, is_start: np.ndarray, is_retry: np.ndarray, trend: np.ndarray
) -> Trial:
    """Step to the tip of each tangent, or to the end of the axis if that is nearer, and judge the result.

    A branch that `is_start` begins at a bifurcation, with a tangent that only leads away from the other branch. A step
    that ends on a bifurcation is rejected, unless it `is_retry`, since that would leave no change of sign to be found.
    `trend` is that of the step before.
    """
    start = heads.orbits
    goal = np.clip(start.value + start.slope, problem.lines.low, problem.lines.high)
    lands = (goal != start.value + start.slope) & ~is_start
    share = np.where(lands, (goal - start.value) / start.slope, 1)
    start = start.scaled(share) if lands.any() else start
    guesses = start.predicted()
    end = correct(problem, guesses._replace(value=np.where(lands, goal, guesses.value)), lands, FOR_A_STEP, adapts=True)
    end = _sharpened(problem, end, lands)
    report, rise = end.report, end.orbits.value - start.value

    deviation = np.where(is_start, 0.1, 1) * end.distance / report.old_length
    change = np.nan_to_num(abs(_bent_moduli(end) - _bent_moduli(heads))).max(axis=1, initial=0)
    excess = np.max([np.sqrt(end.distance / _DISTANCE), deviation / _DEVIATION, change / _MULTIPLIERS], axis=0)
    is_aligned = np.where(lands, abs(np.log2(report.length / report.old_length)) < 1, report.cosine > _LEAST_COSINE)
    is_smooth = (excess < _TOO_MUCH) & (end.distance < 3 * _DISTANCE) & (is_aligned | is_start)
    is_smooth &= (report.need < _MOST_NEED) | is_start | (report.old_length < 30 * _SHORT)
    is_smooth &= abs(rise) < np.where(is_start, 0.02, 2) * _LONGEST * problem.unit(start.value)

    signs = multipliers.test_signs(heads), multipliers.test_signs(end)
    before, after = (own[:, multipliers.PLUS_ONE] for own in signs)
    turns = (start.slope * end.orbits.slope < 0) & ~is_vertical(problem, end) & ~is_vertical(problem, heads)
    turns &= ~is_start & ((before != 0) | (after != 0))
    is_smooth &= ~turns | (before * after < 0) | (report.old_length < _SHORT_AT_A_TIP)
    # If a multiplier was heading through 1 but has turned away, the step may have jumped to the branch that crosses.
    first, last = (multipliers.test_values(own)[:, multipliers.PLUS_ONE] for own in (heads, end))
    expected = first + trend * rise
    is_smooth &= turns | (before * after >= 0) | (deviation < _DEVIATION_AT_A_CROSSING)
    is_smooth &= turns | ~((before * after > 0) & (expected * first < 0) & (abs(last) > 0.2 * abs(expected)))

    is_accepted = end.is_converged & (is_smooth | ((report.old_length < _SHORT) & (deviation < 1)))
    is_accepted &= is_retry | lands | ~((signs[0] != 0) & (signs[1] == 0)).any(axis=1)
    factor = np.where(is_accepted, np.clip(1 / excess, 0.5, 3), 0.4 * share)
    steps, trend = _with_true_first_tangents(Steps(start, end.orbits), is_start), (last - first) / rise
    is_near_one = ~turns & ~is_vertical(problem, end) & (multipliers.distance_from(end, 1) < 0.5)
    return Trial(steps, end, is_accepted, turns, signs, np.where(is_near_one, trend, 0), factor)


def _bent_moduli(solutions: Solutions) -> np.ndarray:
    """Return the moduli of the multipliers, on a scale that widens away from the unit circle."""
    return np.arcsinh(2 * np.clip(multipliers.exponents(solutions), -10, 10))


def _sharpened(problem: CycleProblem, found: Solutions, is_fixed: np.ndarray) -> Solutions:
    """Iterate further on the orbits whose last correction is what leaves a test function without a sign."""
    is_blurred = found.is_converged & (found.report.correction > FOR_A_SIGN.tolerance)
    chosen = np.flatnonzero(is_blurred & (multipliers.test_signs(found) == 0).any(axis=1))
    if not len(chosen):
        return found
    old = take(found, chosen)
    new = correct(problem, old.orbits, is_fixed[chosen], FOR_A_SIGN, adapts=True)
    report = new.report._replace(old_length=old.report.old_length, cosine=old.report.cosine)
    new = new._replace(distance=old.distance, report=report)
    return replaced(found, chosen[new.is_converged], take(new, new.is_converged))


def _with_true_first_tangents(steps: Steps, is_start: np.ndarray) -> Steps:
    """Replace the tangent at each bifurcation by that of the parabola through the step's end."""
    if not is_start.any():
        return steps
    start, end = steps
    meshes, rows = start.meshes.copy(), start.meshes.spread(is_start)
    own, other = meshes.rows[rows], end.meshes.rows[rows]
    meshes.rows[rows, TANGENT] = 2 * (other[:, ORBIT] - own[:, ORBIT]) - other[:, TANGENT]
    slope = np.where(is_start, 2 * (end.value - start.value) - end.slope, start.slope)
    return Steps(start._replace(slope=slope, meshes=meshes), end)
