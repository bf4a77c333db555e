"""Logarithms and powers.

They use log(2^k (1 + f)) = k ln 2 + log1p(f), with whole k and 1 + f between √½ and √2.
"""

from __future__ import annotations

import math

from sweep_kernels.lanes.elementary.arithmetic import (
    EXPONENT_BIAS,
    FRACTION_BITS,
    ROUNDER,
    SIGN_POSITION,
    SMALLEST_NORMAL,
    Bits,
    fma,
    negate_where_signed,
    polynomial,
    rounded,
)
from sweep_kernels.lanes.elementary.exponential import (
    LN2_HIGH,
    LN2_LOW,
    NORMAL_RANGE,
    nearest_multiple_of_ln2,
    scaled_exp,
)
from sweep_kernels.lanes.elementary.slow_paths import from_libm_where
from sweep_kernels.lanes.ops import copysign, equal, finite, where
from sweep_kernels.lanes.values import Lanes

_TWO_THIRDS_HIGH, _TWO_THIRDS_LOW = 2 / 3, 2.0**-53 / 3
_LOG2_OF_E = 1.4426950408889634, 2.0355273740931033e-17  # each in a high and a low part
_LOG10_OF_E = 0.4342944819032518, 1.098319650216765e-17

# (log1p(f) - f) / f² on [-0.2929, 0.4143]. It is long, but cheaper than the division that a short one needs.
_LOG1P = (
    -0.5, 0.3333333333333337, -0.2499999999999943, 0.19999999999975512,
    -0.16666666666810093, 0.14285714290230617, -0.12499999988129731, 0.11111110729592188,
    -0.10000000298913488, 0.09090926538008227, -0.0833334170615695, 0.0769184569851225,
    -0.0714218068851261, 0.06673756524916424, -0.0626684850593613, 0.05824960772980703,
    -0.05349317682413385, 0.05408785334509575, -0.06207684334006673, 0.05646211659052887,
    -0.024310502922944843,
)  # fmt: skip

# (atanh(s) - s - s³ / 3) / s⁵, in s² on [0, 0.02944]
_ATANH = (
    0.2, 0.14285714285714682, 0.11111111110827954, 0.090909091676938,
    0.07692297481537068, 0.06667402331812168, 0.05853118574408186, 0.058615850803995374,
)  # fmt: skip


def _split(x: Lanes) -> tuple[Lanes, Lanes]:
    """Write a positive normal float as 2^k (1 + f), and return k and f, which are both exact."""
    lowest = Bits.of(math.sqrt(0.5))
    shifted = Bits.of(x) + (Bits.of(1.0) - lowest)  # its exponent steps up at √2 instead of at 2
    k = (Bits.of(ROUNDER) + (shifted >> FRACTION_BITS)).as_float() - (ROUNDER + EXPONENT_BIAS)
    return k, ((shifted & (2**FRACTION_BITS - 1)) + lowest).as_float() - 1


def log(x: Lanes) -> Lanes:
    """Compute the natural logarithm."""
    subnormal = x < SMALLEST_NORMAL
    k, f = _split(where(subnormal, x * 2.0**FRACTION_BITS, x))
    k = where(subnormal, k - FRACTION_BITS, k)
    # Special results enter through k, which is not needed until the polynomial is done. f is always finite.
    k = where(x > 0, where(x < math.inf, k, x), where(equal(x, 0), -math.inf, math.nan))
    tail = _LOG1P[0] + f * polynomial(f, _LOG1P[1:])  # the largest term comes last, so that it is rounded once
    return (f + k * LN2_LOW + (f * f) * tail) + k * LN2_HIGH


def log1p(x: Lanes) -> Lanes:
    """Compute log(1 + x), with a first-order correction for what the sum rounds away."""
    x = rounded(x)
    total = 1 + x
    correction = (x - (total - 1)) / total
    return copysign(log(total) + where(finite(correction), correction, 0), x)


def _extended_log(x: Lanes) -> tuple[Lanes, Lanes]:
    """Compute log x of a positive normal float to about 64 bits, as an unevaluated sum of two floats.

    pow multiplies the relative error by as much as 708. So this uses the fast series log1p(f) = 2 atanh(s) with
    s = f / (2 + f), and keeps the rounding errors of its first two terms.
    """
    k, f = _split(x)
    reciprocal = 1 / (2 + f)
    s = rounded(f * reciprocal)
    twice_s = s + s
    s_error = fma(-s, f, f - twice_s) * reciprocal
    square = rounded(s * s)
    cube = rounded(square * s)
    cube_error = fma(square, s, -cube) + s * fma(s, s, -square)

    leading = fma(cube, _TWO_THIRDS_HIGH, twice_s)
    leading_error = fma(cube, _TWO_THIRDS_HIGH, twice_s - leading) + cube_error * _TWO_THIRDS_HIGH
    leading_error += s_error * polynomial(square, (2, 2, 2))  # the slope of 2 atanh(s)
    tail = _TWO_THIRDS_LOW + square * polynomial(square, [2 * coefficient for coefficient in _ATANH])

    high = leading + k * LN2_HIGH
    high_error = leading + (k * LN2_HIGH - high)
    return high, high_error + leading_error + k * LN2_LOW + cube * tail


def log2(x: Lanes) -> Lanes:
    """Compute the logarithm to the base 2, which is exact at the powers of 2."""
    return _scaled_log(x, *_LOG2_OF_E)


def log10(x: Lanes) -> Lanes:
    """Compute the logarithm to the base 10, which is exact at the powers of 10."""
    return _scaled_log(x, *_LOG10_OF_E)


def _scaled_log(x: Lanes, factor: float, factor_low: float) -> Lanes:
    """Multiply log x by a factor that is given in two parts, in extended precision."""
    subnormal = x < SMALLEST_NORMAL
    high, low = _extended_log(where(subnormal, x * 2.0**FRACTION_BITS, x))
    shift = where(subnormal, -FRACTION_BITS, 0)
    total = high + shift * LN2_HIGH
    low = low + (high + (shift * LN2_HIGH - total)) + shift * LN2_LOW
    result = fma(total, factor, low * factor + total * factor_low)
    return where(x > 0, where(x < math.inf, result, x), where(equal(x, 0), -math.inf, math.nan))


def power(x: Lanes, y: Lanes) -> Lanes:
    """Compute x to the power y, as exp(y log |x|) with a logarithm of extended precision.

    Vector code serves where x and the result are normal floats. The C library serves the rest, with its many special
    cases.
    """
    y, size = rounded(y), abs(x)
    high, low = _extended_log(size)
    log_result = y * low + y * high
    k, exponent = nearest_multiple_of_ln2(log_result, EXPONENT_BIAS)
    r = fma(y, high, k * -LN2_HIGH) + (y * low - k * LN2_LOW)

    shifted_y = y + ROUNDER
    whole_y = equal(shifted_y - ROUNDER, y) & (abs(y) < ROUNDER / 3)  # beyond that, the sum loses the parity of y
    result = negate_where_signed(scaled_exp(r, exponent), Bits.of(x) & (Bits.of(shifted_y) << SIGN_POSITION))
    normal = (size >= SMALLEST_NORMAL) & finite(x) & (abs(log_result) < NORMAL_RANGE)
    return from_libm_where(~(normal & ((x > 0) | whole_y)), "pow", x, y, otherwise=result)
