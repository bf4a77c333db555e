"""Periodic orbits against one axis: their extremes, their periods and their Floquet multipliers."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from sweep.figures import colours, cycle_branches, events, linking
from sweep.figures.axis import Axis
from sweep.figures.cycle_branches import NONE, Branch
from sweep.figures.layout import Picture
from sweep.figures.records import record, values_of
from sweep.figures.scales import Scale, flat_limits
from sweep.figures.shading import has
from sweep.figures.view import View, load

_STYLES: tuple[dict[str, Any], ...] = (
    {"label": "stable cycle", "color": colours.GREEN, "linewidth": 1.8, "zorder": 2.9},
    # White gaps, since mirror images can lie on one another, and their dashes would add up to a solid line.
    {"label": "unstable cycle", "color": colours.VIOLET, "linewidth": 1.1, "ls": (0, (3, 1.6)), "gapcolor": "white"},
    {"label": "cycle of undecided stability", "color": colours.CHARCOAL, "linewidth": 1.3, "ls": ":", "zorder": 2.4},
)
# The ends of branches that are no bifurcations: the words for each, and its marker on the frame.
_STOPS = {
    ("unbounded",): ("cycle grows without bound", "^", colours.GREY),
    ("bounds",): ("cycle leaves the bounds", "s", colours.GREY),
    ("doubling_limit",): ("doubled cycle not followed", "|", colours.CHARCOAL),
    ("continuum",): ("continuum of cycles, not drawn", "d", colours.GREY),
    ("branch_limit",): ("too many branches of cycles", "X", colours.ORANGE),
    ("step_limit", "mesh_limit", "no_convergence", "unresolved"): ("search for cycles failed", "X", colours.BLACK),
}
_SHARES = np.linspace(0, 1, 17)  # of a link that is drawn as a curve
_MOST_POINTS = 2000
_WIDE = 10  # the ratio of periods, or the size of a multiplier, beyond which the axis is logarithmic

Curve = tuple[np.ndarray, np.ndarray, np.ndarray]  # the parameter, the height and the stability at each point


def variables(ds: xr.Dataset, along: str) -> list[str]:
    """Name the records from which the cycles along an axis are drawn."""
    if not cycle_branches.are_recorded(ds):
        return []
    located = [*events.VARIABLES, "cycle_end_kind", "cycle_end_at"] if events.searched_dim(ds) == along else []
    return [*cycle_branches.VARIABLES, *located]


def paint_envelopes(ax: Axes, found: list[Branch], j: int, is_angle: bool) -> list[Artist]:
    """Draw the minimum and maximum of state `j` on each branch, and return the legend's entries."""
    curves: list[Curve] = []
    for orbits, is_vertical in found:
        wraps = 1 + np.flatnonzero(is_angle & (abs(np.diff(orbits.extremes[..., j].mean(axis=1))) > np.pi))
        for heights in orbits.extremes[..., j].T:
            if len(wraps):
                columns = (np.split(column, wraps) for column in (orbits.value, heights, orbits.stability))
                curves += zip(*columns, strict=True)
            else:
                curves.append(_rounded((orbits.value, heights, orbits.stability), is_vertical))
    return _paint_curves(ax, curves, ": max and min")


def paint_bifurcations(ax: Axes, line: xr.Dataset, along: str, j: int) -> list[Artist]:
    """Mark the bifurcations of cycles at both extremes of state `j`, and the other ends of branches on the frame."""
    entries: list[Artist] = []
    located = cycle_branches.at_bifurcations(line, along)
    for event_type in np.unique(located.event_type[located.event_type >= events.CYCLE_FOLD]):
        own = located.take(located.event_type == event_type)
        style = events.marker_style(event_type)
        entries += ax.plot(own.value.repeat(2), own.extremes[..., j].ravel(), clip_on=False, **style)
    return entries + _paint_stops(ax, line, along)


def periods(ds: xr.Dataset, along: str) -> Picture:
    """Make the picture of the period of each branch. One that becomes infinite runs into the top of the frame."""

    def paint(ax: Axes, line: xr.Dataset) -> list[Artist]:
        found, located = cycle_branches.branches(ds, line, along), cycle_branches.at_bifurcations(line, along)
        _frame(ax, line, along, "period")
        every = np.concatenate([located.period, *(branch.orbits.period for branch in found)])
        top = _limit_periods(ax, every)
        entries = _paint_curves(ax, (_period_curve(branch, top) for branch in found))
        for event_type in np.unique(located.event_type):
            own, style = located.take(located.event_type == event_type), events.marker_style(event_type)
            style["label"] += ": infinite period" * bool(np.isinf(own.period).all())
            entries += ax.plot(own.value, np.minimum(own.period, top), clip_on=False, **style)
        return entries + _paint_stops(ax, line, along)

    return Picture("Period of the cycles", _load(ds, along), paint)


def multipliers(ds: xr.Dataset, name: str, along: str) -> Picture:
    """Make the picture of the real or imaginary parts of all multipliers, as dots coloured by the orbit's stability."""

    def paint(ax: Axes, line: xr.Dataset) -> list[Artist]:
        _frame(ax, line, along, "real part" if name == "floquet_real" else "imaginary part")
        values = values_of(line[name], along, "cycle", "multiplier")
        x = np.broadcast_to(line[along].values[:, None, None], values.shape)
        entries: list[Artist] = []
        for word, style in zip(("stable", "unstable", "undecided"), _STYLES, strict=True):
            if (own := values_of(has(line["cycle_stability"], word), along, "cycle")).any():
                dots = {"color": style["color"], "label": style["label"], "zorder": 3 if word == "stable" else 2}
                entries += ax.plot(x[own].ravel(), values[own].ravel(), "o", markersize=2.5, markeredgewidth=0, **dots)
        for height in (-1, 1):
            ax.axhline(height, color=colours.GREY, linewidth=0.6, zorder=1)
        if (finite := values[np.isfinite(values)]).size and abs(finite).max() > _WIDE:
            Scale(min(finite.min(), -1), max(finite.max(), 1), linear_within=1).apply(ax)
        return entries + _paint_stops(ax, line, along)

    return Picture(record(name).title, _load(ds, along, name), paint)


def _load(ds: xr.Dataset, along: str, *further: str) -> View:
    view = load(ds, [*further, *variables(ds, along)], [along], side=_MOST_POINTS)
    return view.with_notes(*events.incomplete_search_notes(view.data))


def _frame(ax: Axes, line: xr.Dataset, along: str, label: str) -> None:
    """Set up the axes of a panel, and say so if it has no cycle to show."""
    x = Axis.of(line, along)
    x.apply(ax, "x")
    ax.set(xlim=(x.values[0], x.values[-1]), ylabel=label)
    if line["cycle_period"].isnull().all():
        is_pending = has(line["cycle_stability"], "not_computed").all()
        words = "not computed" if is_pending else "no cycle found on the grid"
        ax.text(0.5, 0.6, words, transform=ax.transAxes, ha="center")


def _limit_periods(ax: Axes, every: np.ndarray) -> float:
    """Scale the vertical axis for these periods, with room above for any that are infinite, and return its top."""
    if not (finite := every[np.isfinite(every)]).size:
        ax.set(ylim=(0, 1), yticks=[])
        return 1
    low, high = flat_limits(finite.min(), finite.max()) or (finite.min(), finite.max())
    margins = np.array([-0.05, 0.4 if np.isinf(every).any() else 0.05])
    if high > _WIDE * low:
        ax.set(yscale="log", ylim=[low, high] * (high / low) ** margins)
        if high < _WIDE**3 * low:  # powers of ten alone would be too few
            ax.yaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), minor_formatter=NullFormatter())
            ax.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    else:
        ax.set_ylim(np.maximum([low, high] + (high - low) * margins, 0))
        ax.ticklabel_format(axis="y", useOffset=False)
    return ax.get_ylim()[1]


def _period_curve(branch: Branch, top: float) -> Curve:
    """Return the curve of a branch's period, which is vertical at a fold and where it leaves the panel at `top`."""
    orbits = branch.orbits
    first, last = ((orbits.event_type == events.CYCLE_FOLD) | np.isinf(orbits.period))[[0, -1]]
    return _rounded((orbits.value, np.minimum(orbits.period, top), orbits.stability), (first, last))


def _rounded(curve: Curve, is_vertical: tuple[bool, bool]) -> Curve:
    """Replace the first and the last link by a parabola, if the curve is known to be vertical at that end."""
    (x, y, stability), (first, last) = curve, is_vertical
    if len(x) < 2 or not (first or last):
        return curve
    count, s = len(x) - 1, _SHARES
    if count == 1 and first and last:
        heights, places = s, s * s * (3 - 2 * s)
    else:  # both count the links from the start
        inner = np.arange(int(first), count + 1 - last)
        heights = np.concatenate([s[:-1]] * bool(first) + [inner] + [count - 1 + s[1:]] * bool(last))
        places = np.concatenate([s[:-1] ** 2] * bool(first) + [inner] + [count - (1 - s[1:]) ** 2] * bool(last))
    known = np.flatnonzero(stability != NONE)
    nearest = np.clip(heights.round().astype(int), known[0], known[-1])
    return np.interp(places, np.arange(len(x)), x), np.interp(heights, np.arange(len(x)), y), stability[nearest]


def _pieces(curves: Iterable[Curve]) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    for curve in curves:
        yield from (piece for piece in linking.split_by_style(*curve) if piece[0] != NONE)


def _paint_curves(ax: Axes, curves: Iterable[Curve], suffix: str = "") -> list[Artist]:
    """Draw curves in the styles of their stability, and return a legend entry, which ends in `suffix`, for each."""
    seen = set()
    for stability, x, y in _pieces(curves):
        ax.plot(x, y, marker="." if len(x) == 1 else "", markersize=4, **_STYLES[stability])
        seen.add(stability)
    return [Line2D([], [], **_STYLES[k] | {"label": _STYLES[k]["label"] + suffix}) for k in sorted(seen)]


def _paint_stops(ax: Axes, line: xr.Dataset, along: str) -> list[Artist]:
    """Mark, on the top of the frame, where a branch was followed no further, and return the legend's entries."""
    if "cycle_end_kind" not in line or "cycle_end_at" not in line:
        return []
    at, x = values_of(line["cycle_end_at"], "cycle_end"), line[along].values
    entries: list[Artist] = []
    for reasons, (words, marker, colour) in _STOPS.items():
        own = at[values_of(has(line["cycle_end_kind"], *reasons), "cycle_end") & (at >= x[0]) & (at <= x[-1])]
        if len(own):
            style: dict[str, Any] = {"color": colour, "transform": ax.get_xaxis_transform(), "clip_on": False}
            entries += ax.plot(own, np.ones(len(own)), marker, label=words, markersize=6, zorder=4, **style)
    return entries
