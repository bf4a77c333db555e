"""A model's right-hand side as a NumPy function of (t, y), for SciPy.

It is evaluated from the symbolic equations, and uses none of the kernels' compiled code.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from sweep.model.language import symbolic as sym
from sweep.model.language.symbolic import Expr
from sweep.model.language.system import Range
from sweep.model.numeric.batch import Batch
from sweep.model.numeric.scope import Scope
from sweep.model.numeric.shape import Shape
from sweep.model.structure.cancellation import continued
from sweep_kernels.functions import on_arrays

Term = Callable[[float, np.ndarray], Any]

_BINARY: dict[str, Callable[[Any, Any], Any]] = {
    "add": operator.add,
    "multiply": operator.mul,
    "whole_power": operator.pow,
    "pow": operator.pow,
    "min": np.minimum,
    "max": np.maximum,
    "mod": np.mod,
    "atan2": np.arctan2,
    "less": operator.lt,
    "at_most": operator.le,
    "equal": operator.eq,
    "and": np.logical_and,
    "or": np.logical_or,
}


def slope_of(point: Batch) -> Callable[[float, np.ndarray], np.ndarray]:
    """Return the right-hand side f(t, y) of the model at one point, given as a batch of one.

    Constants are worked out once, and a family's members are computed together as arrays.
    """
    shape, equations = point.shape, []
    for equation in shape.system.equations:
        scope = point.scope().enter(equation.loops)
        term, address = _term(equation.slope, shape, scope), shape.address(equation.state, scope)
        equations.append((address[scope.mask], _members(term, scope.mask)) if scope.indices else (address.item(), term))

    def slope(t: float, y: np.ndarray) -> np.ndarray:
        out = np.empty(shape.count)
        for address, term in equations:
            out[address] = term(t, y)
        return out

    return slope


def _members(term: Term, mask: np.ndarray) -> Term:
    """Wrap a family's term so that it gives one value for each member, that is, for each true entry of `mask`."""
    zeros = np.zeros(mask.shape)
    return lambda t, y: (term(t, y) + zeros)[mask]


def _term(expr: Expr, shape: Shape, scope: Scope) -> Term:
    """Turn an expression into a function of (t, y), by recursion over its arguments.

    Outside all loops the function gives a scalar, which NumPy handles much faster than an array of one element.
    """
    expr = continued(expr)
    name = sym.head(expr)
    if sym.is_constant(expr):
        value = scope(expr) if scope.indices else scope(expr)[0]
        return lambda t, y: value
    if expr == sym.TIME:
        return lambda t, y: np.float64(t)
    if name in ("symbol", "member"):
        addresses = np.clip(shape.address(expr, scope), 0, shape.count - 1)  # out of range only where unused
        address = addresses if scope.indices else addresses.item()
        return lambda t, y: y[address]
    if name == "total":
        inner = scope.enter([Range(*expr.args[1:])])
        summand, axis = _term(expr.args[0], shape, inner), 0 if scope.indices else None
        return lambda t, y: np.where(inner.mask, summand(t, y), 0).sum(axis=axis)
    terms = [_term(argument, shape, scope) for argument in expr.args]
    if name == "if":
        condition, if_true, if_false = terms
        return lambda t, y: np.where(condition(t, y), if_true(t, y), if_false(t, y))
    if name not in _BINARY:
        function, (argument,) = np.logical_not if name == "not" else on_arrays(name), terms
        return lambda t, y: function(argument(t, y))
    join = _BINARY[name]
    if len(terms) > 2:
        return lambda t, y: reduce(join, [term(t, y) for term in terms])
    left, right = terms
    return lambda t, y: join(left(t, y), right(t, y))
