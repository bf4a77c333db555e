"""The stages of one step in every lane, for any tableau."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from sweep_kernels.integration import dynamics, positivity
from sweep_kernels.integration.frame import Frame
from sweep_kernels.integration.tableaux import Coupling
from sweep_kernels.lanes.ops import finite, where
from sweep_kernels.lanes.values import Lanes, Mask
from sweep_kernels.linear.lu import Factors


class Step(NamedTuple):
    """An attempt to go from `frame.y` at `t` to `frame.trial` at `t_next`."""

    t: Lanes
    h: Lanes
    t_next: Lanes
    accepted: Mask


def take(frame: Frame, step: Step) -> None:
    """All stages up to the slope at `frame.trial`."""
    if frame.tableau.coupling:
        _rosenbrock(frame, step, frame.tableau.coupling)
    else:
        _evaluate(frame, step, range(1, frame.tableau.last + 1))


def complete_interpolant(frame: Frame, step: Step) -> None:
    _evaluate(frame, step, range(frame.tableau.last + 1, len(frame.tableau.stages) + 1))


def _evaluate(frame: Frame, step: Step, stages: Iterable[int]) -> None:
    tableau = frame.tableau
    for stage in stages:
        weights, node, is_last = tableau.stages[stage - 1], tableau.nodes[stage - 1], stage == tableau.last
        state = frame.trial if is_last else frame.spare
        # The newest slope comes last and alone, since everything else can be summed while it is being computed.
        # A fixed step is multiplied into the weights once and for all.
        alone = len(weights) - 1 if frame.recipe.adaptive else 0
        for j in frame.components():
            total = frame.y[j] + step.h * frame.weighted(weights[:alone], j) if any(weights[:alone]) else frame.y[j]
            for k in range(alone, len(weights)):
                if weights[k]:
                    total += (step.h * weights[k]) * frame.stage(k)[j]
            state[j] = total
        if is_last:
            positivity.raise_step_end(frame)
        t = step.t_next if node == 1 else step.t + node * step.h
        dynamics.slope(frame, t, state, frame.stage(stage), frame.trial_x if is_last else None)


def _rosenbrock(frame: Frame, step: Step, coupling: Coupling) -> None:
    """With a tangent, the whole system's Jacobian is block triangular, and one factorisation serves both halves."""
    matrix, is_forced, size = frame.matrices[0], frame.program.uses("time"), frame.size
    dynamics.jacobian(frame)
    for i in frame.states():
        for j in frame.states() if frame.program.calls("pow", "sqrt") else ():  # the derivative of a root at 0
            matrix[i, j] = where(finite(matrix[i, j]), matrix[i, j], 0)
        if frame.recipe.watches_rounding:
            frame.block("diagonal")[i] = matrix[i, i]
        for j in frame.states():
            matrix[i, j] *= -step.h
        matrix[i, i] += 1 / coupling.gamma
    factors = Factors(matrix, frame.matrices[1], size)
    if is_forced:
        dynamics.time_derivative(frame, frame.block("forcing"))

    for stage, (earlier, timing) in enumerate(zip(coupling.earlier, coupling.timing, strict=True), 1):
        k = frame.stage(stage)
        if stage > 1:
            _evaluate(frame, step, [stage])
        for j in frame.components():
            k[j] = k[j] + frame.weighted(earlier, j) if stage > 1 else frame.stage(0)[j]
        for j in frame.states() if is_forced and timing else ():
            k[j] += (step.h * timing) * frame.block("forcing")[j]
        factors.solve(k)
        if frame.recipe.has_tangent:
            for j in frame.states():
                frame.spare[j] = step.h * k[j]
            dynamics.add_tangent_curvature(frame, (frame.spare, step.h * timing), k + size)
            factors.solve(k + size)
    _evaluate(frame, step, [frame.tableau.last])
