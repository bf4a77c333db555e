"""Integration of many parameter sets, one in each vector lane.

`kernel` joins a stepper from `methods`, one of the `controllers` and any number of `observers`. They share a `State`.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from sweep_kernels.codes import Status
from sweep_kernels.integration.configuration import SAME_INSTANT, Configuration, Settings, Traits
from sweep_kernels.integration.dispatch import Run
from sweep_kernels.table import Table


def integrate(
    config: Configuration,
    layout: np.ndarray,
    inputs: Table,
    traits: Traits,
    settings: Settings,
    times: np.ndarray,
    outputs: Mapping[str, np.ndarray],
    stop: np.ndarray,
    before_window: Configuration | None = None,
) -> np.ndarray:
    """Integrate a batch of points into `outputs`, and return the points that proved stiff.

    The rows of `inputs` are the constants, the initial state, and the weights and level of each total. `outputs` has
    "status", "steps" and each array that `config.outputs` names, all with the points as their first dimension.
    A point that proves stiff, or begins to slide, starts again in a kernel for that, which is compiled only then.
    `before_window` is a kernel with the observer `handover` that is to integrate the transient, if any.
    Returns early, with points left unwritten, once another thread sets `stop[0]`.
    """
    run = Run(layout, inputs, traits, settings, np.append(times, np.inf), outputs, stop)
    stiff = run.integrate(config, before_window)
    for name in outputs.keys() & {"trajectory", "output_trajectory"}:
        outputs[name][outputs["status"] != Status.OK] = np.nan
        if "end_time" in outputs:
            outputs[name][times > outputs["end_time"][:, None] * (1 + SAME_INSTANT)] = np.nan
    return np.flatnonzero(stiff)
