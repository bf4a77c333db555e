"""Index, assign and concatenate tables: named tuples of arrays that share their first axis, which may be nested."""

from __future__ import annotations

from typing import Any, TypeVar

import numpy as np

Table = TypeVar("Table", bound=tuple)


def take(table: Table, key: Any) -> Table:
    """Return the rows of a table that `key` selects, by indexing every array in it and in the tables within it."""
    return type(table)(*(take(part, key) if isinstance(part, tuple) else part[key] for part in table))


def put(table: tuple, key: Any, values: tuple) -> None:
    """Overwrite the rows of a table that `key` selects with those of the table `values`."""
    for part, new in zip(table, values, strict=True):
        if isinstance(part, tuple):
            put(part, key, new)
        else:
            part[key] = new


def replaced(table: Table, rows: np.ndarray, values: Table) -> Table:
    """Return a copy of a table in which `values` take the place of some rows. Unlike `put`, it needs no assignment."""
    if not len(rows):
        return table
    count = _length(table)
    order = np.arange(count)
    order[rows] = count + np.arange(len(rows))
    return values if len(rows) == count and (np.diff(rows) > 0).all() else take(join(table, values), order)


def _length(table: tuple) -> int:
    return _length(table[0]) if isinstance(table[0], tuple) else len(table[0])


def join(*tables: Table) -> Table:
    """Concatenate the rows of several tables of one type."""
    columns = zip(*tables, strict=True)
    return type(tables[0])(*(join(*part) if isinstance(part[0], tuple) else np.concatenate(part) for part in columns))
