"""The limits on a sweep over sizes. Each combination of sizes is a model of its own, to be checked and laid out."""

from __future__ import annotations

import math
from collections.abc import Sequence

from sweep.errors import InputError
from sweep.model.language.system import System
from sweep.model.numeric.shape import shape_of

MOST_COMBINATIONS = 100_000
MOST_STATES = 25_000_000  # summed over all combinations
MOST_TERMS = 20_000_000_000  # likewise, counted as `Shape.terms`
_PROBES = 5  # combinations from which those sums are estimated

_REMEDY = "Use fewer sizes, such as 10, 20, 50, 100, or smaller ones."


def check_combinations(values: Sequence[Sequence[int]], key: tuple[str, ...]) -> None:
    """Raise InputError if the sizes have too many combinations.

    `values` lists the values of each size. A list may have been cut short once it passed the limit.
    """
    if (count := math.prod(map(len, values))) > MOST_COMBINATIONS:
        cause = f"the sizes have at least {count:,} combinations, and the limit is {MOST_COMBINATIONS:,}."
        raise InputError(f"{cause} {_REMEDY}", key=key)


def sample_positions(count: int) -> list[int]:
    """Pick a few representative positions out of `count`: the middles of equal stretches."""
    return sorted({int((k + 0.5) * count / _PROBES) for k in range(_PROBES)})


def check_totals(system: System, sizes: Sequence[tuple[int, ...]], key: tuple[str, ...]) -> None:
    """Raise InputError if the models of all sizes together have too many states or terms.

    The sums are estimated from a few combinations, before the others are laid out. `sizes` has the smallest first.
    """
    shape_of(system, sizes[0])  # a mistake in the equations is easiest to see here
    largest = shape_of(system, sizes[-1])  # and a model that is too large, here
    if len(sizes) * largest.count <= MOST_STATES and len(sizes) * largest.terms <= MOST_TERMS:
        return
    shapes = [shape_of(system, sizes[k]) for k in sample_positions(len(sizes))]
    for what, counts, limit in (
        ("states", [shape.count for shape in shapes], MOST_STATES),
        ("terms", [shape.terms for shape in shapes], MOST_TERMS),
    ):
        if (total := len(sizes) * sum(counts) / len(counts)) > limit:
            raise InputError(
                f"the models of these {len(sizes):,} sizes have about {float(f'{total:.2g}'):,.0f} {what} in all, and "
                f"the limit is {limit:,}. {_REMEDY}",
                key=key,
            )
