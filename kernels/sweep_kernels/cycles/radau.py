"""The constants of collocation at the Radau points, and the layout of an interval of a mesh.

On each interval an orbit is a polynomial, which is given by its values at the *nodes*: the interval's start and its
Radau points, of which the last is its end. This is the Radau IIA method of Hairer and Wanner, Solving Ordinary
Differential Equations II. It is L-stable, so a direction that contracts too fast for the mesh gets a multiplier near 0.
At the Gauss points, which are usual, it would get one near 1.
"""

from __future__ import annotations

from enum import IntEnum

import numpy as np
from numpy.polynomial import legendre

STAGES = 7  # order 13 at the mesh points, and 8 between them. An odd number keeps the stability function positive.
NODES = STAGES + 1

POINTS = np.append(0, (1 + legendre.legroots([*[0] * (STAGES - 1), -1, 1]).real) / 2)
POINTS[-1] = 1
_GAPS = POINTS[:, None] - POINTS + np.eye(NODES)
BARYCENTRIC = 1 / _GAPS.prod(axis=1)  # the weights of Lagrange interpolation

DERIVATIVE = BARYCENTRIC / BARYCENTRIC[:, None] / _GAPS  # from values at the nodes to derivatives there
DERIVATIVE[np.diag_indices(NODES)] -= DERIVATIVE.sum(axis=1)
WEIGHTS = np.append(0, np.linalg.inv(DERIVATIVE[1:, 1:])[-1])  # of the quadrature
POWERS = np.ascontiguousarray(np.linalg.inv(np.vander(POINTS - 0.5)))  # to coefficients about the middle, highest first

# An interval is a row of numbers: these three, and then the values at its nodes, as (nodes, states).
LOG_WIDTH = 0  # the logarithm of its duration. In a forced model, time is counted in periods of the forcing.
TIME = 1  # at its start. Only a forced model reads it.
NEED = 2  # the number of intervals that should take its place
HEADER = 3

BY_PARAMETER, BY_WIDTH, BY_RESIDUAL = range(3)  # in a linearisation: the columns after those of the states


class Coordinate(IntEnum):
    """What an orbit holds for one state."""

    PLAIN = 0
    LOGARITHM = 1
    ABSENT = 2  # 0, since the state is zero all along the orbit
    DEPENDENT = 3  # 0, since the state follows from the others by a conserved total


def linearisation_offsets(size: int) -> tuple[int, int, int, int]:
    """Return where the later parts of an interval's linearisation start, and its length. `intervals` lists them."""
    velocities = (size + 3) * STAGES * size
    jacobian = velocities + NODES * size
    diagonal = jacobian + size * size
    return velocities, jacobian, diagonal, diagonal + size + 1


def working_offsets(size: int, constants: int, temporaries: int) -> list[int]:
    """Return the rows of working memory at which each of the arrays of `intervals` starts, and the end."""
    unknowns = STAGES * size
    lengths = [constants, HEADER + NODES * size, size, size, size * (size + 1), size * (size + 1), unknowns * unknowns]
    starts = [0]
    for length in (*lengths, unknowns * unknowns, linearisation_offsets(size)[-1], 8 * temporaries):
        starts.append(starts[-1] + length)
    return starts
