"""The memory of a kernel that studies a model at given states. Both the kernel and its caller go by this."""

from __future__ import annotations

from typing import Any

from sweep_kernels.equations.program import CONSTANTS, STATES, TEMPORARIES

_MOST_PARTS = 8  # of any number


def offsets(layout: Any, input_parts: int, vectors: int, matrices: int) -> list[Any]:
    """Where these start, in rows: constants, each vector, each matrix, temporaries, and the end."""
    size = layout[STATES]
    lengths = [layout[CONSTANTS] * input_parts, *[size] * vectors, *[size * (size + 1) * input_parts] * matrices]
    starts = [0]
    for length in (*lengths, layout[TEMPORARIES] * _MOST_PARTS):
        starts.append(starts[-1] + length)
    return starts
