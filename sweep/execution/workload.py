"""Estimates of how long a job will take, and the limits of time and size past which it is refused.

They depend on the study alone, and not on the machine.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from sweep.errors import InputError
from sweep.job import Demand, Part
from sweep.study.axes import stated_length

_DAY, _YEAR = 86_400.0, 365 * 86_400.0
LONGEST_POINT = _DAY  # a point can be neither shared between cores nor resumed
LONGEST_ANALYSIS = 100 * _YEAR
MOST_POINTS = 10**15
_MOST_DIMENSIONS = 64  # of a NumPy array
_WORTH_TELLING = 10.0  # seconds
_UNITS = (("year", _YEAR), ("day", _DAY), ("hour", 3600.0), ("minute", 60.0), ("second", 1.0))


def format_seconds(seconds: float) -> str:
    """Write a duration to two digits, in the largest unit of which it holds at least one."""
    unit, length = next((entry for entry in _UNITS if seconds >= entry[1]), _UNITS[-1])
    count = float(f"{seconds / length:.2g}")
    return f"{count:,.9g} {unit}{'s' * (count != 1)}"


def check_grid(grid: object) -> None:
    """Refuse a grid of too many points before any axis is made, since the axes alone could fill the memory."""
    if isinstance(grid, Mapping) and math.prod(lengths := list(map(stated_length, grid.values()))) > MOST_POINTS:
        raise InputError(
            f"these {len(lengths):,} axes make about 1e{sum(map(math.log10, lengths)):.0f} points, and the limit is "
            f"1e{math.log10(MOST_POINTS):.0f}. Use fewer axes or fewer values, or draw samples in place of a grid.",
            key=("grid",),
        )


def check_dimensions(parts: Sequence[Part]) -> None:
    """Refuse more axes than an array of results can have."""
    for part in parts:
        most = _MOST_DIMENSIONS - max(1, *(len(variable.trailing) for variable in part.variables))
        if len(part.dims) > most:
            raise InputError(
                f"the results would have {len(part.dims):,} swept dimensions, and with these records the limit is "
                f"{most}. Give a single value among the parameters, or draw samples, which share one dimension.",
                key=("grid",),
            )


def check_time(demands: Sequence[Demand]) -> None:
    """Refuse an analysis whose estimated time, for one point or for all, is past the limit."""
    for demand in demands:
        if demand.alone > LONGEST_POINT:
            raise InputError(
                f"{demand.work} would take roughly {format_seconds(demand.alone)} for one point, and the limit is "
                f"{format_seconds(LONGEST_POINT)}. {demand.remedy}.",
                key=demand.key,
            )
        if demand.total > LONGEST_ANALYSIS:
            raise InputError(
                f"{demand.work} would take roughly {format_seconds(demand.total)} of one core for all "
                f"{demand.points:,} points, and the limit is {format_seconds(LONGEST_ANALYSIS)}. {demand.remedy}. "
                "Fewer points also help.",
                key=demand.key,
            )


def estimate(demands: Sequence[Demand], share: float) -> str | None:
    """Return a sentence on how long this `share` of the work will take, or None if that is short."""
    seconds = share * sum(demand.total for demand in demands)
    if seconds < _WORTH_TELLING:
        return None
    or_more = " or more" * any(demand.is_lower_bound for demand in demands)
    return f"A rough estimate of the work: {format_seconds(seconds)}{or_more} on one core."
