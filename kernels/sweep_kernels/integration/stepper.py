"""The interface of a stepper: one step of an integration method, its error, and its dense output."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence

from sweep_kernels.integration import dynamics, positivity
from sweep_kernels.integration.dense_output import DenseOutput
from sweep_kernels.integration.state import State, Step
from sweep_kernels.integration.storage import Storage
from sweep_kernels.lanes.values import Integer, Lanes


class Stepper(Storage, ABC):
    """The part of a kernel that takes a step of a given length in every lane.

    Whether the step is accepted is for a `Controller` to say.
    """

    state: State
    order: int  # the error estimate shrinks as this power of the step
    estimates: int  # how many entries `errors` has
    dense_degree: int
    stability_limit: float  # of h·|λ| on the negative real axis
    dense_error: float = 0.0  # as a share of the dense output's last term, if the step's error does not bound it
    stiff_share: float = 0.3  # of that limit: beyond it, a step is taken to be limited by stability

    def __init__(self, state: State) -> None:
        super().__init__(state.allocate)
        self.state = state

    @abstractmethod
    def step(self, step: Step) -> None:
        """Go from `state.y` and `state.slope` to `state.trial`, `state.trial_x` and `state.trial_slope`."""

    def evaluate_end(self, step: Step) -> None:
        """Make `state.trial` nonnegative where it must be, and evaluate the slope there."""
        state = self.state
        positivity.note_undershoot(state)
        if not state.config.locates_switches:
            positivity.raise_step_end(state)
        dynamics.slope(state, step.t_next, state.trial, state.trial_slope, state.trial_x)
        if state.config.locates_switches:  # only now, so that the dense output is true up to a switch
            positivity.raise_step_end(state)

    def workspace_rows(self) -> Integer:
        """Count the rows of `state.workspace` that it needs."""
        return 0

    @abstractmethod
    def errors(self, row: Integer) -> list[Lanes]:
        """Estimate the local error of one row, divided by the step. A method may have several estimates."""

    def blend(self, squares: Sequence[Lanes]) -> Lanes:
        """Make one squared error norm out of those of the several estimates."""
        return squares[0]

    def prepare_dense_output(self, step: Step) -> None:
        """Do whatever work `dense_output` needs beyond the step itself."""

    @abstractmethod
    def dense_output(self, step: Step, j: Integer, rough: bool = False) -> DenseOutput:
        """Give state j between the ends of the step. A `rough` one, at most cubic, needs no preparation."""
