"""Solve batches of linear systems a @ x + r = 0 in ball arithmetic, the singular ones too."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sweep_kernels.arithmetic.ball import EPSILON, Ball

UNKNOWN, NO_SOLUTION = -2, -1  # in place of a nullity
SHARP = 2.0**-30  # a density or a rate counts as zero only if it is known to this share of its equation's terms


class Solutions(NamedTuple):
    """The solutions of a batch of linear systems, with their error bounds."""

    x: Ball  # (systems, unknowns). Of a continuum, one point well inside the box.
    nullity: np.ndarray  # the dimension of the set of solutions, or UNKNOWN or NO_SOLUTION
    drift: np.ndarray  # (systems, unknowns, unknowns): x is off by a sum of these columns, each times -1..1

    def take(self, key: np.ndarray) -> Solutions:
        """Return the solutions of the systems that `key` selects."""
        return Solutions(self.x[key], self.nullity[key], self.drift[key])

    def rates(self, a: Ball, r: Ball) -> Ball:
        """Evaluate a @ x + r for other rows `a` and `r`, such as the growth rates of the absent species.

        The errors of x often cancel in it, which `drift` takes into account. A rate whose ball holds zero, but is wider
        than `SHARP` allows, gets an infinite radius.
        """
        rates = affine(a, Ball(self.x.value, np.zeros_like(self.x.value)), r)
        second_order = _apply(a.radius + EPSILON * abs(a.value), self.x.radius)
        rates = Ball(rates.value, rates.radius + abs(a.value @ self.drift).sum(axis=2) + second_order)
        is_blurred = rates.contains_zero & (rates.radius > SHARP * self._terms(a, r))
        return Ball(rates.value, np.where(is_blurred, np.inf, rates.radius))

    def has_blurred_zero(self, a: Ball, r: Ball) -> np.ndarray:
        """Say whether an unknown's ball holds zero only because the system, a @ x + r = 0, is ill conditioned."""
        terms = self._terms(a, r)
        effects = _apply(abs(a.value), np.where(self.x.contains_zero, self.x.radius, 0))
        return ((terms > 0) & (effects > SHARP * terms)).any(axis=1)

    def _terms(self, a: Ball, r: Ball) -> np.ndarray:
        """Sum the absolute values of the terms of each row of a @ x + r, without the unknowns that may be zero."""
        return _apply(abs(a.value), np.where(self.x.contains_zero, 0, abs(self.x.value))) + abs(r.value)


def _apply(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (matrices @ vectors[..., None])[..., 0]


def affine(matrices: Ball, x: Ball, constant: Ball) -> Ball:
    """Evaluate matrices @ x + constant in balls."""
    sizes = abs(matrices.value)
    rounding = EPSILON * (1 + np.sqrt(np.count_nonzero(matrices.value, axis=-1)) + 0.5 * np.log2(1 + x.value.shape[-1]))
    terms = _apply(sizes, abs(x.value)) + abs(constant.value)
    errors = _apply(sizes, x.radius) + _apply(matrices.radius, abs(x.value) + x.radius) + constant.radius
    return Ball(_apply(matrices.value, x.value) + constant.value, errors + rounding * terms)


def solve(a: Ball, r: Ball, low: np.ndarray, high: np.ndarray) -> Solutions:
    """Solve each system a @ x + r = 0, with error bounds.

    The systems are equilibrated, and solved with one step of iterative refinement. Those that may be singular go to a
    singular value decomposition. The box from `low` to `high` matters only to a continuum of solutions, which counts if
    it passes through the box's inside.
    """
    count, size = r.value.shape
    if size == 0:
        return Solutions(r, np.zeros(count, int), a.value)
    rows, columns = _equilibrating(a.value)
    factors = rows[:, :, None] * columns[:, None, :]
    out_of_range = _leaves_range(r.value, rows)
    a, r = Ball(a.value * factors, a.radius * factors), Ball(r.value * rows, r.radius * rows)
    inverse, zero = _inverses(a.value), np.zeros_like(r.value)
    x = -_apply(inverse, r.value)
    x -= _apply(inverse, _apply(a.value, x) + r.value)
    residual, spread = affine(a, Ball(x, zero), r), abs(inverse)

    # Every matrix in the ball is regular if the spectral radius of |inverse| @ errors is below 1.
    errors, weights = a.radius + EPSILON * abs(a.value), np.ones_like(x)
    for _ in range(3):
        before, weights = weights, _apply(spread, _apply(errors, weights)) + 1e-30 * weights
    radius = _apply(spread, abs(residual.value) + residual.radius)
    radius = 2 * (radius + _apply(spread, _apply(errors, radius)))
    nullity = np.zeros(count, int)
    drift = inverse * (abs(residual.value) + residual.radius + 2 * _apply(errors, radius))[:, None, :]
    if len(singular := np.flatnonzero(~((weights < 0.05 * before).all(axis=1) & np.isfinite(radius).all(axis=1)))):
        scaled_box = low / columns[singular], high / columns[singular]
        x[singular], radius[singular], nullity[singular] = _singular(a[singular], r[singular], *scaled_box)
        drift[singular] = radius[singular, None] * np.eye(size)
    nullity[out_of_range | _leaves_range(np.where(abs(x) > radius, x, 0), columns)] = UNKNOWN
    return Solutions(Ball(x * columns, radius * columns), nullity, drift * columns[:, :, None])


def _leaves_range(values: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Say whether scaling comes near underflow or overflow, which the radii do not account for."""
    sizes = abs(values * factors)
    return ((values != 0) & ~((sizes > 1e-280) & (sizes < 1e280))).any(axis=1)


def _equilibrating(a: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the powers of two that equilibrate the rows and the columns.

    The columns are scaled first, which undoes any choice of units.
    """
    columns = 2.0 ** -np.frexp(abs(a).max(axis=1))[1]
    return 2.0 ** -np.frexp(abs(a * columns[:, None, :]).max(axis=2))[1], columns


def _inverses(a: np.ndarray) -> np.ndarray:
    """Invert a stack of matrices, and give NaN for those that are singular."""
    try:
        return np.linalg.inv(a)
    except np.linalg.LinAlgError:
        regular, inverse = np.linalg.slogdet(a)[0] != 0, np.full_like(a, np.nan)
        inverse[regular] = np.linalg.inv(a[regular])
        return inverse


def _singular(a: Ball, r: Ball, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Solve systems that may be singular by the singular value decomposition. Return x, its radii and the nullity.

    The nullity is `UNKNOWN` unless a wide gap in the singular values makes the rank clear. It is `NO_SOLUTION` if the
    system is inconsistent, or if its solutions miss the box.
    """
    left, values, right = np.linalg.svd(a.value)
    size = values.shape[1]
    noise = 2 * (np.linalg.norm(a.radius, axis=(1, 2)) + size * EPSILON * values[:, 0])
    is_null, projected = values <= noise[:, None], _apply(left.swapaxes(1, 2), -r.value)
    x = _apply(right.swapaxes(1, 2), np.where(is_null, 0, projected / values))
    blur = 16 * noise / np.where(is_null, np.inf, values).min(axis=1) + size * EPSILON  # of the singular vectors
    slack = blur * np.linalg.norm(r.value, axis=1) + 4 * np.linalg.norm(r.radius, axis=1)
    consistent = np.linalg.norm(np.where(is_null, projected, 0), axis=1) <= slack
    is_clear = is_null.any(axis=1) & (blur < SHARP)  # a wide gap in the singular values makes the rank clear
    nullity = np.where(is_clear, np.where(consistent, is_null.sum(axis=1), NO_SOLUTION), UNKNOWN)
    for k in np.flatnonzero(nullity > 0):
        inside = _inner_point(x[k], right[k, is_null[k]].T, low[k], high[k], blur[k])
        x[k], nullity[k] = (x[k], NO_SOLUTION) if inside is None else (inside, nullity[k])
    return x, np.broadcast_to((blur * abs(x).max(axis=1))[:, None], x.shape), nullity


def _inner_point(x: np.ndarray, null: np.ndarray, low: np.ndarray, high: np.ndarray, blur: float) -> np.ndarray | None:
    """Find a point x + null @ z inside the box, with no coordinate zero, or return None if there is none."""
    scale = abs(x).max() or 1.0
    null, least = np.where(abs(null) <= blur, 0, null), 16 * blur * scale

    def is_inside(point: np.ndarray) -> bool:
        return bool(((point > low - least) & (point < high + least) & (abs(point) > least)).all())

    if is_inside(x):
        return x
    if null.shape[1] == 1:
        moves = null[:, 0] != 0
        ends = np.sort((np.stack([low, high]) - x)[:, moves] / null[moves, 0], axis=0)
        first, last = ends[0].max(), ends[1].min()
        first = first if np.isfinite(first) else min(last, 0) - 2 * scale
        point = x + null[:, 0] * (first + 0.618 * (min(last, first + 4 * scale) - first))
        return point if first <= last and is_inside(point) else None
    from scipy.optimize import linprog

    # Go as deep into the box as it allows, in units of `scale`.
    limits, room = np.vstack([-null, null]), np.concatenate([x - low, high - x]) / scale
    limits, room = np.column_stack([limits, np.ones(len(limits))])[np.isfinite(room)], room[np.isfinite(room)]
    best = linprog([0] * null.shape[1] + [-1], limits, room, bounds=[(None, None)] * null.shape[1] + [(0, 1)])
    if not best.success:
        return None
    nudge = 0.1 * best.x[-1] / np.arange(2, 2 + null.shape[1])  # off any plane where a coordinate is zero
    return point if is_inside(point := x + scale * (null @ (best.x[:-1] + nudge))) else None
