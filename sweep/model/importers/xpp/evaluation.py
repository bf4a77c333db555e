"""Compute the value of an expanded formula, as XPP would."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping

import numpy as np

from sweep.errors import InputError
from sweep.model.importers.xpp import limits
from sweep.model.importers.xpp.trees import SMALLEST_DIVISOR, Node, Unsupported


def _mod(a: float, b: float) -> float:
    remainder = np.fmod(a, b)
    return remainder + b if remainder < 0 else remainder


_OPERATIONS: dict[str, Callable[..., float]] = {
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log", "log10")},
    **{name: getattr(np, f"arc{name[1:]}") for name in ("asin", "acos", "atan", "atan2")},
    **{"ln": np.log, "sqrt": np.sqrt, "abs": abs, "sign": np.sign, "flr": np.floor, "max": max, "min": min},
    **{"erf": math.erf, "erfc": math.erfc, "mod": _mod, "heav": lambda x: not x < 0},
    **{"<": operator.lt, ">": operator.gt, "<=": operator.le, ">=": operator.ge, "==": operator.eq, "!=": operator.ne},
    **{"power": np.power, "negate": operator.neg, "not": operator.not_},
    **{"and": lambda a, b: bool(a and b), "or": lambda a, b: bool(a or b)},
}


class Budget:
    """The work that is left for one task, and how deep its recursion is. Each `with` block is one level."""

    def __init__(self, operations: int = limits.OPERATIONS) -> None:
        self.left, self.depth = operations, 0

    def spend(self, operations: int) -> None:
        """Raise InputError unless there are this many operations left."""
        self.left -= operations
        if self.left < 0:
            raise InputError(f"written out, the model is larger than the limit of {limits.OPERATIONS:,} operations")

    def __enter__(self) -> None:
        self.spend(1)
        if self.depth >= limits.EXPANDED_NESTING:
            raise Unsupported(f"this is recursive, or nested deeper than the limit of {limits.EXPANDED_NESTING} levels")
        self.depth += 1

    def __exit__(self, *error: object) -> None:
        self.depth -= 1


class Evaluator:
    """Evaluates formulas at one point, and notes the divisors that are 0 there.

    `values` holds the names that have a number, and `definition` gives the arguments and the body of any other.
    """

    def __init__(
        self, values: Mapping[str, float], definition: Callable[[str], tuple[tuple[str, ...], Node]], budget: Budget
    ) -> None:
        self.values, self.definition, self.budget = {"pi": math.pi, **values}, definition, budget
        self.names_read: set[str] = set()
        self.zero_divisors: set[Node] = set()
        self._calls: dict[tuple[str, tuple[float, ...]], float] = {}

    def __call__(self, node: Node) -> float:
        """Return a formula's value, which may be infinite or NaN."""
        with np.errstate(all="ignore"):
            return self._value(node, {})

    def _value(self, node: Node, arguments: Mapping[str, float]) -> float:
        with self.budget:
            if node.kind == "number":
                return node.value
            if node.kind == "argument":
                return arguments[node.text]
            if node.kind == "name":
                self.names_read.add(node.text)
                if node.text not in self.values:
                    self.values[node.text] = self._value(self.definition(node.text)[1], {})
                return self.values[node.text]
            if node.kind == "if":
                return self._value(node.children[1 if self._value(node.children[0], arguments) else 2], arguments)
            operands = [self._value(child, arguments) for child in node.children]
            if node.kind == "call":
                if (key := (node.text, tuple(operands))) not in self._calls:
                    names, body = self.definition(node.text)
                    self._calls[key] = self._value(body, dict(zip(names, operands, strict=True)))
                return self._calls[key]
            if node.kind in ("add", "multiply"):
                return self._chain(node, operands)
            return float(_OPERATIONS[node.text if node.kind in ("builtin", "compare") else node.kind](*operands))

    def _chain(self, node: Node, operands: list[float]) -> float:
        result = operands[0]
        for sign, child, x in zip(node.text, node.children[1:], operands[1:], strict=True):
            if sign == "/":
                if x == 0:
                    self.zero_divisors.add(child)
                result /= x or SMALLEST_DIVISOR
            else:
                result = result * x if sign == "*" else result + x if sign == "+" else result - x
        return result
