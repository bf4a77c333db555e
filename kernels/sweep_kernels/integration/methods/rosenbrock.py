"""The stepper of a Rosenbrock method, for stiff models: one LU factorisation a step, and a linear solve a stage.

See Hairer and Wanner, Solving Ordinary Differential Equations II, section IV.7.
"""

from __future__ import annotations

from collections.abc import Sequence

from sweep_kernels.integration import dynamics, iteration_matrix
from sweep_kernels.integration.dense_output import DenseOutput
from sweep_kernels.integration.methods.runge_kutta import RungeKutta
from sweep_kernels.integration.methods.tableau import Coupling, Tableau
from sweep_kernels.integration.state import State, Step
from sweep_kernels.integration.storage import Vector
from sweep_kernels.lanes.ops import larger, rough_inverse_root, smaller
from sweep_kernels.lanes.values import Integer, Lanes


class Rosenbrock(RungeKutta):
    """The stepper that solves a linear system for each stage of a tableau that has a `Coupling`.

    With a tangent, the whole system's Jacobian is block triangular, and one factorisation serves both halves.
    """

    coupling: Coupling
    time_derivative = Vector()
    earlier = Vector(with_tangent=True)  # what the earlier stages add to the right-hand side of this one

    def __init__(self, state: State, tableau: Tableau) -> None:
        super().__init__(state, tableau)
        assert tableau.coupling is not None
        self.coupling, self.dense_degree = tableau.coupling, 1 + len(tableau.corrections)

    def step(self, step: Step) -> None:
        state, coupling, is_forced = self.state, self.coupling, self.state.program.is_forced
        solve = iteration_matrix.factorise(state, coupling.gamma, step.h)
        if is_forced:
            dynamics.time_derivative(state, self.time_derivative)
        for stage, timing in enumerate(coupling.timing, 1):
            k, addend = self.stage(stage), self.earlier if stage > 1 else state.slope
            if stage > 1:
                self.evaluate(step, [stage])
            for j in state.rows() if stage == 1 else ():
                k[j] = 0.0
            for j in state.indices() if is_forced and timing else ():
                k[j] += (step.h * timing) * self.time_derivative[j]
            solve(k, addend)
            if state.config.has_tangent:
                for j in state.indices():
                    state.spare[j] = step.h * k[j]
                dynamics.add_tangent_curvature(state, (state.spare, step.h * timing), k + state.size)
                solve(k + state.size, addend + state.size)
        self.evaluate(step, [self.tableau.last])

    def blend(self, squares: Sequence[Lanes]) -> Lanes:
        """Enlarge an optimistic estimate to the error of the dense output, which is the more the tighter rtol is.

        The factor is 8 at an rtol of 1e-6 and 80 at 1e-10. It falls again where rounding error would stall the steps.
        """
        if not self.tableau.is_optimistic:
            return squares[0]
        rtol = self.state.settings.rtol
        factor = 8 * larger(
            smaller(smaller(rough_inverse_root(1e6 * rtol, 4), 10), 1e12 * rtol), smaller(1e13 * rtol, 1)
        )
        return squares[0] * larger(factor * factor, 1)

    def alongside(self, stage: int, row: Integer) -> None:
        if stage < self.tableau.last:
            self.earlier[row] = self.weighted(self.coupling.earlier[stage - 1], row)

    def workspace_rows(self) -> Integer:
        return iteration_matrix.workspace_rows(self.state)

    def dense_output(self, step: Step, j: Integer, rough: bool = False) -> DenseOutput:
        """Give the tableau's own polynomial. A stiff state's slopes are mostly error, so Hermite's would not do."""
        return DenseOutput([self.change(step, j), *self.corrections(step, j)][: 3 if rough else None])
