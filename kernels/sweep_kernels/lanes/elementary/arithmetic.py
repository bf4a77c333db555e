"""What the elementary functions are built from: a float's bits, control of rounding, and polynomials."""

from __future__ import annotations

from collections.abc import Sequence

from sweep_kernels.lanes.values import INT64, Lanes, Mask, Number, Value, current, lanes, splat, vector

FRACTION_BITS, EXPONENT_BIAS, SIGN_POSITION = 52, 1023, 63
SMALLEST_NORMAL = 2.0**-1022

# Floats near this one are 1 apart. Adding it rounds to a whole number, which the low bits of the sum then hold.
ROUNDER = 1.5 * 2.0**FRACTION_BITS


class Bits(Value):
    """An unsigned 64-bit integer for each lane, with arithmetic that wraps around."""

    @staticmethod
    def of(x: Number) -> Bits:
        """Reinterpret a float's bits as an integer."""
        return Bits(current.builder.bitcast(lanes(x).ir, vector(INT64)))

    def as_float(self) -> Lanes:
        """Reinterpret the bits as a float."""
        return Lanes(current.builder.bitcast(self.ir, vector()))

    def is_odd(self) -> Mask:
        """Say in which lanes the lowest bit is set."""
        return Mask(current.builder.icmp_signed("<", (self << SIGN_POSITION).ir, vector(INT64)(None)))

    def _apply(self, instruction: str, other: Bits | int) -> Bits:
        """Emit an integer instruction, with a Python int standing for the same value in every lane."""
        operand = other.ir if isinstance(other, Bits) else splat(int(other), INT64)
        return Bits(getattr(current.builder, instruction)(self.ir, operand))

    def __add__(self, other: Bits | int) -> Bits:
        return self._apply("add", other)

    def __sub__(self, other: Bits | int) -> Bits:
        return self._apply("sub", other)

    def __and__(self, other: Bits | int) -> Bits:
        return self._apply("and_", other)

    def __xor__(self, other: Bits | int) -> Bits:
        return self._apply("xor", other)

    def __lshift__(self, count: int) -> Bits:
        return self._apply("shl", count)

    def __rshift__(self, count: int) -> Bits:
        return self._apply("lshr", count)


def negate_where_signed(x: Lanes, signs: Bits) -> Lanes:
    """Return -x in the lanes where the top bit of `signs` is set, and x in the others."""
    return (Bits.of(x) ^ (signs & Bits.of(-0.0))).as_float()


def rounded(product: Lanes) -> Lanes:
    """Keep a product from being fused into a later sum, so that it is rounded by itself.

    The value is the same, and this costs no instruction.
    """
    return Bits.of(product).as_float()


def fma(a: Lanes, b: Number, c: Number) -> Lanes:
    """Compute a * b + c with a single rounding, on every processor.

    Without a fused multiply-add instruction it is a library call, so prefer the operators.
    """
    return a.intrinsic("fma", b, c)


def pair_up(x: Lanes, coefficients: Sequence[Number]) -> list[Number]:
    """Rewrite a polynomial in x as one in x², and return its coefficients: one level of Estrin's scheme."""
    pairs = [low + x * high for low, high in zip(coefficients[::2], coefficients[1::2], strict=False)]
    return [*pairs, *coefficients[2 * len(pairs) :]]


def polynomial(x: Lanes, coefficients: Sequence[Number]) -> Lanes:
    """Evaluate a polynomial by Estrin's scheme, given its coefficients from the lowest degree up.

    The chain of dependent instructions grows only with the logarithm of the degree.
    """
    if len(coefficients) > 3:
        return polynomial(x * x, pair_up(x, coefficients))
    result = lanes(coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):  # this short, Horner's chain is no longer and needs no square
        result = coefficient + x * result
    return result
