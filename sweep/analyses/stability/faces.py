"""The sets of states that an equilibrium may have present, their names, and the box in which it counts."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from sweep.model.language import names
from sweep.model.numeric.shape import Shape
from sweep.model.structure.populations import stays_zero
from sweep_kernels.codes import Regime

MOST_SPECIES = 12  # for every set of them to be examined
ORIGIN, BOUNDARY, INTERIOR = "origin", "boundary", "interior"
_TAKEN = {ORIGIN, BOUNDARY, INTERIOR, *(code.name.lower() for code in Regime)}


@lru_cache(maxsize=MOST_SPECIES + 1)
def subsets(count: int) -> np.ndarray:
    """(sets, count) of bool: by size, and then in the order of the states."""
    chosen = [members for size in range(count + 1) for members in itertools.combinations(range(count), size)]
    return np.array([[k in members for k in range(count)] for members in chosen], bool).reshape(len(chosen), count)


def subset_names(states: Sequence[str]) -> list[str]:
    listed = ["+".join(itertools.compress(states, members)) for members in subsets(len(states))[1:-1]]
    return [ORIGIN, *(f"{name}_" if name in _TAKEN else name for name in listed), INTERIOR]


def subset_numbers(present: np.ndarray, places: np.ndarray, count: int) -> np.ndarray:
    """Each set's position in `subsets(count)`, when its own states lie at `places`. A full set is the last."""
    by_bits = np.argsort(subsets(count) @ (1 << np.arange(count)))
    bits = sum(present[..., k] * (1 << place) for k, place in enumerate(places.tolist()))
    by_bits[(1 << places).sum()] = 2**count - 1
    return by_bits[bits]


@lru_cache(maxsize=1024)
def invariant(shape: Shape) -> np.ndarray:
    """The states that stay zero if they start at zero."""
    return shape.by_state(stays_zero(shape.system))


def faces(shape: Shape, interior_only: bool) -> np.ndarray:
    """(faces, states) of bool: which states are free on each invariant face."""
    if interior_only:
        return np.ones((1, shape.count), bool)
    chosen = subsets(int(invariant(shape).sum()))
    present = np.ones((len(chosen), shape.count), bool)
    present[:, invariant(shape)] = chosen
    return present


def box(shape: Shape, bounds: Mapping[str, Sequence[float]], from_zero: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each state's lowest and highest value. A member's own bounds come before its family's, and both before 0."""
    ends = [
        bounds.get(names.join(name, member)) or bounds.get(name) or (0 if is_quantity else -np.inf, np.inf)
        for (name, member), is_quantity in zip(shape.keys, from_zero, strict=True)
    ]
    low, high = np.array(ends, dtype=float).T
    low, high = np.where(low < -1e300, -np.inf, low), np.where(high > 1e300, np.inf, high)
    return low, high
