"""What `method = "auto"` stands for. It depends on the equations and the settings, and never on a timing."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

from sweep_kernels.equations.program import Program
from sweep_kernels.functions import FUNCTIONS
from sweep_kernels.integration.configuration import UNROLLED_STATES
from sweep_kernels.integration.methods import taylor

if TYPE_CHECKING:
    from sweep.analyses.integration.settings import Integration

# The rtol from which rk45 takes the place of DOP853: in general, for a model on which long steps are a risk, and for
# the attractor records of a forced model.
_LOOSE, _LOOSE_IF_ABRUPT, _LOOSE_FOR_RETURNS = 1e-3, 1e-6, 1e-9
_TIGHT = 1e-7  # the rtol below which Taylor's method gains more from its higher order
_MOST_UNROLLED, _MOST_CONVOLUTIONS = 32, 300  # convolutions that still compile quickly: unrolled, and in a loop
_OPERATIONS = {"add": 1, "subtract": 1, "multiply": 1, "reciprocal": 6, "call": 30}  # each node's cost, in additions
STIFF_METHOD = "rodas5p"


class Choice(NamedTuple):
    """The fields of a kernel's configuration that name its methods."""

    method: str
    order: int = 0
    stiff_method: str = ""


def method_for(options: Integration, program: Program, has_tangent: bool, has_hyperplanes: bool = False) -> Choice:
    """Return the method that some settings ask for, or else the one that is expected to be fastest.

    `has_tangent` says that the variational equation is integrated too. `has_hyperplanes` says that the flow keeps to
    one side of a hyperplane, such as x = 1 for a share, which long steps would cross.
    """
    rtol = options.rtol
    if options.method == "taylor":
        return Choice("taylor", taylor.order_for(program, rtol))
    if options.method != "auto":
        return Choice(options.method)
    if options.step:
        return Choice("rk45" if "error_estimate" in options.record else "rk4")
    is_abrupt = bool(program.events or program.switches or has_hyperplanes)
    has_sigmoids = any(node.op == "call" and FUNCTIONS[node.detail].saturates for node in program.nodes)
    if not (is_abrupt or has_tangent or _has_product_in_a_sum(program)):
        # A sigmoid of the time can make a pulse that a Runge-Kutta step passes over. Taylor's method limits its steps.
        needs_taylor = has_sigmoids and program.is_forced and taylor.convolutions(program) <= _MOST_CONVOLUTIONS
        if needs_taylor or (rtol < _LOOSE and _taylor_is_faster(program, rtol)):
            return Choice("taylor", taylor.order_for(program, rtol), STIFF_METHOD)
    if has_tangent and program.is_forced:  # a cycle barely above the tolerance can lose a return to long steps
        loose = _LOOSE_FOR_RETURNS
    else:  # long steps gain little between switches, and pass over more pulses
        loose = _LOOSE_IF_ABRUPT if is_abrupt or has_sigmoids or program.is_forced else _LOOSE
    return Choice("rk45" if rtol >= loose else "dop853", 0, STIFF_METHOD)


def _taylor_is_faster(program: Program, rtol: float) -> bool:
    """Compare the cost of a step of Taylor's method with that of the steps of DOP853 which it replaces.

    Taylor's method pays for products, and DOP853 for functions. The constants are fitted to six of the benchmarks.
    """
    if (count := taylor.convolutions(program)) > _MOST_UNROLLED or (program.states or 0) > UNROLLED_STATES:
        return False
    equations = program.count_of("slope") + program.count_of("rate")
    operations = sum(_OPERATIONS.get(node.op, 0) for node in program.nodes) + program.count_of("rate")
    taylor_step, dop853_step = 50 + 30 * count, 25 * equations + 3 * operations  # about nanoseconds for 8 lanes
    steps_replaced = 1.3 if rtol >= _TIGHT else 1.5
    return taylor_step < steps_replaced * dop853_step


def _has_product_in_a_sum(program: Program) -> bool:
    """Say whether a sum over a family is nonlinear in its terms, each of which would keep series of its own."""
    moves, is_nonlinear = taylor.moving_nodes(program), list[bool]()
    for op, operands, _ in program.nodes:
        is_own = sum(moves[k] for k in operands) >= {"multiply": 2, "reciprocal": 1, "call": 1}.get(op, math.inf)
        is_nonlinear.append(is_own or any(is_nonlinear[k] for k in operands))
    return any(node.op == "sum" and flag for node, flag in zip(program.nodes, is_nonlinear, strict=True))
