"""Find every point's equilibria, and label them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from sweep import checks, schema
from sweep.analyses.part import read_records
from sweep.analyses.settings import Analysis
from sweep.analyses.stability.finder import Finder, SearchOptions
from sweep.analyses.stability.part import StabilityPart
from sweep.errors import InputError, within
from sweep.model.language import names
from sweep.study.space import Space


@dataclass(frozen=True, repr=False)
class Stability(Analysis):
    """Find the equilibria, and label each by its kind and its Routh-Hurwitz outcome.

    equilibria: "all", or "interior" for those at which every population is present.
    bounds: maps a state to [low, high], where to search. Quantities are otherwise searched from 0 up.
    record: any of position, kind, routh_hurwitz, resilience, stable_count, regime, eigenvalue_real,
        eigenvalue_imag, unstable_directions, reactivity and characteristic.
    max_degree: with more states than this, routh_hurwitz is `undecided`. Its cost grows as the fourth power.
    slots, starts: for a model that is not Lotka-Volterra, how many equilibria a point can hold, and from how many
        starts each face is searched.
    """

    section = "stability"

    equilibria: str = "all"
    _: KW_ONLY
    bounds: Mapping[str, Sequence[float]] | None = None
    record: Sequence[str] = ("position", "kind", "routh_hurwitz", "resilience", "stable_count", "regime")
    max_degree: int = 101
    slots: int | None = None
    starts: int | None = None

    def check(self) -> None:
        self.read("equilibria", checks.choice, ["all", "interior"])
        self.read("bounds", _read_bounds, optional=True)
        self.read("max_degree", checks.whole, least=0, most=10**6)
        self.read("slots", checks.whole, least=1, most=10_000, optional=True)
        self.read("starts", checks.whole, least=2, most=100_000, optional=True)
        self.put("record", read_records(self.record, schema.STABILITY.records, always=("search",)))

    def finder(self, space: Space, section: str = "stability", lifts_doubts: bool = False) -> Finder:
        degree = self.max_degree if "routh_hurwitz" in self.record and section == self.section else 0
        options = SearchOptions(self.equilibria == "interior", self.bounds or {}, self.slots, self.starts, degree)
        return Finder(space, options, section, lifts_doubts)

    def part(self, space: Space, others: Sequence[Analysis]) -> StabilityPart:
        return StabilityPart(self, space)


def _read_bounds(table: Any) -> dict[str, list[float]]:
    bounds = {}
    for label, ends in checks.table_of(table).items():
        with within(label):
            if not isinstance(ends, list | tuple | np.ndarray) or len(ends) != 2:
                raise InputError(f"expected [low, high], not {checks.shown(ends)}.")
            # The largest float stands for infinity, which JSON does not have.
            low, high = (
                float(np.sign(end) * np.finfo(float).max)
                if isinstance(end, float) and np.isinf(end)
                else checks.number(end)
                for end in ends
            )
            if low >= high:
                raise InputError(f"the lower bound, {low:g}, must be below the upper, {high:g}.")
            bounds[names.canonical(label)] = [low, high]
    return dict(sorted(bounds.items()))
