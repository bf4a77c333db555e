"""Taylor's method: each step sums the solution's own Taylor series, to an order that suits the tolerance."""

from __future__ import annotations

from typing import TYPE_CHECKING

from sweep_kernels.equations.program import Program

if TYPE_CHECKING:
    from sweep_kernels.integration.state import State
    from sweep_kernels.integration.stepper import Stepper


def order_for(rtol: float) -> int:
    """Choose the order for a tolerance. A few orders serve all tolerances, since each is a kernel of its own."""
    import os
    return int(os.environ.get("ORDER", 0)) or (12 if rtol >= 1e-7 else 16 if rtol >= 1e-11 else 20)


def convolutions(program: Program) -> int:
    """Estimate how many products of two series one evaluation of a program takes. One inside a loop counts once."""
    moves: list[bool] = []
    count = program.count_of("rate")
    for op, operands, _ in program.nodes:
        moving = sum(moves[k] for k in operands)
        moves.append(op in ("state", "time", "temporary") or moving > 0)
        count += (op == "multiply" and moving == 2) + 2 * (op == "call" and moving > 0)
    return count


class Taylor:
    """The declaration of Taylor's method, whose order is part of a kernel's configuration."""

    is_implicit = False

    def stepper(self, state: State) -> Stepper:
        """Make the stepper that emits this method's lane code."""
        from sweep_kernels.integration.methods.taylor_series import TaylorSeries

        return TaylorSeries(state)


METHOD = Taylor()
