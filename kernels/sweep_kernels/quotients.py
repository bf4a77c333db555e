"""The quotients that read 0/0 at the origin, continued by their limit: on arrays, and as Taylor series."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import numpy as np

_OVERFLOWS = 710.0  # exp does, from here on


def _off_zero(x: Any) -> Any:
    """Replace 0 by a number so small that each quotient is 1 there."""
    return x + (x == 0) * 1e-300


def exprel(x: Any) -> Any:
    """Compute (exp(x) - 1)/x."""
    x = _off_zero(np.minimum(x, _OVERFLOWS))
    return np.expm1(x) / x


def bernoulli(x: Any) -> Any:
    """Compute the Bernoulli function x/(exp(x) - 1)."""
    x = _off_zero(np.minimum(x, _OVERFLOWS))
    return x / np.expm1(x)


def sinc(x: Any) -> Any:
    """Compute sin(x)/x."""
    x = _off_zero(x)
    return np.sin(x) / x


def _reciprocal(series: list[Fraction]) -> list[Fraction]:
    """Divide 1 by a power series that starts with 1."""
    result = [Fraction(1)]
    for degree in range(1, len(series)):
        result.append(-sum((series[k] * result[degree - k] for k in range(1, degree + 1)), Fraction(0)))
    return result


# The coefficients, lowest degree first. There are enough for three derivatives in full precision, up to |x| = 1.
_EXPREL = [Fraction(1, math.factorial(degree + 1)) for degree in range(29)]
EXPREL_SERIES = tuple(_EXPREL[:22])
BERNOULLI_SERIES = tuple(_reciprocal(_EXPREL))
SINC_SERIES = tuple(x * (1, 0, -1, 0)[degree % 4] for degree, x in enumerate(_EXPREL[:23]))
