"""The inverse hyperbolic functions, each as log1p of an expression that does not cancel."""

from __future__ import annotations

import math

from sweep_kernels.lanes.elementary.arithmetic import rounded
from sweep_kernels.lanes.elementary.logarithm import log1p
from sweep_kernels.lanes.ops import copysign, sqrt, where
from sweep_kernels.lanes.values import Lanes

_LARGE = 2.0**60  # from here on asinh(x) and acosh(x) are log(2x) in float64, and x² may overflow


def _log1p_or_log_of_twice(x: Lanes, moderate: Lanes) -> Lanes:
    """Compute log(2x) where x is large, and log1p(moderate) elsewhere."""
    return log1p(where(x > _LARGE, x, moderate)) + where(x > _LARGE, math.log(2), 0)


def asinh(x: Lanes) -> Lanes:
    """Compute the inverse hyperbolic sine."""
    size = abs(x)
    return copysign(_log1p_or_log_of_twice(size, size + size * (size / (1 + sqrt(1 + size * size)))), x)


def acosh(x: Lanes) -> Lanes:
    """Compute the inverse hyperbolic cosine."""
    excess = rounded(x) - 1
    return where(x < 1, math.nan, _log1p_or_log_of_twice(x, excess + sqrt((excess + excess) + excess * excess)))


def atanh(x: Lanes) -> Lanes:
    """Compute the inverse hyperbolic tangent."""
    size = abs(x)
    return copysign(where(size > 1, math.nan, 0.5 * log1p((size + size) / (1 - size))), x)
