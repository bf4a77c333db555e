"""Recognise the ends of branches of orbits: an equilibrium, an invariant face, a homoclinic orbit, or infinity."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sweep.analyses.continuation.tables import put, take
from sweep.analyses.cycles import multipliers
from sweep.analyses.cycles.corrector import Solutions
from sweep.analyses.cycles.findings import CycleEvents, Findings
from sweep.analyses.cycles.orbits import ORBIT, TANGENT, Orbits
from sweep.analyses.cycles.problem import CycleProblem, Outlines
from sweep.analyses.cycles.step_control import is_vertical
from sweep_kernels.codes import BranchEnd, Event
from sweep_kernels.cycles.radau import Coordinate

_CONVERGED = 2e-7  # of the parameter's fine unit: its change while the period grows, or a population falls, by e
_SLOW = 0.02  # of the mean speed: a passage this slow is close to an equilibrium
_SLOWER, _AT_REST = 0.05, 1e-9  # the least speed must fall by this factor once the parameter has converged, or to this
_NEUTRAL_RATE = 5.0  # times the reciprocal of the period: an eigenvalue below this may be that of a saddle-node
_SAME_RANGE, _LONGER = 0.01, 5.0  # meanwhile the ranges must stay the same, and next to a face the period grow so much
_APART = 0.1  # of a state's range: slow passages this far apart are at different equilibria
_SHRUNK, _ESCAPED = 3e-4, 1e8  # times the greatest amplitude on the branch, and times a state's scale
_VERTICAL_STEPS = 6  # in a row with a multiplier of 1, which make a continuum
_SHARP = 1e-3  # the margin within which a multiplier must be known to be 1, for that


class Passages(NamedTuple):
    """The shape of some orbits, and how slowly they pass their slowest points."""

    extent: np.ndarray  # (orbits, states): the range of each state
    depth: np.ndarray  # (orbits, states): that of its logarithm, or 0 if it is not held as one
    period: np.ndarray
    speeds: np.ndarray  # (orbits, 2): the least speed, and the least away from that place, as shares of the mean

    @classmethod
    def unknown(cls, count: int, size: int) -> Passages:
        return cls(*(np.full(shape, np.nan) for shape in ((count, size), (count, size), count, (count, 2))))


class History(NamedTuple):
    """What the tests for an end remember of each branch."""

    span: np.ndarray  # (branches, states): the largest unit that each coordinate has had
    neutral: np.ndarray  # how many orbits in a row have been so
    passages: Passages  # of the first orbit since which only the period has grown, or NaN

    @classmethod
    def empty(cls, count: int, size: int) -> History:
        return cls(np.zeros((count, size)), np.zeros(count, int), Passages.unknown(count, size))


def is_neutral(problem: CycleProblem, solutions: Solutions) -> np.ndarray:
    """Say whether each orbit seems to lie in a continuum: its tangent is vertical, and a multiplier is 1."""
    margins = multipliers.margins(solutions)
    return is_vertical(problem, solutions) & (multipliers.distance_from(solutions, 1) <= margins) & (margins < _SHARP)


def examine(findings: Findings, end: Solutions, history: History) -> tuple[np.ndarray, History, Orbits]:
    """Say which branches end at these orbits, and note why in `findings`.

    Also returns the new histories, and a guess at the orbit on the face wherever a branch ends by an extinction.
    """
    problem, orbits, meshes = findings.problem, end.orbits, end.orbits.meshes
    span, neutral = np.maximum(history.span, end.unit), (history.neutral + 1) * is_neutral(problem, end)
    lowest, highest = (meshes.reduce(function, meshes.nodes()[:, 0]) for function in (np.minimum, np.maximum))
    has_shrunk = (highest - lowest < _SHRUNK * span).all(axis=1) & (end.report.growth < 0)
    extremes = np.array([lowest, highest])
    np.exp(extremes, out=extremes, where=orbits.coordinates == Coordinate.LOGARITHM)
    is_dying = _is_dying(problem, end, extremes[1])
    is_over = has_shrunk | is_dying.any(axis=1)

    is_far = (abs(extremes) > _ESCAPED * problem.scales).any(axis=(0, 2))
    reasons = {
        BranchEnd.UNBOUNDED: is_far & (abs(orbits.slope) < 1e-3 * problem.unit(orbits.value)),
        BranchEnd.CONTINUUM: neutral >= _VERTICAL_STEPS,
        BranchEnd.BOUNDS: _has_left(problem, orbits, extremes),
    }
    reason = np.select(list(reasons.values()), list(reasons))
    findings.add_ends(take(orbits, is_ended := (reason > 0) & ~is_over), reason[is_ended])
    is_over |= is_ended

    passages = Passages.unknown(*span.shape)
    is_slowing = abs(orbits.slope) < _CONVERGED * problem.fine_unit(orbits.value) * end.report.period_growth
    if len(chosen := np.flatnonzero(is_slowing & ~is_over)):
        is_over[chosen], own = _note_connections(findings, take(orbits, chosen), take(history.passages, chosen))
        put(passages, chosen, own)
    is_extinct = is_dying.any(axis=1)
    return is_over, History(span, neutral, passages), _without(take(orbits, is_extinct), is_dying[is_extinct])


def _is_dying(problem: CycleProblem, end: Solutions, highest: np.ndarray) -> np.ndarray:
    """Say which states of each orbit are about to vanish, at a branch point with the orbit that lacks them."""
    orbits, meshes = end.orbits, end.orbits.meshes
    fall = -meshes.reduce(np.maximum, meshes.nodes(TANGENT)[:, 0]) * (orbits.coordinates == Coordinate.LOGARITHM)
    fastest = fall.max(axis=1)
    is_near = abs(orbits.slope) < _CONVERGED * problem.fine_unit(orbits.value) * fastest
    is_near &= multipliers.distance_from(end, 1) < 1e-3
    return is_near[:, None] & (fall > 0.3 * fastest[:, None]) & (highest < 1e-3 * problem.scales)


def _has_left(problem: CycleProblem, orbits: Orbits, extremes: np.ndarray) -> np.ndarray:
    """Say whether each orbit is out of bounds. `extremes` are those of its mesh points, without dependent states."""
    (low, high), has_left = problem.lines.box, np.zeros(len(orbits.line), bool)
    may_have = ((extremes[0] < low) | (extremes[1] > high)).any(axis=1) | bool(problem.lines.totals)
    if may_have.any():
        has_left[may_have] = ~problem.in_box(problem.outlines(take(orbits, may_have)))
    return has_left


def _without(orbits: Orbits, is_dying: np.ndarray) -> Orbits:
    """Make some states of some orbits absent, with no limit on how far beyond their value they may be sought."""
    for part in (ORBIT, TANGENT):
        orbits.meshes.nodes(part)[:] *= ~orbits.meshes.spread(is_dying)[:, None]
    coordinates = np.where(is_dying, Coordinate.ABSENT, orbits.coordinates).astype(np.int8)
    return orbits._replace(coordinates=coordinates, slope=np.copysign(np.inf, orbits.slope))


def _passages(problem: CycleProblem, orbits: Orbits, outlines: Outlines) -> tuple[Passages, np.ndarray]:
    """Measure how some orbits slow down, and return that with the slowest point of each."""
    meshes, x = orbits.meshes, problem.states(orbits, orbits.meshes.nodes())
    extent = outlines.maximum - outlines.minimum + 1e-6 * (abs(outlines.maximum) + problem.scales)
    speed = (np.ptp(x, axis=1) / meshes.spread(extent)).max(axis=1) * meshes.spread(outlines.period) / meshes.widths
    slowest = np.lexsort([speed, meshes.spread(np.arange(len(orbits.line)))])[meshes.starts[:-1]]
    rest = x[slowest, x.shape[1] // 2]
    is_away = (abs(problem.wrapped(x[:, 0] - meshes.spread(rest))) > _APART * meshes.spread(extent)).any(axis=1)
    elsewhere = meshes.reduce(np.minimum, np.where(is_away, speed, np.inf))
    depth = meshes.reduce(np.maximum, meshes.nodes()[:, 0]) - meshes.reduce(np.minimum, meshes.nodes()[:, 0])
    depth *= orbits.coordinates == Coordinate.LOGARITHM
    return Passages(extent, depth, outlines.period, np.column_stack([speed[slowest], elsewhere])), rest


def _note_connections(findings: Findings, orbits: Orbits, earlier: Passages) -> tuple[np.ndarray, Passages]:
    """Note as events the orbits that come to a halt at a saddle, or at several. Say which do, and renew the history.

    A period also grows at a constant parameter in a canard explosion, but the orbit then changes its shape, or its
    least speed does not keep falling. An orbit that nears an invariant face cannot be homoclinic, since it would have
    to enter that face away from any equilibrium. It is followed for longer, to tell a heteroclinic loop from a canard.
    """
    problem, outlines = findings.problem, findings.problem.outlines(orbits)
    own, rest = _passages(problem, orbits, outlines)
    has_shape = (abs(own.extent / earlier.extent - 1) < _SAME_RANGE).all(axis=1)
    halts, halts_twice = (own.speeds < np.clip(earlier.speeds * _SLOWER, _AT_REST, _SLOW)).T
    nears_a_face = (own.depth > earlier.depth + 1).any(axis=1)
    halts &= has_shape & _is_saddle(problem, orbits, rest, own.period)
    halts &= ~nears_a_face | (halts_twice & (own.period > _LONGER * earlier.period))
    halts &= halts_twice | (own.speeds[:, 1] > np.minimum(0.7 * earlier.speeds[:, 1], _SLOW))

    outlines = outlines._replace(period=np.full(len(halts), np.inf), position=rest)
    kind = np.where(halts_twice, Event.HETEROCLINIC, Event.HOMOCLINIC)
    is_new = findings.add_events(take(CycleEvents(orbits.line, kind, orbits.value, outlines), halts))
    chosen = np.flatnonzero(halts)[is_new]
    findings.add_ends(take(orbits, chosen), np.where(halts_twice, BranchEnd.HETEROCLINIC, BranchEnd.HOMOCLINIC)[chosen])
    put(own, has_shape, take(earlier, has_shape))
    return halts, own


def _is_saddle(problem: CycleProblem, orbits: Orbits, x: np.ndarray, period: np.ndarray) -> np.ndarray:
    """Say whether the Jacobian at a point of each orbit lets it both arrive and leave. A saddle-node's does."""
    jacobian = problem.lines.field(orbits.line, orbits.value).jacobian(x)
    rates = np.linalg.eigvals(np.nan_to_num(jacobian)) * period[:, None]
    is_neutral = (abs(rates) < _NEUTRAL_RATE).sum(axis=1) > len(problem.lines.totals)
    return is_neutral | ((rates.real > 1).any(axis=1) & (rates.real < -1).any(axis=1))
