"""The mathematical functions of the equation language, each declared once.

The parser, the symbolic form, interval arithmetic, NumPy's evaluation, the tracer of Python functions, the lane code,
derivatives and error bounds all read FUNCTIONS. Code that is slow to import is named here, and loaded when it is used.
"""

from __future__ import annotations

import importlib
import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

from sweep_kernels import quotients

EVERYWHERE = (-math.inf, math.inf)


class Function(NamedTuple):
    """The declaration of one mathematical function: its implementations, its derivative and its properties.

    In SymPy it is an inert function of the same name, which is evaluated only at the `exact` point.
    """

    lanes: str  # its lane code, as module.name within `lanes.elementary`
    arrays: str  # its ufunc, as module.name
    # From (call, value, *arguments), where `call(name, ...)` applies another function to the same kind of number.
    # It is the derivative by the first argument, and holds between the jumps if there are any.
    # None for a function that `arithmetic.algebra.piecewise` writes as a choice.
    derivative: Callable[..., Any] | None
    arguments: int = 1
    exact: tuple[int, int] | None = None  # an argument and the value there
    ulps: float = 4  # a bound on the error of both implementations, in units in the last place
    # From (value, *arguments): the distance to a singularity, near which a first-order error bound does not hold.
    to_pole: Callable[..., Any] | None = None
    underflows: bool = False  # whether it can be 0 in float64 where it truly is not
    saturates: bool = False  # whether far from 0 it, or its reciprocal, is constant to within rounding error
    has_branch_point: bool = False  # at an end of its domain, where its derivative may be infinite
    increases_on: tuple[float, float] | None = None  # its whole domain, or if it is even, the positive half of that
    decreases_on: tuple[float, float] | None = None  # its whole domain
    is_even: bool = False
    image: tuple[float, float] = EVERYWHERE  # of a function that is not monotone
    other_names: tuple[str, ...] = ()
    by_second: Callable[..., Any] | None = None  # the derivative by the second argument, in the form of `derivative`
    # From (call, value, *arguments): a number that is 0 at each jump, and elsewhere is the distance to the nearest.
    to_jump: Callable[..., Any] | None = None
    # From the argument: the distance to an end of the domain, near which it behaves like a square root.
    to_end: Callable[[Any], Any] | None = None
    # The Taylor series of a quotient that reads 0/0 at 0. For |x| < 1 it replaces `derivative`, which cancels there.
    # Such a function is internal: only `sweep.model.structure.removable` puts it into an expression.
    series: tuple[Fraction, ...] = ()

    @property
    def monotone_on(self) -> tuple[float, float] | None:
        """The interval on which it increases or decreases, if it has one."""
        return self.increases_on or self.decreases_on

    @property
    def is_step(self) -> bool:
        """Whether it is constant between its jumps."""
        return self.derivative is _of_step


def _of_power(call: Callable[..., Any], value: Any, x: Any, exponent: Any) -> Any:
    return exponent * call("pow", x, exponent - 1)


def _of_tanh(call: Callable[..., Any], value: Any, x: Any) -> Any:
    secant = 1 / call("cosh", x)  # 1 - tanh² would cancel
    return secant * secant


def _of_asin(call: Callable[..., Any], value: Any, x: Any) -> Any:
    return 1 / call("sqrt", (-x + 1) * (x + 1))


def _of_step(call: Callable[..., Any], value: Any, x: Any) -> float:
    return 0.0


def _to_whole(call: Callable[..., Any], value: Any, x: Any) -> Any:
    return call("abs", x - call("round", x))


def whole_quotient(call: Callable[..., Any], remainder: Any, x: Any, divisor: Any) -> Any:
    """Return the floor of x/divisor that goes with a remainder, even where the quotient itself is rounded up."""
    return call("round", (x - remainder) * (1 / divisor))


FUNCTIONS = {
    "exp": Function(
        "exponential.exp",
        "numpy.exp",
        lambda call, y, x: y,
        exact=(0, 1),
        underflows=True,
        saturates=True,
        increases_on=EVERYWHERE,
    ),
    "expm1": Function(
        "exponential.expm1",
        "numpy.expm1",
        lambda call, y, x: call("exp", x),
        exact=(0, 0),
        saturates=True,
        increases_on=EVERYWHERE,
    ),
    "log": Function(
        "logarithm.log",
        "numpy.log",
        lambda call, y, x: 1 / x,
        exact=(1, 0),
        to_pole=lambda y, x: abs(x),
        has_branch_point=True,
        increases_on=(0, math.inf),
        other_names=("ln",),
    ),
    "log1p": Function(
        "logarithm.log1p",
        "numpy.log1p",
        lambda call, y, x: 1 / (1 + x),
        exact=(0, 0),
        to_pole=lambda y, x: abs(x + 1),
        increases_on=(-1, math.inf),
    ),
    **{
        f"log{base}": Function(
            f"logarithm.log{base}",
            f"numpy.log{base}",
            lambda call, y, x, factor=factor: factor / x,
            exact=(1, 0),
            to_pole=lambda y, x: abs(x),
            has_branch_point=True,
            increases_on=(0, math.inf),
        )
        for base, factor in ((2, math.log2(math.e)), (10, math.log10(math.e)))
    },
    "sqrt": Function(
        "basic.sqrt",
        "numpy.sqrt",
        lambda call, y, x: 0.5 / y,
        exact=(0, 0),
        has_branch_point=True,
        increases_on=(0, math.inf),
    ),
    "sin": Function("trigonometric.sin", "numpy.sin", lambda call, y, x: call("cos", x), exact=(0, 0), image=(-1, 1)),
    "cos": Function("trigonometric.cos", "numpy.cos", lambda call, y, x: -call("sin", x), exact=(0, 1), image=(-1, 1)),
    "tan": Function(
        "trigonometric.tan", "numpy.tan", lambda call, y, x: 1 + y * y, exact=(0, 0), to_pole=lambda y, x: 1 / abs(y)
    ),
    "sinh": Function(
        "hyperbolic.sinh", "numpy.sinh", lambda call, y, x: call("cosh", x), exact=(0, 0), increases_on=EVERYWHERE
    ),
    "cosh": Function(
        "hyperbolic.cosh",
        "numpy.cosh",
        lambda call, y, x: call("sinh", x),
        exact=(0, 1),
        saturates=True,
        is_even=True,
        increases_on=(0, math.inf),
    ),
    "tanh": Function("hyperbolic.tanh", "numpy.tanh", _of_tanh, exact=(0, 0), saturates=True, increases_on=EVERYWHERE),
    "atan": Function(
        "trigonometric.atan",
        "numpy.arctan",
        lambda call, y, x: 1 / (1 + x * x),
        exact=(0, 0),
        increases_on=EVERYWHERE,
        other_names=("arctan",),
    ),
    "asin": Function(
        "trigonometric.asin",
        "numpy.arcsin",
        _of_asin,
        exact=(0, 0),
        has_branch_point=True,
        to_end=lambda x: abs(abs(x) - 1),
        increases_on=(-1, 1),
    ),
    "acos": Function(
        "trigonometric.acos",
        "numpy.arccos",
        lambda call, y, x: -_of_asin(call, y, x),
        exact=(1, 0),
        has_branch_point=True,
        to_end=lambda x: abs(abs(x) - 1),
        decreases_on=(-1, 1),
    ),
    "asinh": Function(
        "inverse_hyperbolic.asinh",
        "numpy.arcsinh",
        lambda call, y, x: 1 / call("sqrt", 1 + x * x),
        exact=(0, 0),
        increases_on=EVERYWHERE,
    ),
    "acosh": Function(
        "inverse_hyperbolic.acosh",
        "numpy.arccosh",
        lambda call, y, x: 1 / (call("sqrt", x - 1) * call("sqrt", x + 1)),
        exact=(1, 0),
        has_branch_point=True,
        to_end=lambda x: abs(x - 1),
        increases_on=(1, math.inf),
    ),
    "atanh": Function(
        "inverse_hyperbolic.atanh",
        "numpy.arctanh",
        lambda call, y, x: 1 / ((-x + 1) * (x + 1)),
        exact=(0, 0),
        to_pole=lambda y, x: abs(abs(x) - 1),
        increases_on=(-1, 1),
    ),
    "erf": Function(
        "error_function.erf",
        "scipy.special.erf",
        lambda call, y, x: 2 / math.sqrt(math.pi) * call("exp", -(x * x)),
        exact=(0, 0),
        saturates=True,
        increases_on=EVERYWHERE,
    ),
    "atan2": Function(
        "trigonometric.atan2",
        "numpy.arctan2",
        lambda call, angle, y, x: x * (1 / (x * x + y * y)),
        arguments=2,
        by_second=lambda call, angle, y, x: -y * (1 / (x * x + y * y)),
        to_jump=lambda call, angle, y, x: call("max", call("abs", y), x),
        image=(-math.pi, math.pi),
    ),
    "floor": Function("rounding.floor", "numpy.floor", _of_step, ulps=0, to_jump=_to_whole, increases_on=EVERYWHERE),
    "ceil": Function("rounding.ceil", "numpy.ceil", _of_step, ulps=0, to_jump=_to_whole, increases_on=EVERYWHERE),
    "round": Function(
        "rounding.nearest_whole",
        "numpy.rint",
        _of_step,
        ulps=0,
        to_jump=lambda call, y, x: -call("abs", x - y) + 0.5,
        increases_on=EVERYWHERE,
    ),
    "mod": Function(
        "rounding.mod",
        "numpy.mod",
        lambda call, y, x, divisor: 1.0,
        arguments=2,
        ulps=1,
        by_second=lambda call, y, x, divisor: -whole_quotient(call, y, x, divisor),
        to_jump=lambda call, y, x, divisor: call("min", call("abs", y), call("abs", divisor - y)),
    ),
    "abs": Function("basic.absolute", "numpy.absolute", None, is_even=True, increases_on=(0, math.inf)),
    "sign": Function("basic.sign", "numpy.sign", None, increases_on=EVERYWHERE),
    "min": Function("basic.minimum", "numpy.minimum", None, arguments=2),
    "max": Function("basic.maximum", "numpy.maximum", None, arguments=2),
    # The operator ^, for an exponent that is no small whole number. Its derivative here is that by the base.
    "pow": Function("logarithm.power", "numpy.power", _of_power, arguments=2, has_branch_point=True),
    "exprel": Function(
        "exponential.exprel",
        "sweep_kernels.quotients.exprel",
        lambda call, y, x: (call("exp", x) - y) * (1 / x),
        exact=(0, 1),
        underflows=True,
        increases_on=EVERYWHERE,
        series=quotients.EXPREL_SERIES,
    ),
    "bernoulli": Function(
        "exponential.bernoulli",
        "sweep_kernels.quotients.bernoulli",
        lambda call, y, x: (y * (1 / x)) * (-call("bernoulli", -x) + 1),
        exact=(0, 1),
        underflows=True,
        decreases_on=EVERYWHERE,
        series=quotients.BERNOULLI_SERIES,
    ),
    "sinc": Function(
        "trigonometric.sinc",
        "sweep_kernels.quotients.sinc",
        lambda call, y, x: (call("cos", x) - y) * (1 / x),
        exact=(0, 1),
        image=(-0.22, 1),
        series=quotients.SINC_SERIES,
    ),
}
# The functions of one argument that a user may call.
UNARY = tuple(name for name, function in FUNCTIONS.items() if function.arguments == 1 and not function.series)


@cache
def _load(path: str) -> Callable[..., Any]:
    """Import the function that `path` names, as module.name."""
    module, _, name = path.rpartition(".")
    return getattr(importlib.import_module(module), name)


def on_arrays(name: str) -> Any:
    """Return what applies a function to NumPy arrays: a ufunc, unless the function is internal."""
    return _load(FUNCTIONS[name].arrays)


def on_lanes(name: str) -> Callable[..., Any]:
    """Return the lane code that applies a function inside a kernel."""
    return _load(f"sweep_kernels.lanes.elementary.{FUNCTIONS[name].lanes}")
