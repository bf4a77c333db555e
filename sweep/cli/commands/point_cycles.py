"""The periodic orbits in the report of `sweep point`.

Most unstable orbits can be found only by following their branches. So the study's own line through the point is
searched, with the point added to its axis.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from sweep.analyses.continuation.part import choose_axis
from sweep.analyses.continuation.settings import Bifurcations
from sweep.categories import labels
from sweep.model import Model
from sweep.model.language import names
from sweep.running import result_names, run
from sweep.study.loading import Study
from sweep.study.space import Space

_RECORDS = ("cycle_period", "cycle_minimum", "cycle_maximum", "floquet_real", "floquet_imag")


def search(study: Study, model: Model) -> xr.Dataset | None:
    """Return the results at the point that `model` describes, or None if the study does not follow cycles."""
    options = next((x for x in study.analyses if isinstance(x, Bifurcations) and x.cycles), None)
    if options is None:
        return None
    space = Space(model, _axes(study, options), None, result_names(study.analyses))
    along = choose_axis(space, options.along)
    name, value = names.join(*space.keys[along]), _value(model, *space.keys[along])
    on_a_line = dataclasses.replace(options, along=name, across=None, curves=Bifurcations.curves)
    others = [x for x in study.analyses if x is not options]
    line = run(model, {name: np.union1d(space.axes[along].values, [value])}, [*others, on_a_line], progress=False)
    return line.sel({along: value})


def _axes(study: Study, options: Bifurcations) -> dict[str, Any]:
    """Return the axes among which `along` is to be chosen, even if `--set` has taken it out of the grid."""
    every = {
        label: x for label, x in study.file.data.get("grid", {}).items() if names.canonical(label) != options.across
    }
    return every if options.along else {label: x for label, x in every.items() if label in study.grid} or every


def _value(model: Model, name: str, member: tuple[int, ...]) -> float:
    """Look up a parameter or an initial value, which may have been given with the whole of its family."""
    if (name, member) in model._values:
        return float(model._values[name, member].flat[0])
    batch = model._batch(1)
    if name in model._system.states:
        return float(batch.initial_state()[batch.shape.keys.index((name, member)), 0])
    return float(batch.scope().given(name, np.array(member)[:, None]).flat[0])


def report(point: xr.Dataset) -> dict[str, Any]:
    """Return the entries of the report for the results of `search`."""
    words = labels(point.cycle_stability).values.tolist()
    cycles = [
        {"cycle_stability": word} | {name: point[name].values[slot].tolist() for name in _RECORDS}
        for slot, word in enumerate(words)
        if word != "absent"
    ]
    return {"bifurcation_search": labels(point.bifurcation_search).item(), "cycles": cycles}


def table(report: dict[str, Any], numbers: Callable[[Any], str]) -> Iterator[str]:
    """Yield the lines of text for a report's cycles, if it has that entry. `numbers` formats a list."""
    if "cycles" not in report:
        return
    is_short = report["bifurcation_search"] in ("failed", "overflow")
    search = f"search: {report['bifurcation_search']}" + ", so some may be missing" * is_short
    yield f"\ncycles found: {len(report['cycles'])}   {search}"
    for number, cycle in enumerate(report["cycles"], 1):
        pairs = zip(cycle["floquet_real"], cycle["floquet_imag"], strict=True)
        rows = {name: cycle[f"cycle_{name}"] for name in ("period", "minimum", "maximum")}
        rows["multipliers"] = [f"{a:.6g} ± {b:.6g}i" if b else a for a, b in pairs if b >= 0]
        yield f"\ncycle {number}: {cycle['cycle_stability']}"
        yield from (f"  {name:14} {numbers(values)}" for name, values in rows.items())
