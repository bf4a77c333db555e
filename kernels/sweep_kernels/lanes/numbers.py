"""Lanes as the plain numbers of `arithmetic`, and memory for any kind of number built on them."""

from __future__ import annotations

from typing import Any

from sweep_kernels.arithmetic.algebra import Algebra
from sweep_kernels.arithmetic.ball import Balls
from sweep_kernels.functions import on_lanes
from sweep_kernels.lanes.flow import stack_rows
from sweep_kernels.lanes.ops import where
from sweep_kernels.lanes.values import Integer, Lanes, Mask, Number, Rows, lanes


class _Plain(Algebra):
    """The algebra of plain numbers inside a kernel, each a Lanes."""

    def exact(self, value: Number) -> Lanes:
        return lanes(value)

    def call(self, name: str, *arguments: Lanes) -> Lanes:
        return on_lanes(name)(*arguments)

    def compare(self, sign: str, left: Lanes, right: Lanes) -> Mask:
        return left.compare(sign, right)

    def select(self, condition: Mask, if_true: Number, if_false: Number) -> Lanes:
        return where(condition, if_true, if_false)


PLAIN = _Plain()
BALLS = Balls(PLAIN)


class Numbers:
    """A vector, or with `columns` a matrix, of any kind of number, stored in consecutive rows.

    The parts of one number, such as a ball's value and radius, lie together.
    """

    def __init__(self, algebra: Algebra, rows: Rows, columns: Integer = 1) -> None:
        self.algebra, self.rows, self.columns = algebra, rows, columns

    @classmethod
    def on_stack(cls, algebra: Algebra, count: int, columns: int = 1) -> Numbers:
        """Reserve an uninitialised (count, columns) matrix on the stack."""
        return cls(algebra, stack_rows(count * columns * algebra.parts), columns)

    def _start(self, key: Integer | tuple[Integer, Integer]) -> Rows:
        return self.rows + (key[0] * self.columns + key[1] if isinstance(key, tuple) else key) * self.algebra.parts

    def __getitem__(self, key: Integer | tuple[Integer, Integer]) -> Any:
        start = self._start(key)
        return self.algebra.join([start[part] for part in range(self.algebra.parts)])

    def __setitem__(self, key: Integer | tuple[Integer, Integer], number: Any) -> None:
        start = self._start(key)
        for part, value in enumerate(self.algebra.split(number)):
            start[part] = value


def pick(algebra: Algebra, mask: Mask, if_true: Any, if_false: Any) -> Any:
    """Choose between two numbers of any kind in each lane, as `where` does between plain ones."""
    return algebra.select(algebra.condition(mask), if_true, if_false)
