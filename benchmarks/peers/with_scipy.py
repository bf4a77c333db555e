"""SciPy's `solve_ivp`, called once for each point."""

from __future__ import annotations

import math

import numpy as np
from scipy.integrate import solve_ivp

from benchmarks import rates
from benchmarks.peers import Solve
from benchmarks.problems import Problem


def side(problem: Problem) -> int:
    return 3


def methods(problem: Problem) -> list[str]:
    return ["LSODA"] if problem.is_stiff else ["DOP853", "LSODA"]


def prepare(problem: Problem, method: str, tolerance: float, side: int) -> Solve:
    slope, initial, points = rates.returning(problem, math), problem.initial, problem.points(side).tolist()
    options = {"rtol": tolerance, "atol": tolerance * problem.atol_share}

    def final(point: list[float]) -> np.ndarray:
        try:  # Python's floats are quicker than NumPy's, but raise where those overflow
            solution = solve_ivp(
                lambda t, y: slope(t, y.tolist(), point), (0, problem.t_end), initial, method, **options
            )
        except OverflowError:
            return initial * np.nan
        return solution.y[:, -1] if solution.success else initial * np.nan

    return lambda: np.array([final(point) for point in points])
