"""The poles that cut a model's domain in two, such as x = 1 + J in (1 - x)/(J + 1 - x).

No trajectory crosses a pole, so the equilibria beyond one have nothing to do with the system that is modelled.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from sweep.model.geometry.evidence import singular_arguments
from sweep.model.geometry.intervals import Intervals
from sweep.model.geometry.scales import generic_state
from sweep.model.language import symbolic as sym
from sweep.model.language.symbolic import Expr
from sweep.model.numeric.batch import Batch

_SIZES = np.geomspace(1e-9, 1e9, 301)  # in units of a state's scale: where a denominator's zeros are sought
_FAR, _NEAR, _GROWTH = 1e-5, 1e-9, 30.0  # between these relative distances from a pole, a slope grows that much


def denominators_with_poles(
    domain: Intervals, typical: Batch, scales: np.ndarray, signed: np.ndarray
) -> Iterator[Expr]:
    """Yield the denominators that may change their sign inside the domain, except those whose zero is removable.

    `signed` says, for each state, whether it may be negative.
    """
    divisors = [
        argument
        for part, argument in singular_arguments(typical.system)
        if len(part.args) == 2 and domain(part.args[1])[0] < 0 and sym.TIME not in sym.symbols_in(argument)
    ]
    for denominator in dict.fromkeys(divisors):
        low, high = domain(denominator)
        if low < 0 < high and not _is_removable(denominator, typical, scales, signed):
            yield denominator


def _values(denominator: Expr, batch: Batch, x: np.ndarray) -> np.ndarray:
    """Evaluate a denominator at the states `x`, as an array (turns of the loops that it lies in, points)."""
    ranges, needed = batch.system.ranges, sym.indices_in(denominator)
    for counter in needed:
        needed += [k for end in ranges[counter][1:] for k in sym.indices_in(end) if k not in needed]
    scope = batch.at(x).enter(ranges[counter] for counter in sorted(needed, key=lambda k: k.name))
    return np.broadcast_to(scope(denominator), (*scope.mask.shape[:-1], x.shape[1]))[scope.mask[..., 0]]


def _is_removable(denominator: Expr, typical: Batch, scales: np.ndarray, signed: np.ndarray) -> bool:
    """Say whether the slopes stay bounded at a zero of the denominator, as x/(1 - exp(-x)) does at 0.

    One zero is bracketed along one state's axis, from a generic point, and the slopes are compared at two distances
    from it. If no zero is found, the answer is False.
    """
    base = generic_state(scales)

    def along(state: int, values: np.ndarray) -> tuple[Batch, np.ndarray]:
        """Return copies of the generic point in which one state takes these values."""
        x = np.tile(base[:, None], len(values))
        x[state] = values
        return typical.repeated(len(values)), x

    def bracket(state: int, values: np.ndarray) -> np.ndarray:
        """Return the first two neighbouring values between which the denominator changes its sign, if any."""
        signs = np.sign(_values(denominator, *along(state, values)))
        changes = np.flatnonzero(((signs[:, 1:] * signs[:, :-1] <= 0) & (signs[:, 1:] != signs[:, :-1])).any(axis=0))
        return values[changes[0] :][:2] if len(changes) else values[:0]

    atoms = sorted(sym.states_in(denominator), key=str)
    for state in (
        int(k)
        for x in atoms
        for k in typical.shape.members_of(sym.base(x) if typical.system.ranges or typical.system.sizes else x)[:1]
    ):
        ends = bracket(state, scales[state] * (np.append(-_SIZES[::-1], _SIZES) if signed[state] else _SIZES))
        if len(ends):
            for _ in range(5):
                ends = closer if len(closer := bracket(state, np.linspace(ends[0], ends[1], 257))) else ends
            distances = max(abs(ends[0]), 1e-3 * scales[state]) * np.array([-_NEAR, _NEAR, -_FAR, _FAR])
            batch, x = along(state, ends[0] + distances)
            slopes = abs(batch.slopes(x))
            return not (np.isinf(slopes[:, :2]) | (slopes[:, :2] > _GROWTH * slopes[:, 2:])).any()
    return False


def beyond_a_pole(denominators: Iterable[Expr], batch: Batch, reference: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Say, for each point, whether some denominator has opposite signs at `x` and at `reference`.

    Both have the shape (states, points).
    """
    beyond = np.zeros(batch.count, bool)
    for denominator in denominators:
        here, there = (np.sign(_values(denominator, batch, states)) for states in (reference, x))
        beyond |= (here * there < 0).any(axis=0)
    return beyond
