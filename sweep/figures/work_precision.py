"""The work-precision diagram of a comparison of solvers: time against error, on logarithmic axes."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sweep.errors import InputError
from sweep.figures import colours
from sweep.figures.style import finish, settings

_SIZE = (7.4, 4.4)  # inches
_MARKERS = "osD^vPX<"
_LEAST_ERROR = 1e-16  # where an error of exactly 0 is drawn


def axes_on(figure: Figure) -> Axes:
    """Give an empty figure the diagram's size and layout, and return a new Axes on it."""
    figure.set(size_inches=_SIZE, layout_engine="constrained")
    return figure.add_subplot()


def draw(table: xr.Dataset, target: float, ax: Axes | None = None) -> Axes:
    """Draw the diagram of a `Comparison.table` and its `target` error, in `ax` or in a new pyplot figure."""
    with settings():
        if ax is None:
            from matplotlib import pyplot

            ax = axes_on(pyplot.figure())
        if not isinstance(ax, Axes):
            raise InputError(f"`ax` must be one Matplotlib Axes, not {ax!r:.80}.")
        finish(_paint(table, target, ax))
    return ax


def _paint(table: xr.Dataset, target: float, ax: Axes) -> Axes:
    """Draw a line for each method, and mark the target and the failing, current and recommended settings."""
    ax.set_title("Work and precision", loc="left", fontsize="medium")
    shown = table.isel(setting=np.flatnonzero(np.isfinite(table["worst_error"].values)))
    if not shown.sizes["setting"]:
        ax.text(0.5, 0.5, "No error could be measured.", ha="center", transform=ax.transAxes)
        ax.set(xticks=[], yticks=[])
        return ax
    ax.set(xscale="log", yscale="log", xlabel="worst relative error of the final state", ylabel="time per point (s)")
    errors, seconds = np.maximum(shown["worst_error"].values, _LEAST_ERROR), shown["seconds"].values
    methods = np.where(table["solver"] == "sweep", table["name"], table["method"].str.lower()).tolist()
    order = list(dict.fromkeys(methods))  # a method of the same name has the same colour in both solvers
    palette = colours.line_colours(min(len(order), len(_MARKERS)))
    for name, method in dict(zip(table["name"].values, methods, strict=True)).items():
        if (rows := shown["name"].values == name).any():
            k, count = order.index(method) % len(_MARKERS), shown["points"].values[rows][0]
            style: dict[str, Any] = {"color": palette[k], "marker": _MARKERS[k], "markersize": 4.5, "label": name}
            if shown["solver"].values[rows][0] != "sweep":
                label = f"{name} ({count} point{'s' * int(count > 1)})"
                style |= {"linestyle": "--", "markerfacecolor": "white", "label": label}
            ax.plot(errors[rows], seconds[rows], linewidth=1.2, **style)
    marks = [
        (shown["failures"].values > 0, "x", 8, "some points failed"),
        (shown["current"].values, "s", 11, "current setting"),
        (shown["recommended"].values, "o", 13, "recommended"),
    ]
    for rows, marker, size, label in marks:
        if rows.any():
            ax.plot(errors[rows], seconds[rows], marker, color=colours.BLACK, fillstyle="none", ms=size, label=label)
    ax.axvline(target, color=colours.CHARCOAL, linestyle=":", linewidth=1, label="target error")
    if errors.max() > 1e3:  # an unstable run can be off by hundreds of orders, and would squeeze the rest
        ax.set_xlim(min(errors.min(), target) / 3, 1e3)
    ax.grid(color=colours.PALE, linewidth=0.6)
    ax.legend(loc="upper left", bbox_to_anchor=(1.03, 1), frameon=False, fontsize="small", borderaxespad=0)
    return ax
