"""Periodic orbits on their meshes, each with its tangent along its branch."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sweep_kernels import cycles
from sweep_kernels.cycles import radau
from sweep_kernels.cycles.radau import HEADER, LOG_WIDTH, NODES, TIME

ORBIT, TANGENT = range(2)
_HALVES = np.vander(np.append(radau.POINTS, 1 + radau.POINTS) / 2 - 0.5, NODES) @ radau.POWERS


def places_within(counts: np.ndarray) -> np.ndarray:
    """Return the place, from 0, of each member of consecutive groups of these sizes."""
    return np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)


class Meshes:
    """The meshes of some orbits, which differ in length. They are indexed and joined by orbit, as an array would be.

    `rows` is (intervals, 2, row): each interval of an orbit and of its tangent, as `sweep_kernels.cycles.radau` lays it
    out. `counts` says how many intervals each orbit has.
    """

    def __init__(self, rows: np.ndarray, counts: np.ndarray) -> None:
        self.rows, self.counts = rows, counts

    @cached_property
    def starts(self) -> np.ndarray:
        """The first interval of each orbit, and then the number of all intervals."""
        return np.concatenate([[0], self.counts.cumsum()])

    def intervals_of(self, key: Any) -> np.ndarray:
        """List the intervals of the orbits that `key` selects."""
        counts = self.counts[key]
        ends = counts.cumsum()
        return np.repeat(self.starts[1:][key] - ends, counts) + np.arange(ends[-1] if len(ends) else 0)

    def __getitem__(self, key: Any) -> Meshes:
        return Meshes(self.rows.take(self.intervals_of(key), axis=0), self.counts[key])

    def __array_function__(self, function: Any, types: Any, args: Sequence[Any], kwargs: Any) -> Meshes:
        if function is not np.concatenate:
            return NotImplemented
        return Meshes(np.concatenate([x.rows for x in args[0]]), np.concatenate([x.counts for x in args[0]]))

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Repeat each orbit's value for each of its intervals."""
        return np.repeat(values, self.counts, axis=0)

    def reduce(self, function: np.ufunc, values: np.ndarray) -> np.ndarray:
        """Reduce the values of each orbit's intervals to one."""
        return function.reduceat(values, self.starts[:-1], axis=0)

    def nodes(self, part: int = ORBIT) -> np.ndarray:
        """Return a view of the values of the orbits or their tangents, as (intervals, nodes, states)."""
        return self.rows[:, part, HEADER:].reshape(len(self.rows), NODES, (self.rows.shape[2] - HEADER) // NODES)

    @property
    def widths(self) -> np.ndarray:
        return np.exp(self.rows[:, ORBIT, LOG_WIDTH])

    @property
    def places(self) -> np.ndarray:
        """The number of each interval within its orbit."""
        return places_within(self.counts)

    def copy(self) -> Meshes:
        return Meshes(self.rows.copy(), self.counts)

    def adapted(self, share: float = 1.0) -> Meshes:
        """Return meshes that meet each interval's need, for the first `share` of each orbit."""
        rows, starts = cycles.remesh(self.rows, self.starts, share)
        return Meshes(rows, np.diff(starts))

    def bisected(self) -> Meshes:
        """Return the same polynomials, with each interval cut in two."""
        halves = Meshes(np.repeat(self.rows, 2, axis=0), 2 * self.counts)
        for part in (ORBIT, TANGENT):
            nodes = self.nodes(part)
            rises = np.einsum("ab,ibs->ias", _HALVES, nodes - nodes[:, :1])
            halves.nodes(part)[:] = (nodes[:, :1] + rises).reshape(halves.nodes().shape)
        halves.rows[:, ORBIT, LOG_WIDTH] -= np.log(2)
        halves.rows[1::2, ORBIT, TIME] += self.widths / 2
        return halves

    def doubled(self) -> Meshes:
        """Return meshes that go round each orbit twice."""
        twice = self[np.repeat(np.arange(len(self.counts)), 2)]
        twice.rows[:, ORBIT, TIME] += twice.spread(np.outer(self.reduce(np.add, self.widths), [0, 1]).ravel())
        return Meshes(twice.rows, 2 * self.counts)


class Orbits(NamedTuple):
    """Periodic orbits, or guesses at them. The length of a tangent is that of the step which is taken along it."""

    line: np.ndarray
    value: np.ndarray  # of the parameter
    slope: np.ndarray  # the parameter's part of the tangent
    coordinates: np.ndarray  # (orbits, states): a `Coordinate` for each
    meshes: Meshes

    @property
    def setting(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """What each orbit's equations depend on: its line, its value and its coordinates."""
        return self.line, self.value, self.coordinates

    def scaled(self, factor: np.ndarray) -> Orbits:
        """Return the same orbits, with each tangent multiplied by a factor."""
        meshes = self.meshes.copy()
        meshes.rows[:, TANGENT] *= meshes.spread(factor)[:, None]
        return self._replace(slope=self.slope * factor, meshes=meshes)

    def predicted(self) -> Orbits:
        """Return the guesses that lie at the tips of the tangents."""
        meshes = self.meshes.copy()
        meshes.rows[:, ORBIT] += meshes.rows[:, TANGENT]
        return self._replace(value=self.value + self.slope, meshes=meshes)

    def bisected(self) -> Orbits:
        return self._replace(meshes=self.meshes.bisected())
