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
from sweep_kernels.integration.storage import Vector, Vectors
from sweep_kernels.lanes.values import Integer, Lanes, Rows

_TINY = 1e-300


class RungeKutta(Stepper):
    """The stepper that evaluates a tableau's stages, of which the last is the first of the next step (FSAL)."""

    tableau: Tableau
    _places: list[int]
    _works_ahead: bool
    _inner_stage, _error = Vectors(with_tangent=True), Vectors(with_tangent=True)
    _ahead = Vector(with_tangent=True)  # the next stage's argument, but for the slope that is about to be computed

    def __init__(self, state: State, tableau: Tableau) -> None:
        super().__init__(state)
        self.tableau, self.order, self.stability_limit = tableau, tableau.order, tableau.stability_limit
        self.estimates, self.dense_degree = len(tableau.errors), 3 + len(tableau.corrections)
        self.dense_error = tableau.dense_error
        self._places = tableau.places()
        # A large model's vectors are in memory, and each is read for as many purposes at once as it can be.
        self._works_ahead = state.config.adaptive and not (state.config.unrolled or tableau.is_implicit)

    def step(self, step: Step) -> None:
        self.evaluate(step, range(1, self.tableau.last + 1))

    def errors(self, row: Integer) -> list[Lanes]:
        if not self._works_ahead:
            return [self.weighted(weights, row) for weights in self.tableau.errors]
        last, newest = self.tableau.last, self.stage(self.tableau.last)
        return [
            combine((1, *weights[last:]), [self._error(k)[row], newest[row]][: 1 + len(weights[last:])])
            for k, weights in enumerate(self.tableau.errors)
        ]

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
        return self._inner_stage(self._places[number])

    def weighted(self, weights: Sequence[float], row: Integer) -> Lanes:
        """Sum one row of the stages, with a weight for each stage."""
        return combine(weights, [self.stage(k)[row] for k in range(len(weights))])

    def alongside(self, stage: int, row: Integer) -> None:
        """Compute anything else that a stage needs of the earlier ones, while a row of them is at hand."""
        if self._works_ahead and stage == self.tableau.last:
            for k, total in enumerate([self.weighted(weights[:stage], row) for weights in self.tableau.errors]):
                self._error(k)[row] = total

    def _newest(self, stage: int) -> int:
        """Return the first slope that is added to a stage's argument alone, and not as part of a weighted sum.

        That is the newest, since the others can be summed while it is being computed. A fixed step is multiplied into
        all the weights once and for all.
        """
        return len(self.tableau.stages[stage - 1]) - 1 if self.state.config.adaptive else 0

    def _without_newest(self, step: Step, stage: int, row: Integer) -> Lanes:
        weights, y = self.tableau.stages[stage - 1][: self._newest(stage)], self.state.y[row]
        return y + step.h * self.weighted(weights, row) if any(weights) else y

    def _is_prepared(self, stage: int) -> bool:
        """Say whether a stage's argument is begun in the stage before, as every other long one is."""
        is_in_turn = stage < self.tableau.last and (self.tableau.last - stage) % 2 == 1
        return self._works_ahead and is_in_turn and sum(map(bool, self.tableau.stages[stage - 1])) > 3

    def evaluate(self, step: Step, stages: Iterable[int]) -> None:
        """Evaluate the right-hand side for each of some stages."""
        state, tableau = self.state, self.tableau
        for stage in stages:
            weights, node, is_last = tableau.stages[stage - 1], tableau.nodes[stage - 1], stage == tableau.last
            y = state.trial if is_last else state.spare
            for j in state.rows():
                total = self._ahead[j] if self._is_prepared(stage) else self._without_newest(step, stage, j)
                for k in range(self._newest(stage), len(weights)):
                    if weights[k]:
                        total += (step.h * weights[k]) * self.stage(k)[j]
                if self._is_prepared(stage + 1):
                    self._ahead[j] = self._without_newest(step, stage + 1, j)
                self.alongside(stage, j)
                y[j] = total
            if is_last:
                self.evaluate_end(step)
            else:
                dynamics.slope(state, step.t_next if node == 1 else step.t + node * step.h, y, self.stage(stage))
