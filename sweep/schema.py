"""Every variable and dimension that a result can have, declared once."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from sweep.categories import flag_attrs
from sweep.job import OTHER_WORDS, Fallback, Slots, Variable
from sweep.slots import EquilibriumSlots, NumberedSlots
from sweep_kernels.codes import Attractor, Event, Kind, Regime, Search, Status, Verdict


class Record(NamedTuple):
    long_name: str
    trailing: tuple[str, ...] = ()  # dimensions after the swept ones
    categories: type[IntEnum] | None = None
    observer: str | None = None  # the module of `sweep_kernels.integration.observers` that gathers it
    is_windowed: bool = False  # whether it covers the window from `transient` to `t_end`, and not the whole run

    @property
    def dtype(self) -> str:
        return "float64" if self.categories is None else "int16" if self.categories is Regime else "int8"

    @property
    def absent(self) -> float:
        """What stands in a place that a point of a smaller size does not have."""
        return np.nan if self.categories is None else self.categories.__members__.get("ABSENT", 0)


_EQUILIBRIUM, _STATE, _EVENT = ("equilibrium",), ("state",), ("event",)

STABILITY = {
    "position": Record("position of the equilibrium", ("equilibrium", "state")),
    "kind": Record("kind of equilibrium", _EQUILIBRIUM, Kind),
    "routh_hurwitz": Record("Routh-Hurwitz outcome", _EQUILIBRIUM, Verdict),
    "resilience": Record("resilience", _EQUILIBRIUM),
    "stable_count": Record("number of stable equilibria"),
    "regime": Record("states present at the stable equilibrium", (), Regime),
    "search": Record("completeness of the search for equilibria", (), Search),
    "eigenvalue_real": Record("real part of the eigenvalue", ("equilibrium", "eigenvalue")),
    "eigenvalue_imag": Record("imaginary part of the eigenvalue", ("equilibrium", "eigenvalue")),
    "unstable_directions": Record("number of eigenvalues with a positive real part", _EQUILIBRIUM),
    "reactivity": Record("reactivity", _EQUILIBRIUM),
    "characteristic": Record("coefficient of the characteristic polynomial", ("equilibrium", "power")),
}
INTEGRATION = {
    "final": Record("final state", _STATE, observer="final"),
    "minimum": Record("minimum after the transient", _STATE, observer="extremes", is_windowed=True),
    "maximum": Record("maximum after the transient", _STATE, observer="extremes", is_windowed=True),
    "mean": Record("time average after the transient", _STATE, observer="mean", is_windowed=True),
    "status": Record("outcome of the integration", (), Status),
    "steps": Record("number of steps"),
    "trajectory": Record("trajectory", ("time", "state"), observer="trajectory"),
    "error_estimate": Record("largest embedded local error", observer="error_estimate"),
    "stiff": Record("whether the Rosenbrock method was used"),
    "attractor": Record("attractor", (), Attractor, observer="recurrence", is_windowed=True),
    "period": Record("period of the cycle", observer="recurrence", is_windowed=True),
    "lyapunov": Record("largest Lyapunov exponent", observer="recurrence", is_windowed=True),
    "peaks": Record("last local maxima", ("state", "peak"), observer="peaks", is_windowed=True),
    "survivors": Record("whether the state persists", _STATE, observer="recurrence", is_windowed=True),
}
WINDOWED = tuple(name for name, record in INTEGRATION.items() if record.is_windowed)
BIFURCATIONS = {
    "bifurcation_kind": Record("kind of bifurcation", _EVENT, Event),
    "bifurcation_at": Record("parameter value at the bifurcation", _EVENT),
    "bifurcation_frequency": Record("angular frequency at the Hopf point", _EVENT),
    "first_lyapunov": Record("first Lyapunov coefficient", _EVENT),
    "bifurcation_position": Record("position of the bifurcation", ("event", "state")),
    "bifurcation_search": Record("completeness of the search for bifurcations", (), Search),
}
RECORDS = STABILITY | INTEGRATION | BIFURCATIONS

# The headings in the attribute "geometry" that the summary and the figures act on.
ZERO_SETS = "stay at zero once zero"
UNDECLARED_ANGLES = "periodic, but not declared an angle"
UNFIXED_TOTALS = "conserved, but without initial values to fix it"

DIMENSIONS = {
    "equilibrium": "equilibrium",
    "state": "state",
    "eigenvalue": "eigenvalue, by falling real part",
    "power": "power of the eigenvalue",
    "time": "time",
    "peak": "peak, the latest last",
    "event": "bifurcation, by rising parameter value",
}

# A swept dimension with one of these names gets an underscore. Stores keep their ledger under "ledger".
RESERVED = frozenset({*RECORDS, *DIMENSIONS, "sample", "ledger"})

# For finishing the store of an earlier release: the word to write in place of one that it does not have. A bifurcation
# of a kind that it does not have is left out, and counts as one that did not fit.
STAND_INS: dict[type[IntEnum] | None, dict[str, str]] = {
    Kind: {OTHER_WORDS: "undecided"},
    Verdict: {OTHER_WORDS: "undecided"},
    Regime: {OTHER_WORDS: "undecided"},
    Search: {OTHER_WORDS: "failed"},
    Status: {"event_limit": "step_limit", OTHER_WORDS: "step_limit"},
    Attractor: {"undecided": "transient", OTHER_WORDS: "transient"},
}
# The records that say `overflow` where such a store has too few slots.
_SLOTS: dict[str, Slots] = {"search": EquilibriumSlots(), "bifurcation_search": NumberedSlots("event")}


def window(ds: Any, name: str) -> tuple[float, float] | None:
    """The first and the last time that a result's variable covers, unless that is the whole run."""
    section = json.loads(ds.attrs.get("study", "{}")).get("integration", {})
    if name not in WINDOWED or not ("window" in ds[name].attrs or section):
        return None
    first, last = (
        ds[name].attrs.get("window")
        if not section
        else (section.get("transient", section["t_end"] / 2), section["t_end"])
    )
    return (first, last) if first > 0 else None


def variable(name: str, lengths: Mapping[str, int], regimes: Sequence[str] = (), **attrs: Any) -> Variable:
    record = RECORDS[name]
    attrs = {"long_name": record.long_name, **attrs}
    if record.categories is not None:
        words = [code.name.lower() for code in record.categories] + list(regimes if record.categories is Regime else ())
        attrs |= flag_attrs(words)
    fallback = Fallback(record.absent, STAND_INS.get(record.categories, {}), _SLOTS.get(name))
    return Variable(name, record.dtype, {dim: lengths[dim] for dim in record.trailing}, attrs, fallback=fallback)
