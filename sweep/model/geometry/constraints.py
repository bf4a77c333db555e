"""Check the statements `constraint` and `angle` against the equations, and notice where one of them is missing.

These are numerical tests at random states, for a few of the study's own points. A relation that fails does so by far
more than rounding error almost everywhere, so a few states are enough.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from sweep.errors import InputError
from sweep.model.geometry.conservation import WrittenOut
from sweep.model.geometry.totals import Total
from sweep.model.language import symbolic as sym
from sweep.model.numeric.batch import Batch
from sweep.model.structure.terms import terms

_TRIALS = 4  # states for each point
_ROUNDINGS = 1e4  # a difference within this many bounds on the rounding error counts as none
_MOST_COMBINED = 8  # with at most this many states, every subset is tried as a simplex


def read_constraints(written: WrittenOut) -> Iterator[Total]:
    """Yield the model's constraints at one shape, one for each turn of their loops. They must be linear."""
    for residual, loops, place in written.shape.system.constraints:
        with sym.as_typed():
            relations = [terms(written.write(residual, turn)) for turn in written.turns(loops, {})]
        for parts in relations:
            level = -parts.pop(sym.ONE, sym.ZERO)
            if not parts or any(sym.head(x) not in ("symbol", "member") or x == sym.TIME for x in parts):
                raise InputError("a constraint must be linear in the states, as x + 2*y = N is", place)
            yield Total(dict(sorted((written.address(x), weight) for x, weight in parts.items())), level, place)


def _random_states(examples: Batch, scales: np.ndarray) -> tuple[Batch, np.ndarray, np.ndarray]:
    """Draw seeded positive states near the scales, a few for each example point.

    Return the batch with its points repeated, the states, (states, points), and a random time for each point.
    """
    batch, rng = examples.repeated(_TRIALS), np.random.default_rng(0)
    x = scales[:, None] * np.exp(rng.uniform(-0.5, 0.5, (len(scales), batch.count)))
    return batch, x, rng.uniform(0, 1, batch.count)


def check_constraints(constraints: Sequence[Total], written: WrittenOut, examples: Batch, scales: np.ndarray) -> None:
    """Raise InputError unless the flow and the events keep to each constraint's plane wherever all of them hold."""
    batch, x, t = _random_states(examples, scales)
    scope, weights = batch.scope(), np.zeros((batch.count, len(constraints), len(scales)))
    for c, total in enumerate(constraints):
        for k, weight in total.weights.items():
            weights[:, c, k] = scope(weight)
    levels = np.array([np.broadcast_to(scope(total.level), batch.count) for total in constraints])
    # Project the states onto the planes. Each moves in proportion to its size, which keeps most of them positive.
    for _ in range(3):
        misses = np.einsum("pck,kp->cp", weights, x) - levels
        rows = np.nan_to_num(weights * np.sqrt(abs(x.T))[:, None], posinf=0, neginf=0)
        norms = np.linalg.norm(rows, axis=2, keepdims=True) + 1e-300
        x = x - np.sqrt(abs(x)) * np.einsum("pkc,cp->kp", np.linalg.pinv(rows / norms), misses / norms[..., 0].T)
    slopes = batch.slopes_with_error(x, t)
    misses, sizes = np.einsum("pck,kp->cp", weights, x) - levels, np.einsum("pck,kp->cp", abs(weights), abs(x))
    drift, noise = np.einsum("pck,kp->cp", weights, slopes.value), np.einsum("pck,kp->cp", abs(weights), slopes.radius)
    for c, total in enumerate(constraints):
        if (abs(misses[c]) > 1e-9 * sizes[c]).any():
            raise InputError("the constraints contradict each other", total.place)
        if (abs(drift[c]) > _ROUNDINGS * noise[c]).any():
            cause = "the equations do not keep this relation: where it holds, its two sides change at different rates"
            raise InputError(cause, total.place)
    here = batch.at(x, t)
    for place, changes in written.jumps():
        parts = np.array([weights[..., k].T * here(change) for k, change in changes.items()])
        if (abs(parts.sum(axis=0)) > 1e-9 * (sizes + abs(parts).sum(axis=0))).any():
            raise InputError("this event breaks a constraint: it must assign to the other states in it too", place)


def is_2pi_periodic(states: np.ndarray, examples: Batch, scales: np.ndarray) -> bool:
    """Say whether the slopes stay the same when the states at these addresses each move by a multiple of 2*pi."""
    batch, x, t = _random_states(examples, scales)
    turned = x.copy()
    turned[states] += 2 * math.pi * np.random.default_rng(0).integers(1, 4, (len(states), batch.count))
    before, after = batch.slopes_with_error(x, t), batch.slopes_with_error(turned, t)
    return not (abs(after.value - before.value) > _ROUNDINGS * (before.radius + after.radius)).any()


def unstated_simplices(examples: Batch, shares: np.ndarray) -> list[tuple[np.ndarray, float]]:
    """Find the sets of states whose sum the flow keeps at one value only, as in a replicator equation.

    Each set comes with that value. `shares` are the addresses of the states to consider. A plane that attracts at a
    constant rate, as S + I + R = N does with births and deaths, does no harm and is left out.
    """
    shape = examples.shape
    if len(shares) <= _MOST_COMBINED:
        sets = [list(x) for size in range(2, len(shares) + 1) for x in itertools.combinations(shares, size)]
    else:
        families = (np.intersect1d(shares, shape.members_of(state.symbol)) for state in shape.system.states.values())
        sets = [list(members) for members in (*families, shares) if len(members) > 1]
    if not sets:
        return []
    batch, x, t = _random_states(examples, np.ones(shape.count))
    members = np.array([np.isin(np.arange(shape.count), chosen) for chosen in sets]).T[..., None]  # (states, sets, 1)
    levels = np.where(members, batch.initial_state()[:, None], 0).sum(axis=0)
    levels = np.where(levels > 0, levels, 1.0)
    on_plane = np.where(members, x[:, None] * levels / (members * x[:, None]).sum(axis=0), x[:, None])
    many = batch.take(np.tile(np.arange(batch.count), len(sets)))

    def drift(share: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the derivative of each set's sum and its tolerance, off the plane by the relative amount `share`."""
        states = (on_plane * (1 + share * members)).reshape(shape.count, -1)
        slopes = many.slopes_with_error(states, np.tile(t, len(sets)))
        value, radius = (
            np.where(members, part.reshape(on_plane.shape), 0).sum(axis=0) for part in (slopes.value, slopes.radius)
        )
        return value, _ROUNDINGS * radius

    value, noise = drift(0.0)
    if not (is_kept := ((abs(value) <= noise) & np.isfinite(noise)).all(axis=1)).any():
        return []
    rate, noise = (part.reshape(len(sets), -1, _TRIALS) for part in drift(1e-5))
    is_harmless = (rate <= noise) & (np.ptp(rate, axis=2, keepdims=True) <= 1e-3 * abs(rate) + noise)
    found: list[tuple[np.ndarray, float]] = []
    for k in np.flatnonzero(is_kept & ~is_harmless.all(axis=(1, 2))):
        if not any(np.isin(smaller, sets[k]).any() for smaller, _ in found):
            found.append((np.array(sets[k]), float(levels[k, 0])))
    return found
