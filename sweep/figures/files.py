"""Writing a figure to a file."""

from __future__ import annotations

import io
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure
from matplotlib.text import Text

from sweep.errors import InputError, RunError
from sweep.figures import fonts, signature, style
from sweep.storage.failures import is_out_of_space, reason
from sweep.storage.folder import temporary_name

_FORMATS = ("png", "svg", "pdf")
_DPI = 300


class FigureFile:
    """A PNG, SVG or PDF file to write a figure to.

    A file that the user named is replaced, whatever it holds. `is_default` means that sweep chose the name, which must
    then be a PNG file's. Such a file is replaced only if it is sweep's own figure (see `signature`), and otherwise the
    figure gets a numbered name. The attribute `name` is the one in use.
    """

    def __init__(self, path: str | os.PathLike[str], is_default: bool = False) -> None:
        name = os.fspath(path) if isinstance(path, str | os.PathLike) else None
        if not isinstance(name, str) or "\0" in name:
            raise InputError(f"Expected the path of a .png, .svg or .pdf file, not {path!r:.80}.")
        self.name, self._format = name, Path(name).suffix.lower()[1:]
        self._wanted = Path(name) if is_default else None
        if self._format not in _FORMATS:
            raise InputError(f"Cannot write the figure '{name}': the name must end in .png, .svg or .pdf.")

    @property
    def renaming_notice(self) -> str | None:
        """A sentence that says that the figure did not get its default name, or None if it did."""
        if self._wanted is None or Path(self.name) == self._wanted:
            return None
        return f"{self._wanted} is kept, since it is not marked as sweep's own figure. The figure is {self.name}."

    def check(self) -> None:
        """Raise InputError if the file cannot be written, before time is spent on its content."""
        with self._explained(), self._draft(self._target()):
            pass

    def write(self, draw: Callable[[Figure], object]) -> None:
        """Call `draw` on an empty figure, which pyplot does not know of, and write the result.

        An old file is replaced only once the new one is complete. If drawing fails under the user's Matplotlib
        settings, it is done again with the defaults, and a warning says so.
        """
        try:
            with style.settings():
                content = self._render(draw)
        except (InputError, RunError, Warning):
            raise
        except Exception as error:  # Matplotlib accepts settings that it cannot draw with, and then raises anything
            with style.default_settings():
                content = self._render(draw)
            warnings.warn(
                f"The figure has Matplotlib's default style, since drawing with your settings failed: {error!s:.200}",
                stacklevel=2,
            )
        with self._explained():
            target = self._target()
            with self._draft(target) as draft:
                draft.write_bytes(signature.signed(content, self._wanted) if self._wanted else content)
                draft.replace(target)

    def _target(self) -> Path:
        """Return the real path to write to. For a default name, first set `name` to one that is free."""
        if self._wanted:
            self.name = str(signature.free_name(self._wanted))
        target = Path(os.path.realpath(self.name if self._wanted else os.path.expanduser(self.name)))
        if target.exists() and not target.is_file():
            raise InputError(f"Cannot write the figure '{self.name}': it exists and is not a file.")
        return target

    @contextmanager
    def _draft(self, target: Path) -> Iterator[Path]:
        """Create a temporary file beside `target`, and remove it afterwards unless it has been renamed."""
        draft = target.parent / temporary_name()
        try:
            draft.touch()
            yield draft
        finally:
            with suppress(OSError):
                draft.unlink()

    def _render(self, draw: Callable[[Figure], object]) -> bytes:
        """Draw on a new figure, and return the bytes of its file."""
        figure, content = Figure(), io.BytesIO()
        try:
            draw(figure)
            style.finish(figure)
            # Many journals refuse the Type 3 fonts that Matplotlib embeds by default. Type 42 needs TrueType.
            is_type_42 = self._format == "pdf" and fonts.are_truetype(figure.findobj(Text))
            with matplotlib.rc_context({"pdf.fonttype": 42 if is_type_42 else 3}):
                figure.savefig(content, format=self._format, dpi=_DPI)
        finally:
            figure.clear()  # or its meshes wait for the cycle collector
        return content.getvalue()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        """Turn an OSError into a RunError if space has run out, and otherwise into an InputError."""
        try:
            yield
        except OSError as error:
            kind = RunError if is_out_of_space(error) else InputError
            raise kind(f"Cannot write the figure '{self.name}': {reason(error)}.") from error
