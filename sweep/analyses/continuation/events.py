"""Lists of events: each once, and in order."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sweep.analyses.continuation.branches import Places, take
from sweep_kernels.codes import Event

_SAME_VALUE, _SAME_STATE = 1e-8, 1e-6  # in units of the scale
_SAME_PITCHFORK = 1e-4  # its tip, which is a fold of one branch, is known only to a root of the rounding error


class Events(NamedTuple):
    line: np.ndarray
    z: np.ndarray
    scale: np.ndarray
    kind: np.ndarray
    frequency: np.ndarray

    @property
    def places(self) -> Places:
        return Places(self.line, self.z, self.scale)

    @classmethod
    def branch_points(cls, places: Places) -> Events:
        return cls(*places, np.full(len(places.line), Event.BRANCH), np.full(len(places.line), np.nan))


def distinct(events: Events) -> Events:
    """By line, then along it, and then by position. A pitchfork counts as a branch point alone."""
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


def is_near(places: Places, events: Events, state_reach: float, value_reach: float) -> np.ndarray:
    """Whether each place is within reach, in the units of its scale, of one of the events, which are sorted."""
    first, last = np.searchsorted(events.line, [places.line, places.line + 1])
    near, reach = np.zeros(len(first), bool), np.append(np.full(places.z.shape[1] - 1, state_reach), value_reach)
    for offset in range((last - first).max(initial=0)):
        z = events.z[np.minimum(first + offset, last - 1)]
        near |= (first < last) & (abs(z - places.z) <= reach * places.scale).all(axis=1)
    return near
