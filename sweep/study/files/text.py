"""The text of a file, in whatever encoding and with whatever line ends it was saved."""

from __future__ import annotations

import codecs
import os
import re
import warnings
from contextlib import suppress
from pathlib import Path

from sweep.errors import InputError, Place, suggest

_MARKS = (  # UTF-32 first, as its little-endian mark starts with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SIGNATURES = {
    b"PK\x03\x04": "a workbook, a document or a zip archive",
    b"\xd0\xcf\x11\xe0": "a document, or a workbook that is in the old .xls format or has a password",
    b"\x1f\x8b": "compressed",
    b"%PDF": "a PDF document",
    b"{\\rtf": "rich text",
}
_CONTROL_CHARACTER = re.compile("[\x00-\x08\x0e-\x1f]")
_LEGACY_LETTER = rb"[\x80-\x84\x86-\x90\x98-\x9f\xc0-\xd6\xd8-\xf6\xf8-\xff]"  # and whatever else code pages dispute


def read_text(path: str | os.PathLike[str], limit_bytes: int) -> str:
    r"""Read a file's text, with "\n" for line ends and no byte-order mark."""
    return text_of(read_bytes(Path(path), limit_bytes), os.fspath(path))


def text_of(content: bytes, name: str, has_labels: bool = False) -> str:
    """Decode a file's content as `read_text` does. Raise InputError if it is not plain text.

    `has_labels` is for tables, in which a # within a line may be part of a label and starts no comment.
    """
    for signature, what in _SIGNATURES.items():
        if content.startswith(signature):
            raise InputError(f"'{name}' is {what}, not plain text. Save it as text, or a table as CSV or .xlsx.")
    text = normalised(_decode(content, name, has_labels))
    if control := _CONTROL_CHARACTER.search(text):
        where = f"U+{ord(control[0]):04X} in line {place_at(text, control.start(), name).line}"
        raise InputError(f"'{name}' is not plain text: it holds binary data or a control character ({where}).")
    return text


def normalised(text: str) -> str:
    r"""Return the text with "\n" for line ends, and without byte-order marks or a final Ctrl-Z."""
    for line_end in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(line_end, "\n")
    return text.replace("\ufeff", "").removesuffix("\x1a")


def place_at(text: str, offset: int, file: str) -> Place:
    """Return the line and column of the character `text[offset]`."""
    start, end = text.rfind("\n", 0, offset) + 1, text.find("\n", offset)
    return Place(text.count("\n", 0, offset) + 1, offset - start + 1, text[start : end if end >= 0 else None], file)


def read_bytes(path: Path, limit_bytes: int) -> bytes:
    """Read a whole file or pipe. Raise InputError if it cannot be read, or is longer than `limit_bytes`."""
    content = bytearray()
    try:
        if path.is_dir():
            raise InputError(f"'{path}' is a folder, not a file.")
        too_large = path.stat().st_size > limit_bytes
        with path.open("rb") as file:
            while not too_large and (block := file.read(1 << 20)):  # a pipe does not tell its size
                content += block
                too_large = len(content) > limit_bytes
    except FileNotFoundError:
        raise InputError(f"There is no file '{path}'.{_hint_for_missing(path)}") from None
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"Cannot read {str(path)[:200]!r}: {getattr(error, 'strerror', None) or error}.") from None
    if too_large:
        raise InputError(f"'{path}' is too large: the limit is {limit_bytes / 1e6:g} MB.")
    return bytes(content)


def _hint_for_missing(path: Path) -> str:
    """Return a sentence on why a file may not have been found, such as a similar name, or else ""."""
    if not str(path).isprintable():
        return " In double quotes a backslash starts an escape: write the path with / or in single quotes."
    with suppress(OSError):
        hint = suggest(path.name, (other.name for other in path.parent.iterdir() if other.suffix == path.suffix))
        return hint if hint.endswith("?") else ""
    return ""


def _decode(content: bytes, name: str, has_labels: bool) -> str:
    """Decode as UTF-8, UTF-16 or UTF-32, or failing those with a Windows code page."""
    encoding = next((encoding for mark, encoding in _MARKS if content.startswith(mark)), _wide_encoding(content))
    try:
        return content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if not encoding:
            return _decode_legacy(content, name, has_labels)
        line = normalised(content[: error.start].decode(encoding)).count("\n") + 1
        raise InputError(
            f"'{name}' starts as {encoding.upper()} text, but line {line} is not. Save it again as UTF-8."
        ) from None


def _wide_encoding(content: bytes) -> str | None:
    """Recognise UTF-16 or UTF-32 without a byte-order mark, by the zero bytes of its ASCII characters."""
    head = content[:4096]
    zeros = [head[offset::4].count(0) for offset in range(4)]
    if not any(zeros):
        return None
    if zeros[2] == zeros[3] == len(head) / 4 > zeros[0]:
        return "utf-32-le"
    if zeros[0] == zeros[1] == len(head) / 4 > zeros[3]:
        return "utf-32-be"
    even, odd = zeros[0] + zeros[2], zeros[1] + zeros[3]
    if max(even, odd) > max(len(head) / 8, 4 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode_legacy(content: bytes, name: str, has_labels: bool) -> str:
    """Read the lines that are not UTF-8 as Windows-1252, or as Windows-1253 if their letters look Greek."""
    lines = content.splitlines(keepends=True)
    legacy = {number for number, line in enumerate(lines) if not line.isascii() and not _is_utf8(line)}
    if _CONTROL_CHARACTER.search(content.decode("latin-1").removesuffix("\x1a")):
        return content.decode("latin-1")  # binary, which the caller refuses
    comment = re.compile(rb"^\s*#.*" if has_labels else rb"#.*")
    meaningful = b"\n".join(comment.sub(b"", lines[number]) for number in legacy)
    letters = len(re.findall(_LEGACY_LETTER, meaningful))
    # An accented letter stands among plain ones, and a Greek one alone or among its own kind.
    accented = len(re.findall(rb"(?<=[A-Za-z])%b|%b(?=[A-Za-z])" % (_LEGACY_LETTER, _LEGACY_LETTER), meaningful))
    page = "1253" if 2 * accented < letters else "1252"
    if letters:
        warnings.warn(
            f"'{name}' is not UTF-8 and was read as Windows-{page}. If text looks wrong, save it as UTF-8.",
            stacklevel=2,
        )
    return "".join(line.decode(f"cp{page}" if n in legacy else "utf-8", "replace") for n, line in enumerate(lines))


def _is_utf8(line: bytes) -> bool:
    return line.decode("utf-8", "ignore").encode() == line
