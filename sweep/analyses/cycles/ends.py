"""Recognise the ends of branches of orbits: an equilibrium, an invariant face, a homoclinic orbit, or infinity."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sweep.analyses.continuation.tables import take
from sweep.analyses.cycles import multipliers
from sweep.analyses.cycles.corrector import Solutions
from sweep.analyses.cycles.findings import CycleEvents, Findings
from sweep.analyses.cycles.orbits import ORBIT, TANGENT, Orbits
from sweep.analyses.cycles.problem import CycleProblem
from sweep.analyses.cycles.step_control import is_vertical
from sweep_kernels.codes import BranchEnd, Event
from sweep_kernels.cycles.radau import Coordinate

_CONVERGED = 2e-7  # of the parameter's fine unit: its change while the period grows, or a population falls, by e
_SLOW = 0.02  # of the mean speed: a passage this slow is close to an equilibrium
_APART = 0.1  # of a state's range: slow passages this far apart are at different equilibria
_SHRUNK, _ESCAPED = 3e-4, 1e8  # times the greatest amplitude on the branch, and times a state's scale
_VERTICAL_STEPS = 6  # in a row with a multiplier of 1, which make a continuum


class History(NamedTuple):
    """What the tests for an end remember of each branch."""

    span: np.ndarray  # (branches, states): the largest unit that each coordinate has had
    slowing: np.ndarray  # how many steps in a row have lengthened the period, but hardly changed the parameter
    neutral: np.ndarray  # how many have had a vertical tangent, and a multiplier that cannot be told from 1

    @classmethod
    def empty(cls, count: int, size: int) -> History:
        return cls(np.zeros((count, size)), np.zeros(count, int), np.zeros(count, int))


def examine(findings: Findings, end: Solutions, history: History) -> tuple[np.ndarray, History, Orbits]:
    """Say which branches end at these orbits, and note why in `findings`.

    Also returns the new histories, and a guess at the orbit on the face wherever a branch ends by an extinction.
    """
    problem, orbits, report = findings.problem, end.orbits, end.report
    converged = _CONVERGED * problem.fine_unit(orbits.value)
    is_slowing = (abs(orbits.slope) < converged * report.period_growth) & (not problem.is_forced)
    is_neutral = is_vertical(problem, end) & (multipliers.distance_from(end, 1) <= multipliers.margins(end))
    span = np.maximum(history.span, end.unit)
    history = History(span, (history.slowing + 1) * is_slowing, (history.neutral + 1) * is_neutral)

    meshes, is_logarithm = orbits.meshes, orbits.coordinates == Coordinate.LOGARITHM
    points = meshes.nodes()[:, 0]
    highest, lowest = meshes.reduce(np.maximum, points), meshes.reduce(np.minimum, points)
    has_shrunk = (highest - lowest < _SHRUNK * span).all(axis=1) & (report.growth < 0)
    size = np.where(is_logarithm, np.exp(highest), np.maximum(highest, -lowest))
    has_escaped = (size > _ESCAPED * problem.scales).any(axis=1) & ~(abs(orbits.slope) > 1e-3 * problem.unit(orbits.value))

    fall = np.where(is_logarithm, -meshes.reduce(np.maximum, meshes.nodes(TANGENT)[:, 0]), 0)
    fastest = fall.max(axis=1)
    is_extinct = (abs(orbits.slope) < converged * fastest) & (multipliers.distance_from(end, 1) < 1e-3)
    is_dying = (fall > 0.3 * fastest[:, None]) & (size < 1e-3 * problem.scales)
    is_extinct &= is_dying.any(axis=1)

    is_over = has_shrunk | is_extinct
    for is_reason, reason in ((has_escaped, BranchEnd.UNBOUNDED), (history.neutral >= _VERTICAL_STEPS, BranchEnd.CONTINUUM)):
        findings.add_ends(take(orbits, is_reason & ~is_over), reason)
        is_over |= is_reason
    if len(chosen := np.flatnonzero((history.slowing >= 2) & ~is_over)):
        is_over[chosen] = _note_connections(findings, take(orbits, chosen))
    if np.isfinite(problem.lines.box).any() and len(chosen := np.flatnonzero(~is_over & _may_leave(problem, orbits, lowest, highest))):
        is_over[chosen] = is_outside = ~problem.in_box(problem.outlines(take(orbits, chosen)))
        findings.add_ends(take(orbits, chosen[is_outside]), BranchEnd.BOUNDS)
    return is_over, history, _without(take(orbits, is_extinct), is_dying[is_extinct])


def _may_leave(problem: CycleProblem, orbits: Orbits, lowest: np.ndarray, highest: np.ndarray) -> np.ndarray:
    """Say whether each orbit's mesh points lie beyond the bounds, or it has dependent states that may."""
    ends = np.where(orbits.coordinates == Coordinate.LOGARITHM, np.exp([lowest, highest]), [lowest, highest])
    return ((ends[0] < problem.lines.box[0]) | (ends[1] > problem.lines.box[1])).any(axis=1) | bool(problem.lines.totals)


def _without(orbits: Orbits, is_dying: np.ndarray) -> Orbits:
    """Make some states of some orbits absent."""
    for part in (ORBIT, TANGENT):
        orbits.meshes.nodes(part)[:] *= ~orbits.meshes.spread(is_dying)[:, None]
    return orbits._replace(coordinates=np.where(is_dying, Coordinate.ABSENT, orbits.coordinates).astype(np.int8))


def _note_connections(findings: Findings, orbits: Orbits) -> np.ndarray:
    """Note as events the orbits that linger at an equilibrium, or at several, and say which do.

    A period also grows at a constant parameter in a canard explosion, but such an orbit comes to no halt.
    """
    problem, meshes = findings.problem, orbits.meshes
    outlines, x = problem.outlines(orbits), problem.states(orbits, meshes.nodes())
    extent = meshes.spread(outlines.maximum - outlines.minimum + 1e-6 * (abs(outlines.maximum) + problem.scales))
    speed = (np.ptp(x, axis=1) / extent).max(axis=1) * meshes.spread(outlines.period) / meshes.widths
    slowest = np.lexsort([speed, meshes.spread(np.arange(len(orbits.line)))])[meshes.starts[:-1]]
    rest, is_slow = x[slowest, x.shape[1] // 2], speed < _SLOW
    away = x[:, 0] - meshes.spread(rest)
    away = np.where(problem.lines.angles, np.angle(np.exp(1j * away)), away)
    has_several = meshes.reduce(np.logical_or, is_slow & (abs(away) > _APART * extent).any(axis=1))
    lingers = is_slow[slowest]
    outlines = outlines._replace(period=np.full(len(lingers), np.inf), position=rest)
    kind = np.where(has_several, Event.HETEROCLINIC, Event.HOMOCLINIC)
    is_new = findings.add_events(take(CycleEvents(orbits.line, kind, orbits.value, outlines), lingers))
    chosen = np.flatnonzero(lingers)[is_new]
    findings.add_ends(take(orbits, chosen), np.where(has_several, BranchEnd.HETEROCLINIC, BranchEnd.HOMOCLINIC)[chosen])
    return lingers
