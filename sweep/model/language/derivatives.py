r"""The ways to write a derivative on the left of an equation: `dx(t)/dt`, `x'[t]`, `\dot{x}` and others."""

from __future__ import annotations

import re

from sweep.errors import InputError
from sweep.model.language import latex
from sweep.model.language.tokens import Token

_LONGEST = 200  # tokens of a left side that are looked at

# The patterns are matched against the tokens' texts, with a space after each.
_NAME = r"(?P<name>[^\W\d][^\s.]*) "
_SUBSCRIPTS = r"(?P<subscripts>\[ (?!t \])[^\[\]]*\] )?"
_OF_TIME = r"(?:\( t \) |\[ t \] )?"
_STATE = f"{_NAME}{_SUBSCRIPTS}{_OF_TIME}"
_OPERAND = rf"(?P<bracket>[(\[] )?{_STATE}(?(bracket)[)\]] )"
_D = "[d∂] ?"
_FORMS = [
    re.compile(form)
    for form in (
        rf"{_NAME}{_SUBSCRIPTS}(?:\( t \) )?' ",
        rf"{_NAME}{_SUBSCRIPTS}' {_OF_TIME}",
        rf"{_NAME}' {_SUBSCRIPTS}{_OF_TIME}",
        rf"{_D}{_OPERAND}/ {_D}t ",
        rf"\( {_D}{_STATE}/ {_D}t \) ",
        rf"(?:{_D}/ {_D}t |\( {_D}/ {_D}t \) |\\frac \( {_D}\) \( {_D}t \) ){_OPERAND}",
        rf"\\frac \( {_D}{_STATE}\) \( {_D}t \) ",
        rf"\\dot {_OPERAND}",
        rf"\\dot \( {_NAME}\) {_SUBSCRIPTS}{_OF_TIME}",
    )
]
# Before `=`, these define a function or a family. Before `==` or `~`, they can only be derivatives.
_OPERATOR_FORM = re.compile(rf"(?:D|diff) [(\[] {_STATE}(?:, t )?[)\]] ")
_MISTAKES = {
    r"' ' |[d∂] (?:\^ )?2 |^d2\S+ / dt": f"a derivative can be only a first one: {latex.SECOND_ORDER}",
    rf"^(?:\\frac \( )?{_D}\S+ (?:/|\) \() {_D}(?!t )\S+ (?:\) )?$": (
        "a derivative is taken with respect to the time, which is called t: write dx/dt = ..."
    ),
    rf"' |(?:/|\) \() {_D}t |\\dot ": (
        "the left side must be one derivative alone: for tau*x' + x = f, write x' = (f - x)/tau"
    ),
    r"^\S+ \( t [-+] ": "delays and difference equations are not supported: write a differential equation, x' = ...",
}


def in_prime_form(tokens: list[Token]) -> list[Token]:
    """Rewrite a statement's tokens so that any derivative that makes up its left side is `x' =` or `x[i]' =`."""
    left = _left_side(tokens)
    if not left:
        return tokens
    sign, text = tokens[len(left)], _spaced(left)
    forms = [*_FORMS, _OPERATOR_FORM] if sign.text in ("==", "~") else _FORMS
    for form in forms:
        if match := form.fullmatch(text):
            name = left[text.count(" ", 0, match.start("name"))]._replace(text=match["name"])
            first, last = (text.count(" ", 0, max(0, offset)) for offset in match.span("subscripts"))
            rest = tokens[len(left) + 1 + (sign.text == "<") :]
            return [name, *left[first:last], sign._replace(text="'"), sign._replace(text="="), *rest]
    return tokens


def check_left_side(tokens: list[Token]) -> None:
    """Raise a specific InputError if a left side that could not be parsed is an attempt at a derivative."""
    left = _left_side(tokens)
    text = _spaced(left)
    for pattern, cause in _MISTAKES.items():
        if match := re.search(pattern, text):
            blamed = left[text.count(" ", 0, match.start()) + (match[0] == "' ' ")]
            raise InputError(cause, blamed.place) from None


def is_arrow(tokens: list[Token], position: int) -> bool:
    """Say whether R's `<-` stands here. It is left as two tokens, since in a condition `x<-1` compares."""
    first = tokens[position]
    return first.text == "<" and first.place.text.startswith("<-", first.place.column - 1)


def _left_side(tokens: list[Token]) -> list[Token]:
    """Return the tokens before the first `=`, `==`, `~` or `<-`, or none if there is no such sign near the start."""
    for position, token in enumerate(tokens[:_LONGEST]):
        if token.text in ("=", "==", "~") or is_arrow(tokens, position):
            return tokens[:position]
    return []


def _spaced(tokens: list[Token]) -> str:
    """Join the tokens' texts with a space after each, which is the form that the patterns match."""
    return "".join(f"{token.text} " for token in tokens)
