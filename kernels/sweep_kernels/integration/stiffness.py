"""Notice when an explicit method's step is limited by stability and not by accuracy, so that the point is stiff."""

from __future__ import annotations

from sweep_kernels.integration import dynamics, populations, tolerances
from sweep_kernels.integration.configuration import MEMORY, Trait
from sweep_kernels.integration.state import State
from sweep_kernels.integration.storage import Register, Storage, Vector
from sweep_kernels.lanes.flow import Cell, each
from sweep_kernels.lanes.ops import equal, larger, no_lanes, smaller, where
from sweep_kernels.lanes.values import Lanes, Mask, index, lanes

_FIRST_CHECKPOINT, _CHECKPOINT_GROWTH = 48, 2  # in attempts
_POWER_ITERATIONS, _UNCOUNTED = 8, 4
_RAPID = 0.05  # of a state's value: the growth in one step that shows the step to be limited by accuracy
_NUDGE = 1e-7  # relative to a state's size


class StiffnessTest(Storage):
    """A test for stiffness, by an estimate of the Jacobian's spectral radius.

    It examines a lane at ever rarer checkpoints, and only if its steps are short enough for a new method to pay.
    """

    state: State
    limit: float  # of h·|λ|, beyond which a step counts as limited by stability
    checkpoint = Register()  # the attempt from which the next test is due
    worth = Register()  # how many steps must remain for starting again to pay
    direction, nudges = Vector(), Vector()
    base, moved = Vector(with_tangent=True), Vector(with_tangent=True)

    def __init__(self, state: State, limit: float) -> None:
        super().__init__(state.allocate)
        self.state, self.limit = state, limit

    def start(self, fresh: Mask) -> None:
        """Set the first checkpoint of the lanes that have just taken a point."""
        self._set_checkpoint(fresh, lanes(_FIRST_CHECKPOINT))

    def _set_checkpoint(self, mask: Mask, attempts: Lanes) -> None:
        """Set the attempt from which the next test is due, and how many steps must remain for it to be worth making."""
        worth = (1500 + 10 * attempts) * self.state.settings.implicit_cost
        self.assign(mask, checkpoint=attempts, worth=smaller(worth, self.state.settings.max_steps - attempts))

    def is_due(self) -> Mask:
        """Say which lanes have passed their checkpoint, and still have many steps to go at their present length."""
        state = self.state
        return (state.attempts >= self.checkpoint) & (state.t + state.h * self.worth < state.settings.t_end)

    def test(self, due: Mask) -> Mask:
        """Say which of the lanes in `due` are stiff, and set their next checkpoint.

        The spectral radius of hJ is estimated by power iteration, on finite differences of the slopes.
        """
        state, direction, nudges = self.state, self.direction, self.nudges
        self._set_checkpoint(due, _CHECKPOINT_GROWTH * state.attempts)
        for j in state.rows():
            state.spare[j] = state.y[j]
        base = self.base if state.config.is_taylor else state.slope
        if state.config.is_taylor:  # Taylor's method leaves a slope that is too rough for differences
            dynamics.slope(state, state.t, state.spare, base)
        for j in state.indices():
            size = larger(abs(state.y[j]), abs(state.h * state.slope[j]))
            nudges[j] = tolerances.allowed_error(state, j, size) * (_NUDGE / state.settings.rtol)
            is_absent = state.form[j] < 0
            if not state.config.has_atol:  # such a state's tolerance is no guide to a nudge that would be felt
                nudges[j], is_absent = where(size > 0, nudges[j], _NUDGE * state.scales[j]), is_absent | equal(size, 0)
            direction[j] = where(is_absent, 0, 1 / (1 + 0.618 * lanes(j)) - 0.3)
        growth = Cell(1.0)
        for turn in each(index(_POWER_ITERATIONS)):
            for j in state.indices():
                state.spare[j] = state.y[j] + nudges[j] * direction[j]
            dynamics.slope(state, state.t, state.spare, self.moved)
            length = Cell(1e-100)
            for j in state.indices():
                direction[j] = state.h * (self.moved[j] - base[j]) / nudges[j]
                length.value = larger(abs(direction[j]), length.value)
            for j in state.indices():
                direction[j] /= length.value
            growth.value *= where((index(turn) < _UNCOUNTED).in_every_lane(), 1, length.value)
        return due & ~self._is_spreading() & (growth.value > self.limit ** (_POWER_ITERATIONS - _UNCOUNTED))

    def _is_spreading(self) -> Mask:
        """Say in which lanes some state rises rapidly from next to nothing, as at the front of a diffusion.

        In units of such graded states the Jacobian is far from normal, and a few iterations overrate its radius.
        That takes a chain of states as long as the iteration, which a small model does not have.
        """
        state, is_spreading = self.state, Cell(no_lanes())
        for j in () if state.config.has_atol or state.config.unrolled else state.indices():
            size, is_rising = abs(state.y[j]), state.h * state.slope[j] / state.y[j] > _RAPID
            if state.may_have(j, Trait.SIGNED):  # one that has been larger is merely leaving zero
                is_rising &= MEMORY * size >= state.memory[j]
            is_spreading.value |= is_rising & (size > 0) & ~populations.is_logarithm(state, j)
        return is_spreading.value
