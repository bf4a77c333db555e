"""Compute the bifurcations of a batch of lines together with their periodic orbits, and estimate what that costs."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from sweep import schema
from sweep.analyses.continuation.diagram import find_bifurcations
from sweep.analyses.continuation.part import BifurcationPart, choose_axis, event_records, write_events
from sweep.analyses.continuation.problem import ContinuationProblem
from sweep.analyses.continuation.starting_points import ParameterScan
from sweep.analyses.continuation.tables import take
from sweep.analyses.cycles import forcing, records
from sweep.analyses.cycles.attractors import Integrator
from sweep.analyses.cycles.diagram import find_cycles
from sweep.analyses.cycles.problem import CycleProblem, stations_for
from sweep.analyses.integration.settings import Integration
from sweep.analyses.part import AnalysisPart, Arrays, states_in_words
from sweep.analyses.stability import faces
from sweep.analyses.stability.settings import Stability
from sweep.errors import InputError
from sweep.job import Demand
from sweep.model.numeric.batch import Batch
from sweep.model.numeric.binding import populations
from sweep.model.numeric.hybrid_lowering import lower_for_integration
from sweep.model.numeric.shape import Shape
from sweep.study.space import Space
from sweep_kernels.codes import Event, Search

if TYPE_CHECKING:
    from sweep.analyses.continuation.settings import Bifurcations

MOST_STATES = 100
_KEY = ("bifurcations", "cycles")


def _check_model(space: Space) -> None:
    """Raise InputError if the periodic orbits of a study's model cannot be followed."""
    system = space.geometry.system
    if (size := len(space.state_keys)) > MOST_STATES:
        raise InputError(
            f"this model has {size:,} states, and the limit for periodic orbits is {MOST_STATES}.", key=_KEY
        )
    switches = lower_for_integration(system, holds_modes=True).program.switches
    if not system.is_autonomous and any(x.reads_state and not x.is_kink for x in switches):
        cause = "this model is forced, and its equations may jump as a state passes a threshold, so its Floquet "
        raise InputError(cause + "multipliers cannot be checked. Write the jump as a steep smooth function.", key=_KEY)


class CyclePart(AnalysisPart):
    """The search for periodic orbits and all bifurcations in one study. Each of its points is a line of the grid.

    The records of the orbits have the axis `along` as their first trailing dimension. `equilibria` is the search that
    the study would make without cycles, which a forced model does not have.
    """

    name = "bifurcations"

    def __init__(self, options: Bifurcations, space: Space, stability: Stability, own: Integration | None) -> None:
        _check_model(space)
        self.along, is_forced = choose_axis(space, options.along), not space.geometry.system.is_autonomous
        self.multiple = forcing.forcing_multiple(space) if is_forced else None
        self.equilibria = None if is_forced else BifurcationPart(options, space, stability)
        self.doublings, self.values = options.doublings, space.axes[self.along].values
        self.stations, self.integrator = stations_for(self.values), Integrator(space, own)
        lengths = {"event": options.events, "cycle": options.orbits, "cycle_end": options.events}
        labels = {dim: np.arange(1, n + 1) for dim, n in (lengths | {"multiplier": len(space.state_keys)}).items()}
        attrs = {"bifurcation_at": {"along": self.along}, "bifurcation_search": space.geometry_attrs()}
        super().__init__(
            space, [*schema.BIFURCATIONS.records, *schema.CYCLES.records], labels, attrs, without=self.along
        )
        self.variables = tuple(
            x._replace(trailing={self.along: len(self.values), **x.trailing}) if "cycle" in x.trailing else x
            for x in self.variables
        )

    def places(self, shape: Shape) -> dict[str, np.ndarray]:
        return super().places(shape) | {"multiplier": np.arange(shape.count)}

    def lane_width(self, shape: Shape) -> int:
        own = max(1, min(128, 2**22 // self.working_numbers(shape))) if shape.count <= 8 else 1
        return own if self.equilibria is None or self.equilibria.lane_width(shape) > 1 else 1

    def _branch_cost(self, shape: Shape) -> float:
        """Guess the seconds that one branch takes: some hundred steps of Newton's method, and more at the stations."""
        return (200 + 2 * len(self.stations)) * (1e-5 + 3e-7 * shape.count**3)

    def point_cost(self, shape: Shape) -> float:
        return 2 * self._branch_cost(shape) + (self.equilibria.point_cost(shape) if self.equilibria else 0)

    def point_demand(self, shape: Shape) -> Demand:
        memory = 8 * self.working_numbers(shape) + 128 * (7 * shape.count) ** 2
        if self.equilibria:
            demand = self.equilibria.point_demand(shape)
            return demand._replace(memory=demand.memory + memory)
        work = f"following the orbits of {states_in_words(shape)} through {len(self.stations):,} values of {self.along}"
        cost, remedy = self._branch_cost(shape) / 10, f"Use a smaller model, or fewer values of {self.along}"
        return Demand(_KEY, work, remedy, cost, cost, memory, is_lower_bound=True)

    def working_numbers(self, shape: Shape) -> int:
        scan = self.equilibria.working_numbers(shape) if self.equilibria else 0
        return scan + len(self.stations) * 16 * (shape.count + 1)

    def _problem(self, batch: Batch, stop: np.ndarray) -> CycleProblem:
        """Set up the problem of a batch of lines."""
        space, shape, geometry = self.space, batch.shape, self.space.geometry
        if self.equilibria:
            lines, scales = self.equilibria.problem(batch), self.equilibria.finder.scales(shape)
        else:
            box = faces.box(shape, {}, geometry.mask(shape, geometry.quantities))
            angles = geometry.mask(shape, geometry.angles)
            (low, high), scales = space.extent(self.along), geometry.scales(shape)
            lines = ContinuationProblem(batch, space.keys[self.along], low, high, box, geometry.totals(shape), angles)
        in_siphons = geometry.mask(shape, frozenset().union(*geometry.siphons))
        is_positive = (populations(shape) | in_siphons) & (lines.box[0] >= 0)
        return CycleProblem(lines, self.stations, scales, is_positive, self.multiple, stop)

    def fill(self, batch: Batch, out: Arrays, stop: np.ndarray) -> None:
        problem, scan, hopf_points, listed = self._problem(batch, stop), None, None, None
        out["bifurcation_search"][:] = Search.HEURISTIC
        if self.equilibria:
            scan = ParameterScan(self.equilibria.finder, problem.lines, self.equilibria.nodes, stop)
            if stop[0]:
                return
            events, out["bifurcation_search"][:] = find_bifurcations(problem.lines, scan, stop)
            hopf_points = take(events, events.kind == Event.HOPF)
            listed = event_records(problem.lines, events)
        findings = find_cycles(problem, hopf_points, partial(self.integrator.cycles, scan=scan), self.doublings)
        if not stop[0]:
            write_events(records.merged_events(findings, listed, out), out)
            records.write_orbits(findings, self.values, out)
            records.write_ends(findings, out)
