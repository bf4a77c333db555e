"""The table in which the inputs of a batch of points are handed to a kernel."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np


class Table(NamedTuple):
    """A (rows, points) array, which stores only once each row that is the same at every point."""

    fixed: np.ndarray  # (rows,): each row's value at the first point
    varying_rows: np.ndarray  # (varying,) int64: the numbers of the rows that differ between points
    varying: np.ndarray  # (varying, points)

    @classmethod
    def of(cls, blocks: Iterable[np.ndarray], points: int) -> Table:
        """Stack blocks of rows, each (rows, points) or (rows, 1), into a table."""
        fixed, varying_rows, varying, start = [np.empty(0)], [np.empty(0, np.int64)], [np.empty((0, points))], 0
        for block in blocks:
            fixed.append(block[:, 0])
            if block.shape[1] > 1:
                rows = np.flatnonzero((block != block[:, :1]).any(axis=1)) if len(block) > 1 else np.arange(len(block))
                varying_rows.append(start + rows)
                varying.append(block if len(rows) == len(block) else block[rows])
            start += len(block)
        return cls(np.concatenate(fixed), np.concatenate(varying_rows), np.concatenate(varying))

    @property
    def points(self) -> int:
        return self.varying.shape[1]

    def take(self, points: np.ndarray) -> Table:
        """Return the table of some points, which are given by their positions and not by a mask."""
        return self._replace(varying=self.varying.take(points, axis=1))

    def joined(self, rows: np.ndarray) -> Table:
        """Return the table with more rows, (rows, points), at its end."""
        numbers = len(self.fixed) + np.arange(len(rows))
        return Table(
            np.append(self.fixed, rows[:, 0]), np.append(self.varying_rows, numbers), np.vstack([self.varying, rows])
        )

    def followed_by(self, other: Table) -> Table:
        """Return the table with the rows of another table of the same points at its end."""
        return Table(
            np.append(self.fixed, other.fixed),
            np.append(self.varying_rows, len(self.fixed) + other.varying_rows),
            np.vstack([self.varying, other.varying]),
        )

    def dense(self) -> np.ndarray:
        """Return every entry in an ordinary array, transposed to (points, rows)."""
        full = np.tile(self.fixed, (self.points, 1))
        full[:, self.varying_rows] = self.varying.T
        return full

    def arguments(self) -> dict[str, Any]:
        """Return the five keyword arguments by which a kernel takes a table."""
        varying = np.ascontiguousarray(self.varying, float)
        return {"count": self.points, "varying_count": len(self.varying_rows), **self._asdict(), "varying": varying}
