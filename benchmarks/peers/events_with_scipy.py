"""SciPy's `solve_ivp`, started again at each event."""

from __future__ import annotations

import numpy as np
from scipy.integrate import solve_ivp

from benchmarks.hybrid_problems import HybridProblem
from benchmarks.peers import Solve


def side(problem: HybridProblem) -> int:
    return 5


def methods(problem: HybridProblem) -> list[str]:
    return ["DOP853", "LSODA"]


def prepare(problem: HybridProblem, method: str, tolerance: float, side: int) -> Solve:
    def crossing(t: float, y: np.ndarray) -> float:
        assert problem.threshold
        return problem.threshold(y)

    vars(crossing).update(terminal=True, direction=1)
    options = {"rtol": tolerance, "atol": tolerance * problem.atol_share, "events": problem.threshold and crossing}

    def final(point: list[float]) -> np.ndarray:
        t, y, count = 0.0, problem.initial, 1
        while True:
            end = min(count * problem.period(point), problem.t_end) if problem.period else problem.t_end
            piece = solve_ivp(lambda t, y: problem.slopes(y.tolist(), point), (t, end), y, method, **options)
            if not piece.success or piece.t[-1] >= problem.t_end:
                return piece.y[:, -1] * (1 if piece.success else np.nan)
            t, y, count = piece.t[-1], np.array(problem.jump(piece.y[:, -1], point)), count + 1

    return lambda: np.array([final(point) for point in problem.points(side).tolist()])
