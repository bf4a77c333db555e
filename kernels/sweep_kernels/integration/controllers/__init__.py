"""Step size controllers: each chooses a lane's step, has the stepper take it, and says whether it stands."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable

from sweep_kernels.integration import dynamics, projection
from sweep_kernels.integration.state import State, Step
from sweep_kernels.integration.stepper import Stepper
from sweep_kernels.integration.storage import Storage
from sweep_kernels.lanes.values import Codes, Lanes, Mask


class Controller(Storage, ABC):
    """The interface of a step size controller."""

    state: State
    stepper: Stepper

    def __init__(self, state: State, stepper: Stepper) -> None:
        super().__init__(state.allocate)
        self.state, self.stepper = state, stepper

    @abstractmethod
    def start(self, fresh: Mask) -> None:
        """Choose the first step of the lanes that have just taken a point. Their slopes are known by now."""

    @abstractmethod
    def attempt(self, busy: Mask, relies_on: Callable[[Step], Mask | None]) -> Step:
        """Try one step and judge it. This leaves NaN in `state.fault` if anything that it computed is not finite.

        `relies_on` says in which lanes its dense output would be recorded, and so must be accurate too.
        """

    @abstractmethod
    def advance(self, step: Step) -> None:
        """Move the time and the count of steps on, once the observers have seen an attempt."""

    @abstractmethod
    def is_stuck(self) -> Mask:
        """Say which lanes can go no further."""

    @abstractmethod
    def reach(self) -> Lanes:
        """Give a time so short that a state which doubles within it outruns the steps."""

    def resume(self, due: Mask) -> None:
        """Choose the next step of the lanes that have passed a switch or an event. Their slopes are known by now."""

    def rescue(self, stuck: Mask) -> None:
        """Give some lanes that are stuck another try, if the controller knows a way."""

    def skip_to(self, time: Lanes, busy: Mask, stop: Codes) -> None:
        """Take steps that no observer will see, up to `time` at most, if the controller has a faster way to do so."""

    def project(self, t_next: Lanes) -> None:
        """Bring the end of a step back onto the model's constraints, and its tangent into the level set."""
        state = self.state
        if state.config.totals and (state.config.has_tangent or state.config.keeps_constraints):
            projection.project(state, state.trial, state.trial_x, moves_state=state.config.keeps_constraints)
        if state.config.keeps_constraints:  # the old slope would carry the departure into the next step
            dynamics.slope(state, t_next, state.trial, state.trial_slope, state.trial_x)
