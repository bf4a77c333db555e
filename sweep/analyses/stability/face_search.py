"""Find the equilibria of any autonomous model, on one invariant face after another.

Roots are *proposed* by the interval search of `proof`, and where that does not finish, by Newton's method from many
starts. Each is then verified and labelled in ball arithmetic. The search of a face is complete if the interval search
leaves no box open, or if Newton's method finds as many roots as a bound on their number allows. Otherwise it is
heuristic.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sweep.analyses.stability import faces, labelling
from sweep.analyses.stability.proof import Prover
from sweep.analyses.stability.proposals import Proposer, SearchPlan, Source, face_of, merged
from sweep.model.geometry.totals import Totals
from sweep.model.numeric.batch import Batch
from sweep.model.numeric.binding import bind
from sweep.model.numeric.scope import ARRAY_BALLS, snapped_to_zero
from sweep.model.numeric.shape import Shape
from sweep.model.structure.root_count import Replacement, RootCount, root_count
from sweep_kernels.arithmetic.ball import Ball
from sweep_kernels.codes import Kind, Search, Verdict
from sweep_kernels.stability import LabelledEquilibria, Proof
from sweep_kernels.stability.sizes import NO_DIRECTIONS

_COUNTED_STATES = 8  # with more states, a bound on the number of roots is hardly ever reached
FEW_ROOTS = 2
_SPARE_PLACES = 16  # for roots outside the box
_SAME_SINGULAR = 1e-4  # a multiple root is known only to a root of the rounding error
_MOST_AXES = 8  # along which a singular root is nudged, to see whether it lies on a continuum
_DROWNED = 1e-3  # a residual means nothing if its rounding error is above this share of its ordinary size


class Outcome(NamedTuple):
    """How far the list of each point's equilibria can be relied on."""

    search: np.ndarray  # a `Search` code
    borderline: np.ndarray  # whether an equilibrium was just merging with one of fewer populations, or was too vague


def root_counts(shape: Shape, present: np.ndarray, totals: Totals) -> list[RootCount]:
    """Bound the number of equilibria on each face in `present`, (faces, states), where the model's form allows it."""
    system = shape.system
    if not system.is_written_out or shape.count > _COUNTED_STATES:
        return [RootCount()] * len(present)
    states = {int(shape.address(equation.state)[0]): equation.state for equation in system.equations}

    def replacements(face: np.ndarray) -> Iterator[Replacement]:
        echelon = totals.elimination(face).echelon if totals else {}
        for (dependent, row), signs in zip(echelon.items(), totals.shared_rates(echelon), strict=True):
            shared = tuple((states[k], int(signs[k])) for k in np.flatnonzero(signs).tolist())
            yield Replacement(states[dependent], tuple(states[k] for k in row), shared)

    return [
        root_count(system, frozenset(states[k] for k in np.flatnonzero(face).tolist()), tuple(replacements(face)))
        for face in present
    ]


def find(batch: Batch, plan: SearchPlan, out: LabelledEquilibria, stop: np.ndarray) -> Outcome:
    """Find and label the equilibria of a batch into `out`, (points, slots), sorted by face and then by position."""
    plain, balls, slots = bind(batch), bind(batch, ARRAY_BALLS), out.kind.shape[1]
    out.put(slice(None), LabelledEquilibria(np.nan, Kind.ABSENT, Verdict.ABSENT, np.nan, NO_DIRECTIONS))  # type: ignore[arg-type]
    sound = np.isfinite(plain.constants.varying).all(axis=0) & np.isfinite(np.delete(*plain.constants[:2])).all()
    if plan.totals:
        sound &= plan.totals.equations(batch).finite.all(axis=(0, 1))
    search = np.where(sound, Search.COMPLETE, Search.FAILED).astype(np.int8)
    filled, borderline = np.zeros(batch.count, int), np.zeros(batch.count, bool)
    final, has_run = np.empty((batch.count, batch.shape.count)), np.zeros(batch.count, bool)

    def settled(points: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """Integrate the `chosen` among `points`, each at most once for all faces."""
        if len(new := points[chosen][~has_run[points[chosen]]]):
            final[new], has_run[new] = plan.settle(batch.take(new), stop), True
        return final[points[chosen]]

    for number, (present, count) in enumerate(
        zip(plan.faces, root_counts(batch.shape, plan.faces, plan.totals), strict=True)
    ):
        possible, fields = sound.copy(), [plain, balls]
        if plan.totals:
            level_set, meets = plan.totals.level_set(batch, present)
            possible &= meets
            if len(level_set.dependent):
                fields = [plain.on_level_set(level_set, as_balls=False), balls.on_level_set(level_set, as_balls=True)]
        for obstacle in count.obstacles:
            possible &= snapped_to_zero(batch.scope(ARRAY_BALLS)(obstacle)).value == 0
        # Where few roots are possible, Newton's method alone usually finds them all, and is quicker.
        points, prover = np.flatnonzero(possible), plan.provers[number]
        methods = [None, prover] if prover and (count.most or math.inf) <= FEW_ROOTS else [prover]
        for method in methods:
            if stop[0] or not len(points):
                break
            own: list[Any] = [batch, *fields]
            is_whole = len(points) == batch.count
            own = own if is_whole else [x.take(points) for x in own]
            face = _FaceSearch(*own, present, plan)  # type: ignore[call-arg]
            face.search(
                count.most,
                slots,
                method,
                plan.work[number],
                partial(settled, points) if method is methods[-1] else None,
                stop,
            )
            is_final = (face.outcome != Search.HEURISTIC) | (method is methods[-1])
            at = slice(None) if is_whole else points  # a slice is several times faster
            search[at] = np.maximum(search[at], face.outcome * is_final)
            borderline[at] |= face.borderline & is_final
            owners = face.owners if is_whole else points[face.owners]
            counts = np.bincount(face.owners, minlength=len(points))
            places = np.arange(len(owners)) + (filled[at] - counts.cumsum() + counts)[face.owners]
            places = np.full_like(places, number) if plan.slot_for_each_face else places
            fits = np.flatnonzero((places < slots) & is_final[face.owners])
            found = face.found if len(fits) == len(owners) else face.found.take(fits)
            _place(found, out, (owners * slots + places).take(fits))
            filled[at] += counts * is_final
            points = points[~is_final]
    search[(filled > slots) & (search != Search.FAILED)] = Search.OVERFLOW
    out.kind[~sound], out.verdict[~sound] = Kind.UNDECIDED, Verdict.UNDECIDED
    return Outcome(search, borderline)


def find_where_runs_end(batch: Batch, plan: SearchPlan, out: LabelledEquilibria, stop: np.ndarray) -> Outcome:
    """Do as `find`, but search each point only on the face where its run comes to rest, or else in the interior."""
    final, outcome = plan.settle(batch, stop), Outcome(np.zeros(batch.count, np.int8), np.zeros(batch.count, bool))
    distinct, which = np.unique(face_of(final, plan.scales, faces.invariant(batch.shape)), axis=0, return_inverse=True)
    for number, face in enumerate(distinct):
        points = np.flatnonzero(which.reshape(-1) == number)
        found = out.take(points)
        search, outcome.borderline[points] = find(batch.take(points), plan._replace(faces=face[None]), found, stop)
        outcome.search[points] = np.maximum(search, Search.HEURISTIC)
        out.put(points, found)
    return outcome


def _place(found: LabelledEquilibria, out: LabelledEquilibria, entries: np.ndarray) -> None:
    """Copy equilibria into `out`, as `out.put` does but several times faster.

    `entries` are flat indices into the points and slots of `out`.
    """
    for array, values in zip(out[1:], found[1:], strict=True):
        array.put(entries, values)
    for state, values in enumerate(found.position.T):
        out.position.put(entries * found.position.shape[1] + state, values)


class _FaceSearch(Proposer):
    """The search for the equilibria on one face, at every point of a batch.

    `search` sets the equilibria `found`, the points that are their `owners`, and each point's `outcome` and
    `borderline`.
    """

    def search(
        self,
        most: int | None,
        slots: int,
        prover: Prover | None,
        work: int,
        settled: Callable[[np.ndarray], np.ndarray] | None,
        stop: np.ndarray,
    ) -> None:
        """Propose and verify roots, and keep and label the distinct ones that are in the box and on no smaller face.

        `most` is the bound on the number of roots, or None if there is none. `settled` gives the states at which some
        of the points' runs come to rest, which are proposed too where the list is not proven.
        """
        plan, present = self.plan, self.present
        most = most if present.any() else 1
        places = min(slots + _SPARE_PLACES, (most or slots + _SPARE_PLACES) + 3)
        roots = prover.search(self.batch, places, work, stop) if prover else None
        is_complete = roots.complete if roots else np.zeros(self.count, bool)
        parts, is_full = [self.by_intervals(roots)] if roots else [], np.zeros(self.count, bool)
        needs_newton = ~is_complete
        if roots:  # another start may serve better, such as one that lies exactly on the edge of the domain
            is_rough = (roots.high > roots.low)[roots.proven].any(axis=1)
            needs_newton[parts[0].owners[(parts[0].source == Source.UNCONFIRMED) & is_rough]] = True
        if len(left := np.flatnonzero(~is_complete)) and settled and present.any():
            parts.append(self.by_settling(left, settled(left)))
        if roots and not roots.proven.all():
            parts.append(self.by_hints(roots.owners[~roots.proven], roots.centres()[~roots.proven]))
        if needs_newton.any():
            heuristic, is_full = self.by_newton(np.flatnonzero(needs_newton), most, places, stop)
            parts.append(heuristic)
        owners, proposals, checked, source = merged(parts)
        x, radius, proof = checked.labelled.position, checked.radius, checked.proof

        is_root, on_continuum = (proof != Proof.NO_ROOT) & (proof != Proof.VAGUE), np.zeros(len(owners), bool)
        if len(singular := np.flatnonzero(_is_singular(proof))):
            on_continuum[singular] = self.lies_on_a_continuum(owners[singular], x[singular])
            is_root[singular] &= ~self.is_lost_in_rounding(owners[singular], proposals[singular])
            on_continuum &= ~is_complete[owners]
            is_root &= ~(on_continuum & (proof == Proof.FLAT))  # a function that has saturated, and no root
            # A multiple root is blurred, so a hint of it may lie too far from Newton's to be recognised as the same.
            is_multiple = is_root & _is_singular(proof) & ~on_continuum
            is_root &= ~(
                is_multiple
                & (source == Source.HINT)
                & self.any_of(owners[is_multiple & (source == Source.NEWTON)])[owners]
            )
        is_root |= source == Source.UNCONFIRMED
        reach = np.where((proof > Proof.REGULAR)[:, None], _SAME_SINGULAR * (abs(x) + 1e-4 * plan.scales), radius)
        is_root &= ~_repeats(owners, is_root & ~on_continuum, x, reach)
        is_complete = is_complete & ~self.any_of(owners[(source == Source.PROVEN) & ~is_root])
        proven = np.bincount(owners[is_root & (proof == Proof.REGULAR)], minlength=self.count)

        is_zero = abs(x) <= np.where((proof > Proof.REGULAR)[:, None], np.maximum(radius, 1e-12 * plan.scales), radius)
        x[is_zero] = 0
        if plan.angles.any():
            x -= 2 * np.pi * (plan.angles & (x - radius > np.pi))
        distinct = np.bincount(owners[is_root & ~on_continuum], minlength=self.count)
        in_box = ((x + radius >= plan.low) & (x - radius <= plan.high)).all(axis=1)
        if plan.is_beyond_a_pole and len(owners):
            in_box &= ~plan.is_beyond_a_pole(self.batch.take(owners), x.T)
        is_root &= in_box
        is_merging = is_root & is_zero[:, present & self.plain.populations].any(axis=1)
        if len(merging := np.flatnonzero(is_merging)):  # if it repels in another direction, its side does not matter
            is_merging[merging] = self.label_by_eigenvalues(owners[merging], proposals[merging]).directions <= 0
        self.borderline = self.any_of(owners[is_merging | (in_box & (proof == Proof.VAGUE))])
        is_root &= ~is_zero[:, present & self.invariant].any(axis=1)  # it belongs to a smaller face
        is_root &= ~_repeats(owners, is_root & on_continuum, x, np.full_like(x, np.inf))  # one stands for a continuum
        causes = {
            Search.COMPLETE: is_complete | (proven == most),
            Search.OVERFLOW: is_full & (distinct > slots),
            Search.DEGENERATE: self.any_of(owners[is_root & on_continuum]),
            Search.FAILED: is_full,  # the places filled up with what were not distinct roots
        }
        self.outcome = np.select(list(causes.values()), list(causes), Search.HEURISTIC)

        kept = np.flatnonzero(is_root)
        if not np.diff(owners[kept]).all():
            # Rounded first, so that coordinates which are equal but for rounding tie.
            kept = kept[np.lexsort([*x[kept].T[::-1], *x[kept].astype(np.float32).T[::-1], owners[kept]])]
        self.owners, self.found = owners[kept], checked.labelled.take(kept)
        if len(pending := np.flatnonzero(self.found.kind == Kind.NOT_COMPUTED)):
            self.found.put(pending, self.label_by_eigenvalues(self.owners[pending], proposals[kept[pending]]))

    def lies_on_a_continuum(self, owners: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Say whether each singular root is one of a continuum: once nudged, it settles on another singular root."""
        size, is_on_one = abs(x) + 0.1 * self.plan.scales, np.zeros(len(x), bool)
        # Where several lines of roots meet, Newton's method comes back to the junction unless it starts on one.
        axes = np.eye(len(self.present))[self.present][:_MOST_AXES]
        for direction in (self.present / (1 + 0.618 * np.arange(len(self.present))), *axes):
            left = np.flatnonzero(~is_on_one)
            again = self.verify(owners[left], x[left] + 0.01 * size[left] * direction)
            has_moved = (abs(again.labelled.position - x[left]) > 3 * _SAME_SINGULAR * size[left]).any(axis=1)
            is_on_one[left] = _is_singular(again.proof) & has_moved
        return is_on_one

    def is_lost_in_rounding(self, owners: np.ndarray, proposals: np.ndarray) -> np.ndarray:
        """Say whether a residual's rounding error rivals its ordinary size, so that its vanishing means nothing."""
        noise = self.verify(owners, proposals, jacobians=True).jacobian[:, :, -1, 1]
        ordinary = self.plan.scales * self.present / (1.1 + 0.618 * np.arange(len(self.present)))
        rates, slopes = self.plain.take(owners).rates(np.tile(ordinary, (len(owners), 1)))
        is_solved = self.present & ~self.plain.dependent
        return (noise > _DROWNED * (abs(rates) + abs(slopes) @ ordinary))[:, is_solved].any(axis=1)

    def label_by_eigenvalues(self, owners: np.ndarray, proposals: np.ndarray) -> LabelledEquilibria:
        """Label roots from the eigenvalues of their Jacobians, which is slower than the kernel but decides more."""
        checked = self.verify(owners, proposals, jacobians=True)
        jacobian = Ball(checked.jacobian[..., 0], checked.jacobian[..., 1])
        inside, outside = np.flatnonzero(self.present & ~self.balls.dependent), np.flatnonzero(~self.present)
        block, invasion = jacobian[np.ix_(np.arange(len(owners)), inside, inside)], jacobian[:, outside, outside]
        # Without a proof there is no bound on the position, and so none on the Jacobian.
        block.radius[checked.proof == Proof.UNPROVEN] = np.inf
        return labelling.label(block, invasion, checked.nullity, checked.labelled.verdict, self.plan.max_degree)


def _is_singular(proof: np.ndarray) -> np.ndarray:
    return (proof == Proof.SINGULAR) | (proof == Proof.FLAT)


def _repeats(owners: np.ndarray, counted: np.ndarray, x: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """Say which of the `counted` roots are within reach of an earlier one of the same point. `owners` is sorted."""
    repeats, chosen = np.zeros(len(owners), bool), np.flatnonzero(counted)
    if not len(chosen) or np.diff(owners).all():
        return repeats
    for gap in range(1, len(chosen)):
        same = np.flatnonzero(owners[chosen[gap:]] == owners[chosen[:-gap]])
        if not len(same):
            break
        first, second = chosen[same], chosen[same + gap]
        repeats[second] |= (abs(x[first] - x[second]) <= reach[first] + reach[second]).all(axis=1)
    return repeats
