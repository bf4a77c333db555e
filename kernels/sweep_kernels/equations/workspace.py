"""The layout of the working memory of a kernel that studies a model at given states.

Both the kernel and its caller go by this.
"""

from __future__ import annotations

from typing import Any

from sweep_kernels.equations.program import CONSTANTS, STATES, TEMPORARIES

_MOST_PARTS = 8  # the most plain numbers that hold one number: duals that are nested three deep have 8


def offsets(layout: Any, input_parts: int, vectors: int, matrices: int) -> list[Any]:
    """Return the rows at which these start: the constants, each vector, each matrix, the temporaries, and the end.

    A constant and a matrix entry each take `input_parts` rows. A matrix is (states, states + 1).
    """
    size = layout[STATES]
    lengths = [layout[CONSTANTS] * input_parts, *[size] * vectors, *[size * (size + 1) * input_parts] * matrices]
    starts = [0]
    for length in (*lengths, layout[TEMPORARIES] * _MOST_PARTS):
        starts.append(starts[-1] + length)
    return starts
