"""The curves and points of an atlas as they are stored: each once, in a fixed order, with a limited number of vertices.

The results place a curve in the plane only. So curves that coincide there, as those of mirror images do, count as one.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from sweep.analyses.continuation.tables import join, take
from sweep.analyses.curves.atlas import SAME_PLACE, Atlas, lies_on
from sweep.analyses.curves.declaration import Codim2, CurveEnd, CurveKind
from sweep.analyses.curves.plane import KAPPA, PARAMETERS, STATES, Planes
from sweep.analyses.curves.points import Curve, System, interpolate, project, unit
from sweep.analyses.curves.special_points import SpecialPoints

MOST_VERTICES = 500
_KINDS = {System.FOLD: CurveKind.FOLD, System.HOPF: CurveKind.HOPF}
_SAME_SEED = 1e-7  # in units of the scale


class Polyline(NamedTuple):
    """One curve in the plane."""

    kind: CurveKind
    ends: tuple[CurveEnd, ...]
    parameters: np.ndarray  # (vertices, 2)
    frequency: np.ndarray  # NaN unless it is a Hopf curve
    lyapunov: np.ndarray


class NamedPoints(NamedTuple):
    """Points of codimension two."""

    kind: np.ndarray
    parameters: np.ndarray  # (points, 2)
    position: np.ndarray  # (points, states)


def polylines(planes: Planes, atlas: Atlas) -> list[Polyline]:
    """List the distinct curves of an atlas, by kind and then by where they begin.

    A curve repeats another if it meets the searched lines only where the other does.
    """
    seeds, lines = atlas.seeds, []
    met = [np.flatnonzero(lies_on(planes, seeds, curve)) for curve in atlas.curves]
    kinds = [_KINDS.get(curve.vertices.system[0], CurveKind.BRANCH) for curve in atlas.curves]

    def coincide(these: np.ndarray, those: np.ndarray) -> np.ndarray:
        z, scale = seeds.z[:, PARAMETERS.start :], seeds.scale[:, PARAMETERS.start :]
        return (abs(z[these, None] - z[those]) <= _SAME_SEED * scale[those]).all(axis=2)

    kept: list[int] = []
    for k in sorted(range(len(met)), key=lambda k: -len(met[k])):
        if not any(kinds[j] == kinds[k] and coincide(met[k], met[j]).any(axis=1).all() for j in kept):
            kept.append(k)
            is_retraced = bool((coincide(met[k], met[k]).sum(axis=1) > 1).mean() > 0.9) if len(met[k]) else False
            lines.append(_polyline(planes, atlas, k, kinds[k], is_retraced))
    return sorted(lines, key=lambda line: (line.kind, *_rounded(planes, line.parameters[[0, -1]]).flat))


def named_points(planes: Planes, atlas: Atlas) -> NamedPoints:
    """List the distinct points of codimension two of an atlas that has curves, by kind and then by place."""
    special = join(*atlas.special)
    special = take(special, special.kind != Codim2.ABSENT)
    z, scale = planes.wrapped(special.points.z), special.points.scale
    is_near = (abs(z[:, None] - z) <= 1e-6 * scale)[..., PARAMETERS].all(axis=2)
    # Two cusps come close in the plane long before their equilibria do. Mirror images agree in it to rounding error.
    is_equal = (abs(z[:, None] - z) <= 1e-9 * scale)[..., PARAMETERS].all(axis=2)
    is_alike = (abs(planes.wrapped(z[:, None] - z)) <= 1e-4 * scale)[..., STATES].all(axis=2)
    is_same = (special.kind[:, None] == special.kind) & (is_equal | (is_near & is_alike))
    rows = np.flatnonzero(~np.tril(is_same, -1).any(axis=1))
    rows = rows[np.lexsort([*_rounded(planes, z[rows, PARAMETERS]).T[::-1], special.kind[rows]])]
    z = np.clip(z, *planes.bounds)
    z[:, STATES][abs(z[:, STATES]) < 1e-12 * scale[:, STATES]] = 0
    return NamedPoints(special.kind[rows], z[rows, PARAMETERS], z[rows, STATES])


def _rounded(planes: Planes, parameters: np.ndarray) -> np.ndarray:
    """Round places in the plane, so that rounding error does not decide their order."""
    return np.round(planes.fractions(parameters) / (10 * SAME_PLACE))


def _polyline(planes: Planes, atlas: Atlas, index: int, kind: CurveKind, is_retraced: bool) -> Polyline:
    """Make the polyline of one curve, with its named points among the vertices, and its lower end first."""
    curve, lyapunov, is_named = _with_named_points(
        planes, atlas.curves[index], atlas.lyapunov[index], atlas.special[index]
    )
    if is_retraced:
        curve, rows = _one_way(planes, curve, is_named)
        lyapunov, is_named = lyapunov[rows], is_named[rows]
    z = np.clip(curve.vertices.z, *planes.bounds)
    first, last = map(tuple, _rounded(planes, z[[0, -1], PARAMETERS]))
    way = slice(None, None, -1 if last < first else 1)
    rows = _thinned(planes.fractions(z[:, PARAMETERS]), is_named)[way]
    frequency = np.sqrt(z[rows, KAPPA]) if kind == CurveKind.HOPF else np.full(len(rows), np.nan)
    return Polyline(kind, tuple(list(curve.ends)[way]), z[rows, PARAMETERS], frequency, lyapunov[rows])


def _with_named_points(
    planes: Planes, curve: Curve, lyapunov: np.ndarray, special: SpecialPoints
) -> tuple[Curve, np.ndarray, np.ndarray]:
    """Insert a curve's points of codimension two among its vertices.

    Returns the curve, the first Lyapunov coefficient at each vertex, and the mask of the vertices that were inserted.
    """
    vertices, count = curve.vertices, len(lyapunov)
    is_end = (special.points.z == vertices.z[special.vertex]).all(axis=1)
    special = take(special, (special.kind != Codim2.ABSENT) & ~is_end)
    places = np.full(len(special.kind), np.inf)
    for shift in range(4):  # a bracket spans several segments if the test function has no sign in between
        segment = np.minimum(special.vertex + shift, count - 2)
        share = project(planes, take(vertices, segment), take(vertices, segment + 1), special.points.z)[0]
        places = np.where(np.isinf(places) & ((share < 1) | (shift == 3)), segment + share, places)
    places, first = np.unique(places.round(4), return_index=True)  # two test functions may have found one point
    special, is_old = take(special, first), ~np.isin(np.arange(count), places[(places > 0) & (places < count - 1)])
    order = np.argsort(np.append(np.flatnonzero(is_old), places.clip(1e-9, count - 1 - 1e-9)))
    lyapunov = np.append(lyapunov[is_old], np.where(special.kind == Codim2.BAUTIN, 0, np.nan))[order]
    return (
        curve._replace(vertices=take(join(take(vertices, is_old), special.points), order)),
        lyapunov,
        order >= is_old.sum(),
    )


def _one_way(planes: Planes, curve: Curve, is_named: np.ndarray) -> tuple[Curve, np.ndarray]:
    """Keep one half of a curve that turns into its own mirror image, and so runs back over itself in the plane.

    Also returns, for each vertex that is kept, the index of the nearest old one.
    """
    vertices, count = curve.vertices, len(is_named)
    heading = (vertices.tangent / vertices.scale)[:, PARAMETERS]
    turns = np.flatnonzero(((heading[1:] * heading[:-1]).sum(axis=1) < 0) & ~is_named[1:] & ~is_named[:-1])
    if not len(turns):
        return curve, np.arange(count)
    a, b = take(vertices, turns), take(vertices, turns + 1)
    low, high = np.zeros(len(turns)), np.ones(len(turns))
    for _ in range(30):
        tips = interpolate(a, b, middle := (low + high) / 2)
        is_before = (tips.tangent[:, PARAMETERS] / a.scale[:, PARAMETERS] * heading[turns]).sum(axis=1) > 0
        low, high = np.where(is_before, middle, low), np.where(is_before, high, middle)
    k = 0 if len(turns) == 1 else 1  # the half before the only turn, or that between the first two
    start, end = list(itertools.pairwise([-1, *turns]))[k]
    rows = np.arange(start + 1, end + 1)
    kept = join(take(tips, slice(k)), take(vertices, rows), take(tips, [k]))
    return Curve(kept, (CurveEnd.SYMMETRY if k else curve.ends[0], CurveEnd.SYMMETRY)), np.r_[rows[:k], rows, end]


def _thinned(places: np.ndarray, is_needed: np.ndarray) -> np.ndarray:
    """Choose up to `MOST_VERTICES` vertices, evenly by length and turning, with both ends and those that are needed."""
    if len(places) <= MOST_VERTICES:
        return np.arange(len(places))
    chords = np.diff(places, axis=0)
    lengths, turning = (
        np.linalg.norm(chords, axis=1),
        np.linalg.norm(np.diff(np.nan_to_num(unit(chords)), axis=0), axis=1),
    )
    effort = np.append(0, np.cumsum(lengths + np.sqrt(lengths * np.append(turning, 0)) + 1e-4))
    needed = np.flatnonzero(is_needed)[: MOST_VERTICES // 2]
    even = np.searchsorted(effort, np.linspace(0, effort[-1], MOST_VERTICES - len(needed)))
    return np.union1d(even, needed)
