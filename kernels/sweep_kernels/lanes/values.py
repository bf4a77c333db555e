"""Python stand-ins for run-time values, whose operators emit LLVM instructions."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any, TypeAlias

from llvmlite import ir

DOUBLE, INT32, INT64, BIT = ir.DoubleType(), ir.IntType(32), ir.IntType(64), ir.IntType(1)


@dataclass
class _Emitting:
    """Where instructions are being emitted, and for how many lanes."""

    builder: Any = None
    width: int = 0


current = _Emitting()  # one global is enough, since `native.kernel` lets one compilation run at a time


@contextmanager
def emitting(builder: ir.IRBuilder | None = None, width: int | None = None) -> Iterator[None]:
    """Emit with another builder or another number of lanes, for the length of a `with` block."""
    before = current.builder, current.width
    current.builder, current.width = builder or current.builder, width or current.width
    try:
        yield
    finally:
        current.builder, current.width = before


def vector(element: ir.Type = DOUBLE) -> ir.VectorType:
    """Return the LLVM type that has one `element` for each lane."""
    return _vector_type(element, current.width)


_vector_type = cache(ir.VectorType)


def splat(value: float, element: ir.Type = DOUBLE) -> ir.Constant:
    """Return the constant that has one number in every lane."""
    return _splat(repr(value), element, current.width)  # as text, which tells -0.0 from 0.0, and lets NaN equal itself


@lru_cache(maxsize=4096)
def _splat(number: str, element: ir.Type, width: int) -> ir.Constant:
    """Build a constant once for all its uses, since spelling out its lanes takes a large part of compiling."""
    lane = element(float(number) if element == DOUBLE else int(number))
    return _vector_type(element, width)([lane] * width)


def call(name: str, result: ir.Type, *arguments: ir.Value) -> ir.Value:
    """Emit a call to an LLVM intrinsic or a C function, and declare it if the module has not done so yet."""
    module = current.builder.module
    function = module.globals.get(name) or ir.Function(
        module, ir.FunctionType(result, [argument.type for argument in arguments]), name
    )
    return current.builder.call(function, arguments)


def broadcast(scalar: ir.Value) -> ir.Value:
    """Copy an LLVM scalar into every lane of a vector."""
    first = current.builder.insert_element(vector(scalar.type)(None), scalar, INT32(0))
    return current.builder.shuffle_vector(first, first, vector(INT32)(None))


class Value:
    """The base of all stand-ins, which wraps the LLVM value `ir`."""

    def __init__(self, value: ir.Value) -> None:
        self.ir = value

    def __bool__(self) -> bool:
        raise TypeError("a formula cannot branch on a run-time value with `if`: use `when` or `where`")


class Flag(Value):
    """One truth value that all lanes share, on which a kernel can branch."""

    def __and__(self, other: Flag) -> Flag:
        return Flag(current.builder.and_(self.ir, other.ir))

    def __invert__(self) -> Flag:
        return Flag(current.builder.not_(self.ir))

    def in_every_lane(self) -> Mask:
        """Return the mask that has this truth value in every lane."""
        return Mask(broadcast(self.ir))


class Mask(Value):
    """A truth value for each lane."""

    def __and__(self, other: Mask) -> Mask:
        return Mask(current.builder.and_(self.ir, other.ir))

    def __or__(self, other: Mask) -> Mask:
        return Mask(current.builder.or_(self.ir, other.ir))

    def __xor__(self, other: Mask) -> Mask:
        return Mask(current.builder.xor(self.ir, other.ir))

    def __invert__(self) -> Mask:
        return Mask(current.builder.xor(self.ir, splat(1, BIT)))


class Index(Value):
    """One 64-bit integer that all lanes share, such as a loop's counter or an address."""

    def _apply(self, instruction: str, other: Integer) -> Index:
        """Emit an integer instruction, unless the other operand is no integer."""
        if not isinstance(other, Index | int):
            return NotImplemented
        return Index(getattr(current.builder, instruction)(self.ir, index(other).ir))

    def __add__(self, other: Integer) -> Index:
        return self._apply("add", other)

    def __sub__(self, other: Integer) -> Index:
        return self._apply("sub", other)

    def __mul__(self, other: Integer) -> Index:
        return self._apply("mul", other)

    def __and__(self, other: Integer) -> Index:
        return self._apply("and_", other)

    def __or__(self, other: Integer) -> Index:
        return self._apply("or_", other)

    def __lt__(self, other: Integer) -> Flag:
        return Flag(current.builder.icmp_signed("<", self.ir, index(other).ir))

    def __gt__(self, other: Integer) -> Flag:
        return index(other) < self

    def __rsub__(self, other: int) -> Index:
        return index(other) - self

    def equals(self, other: Integer) -> Flag:
        return Flag(current.builder.icmp_signed("==", self.ir, index(other).ir))

    __radd__, __rmul__ = __add__, __mul__


class Lanes(Value):
    """A float64 for each lane.

    A product that is then added is fused here, not by the optimiser. So the bits of a result are fixed by
    the source, whatever the lane width and whatever else the kernel computes.
    """

    def intrinsic(self, name: str, *others: Number) -> Lanes:
        """Apply one of LLVM's floating-point intrinsics, such as "sqrt", to this and any further arguments."""
        return Lanes(call(f"llvm.{name}.v{current.width}f64", vector(), self.ir, *(lanes(x).ir for x in others)))

    def _factors(self) -> list[Lanes]:
        """Return the two factors if this value is a product, and otherwise an empty list."""
        return [Lanes(x) for x in self.ir.operands] if getattr(self.ir, "opname", None) == "fmul" else []

    def __add__(self, other: Number) -> Lanes:
        other = lanes(other)
        for product, addend in ((other, self), (self, other)):
            if factors := product._factors():
                return factors[0].intrinsic("fmuladd", factors[1], addend)
        return Lanes(current.builder.fadd(self.ir, other.ir))

    def __neg__(self) -> Lanes:
        if factors := self._factors():
            return -factors[0] * factors[1]
        return Lanes(current.builder.fneg(self.ir))

    def __sub__(self, other: Number) -> Lanes:
        return self + -lanes(other)

    def __rsub__(self, other: Number) -> Lanes:
        return lanes(other) - self

    def __mul__(self, other: Number) -> Lanes:
        return Lanes(current.builder.fmul(self.ir, lanes(other).ir))

    def __truediv__(self, other: Number) -> Lanes:
        return Lanes(current.builder.fdiv(self.ir, lanes(other).ir))

    def __rtruediv__(self, other: Number) -> Lanes:
        return lanes(other) / self

    def __abs__(self) -> Lanes:
        return self.intrinsic("fabs")

    __radd__, __rmul__ = __add__, __mul__

    def compare(self, sign: str, other: Number) -> Mask:
        """Compare by an operator such as "<=". The result is false in a lane where either side is NaN."""
        return Mask(current.builder.fcmp_ordered(sign, self.ir, lanes(other).ir))

    def __lt__(self, other: Number) -> Mask:
        return self.compare("<", other)

    def __le__(self, other: Number) -> Mask:
        return self.compare("<=", other)

    def __gt__(self, other: Number) -> Mask:
        return self.compare(">", other)

    def __ge__(self, other: Number) -> Mask:
        return self.compare(">=", other)


class Rows(Value):
    """A pointer to consecutive lane vectors. `rows + k` starts k rows later."""

    def __add__(self, offset: Integer) -> Rows:
        return Rows(current.builder.gep(self.ir, [index(offset).ir], inbounds=True))

    def __getitem__(self, row: Integer) -> Lanes:
        return Lanes(current.builder.load((self + row).ir, align=8))

    def __setitem__(self, row: Integer, value: Number) -> None:
        current.builder.store(lanes(value).ir, (self + row).ir, align=8)


class Array(Value):
    """A pointer to the data of a contiguous NumPy array. Indexing is flat and unchecked."""

    def address(self, position: Integer) -> ir.Value:
        return current.builder.gep(self.ir, [index(position).ir], inbounds=True)

    def __getitem__(self, position: Any) -> Any:
        """Read one element: an integer as an Index, and a float as a Lanes that has it in every lane."""
        value = current.builder.load(self.address(position))
        return Lanes(broadcast(value)) if value.type == DOUBLE else Index(current.builder.sext(value, INT64))

    def __setitem__(self, position: Any, value: Any) -> None:
        raise TypeError("a formula writes to an array with `put`")


# The element types of kernel arguments: see native.loader.ARRAYS.
Floats: TypeAlias = Array
Ints: TypeAlias = Array
Shorts: TypeAlias = Array
Codes: TypeAlias = Array

Integer: TypeAlias = Index | int
Number: TypeAlias = Lanes | Index | float


def index(value: Integer) -> Index:
    """Convert a Python int to an Index, and leave an Index as it is."""
    return value if isinstance(value, Index) else Index(INT64(int(value)))


def lanes(value: Number) -> Lanes:
    """Put a number into every lane, unless it is a Lanes already."""
    if isinstance(value, Lanes):
        return value
    if isinstance(value, Index):
        return Lanes(broadcast(current.builder.sitofp(value.ir, DOUBLE)))
    return Lanes(splat(float(value)))
