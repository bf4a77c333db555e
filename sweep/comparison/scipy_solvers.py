"""Running and timing SciPy's solvers, as `solve_ivp` would run them but with a deadline."""

from __future__ import annotations

import math
import time
import warnings
from typing import Any

import numpy as np
from scipy import integrate
from threadpoolctl import threadpool_limits

from sweep.analyses.integration.settings import Integration
from sweep.comparison.points import Points
from sweep.comparison.slope import slope_of
from sweep.comparison.trial import Budget, OutOfTime, Setting, Solution, error_floors


def solve(points: Points, setting: Setting, study: Integration, budget: Budget) -> Solution:
    """Integrate the points one at a time on one core, with each state's atol set to rtol times its error floor."""
    options = {"rtol": setting.rtol, "max_step": study.largest_step or math.inf}
    floor = error_floors(study, points.scales)
    final, steps, seconds = [], [], 0.0
    for k in range(points.count):
        space = points.take([k]).space()
        ((_, point),) = space.batches(space.dims, tuple(slice(0, 1) for _ in space.dims))
        slope, start = slope_of(point), np.concatenate(point.initial())[:, 0]
        # SciPy divides by atol, and squares the quotient.
        atol = np.maximum(np.multiply(setting.rtol or 0, [floor[state] for state in point.shape.labels]), 1e-100)
        # A failure is counted, so SciPy's and NumPy's warnings about it add nothing.
        with threadpool_limits(1), warnings.catch_warnings(action="ignore"), budget.spending() as deadline:
            started = time.thread_time()
            solver = getattr(integrate, setting.method)(slope, 0, start, study.t_end, atol=atol, **options)
            steps.append(_finish(solver, deadline))
            seconds += time.thread_time() - started
        end = solver.y if solver.status == "finished" else np.full_like(start, np.nan)
        final.append(dict(zip(point.shape.labels, end.tolist(), strict=True)))
    failed = np.array([not all(map(math.isfinite, state.values())) for state in final])
    return Solution(final, failed, np.array(steps), np.zeros(points.count, bool), seconds / points.count)


def _finish(solver: Any, deadline: float) -> int:
    """Step the solver until it finishes or fails, and return the number of steps. Raise OutOfTime at the deadline."""
    steps = 0
    while solver.status == "running":
        if time.monotonic() > deadline:
            raise OutOfTime
        try:
            solver.step()
        except ValueError:  # Radau, on a Jacobian that is not finite
            break
        steps += 1
    return steps
