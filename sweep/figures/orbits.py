"""The orbit diagram: a state's local maxima against one parameter."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from sweep.figures import colours
from sweep.figures.axis import Axis
from sweep.figures.layout import Picture
from sweep.figures.lines import paint_gaps
from sweep.figures.records import labels_of, values_of
from sweep.figures.shading import has
from sweep.figures.view import load

_MOST_STATES = 6


def orbit_diagram(ds: xr.Dataset, along: str) -> Picture:
    """Make the orbit diagram against the axis `along`, with a panel for each of up to six states."""
    view = load(ds, ["peaks", "attractor", "final"], [along], ["state"])
    view = view.trimmed(xr.DataArray(True), _MOST_STATES)

    def paint(ax: Axes, data: xr.Dataset) -> list[Artist]:
        x, peaks = Axis.of(data, along), values_of(data["peaks"], along, "peak")
        x.apply(ax, "x")
        ax.set_ylabel(f"local maxima of {labels_of(data, 'state')[0] or 'the state'}", parse_math=False)
        final = values_of(data["final"], along, "peak") if "final" in data else np.full((len(peaks), 1), np.nan)
        size = float(np.clip(500 / len(peaks), 0.8, 3))
        drawn = np.zeros(len(peaks), bool)
        entries: list[Artist] = []
        for (words, colour), where, values in _groups(data, along, peaks, final):
            rows, columns = np.nonzero(np.isfinite(values) & where[:, None])
            drawn[rows] = True
            if rows.size:
                style: dict[str, Any] = {"color": colour, "marker": "o", "linestyle": "none", "markeredgewidth": 0}
                ax.plot(x.values[rows], values[rows, columns], markersize=size, rasterized=True, label=words, **style)
                entries.append(Line2D([], [], markersize=5, label=words, **style))
        ax.ticklabel_format(axis="y", useOffset=False)
        return entries + paint_gaps(ax, data, "peaks", along, xr.DataArray(~drawn, {along: data[along]}))

    return Picture("Orbit diagram", view, paint)


def _groups(
    data: xr.Dataset, along: str, peaks: np.ndarray, final: np.ndarray
) -> list[tuple[colours.Swatch, np.ndarray, np.ndarray]]:
    """Return, for each colour, its swatch, a mask of its points along the axis, and the values to draw."""
    has_peaks = np.isfinite(peaks).any(1)
    if "attractor" not in data:
        return [
            (colours.Swatch("local maxima", colours.INDIGO), has_peaks, peaks),
            (colours.Swatch("final value, where there are no maxima", colours.TEAL), ~has_peaks, final),
        ]
    groups = []
    for word, swatch in colours.CATEGORIES["attractor"].items():
        # The maxima on the way to an equilibrium are not part of it.
        values = final if word == "equilibrium" and "final" in data else peaks
        groups.append((swatch, values_of(has(data["attractor"], word), along), values))
    return groups
