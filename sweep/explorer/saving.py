"""The files that the page offers for download: a study that reproduces the map, and a figure of it."""

from __future__ import annotations

import json
import re
import shlex
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from sweep.errors import InputError
from sweep.explorer import curves, drawing
from sweep.explorer.curves import Curves
from sweep.explorer.frames import Frame
from sweep.explorer.scene import write_number
from sweep.explorer.subject import Subject
from sweep.explorer.variables import COEXISTENCE
from sweep.figures import FigureFile, layout
from sweep.study import conversion
from sweep.study.axes import Axis

FIGURE_FORMATS = ("pdf", "svg", "png")


class Download(NamedTuple):
    """A file for the browser to save, with anything that the user should know about it."""

    name: str
    content: bytes
    notes: tuple[str, ...] = ()


def _stem(subject: Subject) -> str:
    """Name the files after the subject, with nothing that could mean something to a shell or a file system."""
    return (re.sub(r"[^\w-]+", "_", subject.name).strip("_-")[:60] or "sweep") + "_view"


def study_file(subject: Subject, frame: Frame) -> Download:
    """Write the study that computes exactly the points of a frame, and its curves. It needs no other file."""
    model, stem = subject.model_at(frame.scene.fixed), _stem(subject)
    fixed = [
        {name: x for name, x in values.items() if name not in frame.varying}
        for values in (model.parameters, model.initial)
    ]
    if frame.is_scatter:
        points = _samples_section(frame.data)
    else:
        points = conversion.section("grid", {name: Axis(x, "linear").describe() for name, x in frame.axes.items()}, {})
    search = curves.settings_for(subject, frame) if frame.scene.has_curves else None
    sections = [
        _header(frame, stem, search is not None),
        conversion.model_section(model.equations),
        conversion.section("parameters", fixed[0], {}),
        conversion.section("initial", fixed[1], {}),
        points,
        *(
            conversion.section(x.section, x.describe(), {})
            for x in curves.study_analyses(subject, frame.scene.variable, search)
        ),
    ]
    return Download(f"{stem}.toml", "\n".join(filter(None, sections)).encode(), _if_unfinished(frame))


def _header(frame: Frame, stem: str, has_curves: bool) -> str:
    """Write the comments that say what a saved study shows, and which commands draw that."""
    variable = "" if frame.scene.variable == COEXISTENCE else f" {frame.scene.variable}"
    picks = "".join(f" --at {shlex.quote(f'{dim}={label}')}" for dim, label in frame.picks.items())
    lines = [
        f"{frame.title}, saved from the explorer.",
        f"To draw it: sweep run {stem}.toml; sweep plot {stem}.zarr{variable}{picks} -o {stem}.pdf",
        *[f"To draw its bifurcations: sweep plot {stem}.zarr bifurcation_at -o {stem}_bifurcations.pdf"] * has_curves,
    ]
    return "".join(f"# {' '.join(''.join(x if x.isprintable() else ' ' for x in line).split())}\n" for line in lines)


def _samples_section(data: xr.Dataset) -> str:
    """Write the section that draws a store's samples again."""
    samples = json.loads(data.attrs["study"])["samples"]
    if "ranges" not in samples:
        raise InputError(
            "These samples came from a table, which a study file cannot hold. Use the study that made the store, or "
            "choose a number of points, to compute a plane that can be saved."
        )
    ranges = samples.pop("ranges")
    return conversion.section("samples", samples, {}) + "\n" + conversion.section("samples.ranges", ranges, {})


def _if_unfinished(frame: Frame) -> tuple[str, ...]:
    size = " × ".join(map(str, frame.shape))
    return () if frame.is_final else (f"The map was still being refined, so the file has its {size} points so far.",)


def figure_file(subject: Subject, frame: Frame, over: Curves | None, suffix: str) -> Download:
    """Draw a frame and its curves as `sweep plot` would, in one of the `FIGURE_FORMATS`."""
    if suffix not in FIGURE_FORMATS:
        raise InputError(f"A figure is saved as one of {', '.join(FIGURE_FORMATS)}.")
    base = frame.picture

    def paint(ax: Axes, data: xr.Dataset) -> list[Artist]:
        return [*base.paint(ax, data), *(over.paint(ax) if over else ())]

    stored = {x.attrs.get("long_name") for x in frame.data.coords.values()}  # these are in the caption already
    changed = [
        f"{subject.quantities[name].title} = {write_number(value)}"
        for name, value in frame.scene.fixed.items()
        if name not in stored
    ]
    view = replace(base.view, caption=(*base.view.caption, *changed)).with_notes(*(over.notes if over else ()))
    picture, name = replace(base, view=view, paint=paint), f"{_stem(subject)}.{suffix}"
    with tempfile.TemporaryDirectory(prefix="sweep-") as folder, drawing.LOCK:
        with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
            FigureFile(Path(folder, name)).write(lambda figure: layout.draw_on(figure, [picture]))
        content = Path(folder, name).read_bytes()
    notes = [*_if_unfinished(frame), *dict.fromkeys(str(warning.message) for warning in caught)]
    if frame.scene.has_curves and not (over and over.is_final):
        notes.append("The bifurcation curves were not finished, and the figure has them as they were.")
    return Download(name, content, tuple(notes))
