"""Fit equilibria and bifurcations into the slots of a store that an earlier release laid out."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sweep.job import Arrays

_RESERVED_NAMES = ("origin", "boundary", "interior", "not_computed", "none", "several", "undecided")


@dataclass(frozen=True)
class NumberedSlots:
    """Slots that count from 1 and are filled in order. It meets the protocol `Slots`, which explains each member."""

    dim: str
    overflow: str = "overflow"
    worse: tuple[str, ...] = ("failed",)

    def labels(self, own: np.ndarray, length: int) -> np.ndarray:
        numbers = np.arange(1, length + 1)
        return own if len(own) == length else numbers.astype(str).astype(object) if own.dtype == object else numbers

    def places(self, occupied: np.ndarray, arrays: Arrays, labels: Arrays, stored: np.ndarray) -> np.ndarray:
        places = np.cumsum(occupied, axis=1) - 1
        return np.where(places < len(stored), places, -1)


@dataclass(frozen=True)
class EquilibriumSlots(NumberedSlots):
    """The slots of equilibria: numbered, or for a Lotka-Volterra model named after the states present, as in `x+z`.

    Two releases may disagree on which of the two a model gets.
    """

    dim: str = "equilibrium"

    def places(self, occupied: np.ndarray, arrays: Arrays, labels: Arrays, stored: np.ndarray) -> np.ndarray:
        if _are_numbers(stored):
            return super().places(occupied, arrays, labels, stored)
        by_name = {name: k for k, name in enumerate(stored.tolist())}
        if not _are_numbers(labels[self.dim]):
            return np.broadcast_to([by_name.get(name, -1) for name in labels[self.dim]], occupied.shape)
        places = np.full(occupied.shape, -1)
        if "position" in arrays:  # without it, nothing tells which states are present
            places[occupied] = _places_by_position(arrays["position"][occupied], labels["state"], by_name)
        return places


def _are_numbers(labels: np.ndarray) -> bool:
    return str(labels[0]) == "1"


def _places_by_position(positions: np.ndarray, states: np.ndarray, by_name: Mapping[str, int]) -> np.ndarray:
    """Find each equilibrium's named slot from which of its states are nonzero, or -1 if the store has no such slot.

    `positions` is (equilibria, states), with NaN for the members that a smaller family lacks.
    """
    patterns, which = np.unique(np.where(np.isnan(positions), -1, positions != 0), axis=0, return_inverse=True)
    places = []
    for pattern in patterns:
        name = "+".join(states[pattern == 1])
        name += "_" * (name in _RESERVED_NAMES)
        if (pattern == 0).any():
            places.append(by_name.get(name or "origin", -1))
        else:
            places.append(by_name.get("interior", -1) if name else -1)
    return np.array(places, int)[which.reshape(-1)]
