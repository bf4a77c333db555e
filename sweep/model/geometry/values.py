"""The values that a study gives to parameters and initial states, as far as its geometry depends on them."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from sweep.model.numeric.batch import Batch
from sweep.model.numeric.scope import Key, Values
from sweep.model.numeric.shape import Shape

Interval = tuple[float, float]  # both ends are included, and may be infinite

_NEAR = 1000.0  # within this factor of a range's middle, the model's own value counts as typical


class StudyValues:
    """The fixed values, the range of each swept one, and a few of the study's own points. Equal studies compare equal.

    `examples` holds, for each swept name, its value at each of those points.
    """

    def __init__(self, fixed: Values, ranges: Mapping[Key, Interval], examples: Values) -> None:
        self.fixed = {key: x for key, x in fixed.items() if key not in ranges}
        self.ranges, self._examples = ranges, examples
        self._typical = {key: _typical(*ends, fixed.get(key)) for key, ends in ranges.items()}
        arrays = (*self.fixed.items(), *examples.items())
        self._identity = (*((key, x.shape, x.tobytes()) for key, x in arrays), *ranges.items(), *self._typical.values())
        self._by_name: dict[str, Interval] = {}

    def __hash__(self) -> int:
        return hash(self._identity)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, StudyValues) and self._identity == other._identity

    def interval(self, name: str) -> Interval | None:
        """Return the least and the greatest value of a name over all members and points, or None if it has none."""
        if not self._by_name:
            fixed = {key: (float(x.min()), float(x.max())) for key, x in self.fixed.items() if x.size}
            for (family, _), (low, high) in (fixed | dict(self.ranges)).items():
                before = self._by_name.get(family, (low, high))
                self._by_name[family] = min(low, before[0]), max(high, before[1])
        return self._by_name.get(name)

    def is_swept(self, key: Key) -> bool:
        """Say whether a name or a member varies. A member's own fixed value outranks an axis for its whole family."""
        return key in self.ranges or ((key[0], ()) in self.ranges and key not in self.fixed)

    def typical(self, shape: Shape) -> Batch:
        """Return a batch of one point, at which each swept value has a size that is typical of its range."""
        values = {key: np.array([value]) for key, value in self._typical.items()}
        return Batch(shape, {**self.fixed, **values, **shape.scope.values}, 1)

    def examples(self, shape: Shape) -> Batch:
        """Return a batch of a few points of the study itself, all given this shape's sizes."""
        count = max(map(len, self._examples.values()), default=1)
        return Batch(shape, {**self.fixed, **self._examples, **shape.scope.values}, count)


def _typical(low: float, high: float, own: np.ndarray | None) -> float:
    """Choose a typical value in a range: its geometric mean or, if it holds 0, a fraction of its larger end.

    The model's `own` value is preferred if it is within a factor of 1000 of that, so that studies of different parts of
    a range agree to the bit.
    """
    if low > 0 or high < 0:
        middle = math.copysign(math.sqrt(abs(low)) * math.sqrt(abs(high)), low)
    else:
        middle = 0.43 * max(low, high, key=abs)  # not a round fraction, which could hit a special value
    is_near = own is not None and own.size == 1 and middle != 0 and 1 / _NEAR < own.item() / middle < _NEAR
    return own.item() if own is not None and is_near else middle
