"""The report on a single parameter set, which `sweep point` prints and the explorer shows."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from sweep import schema, summary
from sweep.analyses.integration.settings import Integration
from sweep.analyses.settings import Analysis
from sweep.analyses.stability import exact, linearisation
from sweep.analyses.stability.settings import Stability
from sweep.categories import labels
from sweep.model import Model
from sweep.study.space import Space

_MOST_SHOWN = 12  # numbers on a line of text; the report has them all
_MOST_STATES = 12  # of a model whose equilibria are sought although its study does not ask for them


def analyses_for(model: Model, study: Sequence[Analysis]) -> list[Analysis]:
    """Choose the analyses of one point: the study's integration, and its stability analysis with every record.

    A study that asks only for an integration gets its equilibria too, if the model is autonomous, has no events
    and has at most 12 states.
    """
    analyses: list[Analysis] = [x for x in study if isinstance(x, Integration)]
    stability = next((x for x in study if isinstance(x, Stability)), None)
    is_simple = model.is_autonomous and len(model.states) <= _MOST_STATES and not model._system.events
    if stability or not analyses or is_simple:
        record = [name for name in schema.STABILITY.records if name != "output_equilibrium"]
        analyses.append(dataclasses.replace(stability or Stability(), record=record))
    return analyses


def report(model: Model, analyses: Sequence[Analysis], ds: xr.Dataset) -> dict[str, Any]:
    """Gather the result `ds` of these analyses at one point into nested dicts and lists of numbers and words."""
    facts: dict[str, Any] = {"parameters": model.parameters, "states": model.states}
    facts |= {f"{dim}s": _plain(ds[dim]) for dim in ("output", "trigger") if dim in ds.dims}
    facts["geometry"], facts["window"] = summary.geometry(ds), next(summary.window(ds), None)
    if "conserved" in facts["geometry"]:  # these choose the level of each total, and so the equilibria
        facts["initial"] = _initial(model)
    if stability := next((x for x in analyses if isinstance(x, Stability)), None):
        facts |= {name: _plain(ds[name]) for name in ("regime", "stable_count", "search")}
        facts["equilibria"] = list(_equilibria(model, ds, stability.max_degree))
    if any(isinstance(x, Integration) for x in analyses):
        shown = [name for name in schema.INTEGRATION.records if name in ds.data_vars and ds[name].ndim < 2]
        facts["integration"] = {"initial": _initial(model)} | {name: _plain(ds[name]) for name in shown}
    return facts


def _initial(model: Model) -> dict[str, Any]:
    """Return the model's initial values, with any that its equations compute."""
    if not model._system.initial:
        return dict(model.initial)
    return dict(zip(model.states, model._batch(1).initial_state()[:, 0].tolist(), strict=True))


def _plain(array: xr.DataArray) -> Any:
    """Convert an array to Python numbers or lists, with words in place of category codes."""
    return (labels(array) if "flag_meanings" in array.attrs else array).values.tolist()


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


def numbers(values: Any, style: str = "{:.6g}") -> str:
    """Format a number, a word or a nested list of them, and cut a long list short."""
    if not isinstance(values, list):
        return values if isinstance(values, str) else style.format(values)
    shown = [f"[{numbers(x)}]" if isinstance(x, list) else numbers(x) for x in values[:_MOST_SHOWN]]
    return ", ".join(shown) + (f", ... ({len(values)} in all)" if len(values) > _MOST_SHOWN else "")


def named(names: Sequence[str], values: Sequence[float]) -> str:
    """Format numbers with their names, as in "S = 10, I = 1"."""
    return numbers([f"{name} = {value:.6g}" for name, value in zip(names, values, strict=True)])


def equilibrium_rows(entry: Mapping[str, Any], outputs: Sequence[str]) -> dict[str, str]:
    """Put one of a report's equilibria into words, as a text for each heading. `outputs` names its outputs."""
    pairs = zip(entry["eigenvalue_real"], entry["eigenvalue_imag"], strict=True)
    rows = {
        "position": numbers(entry["position"]),
        "eigenvalues": numbers([f"{a:.6g} ± {b:.6g}i" if b else a for a, b in pairs if b >= 0] or [math.nan]),
        "resilience": numbers(entry["resilience"]),
        "Routh-Hurwitz": entry["routh_hurwitz"],
        "polynomial": numbers([x for x in entry["characteristic"] if not math.isnan(x)] or [math.nan]),
    }
    if "hurwitz_determinants" in entry:
        rows["conditions"] = numbers([f"D{k} = {d:.6g}" for k, d in enumerate(entry["hurwitz_determinants"], 1)])
        rows["conditions"] += "   (a tiny D is rounding error)" * (entry["routh_hurwitz"] == "marginal")
    if "output_equilibrium" in entry:
        rows["outputs"] = named(outputs, entry["output_equilibrium"])
    return rows
