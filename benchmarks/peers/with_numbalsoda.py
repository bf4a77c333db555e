"""numbalsoda: a C callback for the right-hand side, and the loop over points compiled too."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numba
import numbalsoda
import numpy as np

from benchmarks import rates
from benchmarks.baselines.scalar import FLAGS
from benchmarks.peers import MOST_STEPS, Solve
from benchmarks.problems import Problem


def side(problem: Problem) -> int:
    return 15


def methods(problem: Problem) -> list[str]:
    return ["lsoda"] if problem.is_stiff else ["dop853", "lsoda"]


@cache
def _callback(problem: Problem) -> Any:
    return numba.cfunc(numbalsoda.lsoda_sig, **FLAGS)(rates.in_place(problem, math))


@cache
def _loop(method: str) -> Callable[..., np.ndarray]:
    solver = getattr(numbalsoda, method)

    @numba.njit
    def loop(address: int, points: Any, initial: Any, times: Any, rtol: float, atol: float) -> Any:
        final = np.empty((len(points), len(initial)))
        for point in range(len(points)):
            states, success = solver(address, initial.copy(), times, points[point], rtol, atol, MOST_STEPS)
            for j in range(len(initial)):
                final[point, j] = states[-1, j] if success else np.nan
        return final

    return loop


def prepare(problem: Problem, method: str, tolerance: float, side: int) -> Solve:
    arguments = (problem.points(side), problem.initial, np.array([0.0, problem.t_end]))
    return partial(_loop(method), _callback(problem).address, *arguments, tolerance, tolerance * problem.atol_share)
