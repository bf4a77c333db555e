"""The table of analyses, and what follows from it: every variable and dimension that a result can have."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import Any

from sweep.analyses.continuation.declaration import BIFURCATIONS
from sweep.analyses.curves.declaration import CURVES
from sweep.analyses.cycles.declaration import CYCLES
from sweep.analyses.integration.declaration import INTEGRATION
from sweep.analyses.stability.declaration import STABILITY
from sweep.categories import flag_attrs
from sweep.job import OTHER_WORDS, Fallback, Variable
from sweep_kernels.codes import Attractor, Kind, Regime, Search, Status, Verdict

# Every analysis, in the order in which their results are stored. A new one is a new entry here.
ANALYSES = {declaration.section: declaration for declaration in (STABILITY, INTEGRATION, BIFURCATIONS)}
# The declaration of every part: those of the analyses, and then what a setting adds to one.
PARTS = (*ANALYSES.values(), CYCLES, CURVES)

RECORDS = {name: record for analysis in PARTS for name, record in analysis.records.items()}
DIMENSIONS = {"state": "state", "output": "output"}
DIMENSIONS |= {dim: x for analysis in PARTS for dim, x in analysis.dimensions.items()}
OUTCOMES = {name: analysis.outcome for analysis in PARTS for name in analysis.records}  # by record
WINDOWED = tuple(name for name, record in RECORDS.items() if record.is_windowed)

# The headings in the attribute "geometry" that the summary and the figures act on.
ZERO_SETS = "stay at zero once zero"
UNDECLARED_ANGLES = "periodic, but not declared an angle"
UNFIXED_TOTALS = "conserved, but without initial values to fix it"

# A swept dimension with one of these names gets an underscore. They are the names of the first release, and the list
# never grows: a later result displaces a swept name only in a study that asks for that result.
RESERVED = frozenset(
    """
    position kind routh_hurwitz resilience stable_count regime search eigenvalue_real eigenvalue_imag
    unstable_directions reactivity characteristic final minimum maximum mean status steps trajectory error_estimate
    stiff attractor period lyapunov peaks survivors bifurcation_kind bifurcation_at bifurcation_frequency
    first_lyapunov bifurcation_position bifurcation_search equilibrium state eigenvalue power time peak event sample
    ledger
    """.split()  # noqa: SIM905
)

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


def is_trailing(data: Any, dim: Any) -> bool:
    """Say whether a dimension of a dataset or an array runs over the results at one point, and is not swept.

    The name alone does not tell, since a study without outputs may sweep a parameter called `output`.
    """
    return dim in DIMENSIONS and not (dim in data.coords and "role" in data.coords[dim].attrs)


def window(ds: Any, name: str) -> tuple[float, float] | None:
    """Return the first and last time that the variable `name` covers, if it leaves out an initial transient.

    The result is None for a variable that covers the whole run, or is not gathered over time.
    """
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
    """Describe the record `name` as a variable of a job.

    `lengths` gives the length of each trailing dimension. `regimes` are the study's own words for the category
    `regime`, whose codes follow the fixed ones. `attrs` are further attributes.
    """
    record = RECORDS[name]
    attrs = {"long_name": record.long_name, **attrs}
    if record.categories is not None:
        words = [code.name.lower() for code in record.categories] + list(regimes if record.categories is Regime else ())
        attrs |= flag_attrs(words)
    fallback = Fallback(record.absent, STAND_INS.get(record.categories, {}), record.slots)
    return Variable(name, record.dtype, {dim: lengths[dim] for dim in record.trailing}, attrs, fallback=fallback)
