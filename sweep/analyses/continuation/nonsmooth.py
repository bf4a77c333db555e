"""Bifurcations where the equations have a kink or a jump, which no test function can find.

Continuation stops at such a place, and the branch goes on from the other end of its stretch. What happens there shows
in the list of equilibria, so the parameter is bisected wherever that list changes and no smooth bifurcation explains
it.
"""

from __future__ import annotations

import numpy as np

from sweep.analyses.continuation.events import Events, is_near
from sweep.analyses.continuation.predictor_corrector import ScaledPoints
from sweep.analyses.continuation.problem import ContinuationProblem
from sweep.analyses.continuation.starting_points import ParameterScan, census
from sweep.analyses.continuation.tables import take
from sweep_kernels.codes import Event, Kind, Search

_REACH = 1e-6  # in units of the scale: how near a kink a branch must have stopped
_CLOSE_REACH = 5e-8  # and how near it a change that has been located must lie
_JUMP = 1e-3  # of the Jacobian's largest scaled entry. A smooth one changes by about _REACH
_BISECTIONS = 32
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
        middle = ends[:, 0] + 0.4871 * (ends[:, 1] - ends[:, 0])  # off centre, so as not to land on a round number
        found, search = scan.equilibria(line, middle)
        between = np.where((search > Search.HEURISTIC)[:, None], lists[:, 0], census(found))
        (lower, _), (upper, _) = (np.nonzero((between != lists[:, k]).any(axis=1, keepdims=True)) for k in (0, 1))
        ends = np.vstack([np.column_stack([ends[:, 0], middle])[lower], np.column_stack([middle, ends[:, 1]])[upper]])
        lists = np.vstack([np.stack([lists[:, 0], between], 1)[lower], np.stack([between, lists[:, 1]], 1)[upper]])
        line, node = (np.concatenate([array[lower], array[upper]]) for array in (line, node))
        if scan.stop[0] or len(line) > 64 * len(lines) * length:
            break
    order = np.argsort(line, kind="stable")
    events, is_an_end = _events_between(scan, line[order], node[order], ends[order])
    # Where a branch runs into a singularity, rounding may change its label just before it ends.
    is_new = is_an_end | ~is_near(events.points, take(events, is_an_end), 1e-4, 1e-3)
    events = take(events, is_new & ~is_near(events.points, smooth, np.inf, 1e-5))
    placed = take(events, is_on_a_kink(scan.problem, events.points, _CLOSE_REACH))
    # Right beside a singularity the list may flicker, which is no further event.
    return placed, events.line[~is_near(events.points, placed, 1e-4, 1e-3)]


def _events_between(
    scan: ParameterScan, line: np.ndarray, node: np.ndarray, ends: np.ndarray
) -> tuple[Events, np.ndarray]:
    """Make an event of each equilibrium at one end of a narrow interval that has no like at the other end.

    Also says for each whether the number of equilibria changes there, and not just their stability.
    """
    size = scan.typical.shape[-1]
    rows = [(np.zeros(0, int), np.zeros((0, size + 1)), np.zeros((0, size + 1)), np.zeros(0, int))]
    is_an_end = []
    sides = [scan.equilibria(line, ends[:, k])[0] for k in (0, 1)] if len(line) else []
    for k in range(len(line)):
        listed = [(side.kind[k] != Kind.ABSENT) & np.isfinite(side.position[k, :, 0]) for side in sides]
        x = np.vstack([side.position[k, own] for side, own in zip(sides, listed, strict=True)])
        directions = np.concatenate([side.directions[k, own] for side, own in zip(sides, listed, strict=True)])
        is_after, scale = np.arange(len(x)) >= listed[0].sum(), abs(x) + scan.typical[line[k], node[k]]
        is_close = (abs(x[:, None] - x) <= _SAME * scale).all(axis=2)
        for first in np.unique(is_close.argmax(axis=1)) if len(x) else ():
            before, after = (sorted(directions[is_close[first] & (is_after == side)]) for side in (False, True))
            is_unclear = len(before) == len(after) and min(before + after) < 0  # a label has just become undecided
            if before != after and not is_unclear:
                kind = Event.FOLD if {len(before), len(after)} == {0, 2} else Event.BORDER_COLLISION
                is_an_end.append(len(before) != len(after))
                z = np.append(x[is_close[first]].mean(axis=0), ends[k].mean())
                rows.append(
                    (line[k : k + 1], z[None], np.append(scale[first], scan.cells[node[k]])[None], np.array([kind]))
                )
    lines, z, scales, kinds = (np.concatenate(column) for column in zip(*rows, strict=True))
    return Events(lines, z, scales, kinds, np.full(len(lines), np.nan)), np.array(is_an_end, bool)
