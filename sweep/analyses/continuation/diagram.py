"""Find the bifurcations of each line's whole bifurcation diagram, by continuation and repeated branch switching."""

from __future__ import annotations

import numpy as np

from sweep.analyses.continuation import nonsmooth
from sweep.analyses.continuation.branches import continue_branches
from sweep.analyses.continuation.events import Events, distinct, is_near
from sweep.analyses.continuation.location import locate_bifurcations
from sweep.analyses.continuation.predictor_corrector import ScaledPoints
from sweep.analyses.continuation.problem import ContinuationProblem
from sweep.analyses.continuation.starting_points import ParameterScan
from sweep.analyses.continuation.tables import join, take
from sweep_kernels.codes import Event, Search

_MOST_ROUNDS = 12  # of continuation and branch switching
_AT_THE_END = 1e-11  # in units of the scale: an event this far outside the axis still counts
_ZERO = 1e-12  # a state below this share of its scale is rounding error, and is set to 0
# This near a branch point, in the states and in the parameter, a failure is harmless: branch switching goes on beyond.
_NEAR_A_BRANCH_POINT = (1e-2, 1e-3)
_NEAR_AN_END = 1e-5  # a failure is also harmless this near an end of the axis, where a model is often undefined


def find_bifurcations(problem: ContinuationProblem, scan: ParameterScan, stop: np.ndarray) -> tuple[Events, np.ndarray]:
    """Return the sorted events of all lines, and each line's `bifurcation_search`.

    Each round continues branches and locates their bifurcations. The first starts from the scan, and each later one
    from the branch points that the round before found. A line is `FAILED` if an event may have been lost on it: a
    branch failed away from branch points, kinks and the ends of the axis, or the rounds ran out.
    """
    starts, outcome = scan.starting_points(), scan.search.copy()
    failures = take(ScaledPoints(starts.line, starts.z, starts.typical), slice(0))
    events = branch_points = Events.branch_points(failures)
    for _ in range(_MOST_ROUNDS):
        if stop[0] or not len(starts.line):
            break
        brackets, crossings, lost = continue_branches(problem, starts, stop)
        found = Events.branch_points(crossings)
        if len(brackets.column):
            located, jumps = locate_bifurcations(problem, brackets)
            found, lost = join(found, located), join(lost, jumps)
        if problem.angles.any():  # into (-pi, pi], with room for the rounding of one that lies at pi
            found.z[:, :-1] -= 2 * np.pi * problem.angles * np.round((found.z[:, :-1] - 1e-7) / (2 * np.pi))
        found.z[:, :-1][abs(found.z[:, :-1]) < _ZERO * found.scale[:, :-1]] = 0
        found = take(found, _is_inside(problem, found.points, -_AT_THE_END * (abs(found.z) + found.scale)[:, -1]))
        events, failures = distinct(join(events, found)), join(failures, lost)

        known, branch_points = branch_points, take(events, events.kind == Event.BRANCH)
        is_new = ~is_near(branch_points.points, known, 1e-6, 1e-6)
        starts = scan.switch_branches(branch_points.points, is_new) if is_new.any() else take(starts, slice(0))
    matters = _is_inside(problem, failures, _NEAR_AN_END * failures.scale[:, -1])
    matters &= ~is_near(failures, branch_points, *_NEAR_A_BRANCH_POINT)
    failures = take(failures, matters)
    is_kink = nonsmooth.is_on_a_kink(problem, failures)
    if len(lines := np.unique(failures.line[is_kink])):
        found, unexplained = nonsmooth.border_collisions(scan, lines, events)
        outcome[unexplained] = Search.FAILED
        found = join(found, nonsmooth.ends_of_branches(scan, take(failures, is_kink), distinct(join(events, found))))
        events = distinct(join(events, take(found, _is_inside(problem, found.points, np.zeros(1)))))
    outcome[failures.line[~is_kink]] = outcome[starts.line] = Search.FAILED
    return events, outcome


def _is_inside(problem: ContinuationProblem, points: ScaledPoints, margin: np.ndarray) -> np.ndarray:
    """Say whether each point is in the box, with its parameter at least `margin` inside the ends of the axis."""
    value = points.z[:, -1]
    return problem.in_box(points.z, points.scale) & (value >= problem.low + margin) & (value <= problem.high - margin)
