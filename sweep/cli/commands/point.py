"""The command `sweep point`, which analyses a study at a single parameter set."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Sequence
from typing import Any

import click

from sweep import point, summary
from sweep.cli.commands import point_cycles
from sweep.model import Model
from sweep.model.language import names
from sweep.point import numbers
from sweep.running import result_names, run
from sweep.stages import stage
from sweep.study.loading import Study
from sweep.study.space import Space


def main(study: str, changes: Sequence[str], as_json: bool) -> None:
    """Print one point's equilibria, their stability and the outcome of any integration, as a table or as JSON."""
    with stage("Reading the study", None):
        loaded = Study(study, changes)
    with stage("Computing the point", None), loaded.file.locating():
        model = _one_point(loaded)
        analyses = point.analyses_for(model, loaded.analyses)
        cycles = point_cycles.search(loaded, model)
        if cycles is not None and not model.is_autonomous:  # such a model has no equilibria to fall back on
            analyses = [analysis for analysis in analyses if analysis in loaded.analyses]
        ds = run(model, analyses=analyses, progress=False) if analyses or cycles is None else cycles
    with stage("Computing the Hurwitz determinants", None):
        report = point.report(model, analyses, ds)
    report |= {} if cycles is None else point_cycles.report(cycles)
    click.echo(json.dumps(_null_if_not_finite(report), indent=2) if as_json else "\n".join(_table(report)))


def _one_point(study: Study) -> Model:
    """Return the study's model with one value for everything that is swept.

    Each takes the model's own value, or without one the first value of its axis or samples.
    """
    space, given = Space(study.model, study.grid, study.samples, result_names(study.analyses)), study.model._values
    study.warn_of_unused_values(space)
    first = {dim: axis.values[0] for dim, axis in space.axes.items()}
    first |= {dim: column[0] for dim, column in space.sampled(slice(0, 1)).items()} if space.samples else {}
    missing = {dim: key for dim, key in space.keys.items() if key not in given and (key[0], ()) not in given}
    return study.model.with_values({names.join(*key): first[dim] for dim, key in missing.items()})


def _null_if_not_finite(value: Any) -> Any:
    """Replace NaN and infinities by None throughout nested dicts and lists, since JSON has neither."""
    if isinstance(value, dict):
        return {key: _null_if_not_finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_null_if_not_finite, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _named(values: dict[str, Any]) -> str:
    return ", ".join(f"{name} = {numbers([value])}" for name, value in values.items())


def _table(report: dict[str, Any]) -> Iterator[str]:
    """Yield the report as lines of text."""
    initial = f"   initial: {_named(report['initial'])}" if report.get("initial") else ""
    yield f"parameters: {_named(report['parameters']) or 'none'}{initial}"
    yield f"states: {numbers(report['states'])}"
    yield from (f"  {heading}: {words}" for heading, words in report["geometry"].items())
    yield from (f"{name}: {numbers(report[name])}" for name in ("outputs", "triggers") if name in report)
    if "equilibria" in report:
        yield f"regime: {report['regime']}   search: {report['search']}"
    for entry in report.get("equilibria", ()):
        yield f"\nequilibrium {entry['equilibrium']}: {entry['kind']}"
        rows = point.equilibrium_rows(entry, report.get("outputs", ()))
        yield from (f"  {name:14} {text}" for name, text in rows.items())
    if report.get("equilibria"):
        yield "\nAn equilibrium is stable if all its Hurwitz determinants D are positive."
    yield from point_cycles.table(report, numbers)
    if "integration" in report:
        yield f"\nintegration from {_named(report['integration']['initial'])}"
        for name, values in report["integration"].items():
            if name != "initial":
                text = point.named(report["outputs"], values) if name.startswith("output_") else numbers(values)
                yield f"  {name:14} {text}"
    yield from filter(None, [report["window"]])
    seen = [report.get("search"), *map(report.get("integration", {}).get, ("status", "attractor"))]
    yield from summary.advice([word for word in seen if word], report["geometry"])
