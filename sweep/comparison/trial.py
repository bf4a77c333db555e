"""A solver's setting, what came of running it, and the time that runs may take."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sweep.analyses.integration.settings import Integration


class Setting(NamedTuple):
    """Either `rtol` or `step` is given."""

    solver: str  # "sweep" or "scipy"
    method: str
    rtol: float | None = None
    step: float | None = None

    @classmethod
    def of(cls, study: Integration) -> Setting:
        return cls("sweep", study.method, None if study.step else study.rtol, study.step)

    @property
    def name(self) -> str:
        return f"SciPy {self.method}" if self.solver == "scipy" else self.method + " fixed" * bool(self.step)

    def refines(self, other: Setting) -> bool:
        return self.name == other.name and (self.rtol or self.step or 0) < (other.rtol or other.step or 0)

    def atol(self, study: Integration) -> float | None:
        """In the study's own proportion to rtol, if the study has one."""
        return None if study.atol is None else self.rtol and float(f"{self.rtol * study.atol / study.rtol:.12g}")

    def applied_to(self, study: Integration) -> Integration:
        estimates = bool(self.step) and self.method in ("auto", "rk45")
        record = [name for name in study.record if name != "error_estimate" or estimates]
        if self.rtol is None:
            return replace(study, method=self.method, step=self.step, largest_step=None, record=record)
        return replace(study, method=self.method, step=None, rtol=self.rtol, atol=self.atol(study), record=record)


class Solution(NamedTuple):
    """A row for each point."""

    final: list[dict[str, float]]  # by state, since the points of a family differ in size
    failed: np.ndarray
    steps: np.ndarray
    stiff: np.ndarray
    seconds: float  # of one core, for a point


class OutOfTime(Exception):
    pass


@dataclass
class Budget:
    """Seconds that are left for solving."""

    left: float

    @contextmanager
    def spending(self) -> Iterator[float]:
        """Gives the deadline, on the clock `time.monotonic`."""
        if self.left <= 0:
            raise OutOfTime
        started = time.monotonic()
        try:
            yield started + self.left
        finally:
            self.left -= time.monotonic() - started

    @contextmanager
    def lending(self, fraction: float) -> Iterator[Budget]:
        """A part of the budget. What it does not spend comes back."""
        part = Budget(self.left * fraction)
        self.left -= part.left
        try:
            yield part
        finally:
            self.left += part.left


def error_floors(study: Integration, scales: Mapping[str, float]) -> dict[str, float]:
    """For each state, the size below which its error counts as absolute: atol/rtol, or else 0.001 of its unit.

    That unit is the power of 1000 nearest to the state's scale.
    """
    if study.atol is None:
        return {state: 1000.0 ** (round(math.log(scale, 1000)) - 1) for state, scale in scales.items()}
    return dict.fromkeys(scales, max(study.atol / study.rtol, float(np.finfo(float).tiny)))


def relative_errors(
    final: list[dict[str, float]], truth: list[dict[str, float]], floor: Mapping[str, float]
) -> np.ndarray:
    """Each point's largest relative difference, which turns absolute below a state's floor."""
    with np.errstate(all="ignore"):
        pairs = (
            np.array([(found[s], x, floor[s]) for s, x in true.items()]).T
            for found, true in zip(final, truth, strict=True)
        )
        return np.array([np.max(abs(found - true) / (abs(true) + least)) for found, true, least in pairs])
