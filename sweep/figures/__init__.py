"""Figures of a sweep's results.

`selection` applies the user's slice and `choice` picks pictures. A picture loads a `view` of the data and knows how
to paint one panel of it. `layout` arranges the panels, `style` and `fonts` make their text safe, and
`files` writes them out.
"""

from __future__ import annotations

import itertools
import os
from collections.abc import Mapping

import xarray as xr
from matplotlib.axes import Axes

from sweep.errors import InputError
from sweep.figures import choice, layout, style
from sweep.figures.files import FigureFile
from sweep.figures.selection import select

__all__ = ["FigureFile", "plot", "save"]

_MOST_PICTURES = 3


def plot(
    ds: xr.Dataset | xr.DataArray,
    variable: str | None = None,
    ax: Axes | None = None,
    *,
    at: Mapping[str, object] | None = None,
) -> Axes:
    """Draw one result of a sweep, and return the Axes, or the first if there are several panels.

    `variable` is one of the dataset's, or "basins", "phase" or "bifurcations". None picks the most telling picture.
    Without `ax`, the picture gets a new pyplot figure. `at` picks a slice, as in `{"K": 2, "state": "x"}`: the
    nearest value of an axis, or a label.
    """
    if ax is not None and not isinstance(ax, Axes):
        raise InputError(f"`ax` must be one Matplotlib Axes, not {ax!r:.80}.")
    data = select(ds, at)
    picture = next(choice.overview(data)) if variable is None else choice.named(data, variable)
    with style.settings():
        if ax is not None:
            style.finish(layout.draw_in(ax, picture))
            return ax
        from matplotlib import pyplot

        first = layout.draw_on(figure := pyplot.figure(), [picture])
        style.finish(figure)
        return first


def save(
    ds: xr.Dataset,
    path: str | os.PathLike[str] | FigureFile,
    variable: str | None = None,
    at: Mapping[str, object] | None = None,
) -> None:
    """Write a PNG, SVG or PDF file, without a display. With no `variable`, it shows an overview of the run."""
    file = path if isinstance(path, FigureFile) else FigureFile(path)
    file.check()
    data = select(ds, at)
    pictures = choice.overview(data) if variable is None else iter([choice.named(data, variable)])
    chosen = list(itertools.islice(pictures, _MOST_PICTURES))
    file.write(lambda figure: layout.draw_on(figure, chosen))
