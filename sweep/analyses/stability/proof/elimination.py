"""Solve for every state in which an equation is linear, so that the interval search has few unknowns left.

A state x is eliminated from a*x + b = 0 only if a has one strict sign throughout the domain, so no root is lost. Most
models in biology shrink to one or two unknowns.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from sweep.analyses.stability.proof.equations import Equations
from sweep.analyses.stability.proof.graph import Graph, Node, pairs, reachable
from sweep_kernels.functions import FUNCTIONS

Signs = frozenset[int]  # those of -1, 0 and 1 that a number may have
ANY_SIGN, POSITIVE, NONNEGATIVE, NONZERO = map(frozenset, ([-1, 0, 1], [1], [0, 1], [-1, 1]))

_MOST_ALTERNATIVES = 40  # orders of elimination that are tried besides the greedy one


class Reduced(NamedTuple):
    """The equations that remain, and the value of each state that is present in terms of the remaining unknowns."""

    equations: Equations
    states: dict[int, Node]

    @property
    def unknowns(self) -> list[int]:
        """The addresses of the states that have not been eliminated."""
        return [address for address, node in self.states.items() if node.op == "state"]


class Eliminator:
    """The search for a good order of elimination.

    `state_signs` gives the signs that each present state has in the domain, and `constant_signs` those of a node that
    holds no state.
    """

    def __init__(self, graph: Graph, state_signs: dict[int, Signs], constant_signs: Callable[[Node], Signs]) -> None:
        self.graph, self.state_signs, self.constant_signs = graph, state_signs, constant_signs
        self._signs: dict[Node, Signs] = {}
        self._solutions: dict[tuple[Node, int], Node | None] = {}

    def reduce(self, equations: Equations) -> Reduced:
        """Eliminate as many states as possible: greedily, and if several are left, again after other first choices."""
        self._narrow_signs(equations.square + equations.further)
        start = Reduced(equations, {k: self.graph.node("state", (), k) for k in self.state_signs})
        best = self._greedily(start)
        for pivot in self._pivots(start)[1 : 1 + _MOST_ALTERNATIVES // max(1, len(start.states) // 4) ** 2]:
            if len(best.unknowns) < 2:
                break
            best = min(best, self._greedily(self._eliminate(start, *pivot)), key=_difficulty)
        return best

    def _narrow_signs(self, equations: list[Node]) -> None:
        """Take from `state_signs` each sign with which some equation cannot vanish, as 0 for a state with an inflow."""
        has_changed = True
        while has_changed:
            has_changed = False
            for state, signs in self.state_signs.items():
                own = [equation for equation in equations if state in equation.states]
                left = frozenset(sign for sign in signs if len(signs) == 1 or self._may_vanish(own, state, sign))
                self.state_signs[state], self._signs = left or signs, {}
                has_changed |= self.state_signs[state] != signs

    def _may_vanish(self, equations: list[Node], state: int, sign: int) -> bool:
        """Say whether the rules of signs let all these equations vanish while a state has this sign."""
        self.state_signs[state], self._signs = frozenset([sign]), {}
        try:
            at_zero = map(self.graph.substitution(state, self.graph.zero), equations)
            return all(0 in self.signs(equation) for equation in (equations if sign else at_zero))
        except ZeroDivisionError:
            return True

    def _greedily(self, system: Reduced) -> Reduced:
        while pivots := self._pivots(system):
            system = self._eliminate(system, *pivots[0])
        return system

    def _pivots(self, system: Reduced) -> list[tuple[int, int, Node]]:
        """List each (equation, state, solution), those first that spoil the fewest other equations' linearity."""
        square, found = system.equations.square, []
        for row, equation in enumerate(square):
            for state in sorted(equation.states):
                if (value := self._solution(equation, state)) is not None:
                    others = sum(state in other.states for other in square) - 1
                    spoilt = sum(self.graph.linear_parts(value, k) is None for k in value.states)
                    found.append(((others * spoilt, others * len(value.states)), (row, state, value)))
        return [pivot for _, pivot in sorted(found, key=lambda entry: entry[0])]

    def _solution(self, equation: Node, state: int) -> Node | None:
        """Solve an equation for a state, if it is linear in it with a coefficient that cannot vanish."""
        if (equation, state) not in self._solutions:
            parts, value = self.graph.linear_parts(equation, state), None
            if parts and 0 not in self.signs(parts[0]):
                value = self.graph.sum([(self.graph.product([(parts[1], 1), (parts[0], -1)]), -1)])
            self._solutions[equation, state] = value
        return self._solutions[equation, state]

    def _eliminate(self, system: Reduced, row: int, state: int, value: Node) -> Reduced:
        """Put a state's solution into all the other equations, and drop the one that it came from."""
        put = self.graph.substitution(state, self.graph.node("eliminated", (value,), state))
        square, further, nonnegative = system.equations
        lists = ([put(x) for x in nodes] for nodes in (square[:row] + square[row + 1 :], further, nonnegative))
        return Reduced(Equations(*lists), {address: put(node) for address, node in system.states.items()})

    def signs(self, node: Node) -> Signs:
        """Find the signs that a node can have at a root in the domain, by the rules of signs."""
        if node not in self._signs:
            self._signs[node] = self._find_signs(node)
        return self._signs[node]

    def _find_signs(self, node: Node) -> Signs:
        """Apply the rule of signs to one node."""
        if (number := self.graph.as_number(node)) is not None:
            return frozenset([(number > 0) - (number < 0)])
        if not node.states:
            return self.constant_signs(node)
        if node.op in ("state", "eliminated"):
            return self.state_signs[node.detail]
        if node.op == "product":
            result = POSITIVE
            for factor, power in pairs(node):  # nothing is divided by zero at a root
                own = {sign ** abs(power) for sign in self.signs(factor) if sign or power > 0} or ANY_SIGN
                result = frozenset(a * b for a in result for b in own)
            return result
        if node.op == "sum":
            moving = [frozenset(s if w > 0 else -s for s in self.signs(x)) for x, w in pairs(node) if x.states]
            terms = [*moving, self.signs(self.graph.sum(pair for pair in pairs(node) if not pair[0].states))]
            union = frozenset().union(*terms)
            return ANY_SIGN if union >= NONZERO else union if all(0 in x for x in terms) else union - {0}
        operands = [self.signs(x) for x in node.operands]
        return operands[1] | operands[2] | {0} if node.op == "if" else _signs_of_call(node.detail, operands)


def _signs_of_call(name: str, arguments: list[Signs]) -> Signs:
    """Find the signs of a function's value from those of its arguments."""
    if name in ("min", "max"):
        return frozenset((min if name == "min" else max)(a, b) for a in arguments[0] for b in arguments[1])
    if name == "pow":
        return (
            arguments[0]
            if arguments[0] == POSITIVE or (-1 not in arguments[0] and arguments[1] == POSITIVE)
            else ANY_SIGN
        )
    if name == "abs":
        return frozenset(map(abs, arguments[0]))
    if name in ("exp", "exprel", "cosh"):
        return POSITIVE
    if name in ("acos", "acosh"):
        return NONNEGATIVE
    function = FUNCTIONS[name]
    if function.is_step:  # it keeps a sign, but may turn it into 0
        return arguments[0] | {0}
    if function.increases_on and function.exact == (0, 0):
        return arguments[0] & NONNEGATIVE if function.increases_on[0] == 0 else arguments[0]
    return ANY_SIGN


def _difficulty(system: Reduced) -> tuple[int, int]:
    return len(system.unknowns), len(reachable(system.equations.square))
