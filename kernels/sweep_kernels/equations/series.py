"""The Taylor coefficients of a program's values along a trajectory, by automatic differentiation.

The program is emitted once for each order k, from 0 up, and its numbers are then the coefficients of that order. A sum
needs nothing else. A product, a quotient or a function needs the lower coefficients too, and keeps them on a tape.

See Jorba and Zou (2005), Experimental Mathematics 14, section 2, and Griewank and Walther, Evaluating Derivatives,
section 13.2.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

from sweep_kernels.arithmetic.algebra import PIECEWISE, Algebra, partial_derivative, piecewise
from sweep_kernels.functions import FUNCTIONS
from sweep_kernels.lanes.flow import Cell, span
from sweep_kernels.lanes.numbers import PLAIN
from sweep_kernels.lanes.ops import finite, larger, where
from sweep_kernels.lanes.values import Integer, Lanes, Mask, Number, Rows, index, lanes

History = Any  # a series' coefficients by their order: Rows in memory, or a dict of values that LLVM keeps track of

_HUGE = 1e200  # a quotient with such a denominator, as a saturated sigmoid is, counts as constant
_AT_ORIGIN = 1e-10  # a quotient that reads 0/0 at the origin counts as constant this near to it
_FREE_CHANGE, _SHARE_OF_DISTANCE = 3.0, 0.5  # see `Coefficients.pace`

# Derivatives in terms of the function's value y, where those of FUNCTIONS would call ever more functions.
_IN_TERMS_OF_VALUE: dict[str, Callable[..., Any]] = {
    "expm1": lambda y, x: y + 1,
    "tanh": lambda y, x: -(y * y) + 1,
    "pow": lambda y, x, exponent: exponent * (y * (1 / x)),
}
# Each function that reads 0/0 at the origin, as a numerator and a denominator.
_AS_QUOTIENT: dict[str, Callable[..., Any]] = {
    "exprel": lambda call, x: (call("expm1", x), x),
    "bernoulli": lambda call, x: (x, call("expm1", x)),
    "sinc": lambda call, x: (call("sin", x), x),
}


class Tape:
    """The lower coefficients of a program without loops, which are kept as values while the orders are unrolled."""

    def __init__(self) -> None:
        self._histories: list[History] = []
        self._used = 0

    def rewind(self) -> None:
        """Begin the next order, which asks for the same histories in the same sequence."""
        self._used = 0

    def take(self) -> History:
        """Return the next history."""
        self._used += 1
        self._histories += [{}] * (self._used > len(self._histories))
        return self._histories[self._used - 1]


class TapeInMemory(Tape):
    """A tape whose position is known only at run time. Each history begins `stride` rows after the one before."""

    def __init__(self, rows: Rows, stride: int) -> None:
        self._rows, self._stride, self.used = rows, stride, Cell(index(0))

    def rewind(self) -> None:
        self.used.value = index(0)

    def take(self) -> History:
        position = self.used.value
        self.used.value = position + 1
        return self._rows + position * self._stride


class Term:
    """A series, as far as one order needs it: its value, its coefficient of that order, and perhaps its history."""

    def __init__(
        self, of: Coefficients, value: Lanes, coefficient: Lanes | None, degree: float, history: History = None
    ) -> None:
        """`degree` bounds that of the series as a polynomial. A constant has 0, and no `coefficient`."""
        self.of, self.value, self._coefficient, self.degree, self.history = of, value, coefficient, degree, history

    @property
    def coefficient(self) -> Lanes:
        if self.of.is_first:
            return self.value
        return lanes(0.0) if self._coefficient is None else self._coefficient

    def __neg__(self) -> Term:
        return self.of.term(-self.value, lambda: -self.coefficient, self.degree)

    def __add__(self, other: Any) -> Term:
        other = self.of.exact(other)
        first, *others = [x.coefficient for x in (self, other) if x.degree] or [None]
        return self.of.term(self.value + other.value, lambda: sum(others, first), max(self.degree, other.degree))

    def __sub__(self, other: Any) -> Term:
        return self + -self.of.exact(other)

    def __mul__(self, other: Any) -> Term:
        return self.of.product(self, self.of.exact(other))

    def __rtruediv__(self, number: float) -> Term:
        return _Reciprocal(self.of.exact(number), self) if self.degree else self.of.exact(number / self.value)

    __radd__, __rmul__ = __add__, __mul__


class _Reciprocal(Term):
    """A constant over a series. It is worked out only on demand, since a product with it is just one quotient."""

    def __init__(self, above: Term, below: Term) -> None:
        super().__init__(above.of, above.value / below.value, None, math.inf)
        self.above, self.below = above, below

    @property
    def coefficient(self) -> Lanes:
        if self._coefficient is not None:
            return self._coefficient
        quotient = self.of.quotient(self.above, self.below)
        if self.of.shares:
            self._coefficient, self.history = quotient.coefficient, quotient.history
        return quotient.coefficient


class Coefficients(Algebra):
    """The algebra of the Taylor coefficients of one order.

    Where a function has no Taylor series, as the square root has none at 0, its higher coefficients are taken as 0.
    The stepper's test of the defect then keeps the step short.
    """

    parts = 2

    def __init__(self, order: Integer, tape: Tape, shares: bool, may_overflow: bool, pace: Cell) -> None:
        """Begin an order.

        `shares` says that the program has no loops, so that a history can be used wherever its series is. `pace` is
        raised to the fastest change in the argument of a function that saturates: see `note_pace`.
        """
        self.order, self.tape, self.shares, self.may_overflow, self.pace = order, tape, shares, may_overflow, pace
        self.is_first = isinstance(order, int) and order == 0
        self._calls: dict[tuple, Term] = {}
        self._depth = 0  # of calls that are working out their derivatives
        tape.rewind()

    def term(self, value: Lanes, coefficient: Callable[[], Any], degree: float, history: History = None) -> Term:
        """Make a series. Its coefficient is computed only where that is neither its value nor zero."""
        result = Term(self, value, coefficient() if degree and not self.is_first else None, degree, history)
        if history is not None:
            history[self.order] = result.coefficient
        return result

    def stored(self, history: History) -> Term:
        """Return the series whose coefficients, up to this order, are in a history already."""
        return Term(self, history[0], history[self.order], math.inf, history)

    def exact(self, value: Any) -> Term:
        return value if isinstance(value, Term) else Term(self, lanes(value), None, 0)

    def split(self, number: Term) -> list[Lanes]:
        return [number.value, number.coefficient]

    def join(self, parts: Sequence[Lanes]) -> Term:
        return Term(self, parts[0], parts[1], math.inf)

    def compare(self, sign: str, left: Term, right: Term) -> Mask:
        return left.value.compare(sign, right.value)

    def select(self, condition: Mask, if_true: Term, if_false: Term) -> Term:
        first, second = if_true.coefficient, if_false.coefficient
        value, degree = where(condition, if_true.value, if_false.value), max(if_true.degree, if_false.degree)
        return self.term(value, lambda: where(condition, first, second), degree)

    def product(self, a: Term, b: Term) -> Term:
        """Multiply two series, by Leibniz's rule."""
        if isinstance(a, _Reciprocal) and not isinstance(b, _Reciprocal):
            a, b = b, a
        if isinstance(b, _Reciprocal):
            return self.quotient(b.above * a, b.below) if a.degree else _Reciprocal(b.above * a, b.below)
        value, degree = a.value * b.value, a.degree + b.degree
        if not (a.degree and b.degree):
            factor, series = (b, a) if a.degree else (a, b)
            return self.term(value, lambda: factor.value * series.coefficient, degree)
        first = self._history(a)
        if a is b:
            return self.term(value, lambda: self._square(first), degree)
        second = self._history(b)
        return self.term(value, lambda: self._convolution(first, second, 0, 0, a.degree, b.degree), degree)

    def quotient(self, above: Term, below: Term, is_flat: Mask | None = None) -> Term:
        """Divide two series. In the lanes of `is_flat`, the quotient is taken as constant."""
        top, bottom, result = above.coefficient, self._history(below), self.tape.take()
        inverse = 1 / bottom[0]

        def coefficient() -> Lanes:
            exact = (top - self._convolution(bottom, result, 1, 0, below.degree)) * inverse
            exact = where(abs(bottom[0]) > _HUGE, 0, exact) if self.may_overflow else exact
            return exact if is_flat is None else where(is_flat, 0, exact)

        return self.term(above.value * inverse, coefficient, math.inf, result)

    def call(self, name: str, *arguments: Term) -> Term:
        if name in PIECEWISE:
            return piecewise(self, name, *arguments)
        if FUNCTIONS[name].is_step or not any(x.degree for x in arguments):
            return self.exact(PLAIN.call(name, *(x.value for x in arguments)))
        if not (self.shares or self._depth):
            self._calls.clear()
        if (key := (name, *arguments)) not in self._calls:
            self._depth += 1
            rule = self._removable if name in _AS_QUOTIENT else self._root if name == "sqrt" else self._chain
            self._calls[key] = rule(name, *arguments)
            self._depth -= 1
        return self._calls[key]

    def note_pace(self, x: Term) -> None:
        """Raise `pace` to this order's coefficient of x, in units of the change that x may make in a step.

        While exp(x) is negligible so are all its coefficients, and they would let a step pass over a whole pulse. So x
        may cover only a part of its distance from 0.
        """
        if not self.is_first:
            self.pace.value = larger(abs(x.coefficient) / allowed_change(x.value), self.pace.value)

    def _value(self, name: str, arguments: Sequence[Term], history: History) -> Lanes:
        """Evaluate a function at order 0, and look its value up at the other orders."""
        return PLAIN.call(name, *(x.value for x in arguments)) if self.is_first else history[0]

    def _chain(self, name: str, *arguments: Term) -> Term:
        """Apply a function by the chain rule y' = g·x', in which only the lower coefficients of g are needed."""
        result, moving = self.tape.take(), [by for by, x in enumerate(arguments) if x.degree]
        speeds, slopes = ({by: self.tape.take() for by in moving} for _ in range(2))
        for by in moving:
            speeds[by][self.order] = lanes(self.order) * arguments[by].coefficient
        if FUNCTIONS[name].saturates:
            self.note_pace(arguments[0])

        def coefficient() -> Lanes:
            terms = [self._convolution(speeds[by], slopes[by], 1, 0, arguments[by].degree) for by in moving]
            if FUNCTIONS[name].has_branch_point:
                terms = [where(finite(slopes[by][0]), term, 0) for by, term in zip(moving, terms, strict=True)]
            return sum(terms[1:], terms[0]) * (1 / self.order if isinstance(self.order, int) else 1 / lanes(self.order))

        y = self.term(self._value(name, arguments, result), coefficient, math.inf, result)
        self._calls[name, *arguments] = y  # the derivative of a sine calls a cosine, whose own calls this sine
        for by in moving:
            if name in _IN_TERMS_OF_VALUE:
                slope = y * self.call("log", arguments[0]) if by else _IN_TERMS_OF_VALUE[name](y, *arguments)
            else:
                slope = partial_derivative(self, name, arguments, y, by)
            slopes[by][self.order] = self.exact(slope).coefficient
        return y

    def _root(self, name: str, x: Term) -> Term:
        """Take a square root, from y² = x."""
        top, result = x.coefficient, self.tape.take()

        def coefficient() -> Lanes:
            return where(result[0] > 0, (top - self._square(result, 1)) * (0.5 / result[0]), 0)

        return self.term(self._value(name, [x], result), coefficient, math.inf, result)

    def _removable(self, name: str, x: Term) -> Term:
        """Apply a function that reads 0/0 at the origin, as the quotient that it is.

        Near the origin, rounding gives its series a pole with a minute residue, which shortens a few steps.
        """
        is_flat = abs(x.value) < _AT_ORIGIN
        quotient = self.quotient(*_AS_QUOTIENT[name](self.call, x), is_flat)
        if self.is_first:
            quotient.history[0] = where(is_flat, 1 + float(FUNCTIONS[name].series[1]) * x.value, quotient.value)
        return self.stored(quotient.history)

    def _history(self, x: Term) -> History:
        """Return a series' coefficients up to this order, after putting them on the tape if they are not kept yet."""
        coefficient = x.coefficient
        if x.history is not None:
            return x.history
        history = self.tape.take()
        history[self.order] = coefficient
        x.history = history if self.shares else None
        return history

    def _convolution(
        self, a: History, b: History, first: int, margin: int, a_degree: float = math.inf, b_degree: float = math.inf
    ) -> Lanes:
        """Sum a[j]·b[k - j] for j from `first` to k - `margin`, where k is the order.

        The newest coefficients come last, so that the rest can be summed while those are being computed.
        """
        k = self.order
        if isinstance(k, int):
            turns = [j for j in range(first, k - margin + 1) if j <= a_degree and k - j <= b_degree]
            return _total([a[j] * b[k - j] for j in sorted(turns, key=lambda j: max(j, k - j))])
        total = Cell(0.0)
        for j in span(first, k - margin + 1):
            total.value += a[j] * b[k - j]
        return total.value

    def _square(self, a: History, first: int = 0) -> Lanes:
        """Sum a[j]·a[k - j] for j from `first` to k - `first`. Each term but the middle one occurs twice."""
        k = self.order
        if not isinstance(k, int) or k < 2 * first + 1:
            return self._convolution(a, a, first, first)
        half = self._convolution(a, a, first, k // 2 + 1)
        return 2 * half if k % 2 else a[k // 2] * a[k // 2] + 2 * half


def allowed_change(x: Number) -> Lanes:
    """Return how much an exponent may change in one step."""
    return _FREE_CHANGE + _SHARE_OF_DISTANCE * abs(lanes(x))


def _total(terms: Sequence[Lanes]) -> Lanes:
    return sum(terms[1:], terms[0]) if terms else lanes(0.0)
