"""Bifurcations where the equations have a kink or a jump, which no test function can find.

Continuation stops at such a place, and the branch goes on from the other end of its stretch. What happens there shows
in the list of equilibria, so the parameter is bisected wherever that list changes and no smooth bifurcation explains
it.
"""

from __future__ import annotations

import itertools

import numpy as np

from sweep.analyses.continuation.events import Events, is_near
from sweep.analyses.continuation.predictor_corrector import ScaledPoints
from sweep.analyses.continuation.problem import ContinuationProblem
from sweep.analyses.continuation.starting_points import NO_ENTRY, ParameterScan, census
from sweep.analyses.continuation.tables import take
from sweep_kernels.codes import Event, Kind, Search
from sweep_kernels.stability import LabelledEquilibria

_REACH = 1e-6  # in units of the scale: how near a kink a branch must have stopped
_CLOSE_REACH = 5e-8  # and how near it a change that has been located must lie
_JUMP = 1e-3  # of the Jacobian's largest scaled entry. A smooth one changes by about _REACH
_BISECTIONS = 32
_ASIDE = 1e-4  # of a cell: how far to each side of a change the equilibria are compared
_NEARBY = 0.05  # in units of the scale: how far from the change they may lie there
_SAME = 1e-5  # in units of the scale: equilibria this close, on the two sides of a change, are on one branch


def is_on_a_kink(problem: ContinuationProblem, points: ScaledPoints, reach: float = _REACH) -> np.ndarray:
    """Say whether the rates or their Jacobian jump within `reach` of each point, or do not exist there."""
    if not len(points.line):
        return np.zeros(0, bool)
    size = points.z.shape[1]
    shifts = reach * np.vstack([np.eye(size), -np.eye(size), np.zeros(size)])[:, None] * points.scale
    rates, jacobian = problem.rates(points.line, points.z + shifts)
    scaled = np.concatenate([jacobian * points.scale[:, None, :-1], rates[..., None]], axis=-1)
    jumps = np.ptp(scaled, axis=0).max(axis=-1) > _JUMP * abs(scaled).max(axis=(0, -1))
    return jumps.any(axis=1) | ~np.isfinite(scaled[-1]).all(axis=(1, 2))


def border_collisions(scan: ParameterScan, lines: np.ndarray, smooth: Events) -> tuple[Events, np.ndarray]:
    """Locate the changes in the list of equilibria on some lines that are not among the sorted `smooth` events.

    Where two equilibria merge at a kink, the event is a fold. Any other is a border collision. Also returns the lines
    on which a change could not be placed on a kink, and so may be a missed equilibrium.
    """
    length = len(scan.nodes)
    at_nodes = census(scan.found).reshape(-1, length, scan.found.kind.shape[1])[lines]
    row, node = np.nonzero(np.diff(at_nodes, axis=1).any(axis=2))
    line, ends = lines[row], np.column_stack([scan.nodes[node], scan.nodes[node + 1]])
    lists = np.stack([at_nodes[row, node], at_nodes[row, node + 1]], axis=1)
    for _ in range(_BISECTIONS if len(line) else 0):
        middle = _near_the_middle(ends)
        found, search = scan.equilibria(line, middle)
        between = np.where((search > Search.HEURISTIC)[:, None], lists[:, 0], census(found))
        (lower, _), (upper, _) = (np.nonzero((between != lists[:, k]).any(axis=1, keepdims=True)) for k in (0, 1))
        ends = np.vstack([np.column_stack([ends[:, 0], middle])[lower], np.column_stack([middle, ends[:, 1]])[upper]])
        lists = np.vstack([np.stack([lists[:, 0], between], 1)[lower], np.stack([between, lists[:, 1]], 1)[upper]])
        line, node = (np.concatenate([array[lower], array[upper]]) for array in (line, node))
        if scan.stop[0] or len(line) > 64 * len(lines) * length:
            break
    order = np.argsort(line, kind="stable")
    places = _places_of_change(scan, line[order], node[order], ends[order])
    events = _classified(scan, take(places, ~is_near(places, smooth, np.inf, 1e-5)))
    placed = take(events, is_on_a_kink(scan.problem, events.points, _CLOSE_REACH))
    # Right beside a singularity the list may flicker, which is no further event.
    return placed, events.line[~is_near(events.points, placed, 1e-4, 1e-3)]


def ends_of_branches(scan: ParameterScan, stops: ScaledPoints, known: Events) -> Events:
    """Locate the ends of branches that stopped at a kink, and are not among the sorted `known` events.

    The list of equilibria need not change there. Where a slope is flat between two kinks, one branch ends at the first
    and another begins at the second, at the same value of the parameter.
    """
    events = _classified(scan, take(stops, ~is_near(stops, known, np.inf, 1e-3)))
    if not len(events.line):
        return events
    ends = events.z[:, -1:] + _ASIDE * events.scale[:, -1:] * [-1, 1]
    before, after = (_nearby(scan, events.points, ends[:, k])[1].sum(axis=1) for k in (0, 1))
    for _ in range(_BISECTIONS // 2):
        middle = _near_the_middle(ends)
        has_changed = _nearby(scan, events.points, middle)[1].sum(axis=1) != before
        ends[has_changed, 1], ends[~has_changed, 0] = middle[has_changed], middle[~has_changed]
    value = np.where(after > before, ends[:, 1], ends[:, 0])  # the side on which the branch exists
    position = scan.equilibria(events.line, value)[0].position
    distance = (abs(position - events.z[:, None, :-1]) / events.scale[:, None, :-1]).max(axis=2)
    nearest = position[np.arange(len(value)), np.nan_to_num(distance, nan=np.inf).argmin(axis=1)]
    events = events._replace(z=np.column_stack([nearest, value]))
    events = take(events, (before != after) & np.isfinite(events.z).all(axis=1))
    return take(events, is_on_a_kink(scan.problem, events.points, _CLOSE_REACH))


def _near_the_middle(ends: np.ndarray) -> np.ndarray:
    """Choose where to bisect each interval, (intervals, 2): off centre, so as not to land on a round number."""
    return ends[:, 0] + 0.4871 * (ends[:, 1] - ends[:, 0])


def _nearby(scan: ParameterScan, places: ScaledPoints, values: np.ndarray) -> tuple[LabelledEquilibria, np.ndarray]:
    """List the equilibria at one value of the parameter for each place, and say which of them lie near that place."""
    found, _ = scan.equilibria(places.line, values)
    return found, (abs(found.position - places.z[:, None, :-1]) <= _NEARBY * places.scale[:, None, :-1]).all(axis=2)


def _places_of_change(scan: ParameterScan, line: np.ndarray, node: np.ndarray, ends: np.ndarray) -> ScaledPoints:
    """Find each equilibrium at one end of a narrow interval that has no like at the other end.

    Of those that nearly coincide, only one is kept: if possible, one at which the number of equilibria changes.
    """
    size = scan.typical.shape[-1]
    rows = []
    sides = [scan.equilibria(line, ends[:, k])[0] for k in (0, 1)] if len(line) else []
    for k in range(len(line)):
        listed = [(side.kind[k] != Kind.ABSENT) & np.isfinite(side.position[k, :, 0]) for side in sides]
        x = np.vstack([side.position[k, own] for side, own in zip(sides, listed, strict=True)])
        directions = np.concatenate([side.directions[k, own] for side, own in zip(sides, listed, strict=True)])
        is_after, scale = np.arange(len(x)) >= listed[0].sum(), abs(x) + scan.typical[line[k], node[k]]
        is_close = (abs(x[:, None] - x) <= _SAME * scale).all(axis=2)
        for first in np.unique(is_close.argmax(axis=1)) if len(x) else ():
            before, after = (sorted(directions[is_close[first] & (is_after == side)]) for side in (False, True))
            if before != after:
                z = np.append(x[is_close[first]].mean(axis=0), ends[k].mean())
                rows.append((line[k], len(before) == len(after), z, np.append(scale[first], scan.cells[node[k]])))
    kept: list[tuple] = []
    for own, _, z, scale in sorted(rows, key=lambda row: row[:2]):
        same_line = itertools.takewhile(lambda row: row[0] == own, reversed(kept))  # noqa: B023
        if not any((abs(z - other) <= _ASIDE * scale).all() for _, other, _ in same_line):
            kept.append((own, z, scale))
    places, scales = (np.array([row[k] for row in kept]).reshape(-1, size + 1) for k in (1, 2))
    return ScaledPoints(np.array([row[0] for row in kept], int), places, scales)


def _classified(scan: ParameterScan, places: ScaledPoints) -> Events:
    """Name the change at each place from the equilibria a little to either side, and drop it if they are alike.

    Right at the place, rounding blurs the list. A branch that passes through infinity is far away on both sides.
    """
    lists = []
    for side in (-1, 1) if len(places.line) else ():
        found, is_nearby = _nearby(scan, places, places.z[:, -1] + side * _ASIDE * places.scale[:, -1])
        lists.append(census(found._replace(kind=np.where(is_nearby, found.kind, Kind.ABSENT))))
    before, after = lists or [np.zeros((0, 1), int)] * 2
    fewer, more = np.sort([(side != NO_ENTRY).sum(axis=1) for side in (before, after)], axis=0)
    kind = np.where((fewer == 0) & (more == 2), Event.FOLD, Event.BORDER_COLLISION)
    return take(Events(*places, kind, np.full(len(kind), np.nan)), (before != after).any(axis=1))
