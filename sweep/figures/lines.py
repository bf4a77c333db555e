"""Pictures of numbers against one axis, and of the numbers at a single point."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from sweep import schema
from sweep.figures import cells, colours
from sweep.figures.axis import Axis
from sweep.figures.layout import Picture
from sweep.figures.records import is_numbered, labels_of, named_dims, record, role, values_of
from sweep.figures.scales import Scale
from sweep.figures.shading import blank, shade, with_gaps
from sweep.figures.view import View, describe, evenly_spaced

_MOST_MARKED, _MOST_NAMED = 40, 8
_MARKERS = "os^Dv<>PX*ph"


def curves(
    title: str, view: View, name: str, along: str, series: str | None = None, joined: bool = True, log: bool = False
) -> Picture:
    """Make a picture of the variable `name` against `along`, with a line for each value of `series`.

    Events, peaks, cycles and numbered equilibria get unjoined dots instead, since a slot need not follow one branch.
    """
    view = view.trimmed(view.data[name].notnull())
    is_slots = series in ("event", "peak", "cycle", "cycle_end") or (series == "equilibrium" and is_numbered(view.data))
    prefer_log = log or (name == "resilience" and role(view.data, along) == "size")
    apart = [dim for dim in view.split if dim in (*named_dims(view.data), "power")]

    def paint(ax: Axes, data: xr.Dataset) -> list[Artist]:
        x, values = Axis.of(data, along), values_of(data[name], series or "no series", along)
        x.apply(ax, "x")
        entries: list[Artist] = []
        if is_slots or not series:
            for row in values:
                draw_line(ax, x.values, row, colours.BLUE, joined and not is_slots)
        else:
            palette = (colours.line_colours if schema.is_trailing(data, series) else colours.gradient)(len(values))
            for index, (row, colour) in enumerate(zip(values, palette, strict=True)):
                if np.isfinite(row).any():
                    entries.append(draw_line(ax, x.values, row, colour, joined, describe(data, series, index)))
            entries = [entries[index] for index in evenly_spaced(len(entries), _MOST_NAMED)]
        shown = view.data[name].sel({dim: data[dim].item() for dim in apart})
        if series == "exponent" and schema.is_trailing(data, series):
            Scale.of_spectra(shown.transpose(..., series).values).apply(ax)
        else:
            Scale.of(shown.values, name, prefer_log).apply(ax)
        kind = "state" if name == "trajectory" else "output"
        subject = kind if series else labels_of(data, kind)[0] or kind
        ax.set_ylabel(subject if name.endswith("trajectory") else record(name).title, parse_math=False)
        return entries + paint_gaps(ax, data, name, along, data[name].isnull())

    if series and not is_slots and view.data.sizes[series] > _MOST_NAMED:
        view = view.with_notes(f"The legend names {_MOST_NAMED} of the {view.data.sizes[series]} lines.")
    return Picture(title, view, paint)


def ranges(view: View, along: str) -> Picture:
    """Make a picture of each state's time average, inside a band from its minimum to its maximum."""

    def paint(ax: Axes, data: xr.Dataset) -> list[Artist]:
        x, states = Axis.of(data, along), labels_of(data, "state")
        x.apply(ax, "x")
        mean, low, high = (values_of(data[name], "state", along) for name in ("mean", "minimum", "maximum"))
        entries: list[Artist] = []
        for j, colour in enumerate(colours.line_colours(len(states))):
            ax.fill_between(x.values, low[j], high[j], color=colour, alpha=0.22, linewidth=0)
            entries.append(draw_line(ax, x.values, mean[j], colour, label=states[j]))
        Scale.of(view.data[["minimum", "maximum"]].to_dataarray().values, "mean").apply(ax)
        ax.set_ylabel("state")
        named = [entries[j] for j in evenly_spaced(len(entries), _MOST_NAMED)]
        return named + paint_gaps(ax, data, "mean", along, data["mean"].isnull())

    return Picture("Time average and shaded range", view, paint)


def dots(title: str, view: View, name: str, dims: Sequence[str]) -> Picture:
    """Make a picture of a single point's values, against the last of `dims`.

    Each value of the dimension before that one has its own marker.
    """
    view = view.trimmed(view.data[name].notnull())
    series, across = ["no series", *dims][-2:] if dims else ("no series", "no axis")
    if view.data.sizes.get(series, 0) > len(_MARKERS):
        view = view.with_notes(
            f"The legend names {len(_MARKERS)} of the {view.data.sizes[series]} values of '{series}'."
        )

    def paint(ax: Axes, data: xr.Dataset) -> list[Artist]:
        x = Axis.named(labels_of(data, across), across if dims else "")
        values = values_of(data[name], series, across)
        x.apply(ax, "x")
        offsets = np.linspace(-0.3, 0.3, len(values) + 2)[1:-1]
        entries: list[Artist] = []
        for index, colour in enumerate(colours.line_colours(len(values))):
            label = describe(data, series, index) if series in data.dims else ""
            if series == "equilibrium" and "kind" in data:
                ((words, colour),) = shade(data.isel(equilibrium=index), "kind").occurring()
                label = f"{label}: {words}"
            style = _MARKERS[index % len(_MARKERS)]
            drawn = ax.plot(x.values + offsets[index], values[index], style, color=colour, markersize=6, label=label)
            entries += drawn if label else []
        if values.size <= _MOST_NAMED and len(values) == 1:
            for place, value in zip(x.values, values[0], strict=True):
                ax.annotate(f"{value:.4g}", (place, value), (6, 0), textcoords="offset points", va="center")
        Scale.of(values, name, prefer_log=name == "minimum" and _spans_decades(values)).apply(ax)
        ax.set_xlim(-0.5, len(x.values) - 0.3)
        ax.set_ylabel(record(name).title, parse_math=False)
        _say_if_empty(ax, data, name)
        return [entries[index] for index in evenly_spaced(len(entries), len(_MARKERS))]

    return Picture(title, view, paint)


def draw_line(ax: Axes, x: np.ndarray, y: np.ndarray, colour: str, joined: bool = True, label: str = "") -> Artist:
    """Draw one line, and mark its points if they are few or have no neighbour to be joined to."""
    known = np.r_[False, np.isfinite(y), False]
    is_few = len(x) <= _MOST_MARKED
    marked = known[1:-1] if is_few or not joined else known[1:-1] & ~known[:-2] & ~known[2:]
    (line,) = ax.plot(x, y, color=colour, linewidth=1.4, linestyle="-" if joined else "none", label=label)
    if marked.any():
        line.set(marker="o", markersize=3.5 if is_few else 2, markeredgewidth=0, markevery=marked.tolist())
    return line


def paint_gaps(ax: Axes, data: xr.Dataset, name: str, along: str, missing: xr.DataArray) -> list[Artist]:
    """Shade the stretches of the axis where values are missing, and return the legend's entries.

    There is a band where nothing at all is drawn, and wherever a line is broken by a failure or an unfinished point.
    """
    x = Axis.of(data, along)
    gaps = with_gaps(blank(missing), data, name, missing)
    codes = gaps.codes.transpose(along, ...).values.reshape(len(x.values), -1)
    # The graver reasons have the higher codes, and plain absence has 0.
    gravest = codes.max(axis=1)
    return cells.paint_bands(ax, x, np.where(gravest > 0, gravest, codes.min(axis=1)), gaps.swatches)


def _spans_decades(values: np.ndarray) -> bool:
    return bool(np.fmax.reduce(values, None) > 1000 * np.fmin.reduce(values, None))


def _say_if_empty(ax: Axes, data: xr.Dataset, name: str) -> None:
    """Write the reasons in the middle of the panel, if it has no value to show."""
    missing = data[name].isnull()
    if missing.all():
        reasons = ", ".join(swatch.words for swatch in with_gaps(blank(missing), data, name, missing).occurring())
        ax.text(0.5, 0.5, reasons, transform=ax.transAxes, ha="center", va="center")
        ax.set_yticks([])
