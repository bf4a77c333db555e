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
from sweep.analyses.cycles.findings import Ends, Findings
from sweep.analyses.cycles.location import locate
from sweep.analyses.cycles.marching import march
from sweep.analyses.cycles.orbits import Meshes
from sweep.analyses.cycles.problem import CycleProblem
from sweep_kernels.codes import BranchEnd, Event

MOST_BRANCHES = 200  # on one line
_TRIED_AT_ONCE = (1, 1, 2, 4, 16, 10**6)  # integrated cycles on each line, in successive rounds
_NEARLY_NEUTRAL = 1e-3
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
    for count in _TRIED_AT_ONCE:
        integrated = _unknown(findings, integrated)
        if problem.stop[0] or not len(integrated.line):
            return findings
        is_chosen = _spread_over_each_line(integrated, count)
        _explore(findings, _from_integration(findings, take(integrated, is_chosen)), doublings, started)
        integrated = take(integrated, ~is_chosen)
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


def _unknown(findings: Findings, cycles: Cycles) -> Cycles:
    """Keep the integrated cycles that are within the bounds, and like no orbit that is listed at their station."""
    is_known = findings.catalogue.knows(cycles.line, cycles.station, cycles.outlines, _SAME_CYCLE)
    return take(cycles, ~is_known & findings.problem.in_box(cycles.outlines))


def _spread_over_each_line(cycles: Cycles, count: int) -> np.ndarray:
    """Choose so many of the cycles of each line, evenly along it. Guesses count only where no sure cycle is left."""
    has_sure = np.isin(cycles.line, cycles.line[cycles.is_sure])
    eligible = np.flatnonzero(cycles.is_sure | ~has_sure)
    order = eligible[np.lexsort([cycles.station[eligible], cycles.line[eligible]])]
    lines = Meshes(order, np.unique(cycles.line[order], return_counts=True)[1])
    count = min(count, lines.counts.max())
    places = lines.starts[:-1, None] + ((np.arange(count) + 0.5) / count * lines.counts[:, None]).astype(int)
    return np.isin(np.arange(len(cycles.line)), order[places])


def _from_integration(findings: Findings, cycles: Cycles) -> Branches | None:
    """List the orbit of each integrated cycle, and start the branch through each that is new."""
    problem = findings.problem
    value = problem.stations[cycles.station]
    guesses, is_done = march(problem, cycles.line, value, cycles.time, cycles.outlines)
    reason = np.where(cycles.is_sure, BranchEnd.NO_CONVERGENCE, BranchEnd.ABSENT)
    branches, done = None, np.flatnonzero(is_done)
    if len(done):
        rough = correct(problem, guesses._replace(meshes=guesses.meshes.copy()), True, AS_IT_IS)
        found = switching.with_least_period(problem, guesses)
        is_neutral = np.where(
            found.is_converged,
            multipliers.distance_from(found, 1) <= multipliers.margins(found),
            multipliers.distance_from(rough, 1) < _NEARLY_NEUTRAL,  # Newton's method has no one orbit to converge to
        )
        reason[done[found.is_converged]] = BranchEnd.ABSENT
        reason[done[is_neutral & cycles.is_sure[done]]] = BranchEnd.CONTINUUM
        own, found = done[found.is_converged & ~is_neutral], take(found, found.is_converged & ~is_neutral)
        entries = entries_of(problem, found)
        is_new = ~findings.add_orbits(cycles.line[own], cycles.station[own], entries) & problem.in_box(entries.outlines)
        branches = switching.both_ways(problem, take(found, is_new), np.zeros(is_new.sum(), int))
    ends = Ends(cycles.line, reason, value, cycles.outlines.period)
    findings.ends = join(findings.ends, take(ends, reason != BranchEnd.ABSENT))
    return branches
