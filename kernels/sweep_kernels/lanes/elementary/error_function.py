"""The error function, from one polynomial below 1, and above that from the scaled complement erfc(x) exp(x²)."""

from __future__ import annotations

from sweep_kernels.lanes.elementary.arithmetic import polynomial
from sweep_kernels.lanes.elementary.exponential import exp_in_range
from sweep_kernels.lanes.ops import copysign, smaller, where
from sweep_kernels.lanes.values import Lanes

_IS_ONE = 6.0

# erf(x)/x - 1, in x² on [0, 1]
_NEAR_ZERO = (
    0.1283791670955126, -0.3761263890318375, 0.11283791670954879, -0.026866170645076792,
    0.0052239776248180145, -0.000854832698083379, 0.0001205533111164271, -1.4925595266831182e-05,
    1.6461000484121368e-06, -1.6350312701054695e-07, 1.4659775274047436e-08, -1.1372848856791674e-09,
    5.957176147748911e-11,
)  # fmt: skip

# erfc(x) exp(x²), in (x - 2)/(x + 2) on [-1/3, 1/2]
_SCALED_COMPLEMENT = (
    0.25539567631050575, -0.4271858474139585, 0.24165819424246585, -0.07897858101570611,
    0.0037328924043978336, 0.006997461736971578, -0.00084714325299195, -0.0009819769411038642,
    4.355558686575482e-05, 0.00017435947400205157, 2.7527175557227246e-05, -2.7562209161129353e-05,
    -1.3998283772784976e-05, 1.3058577122278017e-06, 4.011749647325067e-06, 1.272567661840228e-06,
    -1.1352571477273627e-06,
)  # fmt: skip


def erf(x: Lanes) -> Lanes:
    """Compute the error function."""
    size = smaller(_IS_ONE, abs(x))
    square = size * size
    near_zero = size + size * polynomial(square, _NEAR_ZERO)
    near_one = 1 - exp_in_range(-square) * polynomial((size - 2) / (size + 2), _SCALED_COMPLEMENT)
    return copysign(where(size < 1, near_zero, near_one), x)
