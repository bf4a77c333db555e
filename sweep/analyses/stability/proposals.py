"""Propose the roots on one face, by the interval search, by Newton's method or from hints, and verify each proposal.

Roots are kept in flat lists, in which `owners` gives the point of the batch that each belongs to.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from sweep.analyses.stability import domain_edges, faces, refinement, starts
from sweep.analyses.stability.proof import Prover, Roots
from sweep.model.geometry.totals import Totals
from sweep.model.language.symbolic import Expr
from sweep.model.numeric.batch import Batch
from sweep_kernels import stability
from sweep_kernels.codes import Kind, Verdict
from sweep_kernels.equations import VectorField
from sweep_kernels.stability import LabelledEquilibria, Proof, Verified
from sweep_kernels.stability.sizes import NO_DIRECTIONS

_FLOOR = 1e-8  # of a state's scale, as in the search
_DIED_OUT = 1e-9  # of a state's scale. One that decays only as 1/t has come down to this
_AGREES = 1e-7  # relative: how far verification may move a root that is already enclosed
_SLOW, _PAST_CLOSE_ROOT = 1e-12, 1e-5  # of |x| + _FLOOR*scale: an unconverged error; where to try next


class SearchPlan(NamedTuple):
    """How and where to search."""

    faces: np.ndarray
    low: np.ndarray
    high: np.ndarray
    scales: np.ndarray
    starts: int
    max_degree: int
    angles: np.ndarray  # the states whose equilibria are listed once a turn
    totals: Totals
    is_beyond_a_pole: Callable[[Batch, np.ndarray], np.ndarray] | None  # of states (states, points)
    edges: Sequence[Expr]  # where these are zero, the equations' domain ends
    slot_for_each_face: bool  # as in a Lotka-Volterra model, where a face has one equilibrium at most
    provers: Sequence[Prover | None]  # for each face, unless no proof is to be tried there
    work: Sequence[int]  # for each face, how many interval operations its prover may spend on one point
    settle: Callable[[Batch, np.ndarray], np.ndarray]  # where the initial states lead, (points, states), or NaN
    seeds: np.ndarray  # further starts for Newton's method, (starts, states)


class Source(IntEnum):
    """Where a proposal comes from. Of several for one root, that with the lowest code is kept."""

    PROVEN = 0  # by the interval search, and confirmed in ball arithmetic
    HINT = 1  # the end of a run, or a box that the interval search left open
    NEWTON = 2
    UNCONFIRMED = 3  # proven by the interval search, but not shown to be regular in ball arithmetic


class Proposals(NamedTuple):
    """Possible roots, sorted by the points that they belong to."""

    owners: np.ndarray
    x: np.ndarray  # as proposed
    checked: Verified
    source: np.ndarray  # a `Source`


class Proposer:
    """The ways to propose the roots on one face, at every point of a batch.

    `plain` and `balls` are the vector field in floats and in balls.
    """

    def __init__(
        self, batch: Batch, plain: VectorField, balls: VectorField, present: np.ndarray, plan: SearchPlan
    ) -> None:
        self.plain, self.balls, self.present, self.plan = plain, balls, present, plan
        self.batch, self.invariant, self.count = batch, faces.invariant(batch.shape), batch.count

    def verify(self, owners: np.ndarray, x: np.ndarray, jacobians: bool = False) -> Verified:
        """Refine each proposal in `x`, try to prove it a root, and label it where the kernel can."""
        checked = stability.verify(self.balls.take(owners), self.present, self.plan.scales, x, jacobians)
        # NumPy is several times faster along a long axis than across a few states.
        labelled = checked.labelled._replace(position=np.asfortranarray(checked.labelled.position))
        return checked._replace(labelled=labelled, radius=np.asfortranarray(checked.radius))

    def any_of(self, owners: np.ndarray) -> np.ndarray:
        """Say for each point whether it is among `owners`."""
        return np.bincount(owners, minlength=self.count) > 0

    def by_newton(
        self, points: np.ndarray, most: int | None, places: int, stop: np.ndarray
    ) -> tuple[Proposals, np.ndarray]:
        """Propose and verify roots at some points, and say at which of those they filled all the `places`.

        The proposals come from Newton's method, and from the edges of the equations' domain.
        """
        plan, present, others = self.plan, self.present, []
        if present.any() and len(points):
            field = self.plain if len(points) == self.count else self.plain.take(points)
            table = starts.starts(plan.starts, plan.scales, plan.low, plan.high, is_rational=most is not None)
            table = starts.with_seeds(table, plan.seeds)
            # Roots outside the box matter only where they can help to reach the bound on the number of roots.
            box = (plan.low - np.inf, plan.high + np.inf) if most else (plan.low, plan.high)
            roots, found = stability.propose(
                field, present, plan.scales, plan.angles, table, box, most or places + 1, places, stop
            )
            if plan.edges:
                more = domain_edges.proposals(plan.edges, self.batch.take(points), present, table.points, plan.scales)
                others.append((points[more[0]], more[1]))
        else:
            roots, found = np.zeros((len(points), 1, len(present))), np.ones(len(points), int)
        rows, columns = np.nonzero(np.arange(min(found.max(initial=0), places)) < found[:, None])
        owners, x = points[rows], roots.reshape(-1, len(present)).take(rows * roots.shape[1] + columns, axis=0)
        for more_owners, more_x in others:
            order = np.argsort(owners := np.concatenate([owners, more_owners]), kind="stable")
            owners, x = owners[order], np.vstack([x, more_x])[order]
        proposals = self.verify_with_close_roots(owners, np.asfortranarray(x))
        self.refine(proposals)
        return proposals, self.any_of(points[found > places])

    def by_intervals(self, roots: Roots) -> Proposals:
        """Verify and label the roots that the interval search has proven.

        One that ball arithmetic cannot confirm is a root all the same, and is listed as undecided.
        """
        owners, x = roots.owners[roots.proven], np.asfortranarray(roots.centres()[roots.proven])
        proposals = Proposals(owners, x, checked := self.verify(owners, x), np.full(len(owners), Source.PROVEN))
        self.refine(proposals)
        width = (roots.high - roots.low)[roots.proven]
        agrees = (abs(checked.labelled.position - x) <= checked.radius + width + _AGREES * abs(x)).all(axis=1)
        proposals.source[~agrees | (checked.proof != Proof.REGULAR)] = Source.UNCONFIRMED
        is_tighter = (width < checked.radius) & (proposals.source == Source.PROVEN)[:, None]
        checked.labelled.position[is_tighter], checked.radius[is_tighter] = x[is_tighter], width[is_tighter]
        if len(lost := np.flatnonzero(~agrees | (checked.proof == Proof.NO_ROOT) | (checked.proof == Proof.VAGUE))):
            undecided = LabelledEquilibria(x[lost], Kind.UNDECIDED, Verdict.UNDECIDED, np.nan, NO_DIRECTIONS)  # type: ignore[arg-type]
            checked.labelled.put(lost, undecided)
            checked.radius[lost], checked.proof[lost] = width[lost] / 2, Proof.REGULAR
        return proposals

    def by_settling(self, points: np.ndarray, x: np.ndarray) -> Proposals:
        """Verify the states `x` at which some points' runs come to rest, where those lie on this face."""
        is_here = np.isfinite(x).all(axis=1) & (
            (face_of(x, self.plan.scales, self.invariant) == self.present).all(axis=1)
        )
        return self.by_hints(points[is_here], x[is_here] * self.present)

    def by_hints(self, owners: np.ndarray, x: np.ndarray) -> Proposals:
        """Verify some places near which there may be a root."""
        proposals = self.verify_with_close_roots(owners, np.asfortranarray(x))
        proposals.source[:] = Source.HINT
        self.refine(proposals)
        return proposals

    def refine(self, proposals: Proposals) -> None:
        """Recover the digits of the states that are minute parts of a total."""
        if self.balls.plan is not None:
            batch = self.batch.take(proposals.owners)
            refinement.refine(proposals.checked, batch, self.plan.totals, self.present, self.plan.scales)

    def verify_with_close_roots(self, owners: np.ndarray, proposals: np.ndarray) -> Proposals:
        """Verify the proposals, and more beside those that had not converged.

        Newton's method is slow near a multiple root or two close ones, and the search takes those for one. So wherever
        a proposal was still off, this also tries both sides of it, and exactly 0 for the states that are nearly so.
        """
        first = Proposals(
            owners, proposals, checked := self.verify(owners, proposals), np.full(len(owners), Source.NEWTON)
        )
        size = abs(proposals) + _FLOOR * self.plan.scales
        error = proposals - checked.labelled.position
        error = np.where(error.any(axis=1, keepdims=True), error, checked.radius)
        share = (abs(error) / size).max(axis=1)
        if not len(slow := np.flatnonzero((share > _SLOW) | (checked.proof == Proof.NO_ROOT))):
            return first
        x, offset = proposals[slow], error[slow] * (_PAST_CLOSE_ROOT / np.maximum(share[slow, None], 1e-300))
        beside = np.vstack([np.where(abs(x) < _FLOOR * self.plan.scales, 0, x), x + offset, x - offset])
        more = self.verify(others := np.tile(owners[slow], 3), beside)
        more.proof[len(slow) :][more.proof[len(slow) :] != Proof.REGULAR] = Proof.NO_ROOT
        return merged([first, Proposals(others, beside, more, np.full(len(others), Source.NEWTON))])


def face_of(x: np.ndarray, scales: np.ndarray, invariant: np.ndarray) -> np.ndarray:
    """Say which states are present at the ends of long runs, (points, states). The others have all but died out."""
    return ~invariant | ~(abs(x) < _DIED_OUT * scales)


def merged(parts: Sequence[Proposals]) -> Proposals:
    """Join lists of proposals. They are sorted by their points, then by their sources, and then as they came."""
    if len(parts) == 1:
        return parts[0]
    order = np.argsort(np.concatenate([len(Source) * part.owners + part.source for part in parts]), kind="stable")

    def joined(groups: Iterable[Sequence[np.ndarray]]) -> list[np.ndarray]:
        return [np.concatenate(arrays).T.take(order, axis=-1).T for arrays in zip(*groups, strict=True)]

    owners, x, source = joined((part.owners, part.x, part.source) for part in parts)
    labelled = LabelledEquilibria(*joined(part.checked.labelled for part in parts))
    radius, proof, nullity = joined(part.checked[1:4] for part in parts)
    return Proposals(owners, x, Verified(labelled, radius, proof, nullity, None), source)
