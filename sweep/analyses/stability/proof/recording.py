"""Write reduced equations onto a tape for the interval kernel, with their Jacobian and their numerators."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np

from sweep.analyses.stability.proof import polynomials
from sweep.analyses.stability.proof.elimination import Reduced
from sweep.analyses.stability.proof.graph import Graph, Node, pairs, reachable
from sweep_kernels.functions import FUNCTIONS
from sweep_kernels.stability.branch_and_prune.tape import MONOTONE, Op, Tape

_CONSTANTS, _VALUES, _DERIVATIVES, _NUMERATORS = range(4)
_OWN_OPS = {"sin": Op.SIN, "cos": Op.COS, "tan": Op.TAN, "abs": Op.ABS, "pow": Op.POWER, "max": Op.MAX}
# For |x| < 1, the terms that a function's series leaves out are less than this times the next power of x.
_REMAINDER = 2.0**-60


def record(graph: Graph, system: Reduced, low: np.ndarray, high: np.ndarray) -> tuple[Tape, list[Hashable]]:
    """Make the tape of a system whose states lie between `low` and `high`, and list the keys of its inputs.

    A key is one of the graph's, or else a number: a Fraction, or a float that is exact.
    """
    recorder, unknowns = _Recorder(graph, system.unknowns, low, high), system.unknowns
    square, further, nonnegative = system.equations
    states = [recorder.value(system.states.get(address, graph.zero)) for address in range(len(low))]
    equations = [recorder.value(node) for node in square]
    tests = equations + [recorder.value(node) for node in further]
    # A state outside its limits is an empty interval, which stays so when it is multiplied by 0, and fails its test.
    limited = [recorder.within(states[k], low[k], high[k]) if k in unknowns else states[k] for k in system.states]
    limited += [recorder.within(recorder.value(node), 0.0, math.inf) for node in nonnegative]
    tests += [recorder.row(Op.MULTIPLY, x, recorder.number(0.0)) for x in limited]

    recorder.section = _DERIVATIVES
    jacobian = [recorder.derivative(node, k) or recorder.number(0.0) for node in square for k in unknowns]
    recorder.section = _NUMERATORS
    for node in square + further:
        if any(
            x.op == "eliminated" or (x.op == "product" and x.states and not _is_monomial(x)) for x in reachable([node])
        ):
            tests += [recorder.value(fraction[0])] if (fraction := polynomials.cancelled(graph, node)) else []

    rows = sorted(recorder.rows.values(), key=lambda row: row.section)
    place = {row: k for k, row in enumerate(rows)}

    def places(chosen: list[Row]) -> np.ndarray:
        return np.array([place[row] for row in chosen], np.int64)

    operations = [[row.op, *([place.get(x, x) for x in row.operands] * 3)[:3]] for row in rows]  # type: ignore[arg-type]
    ends = np.cumsum(np.bincount([row.section for row in rows], minlength=4), dtype=np.int64)
    arrays = places(equations), places(jacobian), np.unique(places(tests)), places(states)
    return Tape(np.array(operations, np.int64), ends, *arrays, np.array(unknowns, np.int64)), list(recorder.inputs)


def _is_monomial(product: Node) -> bool:
    return all(not factor.states or (power > 0 and factor.op != "sum") for factor, power in pairs(product))


@dataclass(frozen=True, eq=False)
class Row:
    """One operation on the tape. Its arithmetic records further ones, so derivative formulas can use it."""

    op: Op
    operands: tuple[Row | int, ...]
    section: int
    recorder: _Recorder

    def _with(self, op: Op, other: Row | float) -> Row:
        other = other if isinstance(other, Row) else self.recorder.literal(other)
        if op == Op.MULTIPLY and self.recorder.one in (self, other):
            return other if self is self.recorder.one else self
        if op == Op.MULTIPLY and other is self:
            return self.recorder.row(Op.WHOLE_POWER, self, 2)
        return self.recorder.row(op, self, other)

    def __add__(self, other: Row | float) -> Row:
        return self._with(Op.ADD, other)

    def __sub__(self, other: Row | float) -> Row:
        return self._with(Op.SUBTRACT, other)

    def __mul__(self, other: Row | float) -> Row:
        return self._with(Op.MULTIPLY, other)

    def __neg__(self) -> Row:
        return self.recorder.number(0.0) - self

    def __pow__(self, power: int) -> Row:
        base = self.recorder.row(Op.WHOLE_POWER, self, abs(power)) if abs(power) > 1 else self
        return base if power > 0 else self.recorder.row(Op.RECIPROCAL, base) if power else self.recorder.one

    def __rtruediv__(self, number: float) -> Row:
        return self**-1 * number

    __radd__, __rmul__ = __add__, __mul__


class _Recorder:
    """The rows of one tape. Equal operations are recorded once, unless they are in sections that exclude each other."""

    def __init__(self, graph: Graph, unknowns: list[int], low: np.ndarray, high: np.ndarray) -> None:
        self.graph, self.unknowns, self.low, self.high = graph, unknowns, low, high
        self.section = _VALUES
        self.rows: dict[tuple, Row] = {}
        self.inputs: dict[Hashable, int] = {}
        self._values: dict[Node, Row] = {}
        self._derivatives: dict[tuple[Node, int], Row | None] = {}
        self.one = self.number(1.0)

    def row(self, op: Op, *operands: Row | int) -> Row:
        """Record an operation, among the constants if it needs no unknown."""
        moves = op == Op.UNKNOWN or any(isinstance(x, Row) and x.section for x in operands)
        section = self.section if moves else _CONSTANTS
        earlier = self.rows.get((op, operands, _VALUES))
        return earlier or self.rows.setdefault((op, operands, section), Row(op, operands, section, self))

    def number(self, key: Hashable) -> Row:
        """Record an input."""
        return self.row(Op.INPUT, self.inputs.setdefault(key, len(self.inputs)))

    def literal(self, x: float) -> Row:
        """Record a number from the formula of a derivative. Unless it is a multiple of 1/2, it has been rounded."""
        if (2 * x) % 1 == 0:
            return self.number(float(x))
        return self.number(Fraction(x) * (1 + Fraction(1, 3**40)))  # no float equals this, so it gets a radius

    def within(self, x: Row, low: float, high: float) -> Row:
        """Record that a number lies between two limits."""
        if (low, high) == (-math.inf, math.inf):
            return x
        return self.row(Op.WITHIN, x, self.number(float(low)), self.number(float(high)))

    def call(self, name: str, *arguments: Row) -> Row:
        """Record a function of the language."""
        if name == "min":
            return -self.call("max", *(-x for x in arguments))
        if name == "atan2":
            return self._angle(*arguments)
        if name == "acos":  # which decreases, and so is no MONOTONE. It is not negative, in spite of rounding
            return self.call("abs", self.literal(math.pi / 2) - self.call("asin", *arguments))
        if name == "sinc":
            return self._near_zero(arguments[0], name, 0, self.call("sin", *arguments) * arguments[0] ** -1)
        return (
            self.row(_OWN_OPS[name], *arguments)
            if name in _OWN_OPS
            else self.row(Op.MONOTONE, *arguments, MONOTONE.index(name))
        )

    def _angle(self, y: Row, x: Row) -> Row:
        """Record atan2 in two forms. One is tight off the x-axis, and the other to the right of the y-axis."""
        right_angle = self.literal(math.pi / 2)
        off_axis = self.row(Op.IF, y, -right_angle, right_angle) - self.call("atan", x * y**-1)
        return self.row(Op.MEET, self.row(Op.IF, x, off_axis, self.call("atan", y * x**-1)), off_axis)

    def _near_zero(self, x: Row, name: str, order: int, elsewhere: Row) -> Row:
        """Record a function (order 0) or its derivative (order 1) by its Taylor series where |x| < 1."""
        terms = [term * degree**order for degree, term in enumerate(FUNCTIONS[name].series)][order:]
        remainder = self.row(Op.IF, self.number(0.0), self.number(-_REMAINDER), self.number(_REMAINDER))
        total = reduce(lambda total, term: total * x + self.number(term), terms[::-1], remainder)
        return self.row(Op.IF, x * x - 1, total, elsewhere)

    def value(self, node: Node) -> Row:
        """Record a node."""
        known = self._values.get(node)
        if known is None or known.section not in (_CONSTANTS, _VALUES, self.section):
            known = self._values[node] = self._value(node)
        return known

    def _value(self, node: Node) -> Row:
        """Record a node's outermost operation. Constant terms and factors are gathered first, to be done just once."""
        if (number := self.graph.as_number(node)) is not None:
            return self.number(number)
        if node.op == "input":
            return self.number(node.detail)
        if node.op == "state":
            return self.row(Op.UNKNOWN, self.unknowns.index(node.detail))
        if node.op == "sum":
            return self._combination([(self.value(x), weight) for x, weight in pairs(node)]) or self.number(0.0)
        if node.op == "product":
            return self._product(pairs(node))
        operands = [self.value(x) for x in node.operands]
        if node.op == "call" and node.detail == "exprel":
            # Away from 0 it is also recorded as a quotient, which shows how it behaves towards infinity.
            x, plain = operands[0], self.call("exprel", *operands)
            return self.row(Op.IF, x * x - 1, plain, self.row(Op.MEET, self.call("expm1", x) * x**-1, plain))
        if node.op == "eliminated":
            return self.within(operands[0], self.low[node.detail], self.high[node.detail])
        return self.row(Op.IF, *operands) if node.op == "if" else self.call(node.detail, *operands)

    def _combination(self, terms: list[tuple[Row | None, Any]]) -> Row | None:
        """Record a weighted sum. None stands for 0."""
        total = None
        for term, weight in sorted(
            ((x, w) for x, w in terms if x), key=lambda pair: (pair[0].section > 0, pair[1] < 0)
        ):
            if total is None:
                total = term * self.number(weight)
            else:
                total = total - term * self.number(-weight) if weight < 0 else total + term * self.number(weight)
        return total

    def _product(self, factors: list[tuple[Node, int]]) -> Row:
        """Record a product. A saturating u/(c + d*u) is also evaluated as 1/(c/u + d), in which u occurs just once."""
        rows, left = [], dict(factors)
        for below in [x for x, power in factors if power < 0 and x.op == "sum" and x.states]:
            for above in [x for x, power in factors if power > 0 and x.states]:
                for power in (left[above], 1):
                    u = self.graph.product([(above, power)])
                    if left[above] >= power > 0 > left[below] and (form := self._saturating(u, below)):
                        rows.append(form)
                        left[above], left[below] = left[above] - power, left[below] + 1
        rows += [self.value(x) ** power for x, power in left.items() if power]
        return reduce(Row.__mul__, sorted(rows, key=lambda row: row.section > 0), self.one)

    def _saturating(self, u: Node, below: Node) -> Row | None:
        """Record u/below in two forms, if some term of `below` is a constant times u."""
        graph = self.graph
        ratios = [(graph.product([(x, 1), (u, -1)]), weight) for x, weight in pairs(below)]
        slope = graph.sum(pair for pair in ratios if not pair[0].states)
        if slope is graph.zero:
            return None
        rest = graph.sum(pair for pair, ratio in zip(pairs(below), ratios, strict=True) if ratio[0].states)
        once = (self.value(rest) * self.value(u) ** -1 + self.value(slope)) ** -1
        return self.row(Op.MEET, self.value(u) * self.value(below) ** -1, once)

    def derivative(self, node: Node, state: int) -> Row | None:
        """Record a node's derivative by an unknown. None stands for 0."""
        if state in node.states and (node, state) not in self._derivatives:
            self._derivatives[node, state] = self._derivative(node, lambda x: self.derivative(x, state))
        return self._derivatives.get((node, state))

    def _derivative(self, node: Node, of: Callable[[Node], Row | None]) -> Row | None:
        """Apply the chain rule to a node's outermost operation. At a kink, both sides' slopes are included."""
        if node.op == "state":
            return self.one
        slopes, zero = [of(x) for x in node.operands], self.number(0.0)
        if node.op == "eliminated":
            return slopes[0]
        if node.op == "sum":
            return self._combination(list(zip(slopes, node.detail, strict=True)))
        if node.op == "product":
            factors, terms = pairs(node), []
            for (factor, power), slope in zip(factors, slopes, strict=True):
                others = [(x, own - (x is factor)) for x, own in factors]
                terms.append((slope and self._product(others) * slope, Fraction(power)))
            return self._combination(terms)
        x, either = [self.value(operand) for operand in node.operands], [slope or zero for slope in slopes]
        if node.op == "if":
            choice = self.row(Op.IF, x[0], either[1], either[2])
            return choice + self.row(Op.JUMP, x[0]) if node.operands[0].states else choice
        if node.detail == "abs":
            return self.row(Op.IF, x[0], -either[0], either[0])
        if node.detail in ("min", "max"):
            return self.row(Op.IF, x[0] - x[1], *either[:: 1 if node.detail == "min" else -1])
        if node.detail == "exprel":
            return self.call("exprel_slope", x[0]) * either[0]
        function, value = FUNCTIONS[node.detail], self.value(node)
        if node.detail == "sinc":
            return self._near_zero(x[0], "sinc", 1, (self.call("cos", x[0]) - value) * x[0] ** -1) * either[0]
        parts = [
            (slope and derivative(self.call, value, *x) * slope, 1)
            for derivative, slope in zip((function.derivative, function.by_second), slopes, strict=False)
            if derivative and not function.is_step
        ]
        if function.to_jump:
            # The distance to the nearest whole number would hold 0 in each box around a half as well.
            gap = x[0] - value if node.detail in ("floor", "ceil") else function.to_jump(self.call, value, *x)
            parts.append((self.row(Op.JUMP, gap), 1))
        if node.detail == "pow" and slopes[1]:
            parts.append((value * self.call("log", x[0]) * slopes[1], 1))
        return self._combination(parts)
