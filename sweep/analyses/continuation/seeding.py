"""Where branches are picked up: the equilibria at a few places on each line, and wherever the grid shows a change."""

from __future__ import annotations

import itertools

import numpy as np

from sweep.analyses.continuation.branches import Lines, Places, take
from sweep.analyses.continuation.following import Seeds
from sweep.analyses.stability import faces
from sweep.analyses.stability.finder import Finder
from sweep_kernels.codes import Kind, Search
from sweep_kernels.stability import Labelled

_STRETCHES = 16  # of a line, at least
_LEAST_CELLS, _MOST_CELLS = 64, 2048
_WIDEST_RATIO = 2.0  # between the ends of a cell, unless it reaches zero
_OFF_GRID = 3.82e-4  # of a cell: grids often land exactly on a bifurcation, where no branch can be picked up
_BESIDE, _NEAREST = 1.3e-3, 8  # how far from a branch point its branches are sought, in cells, and how many


def nodes(values: np.ndarray) -> np.ndarray:
    """Where each line is scanned: next to the axis's values, between those far apart, and just beyond both ends."""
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


class Seeder:
    """`search` is the worst that the search for equilibria says on each line."""

    def __init__(self, finder: Finder, lines: Lines, scan: np.ndarray, stop: np.ndarray) -> None:
        self.finder, self.lines, self.scan, self.stop = finder, lines, scan, stop
        count, shape = lines.batch.count, lines.batch.shape
        self.found, search = self._equilibria(np.repeat(np.arange(count), len(scan)), np.tile(scan, count))
        self.search = np.maximum(search.reshape(count, -1)[:, 1:-1].max(axis=1), Search.HEURISTIC)
        self.usual = _usual_sizes(self.found.position.reshape(count, len(scan), -1, shape.count), finder.scales(shape))
        self.cells = np.gradient(scan)

    def _equilibria(self, line: np.ndarray, value: np.ndarray) -> tuple[Labelled, np.ndarray]:
        """Without those on a continuum, which is no curve."""
        batch = self.lines.at(line, value)
        found = Labelled.empty((batch.count, len(self.finder.slot_places(batch.shape))), batch.shape.count)
        search = self.finder.find(batch, found, np.empty(batch.count, np.int16), np.empty(batch.count), self.stop)
        is_singular = np.isin(found.kind, [Kind.NON_HYPERBOLIC, Kind.UNDECIDED])
        found.position[is_singular & (search == Search.DEGENERATE)[:, None]] = np.nan
        return found, search

    def _seeds(
        self, line: np.ndarray, value: np.ndarray, goal: np.ndarray, usual: np.ndarray, position: np.ndarray
    ) -> Seeds:
        node, slot = np.nonzero(np.isfinite(position[..., 0]))
        x = position[node, slot]
        present = (x != 0) | ~faces.invariant(self.lines.batch.shape)
        return Seeds(line[node], present, np.column_stack([x, value[node]]), goal[node], usual[node])

    def everywhere(self) -> Seeds:
        """From both ends of every stretch, since a fold shows its two branches to one end only."""
        length, found = len(self.scan), self.found
        census = np.sort(np.where(found.kind == Kind.ABSENT, -9, found.directions), axis=1)
        changes = np.asarray(np.diff(census.reshape(-1, length, census.shape[1]), axis=1).any(axis=2))
        kept = np.zeros((self.lines.batch.count, length), bool)
        kept[:, :: max(1, length // _STRETCHES)] = kept[:, -1] = True
        kept[:, 1:] |= changes
        kept[:, :-1] |= changes
        flat = np.flatnonzero(kept)
        inner = flat[:-1] // length == flat[1:] // length
        start, goal = (np.concatenate([a[inner], b[inner]]) for a, b in ((flat[:-1], flat[1:]), (flat[1:], flat[:-1])))
        line, node = np.divmod(start, length)
        value, end = self.scan[node], self.scan[goal % length]
        stretch = np.max([abs(end - value), self.cells[node], self.cells[goal % length]], axis=0)
        return self._seeds(line, value, end, np.column_stack([self.usual[line, node], stretch]), found.position[start])

    def beside(self, branch_points: Places, chosen: np.ndarray) -> Seeds:
        """On both sides of those chosen, as far as the next node: a new branch may be too short to reach that."""
        gaps = np.where(np.diff(branch_points.line) == 0, np.diff(branch_points.z[:, -1]), np.inf)
        room = np.column_stack([np.append(np.inf, gaps), np.append(gaps, np.inf)])[chosen].reshape(-1)
        line, z, scale = take(branch_points, np.repeat(np.flatnonzero(chosen), 2))
        after = np.clip(np.searchsorted(self.scan, z[:, -1]), 1, len(self.scan) - 1)
        cell, side = np.maximum(self.cells[after - 1], self.cells[after]), np.resize([-1, 1], len(after))
        offset = _BESIDE * np.maximum(cell, scale[:, -1])
        is_short = (room < 2.5 * offset) & (room > 1e-6 * offset)  # the next branch point is near, but not tied
        value, cell = z[:, -1] + side * np.where(is_short, 0.4 * room, offset), np.where(is_short, 2 * room, cell)
        position = self._equilibria(line, value)[0].position
        distance = (abs(position - z[:, None, :-1]) / scale[:, None, :-1]).max(axis=2)
        nearest = np.take_along_axis(position, distance.argsort(axis=1, kind="stable")[:, :_NEAREST, None], axis=1)
        return self._seeds(line, value, value + side * cell, np.column_stack([self.usual[line, after], cell]), nearest)


def _usual_sizes(position: np.ndarray, fallback: np.ndarray) -> np.ndarray:
    """Of each state at each node: its median on the line, unless all the equilibria nearby are far smaller."""
    count, length, _, size = position.shape
    sizes = np.where(position == 0, np.nan, abs(position))
    ranked = np.sort(sizes.reshape(count, -1, size), axis=1)
    median = np.take_along_axis(ranked, np.isfinite(ranked).sum(axis=1, keepdims=True) // 2, axis=1)
    window = np.clip(np.arange(length) + np.arange(-2, 3)[:, None], 0, length - 1)
    nearby = np.fmax.reduce(np.fmax.reduce(sizes, axis=2)[:, window], axis=1)
    return np.fmin(np.where(np.isfinite(median), median, fallback), 30 * nearby)
