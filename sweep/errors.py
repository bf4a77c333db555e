"""The two errors that `sweep` raises on purpose, and the means to make their messages, and warnings, helpful."""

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
        return f"{self.file}, line {self.line}" if self.file else f"line {self.line}"

    def excerpt(self) -> str:
        """The line, shortened if need be, over a caret."""
        start = max(0, self.column - 1 - _EXCERPT_WIDTH // 2) if len(self.text) > _EXCERPT_WIDTH else 0
        shown = "".join(c if c.isprintable() else " " for c in self.text[start : start + _EXCERPT_WIDTH])
        return f"    {shown.rstrip()}\n    {' ' * (self.column - 1 - start)}^"


class InputError(ValueError):
    """The model, study or store cannot be used as given. Nothing has been written.

    `key` is the path to the offending setting, such as ("grid", "K", "from"). `place` is a position in a text.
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
    """A run could not finish. What it had stored is kept, and the same call resumes it."""


@contextmanager
def within(*key: str) -> Iterator[None]:
    """Put `key` in front of the key of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        error.key = (*key, *error.key)
        raise


_locate: ContextVar[Callable[[Place], Place] | None] = ContextVar("locate", default=None)


@contextmanager
def placing_warnings(locate: Callable[[Place], Place]) -> Iterator[None]:
    """Inside this, `warn_at` names the place that `locate` gives, such as the line in a file that holds the text."""
    token = _locate.set(locate)
    try:
        yield
    finally:
        _locate.reset(token)


def warn_at(cause: str, place: Place, stacklevel: int) -> None:
    """Warn about a place in the equations, and show it as an error would."""
    locate = _locate.get()
    warnings.warn(str(InputError(cause, locate(place) if locate else place)), stacklevel=stacklevel + 1)


def suggest(wrong: object, choices: Iterable[str]) -> str:
    """A sentence that names the nearest choice, or else lists the choices. It starts with a space, or is empty."""
    choices = list(choices)
    by_lower_case = {choice.lower(): choice for choice in reversed(choices)}
    if near := difflib.get_close_matches(str(wrong)[:100].lower(), by_lower_case, n=1, cutoff=0.5):
        return f" Did you mean '{by_lower_case[near[0]]}'?"
    if not choices:
        return ""
    return f" The choices are {', '.join(choices[:12])}{', ...' if len(choices) > 12 else ''}."
