"""Solve a bracket's defining equations, an equilibrium with an eigenvalue on the axis, and name the event."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from sweep.bifurcation.curves import Lines, point_at
from sweep.bifurcation.following import Brackets
from sweep_kernels.codes import Event

_MOST_ITERATIONS = 60
_STENCIL = 1e-4 * np.array([-2, -1, 1, 2])


class Events(NamedTuple):
    line: np.ndarray
    kind: np.ndarray
    z: np.ndarray
    scale: np.ndarray
    frequency: np.ndarray

    def take(self, key: Any) -> Events:
        return Events(*(array[key] for array in self))

    def joined(self, other: Events) -> Events:
        return Events(*map(np.concatenate, zip(self, other, strict=True)))


def locate(lines: Lines, brackets: Brackets) -> Events:
    arcs, count = brackets.arcs, len(brackets.test)
    distance, z, eigenvalues, value = _regula_falsi(lines, brackets)
    # A sign that jumps, at a kink or a pole of the equations, is no bifurcation.
    is_root = abs(value) <= 1e-3 * abs(brackets.values).sum(axis=1)
    is_real_part = brackets.test < eigenvalues.shape[1]
    frequency = np.where(is_real_part, abs(eigenvalues[np.arange(count), brackets.test * is_real_part].imag), 0)
    is_hopf = frequency > 1e-7 * abs(eigenvalues).max(axis=1) + 100 * abs(value)

    # Where branches cross, the equations are singular and lose half their digits. But the branch is smooth
    # through the crossing, so the event is interpolated from points on both sides.
    around = [point_at(lines, arcs, distance + offset) for offset in _STENCIL]
    tests = np.stack([points.tests[np.arange(count), brackets.test] for points in around])
    steps = np.diff(tests, axis=0) / np.diff(_STENCIL)[:, None]
    is_smooth = (np.ptp(steps, axis=0) < 0.01 * abs(steps[1])) & (tests[1] * tests[2] < 0) & ~is_hopf
    weights = [np.prod([tests[j] / (tests[j] - tests[k]) for j in range(4) if j != k], axis=0) for k in range(4)]
    z = np.where(is_smooth[:, None], sum(w[:, None] * p.z for w, p in zip(weights, around, strict=True)), z)

    turns = around[0].direction[:, -1] * around[-1].direction[:, -1] < 0
    kind = np.select([is_hopf, turns], [Event.HOPF, Event.FOLD], Event.BRANCH)
    z[:, :-1][abs(z[:, :-1]) < 1e-10 * arcs.scale[:, :-1]] = 0
    return Events(arcs.line, kind, z, arcs.scale, np.where(is_hopf, frequency, np.nan)).take(is_root)


def _regula_falsi(lines: Lines, brackets: Brackets) -> tuple[np.ndarray, ...]:
    """The Illinois variant. Returns the best distance, and there the point, its eigenvalues and the test."""
    (a, b), (fa, fb), count = brackets.ends.T.copy(), brackets.values.T.copy(), len(brackets.test)
    best, value, z = b.copy(), np.full(count, np.inf), np.full_like(brackets.arcs.z, np.nan)
    eigenvalues, active = np.full(brackets.arcs.present.shape, np.nan, complex), np.arange(count)
    aim = 1 - 1e-5  # not dead on at first: a linear test would put that on a singular point
    for _ in range(_MOST_ITERATIONS):
        if not len(active):
            break
        c = b[active] - aim * fb[active] * (b[active] - a[active]) / (fb[active] - fa[active])
        points, aim = point_at(lines, brackets.arcs.take(active), c), 1.0
        fc = points.tests[np.arange(len(active)), brackets.test[active]]
        better = abs(fc) < abs(value[active])
        for array, new in ((best, c), (value, fc), (z, points.z), (eigenvalues, points.eigenvalues)):
            array[active[better]] = new[better]
        crossed = fc * fb[active] < 0
        goes_on = (abs(c - b[active]) > 1e-14) & (abs(fc) > 0)
        a[active], fa[active] = np.where(crossed, b[active], a[active]), np.where(crossed, fb[active], fa[active] / 2)
        b[active], fb[active] = c, fc
        active = active[goes_on]
    return best, z, eigenvalues, value


def distinct(events: Events) -> Events:
    """Each event once, by line and along it. A pitchfork is a fold of one of its branches, but counts as a branch."""
    events = events.take(np.lexsort([events.z[:, -1], events.line]))
    keep = np.ones(len(events.line), bool)
    for gap in range(1, len(keep)):
        first = np.flatnonzero(
            (events.line[gap:] == events.line[:-gap]) & (events.z[gap:, -1] - events.z[:-gap, -1] < 1e-8)
        )
        if not len(first):
            break
        a, b = events.take(first), events.take(first + gap)
        same = (abs(a.z - b.z) < 1e-4 * np.maximum(a.scale, b.scale))[:, :-1].all(axis=1)
        same &= (abs(a.frequency - b.frequency) < 1e-5 * a.frequency) | (
            (a.kind != Event.HOPF) & (b.kind != Event.HOPF)
        )
        keep[np.where((a.kind == Event.FOLD) & (b.kind == Event.BRANCH), first, first + gap)[same]] = False
    return events.take(keep)
