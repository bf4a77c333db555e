"""The seeds of curves: the bifurcations that a search in one parameter finds on lines of the plane.

Lines run in both directions, so that they meet curves which are parallel to either axis. They lie a little off the
axes' values, since a round number often hits a point of codimension two exactly.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sweep.analyses.continuation import nonsmooth
from sweep.analyses.continuation.diagram import find_bifurcations
from sweep.analyses.continuation.events import Events
from sweep.analyses.continuation.predictor_corrector import ScaledPoints
from sweep.analyses.continuation.starting_points import ParameterScan, scan_nodes, scan_numbers
from sweep.analyses.continuation.tables import join, put, take
from sweep.analyses.curves.corrector import correct, lost_rank
from sweep.analyses.curves.plane import ALONG, KAPPA, PARAMETERS, STATES, Planes
from sweep.analyses.curves.points import CurvePoints, System
from sweep.analyses.stability import faces
from sweep.analyses.stability.finder import Finder
from sweep_kernels.codes import Event

_FEWEST_LINES, _MOST_LINES, _MOST_NODES = 17, 129, 257
_STAYS = 1e-5  # in units of the scale: a seed that the corrector moves further is on no curve of that system
_NUMBERS_AT_ONCE = 2**22  # of working memory, for the lines that are searched together


class SeedLines(NamedTuple):
    """How planes are searched for seeds. The pairs have an entry for each axis."""

    finder: Finder
    lines: tuple[np.ndarray, ...]  # the values of that axis at which a line runs along the other
    nodes: tuple[np.ndarray, ...]  # the values of that axis at which a line along it is scanned for equilibria

    @classmethod
    def of(cls, finder: Finder, *axes: np.ndarray) -> SeedLines:
        """Choose about as many lines as each axis has values, within limits, and let the outermost hug the border."""
        nodes = tuple(scan_nodes(_evenly(np.unique(values), _MOST_NODES)) for values in axes)
        counts = (int(np.clip(len(values), _FEWEST_LINES, _MOST_LINES)) for values in axes)
        return cls(finder, tuple(_evenly(x[1:-1], count) for x, count in zip(nodes, counts, strict=True)), nodes)


class FoundSeeds(NamedTuple):
    """What a search of some lines yields."""

    seeds: CurvePoints  # each with its tangent, which is NaN if no curve through that bifurcation could be started
    search: np.ndarray  # the `Search` code of each line


def _evenly(values: np.ndarray, most: int) -> np.ndarray:
    return values[np.linspace(0, len(values) - 1, min(len(values), most)).round().astype(int)]


def search_lines(
    planes: Planes, seed_lines: SeedLines, axis: int, plane: np.ndarray, other: np.ndarray, stop: np.ndarray
) -> FoundSeeds:
    """Search along one axis for seeds, on a line for each pair of a plane and a value of the `other` parameter.

    There must be at least one line. A fold at a kink gives no seed, since it solves no defining system.
    """
    numbers = scan_numbers(seed_lines.finder, max(map(len, seed_lines.nodes)), planes.size)
    seeds, searches, length = [], [], max(1, _NUMBERS_AT_ONCE // numbers)
    for start in range(0, len(plane), length):
        own = slice(start, start + length)
        problem = planes.lines(axis, plane[own], other[own])
        scan = ParameterScan(seed_lines.finder, problem, seed_lines.nodes[axis], stop)
        if stop[0]:
            raise InterruptedError
        events, search = find_bifurcations(problem, scan, stop)
        events = take(events, np.isin(events.kind, [Event.FOLD, Event.BRANCH, Event.HOPF]))
        seeds.append(_started(planes, _as_points(planes, events, axis, plane[own], other[own]), axis))
        is_stuck = np.isnan(seeds[-1].tangent[:, 0])
        seeds[-1] = take(seeds[-1], ~is_stuck | ~is_on_a_kink(planes, seeds[-1], is_stuck))
        searches.append(search)
    return FoundSeeds(join(*seeds), np.concatenate(searches))


def is_on_a_kink(planes: Planes, points: CurvePoints, chosen: np.ndarray) -> np.ndarray:
    """Say whether each of the `chosen` points is so near a kink or a jump that the corrector's differences reach it."""
    found, own = np.zeros(len(chosen), bool), take(points, chosen)
    for axis in (0, 1) if chosen.any() else ():
        columns, problem = (
            [*range(planes.size), ALONG + axis],
            planes.lines(axis, own.plane, own.z[:, ALONG + 1 - axis]),
        )
        places = ScaledPoints(np.arange(len(own.z)), own.z[:, columns], own.scale[:, columns])
        found[chosen] |= nonsmooth.is_on_a_kink(problem, places, 3e-5)
    return found


def _as_points(planes: Planes, events: Events, axis: int, plane: np.ndarray, other: np.ndarray) -> CurvePoints:
    """Place the events of some lines in their planes. Every branch point is taken for a crossing, for now."""
    x, is_hopf = events.z[:, :-1], events.kind == Event.HOPF
    parameters = np.column_stack([events.z[:, -1], other[events.line]])[:, :: 1 - 2 * axis]
    z = np.column_stack([x, parameters, np.where(is_hopf, events.frequency**2, 0)])
    scale = np.column_stack(
        [events.scale[:, :-1], planes.parameter_scales(parameters), np.where(is_hopf, z[:, KAPPA], 1)]
    )
    system = np.select([is_hopf, events.kind == Event.FOLD], [System.HOPF, System.FOLD], System.CROSSING)
    present = (x != 0) | ~faces.invariant(planes.problems[0].batch.shape)
    return CurvePoints(plane[events.line], system, present, np.zeros_like(system), scale, z, np.zeros_like(z), scale)


def _started(planes: Planes, points: CurvePoints, axis: int) -> CurvePoints:
    """Find the defining system and the tangent of the curve through each bifurcation.

    A branch point is tried as the invasion of each absent state, and failing that as a crossing within its face.
    """
    is_branch = points.system == System.CROSSING
    row, state = np.nonzero(~points.present & is_branch[:, None])
    invasions = take(points, row)._replace(system=np.full(len(row), System.INVASION), detail=state)
    invasions = _with_tangents(planes, invasions, axis)
    invades = np.isfinite(invasions.tangent[:, 0])
    rest = take(points, ~np.isin(np.arange(len(is_branch)), row[invades]))
    if (crosses := rest.system == System.CROSSING).any():
        rest.detail[crosses] = np.maximum(lost_rank(planes, take(rest, crosses)), 1)
    return join(take(invasions, invades), _with_tangents(planes, rest, axis))


def _with_tangents(planes: Planes, points: CurvePoints, axis: int) -> CurvePoints:
    """Correct each point within its line. One that does not stay where it is keeps its z, and gets no tangent."""
    normal = np.zeros_like(points.z)
    normal[:, PARAMETERS][:, 1 - axis] = 1
    found = correct(planes, points, normal)
    moves = ~(abs(found.z - points.z) <= _STAYS * points.scale).all(axis=1)
    put(found, moves, take(points._replace(tangent=np.full_like(points.z, np.nan)), moves))
    found.z[:, STATES][~found.present] = 0
    return found
