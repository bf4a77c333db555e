"""The solvers that are compared at matched error. Each has a module, named `with_` and its name, that is a `Peer`."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Sequence
from typing import Protocol, cast

import numpy as np

from benchmarks.problems import Problem

Solve = Callable[[], np.ndarray]  # gives the final states in the order of the grid's points, NaN where a run failed
MOST_STEPS = 100_000


class Peer(Protocol):
    """One that may have compiled a problem before also has `uncached()`, a context in which it compiles afresh."""

    def side(self, problem: Problem) -> int:
        """Of a grid that is large enough to hide this solver's cost for each call."""

    def methods(self, problem: Problem) -> Sequence[str]:
        """Those worth trying, if any."""

    def prepare(self, problem: Problem, method: str, tolerance: float, side: int) -> Solve:
        """Compiling may happen here or in the first call of the result. Neither is timed as solving."""


def load(name: str, prefix: str = "") -> Peer | None:
    """None if it is not installed, or its compiled library does not load. "events_" picks the one for events."""
    try:
        return cast(Peer, importlib.import_module(f"benchmarks.peers.{prefix}with_{name}"))
    except (ImportError, OSError):
        return None
