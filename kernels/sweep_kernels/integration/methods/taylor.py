"""Taylor's method: each step sums the solution's Taylor series, to an order that suits the model and the tolerance."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from sweep_kernels.equations.program import Program

if TYPE_CHECKING:
    from sweep_kernels.integration.state import State
    from sweep_kernels.integration.stepper import Stepper

_FEW, _MANY = 3, 12  # convolutions
_LOWEST_ORDER = 9


def order_for(program: Program, rtol: float) -> int:
    """Choose the order: about 5 more than the tolerance has digits, and odd, since each order is a kernel of its own.

    A step costs a constant, plus the square of the order for each convolution. So a model with few of them gains from
    a higher order, and one whose series outgrow the processor's first cache from a lower.
    """
    count, order = convolutions(program), 5 + 2 * math.ceil(-math.log10(rtol) / 2 - 1e-9)
    return max(_LOWEST_ORDER, order + (-2 if count > _MANY or program.states is None else 2 * (count <= _FEW)))


def moving_nodes(program: Program) -> list[bool]:
    """Say of each node whether it changes along a trajectory."""
    moves = list[bool]()
    for op, operands, _ in program.nodes:
        moves.append(op in ("state", "time", "temporary") or any(moves[k] for k in operands))
    return moves


def convolutions(program: Program) -> int:
    """Estimate how many products of two series one evaluation of the slopes takes. One inside a loop counts once."""
    moves, count = moving_nodes(program), program.count_of("rate")
    for op, operands, detail in program.nodes:
        moving = sum(moves[k] for k in operands)
        if op == "call" and moving:
            count += 1 if detail in ("exp", "expm1", "sqrt") else 2
        count += op == "multiply" and moving == 2
    return count


class Taylor:
    """The declaration of Taylor's method, whose order is part of a kernel's configuration."""

    is_implicit = False

    def stepper(self, state: State) -> Stepper:
        """Make the stepper that emits this method's lane code."""
        from sweep_kernels.integration.methods.taylor_series import TaylorSeries

        return TaylorSeries(state)


METHOD = Taylor()
