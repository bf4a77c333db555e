"""Points that share their sizes, with the value of every parameter and initial state at each."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sweep.language.system import System
from sweep.numeric.scope import ARRAYS, Key, Scope, Values
from sweep.numeric.shape import Shape
from sweep_kernels.arithmetic.algebra import Algebra


@dataclass(frozen=True)
class Batch:
    shape: Shape
    values: Values
    count: int

    @property
    def system(self) -> System:
        return self.shape.system

    def scope(self, algebra: Algebra = ARRAYS) -> Scope:
        return Scope(self.system, self.values, algebra)

    def take(self, points: Any) -> Batch:
        """`points` is a slice or an array of positions."""
        count = len(range(self.count)[points]) if isinstance(points, slice) else len(points)
        return Batch(self.shape, {key: x[points] if x.shape[-1] != 1 else x for key, x in self.values.items()}, count)

    def setting(self, key: Key, values: np.ndarray) -> Batch:
        return replace(self, values={**self.values, key: values})

    def initial(self) -> list[np.ndarray]:
        """A block of (members, points or 1) for each family. NaN where no value is given."""
        blocks = []
        for name, family in self.shape.families.items():
            members = np.array(list(family.members()), dtype=int).reshape(
                math.prod(family.lengths), len(family.lengths)
            )
            values = {key: x for key, x in self.values.items() if key[0] == name} if family.lengths else self.values
            if (name, ()) in values and (listed := values[name, ()]).ndim > 1:
                # A list starts with the family's first member, whatever its number.
                members = members - family.lowest + 1
                values = {(name, tuple(np.subtract(k, family.lowest) + 1)): x for (_, k), x in values.items() if k}
                values[name, ()] = listed
            value = Scope(self.system, values).given(name, members.T[..., None])
            blocks.append(np.broadcast_to(value, (len(members), value.shape[-1])))
        return blocks
