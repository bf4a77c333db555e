"""sweep itself: all of `sweep.run`, from the grid to the dataset, given nothing but `rtol`."""

from __future__ import annotations

from benchmarks.peers import Solve
from benchmarks.problems import Problem
from benchmarks.processes import empty_kernel_cache

uncached = empty_kernel_cache


def side(problem: Problem) -> int:
    return problem.side


def methods(problem: Problem) -> list[str]:
    return ["auto"]


def prepare(problem: Problem, method: str, tolerance: float, side: int) -> Solve:
    settings = {"method": method, "rtol": tolerance}
    problem.integrate(min(side, 5), **settings)  # to compile: "auto" changes its kernel with the tolerance
    return lambda: problem.integrate(side, **settings)["final"].values
