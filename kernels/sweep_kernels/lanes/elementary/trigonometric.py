"""The trigonometric functions sin, cos and tan, and their inverses.

The first three reduce their argument to k π/2 + r with whole k and |r| ≤ π/4. They emit the same instructions up to
their last few, so the optimiser shares those between a value and its derivative.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from sweep_kernels.lanes.elementary.argument_reduction import HUGE, reduce_huge, reduce_moderate
from sweep_kernels.lanes.elementary.arithmetic import SIGN_POSITION, Bits, fma, negate_where_signed, polynomial
from sweep_kernels.lanes.elementary.slow_paths import slowly_where
from sweep_kernels.lanes.ops import copysign, equal, sqrt, where
from sweep_kernels.lanes.values import Lanes, Mask

_PI_LOW = 1.2246467991473532e-16  # what math.pi lacks

# (sin(r) - r) / r³, in r² on [0, 0.6169]
_SIN = (
    -0.16666666666666666, 0.008333333333330948, -0.0001984126983675712, 2.755731610179909e-06,
    -2.5051131688000297e-08, 1.5918117983848815e-10,
)  # fmt: skip

# (cos(r) - 1 + r² / 2) / r⁴, in r² on [0, 0.6169]
_COS = (
    0.041666666666666664, -0.0013888888888887398, 2.4801587298764778e-05, -2.7557317271258515e-07,
    2.0876146170183976e-09, -1.1382625349447592e-11,
)  # fmt: skip

# (atan(t) - t) / t³, in t² on [0, 0.25]
_ATAN = (
    -0.33333333333333326, 0.199999999999916, -0.14285714284106285, 0.11111110990139533,
    -0.09090904370311348, 0.07692198451257941, -0.06665052856794013, 0.058664967492257074,
    -0.05157516225552972, 0.04283578705573422, -0.02895352123252625, 0.011152908092096216,
)  # fmt: skip


def _sin_and_cos(r: Lanes) -> tuple[Lanes, Lanes]:
    """Compute sin r and cos r for a reduced argument, |r| ≤ π/4."""
    square = r * r
    return r + (r * square) * polynomial(square, _SIN), polynomial(square, (1, -0.5, polynomial(square, _COS)))


def _periodic(name: str, x: Lanes, from_reduced: Callable[[Bits, Lanes, Lanes], Lanes]) -> Lanes:
    """Reduce |x| to k π/2 + r, and return `from_reduced(k, sin r, cos r)`."""

    def finish(k: Bits, r: Lanes) -> Lanes:
        return from_reduced(k, *_sin_and_cos(r))

    def of_huge(chosen: Mask, size: Lanes) -> Lanes:
        return finish(*reduce_huge(chosen, size))

    size = abs(x)
    return slowly_where(size > HUGE, name, of_huge, size, otherwise=finish(*reduce_moderate(size)))


def sin(x: Lanes) -> Lanes:
    """Compute the sine."""

    def from_reduced(k: Bits, sine: Lanes, cosine: Lanes) -> Lanes:
        return negate_where_signed(where(k.is_odd(), cosine, sine), k << (SIGN_POSITION - 1))

    return negate_where_signed(_periodic("sin", x, from_reduced), Bits.of(x))


def cos(x: Lanes) -> Lanes:
    """Compute the cosine."""

    def from_reduced(k: Bits, sine: Lanes, cosine: Lanes) -> Lanes:
        return negate_where_signed(where(k.is_odd(), sine, cosine), (k + 1) << (SIGN_POSITION - 1))

    return _periodic("cos", x, from_reduced)


def tan(x: Lanes) -> Lanes:
    """Compute the tangent."""

    def from_reduced(k: Bits, sine: Lanes, cosine: Lanes) -> Lanes:
        return where(k.is_odd(), -cosine, sine) / where(k.is_odd(), sine, cosine)

    return negate_where_signed(_periodic("tan", x, from_reduced), Bits.of(x))


def atan(x: Lanes) -> Lanes:
    """Compute the arc tangent.

    The point (1, |x|) is turned back by 0, π/4 or π/2, which leaves a slope t of at most 1/2 for the polynomial.
    """
    size = abs(x)
    middling, steep = size > 0.5, size > 2
    angle = where(steep, math.pi / 2, where(middling, math.pi / 4, 0))
    t = where(steep, -1, where(middling, size - 1, size)) / where(steep, size, where(middling, size + 1, 1))
    square = t * t
    return copysign(angle + (t + (t * square) * polynomial(square, _ATAN)), x)


def atan2(y: Lanes, x: Lanes) -> Lanes:
    """Compute the angle of the point (x, y), from -π to π."""
    rise, run = abs(y), abs(x)
    slope = where(equal(rise, run), where(rise > 0, 1, 0), rise / run)  # which settles 0/0 and ∞/∞
    angle = atan(slope)
    return copysign(where(copysign(1, x) < 0, math.pi - (angle - _PI_LOW), angle), y)


def asin(x: Lanes) -> Lanes:
    """Compute the arc sine, as the angle of the point (√(1 - x²), x)."""
    return atan(x / _other_leg(x))


def acos(x: Lanes) -> Lanes:
    """Compute the arc cosine, as the angle of the point (x, √(1 - x²))."""
    return atan2(_other_leg(x), x)


def _other_leg(x: Lanes) -> Lanes:
    """Compute √(1 - x²), without the cancellation near ±1."""
    return sqrt(fma(-x, x, 1))


def sinc(x: Lanes) -> Lanes:
    """Compute sin(x)/x, which is 1 at 0."""
    return where(equal(x, 0), 1, sin(x) / x)
