"""The numbers that people and spreadsheets write in the cells of a table."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from sweep.errors import InputError

SEPARATOR = "\x1f"  # between cells that are kept as one string. A text file cannot hold it

_PLAIN_SIGNS = {
    **dict.fromkeys("−–‐‑", "-"),
    **dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u200a\u202f\u3000\u200b\u200e\u200f\u2060", " "),
    **dict.fromkeys("“”„", '"'),
    **dict(zip("０１２３４５６７８９．，－＋", "0123456789.,-+", strict=True)),
}
_DECIMAL = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([., '’])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)[.,][0-9]+)?")
_AMBIGUOUS = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_PLAIN_NUMBERS = re.compile(f"[-+0-9.eE {SEPARATOR}]*")


def plain(text: str) -> str:
    """Replace typographic signs, spaces, quotes and digits by their ASCII forms. Every character keeps its place."""
    for sign, replacement in () if text.isascii() else _PLAIN_SIGNS.items():
        text = text.replace(sign, replacement)
    return text


def bare(cell: str) -> str:
    """Return a cell's name or number in `plain` form, without the spaces or the pair of quotes around it."""
    text = plain(cell).strip()
    return text[1:-1].strip() if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'" else text


def is_number(cell: str) -> bool:
    """Say whether a cell is a number in any notation, with a decimal point or comma and any grouping of digits."""
    text = bare(cell)
    return bool(_DECIMAL.fullmatch(text.replace(",", ".")) or _GROUPED.fullmatch(text))


class Notation:
    """How one table writes its numbers: with a decimal point or a decimal comma.

    Whether 1,500 has a decimal comma can be told only from the other cells. Each of `texts` holds cells of the columns
    of numbers, joined by SEPARATOR. A comma counts as the decimal mark only if some cell proves it. With
    `point_needs_proof` the same holds for a point: 1.500 may be fifteen hundred in the countries that put semicolons
    between cells. `mark` is None if the decimal mark remains unknown.
    """

    def __init__(self, texts: Iterable[str], point_needs_proof: bool) -> None:
        comma = point = False
        for text in map(plain, texts):
            comma, point = comma or _proves_decimal(",", text), point or _proves_decimal(".", text)
        self.mark = "," if comma and not point else "." if not comma and (point or not point_needs_proof) else None

    def read_quickly(self, text: str) -> np.ndarray | None:
        """Convert cells that are joined by SEPARATOR all at once, if they are all plain finite numbers.

        Otherwise return None, and the caller must `read` them one by one.
        """
        if self.mark != "." and "." in text:
            return None
        text = text.replace(",", ".") if self.mark == "," else text
        with suppress(ValueError):
            if _PLAIN_NUMBERS.fullmatch(text) and np.isfinite(values := np.array(text.split(SEPARATOR), float)).all():
                return values
        return None

    def read(self, cell: str) -> float:
        """Convert one cell to a finite number. Raise InputError if it is none, or could be read in two ways."""
        text = bare(cell)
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
            hint = "The column of a parameter or a state holds only numbers: remove any notes and units."
            hint = "Write a percentage as a fraction, like 0.05." if text.endswith("%") else hint
            raise InputError(f"Expected a number, not {text[:40]!r}. {hint}")
        if math.isinf(value := float(digits)):
            raise InputError("This number is too large: the largest is about 1.8e308.")
        return value


def _proves_decimal(mark: str, text: str) -> bool:
    """Say whether `mark` stands somewhere in a number where it cannot separate thousands."""
    sign, other = re.escape(mark), "[., '’]".replace(mark, "")
    after = r"\d{1,2}(?!\d)|\d{4}|\d{3}[eE]"
    before = rf"(?<=\d{{4}}{sign})|(?<=\D0{sign})|(?<=\D{sign})"
    grouped = rf"|(?<=\d{other}\d{{3}}{sign})" if mark == "," else ""
    return re.search(rf"{sign}(?:{after}|(?:{before}{grouped})\d)", SEPARATOR + text) is not None
