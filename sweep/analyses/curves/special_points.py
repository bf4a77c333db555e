"""Detect, locate and name the points at which something further happens on a curve.

Some are bifurcations of codimension two. Others have no name here, as where two invasion thresholds cross, but further
curves may begin there.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sweep.analyses.continuation.tables import join, put, take
from sweep.analyses.curves.corrector import between, lost_rank, regularity_of_folds
from sweep.analyses.curves.declaration import Codim2, CurveEnd
from sweep.analyses.curves.plane import KAPPA, PARAMETERS, Planes
from sweep.analyses.curves.points import SLACK, Curve, CurvePoints, System, has_vanishing_state, interpolate, rescaled
from sweep.analyses.curves.test_functions import (
    FIRST_REAL_PART,
    LYAPUNOV,
    LYAPUNOV_WITHOUT_POLE,
    REVERSAL,
    Tests,
    evaluate,
)
from sweep.analyses.curves.tracing import subdivided

_REFINEMENTS = 4  # each cuts into four the segments in which a test function could hide two zeros
_SECTIONS, _ROUNDS = 7, 4  # a bracket is cut into so many parts, so many times, before the zero is interpolated
_SHRINKS = 0.03  # at a zero, and not at a pole or a jump, the values at a bracket's ends fall below this share
_MOST_SIGNLESS = 3  # vertices within a bracket


class SpecialPoints(NamedTuple):
    """Zeros of test functions, and ends of curves within the plane."""

    points: CurvePoints
    kind: np.ndarray  # a `Codim2` code, which is `ABSENT` for a point without a name
    curve: np.ndarray  # the index of the curve on which it was found
    vertex: np.ndarray  # the index of the last vertex before it on that curve


class _Samples(NamedTuple):
    """Points with their test functions."""

    points: CurvePoints
    tests: Tests


class Examined(NamedTuple):
    """Curves with what was found on them."""

    curves: list[Curve]
    lyapunov: list[np.ndarray]  # the first Lyapunov coefficient at each vertex of each curve
    special: SpecialPoints


def examine(planes: Planes, curves: list[Curve], stop: np.ndarray) -> Examined:
    """Find the special points of one or more curves, which gain vertices where their test functions need them."""
    tests = _at_vertices(planes, curves)
    for _ in range(_REFINEMENTS):
        if stop[0]:
            raise InterruptedError
        pieces = [np.where(_may_hide_zeros(curve, own), 4, 1) for curve, own in zip(curves, tests, strict=True)]
        if not (chosen := [k for k, own in enumerate(pieces) if (own > 1).any()]):
            break
        finer = subdivided(planes, [curves[k] for k in chosen], [pieces[k] for k in chosen])
        for k, curve, own in zip(chosen, finer, _at_vertices(planes, finer), strict=True):
            curves[k], tests[k] = curve, own
    every = _Samples(join(*(curve.vertices for curve in curves)), join(*tests))
    firsts = np.cumsum([0, *(len(curve.vertices.z) for curve in curves)])
    brackets = [_brackets(own) for own in tests]
    owner = np.repeat(np.arange(len(curves)), [own.shape[1] for own in brackets])
    before, after, column = np.hstack(brackets)
    special = [_inner_ends(planes, curves)]
    if len(owner):
        points, kind = _locate(planes, take(every, firsts[owner] + before), take(every, firsts[owner] + after), column)
        special.append(take(SpecialPoints(points, kind, owner, before), kind != Codim2.NOT_COMPUTED))
    return Examined(curves, [own.values[:, LYAPUNOV] for own in tests], join(*special))


def _at_vertices(planes: Planes, curves: Sequence[Curve]) -> list[Tests]:
    """Evaluate the test functions along each curve, with a sign for `REVERSAL` that flips wherever its vector does.

    A function that all but vanishes at an end of a curve has no sign there, since the end may be a singular point.
    """
    every, start, tests = evaluate(planes, join(*(curve.vertices for curve in curves))), 0, []
    for curve in curves:
        own = take(every, slice(start, start := start + len(curve.vertices.z)))
        signed = np.flatnonzero(own.values[:, REVERSAL] > 0)
        flips = (own.vector[signed[1:]] * own.vector[signed[:-1]]).sum(axis=1) < 0
        own.values[signed[1:], REVERSAL] *= (-1.0) ** flips.cumsum()
        for end, inner in ((0, 1), (-1, -2)) if len(own.values) > 1 and CurveEnd.CLOSED not in curve.ends else ():
            own.values[end, abs(own.values[end]) < 1e-3 * abs(own.values[inner])] = 0
        tests.append(own)
    return tests


def _may_hide_zeros(curve: Curve, tests: Tests) -> np.ndarray:
    """Mark the segments next to a vertex at which a test function dips towards zero, or has no value.

    The first Lyapunov coefficient has none at the end of a Hopf curve whose frequency falls to zero.
    """
    values, marked = tests.values, np.zeros(len(tests.values), bool)
    before, here, after = abs(values[:-2]), abs(values[1:-1]), abs(values[2:])
    dips = (here <= np.minimum(before, after)) & (here < 0.5 * np.maximum(before, after))
    marked[1:-1] = (dips & (values[:-2] * values[2:] > 0) & (values[1:-1] * values[2:] >= 0)).any(axis=1)
    marked[[0, -1]] = np.equal(curve.ends, CurveEnd.ZERO_FREQUENCY)
    z, scale = curve.vertices.z, curve.vertices.scale
    return (marked[:-1] | marked[1:]) & (abs(np.diff(z, axis=0)) > 1e-4 * scale[1:]).any(axis=1)


def _brackets(tests: Tests) -> np.ndarray:
    """List the changes of sign along one curve, as three rows: the vertex before, the vertex after, and the column."""
    column, vertex = np.nonzero(abs(tests.values.T) > 0)
    signs = np.sign(tests.values[vertex, column])
    changes = (np.diff(column) == 0) & (np.diff(signs) != 0) & (np.diff(vertex) <= _MOST_SIGNLESS + 1)
    return np.stack([vertex[:-1], vertex[1:], column[1:]])[:, changes]


def _locate(planes: Planes, first: _Samples, last: _Samples, column: np.ndarray) -> tuple[CurvePoints, np.ndarray]:
    """Narrow each bracket, interpolate its zero, and return these points with their `Codim2` codes.

    The equations may be singular at the zero itself, so the corrector is never asked for it, and any point at which the
    corrector fails is passed over.
    """
    rows, shares = np.arange(len(column)), np.arange(1, _SECTIONS) / _SECTIONS
    a, b = take(first, rows), take(last, rows)

    def value(samples: _Samples, own: np.ndarray) -> np.ndarray:
        along_first = (samples.tests.vector * first.tests.vector[own]).sum(axis=1)
        return np.where(column[own] == REVERSAL, along_first, samples.tests.values[np.arange(len(own)), column[own]])

    for _ in range(_ROUNDS):
        own = np.repeat(rows, len(shares))
        points = between(planes, take(a.points, own), take(b.points, own), np.tile(shares, len(rows)))
        if not (found := np.isfinite(points.z[:, 0])).any():
            break
        points, own = take(points, found), own[found]
        inner = _Samples(points, evaluate(planes, points))
        side, places = value(inner, own) * np.sign(value(first, rows))[own], np.arange(len(own))
        beyond, short = np.full(len(rows), len(own)), np.full(len(rows), -1)
        np.minimum.at(beyond, own[side < 0], places[side < 0])
        is_short = (side > 0) & (places < beyond[own])
        np.maximum.at(short, own[is_short], places[is_short])
        put(a, short >= 0, take(inner, short[short >= 0]))
        put(b, beyond < len(own), take(inner, beyond[beyond < len(own)]))
    at_a, at_b = value(a, rows), value(b, rows)
    root = rescaled(planes, interpolate(a.points, b.points, at_a / (at_a - at_b)))
    return root, _names(planes, root, column, (first, last), (a, b))


def _names(
    planes: Planes,
    root: CurvePoints,
    column: np.ndarray,
    wide: tuple[_Samples, _Samples],
    narrow: tuple[_Samples, _Samples],
) -> np.ndarray:
    """Name the zero in each bracket, given its ends before and after narrowing. `NOT_COMPUTED` means there is none."""
    rows, is_lyapunov = np.arange(len(column)), np.isin(column, [LYAPUNOV, LYAPUNOV_WITHOUT_POLE])
    checked = np.where(is_lyapunov, LYAPUNOV, column)
    before, after = (np.array([x.tests.values[rows, checked] for x in ends]) for ends in (wide, narrow))
    vanishes = abs(after).max(axis=0) < _SHRINKS * abs(before).max(axis=0)

    is_in_face = (column >= FIRST_REAL_PART) & (column < FIRST_REAL_PART + planes.size)
    place = np.where(is_in_face, column - FIRST_REAL_PART, 0)
    a, b = (x.tests.others[rows, place] for x in narrow)
    is_pair = is_in_face & (np.minimum(abs(a.imag), abs(b.imag)) > 10 * abs(a - b).real + 10 * abs(a.real - b.real))
    is_real = is_in_face & (np.maximum(abs(a.imag), abs(b.imag)) <= abs(a.real - b.real))
    is_invasion = column >= FIRST_REAL_PART + planes.size

    hopf = root.system == System.HOPF
    is_plain_fold = vanishes & _is_regular_fold(planes, root, wide) & ~has_vanishing_state(planes, root)
    is_moving = root.z[:, KAPPA] > 1e-6 * root.scale[:, KAPPA]
    names = [
        (is_lyapunov & vanishes & (after.prod(axis=0) < 0), Codim2.BAUTIN),
        (is_lyapunov, Codim2.NOT_COMPUTED),
        (is_plain_fold & (column == REVERSAL), Codim2.CUSP),
        (is_plain_fold & is_real, Codim2.BOGDANOV_TAKENS),
        (vanishes & np.where(hopf, is_moving & (is_real | is_invasion), is_pair), Codim2.ZERO_HOPF),
        (vanishes & hopf & is_moving & is_pair, Codim2.DOUBLE_HOPF),
    ]
    return np.select([holds for holds, _ in names], [name for _, name in names], Codim2.ABSENT)


def _is_regular_fold(planes: Planes, root: CurvePoints, ends: tuple[_Samples, _Samples]) -> np.ndarray:
    """Say whether each root is a regular point of a fold curve, as a cusp and a Bogdanov-Takens point are.

    The same test functions also vanish where the curve meets a branch curve, or the fold of another part of the model.
    """
    if (fold := root.system == System.FOLD).any():
        z = np.stack([root.z, *(end.points.z for end in ends)])[:, fold]
        measures = regularity_of_folds(planes, take(root, fold), z)
        fold[fold] = (measures[:, 0] > 0.05 * np.fmax(measures[:, 1], measures[:, 2])).all(axis=0)
    return fold


def _inner_ends(planes: Planes, curves: Sequence[Curve]) -> SpecialPoints:
    """List the ends at which a state reaches its bound, or a frequency zero, and name the Bogdanov-Takens points.

    It is no such point if the frequency vanishes only with a population, or without the pair of eigenvalues turning
    real beyond it. Nor is it if a whole equation vanishes at the end of an axis, as it does with its rate constant.
    """
    ends = join(*(take(curve.vertices, [0, -1]) for curve in curves))
    reason = np.concatenate([curve.ends for curve in curves])
    vertex = np.concatenate([[0, len(curve.vertices.z) - 1] for curve in curves])
    is_takens = (ends.system == System.HOPF) & (ends.z[:, KAPPA] <= SLACK * ends.scale[:, KAPPA])
    is_takens &= np.isin(reason, [CurveEnd.ZERO_FREQUENCY, CurveEnd.BORDER]) & ~has_vanishing_state(planes, ends)
    if (on_border := is_takens & (abs(planes.fractions(ends.z[:, PARAMETERS]) - 0.5) > 0.5 - 1e-6).any(axis=1)).any():
        is_takens[on_border] = lost_rank(planes, take(ends, on_border)) == 0
    if is_takens.any():
        own = take(ends, is_takens)
        outwards = np.where(vertex[is_takens] == 0, -1, 1)[:, None] * own.direction(own.scale) * own.scale
        beyond = between(planes, own, own._replace(z=own.z + 2e-3 * outwards, tangent=outwards), np.ones(len(own.z)))
        is_takens[is_takens] = beyond.z[:, KAPPA] < 0
    kind, curve = np.where(is_takens, Codim2.BOGDANOV_TAKENS, Codim2.ABSENT), np.arange(len(reason)) // 2
    is_inner = np.isin(reason, [CurveEnd.BOUND, CurveEnd.ZERO_FREQUENCY])
    return take(SpecialPoints(ends, kind, curve, vertex), is_inner | is_takens)
