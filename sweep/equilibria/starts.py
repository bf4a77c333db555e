"""Where Newton's method starts. The list depends on the study alone, never on a point's chunk or neighbours."""

from __future__ import annotations

import numpy as np

from sweep_kernels.stability import Starts

_NEAR, _FAR = 2.0, 9.0  # decades around a state's scale


def scales(typical: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Each state's order of size: from its bounds, or else its initial value, or else 1."""
    reach = np.maximum(abs(low), abs(high))
    return np.where(np.isfinite(reach), reach / 4, np.where(abs(typical) > 0, abs(typical), 1))


def starts(count: int, scale: np.ndarray, low: np.ndarray, high: np.ndarray, anywhere: bool) -> Starts:
    """With `anywhere`, some lie outside the box, where the roots may be that complete a count."""
    size, number = len(scale), np.arange(count)[:, None]
    ratio = 2.0  # Roberts's sequence: powers of the root of x^(d+1) = x + 1 spread points evenly in d dimensions
    for _ in range(50):
        ratio = (1 + ratio) ** (1 / (2 * size + 2))
    uniform = (0.5 + number * ratio ** -np.arange(1.0, 2 * size + 2)) % 1
    shared, own, side = 2 * uniform[:, :1] - 1, 2 * uniform[:, 1 : size + 1] - 1, uniform[:, size + 1 :]

    decades = np.select([number % 4 == 3, number % 4 == 1], [_FAR * shared + own, own], _NEAR * (shared + own) / 1.5)
    free = scale * 10.0**decades * np.where(side < 0.5, -1, 1)
    width = np.where(np.isfinite(high - low), high - low, 0)
    folded = np.where(np.isfinite(low), low + abs(free), high - abs(free))
    boxed = np.where((free >= low) & (free <= high), free, folded)
    boxed = np.where((width > 0) & ((number % 2 == 0) | (boxed > high)), low + width * (own + 1) / 2, boxed)
    points = np.where(anywhere & (number % 3 == 2), free, boxed)
    points[:2] = np.clip([scale, 0 * scale], low, high)[:count]
    # The scale may be far off, and the roots already found are the best hint of the true one.
    return Starts(points, np.where((number % 8 == 6) & (width == 0), 10.0**own, 0))
