"""The usual picture of one variable, whose form depends on how many dimensions the variable has."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from sweep.figures import colours, lines, maps
from sweep.figures.layout import Picture
from sweep.figures.records import inner_dims, is_numbered, record, searched_interior_only
from sweep.figures.shading import Shading, has, is_category, search_notes, shade
from sweep.figures.view import View, evenly_spaced, load, plane_of

_MOST_SERIES = 6


def picture(ds: xr.Dataset, name: str) -> Picture:
    """Make the picture of a variable: a map or scatter plot, lines against one axis, or dots for a single point."""
    if is_category(ds[name]):
        return categories(ds, name, plane_of(ds[name]))
    plane, inner, title = plane_of(ds[name]), inner_dims(ds[name]), record(name).title
    if name == "resilience" and plane:
        view, title = _resilience(ds, plane)
        inner = []
    elif plane and "output" in inner:  # outputs seldom share a unit, so each has a panel
        view = _load(ds, name, plane, inner if maps.fills_panel(plane) else [*inner[:-2], "output"])
        inner = inner[:-1]
    else:
        kinds = ["kind"] if not plane and "equilibrium" in inner else []
        view = _load(ds, name, plane, inner if maps.fills_panel(plane) else inner[: -1 if plane else -2], kinds)
    if maps.fills_panel(plane):
        return maps.value_map(title, view, name)
    if not plane:
        return lines.dots(title, view, name, inner[-2:])
    return lines.curves(title, view, name, plane[0], inner[-1] if inner else None, _may_join(ds, name))


def resilience_against(ds: xr.Dataset, along: str) -> Picture:
    """Make a picture of resilience against `along`, with lines for a few values of the longest other axis."""
    plane = plane_of(ds["resilience"], including=[along])
    series = next((dim for dim in plane if dim != along), None)
    if series:
        ds = ds.isel({series: np.argsort(ds[series].values)[evenly_spaced(ds.sizes[series], _MOST_SERIES)]})
    view, title = _resilience(ds, plane)
    return lines.curves(title, view, "resilience", along, series, _may_join(ds, "resilience"))


def _may_join(ds: xr.Dataset, name: str) -> bool:
    """Say whether neighbouring values of a variable may be joined by a line.

    A line must not pass from one branch to another, nor across the jump of a period doubling.
    """
    slots = record(name).inner[:1]
    if slots == ("equilibrium",) and is_numbered(ds):
        return False
    return name != "period" and slots not in (("event",), ("cycle",), ("cycle_end",))


def _load(ds: xr.Dataset, name: str, plane: tuple[str, ...], split: list[str], along_with: Sequence[str] = ()) -> View:
    """Load a view of the variable, with notes on incomplete searches and on numbered equilibria."""
    view = load(ds, [name, *along_with], plane, split)
    if name != "search":
        view = view.with_notes(*search_notes(view.data))
    if plane and "equilibrium" in ds[name].dims and is_numbered(ds) and (split or is_category(ds[name])):
        view = view.with_notes("Equilibria are numbered afresh at each point, so a number need not follow one branch.")
    return view


def categories(
    ds: xr.Dataset,
    name: str,
    plane: tuple[str, ...],
    along_with: Sequence[str] = (),
    overlay: Callable[[Shading, xr.Dataset], Shading] = lambda shading, data: shading,
) -> Picture:
    """Make the map or strip of a variable that holds categories or counts.

    The variables `along_with` are loaded too, for something to be drawn on top, or for `overlay` to recolour points.
    """
    inner = inner_dims(ds[name])
    view = _load(ds, name, plane, inner if maps.fills_panel(plane) else inner[1:], along_with)
    shading = overlay(shade(view.data, name), view.data)
    if name in ("regime", "stable_count") and searched_interior_only(ds):
        view = view.with_notes("Only interior equilibria were sought.")
        none = colours.CATEGORIES["regime"]["none"]
        renamed = none._replace(words="no attracting interior equilibrium")
        shading = Shading(shading.codes, [renamed if swatch == none else swatch for swatch in shading.swatches])
    gaps = (colours.PALE, colours.CLEAR, colours.BLACK, colours.CHARCOAL)
    occupied = ~shading.showing(*(swatch for swatch in shading.swatches if swatch.colour in gaps))
    return maps.category_map(record(name).title, view, shading, occupied)


def _resilience(ds: xr.Dataset, plane: tuple[str, ...]) -> tuple[View, str]:
    """Load the resilience of each point's most stable equilibrium, and return the view and its title.

    Of several equilibria, that is the one that a reader means by the resilience of the system.
    """

    def reduce(block: xr.Dataset) -> xr.Dataset:
        values = block["resilience"]
        if "kind" in block:  # rounding error must not put a neutral equilibrium on either side of zero
            values = values.where(~has(block["kind"], "center"), 0)
            values = values.where(~(has(block["kind"], "non_hyperbolic") & (values > 0)), 0)
        if "equilibrium" in values.dims:
            values = values.reduce(np.fmax.reduce, "equilibrium")
        return block.drop_vars("kind", errors="ignore").assign(resilience=values)

    view = load(ds, ["resilience", "kind"], plane, reduce=reduce)
    view = replace(view, data=view.data.drop_dims("equilibrium", errors="ignore")).with_notes(*search_notes(view.data))
    return view, "Resilience of the most stable equilibrium" if "equilibrium" in ds["resilience"].dims else "Resilience"
