"""heyoka in batch mode: one integrator, used again for each batch of neighbouring points."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager

import heyoka
import numpy as np

from benchmarks import rates
from benchmarks.peers import MOST_STEPS, Solve
from benchmarks.problems import Problem
from benchmarks.timing import race
from sweep_kernels.native.target import host


def side(problem: Problem) -> int:
    return 45


def methods(problem: Problem) -> list[str]:
    """The two fastest batch sizes. The size doubles from the vector's width until that stops paying."""
    if problem.is_stiff:
        return []
    seconds: dict[str, float] = {}
    for vectors in (1, 2, 4, 8):
        method, before = (
            f"batch {vectors * min(heyoka.recommended_simd_size(), host().doubles)}",
            min(seconds.values(), default=math.inf),
        )
        seconds[method] = race([prepare(problem, method, 1e-7, side(problem))], rounds=3, warm_up=False)[0].seconds
        if seconds[method] > 1.1 * before:
            break
    return sorted(seconds, key=seconds.__getitem__)[:2]


@contextmanager
def uncached() -> Iterator[None]:
    was_enabled = heyoka.llvm_state.get_diskcache_enabled()
    heyoka.llvm_state.set_diskcache_enabled(False)
    try:
        yield
    finally:
        heyoka.llvm_state.set_diskcache_enabled(was_enabled)


def prepare(problem: Problem, method: str, tolerance: float, side: int) -> Solve:
    width, points, t_end = int(method.split()[1]), problem.points(side), float(problem.t_end)
    states = heyoka.make_vars(*(f"y{index}" for index in range(len(problem.initial))))
    slopes = rates.returning(problem, heyoka)(heyoka.time, states, [heyoka.par[0], heyoka.par[1]])
    initial, system = np.repeat(problem.initial[:, None], width, axis=1), list(zip(states, slopes, strict=True))
    integrator = heyoka.taylor_adaptive_batch(
        system, initial, tol=tolerance, fast_math=True, force_avx512=host().doubles == 8
    )
    padded = np.pad(points, ((0, -len(points) % width), (0, 0)), mode="edge")
    batches = padded.reshape(-1, width, 2).transpose(0, 2, 1).copy()

    def solve() -> np.ndarray:
        state, parameters, time = integrator.state, integrator.pars, integrator.time  # views
        final, reached = np.empty((len(batches), *initial.shape)), np.empty((len(batches), 1, width))
        for index, batch in enumerate(batches):
            state[:], parameters[:] = initial, batch
            integrator.set_time(0.0)
            integrator.propagate_until(t_end, max_steps=MOST_STEPS)
            final[index], reached[index] = state, time
        return np.where(reached == t_end, final, np.nan).transpose(0, 2, 1).reshape(len(padded), -1)[: len(points)]

    return solve
