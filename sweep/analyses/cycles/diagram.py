"""Find every branch of periodic orbits that can be reached on some lines, by continuation and repeated switching."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sweep.analyses.continuation.events import Events
from sweep.analyses.continuation.tables import join, take
from sweep.analyses.cycles import multipliers, switching
from sweep.analyses.cycles.attractors import Cycles
from sweep.analyses.cycles.branches import Branches, follow
from sweep.analyses.cycles.catalogue import Catalogue, entries_of
from sweep.analyses.cycles.corrector import AS_IT_IS, correct
from sweep.analyses.cycles.findings import Findings
from sweep.analyses.cycles.location import locate
from sweep.analyses.cycles.marching import march
from sweep.analyses.cycles.problem import CycleProblem
from sweep_kernels.codes import BranchEnd, Event

MOST_BRANCHES = 200  # on one line
# Integrated cycles on each line, in successive rounds. The first few usually explain the rest. The last round but one
# takes all sure cycles that are left, and the last the guesses.
_TRIED_AT_ONCE = (1, 1, 2, 4, 16, 10**6, 64)
_NEARLY_NEUTRAL = 1e-3  # how near to 1 a multiplier of a guess must be, to be why Newton's method failed on it
_NEUTRAL_STATIONS = 3  # that show a continuum. At one or two, a run may be a slow spiral next to a Hopf point.
_SAME_CYCLE = 0.03  # of each state's range: a run that ends this near to a known orbit has found nothing new


def find_cycles(
    problem: CycleProblem, hopf_points: Events | None, integrate: Callable[[Catalogue], Cycles], doublings: int
) -> Findings:
    """Follow the branches from the Hopf points, and then those through the integrated cycles that are still unknown.

    `integrate` looks for cycles that are not in a catalogue. `doublings` is the number of period doublings in a row
    from which a branch is followed.
    """
    findings, started = Findings(problem), np.zeros(problem.lines.batch.count, int)
    if hopf_points and len(hopf_points.line):
        _explore(findings, switching.from_hopf_points(problem, hopf_points), doublings, started)
    integrated = integrate(findings.catalogue)
    lost = neutral = take(integrated, slice(0))
    for count in _TRIED_AT_ONCE:
        integrated = _unknown(findings, integrated)
        if problem.stop[0] or not len(integrated.line):
            break
        is_chosen = _spread_over_each_line(integrated, count)
        branches, failures, doubted = _from_integration(findings, take(integrated, is_chosen))
        _explore(findings, branches, doublings, started)
        integrated, lost, neutral = take(integrated, ~is_chosen), join(lost, failures), join(neutral, doubted)
    _note(findings, _unknown(findings, lost, 5 * _SAME_CYCLE), BranchEnd.NO_CONVERGENCE)
    stations = np.bincount(np.unique([neutral.line, neutral.station], axis=1)[0])
    _note(findings, take(neutral, stations[neutral.line] >= _NEUTRAL_STATIONS), BranchEnd.CONTINUUM)
    return findings


def _explore(findings: Findings, branches: Branches | None, doublings: int, started: np.ndarray) -> None:
    """Follow some branches, and all that they lead to. `started` counts the branches of each line."""
    problem = findings.problem
    while branches and len(branches.depth) and not problem.stop[0]:
        line = branches.heads.orbits.line
        np.add.at(started, line, 1)
        findings.add_ends(take(branches.heads.orbits, started[line] > MOST_BRANCHES), BranchEnd.BRANCH_LIMIT)
        if not len((branches := take(branches, started[line] <= MOST_BRANCHES)).depth):
            return
        marked, on_faces = follow(findings, branches)
        born = []
        if len(marked.depth):
            (orbits, kind, depth), at_tips, tip_depth = locate(findings, marked)
            born.append(switching.beyond_ends(findings, at_tips, tip_depth))
            is_doubling = kind == Event.PERIOD_DOUBLING
            findings.add_ends(take(orbits, is_doubling & (depth >= doublings)), BranchEnd.DOUBLING_LIMIT)
            if (chosen := is_doubling & (depth < doublings)).any():
                born.append(switching.from_period_doublings(problem, take(orbits, chosen), depth[chosen]))
            if (chosen := kind == Event.CYCLE_BRANCH).any():
                born.append(switching.from_branch_points(findings, take(orbits, chosen), depth[chosen]))
        born.append(switching.beyond_ends(findings, on_faces, np.zeros(len(on_faces.line), int)))
        branches = join(*filter(None, born)) if any(born) else None


def _unknown(findings: Findings, cycles: Cycles, tolerance: float = _SAME_CYCLE) -> Cycles:
    """Keep the integrated cycles that are within the bounds, and like no orbit that is listed at their station."""
    is_known = findings.catalogue.knows(cycles.line, cycles.station, cycles.outlines, tolerance)
    return take(cycles, ~is_known & findings.problem.in_box(cycles.outlines))


def _spread_over_each_line(cycles: Cycles, count: int) -> np.ndarray:
    """Choose so many of the cycles of each line, evenly along it. Guesses wait until no sure cycle is left."""
    has_sure = np.isin(cycles.line, cycles.line[cycles.is_sure])
    eligible = np.flatnonzero(cycles.is_sure | ~has_sure)
    order = eligible[np.lexsort([cycles.station[eligible], cycles.line[eligible]])]
    _, starts, counts = np.unique(cycles.line[order], return_index=True, return_counts=True)
    count = min(count, counts.max())
    places = starts[:, None] + ((np.arange(count) + 0.5) / count * counts[:, None]).astype(int)
    return np.isin(np.arange(len(cycles.line)), order[places])


def _note(findings: Findings, cycles: Cycles, reason: BranchEnd) -> None:
    """Note that no branch could be started from some integrated cycles."""
    findings.add_ends_at_stations(cycles.line, cycles.station, cycles.outlines.period, reason)


def _from_integration(findings: Findings, cycles: Cycles) -> tuple[Branches | None, Cycles, Cycles]:
    """List the orbit of each integrated cycle, and start the branch through each that is new.

    Also returns the sure cycles near which no orbit was found, and those with a further multiplier of 1.
    """
    problem = findings.problem
    guesses, is_done = march(problem, cycles.line, problem.stations[cycles.station], cycles.time, cycles.outlines)
    lost, cycles = take(cycles, ~is_done & cycles.is_sure), take(cycles, is_done)
    if not is_done.any():
        return None, lost, cycles
    rough = correct(problem, guesses._replace(meshes=guesses.meshes.copy()), True, AS_IT_IS)
    found = switching.with_least_period(problem, guesses)
    is_neutral = np.where(
        found.is_converged,
        multipliers.distance_from(found, 1) <= multipliers.margins(found),
        multipliers.distance_from(rough, 1) < _NEARLY_NEUTRAL,  # Newton's method has no one orbit to converge to
    )
    neutral = take(cycles, is_neutral & cycles.is_sure)
    lost = join(lost, take(cycles, ~found.is_converged & ~is_neutral & cycles.is_sure))
    is_isolated = found.is_converged & ~is_neutral
    cycles, found = take(cycles, is_isolated), take(found, is_isolated)
    entries = entries_of(problem, found)
    is_new = ~findings.add_orbits(cycles.line, cycles.station, entries) & problem.in_box(entries.outlines)
    return switching.both_ways(problem, take(found, is_new), np.zeros(is_new.sum(), int)), lost, neutral
