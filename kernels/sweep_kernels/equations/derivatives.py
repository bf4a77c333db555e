"""Kernels that evaluate a model's derivatives at given states, at time 0."""

from __future__ import annotations

from collections.abc import Callable

from sweep_kernels.arithmetic.algebra import Algebra
from sweep_kernels.arithmetic.dual import Duals
from sweep_kernels.equations import DERIVATIVES_MEMORY
from sweep_kernels.equations.emit import Inputs, if_population, rates, rates_and_jacobian, small_size
from sweep_kernels.equations.program import Program
from sweep_kernels.equations.workspace import offsets
from sweep_kernels.lanes.bridge import formula
from sweep_kernels.lanes.groups import groups
from sweep_kernels.lanes.numbers import PLAIN, Numbers
from sweep_kernels.lanes.ops import as_rows
from sweep_kernels.lanes.values import Floats, Integer, Ints, lanes


def build(program: Program, order: int) -> Callable[..., None]:
    """Make the kernel that evaluates a program's derivatives of order 1 or 3.

    For order 1, `out` is (points, states, states + 1): the Jacobian of the rates, and then the rates. For order 3 it is
    (points, 2, states): the two results of `VectorField.multilinear_forms`, from duals that are nested three deep.
    """

    @formula
    def body(points: tuple, layout: Ints, heap: Floats, out: Floats) -> None:
        starts, size = offsets(layout, *DERIVATIVES_MEMORY[order]), small_size(program, layout)
        constants, x, *others, temporaries, _ = (as_rows(heap, 0) + start for start in starts)
        inputs = Inputs(layout, temporaries, lanes(0.0), constants.__getitem__, x.__getitem__)
        for group in groups(points, constants, starts[2 if order == 1 else 5]):
            if order == 1:
                rates_and_jacobian(program, inputs, size, Numbers(PLAIN, others[0], size + 1))
                group.write_rows(out, size * (size + 1), 0, others[0], size * (size + 1))
                continue
            deeper, algebra = inputs, PLAIN
            for direction in others[:3]:
                deeper, algebra = _along(deeper, algebra, direction.__getitem__), Duals(algebra)  # type: ignore[assignment]

            def write(j: Integer, rate: object, algebra: Algebra = algebra, inputs: Inputs = deeper) -> None:
                parts = algebra.split(if_population(program, layout, algebra, j, lambda: inputs.state(j) * rate, rate))
                others[3][j], others[4][j] = parts[0b011], parts[0b111]

            rates(program, algebra, deeper, write)
            group.write_rows(out, 2 * size, 0, others[3], 2 * size)

    def derivatives(
        count: int,
        fixed: Floats,
        varying_count: int,
        varying_rows: Ints,
        varying: Floats,
        layout: Ints,
        heap: Floats,
        out: Floats,
    ) -> None:
        body((count, fixed, varying_count, varying_rows, varying), layout, heap, out)

    return derivatives


def _along(inputs: Inputs, algebra: Algebra, direction: Callable) -> Inputs:
    """Wrap a program's inputs in one more level of duals, which differentiate along `direction`."""
    return inputs.differentiated(lambda j: {0: algebra.exact(direction(j))})
