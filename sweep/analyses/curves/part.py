"""Compute the bifurcation curves of a batch of planes, and estimate what that costs."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from sweep import schema
from sweep.analyses.continuation.part import BifurcationPart, choose_axis, continuable_axes
from sweep.analyses.curves.atlas import Atlas, find_curves
from sweep.analyses.curves.plane import Planes
from sweep.analyses.curves.polylines import MOST_VERTICES, named_points, polylines
from sweep.analyses.curves.seeds import SeedLines
from sweep.analyses.part import AnalysisPart, Arrays, states_in_words
from sweep.errors import InputError
from sweep.job import Demand
from sweep.model.numeric.batch import Batch
from sweep.model.numeric.shape import Shape
from sweep.study.space import Space
from sweep_kernels.codes import Search

if TYPE_CHECKING:
    from sweep.analyses.continuation.settings import Bifurcations

_COPIES = 8  # so many times as many curves are traced as can be stored, since mirror images are stored once


def other_axis(space: Space, across: str) -> str | None:
    """Choose `along` for a study that leaves it out: the grid's only parameter besides `across`, or else None."""
    second, (parameters, levels) = choose_axis(space, across, "across"), continuable_axes(space)
    others = [dim for dim in (*parameters, *levels) if dim != second]
    return others[0] if len(others) == 1 else None


class CurvePart(AnalysisPart):
    """The continuation in two parameters of one study. Each of its points is a whole plane of the grid."""

    name = "curves"

    def __init__(self, options: Bifurcations, lines: BifurcationPart) -> None:
        """`lines` is the study's search along one axis, whose choice of equilibria this shares."""
        space, self.lines, self.slots = lines.space, lines, options.curves
        self.axes = (lines.along, choose_axis(space, options.across, "across"))
        if self.axes[0] == self.axes[1]:
            cause = f"'{options.across}' is the axis `along`. Name a second axis, to span a plane with it."
            raise InputError(cause, key=("bifurcations", "across"))
        self.seed_lines = SeedLines.of(lines.finder, *(space.axes[dim].values for dim in self.axes))
        labels = {dim: np.arange(1, self.slots + 1) for dim in ("curve", "codim2")}
        labels["vertex"] = np.arange(1, MOST_VERTICES + 1)
        attrs = {
            f"{prefix}_{role}": {role: dim}
            for prefix in ("curve", "codim2")
            for role, dim in zip(("along", "across"), self.axes, strict=True)
        }
        super().__init__(space, list(schema.CURVES.records), labels, attrs, without=self.axes)

    @property
    def _line_count(self) -> int:
        return sum(map(len, self.seed_lines.lines))

    def lane_width(self, shape: Shape) -> int:
        return 8 if self.lines.lane_width(shape) > 1 else 1

    def point_cost(self, shape: Shape) -> float:
        return self._line_count * self.lines.point_cost(shape) + 0.1 + 2e-5 * shape.count**3

    def point_demand(self, shape: Shape) -> Demand:
        """Estimate what one plane needs: at least the search of its lines for seeds."""
        line = self.lines.point_demand(shape)
        work = f"following the bifurcations of {states_in_words(shape)} in the plane of {' and '.join(self.axes)}"
        seconds = self._line_count * line.each
        return line._replace(key=("bifurcations", "across"), work=work, alone=seconds, each=seconds)

    def working_numbers(self, shape: Shape) -> int:
        return 10 * MOST_VERTICES * 20 * (shape.count + 3) ** 2

    def fill(self, batch: Batch, out: Arrays, stop: np.ndarray) -> None:
        space, along, (low, high) = self.space, self.lines.problem(batch), self.space.extent(self.axes[1])
        across = replace(along, key=space.keys[self.axes[1]], low=low, high=high)
        is_log = [space.axes[dim].scale == "log" for dim in self.axes]
        planes = Planes((along, across), np.array(is_log))
        for name, array in out.items():
            array[:] = schema.RECORDS[name].absent
        with suppress(InterruptedError):
            for k, atlas in enumerate(find_curves(planes, self.seed_lines, _COPIES * self.slots, stop)):
                out["curve_search"][k] = self._write(planes, atlas, {name: array[k] for name, array in out.items()})

    def _write(self, planes: Planes, atlas: Atlas, out: Arrays) -> Search:
        """Write one plane's curves and points, as many as fit, and return its `curve_search`."""
        if not atlas.curves:
            return atlas.search
        lines, points = polylines(planes, atlas), named_points(planes, atlas)
        for slot, line in enumerate(lines[: self.slots]):
            out["curve_kind"][slot], out["curve_start"][slot], out["curve_end"][slot] = line.kind, *line.ends
            columns = zip(("along", "across", "frequency", "lyapunov"), (*line.parameters.T, *line[3:]), strict=True)
            for name, values in columns:
                out[f"curve_{name}"][slot, : len(values)] = values
        columns = zip(
            ("kind", "along", "across", "position"), (points.kind, *points.parameters.T, points.position), strict=True
        )
        for name, values in columns:
            out[f"codim2_{name}"][: len(values)] = values[: self.slots]
        overflows = max(len(lines), len(points.kind)) > self.slots
        return max(atlas.search, Search.OVERFLOW) if overflows else atlas.search
