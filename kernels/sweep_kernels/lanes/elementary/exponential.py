"""The exponential function, computed without a branch.

It uses exp(k ln 2 + r) = 2^k (1 + expm1(r)), with whole k and |r| ≤ ln(2) / 2.
"""

from __future__ import annotations

import math

from sweep_kernels.lanes.elementary.arithmetic import EXPONENT_BIAS, FRACTION_BITS, ROUNDER, Bits, pair_up, polynomial
from sweep_kernels.lanes.ops import copysign, larger, smaller, where
from sweep_kernels.lanes.values import Lanes

# The high part has 40 bits, so that its product with any exponent is exact even without FMA.
LN2_HIGH, LN2_LOW = float.fromhex("0x1.62e42fefa2000p-1"), 7.371002565167799e-13

NORMAL_RANGE = 708.0  # up to here exp(x) and exp(-x) are both normal floats
_SURELY_ZERO, _SURELY_INFINITE = -746.0, 710.0
_SURELY_MINUS_ONE = -40.0

# (expm1(r) - r) / r² on [-0.3466, 0.3466]
_EXPM1 = (
    0.5000000000000001, 0.16666666666666669, 0.041666666666624136, 0.008333333333330063,
    0.001388888891720967, 0.00019841269863050506, 2.4801521302241082e-05, 2.7557268464831627e-06,
    2.7620085455018414e-07, 2.510038319586702e-08,
)  # fmt: skip


def nearest_multiple_of_ln2(x: Lanes, bias: int) -> tuple[Lanes, Bits]:
    """Return the whole number k nearest to x / ln 2, and an integer whose low bits are k + bias."""
    shifted = x * (1 / math.log(2)) + (ROUNDER + bias)
    return shifted - (ROUNDER + bias), Bits.of(shifted)


def reduce_by_ln2(x: Lanes, bias: int = EXPONENT_BIAS) -> tuple[Lanes, Bits]:
    """Write x as k ln 2 + r, and return r and an integer whose low bits are k + bias.

    This is Cody and Waite's argument reduction, with ln 2 in two parts.
    """
    k, exponent = nearest_multiple_of_ln2(x, bias)
    return x - k * LN2_HIGH - k * LN2_LOW, exponent


def power_of_two(biased_exponent: Bits) -> Lanes:
    """Build the float 2^k from an integer whose low bits are k + EXPONENT_BIAS."""
    return (biased_exponent << FRACTION_BITS).as_float()


def reduced_expm1(r: Lanes) -> Lanes:
    """Compute exp(r) - 1 for a reduced argument, |r| ≤ ln(2) / 2."""
    return polynomial(r * r, [r, *pair_up(r, _EXPM1)])


def scaled_exp(r: Lanes, biased_exponent: Bits) -> Lanes:
    """Compute 2^k exp(r) for a reduced argument r, where 2^k is a normal float."""
    scale = power_of_two(biased_exponent)
    return scale + scale * reduced_expm1(r)


def exp_in_range(x: Lanes) -> Lanes:
    """Compute exp(x) for x in [-708, 709] or NaN, in fewer instructions than `exp`.

    Any other argument gives a meaningless result.
    """
    return scaled_exp(*reduce_by_ln2(x))


def exp(x: Lanes) -> Lanes:
    """Compute exp(x) for any x, with overflow and gradual underflow."""
    r, exponent = reduce_by_ln2(smaller(_SURELY_INFINITE, larger(_SURELY_ZERO, x)), 2 * EXPONENT_BIAS)
    # 2^k may not be a normal float, but its two halves are. The last product overflows or underflows as it should.
    half = exponent >> 1
    return scaled_exp(r, half) * power_of_two(exponent - half)


def expm1(x: Lanes) -> Lanes:
    """Compute exp(x) - 1, without the cancellation near 0."""
    return copysign(where(abs(x) < 2.0**-60, x, _expm1(x)), x)


def _expm1(x: Lanes) -> Lanes:
    """Compute exp(x) - 1 for an x that is not minute.

    It is built from 2^(k-1), which cannot overflow as 2^k can.
    """
    r, exponent = reduce_by_ln2(smaller(_SURELY_INFINITE, larger(_SURELY_MINUS_ONE, x)), EXPONENT_BIAS - 1)
    scale = power_of_two(exponent)
    return 2 * ((scale - 0.5) + scale * reduced_expm1(r))


def exprel(x: Lanes) -> Lanes:
    """Compute (exp(x) - 1)/x, which is 1 at 0."""
    return where(abs(x) < 2.0**-60, 1, _expm1(x) / smaller(_SURELY_INFINITE, x))


def bernoulli(x: Lanes) -> Lanes:
    """Compute x/(exp(x) - 1), which is 1 at 0."""
    return where(abs(x) < 2.0**-60, 1, smaller(_SURELY_INFINITE, x) / _expm1(x))
