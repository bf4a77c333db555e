"""Pictures in which colour carries the result: maps, strips along one axis, and scatter plots of samples."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.lines import Line2D

from sweep import schema
from sweep.figures import cells, colours
from sweep.figures.axis import Axis
from sweep.figures.layout import Picture
from sweep.figures.records import labels_of, record, sampled, values_of
from sweep.figures.scales import Scale
from sweep.figures.shading import Shading, blank, with_gaps
from sweep.figures.view import View

CODES = "shading codes"  # the name of a variable, which no name in a model can clash with
# The variables whose zero contour is drawn. `lyapunov` is not one, since its sign on a cycle is noise.
_THRESHOLDS = ("resilience", "eigenvalue_real", "reactivity")
_BINS = 8


def fills_panel(plane: Sequence[str]) -> bool:
    """Say whether the swept dimensions take up both axes of a panel, as two axes or samples do."""
    return len(plane) == 2 or tuple(plane) == ("sample",)


def category_map(title: str, view: View, shading: Shading, occupied: xr.DataArray | None = None) -> Picture:
    """Make a picture that colours each point by its category in `shading`.

    Two axes give a map, and samples a scatter plot. Otherwise it is a strip, with a row for each equilibrium or state.
    Equilibria, events and states that are nowhere `occupied` are left out.
    """
    view = replace(view, data=view.data.assign({CODES: shading.codes}))
    if occupied is not None:
        view = view.trimmed(occupied)
    codes = view.data[CODES]
    entries = Shading(codes, shading.swatches).occurring()
    if codes.dims == ("sample",):
        entries = [_with_share(swatch, Shading(codes, shading.swatches)) for swatch in entries]
    view, names = _panel_axes(view, codes, is_category=True)
    rows = next((str(dim) for dim in codes.dims if dim not in (*view.plane, *view.split)), None)

    def paint(ax: Axes, data: xr.Dataset) -> list[Artist]:
        if fills_panel(view.plane):
            _paint_shading(ax, data, view.plane, names, Shading(data[CODES], shading.swatches))
        else:
            x = Axis.of(data, names[0]) if names else Axis.named([""])
            y = Axis.named(labels_of(data, rows), rows) if rows else Axis.named([""])
            grid = values_of(data[CODES], names[0] if names else "no axis", rows or "no rows")
            cells.paint_cells(ax, x, y, grid, shading.swatches)
        return cells.legend_entries(entries)

    strip_rows = 0 if fills_panel(view.plane) else codes.sizes[rows] if rows else 1
    return Picture(title, view, paint, strip_rows=strip_rows, swatches=shading.swatches)


def value_map(title: str, view: View, name: str) -> Picture:
    """Make a map or scatter plot that colours each point by its value of `name`, with a colour bar.

    Panels of one quantity share a colour scale. Different states or coefficients have a scale each.
    """
    view = view.trimmed(view.data[name].notnull())
    whole = view.data[name]
    view, names = _panel_axes(view, whole, is_category=False)
    apart = [dim for dim in view.split if schema.is_trailing(view.data, dim) and dim != "equilibrium"]

    def paint(ax: Axes, data: xr.Dataset) -> list[Artist]:
        values = data[name].transpose(*view.plane)
        gaps = with_gaps(blank(values), data, name, ~values.copy(data=np.isfinite(values.values)))
        x, y = _paint_shading(ax, data, view.plane, names, gaps)
        entries = cells.legend_entries(gaps.occurring())
        if np.isfinite(values.values).any():
            scale = Scale.of(whole.sel({dim: data[dim].item() for dim in apart}).values, name)
            colour_map, norm = scale.colour_map(), scale.norm()
            painted: Collection
            if view.plane == ("sample",):
                area = cells.dot_area(values.size)
                painted = ax.scatter(x.values, y.values, area, values, cmap=colour_map, norm=norm)
                painted.set(edgecolor=colours.GREY, linewidth=0.15 if area > 2 else 0)  # pale dots would vanish
            else:
                painted = ax.pcolormesh(x.edges(), y.edges(), values.values.T, cmap=colour_map, norm=norm)
                entries[:0] = _paint_zero(ax, x, y, values.values) if name in _THRESHOLDS else []
            painted.set_rasterized(True)
            bar = ax.figure.colorbar(painted, ax=ax)
            bar.set_label(record(name).title, parse_math=False)
            scale.set_ticks(bar)
        return entries

    return Picture(title, view, paint, has_colour_bar=True)


def _paint_zero(ax: Axes, x: Axis, y: Axis, values: np.ndarray) -> list[Artist]:
    """Draw the zero contour, if the values change sign, and return its legend entry.

    The change of sign is what matters most, and it is where the colours differ least.
    """
    if not ((values > 0).any() and (values < 0).any()):
        return []
    ax.contour(x.values, y.values, values.T, [0], colors=colours.BLACK, linewidths=0.7)
    return [Line2D([], [], color=colours.BLACK, linewidth=0.7, label="zero")]


def _paint_shading(
    ax: Axes, data: xr.Dataset, plane: tuple[str, ...], names: Sequence[str], shading: Shading
) -> tuple[Axis, Axis]:
    """Paint a shading as cells, or as dots for samples, and return the panel's two axes."""
    x = Axis.of(data, names[0])
    y = Axis.of(data, names[1]) if len(names) > 1 else Axis("", np.zeros_like(x.values))
    paint = cells.paint_dots if plane == ("sample",) else cells.paint_cells
    paint(ax, x, y, values_of(shading.codes, *plane), shading.swatches)
    return x, y


def _panel_axes(view: View, result: xr.DataArray, is_category: bool) -> tuple[View, list[str]]:
    """Choose the coordinates for a panel's axes, and return the view and their names.

    Of more than two sampled quantities, the two most associated with `result` are chosen, and the view gets a note that
    says so.
    """
    if view.plane != ("sample",):
        return view, list(view.plane)
    names = sampled(view.data) or ["sample"]
    if len(names) <= 2:
        return view, names
    values = result.transpose("sample", ...).values.reshape(result.sizes["sample"], -1)
    groups = np.stack(
        [np.unique(column, return_inverse=True)[1] if is_category else _bins(column) for column in values.T]
    )
    ranked = sorted(names, key=lambda name: -sum(_association(_bins(view.data[name].values), g) for g in groups))
    note = f"The samples differ in {len(names)} quantities. The axes are the two most associated with the result."
    return view.with_notes(note), [name for name in names if name in ranked[:2]]


def _with_share(swatch: colours.Swatch, shading: Shading) -> colours.Swatch:
    """Add to a swatch's words the percentage of the points that have it.

    Dots that overlap give no fair impression of how common each category is.
    """
    percent = 100 * float(shading.showing(swatch).mean())
    return swatch._replace(words=f"{swatch.words}: {percent:.1f}%" if percent >= 0.1 else f"{swatch.words}: < 0.1%")


def _bins(values: np.ndarray) -> np.ndarray:
    """Sort the values into `_BINS` bins of equal counts, with one more for those that are not finite."""
    finite = np.isfinite(values)
    limits = np.quantile(values[finite], np.arange(1, _BINS) / _BINS) if finite.any() else []
    return np.where(finite, np.searchsorted(limits, values), _BINS)


def _association(first: np.ndarray, second: np.ndarray) -> float:
    """Measure how strongly two groupings of the same n points are associated.

    The result is 1 + χ²/n, where χ² is Pearson's statistic of their contingency table.
    """
    table = np.zeros((first.max() + 1, second.max() + 1))
    np.add.at(table, (first, second), 1)
    return float((table**2 / np.maximum(1, np.outer(table.sum(1), table.sum(0)))).sum())
