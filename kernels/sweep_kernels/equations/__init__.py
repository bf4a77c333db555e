"""A model's right-hand side as data, and the lane code that is generated from it."""

from __future__ import annotations

import numpy as np

from sweep_kernels import native
from sweep_kernels.equations.program import CONSTANTS, STATES, TEMPORARIES, Inputs, Program


def slope_and_jacobian(program: Program, inputs: Inputs, t: float) -> tuple[np.ndarray, np.ndarray]:
    """The right-hand side (states,) and its exact Jacobian (states, states) at the state in `inputs.fixed`."""
    kernel = native.kernel("sweep_kernels.equations.probe", program)
    layout, size = inputs.layout, inputs.layout[STATES]
    slope, jacobian = np.empty(size), np.empty((size, size))
    memory = kernel.rows(layout[CONSTANTS] + 4 * size + 2 * layout[TEMPORARIES])
    kernel(layout=layout, fixed=inputs.fixed, t=t, memory=memory, slope=slope, jacobian=jacobian)
    return slope, jacobian
