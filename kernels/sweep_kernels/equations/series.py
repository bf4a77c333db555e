"""The Taylor coefficients of a program's values along a trajectory, by automatic differentiation.

The program is emitted once for each order k, from 0 up, and its numbers are then the coefficients of that order. A sum
needs nothing else. A product, a quotient or a function needs the lower coefficients too, and keeps them on a tape.

See Jorba and Zou (2005), Experimental Mathematics 14, section 2, and Griewank and Walther, Evaluating Derivatives,
section 13.2.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from sweep_kernels.arithmetic.algebra import PIECEWISE, Algebra, partial_derivative, piecewise
from sweep_kernels.equations.convolution import History, Kept, Tape, convolution, square, total_of
from sweep_kernels.functions import FUNCTIONS
from sweep_kernels.lanes.flow import Cell
from sweep_kernels.lanes.numbers import PLAIN
from sweep_kernels.lanes.ops import finite, larger, where
from sweep_kernels.lanes.values import Integer, Lanes, Mask, Number, lanes

_HUGE = 1e290  # a quotient with such a denominator, as a saturated sigmoid is, counts as constant
_AT_ORIGIN = 1e-10  # a quotient that reads 0/0 at the origin counts as constant this near to it
_FREE_CHANGE, _SHARE_OF_DISTANCE = 3.0, 0.5  # see `Coefficients._note_pace`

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


@dataclass(eq=False)
class _Series:
    """A series that is no constant, as far as one order needs it."""

    value: Lanes
    coefficient: Lanes
    degree: float = math.inf  # a bound on its degree as a polynomial
    history: History = None
    speeds: History = None  # the history of t times its derivative


class Term:
    """A number of the program: a constant, or a multiple of a series plus a constant.

    Such numbers share their series' history, and their factor is mostly taken up by a later multiply-add.
    """

    def __init__(
        self, of: Coefficients, value: Lanes, series: _Series | None = None, scale: Any = 1, is_shifted: bool = False
    ) -> None:
        """`scale` is 1, -1 or a Lanes. Unless the number `is_shifted`, its value is that times the series' value."""
        self.of, self.value, self._series, self.scale, self.is_shifted = of, value, series, scale, is_shifted

    @property
    def is_constant(self) -> bool:
        return self._series is None

    @property
    def series(self) -> _Series:
        assert self._series is not None
        return self._series

    @property
    def degree(self) -> float:
        return 0 if self.is_constant else self.series.degree

    @property
    def coefficient(self) -> Lanes:
        """Its coefficient of the order in hand."""
        if self.is_constant:
            return self.value if self.of.is_first else lanes(0.0)
        series = self.series  # at order 0 too, since a reciprocal takes its place on the tape here
        return self.value if self.of.is_first else _times(self.scale, series.coefficient)

    def scaled(self, factor: Any) -> Term:
        """Multiply by 1, -1 or a Lanes."""
        value = _times(factor, self.value)
        if self.is_constant:
            return Term(self.of, value)
        return Term(self.of, value, self.series, _times(factor, self.scale), self.is_shifted)

    def __neg__(self) -> Term:
        return self.scaled(-1)

    def __add__(self, other: Any) -> Term:
        other = self.of.exact(other)
        value, moving = self.value + other.value, [x for x in (self, other) if not x.is_constant]
        if len(moving) < 2:
            return Term(self.of, value, moving[0].series, moving[0].scale, True) if moving else Term(self.of, value)
        first, second = self.coefficient, other.coefficient
        return self.of.term(value, lambda: first + second, max(self.degree, other.degree))

    def __sub__(self, other: Any) -> Term:
        return self + -self.of.exact(other)

    def __mul__(self, other: Any) -> Term:
        return self.of.product(self, self.of.exact(other))

    def __rtruediv__(self, number: float) -> Term:
        if self.is_constant:
            return self.of.exact(number / self.value)
        series, scale = self.of.factor(self)
        return _Reciprocal(self.of, series, _times(1 if number == 1 else lanes(number), _inverse(scale)))

    __radd__, __rmul__ = __add__, __mul__


class _Reciprocal(Term):
    """A constant over a series. It is worked out only on demand, since a product with it is just one quotient."""

    is_constant = False

    def __init__(self, of: Coefficients, below: _Series, scale: Any) -> None:
        super().__init__(of, _times(scale, 1 / below.value), None, scale)
        self.below = below

    @property
    def series(self) -> _Series:
        return self.of.quotient(self.of.one, self.below).series

    @property
    def degree(self) -> float:
        return math.inf

    def scaled(self, factor: Any) -> Term:
        return _Reciprocal(self.of, self.below, _times(factor, self.scale))


class Coefficients(Algebra):
    """The algebra of the Taylor coefficients of one order.

    Where a function has no Taylor series, as the square root has none at 0, its higher coefficients are taken as 0.
    The stepper's test of the defect then keeps the step short.
    """

    parts = 2

    def __init__(self, order: Integer, last: int, tape: Tape, shares: bool, may_overflow: bool) -> None:
        """Begin an order, out of those up to `last`.

        `shares` says that the program has no loops, so that what is emitted can be used anywhere.
        """
        self.order, self.tape, self.shares, self.may_overflow = order, tape, shares, may_overflow
        self.last = last
        self.is_first, self.one = isinstance(order, int) and order == 0, self.exact(1.0)
        self.pace = Cell(0.0)  # see `_note_pace`
        self._known: dict[tuple, Any] = {}
        self._depth = 0  # of nested uses of `_once`, none of which opens a loop
        tape.rewind()

    def term(self, value: Lanes, coefficient: Callable[[], Lanes], degree: float, history: History = None) -> Term:
        """Make a series, whose `coefficient` is asked for at each order but 0, and put it into `history` if given."""
        series = _Series(value, value if self.is_first else coefficient(), degree, history)
        if history is not None:
            history[self.order] = series.coefficient
        return Term(self, value, series)

    def stored(self, history: History) -> Term:
        """Return the series whose coefficients, up to this order, are in a history already."""
        return Term(self, value := history[0], _Series(value, history[self.order], history=history))

    def exact(self, value: Any) -> Term:
        return value if isinstance(value, Term) else Term(self, lanes(value))

    def split(self, number: Term) -> list[Lanes]:
        return [number.value, number.coefficient]

    def join(self, parts: Sequence[Lanes]) -> Term:
        return Term(self, parts[0], _Series(parts[0], parts[1]))

    def compare(self, sign: str, left: Term, right: Term) -> Mask:
        return left.value.compare(sign, right.value)

    def select(self, condition: Mask, if_true: Term, if_false: Term) -> Term:
        value, degree = where(condition, if_true.value, if_false.value), max(if_true.degree, if_false.degree)
        first, second = if_true.coefficient, if_false.coefficient
        return self.term(value, lambda: where(condition, first, second), degree) if degree else self.exact(value)

    def _once(self, key: tuple, emit: Callable[[], Any]) -> Any:
        """Emit something, unless it has been emitted already where it can still be used."""
        if not (self.shares or self._depth):
            self._known.clear()
        if key not in self._known:
            self._depth += 1
            self._known[key] = emit()
            self._depth -= 1
        return self._known[key]

    # Products and quotients

    def product(self, a: Term, b: Term) -> Term:
        """Multiply two numbers, by Leibniz's rule."""
        if a.is_constant or b.is_constant:
            return b.scaled(a.value) if a.is_constant else a.scaled(b.value)
        if isinstance(a, _Reciprocal) or isinstance(b, _Reciprocal):
            above, reciprocal = (a, b) if isinstance(b, _Reciprocal) else (b, a)
            return self.quotient(above, reciprocal.below).scaled(reciprocal.scale)  # type: ignore[attr-defined]
        (first, first_scale), (second, second_scale) = self.factor(a), self.factor(b)

        def emit() -> Term:
            left, right = self._kept(first), self._kept(second)
            value, degree = first.value * second.value, first.degree + second.degree
            carried = self.tape.take()
            if first is second:
                return self.term(value, lambda: square(self.order, left), degree)
            return self.term(value, lambda: convolution(self.order, self.last, left, right, 0, 0, carried), degree)

        return self._once(("product", frozenset((first, second))), emit).scaled(_times(first_scale, second_scale))

    def quotient(self, above: Term, below: _Series, is_flat: Mask | None = None) -> Term:
        """Divide a number by a series. In the lanes of `is_flat`, the quotient is taken as constant."""
        top, scale = (above, 1) if above.is_constant else self.factor(above)

        def emit() -> Term:
            bottom, result, carried = self._kept(below), self.tape.take(), self.tape.take()
            inverse = 1 / below.value

            def coefficient() -> Lanes:
                lower = convolution(self.order, self.last, bottom, Kept(result, result[0], math.inf), 1, 0, carried)
                exact = (-lower if above.is_constant else top.coefficient - lower) * inverse
                exact = where(abs(below.value) > _HUGE, 0, exact) if self.may_overflow else exact
                return exact if is_flat is None else where(is_flat, 0, exact)

            return self.term(top.value * inverse, coefficient, math.inf, result)

        return self._once(("quotient", top, below, is_flat), emit).scaled(scale)

    def factor(self, x: Term) -> tuple[_Series, Any]:
        """Write a number as a series times a constant."""
        if not x.is_shifted:
            return x.series, x.scale

        def emit() -> tuple[_Series, Any]:
            if not isinstance(x.scale, int):
                return _Series(x.value, x.coefficient, x.degree), 1
            value = _times(x.scale, x.value)
            coefficient = value if self.is_first else x.series.coefficient
            return _Series(value, coefficient, x.degree, self._kept(x.series).history), x.scale

        return self._once(("factor", x), emit)

    def _kept(self, series: _Series) -> Kept:
        """Return a series' coefficients up to this order, after putting them on the tape if they are not kept yet."""
        history = series.history
        if history is None:
            history = self.tape.take()
            history[self.order] = series.coefficient
            series.history = history if self.shares else None
        return Kept(history, series.value, series.degree)

    # Functions

    def call(self, name: str, *arguments: Term) -> Term:
        if name in PIECEWISE:
            return piecewise(self, name, *arguments)
        if FUNCTIONS[name].is_step or all(x.is_constant for x in arguments):
            return self.exact(PLAIN.call(name, *(x.value for x in arguments)))
        rule = self._removable if name in _AS_QUOTIENT else self._root if name == "sqrt" else self._chain
        return self._once((name, *arguments), lambda: rule(name, *arguments))

    def _note_pace(self, x: Term) -> None:
        """Raise `pace` to this order's coefficient of x, in units of the change that x may make in a step.

        While exp(x) is negligible so are all its coefficients, and they would let a step pass over a whole pulse. So x
        may cover only a part of its distance from 0.
        """
        if not self.is_first and not (isinstance(self.order, int) and self.order > 2):
            self.pace.value = larger(abs(x.coefficient) * (1 / allowed_change(x.value)), self.pace.value)

    def _value(self, name: str, arguments: Sequence[Term], history: History) -> Lanes:
        """Evaluate a function at order 0, and look its value up at the other orders."""
        return PLAIN.call(name, *(x.value for x in arguments)) if self.is_first else history[0]

    def _speeds(self, series: _Series) -> Kept:
        """Return the coefficients of t times a series' derivative."""
        speeds = series.speeds
        if speeds is None:
            speeds = self.tape.take()
            speeds[self.order] = lanes(self.order) * series.coefficient
            series.speeds = speeds if self.shares else None
        return Kept(speeds, lanes(0.0), series.degree)

    def _chain(self, name: str, *arguments: Term) -> Term:
        """Apply a function by the chain rule y' = g·x', in which only the lower coefficients of g are needed."""
        result, moving = self.tape.take(), {by: x for by, x in enumerate(arguments) if not x.is_constant}
        speeds = {by: self._speeds(x.series) for by, x in moving.items()}
        slopes, carried = {by: self.tape.take() for by in moving}, {by: self.tape.take() for by in moving}
        if FUNCTIONS[name].saturates:
            self._note_pace(arguments[0])

        def part(by: int) -> Lanes:
            slope = Kept(slopes[by], slopes[by][0], math.inf)
            total = convolution(self.order, self.last, speeds[by], slope, 1, 0, carried[by])
            total *= _times(moving[by].scale, inverse_of(self.order))
            return where(finite(slope[0]), total, 0) if FUNCTIONS[name].has_branch_point else total

        y = self.term(self._value(name, arguments, result), lambda: total_of([*map(part, moving)]), math.inf, result)
        self._known[name, *arguments] = y  # the derivative of a sine calls a cosine, whose own calls this sine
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
        value = self._value(name, [x], result)

        def coefficient() -> Lanes:
            return where(value > 0, (top - square(self.order, Kept(result, value, math.inf), 1)) * (0.5 / value), 0)

        return self.term(value, coefficient, math.inf, result)

    def _removable(self, name: str, x: Term) -> Term:
        """Apply a function that reads 0/0 at the origin, as the quotient that it is.

        Near the origin, rounding gives its series a pole with a minute residue, which shortens a few steps.
        """
        is_flat = abs(x.value) < _AT_ORIGIN
        above, below = (self.join(self.split(part)) if part is x else part for part in _AS_QUOTIENT[name](self.call, x))
        history = (quotient := self.quotient(above, below.series, is_flat)).series.history
        if self.is_first:
            history[0] = where(is_flat, 1 + float(FUNCTIONS[name].series[1]) * x.value, quotient.value)
        return self.stored(history)


def inverse_of(k: Integer) -> Lanes:
    """Return 1/k for an order that is known while compiling or only at run time."""
    return lanes(1 / k) if isinstance(k, int) else 1 / lanes(k)


def _inverse(factor: Any) -> Any:
    return factor if isinstance(factor, int) else 1 / factor


def _times(first: Any, second: Any) -> Any:
    """Multiply two factors, each 1, -1 or a Lanes, with no instruction for the integers."""
    if isinstance(first, int):
        return second if first == 1 else -second
    return _times(second, first) if isinstance(second, int) else first * second


def allowed_change(x: Number) -> Lanes:
    """Return how much an exponent may change in one step."""
    return _FREE_CHANGE + _SHARE_OF_DISTANCE * abs(lanes(x))
