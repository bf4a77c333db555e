"""Write the equations of the equilibria on one face as a graph."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sweep.analyses.stability.proof.graph import Graph, Node, TooLarge
from sweep.model.geometry.totals import Totals
from sweep.model.language import symbolic as sym
from sweep.model.language.symbolic import Expr
from sweep.model.language.system import Range
from sweep.model.numeric.shape import Shape
from sweep.model.structure.populations import rates


class Level(NamedTuple):
    """The key of an input that is the value of a conserved total."""

    number: int


class Side(NamedTuple):
    """The key of an input that is the sign of a denominator at the initial state, or 0 if that has none."""

    denominator: Expr


class Condition(NamedTuple):
    """The key of an input that is -1 where a condition on the parameters holds, and 1 elsewhere."""

    condition: Expr


class Equations(NamedTuple):
    """What must hold at an equilibrium on a face."""

    square: list[Node]  # as many that vanish as there are states present
    further: list[Node]  # others that vanish: the rates whose place a total has taken
    nonnegative: list[Node]


def on_face(graph: Graph, shape: Shape, present: np.ndarray, totals: Totals, poles: Sequence[Expr]) -> Equations:
    """Write out the rates of the states that are `present`, with the others at zero, and with totals in place of some.

    An input's key is a constant SymPy expression, a `Level`, a `Side` or a `Condition`.
    """
    writer, own = _Writer(graph, shape, present), {}
    with sym.as_typed():
        for equation, rate in zip(shape.system.equations, rates(shape.system), strict=True):
            for turn in writer.turns(equation.loops, {}):
                if present[address := writer.address(_at(equation.state, turn))]:
                    own[address] = writer.node(_at(rate.expr, turn))
        kept, echelon, _ = totals.elimination(present) if totals else ([], {}, [])
        further = [own.pop(dependent) for dependent in echelon]
        square = [own[address] for address in sorted(own)]
        for number in kept:
            terms = [graph.times(writer.node(x), writer.state(k)) for k, x in totals.listed[number].weights.items()]
            square.append(graph.sum([*((x, 1) for x in terms), (graph.node("input", (), Level(number)), -1)]))
        sides = [graph.times(graph.node("input", (), Side(x)), writer.node(x)) for x in poles if not sym.indices_in(x)]
    return Equations(square, further, sides)


def _at(expr: Expr, turn: dict[Expr, Expr]) -> Expr:
    """Put in the values of the open indices."""
    return sym.substitute(expr, turn) if turn else expr


@lru_cache(maxsize=4096)
def _whole(shape: Shape, expr: Expr) -> int:
    """Evaluate a subscript, or the end of a range, that has no open index."""
    return int(expr) if expr.is_Integer else int(np.ravel(shape.scope(expr))[0])


class _Writer:
    """The translation of SymPy expressions without open indices to nodes."""

    def __init__(self, graph: Graph, shape: Shape, present: np.ndarray) -> None:
        self.graph, self.shape, self.present = graph, shape, present
        self.done: dict[Expr, Node] = {}

    def turns(self, loops: Sequence[Range], outer: dict[Expr, Expr]) -> list[dict[Expr, Expr]]:
        """List the values of the indices at each turn of some nested loops."""
        turns = [outer]
        for counter, *ends in loops:
            spans = [[_whole(self.shape, _at(end, turn)) for end in ends] for turn in turns]
            if sum(last - first for first, last in spans) > 10_000:
                raise TooLarge
            turns = [
                {**turn, counter: sym.ONE * k}
                for turn, (first, last) in zip(turns, spans, strict=True)
                for k in range(first, last + 1)
            ]
        return turns

    def address(self, state: Expr) -> int:
        return int(np.ravel(self.shape.address(state))[0])

    def state(self, address: int) -> Node:
        if not 0 <= address < self.shape.count:  # in a branch that is not taken, but whose condition is not plain
            raise TooLarge
        return self.graph.node("state", (), address) if self.present[address] else self.graph.zero

    def node(self, expr: Expr) -> Node:
        if expr not in self.done:
            self.done[expr] = self._node(expr)
        return self.done[expr]

    def _node(self, expr: Expr) -> Node:
        """Translate the outermost operation. Sums and products of parameters are kept, so that they can cancel."""
        graph, name = self.graph, sym.head(expr)
        if name == "number":
            return graph.number(Fraction(int(expr.p), int(expr.q)))
        if name == "add":
            return graph.sum((self.node(term), 1) for term in expr.args)
        if name == "multiply":
            return graph.times(*map(self.node, expr.args))
        if name == "whole_power":
            return graph.product([(self.node(expr.base), int(expr.exp))])
        if name == "total":
            return graph.sum((self.node(_at(expr.args[0], x)), 1) for x in self.turns([Range(*expr.args[1:])], {}))
        if sym.is_constant(expr):
            return graph.node("input", (), expr)
        if name in ("symbol", "member"):
            return self.state(self.address(expr))
        if name == "if":
            return self._choice(*expr.args)
        arguments = [self.node(argument) for argument in expr.args]
        if name == "bernoulli":
            return graph.product([(graph.node("call", tuple(arguments), "exprel"), -1)])
        if name == "sign":
            return graph.node("if", (arguments[0], graph.number(-1), graph.one))
        return self._mod(*arguments) if name == "mod" else graph.node("call", tuple(arguments), name)

    def _mod(self, x: Node, divisor: Node) -> Node:
        """Write a remainder as the divisor times the fractional part of the quotient, with its bounds spelt out."""
        graph = self.graph
        quotient = graph.product([(x, 1), (divisor, -1)])
        fraction = graph.minus(quotient, graph.node("call", (quotient,), "floor"))
        for name, bound in (("max", graph.zero), ("min", graph.one)):
            fraction = graph.node("call", (fraction, bound), name)
        return graph.times(divisor, fraction)

    def _choice(self, condition: Expr, if_true: Expr, if_false: Expr) -> Node:
        """Translate an `if`. One whose condition holds only sizes and indices is decided here."""
        system = self.shape.system
        if sym.is_constant(condition) and all(system.name_of[x] in system.sizes for x in sym.symbols_in(condition)):
            return self.node(if_true if _whole(self.shape, sym.where(condition, sym.ONE, sym.ZERO)) else if_false)
        return self.graph.node("if", (self._negative_if(condition), self.node(if_true), self.node(if_false)))

    def _negative_if(self, condition: Expr) -> Node:
        """Return a number that is negative only where a condition holds, and positive only where it does not."""
        graph, name = self.graph, sym.head(condition)
        if sym.is_constant(condition):
            return graph.node("input", (), Condition(condition))
        if name in sym.COMPARISONS:
            difference = graph.minus(*map(self.node, condition.args))
            return graph.node("call", (difference,), "abs") if name == "equal" else difference
        result, *others = map(self._negative_if, condition.args)
        for other in others:
            result = graph.node("call", (result, other), "max" if name == "and" else "min")
        return graph.sum([(result, -1)]) if name == "not" else result
