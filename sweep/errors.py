"""The two errors that `sweep` raises on purpose, and tools that add a place or a hint to errors and warnings."""

from __future__ import annotations

import difflib
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

_EXCERPT_WIDTH = 100


class Place(NamedTuple):
    """A position in a text. Lines and columns count from 1."""

    line: int
    column: int
    text: str  # the whole line
    file: str = ""

    def heading(self) -> str:
        """Name the file, if there is one, and the line."""
        return f"{self.file}, line {self.line}" if self.file else f"line {self.line}"

    def excerpt(self) -> str:
        """Return the line, shortened if need be, with a caret under the column."""
        start = max(0, self.column - 1 - _EXCERPT_WIDTH // 2) if len(self.text) > _EXCERPT_WIDTH else 0
        shown = "".join(c if c.isprintable() else " " for c in self.text[start : start + _EXCERPT_WIDTH])
        return f"    {shown.rstrip()}\n    {' ' * (self.column - 1 - start)}^"


class InputError(ValueError):
    """The model, study or store cannot be used as given. Nothing has been written.

    Parameters
    ----------
    cause : str
        What is wrong, and where possible how to put it right.
    place : Place, optional
        The line and column at fault, in the equations or in a file. The message then quotes that line.
    key : tuple of str, optional
        The path to the setting at fault, such as ``("grid", "K", "from")``. Without a place, it starts the message.

    Attributes
    ----------
    cause, place, key
        As above.

    Examples
    --------
    >>> import sweep
    >>> model = sweep.Model("x' = -k*x")
    >>> try:
    ...     sweep.run(model, grid={"k": {"from": 1, "to": 2, "points": 0}})
    ... except sweep.InputError as error:
    ...     print(error.key)
    ...     print(error)
    ('grid', 'k', 'points')
    grid.k.points: Expected at least 1, not 0.
    """

    def __init__(self, cause: str, place: Place | None = None, key: tuple[str, ...] = ()) -> None:
        super().__init__(cause)
        self.cause, self.place, self.key = cause, place, key

    def __str__(self) -> str:
        if self.place:
            return f"{self.place.heading()}: {self.cause}\n{self.place.excerpt()}"
        key = ".".join(self.key).replace("--set.", "--set ", 1)
        return f"{key}: {self.cause}" if key else self.cause


class RunError(RuntimeError):
    """A run could not finish. What it had stored is kept, and the same call resumes it.

    The cause lies outside the study: for example a full disk, another run that is writing to the same store, or a
    cluster that was lost. A point at which a solver fails raises nothing, and is marked in the results instead.

    Parameters
    ----------
    *args
        The message, as for RuntimeError.

    Examples
    --------
    Try again after a failure. Each attempt computes only the chunks that the store lacks:

    >>> import pathlib, tempfile
    >>> import sweep
    >>> model = sweep.Model("x' = r*x*(1 - x/K)", parameters={"K": 10})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     for attempt in range(3):
    ...         try:
    ...             ds = sweep.run(model, grid={"r": [-1, 1]}, store=pathlib.Path(folder, "logistic.zarr"))
    ...         except sweep.RunError as error:
    ...             print(error)
    ...         else:
    ...             print("finished")
    ...             break
    finished
    """


@contextmanager
def within(*key: str) -> Iterator[None]:
    """Put `key` in front of the key of any InputError raised inside the `with` block."""
    try:
        yield
    except InputError as error:
        error.key = (*key, *error.key)
        raise


_locate: ContextVar[Callable[[Place], Place] | None] = ContextVar("locate", default=None)


@contextmanager
def placing_warnings(locate: Callable[[Place], Place]) -> Iterator[None]:
    """Make `warn_at` pass each place through `locate`, inside the `with` block.

    A study file uses this to turn a place in the equations into the place in the file that holds them.
    """
    token = _locate.set(locate)
    try:
        yield
    finally:
        _locate.reset(token)


def warn_at(cause: str, place: Place, stacklevel: int) -> None:
    """Warn about a place in the equations, quoting the line as an InputError would."""
    locate = _locate.get()
    warnings.warn(str(InputError(cause, locate(place) if locate else place)), stacklevel=stacklevel + 1)


def suggest(wrong: object, choices: Iterable[str]) -> str:
    """Return a sentence that names the choice nearest to `wrong`, or else lists the choices.

    It starts with a space, so that it can be appended to a message, and is empty if there are no choices.
    """
    choices = list(choices)
    by_lower_case = {choice.lower(): choice for choice in reversed(choices)}
    if near := difflib.get_close_matches(str(wrong)[:100].lower(), by_lower_case, n=1, cutoff=0.5):
        return f" Did you mean '{by_lower_case[near[0]]}'?"
    if not choices:
        return ""
    return f" The choices are {', '.join(choices[:12])}{', ...' if len(choices) > 12 else ''}."
