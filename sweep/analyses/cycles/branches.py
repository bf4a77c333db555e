"""Continue branches of periodic orbits until each ends, or meets an orbit that is known."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sweep.analyses.continuation.tables import join, take
from sweep.analyses.cycles import ends, multipliers
from sweep.analyses.cycles.catalogue import Pieces, orbits_at_stations
from sweep.analyses.cycles.corrector import FOR_A_STEP, MOST_INTERVALS, Solutions, adapt, is_ill_suited
from sweep.analyses.cycles.findings import Findings
from sweep.analyses.cycles.orbits import Orbits
from sweep.analyses.cycles.problem import CycleProblem
from sweep.analyses.cycles.step_control import Trial, is_vertical, limited, try_step
from sweep.analyses.cycles.steps import Steps
from sweep_kernels.codes import BranchEnd

_MOST_STEPS = 1500  # that are tried on one branch
_MOST_REJECTIONS = 16  # in a row
_NEAR_AN_END = 1e-5  # of the parameter's unit: a failure this near an end of the axis, often a pole, is harmless
_FIRST_STEP = 0.1


class Branches(NamedTuple):
    """Branches that are being followed."""

    heads: Solutions  # the last orbit of each, with the next step as its tangent
    is_start: np.ndarray  # whether that is still the bifurcation at which it begins
    depth: np.ndarray  # the number of period doublings that led to it
    rejections: np.ndarray  # since the last step that was accepted
    last_signs: np.ndarray  # of each test function, when it last had one
    trend: np.ndarray  # of the last step that was accepted: see `Trial`
    history: ends.History

    @classmethod
    def at_bifurcations(cls, problem: CycleProblem, orbits: Orbits, depth: np.ndarray) -> Branches:
        """Start branches at bifurcations. Each orbit's tangent leads off the branch that it lies on."""
        return cls._at(problem, Solutions.unknown(problem, orbits), depth, True)

    @classmethod
    def at_orbits(cls, problem: CycleProblem, solutions: Solutions, depth: np.ndarray, sign: float) -> Branches:
        """Start branches at converged orbits, along their tangents or, with the `sign` -1, against them."""
        factor = sign * _FIRST_STEP / solutions.report.length
        solutions = _scaled(solutions, factor)
        return cls._at(problem, _scaled(solutions, limited(problem, solutions, np.ones(len(factor)))), depth, False)

    @classmethod
    def _at(cls, problem: CycleProblem, heads: Solutions, depth: np.ndarray, is_start: bool) -> Branches:
        count = len(depth)
        history, signs = ends.History.empty(count, problem.size), multipliers.test_signs(heads)
        return cls(heads, np.full(count, is_start), depth, np.zeros(count, int), signs, np.zeros(count), history)


class MarkedSteps(NamedTuple):
    """Accepted steps on which a test function changes its sign, or the parameter turns back."""

    steps: Steps
    depth: np.ndarray
    turns: np.ndarray
    is_vertical: np.ndarray  # whether the tangent is so at either end
    values: np.ndarray  # (steps, 2, test functions): at the two ends
    changes: np.ndarray  # (steps, test functions): which change their sign


def holds_a_tip(turns: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """Say which steps turn back although no multiplier passes 1, from the `changes` of sign of their test functions.

    Such a step passes the tip of a pitchfork, or a period doubling that is met from the side of the longer period.
    """
    return turns & ~changes[:, multipliers.PLUS_ONE] & (changes[:, multipliers.MODULI :].sum(axis=1) < 2)


def _scaled(solutions: Solutions, factor: np.ndarray) -> Solutions:
    """Multiply the tangents of some orbits, and what is reported of them."""
    report = solutions.report
    sizes = {name: getattr(report, name) * abs(factor) for name in ("length", "stretch")}
    rates = {name: getattr(report, name) * factor for name in ("growth", "period_growth")}
    return solutions._replace(orbits=solutions.orbits.scaled(factor), report=report._replace(**sizes, **rates))


def follow(findings: Findings, branches: Branches) -> tuple[MarkedSteps, Orbits]:
    """Follow at least one branch, and put its orbits at the stations and its end into `findings`.

    Returns the steps that hold bifurcations, and guesses at the orbits on the faces that branches have run into.
    Stations are left out on steps that turn back, since those have to be cut at the turn.
    """
    problem, marked, faces = findings.problem, [], []
    for _ in range(_MOST_STEPS):
        trial = try_step(problem, branches.heads, branches.is_start, branches.rejections > 0, branches.trend)
        signs = trial.signs
        changes = signs[0] * signs[1] < 0
        is_accepted, is_known = _list_orbits(findings, branches, trial)
        is_missed = (signs[0] == 0) & (signs[1] * branches.last_signs < 0)
        findings.add_ends(take(trial.steps.start, is_accepted & is_missed[:, :2].any(axis=1)), BranchEnd.UNRESOLVED)
        marked.append(_marked(problem, branches, trial, changes, is_accepted & (trial.turns | changes.any(axis=1))))

        moved = np.flatnonzero(is_accepted)
        end, depth = take(trial.end, moved), branches.depth[moved]
        is_over, history, on_faces = ends.examine(findings, end, take(branches.history, moved))
        faces.append(on_faces)
        is_over |= (is_known | holds_a_tip(trial.turns, changes))[moved] | ~is_inside(problem, end.orbits)
        last_signs = np.where(signs[1] == 0, branches.last_signs, signs[1])[moved]
        none = np.zeros(len(moved), int)
        ahead = Branches(end, none > 0, depth, none, last_signs, trial.trend[moved], history)
        branches = join(
            _advanced(findings, take(ahead, ~is_over), trial.factor[moved[~is_over]]),
            _retried(findings, take(branches, ~is_accepted), np.minimum(trial.factor[~is_accepted], 0.4)),
        )
        if problem.stop[0] or not len(branches.depth):
            break
    findings.add_ends(branches.heads.orbits, BranchEnd.STEP_LIMIT)
    return join(*marked), join(*faces)


def is_inside(problem: CycleProblem, orbits: Orbits, margin: float = 0.0) -> np.ndarray:
    """Say whether each branch has room to go on, in the direction of its tangent, by a `margin` of the unit."""
    room = np.where(orbits.slope > 0, problem.lines.high - orbits.value, orbits.value - problem.lines.low)
    is_on_the_axis = (orbits.value >= problem.lines.low) & (orbits.value <= problem.lines.high)
    return is_on_the_axis & (room > margin * problem.unit(orbits.value))


def _list_orbits(findings: Findings, branches: Branches, trial: Trial) -> tuple[np.ndarray, np.ndarray]:
    """Add the orbits at the stations on the accepted steps. Say which steps stay accepted, and which met a known orbit.

    A step is rejected after all if a test function has another sign at one of its stations than at both its ends.
    """
    before, after = trial.signs
    is_accepted, is_known = trial.is_accepted.copy(), np.zeros(len(before), bool)
    is_plain = is_accepted & ~trial.turns & ~ends.is_neutral(findings.problem, trial.end)
    pieces = Pieces.whole(trial.steps, np.flatnonzero(is_plain), branches.is_start)
    step, station, entries = orbits_at_stations(findings.problem, trial.steps, pieces)
    is_hidden = ((entries.signs * before[step] < 0) & (entries.signs * after[step] < 0)).any(axis=1)
    is_accepted[step[is_hidden & (branches.rejections[step] < _MOST_REJECTIONS // 2)]] = False
    kept = np.flatnonzero(is_accepted[step])
    line = trial.steps.start.line[step[kept]]
    is_known[step[kept][findings.add_orbits(line, station[kept], take(entries, kept))]] = True
    return is_accepted, is_known


def _marked(
    problem: CycleProblem, branches: Branches, trial: Trial, changes: np.ndarray, chosen: np.ndarray
) -> MarkedSteps:
    """Set aside the `chosen` steps of a trial."""
    both = branches.heads, trial.end
    values = np.stack([multipliers.test_values(x) for x in both], axis=1)
    is_upright = is_vertical(problem, both[0]) | is_vertical(problem, both[1])
    return take(MarkedSteps(trial.steps, branches.depth, trial.turns, is_upright, values, changes), chosen)


def _advanced(findings: Findings, branches: Branches, factor: np.ndarray) -> Branches:
    """Prepare the next step of branches that have moved: adapt their meshes, and scale their tangents."""
    if not len(factor):
        return branches
    heads = adapt(findings.problem, branches.heads, is_ill_suited(branches.heads), False, FOR_A_STEP)
    branches = branches._replace(heads=_scaled(heads, limited(findings.problem, heads, factor)))
    is_too_fine = (heads.orbits.meshes.counts > MOST_INTERVALS) | (heads.report.need > 3)
    return _without(findings, branches, is_too_fine, BranchEnd.MESH_LIMIT)


def _retried(findings: Findings, branches: Branches, factor: np.ndarray) -> Branches:
    """Shorten the steps of branches that have not moved, and give up those for which that does not help."""
    branches = branches._replace(heads=_scaled(branches.heads, factor), rejections=branches.rejections + 1)
    is_stuck = (branches.rejections > _MOST_REJECTIONS) | (branches.heads.report.length < 1e-7)
    return _without(findings, branches, is_stuck, BranchEnd.NO_CONVERGENCE)


def _without(findings: Findings, branches: Branches, is_lost: np.ndarray, reason: BranchEnd) -> Branches:
    """Give up some branches, and return the others."""
    if not is_lost.any():
        return branches
    orbits, reasons = branches.heads.orbits, np.where(branches.history.neutral, BranchEnd.CONTINUUM, reason)
    matters = is_lost & is_inside(findings.problem, orbits, _NEAR_AN_END)
    findings.add_ends(take(orbits, matters), reasons[matters])
    return take(branches, ~is_lost)
