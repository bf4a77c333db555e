"""Joining the points found at neighbouring grid values into curves.

The points of one grid value come in no particular order, so they are matched by continuity. Where it is doubtful that
two points lie on one curve, the curve is broken.
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import linear_sum_assignment

# Lengths are fractions of each coordinate's range. A short link is never cut, and only a long one can cross a pole.
_SHORT, _LONG = 0.02, 0.25
# A link is a jump if it is this many times as fast as both neighbours. Leaving a fold, the ratio reaches 1 + sqrt(2).
_SUDDEN = 4
_ZERO = 1e-9
_WIDE = 1e3  # the ratio of a coordinate's large sizes to its median, beyond which it is compressed
_OTHER_FACE, _FORBIDDEN = 1e3, 1e12  # the costs of a link that changes its face, and its group

Track = tuple[np.ndarray, np.ndarray]  # consecutive grid indices, and the slot at each


def normalised(points: np.ndarray) -> np.ndarray:
    """Divide each coordinate by its usual range, so that distances in all coordinates are comparable.

    The last dimension holds the coordinates. The usual range is from the 2nd to the 98th percentile, with a lower limit
    for a coordinate that hardly varies. There is no shift, so zero stays zero. NaN becomes zero too. A coordinate
    whose range dwarfs its median size is first made logarithmic above that size, so that its small values stay apart.
    """
    columns = points.reshape(-1, points.shape[-1]).T.astype(float)
    ranges = np.ones(len(columns))
    for j, column in enumerate(columns):
        sizes = abs(column[np.isfinite(column) & (column != 0)])
        if sizes.size and np.quantile(sizes, 0.98) > _WIDE * (median := np.median(sizes)):
            column[:] = median * np.arcsinh(column / median)
        if (finite := column[np.isfinite(column)]).size:
            low, high = np.quantile(finite, [0.02, 0.98])
            ranges[j] = max(high - low, 0.01 * np.abs(finite).max()) or 1
    return np.nan_to_num(columns.T.reshape(points.shape) / np.maximum(ranges, 1e-6 * ranges.max()))


def link(places: np.ndarray, points: np.ndarray, groups: np.ndarray, groups_are_branches: bool = False) -> list[Track]:
    """Join the points at successive places on an axis into tracks, each of which is one curve.

    `places` ascend. `points` has the shape (place, slot, coordinate), and `groups` (place, slot). Only points of one
    group are joined, and a negative group marks an empty slot. `groups_are_branches` says that each group is known to
    be one branch, which is then cut only at poles.

    Each track is extrapolated linearly to the next place, and matched to the points there by solving a linear
    assignment problem in the squared distances. These count less for a track that moves fast, since its extrapolation
    is less sure. A change of face, that is, of which coordinates are zero, costs extra. At the end, the tracks are
    cut where they jump.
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
            doubt = np.linalg.norm(expected - last, axis=1) + [_SHORT if len(track) > 1 else _LONG for track in live]
            cost = ((expected[:, None] - points[i, slots]) ** 2).sum(-1) / doubt[:, None] ** 2
            cost = cost / (1 + cost / (0.1 * _OTHER_FACE))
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
    """Say which links of a track pass through a pole, or from a curve that ends to another that begins.

    A link through a pole is long, and points against the links on both sides. A link between two curves is much faster
    than the links on both sides.
    """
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
    """Cut a curve into pieces of one style each, and return the style, x and y of each piece.

    `styles` has an integer for each point. The cut is halfway between two points of different styles. A point with a
    negative style has none of its own, so that a cut there falls exactly on it.
    """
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
