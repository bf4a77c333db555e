"""The functions that call the kernels for periodic orbits, which are computed by collocation on an adaptive mesh.

`radau` has the method and the layout of an interval. `intervals` is lane code, compiled for each model. The others are
plain Numba and serve every model: `newton` with its parts `orbit`, `bordered`, `assessment` and `floquet`, then `mesh`
and `extremes`. A *mesh* here is an array (intervals, 2, row) that holds many orbits, each beside its tangent along its
branch. Orbit k has the intervals from `starts[k]` up to `starts[k + 1]`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sweep_kernels import native
from sweep_kernels.cycles import radau
from sweep_kernels.equations.program import STATES, TEMPORARIES, Program

_METHOD = np.concatenate(
    [radau.POINTS, radau.WEIGHTS, radau.DERIVATIVE.ravel(), radau.BARYCENTRIC / radau.BARYCENTRIC[0]]
)


class Equations(NamedTuple):
    """A model's program, and a row of constants for each of some orbits, as `intervals` describes them."""

    program: Program
    layout: np.ndarray
    constants: np.ndarray
    has_totals: bool


class Iterates(NamedTuple):
    """The arrays that Newton's method reads and overwrites. All but the first two have a row for each orbit."""

    mesh: np.ndarray
    starts: np.ndarray
    coordinates: np.ndarray  # (orbits, states) of int8
    parameters: np.ndarray  # (orbits, 3): the parameter's value, its part of the tangent, and its unit
    is_fixed: np.ndarray  # int8: whether the parameter keeps its value
    reports: np.ndarray  # a column for each field of `Report`
    units: np.ndarray  # (orbits, states)
    monodromies: np.ndarray  # (orbits, multipliers, multipliers)


def linearise(equations: Equations, mesh: np.ndarray, rows: np.ndarray, owners: np.ndarray) -> np.ndarray:
    """Return the linearisation of these `rows` of a mesh. `owners` gives the row of constants for each."""
    program, layout, constants, has_totals = equations
    kernel = native.kernel("sweep_kernels.cycles.intervals", program, has_totals, vectors=1)
    size = int(layout[STATES])
    heap = kernel.rows(radau.working_offsets(size, constants.shape[1], int(layout[TEMPORARIES]))[-1])
    out = np.empty((len(rows), radau.linearisation_offsets(size)[-1]))
    inputs = {"mesh": mesh, "rows": rows, "constants": constants, "owners": owners, "layout": layout}
    kernel(count=len(rows), **inputs, method=_METHOD, heap=heap, out=out)
    return out


def newton_step(
    iterates: Iterates, chosen: np.ndarray, linear: np.ndarray, states: np.ndarray, is_forced: bool, tolerance: float
) -> np.ndarray:
    """Take a step of Newton's method on the `chosen` orbits, whose intervals have the linearisations `linear`.

    Returns, for each of those intervals, a bound on the eigenvalues of its width times the Jacobian if its orbit has
    converged, and otherwise 0. `states` is described in `newton.build`.
    """
    size, columns = states.shape[1], 3 * states.shape[1] + 7
    longest = int(np.diff(iterates.starts).max()) + 2 * size + 3
    lengths = {"new_rows": iterates.mesh.shape[2], "maps": size * (size + 3), "vectors": 3, "changes": 3 * (size + 1)}
    lengths |= {"equations": columns, "pivots": (size + 1) * columns}
    bounds = np.zeros(len(linear))
    native.kernel("sweep_kernels.cycles.newton", vectors=1)(
        **iterates._asdict(),
        **{"count": len(chosen), "chosen": chosen, "linear": linear, "states": states, "size": size},
        **{"flow": int(not is_forced), "multipliers": iterates.monodromies.shape[1], "tolerance": tolerance},
        **{name: np.empty(longest * length) for name, length in lengths.items()},
        **{"longest": longest, "order": np.empty(size, np.int64), "bounds": bounds},
    )
    return bounds


def remesh(mesh: np.ndarray, starts: np.ndarray, share: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
    """Return a new mesh and its starts, in which each interval has given way to about its `NEED` of new ones.

    With a `share` below 1, only so much of each orbit's period is kept.
    """
    size, need = (mesh.shape[2] - radau.HEADER) // radau.NODES, mesh[:, 0, radau.NEED]
    room = np.add.reduceat(np.ceil(need).astype(np.int64) + 1, starts[:-1]) + 2
    out, ends = np.empty((room.sum(), *mesh.shape[1:])), np.zeros(len(starts), np.int64)
    native.kernel("sweep_kernels.cycles.mesh", vectors=1)(
        **{"count": len(room), "starts": starts, "mesh": mesh, "size": size, "share": share, "room": room},
        **{"heap": np.empty(len(mesh)), "out": out, "ends": ends[1:]},
    )
    return out[: ends[-1]], ends


def orbit_extremes(nodes: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Return the minima and maxima, (2, orbits, states), of orbits with these values: (intervals, nodes, states)."""
    count, size = len(starts) - 1, nodes.shape[2]
    out = np.empty((2, count, size))
    native.kernel("sweep_kernels.cycles.extremes", vectors=1)(
        count=count, starts=starts, nodes=np.ascontiguousarray(nodes), size=size, heap=np.empty(radau.NODES), out=out
    )
    return out
