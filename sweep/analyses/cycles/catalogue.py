"""The orbits that branches have at the stations: the grid's values of the parameter, and a few between them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sweep.analyses.continuation.tables import join, put, replaced, take
from sweep.analyses.cycles import multipliers
from sweep.analyses.cycles.corrector import (
    AS_IT_IS,
    FOR_A_RESULT,
    NEAR_A_SINGULARITY,
    RESOLVED,
    Solutions,
    adapt,
    correct,
)
from sweep.analyses.cycles.orbits import places_within
from sweep.analyses.cycles.problem import CycleProblem, Outlines
from sweep.analyses.cycles.steps import Brackets, Steps, find_zeros
from sweep_kernels.codes import CycleStability
from sweep_kernels.cycles.radau import Coordinate

AT_A_STATION = 1e-9  # of the parameter's fine unit: a bifurcation this close to a station lies on it
_SAME = 1e-4  # of each state's range
_MOST_BISECTIONS = 3
_MOST_NEED = 1.2  # of an interpolated mesh, beyond which a station gets its own
_MOST_NUMBERS = 2**20  # in the meshes of the orbits that are computed together


class Entries(NamedTuple):
    """Orbits at stations, without their meshes."""

    outlines: Outlines
    multipliers: np.ndarray  # (orbits, nontrivial multipliers)
    trivial: np.ndarray
    stability: np.ndarray  # a `CycleStability`, which is `NOT_COMPUTED` if the orbit could not be found
    signs: np.ndarray  # of the test functions


class Pieces(NamedTuple):
    """Parts of steps along which the parameter does not turn back."""

    step: np.ndarray
    shares: np.ndarray  # (pieces, 2)
    parameter: np.ndarray  # (pieces, 4): its value and slope at the two ends, by the share of the piece
    is_singular: np.ndarray  # (pieces, 2): whether each end is a bifurcation, whose station is left out

    @classmethod
    def whole(cls, steps: Steps, chosen: np.ndarray, is_start: np.ndarray) -> Pieces:
        """Make a piece of each of the `chosen` steps. `is_start` says of every step if it begins at a bifurcation."""
        is_singular = np.column_stack([is_start[chosen], np.zeros(len(chosen), bool)])
        return cls(chosen, np.tile([0.0, 1.0], (len(chosen), 1)), steps.parameter[chosen], is_singular)


def entries_of(problem: CycleProblem, solutions: Solutions) -> Entries:
    """Measure and label converged orbits. Where the mesh could have decided a label, it is bisected and compared."""
    exponents, is_absent = multipliers.exponents(solutions), solutions.orbits.coordinates == Coordinate.ABSENT
    top = exponents.max(axis=1, initial=-1e3)
    is_stiff = (solutions.stiffness > 1.5 * RESOLVED) & (top > -0.5) & (problem.multipliers > 1)
    is_close = abs(top) < np.where(is_absent.any(axis=1), 1e-3, 0) + 3 * multipliers.margins(solutions)
    doubtful = np.flatnonzero(solutions.is_converged & (is_stiff | is_close | problem.is_forced))
    for _ in range(_MOST_BISECTIONS):
        if not len(doubtful):
            break
        finer = correct(problem, take(solutions.orbits, doubtful).bisected(), True, NEAR_A_SINGULARITY)
        new = multipliers.exponents(finer).max(axis=1, initial=-1e3)
        change = abs(np.maximum(new, -20) - np.maximum(top[doubtful], -20)) / np.maximum(abs(new), 1)
        finer = finer._replace(report=finer.report._replace(error=finer.report.error + change))
        solutions = replaced(solutions, doubtful[finer.is_converged], take(finer, finer.is_converged))
        top[doubtful], doubtful = new, doubtful[finer.is_converged & (change > 1e-6)]
    return labelled(problem, solutions)


def labelled(problem: CycleProblem, solutions: Solutions) -> Entries:
    """Measure and label orbits as they are."""
    stability = np.where(solutions.is_converged, multipliers.stability(solutions), CycleStability.NOT_COMPUTED)
    outlines, signs = problem.outlines(solutions.orbits), multipliers.test_signs(solutions)
    return Entries(outlines, solutions.multipliers, solutions.report.trivial, stability, signs.astype(np.int8))


def orbits_at_stations(problem: CycleProblem, steps: Steps, pieces: Pieces) -> tuple[np.ndarray, np.ndarray, Entries]:
    """Compute the orbit at each station that a piece passes or ends on. Return their steps, stations and entries."""
    first, last = pieces.parameter[:, 0], pieces.parameter[:, 2]
    gaps = AT_A_STATION * problem.fine_unit(first) * np.sign(last - first) * pieces.is_singular.T
    ends, is_rising = np.stack([first + gaps[0], last - gaps[1]]), last > first
    places = np.where(is_rising, *(np.searchsorted(problem.stations, ends, side) for side in ("right", "left")))
    counts = np.maximum(np.where(is_rising, 1, -1) * (places[1] - places[0]), 0)
    piece = np.repeat(np.arange(len(counts)), counts)
    station = places.min(axis=0)[piece] + places_within(counts)
    sizes = steps.start.meshes.counts[pieces.step[piece]] * steps.start.meshes.rows[0].size if len(piece) else piece
    blocks = np.split(np.arange(len(piece)), np.flatnonzero(np.diff(sizes.cumsum() // _MOST_NUMBERS)) + 1)
    found = [_solve(problem, steps, take(pieces, piece[own]), problem.stations[station[own]]) for own in blocks]
    return pieces.step[piece], station, join(*found)


def _solve(problem: CycleProblem, steps: Steps, pieces: Pieces, value: np.ndarray) -> Entries:
    """Find the orbit of each piece at a value of the parameter.

    Newton's method at that value may fail, or reach a neighbouring orbit, where the branch is nearly vertical. The
    orbit is then sought along the piece.
    """
    share = pieces.shares[:, 0] + np.diff(pieces.shares)[:, 0] * _inverse(pieces.parameter, value)
    guesses = steps.at(pieces.step, share)._replace(value=value)
    slope = np.where(abs(guesses.slope) > 0, guesses.slope, problem.unit(value))
    found = correct(problem, guesses._replace(slope=slope), True, FOR_A_RESULT)
    room = np.where(pieces.is_singular, abs(share[:, None] - pieces.shares), 1).min(axis=1, initial=1)
    is_lost = ~found.is_converged | (found.distance > 0.3 * room * found.report.old_length + 1e-6)
    if len(lost := np.flatnonzero(is_lost)):
        tolerance = 1e-13 * (abs(value) + problem.unit(value))[lost]
        misses = pieces.parameter[lost, ::2] - value[lost, None]
        brackets = Brackets(pieces.step[lost], pieces.shares[lost], misses, tolerance, np.zeros(len(lost)))
        zeros = find_zeros(problem, steps, brackets, lambda own, k: own.orbits.value - value[lost[k]])
        solutions = zeros.solutions._replace(is_converged=zeros.value <= 1e4 * tolerance)
        found = replaced(found, lost, solutions)
    if len(lost := np.flatnonzero(~found.is_converged)):  # as on a branch point, where the guess is the best there is
        rough = correct(problem, steps.at(pieces.step[lost], share[lost]), False, AS_IT_IS)
        rough = rough._replace(
            orbits=steps.at(pieces.step[lost], share[lost]),
            is_converged=multipliers.distance_from(rough, 1) < 1e-2,
            report=rough.report._replace(error=rough.report.error + 1e-2, need=0 * rough.distance),
        )
        found = replaced(found, lost, rough)
    found = adapt(problem, found, found.report.need > _MOST_NEED, True, FOR_A_RESULT)
    return entries_of(problem, found)


def _inverse(data: np.ndarray, value: np.ndarray) -> np.ndarray:
    """Find where some cubics take a value, after limiting their slopes so that they are monotonic."""
    rise = data[:, 2] - data[:, 0]
    wanted, slopes = (value - data[:, 0]) / rise, np.clip(data[:, 1::2] / rise[:, None], 0, 3)
    first, second = slopes.T
    square, cube = 3 - 2 * first - second, first + second - 2
    low, step = np.zeros(len(value)), 1.0
    for _ in range(8):
        x = low + (step := step / 2)
        low = np.where(x * (first + x * (square + x * cube)) < wanted, x, low)
    x = low + step
    for _ in range(8):  # from above, Newton's method also finds the root next to a turning point at 0
        miss = x * (first + x * (square + x * cube)) - wanted
        x = np.clip(x - np.nan_to_num(miss / (first + x * (2 * square + 3 * x * cube))), low, low + step)
    return x


class Catalogue:
    """The distinct orbits that have been found at each station of each line."""

    def __init__(self, problem: CycleProblem) -> None:
        self.problem = problem
        self.counts = np.zeros(problem.lines.batch.count * len(problem.stations), int)
        self.slots = self._empty(1)  # a table whose rows are (line and station, slot)

    def _empty(self, slots: int) -> Entries:
        shape, size, order = (len(self.counts), slots), self.problem.size, self.problem.multipliers
        numbers, states = (lambda: np.full(shape, np.nan)), (lambda: np.full((*shape, size), np.nan))
        outlines = Outlines(numbers(), states(), states(), numbers(), states())
        stability, signs = np.full(shape, CycleStability.ABSENT, np.int8), np.zeros((*shape, order + 2), np.int8)
        return Entries(outlines, np.full((*shape, order), np.nan, complex), numbers(), stability, signs)

    def knows(self, line: np.ndarray, station: np.ndarray, outlines: Outlines, tolerance: float = _SAME) -> np.ndarray:
        """Say whether each of some orbits is listed already."""
        place, is_known = line * len(self.problem.stations) + station, np.zeros(len(line), bool)
        for slot in range(self.counts[place].max(initial=0)):
            own = np.flatnonzero(self.counts[place] > slot)
            listed = take(self.slots.outlines, (place[own], slot))
            is_known[own] |= self.problem.are_alike(listed, take(outlines, own), tolerance)
        return is_known

    def has_stable_orbit(
        self, line: np.ndarray, station: np.ndarray, minimum: np.ndarray, maximum: np.ndarray, tolerance: float
    ) -> np.ndarray:
        """Say whether a stable orbit is listed that has these extremes, whatever its period."""
        place = line * len(self.problem.stations) + station
        listed = take(self.slots.outlines, place)
        is_alike = self.problem.are_alike(
            listed, listed._replace(minimum=minimum[:, None], maximum=maximum[:, None]), tolerance
        )
        return (is_alike & (self.slots.stability[place] == CycleStability.STABLE)).any(axis=1)

    def add(self, line: np.ndarray, station: np.ndarray, entries: Entries) -> np.ndarray:
        """List those orbits that are new and within the bounds, and say which were listed before this call."""
        is_found = entries.stability != CycleStability.NOT_COMPUTED
        was_known = self.knows(line, station, entries.outlines) & is_found
        place = line * len(self.problem.stations) + station
        waiting = np.flatnonzero(is_found & ~was_known & self.problem.in_box(entries.outlines))
        while len(waiting):  # one orbit for each station at a time
            first = np.unique(place[waiting], return_index=True)[1]
            own, waiting = waiting[first], np.delete(waiting, first)
            if self.counts[place[own]].max() == (slots := self.slots.stability.shape[1]):
                self.slots, old = self._empty(2 * slots), self.slots
                put(self.slots, (slice(None), slice(slots)), old)
            put(self.slots, (place[own], self.counts[place[own]]), take(entries, own))
            self.counts[place[own]] += 1
            waiting = waiting[~self.knows(line[waiting], station[waiting], take(entries.outlines, waiting))]
        return was_known
