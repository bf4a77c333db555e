"""Maps of the stable periodic orbits: how many there are, where they meet stable equilibria, and their records."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from sweep.figures import colours, maps, variables
from sweep.figures.axis import Axis
from sweep.figures.colours import Swatch
from sweep.figures.layout import Picture
from sweep.figures.records import inner_dims, record, values_of
from sweep.figures.shading import Shading, blank, has, with_failures
from sweep.figures.view import load

_COUNTS = (
    Swatch("no stable cycle found", colours.PALE),
    Swatch("1 stable cycle", colours.ORANGE),
    Swatch("2 stable cycles", colours.WINE),
    Swatch("3 stable cycles", colours.SKY),
    Swatch("4 or more stable cycles", colours.INDIGO),
)
_CYCLE_ALONE = Swatch("stable cycle, and no stable equilibrium", colours.ORANGE)
_TRIVIAL = 1e-3  # a multiplier that is everywhere this near 1 is the trivial one
_STRIPES: dict[str, Any] = {"hatch": "\\" * 6, "edgecolor": colours.ORANGE, "linewidth": 0}


def counts(ds: xr.Dataset, plane: tuple[str, ...], along_with: Sequence[str] = ()) -> Picture:
    """Make the map of the number of stable cycles. The variables `along_with` are loaded too."""
    view = load(ds, ["cycle_stability", *along_with], plane)
    stability = view.data["cycle_stability"]
    count = has(stability, "stable").sum("cycle").clip(max=len(_COUNTS) - 1)
    shading = Shading(blank(count).codes.copy(data=count.values.astype(np.int16)), list(_COUNTS))
    shading = shading.overlaid(has(stability, "undecided").any("cycle"), colours.UNDECIDED)
    shading = with_failures(shading, view.data, "cycle_stability", count == 0, only_missing=True)
    return maps.category_map("Stable cycles", view, shading)


def over_equilibria(ds: xr.Dataset, name: str, plane: tuple[str, ...], along_with: Sequence[str]) -> Picture:
    """Make the map of "regime" or "stable_count", and add the stable cycles to it.

    They get a colour where no equilibrium is stable, and stripes of that colour where one is.
    """

    def with_cycles(shading: Shading, data: xr.Dataset) -> Shading:
        return shading.overlaid(_has_stable_cycle(data) & _stable_equilibria(data, name)[0], _CYCLE_ALONE)

    base = variables.categories(ds, name, plane, ["cycle_stability", *along_with], with_cycles)

    def paint(ax: Axes, data: xr.Dataset) -> list[Artist]:
        entries = list(base.paint(ax, data))
        if (both := values_of(_has_stable_cycle(data) & _stable_equilibria(data, name)[1], *plane)).any():
            outline = _outline(both, *(Axis.of(data, dim).edges() for dim in plane))
            ax.add_artist(PathPatch(outline, facecolor=colours.CLEAR, zorder=1.5, **_STRIPES))
            entries.append(Patch(label="stable cycle and stable equilibrium coexist", facecolor="white", **_STRIPES))
        return entries

    return replace(base, title="Stable equilibria and cycles", paint=paint)


def of_stable_cycle(ds: xr.Dataset, name: str, plane: tuple[str, ...]) -> Picture:
    """Make the map of a record of the stable cycle, or of the one with the longest period if there are several."""

    def reduce(block: xr.Dataset) -> xr.Dataset:
        is_stable = has(block["cycle_stability"], "stable").drop_vars("cycle")
        last = (is_stable * (1 + xr.DataArray(np.arange(block.sizes["cycle"]), dims="cycle"))).argmax("cycle")
        chosen = block[name].drop_vars("cycle").isel(cycle=last).where(is_stable.any("cycle"))
        return block.drop_dims("cycle").assign({name: chosen, "has several": is_stable.sum("cycle") > 1})

    view = load(ds, [name, "cycle_stability"], plane, [dim for dim in inner_dims(ds[name]) if dim != "cycle"], reduce)
    if view.data["has several"].any():
        view = view.with_notes("Where several cycles are stable, the map shows the one with the longest period.")
    has_multipliers = name == "floquet_real" and view.data.sizes.get("multiplier", 0) > 1
    if has_multipliers and not (abs(view.data[name].isel(multiplier=0) - 1) > _TRIVIAL).any():
        view = replace(view, data=view.data.isel(multiplier=slice(1, None)))  # its map would show only its error
        view = view.with_notes("The trivial multiplier, which is 1, is left out.")
    return maps.value_map(f"{record(name).title}, where stable", view, name)


def _has_stable_cycle(data: xr.Dataset) -> xr.DataArray:
    return has(data["cycle_stability"], "stable").any("cycle")


def _stable_equilibria(data: xr.Dataset, name: str) -> tuple[xr.DataArray, xr.DataArray]:
    """Say where no equilibrium is known to be stable, and where one is. Neither holds where that is in doubt."""
    values = data[name]
    is_known = values.notnull() & (~has(data["search"], "failed", "not_computed") if "search" in data else True)
    if name == "stable_count":
        return is_known & (values == 0), is_known & (values > 0)
    return is_known & has(values, "none"), is_known & ~has(values, "none", "undecided", "not_computed")


def _outline(cells: np.ndarray, x: np.ndarray, y: np.ndarray) -> Path:
    """Make a path that covers the marked cells, with a rectangle for each run of them. `x` and `y` are their edges."""
    column, place = np.nonzero(np.diff(cells, axis=1, prepend=False, append=False))
    left, right, bottom, top = x[column[::2]], x[column[::2] + 1], y[place[::2]], y[place[1::2]]
    corners = np.array([[left, bottom], [right, bottom], [right, top], [left, top]])
    return Path.make_compound_path_from_polys(corners.transpose(2, 0, 1))
