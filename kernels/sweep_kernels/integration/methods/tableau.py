"""The Butcher tableau of a Runge-Kutta or Rosenbrock method."""

from __future__ import annotations

import math
import operator
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sweep_kernels.integration.state import State
    from sweep_kernels.integration.stepper import Stepper

Weights = tuple[float, ...]  # one for each stage, from stage 0; trailing zeros may be left out


@dataclass(frozen=True)
class Coupling:
    """The further coefficients of a Rosenbrock method.

    Stage s solves (1/gamma - hJ) k = f + `earlier` stages + h·`timing`·∂f/∂t.
    """

    gamma: float
    earlier: tuple[Weights, ...]  # from stage 1
    timing: Weights


@dataclass(frozen=True)
class Tableau:
    """The coefficients of one method. It checks its own row sums.

    Stage 0 is the slope at the start of a step. Stage `last` is at its end, and is the next step's stage 0.

    With θ from 0 to 1 across a step, the dense output is the cubic through both ends and their slopes, plus
    h·θ²(1-θ)²·(c0 + θ·(c1 + (1-θ)·(c2 + θ·c3))), each c being the stages weighted by a row of `corrections`.
    A Rosenbrock method cannot trust those slopes, and its `corrections` give all terms but the linear one instead.
    """

    order: int
    stages: tuple[Weights, ...]  # from stage 1; those after `last` serve the dense output alone
    nodes: Weights
    last: int
    errors: tuple[Weights, ...] = ()  # a second, lower-order estimate is blended in as DOP853 does
    corrections: tuple[Weights, ...] = ()
    stability_limit: float = math.inf  # of h·|λ| on the negative axis
    coupling: Coupling | None = None
    # The dense output's error as a share of its last term, if it can be far greater than the step's.
    dense_error: float = 0.0
    is_optimistic: bool = False  # whether, on a linear problem, the estimate is of higher order than the dense output

    def __post_init__(self) -> None:
        # On y' = 1, each stage of an explicit method is 1, and those of a Rosenbrock method are its `timing`.
        on_constant = (1.0, *self.coupling.timing, 1.0) if self.coupling else (1.0,) * len(self.stages) + (1.0,)
        sums = [*zip(self.stages, self.nodes, strict=True), *((row, 0.0) for row in self.errors + self.corrections)]
        for row, total in sums:
            if abs(math.fsum(map(operator.mul, row, on_constant)) - total) > 1e-14 * math.fsum(map(abs, row)):
                raise ValueError("a stage's weights must add up to its node, and those of errors and corrections to 0")
        if self.nodes[self.last - 1] != 1 or any(len(row) > stage for stage, row in enumerate(self.stages, 1)):
            raise ValueError("a tableau must be explicit, and its last stage at the end of the step")

    @property
    def is_implicit(self) -> bool:
        return self.coupling is not None

    def places(self) -> list[int]:
        """Say which vector holds each stage. A stage takes the place of one that nothing reads any more."""
        always = [*self.errors, *self.corrections, *self.stages[self.last - 1 :]]
        places, free = list[int](), list[int]()
        for stage in range(len(self.stages) + 1):
            places.append(free.pop() if free and stage < self.last else stage)
            later = [*always, *self.stages[stage:]]
            is_read = [any(row[k:] and row[k] for row in later) for k in range(stage)]
            if not self.coupling:
                free = [k for k in range(1, stage) if not is_read[k] and places.count(k) == 1 and places[k] == k]
        return places

    def stepper(self, state: State) -> Stepper:
        """Make the stepper that emits this method's lane code."""
        # Lane code needs Numba, which a process that finds its kernels in the cache never imports.
        from sweep_kernels.integration.methods.rosenbrock import Rosenbrock
        from sweep_kernels.integration.methods.runge_kutta import RungeKutta

        return (Rosenbrock if self.coupling else RungeKutta)(state, self)
