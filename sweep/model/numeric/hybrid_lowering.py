"""Turn a System into the Program that is integrated: with its switches laid open, its events and its outputs."""

from __future__ import annotations

import math
from functools import lru_cache

from sweep.model.language import smoothness
from sweep.model.language import symbolic as sym
from sweep.model.language import system as language
from sweep.model.language.symbolic import Expr
from sweep.model.language.system import System
from sweep.model.numeric.lowering import Lowered, Lowering
from sweep.model.structure.cancellation import without_cancellation
from sweep_kernels.equations.program import Assignment, Event, Node, Switch

_FOOT = -40  # the exponent below which a Gaussian pulse is lost in the rounding error of its peak
_SWITCHES = ("less", "at_most", "abs", "sign", "min", "max", "atan2", "mod", *smoothness.STAIRCASES)


@lru_cache(maxsize=64)
def lower_for_integration(system: System, holds_modes: bool) -> Lowered:
    """Translate a system with its events and outputs. With `holds_modes`, each switch is a node with a mode."""
    with sym.as_typed():
        return _HybridLowering(system, holds_modes).run()


def _one_stair(left: Expr, right: Expr) -> Expr | None:
    """Write floor(u) == c as c <= u < c + 1, for a whole c, so that no step need end at any of the other stairs."""
    stairs, level = (left, right) if sym.is_constant(right) else (right, left)
    if sym.head(stairs) != "floor" or sym.is_constant(stairs) or not sym.is_constant(level):
        return None
    u, is_whole = stairs.args[0], sym.compare("equal", sym.call("floor", level), level)
    return sym.connect("and", is_whole, sym.compare("at_most", level, u), sym.compare("less", u, level + 1))


class _HybridLowering(Lowering):
    """The builder of a program in which every piecewise function is a choice between smooth branches, by a switch."""

    def __init__(self, system: System, holds_modes: bool) -> None:
        super().__init__(system)
        self.holds_modes = holds_modes
        self.switches: dict[tuple, int] = {}
        self.node_loops: list[frozenset[int]] = []  # the counters of the loops that each node depends on

    def finish(self) -> tuple[Event, ...]:
        self.counters = {}
        for number, expr in enumerate(self.system.outputs):
            self.assignments.append(Assignment("output", self.integer(number), self.value(without_cancellation(expr))))
        events = self.system.events if self.system.is_hybrid else ()
        opened = [self._open_event(event) for event in events]
        self.holds_modes = False  # the rest is read only at the instant of an event
        return tuple(self._event(number, event, *opened[number]) for number, event in enumerate(events))

    def _open_event(self, event: language.Event) -> tuple[tuple, dict[Expr, int], int | None]:
        """Start an event's loop and lower its condition. Return the loops, the open indices and the condition."""
        self.counters = {}
        loops = tuple(map(self.open, event.loops))
        return loops, self.counters, self._condition(event.condition)

    def _event(
        self, number: int, event: language.Event, loops: tuple, counters: dict[Expr, int], condition: int | None
    ) -> Event:
        """Lower the rest of an event."""
        assignments = []
        for line in event.assignments:
            self.counters = dict(counters)
            inner = tuple(map(self.open, line.loops[len(loops) :]))
            value = self.value(without_cancellation(line.slope))
            assignments.append(Assignment("state", self.address(line.state), value, inner))
        self.counters = counters
        start, period = (None if x is None else self.value(x) for x in (event.start, event.period))
        trigger = self._place(("trigger", number), list(counters.values()))
        held = self._condition(event.held_at_start)
        return Event(loops, trigger, tuple(assignments), event.stops, condition, held, start, period)

    def _condition(self, expr: Expr | None) -> int | None:
        """Lower an event's condition, which may have been decided already."""
        if expr is None:
            return None
        return self.node("flag", self.constant(expr)) if expr.is_Integer else self.value(without_cancellation(expr))

    def _place(self, array: tuple[str, int], subscripts: list[int]) -> int:
        """Compute the address of a trigger or a mode, which in a model that is written out is just its number."""
        return self.integer(array[1]) if self.system.is_written_out else self.element(array, subscripts)

    def _value(self, expr: Expr) -> int:
        name, discrete = sym.head(expr), self.system.discrete
        if name == "equal" and (stair := _one_stair(*expr.args)) is not None and not stair.is_Integer:
            return self.value(stair)
        if name == "exp" and self.holds_modes and smoothness.varies_with(expr, discrete) == {"t"}:
            self._note_bell(expr.args[0])
        is_switch = self.holds_modes and name in _SWITCHES
        if not (is_switch and any(smoothness.varies_with(argument, discrete) for argument in expr.args)):
            return super()._value(expr)
        first, last = expr.args[0], expr.args[-1]
        if name in sym.COMPARISONS:
            return self._switch(sym.COMPARISONS[name], first, last)
        if name in ("mod", *smoothness.STAIRCASES):
            return self._switch(name, first, last)
        x, other = self.value(first), self.value(last)
        if name == "abs":
            return self.node("if", self._switch("<", first, sym.ZERO, is_kink=True), self.node("negate", x), x)
        if name == "sign":
            zero, one, minus_one = (self.node("number", detail=value) for value in (0.0, 1.0, -1.0))
            at_most_zero = self.node("if", self._switch("<", first, sym.ZERO), minus_one, zero)
            return self.node("unless_nan", self.node("if", self._switch("<", sym.ZERO, first), one, at_most_zero), x, x)
        if name == "atan2":
            return self._angle(first, last)
        is_less = self._switch("<", first, last, is_kink=True)
        return self.node("unless_nan", self.node("if", is_less, *(x, other)[:: 1 if name == "min" else -1]), x, other)

    def _note_bell(self, exponent: Expr) -> None:
        """If exp(exponent) is a Gaussian pulse in time, add a switch at its feet, and its sharpness between them."""
        degree, coefficient = smoothness.leading_term(exponent, self.system.discrete) or (0, sym.ZERO)
        if degree == 2:
            is_inside = self._switch("<", _FOOT * sym.ONE, exponent, is_kink=True)
            value = self.node("if", is_inside, self.value(-coefficient), self.node("number", detail=0.0))
            loops = tuple(self.loops[counter] for counter in sorted(self._loops_around(value)))
            self.assignments.append(Assignment("sharpness", self.integer(0), value, loops))

    def _angle(self, y: Expr, x: Expr) -> int:
        """Compute atan2(y, x) from branches that are each smooth across the negative axis, where it jumps."""
        half_turns = (self.node("number", detail=angle) for angle in (-math.pi, math.pi))
        half_turn = self.node("if", self._switch("<", y, sym.ZERO), *half_turns)
        sides = self.value(y), self.value(x)
        opposite = self.node("call", *(self.node("negate", side) for side in sides), detail="atan2")
        is_left = self._switch("<", x, sym.ZERO, is_kink=True)
        return self.node(
            "if", is_left, self.node("add", opposite, half_turn), self.node("call", *sides, detail="atan2")
        )

    def _switch(self, rule: str, left: Expr, right: Expr, is_kink: bool = False) -> int:
        """Add a switch on two expressions, with room for its mode at each value of their indices."""
        key = rule, self.value(left), self.value(right), is_kink
        if key not in self.switches:
            discrete, indices = self.system.discrete, tuple(dict.fromkeys(sym.indices_in(left) + sym.indices_in(right)))
            reads = smoothness.varies_with(left, discrete) | smoothness.varies_with(right, discrete)
            is_affine = smoothness.is_affine(left, discrete) and smoothness.is_affine(right, discrete)
            is_affine &= not (rule == "mod" and smoothness.varies_with(right, discrete))
            address = self._place(("mode", len(self.modes)), [self.counters[index] for index in indices])
            self.modes.append(indices)
            detail = Switch(rule, is_kink, sym.STATE in reads, "t" in reads, is_affine)
            node = self.switches[key] = self.node("switch", address, *key[1:3], detail=detail)
            loops = tuple(self.loops[counter] for counter in sorted(self._loops_around(node)))
            self.assignments.append(Assignment("switch", address, node, loops))
        return self.switches[key]

    def _loops_around(self, position: int) -> frozenset[int]:
        """Return the counters of the loops that must be open for a node to be computed."""
        for node in list(self.nodes)[len(self.node_loops) :] if self.loops else ():
            self.node_loops.append(self._loops_of(node))
        return self.node_loops[position] if self.loops else frozenset()

    def _loops_of(self, node: Node) -> frozenset[int]:
        """Work out `_loops_around` for the next node. An index also needs the loops that its own range depends on."""
        if node.op == "index":
            _, first, last = self.loops[node.detail]
            return self.node_loops[first] | self.node_loops[last] | {node.detail}
        found = frozenset().union(*(self.node_loops[operand] for operand in node.operands))
        return found - {node.detail} if node.op == "sum" else found
