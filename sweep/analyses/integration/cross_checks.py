"""Check each attractor's label against the linearisation, so that no label contradicts its Lyapunov exponent.

A run that is at rest has the exponent of its equilibrium, whatever it did earlier in the window. A run that seems to
have settled on something that repels is `undecided`, unless it started in an invariant set that leads there.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sweep.analyses.integration.attractors import Doubt, Evidence, withdraw
from sweep.model.geometry import Geometry
from sweep.model.numeric.batch import Batch
from sweep.model.numeric.binding import bind, populations
from sweep.model.numeric.hybrid_lowering import lower_for_integration
from sweep.model.numeric.shape import Shape
from sweep_kernels.codes import Attractor

_REPELLING = 8.0  # e-folds of a disturbance along a cycle, beyond what its changing length can account for
_NEUTRAL = 1e-7  # a real part this far below the terms that make it up has no sign
_WITHIN = 1e-9  # the share of a start's displacement that may lie along a repelling direction by rounding
_NOISY_STEPS, _MOST_NOISE = 1000, 1e-11  # over how many steps rounding errors add up, and to what share of a scale
_EVENT_NOISE = 1e-13  # of its scale: what the rounding error of an event may add to a signed state, as K*sin(pi) does
_TRACE = 1e-150  # of a dying population, which keeps it on its own side of a switch at zero
_NEAR = 0.05  # of a state's size: how far Newton's method may move a state that is at rest
MOST_LINEARISED = 1000  # states. The eigenvalues of a larger Jacobian take seconds for each point.
_ENTRIES_AT_A_TIME = 2**22  # of Jacobians


class Linearisation(NamedTuple):
    """What the Jacobian says of the states at which some runs have come to rest."""

    exponent: np.ndarray  # the largest real part of its eigenvalues, within the level set and the invariant face
    is_unexplained: np.ndarray  # it repels, and the run did not start in a subspace that leads there
    real_parts: np.ndarray  # of all those eigenvalues, (points, states): falling, and then NaN


def rounding_noise(evidence: Evidence, geometry: Geometry, batch: Batch, final: np.ndarray) -> np.ndarray:
    """Estimate how far the rounding error of its slope can move each signed state, (states, points).

    A relative tolerance misses this: a velocity that starts at rest never has a size to which its noise could be
    compared.
    """
    size = len(evidence.is_alive)
    ceiling = _MOST_NOISE * geometry.scales(batch.shape)[:size, None] * ~evidence.is_alive
    noise = np.zeros_like(ceiling)
    if len(points := np.flatnonzero(((evidence.ranges[-1] < ceiling) & (evidence.ranges[-1] > evidence.noise)).any(0))):
        errors = batch.take(points).slopes_with_error(final[points].T, evidence.settings.t_end).radius[:size]
        mean_step = evidence.settings.t_end / evidence.steps[points]
        noise[:, points] = np.minimum(_NOISY_STEPS * mean_step * errors, ceiling[:, points])
    is_kicked = geometry.mask(batch.shape, geometry.variables.jumps.keys() - geometry.nonnegative)
    return np.maximum(noise, _EVENT_NOISE * (geometry.scales(batch.shape) * is_kicked)[:size, None])


def linearises(shape: Shape) -> bool:
    """Say whether a run at rest is judged by its Jacobian, and not by the stretching of its tangent vector."""
    return shape.system.is_autonomous and shape.count <= MOST_LINEARISED


def reconcile(
    results: dict[str, np.ndarray],
    evidence: Evidence,
    geometry: Geometry,
    flow: Geometry,
    batch: Batch,
    final: np.ndarray,
    stop: np.ndarray,
) -> None:
    """Make `results`, the attractor records of a batch, agree with the linearisation, in place.

    This corrects the Lyapunov exponents of equilibria and cycles. It relabels as `undecided` those that repel, and
    chaos in too few dimensions. `final` is (points, states). A run at rest is linearised in the `flow` between events,
    with the parameters that the events have left it.
    """
    attractor, lyapunov = results["attractor"], results["lyapunov"]
    is_autonomous, doubted = geometry.system.is_autonomous, np.zeros(batch.count, bool)
    at_rest = np.flatnonzero(
        (attractor == Attractor.EQUILIBRIUM) & linearises(batch.shape) & (evidence.is_sliding == 0)
    )
    flowing, size = batch.in_system(flow.system), len(evidence.is_alive)
    for k, key in enumerate(batch.shape.keys[size:], size):
        flowing = flowing.with_value(key, final[:, k])
    can_remove = bool(evidence.settings.extinction or geometry.system.jumps)
    length = max(1, _ENTRIES_AT_A_TIME // batch.shape.count**2)
    for points in (at_rest[start : start + length] for start in range(0, len(at_rest), length)):
        if stop[0]:
            return
        resting, x = flowing.take(points), final[points, :size]
        gone = evidence.dying.T[points]
        x, jacobian = _newton_step(flow, resting, np.where(gone, 0, x), evidence.noise.T[points] * (x != 0) * ~gone)
        if gone.any() and lower_for_integration(flow.system, holds_modes=True).program.switches:
            jacobian = bind(resting).jacobian(np.where(gone, _TRACE, x))
        rest = linearise_at_rest(flow, resting, x, jacobian, final[points, :size] == 0, can_remove)
        # Where all states are zero at this point alone, the kernel has disturbed them, and so they all count.
        if len(whole := np.flatnonzero(np.isnan(rest.exponent) & ~np.isnan(lyapunov[points]))):
            nowhere = np.zeros((len(whole), size), bool)
            again = linearise_at_rest(flow, resting.take(whole), x[whole], jacobian[whole], nowhere, False)
            rest.exponent[whole], rest.real_parts[whole] = again.exponent, again.real_parts
        if "lyapunov_spectrum" in results:
            results["lyapunov_spectrum"][points] = rest.real_parts
        lyapunov[points] = np.where(np.isnan(rest.exponent), lyapunov[points], rest.exponent)
        doubted[points] = rest.is_unexplained

    # Between two returns of a cycle, the stretching is that of its largest Floquet multiplier.
    is_cycle, stretching = attractor == Attractor.CYCLE, evidence.return_stretching - evidence.first_return_stretching
    rate = stretching / (evidence.return_time - evidence.first_return_time)
    doubted |= is_cycle & (stretching > _REPELLING)
    if is_autonomous:  # the multiplier along the cycle is 1, so its Lyapunov exponent is 0
        lyapunov[is_cycle & ~doubted] = 0
        # By the theorem of Poincaré and Bendixson, chaos in a flow needs three dimensions.
        if not geometry.system.jumps:
            doubted |= (attractor == Attractor.CHAOS) & (batch.shape.count - len(geometry.totals(batch.shape)) < 3)
    else:
        last_quarter = np.diff(evidence.stretching[3:], axis=0)[0] / np.diff(evidence.time[3:], axis=0)[0]
        late = np.where(is_cycle, rate, last_quarter)
        is_outdated = (attractor <= Attractor.CYCLE) & ((lyapunov - late) * evidence.window > _REPELLING)
        lyapunov[is_outdated] = late[is_outdated]
    withdraw(results, doubted, Doubt.REPELS)


def _newton_step(geometry: Geometry, batch: Batch, x: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Improve states that are nearly at rest by one Newton step, where that is short, and add their Jacobians."""
    field, scales = bind(batch), geometry.scales(batch.shape)
    rates, derivatives = field.rates(x)
    jacobian, slopes = field.slope_jacobian(x, rates, derivatives), rates * np.where(field.populations & (x != 0), x, 1)
    slopes[field.populations & (x == 0)] = 0
    basis, free = geometry.totals(batch.shape).tangent_basis(batch)
    reduced = (jacobian[:, free] @ basis) * scales[free] / scales[free, None]
    is_regular = np.isfinite(reduced).all(axis=(1, 2))
    is_regular[is_regular] = np.isfinite(np.linalg.slogdet(reduced[is_regular])[1])
    steps = np.zeros((len(x), free.sum(), 1))
    steps[is_regular] = np.linalg.solve(reduced[is_regular], (slopes / scales)[is_regular][:, free, None])
    step = np.where(x == 0, 0, (basis @ (steps * scales[free, None]))[..., 0])
    x = np.where((abs(step) <= _NEAR * abs(x) + 1e3 * noise).all(axis=1, keepdims=True), x - step, x)
    return x, field.jacobian(x)


def linearise_at_rest(
    geometry: Geometry, batch: Batch, x: np.ndarray, jacobian: np.ndarray, is_zero: np.ndarray, has_extinction: bool
) -> Linearisation:
    """Judge the stability of states at rest, (points, states), by the eigenvalues of their Jacobians.

    `is_zero` tells which states ended exactly at 0. Those are left out of the Jacobian if they form an invariant face,
    and either started at 0 or may have been taken by an event or the threshold of extinction.
    """
    totals, scales = geometry.totals(batch.shape), geometry.scales(batch.shape)
    rest = Linearisation(np.full(len(x), np.nan), np.zeros(len(x), bool), np.full(x.shape, np.nan))
    start = batch.initial_state().T
    is_zero = is_zero & ((start == 0) | (has_extinction & populations(batch.shape)))
    # A set of states that are zero, and that no other state can raise, is an invariant face.
    absent, is_linked = (
        is_zero & geometry.mask(batch.shape, geometry.nonnegative | geometry.variables.populations),
        jacobian != 0,
    )
    while (is_fed := absent & (is_linked & ~absent[:, None]).any(axis=2)).any():
        absent &= ~is_fed
    faces, which = np.unique(~absent, axis=0, return_inverse=True) if absent.any() else (~absent[:1], np.zeros(len(x)))
    for number, face in enumerate(faces):
        points = np.flatnonzero(which.reshape(-1) == number)
        basis, free = totals.tangent_basis(batch.take(points), face)
        matrices = (jacobian[np.ix_(points, free, face)] @ basis[:, face]) * scales[free] / scales[free, None]
        is_finite = np.isfinite(matrices).all(axis=(1, 2))
        if not (free.any() and is_finite.any()):
            continue
        points, matrices = points[is_finite], matrices[is_finite]
        real_parts = np.sort(np.linalg.eigvals(matrices).real, axis=1)[:, ::-1]
        rest.exponent[points], rest.real_parts[points, : free.sum()] = real_parts[:, 0], real_parts
        for k in np.flatnonzero(rest.exponent[points] > 0):
            here, there = (states[points[k], free] / scales[free] for states in (x, start))
            repels, is_missed = _repelling_part(matrices[k], here, there)
            rest.exponent[points[k]] *= repels
            rest.is_unexplained[points[k]] = repels and not is_missed
    np.minimum(rest.real_parts, rest.exponent[:, None], out=rest.real_parts)  # what has no sign is 0 in both
    return rest


def _repelling_part(matrix: np.ndarray, x: np.ndarray, start: np.ndarray) -> tuple[bool, bool]:
    """Say whether an equilibrium surely repels, and whether the start has no component along the directions that do."""
    values, left = np.linalg.eig(matrix.T)
    right = np.linalg.pinv(left.T)
    terms = np.einsum("ji,jk,ki->i", abs(left), abs(matrix), abs(right))
    repelling = left[:, values.real > _NEUTRAL * terms].T
    is_missed = abs(repelling @ (start - x)) <= _WITHIN * (abs(repelling) @ (abs(start) + abs(x)))
    return len(repelling) > 0, bool(is_missed.all())
