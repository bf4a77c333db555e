"""The functions of the equation language, on lanes."""

from __future__ import annotations

from collections.abc import Callable

from sweep_kernels.lanes.ops import sqrt, where
from sweep_kernels.lanes.values import DOUBLE, INT32, Lanes, call, now, vector


def _from_libm(name: str) -> Callable[..., Lanes]:
    """The C library's function, called lane by lane."""

    def function(*arguments: Lanes) -> Lanes:
        result = vector()(None)
        for lane in map(INT32, range(now.width)):
            value = call(name, DOUBLE, *(now.builder.extract_element(x.ir, lane) for x in arguments))
            result = now.builder.insert_element(result, value, lane)
        return Lanes(result)

    return function


def sign(x: Lanes) -> Lanes:
    return where(x > 0, 1, where(x < 0, -1, x))


FUNCTIONS: dict[str, Callable[..., Lanes]] = {
    **{name: _from_libm(name) for name in ("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "atan", "pow")},
    "sqrt": sqrt,
    "abs": abs,
    "sign": sign,
    "min": lambda a, b: a.intrinsic("minimum", b),  # these two pass NaN on, as NumPy's do
    "max": lambda a, b: a.intrinsic("maximum", b),
}
