"""A table that is given in Python or in the study itself: a DataFrame, or names with arrays or lists."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from sweep.checks import MOST_ENTRIES, numbers, shown
from sweep.errors import InputError, within
from sweep.study.tables.table import Table, cell_text, heading


class ArrayTable(Table):
    """A table whose columns are lists, arrays or the columns of a DataFrame."""

    def __init__(self, columns: Iterable[tuple[Any, Any]], index: Any = None) -> None:
        """Take the columns as pairs of a name and its values.

        `index` is that of a DataFrame. Unless it is the default one, each of its levels becomes a column, before the
        others.
        """
        levels = [] if _is_default_index(index) else [index.get_level_values(k) for k in range(index.nlevels)]
        self.headings, self._columns = [heading(cell_text(level.name)) for level in levels], levels
        self.index_levels = len(levels)
        for label, values in columns:
            if not isinstance(label, str):
                raise InputError(f"Every column must be named with text, not {shown(label)}.")
            with within(label.strip()):
                count = _length(values)
                if self._columns and count != (before := len(self._columns[-1])):
                    raise InputError(f"'{label}' has {count} values, but the column before it has {before}.")
            self.headings.append(heading(label))
            self._columns.append(values)
        if len(self._columns) == self.index_levels:
            raise InputError("The table of samples has no columns.")
        self.count = len(self._columns[0])

    def texts(self, position: int) -> list[str]:
        texts = []
        for row, value in enumerate(self._entries(position)):
            if position >= self.index_levels and _has_dimensions(value):
                raise self.error(f"Expected a number or text, not {shown(value)}.", position, row)
            texts.append(cell_text(value))
        return texts

    def numbers(self, positions: Sequence[int]) -> list[np.ndarray]:
        columns = []
        for position in positions:
            with within(self.headings[position]):
                columns.append(numbers(self._columns[position]))
        return columns

    def error(self, cause: str, position: int, row: int | None = None) -> InputError:
        name = self.headings[position] or f"column {position + 1 - self.index_levels}"
        return InputError(cause if row is None else f"Entry {row + 1}: {cause}", key=(name,))

    def _entries(self, position: int) -> Iterable[Any]:
        """Return a column's entries in their own scalar types.

        A float32 then keeps its short form when it is written as text, and a date stays a date.
        """
        values = self._columns[position]
        if isinstance(values, list | tuple | range | np.ndarray):
            return values
        return values.array if hasattr(values, "array") else np.asarray(values)


def _has_dimensions(value: Any) -> bool:
    return isinstance(value, list | Mapping) or getattr(value, "ndim", 0) > 0


def _is_default_index(index: Any) -> bool:
    """Say whether there is no index, or only the row count that pandas gives by default."""
    if not hasattr(index, "get_level_values"):
        return True
    return index.name is None and type(index).__name__ == "RangeIndex" and (index.start, index.step) == (0, 1)


def _length(values: Any) -> int:
    """Return the length of a column. Raise InputError if it is no list, or is empty or too long."""
    is_list = isinstance(values, list | tuple | range)
    if not is_list and getattr(values, "ndim", 0) != 1:
        raise InputError(f"Expected a list of numbers or of labels, not {shown(values)}.")
    count = len(values[: MOST_ENTRIES + 1] if isinstance(values, range) else values)
    if not count:
        raise InputError("Expected a list of numbers or of labels, but it is empty.")
    if count > MOST_ENTRIES:
        raise InputError(f"There are too many entries: the limit is {MOST_ENTRIES:,}.")
    return count
