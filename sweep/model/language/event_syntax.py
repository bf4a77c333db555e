"""Recognise the line of an event, `when ...:`, `at t = ...:` or `every ...:`, and the mistakes that are made in one."""

from __future__ import annotations

from collections.abc import Sequence

from sweep.errors import InputError
from sweep.model.language.tokens import Token

EXAMPLES = {"when": "when V >= 30: V = c", "at": "at t = 5: x = x/2", "every": "every T: C = C + dose"}


def is_event(tokens: Sequence[Token]) -> bool:
    """Say whether a statement is an event. Without a colon, `when`, `at` and `every` are names like any other."""
    first = tokens[0]
    if first.text not in EXAMPLES:
        return False
    if any(token.text == ":" for token in tokens):
        return True
    if tokens[1].kind in ("name", "number"):
        raise InputError(f"an event needs a ':' before what it does, as in `{EXAMPLES[first.text]}`", first.place)
    return False


def with_from_as_sign(tokens: list[Token]) -> list[Token]:
    """Mark the word `from` in `every T from t0` as a sign, so that it does not read as a factor without its `*`."""
    for position, token in enumerate(tokens[2 : _colon(tokens)], 2):
        before = tokens[position - 1]
        if token.text == "from" and (before.kind != "sign" or before.text in (")", "]")):
            return [*tokens[:position], token._replace(kind="sign"), *tokens[position + 1 :]]
    return tokens


def heading(tokens: list[Token]) -> str:
    """Return the text of an event up to its colon, such as "when V >= 30", which labels it in results."""
    first, colon = tokens[0].place, tokens[_colon(tokens)].place
    if first.line == colon.line:
        return " ".join(first.text[first.column - 1 : colon.column - 1].split())
    return " ".join(token.text for token in tokens[: _colon(tokens)])


def check_is_no_assignment(event: Sequence[Token], name: Token) -> None:
    """Refuse the definition of `name` if it is set out as a further assignment of the event before it.

    It would otherwise be read as a line of its own, and the event would silently lack it.
    """
    first, last = event[0].place, event[-1].place
    is_indented = last.line > first.line and name.place.column > first.column
    if name.place.line == last.line or is_indented:
        cause = (
            f"this defines '{name.text}' for the whole run. To make it part of the event before it, put a comma "
            "between the assignments. Otherwise give it a line of its own, without an indent"
        )
        raise InputError(cause, name.place)


def _colon(tokens: Sequence[Token]) -> int:
    return next(position for position, token in enumerate(tokens) if token.text == ":")
