"""Write out XPP's arrays. They are text macros: `x[1..2]'=-x[j]` stands for `x1'=-x1` and `x2'=-x2`."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from sweep.model.importers.xpp import limits
from sweep.model.importers.xpp.source import Line

_RANGE = re.compile(r"\[ *(?:j *= *(?=0 *\.))?(-?[0-9]{1,9}) *\.\. *(-?[0-9]{1,9}) *\]")  # XPP starts [j=1..9] at 0
_BRACKET = re.compile(r"\[[^\[\]]*\]?")
_SUBSCRIPT = re.compile(r"\[(?:j *(?:([-+*]) *([0-9]{1,9}))?| *(-?[0-9]{1,9})) *\]")
_VOLTERRA = re.compile(r"\bint *(\[[^\[\]]*\] *)?\{", re.IGNORECASE)
_POSITIVE_START = re.compile(r" *\w+\(0\) *= *[0.]*[1-9][0-9.]*(?:[eE][-+]?[0-9]+)? *")
_TRAILING_COMMENT = re.compile(r"#| %(?! *[0-9]+ +[-+.0-9])")  # but not the % of a table's formula


class Statement(NamedTuple):
    """A line without subscripts."""

    line: Line
    has_range: bool  # whether it came from a range on its own line, as opposed to a block
    had_brackets: bool


def written_out(lines: Iterator[Line]) -> Iterator[Statement]:
    """Yield each line once for every value of its index, with its subscripts replaced by numbers."""
    count = characters = 0
    for line in lines:
        is_block = line.text.lstrip().startswith("%")
        if not is_block:
            line = _without_comment(line)
        match = _RANGE.search(line.text)
        if is_block and not match:
            continue  # a comment
        indices: list[None] | range = [None]
        body = [line]
        if match:
            first, last = int(match[1]), int(match[2])
            indices = range(first, last + 1) if first <= last else range(first, last - 1, -1)
            body = _block(line, lines) if is_block else [line._replace(text=_RANGE.sub("[j]", line.text, count=1))]
        count += len(indices) * max(len(body), 1)
        characters += len(indices) * sum(len(x.text) for x in body)
        if count > limits.STATEMENTS or characters > limits.EXPANDED_CHARACTERS:
            raise line.error(
                f"with its arrays written out, the model passes the limit of {limits.STATEMENTS:,} lines "
                f"or {limits.EXPANDED_CHARACTERS:,} characters"
            )
        for index, member in itertools.product(indices, body):
            yield Statement(_at(member, index), bool(match) and not is_block, "[" in member.text and not is_block)


def _without_comment(line: Line) -> Line:
    """Cut off a comment at the end of a line. XPP has none, which matters where it would still accept the line."""
    if line.text.lstrip().startswith("@"):
        return line  # XPP obeys the options after a #
    if match := _VOLTERRA.search(line.text.partition("#")[0]):
        raise line.error("Volterra integrals are not supported", match.start())
    match = _TRAILING_COMMENT.search(line.text)
    if match and _POSITIVE_START.fullmatch(line.text, 0, match.start()):
        raise line.error("XPP would start at 0 because of this comment: move it to a line of its own", match.start())
    return line._replace(text=line.text[: match.start()].rstrip()) if match else line


def _block(opening: Line, lines: Iterator[Line]) -> list[Line]:
    """Take the lines between `%[1..n]` and the next line that starts with `%`."""
    body: list[Line] = []
    for line in lines:
        if line.text.lstrip().startswith("%"):
            return body
        body.append(_without_comment(line))
    raise opening.error("this block has no end: close it with a line that holds only %")


def _at(line: Line, index: int | None) -> Line:
    """Replace the subscripts in a line, for one value of j."""
    if line.text.lstrip().startswith("@"):
        return line

    def value(bracket: re.Match[str]) -> str:
        if _RANGE.fullmatch(bracket[0]):
            raise line.error("XPP follows only one range at a time: write [j] here", bracket.start())
        if ".." in bracket[0]:
            raise line.error("a range is two whole numbers, as in [1..9]", bracket.start())
        if not (match := _SUBSCRIPT.fullmatch(bracket[0])):
            raise line.error("a subscript is one of [3], [j], [j+3], [j-3] and [j*3]", bracket.start())
        if match[3]:
            return str(int(match[3]))
        if index is None:
            raise line.error("[j] needs a range, as in x[1..9]'=-x[j]", bracket.start())
        operand = int(match[2] or 0)
        return str(index * operand if match[1] == "*" else index - operand if match[1] == "-" else index + operand)

    return line._replace(text=_BRACKET.sub(value, line.text))
