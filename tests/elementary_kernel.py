"""A kernel that applies the elementary functions to arrays.

As a script, `elementary_kernel.py INPUT.npy OUTPUT.npz` does so in a process that can target another processor.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import cache

import numpy as np

from sweep_kernels.functions import FUNCTIONS, on_lanes
from sweep_kernels.lanes.bridge import formula
from sweep_kernels.lanes.elementary.exponential import exp_in_range
from sweep_kernels.lanes.flow import each
from sweep_kernels.lanes.ops import as_rows
from sweep_kernels.lanes.values import Floats, Integer, Lanes
from sweep_kernels.native.compiler import compile_kernel
from sweep_kernels.native.loader import Kernel
from sweep_kernels.native.target import host

NAMES = ("exp_in_range", *(name for name, function in FUNCTIONS.items() if not function.lanes.startswith("basic")))
BINARY = tuple(name for name, function in FUNCTIONS.items() if function.arguments == 2)


def _apply(name: str, x: Lanes, y: Lanes) -> Lanes:
    function: Callable[..., Lanes] = exp_in_range if name == "exp_in_range" else on_lanes(name)
    return function(x, y) if name in BINARY else function(x)


def build(*names: str) -> Callable[..., None]:
    @formula
    def apply_all(rows: Integer, x: Floats, y: Floats, results: Floats) -> None:
        for row in each(rows):
            first, second = as_rows(x, 0)[row], as_rows(y, 0)[row]
            for position, name in enumerate(names):
                as_rows(results, 0)[rows * position + row] = _apply(name, first, second)

    def elementary(rows: int, x: Floats, y: Floats, results: Floats) -> None:
        apply_all(rows, x, y, results)

    return elementary


@cache
def _kernel(width: int) -> Kernel:
    # Not through the disk cache, whose key does not cover this file.
    return Kernel(compile_kernel(lambda: build(*NAMES), width), width)


def evaluate(arguments: np.ndarray, width: int | None = None) -> dict[str, np.ndarray]:
    """Every function at every column (x, y) of `arguments`. Only those in BINARY read y."""
    width, count = width or 2 * host().doubles, arguments.shape[1]
    x, y = (np.pad(values, (0, -count % width)) for values in arguments)
    results = np.empty((len(NAMES), x.size))
    _kernel(width)(rows=x.size // width, x=x, y=y, results=results)
    return dict(zip(NAMES, results[:, :count], strict=True))


if __name__ == "__main__":
    np.savez(sys.argv[2], allow_pickle=False, **evaluate(np.load(sys.argv[1])))
