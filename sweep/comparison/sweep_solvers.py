"""Running and timing sweep's own integration kernels on one core."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sweep.analyses.integration.choice import STIFF_METHOD
from sweep.analyses.integration.settings import Integration, IntegrationPart
from sweep.comparison.points import Points
from sweep.comparison.trial import Budget, OutOfTime, Solution
from sweep_kernels.codes import Status

_MEASURABLE = 0.02  # seconds: a shorter run is timed again
_MOST_COPIED_POINTS, _REPEATS = 2**15, 3


def solve(points: Points, options: Integration, budget: Budget) -> Solution:
    """Integrate the points once, and return their final states and the time taken, apart from compiling."""
    options = _final_only(options)
    _compile(points, options)
    space = points.space()
    out, seconds = _run(IntegrationPart(options, space), budget)
    final: list[dict[str, float]] = [{} for _ in range(points.count)]
    for positions, batch in space.batches(space.dims, _whole(space.dims)):
        places = space.state_places(batch.shape)
        for k in np.arange(points.count)[positions]:
            final[k] = dict(zip(batch.shape.labels, out["final"][k, places].tolist(), strict=True))
    return Solution(final, out["status"] != Status.OK, out["steps"], out["stiff"] == 1, seconds / points.count)


def solve_timed(points: Points, options: Integration, budget: Budget) -> Solution:
    """Integrate the points as `solve` does, but time a short run more carefully.

    A short run is mostly set-up. So it is timed again on copies of its points, though on no more points than the study
    has, and the least of the times is kept.
    """
    solution = solve(points, options, budget)
    if (seconds := solution.seconds * points.count) >= _MEASURABLE:
        return solution
    most = min(points.total, _MOST_COPIED_POINTS) // points.count
    copies = max(1, min(most, math.ceil(_MEASURABLE / max(seconds, 1e-6))))
    many = points.take(np.tile(np.arange(points.count), copies))
    part = IntegrationPart(_final_only(options), many.space())
    with suppress(OutOfTime):
        for _ in range(_REPEATS):
            solution = solution._replace(seconds=min(solution.seconds, _run(part, budget)[1] / many.count))
    return solution


def _final_only(options: Integration) -> Integration:
    return replace(options, record=("final", "stiff"), times=None, transient=None, outputs=None)


def _compile(points: Points, options: Integration) -> None:
    """Take one step with each kernel that may be needed, so that it is loaded outside the budget and the timing."""
    may_switch = options.method == "auto" and not options.step
    for method in (options.method, STIFF_METHOD) if may_switch else (options.method,):
        _run(IntegrationPart(replace(options, method=method, max_steps=1), points.take([0]).space()), Budget(math.inf))


def _whole(dims: Mapping[str, int]) -> tuple[slice, ...]:
    return tuple(slice(0, length) for length in dims.values())


def _run(part: IntegrationPart, budget: Budget) -> tuple[dict[str, np.ndarray], float]:
    """Compute all points, and return the results by name and the processor time in seconds.

    The kernel runs in another thread, so that the deadline and Ctrl-C can stop it. The deadline raises OutOfTime.
    """
    count, stop = math.prod(part.dims.values()), np.zeros(1, np.int8)
    out = {x.name: np.full((count, *x.trailing.values()), x.fill, x.dtype) for x in part.variables}

    def compute() -> float:
        started = time.thread_time()
        part.compute(_whole(part.dims), out, stop)
        return time.thread_time() - started

    with budget.spending() as deadline, ThreadPoolExecutor(1) as thread:
        try:
            left = deadline - time.monotonic()
            return out, thread.submit(compute).result(left if left < threading.TIMEOUT_MAX else None)
        except TimeoutError:
            raise OutOfTime from None
        finally:
            stop[0] = 1
