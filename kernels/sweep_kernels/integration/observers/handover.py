"""Hand a run over, at the start of the window, from one kernel to another.

The variational equation is needed only in the window. But the lanes are at different times, so a kernel that has it
pays for it at every step. A plain kernel therefore integrates the transient first.
"""

from __future__ import annotations

from collections.abc import Iterator

from sweep_kernels.integration.configuration import HANDED_SCALARS, HANDED_VECTORS
from sweep_kernels.integration.observers import Observer
from sweep_kernels.integration.state import State, Step
from sweep_kernels.lanes.flow import each_lane
from sweep_kernels.lanes.ops import lane_as_index, larger, put, where
from sweep_kernels.lanes.values import Integer, Mask, Rows


def _vectors(state: State) -> Iterator[tuple[Integer, Rows]]:
    """Yield each vector that is handed over, with its first column."""
    for k, name in enumerate(HANDED_VECTORS):
        yield len(HANDED_SCALARS) + k * state.size, getattr(state, name)


def take_over(state: State, fresh: Mask) -> None:
    """Continue, in the lanes that have just taken a point, from the rows that end their inputs."""
    handed = state.initial + state.config._replace(takes_over=False).input_count(0, state.size)
    state.assign(fresh, **{name: handed[k] for k, name in enumerate(HANDED_SCALARS)})
    for start, vector in _vectors(state):
        for j in state.indices():
            vector[j] = where(fresh, handed[start + j], vector[j])


class Handover(Observer):
    """The observer that fills "handover", with a row for each point of what `take_over` reads."""

    def start(self, fresh: Mask) -> None:
        for j in self.state.indices():
            self.state.assign_at(fresh, j, greatest=abs(self.state.initial[j]))

    def observe(self, step: Step) -> None:
        state = self.state
        for j in state.indices():
            state.assign_at(step.accepted, j, greatest=larger(abs(state.trial_x[j]), state.greatest[j]))

    def finish(self, ended: Mask, ok: Mask) -> None:
        state, array = self.state, self.state.outputs["handover"]
        for lane in each_lane(ended):
            row = lane_as_index(state.point, lane) * (len(HANDED_SCALARS) + len(HANDED_VECTORS) * state.size)
            for k, name in enumerate(HANDED_SCALARS):
                put(array, row + k, getattr(state, name), lane)
            for start, vector in _vectors(state):
                for j in state.indices():
                    put(array, row + start + j, vector[j], lane)


OBSERVER = Handover
