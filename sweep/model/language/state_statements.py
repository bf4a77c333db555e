"""Check a model's statements about its states against each other: initial values, and `real`, `angle` and the like."""

from __future__ import annotations

import graphlib
from collections.abc import Sequence

from sweep.errors import InputError
from sweep.model.language import symbolic as sym
from sweep.model.language.symbolic import Expr
from sweep.model.language.system import Domain, Equation


def in_order(lines: Sequence[Equation]) -> tuple[Equation, ...]:
    """Sort the initial values into an order in which they can be computed, refusing duplicates and cycles.

    A line comes after those for the states that it reads, and a line for some members after one for their whole family.
    """
    by_family: dict[Expr, list[int]] = {}
    for number, line in enumerate(lines):
        siblings = by_family.setdefault(sym.base(line.state), [])
        if any(lines[k].state == line.state for k in siblings):
            raise InputError("this state's initial value is defined twice", line.place)
        siblings.append(number)

    def needed_by(line: Equation) -> list[int]:
        read = [
            k
            for atom in sym.states_in(line.slope)
            for k in by_family.get(sym.base(atom), ())
            if _may_coincide(atom, lines[k].state)
        ]
        return read + [k for k in by_family[sym.base(line.state)] if lines[k].state.is_Symbol and lines[k] is not line]

    try:
        order = graphlib.TopologicalSorter({k: needed_by(line) for k, line in enumerate(lines)}).static_order()
        return tuple(lines[k] for k in order)
    except graphlib.CycleError as error:
        raise InputError("this initial value depends on itself", lines[error.args[1][0]].place) from None


def _may_coincide(first: Expr, second: Expr) -> bool:
    """Say whether two members of a family could be the same one."""
    pairs = zip(sym.subscripts(first), sym.subscripts(second), strict=False)
    return not any(a.is_Integer and b.is_Integer and a != b for a, b in pairs)


def consistent(domains: Sequence[Domain]) -> tuple[Domain, ...]:
    """Return the statements unchanged, or raise InputError if two of them contradict each other."""
    words: dict[Expr, str] = {}
    for word, state, place in domains:
        if words.setdefault(state, word) != word:
            raise InputError(f"this state is already declared `{words[state]}`", place)
    return tuple(domains)
