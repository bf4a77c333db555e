"""The lines of an XPP file and of the files that it includes, without comments and with continuations joined."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from sweep.errors import InputError, Place
from sweep.model.importers.xpp import limits

_CONTROL_CHARACTER = re.compile("[\x00-\x08\x0e-\x1f]")
_BLANK = re.compile(r"[^\S\n]")
_INCLUDE = re.compile(r"#include +(\S.*)")


class Line(NamedTuple):
    """A line's text, and where it starts."""

    text: str
    number: int
    file: str

    def place(self, offset: int = 0) -> Place:
        """Return the place of the character `text[offset]`."""
        return Place(self.number, offset + 1, self.text, self.file)

    def error(self, cause: str, offset: int = 0) -> InputError:
        """Make an error that points at the character `text[offset]`."""
        return InputError(cause, self.place(offset))


class Source:
    """A model file and its folder, beyond which nothing is read. It also gathers the warnings about the file."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.warnings: dict[tuple[str, int], tuple[str, Place]] = {}
        self._bytes = self._files = 0

    def warn(self, cause: str, place: Place) -> None:
        """Note a warning, unless the line already has one."""
        if len(self.warnings) < limits.WARNINGS:
            self.warnings.setdefault((place.file, place.line), (cause, place))

    def lines(self) -> Iterator[Line]:
        """Yield the model's lines, with those of each included file in place of its `#include`."""
        return self._statements(self._read(self.path), (self.path,))

    def neighbour(self, name: str, line: Line) -> list[Line]:
        """Read a file that `line` names."""
        try:
            return self._read(self._confined(name, line))
        except InputError as error:
            error.place = error.place or line.place()
            raise

    def _confined(self, name: str, line: Line) -> Path:
        """Return the path of a file in the model's folder or below it. Links are followed before it is judged."""
        name = name.strip().strip("\"'")
        path = self.path.parent / name
        try:
            is_inside = path.resolve().is_relative_to(self.path.parent.resolve())
            if is_inside and path.is_file():
                return path
        except (OSError, RuntimeError, ValueError):
            is_inside = True
        where = "is no file in" if is_inside else "lies outside"
        raise line.error(f"{name[:100]!r} {where} the model's folder, and only files in that folder are read")

    def _read(self, path: Path) -> list[Line]:
        self._files += 1
        if self._files > limits.FILES:
            raise InputError(f"the model reads more than the limit of {limits.FILES} files")
        try:
            with path.open("rb") as file:
                content = file.read(limits.FILE_BYTES + 1 - self._bytes)
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot read {str(path)[:200]!r}: {getattr(error, 'strerror', None) or error}.") from None
        self._bytes += len(content)
        if self._bytes > limits.FILE_BYTES:
            raise InputError(f"'{path}' is too large: the limit is {limits.FILE_BYTES / 1e6:g} MB for all of a model.")
        text = re.sub(r"\r\r?\n|\r", "\n", _decoded(content)).replace("\ufeff", "").removesuffix("\x1a")
        if _CONTROL_CHARACTER.search(text):
            raise InputError(f"'{path}' is not plain text: it holds binary data or a control character.")
        return [Line(x.rstrip(), k, str(path)) for k, x in enumerate(_BLANK.sub(" ", text).split("\n"), 1)]

    def _statements(self, lines: list[Line], open_files: tuple[Path, ...]) -> Iterator[Line]:
        for line in self._joined(lines):
            text = line.text.lstrip()
            if len(open_files) > 1 and re.match(r"#done|done\b(?!.*=)", text):
                return
            if (match := _INCLUDE.match(line.text)) and " " not in match[1]:  # with more words, it is a comment
                path = self._confined(match[1], line)
                if any(path.resolve() == other.resolve() for other in open_files):
                    raise line.error("this file includes itself")
                yield from self._statements(self.neighbour(match[1], line), (*open_files, path))
            elif text and text[0] not in '#"':
                yield line

    def _joined(self, lines: list[Line]) -> Iterator[Line]:
        """Join continued lines. A backslash drops the rest of its line and appends the next, even in a comment.

        XPP does not look for one in the first line of a model, which is mostly a comment.
        """
        pieces: list[str] = []
        for line in lines:
            head, backslash, _ = line.text.partition("\\")
            pieces.append(head)
            is_title = (line.number, line.file) == (1, str(self.path)) and head.lstrip().startswith(("#", "%", '"'))
            if backslash and not is_title and line is not lines[-1]:
                continue
            whole = Line("".join(pieces), line.number - len(pieces) + 1, line.file)
            if whole.text.lstrip().startswith(("#", "%", '"')):
                if len(pieces) > 1 and head.strip() and head.lstrip()[0] not in '#%"':
                    self.warn("XPP ignores this line, as the comment above it has a backslash", line.place())
            elif len(whole.text) > limits.LINE_CHARACTERS:
                raise whole.error(f"this line is longer than the limit of {limits.LINE_CHARACTERS:,} characters")
            yield whole
            pieces = []


def _decoded(content: bytes) -> str:
    """Decode a file. XPP's language is ASCII, so the choice among code pages can only affect comments."""
    for encoding, marks in (
        ("utf-32", (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)),
        ("utf-16", (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)),
    ):
        if content.startswith(marks):
            return content.decode(encoding, "replace")
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.removeprefix(codecs.BOM_UTF8).decode("latin-1")
