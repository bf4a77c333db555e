"""Start the branches of orbits that are born at Hopf points, period doublings and branch points."""

from __future__ import annotations

import numpy as np

from sweep.analyses.continuation.events import Events
from sweep.analyses.continuation.tables import join, replaced, take
from sweep.analyses.cycles.branches import Branches, is_inside
from sweep.analyses.cycles.corrector import (
    MOST_INTERVALS,
    RESOLVED,
    Solutions,
    null_functions,
    settle,
    unresolved_rates,
)
from sweep.analyses.cycles.findings import Findings
from sweep.analyses.cycles.orbits import ORBIT, TANGENT, Meshes, Orbits
from sweep.analyses.cycles.problem import CycleProblem, in_coordinates
from sweep_kernels.codes import BranchEnd, Event
from sweep_kernels.cycles.radau import HEADER, LOG_WIDTH, NEED, NODES, POINTS, Coordinate

# The first step from a Hopf point, as a share of the states' sizes, and from other bifurcations, of their ranges.
_FROM_HOPF, _FROM_DOUBLING, _FROM_BRANCH_POINT = 2e-3, 5e-3, 1e-2
_INVADER = 1e-8  # of its scale: the peak of a population on the first orbit on which it is present
_ASIDE = 2e-3  # of the parameter's unit: how far beyond the end of one branch another is sought


def from_hopf_points(problem: CycleProblem, points: Events) -> Branches:
    """Start a branch at each of at least one Hopf point, along the oscillation of the linearised equations."""
    x, value, size = points.z[:, :-1], points.z[:, -1], problem.size
    coordinates = problem.choose_coordinates(problem.lines.at(points.line, value), x, x)
    jacobian = np.nan_to_num(problem.lines.field(points.line, value).jacobian(x))
    values, vectors = np.linalg.eig(jacobian)
    mode = vectors[np.arange(len(x)), :, abs(values - 1j * points.frequency[:, None]).argmin(axis=1)]
    sizes = np.where(coordinates == Coordinate.LOGARITHM, x, np.maximum(abs(x), problem.scales))
    mode = mode * _FROM_HOPF / abs(mode / sizes).max(axis=1, keepdims=True)
    is_absent = coordinates == Coordinate.ABSENT
    is_feasible = ~(is_absent & (abs(mode) > 1e-6 * _FROM_HOPF * sizes)).any(axis=1)  # else the orbits are negative
    mode = np.select([coordinates == Coordinate.LOGARITHM, coordinates == Coordinate.PLAIN], [mode / x, mode])

    period = 2 * np.pi / points.frequency
    present = jacobian * ~(is_absent[:, None] | is_absent[..., None])
    counts = unresolved_rates(np.linalg.eigvals(present) * period[:, None] / 6) * 6 / (0.7 * RESOLVED)
    counts = np.clip(counts, 6, MOST_INTERVALS).astype(int)
    meshes = Meshes(np.zeros((counts.sum(), 2, HEADER + NODES * size)), counts)
    meshes.rows[:, ORBIT, LOG_WIDTH] = meshes.spread(np.log(period / counts))
    meshes.nodes()[:] = meshes.spread(in_coordinates(coordinates, x))[:, None]
    phases = np.exp(2j * np.pi * (meshes.places[:, None] + POINTS) / meshes.spread(counts)[:, None])
    meshes.nodes(TANGENT)[:] = (phases[..., None] * meshes.spread(mode)[:, None]).real
    orbits = take(Orbits(points.line, value, np.zeros(len(x)), coordinates, meshes), is_feasible)
    return Branches.at_bifurcations(problem, orbits, np.zeros(len(orbits.line), int))


def _units(problem: CycleProblem, orbits: Orbits) -> np.ndarray:
    """Return the range of each coordinate, or a share of its size where it hardly varies."""
    nodes, meshes = orbits.meshes.nodes(), orbits.meshes
    high, low = meshes.reduce(np.maximum, nodes.max(axis=1)), meshes.reduce(np.minimum, nodes.min(axis=1))
    size = np.where(orbits.coordinates == Coordinate.LOGARITHM, 1, np.maximum(np.maximum(high, -low), problem.scales))
    amplitude = 1 if problem.is_forced else ((high - low) / size).max(axis=1, keepdims=True).clip(max=1)
    return high - low + 0.3 * amplitude * size


def _along(problem: CycleProblem, orbits: Orbits, direction: np.ndarray, length: float) -> Orbits:
    """Give orbits a tangent of this length, along the part of `direction` that is orthogonal to their own."""
    meshes, unit = orbits.meshes.copy(), orbits.meshes.spread(_units(problem, orbits))
    own, new = (rows[:, HEADER : HEADER + problem.size] / unit for rows in (meshes.rows[:, TANGENT], direction))
    product, square = (meshes.reduce(np.add, (own * x).sum(axis=1)) / meshes.counts for x in (new, own))
    share = product / (square + (orbits.slope / problem.unit(orbits.value)) ** 2)
    meshes.rows[:, TANGENT] = direction - meshes.spread(share)[:, None] * meshes.rows[:, TANGENT]
    meshes.rows[:, TANGENT, NEED] = 0
    extent = meshes.reduce(np.maximum, (abs(meshes.nodes(TANGENT)).max(axis=1) / unit).max(axis=1))
    return orbits._replace(slope=-share * orbits.slope, meshes=meshes).scaled(length / extent)


def from_period_doublings(problem: CycleProblem, orbits: Orbits, depth: np.ndarray) -> Branches:
    """Start the branch of twice the period at each of at least one period doubling."""
    orbits = orbits._replace(meshes=orbits.meshes.doubled())
    return Branches.at_bifurcations(
        problem, _along(problem, orbits, null_functions(problem, orbits), _FROM_DOUBLING), depth + 1
    )


def from_branch_points(findings: Findings, orbits: Orbits, depth: np.ndarray) -> Branches:
    """Start the other branch at each of at least one branch point: both halves, or at an invasion the positive."""
    problem, meshes, is_absent = findings.problem, orbits.meshes, orbits.coordinates == Coordinate.ABSENT
    opened = np.where(is_absent, Coordinate.PLAIN, orbits.coordinates).astype(np.int8)
    direction = null_functions(problem, orbits._replace(coordinates=opened))
    shape = abs(direction[:, HEADER:]).reshape(meshes.nodes().shape)
    peaks = meshes.reduce(np.maximum, shape.max(axis=1))
    shares = peaks / np.where(is_absent, problem.scales, _units(problem, orbits))
    largest = np.where(is_absent, shares, 0).max(axis=1, keepdims=True)
    invades = is_absent & (shares > 1e-4 * largest) & (largest > 1e-9 * shares.max(axis=1, keepdims=True))
    is_invasion = invades.any(axis=1)

    direction[:, HEADER:] *= np.tile(meshes.spread(~is_absent), NODES)
    crossing = take(_along(problem, orbits, direction, _FROM_BRANCH_POINT), ~is_invasion)
    halves = join(crossing, crossing.scaled(np.full(len(crossing.line), -1.0)))
    branches = Branches.at_bifurcations(problem, halves, np.tile(depth[~is_invasion], 2))
    if not is_invasion.any():
        return branches
    meshes, is_new, shape = meshes.copy(), meshes.spread(invades)[:, None], shape / meshes.spread(peaks)[:, None]
    level = meshes.spread(_INVADER * peaks / largest)[:, None]
    meshes.nodes()[:] = np.where(is_new, np.log(np.maximum(shape, 1e-10) * level), meshes.nodes())
    meshes.rows[:, TANGENT] = 0
    meshes.nodes(TANGENT)[:] = np.where(is_new, shape, 0)
    coordinates = np.where(invades, Coordinate.LOGARITHM, orbits.coordinates).astype(np.int8)
    guesses = take(Orbits(orbits.line, orbits.value, 0 * orbits.slope, coordinates, meshes), is_invasion)
    found = settle(problem, guesses, is_fixed=False)
    findings.add_ends(take(orbits, np.flatnonzero(is_invasion)[~found.is_converged]), BranchEnd.NO_CONVERGENCE)
    invaded = Branches.at_orbits(problem, take(found, found.is_converged), depth[is_invasion][found.is_converged], 1)
    return join(branches, invaded)


def _first_halves(problem: CycleProblem, orbits: Orbits, tolerance: float) -> tuple[np.ndarray, Orbits]:
    """Find the orbits that close after half their period, to this share of their ranges, and return those halves."""
    meshes = orbits.meshes.copy()
    meshes.rows[:, ORBIT, NEED] = 1
    halves = meshes.adapted(0.5)
    gap = halves.nodes()[halves.starts[1:] - 1, -1] - halves.nodes()[halves.starts[:-1], 0]
    closes = (abs(problem.wrapped(gap)) <= tolerance * _units(problem, orbits)).all(axis=1) & (halves.counts >= 4)
    if problem.is_forced:
        closes &= meshes.reduce(np.add, meshes.widths).round() % 2 == 0
    return np.flatnonzero(closes), take(orbits._replace(meshes=halves), closes)


def with_least_period(problem: CycleProblem, guesses: Orbits) -> Solutions:
    """Find the orbit near each of at least one guess, at its value of the parameter, and go round it only once."""
    found = settle(problem, guesses._replace(slope=problem.unit(guesses.value)), is_fixed=True)
    chosen = np.flatnonzero(found.is_converged)
    while len(chosen):
        closing, halves = _first_halves(problem, take(found.orbits, chosen), 1e-5)
        if not len(closing):
            break
        shorter = settle(problem, halves, is_fixed=True)
        chosen = chosen[closing][shorter.is_converged]
        found = replaced(found, chosen, take(shorter, shorter.is_converged))
    return found


def both_ways(problem: CycleProblem, solutions: Solutions, depth: np.ndarray) -> Branches:
    """Start the two halves of the branch through each orbit."""
    halves = join(*(Branches.at_orbits(problem, solutions, depth, sign) for sign in (1, -1)))
    return take(halves, is_inside(problem, halves.heads.orbits))


def beyond_ends(findings: Findings, orbits: Orbits, depth: np.ndarray) -> Branches | None:
    """Start the branches on which others have ended, unless the bifurcation there is known from them already.

    Each orbit is a guess at that bifurcation, and its slope is the last step's change of the parameter.
    """
    problem, events = findings.problem, findings.events
    if not len(orbits.line):
        return None
    period, aside = problem.outlines(orbits).period, _ASIDE * problem.unit(orbits.value)
    is_known = (events.line == orbits.line[:, None]) & (abs(events.value - orbits.value[:, None]) < aside[:, None])
    turns = np.select([events.kind == Event.CYCLE_BRANCH, events.kind == Event.PERIOD_DOUBLING], [1, 2])
    is_known &= abs(turns * np.nan_to_num(events.outlines.period) / period[:, None] - 1) < 0.02
    if not (is_new := ~is_known.any(axis=1)).any():
        return None
    orbits, depth, shift = take(orbits, is_new), depth[is_new], np.clip(0.3 * orbits.slope, -aside, aside)[is_new]
    closing, halves = _first_halves(problem, orbits, 0.05)
    orbits, depth[closing] = replaced(orbits, closing, halves), np.maximum(depth[closing] - 1, 0)
    branches, waiting = [], np.arange(len(depth))
    for sign in (1, -1):  # the other branch may itself turn back right there
        value = np.clip(orbits.value + sign * shift, problem.lines.low, problem.lines.high)
        found = with_least_period(problem, take(orbits._replace(value=value), waiting))
        branches.append(both_ways(problem, take(found, found.is_converged), depth[waiting[found.is_converged]]))
        if not len(waiting := waiting[~found.is_converged]):
            break
    findings.add_ends(take(orbits, waiting), BranchEnd.UNRESOLVED)
    return join(*branches)
