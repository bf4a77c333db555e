"""Compute the bifurcations on a batch of lines, and estimate what that costs."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sweep import schema
from sweep.analyses.continuation import hopf
from sweep.analyses.continuation.diagram import find_bifurcations
from sweep.analyses.continuation.events import Events
from sweep.analyses.continuation.problem import ContinuationProblem
from sweep.analyses.continuation.starting_points import ParameterScan, scan_nodes, scan_numbers
from sweep.analyses.continuation.tables import take
from sweep.analyses.part import AnalysisPart, Arrays, states_in_words
from sweep.analyses.stability.part import search_demand
from sweep.analyses.stability.settings import Stability
from sweep.errors import InputError, suggest
from sweep.job import Demand
from sweep.model.numeric.batch import Batch
from sweep.model.numeric.shape import Shape
from sweep.study.space import Space
from sweep_kernels.codes import Event, Search

if TYPE_CHECKING:
    from sweep.analyses.continuation.settings import Bifurcations


def continuable_axes(space: Space) -> tuple[list[str], list[str]]:
    """List the axes along which branches can be continued: the parameters, and the initial values that set a total."""
    roles = {dim: coordinate.attrs for dim, coordinate in space.coordinates().items() if dim in space.axes}
    parameters = [dim for dim, attrs in roles.items() if attrs["role"] == "parameter"]
    return parameters, [dim for dim, attrs in roles.items() if "sets" in attrs]


def choose_axis(space: Space, along: str | None, setting: str = "along") -> str:
    """Return the dimension of a continuation parameter, or raise InputError if `along` names none that can serve."""
    (fit, levels), coordinates = continuable_axes(space), space.coordinates()
    dim = next((dim for dim in space.axes if along in (dim, coordinates[dim].attrs["long_name"])), None)
    dim = (fit or levels)[0] if along is None and len(fit or levels) == 1 else dim
    fit += levels
    if dim is None:
        cause = (
            "name the axis of the grid to search along." if along is None else f"'{along}' is not an axis of the grid."
        )
        cause += suggest(along or "", fit)
    elif dim not in fit:
        cause = f"'{along}' is {'a size' if dim in space.size_dims else 'a state'}: choose a continuous parameter."
        cause += " An initial value can serve only if it sets a conserved total." * (dim not in space.size_dims)
    elif space.dims[dim] < 2:
        cause = f"the axis '{dim}' needs at least two values, to span a range."
    else:
        return dim
    raise InputError(cause, key=("bifurcations", setting))


class BifurcationPart(AnalysisPart):
    """The search for bifurcations in one study. Each of its points is a whole line of the grid."""

    name = "bifurcations"

    def __init__(self, options: Bifurcations, space: Space, stability: Stability) -> None:
        self.along, self.finder = choose_axis(space, options.along), stability.finder(space, self.name)
        labels, attrs = {"event": np.arange(1, options.events + 1)}, {"bifurcation_at": {"along": self.along}}
        attrs["bifurcation_search"] = space.geometry_attrs()
        super().__init__(space, list(schema.BIFURCATIONS.records), labels, attrs, without=self.along)
        self.nodes = scan_nodes(space.axes[self.along].values)

    def lane_width(self, shape: Shape) -> int:
        return 64 if len(self.finder.slots) * shape.count**2 <= 500 else 1

    def point_cost(self, shape: Shape) -> float:
        continuation = min(len(self.finder.slots), 4 * shape.count**2) * (1e-3 + 1e-6 * shape.count**3)
        return len(self.nodes) * self.finder.point_cost(shape) + continuation

    def point_demand(self, shape: Shape) -> Demand:
        """Estimate what one line needs: a search for equilibria at every node, and at least one branch to continue."""
        node, count, size = search_demand(self.finder, shape), len(self.nodes), shape.count
        scan, branch = count * node.each, 1e-6 * size**3
        work = f"following the equilibria of {states_in_words(shape)} through {count:,} values of {self.along}"
        remedy = f"Use a smaller model, fewer values of {self.along}, or fewer stability.starts or stability.slots"
        memory = node.memory + 3 * 8 * count * len(self.finder.slots) * size
        return Demand((self.name,), work, remedy, scan + branch, scan + branch, memory, is_lower_bound=True)

    def working_numbers(self, shape: Shape) -> int:
        return scan_numbers(self.finder, len(self.nodes), shape.count)

    def problem(self, batch: Batch) -> ContinuationProblem:
        """Set up the equations of the equilibria of a batch of lines."""
        space, shape = self.space, batch.shape
        (low, high), box, totals = space.extent(self.along), self.finder.box(shape), space.geometry.totals(shape)
        return ContinuationProblem(batch, space.keys[self.along], low, high, box, totals, self.finder.angles(shape))

    def fill(self, batch: Batch, out: Arrays, stop: np.ndarray) -> None:
        problem = self.problem(batch)
        scan = ParameterScan(self.finder, problem, self.nodes, stop)
        if not stop[0]:
            events, out["bifurcation_search"][:] = find_bifurcations(problem, scan, stop)
            write_events(event_records(problem, events), out)


def event_records(problem: ContinuationProblem, events: Events) -> dict[str, np.ndarray]:
    """Return each event's `line` and its records, with the first Lyapunov coefficient of each Hopf point."""
    coefficient, is_hopf = np.full(len(events.line), np.nan), events.kind == Event.HOPF
    if is_hopf.any():
        coefficient[is_hopf] = hopf.coefficients(problem, take(events, is_hopf))
    return {
        "line": events.line,
        "bifurcation_kind": events.kind,
        "bifurcation_at": np.clip(events.z[:, -1], problem.low, problem.high),
        "bifurcation_frequency": events.frequency,
        "first_lyapunov": coefficient,
        "bifurcation_position": events.z[:, :-1],
    }


def write_events(records: Arrays, out: Arrays) -> None:
    """Write the records of sorted events. A line with more events than slots keeps the lowest, and is `OVERFLOW`."""
    line = records["line"]
    place = np.arange(len(line)) - np.searchsorted(line, line)
    fits = place < out["bifurcation_kind"].shape[1]
    np.maximum.at(out["bifurcation_search"], line[~fits], Search.OVERFLOW)
    for name in records.keys() - {"line"}:
        out[name][:] = schema.RECORDS[name].absent
        out[name][line[fits], place[fits]] = records[name][fits]
