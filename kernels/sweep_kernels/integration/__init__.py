"""Integration of many parameter sets, one in each vector lane."""

from __future__ import annotations

import numpy as np

from sweep_kernels import native
from sweep_kernels.codes import Status
from sweep_kernels.equations.program import Inputs
from sweep_kernels.integration.memory import Memory
from sweep_kernels.integration.recipe import Outputs, Recipe, Settings


def load(recipe: Recipe) -> native.Kernel:
    # Unrolled code needs two vectors in flight to hide latency. Loops over states hide it themselves,
    # and are limited by how much fits in the cache.
    return native.kernel("sweep_kernels.integration.kernel", recipe, vectors=2 if Memory(recipe).unrolled else 1)


def integrate(
    recipe: Recipe, inputs: Inputs, settings: Settings, times: np.ndarray, outputs: Outputs, stop: np.ndarray
) -> None:
    """Fill `outputs`. Returns early, with points left unwritten, once another thread sets `stop[0]`."""
    kernel = load(recipe)
    kernel(
        count=len(outputs.status),
        varying_count=len(inputs.varying_rows),
        settings=np.array(settings, dtype=float),
        times=np.append(times, np.inf),
        heap=kernel.rows(Memory(recipe).heap_rows(inputs.layout)),
        stop=stop,
        **inputs._asdict(),
        **outputs._asdict(),
    )
    if outputs.trajectory is not None:
        outputs.trajectory[outputs.status != Status.OK] = np.nan
