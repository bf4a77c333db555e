"""Find the runs that lose their accuracy beside an invariant hyperplane x = c, such as x = 1 for a share.

In x' = x*(1 - x)*g, the time at which x leaves the neighbourhood of 1 depends on 1 - x. But the error is controlled
relative to x, and float64 cannot hold a distance below 1e-16 in any case.
"""

from __future__ import annotations

import dataclasses
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from sweep.model.geometry import Geometry
from sweep.model.geometry.scales import generic_state
from sweep.model.language import symbolic as sym
from sweep.model.language.symbolic import Expr
from sweep.model.numeric.batch import Batch
from sweep.study.space import Space

if TYPE_CHECKING:
    from sweep.analyses.integration.settings import Integration

_MOST_STATES = 20
_SAMPLES = 501
_FAR = 2.0**100  # a value of the state at which no constant term can hide its slope
_CLOSE = 100  # times rtol: at this relative distance from the hyperplane, a step may change the distance by 1%
_GROWTH = 100  # by which that distance must grow again for its error to matter


@lru_cache(maxsize=32)
def invariant_hyperplanes(geometry: Geometry) -> list[tuple[Expr, Expr]]:
    """Find the invariant hyperplanes x = c, each as the state x and an expression, such as 1 - x, that vanishes there.

    The candidates are the sums in the equation of x that hold no other state. Each is tested at a generic point. A
    state whose equation holds no other state and no time is left out, since it never turns back.
    """
    system, shape, found = geometry.system, geometry.smallest_shapes[-1], []
    for equation in system.equations if system.is_written_out and shape.count <= _MOST_STATES else ():
        x, slope = equation.state, equation.slope
        if sym.states_in(slope) <= {x} and sym.TIME not in sym.symbols_in(slope):
            continue
        for part in sym.subexpressions([slope]):
            is_own_sum = part.is_Add and sym.states_in(part) == {x} and sym.TIME not in sym.symbols_in(part)
            if is_own_sum and _is_invariant(geometry, x, part):
                found.append((x, part))
                break
    return found


def _zero_of(batch: Batch, distance: Expr) -> np.ndarray:
    """Return the zero, at each point, of an expression that is linear in one state."""
    at_zero, far = (batch.at(np.full((batch.shape.count, batch.count), x))(distance) for x in (0.0, _FAR))
    with np.errstate(all="ignore"):  # an expression that is not linear may have none
        return np.broadcast_to(_FAR * at_zero / (at_zero - far), batch.count)


def _is_invariant(geometry: Geometry, state: Expr, distance: Expr) -> bool:
    """Say whether a state's slope is next to nothing where `distance` is zero, and not so a little way off."""
    shape = geometry.smallest_shapes[-1]
    typical, j = geometry.values.typical(shape), int(shape.address(state)[0])
    x = np.tile(generic_state(geometry.scales(shape))[:, None], 2)
    x[j] = _zero_of(typical, distance) * [1, 0.9]
    on, beside = abs(typical.repeated(2).slopes(x, 0.618)[j])
    return bool(on < 1e-9 * beside)


def approaches_and_leaves(
    space: Space, settings: Integration, batch: Batch, hyperplanes: list[tuple[Expr, Expr]]
) -> np.ndarray:
    """Integrate a batch again, and say which runs come too close to each hyperplane and then leave it.

    The result has the shape (hyperplanes, points).
    """
    times = np.linspace(0, settings.t_end, _SAMPLES)
    part = dataclasses.replace(settings, record=["trajectory"], times=times, outputs=None).part(space, ())
    path = np.full((batch.count, _SAMPLES, batch.shape.count), np.nan)
    out = {"trajectory": path, "status": np.zeros(batch.count, np.int8), "steps": np.zeros(batch.count)}
    part.fill(batch, out, np.zeros(1, np.int8))
    returns = []
    for state, distance in hyperplanes:
        gap = abs(path[:, :, int(batch.shape.address(state)[0])] / _zero_of(batch, distance)[:, None] - 1)
        least, close = np.fmin.accumulate(gap, axis=1), _CLOSE * settings.rtol
        returns.append(((least < close) & (gap > np.maximum(_GROWTH * least, close))).any(axis=1))
    return np.array(returns)
