"""A table of samples, wherever it comes from, and what the readers of files share.

Whether a column is read as numbers or as text depends on the model, so a table keeps its cells until it is asked.
"""

from __future__ import annotations

import datetime
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sweep.errors import InputError
from sweep.study.tables.cells import is_number

ROWS_SEARCHED_FOR_HEADER = 200
MISSING_VALUES = ("na", "nan", "n/a", "null", "none", "inf")
NO_HEADER = "Expected a row of names, one for each column, above the numbers."
NO_ROWS = "There are no rows of numbers under these names."

_STAND_IN = re.compile(r"Unnamed: \d+|\.\.\.\d+")  # what pandas and readr call a column that had no name


class Table(ABC):
    """Named columns of `count` cells each, which can be read as numbers or as text.

    A column's position and a row's number both count from 0.
    """

    headings: list[str]  # "" for a column without one
    count: int
    index_levels = 0  # how many of the first columns are a DataFrame's index

    @property
    def names(self) -> tuple[str, ...]:
        """The headings of the columns that have one."""
        return tuple(filter(None, self.headings))

    @abstractmethod
    def texts(self, position: int) -> list[str]:
        """Return a column as it is written, with "" for an empty cell."""

    @abstractmethod
    def numbers(self, positions: Sequence[int]) -> list[np.ndarray]:
        """Return these columns as float64 arrays. Raise InputError for a cell that is not a finite number."""

    @abstractmethod
    def error(self, cause: str, position: int, row: int | None = None) -> InputError:
        """Build an error that points at a cell or, if `row` is None, at the column's heading."""

    def check_layout(self, is_known: Callable[[str], bool]) -> None:  # noqa: B027
        """Refuse a table whose layout may have been misread, given which names the model knows."""


def heading(text: str) -> str:
    """Return a column's name, or "" if it has none or only the placeholder that pandas or readr gave it."""
    return "" if _STAND_IN.fullmatch(text := text.strip()) else text


def could_be_header(cells: Sequence[str]) -> bool:
    """Say whether a row has words, and no numbers."""
    words = [cell for cell in cells if re.match(r"[^\W\d]", cell) and cell.lower() not in MISSING_VALUES]
    return bool(words) and not any(map(is_number, cells))


def header_layout(cells: Sequence[str]) -> list[bool]:
    """Say, for each filled cell of a row, whether it is a single name.

    A title is unlikely to share that pattern with the header.
    """
    return [bool(re.fullmatch(r"[^\W\d][^\s\[]*(?:\[.*\])?", cell)) for cell in cells if cell]


def empty_cell(name: str) -> str:
    """Return the message for an empty cell in the column `name`."""
    return f"The cell for '{name}' is empty. Every row needs every value."


def second_header(first: str) -> str:
    """Return the message for a row of words below the true header, whose place is `first`."""
    return f"The names of the columns are in {first}, and this row is no sample. Remove any row of units or notes."


def cell_text(value: Any) -> str:
    """Write a value of any type as a label.

    A whole number has no decimal point, a date is as in ISO 8601, and NaN or a missing value is "".
    """
    if isinstance(value, str):
        return str(value)
    if isinstance(value, bytes):
        return value.decode("utf-8", "backslashreplace")
    if value is None or value is np.ma.masked or type(value).__name__ in ("NAType", "NaTType"):  # those of pandas
        return ""
    if isinstance(value, np.datetime64):
        return "" if np.isnat(value) else str(np.datetime_as_string(value, unit="auto"))
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else str(value).removesuffix(".0")
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat().removesuffix("T00:00:00")
    return str(value)
