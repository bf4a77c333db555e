"""Integrate from a point of a cycle for one period, by collocation, which gives a first guess on a suitable mesh."""

from __future__ import annotations

import numpy as np

from sweep.analyses.cycles.corrector import MOST_INTERVALS
from sweep.analyses.cycles.orbits import ORBIT, Meshes, Orbits
from sweep.analyses.cycles.problem import CycleProblem, Outlines, in_coordinates
from sweep_kernels import cycles
from sweep_kernels.cycles import radau
from sweep_kernels.cycles.radau import HEADER, LOG_WIDTH, NODES, STAGES, TIME, Coordinate

_DEFECT = 1e-4  # of an interval at its start, in units of the range
_NEWTON_STEPS, _CONVERGED = 7, 1e-6
_FIRST, _LONGEST = 1e-7, 1 / 6  # of the period


def march(
    problem: CycleProblem, line: np.ndarray, value: np.ndarray, time: np.ndarray, runs: Outlines
) -> tuple[Orbits, np.ndarray]:
    """Integrate from each run's position at this `time`, for a period. Return the guesses, and which runs gave one.

    In a forced model the guesses begin at the next whole period of the forcing.
    """
    batch, count = problem.lines.at(line, value), len(line)
    coordinates = problem.choose_coordinates(batch, runs.minimum, runs.maximum)
    low, high, start = (in_coordinates(coordinates, x) for x in (runs.minimum, runs.maximum, runs.position))
    floor = 1e-2 * np.maximum(np.maximum(high, -low), 1e-4 * problem.scales)
    unit = np.where(coordinates == Coordinate.LOGARITHM, np.clip(high - low, 1e-2, 2), high - low + floor)
    equations, length = problem.equations(line, value, coordinates), runs.period / problem.time_unit(batch)
    if problem.is_forced:
        phase, length = time / problem.time_unit(batch) % 1, length.round()
        lead, is_done = _integrate(problem, equations, start, unit, phase, 1 - phase)
        start[is_done] = lead.nodes()[lead.starts[1:] - 1, -1]
    meshes, is_done = _integrate(problem, equations, start, unit, np.zeros(count), length)
    return Orbits(line[is_done], value[is_done], problem.unit(value[is_done]), coordinates[is_done], meshes), is_done


def _integrate(
    problem: CycleProblem,
    equations: cycles.Equations,
    start: np.ndarray,
    unit: np.ndarray,
    time: np.ndarray,
    length: np.ndarray,
) -> tuple[Meshes, np.ndarray]:
    """Take adaptive steps from each start, for its `length` of time. Return the meshes of those that got there."""
    count, size = start.shape
    start, time, left, width = start.copy(), time.copy(), length.copy(), _FIRST * length
    longest, velocity = _LONGEST * (np.ones(count) if problem.is_forced else length), np.full((count, size), np.nan)
    current = Meshes(np.zeros((count, 2, HEADER + NODES * size)), np.ones(count, int))
    active, rows, owners = np.arange(count), [], []
    for _ in range(2 * MOST_INTERVALS):
        h = np.where(left <= 1.01 * width, left, np.minimum(width, left / 2))[active]
        current.rows[active, ORBIT, LOG_WIDTH], current.rows[active, ORBIT, TIME] = np.log(h), time[active]
        current.nodes()[active] = start[active, None]
        slopes = _solve_intervals(equations, current, active, unit)
        defect = np.nan_to_num(abs(slopes[:, 0] - velocity[active] * h[:, None]) / unit[active]).max(axis=1) / _DEFECT
        is_accepted = np.isfinite(slopes).all(axis=(1, 2)) & (defect < 4)
        own = active[is_accepted]
        rows.append(current.rows[own])
        owners.append(own)
        start[own], velocity[own] = current.nodes()[own, -1], (slopes[:, -1] / h[:, None])[is_accepted]
        left[own], time[own] = left[own] - h[is_accepted], time[own] + h[is_accepted]
        factor = np.where(is_accepted, np.clip(0.8 * defect**-0.125, 0.5, 8), 0.3)
        width[active] = np.minimum(h * factor, longest[active])
        active = active[(left[active] > 0) & (width[active] > 1e-14 * longest[active])]
        if problem.stop[0] or not len(active):
            break
    is_done, owner = left <= 0, np.concatenate(owners)
    order = np.flatnonzero(is_done[owner])[owner[is_done[owner]].argsort(kind="stable")]
    return Meshes(np.concatenate(rows)[order], np.bincount(owner, minlength=count)[is_done]), is_done


def _solve_intervals(equations: cycles.Equations, current: Meshes, chosen: np.ndarray, unit: np.ndarray) -> np.ndarray:
    """Solve the collocation equations of some single intervals, whose starts are given.

    Returns their widths times the derivatives at the nodes, (intervals, nodes, states), or NaN on failure.
    """
    size = unit.shape[1]
    velocities = radau.linearisation_offsets(size)[0]
    slopes, active = np.full((len(chosen), NODES, size), np.nan), np.arange(len(chosen))
    for _ in range(_NEWTON_STEPS):
        own = chosen[active]
        linear = cycles.linearise(equations, current.rows, own, own)
        change = linear[:, velocities - STAGES * size : velocities].reshape(-1, STAGES, size)
        current.nodes()[own, 1:] += change
        length = (abs(change) / unit[own, None]).max(axis=(1, 2))
        done = own[length < _CONVERGED]
        slopes[active[length < _CONVERGED]] = np.einsum("ab,ibs->ias", radau.DERIVATIVE, _rises(current.nodes()[done]))
        active = active[length >= _CONVERGED]
        if not len(active):
            break
    return slopes


def _rises(nodes: np.ndarray) -> np.ndarray:
    return nodes - nodes[:, :1]
