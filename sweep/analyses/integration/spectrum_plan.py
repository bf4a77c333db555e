"""Pose the variational equation so that rounding error cannot spoil its exponents, from the evidence of a first run.

None of these choices changes the exponents of the attractor:

- A state that dips by orders of magnitude, again and again, has its disturbance measured against its present value.
  In fixed units, an error made in the trough would come back magnified by the depth of the dip.
- Each conserved total is solved for its largest state, which is then not followed.
- States that do not act on each other both ways are put into separate *blocks*. The Jacobian is then block triangular,
  and has the exponents of its diagonal blocks. Taken whole, it would trade exponents between them in mid-window.

`sweep_kernels.integration.observers.spectrum` says how the kernel reads a plan. Arrays have the points first.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sweep.analyses.integration.attractors import Evidence
from sweep.model.geometry import Geometry
from sweep.model.numeric.batch import Batch
from sweep.model.numeric.binding import populations
from sweep_kernels.codes import Attractor
from sweep_kernels.equations.dependence import Dependence, members
from sweep_kernels.equations.program import Program
from sweep_kernels.integration.configuration import MINUTE, PLAN_SCALARS, PLAN_VECTORS, Trait

_DEEP = 1e3  # the ratio of a state's greatest value to its least, beyond which it is measured against its own value
_SAME_HEIGHT = 1e2  # the ratio within which its greatest values in the two halves of the window must lie
_TOO_DEEP = 1e6  # the depth of a dip that fixed units cannot follow
_CANCELLED = 1e-12  # of its terms: a weight that elimination leaves below this is zero


class Plan(NamedTuple):
    """How the variational equation is to be integrated at each of some points."""

    opening: np.ndarray  # the time from which growth rates are averaged
    is_periodic: np.ndarray  # whether a whole number of periods is left from then
    units: np.ndarray  # (points, states), with 0 for a state that is measured against its present value
    blocks: np.ndarray  # (points, states): the first state of each state's block, or NaN if it is not followed
    basis: np.ndarray  # (points, states, states): the directions within the level set, as columns
    is_unsettled: np.ndarray  # whether some state makes a dip that no units suit

    def take(self, points: np.ndarray) -> Plan:
        """Return the plan of some of the points."""
        return Plan(*(field[points] for field in self))

    def refined(self, links: np.ndarray) -> Plan:
        """Return the plan with the blocks that these `links`, (points, states, states), leave."""
        return self._replace(blocks=_blocks(links, np.isfinite(self.blocks)))

    def packed(self) -> np.ndarray:
        """Return the array that the kernel reads, with a row for each point."""
        columns = [getattr(self, name) for name in (*PLAN_SCALARS, *PLAN_VECTORS, "basis")]
        return np.ascontiguousarray(np.hstack([x.reshape(len(x), -1) for x in columns], dtype=float))


def links_of(program: Program, layout: np.ndarray) -> np.ndarray:
    """Say which entries of a program's Jacobian need not be zero."""
    rows = Dependence(program, layout.tolist()).rows
    links = np.zeros((len(rows), len(rows)), bool)
    for i, row in enumerate(rows):
        links[i, list(members(row))] = True
    return links


def plan(results: dict[str, np.ndarray], e: Evidence, geometry: Geometry, batch: Batch, links: np.ndarray) -> Plan:
    """Make the plan for a batch, given its attractor records and the `links` of its Jacobian."""
    scales, flags = geometry.scales(batch.shape), geometry.traits(batch.shape).flags
    stays_zero = populations(batch.shape) | (flags & Trait.SIPHON > 0)
    is_absent = stays_zero & (e.size == 0).T
    if e.settings.extinction:  # it may have been taken in the last quarter
        is_absent |= populations(batch.shape) & (e.least[-1] == 0).T
    recurs, is_unsettled = _dips(e)
    least_unit = np.where(e.is_alive, 0, MINUTE * scales[:, None])  # a signed state may hold rounding error alone
    units = np.where(recurs, 0, np.where(e.extent > least_unit, e.extent, scales[:, None])).T
    sizes = np.where(e.is_alive, e.least[1:].min(axis=0), e.extent).T
    basis, is_free = _level_set(geometry, batch, np.where(is_absent, 0, np.maximum(sizes, 1e-100 * scales)))
    # What the others do to a state that is dying out vanishes with that state.
    is_dying = stays_zero & e.dying.T
    links = links & ~(is_dying[:, :, None] & ~is_dying[:, None, :])
    blocks = _blocks(links @ (basis != 0), is_free)
    return Plan(*_averaging(results, e), units, blocks, basis, is_unsettled)


def _averaging(results: dict[str, np.ndarray], e: Evidence) -> tuple[np.ndarray, np.ndarray]:
    """Choose the time from which to average, and say where the run is periodic from then.

    A cycle is averaged over the whole periods since it was reached, of which the Hann window needs two.
    """
    period, t_end = results["period"], e.settings.t_end
    count = np.minimum(np.floor(e.window / period), np.floor((t_end - e.first_return_time) / period) + 1)
    is_periodic = (results["attractor"] == Attractor.CYCLE) & (count >= 2)
    return np.where(is_periodic, t_end - count * period, e.settings.transient), is_periodic


def _dips(e: Evidence) -> tuple[np.ndarray, np.ndarray]:
    """Say which states dip deeply in both halves of the window, (states, points), and which runs have any other dip."""
    (least, most), (later_least, later_most) = np.log(e.half(second=False)), np.log(e.half(second=True))
    is_positive = e.is_alive & np.isfinite(least + later_least) & ~e.dying
    recurs = is_positive & (np.minimum(most - least, later_most - later_least) > np.log(_DEEP))
    recurs &= abs(most - later_most) < np.log(_SAME_HEIGHT)
    beyond_trend = np.maximum(most, later_most) - np.minimum(least, later_least) - abs(e.level[-1] - e.level[0])
    return recurs, (is_positive & ~recurs & (beyond_trend > np.log(_TOO_DEEP))).any(axis=0)


def _level_set(geometry: Geometry, batch: Batch, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the directions within the level set, as `Plan.basis`, and say which states are free.

    This is Gauss-Jordan elimination at each point, in which a total's pivot is the state that adds most to it. A state
    with the size 0 is absent.
    """
    is_free, every = sizes > 0, np.arange(batch.count)
    basis = np.eye(batch.shape.count) * is_free[:, None, :]
    totals = geometry.totals(batch.shape)
    for weights in totals.equations(batch).value[:, :-1] if totals else ():
        weights = np.broadcast_to(weights.T, sizes.shape)[:, None, :]
        change = (weights @ basis)[:, 0]
        change[abs(change) <= _CANCELLED * (abs(weights) @ abs(basis))[:, 0]] = 0
        pivot = (abs(change) * sizes).argmax(axis=1)
        binds = change[every, pivot] != 0
        shares = change / np.where(binds, change[every, pivot], 1)[:, None]
        basis -= basis[every, :, pivot][:, :, None] * shares[:, None, :]
        is_free[every, pivot] &= ~binds
    return basis, is_free


def _blocks(links: np.ndarray, is_free: np.ndarray) -> np.ndarray:
    """Find the strongly connected components among the free states of each point, by Warshall's algorithm."""
    size = is_free.shape[1]
    reaches = (links & is_free[:, :, None] & is_free[:, None, :]) | np.eye(size, dtype=bool)
    for k in range(size):
        reaches |= reaches[:, :, k, None] & reaches[:, None, k, :]
    return np.where(is_free, (reaches & reaches.swapaxes(1, 2)).argmax(axis=2), np.nan)
