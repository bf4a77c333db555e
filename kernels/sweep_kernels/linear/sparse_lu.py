"""Sparse LU factorisation in lanes, on a `Pattern` that all lanes share.

With a pattern of Python's integers the code is straight, and with one that is read from an array it loops.
"""

from __future__ import annotations

from collections.abc import Callable

from sweep_kernels.lanes.flow import Cell, each, span, stack_rows, subroutine
from sweep_kernels.lanes.values import Array, Index, Integer, Ints, Lanes, Rows, index
from sweep_kernels.linear.pattern import ENTRIES, Pattern


def unpacked(packed: Ints) -> Pattern:
    """View the array that `Pattern.packed` made."""
    return Pattern(*(Array(packed.address(packed[k])) for k in range(len(Pattern._fields))))


class SparseLU:
    """The factors of shift + scale·A, which overwrite the `entries` of A. The diagonal holds the pivots' reciprocals.

    `entries` is followed by a row that is never read, and then by one row of working memory for each unknown.
    """

    def __init__(self, known: Pattern | None, packed: Ints, size: Integer, entries: Rows) -> None:
        """`known` is the pattern itself if the code is to be straight, and then `size` is an int."""
        self.known, self.packed, self.size, self.entries = known, packed, size, entries

    def _call(self, name: str, body: Callable[..., None], *arguments: Rows | Lanes) -> None:
        """Run `body(pattern, size, entries, *arguments)` as a subroutine."""

        def inner(packed: Ints, size: Index, entries: Rows, *others: Rows | Lanes) -> None:
            body(*((self.known, self.size) if self.known else (unpacked(packed), size)), entries, *others)

        subroutine(name, False, inner, self.packed, index(self.size), self.entries, *arguments)

    def factorise(self, shift: Lanes, scale: Lanes) -> None:
        """Eliminate a row at a time, in a full row of working memory (Doolittle's method)."""

        def body(pattern: Pattern, size: Integer, entries: Rows, shift: Lanes, scale: Lanes) -> None:
            _, order, first, diagonal, stop, columns, *_ = pattern
            row = stack_rows(size) if isinstance(size, int) else entries + (pattern.counts[ENTRIES] + 1)
            for turn in each(size):
                i = order[turn]
                for place in span(first[i], stop[i]):
                    row[columns[place]] = scale * entries[place]
                row[i] += shift
                for place in span(first[i], diagonal[i]):
                    k = columns[place]
                    entries[place] = factor = row[k] * entries[diagonal[k]]
                    for above in span(diagonal[k] + 1, stop[k]):
                        row[columns[above]] -= factor * entries[above]
                entries[diagonal[i]] = 1 / row[i]
                for place in span(diagonal[i] + 1, stop[i]):
                    entries[place] = row[columns[place]]

        self._call("factorise", body, shift, scale)

    def solve(self, x: Rows, addend: Rows) -> None:
        """Replace x by the solution for the right-hand side x + addend."""

        def body(pattern: Pattern, size: Integer, entries: Rows, x: Rows, addend: Rows) -> None:
            _, order, first, diagonal, stop, columns, *_ = pattern
            for turn in each(size):
                total = Cell(x[i := order[turn]] + addend[i])
                for place in span(first[i], diagonal[i]):
                    total.value -= entries[place] * x[columns[place]]
                x[i] = total.value
            for turn in each(size):
                total = Cell(x[i := order[size - 1 - turn]])
                for back in span(diagonal[i] + 1, stop[i]):  # the unknown that was found last comes last
                    place = stop[i] + diagonal[i] - back
                    total.value -= entries[place] * x[columns[place]]
                x[i] = total.value * entries[diagonal[i]]

        self._call("solve", body, x, addend)
