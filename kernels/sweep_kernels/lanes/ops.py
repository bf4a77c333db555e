"""Lane operations that have no operator."""

from __future__ import annotations

import math
from collections.abc import Iterable

from llvmlite import ir

from sweep_kernels.lanes.values import (
    BIT,
    DOUBLE,
    INT32,
    INT64,
    Array,
    Flag,
    Index,
    Integer,
    Lanes,
    Mask,
    Number,
    Rows,
    broadcast,
    call,
    current,
    index,
    lanes,
    splat,
    vector,
)

_BITS_OF_ONE = 0x3FF << 52


def where(mask: Mask, if_true: Number, if_false: Number) -> Lanes:
    """Choose between two numbers in each lane, as `numpy.where` does."""
    return Lanes(current.builder.select(mask.ir, lanes(if_true).ir, lanes(if_false).ir))


def larger(first: Number, second: Number) -> Lanes:
    """Return the larger of two numbers, or `second` if either is NaN."""
    return where(lanes(first) > second, first, second)


def smaller(first: Number, second: Number) -> Lanes:
    """Return the smaller of two numbers, or `second` if either is NaN."""
    return where(lanes(first) < second, first, second)


def equal(first: Lanes, second: Number) -> Mask:
    """Say in which lanes two numbers are equal. NaN equals nothing."""
    return first.compare("==", second)


def finite(x: Lanes) -> Mask:
    """Say in which lanes a number is neither infinite nor NaN."""
    return abs(x) < math.inf


def sqrt(x: Lanes) -> Lanes:
    """Return the correctly rounded square root."""
    return x.intrinsic("sqrt")


def copysign(size: Number, sign: Lanes) -> Lanes:
    """Return a number with the magnitude of `size` and the sign of `sign`."""
    return lanes(size).intrinsic("copysign", sign)


def _integers(value: int) -> ir.Constant:
    return splat(int(value), INT64)


def rough_inverse_root(x: Lanes, degree: int) -> Lanes:
    """Estimate |x| ** (-1 / degree) to within 7%, by reading a float's bits as its logarithm.

    The result is tiny for infinity and NaN.
    """
    builder, scale = current.builder, (2**32 - 1) // degree
    logarithm = builder.lshr(builder.bitcast(abs(x).ir, vector(INT64)), _integers(32))
    offset = _integers(_BITS_OF_ONE + (_BITS_OF_ONE >> 32) * scale)
    return Lanes(builder.bitcast(builder.sub(offset, builder.mul(logarithm, _integers(scale))), vector()))


def inverse_power_of_two(x: Lanes) -> Lanes:
    """Return the power of two that scales a positive normal float to between 1 and 2.

    Multiplying by it is exact.
    """
    builder = current.builder
    exponent = builder.and_(builder.bitcast(x.ir, vector(INT64)), _integers(0x7FF << 52))
    return Lanes(builder.bitcast(builder.sub(_integers(2 * _BITS_OF_ONE), exponent), vector()))


def nearest_whole(x: Lanes) -> Lanes:
    """Round to the nearest whole number, and ties to the even one."""
    return x.intrinsic("rint")


def no_lanes() -> Mask:
    """Return the mask in which no lane is set."""
    return Mask(vector(BIT)(None))


def all_lanes() -> Mask:
    """Return the mask in which every lane is set."""
    return ~no_lanes()


def first_lanes(count: Integer) -> Mask:
    """Return the mask in which the first `count` lanes are set."""
    limit = broadcast(current.builder.trunc(index(count).ir, INT32))
    return Mask(current.builder.icmp_signed("<", vector(INT32)(list(range(current.width))), limit))


def only_lane(lane: Integer) -> Mask:
    """Return the mask in which just one lane is set."""
    chosen = broadcast(current.builder.trunc(index(lane).ir, INT32))
    return Mask(current.builder.icmp_signed("==", vector(INT32)(list(range(current.width))), chosen))


def as_bits(mask: Mask) -> ir.Value:
    """Pack a mask into a 64-bit integer, with a bit for each lane."""
    return current.builder.zext(current.builder.bitcast(mask.ir, ir.IntType(current.width)), INT64)


def any_lane(mask: Mask) -> Flag:
    """Say whether any lane of a mask is set."""
    return Flag(current.builder.icmp_unsigned("!=", as_bits(mask), INT64(0)))


def first_lane(mask: Mask) -> Index:
    """Return the number of the lowest lane that is set, of which there must be at least one."""
    return Index(call("llvm.cttz.i64", INT64, as_bits(mask), BIT(0)))


def lane_as_index(x: Lanes, lane: Integer) -> Index:
    """Convert one lane's value, which must be a whole number, to an integer."""
    return Index(current.builder.fptosi(current.builder.extract_element(x.ir, index(lane).ir), INT64))


def put(array: Array, position: Integer, x: Number, lane: Integer) -> None:
    """Write one lane's value, converted to the array's element type."""
    _store(array, position, current.builder.extract_element(lanes(x).ir, index(lane).ir))


def copy_out(array: Array, position: Integer, row: Rows, lane: Integer) -> None:
    """Write one lane of a row in memory to an array.

    In a loop over lanes this is faster than `put`, which takes the lane from a register.
    """
    _store(
        array, position, current.builder.load(Array(current.builder.bitcast(row.ir, DOUBLE.as_pointer())).address(lane))
    )


def copy_in(array: Array, position: Integer, row: Rows, lane: Integer) -> None:
    """Set one lane of a row in memory from an array of integers or floats."""
    builder = current.builder
    target, value = Array(builder.bitcast(row.ir, DOUBLE.as_pointer())), builder.load(array.address(position))
    builder.store(value if value.type == DOUBLE else builder.sitofp(value, DOUBLE), target.address(lane))


def copy_out_square(array: Array, position: Integer, stride: Integer, rows: Rows, lane: int, side: int) -> None:
    """Write `side` rows of `side` lanes to an array, transposing that square in registers.

    The lanes are those from `lane` on. Each one's values land side by side, `stride` after those of the lane before.
    `side` is a power of 2.
    """
    builder = current.builder

    def shuffled(first: ir.Value, second: ir.Value, places: Iterable[int]) -> ir.Value:
        return builder.shuffle_vector(first, second, ir.VectorType(INT32, side)(list(places)))

    square = [shuffled(row := rows[k].ir, row, range(lane, lane + side)) for k in range(side)]
    for bit in (1 << k for k in range(side.bit_length() - 1)):  # swap one bit of the row's number with the column's
        square = [
            shuffled(
                square[i & ~bit], square[i | bit], (side * bool(j & bit) + (j & ~bit | i & bit) for j in range(side))
            )
            for i in range(side)
        ]
    stored = ir.VectorType(array.ir.type.pointee, side)
    for k, values in enumerate(square):
        target = builder.bitcast(array.address(position + stride * k), stored.as_pointer())
        builder.store(values if stored.element == DOUBLE else builder.fptosi(values, stored), target, align=1)


def _store(array: Array, position: Integer, value: ir.Value) -> None:
    """Store one float64 in an array, converted to an integer if the array holds those."""
    element = array.ir.type.pointee
    current.builder.store(
        value if element == DOUBLE else current.builder.fptosi(value, element), array.address(position)
    )


def is_given(array: Array) -> Flag:
    """Say whether the caller passed an array, and not None."""
    return Flag(current.builder.icmp_unsigned("!=", array.ir, array.ir.type(None)))


def floats_at(address: Index) -> Array:
    """Return the float64 array at an address that `native.loader.addresses` has handed to the kernel."""
    return Array(current.builder.inttoptr(address.ir, DOUBLE.as_pointer()))


def as_rows(array: Array, position: Integer) -> Rows:
    """View a float64 array, from `position` on, as lane vectors."""
    return Rows(current.builder.bitcast(array.address(position), vector().as_pointer()))


def load_where(mask: Mask, array: Array, position: Integer, otherwise: Number) -> Lanes:
    """Load consecutive float64 into the lanes of `mask`, and `otherwise` into the rest.

    Memory outside `mask` is not touched.
    """
    arguments = as_rows(array, position).ir, INT32(8), mask.ir, lanes(otherwise).ir
    return Lanes(call(f"llvm.masked.load.v{current.width}f64.p0", vector(), *arguments))


def is_raised(flag: Array) -> Flag:
    """Say whether another thread has set a one-byte flag.

    The load is atomic, so it is never optimised out of a loop.
    """
    value = current.builder.load_atomic(flag.ir, "monotonic", 1)
    return Flag(current.builder.icmp_unsigned("!=", value, value.type(0)))
