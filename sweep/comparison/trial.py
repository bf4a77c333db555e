"""What all trials share: a solver's setting, its solution, the time budget, and the measure of error."""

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
    """A method with either its tolerance `rtol` or its fixed `step`."""

    solver: str  # "sweep" or "scipy"
    method: str
    rtol: float | None = None
    step: float | None = None

    @classmethod
    def of(cls, study: Integration) -> Setting:
        """Return the setting that the study itself uses."""
        return cls("sweep", study.method, None if study.step else study.rtol, study.step)

    @property
    def name(self) -> str:
        """The method's name in the table, such as "rk45", "rk45 fixed" or "SciPy RK45"."""
        return f"SciPy {self.method}" if self.solver == "scipy" else self.method + " fixed" * bool(self.step)

    def refines(self, other: Setting) -> bool:
        """Say whether this is the same method as `other`, with a smaller tolerance or step."""
        return self.name == other.name and (self.rtol or self.step or 0) < (other.rtol or other.step or 0)

    def atol(self, study: Integration) -> float | None:
        """Return the atol that keeps the study's own proportion to rtol.

        It is None if the study gives no atol, or if this setting has a fixed step.
        """
        return None if study.atol is None else self.rtol and float(f"{self.rtol * study.atol / study.rtol:.12g}")

    def applied_to(self, study: Integration) -> Integration:
        """Return the study's integration with this setting in place of its own.

        The record "error_estimate" is dropped unless this setting can give it, which takes fixed steps of rk45 or auto.
        """
        estimates = bool(self.step) and self.method in ("auto", "rk45")
        record = [name for name in study.record if name != "error_estimate" or estimates]
        if self.rtol is None:
            return replace(study, method=self.method, step=self.step, largest_step=None, record=record)
        return replace(study, method=self.method, step=None, rtol=self.rtol, atol=self.atol(study), record=record)


class Solution(NamedTuple):
    """The final states that one setting gave, with a row for each point, and their cost."""

    final: list[dict[str, float]]  # by state, since the points of a family differ in size
    failed: np.ndarray
    steps: np.ndarray
    stiff: np.ndarray
    seconds: float  # of one core, for a point


class OutOfTime(Exception):
    """A run has used up its budget of time."""

    pass


@dataclass
class Budget:
    """The seconds of wall-clock time that are left for solving."""

    left: float

    @contextmanager
    def spending(self) -> Iterator[float]:
        """Charge the time spent inside to the budget, and give the deadline on the clock `time.monotonic`.

        Raise OutOfTime at once if nothing is left. Keeping to the deadline is up to the caller.
        """
        if self.left <= 0:
            raise OutOfTime
        started = time.monotonic()
        try:
            yield started + self.left
        finally:
            self.left -= time.monotonic() - started

    @contextmanager
    def lending(self, fraction: float) -> Iterator[Budget]:
        """Set aside a fraction of what is left as a budget of its own. What that does not spend comes back."""
        part = Budget(self.left * fraction)
        self.left -= part.left
        try:
            yield part
        finally:
            self.left += part.left


def error_floors(study: Integration, scales: Mapping[str, float]) -> dict[str, float]:
    """Return, for each state, the size below which its error counts as absolute and not relative.

    It is atol/rtol if the study gives atol. Otherwise it is 0.001 times the power of 1000 nearest to the state's scale.
    """
    if study.atol is None:
        return {state: 1000.0 ** (round(math.log(scale, 1000)) - 1) for state, scale in scales.items()}
    return dict.fromkeys(scales, max(study.atol / study.rtol, float(np.finfo(float).tiny)))


def relative_errors(
    final: list[dict[str, float]], truth: list[dict[str, float]], floor: Mapping[str, float]
) -> np.ndarray:
    """Return each point's error: the largest over its states of |final - truth| / (|truth| + floor)."""
    with np.errstate(all="ignore"):
        pairs = (
            np.array([(found[s], x, floor[s]) for s, x in true.items()]).T
            for found, true in zip(final, truth, strict=True)
        )
        return np.array([np.max(abs(found - true) / (abs(true) + least)) for found, true, least in pairs])
