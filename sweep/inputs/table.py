"""A CSV file of numbers under a row of names, however a person or a spreadsheet saved it."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np

from sweep.errors import InputError, Place
from sweep.inputs.cells import ONE_COLUMN, SPACES, Cell, Notation, plain, split
from sweep.inputs.text import read_text

LIMIT_BYTES = 500_000_000
_LINES_SEARCHED_FOR_HEADER = 200
_BLOCK_LINES = 2000
_DELIMITERS = "\t;,|"
_DECLARED_DELIMITER = re.compile(r'\s*"?sep=([^\w"])[\s",;]*', re.IGNORECASE)
_EMPTY_ROW = re.compile(r'[\s,;|"]*+')
_NUMERIC_ROW = re.compile(r"""(?=\D*+\d)(?:[-+\d\s.,;|"']++|(?<=[\d.])[eE])*+""")
_SPREADSHEET_ERROR = re.compile(r"\s*#(?:[^\s#,;]+[!?]|N/?[AV]|#{2,})\s*(?:[,;\t]|$)")  # such as #DIV/0!: no comment
_MISSING_VALUES = ("na", "nan", "n/a", "null", "none", "inf")


class _Header(NamedTuple):
    line: int  # counting from 0
    delimiter: str
    cells: list[Cell]  # up to the last that has a name


def read_table(path: str | os.PathLike[str]) -> dict[str, np.ndarray]:
    """The file's columns by name, as float64 arrays of finite numbers."""
    return _Table(plain(read_text(path, LIMIT_BYTES)).split("\n"), os.fspath(path)).columns()


class _Table:
    def __init__(self, lines: list[str], file: str) -> None:
        self.lines, self.file = lines, file
        self.header = self._find_header()
        self.rows = [index for index in range(self.header.line + 1, len(lines)) if self._holds_data(lines[index])]
        if not self.rows:
            raise self._error("There are no rows of numbers under these names.", self.header.line)
        self.notation = Notation("\n".join(lines[index] for index in self.rows), self.header.delimiter)
        self.named = [position for position, cell in enumerate(self.header.cells) if cell.text]

    def columns(self) -> dict[str, np.ndarray]:
        names: dict[str, None] = {}
        for cell in (self.header.cells[position] for position in self.named):
            if cell.text in names:
                raise self._error(f"There are two columns named '{cell.text}'.", self.header.line, cell.column)
            names[cell.text] = None
        blocks = []
        for start in range(0, len(self.rows), _BLOCK_LINES):
            rows = self.rows[start : start + _BLOCK_LINES]
            block = self._read_quickly(rows)
            blocks.append(np.array([self._read_row(index) for index in rows]) if block is None else block)
        return dict(zip(names, np.concatenate(blocks).T, strict=True))

    def _holds_data(self, line: str) -> bool:
        if self.header.delimiter == ONE_COLUMN and line == '""':  # how a missing value is written in a lone column
            return True
        return not _EMPTY_ROW.fullmatch(line) and (not _is_comment(line) or bool(_SPREADSHEET_ERROR.match(line)))

    def _find_header(self) -> _Header:
        """The last row of names above the first row of numbers. What comes before it is a title."""
        filled = (index for index, line in enumerate(self.lines) if not _EMPTY_ROW.fullmatch(line))
        indices = list(islice(filled, _LINES_SEARCHED_FOR_HEADER))
        if not indices:
            raise InputError(f"'{self.file}' is empty. It needs a row of names, then a row for each sample.")
        delimiters = _DELIMITERS
        if declared := _DECLARED_DELIMITER.fullmatch(self.lines[indices[0]]):
            delimiters, indices = declared[1], indices[1:] or indices
        headers: list[_Header] = []
        commented: list[_Header] = []  # as numpy.savetxt writes its header
        numeric = ""
        for index in indices:
            line = self.lines[index]
            if _NUMERIC_ROW.fullmatch(line) and (headers or commented):
                numeric = line
                break
            if header := _as_header(index, _uncommented(line), delimiters):
                (commented if _is_comment(line) else headers).append(header)
        if not (candidates := headers or commented[-1:]):
            raise self._error("Expected a row of names, one for each column, above the numbers.", indices[0])
        last = candidates[-1]
        if last.delimiter == ONE_COLUMN:
            words = split(_uncommented(self.lines[last.line]), SPACES)
            return _Header(last.line, SPACES, words) if len(words) > 1 and len(numeric.split()) > 1 else last
        # Of two full rows of words, the second holds units or text, and has to be reported and not taken for names.
        return next(header for header in candidates if _layout(header) == _layout(last))

    def _read_quickly(self, rows: Sequence[int]) -> np.ndarray | None:
        """The rows, if they hold nothing but plain numbers in the right places."""
        delimiter, mark = self.header.delimiter, self.notation.mark
        text = "\n".join(self.lines[index].rstrip(f" {delimiter}") for index in rows)
        if mark != "." and "." in text:
            return None
        if mark == "," and delimiter != ",":
            text = text.replace(",", ".")
        with suppress(ValueError):
            block = np.loadtxt(
                text.split("\n"),
                delimiter=None if delimiter in (SPACES, ONE_COLUMN) else delimiter,
                comments=None,
                quotechar='"' if text.count('"') % 2 == 0 else None,
                ndmin=2,
            )
            if block.shape == (len(rows), len(self.header.cells)) and np.isfinite(block).all():
                unnamed = [position for position in range(block.shape[1]) if position not in self.named]
                if not unnamed or (unnamed == [0] and (block[:, 0] % 1 == 0).all()):
                    return block[:, self.named]
        return None

    def _read_row(self, index: int) -> list[float]:
        line, names = self.lines[index], self.header.cells
        cells = split(line, self.header.delimiter)
        for extra in cells[len(names) :]:
            if extra.text:
                raise self._error(self._too_many_cells(), index, extra.column)
        cells += [Cell("", len(line) + 1)] * (len(names) - len(cells))
        values = []
        for position, (name, cell) in enumerate(zip(names, cells, strict=False)):
            if not name.text:
                # pandas and R number the rows in a first column that has no name.
                if cell.text and not (position == 0 and cell.text.isdecimal()):
                    raise self._error(f"This column has no name in line {self.header.line + 1}.", index, cell.column)
            elif not cell.text:
                raise self._error(
                    f"The cell for '{name.text}' is empty. Every row needs every value.", index, cell.column
                )
            else:
                try:
                    values.append(self.notation.read(cell.text))
                except InputError as error:
                    raise self._error(f"Column '{name.text}': {error.cause}", index, cell.column) from None
        return values

    def _too_many_cells(self) -> str:
        cause = f"This row has more cells than the {len(self.header.cells)} named in line {self.header.line + 1}."
        if self.header.delimiter == ",":
            return f"{cause} A comma inside a number, as in 1,500 or 0,5, splits it: write 1500 or 0.5."
        return cause

    def _error(self, cause: str, index: int, column: int = 1) -> InputError:
        return InputError(cause, Place(index + 1, column, self.lines[index], self.file))


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith("#")


def _uncommented(line: str) -> str:
    return line.replace("#", " ", 1) if _is_comment(line) else line


def _as_header(index: int, line: str, delimiters: str) -> _Header | None:
    """The line as a header, if each of its cells could be a name."""
    splits = {delimiter: split(line, delimiter) for delimiter in delimiters}
    filled = {delimiter: sum(bool(cell.text) for cell in cells) for delimiter, cells in splits.items()}
    delimiter = max(delimiters, key=lambda delimiter: (filled[delimiter], len(splits[delimiter])))
    cells = splits[delimiter]
    if len(cells) == 1:
        delimiter = ONE_COLUMN
    while cells and not cells[-1].text:
        cells.pop()
    names = [cell.text for cell in cells if cell.text]
    if any(not re.match(r"[^\W\d]", name) for name in names) or all(name.lower() in _MISSING_VALUES for name in names):
        return None
    return _Header(index, delimiter, cells)


def _layout(header: _Header) -> tuple[object, ...]:
    """What a title is unlikely to share with the names. A lone name can be told from a title only by its line."""
    words = [bool(re.fullmatch(r"[^\s\[]+(?:\[.*\])?", cell.text)) for cell in header.cells if cell.text]
    return (header.delimiter, words) if len(words) > 1 else (header.line,)
