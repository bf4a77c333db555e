"""Find lines such as `dR = g*I`, which define a name that nothing uses where an equation was probably meant."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Sequence

from sweep.model.language import latex
from sweep.model.language.syntax import Statement, names_in

_DOT, _TWO_DOTS = "\u0307", "\u0308"
_STATE = r"(?P<state>[^\W\d_].*?)"
_FIRST_ORDER = [
    re.compile(form)
    for form in (
        rf"[dD]_?{_STATE}_?(?:by_?|over_?)?[dD]_?[tT]",
        rf"{_STATE}_?(?i:dot|prime|dash|deriv|derivative)",
        rf"{_STATE}_dt",
        rf"(?:d_?dt_?|dot_?|deriv_?|diff_|der_){_STATE}",
    )
]
_SECOND_ORDER = [re.compile(form) for form in (rf"{_STATE}_?(?:ddot|dotdot)", rf"d2_?{_STATE}_?dt2")]
_PREFIXED = re.compile(rf"[dD]_?{_STATE}")
_SYMBOL = re.compile(r"[^\W\d_](?:\d*|_\w+)|theta|phi|psi|omega|rho")  # a symbol, not the rest of a word like delta
_OPERATORS = ("d", "D", "der", "diff", "dot", "ddt", "deriv", "derivative")


def with_dots_as_primes(statements: Sequence[Statement]) -> tuple[Statement, ...]:
    """Read `ẋ = ...` as `x' = ...` in a model that has no other equations, and that nowhere uses a dotted name.

    Elsewhere a dotted letter is a name like any other, as ṁ is for a flow of mass.
    """
    dotted = {x.name.text for x in statements if _undotted(x.name.text, _DOT) and _could_be_equation(x)}
    if not dotted or any(x.kind == "equation" or dotted.intersection(names_in(x.body)) for x in statements):
        return tuple(statements)
    return tuple(
        x._replace(
            kind="equation",
            name=x.name._replace(text=_undotted(x.name.text, _DOT)),
            arguments=x.arguments if x.kind == "definition" else (),
        )
        if x.name.text in dotted and _could_be_equation(x)
        else x
        for x in statements
    )


def suspects(statements: Sequence[Statement]) -> Iterator[tuple[Statement, str]]:
    """Yield each unused definition that looks like a derivative, with advice on how to write that equation."""
    uses: dict[str, set[str]] = {}
    for x in statements:
        hidden = {tree.token.text for tree in x.arguments} if x.kind == "function" else set()
        uses.setdefault(x.name.text, set()).update(set(names_in(x.body)) - hidden)
    mentioned = set().union(*uses.values(), (x.name.text for x in statements if x.kind == "initial"))
    defined = {x.name.text for x in statements if x.kind in ("equation", "definition", "function")}
    states = {x.name.text for x in statements if x.kind == "equation"}
    undefined = mentioned - defined
    found = [(x, advice) for x in statements if (advice := _advice(x, states, undefined))]
    # A use counts unless it is by another of these lines, which is itself unused.
    unused = {x.name.text for x, _ in found}
    pending = [name for name in uses if name not in unused]
    while pending:
        reached = uses[pending.pop()] & unused
        unused -= reached
        pending += reached
    return ((x, advice) for x, advice in found if x.name.text in unused)


def _advice(statement: Statement, states: set[str], undefined: set[str]) -> str:
    """Say how to write a definition as an equation, or return "" if it does not look like a derivative."""
    if statement.kind not in ("definition", "function"):
        return ""
    name, arguments = statement.name.text, [tree.token.text for tree in statement.arguments]
    if _undotted(name, _TWO_DOTS) in states | undefined or any(form.fullmatch(name) for form in _SECOND_ORDER):
        return f"If it is a second derivative, {latex.SECOND_ORDER}"
    is_operator = name in _OPERATORS and arguments[1:] in ([], ["t"]) and not statement.loops
    if is_operator and arguments and statement.arguments[0].kind == "name":  # as in D(R) = ...
        state, subscripts = arguments[0], ""
    else:
        state, subscripts = _state_in(name, undefined), _subscripts(statement)
    if state in ("", "t") or (state in states and not subscripts):
        return ""
    return f"If it is the derivative of {state}, write {state}{subscripts}' = ..."


def _state_in(name: str, undefined: set[str]) -> str:
    """Return the state whose derivative this name suggests, or ""."""
    for form in _FIRST_ORDER:
        if match := form.fullmatch(name):
            return match["state"]
    if match := _PREFIXED.fullmatch(name):  # dR and dPrey, but neither delta nor DOC
        state = match["state"]
        if state in undefined or _SYMBOL.fullmatch(state) or (name[0] == "d" and state[0].isupper()):
            return state
    return _undotted(name, _DOT)


def _undotted(name: str, dot: str) -> str:
    """Return the name without the dot over it, or "" unless it has exactly one."""
    letters = unicodedata.normalize("NFD", name)
    return unicodedata.normalize("NFC", letters.replace(dot, "")) if letters.count(dot) == 1 else ""


def _could_be_equation(statement: Statement) -> bool:
    """Say whether a statement has the form `name = ...`, with or without subscripts, or `name(t) = ...`."""
    is_of_time = statement.kind == "function" and [tree.token.text for tree in statement.arguments] == ["t"]
    return statement.kind == "definition" or is_of_time


def _subscripts(statement: Statement) -> str:
    """Write a statement's subscripts for a message, such as "[i,j]", or "" if it has none."""
    if statement.kind == "function" or not statement.arguments:
        return ""
    return f"[{','.join('...' if tree.children else tree.token.text for tree in statement.arguments)}]"
