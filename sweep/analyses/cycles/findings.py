"""The tables of what is found along branches of orbits: their bifurcations, and the places where they end."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sweep.analyses.continuation.tables import join, take
from sweep.analyses.cycles.catalogue import Catalogue, Entries
from sweep.analyses.cycles.orbits import Orbits
from sweep.analyses.cycles.problem import CycleProblem, Outlines
from sweep_kernels.codes import BranchEnd, CycleStability

_SAME_VALUE, _SAME_ORBIT = 2e-6, 1e-2  # of the parameter's fine unit, and of each state's range


class CycleEvents(NamedTuple):
    """Bifurcations of periodic orbits."""

    line: np.ndarray
    kind: np.ndarray  # an `Event` code
    value: np.ndarray
    outlines: Outlines


class Ends(NamedTuple):
    """Places where a branch was given up, or came to an end that is not on another branch."""

    line: np.ndarray
    reason: np.ndarray  # a `BranchEnd` code
    value: np.ndarray
    period: np.ndarray


class Findings:
    """Everything that has been found on a batch of lines."""

    def __init__(self, problem: CycleProblem) -> None:
        self.problem, self.catalogue = problem, Catalogue(problem)
        whole, numbers = np.zeros(0, int), np.zeros(0)
        self.events = CycleEvents(whole, whole, numbers, Outlines.none(problem.size))
        self.ends = Ends(whole, whole, numbers, numbers)

    def add_events(self, events: CycleEvents) -> np.ndarray:
        """Keep the events that lie on the axis, within the bounds, and are not known yet. Say which those are."""
        problem, known = self.problem, len(self.events.line)
        slack = 1e-9 * problem.fine_unit(events.value)
        is_new = (events.value >= problem.lines.low - slack) & (events.value <= problem.lines.high + slack)
        every = join(self.events, events)
        is_kept = np.append(np.ones(known, bool), is_new & problem.in_box(events.outlines))
        order = np.lexsort([every.value, every.kind, every.line])
        for gap in range(1, len(order)):
            a, b = order[:-gap], order[gap:]
            is_near = abs(every.value[a] - every.value[b]) <= _SAME_VALUE * problem.fine_unit(every.value[a])
            is_near &= (every.line[a] == every.line[b]) & (every.kind[a] == every.kind[b])
            if not is_near.any():
                break
            a, b = a[is_near], b[is_near]
            is_same = problem.are_alike(take(every.outlines, a), take(every.outlines, b), _SAME_ORBIT)
            is_kept[np.maximum(a, b)[is_same]] = False
        self.events = take(every, is_kept)
        return is_kept[known:]

    def add_orbits(self, line: np.ndarray, station: np.ndarray, entries: Entries) -> np.ndarray:
        """Add orbits to the catalogue, and note those that could not be computed. Say which were listed already."""
        missing = entries.stability == CycleStability.NOT_COMPUTED
        self.add_ends_at_stations(
            line[missing], station[missing], entries.outlines.period[missing], BranchEnd.UNRESOLVED
        )
        return self.catalogue.add(line, station, entries)

    def add_ends_at_stations(
        self, line: np.ndarray, station: np.ndarray, period: np.ndarray, reason: BranchEnd
    ) -> None:
        """Note that orbits of about these periods could not be listed at some stations."""
        self.ends = join(self.ends, Ends(line, np.full(len(line), reason), self.problem.stations[station], period))

    def add_ends(self, orbits: Orbits, reason: np.ndarray | int) -> None:
        """Note that branches end at these orbits."""
        if len(orbits.line):
            period = self.problem.outlines(orbits).period
            self.ends = join(self.ends, Ends(orbits.line, np.full(len(period), reason), orbits.value, period))
