"""Slow paths, for the rare lanes that the straight vector code does not cover."""

from __future__ import annotations

from collections.abc import Callable

from llvmlite import ir

from sweep_kernels.lanes.flow import Cell, each_lane
from sweep_kernels.lanes.ops import any_lane, where
from sweep_kernels.lanes.values import DOUBLE, Index, Lanes, Mask, call, current, emitting, vector


def slowly_where(rare: Mask, name: str, slow: Callable[..., Lanes], *arguments: Lanes, otherwise: Lanes) -> Lanes:
    """Return `slow(rare, *arguments)` in the rare lanes, and `otherwise` in the rest.

    The slow result is used in the rare lanes alone, so that no lane affects another.

    `slow` is emitted once for each name and then called, since a right-hand side is copied into every stage of an
    integrator.
    """
    operands = [value.ir for value in (rare, otherwise, *arguments)]
    module, symbol = current.builder.module, f"{name}_in_rare_lanes"
    if symbol not in module.globals:
        function = ir.Function(module, ir.FunctionType(vector(), [x.type for x in operands]), symbol)
        function.linkage = "internal"
        function.attributes.add("noinline")
        function.attributes.add("cold")
        chosen, (usual, *inputs) = Mask(function.args[0]), map(Lanes, function.args[1:])
        with emitting(ir.IRBuilder(function.append_basic_block())):
            current.builder.ret(where(chosen, slow(chosen, *inputs), usual).ir)
    result = Cell(otherwise)
    with current.builder.if_then(any_lane(rare).ir, likely=False):  # the hint keeps register spills inside the branch
        result.value = Lanes(current.builder.call(module.globals[symbol], operands))
    return result.value


def set_lane(cell: Cell, lane: Index, value: ir.Value) -> None:
    """Replace one lane of a cell by an LLVM scalar."""
    cell.value = Lanes(current.builder.insert_element(cell.value.ir, value, lane.ir))


def from_libm_where(rare: Mask, name: str, *arguments: Lanes, otherwise: Lanes) -> Lanes:
    """Return the value of the C library's function `name` in the rare lanes, and `otherwise` in the rest."""

    def lane_by_lane(chosen: Mask, *inputs: Lanes) -> Lanes:
        result = Cell(0.0)
        for lane in each_lane(chosen):
            set_lane(
                result, lane, call(name, DOUBLE, *(current.builder.extract_element(x.ir, lane.ir) for x in inputs))
            )
        return result.value

    return slowly_where(rare, name, lane_by_lane, *arguments, otherwise=otherwise)
