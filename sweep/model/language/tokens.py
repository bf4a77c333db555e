"""Cut a model's text into statements, and those into tokens.

Text that was pasted from a paper or a program is accepted: look-alike characters, superscripts, LaTeX and the operators
of other languages become their plain forms.
"""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from sweep.errors import InputError, Place
from sweep.model.language import functions, latex, limits, names

# Each look-alike is replaced by exactly one character, so that errors point at the right column.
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
_SPELLINGS = {
    **{"**": "^", "≤": "<=", "≥": ">=", "≠": "!=", "~=": "!=", "{": "(", "}": ")", "%%": "%"},
    **{"&&": "and", "&": "and", "∧": "and", "||": "or", "∨": "or", ":=": "=", "&=": "=", "←": "="},
    **{f".{sign}": sign for sign in "+-*/^("},  # MATLAB's and Julia's, which act on each element
}
_CONSTANTS = {"pi": math.pi, "PI": math.pi, "e": math.e, "E": math.e}  # after a module's name, as in np.pi
_MODIFIERS = "ᵃ-ᵡᶜ-ᶿʰ-ʸˡ-ˣⁱⁿ"  # raised letters: `xⁿ` is a power, and must not pass for a name
_TOKEN = re.compile(
    rf"""(?P<space>\s+|\#.*)
    |(?P<latex>{latex.COMMAND})
    |(?P<qualified>(?:{"|".join(functions.MODULES)})\.[A-Za-z][A-Za-z0-9_]*)
    |(?P<number>(?:[0-9]+(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
    |(?P<raised>[⁻⁺]?[{_RAISED[:10]}]+)
    |(?P<name>√|[^\W\d{_RAISED}{_MODIFIERS}¼-¾⅐-⅟](?:[^\W{_RAISED}{_MODIFIERS}¼-¾⅐-⅟]|[\u0300-\u036f])*)
    |(?P<sign>\*\*|\.\.|\.[-+*/^(]|[<>=!~:&]=|&&|%%?|\|\||[-+*/^()\[\]{{}},'=<>≤≥≠;:\\.&∧∨←~!∂])""",
    re.VERBOSE,
)
_OPERATORS = {"+", "-", "*", "/", "^", "="}
_LOOP = re.compile(r"\s*for\s+\w")
_RAISED_POINT = re.compile(rf"[·⋅∙•](?!10\s*(?:\^|\*\*|[{_RAISED}]))([0-9]+)")  # as in 0·5, but not in 2·10³
_POWER = re.compile(r"\s*(?:\.?\^|\*\*)")
_CALL = re.compile(r"\s*\.?\(")
_FORMULA = re.compile(r"(\s*)(\$\$?)([^$]*)\2(\s*)")  # a line between LaTeX's dollar signs


class Token(NamedTuple):
    """A number, a name or a sign in its plain spelling, with its place in the text."""

    kind: str  # "number", "name", "sign" or "end"
    text: str
    place: Place


def statements(text: str) -> Iterator[list[Token]]:
    """Yield each statement's tokens, closed by a token of the kind "end".

    A statement goes on over a line break inside brackets, next to an operator, before `for`, or after a backslash.
    An event also goes on after its colon or a comma.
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
                elif not opened and not _continues(pending, token):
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


def _continues(pending: list[Token], first: Token) -> bool:
    """Say whether a line that starts with `first` continues the statement whose tokens so far are `pending`."""
    last = pending[-1]
    if last.text in (":", ",") and any(token.text == ":" for token in pending):
        return True
    return last.text in _OPERATORS or first.text in _OPERATORS or bool(_LOOP.match(first.place.text))


def _closed(tokens: list[Token]) -> list[Token]:
    """Append the "end" token to a statement, dropping a final comma or full stop."""
    last = tokens[-1]
    end = Token("end", "", last.place._replace(column=last.place.column + len(last.text)))
    # Papers punctuate their equations.
    return [*tokens[:-1], end] if len(tokens) > 1 and last.text in (",", ".") else [*tokens, end]


def _tokens(line: str, number: int) -> Iterator[Token]:
    """Yield the tokens of one line, whose line number is `number`."""
    plain, column = line.translate(_LOOKALIKES), 0
    if formula := _FORMULA.fullmatch(plain):
        plain, column = plain[: formula.end(3)], formula.start(3)
    while column < len(plain):
        place = Place(number, column + 1, line)
        match = _TOKEN.match(plain, column)
        if match is None:
            raise InputError(_stray(plain[column]), place)
        kind, text, column = str(match.lastgroup), match[0], match.end()
        if kind == "latex":
            kind, text = latex.plain(text, place)
        elif kind == "qualified":
            kind, text = _qualified(text, bool(_CALL.match(plain, column)), place)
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


def _qualified(text: str, is_called: bool, place: Place) -> tuple[str, str]:
    """Return the kind and the text of the token for a name with a module, such as `np.exp` or `math.pi`.

    No name in the model can hide such a name.
    """
    if is_called:
        return "name", text
    if (name := text.partition(".")[2]) in _CONSTANTS:
        return "number", repr(_CONSTANTS[name])
    raise InputError(f"'{text[:100]}' is no known constant: write a number, or a name without a dot", place)


def _stray(character: str) -> str:
    """Word the error for a character that starts no token, with what to write in its place if that is known."""
    hints = {
        "|": "abs(...) or `or`",
        "∑": "sum(... for i in 1..n)",
        "?": "a choice as if(condition, a, b)",
        "@": "a matrix product as sum(A[i,j]*x[j] for j in 1..n)",
        "$": "a plain name",
        "∛": "x^(1/3)",
        "½": "(1/2)",
        "¬": "`not`",
        "˙": "x' for a derivative",
        **dict.fromkeys('″"', "two equations for a second derivative, x' = v and v' = ..."),
    }
    shown = f"'{character}'" if character.isprintable() else f"U+{ord(character):04X}"
    hint = "'^' for a power" if re.match(f"[{_MODIFIERS}]", character) else hints.get(character)
    cause = f"{shown} ({unicodedata.name(character, 'unnamed').lower()}) has no meaning in an equation"
    return f"{cause}: write {hint}" if hint else cause
