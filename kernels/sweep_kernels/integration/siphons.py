"""Follow a set of states that stays at zero together, such as E and I in SEIR, below the range of float64.

Between two epidemics an infection can fall to e^-1000. Once all members of such a siphon are minute, their lanes hold
their logarithms, as those of rare populations do. Their equations are then linear to far more than 16 digits, so the
slope of each logarithm depends only on the members' ratios. The equations are therefore evaluated with all members
lifted by one factor, to where they are still negligible but do not underflow.
"""

from __future__ import annotations

import math

from sweep_kernels.integration import populations
from sweep_kernels.integration.configuration import Trait
from sweep_kernels.integration.state import State
from sweep_kernels.lanes.flow import Cell
from sweep_kernels.lanes.ops import equal, larger, no_lanes, where
from sweep_kernels.lanes.values import Mask

_MINUTE, _VISIBLE = 1e-100, 1e-90  # where a siphon enters and leaves logarithms
_LAST_CALL = 1e-240


def start(state: State, fresh: Mask) -> None:
    """Set the value below which a siphon is first examined, in the lanes that have just taken a point."""
    for j in state.siphon_members():
        state.assign_at(fresh, j, alarm=_MINUTE)


def needs_change(state: State) -> Mask:
    """Say in which lanes a siphon's first member has become minute.

    Members that rise out of logarithms are noticed by `populations.needs_change`.
    """
    due = Cell(no_lanes())
    for j in state.siphon_members():
        y, alarm = state.y[state.leader(j)], state.alarm[state.leader(j)]
        due.value |= state.has(j, Trait.SIPHON) & (y > 0) & (y < alarm)
    return due.value


def change_forms(state: State, due: Mask) -> None:
    """Move whole siphons into logarithms, or out of them.

    Afterwards `state.slope` is out of date.
    """
    is_large, has_risen = state.is_large, state.has_risen
    for j in state.siphon_members():
        is_large[j] = has_risen[j] = 0.0
    for j in state.siphon_members():
        leader, y, is_member = state.leader(j), state.y[j], state.has(j, Trait.SIPHON)
        is_logarithm = populations.is_logarithm(state, j)
        stays_zero = equal(y, 0) & equal(state.slope[j], 0)
        is_minute = ~is_logarithm & (((y > 0) & (y < _VISIBLE)) | stays_zero)
        is_large[leader] = where(is_member & ~is_minute, 1, is_large[leader])
        has_risen[leader] = where(is_member & is_logarithm & (y > math.log(_VISIBLE)), 1, has_risen[leader])
    for j in state.siphon_members():
        leader, y, own = state.leader(j), state.y[j], due & state.has(j, Trait.SIPHON)
        # While other members are still large, the next look can wait until this one has fallen further.
        state.assign_at(own & (y > 0) & (y < state.alarm[j]), j, alarm=larger(1e-10 * y, _LAST_CALL))
        leaves = own & (has_risen[leader] > 0) & populations.is_logarithm(state, j)
        enters = own & equal(is_large[leader], 0) & (y > 0)
        populations.convert(state, j, leaves, to_logarithm=False)
        state.assign_at(leaves, j, floor=-math.inf, death=-math.inf, absolute=state.settings.atol, alarm=_MINUTE)
        populations.convert(state, j, enters, to_logarithm=True)
        state.assign_at(enters, j, floor=-math.inf, death=-math.inf, ceiling=math.log(_VISIBLE))
