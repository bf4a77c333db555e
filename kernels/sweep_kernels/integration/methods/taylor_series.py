"""The stepper of Taylor's method. The series gives the step's length, its end and its dense output.

The series is in the time divided by a *unit*, which is about one step, so that no coefficient overflows or underflows
whatever the model's units. The length comes from the last two coefficients, as in Jorba and Zou (2005), Experimental
Mathematics 14, section 3.2. Those can vanish by chance, or where the solution is not analytic. So the error is
estimated apart from them, by the *defect*: how far the polynomial's slope is from the equations' at the step's end.
In a smooth solution the defect also gives the next term of the series, which is added (local extrapolation).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from sweep_kernels.arithmetic.dual import Dual, Duals
from sweep_kernels.equations.convolution import Tape, TapeInMemory
from sweep_kernels.equations.emit import Inputs
from sweep_kernels.equations.series import Coefficients, Term, allowed_change, inverse_of
from sweep_kernels.integration import dynamics, populations, positivity, tangent, tolerances
from sweep_kernels.integration.configuration import Trait
from sweep_kernels.integration.dense_output import DenseOutput, PowerSeries
from sweep_kernels.integration.methods.taylor import convolutions
from sweep_kernels.integration.state import State, Step
from sweep_kernels.integration.stepper import Stepper
from sweep_kernels.integration.storage import Register, Vector
from sweep_kernels.lanes.flow import Cell, each, span, stack_rows, subroutine, when, zeroed_rows
from sweep_kernels.lanes.numbers import pick
from sweep_kernels.lanes.ops import any_lane, equal, larger, rough_inverse_root, smaller, where
from sweep_kernels.lanes.values import Integer, Lanes, Mask, Rows, index, lanes

_MOST_UNROLLED = 6000  # multiply-adds in all convolutions. Beyond this, the loop over the orders runs at run time
_AIM = 4.0  # tolerances that the last term may be. The error is two terms further on, and about a tenth of it
_LEAST_RATIO = 0.25  # of a term to the one before, as far as the error estimate believes
_SHORTEST_PACED = 1e-9  # of t_end: an exponent with a pole, as in exp(-1/x), must not stall the steps


class TaylorSeries(Stepper):
    """The stepper that expands each state in its Taylor series, and sums that."""

    unit = Register()
    last_weight = Register()  # of the last coefficient in the step's change, divided by the step
    defect = Vector(with_tangent=True)
    is_unrolled: bool  # whether the loop over the orders is
    in_registers: bool  # whether, besides, the loops over the states are
    length: int  # of each series, without the term from the defect
    rows: Rows  # the series of each state and of the tangent, then those of their rates, then the tape
    paces: Rows  # by order: see `Coefficients.pace`

    def __init__(self, state: State) -> None:
        super().__init__(state)
        config = state.config
        self.dense_degree, self.estimates = config.order, 2
        self.order = self.length = config.order
        self.stability_limit = 1.35 + 0.37 * config.order
        self.stiff_share = 0.6  # steps that are limited by accuracy reach 0.3
        work = convolutions(state.program) * config.order**2 // 2 * (3 if config.has_tangent else 1)
        self.is_unrolled = work <= _MOST_UNROLLED and not config.slides and state.program.weight < 1000
        self.in_registers = self.is_unrolled and config.unrolled
        self.rows = stack_rows(self._tape_start) if self.in_registers else state.workspace
        self.paces = stack_rows(self.length)

    @property
    def _count(self) -> Integer:
        """The number of states, with the rows of the tangent."""
        return self.state.size * (2 if self.state.config.has_tangent else 1)

    @property
    def _tape_start(self) -> Any:
        return 2 * self._count * self.length

    def _series(self, row: Integer) -> Rows:
        return self.rows + row * self.length

    def _rate(self, row: Integer) -> Rows:
        return self._series(self._count + row)

    def workspace_rows(self) -> Integer:
        """Count the histories in a pass over the program that keeps nothing, so that LLVM leaves only its loops."""
        if self.in_registers:
            return 0
        tape = TapeInMemory(nowhere := zeroed_rows(self.length), 0)
        self._evaluate(self._algebra(0, tape), lambda row: nowhere, lambda row: nowhere, lanes(1.0))
        return self._tape_start + tape.used.value * self.length

    # The series

    def expand(self, unit: Lanes) -> None:
        """Compute the series of what the lanes hold of each state, in the time divided by `unit`."""
        state, last = self.state, self.length - 1
        self.unit = unit
        for j in state.indices():
            self._series(j)[0] = state.x[j]
            if state.config.has_tangent:
                row = state.size + j
                self._series(row)[0] = state.y[row] * populations.value_derivative(state, j, state.x[j])
        tape = Tape() if self.in_registers else TapeInMemory(self.rows + self._tape_start, self.length)
        counts = set()
        for orders in ([0], span(1, last if self.is_unrolled else index(last))):
            for k in orders:
                algebra = self._algebra(k, tape)
                self._evaluate(algebra, self._series, self._rate, unit * inverse_of(k + 1))
                self.paces[k] = algebra.pace.value
                counts.add(tape.taken)
        assert len(counts) == 1, "each order must ask for the same histories"
        self._take_logarithms()

    def _algebra(self, order: Integer, tape: Tape) -> Coefficients:
        program = self.state.program
        return Coefficients(order, self.length - 2, tape, program.states is not None, program.uses("call"))

    def _evaluate(
        self,
        of: Coefficients,
        series: Callable[[Integer], Rows],
        rate_series: Callable[[Integer], Rows],
        factor: Lanes,
    ) -> None:
        """Emit one order of the slopes, and store it, times `factor`, as the next order of the states."""
        state, k, has_tangent = self.state, of.order, self.state.config.has_tangent
        algebra: Any = Duals(of) if has_tangent else of
        known: dict[int, Any] = {}

        def parts(number: Any) -> Iterable[tuple[Integer, Term]]:
            return ((0, number.value), (state.size, algebra.slope(number))) if has_tangent else ((0, number),)

        def joined(of_row: Callable[[Integer], Term], j: Integer) -> Any:
            return Dual(of_row(j), {0: of_row(state.size + j)}) if has_tangent else of_row(j)

        def value(j: Integer) -> Any:
            number = joined(lambda row: of.stored(series(row)), j)
            return known.setdefault(j, number) if isinstance(j, int) else number

        def write(j: Integer, slope: Any) -> None:
            for offset, part in parts(slope):
                series(offset + j)[k + 1] = factor * part.coefficient

        def write_rate(j: Integer, rate: Any) -> None:
            for offset, part in parts(rate):
                rate_series(offset + j)[k] = part.coefficient
            if not (rate.value if has_tangent else rate).is_constant:
                rate = joined(lambda row: of.stored(rate_series(row)), j)
            slope = value(j) * rate
            if state.program.uses("reciprocal", "call"):  # the rate of an absent population may be infinite
                slope = pick(algebra, state.form[j] < 0, algebra.exact(0.0), slope)
            write(j, slope)

        is_linear = index(k).equals(1).in_every_lane()
        time = of.term(state.t, lambda: where(is_linear, self.unit, 0), 1)
        inputs = Inputs(
            state.layout,
            state.temporaries,
            Dual(time, {}) if has_tangent else time,
            lambda k: algebra.exact(state.inputs[k]),
            value,
            dynamics.held_modes(state, state.modes.rows),
        )
        dynamics.assign(state, algebra, inputs, {"slope": write, "rate": write_rate})

    def _take_logarithms(self) -> None:
        """Put the series of a state's logarithm in the place of its own, in the lanes that hold the logarithm."""
        state, offsets = self.state, (0, self.state.size)[: 1 + self.state.config.has_tangent]
        for j in state.states_with_forms() if state.config.has_logarithms else ():
            with when(any_lane(is_logarithm := populations.is_logarithm(state, j))):
                if state.config.has_siphons and state.may_have(j, Trait.SIPHON):
                    with when(any_lane(state.has(j, Trait.SIPHON))):
                        self._divide_slopes([offset + j for offset in offsets])
                for row in (offset + j for offset in offsets):
                    series, rate = self._series(row), self._rate(row)
                    for k in range(1, self.length):
                        series[k] = where(is_logarithm, (self.unit * (1 / k)) * rate[k - 1], series[k])
                for k in (1, 2):
                    own = where(is_logarithm, abs(self._series(j)[k]) / allowed_change(state.y[j]), 0)
                    self.paces[k] = larger(own, self.paces[k])

    def _divide_slopes(self, rows: list[Integer]) -> None:
        """Work out the rates of a siphon's member, and of its tangent, from their series."""
        length, count = self.length, len(rows)
        given, rates = stack_rows(count * length), stack_rows(count * length)
        for part, row in enumerate(rows):
            for k in range(length):
                given[part * length + k] = self._series(row)[k]

        def body(given: Rows, rates: Rows, unit: Lanes) -> None:
            def divide(top: Callable[[Integer], Lanes], result: Rows, terms: int) -> None:
                for k in each(index(terms)):
                    total = Cell(top(k))
                    for j in each(k):
                        total.value -= result[j] * given[k - j]
                    result[k] = total.value / given[0]

            divide(lambda k: lanes(k + 1) * given[k + 1], rates, length - 1)  # x'/x
            if count == 2:
                divide((given + length).__getitem__, rates + length, length)  # δx/x, to be differentiated
            for k in each(index(length - 1)):
                rates[k] /= unit
                if count == 2:
                    rates[length + k] = lanes(k + 1) * rates[length + k + 1] / unit

        subroutine("divide_slopes", False, body, given, rates, self.unit)
        for part, row in enumerate(rows):
            for k in range(length - 1):
                self._rate(row)[k] = rates[part * length + k]

    # The step

    def proposal(self) -> Lanes:
        """Return the step, as a multiple of the unit, in which the last two terms stay within the tolerance."""
        state, last = self.state, self.length - 1
        norms, fault = {last - 1: Cell(0.0), last: Cell(0.0)}, Cell(0.0)
        for row, weight in self._weights():
            fault.value += 0.0 * self._series(row)[last]
            for k, norm in norms.items():
                norm.value = larger(abs(self._series(row)[k]) * weight, norm.value)
        multiple = Cell(smaller(*(rough_inverse_root(norm.value, k) for k, norm in norms.items())))
        with when(any_lane(is_singular := ~equal(fault.value, 0))):
            self._fall_back_on_euler(is_singular)
            multiple.value = where(is_singular, math.inf, multiple.value)
        if not (state.config.has_logarithms or state.program.uses("call")):
            return multiple.value
        paced = smaller(1 / self.paces[1], rough_inverse_root(self.paces[2], 2))
        return smaller(larger(paced, _SHORTEST_PACED * state.settings.t_end / self.unit), multiple.value)

    def _weights(self) -> Iterator[tuple[Integer, Lanes]]:
        """Yield each row with the inverse of the size that its last terms may have."""
        state = self.state
        for j in state.indices():
            size = abs(state.y[j])
            if state.may_have(j, Trait.SIGNED):  # one that is passing through zero will not end the step there
                size = larger(abs(self._series(j)[1]), size)
            weight = (1 / _AIM) / tolerances.allowed_error(state, j, size)
            if not (state.config.has_atol or (isinstance(j, int) and state.may_be_population(j))):
                weight = where(size > 0, weight, 0)  # a state that is just being born is judged by its defect
            yield j, weight
        yield from tangent.proposal_weights(state) if state.config.has_tangent else ()

    def _fall_back_on_euler(self, mask: Mask) -> None:
        """Keep just the slope, in the lanes whose series is not finite."""
        for row in self.state.rows():
            for k in range(1, self.length):
                self._series(row)[k] = where(
                    mask, 0 if k > 1 else self.unit * self.state.slope[row], self._series(row)[k]
                )

    def step(self, step: Step) -> None:
        state = self.state
        if not state.config.adaptive:
            self.expand(step.h)
        per_unit = 1 / self.unit
        theta = step.h * per_unit
        self.last_weight = _powers(theta, self.length - 2)[-1] * per_unit
        for row in state.rows():
            series = self._series(row)
            total = slope = series[self.length - 1]
            for k in range(self.length - 2, 0, -1):
                total = series[k] + total * theta
                slope = total + slope * theta
            state.trial[row], self.defect[row] = state.y[row] + total * theta, slope * per_unit
        self.evaluate_end(step)
        for row in state.rows():
            self.defect[row] = state.trial_slope[row] - self.defect[row]
        self._extrapolate(step)

    def _extrapolate(self, step: Step) -> None:
        """Add the term that the defect implies. `state.trial_slope` is left as it is, so it errs as much as that."""
        state, factor = self.state, step.h * (1 / self.order)
        for j in state.indices():
            term, is_logarithm = factor * self.defect[j], populations.is_logarithm(state, j)
            held = state.trial[j] + term
            state.trial[j] = where(is_logarithm, held, positivity.reported(state, j, held))
            if state.config.has_logarithms:
                state.trial_x[j] = where(is_logarithm, state.trial_x[j] + term * state.trial_x[j], state.trial[j])
            if state.config.has_tangent:
                state.trial[state.size + j] += factor * self.defect[state.size + j]

    def errors(self, row: Integer) -> list[Lanes]:
        """Give the term that the defect implies, and the one before it."""
        return [self.defect[row] * (1 / self.order), self._series(row)[self.length - 1] * self.last_weight]

    def blend(self, squares: Sequence[Lanes]) -> Lanes:
        """Continue the two terms geometrically.

        Where the solution is not smooth they rise, and the error is at most that of Euler's method: half the defect.
        """
        ratio = squares[0] / (squares[1] + 1e-300)
        return squares[0] * larger(_LEAST_RATIO**2, smaller(ratio, (self.order / 2) ** 2))

    def dense_output(self, step: Step, j: Integer, rough: bool = False) -> DenseOutput:
        scales, series = _powers(step.h * (1 / self.unit), self.length - 1), self._series(j)
        last = (step.h * (1 / self.order)) * self.defect[j]
        return PowerSeries([*(series[k] * scale for k, scale in enumerate(scales, 1)), last])


def _powers(x: Lanes, count: int) -> list[Lanes]:
    """Return x, x², ..., each in as few multiplications in a row as it can be."""
    powers = [x]
    for k in range(2, count + 1):
        powers.append(powers[k // 2 - 1] * powers[k - k // 2 - 1])
    return powers
