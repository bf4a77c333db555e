"""Learn from a few of a study's points how many slots it needs, and how much effort its proofs deserve.

The points follow from the study alone, so what is learnt is the same for every chunk and on every worker.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sweep.analyses.stability.proof import Prover
from sweep.model.numeric.batch import Batch
from sweep.model.numeric.shape import Shape
from sweep.study.space import Space

POINTS = 96
_SCOUTS = 3  # the points that are tried first, with all the effort allowed
_MOST_ROOTS = 2000
_HEADROOM = 16  # how many times harder than the pilot's hardest a point may be

# In interval operations on one face: for the whole study, and the limits for one point. One takes about 10 ns.
_STUDY_WORK, _LEAST_WORK, _MOST_WORK, _UTMOST_WORK = 2 * 10**10, 2 * 10**5, 5 * 10**7, 10**9
_WORK_IN_VAIN = 10**9  # for a whole study, on a face where no proof has succeeded: it may still find roots


class Pilot(NamedTuple):
    """The lessons of the interval search at a few points."""

    most_roots: int
    work: dict[tuple[int, tuple[bool, ...]], int]  # by the number of states and the face: what one point may take, or 0


def usual_work(is_utmost: bool) -> int:
    """Say how many interval operations one point may take on a face that the pilot has not tried."""
    return _UTMOST_WORK if is_utmost else _LEAST_WORK


def run(space: Space, faces_of: Callable[[Shape], list[Prover | int]], is_utmost: bool) -> Pilot:
    """Run the pilot. `faces_of` gives each face's prover, or a bound on its roots if it needs no trial."""
    most, work, total = 0, {}, math.prod(space.dims.values())
    allowed = _UTMOST_WORK if is_utmost else min(max(_STUDY_WORK // total, _LEAST_WORK), _MOST_WORK)
    for _, batch in space.batches_at(space.representative_points(POINTS)):
        counts = np.zeros(batch.count, int)
        for face in faces_of(batch.shape):
            if isinstance(face, int):
                counts += face
                continue
            found, hardest = _try(face, batch, allowed)
            counts += found
            in_vain = _LEAST_WORK * (total * _LEAST_WORK <= _WORK_IN_VAIN)
            own = min(max(_HEADROOM * hardest, _LEAST_WORK), allowed) if hardest else in_vain
            work[batch.shape.count, face.problem.present] = allowed if is_utmost else own
        most = max(most, int(counts.max()))
    return Pilot(most, work)


def _try(prover: Prover, batch: Batch, allowed: int) -> tuple[np.ndarray, int]:
    """Count the proven roots at each point, and give the work of the hardest proof that succeeded, or else 0."""
    stop = np.zeros(1, np.int8)
    if batch.count > _SCOUTS:  # a search in vain takes all that it is allowed, so that is first tried on a few
        scouts = prover.search(
            batch.take((np.arange(_SCOUTS) * 2 + 1) * batch.count // (2 * _SCOUTS)), _MOST_ROOTS, allowed, stop
        )
        allowed = min(allowed, max(4 * _HEADROOM * int(scouts.work[scouts.complete].max(initial=0)), 10 * _LEAST_WORK))
    roots = prover.search(batch, _MOST_ROOTS, allowed, stop)
    counts = np.bincount(roots.owners[roots.proven], minlength=batch.count) * ~roots.overflows
    return counts, int(roots.work[roots.complete].max(initial=0))
