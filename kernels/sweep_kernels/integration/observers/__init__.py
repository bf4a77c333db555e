"""Observers: each watches the steps of a run and writes one record, or a few that share their work.

A module here is named by the `observer` of a record in `sweep`'s schema, and calls its class OBSERVER. Observers only
watch. Apart from `recurrence`, which steers the tangent, none changes the steps or another's result.
"""

from __future__ import annotations

import importlib
import math
from collections.abc import Callable
from functools import reduce
from typing import ClassVar

from sweep_kernels.integration import populations
from sweep_kernels.integration.dense_output import DenseOutput, PowerSeries
from sweep_kernels.integration.state import State, Step
from sweep_kernels.integration.stepper import Stepper
from sweep_kernels.integration.storage import Storage
from sweep_kernels.lanes.flow import each, each_lane, when
from sweep_kernels.lanes.ops import any_lane, lane_as_index, larger, no_lanes, put, smaller, where
from sweep_kernels.lanes.values import Integer, Lanes, Mask, lanes

_SAME_HEIGHT = 1e-11


class Observer(Storage):
    """The interface of an observer: `start`, `observe` and `finish`, and some hooks for rarer needs."""

    state: State
    stepper: Stepper
    keeps_polynomial: ClassVar[bool] = False  # whether `observe_polynomial` is to be called

    def __init__(self, state: State, stepper: Stepper) -> None:
        super().__init__(state.allocate)
        self.state, self.stepper = state, stepper

    def start(self, fresh: Mask) -> None:
        """Begin anew in the lanes that have just taken a point."""

    def workspace_rows(self) -> Integer:
        """Count the rows of `state.workspace` that it needs, after the stepper's."""
        return 0

    def first_time(self) -> Lanes | None:
        """Say before which time it need see no step. None means that it must see them all."""
        return None

    def relies_on(self, step: Step) -> Mask | None:
        """Say in which lanes, if any, a record would take values from an attempt's dense output."""
        return None

    def observe(self, step: Step) -> Mask | None:
        """Look at an attempt, accepted or not. Return the lanes, if any, whose dense output it wants to see."""
        return None

    def observe_state(self, step: Step, j: Integer, curve: DenseOutput, wanted: Mask) -> None:
        """Look at one state's dense output. `wanted` is what `observe` returned."""

    def observe_polynomial(self, step: Step, wanted: Mask) -> None:
        """Look at the dense output of all states together, which `polynomial` gives."""

    def after_restart(self, due: Mask) -> None:
        """Look at `state.y` in the lanes that have begun or passed a discontinuity, if the model has any."""

    def at_stop_time(self, paused: Mask) -> Mask:
        """Act in the lanes that have reached `state.stop_time`. Return those in which it changed `state.y`."""
        return no_lanes()

    def finish(self, ended: Mask, ok: Mask) -> None:
        """Write the results of the lanes whose point is over. Those that are not `ok` have failed."""

    def polynomial(self, j: Integer) -> list[Lanes]:
        """Give the coefficients of θ, θ², ... in the dense output of state j."""
        return [self.state.polynomial(k)[j] for k in range(self.stepper.dense_degree)]

    def write_states(self, name: str, ended: Mask, ok: Mask, value: Callable[[Integer], Lanes]) -> None:
        """Write `value(j)` for each state into an output of shape (points, states), and NaN for a failed point."""
        state = self.state
        for j in state.indices():
            state.spare[j] = value(j)
        self.write_rows(name, ended, ok, state.size, state.spare.__getitem__)

    def write_rows(self, name: str, ended: Mask, ok: Mask, count: Integer, value: Callable[[Integer], Lanes]) -> None:
        """Write `value(k)` into an output of shape (points, count), and NaN for a failed point."""
        state = self.state
        for lane in each_lane(ended):
            for k in each(count):
                put(
                    state.outputs[name],
                    lane_as_index(state.point, lane) * count + k,
                    where(ok, value(k), math.nan),
                    lane,
                )


class WindowObserver(Observer):
    """An observer that sees the dense output of every accepted step in the window from `transient` to `t_end`."""

    def first_time(self) -> Lanes:
        return self.state.settings.transient

    def relies_on(self, step: Step) -> Mask:
        return self.observe(step)

    def observe(self, step: Step) -> Mask:
        return step.accepted & (step.t_next > self.state.settings.transient)

    def window_start(self, step: Step) -> Lanes:
        """Give the θ at which the window opens within a step, or 0 if it is open already."""
        return larger((self.state.settings.transient - step.t) / step.h, 0)

    def has_window(self) -> Mask:
        """Say which lanes have reached the window, as all do that no event stops before it."""
        return self.state.end_time >= self.state.settings.transient

    def is_in_window(self) -> Mask:
        """Say in which lanes the window is open at the start of the next step."""
        return self.state.t >= self.state.settings.transient

    def comparable(self, j: Integer, held: Lanes) -> Lanes:
        """Convert what the lanes hold of a state to the form in which its extremes are kept.

        That is the same form, which `State.in_same_form` keeps so. But events can take a state to zero and back, where
        it has no logarithm, so with events it is the value itself.
        """
        return populations.value_of(self.state, j, held) if self.state.program.events else held

    def is_new_maximum(self, value: Lanes, maximum: Lanes) -> Mask:
        """Say where a value exceeds the maximum so far. Spikes that end at one threshold differ by rounding alone."""
        return value - (_SAME_HEIGHT * abs(value) if self.state.config.restarts else 0.0) > maximum


class Observers:
    """All observers of one kernel. They share each step's dense output, which is computed only if one wants it."""

    def __init__(self, state: State, stepper: Stepper) -> None:
        self.state, self.stepper = state, stepper
        self.all: list[Observer] = [
            importlib.import_module(f"{__name__}.{name}").OBSERVER(state, stepper) for name in state.config.observers
        ]

    def first_time(self) -> Lanes | None:
        """Return the time before which no observer need see a step, or None if one must see them all."""
        times = [observer.first_time() for observer in self.all]
        given = [time for time in times if time is not None]
        return reduce(smaller, given, lanes(math.inf)) if len(given) == len(times) else None

    def relies_on(self, step: Step) -> Mask | None:
        """Say in which lanes some record would take values from an attempt's dense output. None means never."""
        masks = [mask for observer in self.all if (mask := observer.relies_on(step)) is not None]
        return reduce(Mask.__or__, masks) if masks else None

    def observe(self, step: Step) -> None:
        """Show an attempted step to every observer, and then its dense output to those that ask for it."""
        state = self.state
        asking = [(observer, wanted) for observer in self.all if (wanted := observer.observe(step)) is not None]
        if not asking:
            return
        needed = reduce(Mask.__or__, (wanted for _, wanted in asking))
        keepers = [(observer, wanted) for observer, wanted in asking if observer.keeps_polynomial]
        is_kept = state.config.locates_switches  # then it is in `state.polynomial` already, cut short at any switch
        # The controller has prepared it, to check it, unless it is for the sake of the returns alone.
        is_prepared = self.stepper.dense_error and state.config.adaptive and not state.config.has_tangent
        with when(any_lane(needed)):
            if not (is_kept or is_prepared):
                self.stepper.prepare_dense_output(step)
            for j in state.indices():
                curve = PowerSeries(self.all[0].polynomial(j)) if is_kept else self.stepper.dense_output(step, j)
                state.assign(needed, dense_fault=state.dense_fault + 0.0 * curve.terms[-1])
                for observer, wanted in asking:
                    observer.observe_state(step, j, curve, wanted)
                for k, coefficient in enumerate(curve.powers() if keepers and not is_kept else ()):
                    state.polynomial(k)[j] = coefficient
            for observer, wanted in keepers:
                observer.observe_polynomial(step, wanted)
