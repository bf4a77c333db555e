"""Compute the stability analysis for a batch of points, and estimate what that costs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from sweep.analyses.outputs import Outputs
from sweep.analyses.part import LANES, AnalysisPart, Arrays, states_in_words
from sweep.analyses.settings import Analysis
from sweep.analyses.stability import faces, linearisation
from sweep.analyses.stability.finder import Finder
from sweep.job import Demand
from sweep.model.numeric.batch import Batch
from sweep.model.numeric.shape import Shape
from sweep.study.space import Space
from sweep_kernels.codes import Kind, Verdict
from sweep_kernels.stability import LabelledEquilibria

_NEWTON_WHEN_LARGE = 3  # times its usual cost: no count of roots ends the search early, and matrices outgrow the cache


if TYPE_CHECKING:
    from sweep.analyses.stability.settings import Stability


def search_demand(finder: Finder, shape: Shape) -> Demand:
    """Estimate the time and memory that it takes to find and label the equilibria of one point."""
    newton, labelling, table = finder.point_costs(shape)
    newton *= _NEWTON_WHEN_LARGE if shape.count > faces.MOST_SPECIES else 1
    key: tuple[str, ...] = ("stability",)
    work = f"finding the equilibria of {states_in_words(shape)}"
    remedy = "Use a smaller model, or an integration, which needs no dense matrices"
    if table > LANES * newton + labelling:
        key, work = ("stability", "max_degree"), f"the Routh-Hurwitz test of {states_in_words(shape)}"
        remedy = "Lower max_degree: the eigenvalues alone then give the label"
    elif newton:
        key += ("starts",) * bool(finder.options.starts)
        work += f" from {finder.start_count(shape):,} starts"
        remedy = "Use fewer stability.starts, a smaller model, or an integration"
    alone, each = LANES * newton + labelling + table, newton + labelling + table
    return Demand(key, work, remedy, alone, each, finder.point_memory(shape))


class StabilityPart(AnalysisPart):
    """The stability analysis of one study: it has the `Finder` find and label the equilibria, and fills the records."""

    name = "stability"

    def __init__(self, options: Stability, space: Space, others: Sequence[Analysis] = ()) -> None:
        self.outputs = Outputs(space, others or [options]) if options.outputs else None
        self.finder, size = options.finder(space), len(space.state_keys)
        labels = {
            "equilibrium": self.finder.slots,
            "eigenvalue": np.arange(1, size + 1),
            "power": np.arange(size, -1, -1),
        }
        attrs = {"search": {"searched": self.finder.describe_box(), **space.geometry_attrs()}}
        super().__init__(space, options.recorded(), labels, attrs, regimes=self.finder.regimes)
        self.has_polynomial = "characteristic" in options.record
        self.linearises = not linearisation.RECORDS.isdisjoint(options.record)

    def places(self, shape: Shape) -> dict[str, np.ndarray]:
        size = len(self.space.state_keys)
        own = {"eigenvalue": np.arange(shape.count), "power": np.arange(size - shape.count, size + 1)}
        return super().places(shape) | own | {"equilibrium": self.finder.slot_places(shape)}

    def lane_width(self, shape: Shape) -> int:
        return 1 if self.finder.is_lotka_volterra and shape.count > faces.MOST_SPECIES else super().lane_width(shape)

    def point_cost(self, shape: Shape) -> float:
        return self.finder.point_cost(shape) + self.linearises * 1e-6 * len(self.finder.slots) * shape.count

    def point_demand(self, shape: Shape) -> Demand:
        demand, polynomial = search_demand(self.finder, shape), 1e-9 * shape.count**4 * self.has_polynomial
        if polynomial > demand.alone:
            work = f"the characteristic polynomial of {states_in_words(shape)}"
            demand = demand._replace(key=("stability", "record"), work=work, remedy='Leave out "characteristic"')
        return demand._replace(alone=demand.alone + polynomial, each=demand.each + polynomial)

    def working_numbers(self, shape: Shape) -> int:
        size, slots = shape.count, len(self.finder.slots)
        per_slot = 1 + (0 if self.finder.solves_directly(shape) else 10 * size + 10) + self.linearises * 4 * size**2
        per_slot += 3 * (size + len(self.outputs.keys)) if self.outputs else 0
        return 6 * shape.constants + slots * per_slot

    def fill(self, batch: Batch, out: Arrays, stop: np.ndarray) -> None:
        size = batch.shape.count
        spare = LabelledEquilibria.empty((batch.count, len(self.finder.slot_places(batch.shape))), size)
        needs_position = self.linearises or self.outputs or not self.finder.solves_directly(batch.shape)
        found = LabelledEquilibria(
            position=out.get("position", spare.position if needs_position else None),
            kind=out.get("kind", spare.kind),
            verdict=out.get("routh_hurwitz", spare.verdict),
            resilience=out.get("resilience", spare.resilience),
            directions=spare.directions,
        )
        regime = out.get("regime", np.empty(batch.count, np.int16))
        out["search"][:] = self.finder.find(batch, found, regime, out.get("stable_count", np.empty(batch.count)), stop)
        if stop[0]:
            return
        if size > self.finder.options.max_degree and "routh_hurwitz" in out:
            found.verdict[found.kind != Kind.ABSENT] = Verdict.UNDECIDED
        if "unstable_directions" in out:
            is_known = (found.kind != Kind.ABSENT) & (found.kind != Kind.UNDECIDED)
            out["unstable_directions"][:] = np.where(is_known, found.directions, np.nan)
        if self.outputs:
            assert found.position is not None
            out["output_equilibrium"][:] = self.outputs.at_equilibria(batch, found.position)
        if self.linearises:
            linearisation.fill(batch, self.space.geometry.totals(batch.shape), found, out)
