"""Sharing the cores of a run between its chunks, so that a slow chunk can use those that are idle."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from functools import cached_property
from typing import Any

import numpy as np


def in_background(function: Callable[..., Any], *arguments: Any, noted: list[Future[Any]] | None = None) -> Future[Any]:
    """Call `function` in a new daemon thread, and return a future for its result.

    It is a daemon because a thread that is compiling cannot be stopped, and must not delay the exit. The future
    joins the list `noted` before the thread starts, so that Ctrl-C cannot come between the two.
    """
    future: Future[Any] = Future()
    if noted is not None:
        noted.append(future)

    def call() -> None:
        try:
            future.set_result(function(*arguments))
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=call, name="sweep", daemon=True).start()
    return future


class CorePool:
    """The cores of one run, and the flag that stops the run.

    However many threads there are, at most `size` compute at a time.
    """

    def __init__(self, stop: np.ndarray, workers: int | None) -> None:
        self.stop, self._workers, self._computing, self._changed = stop, workers, 0, threading.Condition()

    @cached_property
    def size(self) -> int:
        """The number of workers that was asked for, or else of the cores that this process may use."""
        if self._workers:
            return self._workers
        from dask.system import cpu_count

        return int(cpu_count())

    def run(self, calls: Sequence[Callable[[], None]]) -> None:
        """Start each call, in order, as soon as a core is free, and wait for all to end.

        No call starts once the stop flag is set. A single call runs in the calling thread.
        """
        started = []
        for call in calls:
            with self._changed:
                self._changed.wait_for(lambda: not self._computing or self._computing < self.size)
                if self.stop[0]:
                    break
                self._computing += 1
            if len(calls) == 1:
                return self._on_a_core(call, has_siblings=False)
            started.append(in_background(self._on_a_core, call))
        wait(started)
        for future in started:
            future.result()

    def _on_a_core(self, call: Callable[[], None], has_siblings: bool = True) -> None:
        """Make a call for which a core has been reserved, and then release the core."""
        try:
            call()
        except BaseException:
            if has_siblings:  # stop the other calls, because the error is raised only once they have ended
                self.stop[0] = 1
            raise
        finally:
            with self._changed:
                self._computing -= 1
                self._changed.notify_all()
