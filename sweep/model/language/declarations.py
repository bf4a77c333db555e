"""Sort a model's statements by the name they define, and refuse those that clash."""

from __future__ import annotations

import graphlib
from collections.abc import Sequence

from sweep.errors import InputError
from sweep.model.language import limits, missed_equations
from sweep.model.language.syntax import Statement, names_in

_WORDS = {"equation": "a state", "definition": "a named expression", "function": "a function"}


def by_name(statements: Sequence[Statement]) -> dict[str, list[Statement]]:
    """Group the equations, named expressions and functions by the name that they define.

    Only a family may have several statements. Raises InputError for a clash, or if there is no differential equation.
    """
    declared: dict[str, list[Statement]] = {}
    for statement in statements:
        if statement.kind == "initial":
            _check_left_side(statement)
        if statement.kind not in _WORDS:
            continue
        _check_left_side(statement)
        name, place = statement.name.text, statement.name.place
        for first in declared.setdefault(name, [])[:1]:
            if first.kind != statement.kind:
                raise InputError(
                    f"'{name}' is already {_WORDS[first.kind]}, defined {_relative_line(first, statement)}", place
                )
            if statement.kind == "function" or not (statement.arguments or first.arguments):
                raise InputError(f"'{name}' is defined twice, first {_relative_line(first, statement)}", place)
            if len(statement.arguments) != len(first.arguments):
                raise InputError(f"'{name}' has another number of subscripts {_relative_line(first, statement)}", place)
        declared[name].append(statement)
    equations = [statement for statement in statements if statement.kind == "equation"]
    if not equations:
        for statement, advice in missed_equations.suspects(statements):
            cause = f"the model has no differential equation: this line only defines '{statement.name.text}'. {advice}"
            raise InputError(cause, statement.name.place)
        for statement in statements:
            if statement.kind == "definition" and any("t" in names_in(tree) for tree in statement.arguments):
                cause = "difference equations are not supported: write a differential equation, x' = ..."
                raise InputError(f"the model has no differential equation, and {cause}", statement.name.place)
        raise InputError("the model has no differential equation: write one as x' = ... or dx/dt = ...")
    if len(equations) > limits.STATES:
        raise InputError(f"the model has more than the limit of {limits.STATES:,} states", equations[-1].name.place)
    return declared


def is_named_number(statement: Statement) -> bool:
    """Say whether a statement defines a name by numbers alone, as `k = 0.5` and `b = 8/3` do."""
    return statement.kind == "definition" and not statement.arguments and not any(names_in(statement.body))


def _relative_line(first: Statement, second: Statement) -> str:
    """Word where `first` stands as seen from `second`, such as "3 lines above".

    A line number could mislead, since the equations may be only a part of a file.
    """
    distance = second.name.place.line - first.name.place.line
    return {0: "on this line", 1: "on the line above"}.get(distance, f"{distance} lines above")


def _check_left_side(statement: Statement) -> None:
    """Check a left side: it does not define `t`, and its arguments, subscripts and indices are well formed."""
    name = statement.name
    if name.text == "t":
        raise InputError("'t' is the time, and cannot be defined", name.place)
    plain = [tree.token.text for tree in statement.arguments if tree.kind == "name" and not tree.children]
    if statement.kind == "function":
        if statement.loops or len(set(plain)) < len(plain):
            raise InputError("a function takes arguments with different names, and no `for`", name.place)
        return
    if len(statement.arguments) > 2:
        raise InputError("a family takes one or two subscripts", name.place)
    counters = [loop.counter.text for loop in statement.loops]
    for loop in statement.loops:
        index = loop.counter.text
        uses = [used for tree in statement.arguments for used in names_in(tree) if used == index]
        if index not in plain or len(uses) > 1 or counters.count(index) > 1:
            raise InputError(f"'{index}' must stand once and alone on the left, as in x[{index}]", loop.counter.place)


def plain_definitions_in_order(declared: dict[str, list[Statement]]) -> list[Statement]:
    """List the named expressions without subscripts, each after those that it uses.

    Expanded in this order, a long chain of them needs no deep recursion.
    """
    plain = {
        name: first for name, (first, *_) in declared.items() if first.kind == "definition" and not first.arguments
    }
    uses = {name: [used for used in names_in(statement.body) if used in plain] for name, statement in plain.items()}
    try:
        return [plain[name] for name in graphlib.TopologicalSorter(uses).static_order()]
    except graphlib.CycleError as error:
        raise circular(error.args[1][::-1], plain[error.args[1][0]]) from None


def circular(chain: list[str], statement: Statement) -> InputError:
    """Make the error for a circular definition, in which each name of `chain` uses the next."""
    shown = chain if len(chain) < 10 else [*chain[:4], "...", *chain[-4:]]
    return InputError(f"this definition is circular: {' uses '.join(shown)}", statement.name.place)
