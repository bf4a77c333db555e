"""The integration methods. A new one is a module here and a line in METHODS."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol

from sweep_kernels.integration.methods import dop853, rk4, rk45, rodas, rodas5p, taylor

if TYPE_CHECKING:
    from sweep_kernels.integration.state import State
    from sweep_kernels.integration.stepper import Stepper


class Method(Protocol):
    """What is known of a method before any kernel is compiled. A `Tableau` is one."""

    @property
    def is_implicit(self) -> bool:
        """Whether its stepper solves linear systems with the Jacobian."""

    def stepper(self, state: State) -> Stepper:
        """Make the stepper that emits this method's lane code."""


METHODS: dict[str, Method] = {
    "rk4": rk4.METHOD,
    "rk45": rk45.METHOD,
    "dop853": dop853.METHOD,
    "taylor": taylor.METHOD,
    "rosenbrock": rodas.METHOD,
    "rodas5p": rodas5p.METHOD,
}
IMPLICIT = tuple(name for name, method in METHODS.items() if method.is_implicit)
