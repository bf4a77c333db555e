"""Run-time control flow and storage inside formulas."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from sweep_kernels.lanes.ops import any_lane, as_bits
from sweep_kernels.lanes.values import (
    BIT,
    INT64,
    Flag,
    Index,
    Integer,
    Mask,
    Rows,
    Value,
    call,
    current,
    emitting,
    index,
    lanes,
    vector,
)


def each(count: Integer) -> Iterator[Integer]:
    """Loop over 0 .. count - 1: unrolled for a Python int, at run time for an Index.

    The body of a run-time loop is emitted once, so what it carries from turn to turn must live in a Cell.
    """
    if isinstance(count, int):
        yield from range(count)
    else:
        with cgutils.for_range(current.builder, count.ir) as loop:
            yield Index(loop.index)


def span(first: Integer, stop: Integer) -> Iterator[Integer]:
    """Loop over first .. stop - 1, unrolled or at run time as in `each`."""
    for turn in each(stop - first):
        yield first + turn


def while_any(most: Integer, active: Cell) -> Iterator[Index]:
    """Loop at run time, at most `most` times, while any lane of the mask in `active` is set."""
    turn = Cell(index(0))
    with repeat_while(lambda: (turn.value < most) & any_lane(active.value)):
        yield turn.value
        turn.value += 1


def when(condition: Flag) -> AbstractContextManager[None]:
    """Open a block that runs only if a condition holds at run time.

    It runs for all lanes or for none, so whatever it assigns to only some lanes must be masked.
    """
    return current.builder.if_then(condition.ir)


@contextmanager
def repeat_while(condition: Callable[[], Flag]) -> Iterator[None]:
    """Open a block that repeats at run time, for as long as the flag that `condition()` emits is true."""
    builder = current.builder
    test, body, done = (builder.append_basic_block(name) for name in ("test", "body", "done"))
    builder.branch(test)
    builder.position_at_end(test)
    builder.cbranch(condition().ir, body, done)
    builder.position_at_end(body)
    yield
    builder.branch(test)
    builder.position_at_end(done)


def each_lane(mask: Mask) -> Iterator[Index]:
    """Loop at run time over the lanes that are set."""
    builder = current.builder
    left = cgutils.alloca_once_value(builder, as_bits(mask))
    with repeat_while(lambda: Flag(builder.icmp_unsigned("!=", builder.load(left), INT64(0)))):
        bits = builder.load(left)
        builder.store(builder.and_(bits, builder.sub(bits, INT64(1))), left)
        yield Index(call("llvm.cttz.i64", INT64, bits, BIT(0)))


def choose(condition: Flag, if_true: Integer, if_false: Integer) -> Index:
    """Choose between two integers at run time."""
    return Index(current.builder.select(condition.ir, index(if_true).ir, index(if_false).ir))


def stack_rows(count: int) -> Rows:
    """Reserve uninitialised rows on the stack.

    LLVM keeps them in registers if every index is a constant.
    """
    return Rows(cgutils.alloca_once(current.builder, vector(), size=max(count, 1)))


def zeroed_rows(count: int) -> Rows:
    """Reserve rows on the stack that are zero when the kernel starts, wherever in it they are first mentioned."""
    with current.builder.goto_entry_block():
        block = current.builder.alloca(ir.ArrayType(vector(), max(count, 1)))
        rows = Rows(current.builder.bitcast(block, vector().as_pointer()))
        for row in range(count):
            rows[row] = 0.0
    return rows


class Cell:
    """A variable that keeps its value across run-time loops and branches.

    It keeps the type that it starts with. A Python number becomes a Lanes.
    """

    def __init__(self, initial: Any) -> None:
        initial = initial if isinstance(initial, Value) else lanes(initial)
        self._type, self._slot = type(initial), cgutils.alloca_once(current.builder, initial.ir.type)
        self.value = initial

    @property
    def value(self) -> Any:
        return self._type(current.builder.load(self._slot))

    @value.setter
    def value(self, new: Any) -> None:
        current.builder.store((new if isinstance(new, Value) else lanes(new)).ir, self._slot)


def subroutine(name: str, inline: bool, body: Callable[..., None], *arguments: Value) -> None:
    """Call `body(*arguments)`, which is emitted only the first time that a kernel uses `name`.

    The body may use no run-time value but its arguments, and what it writes must not overlap another argument.
    """
    module = current.builder.module
    if name not in module.globals:
        function = ir.Function(module, ir.FunctionType(ir.VoidType(), [x.ir.type for x in arguments]), name)
        function.linkage = "internal"
        function.attributes.add("alwaysinline" if inline else "noinline")
        for argument in function.args:
            if isinstance(argument.type, ir.PointerType):
                argument.add_attribute("noalias")
        with emitting(ir.IRBuilder(function.append_basic_block())):
            body(*(type(outer)(inner) for outer, inner in zip(arguments, function.args, strict=True)))
            current.builder.ret_void()
    current.builder.call(module.globals[name], [x.ir for x in arguments])
