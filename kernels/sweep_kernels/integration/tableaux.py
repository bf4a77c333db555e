"""Explicit Runge-Kutta methods, as numbers. A new method is one more entry in METHODS."""

from __future__ import annotations

import math
from dataclasses import dataclass

from sweep_kernels.integration import dop853

Weights = tuple[float, ...]  # one a stage, from stage 0; trailing zeros may be left out


@dataclass(frozen=True)
class Tableau:
    """Stage 0 is the slope at the start of a step. Stage `last` is at its end, and is the next step's stage 0.

    With θ from 0 to 1 across a step, the interpolant is the cubic through both ends and their slopes, plus
    h·θ²(1-θ)²·(c0 + θ·(c1 + (1-θ)·(c2 + θ·c3))), each c being the stages weighted by a row of `corrections`.
    """

    order: int
    stages: tuple[Weights, ...]  # from stage 1; those after `last` serve the interpolant alone
    nodes: Weights
    last: int
    errors: tuple[Weights, ...] = ()  # a second, lower-order estimate is blended in as DOP853 does
    corrections: tuple[Weights, ...] = ()

    def __post_init__(self) -> None:
        sums = [*zip(self.stages, self.nodes, strict=True), *((row, 0.0) for row in self.errors + self.corrections)]
        if any(abs(math.fsum(row) - total) > 1e-15 * math.fsum(map(abs, row)) for row, total in sums):
            raise ValueError("a stage's weights must add up to its node, and those of errors and corrections to 0")
        if self.nodes[self.last - 1] != 1 or any(len(row) > stage for stage, row in enumerate(self.stages, 1)):
            raise ValueError("a tableau must be explicit, and its last stage at the end of the step")

    @property
    def interpolant_degree(self) -> int:
        return 3 + len(self.corrections)


METHODS = {
    "rk4": Tableau(
        order=4,
        stages=((1 / 2,), (0, 1 / 2), (0, 0, 1), (1 / 6, 1 / 3, 1 / 3, 1 / 6)),
        nodes=(1 / 2, 1 / 2, 1, 1),
        last=4,
    ),
    # Dormand and Prince (1980), with Shampine's (1986) interpolant.
    "rk45": Tableau(
        order=5,
        stages=(
            (1 / 5,),
            (3 / 40, 9 / 40),
            (44 / 45, -56 / 15, 32 / 9),
            (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
            (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
            (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
        ),
        nodes=(1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1),
        last=6,
        errors=((71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40),),
        corrections=(
            (
                -12715105075 / 11282082432,
                0,
                87487479700 / 32700410799,
                -10690763975 / 1880347072,
                701980252875 / 199316789632,
                -1453857185 / 822651844,
                69997945 / 29380423,
            ),
        ),
    ),
    "dop853": Tableau(8, dop853.STAGES, dop853.NODES, 12, dop853.ERRORS, dop853.CORRECTIONS),
}
