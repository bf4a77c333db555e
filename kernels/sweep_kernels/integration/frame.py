"""The working memory of an integration kernel: where each lane keeps its point's progress."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, cast

from sweep_kernels.equations.program import STATES
from sweep_kernels.integration.recipe import MOST_BLOCKS, Outputs, Recipe, Settings, Trait
from sweep_kernels.lanes.flow import each, zeroed_rows
from sweep_kernels.lanes.numbers import PLAIN, Numbers
from sweep_kernels.lanes.ops import all_lanes, as_rows, no_lanes, where
from sweep_kernels.lanes.values import Floats, Integer, Ints, Lanes, Mask, Number, Rows, lanes


class Frame:
    """`frame["t"]` is a register and `frame.block("y")` a row for each state. Each exists from its first mention.

    A small model's memory is all on the stack, from where LLVM lifts it into hardware registers.
    """

    def __init__(
        self, recipe: Recipe, layout: Ints, heap: Floats, settings: Floats, times: Floats, traits: Any, outputs: Any
    ) -> None:
        self._flags, self._leaders, self.scales = traits
        self.recipe, self.tableau, self.program = recipe, recipe.tableau, recipe.program
        self.layout, self.times, self.outputs = layout, times, Outputs(*outputs)
        self.settings = Settings(*(settings[k] for k in range(len(Settings._fields))))
        self._registers: dict[str, Rows] = {}
        self._blocks: dict[str, Any] = {}  # rows on the stack, or a position among the heap's blocks
        self._heap_blocks = 0
        self.size = cast(Any, self.program.states if recipe.unrolled else layout[STATES])
        if recipe.unrolled:
            constants = self.program.constants or 0
            self.inputs, self.temporaries = zeroed_rows(recipe.input_count(constants, self.size)), zeroed_rows(1)
            self.initial, matrices = self.inputs + constants, zeroed_rows(2 * self.size * (self.size + 1))
        else:
            self.inputs = as_rows(heap, 0)
            self.initial, self.temporaries, matrices, self._heap = (
                self.inputs + k for k in recipe.heap_offsets(layout)
            )
        self.matrices = [Numbers(PLAIN, matrices + k * self.size * (self.size + 1), self.size + 1) for k in range(2)]
        self.y, self.trial, self.spare = (self.block(name, whole=True) for name in ("y", "trial", "spare"))
        # The states themselves, where y and trial may hold logarithms.
        self.x = self.block("x") if recipe.has_logarithms else self.y
        self.trial_x = self.block("trial_x") if recipe.has_logarithms else self.trial

    def _register(self, name: str) -> Rows:
        if name not in self._registers:
            self._registers[name] = zeroed_rows(1)
        return self._registers[name]

    def __getitem__(self, register: str) -> Lanes:
        return self._register(register)[0]

    def __setitem__(self, register: str, value: Number) -> None:
        self._register(register)[0] = value

    def assign(self, mask: Mask, **registers: Number) -> None:
        for register, value in registers.items():
            self[register] = where(mask, value, self[register])

    def assign_state(self, mask: Mask, state: Integer, **blocks: Number) -> None:
        for name, value in blocks.items():
            self.block(name)[state] = where(mask, value, self.block(name)[state])

    def block(self, name: str, whole: bool = False) -> Rows:
        """A `whole` block goes on with the tangent's rows, if there is one."""
        if name not in self._blocks:
            length = 2 if whole and self.recipe.has_tangent else 1
            self._blocks[name] = zeroed_rows(length * self.size) if self.recipe.unrolled else self._heap_blocks
            self._heap_blocks += length
            if self._heap_blocks > MOST_BLOCKS:
                raise MemoryError("this recipe needs more than MOST_BLOCKS")
        return self._blocks[name] if self.recipe.unrolled else self._heap + self.size * self._blocks[name]

    def stage(self, number: int) -> Rows:
        return self.block(f"stage{number}", whole=True)

    def states(self) -> Iterable[Integer]:
        return each(self.size)

    def components(self) -> Iterable[Integer]:
        """The rows of a whole block."""
        return each(self.size * (2 if self.recipe.has_tangent else 1))

    def may_be_population(self, state: Integer) -> bool:
        populations = self.program.populations
        return populations[state] if populations and isinstance(state, int) else self.program.has_populations

    def populations(self) -> Iterable[Integer]:
        """At least the populations. A run-time loop visits every state."""
        return filter(self.may_be_population, self.states()) if self.program.has_populations else ()

    def may_have(self, state: Integer, trait: Trait) -> bool:
        """Whether a state can have a trait, as far as that is known while compiling."""
        return bool(self.recipe.flags[state if isinstance(state, int) and self.recipe.unrolled else 0] & trait)

    def _surely_has(self, state: Integer, trait: Trait) -> bool:
        return self.may_have(state, trait) if self.recipe.unrolled else bool(self.recipe.flags[1] & trait)

    def has(self, state: Integer, trait: Trait) -> Mask:
        if self._surely_has(state, trait) or not self.may_have(state, trait):
            return all_lanes() if self.may_have(state, trait) else no_lanes()
        return (self._flags[state] & int(trait) > 0).in_every_lane()

    def if_has(self, state: Integer, trait: Trait, yes: Number, no: Number) -> Lanes:
        if self._surely_has(state, trait) or not self.may_have(state, trait):
            return lanes(yes if self.may_have(state, trait) else no)
        return where(self.has(state, trait), yes, no)

    def states_with(self, trait: Trait) -> Iterable[Integer]:
        """At least the states with a trait. A run-time loop visits every state."""
        is_any = any(flags & trait for flags in self.recipe.flags)
        return (j for j in self.states() if self.may_have(j, trait)) if is_any else ()

    def siphon_members(self) -> Iterable[Integer]:
        return self.states_with(Trait.SIPHON) if self.recipe.has_siphons else ()

    def leader(self, state: Integer) -> Integer:
        """The first member of a state's siphon."""
        return self.recipe.leaders[state] if isinstance(state, int) else self._leaders[state]

    def may_be_logarithm(self, state: Integer) -> bool:
        """Whether a lane may hold a state's logarithm in place of its value."""
        is_in_siphon = self.recipe.has_siphons and self.may_have(state, Trait.SIPHON)
        return is_in_siphon or (self.recipe.adaptive and self.may_be_population(state))

    def states_with_forms(self) -> Iterable[Integer]:
        """At least the populations and the members of siphons, which have an entry in the block "form"."""
        if not (self.program.has_populations or self.recipe.has_siphons):
            return ()
        return (j for j in self.states() if self.may_be_population(j) or self.may_be_logarithm(j))

    def weighted(self, weights: Sequence[float], state: Integer) -> Lanes:
        """One state's slopes, summed over the stages."""
        return combine(weights, [self.stage(k)[state] for k in range(len(weights))])


def combine(weights: Iterable[float], values: Iterable[Lanes]) -> Lanes:
    """A weighted sum, in which weights of 0 and 1 cost no multiplication."""
    terms = [value if weight == 1 else weight * value for weight, value in zip(weights, values, strict=True) if weight]
    return sum(terms[1:], terms[0]) if terms else lanes(0.0)
