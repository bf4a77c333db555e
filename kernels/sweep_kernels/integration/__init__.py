"""Integration of many parameter sets, one in each vector lane."""

from __future__ import annotations

import numpy as np

from sweep_kernels import native
from sweep_kernels.codes import STIFF, Status
from sweep_kernels.equations.program import STATES
from sweep_kernels.integration.recipe import MOST_BLOCKS, Outputs, Recipe, Settings, Traits
from sweep_kernels.native.target import host
from sweep_kernels.table import Table


def _vectors(recipe: Recipe) -> int:
    """How many hardware vectors to keep in flight: more hide latency, until they no longer fit in the registers."""
    states, is_lean = recipe.program.states or 0, recipe.records in ((), ("final",))
    has_32_registers = host().doubles == 8
    if not recipe.inlines_slope or recipe.has_tangent:
        return 1
    if not recipe.adaptive:
        return 4 if is_lean and states <= 3 and has_32_registers else 2 if states <= 6 else 1
    if is_lean:
        return 2 if states <= 4 else 1
    return 2 if states <= 3 and has_32_registers and recipe.tableau.order <= 5 else 1


def integrate(
    recipe: Recipe,
    layout: np.ndarray,
    inputs: Table,
    traits: Traits,
    settings: Settings,
    times: np.ndarray,
    outputs: Outputs,
    stop: np.ndarray,
) -> np.ndarray:
    """Integrate a batch of points into `outputs`, and return the points that proved stiff.

    The rows of `inputs` are the constants, the initial state, and the weights and level of each total.
    Returns early, with points left unwritten, once another thread sets `stop[0]`.
    """
    recipe = recipe.with_traits(traits)
    kernel = native.kernel("sweep_kernels.integration.kernel", recipe, vectors=_vectors(recipe))
    kernel(
        **inputs.arguments(),
        **traits._asdict(),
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
        integrate(stiff_recipe, layout, inputs.take(stiff), traits, settings, times, again, stop)
        for array, values in zip(outputs, again, strict=True):
            if array is not None:
                array[stiff] = values
    if outputs.trajectory is not None:
        outputs.trajectory[outputs.status != Status.OK] = np.nan
    return stiff
