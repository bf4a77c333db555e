"""Integration of many parameter sets, one in each vector lane."""

from __future__ import annotations

import numpy as np

from sweep_kernels import native
from sweep_kernels.codes import STIFF, Status
from sweep_kernels.equations.program import STATES
from sweep_kernels.integration.recipe import MOST_BLOCKS, Outputs, Recipe, Settings
from sweep_kernels.table import Table


def integrate(
    recipe: Recipe,
    layout: np.ndarray,
    inputs: Table,
    settings: Settings,
    times: np.ndarray,
    outputs: Outputs,
    stop: np.ndarray,
) -> np.ndarray:
    """Fill `outputs`, and return the points that proved stiff. The rows of `inputs` are constants, then initial state.

    Returns early, with points left unwritten, once another thread sets `stop[0]`.
    """
    # Unrolled code needs two vectors in flight to hide latency. Loops over states hide it themselves,
    # and are limited by how much fits in the cache.
    kernel = native.kernel("sweep_kernels.integration.kernel", recipe, vectors=2 if recipe.unrolled else 1)
    kernel(
        **inputs.arguments(),
        layout=layout,
        heap=kernel.rows(0 if recipe.unrolled else recipe.heap_offsets(layout)[-1] + MOST_BLOCKS * layout[STATES]),
        settings=np.array(settings, dtype=float),
        times=np.append(times, np.inf),
        stop=stop,
        **outputs._asdict(),
    )
    stiff = np.flatnonzero(outputs.status == STIFF)
    if len(stiff) and not stop[0]:
        again = Outputs(*(None if array is None else array[stiff] for array in outputs))
        stiff_recipe = recipe._replace(method="rosenbrock", detects_stiffness=False)
        integrate(stiff_recipe, layout, inputs.take(stiff), settings, times, again, stop)
        for array, values in zip(outputs, again, strict=True):
            if array is not None:
                array[stiff] = values
    if outputs.trajectory is not None:
        outputs.trajectory[outputs.status != Status.OK] = np.nan
    return stiff
