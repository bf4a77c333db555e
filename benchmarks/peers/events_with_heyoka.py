"""heyoka in batch mode, with a terminal event. For doses it can also do without, and stop at their times."""

from __future__ import annotations

from typing import Any

import heyoka
import numpy as np

from benchmarks.hybrid_problems import HybridProblem
from benchmarks.peers import MOST_STEPS, Solve


def side(problem: HybridProblem) -> int:
    return 45


def methods(problem: HybridProblem) -> list[str]:
    ways = ["with its events", *["stopped at each dose"] * bool(problem.period)]
    return [f"{way}, batch {vectors * heyoka.recommended_simd_size()}" for way in ways for vectors in (1, 2, 4, 8, 16)]


def prepare(problem: HybridProblem, method: str, tolerance: float, side: int) -> Solve:
    width, points, t_end = int(method.split()[-1]), problem.points(side), float(problem.t_end)
    states = heyoka.make_vars(*(f"y{index}" for index in range(len(problem.initial))))
    system = list(zip(states, problem.slopes(states, [heyoka.par[0]]), strict=True))
    initial = np.repeat(problem.initial[:, None], width, axis=1)
    padded = np.pad(points, ((0, -len(points) % width), (0, 0)), "edge")
    batches, lanes = padded.reshape(-1, width, 2).transpose(0, 2, 1).copy(), list[list[float]]()

    def fire(integrator: Any, sign: int, lane: int) -> bool:
        state[:, lane] = problem.jump(state[:, lane].tolist(), lanes[lane])
        if problem.period:
            parameters[0, lane] += problem.period(lanes[lane])
        return True

    # With doses, the one parameter is the time of the next. It starts as their interval.
    crossing = problem.threshold(states) if problem.threshold else heyoka.time - heyoka.par[0]
    event = heyoka.t_event_batch(crossing, callback=fire, direction=heyoka.event_direction.positive)
    has_event = method.startswith("with")
    options = {"tol": tolerance, "fast_math": True, "force_avx512": True, "t_events": [event] * has_event}
    integrator = heyoka.taylor_adaptive_batch(system, initial, **options)
    state, parameters, time = integrator.state, integrator.pars, integrator.time  # views

    def solve() -> np.ndarray:
        final = np.empty((len(batches), *initial.shape))
        for index, batch in enumerate(batches):
            state[:], parameters[:], lanes[:] = initial, batch[: len(parameters)], batch.T.tolist()
            integrator.set_time(0.0)
            if has_event:
                integrator.reset_cooldowns()
            elif problem.period:
                periods = problem.period(batch)
                for times in np.arange(1, t_end // periods.min() + 1)[:, None] * periods:
                    integrator.propagate_until(np.minimum(times, t_end).tolist())
                    np.copyto(state, problem.jump(state, batch), where=times < t_end)
            integrator.propagate_until(t_end, max_steps=MOST_STEPS)
            final[index] = np.where(time == t_end, state, np.nan)
        return final.transpose(0, 2, 1).reshape(len(padded), -1)[: len(points)]

    return solve
