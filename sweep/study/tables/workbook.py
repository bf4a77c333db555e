"""The cells of an .xlsx workbook, as openpyxl reads them.

The unpacked size and the number of cells are limited, since a small file can expand to fill the memory.
"""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import openpyxl  # type: ignore[import-untyped]
from openpyxl.utils import range_boundaries  # type: ignore[import-untyped]

from sweep.errors import InputError

LIMIT_UNPACKED_BYTES = 100_000_000
MOST_CELLS = 5_000_000  # in the sheets that are read, with the empty ones between the others
_MOST_ROWS = 2**20  # as in Excel

_FORMULA = re.compile(rb"<(?:\w+:)?f[\s/>]")
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]{1,3}[0-9]{1,7}:[A-Z]{1,3}[0-9]{1,7})""")
_NOT_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")


class ZeroPadded(NamedTuple):
    """A whole number that the sheet shows with leading zeros, such as 007."""

    value: int
    digits: int


class Uncalculated:
    """A formula whose value the file does not hold."""


Rows = dict[int, list[Any]]  # by number, from 1: each row that is not empty, up to its last value. None is no value


class Workbook:
    """An .xlsx file whose sheets can be read as rows of values. A damaged file raises InputError."""

    def __init__(self, content: bytes, file: str) -> None:
        self._file, self._cells = file, 0
        with self._reading():
            self._unpacked = self._unpack(content)
            self._book = self._load(values=True)
        self.sheets: list[str] = [sheet.title for sheet in self._book.worksheets]
        self.visible: list[str] = [sheet.title for sheet in self._book.worksheets if sheet.sheet_state == "visible"]

    def rows(self, title: str, most: int = _MOST_ROWS) -> Rows:
        """Return a sheet's first `most` rows that are not empty, with their values as the file holds them."""
        rows: Rows = {}
        with self._reading():
            for number, cells in self._cells_of(self._book[title]):
                values = [_value(cell) for cell in cells]
                while values and values[-1] is None:
                    values.pop()
                if values:
                    rows[number] = values
                if len(rows) == most:
                    break
        return rows

    def whole_sheet(self, title: str) -> Rows:
        """Return all of a sheet's rows that are not empty.

        A formula without a value becomes `Uncalculated`, and a cell that is merged downwards is repeated in each row.
        """
        rows = self.rows(title)
        with self._reading(), zipfile.ZipFile(self._unpacked) as archive:
            source = archive.read(self._book[title]._worksheet_path)  # openpyxl's streaming reader skips merged cells
            if _FORMULA.search(source):
                # XlsxWriter, which pandas uses, stores 0 for every formula and asks for them to be calculated.
                parts = (name for name in archive.namelist() if name.endswith("workbook.xml"))
                self._mark_formulas(title, rows, any(_NOT_CALCULATED.search(archive.read(name)) for name in parts))
            for merged in _MERGED.finditer(source):
                column, top, _, bottom = range_boundaries(merged[1].decode())
                self._count(bottom - top)
                for number in range(top + 1, bottom + 1):
                    if number in rows and len(rows.get(top, ())) >= column:
                        self._put(rows, number, column - 1, rows[top][column - 1])
        self._count(max(0, len(rows) * max(map(len, rows.values()), default=0) - self._cells))
        return dict(sorted(rows.items()))

    def _mark_formulas(self, title: str, rows: Rows, is_zero_unknown: bool) -> None:
        """Put `Uncalculated` into `rows` for each formula that has no value.

        With `is_zero_unknown`, a value of 0 or "" is taken for a placeholder, and counts as none.
        """
        self._cells = 0  # the same cells again
        for number, cells in self._cells_of(self._load(values=False)[title]):
            for position, cell in enumerate(cells):
                if cell.data_type == "f":
                    value = rows[number][position] if position < len(rows.get(number, ())) else None
                    if value is None or (is_zero_unknown and value in (0, "")):
                        self._put(rows, number, position, Uncalculated())

    def _put(self, rows: Rows, number: int, position: int, value: Any) -> None:
        """Set one cell of `rows`, lengthening its row if need be."""
        row = rows.setdefault(number, [])
        self._count(missing := max(0, position + 1 - len(row)))
        row += [None] * missing
        row[position] = value

    def _cells_of(self, sheet: Any) -> Iterator[tuple[int, tuple[Any, ...]]]:
        """Yield each row's number and cells, counting them against the limit."""
        sheet.reset_dimensions()  # some programs record too small an extent, and openpyxl would stop there
        for number, cells in enumerate(sheet.iter_rows(), 1):
            self._count(max(1, len(cells)))
            yield number, cells

    def _count(self, cells: int) -> None:
        """Add to the count of cells that were read, and raise InputError past MOST_CELLS."""
        self._cells += cells
        if self._cells > MOST_CELLS:
            raise self._too_large(f"{MOST_CELLS:,} cells, with the empty ones between them")

    def _too_large(self, limit: str) -> InputError:
        return InputError(f"'{self._file}' is too large: the limit for a workbook is {limit}. Save the table as CSV.")

    def _unpack(self, content: bytes) -> io.BytesIO:
        """Return an uncompressed copy of the archive, refusing one that is too large.

        openpyxl would inflate a member whole, even one that understates its size.
        """
        copy = io.BytesIO()
        with zipfile.ZipFile(io.BytesIO(content)) as packed, zipfile.ZipFile(copy, "w") as unpacked:
            parts = packed.infolist()
            if sum(part.file_size for part in parts) > LIMIT_UNPACKED_BYTES:
                raise self._too_large(f"{LIMIT_UNPACKED_BYTES / 1e6:g} MB once it is unpacked")
            for part in parts:
                if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise zipfile.BadZipFile("no workbook is compressed in this way")
                with packed.open(part) as file:
                    unpacked.writestr(part.filename, file.read(part.file_size))
        return copy

    def _load(self, values: bool) -> Any:
        """Open the workbook with openpyxl, to read either the formulas' stored `values` or the formulas."""
        return openpyxl.load_workbook(self._unpacked, read_only=True, data_only=values, keep_links=False)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        """Silence openpyxl's warnings inside the `with` block, and report its errors as a damaged file."""
        try:
            with warnings.catch_warnings(action="ignore"):  # they are about what saving the workbook would lose
                yield
        except (InputError, MemoryError):
            raise
        except Exception as error:  # a damaged file raises whatever its zip, XML or cell happens to break
            raise InputError(
                f"'{self._file}' is damaged, or is not an .xlsx workbook. Save the table again, as .xlsx or CSV."
            ) from error


def _value(cell: Any) -> Any:
    """Return a cell's value, as `ZeroPadded` if its format shows leading zeros, or None if it is empty."""
    value = cell.value
    if value is None:
        return "" if cell.data_type == "str" else None  # a formula may give empty text
    if type(value) is int and value >= 0 and re.fullmatch("00+", cell.number_format or ""):
        return ZeroPadded(value, len(cell.number_format))
    return value
