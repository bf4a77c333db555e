"""Run-time control flow and storage inside formulas."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from numba.core import cgutils

from sweep_kernels.lanes.ops import as_bits
from sweep_kernels.lanes.values import BIT, INT64, Flag, Index, Integer, Lanes, Mask, Number, call, Rows, index, now, vector


def each(count: Integer) -> Iterator[Integer]:
    """Loop over 0 .. count - 1: unrolled for a Python int, at run time for an Index.

    The body of a run-time loop is emitted once, so what it carries from turn to turn must live in a Cell.
    """
    if isinstance(count, int):
        yield from range(count)
    else:
        with cgutils.for_range(now.builder, count.ir) as loop:
            yield Index(loop.index)


def when(condition: Flag) -> AbstractContextManager[None]:
    return now.builder.if_then(condition.ir)


@contextmanager
def repeat_while(condition: Callable[[], Flag]) -> Iterator[None]:
    builder = now.builder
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
    builder = now.builder
    left = cgutils.alloca_once_value(builder, as_bits(mask))
    with repeat_while(lambda: Flag(builder.icmp_unsigned("!=", builder.load(left), INT64(0)))):
        bits = builder.load(left)
        builder.store(builder.and_(bits, builder.sub(bits, INT64(1))), left)
        yield Index(call("llvm.cttz.i64", INT64, bits, BIT(0)))


def choose(condition: Flag, if_true: Integer, if_false: Integer) -> Index:
    return Index(now.builder.select(condition.ir, index(if_true).ir, index(if_false).ir))


def stack_rows(count: int) -> Rows:
    """Uninitialised rows on the stack. LLVM keeps them in registers if every index is a constant."""
    return Rows(cgutils.alloca_once(now.builder, vector(), size=max(count, 1)))


class Cell:
    """A variable that survives run-time loops and branches."""

    def __init__(self, initial: Number) -> None:
        self._row = stack_rows(1)
        self._row[0] = initial

    @property
    def value(self) -> Lanes:
        return self._row[0]

    @value.setter
    def value(self, new: Lanes) -> None:
        self._row[0] = new
