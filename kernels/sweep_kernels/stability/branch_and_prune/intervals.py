"""Interval arithmetic with outward rounding, on pairs (low, high) of floats.

A result holds the exact value for all arguments within their intervals at which the operation is defined. Where it is
defined for none, the result is the empty interval, a pair of NaN. An end may be infinite, which means that there is no
bound on that side: the numbers themselves are finite, so 0 times an unbounded interval is 0.

Rounding is by widening, and needs no change of the processor's mode. It keeps every exact zero, and so every sign.
"""

from __future__ import annotations

import math
import sys
from typing import Any

import numpy as np

from sweep_kernels.native.compiler import compiled
from sweep_kernels.stability.branch_and_prune.tape import (
    DOMAIN,
    DOMAIN_END,
    ERROR,
    IS_EVEN,
    MONOTONE,
    TRAIT_COUNT,
    UNDERFLOWS,
)

Pair = tuple[float, float]

INF, NAN, HUGE = math.inf, math.nan, sys.float_info.max
ULP = 2.0**-52  # widening by this share moves a float by at least one unit in the last place
TINY = 2.0**-1000  # a result below this may have underflowed
_LIBRARY = 8 * ULP  # allowed to the C library's pow, sin, cos and tan
_BELOW_HALF_A_TURN = 3.0  # an interval this short holds at most one extremum of sin or cos, or one pole of tan


@compiled
def down(x: float, error: float) -> float:
    """Return a lower bound on a number that was computed as `x`, with this relative error and the right sign."""
    if abs(x) < TINY:
        return -TINY if x < 0 else 0.0
    x = min(x, HUGE)
    return x - abs(x) * error


@compiled
def up(x: float, error: float) -> float:
    """Return an upper bound, as `down` returns a lower one."""
    return -down(-x, error)


@compiled
def has_zero(x: Pair) -> bool:
    """Say whether an interval holds 0."""
    return x[0] <= 0 and x[1] >= 0


@compiled
def is_bounded(x: Pair) -> bool:
    """Say whether an interval is neither empty nor infinite."""
    return x[0] > -INF and x[1] < INF


@compiled
def magnitude(x: Pair) -> float:
    """Return the largest absolute value in an interval."""
    return max(-x[0], x[1])


@compiled
def meet(x: Pair, y: Pair) -> Pair:
    """Return the intersection of two intervals."""
    if x[0] <= y[1] and y[0] <= x[1]:
        return max(x[0], y[0]), min(x[1], y[1])
    return NAN, NAN


@compiled
def hull(x: Pair, y: Pair) -> Pair:
    """Return the least interval that holds two others."""
    if math.isnan(x[0]):
        return y
    return x if math.isnan(y[0]) else (min(x[0], y[0]), max(x[1], y[1]))


@compiled
def negate(x: Pair) -> Pair:
    """Return the negative of an interval."""
    return -x[1], -x[0]


@compiled
def absolute(x: Pair) -> Pair:
    """Return the range of the absolute value."""
    return max(max(x[0], -x[1]), 0.0), magnitude(x)


@compiled
def add(x: Pair, y: Pair) -> Pair:
    """Add two intervals that are not empty."""
    return down(x[0] + y[0], ULP), up(x[1] + y[1], ULP)


@compiled
def _product_down(a: float, b: float) -> float:
    """Return a lower bound on the product of two ends."""
    product = a * b
    if abs(product) >= TINY:
        product = min(product, HUGE)
        return product - abs(product) * ULP
    return 0.0 if a == 0 or b == 0 or (a > 0) == (b > 0) else -TINY


@compiled
def multiply(x: Pair, y: Pair) -> Pair:
    """Multiply two intervals that are not empty."""
    if x[0] >= 0:
        return _product_down(x[0] if y[0] >= 0 else x[1], y[0]), -_product_down(x[1] if y[1] >= 0 else x[0], -y[1])
    if x[1] <= 0:
        return _product_down(x[0] if y[1] >= 0 else x[1], y[1]), -_product_down(x[1] if y[0] >= 0 else x[0], -y[0])
    low = min(_product_down(x[0], y[1]), _product_down(x[1], y[0]))
    return low, -min(_product_down(x[0], -y[0]), _product_down(x[1], -y[1]))


@compiled
def reciprocal(x: Pair) -> Pair:
    """Return the range of 1/x. It is the whole line if `x` holds both signs, or nothing but 0."""
    if (x[0] < 0 and x[1] > 0) or (x[0] == 0 and x[1] == 0):
        return -INF, INF
    size = absolute(x)
    low, high = down(1 / size[1], ULP), up(1 / abs(size[0]), ULP)
    return (low, high) if x[1] > 0 else (-high, -low)


@compiled
def whole_power(x: Pair, n: int) -> Pair:
    """Raise an interval to a whole power, by repeated squaring of its ends."""
    low, high, count = (1.0, 1.0), (1.0, 1.0), abs(n)
    x = x if count & 1 else absolute(x)
    first, last = (x[0], x[0]), (x[1], x[1])
    while count:
        if count & 1:
            low, high = multiply(low, first), multiply(high, last)
        count >>= 1
        if count:
            first, last = multiply(first, first), multiply(last, last)
    return reciprocal((low[0], high[1])) if n < 0 else (low[0], high[1])


@compiled
def power(x: Pair, p: Pair) -> Pair:
    """Return the range of x^p. An exponent within rounding error of a whole number is taken to be that number."""
    if x[0] < 0:
        if not p[1] - p[0] < 1e-9 or abs(p[0]) > 1e9:
            return -INF, INF
        nearest = math.floor(p[1])
        if nearest >= p[0]:
            return whole_power(x, nearest)
        if x[1] < 0:
            return NAN, NAN
    low, high = abs(max(x[0], 0.0)), abs(x[1])
    if p[0] < 0 and p[1] > 0:
        first, last = (low ** p[0], low ** p[1]), (high ** p[0], high ** p[1])
        least, most = min(min(first), min(last)), max(max(first), max(last))
    else:
        if p[0] < 0:
            low, high = high, low
        least, most = low ** (p[0] if low > 1 else p[1]), high ** (p[1] if high > 1 else p[0])
    return down(least, _LIBRARY), 0.0 if x[1] == 0 and p[0] > 0 else max(up(most, _LIBRARY), TINY)


@compiled
def exprel(x: float) -> float:
    """Return expm1(x)/x, which is 1 at 0 and increases."""
    if x > 700:
        return INF if x > 717 else math.exp(0.5 * x) * (math.exp(0.5 * x) / x)
    return math.expm1(x) / x if x else 1.0


@compiled
def exprel_slope(x: float) -> float:
    """Return the derivative of `exprel`, which increases too. Its relative error is below 1e-9."""
    if abs(x) < 1e-4:
        return 0.5 + x * (1 / 3 + x / 8)
    if x > 700:
        return INF if x > 717 else math.exp(0.5 * x) * (math.exp(0.5 * x) * (x - 1) / (x * x))
    return (math.exp(x) - exprel(x)) / x


_NOT_FROM_MATH: dict[str, Any] = {"exprel": exprel, "exprel_slope": exprel_slope, "log2": np.log2}
_NOT_FROM_MATH |= {"floor": np.floor, "ceil": np.ceil, "round": np.rint}  # those of `math` give integers


def _dispatcher(number: int) -> Any:
    """Make the function (k, x) that applies function k of MONOTONE, for any k from `number` on."""
    function = _NOT_FROM_MATH.get(MONOTONE[number]) or getattr(math, MONOTONE[number])
    if number == len(MONOTONE) - 1:
        return compiled(lambda k, x: function(x))
    rest = _dispatcher(number + 1)
    return compiled(lambda k, x: function(x) if k == number else rest(k, x))


_apply = _dispatcher(0)


@compiled
def monotone(number: int, x: Pair, traits: Any) -> Pair:
    """Return the range of a function in MONOTONE, from its values at the two ends."""
    row = number * TRAIT_COUNT
    x = absolute(x) if traits[row + IS_EVEN] else x
    if x[1] < traits[row + DOMAIN] or x[0] > traits[row + DOMAIN_END]:
        return NAN, NAN
    low = _apply(number, max(x[0], traits[row + DOMAIN]))
    high = low if x[0] == x[1] else _apply(number, min(x[1], traits[row + DOMAIN_END]))
    high = up(high, traits[row + ERROR])
    return down(low, traits[row + ERROR]), max(high, TINY) if traits[row + UNDERFLOWS] else high


@compiled
def _wave(width: float, values: Pair, slopes: Pair) -> Pair:
    """Return the range of sin or cos over an interval, from the values and the slopes at its ends."""
    if not width < _BELOW_HALF_A_TURN:
        return -1.0, 1.0
    low = -1.0 if slopes[0] < 0 and slopes[1] > 0 else down(min(values), _LIBRARY)
    high = 1.0 if slopes[0] > 0 and slopes[1] < 0 else up(max(values), _LIBRARY)
    return max(low, -1.0), min(high, 1.0)


@compiled
def sine(x: Pair) -> Pair:
    """Return the range of sin."""
    return _wave(x[1] - x[0], (math.sin(x[0]), math.sin(x[1])), (math.cos(x[0]), math.cos(x[1])))


@compiled
def cosine(x: Pair) -> Pair:
    """Return the range of cos."""
    return _wave(x[1] - x[0], (math.cos(x[0]), math.cos(x[1])), (-math.sin(x[0]), -math.sin(x[1])))


@compiled
def tangent(x: Pair) -> Pair:
    """Return the range of tan, which is the whole line across a pole."""
    if x[1] - x[0] < _BELOW_HALF_A_TURN and math.cos(x[0]) * math.cos(x[1]) > 0:
        return down(math.tan(x[0]), _LIBRARY), up(math.tan(x[1]), _LIBRARY)
    return -INF, INF
