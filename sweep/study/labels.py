"""Text that names each sample, such as its site, and the coordinate that carries it in results."""

from __future__ import annotations

import hashlib
import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from sweep.job import Coordinate

_LONGEST_NAME = 50  # characters, of up to four bytes each. A store has a directory of that name
_DEVICES = re.compile(r"con|prn|aux|nul|(?:com|lpt)\d")  # Windows allows no directory of these names
_UNSTORABLE = re.compile("[\0\ud800-\udfff]")  # NetCDF ends a text at the first, and UTF-8 lacks the others


class Label:
    """A column of text that names the samples and varies nothing in the model.

    Unless it is `in_study`, it is no part of what makes two studies the same. That holds for row numbers and for a
    DataFrame's index, because stores exist that were written from such tables without them.
    """

    def __init__(self, title: str, texts: Sequence[str], in_study: bool) -> None:
        self.title, self.in_study = _storable(title), in_study
        self.texts = np.array(list(map(_storable, texts)), dtype=object)

    def digest(self) -> str:
        """Return a hash of the texts, which stands for them in the study's description."""
        return hashlib.sha256("\0".join(self.texts).encode()).hexdigest()


def coordinates(labels: Sequence[Label], dim: str, taken: Iterable[str]) -> dict[str, Coordinate]:
    """Turn labels into coordinates along `dim`.

    Their names are safe as paths, and differ from each other and from `taken` in more than case.
    """
    used, result = {name.casefold() for name in taken}, {}
    # Columns choose before row names do, and a name that can stay as it is before one that is made.
    names = {label: _safe_name(label.title) for label in labels}
    for label in sorted(labels, key=lambda label: (not label.in_study, names[label] != label.title, label.title)):
        name, number = names[label], 0
        while name.casefold() in used or _DEVICES.fullmatch(name.casefold()):
            number += 1
            name = f"{names[label]}_{number if number > 1 else ''}"
        used.add(name.casefold())
        result[label] = name
    return {
        result[label]: Coordinate(label.texts, {"long_name": label.title, "role": "label", "dimension": dim})
        for label in labels
    }


def _safe_name(title: str) -> str:
    """Reduce a column's title to a short name of letters, digits and underscores."""
    return re.sub(r"\W+", "_", unicodedata.normalize("NFC", title))[:_LONGEST_NAME].strip("_") or "label"


def _storable(text: str) -> str:
    """Replace the characters that a store or a NetCDF file cannot hold by their escape sequences."""
    return _UNSTORABLE.sub(lambda match: ascii(match[0])[1:-1], text)
