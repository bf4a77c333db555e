"""The scalar Numba loop."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from benchmarks.baselines import scalar
from benchmarks.peers import Solve
from benchmarks.problems import Problem


@contextmanager
def uncached() -> Iterator[None]:
    scalar.compiled_loop.cache_clear()  # the reference, or an earlier section, may have compiled it
    yield


def side(problem: Problem) -> int:
    return 15


def methods(problem: Problem) -> list[str]:
    return [] if problem.is_stiff else ["rk45", "dop853"]


def prepare(problem: Problem, method: str, tolerance: float, side: int) -> Solve:
    return partial(scalar.adaptive, problem, method, problem.points(side), tolerance)
