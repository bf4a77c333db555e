"""The text that reports a comparison: its warnings, its table and its recommendation."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from sweep.analyses.integration.settings import Integration
from sweep.comparison import reference
from sweep.comparison.reference import Reference
from sweep.comparison.trial import Budget

_HEADINGS = ("method", "rtol", "step", "median error", "worst error", "time per point", "steps", "failures")
_MOST_NAMES = 4

Row = dict[str, Any]


def reference_warnings(truth: Reference, study: Integration, error: float, budget: Budget) -> Iterator[str]:
    """Yield warnings about the points at which the reference failed, or is too sensitive to be used."""
    if truth.failed.any():
        yield f"even the reference solution fails {_where(truth, truth.failed)}. Such points are left out."
    if truth.sensitive.any():
        t_end = reference.shorter_t_end(truth, study, error, budget)
        advice = f" To include most of them, compare with t_end = {t_end:g}." if t_end else ""
        yield (
            f"the final state is chaotic or too sensitive {_where(truth, truth.sensitive)}: two solutions at the "
            f"tightest tolerances disagree, so an error means nothing there, and none is counted.{advice}"
        )


def _where(truth: Reference, chosen: np.ndarray) -> str:
    """Say in words how many points the mask `chosen` marks, and what range of the swept values they span."""
    spans = [
        f"{name} = {x[chosen].min():.4g}" + f" to {x[chosen].max():.4g}" * bool(np.ptp(x[chosen]))
        for name, x in truth.points.values.items()
    ]
    extent = f" ({', '.join(spans)})" if 0 < len(spans) <= _MOST_NAMES else ""
    return f"at {chosen.sum():,} of the {len(chosen):,} points tried{extent}" if len(chosen) > 1 else f"here{extent}"


def text(table: xr.Dataset, points: xr.Dataset, error: float) -> str:
    """Write the report of a `Comparison`: what was tried, the table of settings, and the recommendation."""
    columns = {str(name): column.values.tolist() for name, column in table.variables.items()}
    rows = [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]
    count, total = points.sizes["point"], points.attrs["study_points"]
    lines = [f"Tried {count:,} of the study's {total:,} points." if total > 1 else "Tried the study's one point."]
    if not rows:
        return f"{lines[0]} None has a final state to measure errors against, so no setting is recommended."
    trusted = ~(points["failed"] | points["sensitive"]).values
    lines.append(
        f"Errors are those of the final state at {trusted.sum():,} of them, against a reference that its cross-check "
        f"confirms to {points['uncertainty'].values[trusted].max():.1e}."
    )
    if scipy_rows := [row for row in rows if row["solver"] == "scipy"]:
        lines.append(f"SciPy's solvers ran on {scipy_rows[0]['points']} of those.")
    return "\n".join([*lines, "", *_aligned_lines(_rows_to_print(rows)), "", *_advice(rows, error, total)])


def _rows_to_print(rows: list[Row]) -> list[Row]:
    """Drop the settings that fail at every point, except for each method's finest and the study's own."""
    finest = {row["name"]: row for row in rows if row["failures"] == row["points"]}
    return [row for row in rows if row["failures"] != row["points"] or row["current"] or row is finest[row["name"]]]


def _aligned_lines(rows: list[Row]) -> Iterator[str]:
    """Yield the lines of the table, headings first, with the columns aligned."""
    cells = [_HEADINGS, *map(_cells, rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    remarks = [", ".join(mark for mark in ("current", "recommended") if row[mark]) for row in rows]
    for (name, *rest), remark in zip(cells, ["", *remarks], strict=True):
        padded = [cell.rjust(width) for cell, width in zip(rest, widths[1:], strict=True)]
        yield "  ".join([name.ljust(widths[0]), *padded, remark]).rstrip()


def _cells(row: Row) -> tuple[str, ...]:
    """Format one setting's row, with a text for each of `_HEADINGS`."""
    setting = row["name"], _number(row["rtol"], ".0e" if _is_round(row["rtol"]) else "g"), _number(row["step"], "g")
    if not row["finished"]:
        return *setting, "", "", "out of time", "", ""
    errors = (_number(row[name], ".1e") or "-" for name in ("median_error", "worst_error"))
    return *setting, *errors, _duration(row["seconds"]), f"{row['steps']:,.0f}", f"{row['failures']:,.0f}"


def _is_round(value: float) -> bool:
    return float(f"{value:.0e}") == value


def _number(value: float, form: str) -> str:
    return "" if math.isnan(value) else format(value, form)


def _duration(seconds: float) -> str:
    """Format a time to three significant digits, in a unit that suits it."""
    units = {"h": 3600, "min": 60, "s": 1, "ms": 1e-3, "µs": 1e-6}
    unit = next((unit for unit, size in units.items() if seconds >= size), "µs")
    return f"{float(f'{seconds / units[unit]:.3g}'):,g} {unit}"


def _advice(rows: list[Row], error: float, total: int) -> Iterator[str]:
    """Yield the lines that recommend a setting as keys of a study file, or else name the one that came closest."""
    if best := next((row for row in rows if row["recommended"]), None):
        cost = _duration(best["seconds"] * total)
        yield f"The cheapest setting with errors within {error:g} gives all final states in about {cost} of one core."
        is_fixed = math.isnan(best["rtol"])
        yield f"Put it in [integration], in place of any method, step, {'largest_step, ' * is_fixed}rtol and atol:\n"
        yield f'method = "{best["method"]}"'
        yield from (
            f"{key} = {best[key]!r}"
            for key in (("step",) if is_fixed else ("rtol", "atol"))
            if not math.isnan(best[key])
        )
        return
    yield f"No setting tried is shown to keep errors within {error:g} without failures."
    if whole := [row for row in rows if row["solver"] == "sweep" and row["failures"] == 0]:
        closest = min(whole, key=lambda row: row["worst_error"])
        key = "step" if math.isnan(closest["rtol"]) else "rtol"
        yield f"The closest is {closest['name']} with {key} = {closest[key]:g}, at {closest['worst_error']:.1e}."
