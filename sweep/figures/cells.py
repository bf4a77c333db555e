"""Painting shaded points: as the cells of a map or strip, as dots, or as bands behind curves."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, NoNorm, to_rgba
from matplotlib.patches import Patch, Rectangle

from sweep.figures import colours
from sweep.figures.axis import Axis
from sweep.figures.colours import Swatch
from sweep.figures.shading import UNSHADED

_HATCH, _HATCH_COLOUR = "////", "#AAAAAA"
_LAST = (colours.PALE, colours.GREY, colours.CHARCOAL, colours.BLACK, colours.CLEAR)  # their order in a legend


def in_legend_order(swatches: Iterable[Swatch]) -> list[Swatch]:
    """Sort swatches for a legend: results first, then the reasons for having none."""
    return sorted(dict.fromkeys(swatches), key=lambda s: _LAST.index(s.colour) if s.colour in _LAST else -1)


def legend_entries(swatches: Iterable[Swatch]) -> list[Artist]:
    """Make a legend entry for each swatch."""
    return [
        Patch(label=words, facecolor=colour, edgecolor=colours.GREY, linewidth=0.5, hatch=_hatch(colour))
        for words, colour in in_legend_order(swatches)
    ]


def paint_cells(ax: Axes, x: Axis, y: Axis, codes: np.ndarray, swatches: Sequence[Swatch]) -> None:
    """Draw a grid of coloured cells. `codes` has the shape (x, y), and holds indices into `swatches`."""
    x.apply(ax, "x")
    y.apply(ax, "y")
    across, up = x.edges(), y.edges()
    if (codes != UNSHADED).any():
        if colours.NOT_COMPUTED in swatches and (codes == swatches.index(colours.NOT_COMPUTED)).any():
            style = {"facecolor": "white", "edgecolor": _HATCH_COLOUR, "hatch": _HATCH, "linewidth": 0, "zorder": 0}
            ax.add_artist(Rectangle((0, 0), 1, 1, transform=ax.transAxes)).set(**style)
        palette = ListedColormap([to_rgba(swatch.colour) for swatch in swatches])
        # Rasterised, or else vector files grow huge and viewers show seams between cells.
        ax.pcolormesh(across, up, np.ma.masked_equal(codes.T, UNSHADED), cmap=palette, norm=NoNorm(), rasterized=True)
    ax.set(xlim=(across[0], across[-1]), ylim=(up[-1], up[0]) if y.names else (up[0], up[-1]))
    if y.names and len(y.names) <= 30:
        ax.hlines(up[1:-1], across[0], across[-1], color="white", linewidth=2)


def dot_area(count: int) -> float:
    """Return the area of each of `count` dots, in square points: the more dots, the smaller."""
    return float(np.clip(20_000 / count, 0.8, 30))


def paint_dots(ax: Axes, x: Axis, y: Axis, codes: np.ndarray, swatches: Sequence[Swatch]) -> None:
    """Draw a scatter plot with a dot for each sample, coloured by its index into `swatches`.

    The dots are drawn in the samples' own order, so that no category hides another.
    """
    x.apply(ax, "x")
    y.apply(ax, "y")
    shown = codes != UNSHADED
    if shown.any():
        faces = np.array([to_rgba(swatch.colour) for swatch in swatches])[codes[shown]]
        edges: Any = np.where(faces[:, 3:] == 0, to_rgba(_HATCH_COLOUR), 0)  # rings for what is not computed
        area = dot_area(codes.size)
        ax.scatter(x.values[shown], y.values[shown], area, faces, edgecolors=edges, linewidths=0.3, rasterized=True)


def paint_bands(ax: Axes, x: Axis, codes: np.ndarray, swatches: Sequence[Swatch]) -> list[Artist]:
    """Shade the stretches of the horizontal axis that have no values, and return their legend entries."""
    edges = x.edges()
    entries: list[Artist] = []
    for code in np.unique(codes[codes != UNSHADED]):
        words, colour = swatches[code]
        starts, stops = np.flatnonzero(np.diff(np.r_[False, codes == code, False])).reshape(-1, 2).T
        spans = list(zip(edges[starts], edges[stops] - edges[starts], strict=True))
        # Failure is cross-hatched here, since curves must stay legible on top of it.
        is_dark = colour in (colours.BLACK, colours.CHARCOAL)
        style: dict[str, Any] = {
            "facecolor": colours.CLEAR if is_dark else colour,
            "edgecolor": colour if is_dark else _HATCH_COLOUR if _hatch(colour) else colour,
            "hatch": ("xxxx" if colour == colours.BLACK else "....") if is_dark else _hatch(colour),
            "linewidth": 0.5,
        }
        ax.broken_barh(spans, (0, 1), transform=ax.get_xaxis_transform(), zorder=0, **style)
        ax.set_xlim(edges[0], edges[-1])
        entries.append(Patch(label=words, **style))
    return entries


def _hatch(colour: str) -> str | None:
    return _HATCH if colour == colours.CLEAR else None
