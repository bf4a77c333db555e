"""The phase portrait: trajectories, equilibria, and for one or two states the direction of flow."""

from __future__ import annotations

import itertools
import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from sweep.errors import InputError
from sweep.figures import colours
from sweep.figures.layout import Picture
from sweep.figures.records import knows_parameters, labels_of, role, swept_dims, values_of
from sweep.figures.shading import has, search_notes
from sweep.figures.view import evenly_spaced, load

_MOST_PATHS, _ARROWS = 36, 19
_MARKERS = {"stable_node": "o", "stable_focus": "o", "saddle": "X", "saddle_focus": "X", "center": "D"}


def portrait(ds: xr.Dataset) -> Picture:
    """Make the phase portrait in the plane of the first two states, or of a single state and its rate of change.

    Runs from different initial values share a panel. Each parameter set has its own.
    """
    if "trajectory" not in ds and "position" not in ds:
        raise InputError("A phase portrait needs the record 'trajectory' or 'position'.")
    states = labels_of(ds, "state")
    starts = [dim for dim in swept_dims(ds) if role(ds, dim) == "initial"]
    total = math.prod(ds.sizes[dim] for dim in starts)
    side = max(2, int(_MOST_PATHS ** (1 / max(1, len(starts))) + 1e-9))
    chosen = ds.isel({dim: evenly_spaced(ds.sizes[dim], side) for dim in starts})
    chosen = chosen.isel(state=slice(2)) if len(states) > 2 else chosen
    view = load(chosen, ["trajectory", "position", "kind"], starts)
    shown = math.prod(view.data.sizes[dim] for dim in starts)
    view = view.with_notes(*search_notes(view.data))
    if shown < total and "trajectory" in ds:
        view = view.with_notes(f"Showing the paths from {shown} of the {total:,} starting points.")

    def paint(ax: Axes, data: xr.Dataset) -> list[Artist]:
        first = data.isel(dict.fromkeys(starts, 0))
        ax.set_xlabel(states[0], parse_math=False)
        ax.set_ylabel(states[1] if len(states) > 1 else f"rate of change of {states[0]}", parse_math=False)
        entries = _paint_paths(ax, data, starts) if "trajectory" in data else []
        if "position" in data:
            entries += _paint_equilibria(ax, first)
        ax.margins(0.06 if "trajectory" in data else 0.25)
        if len(states) <= 2 and knows_parameters(first):
            _paint_flow(ax, first, states)
        return entries

    return Picture("Phase portrait" if len(states) <= 2 else "Phase portrait, projected", view, paint)


def _planar(points: np.ndarray) -> np.ndarray:
    """Return the points with two coordinates. With one state, they lie on the line where its rate of change is zero."""
    return points if points.shape[-1] == 2 else np.concatenate([points, 0 * points], axis=-1)


def _paint_paths(ax: Axes, data: xr.Dataset, starts: list[str]) -> list[Artist]:
    """Draw a trajectory for each point of the dimensions `starts`, and return the legend's entries."""
    paths = _planar(values_of(data["trajectory"], *starts, "time", "state"))
    entries: list[Artist] = []
    for index in itertools.product(*map(range, paths.shape[:-2])):
        path = paths[index][np.isfinite(paths[index]).all(-1)]
        status = data["status"].isel(dict(zip(starts, index, strict=True))) if "status" in data else None
        outcome = (
            "ok" if status is None or has(status, "ok") else "not computed" if has(status, "not_computed") else "failed"
        )
        if len(path):
            entries += ax.plot(*path.T, color=colours.INDIGO, linewidth=0.8, label="trajectory")
            entries += ax.plot(*path[0], ".", color=colours.INDIGO, markersize=6, label="first recorded point")
        if outcome == "failed" and len(path):
            entries += ax.plot(*path[-1], "x", color=colours.BLACK, label="last point before failing")
        elif outcome != "ok":
            entries += ax.plot([], [], " ", label=f"not shown: {outcome}")
    return entries


def _paint_equilibria(ax: Axes, data: xr.Dataset) -> list[Artist]:
    """Mark each equilibrium according to its kind, and return the legend's entries."""
    points = _planar(values_of(data["position"], "equilibrium", "state"))
    unnamed = np.isfinite(points).all(-1)
    groups = []
    for word, swatch in colours.CATEGORIES["kind"].items() if "kind" in data else ():
        where = unnamed & values_of(has(data["kind"], word), "equilibrium")
        groups.append((word, swatch, where))
        unnamed = unnamed & ~where
    groups.append(("", colours.Swatch("equilibrium", colours.GREY), unnamed))
    entries: list[Artist] = []
    for word, (words, colour), where in groups:
        if where.any():
            is_source = word.startswith("unstable")  # hollow, by convention
            style: dict[str, Any] = {
                "marker": _MARKERS.get(word, "o" if is_source else "s"),
                "markerfacecolor": "white" if is_source else colour,
                "markeredgecolor": colour if is_source else colours.BLACK,
                "markeredgewidth": 1.6 if is_source else 0.6,
                "zorder": 5 if word.startswith("stable") else 4,
            }
            entries += ax.plot(*points[where].T, linestyle="none", markersize=8, label=words, **style)
    return entries


def _paint_flow(ax: Axes, point: xr.Dataset, states: list[str]) -> None:
    """Draw the direction field of two states, or the rate of change of a single one.

    Nothing is drawn unless the model is autonomous and the states shown are all that it has, since only then is the
    field the same at all times.
    """
    from sweep.study.loading import model_of

    model = model_of(point)
    if not model.is_autonomous or sorted(model.states) != sorted(states):
        return
    limits = np.array([ax.get_xlim(), ax.get_ylim()])
    if len(states) == 1:
        x = np.linspace(limits[0, 0], limits[0, 1], 400)
        with np.errstate(all="ignore"):
            ax.plot(x, model.slope(x[:, None])[:, 0], color=colours.CHARCOAL, linewidth=1.2, scalex=False)
        ax.axhline(0, color=colours.GREY, linewidth=0.6, zorder=1)
        return
    order = [states.index(state) for state in model.states]  # a permutation of two states is its own inverse
    # No arrows at negative values of a state that never takes them.
    lows = np.where((np.array(ax.dataLim.min) >= 0) & (limits[:, 0] < 0), 0, limits[:, 0])
    shares = (np.arange(_ARROWS) + 0.5) / _ARROWS
    places = lows + (limits[:, 1] - lows) * np.stack(np.meshgrid(shares, shares), axis=-1)
    with np.errstate(all="ignore"):
        slopes = model.slope(places[..., order])[..., order]
        arrows = slopes / np.linalg.norm(slopes / np.ptp(limits, axis=1), axis=-1, keepdims=True) * 0.65 / _ARROWS
    valid = np.isfinite(arrows).all(-1)
    if valid.any():
        style: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 1, "pivot": "middle", "width": 0.003}
        ax.quiver(*places[valid].T, *arrows[valid].T, color=colours.GREY, zorder=1, **style)
    ax.set(xlim=limits[0], ylim=limits[1])
