"""A fixed sample of a study's points."""

from __future__ import annotations

import math
import random
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sweep.model import Model
from sweep.model.language import names
from sweep.model.numeric.shape import shape_of
from sweep.study.space import SAMPLE, Space


@dataclass(frozen=True)
class Points:
    """Some of a study's points, as a table with a row for each."""

    model: Model
    values: dict[str, np.ndarray]  # a column for each swept name; none if the study is a single point
    count: int
    total: int  # in the whole study
    scales: dict[str, float]  # of each state in the whole study

    @classmethod
    def drawn(cls, space: Space, most: int) -> Points:
        """Draw a stratified sample of up to `most` points, the same one at every call.

        One point comes from each of that many equal stretches of the flattened study. They are shuffled, so that the
        first few are a fair sample too.
        """
        total, chance = math.prod(space.dims.values()), random.Random(0)
        count = min(most, total)
        flat = [chance.randrange(k * total // count, (k + 1) * total // count) for k in range(count)]
        chance.shuffle(flat)
        columns: dict[str, np.ndarray] = {}
        stride = total
        for dim, length in space.dims.items():
            stride //= length
            indices = [index // stride % length for index in flat]
            if dim == SAMPLE:
                rows = [space.sampled(slice(index, index + 1)) for index in indices]
                columns |= {name: np.concatenate([row[name] for row in rows]) for name in space.columns}
            else:
                columns[dim] = space.axes[dim].values[indices]
        geometry, scales = space.hybrid_geometry, dict[str, float]()
        for shape in space.shapes:  # the parameters that events assign to come last, and are left out
            scales |= dict(zip(shape.labels, geometry.scales(shape_of(geometry.system, shape.sizes)), strict=False))
        return cls(space.model, {names.join(*space.keys[dim]): x for dim, x in columns.items()}, count, total, scales)

    def take(self, positions: Any) -> Points:
        """Return the points at these positions, given as a slice or as indices that may repeat."""
        chosen = np.arange(self.count)[positions]
        return replace(self, values={name: x[chosen] for name, x in self.values.items()}, count=len(chosen))

    def space(self) -> Space:
        """Make a `Space` that has these points as its samples."""
        with warnings.catch_warnings(action="ignore"):  # the study's own space has already given any warnings
            return Space(self.model, None, self.values or None)
