"""One axis of a panel: its values, scale, cells and ticks."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter, NullLocator

from sweep.figures.records import display_name, labels_of
from sweep.figures.view import evenly_spaced

_MOST_NAMED_TICKS = 16


@dataclass(frozen=True)
class Axis:
    """The label, values and scale of a panel's horizontal or vertical axis."""

    label: str
    values: np.ndarray
    is_log: bool = False
    names: tuple[str, ...] = ()  # of categories, shown at the ticks in place of numbers

    @classmethod
    def of(cls, ds: xr.Dataset, name: str) -> Axis:
        """Make the axis for the coordinate `name`, which is logarithmic if it was swept on that scale."""
        values = ds[name].values
        if values.dtype.kind not in "iuf":
            return cls.named(labels_of(ds, name), name)
        is_log = ds[name].attrs.get("scale") == "log" and bool((values > 0).all())
        return cls(display_name(ds, name), values.astype(float), is_log)

    @classmethod
    def named(cls, names: list[str], label: str = "") -> Axis:
        """Make an axis of categories, which are placed at 0, 1, 2 and so on."""
        return cls(label, np.arange(len(names), dtype=float), names=tuple(names))

    def fraction(self, values: np.ndarray) -> np.ndarray:
        """Return how far along the axis these values lie, from 0 at its least value to 1 at its greatest."""
        forward = np.log if self.is_log else np.asarray
        low, high = forward(self.values.min()), forward(self.values.max())
        return (forward(values) - low) / ((high - low) or 1)

    def edges(self) -> np.ndarray:
        """Return the edges of the cells around the values, halfway between them on the axis's own scale."""
        places = np.log(self.values) if self.is_log else self.values
        if places[0] == places[-1]:
            edges = places[0] + np.linspace(-0.5, 0.5, len(places) + 1)
        else:
            padded = np.r_[2 * places[0] - places[1], places, 2 * places[-1] - places[-2]]
            edges = (padded[:-1] + padded[1:]) / 2
        return np.exp(edges) if self.is_log else edges

    def apply(self, ax: Axes, which: Literal["x", "y"]) -> None:
        """Set the label, scale and ticks of the x or y axis of `ax`.

        Up to six values get a tick each, if they have few digits and lie well apart.
        """
        axis = ax.xaxis if which == "x" else ax.yaxis
        axis.set_label_text(self.label, parse_math=False)
        if self.names:
            shown = evenly_spaced(len(self.names), _MOST_NAMED_TICKS)
            is_crowded = which == "x" and sum(len(self.names[i]) + 2 for i in shown) > 40
            axis.set_ticks(shown, [self.names[i] for i in shown], parse_math=False, rotation=90 if is_crowded else 0)
            if self.names == ("",):
                axis.set_ticks([])
            return
        if self.is_log:
            (ax.set_xscale if which == "x" else ax.set_yscale)("log")
        plain, distinct = FuncFormatter(lambda value, _: f"{value:.4g}".replace("-", "−")), np.unique(self.values)
        is_short = 1 < len(distinct) <= 6 and all(float(f"{v:.4g}") == float(f"{v:.12g}") for v in distinct)
        if is_short and np.diff(self.fraction(distinct)).min() > 0.12:
            axis.set_ticks(distinct)
            axis.set_major_formatter(plain)
            axis.set_minor_locator(NullLocator())
        elif self.is_log and distinct[-1] < 100 * distinct[0]:
            # Powers of ten alone would leave one label or none.
            is_narrow = distinct[-1] < 6 * distinct[0]
            axis.set_major_locator(MaxNLocator(5) if is_narrow else LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.10g}"))
            axis.set_minor_formatter(NullFormatter())
        elif not self.is_log:
            is_whole = len(distinct) > 2 and bool((distinct == distinct.round()).all())
            # Matplotlib's automatic count assumes labels of about four characters.
            digits = max(
                len(f"{tick:.10g}") for tick in MaxNLocator(9, steps=[1, 2, 5, 10]).tick_values(*distinct[[0, -1]])
            )
            axis.set_major_locator(
                MaxNLocator(4 if which == "x" and digits > 5 else "auto", steps=[1, 2, 5, 10], integer=is_whole)
            )
