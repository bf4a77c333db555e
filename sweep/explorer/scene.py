"""What the page's controls ask for: a variable over a rectangle of parameter space."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sweep import checks
from sweep.errors import InputError

_NARROWEST = 1e-11  # of the ends' size: a range that still holds a screen's width of distinct floats
_LARGEST = 1e150


@dataclass(frozen=True)
class Span:
    """A range of one parameter, size or initial value: an axis of the map, or the travel of a slider."""

    name: str  # as in a study file, such as "K" or "A[1,2]"
    low: float
    high: float
    is_log: bool = False
    is_whole: bool = False

    def __post_init__(self) -> None:
        if not self.low < self.high:
            raise InputError(f"The range of {self.name} must rise, but runs from {self.low:g} to {self.high:g}.")
        if self.is_log and self.low <= 0:
            raise InputError(f"A log scale needs positive values, but the range of {self.name} starts at {self.low:g}.")
        if (size := max(-self.low, self.high)) > _LARGEST or self.high - self.low < _NARROWEST * size:
            raise InputError(f"This range of {self.name} is too {'wide' if size > _LARGEST else 'narrow'} to be drawn.")

    @classmethod
    def around(cls, name: str, value: float, is_whole: bool = False) -> Span:
        """Choose a range for a value that has none: a decade to either side if it is positive."""
        if is_whole:
            return cls(name, min(1, value), max(10, 2 * value), is_whole=True)
        if 1 / _LARGEST < value < _LARGEST / 10:
            return cls(name, float(f"{value / 10:.3g}"), float(f"{value * 10:.3g}"), is_log=True)
        return cls(name, 2 * value, 0) if -_LARGEST / 2 < value < -1 / _LARGEST else cls(name, 0, 1)

    def share(self, values: Any) -> Any:
        """Return how far along the range some values lie, on its own scale, from 0 to 1."""
        forward = np.log if self.is_log else np.asarray
        with np.errstate(all="ignore"):
            return (forward(values) - forward(self.low)) / (forward(self.high) - forward(self.low))

    def at(self, shares: Any) -> Any:
        """Return the values at some shares of the range. This is the inverse of `share`."""
        if self.is_log:
            return np.exp(math.log(self.low) + shares * (math.log(self.high) - math.log(self.low)))
        return self.low + shares * (self.high - self.low)

    def rounded_at(self, share: float) -> float:
        """Return the value at a share of the range, with no more digits than a thousandth of the range calls for."""
        value = float(self.at(share))
        step = abs(float(self.at(share + 1e-3)) - value)
        return float(round(value) if self.is_whole else round(value, -math.floor(math.log10(step or 1)))) + 0.0

    def zoomed(self, low: float, high: float) -> Span:
        """Return the range between the edges of a zoomed map, with ends that are short to write."""
        exact = replace(self, low=low, high=high)
        low, high = exact.rounded_at(0), exact.rounded_at(1)
        if self.is_whole:
            low = max(low, min(1, self.low))
            high = max(high, low + 1)
        return replace(self, low=low, high=high)

    def count(self, most: int) -> int:
        """Return how many points an axis gets if there is room for `most`."""
        return max(2, min(most, int(self.high - self.low) + 1) if self.is_whole else most)

    def axis(self, most: int) -> Any:
        """Return an axis of up to `most` points, as a study's grid takes it."""
        if self.is_whole:
            count = self.count(most)
            is_every = count > self.high - self.low
            values = np.arange(self.low, self.high + 1) if is_every else self.at(np.linspace(0, 1, count))
            return np.unique(values.round()).tolist()
        return {"from": self.low, "to": self.high, "points": self.count(most)} | (
            {"scale": "log"} if self.is_log else {}
        )


@dataclass(frozen=True)
class Scene:
    """The state of the controls."""

    variable: str
    spans: tuple[Span, ...]  # the horizontal axis, and the vertical one if there is one
    values: Mapping[str, float] = field(default_factory=dict)  # those that differ from the subject's own
    picks: Mapping[str, str] = field(default_factory=dict)  # the label to show of "state", "equilibrium" and so on
    points: tuple[int, int] = (300, 300)  # the most that are wanted across and up
    reads_store: bool = True
    has_curves: bool = False

    @property
    def names(self) -> list[str]:
        """The names of the quantities on the axes."""
        return [span.name for span in self.spans]

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of points along each axis of the finished map."""
        return tuple(span.count(most) for span, most in zip(self.spans, self.points, strict=False))

    @property
    def fixed(self) -> dict[str, float]:
        """The changed values that no axis takes the place of."""
        return {name: value for name, value in self.values.items() if name not in self.names}

    def grid(self, shape: tuple[int, ...]) -> dict[str, Any]:
        """Return the grid of a study with this many points along each axis."""
        return {span.name: span.axis(count) for span, count in zip(self.spans, shape, strict=True)}


def read_number(text: str, title: str, is_whole: bool = False) -> float:
    """Read a number that was typed for the field `title`, or raise an InputError that says what is wrong with it."""
    try:
        value = float(text[:400].replace("−", "-"))
    except ValueError:
        hint = " Write a decimal point, not a comma." * ("," in text)
        raise InputError(f"{title}: expected a number, such as 0.25 or 1e-6, not {checks.shown(text)}.{hint}") from None
    if not math.isfinite(value) or (is_whole and not value.is_integer()):
        raise InputError(f"{title}: expected a {'whole' if is_whole else 'finite'} number, not {checks.shown(text)}.")
    return value + 0.0


def write_number(value: float) -> str:
    """Write a number so that it is read back exactly."""
    return repr(float(value)).removesuffix(".0")
