"""The maps on which periodic orbits are followed, and the settings with which AUTO-07p follows them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from benchmarks.problems import PROBLEMS, Problem

LINES = 200
VALUES = 50  # along a line
ACCURACY = 1e-6  # relative, in periods and in the places of bifurcations
TIMED = range(5, LINES, 10)  # the lines that AUTO runs
CHECKED = (5, 105, 195)  # those on which the errors are measured


class Answer(NamedTuple):
    """What a program found on one line."""

    periods: list[list[float]]  # of the orbits at each value of the grid
    bifurcations: list[tuple[str, float]]  # of the orbits, by sweep's name for the kind and the parameter's value

    @property
    def counts(self) -> list[int]:
        return list(map(len, self.periods))

    def period_error(self, reference: Answer) -> float:
        """The largest relative error, which is infinite if an orbit is missing or one too many."""
        if self.counts != reference.counts:
            return math.inf
        found, right = (np.concatenate([sorted(each) for each in answer.periods]) for answer in (self, reference))
        return float(np.abs(found / right - 1).max())

    def bifurcation_error(self, reference: Answer) -> float:
        """The largest relative distance from a bifurcation of the reference to the nearest of its kind."""
        distances = (
            min((abs(at / right - 1) for kind, at in self.bifurcations if kind == wanted), default=math.inf)
            for wanted, right in reference.bifurcations
        )
        return max(distances, default=0.0)


class Settings(NamedTuple):
    """AUTO's constants, by its own names where it has one."""

    ntst: int
    ncol: int
    ds: float
    dsmax: float
    epsl: float  # and EPSU
    epss: float
    longest_period: float = math.inf  # at which the branch is taken to have reached a homoclinic orbit


@dataclass(frozen=True, eq=False)
class CycleProblem:
    """Every branch starts at a Hopf point, and leaves the axis or ends in a homoclinic orbit."""

    name: str
    along: tuple[str, float, float]
    across: tuple[str, float, float]
    equilibria: Sequence[Sequence[float]]  # near each one that has a Hopf point, at the upper end of `along`
    reference: Settings
    cheapest: Settings  # as `python -m benchmarks.cycle_ladder` finds them
    doublings: int | None = None  # if not sweep's default
    unjudged: tuple[str, ...] = ()  # kinds of bifurcation that AUTO steps over, even for the reference
    logarithms: bool = False  # whether AUTO is given the equations for the logarithms of the states

    @property
    def problem(self) -> Problem:
        """The model, with `along` and `across` as its swept parameters."""
        return replace(PROBLEMS[self.name], ranges={axis[0]: axis[1:] for axis in (self.along, self.across)})

    @property
    def values(self) -> np.ndarray:
        return np.linspace(*self.along[1:], VALUES)

    @property
    def lines(self) -> np.ndarray:
        return np.linspace(*self.across[1:], LINES)


CYCLE_PROBLEMS = {
    problem.name: problem
    for problem in (
        CycleProblem(
            "rosenzweig_macarthur",
            ("K", 5, 30),
            ("d", 0.1, 0.4),
            [(3, 1)],
            Settings(60, 7, 0.01, 0.5, 1e-10, 1e-9),
            Settings(10, 7, 0.1, 1, 1e-6, 1e-7),
            logarithms=True,
        ),
        CycleProblem(
            "morris_lecar",
            ("I", 60, 160),
            ("gCa", 4, 4.8),
            [(3, 0.5)],
            Settings(60, 7, 0.01, 0.5, 1e-10, 1e-9),
            Settings(15, 6, 1, 1, 1e-6, 1e-5),
        ),
        CycleProblem(
            "lorenz",
            ("rho", 10, 30),
            ("sigma", 8, 12),
            [(9, 9, 29), (-9, -9, 29)],
            Settings(100, 7, 0.01, 0.3, 1e-10, 1e-9, longest_period=9),
            Settings(15, 5, 0.1, 0.5, 1e-3, 1e-7, longest_period=8),
        ),
        CycleProblem(
            "hodgkin_huxley",
            ("I", 0, 50),
            ("gK", 34, 38),
            [(-51, 0.2, 0.2, 0.5)],
            Settings(80, 7, 0.01, 0.4, 1e-10, 1e-9),
            Settings(30, 5, 0.1, 1, 1e-5, 1e-7),
            doublings=0,
            unjudged=("period_doubling",),
        ),
    )
}
