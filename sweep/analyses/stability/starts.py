"""The starting points of Newton's method. They depend on the study alone, never on a point's chunk or neighbours."""

from __future__ import annotations

import functools
import math

import numpy as np

from sweep_kernels.stability import Starts

# The sorts of start, taken in turn. In decades from the scale: the range of the size that all states share, and how
# far each strays from that. On a rational model Newton's method comes in from afar, and meets the outer roots first.
_RATIONAL = [(-1, 1, 1), (3, 4, 1), (-2, 2, 2), (-9, 9, 1), (0, 2, 1), (3, 5, 3), (-2, 2, 2), (3, 4, 0.7)]
_OTHER = [(-1, 1, 1), (0, 0, 1), (-2, 2, 2), (-9, 9, 1), (0, 2, 1), (0, 0, 0.5), (-2, 2, 2), (-9, 9, 1)]
_FLOOR = 0.03  # of its value: how far one step can lower a state that is kept positive
_BETWEEN_ROOTS = 2  # every other start of this sort lies between two roots, where a saddle with a small basin may be
_BESIDE_A_ROOT = 6  # this sort is a multiple of the latest root, if there is one, since the scale may be far off


def scales(own: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Return each state's order of size in the search: from its bounds if it has both, or else its `own` scale."""
    reach = np.maximum(abs(low), abs(high))
    return np.where(np.isfinite(reach), reach / 4, own)


def with_seeds(table: Starts, seeds: np.ndarray) -> Starts:
    """Put some given starts, (starts, states), in front of a table's."""
    if not len(seeds):
        return table
    plain = Starts(seeds, *(np.zeros((len(seeds), *array.shape[1:]), array.dtype) for array in table[1:]))
    return Starts(*(np.concatenate(pair) for pair in zip(plain, table, strict=True)))


def starts(count: int, scale: np.ndarray, low: np.ndarray, high: np.ndarray, is_rational: bool) -> Starts:
    """Make `count` quasi-random starts, spread over many orders of magnitude around `scale`.

    They come from a Kronecker sequence: the multiples of the square roots of primes, modulo 1. For a rational model
    some lie outside the box, since roots there may be needed to reach the bound on the number of roots.
    """
    return _starts(count, *(tuple(array.tolist()) for array in (scale, low, high)), is_rational=is_rational)


@functools.lru_cache(maxsize=16)
def _starts(count: int, *vectors: tuple[float, ...], is_rational: bool) -> Starts:
    """Make the table once for all the faces and chunks of a study. Nothing may write to it."""
    scale, low, high = np.array(vectors, float)
    size, number, sorts = len(scale), np.arange(count)[:, None], np.array(_RATIONAL if is_rational else _OTHER, float)
    turn, sort = np.divmod(number, len(sorts))
    strides = np.sqrt(_primes(2 * size + 1))  # their multiples, modulo 1, spread evenly
    uniform = ((turn + 1) * strides + sort * np.pi * strides[::-1]) % 1
    shared, own, side = uniform[:, :1], 2 * uniform[:, 1 : size + 1] - 1, uniform[:, size + 1 :]

    least, most, stray = sorts.T[:, sort]
    free = scale * 10.0 ** (least + (most - least) * shared + stray * own) * np.where(side < 0.5, -1, 1)
    width = np.where(np.isfinite(high - low), high - low, 0)
    folded = np.where(np.isfinite(low), low + abs(free), high - abs(free))
    boxed = np.where((free >= low) & (free <= high), free, folded)
    boxed = np.where((width > 0) & ((number % 2 == 1) | (boxed > high)), low + width * (own + 1) / 2, boxed)
    points = np.where(is_rational & (number % 3 == 2), free, boxed)
    points[:2] = np.clip([scale, 0 * scale], low, high)[:count]
    factors = 10.0 ** (own + 3 * is_rational * (turn % 2)) * np.where((side < 0.25) & (low < 0), -1, 1)
    # A denominator that cancels turns into a false root when it is cleared, so some starts leave them as they are.
    factors, clears = np.where((sort == _BESIDE_A_ROOT) & (width == 0), factors, 0), number[:, 0] % 5 != 4
    blends = np.where((sort == _BETWEEN_ROOTS) & (turn % 2 == 1), shared, 0)[:, 0]
    # In reaction networks most free iterations end on roots with negative concentrations, so some are kept positive.
    # A rational model's first start is free: a negative root counts towards its bound, and may end the search at once.
    is_kept_positive = (low == 0) & (points > 0) & (number % 3 == 1 if is_rational else number % 3 != 2)
    return Starts(points, factors, blends, clears, np.where(is_kept_positive, _FLOOR, 0))


def _primes(count: int) -> np.ndarray:
    """Return the first `count` primes, by the sieve of Eratosthenes."""
    is_prime = np.arange(20 * count) > 1
    for factor in range(2, math.isqrt(len(is_prime)) + 1):
        is_prime[factor * factor :: factor] = False
    return np.flatnonzero(is_prime)[:count]
