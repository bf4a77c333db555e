"""Follow branches from seeds, round any folds, until they leave their stretch of the axis."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sweep.analyses.continuation.branches import Arcs, Lines, Places, join, point_at, put, take
from sweep.analyses.continuation.predictor_corrector import Brackets, try_step
from sweep.analyses.continuation.test_functions import test_functions

_LONGEST, _HOPELESS = 0.6, 1e-9  # steps, in units of the scale
_MOST_STEPS = 400
_ESCAPING, _ESCAPED = 1e3, 1e6  # times its size at the seed: the branch is on its way to infinity


class Seeds(NamedTuple):
    line: np.ndarray
    present: np.ndarray
    z: np.ndarray
    goal: np.ndarray  # the parameter at the other end of the stretch
    usual: np.ndarray  # each state's usual size on this line, and then the length of a stretch here


class Followed(NamedTuple):
    brackets: Brackets
    crossings: Places
    doubts: Places  # where a branch was lost, or a signal changed its sign unseen


def follow(lines: Lines, seeds: Seeds, stop: np.ndarray) -> Followed:
    """There must be a seed."""
    count, origin, heading = len(seeds.line), seeds.z[:, -1], np.sign(seeds.goal - seeds.z[:, -1])
    along = np.zeros_like(seeds.z)
    along[:, -1] = heading
    first = _arcs(seeds, seeds.z, along)
    here, step = point_at(lines, first, np.zeros(count)), np.full(count, _LONGEST)
    known, started = test_functions(lines, first, here).signs, np.isfinite(here.z[:, 0])  # each signal's latest sign
    hidden = np.zeros(known.shape, bool)  # signals that have had a sign, and now have none
    active, brackets, crossings, doubts = np.arange(count), [], [], [take(first.places(0 * step), ~started)]
    for _ in range(_MOST_STEPS):
        own, start, h = take(seeds, active), take(here, active), step[active]
        arcs = _arcs(own, start.z, start.direction)
        accepted, end, crossing, found = try_step(lines, arcs, start, h)
        brackets.append(found)
        crossings.append(take(Places(arcs.line, crossing, arcs.scale), np.isfinite(crossing[:, 0])))

        moved, signs = active[accepted], test_functions(lines, arcs, end).signs[accepted]
        slipped = (hidden[moved] & (signs * known[moved] < 0)).any(axis=1)
        doubts.append(take(Places(arcs.line, arcs.z, arcs.scale), np.flatnonzero(accepted)[slipped]))
        known[moved] = np.where(signs == 0, known[moved], signs)
        hidden[moved] = (signs == 0) & (known[moved] != 0)
        put(here, moved, take(end, accepted))
        step[active] = np.where(accepted, np.minimum(1.7 * h, _LONGEST), 0.4 * h)

        z = here.z[active]
        growth = (abs(z) / (abs(own.z) + own.usual))[:, :-1].max(axis=1)
        overshoot = np.maximum((origin[active] - z[:, -1]) * heading[active], (z[:, -1] - own.goal) * heading[active])
        goes_on = overshoot <= np.where(hidden[active].any(axis=1), 1, 1e-9) * own.usual[:, -1]
        goes_on &= lines.in_box(z, arcs.scale) & (growth < _ESCAPED)
        gives_up = goes_on & (step[active] < _HOPELESS)
        doubts.append(take(Places(arcs.line, z, arcs.scale), gives_up & (growth < _ESCAPING)))
        active = active[goes_on & ~gives_up]
        if stop[0] or not len(active):
            break
    doubts.append(take(Places(seeds.line, here.z, first.scale), active))
    return Followed(join(*brackets), join(*crossings), join(*doubts))


def _arcs(seeds: Seeds, z: np.ndarray, direction: np.ndarray) -> Arcs:
    scale, size, stretch = abs(z) + seeds.usual, abs(z[:, -1]), seeds.usual[:, -1]
    scale[:, -1] = np.maximum(np.minimum(stretch, size + 0.2 * stretch), 1e-3 * size)
    tangent = direction / scale
    tangent /= np.linalg.norm(tangent, axis=1, keepdims=True)
    return Arcs(seeds.line, seeds.present, z, scale, tangent, np.zeros((len(z), 2, z.shape[1])))
