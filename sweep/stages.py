"""Plain lines on standard error that say what is taking long, for work whose share done is unknown."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

PATIENCE_SECONDS = 2.0  # before a line says what is taking so long
_SHORTEST_SILENCE, _LONGEST_SILENCE = 10.0, 600.0  # seconds between lines that say the same


def is_interactive() -> bool:
    """Say whether standard error is a terminal or a notebook."""
    is_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return is_notebook or (sys.stderr is not None and sys.stderr.isatty())


def is_wanted(shown: object) -> bool:
    """Say whether to show progress, given the user's `progress` argument.

    That argument may not have been checked yet, so a value of a wrong type counts as False.
    """
    return is_interactive() if shown is None else isinstance(shown, bool | np.bool_) and bool(shown)


def note(line: str | None, shown: bool | None) -> None:
    """Print `line` to standard error, if there is a line and progress is being shown."""
    if line and is_wanted(shown):
        with suppress(OSError, ValueError):
            print(line, file=sys.stderr, flush=True)


def silence(elapsed: float) -> float:
    """Return the seconds to wait before repeating a line that was printed after `elapsed` seconds.

    Within limits the wait doubles each time, so that a log stays short.
    """
    return min(max(_SHORTEST_SILENCE, elapsed), _LONGEST_SILENCE)


def clock(seconds: float) -> str:
    """Write a duration as the progress bar does."""
    from tqdm import tqdm

    return str(tqdm.format_interval(seconds))


@contextmanager
def stage(activity: str, shown: bool | None) -> Iterator[None]:
    """Say what is going on, such as "Reading the study", if the work inside lasts. Quick work prints nothing.

    This is for work whose share done is unknown. It prints plain lines, since warnings may come between them.
    """
    if not is_wanted(shown):
        yield
        return
    start, ended = time.monotonic(), threading.Event()

    def show() -> None:
        pause = PATIENCE_SECONDS
        while not ended.wait(pause):
            elapsed = time.monotonic() - start
            note(f"{activity}: {clock(elapsed)} elapsed", True)
            pause = silence(elapsed)

    thread = threading.Thread(target=show, name="sweep-progress", daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
