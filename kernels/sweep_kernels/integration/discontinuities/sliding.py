"""Motion along a switching surface that attracts from both sides, by Filippov's convex combination of the two flows.

A lane that slides holds two sets of modes: those of the side that it came from, and those of the side that it crossed
to. The switches that flipped as it arrived are *pinned*, and the first of them defines the surface. Only a model that
is written out can slide, so values are gathered here in Python's containers while the kernel is compiled.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from sweep_kernels.arithmetic.algebra import Algebra
from sweep_kernels.arithmetic.ball import EPSILON
from sweep_kernels.arithmetic.dual import Duals
from sweep_kernels.equations.emit import Emitter, Inputs, Writer, each_switch
from sweep_kernels.equations.program import MODES_HEADER, Program
from sweep_kernels.equations.switches import IS_SLIDING, Modes, switching_function
from sweep_kernels.lanes.numbers import pick
from sweep_kernels.lanes.ops import where
from sweep_kernels.lanes.values import Lanes

# Further rows for each switch, after the modes: its mode on the side that the lane came from; 1 if it is pinned; and
# for the one that defines the surface, the sign of its mode's change.
FORMER, PINNED, ORIENTATION = range(1, 4)

_SAME_SURFACE = 1e-7  # the share of its speed at which a second pinned switch may drift


def table(program: Program, modes: Modes, which: int) -> Modes:
    """Return one of the tables FORMER, PINNED and ORIENTATION."""
    return replace(modes, start=MODES_HEADER + which * program.count_of("switch"))


class Sides:
    """The equations on the two sides of the surface, at one state, in any kind of number."""

    def __init__(self, program: Program, algebra: Algebra, inputs: Inputs, targets: tuple[str, ...] = ()) -> None:
        """Evaluate the rates on each side, and the assignments with these further `targets`."""
        assert inputs.modes is not None
        self.program, self.algebra, self.inputs, self.modes = program, algebra, inputs, inputs.modes
        self.former, self.present = (
            self._evaluate(modes, ("slope", "rate", *targets))
            for modes in (table(program, self.modes, FORMER), self.modes)
        )
        self.speeds = [self._speeds(side) for side in (self.former, self.present)]
        # The velocities across the surface, from the former side to the present one. A lane slides while the first is
        # positive and the second negative.
        self.towards, self.onwards = map(self._across, self.speeds)

    def _evaluate(self, modes: Modes, targets: tuple[str, ...]) -> dict[tuple[str, Any], Any]:
        """Evaluate the assignments with these targets in some modes, and return them by target and address."""
        values: dict[tuple[str, Any], Any] = {}

        def keep(target: str, address: Any, value: Any) -> None:
            values[target, address] = value

        emitter = Emitter(self.program, self.algebra, self.inputs._replace(modes=modes))
        emitter.assign(self.program.assignments, {target: partial(keep, target) for target in targets})
        return values

    def _speeds(self, side: Mapping[tuple[str, Any], Any]) -> dict[Any, Any]:
        """Return the derivative of each switching function along one side's flow, by the address of its mode."""

        def slope(j: Any) -> Any:
            return side["slope", j] if ("slope", j) in side else side["rate", j] * self.inputs.state(j)

        duals = Duals(self.algebra)
        moving = self.inputs.differentiated(lambda j: {0: slope(j)}, {0: self.algebra.exact(1.0)})
        return {
            address: duals.slope(switching_function(switch, left, right))
            for switch, address, left, right in each_switch(self.program, duals, moving)
            if switch.reads_state
        }

    def _across(self, speeds: Mapping[Any, Any]) -> Any:
        """Pick out, in each lane, the speed of the switch that defines the surface."""
        algebra, orientation = self.algebra, table(self.program, self.modes, ORIENTATION)
        result = algebra.exact(0.0)
        for address, speed in speeds.items():
            sign = orientation[address]
            result = pick(algebra, sign > 0, speed, pick(algebra, sign < 0, -speed, result))
        return result

    def _share(self) -> Any:
        """Return the weight of the present side with which the combined flow keeps to the surface."""
        gap = self.towards - self.onwards
        return pick(self.algebra, abs(self._plain(gap)) > 0, self.towards * (1 / gap), self.algebra.exact(0.0))

    def _plain(self, number: Any) -> Lanes:
        return self.algebra.split(number)[0]

    def write_combined(self, writers: Mapping[str, Writer]) -> None:
        """Write the combination of the two sides in the lanes that slide, and the present side in the others.

        What cancels to within rounding error is made exactly zero, so that a body that sticks does not creep.
        """
        algebra, share, is_sliding = self.algebra, self._share(), self.modes.rows[IS_SLIDING] > 0
        for (target, address), present in self.present.items():
            if target in writers:
                former = self.former[target, address]
                combined = former + share * (present - former)
                value, size = self._plain(combined), abs(self._plain(former)) + abs(self._plain(present))
                combined = combined - algebra.exact(where(abs(value) < 8 * EPSILON * size, value, 0))
                writers[target](address, pick(algebra, is_sliding, combined, present))

    def drift_margins(self) -> Iterator[tuple[Any, Any]]:
        """Yield the address of each switch, and a number that is negative if the sliding carries the lane off it.

        Two switches that flipped together may be one surface in two spellings, or two that merely met there.
        """
        share = self._share()
        for address, former in self.speeds[0].items():
            present = self.speeds[1][address]
            allowed = _SAME_SURFACE * (abs(self._plain(former)) + abs(self._plain(present)))
            yield address, self.algebra.exact(allowed - abs(self._plain(former + share * (present - former))))
