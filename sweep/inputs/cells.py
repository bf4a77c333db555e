"""The cells of a delimited line, and the numbers that people and spreadsheets write in them."""

from __future__ import annotations

import math
import re
from functools import cache
from typing import NamedTuple

from sweep.errors import InputError

SPACES = " "  # as a delimiter: any run of white space
ONE_COLUMN = "\n"  # as a delimiter: none

_PLAIN_SIGNS = {
    **dict.fromkeys("−–‐‑", "-"),
    **dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u200a\u202f\u3000\u200b\u200e\u200f\u2060", " "),
    **dict.fromkeys("“”„", '"'),
    **dict(zip("０１２３４５６７８９．，－＋", "0123456789.,-+", strict=True)),
}
_DECIMAL = re.compile(r"[+-]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([., '’])[0-9]{3}(?:\1[0-9]{3})*+(?:(?!\1)[.,][0-9]++)?")
_AMBIGUOUS = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")


class Cell(NamedTuple):
    text: str  # without quotes or surrounding spaces
    column: int  # of its first character in the line, counting from 1


def plain(text: str) -> str:
    """The text with typographic signs, spaces, quotes and digits made plain. Every character keeps its place."""
    for sign, replacement in () if text.isascii() else _PLAIN_SIGNS.items():
        text = text.replace(sign, replacement)
    return text


def split(line: str, delimiter: str) -> list[Cell]:
    """The cells of a line. A delimiter in quotes or in square brackets, as in A[1,2], is part of its cell."""
    cells = []
    for match in _cell_pattern(delimiter).finditer(line):
        text = match[1].strip()
        if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'":
            text = text[1:-1].strip()
        cells.append(Cell(text, match.start(1) + 1))
    return cells


@cache
def _cell_pattern(delimiter: str) -> re.Pattern[str]:
    whole = r'"[^"]*+"|\[[\w, ]{0,40}+\]'
    if delimiter == SPACES:
        return re.compile(rf"((?:{whole}|\S)++)")
    sign = re.escape(delimiter)
    return re.compile(rf'(?:^|(?<={sign})) *+((?:[^{sign}"\[]++|{whole}|["\[])*+)(?:{sign}|$)')


class Notation:
    """How one table writes its numbers. Whether 1,500 has a decimal comma can be told only from the other cells."""

    def __init__(self, rows: str, delimiter: str) -> None:
        with_commas = "\n".join(["", *re.findall(r'"[^"\n]*+"', rows)]) if delimiter == "," else "\n" + rows
        comma, point = _proves_decimal(",", with_commas), _proves_decimal(".", "\n" + rows)
        # Semicolons come from countries where 1.500 may be fifteen hundred, so there the point needs proof too.
        self.mark = "," if comma and not point else "." if not comma and (point or delimiter != ";") else None

    def read(self, text: str) -> float:
        if (ambiguous := _AMBIGUOUS.fullmatch(text)) and ambiguous[1] != self.mark:
            sign = ambiguous[1]
            raise InputError(
                f"'{text}' could mean {text.replace(sign, '')} or {float(text.replace(sign, '.')):g}. "
                f"Write {text.replace(sign, '')} with no separator, or {text}0 for the fraction."
            )
        digits = text
        if not ambiguous and (grouped := _GROUPED.fullmatch(text)):
            digits = text.replace(grouped[1], "")
        if not _DECIMAL.fullmatch(digits := digits.replace(",", ".")):
            hint = "Every column must hold the values of a parameter or a state: remove any notes, labels and units."
            hint = "Write a percentage as a fraction, like 0.05." if text.endswith("%") else hint
            raise InputError(f"Expected a number, not '{text[:40]}'. {hint}")
        if math.isinf(value := float(digits)):
            raise InputError("This number is too large: the largest is about 1.8e308.")
        return value


def _proves_decimal(mark: str, text: str) -> bool:
    """Whether `mark` stands somewhere in a number where it cannot separate thousands."""
    sign, other = re.escape(mark), "[., '’]".replace(mark, "")
    after = r"\d{1,2}(?!\d)|\d{4}|\d{3}[eE]"
    before = rf"(?<=\d{{4}}{sign})|(?<=\D0{sign})|(?<=\D{sign})"
    grouped = rf"|(?<=\d{other}\d{{3}}{sign})" if mark == "," else ""
    return re.search(rf"{sign}(?:{after}|(?:{before}{grouped})\d)", text) is not None
