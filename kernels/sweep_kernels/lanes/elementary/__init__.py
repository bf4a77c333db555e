"""The functions of the equation language, on lanes.

All are within 4 ulp, and treat infinities, NaN, signed zeros and subnormals as C does. A lane's result never depends
on its neighbours. On processors with FMA it does not depend on the lane width or the instruction set either.

Each function reduces its argument to a short interval and evaluates a polynomial there. The coefficients, lowest
degree first, are Chebyshev fits: `mpmath.chebyfit` at 80 digits, of the function and on the interval named above them.
"""

from __future__ import annotations

from collections.abc import Callable

from sweep_kernels.lanes.elementary.exponential import exp, exp_in_range, expm1
from sweep_kernels.lanes.elementary.hyperbolic import cosh, sinh, tanh
from sweep_kernels.lanes.elementary.logarithm import log, log1p, power
from sweep_kernels.lanes.elementary.trigonometric import atan, cos, sin, tan
from sweep_kernels.lanes.ops import sqrt, where
from sweep_kernels.lanes.values import Lanes

__all__ = ["FUNCTIONS", "exp_in_range", "sign"]


def sign(x: Lanes) -> Lanes:
    return where(x > 0, 1, where(x < 0, -1, x))


FUNCTIONS: dict[str, Callable[..., Lanes]] = {
    "exp": exp,
    "expm1": expm1,
    "log": log,
    "log1p": log1p,
    "sin": sin,
    "cos": cos,
    "tan": tan,
    "sinh": sinh,
    "cosh": cosh,
    "tanh": tanh,
    "atan": atan,
    "pow": power,
    "sqrt": sqrt,
    "abs": abs,
    "sign": sign,
    "min": lambda a, b: a.intrinsic("minimum", b),  # these two pass NaN on, as NumPy's do
    "max": lambda a, b: a.intrinsic("maximum", b),
}
