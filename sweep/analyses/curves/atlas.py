"""Find all the curves of each plane: trace curves until every seed lies on one, and look for more where curves meet."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from sweep.analyses.continuation.tables import join, take
from sweep.analyses.curves.declaration import Codim2, CurveEnd
from sweep.analyses.curves.plane import KAPPA, PARAMETERS, Planes
from sweep.analyses.curves.points import Curve, CurvePoints, System, project
from sweep.analyses.curves.seeds import SeedLines, search_lines
from sweep.analyses.curves.special_points import SpecialPoints, examine
from sweep.analyses.curves.tracing import trace
from sweep_kernels.codes import Search

_MOST_SWITCHES = 5  # rounds of looking for further curves
_SEEDS_AT_ONCE = 4  # of one family, after its first. Some will prove to lie on the same curve
_ASIDE, _LEAST_ASIDE = 2e-3, 1e-6  # of the plane: how far from a meeting of curves the further lines pass
SAME_PLACE = 1e-7  # of the plane


@dataclass
class Atlas:
    """What has been found in one plane. Curves that are mirror images each have their own entry here."""

    seeds: CurvePoints
    search: Search
    curves: list[Curve] = field(default_factory=list)
    lyapunov: list[np.ndarray] = field(default_factory=list)  # for each curve that has been examined
    special: list[SpecialPoints] = field(default_factory=list)  # likewise
    pending: np.ndarray = field(default_factory=lambda: np.zeros(0, int))  # the seeds that lie on no curve yet
    lines: set[tuple[int, float]] = field(default_factory=set)  # those near special points that have been searched


def find_curves(planes: Planes, seed_lines: SeedLines, most: int, stop: np.ndarray) -> list[Atlas]:
    """Return the atlas of each plane. One that has more than `most` curves is given up, and marked `OVERFLOW`.

    Raises InterruptedError once `stop[0]` is set.
    """
    atlases = _seeded(planes, seed_lines, stop)
    for switches_left in reversed(range(_MOST_SWITCHES + 1)):
        _trace_pending(planes, atlases, most, stop)
        _examine_new(planes, atlases, stop)
        if not switches_left or not _switch_curves(planes, seed_lines, atlases, most, stop):
            break
    for atlas in atlases:
        if any(CurveEnd.LOST in curve.ends for curve in atlas.curves):
            atlas.search = Search.FAILED
    return atlases


def _seeded(planes: Planes, seed_lines: SeedLines, stop: np.ndarray) -> list[Atlas]:
    """Begin each plane's atlas with the seeds on its regular lines.

    A line whose search was incomplete does not count against the plane if both its neighbours make up for it.
    """
    count = planes.problems[0].batch.count
    seeds, worst = [], np.full(count, Search.HEURISTIC)
    for axis, values in enumerate(seed_lines.lines[::-1]):
        found = search_lines(
            planes, seed_lines, axis, np.repeat(np.arange(count), len(values)), np.tile(values, count), stop
        )
        search = found.search.reshape(count, -1)
        worst = np.maximum(worst, np.minimum(search[:, 1:], search[:, :-1]).max(axis=1))
        seeds.append(found.seeds)
    every = join(*seeds)
    atlases = [Atlas(take(every, every.plane == k), Search(worst[k])) for k in range(count)]
    for atlas in atlases:
        atlas.pending = np.arange(len(atlas.seeds.z))
    return atlases


def lies_on(planes: Planes, points: CurvePoints, curve: Curve) -> np.ndarray:
    """Say whether each point lies on a curve, with the same equilibrium and the same frequency."""
    vertices, found = curve.vertices, np.zeros(len(points.z), bool)
    rows = np.flatnonzero((points.family == take(vertices, [0]).family).all(axis=1))
    z = points.z[rows]
    distances = ((planes.wrapped(z[:, None, :] - vertices.z) / vertices.scale) ** 2).sum(axis=2)
    nearest = distances.argmin(axis=1)
    found[rows] = distances.min(axis=1) < 1e-12
    last = len(vertices.z) - 2  # the last segment, which on a closed curve comes before the first vertex
    for segment in (
        (np.where(nearest > 0, nearest - 1, last), np.where(nearest > last, 0, nearest)) if last >= 0 else ()
    ):
        a, b = take(vertices, segment), take(vertices, segment + 1)
        found[rows] |= project(planes, a, b, z)[1] < 1e-6 + 1e-3 * np.linalg.norm((b.z - a.z) / a.scale, axis=1)
    return found


def _next_seeds(atlas: Atlas) -> np.ndarray:
    """Choose a few pending seeds of each family, from among those at which a curve can be started."""
    pending = atlas.pending[np.isfinite(atlas.seeds.tangent[atlas.pending, 0])]
    family = np.unique(atlas.seeds.family[pending], axis=0, return_inverse=True)[1].reshape(-1)
    count = _SEEDS_AT_ONCE if atlas.curves else 1
    members = (pending[family == k] for k in np.unique(family))
    chosen = [own[((np.arange(count) + 0.5) / count * len(own)).astype(int)] for own in members]
    return np.unique(np.concatenate([pending[:0], *chosen]))


def _trace_pending(planes: Planes, atlases: list[Atlas], most: int, stop: np.ndarray) -> None:
    """Trace curves until no seed is pending from which one can be started."""
    while chosen := [(x, k) for x in atlases if len(x.curves) <= most for k in _next_seeds(x)]:
        curves = trace(planes, join(*(take(atlas.seeds, [k]) for atlas, k in chosen)), stop)
        for (atlas, seed), curve in zip(chosen, curves, strict=True):
            if seed in atlas.pending:
                is_met = lies_on(planes, take(atlas.seeds, atlas.pending), curve) | (atlas.pending == seed)
                atlas.pending = atlas.pending[~is_met]
                atlas.curves.append(curve)
    for atlas in atlases:
        if len(atlas.curves) > most:
            atlas.search = max(atlas.search, Search.OVERFLOW)
        elif len(atlas.pending) and not _is_near_a_curve(planes, atlas).all():
            atlas.search = Search.FAILED


def _is_near_a_curve(planes: Planes, atlas: Atlas) -> np.ndarray:
    """Say whether each pending seed is next to some curve, whose singular point may be why it could not be started."""
    z, near = atlas.seeds.z[atlas.pending, None, :-1], np.zeros(len(atlas.pending), bool)
    for vertices, _ in atlas.curves:
        near |= (abs(z - vertices.z[:, :-1]) < 0.05 * vertices.scale[:, :-1]).all(axis=2).any(axis=1)
    return near


def _examine_new(planes: Planes, atlases: list[Atlas], stop: np.ndarray) -> None:
    """Find the special points of the curves that have not been examined."""
    if new := [(atlas, k) for atlas in atlases for k in range(len(atlas.special), len(atlas.curves))]:
        curves, lyapunov, special = examine(planes, [atlas.curves[k] for atlas, k in new], stop)
        for number, (atlas, k) in enumerate(new):
            own = take(special, special.curve == number)
            atlas.curves[k] = curves[number]
            atlas.lyapunov.append(lyapunov[number])
            atlas.special.append(own._replace(curve=np.full_like(own.curve, k)))


def _switch_curves(planes: Planes, seed_lines: SeedLines, atlases: list[Atlas], most: int, stop: np.ndarray) -> bool:
    """Search the four lines that box in each point at which further curves may begin, and say if any seed is new.

    Every curve that leaves the point crosses one of these lines, whatever its kind and however singular the point.
    """
    wanted = [(k, *line) for k, x in enumerate(atlases) if 0 < len(x.curves) <= most for line in _new_lines(planes, x)]
    found, is_any_new = [], False
    for axis in (0, 1):
        if own := [(k, value) for k, direction, value in wanted if direction == axis]:
            plane, other = map(np.array, zip(*own, strict=True))
            found.append(search_lines(planes, seed_lines, axis, plane, other, stop).seeds)
    for k, atlas in enumerate(atlases) if found else ():
        seeds = join(*(take(own, (own.plane == k) & np.isfinite(own.tangent[:, 0])) for own in found))
        is_new = ~np.any([np.zeros(len(seeds.z), bool), *(lies_on(planes, seeds, x) for x in atlas.curves)], axis=0)
        atlas.pending = np.append(atlas.pending, len(atlas.seeds.z) + np.flatnonzero(is_new))
        atlas.seeds, is_any_new = join(atlas.seeds, seeds), is_any_new or bool(is_new.any())
    return is_any_new


def _new_lines(planes: Planes, atlas: Atlas) -> list[tuple[int, float]]:
    """List the lines around an atlas's special points that are yet to be searched, each as its axis and its place.

    No curve of equilibria begins at a cusp or a Bautin point. Two curves pass through the other points of codimension
    two, and once both are known there is no more to find, unless one is a branch curve.
    """
    special = join(*atlas.special)
    places = planes.fractions(special.points.z[:, PARAMETERS])
    distance = abs(places[:, None] - places).max(axis=2, initial=0)
    is_same = distance < 10 * SAME_PLACE
    is_branch = np.isin(special.points.system, [System.INVASION, System.CROSSING])
    frequency = np.sqrt(abs(special.points.z[:, KAPPA]))
    differs = (special.points.system[:, None] != special.points.system) | ~np.isclose(
        frequency[:, None], frequency, 1e-3, 0
    )
    is_met_twice = (is_same & differs).any(axis=1)
    is_settled = is_met_twice & (special.kind != Codim2.ABSENT) & ~(is_same & is_branch).any(axis=1)
    is_open = ~is_settled & ~np.isin(special.kind, [Codim2.CUSP, Codim2.BAUTIN])
    # Lines lie on a lattice, so that neighbouring points share them, which is finer where special points crowd.
    room = np.where(distance < 30 * _LEAST_ASIDE, np.inf, distance).min(axis=1, initial=np.inf)[is_open, None]
    pitch = 2.0 ** np.floor(np.log2(np.clip(room / 4, _LEAST_ASIDE, _ASIDE)))
    fractions = ((np.round(places[is_open] / pitch) + np.array([-1.118, 0.882])[:, None, None]) * pitch).reshape(-1, 2)
    values = np.where((fractions > 0) & (fractions < 1), planes.parameters(fractions), np.nan)
    lines = {(axis, float(value)) for axis in (0, 1) for value in values[:, 1 - axis] if np.isfinite(value)}
    new = sorted(lines - atlas.lines)
    atlas.lines |= lines
    return new
