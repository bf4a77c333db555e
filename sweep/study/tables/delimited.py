"""Cutting lines of delimited text into cells, and finding the delimiter and the line that names the columns."""

from __future__ import annotations

import csv
import re
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from sweep.errors import InputError, Place
from sweep.study.tables.cells import SEPARATOR, bare, is_number, plain
from sweep.study.tables.table import NO_HEADER, ROWS_SEARCHED_FOR_HEADER, could_be_header, header_layout

SPACES = " "  # as a delimiter: any run of white space
ONE_COLUMN = SEPARATOR  # as a delimiter: none

_MOST_HEADER_LINES = 20
_DELIMITERS = "\t;,|"
_DECLARED_DELIMITER = re.compile(r'\s*"?sep=([^\w"])[\s",;]*', re.IGNORECASE)
_EMPTY_ROW = re.compile(r'[\s,;|"]*|```\w*\s*')  # or a Markdown code fence, copied with the table
_NOT_NUMERIC = re.compile(r"""[^-+\d\s.,;|"'eE]|(?<![\d.])[eE]""")
_SUBSCRIPTS = re.compile(r"\[[\w, ]{0,40}\]")
_HIDE, _SHOW = str.maketrans(", ", "\x01\x02"), str.maketrans("\x01\x02", ", ")  # in subscripts, while a header is cut


class Header(NamedTuple):
    """A line that may name the columns, with the delimiter at which it is cut."""

    line: int  # counting from 0
    delimiter: str
    cells: list[str]  # up to the last that has a name
    is_plain: bool  # whether each name starts with a letter, as a parameter's does


def reader(lines: Iterable[str], delimiter: str, strict: bool = False) -> Iterator[list[str]]:
    """Iterate over the cells of each record, without their quotes. A quoted cell may take up further lines."""
    # R's write.table has a backslash before a quote in text, where CSV has a second quote.
    escaped = r'\\"' if delimiter == SPACES else rf'\\"(?!{re.escape(delimiter)}|$)'
    lines = (re.sub(escaped, '""', line) if "\\" in line else line for line in lines)
    if delimiter == SPACES:
        lines = (line.replace("\t", " ") for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def split(line: str, delimiter: str) -> list[str]:
    """Cut one line into `bare` cells. A delimiter in square brackets, as in A[1,2], is part of its cell."""
    try:
        return [bare(cell.translate(_SHOW)) for cell in next(reader([_mask_subscripts(line)], delimiter))]
    except csv.Error:  # a cell is past the limit of its length, so this is not the delimiter
        return []


def place_of(lines: Sequence[str], index: int, delimiter: str, position: int, file: str) -> Place:
    """Return the place of cell `position` in the record that starts at `lines[index]`.

    If the line has no such cell, the place is its end.
    """
    line = _mask_subscripts(lines[index])
    start = bisect_right(range(len(line)), position, key=lambda end: len(split(line[:end], delimiter))) * (position > 0)
    return Place(index + 1, len(line) - len(line[start:].lstrip(" ")) + 1, lines[index], file)


def is_empty(line: str) -> bool:
    """Say whether a line holds only delimiters, quotes and spaces, or is a Markdown code fence."""
    return bool(_EMPTY_ROW.fullmatch(plain(line)))


def is_comment(line: str) -> bool:
    """Say whether a line starts with #, after any spaces."""
    return plain(line).lstrip().startswith("#")


def unwrap_header(lines: list[str]) -> None:
    """Join the first row into one line, in place, if its quoted names contain line breaks.

    Empty lines replace those that were joined, so that the later lines keep their numbers.
    """
    start = next((index for index, line in enumerate(lines) if not is_empty(line)), 0)
    if lines[start].count('"') % 2 == 0:
        return
    for end in range(start + 2, start + _MOST_HEADER_LINES + 1):
        joined = " ".join(lines[start:end])
        if joined.count('"') % 2 == 0:
            delimiter = max(_DELIMITERS, key=joined.count)
            with suppress(csv.Error):
                cells = next(reader((f"{line}\n" for line in lines[start:end]), delimiter, strict=True))
                if any("\n" in cell for cell in cells) and could_be_header(cells):
                    lines[start:end] = [joined] + [""] * (end - start - 1)
            return


def find_header(lines: Sequence[str], file: str) -> tuple[Header, list[Header]]:
    """Find the row of names above the rows with numbers, and return it with its rivals.

    The rivals are the other lines that could be the header: rows of words before it, or a comment after it.
    """
    indices = list(islice((index for index, line in enumerate(lines) if not is_empty(line)), ROWS_SEARCHED_FOR_HEADER))
    if not indices:
        raise InputError(f"'{file}' is empty. It needs a row of names, then a row for each sample.")
    headers, commented = _candidates(lines, indices)
    if not (headers or commented):
        raise InputError(NO_HEADER, Place(indices[0] + 1, 1, lines[indices[0]], file))
    # A sample with a label can look like names, when it is cut at the wrong delimiter. So the rows below decide. If
    # none fits them all, the table has a fault, and the choice only serves to report it well.
    ordered = sorted([*headers, *commented], key=lambda h: (not h.is_plain and bool(commented), h.line))
    fitting = (h for rows in (ROWS_SEARCHED_FOR_HEADER, 1) for h in ordered if _has_numbers_below(lines, h, rows))
    last = next(fitting, (headers or commented)[-1])
    # Of two full rows of words, the second holds units or text, and has to be reported and not taken for names.
    header = next(other for other in (*headers, last) if _layout(other) == _layout(last))
    titles = [other for other in headers if other.line < header.line]
    return header, titles + [other for other in commented if other.line > header.line]


def _has_numbers_below(lines: Sequence[str], header: Header, rows: int) -> bool:
    """Say whether there are rows under `header`, and each of the first `rows` of them has a number."""
    records = islice(reader((f"{line}\n" for line in rows_below(lines, header.line)), header.delimiter), rows)
    try:
        have_numbers = (any(map(is_number, cells)) for cells in records)
        return next(have_numbers, False) and all(have_numbers)
    except csv.Error:
        return False


def _candidates(lines: Sequence[str], indices: list[int]) -> tuple[list[Header], list[Header]]:
    """List the lines that could be the header: rows of words, and separately the last comment of names.

    The search ends at the first row of numbers under a row of names. Comments count because `numpy.savetxt` writes its
    header as one.
    """
    delimiters = _DELIMITERS
    if declared := _DECLARED_DELIMITER.fullmatch(plain(lines[indices[0]])):
        delimiters, indices = declared[1], indices[1:] or indices
    headers: list[Header] = []
    commented: list[Header] = []
    has_samples = False
    for index in indices:
        line = plain(lines[index])
        is_numeric = re.search(r"\d", line) and not _NOT_NUMERIC.search(line)
        if is_numeric and any(header.is_plain for header in (*headers, *commented)):
            break
        below = next(rows_below(lines, index), "")
        if not is_comment(line):
            headers += _as_header(index, line, delimiters, below)
            has_samples |= any(is_number(cell) for header in commented for cell in split(line, header.delimiter))
        elif not has_samples:
            found = _as_header(index, line.replace("#", " ", 1), delimiters, below)
            commented = [header for header in found if header.is_plain] or commented
    return headers, commented


def rows_below(lines: Sequence[str], index: int) -> Iterator[str]:
    """Yield the lines that hold data shortly after `lines[index]`, in `plain` form."""
    near = lines[index + 1 : index + 5 * ROWS_SEARCHED_FOR_HEADER]
    return (plain(line) for line in near if not is_empty(line) and not is_comment(line))


def _as_header(index: int, line: str, delimiters: str, below: str) -> list[Header]:
    """Read a line as a header, guessing its delimiter. `below` is the next row.

    Return a list of that one header, or an empty list if its cells cannot be names.
    """
    splits = {delimiter: split(line, delimiter) for delimiter in delimiters + SPACES}
    delimiter = max(delimiters, key=lambda delimiter: (sum(map(bool, splits[delimiter])), len(splits[delimiter])))
    cells = splits[delimiter]
    if len(cells) <= 1:
        delimiter = _delimiter_below(sum(map(bool, splits[SPACES])), below, delimiters)
        cells = splits[SPACES] if delimiter == SPACES else cells
    while cells and not cells[-1]:
        cells.pop()
    is_plain = all(re.match(r"[^\W\d]", cell) for cell in cells if cell) and line.count('"') % 2 == 0
    return [Header(index, delimiter, cells, is_plain)] if could_be_header(cells) else []


def _delimiter_below(words: int, below: str, delimiters: str) -> str:
    """Guess the delimiter from the row `below` a header that has so many `words` and no delimiter.

    Even a lone name may stand over two columns: row names and numbers.
    """
    if words == 1 and is_number(below):
        return ONE_COLUMN
    for delimiter in delimiters if words == 1 and not re.match(r'"[^"]*" +[-+.\d]', below) else ():
        if len(split(below, delimiter)) == 2:
            return delimiter
    cells = split(below.strip(), SPACES)
    return SPACES if len(cells) > 1 and any(map(is_number, cells)) else ONE_COLUMN


def _layout(header: Header) -> tuple[object, ...]:
    """Return a value that is equal for rows of words with the same delimiter and pattern of names.

    A lone name has no pattern that tells it from a title, so it is equal only to itself, by its line.
    """
    words = header_layout(header.cells)
    return (header.delimiter, header.is_plain, words) if len(words) > 1 else (header.line,)


def _mask_subscripts(line: str) -> str:
    """Replace the commas and spaces inside subscripts by control characters, so that they cut no cell."""
    return _SUBSCRIPTS.sub(lambda match: match[0].translate(_HIDE), plain(line))
