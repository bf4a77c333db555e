"""Checks of single settings that a user gave.

Each returns the value in plain form, or raises an InputError. That error does not name the setting: the caller adds its
key with `errors.within`.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np

from sweep.errors import InputError, suggest

MOST_ENTRIES = 10**8
_LARGEST_WHOLE = 2**64 - 1
_SHAPES = {0: "a number", 1: "a list of numbers", 2: "a list of rows of numbers"}


def shown(value: object) -> str:
    """Describe any value in a few words, for an error message."""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, str):
        return f"the text {str(value[:40])!r}{'...' if len(value) > 40 else ''}"
    if isinstance(value, int) and value.bit_length() > 128:
        return "a huge integer"
    if value is None or isinstance(value, int | float | complex | np.number):
        return str(value)
    if value is np.ma.masked:
        return "a masked value"
    if isinstance(value, Mapping):
        return "a table"
    if isinstance(value, list | tuple | range):
        return "a list"
    if isinstance(value, np.ndarray):
        return f"an array of shape {value.shape}"
    if isinstance(value, type):
        return f"the class {value.__name__} itself"
    return f"a value of type {type(value).__name__}"


def number(value: object, *, least: float | None = None, above: float | None = None) -> float:
    """Return `value` as a finite float, which must be no less than `least` and greater than `above`."""
    try:
        result = float(_real(value, "a number"))
    except OverflowError:
        raise InputError("This number is too large: the largest is about 1.8e308.") from None
    if not math.isfinite(result):
        raise InputError(f"Expected a finite number, not {'NaN' if math.isnan(result) else result}.")
    if least is not None and result < least:
        raise InputError(f"Expected at least {least:g}, not {result!r}.")
    if above is not None and result <= above:
        raise InputError(f"Expected more than {above:g}, not {result!r}.")
    return result


def switch(value: Any) -> bool:
    """Check that a setting is true or false."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"expected true or false, not {shown(value)}.")
    return bool(value)


def whole(value: object, *, least: int | None = None, most: int | None = None) -> int:
    """Return `value` as an int from `least` to `most`. It may be written as a float, such as 1e5."""
    real = _real(value, "a whole number")
    if not isinstance(real, Integral) and not (real := number(real)).is_integer():
        raise InputError(f"Expected a whole number, not {real!r}.")
    result = int(real)
    if least is not None and result < least:
        raise InputError(f"Expected at least {least:,}, not {shown(real)}.")
    if most is not None and result > most:
        raise InputError(f"Expected at most {most:,}, not {shown(real)}.")
    if abs(result) > _LARGEST_WHOLE:
        raise InputError("This whole number is too large: the largest is about 1.8e19.")
    return result


def numbers(value: Any, dimensions: tuple[int, ...] = (1,)) -> np.ndarray:
    """Return `value` as a new, non-empty float64 array of finite numbers.

    `dimensions` lists the numbers of dimensions that are allowed: (0, 1) takes a number or a list.
    """
    expected = " or ".join(_SHAPES.get(count, f"an array of {count} dimensions") for count in dimensions)
    shape = _shape(value, max(dimensions) + 1)
    if len(shape) not in dimensions:
        nested = len(shape) > 1 and isinstance(value, list | tuple)
        raise InputError(f"Expected {expected}, not {'nested lists' if nested else shown(value)}.")
    if 0 in shape:
        raise InputError(f"Expected {expected}, but it is empty.")
    if math.prod(shape) > MOST_ENTRIES:
        raise InputError(f"There are too many entries: the limit is {MOST_ENTRIES:,}.")
    result = np.empty(shape)
    _fill(result, value, ())
    return result


def choice(value: object, choices: Iterable[str]) -> str:
    """Return `value` if it is one of the given words."""
    choices = list(choices)
    if not isinstance(value, str):
        raise InputError(f"Expected one of {', '.join(choices)}, not {shown(value)}.")
    if value not in choices:
        raise InputError(f"'{value[:40]}' is not a choice here.{suggest(value, choices)}")
    return str(value)


def table_of(value: object, known_keys: Iterable[str] | None = None) -> dict[str, Any]:
    """Return `value` as a new dict with text for keys, which must be among `known_keys` if those are given."""
    if not isinstance(value, Mapping):
        raise InputError(f"Expected a table of names and values, not {shown(value)}.")
    known = None if known_keys is None else dict.fromkeys(known_keys)
    for key in value:
        if not isinstance(key, str):
            raise InputError(f"Expected names as keys, not {shown(key)}.")
        if known is not None and key not in known:
            raise InputError(f"Unknown key '{key[:40]}'.{suggest(key, known)}", key=(key,))
    return {str(key): entry for key, entry in value.items()}


def _real(value: Any, expected: str) -> Any:
    """Return `value` as a real scalar, unwrapping an array of no dimensions. Booleans and durations are refused."""
    if not isinstance(value, np.generic) and hasattr(value, "__array__") and np.ndim(value) == 0:
        value = np.ma.masked if np.ma.is_masked(value) else np.asarray(value)[()]
    if isinstance(value, Real | Decimal) and not isinstance(value, bool | np.timedelta64):
        return value
    hint = " Write a number without quotes." if isinstance(value, str) and value.lstrip("+-.")[:1].isdigit() else ""
    raise InputError(f"Expected {expected}, not {shown(value)}.{hint}")


def _shape(value: Any, depth: int) -> tuple[int, ...]:
    """Return the shape that the first entries of nested lists imply, down to `depth` levels, or an array's own."""
    if isinstance(value, list | tuple | range):
        length = len(value[: MOST_ENTRIES + 1] if isinstance(value, range) else value)
        return (length, *(_shape(value[0], depth - 1) if length and depth > 1 else ()))
    return tuple(np.shape(value)) if hasattr(value, "__array__") else ()


def _fill(out: np.ndarray, value: Any, index: tuple[int, ...]) -> None:
    """Copy `value`, which lies at `index` of the user's array, into `out`.

    Plain finite numbers are copied at once. Anything else goes entry by entry, so that an error can name the entry.
    """
    if out.ndim == 0:
        try:
            out[...] = number(value)
        except InputError as error:
            if not index:
                raise
            raise InputError(f"Entry {_position(index)}: {error.cause}") from None
        return
    if _shape(value, out.ndim)[:1] != out.shape[:1] or _shape(value, out.ndim)[out.ndim :]:
        raise InputError(f"Row {_position(index)} should be a list of {len(out)} entries, like the first.")
    if hasattr(value, "__array__") and not np.ma.is_masked(value):
        value = np.asarray(value)
        plain = value.dtype.kind in "fiu" and value.shape == out.shape
    else:
        plain = out.ndim == 1 and set(map(type, value)) <= {int, float, np.float64}
    if plain:
        try:
            with np.errstate(over="ignore"):
                out[...] = value
        except OverflowError:
            out[...] = np.inf
        if np.isfinite(out).all():
            return
    for position, entry in enumerate(value):
        _fill(out[position, ...], entry, (*index, position))


def _position(index: tuple[int, ...]) -> str:
    return ",".join(str(position + 1) for position in index)
