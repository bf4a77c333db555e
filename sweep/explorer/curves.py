"""The bifurcation curves over a map.

They are painted by the figures' own code, on a scratch panel, and read back as strokes. So the page shows the same
curves, in the same styles and with the same words, as a figure does.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.lines import Line2D

from sweep import schema
from sweep.analyses.continuation.settings import Bifurcations
from sweep.analyses.settings import Analysis
from sweep.explorer import computing, drawing
from sweep.explorer.computing import TooLarge, compute
from sweep.explorer.frames import Frame
from sweep.explorer.requests import Request
from sweep.explorer.stored import coordinate_of
from sweep.explorer.subject import Subject
from sweep.figures import bifurcation_curves, events
from sweep.figures.axis import Axis as FigureAxis
from sweep.figures.records import role
from sweep.figures.view import evenly_spaced
from sweep.study.axes import Axis

_FIRST_LINES = 32  # on which bifurcations are sought for the first, coarse curves
_OF_A_PLANE = ("across", "curves")  # the settings that have no meaning along a single axis
_TOO_LARGE = "The curves are incomplete, since the search would not fit in memory. Choose fewer points."
_DASHES = {"--": (3.7, 1.6), "-.": (6.4, 1.6, 1, 1.6), ":": (1, 1.65)}  # Matplotlib's, in line widths
_HEIGHT = "height of the strip"  # a dimension that no name in a model can clash with


class Stroke(NamedTuple):
    """A line, or a row of markers, in the plane of the map. Over a strip, `y` runs from 0 to 1."""

    x: np.ndarray
    y: np.ndarray
    words: str  # for the legend, or ""
    colour: str
    width: float  # 0 if there are only markers
    dashes: tuple[float, ...]  # in line widths
    marker: str  # Matplotlib's, or ""
    fill: str


class Curves(NamedTuple):
    """The curves over one frame."""

    strokes: Sequence[Stroke] = ()
    notes: Sequence[str] = ()
    paint: Callable[[Axes], list[Artist]] = lambda ax: []  # draws them on a figure, and returns the legend's entries
    is_final: bool = True

    @property
    def legend(self) -> list[Stroke]:
        """One stroke for each of the legend's words."""
        return list({stroke.words: stroke for stroke in self.strokes if stroke.words}.values())


def settings_along(subject: Subject, along: str, across: str | None = None) -> Bifurcations:
    """Return the study's search for bifurcations, turned to other axes."""
    settings: dict[str, Any] = (subject.bifurcations or Bifurcations()).describe() | {"along": along}
    if "across" in settings and across:
        settings["across"] = across
        return Bifurcations(**settings)
    return Bifurcations(**{key: value for key, value in settings.items() if key not in _OF_A_PLANE})


def settings_for(subject: Subject, frame: Frame) -> Bifurcations | None:
    """Return the search for a frame's curves, or None if neither axis is a continuous parameter."""
    pairs = list(zip(frame.scene.names, frame.dims, strict=True))
    fit = [name for name, dim in pairs if role(frame.data, dim) == "parameter"]
    if not fit or frame.is_scatter or not subject.stability:
        return None
    along = next((name for name in fit if subject.bifurcations and name == subject.bifurcations.along), fit[-1])
    return settings_along(subject, along, next((name for name in fit if name != along), None))


def study_analyses(subject: Subject, variable: str, search: Bifurcations | None) -> list[Analysis]:
    """List the analyses of the study that gives the map of a variable, and the curves of a search."""
    analyses: list[Analysis | None] = [subject.stability, _seeding(subject, search), search] if search else []
    by_section = {x.section: x for x in [*analyses, subject.variables[variable].analysis] if x}
    return [by_section[section] for section in schema.ANALYSES if section in by_section]


def _seeding(subject: Subject, search: Bifurcations) -> Analysis | None:
    """Return the study's integration if the search follows cycles, since some are found only by integrating."""
    return subject.variables["status"].analysis if subject.integration and search.describe().get("cycles") else None


def computed(subject: Subject, frame: Frame, request: Request, is_rough: bool = False) -> Iterator[Curves]:
    """Yield a frame's curves: those of equilibria on a few lines, then all kinds on those, and then on every line.

    With `is_rough`, only the first are computed.
    """
    if not (search := settings_for(subject, frame)):
        yield Curves(notes=["Bifurcation curves need a grid with a continuous parameter on one of its axes."])
        return
    model, axes = subject.model_at(frame.scene.fixed), frame.axes
    plain = Bifurcations(search.along, events=search.events)
    few = {name: x if name == search.along else x[evenly_spaced(len(x), _FIRST_LINES)] for name, x in axes.items()}
    steps = [(plain, few)]
    steps += [(search, few)] * (search != plain)
    steps += [(search, axes)] * any(len(few[name]) < len(axes[name]) for name in axes)
    latest = Curves()
    for number, (settings, values) in enumerate(steps[:1] if is_rough else steps, 1):
        grid = {name: Axis(x, "linear").describe() for name, x in values.items()}
        analyses = study_analyses(subject, frame.scene.variable, settings)
        try:
            ds = compute(model, grid, analyses, request, ("stability", "integration"), computing.MOST_BYTES).ds
        except TooLarge:
            yield latest._replace(notes=[*latest.notes, _TOO_LARGE], is_final=True)
            return
        yield (latest := traced(records_in(ds), frame)._replace(is_final=number == len(steps)))


def records_in(ds: xr.Dataset) -> xr.Dataset:
    """Drop from a result all that is recorded at each point of the axis along which bifurcations were sought."""
    along = events.searched_dim(ds)
    return ds.drop_vars([name for name, array in ds.data_vars.items() if along in array.dims])


def traced(ds: xr.Dataset, frame: Frame) -> Curves:
    """Turn the records of the bifurcations on a frame's axes into strokes."""
    spans, along = frame.scene.spans, str(events.searched_dim(ds))
    dims = [str(coordinate_of(ds, span.name)) for span in spans]
    scales = {dim: "log" if span.is_log else "linear" for dim, span in zip(dims, spans, strict=True)}
    ds = ds.assign_coords({dim: ds[dim].assign_attrs(scale=scale) for dim, scale in scales.items()})
    across = next((dim for dim in dims if dim != along), _HEIGHT)
    ds = ds.expand_dims({_HEIGHT: [0.0, 1.0]}) if across == _HEIGHT else ds
    view = bifurcation_curves.curves(ds, along).view

    def paint(ax: Axes) -> list[Artist]:
        return bifurcation_curves.paint_curves(ax, view.data, FigureAxis.of(ds, along), across, along == dims[0])

    with drawing.scratch_figure() as figure:
        paint(ax := figure.subplots())
        lines = sorted(ax.get_lines(), key=Line2D.get_zorder)
        strokes = [_stroke(line) for line in lines if line.get_transform() == ax.transData]
        # The figure marks on its frame the lines on which something may have been missed.
        marks = [line for line in lines if line.get_transform() != ax.transData]
    notes = [f"On {np.size(line.get_xdata()):,} lines of the grid: {line.get_label()}." for line in marks]
    return Curves(strokes, [*notes, *view.notes], partial(_paint_upright, strokes) if across == _HEIGHT else paint)


def _paint_upright(strokes: Sequence[Stroke], ax: Axes) -> list[Artist]:
    """Draw the bifurcations along a single axis, each as a line up the whole panel."""
    entries: list[Artist] = []
    for stroke in strokes:
        style = (0, stroke.dashes) if stroke.dashes else "solid"
        line = ax.axvline(stroke.x[0], color=stroke.colour, linewidth=stroke.width, linestyle=style, label=stroke.words)
        entries += [line] * bool(stroke.words)
    return entries


def _stroke(line: Line2D) -> Stroke:
    """Read a line that a figure has drawn."""
    x, y = np.asarray(line.get_xydata(), float).T
    words = "" if str(line.get_label()).startswith("_") else str(line.get_label())
    declared = next((kind.linestyle for kind in events.TYPES if kind.words == words), None)
    dashes = tuple(declared[1]) if isinstance(declared, tuple) else _DASHES.get(str(line.get_linestyle()), ())
    width = 0 if line.get_linestyle() == "None" else line.get_linewidth()
    marker = "" if line.get_marker() in ("None", "none") else str(line.get_marker())
    colour = line.get_color() if width else line.get_markeredgecolor()
    return Stroke(x, y, words, to_hex(colour), width, dashes, marker, to_hex(line.get_markerfacecolor()))
