"""What `tomllib` does not tell or allow: where each key stands, and a few forms that people expect to work.

The scan follows only the structure. Where that breaks it stops, and leaves the complaint to `tomllib`.
"""

from __future__ import annotations

import re
import tomllib
from contextlib import suppress

from sweep.errors import InputError
from sweep.inputs.text import place_at

Key = tuple[str, ...]

DEEPEST = 32
LONGEST_NUMBER = 400

_ODD_SPACE = re.compile(r"[^\S \t\n]|[\u200b\u2060]")
_SPACES = re.compile(r"(?:[^\S\n]|[\u200b\u2060])*+")
_GAP = re.compile(r"(?:[\s\u200b\u2060]++|#[^\n]*+)*+")
_LINE_STRING = r""""(?:[^"\\\n]++|\\.)*+"|'[^'\n]*+'"""
_STRING = re.compile(
    r'"""(?:[^"\\]++|\\[\s\S]|"(?!""))*+"{3,5}'
    + r"|'''(?:[^']++|'(?!''))*+'{3,5}"
    + rf"""|(?!"{{3}}|'{{3}})(?:{_LINE_STRING})"""
)
_KEY_PART = re.compile(_LINE_STRING + r"|[\w\u0300-\u036f-]++(?:\[[\w, ]*+\])*+")
_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")
_SCALAR = re.compile(r"[^,\[\]{}\"'#\n]*+")
_SCALARS = re.compile(r"[^\[\]{}\"'#]++")
_LONG_NUMBER = re.compile(rf"(?<!\w)\w{{{LONGEST_NUMBER}}}")
_ESCAPE = re.compile(r"\\(?:(?P<join>[ \t]*\n\s*)|u.{4}|U.{8}|.)")
# Such as "0,5, 1,5": commas with a space between the values, and commas without one inside them.
_COMMA_GROUP = r"[+-]?(?:\d++,\d++|[\d.]++)"
_COMMA_GROUPS = re.compile(rf"\s*+{_COMMA_GROUP}(?:, \s*+{_COMMA_GROUP})++,?\s*+")


class _Broken(Exception):
    pass


class Scan:
    """`repaired` is the text as strict TOML. `keys` and `strings` give offsets into the original text."""

    def __init__(self, text: str, file: str) -> None:
        self.text, self.file = text, file
        self.keys: dict[Key, int] = {}
        self.strings: dict[Key, tuple[int, int]] = {}
        self._edits: list[tuple[int, int, str]] = []  # start, end and replacement, in order
        self._at = 0
        with suppress(_Broken):
            self._document()
        pieces, done = [], 0
        for start, end, replacement in self._edits:
            pieces += [text[done:start], replacement]
            done = end
        self.repaired = "".join(pieces) + text[done:]

    def original_offset(self, offset: int) -> int:
        """Where a character of the repaired text came from."""
        for start, end, replacement in self._edits:
            if offset <= start:
                break
            offset = max(start, offset - len(replacement) + end - start)
        return offset

    def offset_in_string(self, key: Key, index: int) -> int:
        """Where the character `index` of the string at `key` is written."""
        start, end = self.strings[key]
        quotes = 3 if self.text.startswith(('"""', "'''"), start) else 1
        at = start + quotes + (quotes == 3 and self.text[start + 3] == "\n")
        for escape in _ESCAPE.finditer(self.text, at, end) if self.text[start] == '"' else ():
            length = 0 if escape["join"] else 1
            if index < escape.start() - at + length:
                break
            index -= escape.start() - at + length
            at = escape.end()
        return min(at + index, end - quotes)

    def _document(self) -> None:
        table: Key = ()
        while self._skip(_GAP) < len(self.text):
            if self._take("["):
                repeated = self._take("[")
                table = self._key(())
                self._expect("]]" if repeated else "]")
            else:
                self._pair(table, len(table))

    def _pair(self, table: Key, depth: int) -> None:
        key = self._key(table)
        self._expect("=")
        self._skip(_SPACES)
        self._value(key, depth + len(key) - len(table))

    def _key(self, key: Key) -> Key:
        while True:
            start = self._skip(_SPACES)
            if not (match := _KEY_PART.match(self.text, start)):
                raise _Broken
            part, self._at = match[0], match.end()
            if part[0] in "\"'":
                try:
                    (part,) = tomllib.loads(f"{part} = 0")
                except tomllib.TOMLDecodeError:
                    raise _Broken from None
            elif not _BARE_KEY.fullmatch(part):
                self._edits.append((start, self._at, f'"{part}"'))
            key = (*key, part)
            self._check_depth(len(key))
            self.keys.setdefault(key, start)
            self._skip(_SPACES)
            if not self._take("."):
                return key

    def _value(self, key: Key, depth: int) -> None:
        self._check_depth(depth)
        start = self._at
        if self._take("{"):
            self._inline_table(key, depth)
        elif self._take("["):
            self._array(key, depth, start)
        elif match := _STRING.match(self.text, start):
            self.strings[key], self._at = match.span(), match.end()
        elif self.text.startswith(('"""', "'''"), start):
            raise self._error(f"This text is never closed. End it with {self.text[start : start + 3]}.", start)
        else:
            self._scalars(_SCALAR)

    def _inline_table(self, key: Key, depth: int) -> None:
        """Line breaks, comments and a last comma are allowed here, as in TOML 1.1."""
        self._blank_gap()
        while not self._take("}"):
            self._pair(key, depth)
            end_of_value = self._at
            self._blank_gap()
            if self._take(","):
                if self.text.startswith("}", _end(_GAP, self.text, self._at)):
                    self._edits.append((self._at - 1, self._at, " "))
                self._blank_gap()
            elif not self.text.startswith("}", self._at):
                raise self._error("Expected a comma or a closing } here.", end_of_value)

    def _array(self, key: Key, depth: int, opening: int) -> None:
        while self._skip(_GAP) < len(self.text) and not self._take("]"):
            start = self._at
            if self.text[start] in "[{\"'":
                self._value((*key, ""), depth + 1)
            else:
                self._scalars(_SCALARS)
                if "=" in self.text[start : self._at]:
                    break
                if _COMMA_GROUPS.fullmatch(self.text, start, self._at):
                    self._refuse_comma_in_number(start)
        else:
            if self.text[self._at - 1] == "]":
                return
        raise self._error("This list is never closed. End it with ].", opening)

    def _refuse_comma_in_number(self, start: int) -> None:
        if match := re.compile(r"(?<!\d)(\d++),(\d++)").search(self.text, start, self._at):
            left, right = match.groups()
            raise self._error(
                f"'{match[0]}' could be one number or two. Write {left}.{right} with a decimal point, "
                f"{left}{right} with no separator, or {left}, {right} with a space.",
                match.start(),
            )

    def _scalars(self, pattern: re.Pattern[str]) -> None:
        start = self._at
        if self._skip(pattern) == start:
            raise _Broken
        if match := _LONG_NUMBER.search(self.text, start, self._at):
            raise self._error(f"This value is too long: a number has under {LONGEST_NUMBER} digits.", match.start())

    def _skip(self, pattern: re.Pattern[str]) -> int:
        """Pass over `pattern`, and make plain any unusual spaces in it."""
        start, self._at = self._at, _end(pattern, self.text, self._at)
        if _ODD_SPACE.search(self.text, start, self._at):
            self._edits.append((start, self._at, _ODD_SPACE.sub(" ", self.text[start : self._at])))
        return self._at

    def _blank_gap(self) -> None:
        start, self._at = self._at, _end(_GAP, self.text, self._at)
        if self.text[start : self._at].strip(" "):
            self._edits.append((start, self._at, " " * (self._at - start)))

    def _take(self, sign: str) -> bool:
        found = self.text.startswith(sign, self._at)
        self._at += len(sign) * found
        return found

    def _expect(self, sign: str) -> None:
        if not self._take(sign):
            raise _Broken

    def _check_depth(self, depth: int) -> None:
        if depth > DEEPEST:
            raise self._error(f"This is nested too deeply: the limit is {DEEPEST} levels.", self._at)

    def _error(self, cause: str, offset: int) -> InputError:
        return InputError(cause, place_at(self.text, offset, self.file))


def _end(pattern: re.Pattern[str], text: str, start: int) -> int:
    match = pattern.match(text, start)
    return match.end() if match else start
