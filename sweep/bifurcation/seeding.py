"""Where branches are picked up: the equilibria at a few places on each line, and wherever the grid shows a change."""

from __future__ import annotations

import numpy as np

from sweep.bifurcation.curves import Lines
from sweep.bifurcation.following import Seeds
from sweep.equilibria import faces
from sweep.equilibria.finder import Finder
from sweep_kernels.codes import Kind, Search
from sweep_kernels.stability import Labelled

_STRETCHES = 16  # of a line, at least
_LEAST_NODES, MOST_NODES = 64, 2048
_BEYOND = 1.7e-5  # so that an event at an end of the axis is bracketed too
_OFF_GRID = (3 - 5**0.5) / 2  # users' grids often land exactly on a bifurcation, where no branch can be picked up


def nodes(shares: np.ndarray) -> np.ndarray:
    """Where each line is scanned: once in every cell of the user's axis, within limits."""
    cells = len(shares) - 1
    count = min(cells * -(-_LEAST_NODES // cells), MOST_NODES)
    inner = np.interp((np.arange(count) + _OFF_GRID) * cells / count, np.arange(cells + 1), np.sort(shares))
    return np.concatenate([[-_BEYOND], inner, [1 + _BEYOND]])


class Seeder:
    def __init__(self, finder: Finder, lines: Lines, scan: np.ndarray, stop: np.ndarray) -> None:
        self.finder, self.lines, self.scan, self.stop = finder, lines, scan, stop
        count, shape = lines.batch.count, lines.batch.shape
        self.found, search = self._equilibria(np.repeat(np.arange(count), len(scan)), np.tile(scan, count))
        self.search = np.maximum(search.reshape(count, -1)[:, 1:-1].max(axis=1), Search.HEURISTIC)
        sizes = np.sort(
            np.where(self.found.position == 0, np.nan, abs(self.found.position)).reshape(count, -1, shape.count), 1
        )
        median = np.take_along_axis(sizes, np.isfinite(sizes).sum(axis=1, keepdims=True) // 2, axis=1)[:, 0]
        self.usual = np.where(np.isfinite(median), median, finder.scales(shape))

    def _equilibria(self, line: np.ndarray, q: np.ndarray) -> tuple[Labelled, np.ndarray]:
        batch = self.lines.at(line, q)
        found = Labelled.empty((batch.count, len(self.finder.slot_places(batch.shape))), batch.shape.count)
        return found, self.finder.find(batch, found, np.empty(batch.count, np.int16), np.empty(batch.count), self.stop)

    def _seeds(self, line: np.ndarray, q: np.ndarray, goal: np.ndarray, position: np.ndarray) -> Seeds:
        node, slot = np.nonzero(np.isfinite(position[..., 0]))
        x = position[node, slot]
        present = (x != 0) | ~faces.invariant(self.lines.batch.shape)
        return Seeds(line[node], present, np.column_stack([x, q[node]]), goal[node], self.usual[line[node]])

    def everywhere(self) -> Seeds:
        """From both ends of every stretch, since a fold shows its two branches to one end only."""
        length = len(self.scan)
        census = np.where(self.found.kind == Kind.ABSENT, 0, (self.found.directions + 3.0) ** 3).sum(axis=1)
        changes = np.diff(census.reshape(-1, length), axis=1) != 0
        kept = np.zeros((len(changes), length), bool)
        kept[:, :: length // _STRETCHES] = kept[:, -1] = True
        kept[:, 1:] |= changes
        kept[:, :-1] |= changes
        flat = np.flatnonzero(kept)
        inner = flat[:-1] // length == flat[1:] // length
        start, goal = (np.concatenate([a[inner], b[inner]]) for a, b in ((flat[:-1], flat[1:]), (flat[1:], flat[:-1])))
        return self._seeds(
            start // length, self.scan[start % length], self.scan[goal % length], self.found.position[start]
        )

    def beside(self, line: np.ndarray, q: np.ndarray) -> Seeds:
        """On both sides of branch points, as far as the next node: a new branch may be too short to reach that."""
        after = np.clip(np.searchsorted(self.scan, q), 1, len(self.scan) - 1)
        line, q, goal = np.tile(line, 2), np.tile(q, 2), self.scan[np.concatenate([after - 1, after])]
        start = q + 1e-4 * (goal - q)
        return self._seeds(line, start, goal, self._equilibria(line, start)[0].position)
