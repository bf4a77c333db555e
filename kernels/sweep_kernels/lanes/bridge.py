"""Let a Numba kernel call lane code."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from sweep_kernels.lanes.values import Array, Index, Lanes, broadcast, current, emitting


def _stand_in(value: ir.Value, numba_type: types.Type) -> Any:
    """Wrap an argument of a formula in the Python class that stands for its Numba type."""
    if isinstance(numba_type, types.BaseTuple):
        return tuple(_stand_in(current.builder.extract_value(value, k), item) for k, item in enumerate(numba_type))
    if isinstance(numba_type, types.CPointer):
        return Array(value)
    return Lanes(broadcast(value)) if isinstance(numba_type, types.Float) else Index(value)


def formula(function: Callable[..., None]) -> Callable[..., None]:
    """Make a function of lane code callable from a Numba kernel, into which it emits its instructions.

    Pointers arrive as Array, integers as Index and floats as Lanes, also inside tuples.
    """

    def lower(context: Any, builder: ir.IRBuilder, call: Any, values: list[ir.Value]) -> ir.Value:
        with emitting(builder):
            function(*_stand_in(values[0], call.args[0]))
        return context.get_dummy_value()

    def typed(context: Any, *arguments: types.Type) -> Any:
        return types.void(types.StarArgTuple.from_types(arguments)), lower

    return intrinsic(typed)
