"""How far apart two sets of final states are, and the reference that errors are measured from."""

from __future__ import annotations

import math

import numpy as np
from scipy.integrate import odeint, solve_ivp

from benchmarks import rates
from benchmarks.baselines import scalar
from benchmarks.problems import Problem, coarsened


def _scale(problem: Problem, final: np.ndarray) -> np.ndarray:
    return np.maximum(np.abs(problem.initial), np.nanmean(np.abs(final), axis=(0, 1)))


def _errors(final: np.ndarray, exact: np.ndarray, scale: np.ndarray) -> np.ndarray:
    return np.nan_to_num((np.abs(final - exact) / scale).max(axis=-1), nan=np.inf)


def difference(problem: Problem, one: np.ndarray, other: np.ndarray) -> float:
    """The median, over the points that two grids share, of the largest scaled difference in any state."""
    side = min(len(one), len(other))
    return float(np.median(_errors(coarsened(one, side), coarsened(other, side), _scale(problem, other))))


class Reference:
    """Final states at the tightest tolerance that float64 bears, from code that shares nothing with sweep."""

    def __init__(self, problem: Problem, side: int) -> None:
        self._problem, self._points = problem, problem.points(side)
        self._rates = rates.returning(problem, math)
        if problem.is_stiff:
            final = np.array([self._by_lsoda(point) for point in self._points.tolist()])
        else:
            final = scalar.adaptive(problem, "dop853", self._points, 1e-15)
        self.final = final.reshape(side, side, -1)

    def error(self, final: np.ndarray) -> float:
        """The median error. It is infinite if more than one point in a hundred failed."""
        if np.mean(~np.isfinite(final).all(axis=-1)) > 0.01:
            return math.inf
        return difference(self._problem, final, self.final)

    def doubt(self) -> float:
        """How far SciPy's `solve_ivp` is from the reference at the middle of the grid."""
        problem, middle = self._problem, len(self._points) // 2
        method, rtol = ("Radau", 1e-12) if problem.is_stiff else ("DOP853", 3e-14)
        options = {"rtol": rtol, "atol": rtol * problem.atol_share, "args": (self._points[middle].tolist(),)}
        final = solve_ivp(self._rates, (0, problem.t_end), problem.initial, method, **options).y[:, -1]
        return float(_errors(final, self.final.reshape(len(self._points), -1)[middle], _scale(problem, self.final)))

    def _by_lsoda(self, point: list[float]) -> np.ndarray:
        problem = self._problem
        options = {"rtol": 1e-13, "atol": 1e-13 * problem.atol_share, "mxstep": 10**6, "tfirst": True}
        return odeint(self._rates, problem.initial, (0, problem.t_end), (point,), **options)[-1]
