"""Follow a set of states that stays at zero together, such as E and I in SEIR, below the range of float64.

Between two epidemics an infection can fall to e^-1000. Once all members of such a siphon are minute, their lanes hold
their logarithms, as those of rare populations do. Their equations are then linear to far more than 16 digits, so the
slope of each logarithm depends only on the members' ratios. The equations are therefore evaluated with all members
lifted by one factor, to where they are still negligible but do not underflow.
"""

from __future__ import annotations

import math

from sweep_kernels.integration import populations
from sweep_kernels.integration.frame import Frame
from sweep_kernels.integration.recipe import Trait
from sweep_kernels.lanes.flow import Cell
from sweep_kernels.lanes.ops import equal, larger, no_lanes, where
from sweep_kernels.lanes.values import Mask

_MINUTE, _VISIBLE = 1e-100, 1e-90  # where a siphon enters and leaves logarithms
_LAST_CALL = 1e-240


def start(frame: Frame, fresh: Mask) -> None:
    for j in frame.siphon_members():
        frame.assign_state(fresh, j, alarm=_MINUTE)


def needs_change(frame: Frame) -> Mask:
    """The lanes in which a siphon's first member has become minute. Rising members are noticed as populations are."""
    due = Cell(no_lanes())
    for j in frame.siphon_members():
        y, alarm = frame.y[frame.leader(j)], frame.block("alarm")[frame.leader(j)]
        due.value |= frame.has(j, Trait.SIPHON) & (y > 0) & (y < alarm)
    return due.value


def change_forms(frame: Frame, due: Mask) -> None:
    """Move whole siphons into logarithms, or out of them. Afterwards, the first stage is out of date."""
    is_large, has_risen = frame.block("is_large"), frame.block("has_risen")  # by leader
    for j in frame.siphon_members():
        is_large[j] = has_risen[j] = 0.0
    for j in frame.siphon_members():
        leader, y, is_member = frame.leader(j), frame.y[j], frame.has(j, Trait.SIPHON)
        is_logarithm = populations.is_logarithm(frame, j)
        stays_zero = equal(y, 0) & equal(frame.stage(0)[j], 0)
        is_minute = ~is_logarithm & (((y > 0) & (y < _VISIBLE)) | stays_zero)
        is_large[leader] = where(is_member & ~is_minute, 1, is_large[leader])
        has_risen[leader] = where(is_member & is_logarithm & (y > math.log(_VISIBLE)), 1, has_risen[leader])
    for j in frame.siphon_members():
        leader, y, own = frame.leader(j), frame.y[j], due & frame.has(j, Trait.SIPHON)
        # While other members are still large, the next look can wait until this one has fallen further.
        frame.assign_state(own & (y > 0) & (y < frame.block("alarm")[j]), j, alarm=larger(1e-10 * y, _LAST_CALL))
        leaves = own & (has_risen[leader] > 0) & populations.is_logarithm(frame, j)
        enters = own & equal(is_large[leader], 0) & (y > 0)
        populations.convert(frame, j, leaves, to_logarithm=False)
        frame.assign_state(leaves, j, floor=-math.inf, death=-math.inf, absolute=frame.settings.atol, alarm=_MINUTE)
        populations.convert(frame, j, enters, to_logarithm=True)
        frame.assign_state(enters, j, floor=-math.inf, death=-math.inf, ceiling=math.log(_VISIBLE))
