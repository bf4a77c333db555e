"""The record `lyapunov_spectrum`: which models can have it, and the checks that a spectrum must pass.

A run at rest has the real parts of its eigenvalues, from `cross_checks`. Any other is integrated a second time, along
the very same steps, with the kernel's observer `spectrum`. docs/lyapunov.md gives the method and the checks in words.
"""

from __future__ import annotations

from collections.abc import Callable
from enum import IntEnum

import numpy as np

from sweep.analyses.integration.spectrum_plan import Plan
from sweep.analyses.part import states_in_words
from sweep.errors import InputError
from sweep.model.numeric.hybrid_lowering import lower_for_integration
from sweep.study.space import Space
from sweep_kernels.codes import Attractor
from sweep_kernels.integration.configuration import SPECTRUM_SCALARS

RECORD = "lyapunov_spectrum"
MOST_STATES = 40  # a step's cost grows as the fourth power of their number

# How far the sum may lie from the mean trace: a share of the exponents' sizes, and e-folds over the time averaged.
_TRACE_SHARE, _TRACE_STRETCHING = 1e-3, 1.0
# The same for an exponent that is known otherwise. A disturbance's length can swing by this much without growing.
_KNOWN_SHARE, _KNOWN_STRETCHING = 0.05, 8.0

# A function that repeats the runs of some points of a batch with the observer `spectrum`, given that one's arrays.
Observe = Callable[[np.ndarray, dict[str, np.ndarray]], None]


class Flaw(IntEnum):
    """Why a run that succeeded has no spectrum. It is not stored: a warning finds it by repeating a few runs."""

    NONE = 0
    UNSETTLED = 1  # a state makes a deep dip that does not recur
    NOT_INTEGRATED = 2
    TRACE = 3  # the sum is not the mean trace
    NO_ZERO = 4  # no exponent belongs to the direction of the flow
    LARGEST = 5  # the first is not the record `lyapunov`


def check_model(space: Space) -> None:
    """Raise InputError if the model is too large for a spectrum, or has discontinuities that it cannot cross."""
    key, instead = ("integration", "record"), 'Record "lyapunov" for the largest exponent alone.'
    if (largest := max(space.shapes, key=lambda shape: shape.count)).count > MOST_STATES:
        cause = f"{RECORD} is limited to {MOST_STATES} states, and the model has {states_in_words(largest)}."
        raise InputError(f"{cause} {instead}", key=key)
    program = lower_for_integration(space.hybrid_geometry.system, holds_modes=True).program
    if program.events or any(switch.reads_state and not switch.is_kink for switch in program.switches):
        what = "events" if program.events else "equations that jump where a state crosses a threshold"
        raise InputError(f"{RECORD} cannot be computed for a model with {what}. {instead}", key=key)


def complete(
    results: dict[str, np.ndarray],
    plan: Plan,
    t_end: float,
    is_autonomous: bool,
    observe: Observe,
) -> None:
    """Add to `results`, in place, the spectra that the linearisation has not given, and each point's "flaw"."""
    spectra = results[RECORD]
    is_due = np.isnan(spectra[:, 0]) & (results["attractor"] != Attractor.FAILED) & np.isfinite(plan.blocks).any(axis=1)
    results["flaw"] = np.where(is_due & plan.is_unsettled, Flaw.UNSETTLED, Flaw.NONE)
    if not len(points := np.flatnonzero(is_due & ~plan.is_unsettled)):
        return
    sums = _integrated(plan := plan.take(points), points, observe)
    named = dict(zip(SPECTRUM_SCALARS, sums.T, strict=False))
    rates = sums[:, len(SPECTRUM_SCALARS) :] / named["weighted_time"][:, None]
    attractor, rates = results["attractor"][points], np.where(np.isnan(plan.blocks), np.nan, rates)
    exponents = _falling(rates)
    # A cycle in a plane has the exponent 0 along the flow, which leaves the whole sum to the other one.
    if (is_planar := is_autonomous & (attractor == Attractor.CYCLE) & (np.isfinite(rates).sum(axis=1) == 2)).any():
        exponents[is_planar, :2] = _falling(np.outer(exponents[is_planar, :2].sum(axis=1), [0, 1]) + 0.0)
    trace, duration = named["weighted_trace"] / named["weighted_time"], t_end - plan.opening
    found = flaws(exponents, trace, duration, attractor, results["lyapunov"][points], is_autonomous)
    results["flaw"][points] = found = np.where(np.isfinite(sums).all(axis=1), found, Flaw.NOT_INTEGRATED)
    spectra[points] = np.where(found[:, None] == Flaw.NONE, exponents, np.nan)


def _integrated(plan: Plan, points: np.ndarray, observe: Observe) -> np.ndarray:
    """Return the observer's sums for some points.

    A coupling may prove to be zero all along, as a parameter can make it. That point is repeated with smaller blocks.
    """
    sums = np.full((len(points), len(SPECTRUM_SCALARS) + plan.blocks.shape[1]), np.nan)
    couplings = np.ones(plan.basis.shape)
    observe(points, {"spectrum_plan": plan.packed(), "spectrum": sums, "spectrum_couplings": couplings})
    refined = plan.refined(couplings > 0)
    if len(again := np.flatnonzero((refined.blocks > plan.blocks).any(axis=1))):
        sums[again] = _integrated(refined.take(again), points[again], observe)
    return sums


def _falling(values: np.ndarray) -> np.ndarray:
    """Sort each row from its greatest value down, with NaN last."""
    return -np.sort(-values, axis=1)


def flaws(
    exponents: np.ndarray,
    trace: np.ndarray,
    duration: np.ndarray,
    attractor: np.ndarray,
    largest: np.ndarray,
    is_autonomous: bool,
) -> np.ndarray:
    """Name the first check that each spectrum fails.

    `exponents` is (points, exponents), `trace` the mean trace of the Jacobian, `duration` the time over which both were
    averaged, and `largest` the record `lyapunov`.
    """
    allowed = _TRACE_SHARE * np.nansum(abs(exponents), axis=1) + _TRACE_STRETCHING / duration
    moves = np.isin(attractor, [Attractor.CYCLE, Attractor.TORUS, Attractor.CHAOS])
    swing = _KNOWN_STRETCHING / duration
    rules = {
        Flaw.TRACE: abs(np.nansum(exponents, axis=1) - trace) > allowed,
        Flaw.NO_ZERO: is_autonomous & moves & (np.fmin.reduce(abs(exponents), axis=1) > swing),
        Flaw.LARGEST: abs(exponents[:, 0] - largest) > swing + _KNOWN_SHARE * abs(largest),
    }
    return np.select(list(rules.values()), list(rules), Flaw.NONE)
