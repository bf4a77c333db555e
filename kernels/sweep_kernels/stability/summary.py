"""The kernel that sums up a point's equilibria as its regime and its count of stable ones."""

from __future__ import annotations

import math
from collections.abc import Callable

from sweep_kernels.codes import Kind, Regime
from sweep_kernels.lanes.values import Codes, Floats, Shorts
from sweep_kernels.stability.sizes import BORDERLINE


def build() -> Callable[..., None]:
    pending, node, focus = int(Kind.NOT_COMPUTED), int(Kind.STABLE_NODE), int(Kind.STABLE_FOCUS)
    neutral, unknown = int(Kind.NON_HYPERBOLIC), int(Kind.UNDECIDED)
    center = int(Kind.CENTER)
    none, several, undecided = int(Regime.NONE), int(Regime.SEVERAL), int(Regime.UNDECIDED)

    def summarise(
        count: int,
        slots: int,
        kind: Codes,
        directions: Shorts,
        names: Shorts,  # the regime if that slot alone is stable
        names_stride: int,
        conservative: Codes,  # for each slot, whether a center there is known not to attract
        regime: Shorts,
        stable_count: Floats,
    ) -> None:
        for point in range(count):
            stable, name, unfinished, unlabelled, may_attract, borderline = 0, 0, False, False, False, False
            for slot in range(slots):
                code, unstable = kind[point * slots + slot], directions[point * slots + slot]
                is_stable = (code == node) | (code == focus)
                stable += is_stable
                name += is_stable * names[point * names_stride + slot]
                unfinished |= code == pending
                unlabelled |= (code == unknown) & (unstable <= 0)
                # Where the linearisation is neutral, the nonlinear terms decide.
                may_attract |= ((code == neutral) & (unstable == 0)) | ((code == center) & (conservative[slot] == 0))
                borderline |= unstable == BORDERLINE
            if unfinished:
                name = pending
            elif stable > 1:
                name = several
            elif unlabelled or may_attract or (borderline and stable == 0):
                name = undecided
            elif stable == 0:
                name = none
            regime[point] = name
            stable_count[point] = math.nan if unlabelled else stable

    return summarise
