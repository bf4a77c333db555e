"""How names are spelt, in equations and wherever a user refers to them."""

from __future__ import annotations

import re
import unicodedata

# Only what is plainly the same letter or digit. Full compatibility folding would also merge φ with ϕ.
_SAME_LETTER = re.compile("[\u00b5\u2080-\u209c\u1d62-\u1d6a\u210e\u2c7c\U0001d400-\U0001d7ff]")
_MEMBER = re.compile(r"([^\[\]]+?)\s*\[\s*(-?[0-9]{1,9}(?:\s*,\s*-?[0-9]{1,9})*)\s*\]")

Subscripts = tuple[int, ...]


def normal(name: str) -> str:
    """Normalise a name's spelling: `a₁` is `a1`, the micro sign is `μ`, and mathematical italics are plain letters."""
    return _SAME_LETTER.sub(lambda match: unicodedata.normalize("NFKC", match[0]), unicodedata.normalize("NFC", name))


def split(label: str) -> tuple[str, Subscripts]:
    """Split a label into its name and subscripts: `A[1, 2]` gives ("A", (1, 2)), and `K` gives ("K", ())."""
    label = normal(label.strip())
    if match := _MEMBER.fullmatch(label):
        return match[1], tuple(map(int, match[2].split(",")))
    return label, ()


def join(name: str, subscripts: Subscripts) -> str:
    """Write the label of a name with its subscripts, such as `A[1,2]`."""
    return f"{name}[{','.join(map(str, subscripts))}]" if subscripts else name


def canonical(label: str) -> str:
    """Return a label in its standard spelling, so that labels can be compared as text."""
    return join(*split(label))
