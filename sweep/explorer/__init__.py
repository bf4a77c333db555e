"""The explorer: a map of parameter space in the browser, which is computed again as the user moves through it.

A `subject.Subject` is what is explored, and a `scene.Scene` is what the controls ask of it. `mapping` turns a scene
into ever finer `frames`, from a store (`stored`) or from the kernels (`computing`), and then into bifurcation `curves`.
`inspection` analyses a clicked point, and `saving` writes files. All of these run in the background, as `requests`
that a newer one cancels, and none needs Bokeh. `page` has the widgets of one browser tab, and `server` serves them.
"""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from sweep import checks
from sweep.errors import RunError, within

if TYPE_CHECKING:
    import xarray as xr

    from sweep.analyses.settings import Analysis
    from sweep.explorer.server import Explorer
    from sweep.explorer.subject import Subject
    from sweep.model import Model


def view(
    source: Model | xr.Dataset | str | os.PathLike[str],
    grid: Mapping[str, Any] | None = None,
    analyses: Sequence[Analysis] | Analysis | None = None,
    *,
    port: int | None = None,
) -> Explorer:
    """Start the explorer in the background. As the last value of a notebook's cell, it appears under that cell.

    Parameters
    ----------
    source : Model, xarray.Dataset, str or path
        A model; a result of `sweep.run` or `sweep.open`; or a study file, a model file, a store or an example's name.
    grid : mapping, optional
        For a model: axes, as `sweep.run` takes them. The first two are those of the map, and the others give the
        ranges of their sliders. By default, each range lies around the model's own value.
    analyses : analysis or list of analyses, optional
        For a model: the analyses, as `sweep.run` takes them. By default, ``Stability()``.
    port : int, optional
        The port to listen on, at 127.0.0.1. By default, a free one.

    Returns
    -------
    Explorer
        Its attribute ``address`` opens the page in a browser. It serves until its method ``close`` is called, its
        ``with`` block is left, or Python ends.

    Raises
    ------
    InputError
        If the source cannot be used as given, or the port is taken.
    RunError
        If Bokeh is not installed. It comes with the extra ``view``.

    Examples
    --------
    >>> import sweep
    >>> model = sweep.Model("x' = r*x*(1 - x/K) - h", parameters={"r": 1, "K": 10, "h": 1})
    >>> explorer = sweep.view(model, {"h": {"from": 0, "to": 4, "points": 100}})
    >>> explorer.address
    'http://127.0.0.1:.../'
    >>> explorer.close()
    """
    check_installed()
    from sweep.explorer.subject import Subject

    with within("port"):
        port = None if port is None else checks.whole(port, least=1, most=65535)
    return serve(Subject.of(source, grid, analyses), port)


def check_installed() -> None:
    """Raise RunError, with the remedy, if the optional libraries of the explorer are missing."""
    if find_spec("bokeh") is None:
        raise RunError("The explorer needs Bokeh, which comes with the extra `view`: pip install 'sweep-engine[view]'")


def serve(subject: Subject, port: int | None = None) -> Explorer:
    """Start a server for a subject, in the background."""
    from sweep.explorer.server import Explorer

    return Explorer(subject, port)
