"""Continue curves from their seeds, in both directions, by pseudo-arclength continuation with an adaptive step."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sweep.analyses.continuation.tables import join, put, take
from sweep.analyses.curves.corrector import between, correct
from sweep.analyses.curves.declaration import CurveEnd
from sweep.analyses.curves.plane import KAPPA, PARAMETERS, STATES, Planes
from sweep.analyses.curves.points import SLACK, Curve, CurvePoints, interpolate, is_inside, project, unit
from sweep.analyses.curves.seeds import is_on_a_kink

_FIRST_STEP, _LONGEST_STEP, _SHORTEST_STEP = 0.1, 0.35, 1e-7  # in units of the scale
_MOST_STEPS = 3000
_MOST_TURN = 0.35  # radians between the tangents at the two ends of a step
_MOST_SKEW = 0.02  # radians between the chord and the mean of those tangents, which shows a jump to another curve
# A bound this near is reached along the tangent, since the equations are often singular or undefined on it. The second
# figure applies to a curve that cannot be followed any further.
_AT_A_BOUND, _NEAR_A_BOUND = 3e-5, 2e-3
# A state has escaped to infinity once it has grown this much, and the parameters' share of the tangent is this small.
_GROWTH, _ESCAPED, _ESCAPING = 100, 1e-6, 1e-2
# The most that one segment of a finished curve spans: of the plane, in radians, and in units of the scale.
_SEGMENT = np.array([0.005, 0.03, 0.05])
_GOES_ON = CurveEnd.NOT_COMPUTED


def trace(planes: Planes, seeds: CurvePoints, stop: np.ndarray) -> list[Curve]:
    """Return the whole curve through each seed, with vertices close enough for drawing and for the test functions."""
    halves, ends = _follow(planes, join(seeds, seeds._replace(tangent=-seeds.tangent)), stop)
    curves, count = [], len(seeds.z)
    for ahead, behind, first, last in zip(halves[:count], halves[count:], ends[count:], ends[:count], strict=True):
        behind = take(behind._replace(tangent=-behind.tangent), slice(None, None, -1))
        if CurveEnd.CLOSED in (first, last):
            curves.append(Curve(ahead if last == CurveEnd.CLOSED else behind, (CurveEnd.CLOSED, CurveEnd.CLOSED)))
        else:
            curves.append(Curve(join(take(behind, slice(-1)), ahead), (CurveEnd(first), CurveEnd(last))))
    return subdivided(planes, curves, [_pieces(planes, curve.vertices) for curve in curves])


def _follow(planes: Planes, starts: CurvePoints, stop: np.ndarray) -> tuple[list[CurvePoints], np.ndarray]:
    """Follow each curve the way its tangent points, and return its vertices and the reason that it ends."""
    count = len(starts.z)
    active, step, ends = np.arange(count), np.full(count, _FIRST_STEP), np.full(count, _GOES_ON)
    latest, bend, may_land = take(starts, active), np.zeros_like(starts.z), np.ones(count, bool)
    owners, vertices = [active], [starts]
    for _ in range(_MOST_STEPS):
        if stop[0]:
            raise InterruptedError
        here = take(latest, active)
        room, column, bound = _nearest_bound(planes, here)
        ends[active], arrives = _reason_to_end(planes, here, step[active], room, column)
        adds = arrives & (room > SLACK)
        owners.append(active[adds])
        vertices.append(take(_ahead(here, room, column, bound, arrives), adds))
        goes_on = ends[active] == _GOES_ON
        if not len(active := active[goes_on]):
            break
        here, room, column, bound = take(here, goes_on), room[goes_on], column[goes_on], bound[goes_on]

        lands = (room <= step[active]) & may_land[active]
        h = np.where(lands, room, np.minimum(step[active], 0.8 * room))
        there, turn = _try_step(planes, here, _ahead(here, h, column, bound, lands), bend[active], lands, column)
        there.z[lands, column[lands]] = bound[lands]
        accepted = turn <= _MOST_TURN
        closes = accepted & _passes(planes, here, there, take(starts, active))
        put(there, closes, _turned_like(planes, take(starts, active[closes]), there.z[closes]))
        ends[active[closes]] = CurveEnd.CLOSED

        moved = active[accepted]
        owners.append(moved)
        vertices.append(take(there, accepted))
        put(latest, moved, vertices[-1])
        bend[moved] = ((there.direction(here.scale) - here.direction(here.scale)) * here.scale / h[:, None])[accepted]
        growth = np.where(accepted, np.clip(0.6 * _MOST_TURN / (turn + 1e-9), 0.7, 2), np.where(lands, 0.8, 0.4))
        step[active], may_land[active] = np.minimum(growth * h, _LONGEST_STEP), accepted
        if not len(active := active[~closes]):
            break
    ends[active] = CurveEnd.LOST
    owner, every = np.concatenate(owners), join(*vertices)
    rows = np.split(np.argsort(owner, kind="stable"), np.bincount(owner).cumsum()[:-1])
    return [take(every, own) for own in rows], ends


def _nearest_bound(planes: Planes, points: CurvePoints) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Find the first bound that each tangent meets: the distance to it, its column of z, and its value.

    An entry of z that runs along its bound, to within the error of the tangent, does not meet it.
    """
    direction, rows = points.direction(points.scale), np.arange(len(points.z))
    bounds = np.where(direction > 0, planes.bounds[1], planes.bounds[0])
    room = np.where(abs(direction) > 1e-6, (bounds - points.z) / (direction * points.scale), np.inf)
    column = room.argmin(axis=1)
    return np.maximum(room[rows, column], 0), column, bounds[rows, column]


def _reason_to_end(
    planes: Planes, points: CurvePoints, step: np.ndarray, room: np.ndarray, column: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Say why each curve ends at these points, if it does, and whether that is because it arrives at a bound."""
    is_stuck = step < _SHORTEST_STEP
    arrives = room <= np.where(is_stuck, _NEAR_A_BOUND, _AT_A_BOUND)
    has_grown = (abs(points.z) > _GROWTH * points.typical)[:, STATES].any(axis=1)
    speed = np.linalg.norm(points.direction(points.scale)[:, PARAMETERS], axis=1)
    reasons = {
        CurveEnd.BOUND: arrives & (column < planes.size),
        CurveEnd.ZERO_FREQUENCY: arrives & (column == planes.size + 3 + KAPPA),
        CurveEnd.BORDER: arrives,
        CurveEnd.INFINITY: has_grown & (speed < np.where(is_stuck, _ESCAPING, _ESCAPED)),
        CurveEnd.KINK: is_on_a_kink(planes, points, is_stuck & ~arrives),
        CurveEnd.LOST: is_stuck,
    }
    return np.select(list(reasons.values()), list(reasons), _GOES_ON), arrives


def _ahead(points: CurvePoints, h: np.ndarray, column: np.ndarray, bound: np.ndarray, lands: np.ndarray) -> CurvePoints:
    """Move each point by `h` along its tangent. One that `lands` gets exactly the value `bound` in this `column`."""
    z = points.z + h[:, None] * points.direction(points.scale) * points.scale
    z[lands, column[lands]] = bound[lands]
    return points._replace(z=z)


def _try_step(
    planes: Planes, here: CurvePoints, guess: CurvePoints, bend: np.ndarray, lands: np.ndarray, column: np.ndarray
) -> tuple[CurvePoints, np.ndarray]:
    """Correct the end of each step, and return it with the angle by which the curve turned, or NaN if it is unsound.

    `bend` is the curvature of the step before, which improves the guess. A step that `lands` keeps to its bound.
    """
    start, h = here.direction(here.scale), np.linalg.norm((guess.z - here.z) / here.scale, axis=1, keepdims=True)
    normal = np.where(lands[:, None], np.eye(start.shape[1])[column], start)
    aside = bend / here.scale * h**2 / 2
    aside -= start * ((aside * normal).sum(axis=1) / (start * normal).sum(axis=1))[:, None]
    there = correct(planes, guess._replace(z=guess.z + aside * here.scale), normal)
    end, chord = there.direction(here.scale), (there.z - here.z) / here.scale
    is_sound = np.linalg.norm(unit(chord) - unit(start + end), axis=1) <= _MOST_SKEW
    is_sound &= np.linalg.norm(chord, axis=1) <= 2 * h[:, 0]
    for share in (0.25, 0.5, 0.75):
        # The cubic has an error of its own, and so may stray further than a vertex.
        is_sound &= is_inside(planes, interpolate(here, there, np.full(len(h), share)).z, 1e4 * here.scale)
    is_sound &= is_inside(planes, there.z, here.scale)
    return there, np.where(is_sound, np.linalg.norm(end - start, axis=1), np.nan)


def _passes(planes: Planes, here: CurvePoints, there: CurvePoints, start: CurvePoints) -> np.ndarray:
    """Say whether each step passes through the start of its curve, in the direction in which the curve left it."""
    share, distance = project(planes, here, there, start.z)
    length = np.linalg.norm((there.z - here.z) / here.scale, axis=1)
    is_aligned = (start.direction(here.scale) * here.direction(here.scale)).sum(axis=1) > 0.9
    return (share > 0) & (distance < 3e-3 * length) & is_aligned & (here.z != start.z).any(axis=1)


def _turned_like(planes: Planes, points: CurvePoints, z: np.ndarray) -> CurvePoints:
    """Add whole turns to the angles of some points, to bring them near `z`."""
    return points._replace(z=np.where(planes.angles, z + planes.wrapped(points.z - z), points.z))


def _pieces(planes: Planes, vertices: CurvePoints) -> np.ndarray:
    """Choose the number of segments into which each step of a curve is cut."""
    a, b = take(vertices, slice(-1)), take(vertices, slice(1, None))
    in_plane = np.diff(planes.fractions(vertices.z[:, PARAMETERS]), axis=0)
    spans = in_plane, b.direction(a.scale) - a.direction(a.scale), (b.z - a.z) / a.scale
    lengths = np.column_stack([np.linalg.norm(span, axis=1) for span in spans])
    needed = np.maximum((lengths / _SEGMENT).max(axis=1), 16 * lengths[:, 2] / lengths[:, 2].sum())
    return np.where(lengths[:, 2] > _NEAR_A_BOUND, np.ceil(needed), 1).astype(int)


def subdivided(planes: Planes, curves: Sequence[Curve], pieces: Sequence[np.ndarray]) -> list[Curve]:
    """Cut each segment of each curve into so many `pieces`. A vertex at which the corrector fails is left out."""
    old, counts = join(*(curve.vertices for curve in curves)), np.concatenate([np.append(x, 1) for x in pieces])
    before = np.repeat(np.arange(len(counts)), counts)
    share = (np.arange(len(before)) - (counts.cumsum() - counts)[before]) / counts[before]
    new, is_new = take(old, before), share > 0
    put(new, is_new, between(planes, take(old, before[is_new]), take(old, before[is_new] + 1), share[is_new]))
    kept = np.flatnonzero(~is_new | is_inside(planes, new.z, new.scale))
    lengths = np.cumsum([len(curve.vertices.z) for curve in curves])
    rows = np.split(kept, np.searchsorted(before[kept], lengths[:-1]))
    return [curve._replace(vertices=take(new, own)) for curve, own in zip(curves, rows, strict=True)]
