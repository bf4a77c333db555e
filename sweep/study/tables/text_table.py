"""A table in a text file, however a person, a spreadsheet, R or pandas saved it."""

from __future__ import annotations

import csv
import re
from array import array
from collections.abc import Callable, Iterator, Sequence
from itertools import islice, pairwise, zip_longest

import numpy as np

from sweep.errors import InputError, Place
from sweep.study.tables import delimited
from sweep.study.tables.cells import SEPARATOR, Notation, bare, is_number, plain
from sweep.study.tables.delimited import ONE_COLUMN, SPACES, is_comment, is_empty, split
from sweep.study.tables.table import NO_ROWS, Table, empty_cell, heading, second_header

_BLOCK_ROWS = 2000
_SPREADSHEET_ERROR = re.compile(r"\s*#(?:[^\s#,;]+[!?]|N/?[AV]|#{2,})\s*(?:[,;\t]|$)")  # such as #DIV/0!: no comment
_OPEN_QUOTE = "A quotation mark in this row is not closed at the end of its cell. Inside a cell, write it twice."


class TextTable(Table):
    """A table in delimited text, whose delimiter, header and decimal mark are inferred from its content."""

    def __init__(self, text: str, file: str) -> None:
        self._lines, self._file = text.split("\n"), file
        delimited.unwrap_header(self._lines)
        self._header, self._rivals = delimited.find_header(self._lines, file)
        self._delimiter = self._header.delimiter
        self._comments: list[int] = []  # the lines among the rows that were passed over for their #
        self._starts, self._widths = array("q"), array("q")  # of each row: its line, and how many cells it has
        first = next(self._records(), None)
        if first is None:
            raise self._error_at(NO_ROWS, self._header.line)
        # R's write.table has no cell in the header for its row names.
        self._header_width = len(split(self._lines[self._header.line].strip(" "), self._delimiter))
        is_all_names = all(self._header.cells) and len(self._header.cells) == self._header_width
        self._is_header_short = is_all_names and _filled(first[1]) == self._header_width + 1
        self.headings = [""] * self._is_header_short + [heading(cell) for cell in self._header.cells]
        self._blocks = list(self._read_blocks())  # each holds one string for each column, which takes little memory
        self.count = len(self._starts)
        if self._is_header_short and not self._has_row_names():
            raise self._too_many_cells(first[0], len(self._header.cells))

    def texts(self, position: int) -> list[str]:
        return [cell.strip() for block in self._blocks for cell in block[position].split(SEPARATOR)]

    def numbers(self, positions: Sequence[int]) -> list[np.ndarray]:
        texts = (block[position] for block in self._blocks for position in positions)
        notation = Notation(texts, point_needs_proof=self._delimiter == ";")
        columns = [np.empty(self.count) for _ in positions]
        for start, block in zip(range(0, self.count, _BLOCK_ROWS), self._blocks, strict=True):
            for position, column in zip(positions, columns, strict=True):
                values = notation.read_quickly(block[position])
                if values is None:
                    cells = enumerate(block[position].split(SEPARATOR), start)
                    values = np.array([self._number(cell, position, row, notation) for row, cell in cells])
                column[start : start + _BLOCK_ROWS] = values
        return columns

    def error(self, cause: str, position: int, row: int | None = None) -> InputError:
        if row is None:
            return self._error_at(cause, self._header.line, max(0, position - self._is_header_short))
        return self._error_at(cause, self._starts[row], position)

    def check_layout(self, is_known: Callable[[str], bool]) -> None:
        """Refuse a table that the model's names show to have been misread.

        The signs are a rival line that is the better header, numbers shifted into a column of labels, a comment that
        could be a sample, and a comma inside a number that has split its cell.
        """
        known = [bool(name) and is_known(name) for name in self.headings]
        for rival in self._rivals:
            names = [position for position, cell in enumerate(rival.cells) if cell and is_known(cell)]
            below = split(next(delimited.rows_below(self._lines, rival.line), ""), rival.delimiter)
            if rival.line < self._header.line:
                has_sample = len(below) >= len(rival.cells) > 1 and any(is_number(below[k]) for k in names)
                is_better = has_sample or len(names) > sum(known)
            else:
                is_better = len(names) == len(below) > sum(known) and sum(known) < len(self.names)
            if is_better:
                raise self._error_at(second_header(f"line {rival.line + 1}"), self._header.line)
        if not any(known):
            return
        if self._is_header_short and not (self._is_quoted_as_by_r() and all(map(is_number, self.texts(0)))):
            # Numbers under a name such as "site" may have been pushed there, from under the name before it.
            others = (position for position in range(1, len(known)) if not known[position])
            if any(all(map(is_number, self.texts(position))) for position in others):
                raise self._too_many_cells(self._starts[0], len(self._header.cells))
        if not known[0] and (self.headings[0] or not all(map(is_number, filter(None, self.texts(0))))):
            self._check_comments(known)
        if not known[-1] and self._delimiter == ",":
            # A comma in a number pushes the rest along, into a last column that takes any text and is often empty.
            usual = max(min(self._widths), self._header_width + self._is_header_short)
            for start, width, text in zip(self._starts, self._widths, self.texts(len(known) - 1), strict=True):
                if text and width > usual:
                    raise self._too_many_cells(start, len(known))

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        """Yield, for each row under the header, the line at which it starts and its cells."""
        lines, at = self._lines, self._header.line + 1

        def feed() -> Iterator[str]:
            nonlocal at
            while at < len(lines):
                at += 1
                yield f"{lines[at - 1]}\n"

        records = delimited.reader(feed(), self._delimiter)
        self._comments.clear()
        while at < len(lines):
            start, line = at, lines[at]
            if not line[:1].isalnum() and not self._holds_data(at):
                at += 1
                continue
            try:
                cells = next(records)
                if "\n" in cells[-1] or at > start + 1:  # a stray quote would swallow the rows that follow
                    next(delimited.reader((f"{part}\n" for part in lines[start:at]), self._delimiter, strict=True))
                if at == start + 1 and not line.isascii():
                    cells = self._recut(line, cells)
            except csv.Error as error:
                too_long = f"A cell is longer than the limit of {csv.field_size_limit():,} characters."
                is_long = at == start + 1 and "limit" in str(error)
                raise self._error_at(too_long if is_long else _OPEN_QUOTE, start) from None
            yield start, cells

    def _recut(self, line: str, cells: list[str]) -> list[str]:
        """Cut a line again in its `plain` form, if typographic quotes, spaces or commas seem to delimit cells.

        Otherwise keep `cells`, so that a label keeps such characters as they were written.
        """
        if (simple := plain(line)) == line:
            return cells
        other, width = next(delimited.reader([simple], self._delimiter)), len(self._header.cells)
        if all(map(is_number, filter(bare, other))) or _filled(other) == width != _filled(cells):
            return cells if list(map(plain, cells)) == other else other
        return cells

    def _holds_data(self, index: int) -> bool:
        """Say whether a line is neither empty nor a comment. Comments are noted for `_check_comments`."""
        line = self._lines[index]
        if self._delimiter == ONE_COLUMN and line == '""':  # how a missing value is written in a lone column
            return True
        if is_comment(line) and not _SPREADSHEET_ERROR.match(line):
            self._comments.append(index)
            return False
        return not is_empty(line)

    def _read_blocks(self) -> Iterator[list[str]]:
        """Yield the rows in blocks, each as one string for each column, and note each row's line and width."""
        records, width = self._records(), len(self.headings)
        while block := list(islice(records, _BLOCK_ROWS)):
            for start, cells in block:
                if len(cells) > width and _filled(cells) > width:
                    raise self._too_many_cells(start, next(k for k in range(width, len(cells)) if bare(cells[k])))
                self._starts.append(start)
                self._widths.append(len(cells))
            columns = zip_longest([""] * width, *(cells[:width] for _, cells in block), fillvalue="")
            yield [SEPARATOR.join(column[1:]) for column in columns]

    def _has_row_names(self) -> bool:
        """Say whether the rows have one cell more than the header because they start with their names.

        Otherwise a column's name is missing, or a number has been split.
        """
        names = self.texts(0)
        if len(set(names)) < self.count or min(self._widths) < len(self.headings):
            return False
        if self._is_quoted_as_by_r() or not all(map(is_number, names)):
            return True
        if names != [str(number) for number in range(1, self.count + 1)]:
            return False
        return self._delimiter not in (",", SPACES) or not all(
            any(is_number(self._delimiter.join(pair)) for pair in pairwise(cells)) for _, cells in self._records()
        )

    def _is_quoted_as_by_r(self) -> bool:
        """Say whether the table is quoted as R does it: names, even numeric ones, but not values."""
        first = self._lines[self._starts[0]].strip()
        return self._lines[self._header.line][0] == first[0] == '"' and first.count('"') < 2 * len(self.headings)

    def _check_comments(self, known: Sequence[bool]) -> None:
        """Refuse a comment that could be a sample with a label such as #12, so that none is lost."""
        for index in self._comments:
            cells = split(self._lines[index], self._delimiter)
            if len(cells) >= len(known) and all(is_number(cells[k]) for k in np.flatnonzero(known)):
                raise self._error_at(
                    "This could be a comment, or a sample whose label starts with #. "
                    "Delete the line, or put the label in double quotes.",
                    index,
                )

    def _number(self, cell: str, position: int, row: int, notation: Notation) -> float:
        """Convert a cell to a finite number, or raise an InputError that points at it."""
        if not bare(cell):
            raise self.error(empty_cell(self.headings[position]), position, row)
        try:
            return notation.read(cell)
        except InputError as error:
            raise self.error(f"Column '{self.headings[position]}': {error.cause}", position, row) from None

    def _too_many_cells(self, index: int, position: int) -> InputError:
        """Build the error for a row that has more cells than the header has names."""
        cause = f"This row has more cells than the {len(self._header.cells)} named in line {self._header.line + 1}."
        if self._delimiter == ",":
            cause += " A comma inside a number, as in 1,500 or 0,5, splits it: write 1500 or 0.5."
        return self._error_at(f"{cause} If the first column names the rows, give it a name too.", index, position)

    def _error_at(self, cause: str, index: int, position: int | None = None) -> InputError:
        """Build an error that points at the line `index`, and at its cell `position` if that is given."""
        if position is None:
            return InputError(cause, Place(index + 1, 1, self._lines[index], self._file))
        return InputError(cause, delimited.place_of(self._lines, index, self._delimiter, position, self._file))


def _filled(cells: Sequence[str]) -> int:
    """Count the cells up to the last that is not empty."""
    return next((count for count in range(len(cells), 0, -1) if bare(cells[count - 1])), 0)
