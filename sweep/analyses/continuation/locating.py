"""Solve for the zero of a bracket's signal on its branch, check that it is one, and name the event."""

from __future__ import annotations

import numpy as np

from sweep.analyses.continuation.branches import Lines, Places, Points, point_at, take
from sweep.analyses.continuation.events import Events
from sweep.analyses.continuation.predictor_corrector import Brackets
from sweep.analyses.continuation.test_functions import Columns, test_functions
from sweep_kernels.codes import Event

_MOST_ITERATIONS, _EXACT = 50, 1e-15
_STENCIL = 3e-3 * np.array([-3, -2, -1, 1, 2, 3])  # of the bracket's length


def locate(lines: Lines, brackets: Brackets) -> tuple[Events, Places]:
    """Also returns where a sign changed without passing through zero, as it does at a kink or a pole."""
    arcs, column, count = brackets.arcs, brackets.column, len(brackets.column)
    columns, rows = Columns.of(arcs.present.shape[1]), np.arange(count)
    distance = _regula_falsi(lines, brackets)
    root, value = _signal_at(lines, brackets, distance)

    around = take(brackets, np.tile(rows, len(_STENCIL)))
    beside, values = _signal_at(lines, around, (distance + np.outer(_STENCIL, brackets.length)).reshape(-1))
    values = values.reshape(len(_STENCIL), count) * np.sign(brackets.values[:, 1])
    is_root = (np.diff(values, axis=0) > 0).all(axis=0) & (abs(value) <= 1e-2 * np.minimum(-values[2], values[3]))

    is_hopf = column >= columns.growth.start
    pairs = beside.inner.ordered(around.order).values.reshape(len(_STENCIL), *arcs.present.shape)
    nearby = abs(pairs[2:4, rows, np.where(is_hopf, column - columns.growth.start, 0)].imag).mean(axis=0)
    nearest = np.nan_to_num(abs(root.inner.values - 1j * nearby[:, None]), nan=np.inf).argmin(axis=1)
    frequency = np.where(is_hopf, root.inner.values[rows, nearest].imag, np.nan)
    is_root &= ~is_hopf | (abs(frequency - nearby) < 0.1 * nearby)

    z, state = root.z, column - columns.density.start
    if len(dying := np.flatnonzero(is_root & (state >= 0) & ~is_hopf)):
        is_root[dying] = _is_neutral_invader(lines, take(brackets, dying), z[dying], state[dying])
        z[dying, state[dying]] = 0
    kind = np.select([is_hopf, column == columns.turn.start], [Event.HOPF, Event.FOLD], Event.BRANCH)
    return take(Events(arcs.line, z, arcs.scale, kind, frequency), is_root), take(arcs.places(distance), ~is_root)


def _signal_at(lines: Lines, brackets: Brackets, distance: np.ndarray) -> tuple[Points, np.ndarray]:
    points = point_at(lines, brackets.arcs, distance, _EXACT)
    values = test_functions(lines, brackets.arcs, points, brackets.order).values
    return points, values[np.arange(len(distance)), brackets.column]


def _regula_falsi(lines: Lines, brackets: Brackets) -> np.ndarray:
    """The Illinois variant. Returns the distance at which the signal was least."""
    a, b, (fa, fb) = np.zeros_like(brackets.length), brackets.length.copy(), brackets.values.T.copy()
    best, least, active = b / 2, np.full(len(b), np.inf), np.arange(len(b))
    for _ in range(_MOST_ITERATIONS):
        if not len(active):
            break
        c = b[active] - fb[active] * (b[active] - a[active]) / (fb[active] - fa[active])
        _, fc = _signal_at(lines, take(brackets, active), c)
        if (singular := np.isnan(fc)).any():  # a linear signal lands dead on, where branches may cross as well
            c[singular] += 1e-11
            _, fc[singular] = _signal_at(lines, take(brackets, active[singular]), c[singular])
        better = abs(fc) < least[active]
        best[active[better]], least[active[better]] = c[better], abs(fc[better])
        crossed = fc * fb[active] < 0
        goes_on = (abs(c - b[active]) > _EXACT) & (abs(fc) > 0) & ~singular
        a[active], fa[active] = np.where(crossed, b[active], a[active]), np.where(crossed, fb[active], fa[active] / 2)
        b[active], fb[active] = c, fc
        active = active[goes_on]
    return best


def _is_neutral_invader(lines: Lines, brackets: Brackets, z: np.ndarray, state: np.ndarray) -> np.ndarray:
    """Whether a population's rate is zero once it is gone. It is not where x = K meets 0 at the pole of x/K."""
    arcs, rows = brackets.arcs, np.arange(len(z))
    places = np.stack([z, arcs.z, arcs.predicted(brackets.length)])
    places[:, rows, state] = 0
    rates, derivatives = lines.rates(arcs.line, places)
    terms = abs(derivatives[1, rows, state] * arcs.z[:, :-1]).sum(axis=1)
    at_root, *at_ends = abs(rates[:, rows, state])
    return at_root <= 1e-4 * sum(at_ends) + 1e-10 * terms
