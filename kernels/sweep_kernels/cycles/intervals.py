"""The kernel that linearises the collocation equations and solves them for each interval, an interval in each lane.

With the derivative matrix D and the width h, the values U at the nodes obey D U = h f(U) at the Radau points. Given the
changes of the interval's start, of its width and of the parameter, Newton's method fixes the change at the other nodes.
This is the condensation of parameters. An interval's *linearisation* holds, in this order:

- that change, as (states + 3, stages, states): for each state at the start, the parameter, the logarithm of the width,
  and the residual;
- D U, as (nodes, states);
- h times the Jacobian at the middle Radau point;
- the integral of each diagonal entry of the Jacobian over the interval;
- in a forced model, how far that Jacobian is from a polynomial, since a constant orbit does not show the forcing.

All are in the orbit's coordinates. A row of `constants` serves one orbit. It has a block for the parameter's value and
one for a value close to it, then the reciprocal of their difference, and then each state's `Coordinate`. A block has
the program's constants, the unit of time, and with conserved totals the affine map, (states, states + 1), that gives
the dependent states from the others.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from sweep_kernels.cycles import radau
from sweep_kernels.cycles.radau import (
    BY_PARAMETER,
    BY_RESIDUAL,
    BY_WIDTH,
    HEADER,
    LOG_WIDTH,
    NODES,
    STAGES,
    TIME,
    Coordinate,
)
from sweep_kernels.equations.emit import Inputs, if_population, rates, rates_and_jacobian, small_size
from sweep_kernels.equations.program import CONSTANTS, STATES, TEMPORARIES, Program
from sweep_kernels.lanes.bridge import formula
from sweep_kernels.lanes.flow import Cell, choose, each, span, when
from sweep_kernels.lanes.groups import Group, groups_without_inputs
from sweep_kernels.lanes.numbers import PLAIN, Numbers
from sweep_kernels.lanes.ops import as_rows, copy_in, equal, finite, larger, sqrt, where
from sweep_kernels.lanes.values import Array, Floats, Index, Integer, Ints, Lanes, Mask, Rows, current, index, lanes
from sweep_kernels.linear.lu import LUFactors


class _Interval:
    """The lane code for one group of intervals, and its working memory."""

    def __init__(self, program: Program, has_totals: bool, layout: Array, method: Array, heap: Array) -> None:
        self.program, self.has_totals, self.layout, self.method = program, has_totals, layout, method
        self.size = n = layout[STATES]  # loops run at run time, which keeps the kernel quick to compile
        self.block = layout[CONSTANTS] + 1 + (n * (n + 1) if has_totals else 0)
        self.constant_count = 2 * self.block + 1 + n
        memory = [as_rows(heap, 0) + k for k in radau.working_offsets(n, self.constant_count, layout[TEMPORARIES])]
        self.constants, self.row, self.y, self.x, rates_, jacobian, matrix, swaps, self.out, self.temporaries, _ = (
            memory
        )
        self.rates, self.jacobian = Numbers(PLAIN, rates_, n + 1), Numbers(PLAIN, jacobian, n)
        self.matrix, self.swaps = Numbers(PLAIN, matrix, STAGES * n), Numbers(PLAIN, swaps, STAGES * n)
        self.nodes, self.changes = Numbers(PLAIN, self.row + HEADER, n), Numbers(PLAIN, self.out, STAGES * n)
        velocities, middle, diagonal, self.length = radau.linearisation_offsets(n)
        self.velocities, self.middle = Numbers(PLAIN, self.out + velocities, n), self.out + middle
        self.diagonal = self.out + diagonal

    def derivative(self, k: Integer, node: Integer) -> Lanes:
        return self.method[2 * NODES + k * NODES + node]

    def has(self, i: Integer, coordinate: Coordinate) -> Mask:
        """Say in which lanes state i is held in this way."""
        return equal(self.constants[2 * self.block + 1 + i], float(coordinate))

    def if_population(self, i: Integer, yes: Lanes, no: Lanes) -> Lanes:
        return if_population(self.program, self.layout, PLAIN, i, lambda: yes, no)

    def linearise(self) -> None:
        """Set up Newton's equations at the Radau points, and solve them for each right-hand side."""
        n = self.size
        for i in each(n):
            self.diagonal[i] = 0.0
            for k in each(index(NODES)):
                terms = (
                    self.derivative(k, node) * (self.nodes[node, i] - self.nodes[0, i]) for node in range(1, NODES)
                )
                self.velocities[k, i] = sum(terms, lanes(0.0))
        width = PLAIN.call("exp", self.row[LOG_WIDTH])
        roughness = [Cell(0.0) for _ in range(3)]
        for k in map(index, span(0 if self.program.is_forced else 1, index(NODES))):
            self._evaluate(k, width)
            if self.program.is_forced:
                self._add_to_roughness(k, *roughness)
            with when(k > 0):
                self._fill_equations(k)
        first, second, size = (cell.value for cell in roughness)
        self.diagonal[n] = (abs(first) + abs(second) / size) / size if self.program.is_forced else 0.0
        factors = LUFactors(self.matrix, self.swaps, STAGES * n)
        for column in each(n + 3):
            factors.solve(self.out + column * (STAGES * n))

    def _add_to_roughness(self, k: Index, first: Cell, second: Cell, size: Cell) -> None:
        """Add node k to the highest differences of the traces of the Jacobian and its square, which have no units."""
        trace, square = Cell(0.0), Cell(0.0)
        for i in each(self.size):
            trace.value += self.jacobian[i, i]
            for j in each(self.size):
                square.value += self.jacobian[i, j] * self.jacobian[j, i]
        weight = self.method[(2 + NODES) * NODES + k]
        first.value += weight * trace.value
        second.value += weight * square.value
        size.value = larger(larger(sqrt(abs(square.value)), 1.0), size.value)

    def _inputs(self, constants: Rows, time: Lanes) -> Inputs:
        """Turn `y` into the states `x`, by the totals in a block of constants, and return what the program reads."""
        n, clock = self.size, constants + self.layout[CONSTANTS]
        for i in each(n) if self.has_totals else ():
            total = Cell(clock[1 + i * (n + 1) + n])
            for j in each(n):
                total.value += clock[1 + i * (n + 1) + j] * self.y[j]
            self.x[i] = total.value
        x = self.x if self.has_totals else self.y
        return Inputs(self.layout, self.temporaries, time * clock[0], constants.__getitem__, x.__getitem__)

    def _factor(self, i: Integer) -> Lanes:
        """Return the factor from the rate of state i to the derivative of its coordinate."""
        x, is_logarithm = self.y[i], self.has(i, Coordinate.LOGARITHM)
        factor = self.if_population(i, where(is_logarithm, 1, x), where(is_logarithm, 1 / x, 1))
        return where(self.has(i, Coordinate.DEPENDENT), 0, factor)

    def _evaluate(self, k: Index, width: Lanes) -> None:
        """At node k, write the right-hand sides that are not for the start, and h times the Jacobian."""
        n, time = self.size, self.row[TIME] + width * self.method[k]
        first = choose(k > 0, k - 1, 0) * n  # what is written for the start is overwritten for the next node
        for i in each(n):
            u = self.nodes[k, i]
            self.y[i] = where(self.has(i, Coordinate.LOGARITHM), PLAIN.call("exp", u), u)
        own, beside = self.constants, self.constants + self.block
        h, other_h = (width * block[self.layout[CONSTANTS]] for block in (own, beside))
        others = self.jacobian.rows + n * n
        rates(self.program, PLAIN, self._inputs(beside, time), others.__setitem__)
        rates_and_jacobian(self.program, self._inputs(own, time), small_size(self.program, self.layout), self.rates)
        for i in each(n):
            factor, rate = self._factor(i), self.rates[i, n]
            is_held = self.has(i, Coordinate.ABSENT) | self.has(i, Coordinate.DEPENDENT)
            by_parameter = (others[i] * (other_h / h) - rate) * self.constants[2 * self.block]
            self.changes[n + BY_PARAMETER, first + i] = where(is_held, 0, h * factor * by_parameter)
            self.changes[n + BY_WIDTH, first + i] = self.velocities[k, i]
            self.changes[n + BY_RESIDUAL, first + i] = where(is_held, 0, h * factor * rate - self.velocities[k, i])
            self._transform_row(i, h, factor, rate)

    def _transform_row(self, i: Integer, h: Lanes, factor: Lanes, rate: Lanes) -> None:
        """Turn a row of the Jacobian of the rates into one of h times the Jacobian in the orbit's coordinates."""
        n, chart = self.size, self.constants + self.layout[CONSTANTS] + 1
        is_absent = self.has(i, Coordinate.ABSENT)
        for j in each(n):
            entry = Cell(0.0 if self.has_totals else self.rates[i, j])
            for other in each(n) if self.has_totals else ():
                weight = chart[other * (n + 1) + j]
                entry.value += where(equal(weight, 0), 0, self.rates[i, other] * weight)
            value = entry.value * where(self.has(j, Coordinate.LOGARITHM), self.y[j], 1) * factor
            # The absent states make the Jacobian block triangular, so their coupling to the others does not matter.
            is_apart = (is_absent ^ self.has(j, Coordinate.ABSENT)) | equal(factor, 0)
            is_lost = equal(self.y[j], 0) & self.has(j, Coordinate.LOGARITHM) & ~finite(value)  # it has underflowed
            self.jacobian[i, j] = where(is_apart | is_lost, 0, h * value)
        is_logarithm = self.has(i, Coordinate.LOGARITHM)
        own = self.if_population(i, where(is_logarithm, 0, rate), where(is_logarithm, -rate * factor, 0))
        self.jacobian[i, i] += where(self.has(i, Coordinate.DEPENDENT), 0, h * own)

    def _fill_equations(self, k: Index) -> None:
        """Write the rows of Newton's matrix for node k, and the right-hand sides for the interval's start."""
        n, first = self.size, (k - 1) * self.size
        is_middle = k.equals(NODES // 2).in_every_lane()
        for i in each(n):
            self.diagonal[i] += self.method[NODES + k] * self.jacobian[i, i]
            # The integral of its rate gives an absent population's multiplier, however coarse the mesh.
            own = self.jacobian[i, i]
            self.jacobian[i, i] = self.if_population(i, where(self.has(i, Coordinate.ABSENT), 0, own), own)
            for column in each(STAGES * n):
                self.matrix[first + i, column] = 0.0
            for j in each(n):
                self.matrix[first + i, first + j] = -self.jacobian[i, j]
                self.middle[i * n + j] = where(is_middle, self.jacobian[i, j], self.middle[i * n + j])
                self.changes[j, first + i] = 0.0
            for node in span(1, index(NODES)):
                self.matrix[first + i, (node - 1) * n + i] += self.derivative(k, node)
            self.changes[i, first + i] = -self.derivative(k, 0)


def _gather(group: Group, array: Array, positions: Array, stride: Index, rows: Rows, count: Index) -> None:
    """Load `count` numbers into each lane, from the row of an array that `positions` names. Spare lanes copy lane 0."""
    for lane in each(index(current.width)):
        start = positions[group.first + choose(lane < group.size, lane, 0)] * stride
        for k in each(count):
            copy_in(array, start + k, rows + k, lane)


def build(program: Program, has_totals: bool) -> Callable[..., None]:
    """Make the kernel that linearises `count` intervals: the `rows` of `mesh`, each with a row of `constants`."""

    @formula
    def body(count: Any, mesh: Any, rows: Any, constants: Any, owners: Any, inputs: tuple, out: Floats) -> None:
        own = _Interval(program, has_totals, *inputs)
        width = HEADER + NODES * own.size
        for group in groups_without_inputs(count):
            _gather(group, mesh, rows, 2 * width, own.row, width)
            _gather(group, constants, owners, own.constant_count, own.constants, own.constant_count)
            own.linearise()
            group.write_table(out, own.out, index(own.length))

    def intervals(
        count: int,
        mesh: Floats,
        rows: Ints,
        constants: Floats,
        owners: Ints,
        layout: Ints,
        method: Floats,
        heap: Floats,
        out: Floats,
    ) -> None:
        body(count, mesh, rows, constants, owners, (layout, method, heap), out)

    return intervals
