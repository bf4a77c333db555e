"""Writing a figure to a file."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from sweep.errors import InputError, RunError
from sweep.storage.failures import is_out_of_space, reason
from sweep.storage.folder import temporary_name

_FORMATS = ("png", "svg", "pdf")
_DPI = 300


@contextmanager
def figure_file(path: str | os.PathLike[str]) -> Iterator[Figure]:
    """A figure to draw on, unknown to pyplot. The path is checked first, and an old file is replaced last."""
    name = os.fspath(path) if isinstance(path, str | os.PathLike) else None
    if not isinstance(name, str) or "\0" in name:
        raise InputError(f"Expected the path of a .png, .svg or .pdf file, not {path!r:.80}.")
    if (suffix := Path(name).suffix.lower()[1:]) not in _FORMATS:
        raise InputError(f"Cannot write the figure '{name}': the name must end in .png, .svg or .pdf.")
    target = Path(os.path.realpath(os.path.expanduser(name)))
    temporary = target.parent / temporary_name()
    figure = Figure()
    try:
        with _explained(name):
            if target.exists() and not target.is_file():
                raise InputError(f"Cannot write the figure '{name}': it exists and is not a file.")
            temporary.touch()
        yield figure
        # Many journals refuse the Type 3 fonts that Matplotlib embeds by default.
        with _explained(name), matplotlib.rc_context({"pdf.fonttype": 42}):
            figure.savefig(temporary, format=suffix, dpi=_DPI)
            temporary.replace(target)
    finally:
        figure.clear()  # or its meshes wait for the cycle collector
        with suppress(OSError):
            temporary.unlink()


@contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        kind = RunError if is_out_of_space(error) else InputError
        raise kind(f"Cannot write the figure '{name}': {reason(error)}.") from error
