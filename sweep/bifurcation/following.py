"""Follow branches from seeds, round any folds, until they leave their stretch of the axis. Note each change of sign."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from sweep.bifurcation.curves import Arcs, Lines, Points, point_at, signs

_LONGEST, _SHORTEST, _HOPELESS = 0.6, 1e-5, 1e-9  # steps, in units of the stretch and of the states' sizes
_BEND = 0.15  # how far a step may end from its tangent, as a share of its length
_MOST_STEPS = 600
_ESCAPED = 1e6  # times its usual size: the branch is on its way to infinity


class Seeds(NamedTuple):
    line: np.ndarray
    present: np.ndarray
    z: np.ndarray
    goal: np.ndarray  # the q at the other end of the stretch
    usual: np.ndarray  # (seeds, states): each state's usual size on this line


class Brackets(NamedTuple):
    """Between two distances along an arc, one of the tests changes its sign."""

    arcs: Arcs
    test: np.ndarray
    ends: np.ndarray  # (brackets, 2)
    values: np.ndarray  # (brackets, 2)

    def take(self, key: Any) -> Brackets:
        return Brackets(self.arcs.take(key), *(array[key] for array in self[1:]))


def follow(
    lines: Lines, seeds: Seeds, box: tuple[np.ndarray, np.ndarray], stop: np.ndarray
) -> tuple[Brackets, np.ndarray]:
    """Also returns the lines on which a branch was lost."""
    origin, count = seeds.z[:, -1], len(seeds.line)
    width, along = abs(seeds.goal - origin), np.zeros_like(seeds.z)
    along[:, -1] = np.sign(seeds.goal - origin)

    def arcs_at(points: Points, which: np.ndarray) -> Arcs:
        scale = np.column_stack([abs(points.z[:, :-1]) + seeds.usual[which], width[which]])
        tangent = points.direction / scale
        unit = tangent / np.linalg.norm(tangent, axis=1, keepdims=True)
        return Arcs(seeds.line[which], seeds.present[which], points.z, scale, unit)

    everything = np.arange(count)
    here = point_at(lines, arcs_at(Points(seeds.z, along, along, along), everything), np.zeros(count))
    active, step = everything[np.isfinite(here.z[:, 0])], np.full(count, _LONGEST)  # a continuum has no tangent
    found, lost = [], []
    for _ in range(_MOST_STEPS):
        start, h = here.take(active), step[active]
        arcs = arcs_at(start, active)
        middle = point_at(lines, arcs, h / 2)
        bend = middle.z - (arcs.z + h[:, None] / 2 * arcs.tangent * arcs.scale)
        end = point_at(lines, arcs, h, np.nan_to_num(arcs.z + h[:, None] * arcs.tangent * arcs.scale + 4 * bend))
        stray = np.linalg.norm((end.z - arcs.z) / arcs.scale - h[:, None] * arcs.tangent, axis=1) + 0 * middle.z[:, 0]
        accepted = (stray <= _BEND * h) & (_is_resolved(start, middle, end) | (h <= _SHORTEST))
        found.append(_brackets(arcs.take(accepted), h[accepted], *(p.take(accepted) for p in (start, middle, end))))

        for array, values in zip(here, end, strict=True):
            array[active[accepted]] = values[accepted]
        step[active] = np.where(accepted, np.minimum(1.7 * h, _LONGEST), 0.4 * h)
        x, q = here.z[active, :-1], here.z[active, -1]
        slack = 1e-9 * arcs.scale[:, :-1]
        inside = ((x >= box[0] - slack) & (x <= box[1] + slack) & (abs(x) < _ESCAPED * seeds.usual[active])).all(axis=1)
        goes_on = inside & ((q - origin[active]) * (seeds.goal[active] - q) >= -1e-12 * width[active] ** 2)
        gives_up = goes_on & (step[active] < _HOPELESS)
        lost.append(seeds.line[active[gives_up & (q > 1e-6) & (q < 1 - 1e-6)]])  # an axis may end at a pole
        active = active[goes_on & ~gives_up]
        if stop[0] or not len(active):
            break
    arcs = Arcs(*map(np.concatenate, zip(*(brackets.arcs for brackets in found), strict=True)))
    others = (np.concatenate(parts) for parts in list(zip(*found, strict=True))[1:])
    return Brackets(arcs, *others), np.concatenate([*lost, seeds.line[active]])


def _is_resolved(start: Points, middle: Points, end: Points) -> np.ndarray:
    """Whether each test is straight enough that two changes of sign cannot hide between these three points."""
    a, m, b = (points.tests[:, :-1] for points in (start, middle, end))
    curvature = abs(m - (a + b) / 2)
    room = np.where(a * b > 0, 0.5 * np.minimum(abs(a), abs(b)), 0.1 * abs(b - a))
    is_zero = sum(signs(points)[:, :-1] == 0 for points in (start, middle, end)) >= 2
    return ((curvature <= room) | is_zero).all(axis=1)


def _brackets(arcs: Arcs, h: np.ndarray, *points: Points) -> Brackets:
    tests, sign = np.stack([p.tests for p in points], axis=-1), np.stack([signs(p) for p in points], axis=-1)
    pairs = np.array([[0, 1], [1, 2], [0, 2]])
    changes = sign[..., pairs].prod(axis=-1) < 0  # (arcs, tests, pairs)
    changes[..., 2] &= sign[..., 1] == 0
    changes[:, -1] &= ~changes[:, :-1].any(axis=1)
    changes[:, 1:-1] &= (tests[:, 1:-1] != tests[:, :-2]).any(axis=-1, keepdims=True)  # a complex pair counts once
    arc, test, pair = np.nonzero(changes)
    return Brackets(
        arcs.take(arc), test, h[arc, None] * pairs[pair] / 2, tests[arc[:, None], test[:, None], pairs[pair]]
    )
