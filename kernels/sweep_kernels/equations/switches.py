"""The modes of a program's switches, which an integrator holds fixed during a step so that the equations are smooth."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from sweep_kernels.arithmetic.algebra import Algebra
from sweep_kernels.equations.program import MODES_HEADER, Switch
from sweep_kernels.lanes.numbers import PLAIN, pick
from sweep_kernels.lanes.ops import equal, nearest_whole, where
from sweep_kernels.lanes.values import Integer, Lanes, Mask, Rows

# The first rows of `Modes.rows`: 1 in the lanes that ignore the held modes, and 1 in those that slide along a switch.
IS_RELEASED, IS_SLIDING = range(MODES_HEADER)

_LOWER_EDGE = {"floor": 0.0, "mod": 0.0, "ceil": -1.0, "round": -0.5}  # of the stair whose mode is 0


@dataclass(frozen=True)
class Modes:
    """The memory that holds a mode for each switch, in each lane."""

    rows: Rows
    may_be_released: bool = False  # whether to heed the row IS_RELEASED
    start: int = MODES_HEADER

    def __getitem__(self, address: Integer) -> Lanes:
        return self.rows[self.start + address]

    def assign(self, mask: Mask, address: Integer, mode: Any) -> None:
        """Set one switch's mode, in the lanes of `mask`."""
        self.rows[self.start + address] = where(mask, mode, self[address])


def true_mode(switch: Switch, left: Lanes, right: Lanes) -> Lanes:
    """Return the mode that a switch has by the values of its two numbers."""
    if switch.is_comparison:
        return where(left.compare(switch.rule, right), 1, 0)
    if switch.rule == "mod":
        return nearest_whole((left - PLAIN.call("mod", left, right)) / right)
    return PLAIN.call(switch.rule, left)


def has_flipped(switch: Switch, left: Lanes, right: Lanes, held: Lanes) -> Mask:
    """Say in which lanes a switch's true mode differs from the one that is held. Two NaN do not differ."""
    mode = true_mode(switch, left, right)
    return ~equal(mode, held) & (equal(mode, mode) | equal(held, held))


def switch_value(algebra: Algebra, modes: Modes | None, switch: Switch, address: Integer, left: Any, right: Any) -> Any:
    """Emit the node of a switch, in its held mode, or in its true one if there are no `modes`."""
    mode = true_mode(switch, algebra.split(left)[0], algebra.split(right)[0])
    if modes is not None:
        mode = where(modes.rows[IS_RELEASED] > 0, mode, modes[address]) if modes.may_be_released else modes[address]
    if switch.is_comparison:
        return algebra.condition(mode > 0)
    return left - right * algebra.exact(mode) if switch.rule == "mod" else algebra.exact(mode)


def switching_function(switch: Switch, left: Any, right: Any) -> Any:
    """Return the smooth function that a switch's mode rises with."""
    return right - left if switch.is_comparison else left * (1 / right) if switch.rule == "mod" else left


def margins(algebra: Algebra, switch: Switch, left: Any, right: Any, held: Lanes) -> list[Any]:
    """Return the smooth functions that are positive while a switch is within its held mode: one for each way out."""
    level = switching_function(switch, left, right)
    if switch.is_comparison:
        return [pick(algebra, held > 0, level, -level)]
    edge = held + _LOWER_EDGE[switch.rule]
    return [level - algebra.exact(edge), algebra.exact(edge + 1) - level]
