"""Rounding to whole numbers, and the remainder of a division. All give the same bits as NumPy."""

from __future__ import annotations

import math

from sweep_kernels.lanes.elementary.arithmetic import FRACTION_BITS, fma, rounded
from sweep_kernels.lanes.elementary.slow_paths import from_libm_where
from sweep_kernels.lanes.ops import copysign, equal, nearest_whole, where
from sweep_kernels.lanes.values import Lanes

__all__ = ["ceil", "floor", "mod", "nearest_whole"]


def floor(x: Lanes) -> Lanes:
    """Round down to a whole number."""
    return x.intrinsic("floor")


def ceil(x: Lanes) -> Lanes:
    """Round up to a whole number."""
    return x.intrinsic("ceil")


def mod(x: Lanes, divisor: Lanes) -> Lanes:
    """Compute x - divisor*floor(x/divisor) with a single rounding. It has the sign of the divisor.

    The rounded quotient may be one too large, which shows in the sign of the remainder. The C library serves where it
    could be further off.
    """
    divisor = rounded(divisor)
    quotient = floor(x / divisor)
    is_rare = (abs(quotient) >= 2.0**FRACTION_BITS) | equal(abs(divisor), math.inf)
    rest = from_libm_where(is_rare, "fmod", x, divisor, otherwise=fma(-quotient, divisor, x))
    return copysign(where(rest * copysign(1, divisor) < 0, rest + divisor, rest), divisor)
