"""The scalar Numba loop."""

from __future__ import annotations

from functools import partial

from benchmarks.baselines import scalar
from benchmarks.peers import Solve
from benchmarks.problems import Problem


def side(problem: Problem) -> int:
    return 15


def methods(problem: Problem) -> list[str]:
    return [] if problem.is_stiff else ["rk45", "dop853"]


def prepare(problem: Problem, method: str, tolerance: float, side: int) -> Solve:
    return partial(scalar.adaptive, problem, method, problem.points(side), tolerance)
