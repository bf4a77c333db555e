"""Evaluate a model's expressions in NumPy: for all points at once, and for all values of the open indices."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from sweep.errors import InputError
from sweep.model.language import limits
from sweep.model.language import symbolic as sym
from sweep.model.language.names import Subscripts
from sweep.model.language.symbolic import Expr
from sweep.model.language.system import Range, System
from sweep.model.structure.cancellation import continued
from sweep_kernels.arithmetic.algebra import Algebra
from sweep_kernels.arithmetic.ball import EPSILON, Ball, Balls
from sweep_kernels.functions import on_arrays

Key = tuple[str, Subscripts]  # a name, or one member of a family
Values = Mapping[Key, np.ndarray]  # the last axis is the points', or has length 1. Any before it are a list's.

_COMPARISONS = {"<": operator.lt, "<=": operator.le, "==": operator.eq}
_GIVEN_ERROR = 2 * EPSILON  # a value was rounded when typed, and again if it is a point of an axis


class _Arrays(Algebra):
    """The algebra of plain NumPy arrays of float64."""

    def exact(self, value: Any) -> np.ndarray:
        return np.atleast_1d(np.asarray(value, dtype=float))

    def call(self, name: str, *arguments: np.ndarray) -> np.ndarray:
        # NumPy picks its routine by strides, and a point's bits must not depend on the shape of its batch.
        return on_arrays(name)(*(x.copy() for x in np.broadcast_arrays(*arguments)))

    def compare(self, sign: str, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return _COMPARISONS[sign](left, right)

    def select(self, condition: np.ndarray, if_true: Any, if_false: Any) -> np.ndarray:
        return np.where(condition, if_true, if_false)


ARRAYS = _Arrays()
ARRAY_BALLS = Balls(ARRAYS, checks_branches=False, tiny=2.0**-1072)


class Scope:
    """An evaluator of expressions at the points of a batch. Call it with an expression; the points are the last axis.

    Each index that is entered adds a leading axis, and `mask` tells which of their combinations really occur. `moving`
    gives the value of a state or of the time, and without it only constants can be evaluated. `algebra` chooses plain
    arrays, or balls that carry a bound on their rounding error.
    """

    def __init__(
        self,
        system: System,
        values: Values,
        algebra: Algebra = ARRAYS,
        indices: Mapping[Expr, np.ndarray] | None = None,
        mask: np.ndarray | None = None,
        moving: Callable[[Expr, Scope], Any] | None = None,
    ) -> None:
        self.moving = moving
        self.system, self.values, self.algebra, self.indices = system, values, algebra, indices or {}
        self.mask = np.ones(1, bool) if mask is None else mask
        self._plain = None if algebra is ARRAYS else Scope(system, values, ARRAYS, indices, mask)
        self._known: dict[Expr, Any] = {}

    @property
    def plain(self) -> Scope:
        """The same scope in plain arrays, without error bounds.

        A plain scope stores no reference to itself, since that cycle would keep its arrays until a garbage collection.
        """
        return self._plain or self

    def over(self, counter: Expr, first: int, last: int, inside: Any = True) -> Scope:
        """Return the scope with one more index, which runs from `first` to `last` along a new leading axis.

        `inside` is a mask of the values that really occur, or a function of the index that gives one.
        """
        if (last - first + 1) * self.mask.size > limits.TERMS:
            raise InputError(f"this family or sum has more than the limit of {limits.TERMS:,} terms")
        index = np.arange(first, last + 1.0).reshape(-1, *[1] * self.mask.ndim)
        mask = self.mask & np.ones(index.shape, bool) & (inside(index) if callable(inside) else inside)
        return Scope(self.system, self.values, self.algebra, {**self.indices, counter: index}, mask, self.moving)

    def enter(self, loops: Iterable[Range]) -> Scope:
        """Return the scope inside some loops, the outermost first.

        Where a loop's ends depend on outer indices, its axis spans all its values, and the mask picks those that occur.
        """
        scope = self
        for counter, *ends in loops:
            first, last, mask = np.broadcast_arrays(*map(scope.plain.__call__, ends), scope.mask)
            runs = mask & (first <= last)
            hull = (int(first[runs].min()), int(last[runs].max())) if runs.any() else (1, 0)
            scope = scope.over(counter, *hull, lambda index: (first <= index) & (index <= last))  # noqa: B023
        return scope

    def whole(self, expr: Expr) -> np.ndarray:
        """Evaluate a subscript as integers, for every combination of the indices."""
        return np.broadcast_to(np.clip(self.plain(expr), -1e15, 1e15).astype(np.int64), self.mask.shape)

    def __call__(self, expr: Expr) -> Any:
        if expr not in self._known:
            with np.errstate(all="ignore"):  # what is not finite becomes that point's status
                self._known[expr] = self._evaluate(expr)
        return self._known[expr]

    def given(self, name: str, subscripts: Iterable[np.ndarray] = ()) -> np.ndarray:
        """Look up the given value of a parameter or an initial state, or NaN if there is none.

        A member's own value outranks its family's. Subscripts beyond a list are clipped, as they occur only where the
        value is not used.
        """
        subscripts, value = tuple(subscripts), self.values.get((name, ()), np.full(1, np.nan))
        if value.ndim > 1:
            value = value[(*(np.clip(k - 1, 0, n - 1) for k, n in zip(subscripts, value.shape, strict=False)), 0)]
        for (other, member), override in self.values.items() if subscripts else ():
            if other == name and member:
                value = np.where(reduce(operator.and_, map(operator.eq, subscripts, member)), override, value)
        return value

    def _rounded(self, value: np.ndarray) -> Any:
        """Attach the rounding error of an input to a value, if this scope computes with balls."""
        return value if self.algebra is ARRAYS else Ball(value, _GIVEN_ERROR * np.abs(value))

    def _evaluate(self, expr: Expr) -> Any:
        """Evaluate an expression's outermost operation, taking its arguments from the cache."""
        name, algebra = sym.head(expr), self.algebra
        if name == "number":
            value = ARRAYS.exact(sym.as_float(expr))
            return algebra.exact(value) if expr.is_Integer and abs(expr.p) < 2**53 else self._rounded(value)
        if expr in self.indices:
            return algebra.exact(self.indices[expr])
        if name in ("symbol", "member"):
            if self.moving and not sym.is_constant(expr):
                return self.moving(expr, self)
            return self._rounded(self.given(self.system.name_of[sym.base(expr)], map(self.whole, sym.subscripts(expr))))
        if name == "total":
            return self._total(expr.args[0], Range(*expr.args[1:]))
        if name == "multiply":
            return self._product(expr.args) if (smooth := continued(expr)) == expr else self(smooth)
        if name == "whole_power":
            return self._product([expr])
        arguments = [self(argument) for argument in expr.args]
        if name in ("add", "and", "or"):
            return reduce({"add": operator.add, "and": operator.and_, "or": operator.or_}[name], arguments)
        if name in sym.COMPARISONS:
            return algebra.compare(sym.COMPARISONS[name], *arguments)
        if name == "not":
            return ~arguments[0]
        return algebra.select(*arguments) if name == "if" else algebra.call(name, *arguments)

    def _product(self, factors: Iterable[Expr]) -> Any:
        """Evaluate a product with one division, so that 3/10 compares equal to 0.3 as in any other language."""
        above, below, is_negated = [], [], False
        for factor in factors:
            if factor.is_Rational and max(abs(factor.p), factor.q) < 2**53:
                is_negated = factor.p < 0
                above += [self.algebra.exact(abs(factor.p))] * (abs(factor.p) != 1)
                below += [self.algebra.exact(factor.q)] * (factor.q != 1)
            else:
                base, power = factor.as_base_exp() if factor.is_Pow else (factor, 1)
                (above if power > 0 else below).append(whole_power(self(base), abs(int(power)), operator.mul))
        result = reduce(operator.mul, above) if above else self.algebra.exact(1.0)
        result = result / reduce(operator.mul, below) if below else result
        return -result if is_negated else result

    def _total(self, term: Expr, loop: Range) -> Any:
        """Evaluate the sum of a term over a loop."""
        inner, algebra = self.enter([loop]), self.algebra
        parts = [np.where(inner.mask, part, 0) for part in algebra.split(inner(term))]
        # One term after another: NumPy's own sum changes its order with the shape.
        return sum((algebra.join(row) for row in zip(*parts, strict=True)), algebra.exact(0.0))


def snapped_to_zero(number: Ball) -> Ball:
    """Set to exactly zero each ball that holds zero, so that kernels see which terms cancel.

    Such a value has cancelled to within its rounding error. A ball that is not finite is left as it is.
    """
    is_zero = number.contains_zero & number.finite
    if not (is_zero & (number.radius > 0)).any():
        return number
    return Ball(np.where(is_zero, 0, number.value), np.where(is_zero, 0, number.radius))


def whole_power(base: Any, exponent: int, multiply: Any) -> Any:
    """Raise to a whole power of 1 or more by repeated squaring, with `multiply` as the product."""
    result = base
    for bit in bin(exponent)[3:]:
        result = multiply(result, result)
        result = multiply(result, base) if bit == "1" else result
    return result
