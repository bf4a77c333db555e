"""Progress on standard error: a bar on a terminal or in a notebook, and a few plain lines in a log."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from sweep.execution.plan import Chunk

_DELAY_SECONDS = 1.0  # before a bar that nobody asked for appears
_REFRESH_SECONDS = 0.2
_LOG_LINES = 10
_LEAST_COST = 1e-9


def _is_interactive() -> bool:
    is_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return is_notebook or (sys.stderr is not None and sys.stderr.isatty())


class Progress:
    """The share done is weighed by cost, so that the time left is right for an uneven sweep too.

    A thread of its own draws it: the clock runs on during a long chunk, and workers never wait for the terminal.
    """

    def __init__(self, shown: bool | None, chunks: Sequence[Chunk], remaining: Sequence[Chunk]) -> None:
        self._is_interactive = _is_interactive()
        self._is_shown = bool(remaining) and (self._is_interactive if shown is None else shown)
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
        with self._lock:
            self._chunks_done += 1
            self._done += _weight(chunk)

    def _percent(self) -> int:
        return 100 if self._chunks_done == self._chunk_count else min(99, int(100 * self._done / self._total))

    def _status(self) -> str:
        from tqdm import tqdm

        elapsed = time.monotonic() - self._start
        status = f"{self._chunks_done}/{self._chunk_count} chunks, {tqdm.format_interval(elapsed)} elapsed"
        if self._done > self._done_before and self._chunks_done < self._chunk_count:
            left = elapsed * max(0.0, self._total - self._done) / (self._done - self._done_before)
            status += f", {tqdm.format_interval(left)} left"
        return status

    def _show(self) -> None:
        if self._delay and self._ended.wait(self._delay):
            return
        with suppress(OSError, ValueError):  # a closed pipe or a full log is no reason to fail
            if self._is_interactive:
                self._draw_bar()
            else:
                self._print_lines()

    def _draw_bar(self) -> None:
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
        printed = self._percent() * _LOG_LINES // 100
        while not self._ended.wait(_REFRESH_SECONDS):
            step = self._percent() * _LOG_LINES // 100
            if printed < step < _LOG_LINES:
                printed = step
                self._print_line()
        self._print_line()

    def _print_line(self) -> None:
        print(f"{self._percent():3d}% {self._status()}", file=sys.stderr, flush=True)


def _weight(chunk: Chunk) -> float:
    return max(chunk.cost, _LEAST_COST)
