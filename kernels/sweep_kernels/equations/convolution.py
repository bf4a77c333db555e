"""The lower Taylor coefficients that products need: the tape on which they are kept, and their convolutions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sweep_kernels.lanes.flow import Cell, span
from sweep_kernels.lanes.values import Integer, Lanes, Rows, index, lanes

History = Any  # a series' coefficients by their order: Rows in memory, or a dict of values that LLVM keeps track of

_FIRST_PAIRED = 4  # the lowest order that begins the convolutions of the next


class Tape:
    """The lower coefficients of a program without loops, which are kept as values while the orders are unrolled."""

    def __init__(self) -> None:
        self._histories: list[History] = []
        self.taken = 0  # how often the code of this order has asked for a history

    def rewind(self) -> None:
        """Begin the next order, which asks for the same histories in the same sequence."""
        self.taken = 0

    def take(self) -> History:
        """Return the next history."""
        self.taken += 1
        if self.taken > len(self._histories):
            self._histories.append({})
        return self._histories[self.taken - 1]


class TapeInMemory(Tape):
    """A tape whose position is known only at run time. Each history begins `stride` rows after the one before."""

    def __init__(self, rows: Rows, stride: int) -> None:
        super().__init__()
        self._rows, self._stride, self.used = rows, stride, Cell(index(0))

    def rewind(self) -> None:
        self.taken, self.used.value = 0, index(0)

    def take(self) -> History:
        position = self.used.value
        self.taken, self.used.value = self.taken + 1, position + 1
        return self._rows + position * self._stride


@dataclass
class Kept:
    """The coefficients of a series. Series that differ by a constant share a history, so the value stands apart."""

    history: History
    value: Lanes
    degree: float

    def __getitem__(self, order: Any) -> Any:
        return self.value if isinstance(order, int) and order == 0 else self.history[order]


def convolution(k: Integer, last: int, a: Kept, b: Kept, first: int, margin: int, carried: History = None) -> Lanes:
    """Sum a[j]·b[k - j] for j from `first` to k - `margin`, where k is an order and `last` the highest.

    The newest coefficients come last, so that the rest can be summed while those are being computed. With a place
    for what is `carried`, every other order also begins the sum of the next, which halves the reading.
    """
    if not isinstance(k, int):
        total = Cell(0.0)
        for j in span(1, k):
            total.value += a.history[j] * b.history[k - j]
        result = total.value if first else total.value + a[0] * b[k]
        return result if margin else result + a[k] * b[0]
    turns = [j for j in range(first, k - margin + 1) if j <= a.degree and k - j <= b.degree]
    turns.sort(key=lambda j: max(j, k - j))
    if carried is None or k < _FIRST_PAIRED or min(a.degree, b.degree) <= k:
        return total_of([a[j] * b[k - j] for j in turns])
    if (last - k) % 2:
        left, right = ([x[j] for j in range(k)] for x in (a, b))
        total, ahead = left[1] * right[k - 1], None
        for j in range(2, k):
            total += left[j] * right[k - j]
            ahead = left[j] * right[k + 1 - j] if ahead is None else ahead + left[j] * right[k + 1 - j]
        carried[0] = ahead
        return total_of([total, *(a[j] * b[k - j] for j in turns if j in (0, k))])
    if k == _FIRST_PAIRED:
        return total_of([a[j] * b[k - j] for j in turns])
    return total_of([carried[0], *(a[j] * b[k - j] for j in turns if not 1 < j < k - 1)])


def square(k: Integer, a: Kept, first: int = 0) -> Lanes:
    """Sum a[j]·a[k - j] for j from `first` to k - `first`. Each term but the middle one occurs twice."""
    if not isinstance(k, int) or k < 2 * first + 1:
        return convolution(k, 0, a, a, first, first)
    half = convolution(k, 0, a, a, first, k // 2 + 1)
    return 2 * half if k % 2 or k // 2 > a.degree else 2 * half + a[k // 2] * a[k // 2]


def total_of(terms: Sequence[Lanes]) -> Lanes:
    """Add up some terms, in their order."""
    return sum(terms[1:], terms[0]) if terms else lanes(0.0)
