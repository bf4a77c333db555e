"""Generate lane code from a Program."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from llvmlite import ir

from sweep_kernels.equations import dual
from sweep_kernels.equations.dual import Dual
from sweep_kernels.equations.program import STATES, TEMPORARIES, Assignment, Loop, Node, Program
from sweep_kernels.lanes.flow import Cell, choose, each
from sweep_kernels.lanes.values import Array, Index, Lanes, Rows, emitting, index, lanes, now

_INLINE_NODES = 160  # a larger right-hand side is called: copying it into every stage only slows compiling


class Model(NamedTuple):
    """What a program reads besides the time and the state."""

    layout: Array
    constants: Rows
    temporaries: Rows  # one block for values, and one more for their derivatives if those are wanted


def right_hand_side(program: Program, model: Model, t: Lanes, state: Rows, slope: Rows) -> None:
    """slope = f(t, state)."""
    arguments = [value.ir for value in (*model, t, state, slope)]
    module, name = now.builder.module, f"right_hand_side_{id(program)}"
    if name not in module.globals:
        function = ir.Function(module, ir.FunctionType(ir.VoidType(), [x.type for x in arguments]), name)
        function.linkage = "internal"
        function.attributes.add("alwaysinline" if program.states and len(program.nodes) < _INLINE_NODES else "noinline")
        for argument in function.args:
            if isinstance(argument.type, ir.PointerType):
                argument.add_attribute("noalias")
        layout, constants, temporaries, time, y, dy = function.args
        with emitting(ir.IRBuilder(function.append_basic_block())):
            inner = Model(Array(layout), Rows(constants), Rows(temporaries))
            _Emitter(program, inner, Lanes(time), [Rows(y)], [Rows(dy)]).run()
            now.builder.ret_void()
    now.builder.call(module.globals[name], arguments)


def with_derivative(program: Program, model: Model, t: Lanes, state: Sequence[Rows], slope: Sequence[Rows]) -> None:
    """slope[0] = f(t, state[0]) and slope[1] = Jacobian @ state[1], sharing their subexpressions."""
    _Emitter(program, model, t, state, slope).run()


class _Emitter:
    def __init__(self, program: Program, model: Model, t: Lanes, state: Sequence[Rows], slope: Sequence[Rows]) -> None:
        self.program, self.model, self.t = program, model, t
        # Each is the values, then one block a direction of differentiation.
        self.memory = {
            "state": state,
            "slope": slope,
            "constant": [model.constants],
            "temporary": [model.temporaries + model.layout[TEMPORARIES] * k for k in range(len(state))],
        }
        self.known: ChainMap[int, Any] = ChainMap()  # one map for each open loop
        self.counters: dict[int, Index] = {}
        self.needs: list[frozenset[int]] = []  # the counters that each node depends on
        for node in program.nodes:
            needs = frozenset().union(*(self.needs[operand] for operand in node.operands))
            self.needs.append({"index": needs | {node.detail}, "sum": needs - {node.detail}}.get(node.op, needs))

    def run(self) -> None:
        for assignment in self.program.assignments:
            self._assign(assignment, assignment.loops)

    def _assign(self, assignment: Assignment, loops: tuple[Loop, ...]) -> None:
        if loops:
            for _ in self._loop(loops[0], assignment.value):
                self._assign(assignment, loops[1:])
            return
        address, result = self._value(assignment.address), self._number(assignment.value)
        values, *derivatives = self.memory[assignment.target]
        values[address] = result.value
        for direction, rows in enumerate(derivatives):
            rows[address] = result.slopes.get(direction, 0.0)

    def _loop(self, loop: Loop, body: int) -> Iterator[None]:
        self._emit_ready(body)  # what does not depend on the loop is computed before it
        first, last = index(self._value(loop.first)), index(self._value(loop.last))
        for turn in each(last - first + 1):
            self.known, self.counters[loop.counter] = self.known.new_child(), first + turn
            yield
            self.known = self.known.parents
            del self.counters[loop.counter]

    def _emit_ready(self, root: int) -> None:
        """Emit every node under `root` whose counters are all running. Not recursive: graphs can be deep."""
        reached, pending = set(), [root]
        while pending:
            if (position := pending.pop()) not in reached and position not in self.known:
                reached.add(position)
                pending.extend(self.program.nodes[position].operands)
        for position in sorted(reached):
            if self.needs[position] <= self.counters.keys() and position not in self.known:
                self.known[position] = self._emit(self.program.nodes[position])

    def _value(self, position: int) -> Any:
        if position not in self.known:
            self._emit_ready(position)
        return self.known[position]

    def _number(self, position: int) -> Dual:
        value = self._value(position)
        return value if isinstance(value, Dual) else Dual(lanes(value), {})

    def _emit(self, node: Node) -> Any:
        op, operands, detail = node
        if op in dual.ARITHMETIC:
            return dual.ARITHMETIC[op](*map(self._number, operands))
        if op in self.memory:
            value, *slopes = (rows[self._value(operands[0])] for rows in self.memory[op])
            return Dual(value, dict(enumerate(slopes)))
        if op == "call":
            return dual.apply(detail, *map(self._number, operands))
        if op == "if":
            return dual.select(self._value(operands[0]), *map(self._number, operands[1:]))
        if op == "compare":
            return self._number(operands[0]).value.compare(detail, self._number(operands[1]).value)
        if op == "sum":
            return self._sum(Loop(detail, *operands[:2]), operands[2])
        plain: dict[str, Callable[..., Any]] = {
            "number": lambda: lanes(detail),
            "integer": lambda: detail,
            "time": lambda: self.t,
            "index": lambda: self.counters[detail],
            "layout": lambda position: self.model.layout[position],
            "offset": lambda a, b, c: a + b * c,
            "clamp": lambda a: choose(index(a) < 0, 0, choose(index(a) < self.model.layout[STATES], a, 0)),
            "and": lambda a, b: a & b,
            "or": lambda a, b: a | b,
            "not": lambda a: ~a,
        }
        return plain[op](*map(self._value, operands))

    def _sum(self, loop: Loop, term: int) -> Dual:
        total, *slopes = (Cell(0.0) for _ in self.memory["state"])
        for _ in self._loop(loop, term):
            result = self._number(term)
            total.value += result.value
            for direction, slope in result.slopes.items():
                slopes[direction].value += slope
        return Dual(total.value, {direction: cell.value for direction, cell in enumerate(slopes)})
