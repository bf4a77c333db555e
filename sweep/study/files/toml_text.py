"""A study's text as TOML: its values, and where each key and string stands.

`tomllib` does the parsing, or `tomli` for what only TOML 1.1 allows. Neither gives positions, and neither takes the
unquoted β or A[1,2] that people write as keys. For both purposes it is enough to know where the strings and comments
are, which one pattern finds.
"""

from __future__ import annotations

import re
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any

from sweep.errors import InputError
from sweep.study.files.text import place_at

Key = tuple[str, ...]
Span = tuple[int, int]

DEEPEST = 32
LONGEST_NUMBER = 400

ESCAPE = re.compile(r"\\(?:(?P<join>[ \t]*\n[ \t\n]*)|u[0-9A-Fa-f]{4}|U[0-9A-Fa-f]{8}|.)")

# A string that is never closed matches too, so that nothing is searched twice.
_STRING_OR_COMMENT = re.compile(
    r'"""[^"\\]*(?:(?:\\[\s\S]?|"(?!""))[^"\\]*)*(?P<end>"{3,5}|\Z)'
    r"|'''[\s\S]*?(?P<literal_end>'{3,5}|\Z)"
    r'|"[^"\\\n]*(?:\\.[^"\\\n]*)*"?'
    r"|'[^'\n]*'?"
    r"|#.*"
)

# These search the outline, in which a string is a run of quotation marks.
_ODD_SPACE = re.compile(r"[^\S \t\n]|[\u200b\u2060]")
_LETTER = r"[\w\u0300-\u036f-]"
_ODD_KEY = re.compile(
    rf"(?<!{_LETTER})(?![A-Za-z0-9_-]+(?!{_LETTER}|\[)){_LETTER}+(?:\[[\w, ]*\])*(?=[ \t]*(?:[=.:]|\][ \t\]]*$))", re.M
)
_ATOM = re.compile(r'"+|[0-9]{4}-[0-9]{2}-[0-9]{2} [0-9]{2}:[0-9:Zz+-]+|[\w:+-]+')  # a part of a key, or of a value
_BRACKET = re.compile(r"[\[\]{}]")
_DEEP_KEY = re.compile(rf'(?:\.[ \t]*[\w"-]+[ \t]*){{{DEEPEST}}}')
_LONG_NUMBER = re.compile(rf"[=,\[]\s*[+-]?(?:\w{{1,{LONGEST_NUMBER}}}\.)?(\d\w{{{LONGEST_NUMBER - 1}}})")
_INNERMOST_LIST = re.compile(r"\[([^\[\]{}\"=]*)\]")
_SPACED_COMMA = re.compile(r", \s*")
_COMMA_GROUP = re.compile(r"[+-]?(?:(\d+),(\d+)|[\d.]+)")
_POSITION = re.compile(r"(.*) \(at (?:line (\d+), column (\d+)|end of document)\)", re.DOTALL)


class NotToml(Exception):
    """The parser's complaint, and the offset in the user's text that it is about."""

    def __init__(self, complaint: str, offset: int) -> None:
        self.complaint, self.offset = complaint, offset


class TomlText:
    """A TOML document that can be parsed, and asked where its keys and strings are written.

    All offsets count characters of `text`, from 0. Searches use the outline, a copy of the same length in which
    comments are spaces, and strings and unusual keys are runs of quotation marks.
    """

    def __init__(self, text: str, file: str) -> None:
        self.text, self.file = text, file
        self.strings: list[Span] = []  # with their quotes, whether keys or values
        # The text without its comments and the content of its strings. Every character keeps its place.
        self._outline = _STRING_OR_COMMENT.sub(self._blanked, text)
        self._edits = [(*space.span(), " ") for space in _ODD_SPACE.finditer(self._outline)]
        self._outline = _ODD_SPACE.sub(" ", self._outline)
        for key in _ODD_KEY.finditer(self._outline):
            self._edits += [(key.start(), key.start(), '"'), (key.end(), key.end(), '"')]
        self._edits.sort()  # each is a start, an end and a replacement
        self._outline = _ODD_KEY.sub(lambda key: '"' * len(key[0]), self._outline)

    def parse(self) -> dict[str, Any]:
        """Return the document's tables, after quoting unusual keys and replacing unusual spaces.

        Invalid text raises InputError where the cause is known, and NotToml otherwise.
        """
        self._check_limits()
        pieces, done = [], 0
        for start, end, replacement in self._edits:
            pieces += [self.text[done:start], replacement]
            done = end
        strict = "".join(pieces) + self.text[done:]
        try:
            data = _loads(strict)
        except ValueError as error:
            match = _POSITION.fullmatch(str(error))
            offset = offset_of(strict, int(match[2]), int(match[3])) if match and match[2] else len(strict.rstrip())
            raise self._refusal(match[1] if match else str(error), self._original(offset)) from None
        self._check_commas()
        return data

    def find(self, key: Key) -> tuple[int, Span | None] | None:
        """Return the offset where `key` is first written, and the span of its value if that is a string.

        Return None if the document lacks the key.
        """
        start, values = 0, [self._offsets]
        for name in key:
            found = [(int(at), entry) for table in _tables(values) for at, entry in table.items()]
            found = [(at, entry) for at, entry in found if self._name_at(at) == name]
            if not found:
                return None
            start, values = min(at for at, _ in found), [entry for _, entry in found]
        is_string = isinstance(values[0], int) and self._outline[values[0]] == '"'
        return start, self._atom_at(values[0]) if is_string else None

    def offset_in_string(self, string: Span, index: int) -> int:
        """Return the offset where character `index` of a string's value is written, allowing for escapes."""
        start, end = string
        quotes = 3 if self.text.startswith(('"""', "'''"), start) else 1
        at = start + quotes + (quotes == 3 and self.text[start + 3] == "\n")
        for escape in ESCAPE.finditer(self.text, at, end) if self.text[start] == '"' else ():
            length = 0 if escape["join"] else 1
            if index < escape.start() - at + length:
                break
            index -= escape.start() - at + length
            at = escape.end()
        return min(at + index, end - quotes)

    def error(self, cause: str, offset: int) -> InputError:
        """Build an InputError that points at this offset."""
        return InputError(cause, place_at(self.text, offset, self.file))

    @cached_property
    def _offsets(self) -> Any:
        """The parsed document, with each name and each value replaced by its offset.

        This works because a whole number is valid TOML both as a key and as a value.
        """
        return _loads(_ATOM.sub(lambda atom: str(atom.start()), self._outline))

    def _atom_at(self, offset: int) -> Span:
        """Return the span of the name, string or other word that starts at `offset`."""
        atom = _ATOM.match(self._outline, offset)
        assert atom
        return atom.span()

    def _name_at(self, offset: int) -> str:
        """Return the name that is written at `offset`, without its quotes and escapes."""
        written = self.text[slice(*self._atom_at(offset))]
        return next(iter(_loads(f"{written} = 0"))) if written[0] in "\"'" else written

    def _blanked(self, match: re.Match[str]) -> str:
        """Return what stands for a comment or a string in the outline, and note a string's span."""
        if match[0][0] == "#":
            return " " * len(match[0])
        self.strings.append(match.span())
        return '"' * len(match[0])

    def _original(self, offset: int) -> int:
        """Convert an offset in the edited text, which the parser saw, to one in the user's text."""
        for start, end, replacement in self._edits:
            if offset <= start:
                break
            offset = max(start, offset - len(replacement) + end - start)
        return offset

    def _open_brackets(self, end: int) -> list[int]:
        """List the offsets of the brackets that are still open at `end`, the innermost last."""
        opened: list[int] = []
        for bracket in _BRACKET.finditer(self._outline, 0, end):
            if bracket[0] in "]}":
                del opened[-1:]
            elif len(opened) < DEEPEST:
                opened.append(bracket.start())
            else:
                raise self._too_deep(bracket.start())
        return opened

    def _too_deep(self, offset: int) -> InputError:
        return self.error(f"This is nested too deeply: the limit is {DEEPEST} levels.", offset)

    def _check_limits(self) -> None:
        """Refuse nesting or numbers on which the parser would run out of stack, or take quadratic time."""
        self._open_brackets(len(self.text))
        if key := _DEEP_KEY.search(self._outline):
            raise self._too_deep(key.start() + len(key[0].rstrip()))
        if number := _LONG_NUMBER.search(self._outline):
            raise self.error(f"This value is too long: a number has under {LONGEST_NUMBER} digits.", number.start(1))

    def _check_commas(self) -> None:
        """Refuse a list that seems to have decimal commas, such as [0,5, 1,5].

        The sign is that some commas have a space after them, while others stand between two digits.
        """
        for entries in _INNERMOST_LIST.finditer(self._outline):
            if not (first := re.search(r"\d,\d", entries[1])):
                continue
            parts = _SPACED_COMMA.split(entries[1].strip().removesuffix(","))
            groups = [group for part in parts if (group := _COMMA_GROUP.fullmatch(part))]
            if len(groups) == len(parts) > 1:
                left, right = next(group.groups() for group in groups if group[1])
                raise self.error(
                    f"'{left},{right}' could be one number or two. Write {left}.{right} with a decimal point, "
                    f"{left}{right} with no separator, or {left}, {right} with a space.",
                    entries.start(1) + first.start() + 1 - len(left),
                )

    def _refusal(self, complaint: str, offset: int) -> Exception:
        """Build the exception for a parser's complaint.

        A parser notices only later that a string or a bracket was left open. In that case the error points back to it.
        """
        last = _STRING_OR_COMMENT.match(self.text, self.strings[-1][0]) if self.strings else None
        if last and "" in (last["end"], last["literal_end"]) and offset >= last.start():
            return self.error(f"This text is never closed. End it with {last[0][:3]}.", last.start())
        opened = self._open_brackets(offset)
        if opened and opened[-1] in self._open_brackets(len(self.text)):
            before = self._outline[:offset].rstrip()
            is_value = self._outline[: opened[-1]].rstrip().endswith(("=", ",", "["))
            if is_value and self._outline[opened[-1]] == "[":
                return self.error("This list is never closed. End it with ].", opened[-1])
            if is_value and ("\n" in self._outline[len(before) : offset] or not self._outline[offset:].strip()):
                return self.error("Expected a comma or a closing } here.", len(before))
        return NotToml(complaint, offset)


def offset_of(text: str, line: int, column: int) -> int:
    """Convert a line and a column, both counted from 1, to an offset in `text`."""
    return sum(len(before) + 1 for before in text.split("\n")[: line - 1]) + column - 1


def _loads(text: str) -> dict[str, Any]:
    """Parse TOML with `tomllib`, or failing that with `tomli`."""
    with suppress(tomllib.TOMLDecodeError):
        return tomllib.loads(text)
    import tomli  # it also takes line breaks and a last comma in an inline table

    return tomli.loads(text)


def _tables(values: list[Any]) -> Iterator[dict[str, Any]]:
    """Yield the tables among `values`, and among the entries of any lists there."""
    for value in values:
        yield from (entry for entry in (value if isinstance(value, list) else [value]) if isinstance(entry, dict))
