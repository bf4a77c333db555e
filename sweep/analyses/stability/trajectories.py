"""Propose the steady state that each point's initial state leads to, by integrating for a very long time.

In a large kinetic model that is the equilibrium that matters most, and Newton's method from afar often misses it.
"""

from __future__ import annotations

import numpy as np

from sweep.analyses.integration.part import IntegrationPart
from sweep.analyses.integration.settings import Integration
from sweep.model.numeric.batch import Batch
from sweep.study.space import Space

_HORIZON = 1e11  # times the shortest time scale. Much beyond that, rounding makes an implicit step's matrix singular
_MOST_STEPS = 3000  # a run that needs more is oscillating


class Settler:
    """The long integration of one study, by the Rosenbrock method at a loose tolerance."""

    def __init__(self, space: Space) -> None:
        typical, scales = space.geometry.values.typical(space.shapes[-1]), space.geometry.scales(space.shapes[-1])
        with np.errstate(all="ignore"):  # the rounding error of a slope is in proportion to its largest term
            rates = typical.slopes_with_error(scales[:, None]).radius[:, 0] * 2.0**50 / scales
        fastest = rates[np.isfinite(rates)].max(initial=0) or 1.0
        settings = Integration(
            _HORIZON / fastest, method="rosenbrock", rtol=1e-4, record=["final"], max_steps=_MOST_STEPS
        )
        self.part = IntegrationPart(settings, space, with_events=False)

    def final_states(self, batch: Batch, stop: np.ndarray) -> np.ndarray:
        """Return where each point's run ends, (points, states), with NaN if it fails or does not come to rest."""
        final = np.full((batch.count, batch.shape.count), np.nan)
        out = {"final": final, "status": np.zeros(batch.count, np.int8), "steps": np.zeros(batch.count)}
        self.part.fill(batch, out, stop)
        return final
