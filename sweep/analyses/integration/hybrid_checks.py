"""Check the attractor labels of a model with switches or events, where the rules for smooth flows can mislead."""

from __future__ import annotations

import numpy as np

from sweep.analyses.integration.attractors import Doubt, Evidence, withdraw
from sweep.model.numeric.batch import Batch
from sweep_kernels.codes import Attractor

_MULTIPLE = 2e-3  # of a cycle's period: how far it may lie from a multiple of an event's


def reconcile(results: dict[str, np.ndarray], e: Evidence, batch: Batch, has_stopped: np.ndarray) -> None:
    """Withdraw, in place, the labels and exponents in `results` that a discontinuity leaves without evidence."""
    attractor, lyapunov, period = results["attractor"], results["lyapunov"], results["period"]
    is_cycle, is_autonomous = attractor == Attractor.CYCLE, batch.system.is_autonomous
    # The time between the last two returns is no period if earlier ones came at other intervals.
    is_irregular = abs(e.return_time - e.first_return_time - (e.returns - 1) * period) > 0.25 * period
    withdraw(results, is_cycle & is_irregular & (period == e.period), Doubt.IRREGULAR)
    for every in _periods(batch):
        is_no_multiple = abs(period - every * np.round(period / every)) > _MULTIPLE * period
        withdraw(results, is_cycle & is_no_multiple, Doubt.INCOMMENSURATE)
        withdraw(results, (attractor == Attractor.EQUILIBRIUM) & (every > e.window / 4), Doubt.RARE_EVENT)

    # Sliding removes one direction from every disturbance, so the tangent tells the exponent only if another is left.
    is_neutral_or_chaotic = is_autonomous & np.isin(attractor, [Attractor.CYCLE, Attractor.TORUS, Attractor.CHAOS])
    is_linearised = is_autonomous & (attractor == Attractor.EQUILIBRIUM) & (e.is_sliding == 0)
    is_in_doubt = ~(is_neutral_or_chaotic | is_linearised)
    lyapunov[is_in_doubt & (e.has_collapsed > 0) & (attractor < Attractor.FAILED)] = -np.inf
    lyapunov[is_in_doubt & (e.has_slid > 0) & (e.has_collapsed == 0)] = np.nan
    doubts = (e.has_grazed > 0, Doubt.GRAZING), (e.has_corner > 0, Doubt.CORNER), (has_stopped, Doubt.STOPPED)
    for where, doubt in doubts:
        withdraw(results, where & (attractor != Attractor.FAILED), doubt)
        lyapunov[where] = np.nan


def _periods(batch: Batch) -> list[np.ndarray]:
    """Evaluate the period of each event `every`, and of each member of a family of them, at the points of a batch."""
    found = []
    for event in batch.system.events if batch.system.is_hybrid else ():
        if event.period is not None:
            scope = batch.scope().enter(event.loops)
            found += list(np.broadcast_to(scope(event.period), (scope.mask.size, batch.count)))
    return found
