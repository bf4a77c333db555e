"""Generate lane code from a Program, in any kind of number."""

from __future__ import annotations

import operator
from collections import ChainMap
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from sweep_kernels.arithmetic.algebra import Algebra
from sweep_kernels.arithmetic.dual import Dual, Duals
from sweep_kernels.equations.program import POPULATIONS, STATES, Assignment, Loop, Node, Program
from sweep_kernels.lanes.flow import choose, each, span
from sweep_kernels.lanes.numbers import Numbers, pick
from sweep_kernels.lanes.values import Array, Index, Integer, Rows, index

UNROLLED_STATES = 4  # up to here, linear algebra is straight code and a Jacobian takes one pass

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

    def differentiated(self, seeds: Seeds, time_slopes: dict[int, Any] | None = None) -> Inputs:
        """Return the same inputs as dual numbers, where `seeds(j)` gives the derivatives of state j."""
        return self._replace(
            time=Dual(self.time, time_slopes or {}),
            constant=lambda k: Dual(self.constant(k), {}),
            state=lambda j: Dual(self.state(j), seeds(j)),
        )


def small_size(program: Program, layout: Array) -> Integer:
    """Return the number of states: as a Python int, which unrolls loops, if it is small, and else as an Index."""
    return program.states if program.states and program.states <= UNROLLED_STATES else layout[STATES]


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
    _Emitter(program, algebra, inputs, {"slope": write, "rate": write_per_capita or write}).run()


def visit(program: Program, algebra: Algebra, inputs: Inputs, see: Callable[[Node, list[Any]], None]) -> None:
    """Emit a program without keeping its rates, and call `see(node, operands)` at each operation but a sum."""
    _Emitter(program, algebra, inputs, dict.fromkeys(("slope", "rate"), lambda j, rate: None), see).run()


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


class _Emitter:
    """One walk through a program's graph, which emits each node in the outermost loop that can hold it."""

    def __init__(
        self,
        program: Program,
        algebra: Algebra,
        inputs: Inputs,
        writers: dict[str, Writer],
        see: Callable[[Node, list[Any]], None] | None = None,
    ) -> None:
        self.program, self.algebra, self.inputs, self.see = program, algebra, inputs, see
        temporaries = Numbers(algebra, inputs.temporaries)
        self.readers = {"state": inputs.state, "constant": inputs.constant, "temporary": temporaries.__getitem__}
        self.writers = {**writers, "temporary": temporaries.__setitem__}
        self.known: ChainMap[int, Any] = ChainMap()  # one map for each open loop
        self.counters: dict[int, Integer] = {}
        self.needs: list[frozenset[int]] = []  # the counters that each node depends on
        for node in program.nodes:
            needs = frozenset().union(*(self.needs[operand] for operand in node.operands))
            self.needs.append({"index": needs | {node.detail}, "sum": needs - {node.detail}}.get(node.op, needs))

    def run(self) -> None:
        """Emit all of the program's assignments, in order."""
        for assignment in self.program.assignments:
            self._assign(assignment, assignment.loops)

    def _assign(self, assignment: Assignment, loops: tuple[Loop, ...]) -> None:
        """Emit one assignment, inside those of its loops that are not open yet."""
        if loops:
            for _ in self._loop(loops[0], assignment.value):
                self._assign(assignment, loops[1:])
        else:
            self.writers[assignment.target](self._value(assignment.address), self._value(assignment.value))

    def _loop(self, loop: Loop, body: int) -> Iterator[None]:
        """Open a run-time loop, and forget the values that were emitted inside it once it closes."""
        self._emit_ready(body)  # what does not depend on the loop is computed before it
        for counter in span(index(self._value(loop.first)), index(self._value(loop.last)) + 1):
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

    def _value(self, position: int) -> Any:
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
            **self.readers,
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
            "if": algebra.select,
            "and": operator.and_,
            "or": operator.or_,
            "not": operator.invert,
        }
        values = [self._value(operand) for operand in operands]
        if self.see:
            self.see(node, values)
        return emitters[op](*values)

    def _sum(self, loop: Loop, term: int) -> Any:
        """Emit a loop that adds up a term, and return the total."""
        total = Numbers.on_stack(self.algebra, 1)
        total[0] = self.algebra.exact(0.0)
        for _ in self._loop(loop, term):
            total[0] = total[0] + self._value(term)
        return total[0]


def _clamped(address: Index, count: Index) -> Index:
    """Replace an address outside 0 .. count - 1 by 0, so that it is safe to read."""
    return choose(address < 0, 0, choose(address < count, address, 0))
