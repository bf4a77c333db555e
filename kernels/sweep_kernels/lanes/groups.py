"""Go through a batch of points a lane group at a time, for kernels in which all lanes do the same work."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from sweep_kernels.lanes.flow import Cell, choose, each, repeat_while, stack_rows, subroutine, when, zeroed_rows
from sweep_kernels.lanes.ops import copy_in, copy_out, copy_out_square, first_lanes, load_where
from sweep_kernels.lanes.values import Array, Index, Integer, Lanes, Mask, Number, Rows, current, index


class Group(NamedTuple):
    """As many consecutive points of a batch as there are lanes, or fewer at the batch's end."""

    first: Index  # the point in lane 0
    size: Index  # lanes past this hold no point

    @property
    def live(self) -> Mask:
        """The lanes that hold a point."""
        return first_lanes(self.size)

    def write(self, *items: tuple[Array, Integer, Integer, Number]) -> None:
        """Write single results: for each (array, stride, offset, value), array[point*stride + offset] = value."""
        rows = stack_rows(len(items))
        for k, item in enumerate(items):
            rows[k] = item[3]
        for lane in each(self.size):
            for k, (array, stride, offset, _) in enumerate(items):
                copy_out(array, (self.first + lane) * stride + offset, rows + k, lane)

    def write_rows(self, array: Array, stride: Integer, offset: Integer, rows: Rows, count: Integer) -> None:
        """Write `count` consecutive results of each point: array[point*stride + offset + k] = rows[k]."""
        for lane in each(self.size):
            for k in each(count):
                copy_out(array, (self.first + lane) * stride + offset + k, rows + k, lane)

    def write_table(self, array: Array, rows: Rows, count: Index) -> None:
        """Write the group's part of a whole (points, count) array, transposing square blocks in registers.

        The result is that of `write_rows`. This takes longer to compile, and is faster to run.
        """
        side = min(current.width, 8)

        def body(array: Array, rows: Rows, count: Index, first: Index, size: Index) -> None:
            is_square = size.equals(current.width) & (count > side - 1)
            with when(~is_square):
                Group(first, size).write_rows(array, count, 0, rows, count)
            done = Cell(index(0))
            with repeat_while(lambda: is_square & (done.value < count)):
                start = choose(done.value < count - side, done.value, count - side)  # the last may overlap
                for lane in range(0, current.width, side):
                    copy_out_square(array, (first + lane) * count + start, count, rows + start, lane, side)
                done.value += side

        subroutine(f"write_table_{array.ir.type.pointee}", False, body, array, rows, count, *self)

    def read(self, array: Array, stride: Integer, offset: Integer) -> Lanes:
        """Read array[point*stride + offset] into each point's lane, from an array of integers."""
        row = zeroed_rows(1)
        for lane in each(self.size):
            copy_in(array, (self.first + lane) * stride + offset, row, lane)
        return row[0]


def groups(points: Sequence[Any], rows: Rows, row_count: Integer) -> Iterator[Group]:
    """Loop at run time over the groups of a batch, with `rows` filled with each group's inputs in turn.

    `points` holds the kernel arguments that `Table.arguments` gives.
    """
    count, fixed, varying_count, varying_rows, varying = points
    for row in each(index(row_count)):
        rows[row] = fixed[row]
    for group in groups_without_inputs(count):
        for k in each(varying_count):
            rows[varying_rows[k]] = load_where(group.live, varying, k * count + group.first, 1.0)
        yield group


def groups_without_inputs(count: Any) -> Iterator[Group]:
    """Loop at run time over the groups of `count` points, without loading any inputs."""
    first = Cell(index(0))
    with repeat_while(lambda: first.value < count):
        left = count - first.value
        yield Group(first.value, choose(left < current.width, left, current.width))
        first.value += current.width
