"""Propose equilibria on the edge of the equations' domain, such as x = 1 if they contain (1 - x)^1.3.

Newton's method oversteps such a root, into a region where the equations have no value. From a start that lies on the
edge, it has only the other states to find.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sweep.model.language import symbolic as sym
from sweep.model.language.symbolic import Expr
from sweep.model.numeric.batch import Batch

_STARTS, _ITERATIONS = 4, 8
_NUDGE, _ON_THE_EDGE = 1e-4, 1e-14  # shares of a state's size


def proposals(
    edges: Sequence[Expr], batch: Batch, present: np.ndarray, starts: np.ndarray, scales: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Find states at which one of `edges` is zero. Return the point that each belongs to, and (proposals, states).

    Each is one of the first `starts`, (starts, states), moved along a single state that is present.
    """
    starts = starts[:_STARTS] * present
    owners, repeated = np.repeat(np.arange(batch.count), len(starts)), batch.repeated(len(starts))
    found = [(owners[:0], starts[:0])]
    for edge in edges:
        addresses = sorted(int(batch.shape.address(atom)[0]) for atom in sym.states_in(edge))
        for state in (k for k in addresses if present[k]):
            x = np.tile(starts.T, batch.count)
            has_arrived = _move_to_zero(edge, repeated, x, state, scales[state])
            found.append((owners[has_arrived], x.T[has_arrived]))
    return np.concatenate([own for own, _ in found]), np.vstack([x for _, x in found])


def _move_to_zero(edge: Expr, batch: Batch, x: np.ndarray, state: int, scale: float) -> np.ndarray:
    """Solve `edge` = 0 for one state of `x`, (states, points), in place by Newton's method. Say where it converged."""
    for _ in range(_ITERATIONS):
        nudged = x.copy()
        nudged[state] += (nudge := _NUDGE * (abs(x[state]) + _NUDGE * scale))
        here, there = (batch.at(states)(edge).reshape(-1) for states in (x, nudged))
        x[state] -= (step := here * nudge / (there - here))
    return abs(step) <= _ON_THE_EDGE * abs(x[state])
