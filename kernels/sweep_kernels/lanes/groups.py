"""Go through a batch of points a lane group at a time, for kernels in which all lanes do the same work."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from sweep_kernels.lanes.flow import Cell, choose, each, repeat_while, stack_rows
from sweep_kernels.lanes.ops import as_rows, copy_out, first_lanes
from sweep_kernels.lanes.values import Array, Index, Integer, Mask, Number, Rows, index, now


class Group(NamedTuple):
    first: Index  # the point in lane 0
    size: Index  # lanes past this hold leftovers

    @property
    def live(self) -> Mask:
        return first_lanes(self.size)

    def write(self, *items: tuple[Array, Integer, Integer, Number]) -> None:
        """For each (array, stride, offset, value): array[point*stride + offset] = value."""
        rows = stack_rows(len(items))
        for k, item in enumerate(items):
            rows[k] = item[3]
        for lane in each(self.size):
            for k, (array, stride, offset, _) in enumerate(items):
                copy_out(array, (self.first + lane) * stride + offset, rows + k, lane)

    def write_rows(self, array: Array, stride: Integer, offset: Integer, rows: Rows, count: Integer) -> None:
        for lane in each(self.size):
            for k in each(count):
                copy_out(array, (self.first + lane) * stride + offset + k, rows + k, lane)


def groups(points: Sequence[Any], rows: Rows, row_count: Integer) -> Iterator[Group]:
    """Fill `rows` with each group's inputs in turn. `points` is the kernel arguments that `Table.arguments` gives."""
    count, fixed, varying_count, varying_rows, varying = points
    for row in each(index(row_count)):
        rows[row] = fixed[row]
    first = Cell(index(0))
    with repeat_while(lambda: first.value < count):
        for k in each(varying_count):
            rows[varying_rows[k]] = as_rows(varying, k * count + first.value)[0]
        left = count - first.value
        yield Group(first.value, choose(left < now.width, left, now.width))
        first.value += now.width
