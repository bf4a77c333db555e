"""Progress on standard error: a bar on a terminal or in a notebook, and a few plain lines in a log."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from sweep import stages
from sweep.execution.plan import Chunk
from sweep_kernels import native

_DELAY_SECONDS = 1.0  # before a bar that nobody asked for appears
_REFRESH_SECONDS = 0.2
_LOG_LINES = 10
_LEAST_COST = 1e-9


class Progress:
    """A context that shows how many of a run's chunks are done, and estimates the time left.

    The share done is weighted by cost, so that the time left is right for an uneven sweep too. A thread of its own
    draws it: the clock runs on during a long chunk, and workers never wait for the terminal.
    """

    def __init__(self, shown: bool | None, chunks: Sequence[Chunk], remaining: Sequence[Chunk]) -> None:
        self._is_interactive = stages.is_interactive()
        self._is_shown = bool(remaining) and stages.is_wanted(shown)
        self._delay = _DELAY_SECONDS if shown is None else 0.0
        self._chunk_count = len(chunks)
        self._chunks_done = len(chunks) - len(remaining)
        self._total = sum(map(_weight, chunks))
        self._done = self._done_before = max(0.0, self._total - sum(map(_weight, remaining)))
        self._lock = threading.Lock()
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._show, name="sweep-progress", daemon=True)
        self._start = time.monotonic()

    def __enter__(self) -> Progress:
        if self._is_shown:
            self._thread.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._ended.set()
        if self._is_shown:
            self._thread.join()

    def advance(self, chunk: Chunk) -> None:
        """Count a chunk as done. Any thread may call this."""
        with self._lock:
            self._chunks_done += 1
            self._done += _weight(chunk)

    def _percent(self) -> int:
        return 100 if self._chunks_done == self._chunk_count else min(99, int(100 * self._done / self._total))

    def _activity(self) -> str:
        """Name what is delaying the next chunk, or return "" if that is not known."""
        if native.is_compiling():
            return "compiling"
        return "computing the first chunk" if self._done == self._done_before else ""

    def _status(self) -> str:
        """Return the text beside the percentage: the count of chunks, the times, and any activity."""
        elapsed = time.monotonic() - self._start
        status = f"{self._chunks_done}/{self._chunk_count} chunks, {stages.clock(elapsed)} elapsed"
        if self._done > self._done_before and self._chunks_done < self._chunk_count:
            left = elapsed * max(0.0, self._total - self._done) / (self._done - self._done_before)
            status += f", {stages.clock(left)} left"
        activity = "" if self._ended.is_set() else self._activity()
        return f"{status}, {activity}" if activity else status

    def _show(self) -> None:
        """Show progress until the run ends. This is the body of the drawing thread."""
        if self._delay and self._ended.wait(self._delay):
            return
        with suppress(OSError, ValueError):  # a closed pipe or a full log is no reason to fail
            if self._is_interactive:
                self._draw_bar()
            else:
                self._print_lines()

    def _draw_bar(self) -> None:
        """Keep a bar up to date until the run ends."""
        from tqdm import tqdm  # the text bar: the notebook widget warns where ipywidgets is missing

        def update(bar: Any) -> None:
            bar.n = self._percent()
            bar.set_description_str(self._status())

        layout = "{percentage:3.0f}%|{bar}| {desc}"
        with tqdm(total=100, initial=self._percent(), bar_format=layout, dynamic_ncols=True, file=sys.stderr) as bar:
            while not self._ended.wait(_REFRESH_SECONDS):
                update(bar)
            update(bar)

    def _print_lines(self) -> None:
        """Print a line for each tenth of the work, and one at the end.

        Further lines break a long silence. They come sooner if there is a new activity to report.
        """
        printed, printed_at, told = self._percent() * _LOG_LINES // 100, 0.0, None
        while not self._ended.wait(_REFRESH_SECONDS):
            step, activity = self._percent() * _LOG_LINES // 100, self._activity()
            elapsed, is_news = time.monotonic() - self._start, told is None or activity not in (told, "")
            is_due = elapsed - printed_at >= (stages.PATIENCE_SECONDS if is_news else stages.silence(printed_at))
            if step < _LOG_LINES and (printed < step or is_due):
                printed, printed_at, told = step, elapsed, activity
                self._print_line()
        self._print_line()

    def _print_line(self) -> None:
        print(f"{self._percent():3d}% {self._status()}", file=sys.stderr, flush=True)


def _weight(chunk: Chunk) -> float:
    return max(chunk.cost, _LEAST_COST)
