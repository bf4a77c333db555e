"""The integration kernel: every lane steps its own point, and takes the next one as soon as that ends.

The inner loop only steps. It pauses when any lane needs something rarer, which the outer loop then sees to.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from sweep_kernels.codes import Status
from sweep_kernels.equations.program import CONSTANTS
from sweep_kernels.integration import dynamics, populations, siphons, tolerances
from sweep_kernels.integration.configuration import Configuration
from sweep_kernels.integration.controllers.adaptive import Adaptive
from sweep_kernels.integration.controllers.fixed import Fixed
from sweep_kernels.integration.controllers.series import FromSeries
from sweep_kernels.integration.discontinuities.restart import Restart
from sweep_kernels.integration.methods import METHODS
from sweep_kernels.integration.observers import Observers, handover
from sweep_kernels.integration.state import State, Step
from sweep_kernels.integration.termination import Termination
from sweep_kernels.lanes.bridge import formula
from sweep_kernels.lanes.flow import Cell, each, each_lane, repeat_while, when
from sweep_kernels.lanes.ops import (
    any_lane,
    equal,
    first_lane,
    is_raised,
    lane_as_index,
    no_lanes,
    only_lane,
    put,
    where,
)
from sweep_kernels.lanes.values import Codes, Floats, Integer, Ints, Lanes, Mask, index, lanes


class _Integrator:
    """The emitter of the kernel's two loops, out of a stepper, a controller and the observers."""

    def __init__(self, state: State, stop: Codes, status: Codes, steps: Floats) -> None:
        self.state, self.stop, self.status, self.steps = state, stop, status, steps
        stepper = METHODS[state.config.method].stepper(state)
        controller = Fixed if not state.config.adaptive else FromSeries if state.config.is_taylor else Adaptive
        self.controller = controller(state, stepper)
        self.observers, self.termination = Observers(state, stepper), Termination(state, self.controller)
        self.restart = Restart(state) if state.config.restarts else None

    def workspace_rows(self) -> Integer:
        """Count the rows of `state.workspace`: the stepper's, and then those of the one observer that may have any."""
        return sum((x.workspace_rows() for x in self.observers.all), self.controller.stepper.workspace_rows())

    def run(self, points: Any) -> None:
        """Emit the outer loop, which runs until every point is over or the stop flag is raised."""
        state, (count, fixed) = self.state, points[:2]
        for row in each(state.config.input_count(state.layout[CONSTANTS], state.size)):
            state.inputs[row] = fixed[row]
        busy, changed, taken = Cell(no_lanes()), Cell(no_lanes()), Cell(index(0))
        with repeat_while(lambda: ~(~(taken.value < count) & ~any_lane(busy.value)) & ~is_raised(self.stop)):
            fresh = self._refill(points, busy, taken)
            with when(any_lane(fresh)):
                self._start(fresh)
            restarted = fresh | (busy.value & self._needs_restart())
            if self.restart:
                with when(any_lane(restarted)):
                    self.restart.cross(restarted)
            outside = busy.value & self._needs_other_form()
            with when(any_lane(outside)):
                siphons.change_forms(state, outside & ~fresh)
                populations.change_forms(state, outside)
                if state.config.has_extinction and state.config.locates_switches:  # a death may flip a switch
                    state.assign(outside, has_crossed=1)
            with when(any_lane(changed.value | restarted | outside)):
                populations.list_logarithms(state)
                self._refresh_slope(changed.value | restarted | outside)
            with when(any_lane(restarted)):
                self._go_on(restarted, fresh)

            paused = self._step_until_needed(busy.value) & ~self._needs_restart()

            changed.value = no_lanes()
            for observer in self.observers.all:
                changed.value |= observer.at_stop_time(paused)
            status = self.termination.status(paused)
            with when(any_lane(~equal(status, Status.NOT_COMPUTED))):
                self._finish(status)
            busy.value &= equal(status, Status.NOT_COMPUTED)

    def _refill(self, points: Any, busy: Cell, taken: Cell) -> Mask:
        """Give each idle lane the inputs of the next point, and return those lanes.

        With fixed steps all points take equally long, so lanes start together and stay in step.
        """
        state, (count, _, varying_count, varying_rows, varying) = self.state, points
        fresh = Cell(no_lanes())
        idle = ~busy.value if state.config.adaptive else (~any_lane(busy.value)).in_every_lane()
        with repeat_while(lambda: (taken.value < count) & any_lane(idle & ~fresh.value)):
            lane = only_lane(first_lane(idle & ~fresh.value))
            for k in each(varying_count):
                row = varying_rows[k]
                state.inputs[row] = where(lane, varying[k * count + taken.value], state.inputs[row])
            state.assign(lane, point=taken.value)
            fresh.value |= lane
            taken.value += 1
        busy.value |= fresh.value
        return fresh.value

    def _start(self, fresh: Mask) -> None:
        """Put the lanes in `fresh` at the start of the points whose inputs they hold."""
        state = self.state
        state.assign(fresh, t=0, steps=0, attempts=0, fault=0, dense_fault=0)
        for j in state.rows() if state.config.has_tangent else ():
            state.assign_at(fresh, j, y=0)
        for j in state.indices():
            state.assign_at(fresh, j, y=state.initial[j])
        for module in (tolerances, populations, siphons):
            module.start(state, fresh)
        self.termination.start(fresh)
        if self.restart:
            self.restart.start(fresh)
        for observer in self.observers.all:
            observer.start(fresh)
        if state.config.takes_over:
            handover.take_over(state, fresh)

    def _needs_restart(self) -> Mask:
        return self.restart.is_due() if self.restart else no_lanes()

    def _go_on(self, restarted: Mask, fresh: Mask) -> None:
        """Make ready for the next step the lanes that are `fresh` or have restarted. Their slopes are known by now."""
        if not self.restart:
            self.controller.start(fresh)
            return
        with when(any_lane(fresh)):
            self.controller.start(fresh)
        self.controller.resume(restarted & ~fresh)
        if self.state.config.has_tangent and self.state.config.locates_switches:
            self.restart.finish_tangent(restarted)
            self._refresh_slope(restarted)
        for observer in self.observers.all:
            observer.after_restart(restarted)

    def _needs_other_form(self) -> Mask:
        return populations.needs_change(self.state) | siphons.needs_change(self.state)

    def _refresh_slope(self, changed: Mask) -> None:
        """Compute the slope anew in the lanes whose `y` has been changed by anything but a step."""
        state = self.state
        dynamics.slope(state, state.t, state.y, state.spare, state.trial_x if state.config.has_logarithms else None)
        for j in state.rows():
            state.assign_at(changed, j, slope=state.spare[j])
        for j in state.indices() if state.config.has_logarithms else ():
            state.assign_at(changed, j, x=state.trial_x[j])

    def _step_until_needed(self, busy: Mask) -> Mask:
        """Run the inner loop, and return the lanes that made it pause."""
        state, goal = self.state, self.state.goal
        # A lane that restarts after every step would otherwise never be asked whether it is in trouble.
        in_trouble = self.termination.is_in_trouble() | self._needs_restart() if self.restart else no_lanes()
        paused = Cell(busy & ((state.t >= goal) | in_trouble))
        with repeat_while(lambda: ~any_lane(paused.value) & ~is_raised(self.stop)):
            if (first_watched := self.observers.first_time()) is not None:
                self.controller.skip_to(first_watched, busy, self.stop)
            step = self.controller.attempt(busy, self.observers.relies_on)
            self.observers.observe(step)
            self._commit(step)
            needs_care = self.termination.is_in_trouble() | self._needs_other_form() | self._needs_restart()
            paused.value = busy & ((state.t >= goal) | needs_care)
        return paused.value

    def _commit(self, step: Step) -> None:
        """Move the lanes whose step was accepted to its end."""
        state, config = self.state, self.state.config
        for j in state.rows():
            state.assign_at(step.accepted, j, y=state.trial[j], slope=state.trial_slope[j])
        reads_values = config.has_tangent or config.is_implicit or config.is_taylor
        for j in state.indices() if config.has_logarithms and reads_values else ():
            state.assign_at(step.accepted, j, x=state.trial_x[j])
        state.attempts += 1
        self.controller.advance(step)
        tolerances.remember(state)

    def _finish(self, status: Lanes) -> None:
        """Write the results of the lanes whose status says that their point is over."""
        ended = ~equal(status, Status.NOT_COMPUTED)
        for lane in each_lane(ended):
            point = lane_as_index(self.state.point, lane)
            put(self.status, point, status, lane)
            put(self.steps, point, self.state.steps, lane)
        for observer in self.observers.all:
            observer.finish(ended, equal(status, Status.OK))


def build(config: Configuration) -> Callable[..., None]:
    """Make the function that Numba compiles. `outputs` holds the address of each array that `config.outputs` names.

    The kernel replaces `workspace_rows[0]` by how many it needs, and does nothing else if that is more.
    """

    @formula
    def body(points: tuple, memory: tuple, results: tuple, workspace_rows: Floats) -> None:
        integrator = _Integrator(State(config, *memory), *results)
        given, needed = workspace_rows[0], lanes(integrator.workspace_rows())
        put(workspace_rows, 0, needed, 0)
        with when(any_lane(needed <= given)):
            integrator.run(points)

    def integrate(
        count: int,
        fixed: Floats,
        varying_count: int,
        varying_rows: Ints,
        varying: Floats,
        layout: Ints,
        heap: Floats,
        workspace: Floats,
        workspace_rows: Floats,
        pattern: Ints,
        settings: Floats,
        times: Floats,
        flags: Ints,
        leaders: Ints,
        scales: Floats,
        outputs: Ints,
        stop: Codes,
        status: Codes,
        steps: Floats,
    ) -> None:
        memory = (layout, heap, workspace, pattern, settings, times, (flags, leaders, scales), outputs)
        body((count, fixed, varying_count, varying_rows, varying), memory, (stop, status, steps), workspace_rows)

    return integrate
