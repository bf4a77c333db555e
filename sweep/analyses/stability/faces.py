"""The invariant faces of the state space, their names, and the box in which an equilibrium counts.

A face is a set of states that are present, while the others are zero and stay so.
"""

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
    """List every subset of `count` states, as (sets, count) of bool, by size and then in the order of the states."""
    chosen = [members for size in range(count + 1) for members in itertools.combinations(range(count), size)]
    return np.array([[k in members for k in range(count)] for members in chosen], bool).reshape(len(chosen), count)


def subset_names(states: Sequence[str]) -> list[str]:
    """Name each of the `subsets` of these states, as in "x+z". A name that is reserved gets an underscore."""
    listed = ["+".join(itertools.compress(states, members)) for members in subsets(len(states))[1:-1]]
    return [ORIGIN, *(f"{name}_" if name in _TAKEN else name for name in listed), INTERIOR]


def subset_numbers(present: np.ndarray, places: np.ndarray, count: int) -> np.ndarray:
    """Return the index in `subsets(count)` of each set in `present`, whose own states lie at `places`.

    A set that has all its own states gets the last index, that of the interior, even if they are fewer than `count`.
    """
    by_bits = np.argsort(subsets(count) @ (1 << np.arange(count)))
    bits = sum(present[..., k] * (1 << place) for k, place in enumerate(places.tolist()))
    by_bits[(1 << places).sum()] = 2**count - 1
    return by_bits[bits]


@lru_cache(maxsize=1024)
def invariant(shape: Shape) -> np.ndarray:
    """Return the mask of the states that stay zero if they start at zero."""
    return shape.by_state(stays_zero(shape.system))


def faces(shape: Shape, interior_only: bool) -> np.ndarray:
    """List the invariant faces, as (faces, states) of bool that says which states are free on each."""
    if interior_only:
        return np.ones((1, shape.count), bool)
    chosen = subsets(int(invariant(shape).sum()))
    present = np.ones((len(chosen), shape.count), bool)
    present[:, invariant(shape)] = chosen
    return present


def box(shape: Shape, bounds: Mapping[str, Sequence[float]], from_zero: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each state's lowest and highest value in the search.

    A member's own `bounds` take precedence over its family's. Without either, the states in `from_zero` are searched
    from 0 up, and the others everywhere.
    """
    ends = [
        bounds.get(names.join(name, member)) or bounds.get(name) or (0 if is_quantity else -np.inf, np.inf)
        for (name, member), is_quantity in zip(shape.keys, from_zero, strict=True)
    ]
    low, high = np.array(ends, dtype=float).T
    low, high = np.where(low < -1e300, -np.inf, low), np.where(high > 1e300, np.inf, high)
    return low, high
