"""Integration of many parameter sets, one in each vector lane.

`kernel` joins a stepper from `methods`, one of the `controllers` and any number of `observers`. They share a `State`.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

import numpy as np

from sweep_kernels import native
from sweep_kernels.codes import SLIDES, STIFF, Status
from sweep_kernels.equations.program import STATES
from sweep_kernels.integration.configuration import MOST_VECTORS, SAME_INSTANT, Configuration, Settings, Traits
from sweep_kernels.linear.pattern import OPERATIONS, Pattern, pattern_of
from sweep_kernels.native.loader import addresses
from sweep_kernels.native.target import host
from sweep_kernels.table import Table

_STEP_WORK = 150  # multiply-adds for each state in a Rosenbrock step, apart from the factorisation


def _vectors(config: Configuration) -> int:
    """Choose how many hardware vectors to keep in flight: more hide latency, until they overflow the registers."""
    import os
    if os.environ.get('VEC'): return int(os.environ['VEC'])
    states, is_lean = config.program.states or 0, config.observers in ((), ("final",))
    has_32_registers = host().doubles == 8
    if not config.inlines_slope or config.has_tangent or config.locates_switches:
        return 1
    if not config.adaptive:
        return 4 if is_lean and states <= 3 and has_32_registers else 2 if states <= 6 else 1
    if is_lean:
        return 2 if states <= 4 else 1
    return 2 if states <= 3 and has_32_registers and config.method not in ("dop853", "taylor") else 1


def _pattern(config: Configuration, layout: np.ndarray) -> Pattern:
    """Analyse the pattern of the Jacobian. On a switching surface, every slope may depend on every state."""
    return pattern_of(config.program, () if config.program.states else tuple(layout.tolist()), config.slides)


def _implicit_cost(config: Configuration, layout: np.ndarray) -> float:
    """Estimate the cost of a Rosenbrock step, as a multiple of one whose linear algebra is negligible."""
    return 1.0 if config.unrolled else 1 + _pattern(config, layout).counts[OPERATIONS] / (_STEP_WORK * layout[STATES])


def integrate(
    config: Configuration,
    layout: np.ndarray,
    inputs: Table,
    traits: Traits,
    settings: Settings,
    times: np.ndarray,
    outputs: Mapping[str, np.ndarray],
    stop: np.ndarray,
) -> np.ndarray:
    """Integrate a batch of points into `outputs`, and return the points that proved stiff.

    The rows of `inputs` are the constants, the initial state, and the weights and level of each total. `outputs` has
    "status", "steps" and each array that `config.outputs` names, all with the points as their first dimension.
    A point that proves stiff, or begins to slide, starts again in a kernel for that, which is compiled only then.
    Returns early, with points left unwritten, once another thread sets `stop[0]`.
    """
    config = config.with_traits(traits)
    kernel = native.kernel("sweep_kernels.integration.kernel", config, vectors=_vectors(config))
    run = partial(
        kernel,
        **inputs.arguments(),
        **traits._asdict(),
        layout=layout,
        pattern=_pattern(config, layout).packed() if config.is_implicit and not config.unrolled else None,
        heap=kernel.rows(0 if config.unrolled else config.heap_offsets(layout)[-1] + MOST_VECTORS * layout[STATES]),
        settings=np.array(settings, dtype=float),
        times=np.append(times, np.inf),
        outputs=addresses([outputs[name] for name in config.outputs]),
        stop=stop,
        status=outputs["status"],
        steps=outputs["steps"],
    )
    run(workspace=None, workspace_rows=(needed := np.zeros(1)))
    if needed[0]:
        run(workspace=kernel.rows(int(needed[0])), workspace_rows=needed)
    status = outputs["status"]
    stiff, sliding = status == STIFF, status == SLIDES

    def start_again(chosen: np.ndarray, other: Configuration, settings: Settings) -> None:
        points = np.flatnonzero(chosen)
        again = {name: array[points] for name, array in outputs.items()}
        moved = integrate(other, layout, inputs.take(points), traits, settings, times, again, stop)
        stiff[points], stiff[points[moved]] = other.is_implicit and not config.is_implicit, True
        for name, values in again.items():
            outputs[name][points] = values

    if stiff.any() and not stop[0]:
        # Only now is the Jacobian's pattern worth analysing. If it proves costly, the points get a stricter test.
        if (cost := _implicit_cost(config, layout)) > 2 * settings.implicit_cost:
            start_again(stiff, config, settings._replace(implicit_cost=cost))
        else:
            start_again(stiff, config._replace(method=config.stiff_method, order=0, stiff_method=""), settings)
    if sliding.any() and not stop[0]:
        start_again(sliding, config._replace(slides=True), settings)
    for name in outputs.keys() & {"trajectory", "output_trajectory"}:
        outputs[name][status != Status.OK] = np.nan
        if "end_time" in outputs:
            outputs[name][times > outputs["end_time"][:, None] * (1 + SAME_INSTANT)] = np.nan
    return np.flatnonzero(stiff)
