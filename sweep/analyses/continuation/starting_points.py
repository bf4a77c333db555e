"""Find the equilibria from which continuation starts, by a scan of the parameter and by branch switching.

The equilibria are found at the *nodes* of the scan, and a *cell* lies between two neighbouring nodes. Each line is cut
into *stretches* of one or more cells: at regular intervals, and wherever the scan shows a change. Branches are
continued across one stretch at a time.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from sweep.analyses.continuation.predictor_corrector import ScaledPoints
from sweep.analyses.continuation.problem import ContinuationProblem
from sweep.analyses.continuation.tables import take
from sweep.analyses.stability import faces
from sweep.analyses.stability.finder import Finder
from sweep_kernels.codes import Kind, Search
from sweep_kernels.stability import LabelledEquilibria

NO_ENTRY = -9  # in a census
_STRETCHES = 16  # the least number into which a line is cut
_LEAST_CELLS, _MOST_CELLS = 64, 2048
_WIDEST_RATIO = 2.0  # between the ends of a cell, unless it reaches zero
_OFF_GRID = 3.82e-4  # of a cell: grids often land exactly on a bifurcation, where continuation cannot start
_SWITCH_OFFSET = 1.3e-3  # of a cell: how far from a branch point its branches are sought
_MOST_SWITCHED = 8  # equilibria on each side of a branch point


class StartingPoints(NamedTuple):
    """Equilibria from which to continue a branch, each across one stretch of the parameter."""

    line: np.ndarray
    present: np.ndarray
    z: np.ndarray
    goal: np.ndarray  # the parameter at the other end of the stretch
    typical: np.ndarray  # each state's typical size on this line, and then the length of a stretch here


def scan_nodes(values: np.ndarray) -> np.ndarray:
    """Choose the values of the parameter at which each line is scanned for equilibria.

    They lie next to the axis's `values`, between those that are far apart, and just beyond both ends.
    """
    values = np.unique(values)
    if values[0] < 0 < values[-1]:  # an even axis may miss zero by its rounding error
        values = np.unique(np.where(abs(values) < 1e-12 * np.diff(values).max(), 0, values))
    values = values[np.linspace(0, len(values) - 1, min(len(values), _MOST_CELLS + 1)).round().astype(int)]
    widest, cuts = (values[-1] - values[0]) / _LEAST_CELLS, [values]
    for low, high in itertools.pairwise(values):
        ratios = abs(np.log(high / low)) / np.log(_WIDEST_RATIO) if np.sign(low) == np.sign(high) else 0
        edges = np.geomspace(low, high, int(ratios) + 2) if ratios > 1 else np.array([low, high])
        cuts += [np.linspace(a, b, int((b - a) / widest) + 1, endpoint=False) for a, b in itertools.pairwise(edges)]
    edges = np.unique(np.concatenate(cuts))
    shifts = _OFF_GRID * np.diff(edges)
    return np.unique([edges[0] - shifts[0], *(edges[:-1] + shifts), edges[-1] - shifts[-1], edges[-1] + shifts[-1]])


def scan_numbers(finder: Finder, nodes: int, size: int) -> int:
    """Estimate how many float64 the search of one line needs, with so many nodes, for a model of `size` states."""
    return len(finder.slots) * (3 * nodes * size + 100 * size**2)


class ParameterScan:
    """The equilibria of every line at every node, from which starting points are drawn.

    `search` holds each line's worst `Search` code over the nodes within the axis, and is at best `HEURISTIC`.
    """

    def __init__(self, finder: Finder, problem: ContinuationProblem, nodes: np.ndarray, stop: np.ndarray) -> None:
        self.finder, self.problem, self.nodes, self.stop = finder, problem, nodes, stop
        count, shape = problem.batch.count, problem.batch.shape
        self.found, search = self.equilibria(np.repeat(np.arange(count), len(nodes)), np.tile(nodes, count))
        self.search = np.maximum(search.reshape(count, -1)[:, 1:-1].max(axis=1), Search.HEURISTIC)
        self.typical = _typical_sizes(
            self.found.position.reshape(count, len(nodes), -1, shape.count), finder.scales(shape)
        )
        self.cells = np.gradient(nodes)

    def equilibria(self, line: np.ndarray, value: np.ndarray) -> tuple[LabelledEquilibria, np.ndarray]:
        """Find the equilibria and the `Search` code for each pair of a line and a value of the parameter.

        Equilibria on a continuum get the position NaN, since they form no curve that could be continued.
        """
        batch = self.problem.at(line, value)
        found = LabelledEquilibria.empty((batch.count, len(self.finder.slot_places(batch.shape))), batch.shape.count)
        search = self.finder.find(batch, found, np.empty(batch.count, np.int16), np.empty(batch.count), self.stop)
        is_singular = np.isin(found.kind, [Kind.NON_HYPERBOLIC, Kind.UNDECIDED])
        found.position[is_singular & (search == Search.DEGENERATE)[:, None]] = np.nan
        return found, search

    def _starts(
        self, line: np.ndarray, value: np.ndarray, goal: np.ndarray, typical: np.ndarray, position: np.ndarray
    ) -> StartingPoints:
        """Make a starting point of each equilibrium in `position`, (nodes, slots, states). Empty slots are NaN."""
        node, slot = np.nonzero(np.isfinite(position[..., 0]))
        x = position[node, slot]
        present = (x != 0) | ~faces.invariant(self.problem.batch.shape)
        return StartingPoints(line[node], present, np.column_stack([x, value[node]]), goal[node], typical[node])

    def starting_points(self) -> StartingPoints:
        """Cut each line into stretches, and return the equilibria at both ends of every stretch.

        Both ends are needed, since the two equilibria that meet at a fold exist on one side of it only. A cell is a
        stretch of its own if the number of equilibria, or of their unstable directions, differs between its ends.
        """
        length, found = len(self.nodes), self.found
        changes = np.asarray(np.diff(census(found).reshape(-1, length, found.kind.shape[1]), axis=1).any(axis=2))
        kept = np.zeros((self.problem.batch.count, length), bool)
        kept[:, :: max(1, length // _STRETCHES)] = kept[:, -1] = True
        kept[:, 1:] |= changes
        kept[:, :-1] |= changes
        flat = np.flatnonzero(kept)
        inner = flat[:-1] // length == flat[1:] // length
        start, goal = (np.concatenate([a[inner], b[inner]]) for a, b in ((flat[:-1], flat[1:]), (flat[1:], flat[:-1])))
        line, node = np.divmod(start, length)
        value, end = self.nodes[node], self.nodes[goal % length]
        stretch = np.max([abs(end - value), self.cells[node], self.cells[goal % length]], axis=0)
        return self._starts(
            line, value, end, np.column_stack([self.typical[line, node], stretch]), found.position[start]
        )

    def switch_branches(self, branch_points: ScaledPoints, chosen: np.ndarray) -> StartingPoints:
        """Return starting points on the branches that meet at the `chosen` ones among the sorted `branch_points`.

        They are the nearest equilibria at a slightly lower and a slightly higher value of the parameter. Each is to be
        continued away from its branch point for about a cell, since a new branch may be too short to reach a node.
        """
        gaps = np.where(np.diff(branch_points.line) == 0, np.diff(branch_points.z[:, -1]), np.inf)
        room = np.column_stack([np.append(np.inf, gaps), np.append(gaps, np.inf)])[chosen].reshape(-1)
        line, z, scale = take(branch_points, np.repeat(np.flatnonzero(chosen), 2))
        after = np.clip(np.searchsorted(self.nodes, z[:, -1]), 1, len(self.nodes) - 1)
        cell, side = np.maximum(self.cells[after - 1], self.cells[after]), np.resize([-1, 1], len(after))
        offset = _SWITCH_OFFSET * np.maximum(cell, scale[:, -1])
        is_short = (room < 2.5 * offset) & (room > 1e-6 * offset)  # the next branch point is near, but not tied
        value, cell = z[:, -1] + side * np.where(is_short, 0.4 * room, offset), np.where(is_short, 2 * room, cell)
        position = self.equilibria(line, value)[0].position
        distance = (abs(position - z[:, None, :-1]) / scale[:, None, :-1]).max(axis=2)
        nearest = np.take_along_axis(
            position, distance.argsort(axis=1, kind="stable")[:, :_MOST_SWITCHED, None], axis=1
        )
        return self._starts(
            line, value, value + side * cell, np.column_stack([self.typical[line, after], cell]), nearest
        )


def census(found: LabelledEquilibria) -> np.ndarray:
    """Sum up each point's list of equilibria by their numbers of unstable directions, sorted.

    An empty slot counts as `NO_ENTRY`.
    """
    return np.sort(np.where(found.kind == Kind.ABSENT, NO_ENTRY, found.directions), axis=1)


def _typical_sizes(position: np.ndarray, fallback: np.ndarray) -> np.ndarray:
    """Estimate the size of each state at each node, (lines, nodes, states), by which distances are scaled.

    It is the median of the state's nonzero sizes on the line, unless all the equilibria nearby are far smaller.
    `position` is (lines, nodes, slots, states), and `fallback` serves for a state that is never nonzero.
    """
    count, length, _, size = position.shape
    sizes = np.where(position == 0, np.nan, abs(position))
    ranked = np.sort(sizes.reshape(count, -1, size), axis=1)
    median = np.take_along_axis(ranked, np.isfinite(ranked).sum(axis=1, keepdims=True) // 2, axis=1)
    window = np.clip(np.arange(length) + np.arange(-2, 3)[:, None], 0, length - 1)
    nearby = np.fmax.reduce(np.fmax.reduce(sizes, axis=2)[:, window], axis=1)
    return np.fmin(np.where(np.isfinite(median), median, fallback), 30 * nearby)
