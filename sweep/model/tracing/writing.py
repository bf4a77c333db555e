"""Write a recorded program as the text of equations."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from itertools import count
from typing import NamedTuple

from sweep.model.tracing.operations import COMPARISONS, CONNECTIVES
from sweep.model.tracing.program import Program, Step

_OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(9)
_INFIX = {"or": _OR, "and": _AND, **dict.fromkeys(COMPARISONS, _COMPARISON)}
_INFIX |= {"+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT}
_LONGEST = 2500  # a step joins up to three pieces, so lines stay under 10,000 characters
_DEEPEST = 12  # a piece that is nested deeper gets a name
_LONGEST_REPEATED = 12  # characters. A longer piece that is used more than once gets a name


class _Piece(NamedTuple):
    """The text of a subexpression, with its precedence and its depth of nesting."""

    text: str
    level: int = _ATOM  # how tightly its outermost operator binds
    depth: int = 0

    def at_least(self, level: int) -> _Piece:
        """Return the piece, in brackets if it binds less tightly than `level`."""
        return self if self.level >= level else _Piece(f"({self.text})", _ATOM, self.depth + 1)


def equations(program: Program, states: Sequence[str], taken_names: Collection[str]) -> str:
    """Write a line for each state, then a named expression for each piece that is shared, long or deep."""
    uses = Counter([*program.results, *(argument for step in program.steps for argument in step.arguments)])
    free_names = (name for number in count(1) if (name := f"_{number}") not in taken_names)
    pieces: dict[int, _Piece] = {}
    definitions = []
    for position, step in enumerate(program.steps):
        # Dropping what is used only once keeps the memory for a long sum linear.
        piece = _piece(step, [pieces[k] if uses[k] > 1 else pieces.pop(k) for k in step.arguments])
        is_condition = step.what in COMPARISONS or step.what in CONNECTIVES
        longest = _LONGEST_REPEATED if uses[position] > 1 and not is_condition else _LONGEST
        if step.arguments and (len(piece.text) > longest or piece.depth > _DEEPEST):
            name = next(free_names)
            definitions.append(f"{name} = if({piece.text}, 1, 0)" if is_condition else f"{name} = {piece.text}")
            piece = _Piece(f"{name} == 1", _COMPARISON) if is_condition else _Piece(name)
        pieces[position] = piece
    lines = [f"{state}' = {pieces[result].text}" for state, result in zip(states, program.results, strict=True)]
    return "\n".join([*lines, *definitions, ""])


def _piece(step: Step, arguments: list[_Piece]) -> _Piece:
    """Write one step, given the text of its arguments."""
    what = step.what
    if not isinstance(what, str):
        return _Piece(repr(what + 0.0).removesuffix(".0"), _SIGN if what < 0 else _ATOM)
    if not arguments:
        return _Piece(what)
    if what in _INFIX:
        level = _INFIX[what]
        left = arguments[0].at_least(level)
        right = arguments[1].at_least(_POWER if arguments[1].level == _SIGN and level >= _SUM else level + 1)
        sign = what if level == _PRODUCT else f" {what} "
        return _Piece(left.text + sign + right.text, level, max(left.depth, right.depth))
    depth = max(argument.depth for argument in arguments) + 1
    if what == "^":
        return _Piece("^".join(argument.at_least(_ATOM).text for argument in arguments), _POWER, depth + 1)
    if what == "negate":
        return _Piece(f"-{arguments[0].at_least(_POWER).text}", _SIGN, depth + 1)
    if what == "not":
        return _Piece(f"not ({arguments[0].text})", _NOT, depth + 1)
    return _Piece(f"{what}({', '.join(argument.text for argument in arguments)})", _ATOM, depth)
