"""Runge-Kutta and Rosenbrock methods, as numbers. A new method is one more entry in METHODS."""

from __future__ import annotations

import math
import operator
from dataclasses import dataclass

from sweep_kernels.integration import dop853

Weights = tuple[float, ...]  # one a stage, from stage 0; trailing zeros may be left out


@dataclass(frozen=True)
class Coupling:
    """What makes a Rosenbrock method. Stage s solves (1/gamma - hJ) k = f + `earlier` stages + h·`timing`·∂f/∂t."""

    gamma: float
    earlier: tuple[Weights, ...]  # from stage 1
    timing: Weights


@dataclass(frozen=True)
class Tableau:
    """Stage 0 is the slope at the start of a step. Stage `last` is at its end, and is the next step's stage 0.

    With θ from 0 to 1 across a step, the interpolant is the cubic through both ends and their slopes, plus
    h·θ²(1-θ)²·(c0 + θ·(c1 + (1-θ)·(c2 + θ·c3))), each c being the stages weighted by a row of `corrections`.
    A Rosenbrock method cannot trust those slopes, and its `corrections` give the cubic's two inner terms instead.
    """

    order: int
    stages: tuple[Weights, ...]  # from stage 1; those after `last` serve the interpolant alone
    nodes: Weights
    last: int
    errors: tuple[Weights, ...] = ()  # a second, lower-order estimate is blended in as DOP853 does
    corrections: tuple[Weights, ...] = ()
    stability_limit: float = math.inf  # of h·|λ| on the negative axis
    coupling: Coupling | None = None

    def __post_init__(self) -> None:
        # On y' = 1, each stage of an explicit method is 1, and those of a Rosenbrock method are its `timing`.
        on_constant = (1.0, *self.coupling.timing, 1.0) if self.coupling else (1.0,) * len(self.stages) + (1.0,)
        sums = [*zip(self.stages, self.nodes, strict=True), *((row, 0.0) for row in self.errors + self.corrections)]
        for row, total in sums:
            if abs(math.fsum(map(operator.mul, row, on_constant)) - total) > 2e-15 * math.fsum(map(abs, row)):
                raise ValueError("a stage's weights must add up to its node, and those of errors and corrections to 0")
        if self.nodes[self.last - 1] != 1 or any(len(row) > stage for stage, row in enumerate(self.stages, 1)):
            raise ValueError("a tableau must be explicit, and its last stage at the end of the step")

    @property
    def interpolant_degree(self) -> int:
        return (1 if self.coupling else 3) + len(self.corrections)


_RODAS_END = (0, 1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895)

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
        stability_limit=3.3,
    ),
    "dop853": Tableau(8, dop853.STAGES, dop853.NODES, 12, dop853.ERRORS, dop853.CORRECTIONS, stability_limit=6.1),
    # RODAS, from Hairer and Wanner, Solving Ordinary Differential Equations II: order 4, L-stable, stiffly accurate.
    "rosenbrock": Tableau(
        order=4,
        stages=(
            (),
            (0, 1.544),
            (0, 0.9466785280815826, 0.2557011698983284),
            (0, 3.314825187068521, 2.896124015972201, 0.9986419139977817),
            _RODAS_END,
            (*_RODAS_END, 1),
            (*_RODAS_END, 1, 1),
        ),
        nodes=(0, 0.386, 0.21, 0.63, 1, 1, 1),
        last=7,
        errors=((0, 0, 0, 0, 0, 0, 1),),
        corrections=(
            (0, 10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823, 1.025137723295662),
            (0, -0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386, -6.594389125716872),
        ),
        coupling=Coupling(
            gamma=0.25,
            earlier=(
                (),
                (0, -5.6688),
                (0, -2.430093356833875, -0.2063599157091915),
                (0, -0.1073529058151375, -9.594562251023355, -20.47028614809616),
                (0, 7.496443313967647, -10.24680431464352, -33.99990352819905, 11.7089089320616),
                (0, 8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054),
            ),
            timing=(0.25, -0.1043, 0.1035, -0.0362, 0, 0),
        ),
    ),
}
