"""The hyperbolic functions sinh, cosh and tanh, built on the argument reduction of exp."""

from __future__ import annotations

from sweep_kernels.lanes.elementary.arithmetic import EXPONENT_BIAS, Bits, polynomial
from sweep_kernels.lanes.elementary.exponential import NORMAL_RANGE, power_of_two, reduce_by_ln2, reduced_expm1
from sweep_kernels.lanes.elementary.slow_paths import from_libm_where
from sweep_kernels.lanes.ops import copysign, smaller
from sweep_kernels.lanes.values import Lanes

_TANH_IS_ONE = 20.0

# (sinh(r) - r) / r³, in r² on [0, 0.1202]
_SINH = (
    0.16666666666666669, 0.008333333333330055, 0.0001984126986308777, 2.755726840694379e-06,
    2.510041072403589e-08,
)  # fmt: skip

# (cosh(r) - 1) / r², in r² on [0, 0.1202]
_COSH = (
    0.5, 0.04166666666666668, 0.0013888888888879054, 2.4801587336496884e-05,
    2.7557263220620196e-07, 2.091815936247947e-09,
)  # fmt: skip


def _sinh_and_cosh(size: Lanes) -> tuple[Lanes, Lanes]:
    """Compute sinh and cosh of a number between 0 and NORMAL_RANGE.

    This uses the addition theorems for k ln 2 + r, which need no division and do not cancel near zero.
    """
    r, exponent = reduce_by_ln2(size, EXPONENT_BIAS - 1)
    rising = power_of_two(exponent)  # 2^k / 2
    falling = (Bits.of(0.25) + Bits.of(1.0) - Bits.of(rising)).as_float()  # 2^-k / 2
    sinh_k, cosh_k = rising - falling, rising + falling
    square = r * r
    sinh_tail, cosh_tail = r * polynomial(square, _SINH), polynomial(square, _COSH)
    return (
        (sinh_k + cosh_k * r) + square * (sinh_k * cosh_tail + cosh_k * sinh_tail),
        (cosh_k + sinh_k * r) + square * (cosh_k * cosh_tail + sinh_k * sinh_tail),
    )


def sinh(x: Lanes) -> Lanes:
    """Compute sinh(x), by the C library where it is near overflow or beyond."""
    size, _ = _sinh_and_cosh(abs(x))
    return from_libm_where(abs(x) > NORMAL_RANGE, "sinh", x, otherwise=copysign(size, x))


def cosh(x: Lanes) -> Lanes:
    """Compute cosh(x), by the C library where it is near overflow or beyond."""
    _, result = _sinh_and_cosh(abs(x))
    return from_libm_where(abs(x) > NORMAL_RANGE, "cosh", x, otherwise=result)


def tanh(x: Lanes) -> Lanes:
    """Compute tanh(x) from expm1(-2|x|)."""
    # The negative argument keeps expm1 in [-1, 0], so the quotient cannot exceed 1.
    r, exponent = reduce_by_ln2(-2 * smaller(_TANH_IS_ONE, abs(x)))
    scale, tail = power_of_two(exponent), reduced_expm1(r)
    expm1 = (scale - 1) + scale * tail
    return copysign(expm1 / (expm1 + 2), x)
