"""The functions that take an instruction or two, and are exact or correctly rounded."""

from __future__ import annotations

from sweep_kernels.lanes.ops import sqrt, where
from sweep_kernels.lanes.values import Lanes

__all__ = ["absolute", "maximum", "minimum", "sign", "sqrt"]


def absolute(x: Lanes) -> Lanes:
    """Return |x|."""
    return abs(x)


def sign(x: Lanes) -> Lanes:
    """Return 1 or -1 by the sign of x, or x itself if it is zero or NaN."""
    return where(x > 0, 1, where(x < 0, -1, x))


def minimum(a: Lanes, b: Lanes) -> Lanes:
    """Give the smaller of two numbers, or NaN if either is NaN, as NumPy does."""
    return a.intrinsic("minimum", b)


def maximum(a: Lanes, b: Lanes) -> Lanes:
    """Give the larger of two numbers, or NaN if either is NaN, as NumPy does."""
    return a.intrinsic("maximum", b)
