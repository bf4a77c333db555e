"""The problems with events, each written for sweep and, independently, for the peers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import sweep
from benchmarks.problems import Problem


@dataclass(frozen=True, eq=False, kw_only=True)
class HybridProblem(Problem):
    """The functions take the states and the two swept parameters. The event is a threshold, or else has a period."""

    slopes: Callable[[Sequence[Any], Sequence[Any]], list[Any]]
    jump: Callable[[Sequence[Any], Sequence[Any]], list[Any]]
    threshold: Callable[[Sequence[Any]], Any] | None = None  # it rises through zero
    period: Callable[[Sequence[Any]], Any] | None = None


_IZHIKEVICH = """
v' = 0.04*v^2 + 5*v + 140 - u + I
u' = a*(b*v - u)
when v >= 30: v = c, u = u + d
"""

_DOSING = """
gut' = -ka*gut
body' = ka*gut - Vmax*body/(Km + body)
every interval: gut = gut + dose
"""

HYBRID_PROBLEMS = {
    problem.name: problem
    for problem in (
        HybridProblem(
            "izhikevich",
            sweep.Model(_IZHIKEVICH, {"a": 0.02, "b": 0.2, "c": -65}, {"v": -65, "u": -13}),
            {"I": (5, 20), "d": (2, 8)},
            t_end=500,
            slopes=lambda y, p: [0.04 * y[0] * y[0] + 5 * y[0] + 140 - y[1] + p[0], 0.02 * (0.2 * y[0] - y[1])],
            jump=lambda y, p: [-65.0, y[1] + p[1]],
            threshold=lambda y: y[0] - 30,
        ),
        HybridProblem(
            "dosing",
            sweep.Model(_DOSING, {"ka": 0.8, "Vmax": 60, "Km": 540}, {"gut": 100, "body": 0}),
            {"interval": (6.1, 24), "dose": (50, 300)},
            t_end=240,
            slopes=lambda y, p: [-0.8 * y[0], 0.8 * y[0] - 60 * y[1] / (540 + y[1])],
            jump=lambda y, p: [y[0] + p[1], y[1]],
            period=lambda p: p[0],
        ),
    )
}
