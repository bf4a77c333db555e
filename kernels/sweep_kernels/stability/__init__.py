"""The functions that call the kernels which find, verify and label equilibria.

Whatever the kernels cannot decide is left as NOT_COMPUTED, for slower means.
"""

from __future__ import annotations

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from sweep_kernels import native
from sweep_kernels.equations import VectorField
from sweep_kernels.equations.workspace import offsets
from sweep_kernels.stability.sizes import LARGEST, UNROLLED
from sweep_kernels.table import Table

SEARCH_MEMORY, VERIFY_MEMORY = (1, 4, 1), (2, 5, 2)  # the arguments of `offsets`


class Proof(IntEnum):
    """What the interval Newton test has shown about a proposed root."""

    NO_ROOT = 0
    REGULAR = 1  # proven: exactly one root lies within the radius
    UNPROVEN = 2  # the residual is rounding error, but nothing more is known
    SINGULAR = 3  # the residual and the Jacobian's determinant are both rounding error
    FLAT = 4  # a whole row of the Jacobian is rounding error too: a multiple root, or a function that has saturated
    VAGUE = 5  # the residual is rounding error, but a root could be far away, or nowhere


class LabelledEquilibria(NamedTuple):
    """Equilibria and their labels, as arrays that share their leading dimensions, with an entry for each."""

    position: Any  # has the states as a last dimension. None if nobody needs it.
    kind: np.ndarray
    verdict: np.ndarray
    resilience: np.ndarray
    directions: np.ndarray  # how many directions are unstable

    @classmethod
    def empty(cls, shape: tuple[int, ...], states: int) -> LabelledEquilibria:
        """Allocate uninitialised arrays with these leading dimensions."""
        return cls(np.empty((*shape, states)), *(np.empty(shape, dtype) for dtype in ("i1", "i1", "f8", "i2")))

    def take(self, key: Any) -> LabelledEquilibria:
        """Return the entries that `key` selects, as a NumPy index into the leading dimensions."""

        def part(array: np.ndarray) -> np.ndarray:  # `take` is faster, where it applies
            return array.take(key, axis=0) if isinstance(key, np.ndarray) and key.dtype != bool else array[key]

        return LabelledEquilibria(None if self.position is None else part(self.position), *map(part, self[1:]))

    def put(self, key: Any, other: LabelledEquilibria) -> None:
        """Overwrite the entries that `key` selects with those of `other`, skipping any array that is None."""
        for array, values in zip(self, other, strict=True):
            if array is not None and values is not None:
                array[key] = values


def _members_first(present: np.ndarray) -> np.ndarray:
    """Order the states so that those which are present come first, each part keeping its own order."""
    return np.argsort(~present, axis=-1, kind="stable")


class Slots(NamedTuple):
    """What each slot in a point's list of equilibria means for the point's regime."""

    names: np.ndarray  # the regime if that slot alone is stable: (slots,), or (points, slots)
    conservative: np.ndarray  # (slots,): whether a center there is known not to attract


class PointSummary(NamedTuple):
    """The summary of each point's equilibria: its regime, and how many of them are stable."""

    regime: np.ndarray
    stable_count: np.ndarray


def solve_lotka_volterra(
    coefficients: Table,
    sets: np.ndarray,
    slots: Slots,
    box: tuple[np.ndarray, np.ndarray],
    out: LabelledEquilibria,
    summary: PointSummary,
) -> None:
    """Find and label the equilibria of Lotka-Volterra systems, one for each set of species, into `out` and `summary`.

    `coefficients` has the rows (species, species + 1, value and radius): each row of A, followed by its r. `sets` is
    (slots, species) of bool. Only equilibria within `box`, the states' lower and upper bounds, count.
    """
    count, species = sets.shape
    kernel = native.kernel("sweep_kernels.stability.lotka_volterra", UNROLLED if species <= UNROLLED else LARGEST)
    read = sets @ (1 << np.arange(species)) | 1 << species
    kernel(
        **coefficients.arguments(),
        species=species,
        slots=count,
        sets=np.column_stack([*slots, read, sets.sum(axis=1), _members_first(sets)]).astype(np.int64, order="C"),
        columns=1 << coefficients.varying_rows // 2 % (species + 1),
        low=np.maximum(box[0], -1e300),  # balls have no infinity
        high=np.minimum(box[1], 1e300),
        heap=kernel.rows(count * (4 + species) + len(coefficients.varying_rows)),
        **out._asdict(),
        **summary._asdict(),
    )


def summarise(labelled: LabelledEquilibria, slots: Slots) -> PointSummary:
    """Find each point's regime and its count of stable equilibria, from labels of shape (points, slots)."""
    count, width = labelled.kind.shape
    summary = PointSummary(np.empty(count, np.int16), np.empty(count))
    native.kernel("sweep_kernels.stability.summary")(
        count=count,
        slots=width,
        kind=labelled.kind,
        directions=labelled.directions,
        names=np.broadcast_to(slots.names, (count, width)).astype(np.int16, order="C"),
        conservative=slots.conservative.astype(np.int8),
        **summary._asdict(),
    )
    return summary


class Starts(NamedTuple):
    """The starting points of Newton's method, and how the iteration from each is to run."""

    points: np.ndarray  # (starts, states)
    factors: np.ndarray  # once a root is known, a factor other than 0 puts the start at that multiple of the root
    blends: np.ndarray  # (starts,): once two are known, a share above 0 puts it that far from the first to the latest
    clears: np.ndarray  # (starts,): whether to clear the denominators
    floors: np.ndarray  # (starts, states): if above 0, no step takes the state below this share of its value


def propose(
    field: VectorField,
    present: np.ndarray,
    scales: np.ndarray,
    angles: np.ndarray,
    starts: Starts,
    box: tuple[np.ndarray, np.ndarray],
    enough: int,
    places: int,
    stop: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Run Newton's method from each start, and return its distinct limits within the box and their counts.

    The limits are (points, places, states), and a count goes up to places + 1. States that are not `present` are held
    at 0. A point's search ends early once it has `enough` limits with a regular Jacobian.
    """
    kernel = native.kernel("sweep_kernels.stability.newton", field.program, field.plan is not None, bool(angles.any()))
    roots, found = np.empty((field.constants.points, places, field.size)), np.empty(field.constants.points, np.int16)
    kernel(
        **field.constants.arguments(),
        layout=field.layout,
        heap=kernel.rows(offsets(field.layout, *SEARCH_MEMORY)[-1] + places * field.size),
        present=present.astype(np.int64),
        totals=field.plan,
        scales=scales,
        weights=np.where(field.populations, 1, 1 / scales),
        turns=2 * np.pi * angles,
        floors=starts.floors,
        starts=starts.points * present,
        factors=starts.factors,
        blends=starts.blends,
        clears=starts.clears.astype(float),
        start_count=len(starts.points),
        low=box[0],
        high=box[1],
        enough=enough,
        places=places,
        stop=stop,
        roots=roots,
        found=found,
    )
    return roots, found


class Verified(NamedTuple):
    """Proposed equilibria after refinement, with their labels, their error bounds and what is proven of each."""

    labelled: LabelledEquilibria
    radius: np.ndarray  # (points, states)
    proof: np.ndarray
    nullity: np.ndarray  # of the Jacobian
    jacobian: Any  # on request (points, states, states + 1, value and radius). Absent states have a diagonal only.


def verify(
    field: VectorField, present: np.ndarray, scales: np.ndarray, x: np.ndarray, jacobians: bool = False
) -> Verified:
    """Refine proposed equilibria, try to prove each by an interval Newton step, and label them.

    `field.constants` must hold balls. `x` is (points, states), with one proposal for each of the field's points.
    """
    count, size = x.shape
    jacobian = np.empty((count, size, size + 1, 2)) if jacobians else None
    out = Verified(
        LabelledEquilibria.empty((count,), size),
        np.empty(x.shape),
        np.empty(count, "i1"),
        np.empty(count, "i2"),
        jacobian,
    )
    if count:
        kernel = native.kernel("sweep_kernels.stability.verification", field.program, field.plan is not None)
        arrays, block = out._asdict(), present & ~field.dependent
        kernel(
            **field.constants.joined(x.T).arguments(),
            layout=field.layout,
            heap=kernel.rows(offsets(field.layout, *VERIFY_MEMORY)[-1]),
            present=present.astype(np.int64),
            totals=field.plan,
            order=_members_first(block),
            block_size=int(block.sum()),
            scales=scales,
            **arrays.pop("labelled")._asdict(),
            **arrays,
        )
    return out
