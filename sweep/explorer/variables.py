"""The variables that a map can show, the analysis that computes each, and the picture that colours it."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from sweep import schema
from sweep.analyses.integration.settings import Integration
from sweep.analyses.stability.settings import Stability
from sweep.errors import InputError
from sweep.figures import basins, coexistence, variables
from sweep.figures.layout import Picture
from sweep.figures.records import labels_of, record

BASINS, COEXISTENCE = "basins", "coexistence"
_SERIES = {"time", "peak"}  # dimensions that are too long to keep at every pixel
_ALWAYS_OFFERED = ("final", "attractor", "period", "lyapunov")
_OF_BASINS = ("attractor", "survivors", "final", "mean", "minimum", "maximum")


class Variable(NamedTuple):
    """Something to colour the map by: a record, or a picture that is made of several."""

    name: str
    title: str
    analysis: Stability | Integration  # as a saved study has it
    records: tuple[str, ...]  # all that its picture reads, if they are there

    @property
    def least_analysis(self) -> Stability | Integration:
        """The analysis that gives this variable with the least work.

        An integration keeps all its records, since they decide its method, and so the last digits of its results.
        """
        if isinstance(self.analysis, Integration):
            return self.analysis
        return replace(self.analysis, record=[name for name in self.records if name in self.analysis.recorded()])

    def is_in(self, ds: xr.Dataset) -> bool:
        """Say whether a result has the records that this variable needs."""
        if self.name == BASINS:
            return any(name in ds for name in _OF_BASINS[:4])
        if self.name == COEXISTENCE:
            return "kind" in ds and ("position" in ds or "interior" in labels_of(ds, "equilibrium"))
        return self.name in ds.data_vars

    def choices(self, ds: xr.Dataset) -> dict[str, list[str]]:
        """Return the labels of each dimension, such as "state", of which the map can show only one value."""
        if self.name in (BASINS, COEXISTENCE, "resilience"):
            return {}
        return {str(dim): labels_of(ds, str(dim)) for dim in ds[self.name].dims if schema.is_trailing(ds, dim)}

    def picture(self, ds: xr.Dataset, plane: tuple[str, ...]) -> Picture:
        """Make the figure's picture, from a result in which each of the `choices` has been made."""
        if self.name == BASINS:
            return basins.basins(ds)
        if self.name != COEXISTENCE:
            return variables.picture(ds, self.name)
        if picture := coexistence.coexistence(ds, plane):
            return picture
        raise InputError("The states are not populations at these values, so there is no map of their coexistence.")


def picked(choices: Mapping[str, Sequence[str]], picks: Mapping[str, str]) -> dict[str, int]:
    """Return the index to show along each dimension: the user's pick, or the interior equilibrium, or the first."""
    return {
        dim: next((labels.index(label) for label in (picks.get(dim), "interior") if label in labels), 0)
        for dim, labels in choices.items()
    }


def varying_picks(
    array: xr.DataArray, choices: Mapping[str, Sequence[str]], picks: Mapping[str, str]
) -> dict[str, str]:
    """Return a label for each dimension, such that the map is not all of one colour. It is empty if there are none.

    The user's `picks` are kept, and so is as much as possible of what `picked` would show.
    """
    values = array.transpose(*choices, ...).values.reshape(*map(len, choices.values()), -1)
    if not values.size:
        return {}
    slots = np.argwhere(np.fmax.reduce(values, axis=-1) > np.fmin.reduce(values, axis=-1))
    differs = slots != list(picked(choices, picks).values())
    is_allowed = ~differs[:, [picks.get(dim) in labels for dim, labels in choices.items()]].any(axis=1)
    if not is_allowed.any():
        return {}
    best = slots[is_allowed][differs[is_allowed].sum(axis=1).argmin()]
    return {dim: labels[k] for (dim, labels), k in zip(choices.items(), best, strict=True)}


def titled(title: str, picks: Mapping[str, str]) -> str:
    """Add to a title the state, equilibrium and so on that are shown, as in "Maximum (state C)"."""
    return f"{title} ({', '.join(f'{dim} {label}' for dim, label in picks.items())})" if picks else title


def of_stability(stability: Stability, has_populations: bool) -> list[Variable]:
    """List the variables of a stability analysis. All are offered, whichever the study records."""

    def variable(name: str, title: str, *records: str) -> Variable:
        analysis = replace(stability, record=[*stability.record, *records])
        return Variable(name, title, analysis, (*records, "search"))

    names = [name for name in schema.STABILITY.records if stability.outputs or name != "output_equilibrium"]
    found = [variable(name, _title(name), name, *["kind"] * (name == "resilience")) for name in names]
    if has_populations:
        found.append(variable(COEXISTENCE, "Coexistence of all states", "regime", "stable_count", "kind", "position"))
    return found


def of_integration(integration: Integration) -> list[Variable]:
    """List the variables of an integration: those that it records, but for time series, and a few more."""

    def is_mappable(name: str) -> bool:
        return _SERIES.isdisjoint(schema.RECORDS[name].trailing)

    kept = list(filter(is_mappable, integration.record))
    if len(kept) < len(integration.record):  # something must be left to store any outputs with
        kept.append("output_final" if "output_trajectory" in integration.record else "final")
    lean = replace(integration, record=kept, times=None)
    found = [Variable(name, _title(name), lean, (name, "status")) for name in lean.recorded()]
    for name in (name for name in _ALWAYS_OFFERED if name not in lean.recorded()):
        found.append(Variable(name, _title(name), replace(lean, record=[*kept, name]), (name, "status")))
    ends = lean if set(kept) & set(_OF_BASINS[:4]) else replace(lean, record=[*kept, "final"])
    return [*found, Variable(BASINS, "Attractor reached (basins)", ends, (*_OF_BASINS, "status"))]


def _title(name: str) -> str:
    """Name a record in a menu. A figure's own title is too short for that where it leaves out "output"."""
    return schema.RECORDS[name].long_name.capitalize() if name.startswith("output_") else record(name).title


def first_choice(recorded: Collection[str], is_over_starts: bool, is_over_sizes: bool, is_interior: bool) -> str:
    """Choose the variable to start with from those that the study records.

    A maximum comes before a mean, which hides an oscillation. A count of events often just repeats their schedule.
    """
    if is_over_starts and not set(_OF_BASINS[:4]).isdisjoint(recorded):
        return BASINS
    preferred = [
        *["resilience"] * is_over_sizes,
        *["kind"] * is_interior,
        *("regime", "stable_count", "resilience", "kind", "routh_hurwitz", "position"),
        *("attractor", "output_maximum", "output_minimum", "output_mean", "output_final"),
        *("lyapunov", "maximum", "minimum", "mean", "final", "period", "fired_count", "status", "search"),
    ]
    return next((name for name in preferred if name in recorded), "regime")
