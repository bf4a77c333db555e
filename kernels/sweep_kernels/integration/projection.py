"""Keep a trajectory on its constraints, and its tangent within the level set of all totals, by projection.

A constraint may repel, as the simplex of a replicator equation can, so that rounding error would carry a run off it.
And a disturbance that changed a conserved total would never fade, which would make every exponent at least 0.

The projection is orthogonal in a metric that weighs each state by its own size, so a state that is zero stays zero and
a rare one keeps its relative accuracy. See Hairer, Lubich and Wanner, Geometric Numerical Integration, IV.4.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import nullcontext

from sweep_kernels.integration import populations
from sweep_kernels.integration.configuration import MEMORY, Trait
from sweep_kernels.integration.state import State
from sweep_kernels.lanes.flow import each, stack_rows, when
from sweep_kernels.lanes.numbers import PLAIN, Numbers
from sweep_kernels.lanes.ops import any_lane, where
from sweep_kernels.lanes.values import Integer, Lanes, Rows, index
from sweep_kernels.linear.lu import LUFactors


def project(state: State, held: Rows, x: Rows, moves_state: bool) -> None:
    """Project `held` in place: its tangent, if there is one, and with `moves_state` its states as well.

    `x` is the states themselves, where `held` may have logarithms.
    """
    total_count, size = state.config.totals, state.size
    count = total_count if state.config.unrolled else index(total_count)
    equations, multipliers = Numbers(PLAIN, state.initial + size, size + 1), stack_rows(total_count)

    def entries() -> Iterator[tuple[Integer, Integer, Lanes]]:
        for c in each(count):
            for j in state.indices():
                with nullcontext() if state.config.unrolled else when(any_lane(abs(equations[c, j]) > 0)):
                    yield c, j, equations[c, j]

    def weight(j: Integer) -> Lanes:
        return state.scales[j] * (abs(x[j]) + state.if_has(j, Trait.SIGNED, MEMORY * state.scales[j], 0.0))

    gram, swaps = (Numbers.on_stack(PLAIN, total_count, total_count) for _ in range(2))
    for k in each(count * count):
        gram[k] = 0.0
    for c, j, entry in entries():
        for d in each(count):
            gram[c, d] += entry * weight(j) * equations[d, j]
    for c in each(count):  # totals coincide, or vanish, where some of their states are zero
        gram[c, c] = gram[c, c] * (1 + 1e-14) + 1e-300
    factors = LUFactors(gram, swaps, count)

    def remove(offset: Integer, is_state: bool) -> None:
        for c in each(count):
            multipliers[c] = -equations[c, size] if is_state else 0.0
        for c, j, entry in entries():
            multipliers[c] += entry * (
                x[j] if is_state else held[offset + j] * populations.value_derivative(state, j, x[j])
            )
        factors.solve(multipliers)
        for c, j, entry in entries():
            per_multiplier = where(populations.is_logarithm(state, j), state.scales[j], weight(j))
            held[offset + j] -= entry * multipliers[c] * per_multiplier

    if state.config.has_tangent:
        remove(size, is_state=False)
    if moves_state:
        remove(0, is_state=True)
