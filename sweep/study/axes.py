"""The values along one dimension of a grid."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep.checks import MOST_ENTRIES, choice, number, numbers, shown, table_of, whole
from sweep.errors import InputError, within

SCALES = ("linear", "log")
_SPACING_TOLERANCE = 1e-3  # of a step: enough for float32, and for values typed to a few digits


@dataclass(frozen=True, eq=False)
class Axis:
    """The checked values along one dimension of a grid."""

    values: np.ndarray  # float64, distinct, read-only
    scale: str  # how to draw it: "log" only where every value is positive
    is_linspace: bool = False  # whether it is known, without a look at the values, that `np.linspace` made them

    def describe(self) -> dict[str, Any] | list[float]:
        """Return plain JSON that depends on the values alone, and from which `axis` makes them again."""
        first, last, points = float(self.values[0]), float(self.values[-1]), len(self.values)
        if points > 2:
            ends = {"from": first, "to": last, "points": points}
            if self.is_linspace or np.array_equal(self.values, _spaced(first, last, points, "linear")):
                return ends
            if _on_one_side(first, last) and np.array_equal(self.values, _spaced(first, last, points, "log")):
                return {**ends, "scale": "log"}
        return self.values.tolist()


def axis(spec: object) -> Axis:
    """Build an axis from a list of values, or from a table with `from`, `to`, `points` and perhaps `scale`."""
    if isinstance(spec, Mapping):
        values, scale = _from_ends(table_of(spec, ("from", "to", "points", "scale")))
    elif isinstance(spec, str | int | float | np.generic):
        raise InputError(
            f"Expected a list such as [1, 2, 5] or a range such as {{ from = 0, to = 1, points = 11 }}, "
            f"not {shown(spec)}."
        )
    else:
        values = numbers(spec)
        if (repeated := _repeated(values)) is not None:
            raise InputError(f"The value {repeated!r} is given twice. The values of an axis must differ.")
        scale = "log" if _is_geometric(values) else "linear"
    values += 0.0  # turns -0.0 into 0.0
    values.flags.writeable = False
    return Axis(values, scale, isinstance(spec, Mapping) and spec.get("scale", "linear") == "linear")


def stated_length(spec: object) -> int:
    """Count the values that `axis` would make, without making them.

    Return 1 if `spec` gives no valid length: `axis` then refuses it.
    """
    with suppress(InputError, TypeError, OverflowError):
        length = spec.get("points") if isinstance(spec, Mapping) else len(spec)  # type: ignore[arg-type]
        return whole(length, least=1, most=MOST_ENTRIES)
    return 1


def span(spec: Mapping[str, Any]) -> tuple[float, float, str]:
    """Check and return the `from`, `to` and `scale` of a range."""
    ends = []
    for key in ("from", "to"):
        if key not in spec:
            raise InputError(f"This range needs '{key}'.")
        with within(key):
            ends.append(number(spec[key]) + 0.0)
    first, last = ends
    with within("scale"):
        scale = choice(spec.get("scale", "linear"), SCALES)
    if scale == "log" and not _on_one_side(first, last):
        raise InputError(
            f"A log scale cannot reach or cross zero, but this one runs from {first:g} to {last:g}. "
            "Give the values themselves, such as 0.001, not their exponents, or use a linear scale.",
            key=("from" if first <= 0 and last != 0 else "to",),
        )
    if not np.isfinite(last - first):
        raise InputError("This range is too wide to be computed.")
    return first, last, scale


def _from_ends(spec: Mapping[str, Any]) -> tuple[np.ndarray, str]:
    """Return the values of a range with `points`, and the scale on which to draw them."""
    first, last, scale = span(spec)
    if "points" not in spec:
        raise InputError("This range needs 'points', the number of values.")
    with within("points"):
        points = whole(spec["points"], least=1, most=MOST_ENTRIES)
        if points == 1 and first != last:
            raise InputError(f"One point cannot include both ends. For a single value write [{first:g}].")
    values = _spaced(first, last, points, scale)
    if _repeated(values) is not None:
        raise InputError(f"There are not {points:,} different numbers from {first!r} to {last!r}.")
    return values, scale if first > 0 else "linear"


def _spaced(first: float, last: float, points: int, scale: str) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.geomspace(first, last, points) if scale == "log" else np.linspace(first, last, points)


def _on_one_side(first: float, last: float) -> bool:
    """Say whether two numbers are both positive or both negative."""
    return min(first, last) > 0 or max(first, last) < 0


def _repeated(values: np.ndarray) -> float | None:
    """Return the least value that occurs twice, or None if all differ."""
    if (values[1:] > values[:-1]).all():
        return None
    ordered = np.sort(values)
    repeats = ordered[1:][ordered[1:] == ordered[:-1]]
    return float(repeats[0]) if len(repeats) else None


def _is_geometric(values: np.ndarray) -> bool:
    """Say whether the values are evenly spaced on a log scale, and not on a linear one."""
    return len(values) > 2 and values.min() > 0 and not _is_even(values) and _is_even(np.log(values))


def _is_even(values: np.ndarray) -> bool:
    """Say whether the values are evenly spaced, to within `_SPACING_TOLERANCE` of a step."""
    step = (values[-1] - values[0]) / (len(values) - 1)
    return bool(np.abs(np.diff(values) - step).max() <= _SPACING_TOLERANCE * abs(step))
