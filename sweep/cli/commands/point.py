"""The command `sweep point`, which analyses a study at a single parameter set."""

from __future__ import annotations

import dataclasses
import json
import math
from collections.abc import Iterator, Sequence
from typing import Any

import click
import numpy as np
import xarray as xr

from sweep import schema
from sweep.analyses.integration.settings import Integration
from sweep.analyses.settings import Analysis
from sweep.analyses.stability import exact, linearisation
from sweep.analyses.stability.settings import Stability
from sweep.categories import labels
from sweep.cli.commands import point_cycles, summary
from sweep.model import Model
from sweep.model.language import names
from sweep.running import result_names, run
from sweep.stages import stage
from sweep.study.loading import Study
from sweep.study.space import Space

_MOST_SHOWN = 12  # numbers on a line of the table; JSON has them all


def main(study: str, changes: Sequence[str], as_json: bool) -> None:
    """Print one point's equilibria, their stability and the outcome of any integration, as a table or as JSON.

    A study that asks only for an integration gets its equilibria too, if the model is autonomous, has no events
    and has at most 12 states.
    """
    with stage("Reading the study", None):
        loaded = Study(study, changes)
    with stage("Computing the point", None), loaded.file.locating():
        model = _one_point(loaded)
        analyses: list[Analysis] = [x for x in loaded.analyses if isinstance(x, Integration)]
        stability = next((x for x in loaded.analyses if isinstance(x, Stability)), None)
        cycles = point_cycles.search(loaded, model)
        has_nothing_else = not analyses and (cycles is None or model.is_autonomous)
        if (
            stability
            or has_nothing_else
            or (model.is_autonomous and len(model.states) <= 12 and not model._system.events)
        ):
            record = [name for name in schema.STABILITY.records if name != "output_equilibrium"]
            stability = dataclasses.replace(stability or Stability(), record=record)
        wanted = [*analyses, *filter(None, [stability])]
        ds = run(model, analyses=wanted, progress=False) if wanted or cycles is None else cycles
    report: dict[str, Any] = {"parameters": model.parameters, "states": model.states}
    report |= {f"{dim}s": _plain(ds[dim]) for dim in ("output", "trigger") if dim in ds.dims}
    report["geometry"], report["window"] = summary.geometry(ds), next(summary.window(ds), None)
    if stability:
        report |= {name: _plain(ds[name]) for name in ("regime", "stable_count", "search")}
        with stage("Computing the Hurwitz determinants", None):
            report["equilibria"] = list(_equilibria(model, ds, stability.max_degree))
    if analyses:
        shown = [name for name in schema.INTEGRATION.records if name in ds.data_vars and ds[name].ndim < 2]
        computed = dict(zip(model.states, model._batch(1).initial_state()[:, 0].tolist(), strict=True))
        report["integration"] = {"initial": computed if model._system.initial else model.initial} | {
            name: _plain(ds[name]) for name in shown
        }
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


def _plain(array: xr.DataArray) -> Any:
    """Convert an array to Python numbers or lists, with words in place of category codes."""
    return (labels(array) if "flag_meanings" in array.attrs else array).values.tolist()


def _null_if_not_finite(value: Any) -> Any:
    """Replace NaN and infinities by None throughout nested dicts and lists, since JSON has neither."""
    if isinstance(value, dict):
        return {key: _null_if_not_finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_null_if_not_finite, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _equilibria(model: Model, ds: xr.Dataset, max_degree: int) -> Iterator[dict[str, Any]]:
    """Yield the records of each equilibrium, with its Hurwitz determinants where they can be computed.

    The determinants are those of the Jacobian restricted to the level set of any conserved totals. They are left out
    for a model of more than `max_degree` states.
    """
    (shape,) = (space := Space(model)).shapes
    batch = space.example(shape)
    basis, free = space.geometry.totals(shape).tangent_basis(batch)
    for slot in np.flatnonzero(labels(ds.kind) != "absent"):
        one = ds.isel(equilibrium=slot)
        entry = {"equilibrium": one.equilibrium.item()}
        entry |= {
            name: _plain(one[name])
            for name, record in schema.STABILITY.records.items()
            if "equilibrium" in record.trailing and name in ds
        }
        if ds.sizes["state"] <= max_degree and free.any() and np.isfinite(one.characteristic[-1 - free.sum() :]).all():
            jacobian = (linearisation.jacobians(batch, np.zeros(1, int), one.position.values[None])[:, free] @ basis)[0]
            entry["hurwitz_determinants"] = exact.hurwitz_determinants(jacobian)
        yield entry


def _numbers(values: Any, style: str = "{:.6g}") -> str:
    """Format a number, a word or a nested list of them, and cut a long list short."""
    if not isinstance(values, list):
        return values if isinstance(values, str) else style.format(values)
    shown = [f"[{_numbers(x)}]" if isinstance(x, list) else _numbers(x) for x in values[:_MOST_SHOWN]]
    return ", ".join(shown) + (f", ... ({len(values)} in all)" if len(values) > _MOST_SHOWN else "")


def _named(values: dict[str, Any]) -> str:
    return ", ".join(f"{name} = {_numbers([value])}" for name, value in values.items())


def _table(report: dict[str, Any]) -> Iterator[str]:
    """Yield the report as lines of text."""
    yield f"parameters: {_named(report['parameters']) or 'none'}"
    yield f"states: {_numbers(report['states'])}"
    yield from (f"  {heading}: {words}" for heading, words in report["geometry"].items())
    yield from (f"{name}: {_numbers(report[name])}" for name in ("outputs", "triggers") if name in report)
    if "equilibria" in report:
        yield f"regime: {report['regime']}   search: {report['search']}"
    for entry in report.get("equilibria", ()):
        pairs = zip(entry["eigenvalue_real"], entry["eigenvalue_imag"], strict=True)
        rows = {
            "position": _numbers(entry["position"]),
            "eigenvalues": _numbers([f"{a:.6g} ± {b:.6g}i" if b else a for a, b in pairs if b >= 0] or [math.nan]),
            "resilience": _numbers(entry["resilience"]),
            "Routh-Hurwitz": entry["routh_hurwitz"],
            "polynomial": _numbers([x for x in entry["characteristic"] if not math.isnan(x)] or [math.nan]),
        }
        if "output_equilibrium" in entry:
            rows["outputs"] = _numbers(entry["output_equilibrium"])
        if "hurwitz_determinants" in entry:
            rows["conditions"] = _numbers([f"D{k} = {d:.6g}" for k, d in enumerate(entry["hurwitz_determinants"], 1)])
            rows["conditions"] += "   (a tiny D is rounding error)" * (entry["routh_hurwitz"] == "marginal")
        yield f"\nequilibrium {entry['equilibrium']}: {entry['kind']}"
        yield from (f"  {name:14} {text}" for name, text in rows.items())
    if report.get("equilibria"):
        yield "\nAn equilibrium is stable if all its Hurwitz determinants D are positive."
    yield from point_cycles.table(report, _numbers)
    if "integration" in report:
        yield f"\nintegration from {_named(report['integration']['initial'])}"
        yield from (f"  {name:14} {_numbers(x)}" for name, x in report["integration"].items() if name != "initial")
    yield from filter(None, [report["window"]])
    seen = [report.get("search"), *map(report.get("integration", {}).get, ("status", "attractor"))]
    yield from summary.advice([word for word in seen if word], report["geometry"])
