"""The equations as the steppers see them: with rare populations as logarithms, and perhaps with their tangent."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from sweep_kernels.arithmetic.algebra import Algebra
from sweep_kernels.arithmetic.dual import Dual, Duals
from sweep_kernels.equations.emit import Emitter, Inputs, Seeds, Writer, rates
from sweep_kernels.equations.program import STATES
from sweep_kernels.equations.switches import Modes
from sweep_kernels.integration import populations, positivity
from sweep_kernels.integration.configuration import Trait
from sweep_kernels.integration.discontinuities import sliding
from sweep_kernels.integration.state import State
from sweep_kernels.lanes.flow import Cell, each, subroutine, when
from sweep_kernels.lanes.numbers import PLAIN, Numbers, pick
from sweep_kernels.lanes.ops import any_lane, lane_as_index, where
from sweep_kernels.lanes.values import Array, Integer, Lanes, Mask, Rows, index, lanes


def _evaluate(
    state: State,
    inputs: Inputs,
    form: Rows,
    values: Rows,
    algebra: Algebra,
    write: Writer,
    may_be_logarithms: bool = True,
) -> None:
    """Emit the time derivative of what the lanes hold of each state, its value or its logarithm, and `write` it.

    `inputs.state` gives what the lanes hold, and `values` the plain states that this stands for.
    """
    program, has_logarithms = state.program, state.config.has_logarithms and may_be_logarithms

    def lifted(algebra: Algebra, held: Any, j: Integer) -> Any:
        if not isinstance(algebra, Duals):
            return values[j]
        x = lifted(algebra.base, held.value, j)
        return Dual(x, held.scaled(pick(algebra.base, form[j] > 0, x, algebra.base.exact(1.0))))

    def value(j: Integer) -> Any:
        return lifted(algebra, inputs.state(j), j) if state.may_be_logarithm(j) else inputs.state(j)

    def slope(j: Integer, rate: Any) -> Any:
        result = pick(algebra, form[j] > 0, rate, value(j) * rate) if has_logarithms else value(j) * rate
        if program.uses("reciprocal", "call"):  # the rate of an absent population may be infinite
            result = pick(algebra, form[j] < 0, algebra.exact(0.0), result)
        return result

    def write_plain(j: Integer, result: Any) -> None:
        if has_logarithms and state.config.has_siphons and state.may_have(j, Trait.SIPHON):
            result = _of_logarithm(algebra, form[j] > 0, result, value(j))
        write(j, result)

    writers = {"slope": write_plain, "rate": lambda j, rate: write(j, slope(j, rate))}
    assign(state, algebra, inputs._replace(state=value), writers)


def assign(state: State, algebra: Algebra, inputs: Inputs, writers: Mapping[str, Writer]) -> None:
    """Emit the program's assignments that have a writer. A lane that slides combines those of both sides."""
    if state.config.slides:
        sliding.Sides(state.program, algebra, inputs, tuple(writers)).write_combined(writers)
    else:
        Emitter(state.program, algebra, inputs).assign(state.program.assignments, writers)


def _of_logarithm(algebra: Algebra, is_logarithm: Mask, slope: Any, x: Any) -> Any:
    """Turn the slope of x into that of log(x), in the lanes of `is_logarithm` only."""
    if algebra is not PLAIN:
        return pick(algebra, is_logarithm, _quotient(slope, x, 1 / algebra.split(x)[0]), slope)
    result = Cell(slope)
    with when(any_lane(is_logarithm)):
        result.value = where(is_logarithm, slope / x, slope)
    return result.value


def _quotient(above: Any, below: Any, inverse: Lanes) -> Any:
    """Divide plain or dual numbers that may be minute, where the derivative of the `inverse` would overflow."""
    if not isinstance(above, Dual):
        return above * inverse
    value = _quotient(above.value, below.value, inverse)
    change = above - below * Dual(value, {})
    return Dual(value, {direction: _quotient(x, below.value, inverse) for direction, x in change.slopes.items()})


def held_modes(state: State, rows: Rows) -> Modes:
    """Return the modes that a step holds, given their rows."""
    return Modes(rows, state.config.may_release_modes)


def _call(state: State, name: str, body: Callable[..., None], t: Lanes, y: Rows, *others: Any) -> None:
    """Run `body(source, size, form, y, *others)` as a subroutine."""

    def inner(
        layout: Array, constants: Rows, temporaries: Rows, modes: Rows, form: Rows, t: Lanes, y: Rows, *others: Any
    ) -> None:
        size = state.program.states if state.config.unrolled else layout[STATES]
        inputs = Inputs(layout, temporaries, t, constants.__getitem__, y.__getitem__, held_modes(state, modes))
        body(inputs, size, form, y, *others)

    shared = state.layout, state.inputs, state.temporaries, state.modes.rows, state.form
    subroutine(name, state.config.inlines_slope, inner, *shared, t, y, *others)


def slope(state: State, t: Lanes, y: Rows, into: Rows, values: Rows | None = None) -> None:
    """Evaluate the slopes of all rows of `y`, those of the tangent included, into `into`.

    The logarithms in `y` are first turned into the states themselves: in `values` if that is given, and otherwise in
    place.
    """
    if values is not None and values is not y:
        for j in state.indices():
            values[j] = y[j]
    values = y if values is None else values
    populations.convert_to_values(state, values)
    positivity.raise_stage(state, values)

    def body(inputs: Inputs, size: Integer, form: Rows, values: Rows, tangent: Rows, into: Rows) -> None:
        if not state.config.has_tangent:
            _evaluate(state, inputs, form, values, PLAIN, into.__setitem__)
            return
        duals = Duals(PLAIN)

        def write(j: Integer, result: Dual) -> None:
            into[j], into[size + j] = duals.split(result)

        _evaluate(state, inputs.differentiated(lambda j: {0: tangent[j]}), form, values, duals, write)

    if state.program.states is not None or state.config.has_tangent or not state.config.has_logarithms:
        _call(state, "slope", body, t, values, y + state.size, into)
        return

    def without_logarithms(inputs: Inputs, size: Integer, form: Rows, values: Rows, into: Rows) -> None:
        _evaluate(state, inputs, form, values, PLAIN, into.__setitem__, may_be_logarithms=False)

    with when(is_any := lane_as_index(state.logarithms, 0) > 0):
        _call(state, "slope", body, t, values, y + state.size, into)
    with when(~is_any):  # a family's loops are short, and the forms would be a third of what they read
        _call(state, "plain_slope", without_logarithms, t, values, into)


def outputs(state: State, t: Lanes, held: Callable[[Integer], Lanes], into: Rows) -> None:
    """Evaluate the program's outputs into `into`, where `held(j)` is state j or its logarithm."""
    for j in state.indices():
        state.values[j] = held(j)
    populations.convert_to_values(state, state.values)
    for j in state.states_with(Trait.NONNEGATIVE):
        state.values[j] = positivity.reported(state, j, state.values[j])

    def body(inputs: Inputs, size: Integer, form: Rows, values: Rows, into: Rows) -> None:
        assign(state, PLAIN, inputs, {"output": into.__setitem__})

    _call(state, "outputs", body, t, state.values, into)


def derivatives_along(state: State, t: Lanes, values: Rows, size: Integer, directions: Rows, into: Rows) -> None:
    """Differentiate the slopes of the states themselves along each column of `directions`, (size, size), at `values`.

    `into` is (size, size + 1), and its last column gets the slopes. No state counts as a logarithm here.
    """

    def body(inputs: Inputs, count: Integer, form: Rows, values: Rows, directions: Rows, into: Rows) -> None:
        count = size if isinstance(size, int) else index(count)
        along, matrix, duals = Numbers(PLAIN, directions, count), Numbers(PLAIN, into, count + 1), Duals(PLAIN)

        def fill(columns: list[Integer]) -> None:
            seeded = inputs.differentiated(lambda j: {k: along[j, column] for k, column in enumerate(columns)})

            def write(i: Integer, slope: Dual) -> None:
                matrix[i, count] = slope.value
                for k, column in enumerate(columns):
                    matrix[i, column] = duals.slope(slope, k)

            rates(state.program, duals, seeded, write, lambda i, rate: write(i, seeded.state(i) * rate))

        if isinstance(count, int):
            fill(list(range(count)))
        else:
            for column in each(count):
                fill([column])

    _call(state, "derivatives_along", body, t, values, directions, into)


def at_values(state: State) -> Inputs:
    """Return the program's inputs at `state.values`, where each switch takes its true branch."""
    return Inputs(state.layout, state.temporaries, state.t, state.inputs.__getitem__, state.values.__getitem__)


def _at_step_start(state: State) -> Inputs:
    modes = held_modes(state, state.modes.rows)
    return Inputs(state.layout, state.temporaries, state.t, state.inputs.__getitem__, state.y.__getitem__, modes)


def differentiate(state: State, seeds: Seeds, write: Writer) -> None:
    """Evaluate the slopes at the start of the step as dual numbers, where `seeds(j)` gives the derivatives of row j."""
    _evaluate(state, _at_step_start(state).differentiated(seeds), state.form, state.x, Duals(PLAIN), write)


def time_derivative(state: State, into: Rows) -> None:
    """Write the slopes' partial derivatives by the time, at the start of the step, into `into`."""
    duals, inputs = Duals(PLAIN), _at_step_start(state).differentiated(lambda j: {}, {0: lanes(1.0)})
    _evaluate(state, inputs, state.form, state.x, duals, lambda j, x: into.__setitem__(j, duals.slope(x)))


def add_tangent_curvature(state: State, direction: Sequence[Any], into: Rows) -> None:
    """Add the derivative of the tangent's slope along `direction`: a change of the states, and one of the time."""

    def body(
        inputs: Inputs, size: Integer, form: Rows, y: Rows, values: Rows, by: Rows, time: Lanes, into: Rows
    ) -> None:
        inner = Duals(PLAIN)
        inputs = inputs.differentiated(lambda j: {0: y[size + j]})
        inputs = inputs.differentiated(lambda j: {0: inner.exact(by[j])}, {0: inner.exact(time)})

        def write(j: Integer, result: Dual) -> None:
            into[j] += Duals(inner).split(result)[-1]

        _evaluate(state, inputs, form, values, Duals(inner), write)

    _call(state, "curvature", body, state.t, state.y, state.x, *direction, into)
