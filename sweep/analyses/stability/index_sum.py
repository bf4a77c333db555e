"""Check a list of equilibria that is not proven complete, by the sum of their indices.

A hyperbolic equilibrium with d unstable directions has the index (-1)^d. By the Poincaré-Hopf theorem, the sum over a
region changes only where an equilibrium crosses the region's edge. So if nearly all points of a study share one sum,
a point with another has probably lost an equilibrium. A lost pair, of a node and a saddle, goes unnoticed.
"""

from __future__ import annotations

import numpy as np

from sweep_kernels.codes import Kind
from sweep_kernels.stability import LabelledEquilibria

_MAJORITY = 0.6
FEWEST_POINTS = 5


def possible_sums(found: LabelledEquilibria, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Give the least and the greatest sum that each point's list allows, (2, points), in the box `low` to `high`.

    An equilibrium on the box's edge counts only if the flow does not leave the edge there. That is sure if it is
    stable, and is otherwise left open. One that is not hyperbolic may have any index.
    """
    is_listed = found.kind != Kind.ABSENT
    index = np.where(found.directions % 2, -1, 1) * is_listed
    is_optional = ((found.position <= low) | (found.position >= high)).any(axis=-1) & (found.directions > 0)
    is_open = np.isin(found.kind, [Kind.CENTER, Kind.NON_HYPERBOLIC, Kind.UNDECIDED]).any(axis=1)
    least, most = (np.where(is_optional, pick(index, 0), index).sum(axis=1) for pick in (np.minimum, np.maximum))
    return np.where(is_open, [[-np.inf], [np.inf]], [least, most])


def allows(sums: np.ndarray, value: int) -> np.ndarray:
    """Say for each point whether its `possible_sums` include a value."""
    return (sums[0] <= value) & (value <= sums[1])


def usual_sum(sums: np.ndarray, is_complete: np.ndarray) -> int | None:
    """Return the sum that all of the complete lists allow, and most of the others, or None if there is no such sum.

    Of several, 1 is preferred, which is the sum wherever trajectories stay bounded. It is also preferred to a sum of 0
    that is more common, since lists that are empty prove nothing.
    """
    is_known = np.isfinite(sums[0])
    for value, share in ((1, 0.2), (-1, _MAJORITY), (0, _MAJORITY)):
        fits = allows(sums, value)
        if is_known.sum() >= FEWEST_POINTS and fits[is_complete].all() and fits[is_known].mean() >= share:
            return value
    return None
