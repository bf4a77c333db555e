"""The curves that were continued in a plane of two parameters, and their points of codimension two."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from sweep.categories import labels
from sweep.figures import colours, events, linking
from sweep.figures.axis import Axis
from sweep.figures.point_labels import PointLabels
from sweep.figures.records import values_of
from sweep.figures.shading import has

_NEEDED = ("curve_kind", "curve_along", "curve_across")
_POINTS = ("codim2_kind", "codim2_along", "codim2_across")
VARIABLES = (*_NEEDED, *_POINTS, "curve_lyapunov", "curve_start", "curve_end", "curve_search")

_TYPES = {"fold": events.FOLD, "branch": events.BRANCH, "hopf": events.HOPF}
_ON_A_CURVE = 2e-3  # of the plane: a bifurcation this near a curve of its kind is shown by that curve
_FIXED: dict[str, Any] = {"scalex": False, "scaley": False}


class PointType(NamedTuple):
    """A kind of point of codimension two: its label in the plane, its name in the legend, and its marker."""

    label: str
    words: str
    marker: str
    size: float


POINT_TYPES = {
    "cusp": PointType("CP", "cusp", "^", 6.5),
    "bogdanov_takens": PointType("BT", "Bogdanov-Takens", "o", 6),
    "bautin": PointType("GH", "Bautin", "s", 5.5),
    "zero_hopf": PointType("ZH", "zero-Hopf", "D", 5),
    "double_hopf": PointType("HH", "double Hopf", "p", 7),
}


class Piece(NamedTuple):
    """A stretch of a curve that is drawn in one style."""

    event_type: int  # an index into `events.TYPES`
    across: np.ndarray
    along: np.ndarray


def across_dim(ds: xr.Dataset) -> str | None:
    """Return the second dimension of the plane of the curves, or None if it or their records are missing."""
    if not all(name in ds for name in _NEEDED) or "vertex" not in ds["curve_along"].dims:
        return None
    name = ds["curve_across"].attrs.get("across")
    return name if name in ds.dims else None


def notes(data: xr.Dataset) -> list[str]:
    """Return notes on the planes in which curves may be missing."""
    cases = events.INCOMPLETE_SEARCHES if "curve_search" in data else {}
    words = {case: f"was {text}" if case == "not_computed" else text for case, text in cases.items()}
    return [
        f"The search for curves {words[case]}, so some curves and points may be missing."
        for case in cases
        if has(data["curve_search"], case).any()
    ]


def pieces(data: xr.Dataset) -> list[Piece]:
    """Cut one plane's curves into pieces. A Hopf curve is cut where it changes between sub- and supercritical."""
    along, across = (values_of(data[name], "curve", "vertex") for name in ("curve_along", "curve_across"))
    lyapunov = values_of(data.get("curve_lyapunov", np.nan * data["curve_along"]), "curve", "vertex")
    found = []
    for k, word in enumerate(values_of(labels(data["curve_kind"]), "curve")):
        if word in _TYPES and (own := np.isfinite(along[k])).any():
            styles = np.select(
                [lyapunov[k, own] < 0, lyapunov[k, own] > 0], [events.SUPERCRITICAL, events.SUBCRITICAL], -1
            )
            if (styles >= 0).sum() > 0.8 * len(styles):  # a few vertices without a sign follow the one before
                signed = np.flatnonzero(styles >= 0)
                before = signed[np.maximum(np.searchsorted(signed, np.arange(len(styles))) - 1, 0)]
                styles = np.where((styles < 0) & np.append(styles[1:] < 0, False), styles[before], styles)
            split = linking.split_by_style(across[k, own], along[k, own], styles)
            found += [Piece(style if style >= 0 else _TYPES[word], *values) for style, *values in split]
    return found


def are_shown(curves: list[Piece], along: Axis, across: Axis, types: np.ndarray, at: np.ndarray) -> np.ndarray:
    """Say which bifurcations of the lines lie on one of the `curves`. `types` and `at` have the shape (line, event)."""
    shown = np.zeros(types.shape, bool)
    for piece in curves:
        line, slot = np.nonzero((events.family(types) == events.family(piece.event_type)) & ~shown)
        points = along.fraction(at[line, slot]) + 1j * across.fraction(across.values[line])
        vertices = along.fraction(piece.along) + 1j * across.fraction(piece.across)
        chords, offsets = np.append(np.diff(vertices), 0), points[:, None] - vertices
        shares = np.clip((offsets * chords.conj()).real / (abs(chords) ** 2 + 1e-30), 0, 1)
        shown[line, slot] = (abs(offsets - shares * chords) < _ON_A_CURVE).any(axis=1)
    return shown


def paint_points(ax: Axes, data: xr.Dataset, along: Axis, across: Axis, along_is_x: bool) -> list[Artist]:
    """Mark and label the points of codimension two and the places where a curve was lost, and return legend entries.

    The panel is also cut to the range of the axes, on whose border the curves end.
    """
    order = slice(None, None, 1 if along_is_x else -1)
    limits = np.array([[axis.values.min(), axis.values.max()] for axis in [along, across][order]])
    ax.set(xlim=limits[0], ylim=limits[1])
    curves = [line for line in ax.lines if line.get_transform() is ax.transData]

    def within(points: np.ndarray) -> np.ndarray:
        return points[((points >= limits[:, 0]) & (points <= limits[:, 1])).all(axis=1)]

    entries: list[Artist] = []
    labelled = []
    if all(name in data for name in _POINTS):
        kinds = values_of(labels(data["codim2_kind"]), "codim2")
        places = np.column_stack([values_of(data[name], "codim2") for name in _POINTS[1:][order]])
        for word, (label, words, marker, size) in POINT_TYPES.items():
            if len(own := within(places[kinds == word])):
                entries.append(_paint_markers(ax, own, f"{label}: {words}", marker, size, colours.YELLOW))
                labelled += [(label, place) for place in own]
    if len(lost := within(_lost_ends(data)[:, order])):
        entries.append(_paint_markers(ax, lost, "curve lost here", "X", 7, "white"))
    if labelled:
        ax.add_artist(PointLabels(ax, labelled, curves))
    return entries


def _paint_markers(ax: Axes, places: np.ndarray, words: str, marker: str, size: float, fill: str) -> Line2D:
    style: dict[str, Any] = {"markersize": size, "markerfacecolor": fill, "markeredgecolor": colours.BLACK}
    return ax.plot(*places.T, marker, label=words, markeredgewidth=0.8, zorder=5, clip_on=False, **style, **_FIXED)[0]


def _lost_ends(data: xr.Dataset) -> np.ndarray:
    """List the ends at which a curve was lost, as pairs of `along` and `across`."""
    places = np.stack([values_of(data[name], "curve", "vertex") for name in ("curve_along", "curve_across")], axis=-1)
    ends = [
        place
        for name, end in (("curve_start", slice(1)), ("curve_end", slice(-1, None)))
        if name in data
        for curve in places[values_of(has(data[name], "lost"), "curve")]
        for place in curve[np.isfinite(curve[:, 0])][end]
    ]
    return np.reshape(ends, (-1, 2))
