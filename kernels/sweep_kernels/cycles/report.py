"""What the kernel of Newton's method says of each orbit."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class Report(NamedTuple):
    """A number for each orbit. Lengths are the largest change of any value, in its unit on that orbit.

    All but `correction` are written only once the orbit has converged.
    """

    correction: np.ndarray  # the length of the last step
    old_length: np.ndarray  # of the tangent that was given
    length: np.ndarray  # of the new tangent
    cosine: np.ndarray  # of the angle between the two
    stretch: np.ndarray  # the largest change in the logarithm of a width, along the tangent
    growth: np.ndarray  # the relative change of the amplitude, along the tangent
    period: np.ndarray  # the sum of the widths
    period_growth: np.ndarray  # its relative change along the tangent
    trivial: np.ndarray  # the multiplier of the direction of the flow, which is 1 but for the error
    error: np.ndarray  # the sum of all errors in that direction
    need: np.ndarray  # the largest number of intervals that should take the place of one


# The same, as the columns that the kernel writes.
CORRECTION, OLD_LENGTH, LENGTH, COSINE, STRETCH, GROWTH, PERIOD, PERIOD_GROWTH, TRIVIAL, ERROR, MOST_NEED = range(
    COLUMNS := len(Report._fields)
)
