"""The stepper of a Rosenbrock method, for stiff models: one LU factorisation a step, and a linear solve a stage.

See Hairer and Wanner, Solving Ordinary Differential Equations II, section IV.7.
"""

from __future__ import annotations

from sweep_kernels.integration import dynamics, iteration_matrix
from sweep_kernels.integration.dense_output import DenseOutput
from sweep_kernels.integration.methods.runge_kutta import RungeKutta
from sweep_kernels.integration.methods.tableau import Coupling, Tableau
from sweep_kernels.integration.state import State, Step
from sweep_kernels.integration.storage import Vector
from sweep_kernels.lanes.values import Integer


class Rosenbrock(RungeKutta):
    """The stepper that solves a linear system for each stage of a tableau that has a `Coupling`.

    With a tangent, the whole system's Jacobian is block triangular, and one factorisation serves both halves.
    """

    coupling: Coupling
    time_derivative = Vector()

    def __init__(self, state: State, tableau: Tableau) -> None:
        super().__init__(state, tableau)
        assert tableau.coupling is not None
        self.coupling, self.dense_degree = tableau.coupling, 1 + len(tableau.corrections)

    def step(self, step: Step) -> None:
        state, coupling, is_forced = self.state, self.coupling, self.state.program.is_forced
        solve = iteration_matrix.factorise(state, coupling.gamma, step.h)
        if is_forced:
            dynamics.time_derivative(state, self.time_derivative)
        for stage, (earlier, timing) in enumerate(zip(coupling.earlier, coupling.timing, strict=True), 1):
            k = self.stage(stage)
            if stage > 1:
                self.evaluate(step, [stage])
            for j in state.rows():
                k[j] = k[j] + self.weighted(earlier, j) if stage > 1 else state.slope[j]
            for j in state.indices() if is_forced and timing else ():
                k[j] += (step.h * timing) * self.time_derivative[j]
            solve(k)
            if state.config.has_tangent:
                for j in state.indices():
                    state.spare[j] = step.h * k[j]
                dynamics.add_tangent_curvature(state, (state.spare, step.h * timing), k + state.size)
                solve(k + state.size)
        self.evaluate(step, [self.tableau.last])

    def workspace_rows(self) -> Integer:
        return iteration_matrix.workspace_rows(self.state)

    def dense_output(self, step: Step, j: Integer, rough: bool = False) -> DenseOutput:
        """Give the tableau's own polynomial. A stiff state's slopes are mostly error, so Hermite's would not do."""
        return DenseOutput([self.change(step, j), *self.corrections(step, j)][: 3 if rough else None])
