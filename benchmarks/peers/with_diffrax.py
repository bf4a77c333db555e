"""diffrax under `jit` and `vmap`, in float64. The tolerance is an argument, so a whole ladder compiles once."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import diffrax
import jax
import jax.numpy as jnp
import numpy as np

from benchmarks import rates
from benchmarks.peers import MOST_STEPS, Solve
from benchmarks.problems import Problem

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_platforms", "cpu")


def side(problem: Problem) -> int:
    return 15


def methods(problem: Problem) -> list[str]:
    return ["Kvaerno5"] if problem.is_stiff else ["Tsit5", "Dopri8"]


@cache
def _batch(problem: Problem, method: str) -> Callable[..., Any]:
    slope = rates.returning(problem, jnp)
    # Under vmap, a list of scalars puts each state's points side by side. For a small model that is twice as fast.
    pack = list if len(problem.initial) <= 8 else jnp.stack
    term = diffrax.ODETerm(lambda t, y, point: pack(slope(t, y, point)))

    def final(point: Any, tolerance: Any) -> Any:
        solution = diffrax.diffeqsolve(
            term,
            getattr(diffrax, method)(),
            t0=0.0,
            t1=float(problem.t_end),
            dt0=None,
            y0=pack([jnp.asarray(value) for value in problem.initial]),
            args=point,
            stepsize_controller=diffrax.PIDController(rtol=tolerance, atol=tolerance * problem.atol_share),
            max_steps=MOST_STEPS,
            throw=False,
        )
        return jnp.where(solution.result == diffrax.RESULTS.successful, jnp.asarray(solution.ys).ravel(), jnp.nan)

    return jax.jit(jax.vmap(final, in_axes=(0, None)))


def prepare(problem: Problem, method: str, tolerance: float, side: int) -> Solve:
    batch, points = _batch(problem, method), jnp.asarray(problem.points(side))
    return lambda: np.asarray(batch(points, tolerance))
