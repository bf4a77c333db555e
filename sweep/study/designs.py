"""Sampling designs: points in the unit cube, any stretch of which can be computed without those before it.

All randomness is the raw output of the counter-based generator Philox, which NumPy keeps the same from version to
version.
"""

from __future__ import annotations

from typing import Protocol

import numpy as np

_BITS = 52
_FEISTEL_ROUNDS = 8


class Design(Protocol):
    """A sequence of points in the unit cube, built from its number of dimensions, its length and a seed."""

    def column(self, dimension: int, start: int, stop: int) -> np.ndarray:
        """Return one coordinate, in [0, 1], of the points from `start` up to but not including `stop`."""


class Random:
    """Independent uniform numbers."""

    def __init__(self, dimensions: int, count: int, seed: int) -> None:
        self._seed = seed

    def column(self, dimension: int, start: int, stop: int) -> np.ndarray:
        return _unit(_random_words(self._seed, dimension, start, stop) >> np.uint64(64 - _BITS))


class LatinHypercube:
    """A Latin hypercube sample: one point in each of `count` equal slices of every dimension.

    The order of the slices is a pseudorandom permutation that is evaluated index by index, and never held in memory. A
    point lies at a uniformly random place within its slice.
    """

    def __init__(self, dimensions: int, count: int, seed: int) -> None:
        self._count, self._seed = count, seed
        self._jitter = Random(dimensions, count, seed)

    def column(self, dimension: int, start: int, stop: int) -> np.ndarray:
        keys = _random_words(self._seed, dimension, self._count, self._count + _FEISTEL_ROUNDS)
        half_bits = max(2, ((self._count - 1).bit_length() + 1) // 2)
        slices = np.arange(start, stop, dtype=np.uint64)
        # Shuffling again whatever lands past the end keeps this a permutation of 0..count-1 (cycle walking).
        pending = np.arange(stop - start)
        while len(pending):
            slices[pending] = _shuffled(slices[pending], keys, half_bits)
            pending = pending[slices[pending] >= self._count]
        return (slices + self._jitter.column(dimension, start, stop)) / self._count


class Sobol:
    """The Sobol sequence in Gray-code order, with a random linear scramble and a digital shift."""

    MOST_DIMENSIONS = 21201

    def __init__(self, dimensions: int, count: int, seed: int) -> None:
        plain = _direction_numbers(dimensions, count)
        words = np.array([_random_words(seed, dimension, 0, _BITS + 1) for dimension in range(dimensions)])
        self._shifts = words[:, _BITS] >> np.uint64(64 - _BITS)
        self._directions = np.zeros_like(plain)
        for bit in range(_BITS):  # each bit flips a random set of the less significant ones
            own = np.uint64(1 << bit)
            flips = own | (words[:, bit, None] & (own - np.uint64(1)))
            self._directions ^= np.where(plain & own, flips, np.uint64(0))

    def column(self, dimension: int, start: int, stop: int) -> np.ndarray:
        directions = self._directions[dimension]
        gray_code = start ^ (start >> 1)
        first = np.bitwise_xor.reduce(
            directions[[bit for bit in range(len(directions)) if gray_code >> bit & 1]], initial=self._shifts[dimension]
        )
        later = np.arange(start + 1, stop)
        lowest_set_bits = np.bitwise_count((later & -later) - 1)
        return _unit(np.bitwise_xor.accumulate(np.append(first, directions[lowest_set_bits]))[: stop - start])


def _direction_numbers(dimensions: int, count: int) -> np.ndarray:
    """Return the unscrambled direction numbers for `count` points, as integers of shape (dimensions, bits).

    SciPy keeps them private, but in Gray-code order number k is the XOR of point 2^k and the point before it.
    """
    from scipy.stats import qmc

    engine = qmc.Sobol(dimensions, scramble=False)
    directions = np.zeros((dimensions, (count - 1).bit_length()), dtype=np.uint64)
    point = engine.random(1)
    for bit in range(directions.shape[1]):
        if bit > 1:
            engine.fast_forward(2**bit - 1 - engine.num_generated)
            point = engine.random(1)
        before, point = point, engine.random(1)
        directions[:, bit] = (before[0] * 2**_BITS).astype(np.uint64) ^ (point[0] * 2**_BITS).astype(np.uint64)
    return directions


def _random_words(seed: int, stream: int, start: int, stop: int) -> np.ndarray:
    """Return the 64-bit words from `start` up to `stop` of one of a seed's independent streams."""
    block, skipped = divmod(start, 4)  # Philox makes four words for each value of its counter
    generator = np.random.Philox(key=seed | stream << 64, counter=block)
    return np.asarray(generator.random_raw(skipped + stop - start))[skipped:]


def _shuffled(indices: np.ndarray, keys: np.ndarray, half_bits: int) -> np.ndarray:
    """Apply a keyed permutation of the integers of 2*half_bits bits.

    It is a Feistel network with one round for each key, whose round function is taken from SplitMix64's mixer.
    """
    mask = np.uint64((1 << half_bits) - 1)
    left, right = indices >> np.uint64(half_bits), indices & mask
    for key in keys:
        mixed = right + key
        mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        left, right = right, (left + (mixed >> np.uint64(32))) & mask
    return (left << np.uint64(half_bits)) | right


def _unit(fractions: np.ndarray) -> np.ndarray:
    """Map integers of `_BITS` bits to the midpoints of as many equal slices of (0, 1)."""
    return (fractions + 0.5) / 2**_BITS
