"""Argument reduction for the trigonometric functions: write x ≥ 0 as k π/2 + r with whole k and |r| ≤ π/4.

k comes back as an integer of which only the low two bits, the quadrant, need be right.

No float is nearer than 2^-61 to a multiple of π/2, and both methods keep r to full precision even there.
"""

from __future__ import annotations

import math

from llvmlite import ir

from sweep_kernels.lanes.elementary.arithmetic import FRACTION_BITS, ROUNDER, Bits, fma
from sweep_kernels.lanes.elementary.slow_paths import set_lane
from sweep_kernels.lanes.flow import Cell, each_lane
from sweep_kernels.lanes.ops import finite
from sweep_kernels.lanes.values import DOUBLE, INT64, Lanes, Mask, current

HUGE = 2.0**32

_HALF_PI_PARTS = (1.5707963267948966, 6.123233995736766e-17, -1.4973849048591698e-33)  # their sum is good to 160 bits

# floor(2^1164 * 2 / π), by mpmath
_TWO_OVER_PI_BITS = 1164
_TWO_OVER_PI = int(
    "a2f9836e4e441529fc2757d1f534ddc0db6295993c439041fe5163abdebbc561b7246e3a424dd2e006492eea09d1921cf"
    "e1deb1cb129a73ee88235f52ebb4484e99c7026b45f7e413991d639835339f49c845f8bbdf9283b1ff897ffde05980fef"
    "2f118b5a0a6d1f6d367ecf27cb09b74f463f669e5fea2d7527bac7ebe5f17b3d0739f78a5292ea6bfb5fb11f8d5d08560",
    16,
)
_UNIT_EXPONENT = 1075  # a float is its significand, read as an integer, times 2^(exponent field - this)
_WINDOW_BITS, _PIECE_BITS = 192, 48


def reduce_moderate(x: Lanes) -> tuple[Bits, Lanes]:
    """Find k and r for x up to HUGE, by subtracting k π/2 in three parts."""
    shifted = x * (2 / math.pi) + ROUNDER
    k, r = shifted - ROUNDER, x
    for part in _HALF_PI_PARTS:
        r = fma(k, -part, r)
    return Bits.of(shifted), r


def reduce_huge(chosen: Mask, x: Lanes) -> tuple[Bits, Lanes]:
    """Find k and r in the chosen lanes, where x is above HUGE. For infinity, r is NaN.

    The C library is no substitute: glibc 2.36 is off by as much as 100,000 ulp next to huge multiples of π/2.
    """
    builder = current.builder
    pieces = [Cell(math.nan) for _ in range(3)]
    quadrant = Cell(0.0)
    for lane in each_lane(chosen & finite(x)):
        turns = _quarter_turns(builder.extract_element(Bits.of(x).ir, lane.ir))
        window = turns.type
        nearest = builder.lshr(builder.add(turns, window(1 << (_WINDOW_BITS - 3))), window(_WINDOW_BITS - 2))
        set_lane(quadrant, lane, builder.sitofp(builder.trunc(nearest, INT64), DOUBLE))
        remainder = builder.shl(turns, window(2))  # read as signed, it is the distance from the nearest
        for position, piece in enumerate(pieces):
            shift = builder.lshr if position else builder.ashr
            digits = shift(builder.shl(remainder, window(position * _PIECE_BITS)), window(_WINDOW_BITS - _PIECE_BITS))
            set_lane(piece, lane, builder.sitofp(builder.trunc(digits, INT64), DOUBLE))
    first, second, third = (piece.value * 2.0 ** (-n * _PIECE_BITS) for n, piece in enumerate(pieces, 1))
    high = first + second
    low = first - high + second + third
    r = fma(high, _HALF_PI_PARTS[0], high * _HALF_PI_PARTS[1] + low * _HALF_PI_PARTS[0])
    return Bits.of(quadrant.value + ROUNDER), r


def _quarter_turns(float_bits: ir.Value) -> ir.Value:
    """Compute x / (π/2) modulo 4, in fixed point with two whole bits, by Payne and Hanek's method.

    A window of 2/π is enough: the bits above it add only whole turns, and those below it are too small to matter.
    """
    builder, window, whole = current.builder, ir.IntType(_WINDOW_BITS), ir.IntType(_TWO_OVER_PI_BITS)
    exponent = builder.lshr(float_bits, INT64(FRACTION_BITS))
    significand = builder.or_(builder.and_(float_bits, INT64(2**FRACTION_BITS - 1)), INT64(2**FRACTION_BITS))
    below = builder.sub(INT64(_TWO_OVER_PI_BITS + _UNIT_EXPONENT - (_WINDOW_BITS - 2)), exponent)
    factor = builder.trunc(builder.lshr(whole(_TWO_OVER_PI), builder.zext(below, whole)), window)
    return builder.mul(builder.zext(significand, window), factor)
