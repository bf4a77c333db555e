"""Enclose every root of a system of equations by interval branch and prune, and prove that there is no other.

The domain is covered by boxes. A box is dropped if interval arithmetic shows that an equation cannot vanish in it, and
is otherwise shrunk or settled by Krawczyk's operator, or split. Boxes that reach to infinity are ruled out by their
leading terms. All arithmetic is rounded outwards, so a search that ends with no box left is a proof.

Unlike the other kernels, this one takes a point at a time: the boxes of neighbouring points soon part ways.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sweep_kernels import native
from sweep_kernels.stability.branch_and_prune.tape import PIECES, Tape, traits

_DEPTH = 2000  # of the stack of boxes
_BOXES_AT_A_TIME = 2**21  # at most, between two looks at the stop flag


class Domain(NamedTuple):
    """Where the unknowns are sought. Each field has an entry for each, and an end may be infinite."""

    low: np.ndarray
    high: np.ndarray
    is_positive: np.ndarray  # whether 0 itself is left out, where `low` is 0
    parts_at_zero: np.ndarray  # whether 0 is examined apart from the rest, so that a root there needs no Jacobian
    scales: np.ndarray  # orders of magnitude. They affect only how long the search takes


class Enclosures(NamedTuple):
    """What the search found at each point."""

    roots: np.ndarray  # (points, places, states, low and high)
    proven: np.ndarray  # (points, places): whether the entry holds exactly one root, and is not just a box left open
    found: np.ndarray  # how many entries there are. It is places + 1 if they did not all fit
    complete: np.ndarray  # whether the rest of the domain is proven to hold no root
    used: np.ndarray  # how many boxes were examined


def enclose(
    tape: Tape, inputs: np.ndarray, domain: Domain, places: int, most_boxes: int, stop: np.ndarray
) -> Enclosures:
    """Search the domain at each point, whose `inputs` are intervals: (points, inputs, low and high)."""
    kernel = native.kernel("sweep_kernels.stability.branch_and_prune.kernel")
    count, size, rows = len(inputs), len(tape.equations), len(tape.operations)
    out = Enclosures(
        np.empty((count, places, len(tape.states), 2)),
        np.empty((count, places), np.int8),
        *(np.zeros(count, kind) for kind in (np.int64, np.int8, np.int64)),
    )
    covers = [_cover(*entries) for entries in zip(*domain, strict=True)]
    lengths = {"ranges": 2 * rows, "factors": 2 * (rows + size + 1), "exponents": (rows + size + 1) * size}
    lengths |= dict.fromkeys(("x", "box", "image", "weights", "bounds"), 2 * size) | dict.fromkeys(
        ("slopes", "augmented"), 2 * size**2
    )
    arguments = {
        **tape._asdict(),
        **{name: np.zeros(length) for name, length in lengths.items()},
        "stack": np.empty(_DEPTH * (3 + size * (4 + size))),
        "rivals": np.zeros(rows + size + 1, np.int64),
        "pieces": np.array([(cover * PIECES)[:PIECES] for cover in covers], float),
        "counts": np.array([len(cover) for cover in covers], np.int64),
        "scales": np.ascontiguousarray(domain.scales, float),
        "traits": traits(),
    }
    sizes = {"size": size, "input_count": inputs.shape[1], "test_count": len(tape.tests), "depth": _DEPTH}
    sizes |= {"state_count": len(tape.states), "places": places, "most_boxes": most_boxes}
    step = max(1, _BOXES_AT_A_TIME // max(most_boxes, 1))
    for start in range(0, count, step):
        if stop[0]:
            break
        part = slice(start, start + step)
        results = {name: array[part] for name, array in out._asdict().items()}
        kernel(count=len(inputs[part]), inputs=inputs[part], **arguments, **sizes, **results)
    return out._replace(proven=out.proven.view(bool), complete=out.complete.view(bool))


def _cover(low: float, high: float, is_positive: bool, parts_at_zero: bool, scale: float) -> list[tuple[float, ...]]:
    """Cover one unknown's range with pieces (low, high, c, k), in which it is c·w^k for w from low to high.

    A piece that runs towards zero may start beyond the range, and the tape then has to rule that part out.
    """
    ends = [abs(end) for end in (low, high) if math.isfinite(end)]
    reach = 2.0 ** math.ceil(math.log2(max(scale, *(2 * end for end in ends), 1e-150)))
    sides = [(sign * reach, end) for sign, end in ((1, high), (-1, low)) if sign * end > 0]
    outer = [(1.0, math.inf, c, 1.0) for c, end in sides if math.isinf(end)]
    if (is_positive and low == 0) or (parts_at_zero and low <= 0 <= high):
        zero = [] if is_positive else [(0.0, 0.0, 1.0, 1.0)]
        return [*zero, *((1.0, math.inf, c, -1.0) for c, _ in sides), *outer]
    return [(max(low, -reach), min(high, reach), 1.0, 1.0), *outer]
