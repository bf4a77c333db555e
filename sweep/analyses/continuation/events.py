"""The table of the bifurcations that were located, which the results call events."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sweep.analyses.continuation.predictor_corrector import ScaledPoints
from sweep.analyses.continuation.tables import take
from sweep_kernels.codes import Event

_SAME_VALUE, _SAME_STATE = 1e-8, 1e-6  # in units of the scale
_SAME_PITCHFORK = 1e-4  # a pitchfork's tip, found as a fold, is known only to a root of the rounding error


class Events(NamedTuple):
    """Folds, branch points and Hopf points, with a row for each."""

    line: np.ndarray
    z: np.ndarray
    scale: np.ndarray
    kind: np.ndarray  # an `Event` code
    frequency: np.ndarray  # the angular frequency at a Hopf point, and NaN elsewhere

    @property
    def points(self) -> ScaledPoints:
        """Where the events lie."""
        return ScaledPoints(self.line, self.z, self.scale)

    @classmethod
    def branch_points(cls, points: ScaledPoints) -> Events:
        """Make an event of the kind `BRANCH` at each point."""
        return cls(*points, np.full(len(points.line), Event.BRANCH), np.full(len(points.line), np.nan))


def distinct(events: Events) -> Events:
    """Merge the events that were found more than once, and sort them by line, parameter and position.

    A pitchfork is both a branch point and a fold of one of its branches. It counts as a branch point alone.
    """
    events = take(events, np.lexsort([events.z[:, -1], events.line]))
    value, reach = events.z[:, -1], _SAME_VALUE * (abs(events.z[:, -1]) + events.scale[:, -1])
    is_apart = (np.diff(events.line, prepend=-1) != 0) | (np.diff(value, prepend=-np.inf) > reach)
    group, keep = is_apart.cumsum(), np.ones(len(value), bool)
    for gap in range(1, len(keep)):
        if not len(first := np.flatnonzero(group[gap:] == group[:-gap])):
            break
        a, b = take(events, first), take(events, first + gap)
        apart = (abs(a.z - b.z) / np.maximum(a.scale, b.scale))[:, :-1].max(axis=1)
        same = apart < np.where(a.kind == b.kind, _SAME_STATE, _SAME_PITCHFORK)
        same &= np.isclose(a.frequency, b.frequency, rtol=1e-6, atol=0, equal_nan=True)
        keep[np.where((a.kind == Event.FOLD) & (b.kind == Event.BRANCH), first, first + gap)[same]] = False
    events = take(events, keep)
    return take(events, np.lexsort([*events.z[:, :-1].astype(np.float32).T[::-1], group[keep]]))


def is_near(points: ScaledPoints, events: Events, state_reach: float, value_reach: float) -> np.ndarray:
    """Say whether each point is within reach of an event on its line, in the units of the point's scale.

    The events must be sorted by line.
    """
    first, last = np.searchsorted(events.line, [points.line, points.line + 1])
    near, reach = np.zeros(len(first), bool), np.append(np.full(points.z.shape[1] - 1, state_reach), value_reach)
    for offset in range((last - first).max(initial=0)):
        z = events.z[np.minimum(first + offset, last - 1)]
        near |= (first < last) & (abs(z - points.z) <= reach * points.scale).all(axis=1)
    return near
