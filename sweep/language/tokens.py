"""Cut a model's text into statements, and those into tokens. Takes what pasting from a paper brings."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from sweep.errors import InputError, Place
from sweep.language import limits, names

# One character for one, so that columns stay true.
_LOOKALIKES = str.maketrans(
    {
        odd: plain
        for plain, all_odd in {
            "-": "−–‐‑‒",
            "*": "×·⋅∙∗•",
            "/": "÷∕⁄",
            "'": "’′‘´ʹʼ",
            "^": "ˆ",
            " ": "\u200b\u2060\ufeff",
        }.items()
        for odd in all_odd
    }
)
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺"
_LOWERED = str.maketrans(_RAISED, "0123456789-+")
_SPELLINGS = {"**": "^", "≤": "<=", "≥": ">=", "≠": "!=", "{": "(", "}": ")"}
_MODIFIERS = "ᵃ-ᵡᶜ-ᶿʰ-ʸˡ-ˣⁱⁿ"  # raised letters: `xⁿ` is a power, and must not pass for a name
_TOKEN = re.compile(
    rf"""(?P<space>\s+|\#.*)
    |(?P<number>(?:[0-9]+(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
    |(?P<raised>[⁻⁺]?[{_RAISED[:10]}]+)
    |(?P<name>√|[^\W\d{_RAISED}{_MODIFIERS}¼-¾⅐-⅟](?:[^\W{_RAISED}{_MODIFIERS}¼-¾⅐-⅟]|[\u0300-\u036f])*)
    |(?P<sign>\*\*|\.\.|[<>=!]=|[-+*/^()\[\]{{}},'=<>≤≥≠;\\.])""",
    re.VERBOSE,
)
_OPERATORS = {"+", "-", "*", "/", "^", "="}
_LOOP = re.compile(r"\s*for\s+\w")
_RAISED_POINT = re.compile(rf"[·⋅∙•](?!10\s*(?:\^|\*\*|[{_RAISED}]))([0-9]+)")  # as in 0·5, but not in 2·10³
_POWER = re.compile(r"\s*(?:\^|\*\*)")


class Token(NamedTuple):
    kind: str  # "number", "name", "sign" or "end"
    text: str
    place: Place


def statements(text: str) -> Iterator[list[Token]]:
    """Each statement's tokens, closed by an "end".

    A statement goes on over a line break inside brackets, next to an operator, before `for`, or after a backslash.
    """
    if len(text) > limits.TEXT_CHARACTERS:
        raise InputError(f"the equations are longer than the limit of {limits.TEXT_CHARACTERS:,} characters")
    pending: list[Token] = []
    opened: list[Token] = []
    for number, line in enumerate(re.split(r"\r\n|[\r\n\u2028\u2029\x85]", text), 1):
        for position, token in enumerate(_tokens(line, number)):
            if pending and position == 0:
                if pending[-1].text == "\\":
                    pending.pop()
                elif not opened and not _continues(pending[-1], token):
                    yield _closed(pending)
                    pending = []
            if token.text in ("(", "["):
                opened.append(token)
            elif token.text in (")", "]") and opened:
                opened.pop()
            elif token.text in ("=", ";") and opened:
                break
            if token.text != ";":
                pending.append(token)
            elif pending:
                yield _closed(pending)
                pending = []
            if len(pending) > limits.STATEMENT_TOKENS:
                cause = f"this statement is longer than the limit of {limits.STATEMENT_TOKENS:,} symbols"
                raise InputError(cause, pending[0].place)
        else:
            continue
        if token.text == "=" and token.place.line == opened[-1].place.line:
            raise InputError("'=' inside brackets: close the bracket before it, or compare with '=='", token.place)
        break
    if opened:
        raise InputError("this bracket is never closed", opened[-1].place)
    if pending:
        yield _closed(pending)


def _continues(last: Token, first: Token) -> bool:
    return last.text in _OPERATORS or first.text in _OPERATORS or bool(_LOOP.match(first.place.text))


def _closed(tokens: list[Token]) -> list[Token]:
    last = tokens[-1]
    end = Token("end", "", last.place._replace(column=last.place.column + len(last.text)))
    # Papers punctuate their equations.
    return [*tokens[:-1], end] if len(tokens) > 1 and last.text in (",", ".") else [*tokens, end]


def _tokens(line: str, number: int) -> Iterator[Token]:
    plain, column = line.translate(_LOOKALIKES), 0
    while column < len(plain):
        place = Place(number, column + 1, line)
        match = _TOKEN.match(plain, column)
        if match is None:
            raise InputError(_stray(plain[column]), place)
        kind, text, column = str(match.lastgroup), match[0], match.end()
        if kind == "space":
            continue
        if len(text) > limits.NAME_CHARACTERS:
            raise InputError(f"this is longer than the limit of {limits.NAME_CHARACTERS} characters", place)
        if kind == "number" and text.isdigit() and (point := _RAISED_POINT.match(line, column)):
            a, b = text, point[1][: limits.NAME_CHARACTERS]
            raise InputError(f"'{a}{line[column]}{b}' is ambiguous: write {a}.{b} or {a}*{b}", place)
        if kind == "raised":
            if _POWER.match(plain, column):
                raise InputError("a power of a raised power is ambiguous: add brackets", place)
            yield Token("sign", "^", place)
            yield Token("number", text.translate(_LOWERED), place)
        elif kind == "name":
            yield Token(kind, "sqrt" if text == "√" else names.normal(text), place)
        else:
            yield Token(kind, _SPELLINGS.get(text, text), place)


def _stray(character: str) -> str:
    hints = {
        "|": "abs(...) or `or`",
        "&": "`and`",
        "∑": "sum(... for i in 1..n)",
        ":": "'=' or '..'",
        "″": "two states",
    }
    shown = f"'{character}'" if character.isprintable() else f"U+{ord(character):04X}"
    hint = "'^' for a power" if re.match(f"[{_MODIFIERS}]", character) else hints.get(character)
    cause = f"{shown} ({unicodedata.name(character, 'unnamed').lower()}) has no meaning in an equation"
    return f"{cause}: write {hint}" if hint else cause
