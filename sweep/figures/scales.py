"""Choosing a scale for values: linear, logarithmic, or diverging about zero."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar
from matplotlib.colors import Colormap, LogNorm, Normalize, SymLogNorm, TwoSlopeNorm
from matplotlib.ticker import MaxNLocator

from sweep.figures import colours

_EXPONENTS = ("lyapunov", "lyapunov_spectrum")
# Values whose sign decides stability, and the sign that means growth.
_GROWTH_SIGNS = {"resilience": -1, "eigenvalue_real": 1, "reactivity": 1, "first_lyapunov": 1}
_GROWTH_SIGNS |= dict.fromkeys(_EXPONENTS, 1)
_FLAT = 1e-6  # a smaller relative range is solver noise, which a tight scale would blow up into a pattern
_MOST_LOPSIDED = 10  # the greatest ratio between the two halves of a diverging scale
_DWARFED, _NOISE = 20, 1e5  # ratios to the largest in size, beyond which an exponent is hard to see, and may be error
MOST_DECADES = 16  # beyond which the small values are populations on their way to zero


def flat_limits(low: float, high: float) -> tuple[float, float] | None:
    """Return wider limits for values that are constant but for noise, and None for any others."""
    largest = max(-low, high)
    margin = 0.05 * largest or 1
    return (low - margin, high + margin) if high - low <= _FLAT * largest else None


def _usual_size(values: np.ndarray) -> float:
    """Return the size that nine in ten of the finite values stay within, or 0 if there are none."""
    sizes = abs(values[np.isfinite(values)])
    return float(np.quantile(sizes, 0.9)) if sizes.size else 0


@dataclass(frozen=True)
class Scale:
    """The range and the kind of scale for a variable's values, on a colour bar or a vertical axis."""

    low: float
    high: float
    is_log: bool = False
    linear_within: float = 0  # if not 0, the scale is symmetric logarithmic, and linear this close to zero
    growth_sign: int = 0  # the sign of the values that mean growth, or 0 if their sign says nothing of stability

    @classmethod
    def of(cls, values: np.ndarray, name: str, prefer_log: bool = False) -> Scale:
        """Choose the scale for these values of the variable `name`.

        Positive values get a logarithmic scale if they span orders of magnitude, or with `prefer_log`. Other values of
        such a span get a symmetric logarithmic scale if their sign decides stability. All else is linear. The variables
        in `_EXPONENTS`, "period", and spans beyond `MOST_DECADES`, have rules of their own.
        """
        finite, sign = values[np.isfinite(values)], _GROWTH_SIGNS.get(name, 0)
        if not finite.size:
            return cls(0, 1)
        low, high, sizes = float(finite.min()), float(finite.max()), np.abs(finite[finite != 0])
        largest = max(-low, high)
        if flat := flat_limits(low, high):
            return cls(*flat, growth_sign=sign)
        # A quantile, since anything that crosses zero has a few tiny values. An exponent near zero is only noise.
        is_wide = name not in _EXPONENTS and largest > 100 * np.quantile(sizes, 0.25 if sign else 0.5)
        is_wide |= name in ("period", "cycle_period") and high > 10 * low  # periods double
        if low > 0 and (prefer_log or (is_wide and (sign or high < low * 10**MOST_DECADES))):
            return cls(low, high, is_log=True, growth_sign=sign)
        if sign and is_wide:
            smallest = max(float(np.quantile(sizes, 0.02)), largest * 1e-12)
            return cls(low, high, linear_within=10 ** math.floor(math.log10(smallest)), growth_sign=sign)
        return cls(low, high, growth_sign=sign)

    @classmethod
    def of_spectra(cls, exponents: np.ndarray) -> Scale:
        """Choose the scale for whole Lyapunov spectra, whose exponents run along the last axis.

        The first two tell the attractors apart. Where a later one dwarfs them, the scale is symmetric logarithmic.
        """
        scale = cls.of(exponents, "lyapunov_spectrum")
        leading, largest = _usual_size(exponents[..., :2]), max(-scale.low, scale.high)
        is_dwarfed = _DWARFED * leading < largest < _NOISE * leading
        return replace(scale, linear_within=10 ** math.floor(math.log10(leading))) if is_dwarfed else scale

    @property
    def _diverges(self) -> bool:
        """Whether the colours should diverge about zero."""
        if not self.growth_sign:
            return self.low < 0 < self.high and min(-self.low, self.high) > 0.01 * (self.high - self.low)
        return not self.is_log and (self.low <= 0 or self.growth_sign > 0)

    @property
    def _limits(self) -> tuple[float, float]:
        """The limits of a diverging scale.

        Neither half is so short that noise about zero gets a strong colour.
        """
        least = max(-self.low, self.high) / _MOST_LOPSIDED
        return min(self.low, -least), max(self.high, least)

    def colour_map(self) -> Colormap:
        """Return the colour map. If it diverges, red is growth and blue decay."""
        if not self._diverges:
            return colours.SEQUENTIAL
        return colours.DIVERGING if self.growth_sign < 0 else colours.DIVERGING.reversed()

    def norm(self) -> Normalize:
        """Return the Matplotlib norm that takes values to places on the colour map."""
        if self.is_log:
            return LogNorm(self.low, self.high)
        if self.linear_within:
            largest = max(-self.low, self.high)
            return SymLogNorm(self.linear_within, vmin=-largest, vmax=largest)
        return TwoSlopeNorm(0, *self._limits) if self._diverges else Normalize(self.low, self.high)

    def set_ticks(self, bar: Colorbar) -> None:
        """Put ticks on both halves of a diverging colour bar, however unequal they are."""
        if self.linear_within:
            bar.set_ticks(self._decades(-max(-self.low, self.high), max(-self.low, self.high)))
            bar.minorticks_off()
        elif self._diverges:
            (low, high), locator = self._limits, MaxNLocator(4, steps=[1, 2, 5, 10])
            ticks = sorted(t for t in {*locator.tick_values(low, 0), *locator.tick_values(0, high)} if low <= t <= high)
            bar.set_ticks(ticks, labels=[f"{tick + 0:g}".replace("-", "−") for tick in ticks])

    def apply(self, ax: Axes) -> None:
        """Give the vertical axis this scale. Call it once the data are drawn."""
        if self.is_log:
            ax.set_yscale("log")
        elif self.linear_within:
            ax.set_yscale("symlog", linthresh=self.linear_within)
            ax.set_yticks(self._decades(self.low, self.high))
            ax.set_yticks([], minor=True)
        else:
            ax.ticklabel_format(axis="y", useOffset=False, useMathText=True)
        if self.growth_sign and self.low <= 0 <= self.high:
            ax.axhline(0, color=colours.GREY, linewidth=0.6, zorder=1)
        ax.update_datalim([(1, self.low), (1, self.high)], updatex=False)  # the same in every panel
        ax.autoscale(axis="y")

    def _decades(self, low: float, high: float) -> list[float]:
        """Return the ticks of a symmetric logarithmic scale: zero, and a few powers of ten of each sign."""
        first, last = round(math.log10(self.linear_within)), math.floor(math.log10(max(-low, high)))
        sizes = [10.0**power for power in range(last, first - 1, -max(1, -(-(last - first) // 4)))]
        return sorted(tick for tick in (0, *sizes, *(-size for size in sizes)) if low <= tick <= high)
