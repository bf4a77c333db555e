"""The stepper of an explicit Runge-Kutta method, for any tableau.

See Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I, sections II.4 to II.6.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from sweep_kernels.integration import dynamics
from sweep_kernels.integration.dense_output import DenseOutput, combine
from sweep_kernels.integration.methods.tableau import Tableau
from sweep_kernels.integration.state import State, Step
from sweep_kernels.integration.stepper import Stepper
from sweep_kernels.integration.storage import Vectors
from sweep_kernels.lanes.values import Integer, Lanes, Rows

_TINY = 1e-300


class RungeKutta(Stepper):
    """The stepper that evaluates a tableau's stages, of which the last is the first of the next step (FSAL)."""

    tableau: Tableau
    _inner_stage = Vectors(with_tangent=True)

    def __init__(self, state: State, tableau: Tableau) -> None:
        super().__init__(state)
        self.tableau, self.order, self.stability_limit = tableau, tableau.order, tableau.stability_limit
        self.estimates, self.dense_degree = len(tableau.errors), 3 + len(tableau.corrections)

    def step(self, step: Step) -> None:
        self.evaluate(step, range(1, self.tableau.last + 1))

    def errors(self, row: Integer) -> list[Lanes]:
        return [self.weighted(weights, row) for weights in self.tableau.errors]

    def blend(self, squares: Sequence[Lanes]) -> Lanes:
        """Stretch the first estimate by a second one of lower order, as DOP853 does."""
        first = squares[0]
        return first * (first / (first + 0.01 * squares[1] + _TINY)) if len(squares) == 2 else first

    def prepare_dense_output(self, step: Step) -> None:
        self.evaluate(step, range(self.tableau.last + 1, len(self.tableau.stages) + 1))

    def dense_output(self, step: Step, j: Integer, rough: bool = False) -> DenseOutput:
        """Give the cubic Hermite interpolant, followed by the tableau's corrections."""
        change = self.change(step, j)
        bend = step.h * self.state.slope[j] - change
        hermite = [change, bend, change - bend - step.h * self.state.trial_slope[j]]
        return DenseOutput(hermite if rough else hermite + self.corrections(step, j))

    def change(self, step: Step, j: Integer) -> Lanes:
        """Return the change in state j over the whole step."""
        return step.h * self.weighted(self.tableau.stages[self.tableau.last - 1], j)

    def corrections(self, step: Step, j: Integer) -> list[Lanes]:
        """Return the terms of state j's dense output that the tableau's `corrections` give."""
        return [step.h * self.weighted(weights, j) for weights in self.tableau.corrections]

    def stage(self, number: int) -> Rows:
        """Return the vector that holds one stage."""
        if number in (0, self.tableau.last):
            return self.state.trial_slope if number else self.state.slope
        return self._inner_stage(number)

    def weighted(self, weights: Sequence[float], row: Integer) -> Lanes:
        """Sum one row of the stages, with a weight for each stage."""
        return combine(weights, [self.stage(k)[row] for k in range(len(weights))])

    def alongside(self, stage: int, row: Integer) -> None:
        """Compute anything else that a stage needs of the earlier ones, while a row of them is at hand."""

    def evaluate(self, step: Step, stages: Iterable[int]) -> None:
        """Evaluate the right-hand side for each of some stages."""
        state, tableau = self.state, self.tableau
        for stage in stages:
            weights, node, is_last = tableau.stages[stage - 1], tableau.nodes[stage - 1], stage == tableau.last
            y = state.trial if is_last else state.spare
            # The newest slope comes last and alone, since everything else can be summed while it is being computed.
            # A fixed step is multiplied into the weights once and for all.
            alone = len(weights) - 1 if state.config.adaptive else 0
            for j in state.rows():
                total = state.y[j] + step.h * self.weighted(weights[:alone], j) if any(weights[:alone]) else state.y[j]
                for k in range(alone, len(weights)):
                    if weights[k]:
                        total += (step.h * weights[k]) * self.stage(k)[j]
                self.alongside(stage, j)
                y[j] = total
            if is_last:
                self.evaluate_end(step)
            else:
                dynamics.slope(state, step.t_next if node == 1 else step.t + node * step.h, y, self.stage(stage))
