"""The classical Runge-Kutta method of order 4. It has no error estimate, and so takes fixed steps."""

from sweep_kernels.integration.methods.tableau import Tableau

METHOD = Tableau(
    order=4,
    stages=((1 / 2,), (0, 1 / 2), (0, 0, 1), (1 / 6, 1 / 3, 1 / 3, 1 / 6)),
    nodes=(1 / 2, 1 / 2, 1, 1),
    last=4,
)
