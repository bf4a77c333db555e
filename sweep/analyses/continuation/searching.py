"""Find every event on some lines, and say on which of them one may have been lost."""

from __future__ import annotations

import numpy as np

from sweep.analyses.continuation.branches import Lines, Places, join, take
from sweep.analyses.continuation.events import Events, distinct, is_near
from sweep.analyses.continuation.following import follow
from sweep.analyses.continuation.locating import locate
from sweep.analyses.continuation.seeding import Seeder
from sweep_kernels.codes import Event, Search

_MOST_ROUNDS = 12  # of branches that lead to further branch points
_AT_THE_END = 1e-11  # in units of the scale: an event this far outside the axis still counts
_ZERO = 1e-12  # a state that is rounding error
_SINGULAR = (1e-2, 1e-3)  # this near a branch point, a branch may be lost without harm: it is picked up beyond
_POLE = 1e-5  # and so it may this near an end, where a model is often undefined


def search(lines: Lines, seeder: Seeder, stop: np.ndarray) -> tuple[Events, np.ndarray]:
    """Returns the events in order, and each line's `bifurcation_search`."""
    seeds, outcome = seeder.everywhere(), seeder.search.copy()
    doubts = take(Places(seeds.line, seeds.z, seeds.usual), slice(0))
    events = branch_points = Events.branch_points(doubts)
    for _ in range(_MOST_ROUNDS):
        if stop[0] or not len(seeds.line):
            break
        brackets, crossings, lost = follow(lines, seeds, stop)
        found = Events.branch_points(crossings)
        if len(brackets.column):
            located, jumps = locate(lines, brackets)
            found, lost = join(found, located), join(lost, jumps)
        if lines.angles.any():  # into (-pi, pi], with room for the rounding of one that lies at pi
            found.z[:, :-1] -= 2 * np.pi * lines.angles * np.round((found.z[:, :-1] - 1e-7) / (2 * np.pi))
        found.z[:, :-1][abs(found.z[:, :-1]) < _ZERO * found.scale[:, :-1]] = 0
        found = take(found, _is_inside(lines, found.places, -_AT_THE_END * (abs(found.z) + found.scale)[:, -1]))
        events, doubts = distinct(join(events, found)), join(doubts, lost)

        known, branch_points = branch_points, take(events, events.kind == Event.BRANCH)
        is_new = ~is_near(branch_points.places, known, 1e-6, 1e-6)
        seeds = seeder.beside(branch_points.places, is_new) if is_new.any() else take(seeds, slice(0))
    matters = _is_inside(lines, doubts, _POLE * doubts.scale[:, -1]) & ~is_near(doubts, branch_points, *_SINGULAR)
    outcome[doubts.line[matters]] = outcome[seeds.line] = Search.FAILED
    return events, outcome


def _is_inside(lines: Lines, places: Places, margin: np.ndarray) -> np.ndarray:
    value = places.z[:, -1]
    return lines.in_box(places.z, places.scale) & (value >= lines.low + margin) & (value <= lines.high - margin)
