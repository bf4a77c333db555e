"""Times that can be compared on a noisy machine."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple


class Timed(NamedTuple):
    seconds: float
    result: Any


def once(call: Callable[[], Any]) -> Timed:
    started = time.perf_counter()
    result = call()
    return Timed(time.perf_counter() - started, result)


def race(calls: Sequence[Callable[[], Any]], rounds: int, warm_up: bool = True) -> list[Timed]:
    """Each call's best time and last result. The calls take turns, so that a slow spell falls on all of them."""
    best = [Timed(math.inf, call() if warm_up else None) for call in calls]
    for _ in range(rounds):
        for index, call in enumerate(calls):
            seconds, result = once(call)
            best[index] = Timed(min(seconds, best[index].seconds), result)
    return best
