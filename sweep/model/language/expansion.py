"""Estimate how large a model is with its helpers written out, without writing them out.

The size of a helper's value is linear in the sizes of its arguments, so one pass over each definition is enough.
"""

from __future__ import annotations

import graphlib
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress

from sweep.errors import InputError
from sweep.model.language import limits
from sweep.model.language.syntax import Statement, Tree, names_in

# A size as a linear function: the key "" counts its own operations, and an argument's name the uses of that argument.
_Size = Counter[str]
_NUMBER_COST = 0.1  # arithmetic on numbers alone is far quicker than algebra
_CEILING = 1000 * limits.EXPANDED_SIZE  # keeps the counts short where helpers are applied to themselves


class Budget:
    """A bound on the work of writing helpers out, in a model that is estimated to be beyond the limit.

    The estimate takes no account of terms that combine, as those of `f(u) + f(u)` do. So such a model is given a little
    work to show that it fits, and as much again after each statement that keeps within its share of the limit.
    """

    def __init__(self, statements: Sequence[Statement]) -> None:
        self.left = self.total = self.allowance = math.inf
        self.estimates: dict[int, int] = {}
        if not any(x.arguments for x in statements if x.kind in ("function", "definition")):
            return
        sizes, roots = _sizes(statements), [x for x in statements if x.kind != "function"]
        self.estimates = {id(x): _size(x.body, set(), sizes)[""] for x in roots}
        self.largest = max(roots, key=lambda x: self.estimates[id(x)])
        # A named expression counts where it is used. It is written out even if it is not, so it may be the largest.
        used = sum(self.estimates[id(x)] for x in roots if x.kind != "definition")
        self.total = max(used, self.estimates[id(self.largest)])
        if self.total > limits.EXPANDED_SIZE:
            typed = sum(1 for x in roots for _ in names_in(x.body))
            self.left = self.allowance = limits.EXPANSION_BUDGET + limits.BUDGET_PER_NAME * typed

    def spend(self, gives_a_number: bool) -> None:
        """Count one operation of a helper, and raise InputError once the budget is used up."""
        self.left -= _NUMBER_COST if gives_a_number else 1
        if self.left < 0:
            cause = (
                f"with its helpers written out, the model is larger than the limit of {limits.EXPANDED_SIZE:,} "
                "operations. A helper that calls another twice doubles the size, at every level"
            )
            raise InputError(cause, self.largest.name.place)

    def finish(self, statement: Statement, operations: int) -> None:
        """Renew the budget if a statement's true size keeps within its share of the limit."""
        if operations <= limits.EXPANDED_SIZE * self.estimates.get(id(statement), 0) / self.total:
            self.left = self.allowance


def _sizes(statements: Sequence[Statement]) -> dict[str, list[tuple[Statement, _Size]]]:
    """Estimate the size of each line that defines a helper or a named expression, by name."""
    definitions: dict[str, list[Statement]] = {}
    for statement in statements:
        if statement.kind in ("definition", "function"):
            definitions.setdefault(statement.name.text, []).append(statement)
    sizes: dict[str, list[tuple[Statement, _Size]]] = {}
    for name in _in_dependency_order(definitions):
        sizes[name] = [(x, _size(x.body, _arguments(x), sizes)) for x in definitions[name]]
    return sizes


def _arguments(statement: Statement) -> set[str]:
    """Return the names of a helper's arguments. Other statements have none."""
    return {tree.token.text for tree in statement.arguments} if statement.kind == "function" else set()


def _in_dependency_order(definitions: dict[str, list[Statement]]) -> Iterator[str]:
    """Yield the defined names, each after those that it uses.

    A family may use its own members. Names in any other cycle, and those that depend on them, are left out.
    """
    uses = {
        name: ({used for x in lines for used in names_in(x.body) if used in definitions} - _arguments(lines[0]))
        - {name}
        for name, lines in definitions.items()
    }
    sorter = graphlib.TopologicalSorter(uses)
    with suppress(graphlib.CycleError):  # reported, with its place, if it is ever written out
        sorter.prepare()
    while ready := sorter.get_ready():
        yield from ready
        sorter.done(*ready)


def _size(tree: Tree, arguments: set[str], sizes: dict[str, list[tuple[Statement, _Size]]]) -> _Size:
    """Estimate a tree's size when written out, as a linear function of the sizes of the `arguments`."""
    name, children = tree.token.text, tree.children
    if tree.kind == "name" and name in arguments:
        return Counter({name: 1})
    lines = sizes.get(name, []) if tree.kind in ("name", "call") else []
    if lines and lines[0][0].kind == "definition":
        return Counter({"": max(size[""] for _, size in lines)})
    total, weights = Counter({"": 1}), [1] * len(children)
    if lines:
        helper, body = lines[0]
        total, weights = Counter({"": body[""]}), [max(1, body[x.token.text]) for x in helper.arguments]
    elif tree.kind in ("add", "multiply"):  # u*u is u^2, which holds u once
        children = tuple({x.token.text if not x.children else k: x for k, x in enumerate(children)}.values())
    for child, weight in zip(children, weights, strict=False):
        for key, count in _size(child, arguments, sizes).items():
            total[key] = min(_CEILING, total[key] + weight * count)
    return total
