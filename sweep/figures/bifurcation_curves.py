"""Bifurcation curves in the plane of two parameters.

Bifurcations are sought along one parameter, `along`, on a separate line for each value of the other, `across`. The
curves join the bifurcation points of neighbouring lines, unless `continued_curves` has a curve through them.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from sweep.figures import colours, continued_curves, events, linking, variables
from sweep.figures.axis import Axis
from sweep.figures.layout import Picture
from sweep.figures.records import sampled, values_of
from sweep.figures.shading import has
from sweep.figures.view import load, plane_of


def curves(ds: xr.Dataset, along: str) -> Picture:
    """Make the picture of the bifurcation curves, over a map of the regime, stable count or attractor if recorded."""
    spanned = ds["bifurcation_at"].expand_dims({along: ds.sizes[along]})
    background = next((name for name in ("regime", "stable_count", "attractor") if name in ds), None)
    second = continued_curves.across_dim(ds)
    names = (*events.VARIABLES, *(continued_curves.VARIABLES if second else ()))
    plane = plane_of(ds[background] if background else spanned, including=[along, second or along])
    across = next(dim for dim in plane if dim != along)
    if background and across != "sample":
        base = variables.categories(ds, background, plane, along_with=names)
    else:
        view = load(ds, names, [across])
        base = Picture("Bifurcations", view, lambda ax, data: _paint_frame(ax, ds, data, plane))

    def paint(ax: Axes, data: xr.Dataset) -> list[Artist]:
        return [*base.paint(ax, data), *paint_curves(ax, data, Axis.of(ds, along), across, plane[0] == along)]

    return replace(base, view=base.view.with_notes(*continued_curves.notes(base.view.data)), paint=paint)


def _across(data: xr.Dataset, dim: str) -> Axis:
    """Make the axis that runs across the lines. For samples, it is the first sampled quantity."""
    return Axis.of(data, (sampled(data) or [dim])[0] if dim == "sample" else dim)


def _paint_frame(ax: Axes, ds: xr.Dataset, data: xr.Dataset, plane: tuple[str, ...]) -> list[Artist]:
    """Set up both axes of an empty panel, for curves that have no map behind them."""
    x, y = (_across(data, dim) if dim in data.dims else Axis.of(ds, dim) for dim in plane)
    x.apply(ax, "x")
    y.apply(ax, "y")
    ax.set(xlim=(x.values.min(), x.values.max()), ylim=(y.values.min(), y.values.max()))
    return []


def paint_curves(ax: Axes, data: xr.Dataset, along: Axis, dim: str, along_is_x: bool) -> list[Artist]:
    """Draw the bifurcations as curves, or as markers for samples, and return the legend's entries."""
    across, order = _across(data, dim), slice(None, None, 1 if along_is_x else -1)
    types, at = events.types_of(data, dim, "event"), values_of(data["bifurcation_at"], dim, "event")
    types = np.where((at >= along.values.min()) & (at <= along.values.max()), types, -1)
    fixed: dict[str, Any] = {"scalex": False, "scaley": False}
    entries: dict[int, Artist] = {}
    if dim == "sample":  # other quantities change from one to the next, so they lie on no curve
        for event_type in np.unique(types[types >= 0]):
            points = (at[types == event_type], across.values[np.nonzero(types == event_type)[0]])
            (entries[event_type],) = ax.plot(
                *points[order], rasterized=True, **fixed, **events.marker_style(event_type)
            )
    else:
        continued = continued_curves.pieces(data) if "curve_kind" in data else []
        types = np.where(continued_curves.are_shown(continued, along, across, types, at), -1, types)
        for event_type, others, values in [*continued, *_pieces(data, dim, along, types, at)]:
            words, _, _, linestyle, linewidth = events.TYPES[event_type]
            style: dict[str, Any] = {"color": colours.BLACK, "linestyle": linestyle, "linewidth": linewidth}
            # A white edge keeps the line legible on dark regions.
            ax.plot(*(values, others)[order], color="white", linewidth=linewidth + 0.8, zorder=2, **fixed)
            ax.plot(
                *(values, others)[order],
                label=words,
                marker="." if len(values) == 1 else "",
                zorder=3,
                **style,
                **fixed,
            )
            entries[event_type] = Line2D([], [], label=words, **style)
    return [
        *(entries[event_type] for event_type in sorted(entries)),
        *(continued_curves.paint_points(ax, data, along, across, along_is_x) if "curve_kind" in data else ()),
        *_paint_incomplete_searches(ax, data, across, dim, along_is_x),
    ]


def _pieces(
    data: xr.Dataset, dim: str, along: Axis, types: np.ndarray, at: np.ndarray
) -> list[tuple[int, np.ndarray, np.ndarray]]:
    """Join the bifurcation points of neighbouring lines into pieces of curve, each of one type.

    `types` and `at` have the shape (line, event). A piece is its type, its values of `dim` and its values of `along`.
    """
    across = Axis.of(data, dim)
    # Offset, since a coordinate of exactly zero would count as a face of the state space.
    points = 1 + along.fraction(np.where(types >= 0, at, along.values[0]))[..., None]
    if "bifurcation_position" in data:
        position = linking.normalised(values_of(data["bifurcation_position"], dim, "event", "state"))
        points = np.concatenate([points, position], axis=-1)
    pieces = []
    # A Hopf curve is one curve, though its criticality may change.
    for indices, slots in linking.link(across.fraction(across.values), points, np.minimum(types, events.HOPF)):
        pieces += linking.split_by_style(across.values[indices], at[indices, slots], types[indices, slots])
    return pieces


def _paint_incomplete_searches(ax: Axes, data: xr.Dataset, across: Axis, dim: str, along_is_x: bool) -> list[Artist]:
    """Mark, on the panel's edge, the lines on which bifurcations may have been missed."""
    if "bifurcation_search" not in data:
        return []
    transform = ax.get_yaxis_transform() if along_is_x else ax.get_xaxis_transform()
    entries: list[Artist] = []
    for (case, words), colour in zip(
        events.INCOMPLETE_SEARCHES.items(), (colours.GREY, colours.BLACK, colours.ORANGE), strict=True
    ):
        if (lines := across.values[values_of(has(data["bifurcation_search"], case), dim)]).size:
            style: dict[str, Any] = {"color": colour, "markersize": 4, "transform": transform, "clip_on": False}
            label = f"bifurcation search {words}"
            x, y = (np.ones(len(lines)), lines) if along_is_x else (lines, np.ones(len(lines)))
            entries += ax.plot(x, y, "x", label=label, scalex=False, scaley=False, **style)
    return entries
