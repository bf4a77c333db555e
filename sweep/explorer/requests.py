"""Work in the background, in which a newer request cancels the older."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from sweep.errors import InputError, RunError

# Compiling cannot be stopped, so a cancelled request may linger. One more may start beside it, and any other waits.
_MOST_THREADS = 2


class Cancelled(Exception):
    """Raised inside a request's work once nobody wants its results."""


class Failure(NamedTuple):
    """The result that stands for work that went wrong."""

    message: str

    @classmethod
    def of(cls, error: Exception) -> Failure:
        """Put an error into words. One that is a fault of sweep's own is also logged, with its traceback."""
        if isinstance(error, InputError | RunError | OSError | MemoryError):
            return cls(str(error) or "There is not enough memory.")
        logging.getLogger(__name__).error("The explorer met an unexpected error.", exc_info=error)
        return cls(f"An unexpected error occurred: {type(error).__name__}: {error!s:.300}")


class Request:
    """The handle by which one piece of work learns that it is cancelled, even while it is inside a kernel."""

    def __init__(self) -> None:
        self._cancelled, self._stop = threading.Event(), np.zeros(1, np.int8)

    @property
    def is_cancelled(self) -> bool:
        """Whether `cancel` has been called."""
        return self._cancelled.is_set()

    def cancel(self) -> None:
        """Ask the work to end. Any thread may call this."""
        self._cancelled.set()
        self._stop[0] = 1

    def check(self, pause: float = 0) -> None:
        """Raise Cancelled if the request is cancelled, or becomes so within `pause` seconds."""
        if self._cancelled.wait(pause):
            raise Cancelled

    def stop_flag(self) -> np.ndarray:
        """Return the flag for the kernels of the next run. Each run has its own, since one that fails sets it."""
        self._stop = np.zeros(1, np.int8)
        self.check()
        return self._stop


Work = Callable[[Request], Iterator[Any]]  # yields its results as they come


class Channel:
    """A line of requests, such as those for one tab's map, of which only the latest is wanted.

    `deliver` is called in a background thread with the request and each of its results, or a `Failure`.
    """

    def __init__(self, deliver: Callable[[Request, Any], None]) -> None:
        self._deliver, self._lock, self._threads = deliver, threading.Lock(), 0
        self._latest = Request()
        self._waiting: Work | None = None

    def submit(self, work: Work) -> None:
        """Cancel the request before, and start this work."""
        with self._lock:
            self._latest.cancel()
            self._latest, self._waiting = Request(), work
            if self._threads < _MOST_THREADS:
                self._threads += 1
                threading.Thread(target=self._serve, name="sweep-explorer", daemon=True).start()

    def cancel(self) -> None:
        """Cancel the latest request."""
        with self._lock:
            self._latest.cancel()
            self._waiting = None

    def _serve(self) -> None:
        """Do the work that is waiting, until there is none."""
        while True:
            with self._lock:
                request, work, self._waiting = self._latest, self._waiting, None
                if work is None:
                    self._threads -= 1
                    return
            try:
                for result in work(request):
                    request.check()
                    self._deliver(request, result)
            except Exception as error:
                if not request.is_cancelled:  # what a stopped kernel leaves behind can cause any error
                    self._deliver(request, Failure.of(error))
