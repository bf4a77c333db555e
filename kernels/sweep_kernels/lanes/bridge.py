"""Teach Numba the lane types, their operators, and how to call a formula."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, models, register_model

from sweep_kernels.lanes.values import (
    BIT,
    DOUBLE,
    Array,
    Flag,
    Index,
    Lanes,
    Mask,
    Rows,
    Value,
    broadcast,
    emitting,
    index,
    lanes,
    now,
)

Function = TypeVar("Function", bound=Callable[..., Any])


class LaneType(types.Type):
    """The Numba type of a Lanes, Mask or Rows, at the current width."""

    def __init__(self, stand_in: type[Value]) -> None:
        self.stand_in, self.width = stand_in, now.width
        super().__init__(f"{stand_in.__name__}{self.width}")


@register_model(LaneType)
class _LaneModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lane_type: LaneType) -> None:
        row = ir.VectorType(BIT if lane_type.stand_in is Mask else DOUBLE, lane_type.width)
        super().__init__(manager, lane_type, row.as_pointer() if lane_type.stand_in is Rows else row)


def _numba_type(annotation: str) -> types.Type:
    if annotation.startswith("tuple["):
        return types.Tuple([_numba_type(item) for item in annotation[len("tuple[") : -1].split(", ")])
    scalars = {"None": types.none, "Flag": types.boolean, "Index": types.int64, "int": types.int64}
    return scalars.get(annotation) or LaneType({"Lanes": Lanes, "Mask": Mask, "Rows": Rows}[annotation])


def _stand_in(context: Any, value: ir.Value, numba_type: types.Type) -> Any:
    if isinstance(numba_type, types.BaseTuple):
        return tuple(_stand_in(context, now.builder.extract_value(value, k), item) for k, item in enumerate(numba_type))
    if isinstance(numba_type, LaneType):
        return numba_type.stand_in(value)
    if isinstance(numba_type, types.CPointer):
        return Array(value)
    if isinstance(numba_type, types.Boolean):
        return Flag(value)
    if isinstance(numba_type, types.Float):
        return Lanes(broadcast(context.cast(now.builder, value, numba_type, types.float64)))
    return Index(context.cast(now.builder, value, numba_type, types.int64))


def _expose(name: Any, emit: Callable[..., Any], result: Callable[..., str | None], *patterns: tuple) -> None:
    """Let Numba code call `name`. `result` gives the return annotation for argument types, or None to decline."""

    class Template(AbstractTemplate):
        key = name

        def generic(self, arguments: tuple, keywords: dict) -> Any:
            annotation = None if keywords else result(*arguments)
            return signature(_numba_type(annotation), *map(types.unliteral, arguments)) if annotation else None

    infer_global(name, types.Function(Template))

    def lower(context: Any, builder: ir.IRBuilder, call: Any, values: list[ir.Value]) -> ir.Value:
        with emitting(builder):
            returned = emit(*(_stand_in(context, *pair) for pair in zip(values, call.args, strict=True)))
        if isinstance(returned, tuple):
            return context.make_tuple(builder, call.return_type, [item.ir for item in returned])
        if returned is None:
            return context.get_dummy_value()
        return index(returned).ir if isinstance(returned, int) else returned.ir

    for pattern in patterns:
        lower_builtin(name, *pattern)(lower)


def formula(function: Function) -> Function:
    """Let Numba code call a function of stand-ins. Floats arrive as Lanes; the return annotation gives the type."""
    _expose(function, function, lambda *_: function.__annotations__["return"], (types.VarArg(types.Any),))
    return function


def _leading(*arguments: types.Type) -> type[Value] | None:
    return next((argument.stand_in for argument in arguments if isinstance(argument, LaneType)), None)


def _expose_operator(name: str, results: dict[type[Value] | None, str], *patterns: tuple) -> None:
    function = abs if name == "abs" else getattr(operator, name)
    for spelling in filter(None, (function, getattr(operator, "i" + name.rstrip("_"), None))):
        _expose(spelling, function, lambda *arguments: results.get(_leading(*arguments)), *patterns)


_BINARY = (LaneType, LaneType), (LaneType, types.Number), (types.Number, LaneType)
_expose_operator("add", {Lanes: "Lanes", Rows: "Rows"}, *_BINARY)
for _name in ("sub", "mul", "truediv"):
    _expose_operator(_name, {Lanes: "Lanes"}, *_BINARY)
for _name in ("lt", "le", "gt", "ge"):
    _expose_operator(_name, {Lanes: "Mask"}, *_BINARY[:2])
for _name in ("and_", "or_", "xor"):
    _expose_operator(_name, {Mask: "Mask"}, _BINARY[0])
for _name in ("neg", "abs"):
    _expose_operator(_name, {Lanes: "Lanes"}, (LaneType,))
_expose_operator("invert", {Mask: "Mask"}, (LaneType,))
_expose_operator("getitem", {Rows: "Lanes"}, (LaneType, types.Integer))
_expose_operator("setitem", {Rows: "None"}, (LaneType, types.Integer, types.Any))
formula(lanes)
