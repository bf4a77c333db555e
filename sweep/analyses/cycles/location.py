"""Locate and name the bifurcations on the steps that hold them, and list the orbits on those that turn back."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sweep.analyses.continuation.tables import join, replaced, take
from sweep.analyses.cycles import multipliers
from sweep.analyses.cycles.branches import MarkedSteps, holds_a_tip
from sweep.analyses.cycles.catalogue import AT_A_STATION, Pieces, labelled, orbits_at_stations
from sweep.analyses.cycles.corrector import Solutions
from sweep.analyses.cycles.findings import CycleEvents, Findings
from sweep.analyses.cycles.multipliers import MINUS_ONE, MODULI, PLUS_ONE
from sweep.analyses.cycles.orbits import Orbits
from sweep.analyses.cycles.steps import Brackets, Steps, cubic, find_zeros
from sweep_kernels.codes import BranchEnd, Event
from sweep_kernels.cycles.radau import Coordinate

_ZERO, _LARGEST_CHANGE = 3e-8, 100  # a test function is zero below this share of its change over a step, up to this
_NEARLY_ZERO = 1e-5  # the same, for an event that still counts as located
_REAL = 1e-3  # a multiplier on the unit circle that is this near to 1 or -1 counts as that


class Located(NamedTuple):
    """Bifurcations that were not known before. The tangent of each orbit is that of the branch on which it was met."""

    orbits: Orbits
    kind: np.ndarray
    depth: np.ndarray


def locate(findings: Findings, marked: MarkedSteps) -> tuple[Located, Orbits, np.ndarray]:
    """Add the bifurcations on some steps to `findings`, and return the new ones.

    Also returns the orbits at the tips that branches have ended on, and their depths.
    """
    problem = findings.problem
    # The mesh suits the orbit, which says little of how a forced constant or an absent state is disturbed.
    is_coarse = problem.is_forced | (marked.steps.start.coordinates == Coordinate.ABSENT).any(axis=1)
    finer = Steps(*(orbits.bisected() for orbits in take(marked.steps, is_coarse)))
    steps = replaced(marked.steps, np.flatnonzero(is_coarse), finer)
    step, column = np.nonzero(_columns_to_solve(marked))
    values = marked.values[step, :, column]
    scale = np.minimum(abs(values).max(axis=1, initial=0), _LARGEST_CHANGE)
    brackets = Brackets(step, np.tile([0.0, 1.0], (len(step), 1)), values, _ZERO * scale, 0.1 * scale)

    def function(own: Solutions, k: np.ndarray) -> np.ndarray:
        return multipliers.test_values(own)[np.arange(len(k)), column[k]]

    zeros = find_zeros(problem, steps, brackets, function)
    is_narrow = (zeros.width < 1e-6) & (abs(zeros.share - 0.5) < 0.5 - 1e-5)  # a bisected mesh may lack the zero
    is_found = np.isfinite(zeros.value) & ((zeros.value <= _NEARLY_ZERO * scale) | is_narrow)
    lost, is_alone = step[~is_found], np.bincount(step, minlength=len(marked.turns)) == 1
    zeros, step, column = take(zeros, is_found), step[is_found], column[is_found]
    kind, orbits = _kinds(marked, step, column, zeros.solutions, zeros.share), zeros.solutions.orbits
    is_new = findings.add_events(CycleEvents(orbits.line, kind, orbits.value, problem.outlines(orbits)))
    lost = lost[~(is_alone[lost] & _holds_a_known_event(findings, take(steps, lost)))]
    findings.add_ends(take(steps.start, lost), BranchEnd.UNRESOLVED)
    tangents = steps.at(step, zeros.share)  # those of Newton's method are lost at a branch point
    orbits.meshes.rows[:, 1] = tangents.meshes.rows[:, 1]
    located = Located(orbits._replace(slope=tangents.slope), kind, marked.depth[step])

    turning = np.flatnonzero(marked.turns)
    share = np.zeros(len(marked.turns))
    share[turning] = take(marked.steps, turning).turning_shares()
    value, is_fold = cubic(marked.steps.parameter, share)[0], kind == Event.CYCLE_FOLD
    share[step[is_fold]], value[step[is_fold]] = zeros.share[is_fold], orbits.value[is_fold]
    _list_orbits_around_turns(findings, marked.steps, turning, share[turning], value[turning])
    _list_folds_on_stations(findings, take(zeros.solutions, is_fold & marked.turns[step]))
    tips = np.flatnonzero(holds_a_tip(marked.turns, marked.changes))
    beyond = marked.steps.at(tips, share[tips])._replace(slope=marked.steps.start.slope[tips])
    return take(located, is_new), beyond, marked.depth[tips]


def _holds_a_known_event(findings: Findings, steps: Steps) -> np.ndarray:
    """Say whether each step spans the value and the period of an event, as when another branch has covered it too."""
    events, (first, last) = findings.events, (findings.problem.outlines(orbits).period[:, None] for orbits in steps)
    is_spanned = (events.value - steps.start.value[:, None]) * (events.value - steps.end.value[:, None]) <= 0
    has_period = abs(events.outlines.period - (first + last) / 2) <= abs(last - first) + 1e-6 * first
    return ((events.line == steps.start.line[:, None]) & is_spanned & has_period).any(axis=1)


def _columns_to_solve(marked: MarkedSteps) -> np.ndarray:
    """Choose the test functions whose zeros are sought on each step.

    The moduli serve only where more multipliers cross the unit circle than the two products explain, and a complex
    pair counts once.
    """
    wanted, moduli = marked.changes.copy(), marked.values[..., MODULI:]
    is_unexplained = wanted[:, MODULI:].sum(axis=1) > wanted[:, :MODULI].sum(axis=1)
    wanted[:, MODULI:] &= is_unexplained[:, None]
    wanted[:, MODULI + 1 :] &= ~(moduli[..., 1:] == moduli[..., :-1]).all(axis=1)
    return wanted


def _kinds(
    marked: MarkedSteps, step: np.ndarray, column: np.ndarray, found: Solutions, share: np.ndarray
) -> np.ndarray:
    """Name each bifurcation by its multiplier on the unit circle, and by whether the branch turns back there."""
    rank = np.maximum(column - MODULI, 0)
    critical = np.select(
        [column == PLUS_ONE, column == MINUS_ONE], [1, -1], found.multipliers[np.arange(len(rank)), rank]
    )
    is_plus_one = abs(critical - 1) < _REAL
    steepness = np.where(is_plus_one, abs(cubic(marked.steps.parameter[step], share)[1]), np.inf)
    least = np.full(len(marked.turns), np.inf)
    np.minimum.at(least, step, steepness)
    is_turn = marked.turns[step] & (steepness <= least[step] + 1e-4 * abs(marked.steps.start.slope[step]))
    is_fold = is_plus_one & (is_turn | marked.is_vertical[step])
    kinds = [Event.CYCLE_FOLD, Event.CYCLE_BRANCH, Event.PERIOD_DOUBLING]
    return np.select([is_fold, is_plus_one, abs(critical + 1) < _REAL], kinds, Event.TORUS)


def _list_orbits_around_turns(
    findings: Findings, steps: Steps, chosen: np.ndarray, share: np.ndarray, value: np.ndarray
) -> None:
    """List the orbits at the stations on steps that turn back, at a `share` of their length and at this `value`."""
    first, first_slope, last, last_slope = steps.parameter[chosen].T
    zero, is_turn, side_by_side = np.zeros(len(chosen)), np.tile([False, True], (len(chosen), 1)), np.column_stack
    before = Pieces(
        chosen, side_by_side([zero, share]), side_by_side([first, first_slope * share, value, zero]), is_turn
    )
    parameter = side_by_side([value, zero, last, last_slope * (1 - share)])
    after = Pieces(chosen, side_by_side([share, zero + 1]), parameter, ~is_turn)
    step, station, entries = orbits_at_stations(findings.problem, steps, join(before, after))
    findings.add_orbits(steps.start.line[step], station, entries)


def _list_folds_on_stations(findings: Findings, folds: Solutions) -> None:
    """List the orbit of each fold that lies exactly on a station, with an error that covers its multiplier of 1."""
    problem, value = findings.problem, folds.orbits.value
    gap = AT_A_STATION * problem.fine_unit(value)
    station = np.searchsorted(problem.stations, value - gap).clip(max=len(problem.stations) - 1)
    chosen = np.flatnonzero(abs(problem.stations[station] - value) <= gap)
    folds = take(folds._replace(report=folds.report._replace(error=folds.report.error + _NEARLY_ZERO)), chosen)
    entries = labelled(problem, folds)
    findings.add_orbits(folds.orbits.line, station[chosen], entries)
