"""Newton's method for periodic orbits, and the adaptation of their meshes."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from sweep.analyses.continuation.tables import join, replaced, take
from sweep.analyses.cycles.orbits import ORBIT, Meshes, Orbits
from sweep.analyses.cycles.problem import CycleProblem
from sweep_kernels import cycles
from sweep_kernels.cycles import radau
from sweep_kernels.cycles.radau import NEED, Coordinate
from sweep_kernels.cycles.report import Report

MOST_INTERVALS = 2000
RESOLVED = 3.0  # the width times an eigenvalue, up to which an interval gives its exponential to 1e-7
_FEWEST_INTERVALS, _FEWEST_IF_FORCED = 4, 10  # in a period
_AIM = 0.7  # the need that each interval of a new mesh should have, which leaves room for the next steps
_BLOCK = 2**20  # numbers in the linearisations of the orbits that are corrected together
_MOST_ADAPTATIONS = 12


class Effort(NamedTuple):
    """How hard Newton's method tries. Corrections are measured in the units of each orbit."""

    iterations: int
    tolerance: float
    loosest: float  # the tolerance rises to this in the later iterations, since rounding error may stall them
    longest: float  # a longer correction, or one that grows beyond this, ends the attempt


FOR_A_STEP = Effort(6, 1e-5, 1e-5, 0.5)
FOR_A_SIGN = Effort(4, 1e-9, 1e-8, 0.5)
FOR_A_RESULT = Effort(6, 3e-8, 1e-6, 0.5)
NEAR_A_SINGULARITY = Effort(9, 1e-8, 1e-4, 0.5)
AS_IT_IS = Effort(1, np.inf, np.inf, np.inf)  # only assesses the guess
FROM_AFAR = Effort(16, 1e-7, 1e-5, np.inf)


class Solutions(NamedTuple):
    """Orbits that Newton's method has worked on. What is said of one that has not converged means nothing."""

    orbits: Orbits
    is_converged: np.ndarray
    distance: np.ndarray  # the sum of the corrections
    unit: np.ndarray  # (orbits, states): about the range of each coordinate
    multipliers: np.ndarray  # (orbits, nontrivial multipliers), by falling modulus
    stiffness: np.ndarray  # a bound on any interval's width times an eigenvalue of its Jacobian
    report: Report

    @classmethod
    def unknown(cls, problem: CycleProblem, orbits: Orbits) -> Solutions:
        """Wrap orbits of which nothing has been worked out."""
        count = len(orbits.line)
        unit, multipliers = np.zeros((count, problem.size)), np.full((count, problem.multipliers), np.nan, complex)
        report = Report(*np.full((len(Report._fields), count), np.nan))
        return cls(orbits, np.zeros(count, bool), np.zeros(count), unit, multipliers, np.zeros(count), report)


def correct(
    problem: CycleProblem, guesses: Orbits, is_fixed: np.ndarray | bool, effort: Effort, adapts: bool = False
) -> Solutions:
    """Find the periodic orbit near each guess, with its tangent and its multipliers. The guesses are overwritten.

    The parameter keeps its value where it `is_fixed`. Elsewhere the correction is orthogonal to the guess's tangent.
    Only if the caller `adapts` the meshes is each interval's need worked out in full.
    """
    count, meshes = len(guesses.line), guesses.meshes
    if not count:
        return Solutions.unknown(problem, guesses)
    is_fixed = np.full(count, is_fixed, np.int8)
    blocks = meshes.starts[:-1] * radau.linearisation_offsets(problem.size)[-1] // _BLOCK
    cuts, parts = [0, *np.flatnonzero(np.diff(blocks)) + 1, count], []
    if len(cuts) == 2:
        return _iterate(problem, guesses, is_fixed, effort, adapts)
    for a, b in itertools.pairwise(cuts):
        view = Meshes(meshes.rows[meshes.starts[a] : meshes.starts[b]], meshes.counts[a:b])
        own = Orbits(guesses.line[a:b], guesses.value[a:b], guesses.slope[a:b], guesses.coordinates[a:b], view)
        parts.append(_iterate(problem, own, is_fixed[a:b], effort, adapts))
    return join(*parts)


def _iterates(problem: CycleProblem, orbits: Orbits, is_fixed: np.ndarray) -> cycles.Iterates:
    """Gather the arrays on which the kernel works."""
    count, meshes, order = len(orbits.line), orbits.meshes, problem.multipliers
    parameters = np.stack([orbits.value, orbits.slope, problem.unit(orbits.value)], axis=1)
    reports, units = np.full((count, len(Report._fields)), np.nan), np.zeros((count, problem.size))
    coordinates, monodromies = np.ascontiguousarray(orbits.coordinates), np.zeros((count, order, order))
    return cycles.Iterates(meshes.rows, meshes.starts, coordinates, parameters, is_fixed, reports, units, monodromies)


def _iterate(problem: CycleProblem, orbits: Orbits, is_fixed: np.ndarray, effort: Effort, adapts: bool) -> Solutions:
    """Do the work of `correct` for one block of orbits."""
    count, meshes, state = len(orbits.line), orbits.meshes, _iterates(problem, orbits, is_fixed)
    orbits = orbits._replace(value=state.parameters[:, 0], slope=state.parameters[:, 1])
    is_converged, distance, last = np.zeros(count, bool), np.zeros(count), np.full(count, effort.longest)
    active, bounds, equations = np.arange(count), np.zeros(len(meshes.rows)), problem.equations(*orbits.setting)
    for turn in range(effort.iterations):
        tolerance = min(effort.tolerance * 10.0 ** max(0, turn - 2), effort.loosest)
        rows = meshes.intervals_of(active)
        linear = cycles.linearise(equations, meshes.rows, rows, np.repeat(active, meshes.counts[active]))
        bounds[rows] = own = problem.newton_step(state, active, linear, tolerance)
        if adapts and (is_fast := own > 0.5 * RESOLVED).any():
            _need_for_rates(problem, orbits, rows[is_fast], linear[is_fast])
        length = state.reports[active, 0]
        is_converged[active] = length <= tolerance
        distance[active] += length
        goes_on = (length > tolerance) & (length < np.maximum(last[active], 10 * effort.loosest))
        last[active], active = np.maximum(length, effort.longest * (effort.longest > 1)), active[goes_on]
        if problem.stop[0] or not len(active):
            break
        equations = equations if is_fixed[active].all() else problem.equations(*orbits.setting)
    report, multipliers = Report(*state.reports.T), _eigenvalues(state.monodromies)
    is_converged &= np.isfinite(multipliers).all(axis=1) & np.isfinite(report.length + report.need + report.error)
    if adapts:
        density = _FEWEST_IF_FORCED if problem.is_forced else meshes.spread(_FEWEST_INTERVALS / report.period)
        meshes.rows[:, ORBIT, NEED] = need = np.fmax(meshes.rows[:, ORBIT, NEED], _AIM * density * meshes.widths)
        report = report._replace(need=meshes.reduce(np.maximum, need))
    stiffness = meshes.reduce(np.maximum, bounds)
    return Solutions(orbits, is_converged, distance, state.units, multipliers, stiffness, report)


def _eigenvalues(matrices: np.ndarray) -> np.ndarray:
    """Return the eigenvalues of each matrix by falling modulus, or NaN if it is not finite."""
    if matrices.shape[1] < 2:
        return matrices.reshape(matrices.shape[:2]).astype(complex)
    values, is_finite = np.full(matrices.shape[:2], np.nan, complex), np.isfinite(matrices).all(axis=(1, 2))
    values[is_finite] = np.linalg.eigvals(matrices[is_finite])
    return np.take_along_axis(values, (-abs(values)).argsort(axis=1, kind="stable"), axis=1)


def unresolved_rates(values: np.ndarray) -> np.ndarray:
    """Return the largest modulus that a mesh has to resolve in each row of eigenvalues, which are times a width.

    A strongly damped direction needs no resolving: its multiplier is near 0 anyway. But the method would damp fast
    growth or a fast rotation just the same, which could make an unstable orbit seem stable.
    """
    return np.where(values.real > -np.minimum(0.5 * abs(values), 5), abs(values), 0).max(axis=1, initial=0)


def _need_for_rates(problem: CycleProblem, orbits: Orbits, rows: np.ndarray, linear: np.ndarray) -> None:
    """Raise the need of some intervals, with these linearisations, for disturbances that are too fast for them.

    An interval counts only so much of a fast decay. That matters where a disturbance grows again by as much, as along a
    canard, so such an orbit gets enough intervals for the decay to outweigh the growth if it does.
    """
    size, meshes = problem.size, orbits.meshes
    _, start, end, _ = radau.linearisation_offsets(size)
    values = np.linalg.eigvals(np.nan_to_num(linear[:, start:end]).reshape(-1, size, size))
    need = np.maximum(meshes.rows[rows, ORBIT, NEED], unresolved_rates(values) / RESOLVED)
    if problem.multipliers > 1:
        owner, parts = np.searchsorted(meshes.starts, rows, "right") - 1, -np.sort(-values.real, axis=1)
        idle = (orbits.coordinates > Coordinate.LOGARITHM).sum(axis=1) + (not problem.is_forced)  # eigenvalues near 0
        decay = np.maximum(-parts[np.arange(len(rows)), np.minimum(idle[owner], size - 1)], 0) * (parts[:, 0] < 1)
        growth, total = (np.bincount(owner, x)[owner] for x in (np.maximum(parts[:, 0], 0), decay))
        share = np.where(growth > 2 * RESOLVED, np.minimum(2 * (growth + 10) / (total + 1e-9), 1), 0)
        need = np.maximum(need, share * decay / (1.5 * RESOLVED))
    meshes.rows[rows, ORBIT, NEED] = need


def adapted(orbits: Orbits) -> Orbits:
    """Move converged orbits to meshes that meet their need."""
    meshes = orbits.meshes.copy()
    meshes.rows[:, ORBIT, NEED] = np.clip(meshes.rows[:, ORBIT, NEED] / _AIM, 0.5, 4)
    return orbits._replace(meshes=meshes.adapted())


def is_ill_suited(solutions: Solutions) -> np.ndarray:
    """Say whether each of at least one orbit is close to outgrowing its mesh, or has far too many intervals."""
    meshes = solutions.orbits.meshes
    is_wasteful = meshes.reduce(np.add, meshes.rows[:, ORBIT, NEED]) < 0.4 * (meshes.counts - 2)
    return is_wasteful | (solutions.report.need > 0.95)


def adapt(problem: CycleProblem, solutions: Solutions, chosen: np.ndarray, is_fixed: bool, effort: Effort) -> Solutions:
    """Give new meshes to the converged orbits in the mask `chosen`. One that does not converge there keeps the old."""
    is_wanted = solutions.is_converged & chosen
    for _ in range(_MOST_ADAPTATIONS):
        if problem.stop[0] or not len(chosen := np.flatnonzero(is_wanted)):
            break
        new = correct(problem, adapted(take(solutions.orbits, chosen)), is_fixed, effort, adapts=True)
        is_wanted[chosen] = new.is_converged & (new.report.need > 1.1) & (new.orbits.meshes.counts <= MOST_INTERVALS)
        solutions = replaced(solutions, chosen[new.is_converged], take(new, new.is_converged))
    return solutions


def settle(problem: CycleProblem, guesses: Orbits, is_fixed: bool) -> Solutions:
    """Find the orbit near each rough guess, on a mesh that suits it."""
    found = correct(problem, guesses, is_fixed, FROM_AFAR, adapts=True)
    return adapt(problem, found, is_ill_suited(found), is_fixed, FROM_AFAR)


def null_functions(problem: CycleProblem, orbits: Orbits) -> np.ndarray:
    """Return the periodic solution of the variational equation of orbits that have a nontrivial multiplier of 1.

    It is found by one step of inverse iteration, and laid out as an orbit is: (intervals, row).
    """
    meshes, count, size = orbits.meshes, len(orbits.line), problem.size
    state = _iterates(problem, orbits._replace(meshes=meshes.copy()), np.ones(count, np.int8))
    every, equations = np.arange(count), problem.equations(*orbits.setting)
    linear = cycles.linearise(equations, meshes.rows, np.arange(len(meshes.rows)), meshes.spread(every))
    problem.newton_step(state._replace(mesh=meshes.rows.copy()), every, linear, 0)  # for the units
    units = meshes.spread(state.units * (orbits.coordinates <= Coordinate.LOGARITHM))
    end = radau.linearisation_offsets(size)[0]
    linear[:, end - size : end] += 1e-3 * units * np.sin(1 + np.outer(1 + meshes.places**2, 1.7 + np.arange(size)))
    problem.newton_step(state, every, linear, 0)
    return state.mesh[:, ORBIT] - meshes.rows[:, ORBIT]
