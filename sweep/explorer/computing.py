"""Running a study for the explorer: into memory, within a limit, and until a newer request cancels it."""

from __future__ import annotations

import dataclasses
import threading
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import xarray as xr

from sweep.analyses import review
from sweep.analyses.settings import Analysis
from sweep.execution import capacity
from sweep.execution.run import execute_until
from sweep.explorer.requests import Cancelled, Request
from sweep.model import Model
from sweep.running import plan, result_names
from sweep.study.space import Space

MOST_BYTES = 256 * 2**20  # of one map's results
_PLANNING = threading.Lock()  # so that two threads never make two readings of one model, whose symbols would differ


class TooLarge(Exception):
    """The results would take `ratio` times the memory that is allowed."""

    def __init__(self, ratio: float) -> None:
        super().__init__(f"these results would take {ratio:.2g} times the explorer's limit of memory")
        self.ratio = ratio


class Result(NamedTuple):
    """A finished run."""

    ds: xr.Dataset
    space: Space
    analyses: Sequence[Analysis]

    def doubts(self) -> list[str]:
        """Return the warnings that `sweep.run` would give for it."""
        return list(review.doubts(self.space, self.analyses, self.ds))


def compute(
    model: Model,
    grid: Mapping[str, Any],
    analyses: Sequence[Analysis],
    request: Request,
    without: Collection[str] = (),
    most_bytes: int | None = None,
) -> Result:
    """Run some analyses over a grid, as `sweep.run` does.

    The analyses named in `without` are not computed, and only lend the others their settings. Raise Cancelled if the
    request is, and TooLarge if the results exceed `most_bytes`.
    """
    with _PLANNING:
        request.check()
        space = Space(model, grid, None, result_names(analyses))
        job = plan(space, analyses)
    kept = [(part, demand) for part, demand in zip(job.parts, job.demands, strict=True) if part.name not in without]
    job = dataclasses.replace(job, parts=tuple(part for part, _ in kept), demands=tuple(demand for _, demand in kept))
    if most_bytes and (size := capacity.result_bytes(job)) > most_bytes:
        raise TooLarge(size / most_bytes)
    if (ds := execute_until(job, request.stop_flag())) is None:
        raise Cancelled
    return Result(ds, space, analyses)
