"""Sum up a point's equilibria as its regime and its count of stable ones."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from sweep_kernels.codes import Kind, Regime
from sweep_kernels.lanes.bridge import formula
from sweep_kernels.lanes.flow import Cell, each
from sweep_kernels.lanes.groups import Group, groups_without_inputs
from sweep_kernels.lanes.ops import equal, no_lanes, where
from sweep_kernels.lanes.values import Codes, Floats, Lanes, Mask, Number, Shorts
from sweep_kernels.stability.sizes import BORDERLINE


class Summary:
    """An accumulator that takes a point's equilibria one at a time, and then writes its regime."""

    def __init__(self) -> None:
        self.stable, self.name = Cell(0.0), Cell(0.0)
        self.unfinished, self.unlabelled, self.may_attract, self.borderline = (Cell(no_lanes()) for _ in range(4))

    def add(self, kind: Lanes, directions: Lanes, name: Number, is_conservative: Mask) -> None:
        """Take in one equilibrium.

        `name` is the regime if this one alone is stable. Where `is_conservative`, a center is known not to attract.
        """
        is_stable = equal(kind, Kind.STABLE_NODE) | equal(kind, Kind.STABLE_FOCUS)
        self.stable.value += where(is_stable, 1, 0)
        self.name.value = where(is_stable, name, self.name.value)
        self.unfinished.value |= equal(kind, Kind.NOT_COMPUTED)
        self.unlabelled.value |= equal(kind, Kind.UNDECIDED) & (directions <= 0)
        # Where the linearisation is neutral, the nonlinear terms decide.
        self.may_attract.value |= equal(kind, Kind.NON_HYPERBOLIC) & equal(directions, 0)
        self.may_attract.value |= equal(kind, Kind.CENTER) & ~is_conservative
        self.borderline.value |= equal(directions, BORDERLINE)

    def write(self, group: Group, regime: Shorts, stable_count: Floats) -> None:
        """Write each point's regime, and its count of stable equilibria, which is NaN if one of them is in doubt."""
        stable = self.stable.value
        is_open = self.unlabelled.value | self.may_attract.value | (self.borderline.value & equal(stable, 0))
        name = where(is_open, Regime.UNDECIDED, where(stable > 0, self.name.value, Regime.NONE))
        name = where(self.unfinished.value, Regime.NOT_COMPUTED, where(stable > 1, Regime.SEVERAL, name))
        group.write((regime, 1, 0, name), (stable_count, 1, 0, where(self.unlabelled.value, math.nan, stable)))


def build() -> Callable[..., None]:
    """Make the kernel that `stability.summarise` calls."""

    @formula
    def body(count: Any, slots: Any, tables: tuple, conservative: Codes, outputs: tuple) -> None:
        for group in groups_without_inputs(count):
            summary = Summary()
            for slot in each(slots):
                kind, directions, name = (group.read(table, slots, slot) for table in tables)
                summary.add(kind, directions, name, (conservative[slot] > 0).in_every_lane())
            summary.write(group, *outputs)

    def summarise(
        count: int,
        slots: int,
        kind: Codes,
        directions: Shorts,
        names: Shorts,
        conservative: Codes,
        regime: Shorts,
        stable_count: Floats,
    ) -> None:
        body(count, slots, (kind, directions, names), conservative, (regime, stable_count))

    return summarise
