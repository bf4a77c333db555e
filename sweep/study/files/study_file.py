"""A study's TOML file: its contents, and the place in it that an error is about."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sweep.errors import InputError, Place, placing_warnings
from sweep.study.files import backslashes
from sweep.study.files.text import normalised, place_at, read_text
from sweep.study.files.toml_text import NotToml, TomlText, offset_of

LIMIT_BYTES = 16_000_000
_EQUATIONS = ("model", "equations")
_BAD_ESCAPE = r"Unescaped '\\'|Invalid hex value|Escaped character"

# A slip is recognised by a pattern that touches the place of the syntax error. The first that fits wins.
_SLIPS = {
    r"^\s*(?:\w+(?:\[\w+\])?['’′]|d\w+/dt|\w+\([\w, ]*\))\s*=": 'Equations go in [model], in equations = """...""".',
    r"^```": "Remove this line: it belongs to the page that the study was copied from.",
    r"[“”„‘’]": 'Use straight quotes, like "this".',
    r"[−–—]": "Use the plain minus sign, -.",
    r"(?<![\w.])\d+,\d+(?![\w.]|\s*=)": "Write numbers with a decimal point, like 0.5, and no thousands separator.",
    r"(?<![\w.])[+-]?\.\d": "A number needs a digit before its point, like 0.5.",
    r"(?<![\w.])\d+\.(?!\d)": "A number needs a digit after its point, like 5.0.",
    r"(?<![\w.])0\d+": "A number cannot start with extra zeros.",
    r"\b(?:True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"\d\s*[-+*/^×·]+\s*[\w(]": "A value is a plain number, like 0.25 or 1e-6. Arithmetic belongs in the equations.",
    r"^\s*(?:;|//|%)|\s(?://|%)": "A comment starts with #.",
    r";": "Put each setting on its own line, with no semicolon. In a list, use commas.",
    r"[\w\"']\s*:": "Write name = value, not name: value.",
    r"(?<==)\s*(?:#|$)": "The value is missing.",
    r"(?<=[=\[,])\s*[^\W\d]\w*(?![\w\s]*=)": 'Text needs quotes, like "this".',
    r",\s*$": "A setting does not end with a comma.",
}


class StudyFile:
    """A parsed study file, which can trace an error back to its line.

    `data` holds the file's tables. Paths in them are relative to `folder`.
    """

    data: dict[str, Any]
    folder: Path
    name: str

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._load(read_text(path, LIMIT_BYTES), os.fspath(path), Path(path).parent)

    @classmethod
    def from_text(cls, text: str, name: str) -> StudyFile:
        """Parse a study from text. Messages call it `name`, and its folder is the current one."""
        if len(text) > LIMIT_BYTES:
            raise InputError(f"'{name}' is too large: the limit is {LIMIT_BYTES / 1e6:g} MB.")
        study = cls.__new__(cls)
        study._load(normalised(text), name, Path())
        return study

    def replace(self, path: Sequence[str], value: Any) -> None:
        """Change a setting, as `--set` does. Errors about it then name `--set`, and not a line of the file."""
        table = self.data
        for key in path[:-1]:
            table = table.setdefault(key, {})
            if not isinstance(table, dict):
                raise InputError(f"'{key}' is not a table in this study.")
        table[path[-1]] = value
        self._replaced.append(tuple(path))

    @contextmanager
    def locating(self) -> Iterator[None]:
        """Give any InputError raised inside the `with` block its place in this file.

        Warnings about a place in the equations are given theirs too.
        """
        try:
            with placing_warnings(lambda at: at if self._is_replaced(_EQUATIONS) else self._place_in_equations(at)):
                yield
        except InputError as error:
            if error.place is None and self._is_replaced(error.key):
                error.key = ("--set", *error.key)
            elif error.place is None:
                self._locate_key(error)
            elif not error.place.file and not self._is_replaced(_EQUATIONS):
                error.place = self._place_in_equations(error.place)
            raise

    def _is_replaced(self, key: tuple[str, ...]) -> bool:
        return any(key[: len(path)] == path for path in self._replaced)

    def _load(self, text: str, name: str, folder: Path) -> None:
        """Parse the text into `data`, or raise an InputError that explains what is wrong with it."""
        self.name, self.folder = name or "study", folder
        self._replaced: list[tuple[str, ...]] = []
        self._toml = TomlText(text, self.name)
        try:
            self.data = self._toml.parse()
        except NotToml as error:
            if re.match(_BAD_ESCAPE, error.complaint):
                backslashes.check(self._toml)
            place = self._place(error.offset)
            raise InputError(_explain(error.complaint, place), place) from None
        backslashes.check(self._toml)

    def _place(self, offset: int) -> Place:
        return place_at(self._toml.text, offset, self.name)

    def _locate_key(self, error: InputError) -> None:
        """Set an error's place to where its key is written, or else the nearest table around that key."""
        for length in range(len(error.key), 0, -1):
            if found := self._toml.find(error.key[:length]):
                error.place = self._place(found[0])
                if length < len(error.key):  # the caret alone would not say which setting is meant
                    error.cause = f"{'.'.join(error.key)}: {error.cause}"
                return

    def _place_in_equations(self, place: Place) -> Place:
        """Convert a place in the text of the equations to the place in this file."""
        _, string = self._toml.find(_EQUATIONS) or (0, None)
        if string is None:
            file = model.get("file") if isinstance(model := self.data.get("model"), dict) else None
            return place._replace(file=f"the translation of {file}") if file else place
        index = offset_of(self.data["model"]["equations"], place.line, place.column)
        return self._place(self._toml.offset_in_string(string, index))


def _explain(complaint: str, place: Place) -> str:
    """Turn the TOML parser's complaint into advice, by recognising common slips near its place."""
    if re.match("Cannot (overwrite|declare|mutate|redefine)|Duplicate", complaint):
        return "This is given twice. Each section, and each name in a section, may appear only once."
    if re.match(_BAD_ESCAPE, complaint):
        return "In double quotes a backslash starts an escape. Write a path with /, or use single quotes."
    if re.match(r"Illegal character '\\n'|Found invalid character '\\n'|Unterminated string|Expected \"'\"", complaint):
        return 'The closing quote is missing. Text of several lines goes between three quotes, """like this""".'
    start = max(0, place.column - 100)
    nearby, caret = place.text[start : place.column + 100], place.column - 1 - start
    for pattern, hint in _SLIPS.items():
        if any(slip.start() <= caret <= slip.end() for slip in re.finditer(pattern, nearby)):
            return hint
    if complaint == "Unclosed inline table":
        return "Expected a comma or a closing } here."
    return f"This is not valid TOML: {complaint[:1].lower()}{complaint[1:200]}."
