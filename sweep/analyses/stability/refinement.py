"""Recover the digits of a state that is a minute part of a conserved total.

Each total replaces the equation of one *dependent* state, and the rounding errors of the other equations pass on to
that state. They swamp the small states on their way, unless the dependent state is the one with the largest fluxes.
Which that is differs from root to root. So a root whose enclosure is wide is verified again, with the dependent states
that suit it.
"""

from __future__ import annotations

import numpy as np

from sweep.model.geometry.totals import Totals
from sweep.model.numeric.batch import Batch
from sweep.model.numeric.binding import bind
from sweep.model.numeric.scope import ARRAY_BALLS
from sweep_kernels import stability
from sweep_kernels.stability import Proof, Verified

_BLURRED = 1e-10  # a radius above this share of its state is worth refining
_MUCH_LARGER = 100.0  # how much larger another state's flux must be, for it to become the dependent one


def refine(roots: Verified, batch: Batch, totals: Totals, present: np.ndarray, scales: np.ndarray) -> None:
    """Improve the positions and radii of `roots`, one at each point of `batch`, in place."""
    x, radius = roots.labelled.position, roots.radius
    blurred = np.flatnonzero((roots.proof == Proof.REGULAR) & (radius > _BLURRED * abs(x)).any(axis=1))
    if not len(blurred):
        return
    own = batch.take(blurred)
    may_depend = present & ~totals.populations
    # The rounding error of a slope measures the size of its terms. This is (totals, states, roots).
    fluxes = abs(totals.equations(own).value[:, :-1]) * own.slopes_with_error(x[blurred].T).radius * may_depend[:, None]
    current = fluxes[:, list(totals.elimination(present).echelon)].max(axis=1, initial=0)
    can_gain = (fluxes.max(axis=1) > _MUCH_LARGER * current).any(axis=0)
    choices, which = np.unique(fluxes.argmax(axis=1).T[can_gain], axis=0, return_inverse=True)
    for number, choice in enumerate(choices):
        rows = blurred[can_gain][which.reshape(-1) == number]
        own = batch.take(rows)
        level_set, _ = totals.preferring([k for k in choice.tolist() if may_depend[k]]).level_set(own, present)
        again = stability.verify(
            bind(own, ARRAY_BALLS).on_level_set(level_set, as_balls=True), present, scales, x[rows]
        )
        is_same = (abs(again.labelled.position - x[rows]) <= again.radius + radius[rows]).all(axis=1)
        is_sharper = ((again.proof == Proof.REGULAR) & is_same)[:, None] & (again.radius < radius[rows])
        x[rows] = np.where(is_sharper, again.labelled.position, x[rows])
        radius[rows] = np.where(is_sharper, again.radius, radius[rows])
