"""Compute, for a batch, the layout and the constants that a lowered program reads."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from sweep.model.numeric.batch import Batch
from sweep.model.numeric.lowering import Block, Lowered, lower
from sweep.model.numeric.scope import ARRAYS, Scope, snapped_to_zero
from sweep.model.numeric.shape import Family, Shape
from sweep.model.structure.populations import rates
from sweep_kernels.arithmetic.algebra import Algebra
from sweep_kernels.equations import VectorField
from sweep_kernels.equations.program import LAYOUT_HEADER
from sweep_kernels.table import Table


@lru_cache(maxsize=1024)
def populations(shape: Shape) -> np.ndarray:
    """Say, for each state, whether it is a population, so that kernels compute its per-capita rate."""
    return shape.by_state(rate.is_population for rate in rates(shape.system))


def bind(
    batch: Batch, algebra: Algebra = ARRAYS, with_initial: bool = False, lowered: Lowered | None = None
) -> VectorField:
    """Build the vector field that kernels take for a batch: the program, its layout and its constants.

    The layout is an array of integers: a header, the entries that `lowering` asked for, each state's flag from
    `populations`, and the row pointers and column indices of the sparse blocks. With `with_initial`, the initial state
    follows the constants. `lowered` is the program to bind, if it is not that of the equations alone.
    """
    shape, lowered, scope = batch.shape, lowered or lower(batch.system), batch.scope(algebra)
    rows = [_rows(scope, expr) for expr in lowered.scalars]  # each (entries, parts, points or 1)
    tail = [populations(shape).astype(np.int64)]  # runs of integers, after the layout's entries
    meanings: dict[Hashable, int] = {}

    def describe(array: tuple, family: Family) -> None:
        meanings.update({(*array, "origin"): family.origin} | {(*array, k): n for k, n in enumerate(family.strides)})

    for number, block in enumerate(lowered.blocks):
        family, values = _block(shape, scope, block, start=sum(map(len, rows)))
        if block.is_sparse:
            kept = (values != 0).any(axis=(1, 2))
            pattern, position = kept.reshape(family.lengths), LAYOUT_HEADER + len(lowered.entries) + sum(map(len, tail))
            tail += [np.append(0, pattern.sum(axis=1).cumsum()), np.nonzero(pattern)[1] + family.lowest[1]]
            meanings["block", number, "rows"] = position - family.lowest[0]
            meanings["block", number, "columns"] = position + len(pattern) + 1
            family, values = Family(family.start, (), ()), values[kept]
        describe(("block", number), family)
        if not block.is_sparse and len(values) > 1 and _is_uniform(values):
            meanings |= {("block", number, k): 0 for k in range(len(family.lengths))}
            meanings["block", number, "origin"], values = family.start, values[:1]
        rows.append(values)
    for name, family in shape.families.items() if lowered.entries else ():
        describe(("family", name), family)
    temporaries = 0
    for number, counter in enumerate(lowered.temporaries):
        first, last = meanings["hull", counter, 0], meanings["hull", counter, 1] = shape.hull(counter)
        describe(("temporary", number), Family(temporaries, (first,), (last - first + 1,)))
        temporaries += last - first + 1
    events = batch.system.events if lowered.program.events else ()
    counts = []
    for kind, arrays in (("mode", lowered.modes), ("trigger", [[x.counter for x in event.loops] for event in events])):
        counts.append(0)
        for number, counters in enumerate(arrays):
            describe((kind, number), family := _over_hulls(shape, counters, counts[-1]))
            counts[-1] += math.prod(family.lengths)

    header = [shape.count, sum(map(len, rows)), temporaries, LAYOUT_HEADER + len(lowered.entries), *counts]
    entries = [shape.scope.whole(entry[1])[0] if entry[0] == "whole" else meanings[entry] for entry in lowered.entries]
    blocks = [block.reshape(-1, block.shape[-1]) for block in rows] + (batch.initial() if with_initial else [])
    return VectorField(
        lowered.program, np.concatenate([header + entries, *tail], dtype=np.int64), Table.of(blocks, batch.count)
    )


def _is_uniform(values: np.ndarray) -> bool:
    """Say whether all of a block's entries are equal, so that one can stand for all."""
    return values[1].tobytes() == values[0].tobytes() and bool((values == values[0]).all())


def _rows(scope: Scope, expr: Any) -> np.ndarray:
    """Evaluate a constant for all values of the scope's indices, as an array (entries, parts, points or 1)."""
    number = scope(expr)
    if scope.algebra is ARRAYS and not scope.indices:
        return number[None, None]
    *parts, _ = np.broadcast_arrays(
        *scope.algebra.split(number if scope.algebra is ARRAYS else snapped_to_zero(number)), scope.mask
    )
    # The index that was entered last leads in a scope, and trails in memory.
    stacked = np.stack(parts, axis=-2).transpose(*reversed(range(len(scope.indices))), -2, -1)
    return stacked.reshape(-1, *stacked.shape[-2:])


def _block(shape: Shape, scope: Scope, block: Block, start: int) -> tuple[Family, np.ndarray]:
    """Evaluate a block over the whole range of its indices. Return its layout from `start` on, and its rows."""
    family = _over_hulls(shape, block.counters, start)
    for counter, first, length in zip(block.counters, family.lowest, family.lengths, strict=True):
        scope = scope.over(counter, first, first + length - 1)
    return family, _rows(scope, block.expr)


def _over_hulls(shape: Shape, counters: Sequence[Any], start: int) -> Family:
    """Lay out an array, from `start` on, with an entry for each value that some indices take."""
    hulls = [shape.hull(counter) for counter in counters]
    return Family(start, tuple(first for first, _ in hulls), tuple(last - first + 1 for first, last in hulls))
