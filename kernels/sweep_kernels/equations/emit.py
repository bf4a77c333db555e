"""Generate lane code from a Program, in any kind of number."""

from __future__ import annotations

import copy
import math
import operator
from collections import ChainMap
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from sweep_kernels.arithmetic.algebra import Algebra
from sweep_kernels.arithmetic.dual import Dual, Duals
from sweep_kernels.equations.program import POPULATIONS, STATES, Assignment, Loop, Node, Program, Switch
from sweep_kernels.equations.switches import Modes, switch_value
from sweep_kernels.lanes.flow import choose, each, span
from sweep_kernels.lanes.numbers import Numbers, pick
from sweep_kernels.lanes.ops import equal
from sweep_kernels.lanes.values import Array, Index, Integer, Rows, index

_STRAIGHT_ALGEBRA_STATES = 4  # up to here, linear algebra is straight code and a Jacobian takes one pass

Seeds = Callable[[Any], dict[int, Any]]  # a state's slopes, by direction
Writer = Callable[[Integer, Any], None]

_OPERATORS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "reciprocal": lambda x: 1 / x,
    "negate": operator.neg,
}


class Inputs(NamedTuple):
    """What a program reads: its layout, its temporaries, the time, the constants and the states.

    `constant` and `state` are functions that take an address and return a number.
    """

    layout: Array
    temporaries: Rows  # room for as many numbers as the layout says
    time: Any
    constant: Callable[[Integer], Any]
    state: Callable[[Integer], Any]
    modes: Modes | None = None  # without them, each switch takes its true branch

    def differentiated(self, seeds: Seeds, time_slopes: dict[int, Any] | None = None) -> Inputs:
        """Return the same inputs as dual numbers, where `seeds(j)` gives the derivatives of state j."""
        return self._replace(
            time=Dual(self.time, time_slopes or {}),
            constant=lambda k: Dual(self.constant(k), {}),
            state=lambda j: Dual(self.state(j), seeds(j)),
        )


def small_size(program: Program, layout: Array) -> Integer:
    """Return the number of states: as a Python int, which unrolls loops, if it is small, and else as an Index."""
    return program.states if program.states and program.states <= _STRAIGHT_ALGEBRA_STATES else layout[STATES]


def if_population(
    program: Program, layout: Array, algebra: Algebra, j: Integer, yes: Callable[[], Any], no: Any
) -> Any:
    """Return `yes()` if state j is a population and `no` if not, deciding while compiling where that is possible."""
    if isinstance(j, int) and program.populations is not None:
        return yes() if program.populations[j] else no
    if not program.has_populations:
        return no
    return pick(algebra, (layout[layout[POPULATIONS] + j] > 0).in_every_lane(), yes(), no)


def rates(
    program: Program, algebra: Algebra, inputs: Inputs, write: Writer, write_per_capita: Writer | None = None
) -> None:
    """Emit a program, and call `write(state, rate)` with each state's rate.

    For a population, `write_per_capita` is called instead, if that is given.
    """
    Emitter(program, algebra, inputs).assign(program.assignments, {"slope": write, "rate": write_per_capita or write})


def each_switch(
    program: Program, algebra: Algebra, inputs: Inputs, wanted: Callable[[Switch], bool] = lambda switch: True
) -> Iterator[tuple[Switch, Integer, Any, Any]]:
    """Loop over a program's `wanted` switches, and yield each with the address of its mode and its two numbers."""
    emitter = Emitter(program, algebra, inputs)
    for assignment in program.assignments:
        if assignment.target != "switch":
            emitter.assign([assignment], {})
            continue
        node = program.nodes[assignment.value]
        for _ in emitter.turns(assignment.loops, assignment.value) if wanted(node.detail) else ():
            address, left, right = map(emitter.value, node.operands)
            yield node.detail, address, left, right


def fill_jacobian(matrix: Numbers, size: Integer, evaluate: Callable[[Duals, Seeds, Writer], None]) -> None:
    """Fill `matrix`, (size, size + 1), with a function's derivatives by the states and then its values."""
    algebra, duals = matrix.algebra, Duals(matrix.algebra)
    one, zero = algebra.exact(1.0), algebra.exact(0.0)

    def fill(columns: list[Integer], seeds: Seeds) -> None:
        def write(i: Integer, result: Dual) -> None:
            matrix[i, size] = result.value
            for direction, column in enumerate(columns):
                matrix[i, column] = duals.slope(result, direction)

        evaluate(duals, seeds, write)

    def unit_vector(column: Integer) -> Seeds:
        return lambda j: {0: pick(algebra, index(j).equals(column).in_every_lane(), one, zero)}

    if isinstance(size, int):
        fill(list(range(size)), lambda j: {j: one})
    else:
        for column in each(size):
            fill([column], unit_vector(column))


def rates_and_jacobian(program: Program, inputs: Inputs, size: Integer, matrix: Numbers) -> None:
    """Fill `matrix`, (size, size + 1), with the Jacobian of a program's rates and then the rates themselves."""
    fill_jacobian(matrix, size, lambda duals, seeds, write: rates(program, duals, inputs.differentiated(seeds), write))


class Emitter:
    """One walk through a program's graph, which emits each node in the outermost loop that can hold it."""

    def __init__(self, program: Program, algebra: Algebra, inputs: Inputs) -> None:
        self.program, self.algebra, self.inputs = program, algebra, inputs
        self.known: ChainMap[int, Any] = ChainMap()  # one map for each open loop
        self.counters: dict[int, Integer] = {}
        self.needs = program.counters_needed()

    def branch(self, algebra: Algebra, inputs: Inputs) -> Emitter:
        """Return an emitter within the same open loops that shares no values, for a block that may be skipped."""
        other = copy.copy(self)
        other.algebra, other.inputs, other.known, other.counters = algebra, inputs, ChainMap(), dict(self.counters)
        return other

    def assign(self, assignments: Iterable[Assignment], writers: Mapping[str, Writer]) -> None:
        """Emit, in order, the assignments to temporaries and to the targets that have a writer."""
        writers = {**writers, "temporary": self._temporaries.__setitem__}
        for assignment in assignments:
            if assignment.target in writers:
                for _ in self.turns(assignment.loops, assignment.value):
                    writers[assignment.target](self.value(assignment.address), self.value(assignment.value))

    def turns(self, loops: tuple[Loop, ...], body: int) -> Iterator[None]:
        """Open some nested loops, in which the node `body` will be needed."""
        if not loops:
            yield
            return
        for _ in self._loop(loops[0], body):
            yield from self.turns(loops[1:], body)

    @property
    def _temporaries(self) -> Numbers:
        return Numbers(self.algebra, self.inputs.temporaries)

    def _loop(self, loop: Loop, body: int) -> Iterator[None]:
        """Open a run-time loop, and forget the values that were emitted inside it once it closes."""
        self._emit_ready(body)  # what does not depend on the loop is computed before it
        for counter in span(index(self.value(loop.first)), index(self.value(loop.last)) + 1):
            self.known, self.counters[loop.counter] = self.known.new_child(), counter
            yield
            self.known = self.known.parents
            del self.counters[loop.counter]

    def _emit_ready(self, root: int) -> None:
        """Emit every node under `root` that depends only on the counters of open loops.

        This is not recursive, because graphs can be deep.
        """
        reached, pending = set(), [root]
        while pending:
            if (position := pending.pop()) not in reached and position not in self.known:
                reached.add(position)
                pending.extend(self.program.nodes[position].operands)
        for position in sorted(reached):
            if self.needs[position] <= self.counters.keys() and position not in self.known:
                self.known[position] = self._emit(self.program.nodes[position])

    def value(self, position: int) -> Any:
        """Return a node's value, and emit it first if that has not been done."""
        if position not in self.known:
            self._emit_ready(position)
        return self.known[position]

    def _emit(self, node: Node) -> Any:
        """Emit the operation of one node, and return its result."""
        op, operands, detail = node
        if op == "sum":
            return self._sum(Loop(detail, *operands[:2]), operands[2])
        algebra, layout = self.algebra, self.inputs.layout
        emitters: dict[str, Callable[..., Any]] = {
            **_OPERATORS,
            "state": self.inputs.state,
            "constant": self.inputs.constant,
            "temporary": self._temporaries.__getitem__,
            "number": lambda: algebra.exact(detail),
            "integer": lambda: detail,
            "time": lambda: self.inputs.time,
            "index": lambda: self.counters[detail],
            "layout": layout.__getitem__,
            "offset": lambda a, b, c: a + b * c,
            "clamp": lambda a: _clamped(index(a), layout[STATES]),
            "call": lambda *arguments: algebra.call(detail, *arguments),
            "compare": lambda a, b: algebra.compare(detail, a, b),
            "flag": lambda a: algebra.condition(algebra.split(a)[0] > 0),
            "switch": lambda *numbers: switch_value(algebra, self.inputs.modes, detail, *numbers),
            "unless_nan": self._unless_nan,
            "if": algebra.select,
            "and": operator.and_,
            "or": operator.or_,
            "not": operator.invert,
        }
        return emitters[op](*map(self.value, operands))

    def _unless_nan(self, result: Any, first: Any, second: Any) -> Any:
        """Return `result`, or NaN in the lanes in which either of the other two numbers is NaN."""
        a, b = (self.algebra.split(x)[0] for x in (first, second))
        return pick(self.algebra, equal(a, a) & equal(b, b), result, self.algebra.exact(math.nan))

    def _sum(self, loop: Loop, term: int) -> Any:
        """Emit a loop that adds up a term, and return the total."""
        totals = Numbers.on_stack(self.algebra, 2)  # the terms go to each in turn, so that two additions overlap
        totals[0] = totals[1] = self.algebra.exact(0.0)
        for _ in self._loop(loop, term):
            totals[0], totals[1] = totals[1], totals[0] + self.value(term)
        return totals[0] + totals[1]


def _clamped(address: Index, count: Index) -> Index:
    """Replace an address outside 0 .. count - 1 by 0, so that it is safe to read."""
    return choose(address < 0, 0, choose(address < count, address, 0))
