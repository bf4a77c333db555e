"""Show that an equilibrium without a Jacobian is unstable, where a state that is absent grows from next to nothing.

The origin of a ratio-dependent model is one, and so is zero capital in Solow's. Their kind stays undecided, but they no
longer leave the regime of the whole map in doubt.
"""

from __future__ import annotations

import numpy as np

from sweep.model.numeric.batch import Batch
from sweep_kernels.codes import Kind, Verdict
from sweep_kernels.stability import LabelledEquilibria

_SHARES = (1e-40, 1e-80, 1e-120)  # of a state's scale
_MOST_STATES = 12


def mark_unstable(batch: Batch, found: LabelledEquilibria, scales: np.ndarray, high: np.ndarray) -> None:
    """Give the verdict `unstable` to each undecided equilibrium from which a state grows along its own axis.

    The state's growth per capita must be positive, and must not fade as the state tends to zero. The other states that
    are zero must stay so, which makes the ray part of an invariant set.
    """
    points, slots = np.nonzero((found.kind == Kind.UNDECIDED) & (found.directions <= 0))
    x = found.position[points, slots].T
    for j in np.flatnonzero((x == 0).any(axis=1) & (high > 0)) if len(x) <= _MOST_STATES else ():
        rows = np.flatnonzero((x[j] == 0) & np.isfinite(x).all(axis=0))
        own, nudged, grows, rate = batch.take(points[rows]), x[:, rows], np.ones(len(rows), bool), 0.0
        for share in _SHARES:
            nudged[j] = share * scales[j]
            slopes = own.slopes_with_error(nudged)
            stays_on_axis = ((nudged != 0) | (slopes.value == 0)).all(axis=0)
            grows &= stays_on_axis & slopes[j].positive & (slopes.value[j] / nudged[j] > 0.5 * rate)
            rate = slopes.value[j] / nudged[j]
        entries = points[rows[grows]], slots[rows[grows]]
        found.verdict[entries], found.directions[entries] = Verdict.UNSTABLE, 1
