"""The settings of the stability analysis."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from sweep import checks, schema
from sweep.analyses.outputs import read_outputs
from sweep.analyses.part import read_records, with_output_records
from sweep.analyses.settings import Analysis
from sweep.analyses.stability.finder import Finder, SearchOptions
from sweep.analyses.stability.part import StabilityPart
from sweep.errors import InputError, within
from sweep.model.language import names
from sweep.study.space import Space


@dataclass(frozen=True, repr=False)
class Stability(Analysis):
    """Find the equilibria at each point, and label each by its kind and its Routh-Hurwitz outcome.

    Parameters
    ----------
    equilibria : {"all", "interior"}, default "all"
        With "interior", only the equilibria at which every population is present are sought.
    bounds : dict, optional
        Maps a state's name to ``[low, high]``, the range in which equilibria count. Without bounds, a quantity is
        searched from 0 upwards, and any other state over all real numbers.
    record : list of str, optional
        The variables to store, from the manual's Results. By default they are position, kind, routh_hurwitz,
        resilience, stable_count and regime. The variable search is always stored.
    max_degree : int, default 101
        With more states than this, routh_hurwitz is ``undecided``, since its cost grows as the fourth power.
    slots : int, optional
        How many equilibria a point can hold, unless the model is of Lotka-Volterra form. By default it is estimated
        from the equations.
    starts : int, optional
        From how many points Newton's method starts for each set of populations that may be present, unless the model
        is of Lotka-Volterra form. By default it grows with the number of states.
    proof : bool, optional
        Whether to prove, by an interval search, that no equilibrium is missing. By default the effort for each point is
        less in a large study. With True it is the greatest at every point, and with False no proof is tried.
    outputs : list of str, optional
        States, parameters and named expressions whose values at each equilibrium are stored in output_equilibrium.

    Raises
    ------
    InputError
        If a setting is unknown, or its value is not allowed.

    Examples
    --------
    The logistic equation has two equilibria, which exchange their stability at r = 0.

    >>> import sweep
    >>> model = sweep.Model("x' = x*(r - x)")
    >>> ds = sweep.run(model, {"r": [-1, 2]}, [sweep.Stability()])
    >>> sweep.labels(ds.kind.sel(r=2)).values.tolist()
    ['unstable_node', 'stable_node']
    """

    section = "stability"

    equilibria: str = "all"
    _: KW_ONLY
    bounds: Mapping[str, Sequence[float]] | None = None
    record: Sequence[str] = ("position", "kind", "routh_hurwitz", "resilience", "stable_count", "regime")
    max_degree: int = 101
    slots: int | None = None
    starts: int | None = None
    proof: bool | None = None
    outputs: Sequence[str] | None = None

    def check(self) -> None:
        self.read("equilibria", checks.choice, ["all", "interior"])
        self.read("bounds", _read_bounds, optional=True)
        self.read("max_degree", checks.whole, least=0, most=10**6)
        self.read("slots", checks.whole, least=1, most=10_000, optional=True)
        self.read("starts", checks.whole, least=2, most=100_000, optional=True)
        self.read("proof", checks.switch, optional=True)
        self.put("record", read_records(self.record, schema.STABILITY.records, always=("search",)))
        self.read("outputs", read_outputs, optional=True)
        self.recorded()

    def recorded(self) -> Sequence[str]:
        listed = with_output_records(self.record, self.outputs, {"search": "output_equilibrium"})
        return [name for name in schema.STABILITY.records if name in listed]

    def finder(self, space: Space, section: str = "stability", lifts_doubts: bool = False) -> Finder:
        """Set up the search for equilibria that these settings describe.

        `section` names the analysis that uses it, for messages. Only the stability analysis itself needs Routh tables.
        With `lifts_doubts`, states that are only assumed to be quantities are searched on the negative side too.
        """
        degree = self.max_degree if "routh_hurwitz" in self.record and section == self.section else 0
        options = SearchOptions(
            self.equilibria == "interior", self.bounds or {}, self.slots, self.starts, degree, self.proof
        )
        return Finder(space, options, section, lifts_doubts)

    def part(self, space: Space, others: Sequence[Analysis]) -> StabilityPart:
        return StabilityPart(self, space, others)


def _read_bounds(table: Any) -> dict[str, list[float]]:
    """Check the setting `bounds`, and return it sorted by the states' canonical names."""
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
