"""The working memory of an integration kernel: where each lane keeps its point's progress."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from sweep_kernels.equations.emit import Model, right_hand_side
from sweep_kernels.equations.program import CONSTANTS, STATES, TEMPORARIES
from sweep_kernels.integration.memory import Memory
from sweep_kernels.integration.recipe import Outputs, Recipe, Settings
from sweep_kernels.lanes.flow import each, stack_rows
from sweep_kernels.lanes.ops import as_rows, where
from sweep_kernels.lanes.values import Floats, Integer, Ints, Lanes, Mask, Number, Rows, lanes

REGISTERS = (
    "point",  # its row in the outputs
    "t",
    "h",  # the next adaptive step to try
    "growth_limit",  # 1 after a rejected step
    "steps",
    "attempts",
    "largest_error",
    "poison",  # NaN once an interpolant that was used is not finite
    "sample",  # the next entry of the trajectory, and its time
    "sample_time",
)


def allocate(recipe: Recipe, layout: Ints, heap: Floats) -> tuple[Rows, Rows, Rows]:
    """Zeroed rows for the inputs, the blocks and the registers."""
    memory, program = Memory(recipe), recipe.program
    registers = _zeroed(len(REGISTERS))
    if memory.unrolled:
        assert program.states is not None and program.constants is not None
        return _zeroed(program.constants + program.states), _zeroed(program.states * len(memory.blocks)), registers
    inputs = as_rows(heap, 0)
    return inputs, inputs + layout[CONSTANTS] + layout[STATES] + layout[TEMPORARIES], registers


def _zeroed(count: int) -> Rows:
    rows = stack_rows(count)
    for row in range(count):
        rows[row] = 0.0
    return rows


class Frame:
    """A formula's view of that memory. `frame["t"]` is a register, `frame.block("y")` a row for each state."""

    def __init__(self, recipe: Recipe, parts: tuple[Any, ...]) -> None:
        layout, settings, self.times, outputs, (inputs, self._blocks, self._registers) = parts
        self.recipe, self.tableau, self._memory = recipe, recipe.tableau, Memory(recipe)
        self.settings = Settings(*(settings[k] for k in range(len(Settings._fields))))
        self.outputs = Outputs(*outputs)
        program = recipe.program
        self.size: Integer = program.states if self._memory.unrolled else layout[STATES]
        self.initial = inputs + (layout[CONSTANTS] if program.constants is None else program.constants)
        self.model = Model(layout, inputs, self.initial + self.size)
        self.y, self.trial = self.block("y"), self.block("trial")

    def __getitem__(self, register: str) -> Lanes:
        return self._registers[REGISTERS.index(register)]

    def __setitem__(self, register: str, value: Number) -> None:
        self._registers[REGISTERS.index(register)] = value

    def assign(self, mask: Mask, **registers: Number) -> None:
        for register, value in registers.items():
            self[register] = where(mask, value, self[register])

    def block(self, name: str) -> Rows:
        return self._blocks + self.size * self._memory.blocks.index(name)

    def stage(self, number: int) -> Rows:
        return self.block(f"stage{number}")

    def states(self) -> Iterable[Integer]:
        return each(self.size)

    def slope(self, t: Lanes, state: Rows, into: Rows) -> None:
        right_hand_side(self.recipe.program, self.model, t, state, into)

    def weighted(self, weights: Sequence[float], state: Integer) -> Lanes:
        """One state's slopes, summed over the stages."""
        return combine(weights, [self.stage(k)[state] for k in range(len(weights))])


def combine(weights: Iterable[float], values: Iterable[Lanes]) -> Lanes:
    """A weighted sum, in which weights of 0 and 1 cost no multiplication."""
    terms = [value if weight == 1 else weight * value for weight, value in zip(weights, values, strict=True) if weight]
    return sum(terms[1:], terms[0]) if terms else lanes(0.0)
