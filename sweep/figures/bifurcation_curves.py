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
from matplotlib.patheffects import withStroke

from sweep.figures import colours, continued_curves, cycle_maps, events, linking, variables
from sweep.figures.axis import Axis
from sweep.figures.layout import Picture
from sweep.figures.records import sampled, values_of
from sweep.figures.shading import has
from sweep.figures.view import load, plane_of

_OF_THE_ORBIT = ("bifurcation_period", "bifurcation_minimum", "bifurcation_maximum")
_OCTAVE = 0.3  # the share of the axis as which a doubling of the period counts, so that a cascade's curves stay apart


def curves(ds: xr.Dataset, along: str) -> Picture:
    """Make the picture of the bifurcation curves, over a map of what is stable, or of the attractor, if recorded."""
    spanned = ds["bifurcation_at"].expand_dims({along: ds.sizes[along]})
    has_cycles = "cycle_stability" in ds and "cycle" in ds.dims
    backgrounds = ("regime", "stable_count", *["cycle_stability"] * has_cycles, "attractor")
    background = next((name for name in backgrounds if name in ds), None)
    second = continued_curves.across_dim(ds)
    names = (*events.VARIABLES, *(continued_curves.VARIABLES if second else ()))
    plane = plane_of(ds[background] if background else spanned, including=[along, second or along])
    across = next(dim for dim in plane if dim != along)
    if not background or across == "sample":
        view = load(ds, names, [across])
        base = Picture("Bifurcations", view, lambda ax, data: _paint_frame(ax, ds, data, plane))
    elif background == "cycle_stability":
        base = cycle_maps.counts(ds, plane, names)
    elif has_cycles:
        base = cycle_maps.over_equilibria(ds, background, plane, names)
    else:
        base = variables.categories(ds, background, plane, along_with=names)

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
            words, _, fill, linestyle, linewidth, _ = events.TYPES[event_type]
            # An edge keeps the line legible on any region. A fold is drawn over a homoclinic curve that lies on it.
            is_of_cycles, marker = event_type >= events.CYCLE_FOLD, "." if len(values) == 1 else ""
            colour, edge, rim = (fill, colours.BLACK, 1.2) if is_of_cycles else (colours.BLACK, "white", 0.8)
            style: dict[str, Any] = {"color": colour, "linestyle": linestyle, "linewidth": linewidth}
            under: dict[str, Any] = {"color": edge, "linewidth": linewidth + rim, "marker": marker, "markersize": 8}
            ax.plot(*(values, others)[order], zorder=2 + 0.1 * is_of_cycles, **under, **fixed)
            ax.plot(
                *(values, others)[order],
                label=words,
                marker=marker,
                zorder=2.5 if is_of_cycles else 3,
                **style,
                **fixed,
            )
            edging = [
                withStroke(linewidth=linewidth + rim, foreground=edge, dashes={"dash_offset": 0, "dash_list": None})
            ]
            entries[event_type] = Line2D([], [], label=words, path_effects=edging * int(is_of_cycles), **style)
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
    if all(name in data for name in _OF_THE_ORBIT):  # the position on a cycle has an arbitrary phase
        period, low, high = (values_of(data[name], dim, "event", "state") for name in _OF_THE_ORBIT)
        is_timed = (types >= events.CYCLE_FOLD)[..., None] & np.isfinite(period)
        octaves = 100 + np.log2(np.where(is_timed, period, 1))
        extremes = linking.normalised(np.concatenate([low, high], axis=-1))
        points = np.concatenate([points, extremes / np.sqrt(2), _OCTAVE * octaves], axis=-1)
    elif "bifurcation_position" in data:
        position = linking.normalised(values_of(data["bifurcation_position"], dim, "event", "state"))
        points = np.concatenate([points, position], axis=-1)
    pieces = []
    # A Hopf curve is one curve, though its criticality may change.
    for indices, slots in linking.link(across.fraction(across.values), points, events.family(types)):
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
