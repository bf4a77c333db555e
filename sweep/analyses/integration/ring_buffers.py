"""Read the ring buffers in which the kernel keeps the latest peaks or return times."""

from __future__ import annotations

import numpy as np


def in_order(rings: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Put each buffer's entries in order of time, the latest last, with NaN in front where there were too few.

    `rings` is (..., length), and `counts`, (...), says how many entries went into each.
    """
    length = rings.shape[-1]
    numbers = counts[..., None].astype(int) - length + np.arange(length)
    return np.where(numbers >= 0, np.take_along_axis(rings, numbers % length, axis=-1), np.nan)
