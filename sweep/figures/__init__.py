"""Figures of a sweep's results.

`selection` applies the user's slice, and `choice` decides which pictures to draw. A picture (`layout.Picture`) is one
titled plot of one or more panels. It holds a `view.View`, the part of the data that was loaded for it, and a function
that paints one panel. `layout` arranges the panels, `style` and `fonts` make sure that their text can be rendered, and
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
    """Draw one result of a sweep with Matplotlib.

    The form of the picture follows from the swept dimensions: dots for a single point, lines or a strip of colours
    along one axis, a map over two, and a scatter plot for samples. Further dimensions go across panels. A large result
    is thinned, and a note under the figure says what was left out.

    Parameters
    ----------
    ds : xarray.Dataset or xarray.DataArray
        A result of `sweep.run` or `sweep.open`, or a slice or a variable of one.
    variable : str, optional
        The name of a variable of `ds`, or one of "basins", "phase" and "bifurcations". By default, the most
        informative picture for the analyses that were run.
    ax : matplotlib.axes.Axes, optional
        Where to draw a picture of one panel. By default, the picture gets a new pyplot figure.
    at : mapping, optional
        The slice to draw, as in ``{"K": 2, "state": "x"}``. A number picks the nearest value of an axis. "state",
        "output", "trigger", "equilibrium" and the labels of samples take a label or a list of labels.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes that was drawn in, or the first if there are several panels.

    Raises
    ------
    InputError
        If `variable` is unknown or cannot be drawn from what was recorded; if `at` names an unknown dimension or label,
        or a value more than half a step beyond its axis; or if `ax` is given and the picture needs several panels.

    Examples
    --------
    The logistic equation's stable equilibrium, x = K, has the resilience r. Draw it over both parameters:

    >>> import sweep
    >>> from matplotlib import pyplot
    >>> model = sweep.Model("x' = r*x*(1 - x/K)")
    >>> ds = sweep.run(model, {"r": [0.5, 1, 1.5], "K": [1, 2, 3]}, progress=False)
    >>> ax = sweep.plot(ds, "resilience")
    >>> ax.get_xlabel(), ax.get_ylabel()
    ('r', 'K')
    >>> pyplot.close(ax.figure)

    Draw one slice, in an Axes of your own:

    >>> figure, ax = pyplot.subplots(layout="constrained")
    >>> ax = sweep.plot(ds, "resilience", ax, at={"K": 2})
    >>> ax.lines[0].get_ydata().round(6).tolist()
    [0.5, 1.0, 1.5]
    >>> pyplot.close(figure)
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
    """Write a figure to a PNG, SVG or PDF file, without needing a display.

    `variable` and `at` are as for `plot`. With no `variable`, the figure is an overview of the run in up to three
    pictures.
    """
    file = path if isinstance(path, FigureFile) else FigureFile(path)
    file.check()
    data = select(ds, at)
    pictures = choice.overview(data) if variable is None else iter([choice.named(data, variable)])
    chosen = list(itertools.islice(pictures, _MOST_PICTURES))
    file.write(lambda figure: layout.draw_on(figure, chosen))
