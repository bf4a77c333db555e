"""Joining the points found at neighbouring grid values into curves. In doubt, a curve is broken."""

from __future__ import annotations

import numpy as np
from scipy.optimize import linear_sum_assignment

# Lengths are shares of each coordinate's range.
_SHORT, _LONG = 0.02, 0.25
_SUDDEN = 4  # times the speed on either side. Leaving a fold, the ratio reaches 2.4.
_ZERO = 1e-9
_OTHER_FACE, _FORBIDDEN = 1e3, 1e12  # costs

Track = tuple[np.ndarray, np.ndarray]  # consecutive grid indices, and the slot at each


def normalised(points: np.ndarray) -> np.ndarray:
    """Each coordinate, the last dimension, over its usual range. Zero stays zero."""
    columns = points.reshape(-1, points.shape[-1]).T
    ranges = np.ones(len(columns))
    for j, column in enumerate(columns):
        if (finite := column[np.isfinite(column)]).size:
            low, high = np.quantile(finite, [0.02, 0.98])
            ranges[j] = max(high - low, 0.01 * np.abs(finite).max()) or 1
    return np.nan_to_num(points / np.maximum(ranges, 1e-6 * ranges.max()))


def link(places: np.ndarray, points: np.ndarray, groups: np.ndarray, groups_are_branches: bool = False) -> list[Track]:
    """`places` ascend. `points` has the shape (place, slot, coordinate), and `groups` (place, slot).

    Only points of one group are joined. A negative group marks an empty slot.
    """
    steps = np.maximum(np.diff(places), 1e-300)
    tracks: list[list[tuple[int, int]]] = []
    live: list[list[tuple[int, int]]] = []
    for i in range(len(places)):
        slots = np.flatnonzero(groups[i] >= 0)
        continued = {}
        if live and len(slots):
            ends = [track[-1][1] for track in live]
            last = points[i - 1, ends]
            before = np.array([points[track[max(-2, -len(track))]] for track in live])
            expected = last + (last - before) * min(steps[i - 1] / steps[max(0, i - 2)], 3)
            cost = np.minimum(((expected[:, None] - points[i, slots]) ** 2).sum(-1), 0.1 * _OTHER_FACE)
            cost += _OTHER_FACE * ((abs(last[:, None]) < _ZERO) != (abs(points[i, slots]) < _ZERO)).any(-1)
            cost += _FORBIDDEN * (groups[i - 1, ends, None] != groups[i, slots])
            pairs = zip(*linear_sum_assignment(cost), strict=True)
            continued = {column: live[row] for row, column in pairs if cost[row, column] < _FORBIDDEN}
        live = [continued.get(column, []) for column in range(len(slots))]
        tracks += [track for track in live if not track]
        for track, slot in zip(live, slots.tolist(), strict=True):
            track.append((i, slot))
    pieces: list[Track] = []
    for track in tracks:
        indices, slots = np.array(track).T
        cuts = 1 + np.flatnonzero(_jumps(points[indices, slots], steps[indices[:-1]], groups_are_branches))
        pieces += zip(np.split(indices, cuts), np.split(slots, cuts), strict=True)
    return pieces


def _jumps(points: np.ndarray, steps: np.ndarray, is_one_branch: bool) -> np.ndarray:
    """The links that pass through infinity, or from a curve that ends to another that begins."""
    moves = np.diff(points, axis=0)
    lengths = np.linalg.norm(moves, axis=1)
    if len(moves) < 2:
        return (lengths > _LONG) & (not is_one_branch)
    turns_back = (moves[1:] * moves[:-1]).sum(1) < -0.5 * lengths[1:] * lengths[:-1]
    through_pole = np.r_[True, turns_back] & np.r_[turns_back, True] & (lengths > _LONG)
    if is_one_branch:
        return through_pole
    speeds = lengths / steps
    return through_pole | (lengths > _SHORT) & (
        speeds > _SUDDEN * np.maximum(np.r_[0, speeds[:-1]], np.r_[speeds[1:], 0])
    )


def split_by_style(x: np.ndarray, y: np.ndarray, styles: np.ndarray) -> list[tuple[int, np.ndarray, np.ndarray]]:
    """Cut a curve where its points' style changes: halfway, or at a point whose style is negative."""
    pieces: list[tuple[int, list[float], list[float]]] = []

    def extend(style: int, start: tuple[float, float], end: tuple[float, float]) -> None:
        if not pieces or pieces[-1][0] != style:
            pieces.append((style, [start[0]], [start[1]]))
        pieces[-1][1].append(end[0])
        pieces[-1][2].append(end[1])

    for i in range(len(x) - 1):
        start, end, first, second = (x[i], y[i]), (x[i + 1], y[i + 1]), styles[i], styles[i + 1]
        if min(first, second) >= 0 and first != second:
            middle = ((x[i] + x[i + 1]) / 2, (y[i] + y[i + 1]) / 2)
            extend(first, start, middle)
            extend(second, middle, end)
        else:
            extend(max(first, second), start, end)
    if len(x) == 1:
        pieces.append((styles[0], [x[0]], [y[0]]))
    return [(int(style), np.array(xs), np.array(ys)) for style, xs, ys in pieces]
