"""The conditions under which a lane's held modes stay true, each as a smooth *margin* that must stay positive."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from sweep_kernels.arithmetic.algebra import Algebra
from sweep_kernels.equations.emit import Inputs, each_switch
from sweep_kernels.equations.program import Switch
from sweep_kernels.equations.switches import IS_SLIDING, Modes, has_flipped, margins
from sweep_kernels.integration.discontinuities import sliding
from sweep_kernels.integration.state import State
from sweep_kernels.lanes.ops import all_lanes
from sweep_kernels.lanes.values import Lanes, Mask, lanes

_END_OF_SLIDING = Switch("<", is_kink=True, reads_state=True, reads_time=True, is_affine=False)


class Margin(NamedTuple):
    """One way in which a lane can leave its modes, evaluated in some kind of number."""

    switch: Switch
    value: Any
    size: Lanes  # of the numbers whose difference it is, which sets its rounding error
    applies: Mask  # the lanes that have this condition
    is_past: Mask  # those that have left by it. This goes by the values themselves, and means nothing for intervals


def each_margin(
    state: State, algebra: Algebra, inputs: Inputs, wanted: Callable[[Switch], bool] = lambda switch: True
) -> Iterator[Margin]:
    """Loop over the margins of the `wanted` switches, and in a kernel that slides, over those of the sliding too."""
    modes = state.modes
    if not state.config.slides:
        yield from _of_switches(state, algebra, inputs, modes, wanted, lambda address: all_lanes())
        return
    is_sliding, pinned = modes.rows[IS_SLIDING] > 0, sliding.table(state.program, modes, sliding.PINNED)
    former = sliding.table(state.program, modes, sliding.FORMER)
    yield from _of_switches(state, algebra, inputs, modes, wanted, lambda k: ~(is_sliding & (pinned[k] > 0)))
    yield from _of_switches(state, algebra, inputs, former, wanted, lambda k: is_sliding & ~(pinned[k] > 0))
    if wanted(_END_OF_SLIDING):
        sides = sliding.Sides(state.program, algebra, inputs._replace(modes=modes))
        size = abs(algebra.split(sides.towards - sides.onwards)[0])
        for value in (sides.towards, -sides.onwards):
            yield Margin(_END_OF_SLIDING, value, size, is_sliding, is_sliding & (algebra.split(value)[0] < 0))
        for address, value in sides.drift_margins() if algebra.parts <= 2 else ():
            applies = is_sliding & (pinned[address] > 0)
            yield Margin(_END_OF_SLIDING, value, lanes(0.0), applies, applies & (algebra.split(value)[0] < 0))


def _of_switches(
    state: State,
    algebra: Algebra,
    inputs: Inputs,
    modes: Modes,
    wanted: Callable[[Switch], bool],
    applies: Callable[[Any], Mask],
) -> Iterator[Margin]:
    """Loop over the margins of one set of modes. `applies(address)` says which lanes heed a switch."""
    for switch, address, *sides in each_switch(state.program, algebra, inputs._replace(modes=modes), wanted):
        left, right = (algebra.split(side)[0] for side in sides)
        held, heeds = modes[address], applies(address)
        size = abs(left) + abs(right) if switch.is_comparison else abs(held) + 1
        is_past = heeds & has_flipped(switch, left, right, held)
        for value in margins(algebra, switch, *sides, held):  # type: ignore[call-arg]
            yield Margin(switch, value, size, heeds, is_past)
