"""Find all equilibria of a Lotka-Volterra model, by solving one linear system for each set of species."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sweep.analyses.stability import labelling, linear_systems
from sweep.analyses.stability.coefficients import coefficients
from sweep.model.numeric.batch import Batch
from sweep_kernels import stability
from sweep_kernels.arithmetic.ball import Ball
from sweep_kernels.codes import Kind, Regime, Search, Verdict
from sweep_kernels.stability import LabelledEquilibria, PointSummary, Slots
from sweep_kernels.stability.sizes import BORDERLINE, LARGEST, NO_DIRECTIONS

_DENSE_NUMBERS = 2**20  # at a time, outside the lanes


class SearchPlan(NamedTuple):
    """The sets of species to solve for, the box in which an equilibrium counts, and the largest Routh table to use."""

    sets: np.ndarray  # (slots, species) of bool
    regimes: np.ndarray  # the regime's code for each set
    low: np.ndarray
    high: np.ndarray
    max_degree: int


def find(
    batch: Batch, plan: SearchPlan, out: LabelledEquilibria, summary: PointSummary, stop: np.ndarray
) -> np.ndarray:
    """Find and label the equilibria into `out`, (points, sets), and `summary`. Return each point's `Search` code.

    The kernel solves small models. What it leaves undecided, and all of a large model, is solved here with LAPACK.
    """
    table, size, (sets, regimes, low, high, max_degree) = coefficients(batch), batch.shape.count, plan
    # With two species, a center has a conserved quantity. With more it may be a weak attractor.
    slots, search = Slots(regimes, sets.sum(axis=1) == 2), np.full(batch.count, Search.COMPLETE, np.int8)
    if size <= LARGEST:
        stability.solve_lotka_volterra(table, sets, slots, (low, high), out, summary)
    else:
        out.kind[:], out.verdict[:], summary.regime[:] = Kind.NOT_COMPUTED, Verdict.NOT_COMPUTED, Regime.NOT_COMPUTED
    if summary.regime.all():
        return search
    left, step = np.flatnonzero(summary.regime == Regime.NOT_COMPUTED), max(1, _DENSE_NUMBERS // (64 * size**2))
    is_pending = out.kind[left] == Kind.NOT_COMPUTED
    for slot in np.flatnonzero(is_pending.any(axis=0)):
        pending = left[is_pending[:, slot]]
        for points in (pending[k : k + step] for k in range(0, len(pending), step)):
            if stop[0]:
                return search
            dense = table.take(points).dense().reshape(-1, size, size + 1, 2)
            augmented = Ball(dense[..., 0].copy(), dense[..., 1].copy())
            found, outcome = _solve_one_set(augmented, sets[slot], low, high, out.verdict[points, slot], max_degree)
            out.put((points, slot), found)
            search[points] = np.maximum(search[points], outcome)
    summary.regime[left], summary.stable_count[left] = stability.summarise(out.take(left), slots)
    return search


def _solve_one_set(
    augmented: Ball, present: np.ndarray, low: np.ndarray, high: np.ndarray, hint: np.ndarray, max_degree: int
) -> tuple[LabelledEquilibria, np.ndarray]:
    """Find and label the equilibrium at which the species `present` coexist, and return it with the `Search` codes.

    `augmented` is [A | r], (points, species, species + 1), and `hint` the kernel's Routh-Hurwitz verdict.
    """
    count, size = len(augmented.value), len(present)
    found = LabelledEquilibria.empty((count,), size)
    found.put(slice(None), LabelledEquilibria(np.nan, Kind.ABSENT, Verdict.ABSENT, np.nan, NO_DIRECTIONS))  # type: ignore[arg-type]
    nullity, finite = np.full(count, linear_systems.UNKNOWN), np.flatnonzero(augmented.finite.all(axis=(1, 2)))
    if (low[~present] > 0).any() or (high[~present] < 0).any():
        return found, np.full(count, Search.COMPLETE)

    members, others = np.flatnonzero(present), np.flatnonzero(~present)
    a, r = augmented[np.ix_(finite, members, members)], augmented[np.ix_(finite, members, np.array([size]))][..., 0]
    solutions = linear_systems.solve(a, r, low[present], high[present])
    x, nullity[finite] = solutions.x, solutions.nullity
    inside = (nullity[finite] >= 0) & (
        (x.value + x.radius >= low[present]) & (x.value - x.radius <= high[present])
    ).all(axis=1)
    is_edge = x.contains_zero.any(axis=1)
    is_blurred = inside & solutions.has_blurred_zero(a, r)
    nullity[finite[is_blurred]] = linear_systems.UNKNOWN
    found.directions[finite[inside & is_edge & ~is_blurred]] = BORDERLINE
    if len(points := finite[exists := inside & ~is_edge]):
        x, outside = x[exists], augmented[np.ix_(points, others)]
        invasion = solutions.take(exists).rates(outside[..., members], outside[..., size])
        labels = labelling.label(x[..., None] * a[exists], invasion, nullity[points], hint[points], max_degree)
        position = np.zeros((len(points), size))
        position[:, present] = x.value
        found.put(points, labels._replace(position=position))
    unknown = nullity == linear_systems.UNKNOWN
    found.kind[unknown], found.verdict[unknown] = Kind.UNDECIDED, Verdict.UNDECIDED
    is_continuum = (nullity > 0) & (found.kind != Kind.ABSENT)
    return found, np.select([unknown, is_continuum], [Search.FAILED, Search.DEGENERATE], Search.COMPLETE)
