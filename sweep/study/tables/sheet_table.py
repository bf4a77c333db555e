"""A table in a sheet of an .xlsx workbook."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Sequence
from itertools import islice
from typing import Any

import numpy as np
from openpyxl.utils import get_column_letter  # type: ignore[import-untyped]

from sweep import checks
from sweep.errors import InputError, suggest
from sweep.study.tables.cells import Notation, bare, is_number
from sweep.study.tables.table import (
    NO_HEADER,
    NO_ROWS,
    ROWS_SEARCHED_FOR_HEADER,
    Table,
    cell_text,
    could_be_header,
    empty_cell,
    header_layout,
    heading,
    second_header,
)
from sweep.study.tables.workbook import Rows, Uncalculated, Workbook, ZeroPadded

_UNCALCULATED = "This formula has never been calculated. Open the workbook in a spreadsheet, recalculate, and save it."
_DATE = "This cell is a date or a time. A spreadsheet may make one of 1.5 or 1/2: format it as a number, and retype it."


class SheetTable(Table):
    """A table in the given sheet of a workbook or, if `sheet` is None, in the only sheet that holds one."""

    def __init__(self, content: bytes, file: str, sheet: str | None) -> None:
        book = Workbook(content, file)
        if sheet is not None and sheet not in book.sheets:
            raise InputError(f"'{file}' has no sheet '{sheet[:40]}'.{suggest(sheet, book.sheets)}")
        title = _only_table(book, file) if sheet is None else sheet
        self._where = f"{file}, sheet '{title}'"
        rows = {number: row for number, row in book.whole_sheet(title).items() if any(map(_is_filled, row))}
        self._above = _rows_of_words(rows)
        if not self._above:
            raise InputError(f"{self._where}: {NO_HEADER}")
        self._header = _header(rows, self._above)
        self._titles = [number for number in rows if number < self._header]
        self._rows = [(number, row) for number, row in rows.items() if number > self._header and not _is_note(row)]
        if not self._rows:
            raise InputError(f"{self._where}, row {self._header}: {NO_ROWS}")
        names, width = self._above[self._header], max(len(row) for _, row in self._rows)
        self.headings, self.count = [*map(heading, names), *[""] * (width - len(names))], len(self._rows)

    def texts(self, position: int) -> list[str]:
        return [_text(value) for value in self._column(position)]

    def numbers(self, positions: Sequence[int]) -> list[np.ndarray]:
        columns = [self._column(position) for position in positions]
        # Nothing tells in which country a number was typed as text.
        notation = Notation((v for column in columns for v in column if isinstance(v, str)), point_needs_proof=True)
        return [
            np.array([self._number(value, position, row, notation) for row, value in enumerate(column)])
            for position, column in zip(positions, columns, strict=True)
        ]

    def error(self, cause: str, position: int, row: int | None = None) -> InputError:
        number = self._header if row is None else self._rows[row][0]
        return InputError(f"{self._where}, cell {get_column_letter(position + 1)}{number}: {cause}")

    def check_layout(self, is_known: Callable[[str], bool]) -> None:
        """Refuse the sheet if an earlier row of words is more likely the header than the one chosen."""
        counts = {number: sum(map(is_known, filter(None, cells))) for number, cells in self._above.items()}
        for number, count in counts.items():
            has_samples = next((row for row in self._titles if row > number), self._header) not in self._above
            if number < self._header and (count > counts[self._header] or (count and has_samples)):
                raise InputError(f"{self._where}, row {self._header}: {second_header(f'row {number}')}")

    def _column(self, position: int) -> list[Any]:
        """Return a column's values, with None for an empty cell. Refuse a formula that has no value."""
        values = [row[position] if position < len(row) else None for _, row in self._rows]
        for row, value in enumerate(values):
            if isinstance(value, Uncalculated):
                raise self.error(_UNCALCULATED, position, row)
        return values

    def _number(self, value: Any, position: int, row: int, notation: Notation) -> float:
        """Convert a cell's value to a finite number, or raise an InputError that names the cell."""
        name = self.headings[position]
        if not _is_filled(value):
            raise self.error(empty_cell(name), position, row)
        try:
            if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
                raise InputError(_DATE)
            if isinstance(value, str):
                return notation.read(value)
            return checks.number(value.value if isinstance(value, ZeroPadded) else value)
        except InputError as error:
            raise self.error(f"Column '{name}': {error.cause}", position, row) from None


def _only_table(book: Workbook, file: str) -> str:
    """Return the title of the one visible sheet that has names above numbers.

    If there are several, raise InputError: which is meant is never guessed.
    """
    titles = book.visible
    if len(titles) > 1:
        tops = {title: book.rows(title, most=ROWS_SEARCHED_FOR_HEADER) for title in titles}
        filled = [title for title, rows in tops.items() if rows]
        titles = [title for title in filled if _holds_table(tops[title])] or filled or titles[:1]
    if len(titles) != 1:
        listed = ", ".join(repr(title) for title in (titles or book.sheets)[:12])
        raise InputError(f"'{file}' has the sheets {listed}. Choose one with the key 'sheet', beside 'file'.")
    return titles[0]


def _holds_table(rows: Rows) -> bool:
    """Say whether a sheet has a row of words with a number somewhere below it."""
    first = min(_rows_of_words(rows), default=None)
    return first is not None and any(_has_number(row) for number, row in rows.items() if number > first)


def _rows_of_words(rows: Rows) -> dict[int, list[str]]:
    """Return the rows near the top that could name the columns, by number."""
    found: dict[int, list[str]] = {}
    for number, row in islice(rows.items(), ROWS_SEARCHED_FOR_HEADER):
        if not (_has_number(row) or _is_note(row)) and could_be_header(cells := [bare(_text(value)) for value in row]):
            found[number] = cells
    return found


def _header(rows: Rows, candidates: dict[int, list[str]]) -> int:
    """Choose the number of the row that names the columns.

    It is the first candidate under which the rows have numbers. If an earlier one has the same pattern of names, that
    is chosen instead, since the later one probably holds units.
    """
    top = [(number, _has_number(row)) for number, row in islice(rows.items(), 2 * ROWS_SEARCHED_FOR_HEADER)]
    below = {
        first: [has for number, has in top if number > first and not _is_note(rows[number])] for first in candidates
    }
    fitting = (
        n for most in (None, 1) for n, have_numbers in below.items() if have_numbers and all(have_numbers[:most])
    )
    last = next(fitting, max(candidates))
    layout = header_layout(candidates[last])
    return next(
        n for n, cells in candidates.items() if n == last or (len(layout) > 1 and header_layout(cells) == layout)
    )


def _is_filled(value: Any) -> bool:
    return bool(bare(value)) if isinstance(value, str) else value is not None


def _is_note(row: Sequence[Any]) -> bool:
    """Say whether a row is a comment: a single cell that starts with "# ". An error such as #N/A has no space."""
    return len(row) == 1 and isinstance(row[0], str) and row[0].startswith("# ")


def _has_number(row: Sequence[Any]) -> bool:
    """Say whether a row has a number. Any value that is not text counts, such as a date, as it is no name."""
    return any(is_number(value) if isinstance(value, str) else value is not None for value in row)


def _text(value: Any) -> str:
    """Write a cell's value as a label, with leading zeros and TRUE or FALSE as a spreadsheet shows them."""
    if isinstance(value, ZeroPadded):
        return str(value.value).zfill(value.digits)
    return str(value).upper() if isinstance(value, bool) else cell_text(value).strip()
