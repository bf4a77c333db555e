"""What an integration kernel is compiled for, and what it is told at run time."""

from __future__ import annotations

from typing import Any, NamedTuple

from sweep_kernels.equations.program import Program
from sweep_kernels.integration.tableaux import METHODS, Tableau

RECORDS = ("final", "minimum", "maximum", "mean", "trajectory", "error_estimate")


class Recipe(NamedTuple):
    program: Program
    method: str
    adaptive: bool
    records: tuple[str, ...]

    @property
    def tableau(self) -> Tableau:
        return METHODS[self.method]


class Settings(NamedTuple):
    """Floats, handed to the kernel as one array. Inside a formula each is a Lanes."""

    t_end: Any
    step: Any  # the fixed step, or the largest adaptive one
    fixed_steps: Any  # how many fixed steps reach t_end
    max_steps: Any
    rtol: Any
    atol: Any
    transient: Any
    samples: Any  # how many times a trajectory holds


class Outputs(NamedTuple):
    """The arrays that a kernel fills, a row a point; None for a record that was not asked for."""

    status: Any
    steps: Any
    final: Any = None
    minimum: Any = None
    maximum: Any = None
    mean: Any = None
    trajectory: Any = None
    error_estimate: Any = None
