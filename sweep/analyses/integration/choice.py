"""What `method = "auto"` stands for. It depends on the equations and the settings, and never on a timing."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

from sweep_kernels.equations.program import Program
from sweep_kernels.integration.configuration import UNROLLED_STATES
from sweep_kernels.integration.methods import taylor

if TYPE_CHECKING:
    from sweep.analyses.integration.settings import Integration

_LOOSE, _LOOSE_WITH_SWITCHES = 1e-3, 1e-6  # the rtol from which a high order no longer pays
_LOOSE_IF_FORCED = 1e-9
_TIGHT = 1e-7  # the rtol below which Taylor's method gains more from its higher order
_MOST_CONVOLUTIONS = 32  # more would take too long to compile
_OPERATIONS = {"add": 1, "subtract": 1, "multiply": 1, "reciprocal": 6, "call": 30}
STIFF_METHOD = "rodas5p"


class Choice(NamedTuple):
    """The fields of a kernel's configuration that name its methods."""

    method: str
    order: int = 0
    stiff_method: str = ""


def method_for(options: Integration, program: Program, has_tangent: bool) -> Choice:
    """Return the method that some settings ask for, or else the one that is expected to be fastest."""
    order = taylor.order_for(program, options.rtol)
    if options.method != "auto":
        return Choice(options.method, order * (options.method == "taylor"))
    if options.step:
        return Choice("rk45" if "error_estimate" in options.record else "rk4")
    restarts = bool(program.events or program.switches)
    # A forced oscillation that is barely above the tolerance can lose a return to the long steps of a high order.
    loose = _LOOSE_IF_FORCED if has_tangent and program.is_forced else _LOOSE_WITH_SWITCHES if restarts else _LOOSE
    if options.rtol >= loose:
        return Choice("rk45", 0, STIFF_METHOD)
    if not (restarts or has_tangent) and _taylor_is_faster(program, options.rtol):
        return Choice("taylor", order, STIFF_METHOD)
    return Choice("dop853", 0, STIFF_METHOD)


def _taylor_is_faster(program: Program, rtol: float) -> bool:
    """Compare the cost of a step of Taylor's method with that of the steps of DOP853 which it replaces.

    Taylor's method pays for products, and DOP853 for functions. The constants are fitted to six of the benchmarks.
    """
    if (program.states or 0) > UNROLLED_STATES or _has_product_in_a_sum(program):
        return False
    if (count := taylor.convolutions(program)) > _MOST_CONVOLUTIONS:
        return False
    equations = program.count_of("slope") + program.count_of("rate")
    operations = sum(_OPERATIONS.get(node.op, 0) for node in program.nodes) + program.count_of("rate")
    return 50 + 30 * count < (1.3 if rtol >= _TIGHT else 1.5) * (25 * equations + 3 * operations)


def _has_product_in_a_sum(program: Program) -> bool:
    """Say whether a sum over a family is nonlinear in its terms, each of which would keep series of its own."""
    moves, is_nonlinear = taylor.moving_nodes(program), list[bool]()
    for op, operands, _ in program.nodes:
        is_own = sum(moves[k] for k in operands) >= {"multiply": 2, "reciprocal": 1, "call": 1}.get(op, math.inf)
        is_nonlinear.append(is_own or any(is_nonlinear[k] for k in operands))
    return any(node.op == "sum" and flag for node, flag in zip(program.nodes, is_nonlinear, strict=True))
