"""Trace Python's `if` by symbolic execution: call the function once for each path, and join the results by choices."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextvars import ContextVar

from sweep.model.tracing.operations import COMPARISONS, Node, Value, as_condition, is_condition
from sweep.model.tracing.refusal import refuse

MOST_PATHS = 1024
MOST_DECISIONS = 100  # on one path
MOST_OPERATIONS = 1_000_000  # on all paths together

_SIGNS = frozenset({-1, 0, 1})  # of the difference between a comparison's sides
_HOLDS_FOR = {name: frozenset(sign for sign in _SIGNS if test(sign, 0)) for name, test in COMPARISONS.items()}
_KEPT_BETWEEN_CALLS = "The function took another path when it was called again: it must keep nothing between calls."
_running: ContextVar[_Path] = ContextVar("path")


def decide(value: Node) -> bool:
    """Return the truth of a traced value on the path that is being followed."""
    if (path := _running.get(None)) is None:
        raise refuse("A state, a parameter or t was kept between calls, which cannot be traced.")
    return path.decide(as_condition(value))


class Explorer:
    """Follows every path through a function, depth first.

    `call` calls it with new stand-ins and returns its results. `on_branch` is called at the first branch, if any.
    """

    def __init__(self, call: Callable[[], list[Value]], on_branch: Callable[[], None]) -> None:
        self._call, self._on_branch = call, on_branch
        self._nodes: dict[tuple[str | Value, ...], Node] = {}
        self.paths, self.operations = 1, 0

    def results(self, start: Sequence[tuple[Node, bool]] = ()) -> list[Value]:
        """Return the joined results of all paths that begin with these decisions."""
        path = _Path(self, start)
        token = _running.set(path)
        try:
            results = [path.shared(result) for result in self._call()]
        finally:
            _running.reset(token)
        if len(path.taken) < len(start):
            raise refuse(_KEPT_BETWEEN_CALLS)
        for k in reversed(range(len(start), len(path.taken))):
            condition = path.taken[k][0]
            others = self.results([*path.taken[:k], (condition, False)])
            results = [self._joined(condition, *pair) for pair in zip(results, others, strict=True)]
        return results

    def fork(self, depth: int) -> None:
        """Count one more path, which parts from the running one after `depth` decisions."""
        if self.paths == 1:
            self._on_branch()
        self.paths += 1
        if depth >= MOST_DECISIONS:
            raise refuse(
                f"One call passes the limit of {MOST_DECISIONS} branches on the states, the parameters or t. In place "
                "of `if`, write np.where(condition, a, b). A loop cannot end by such a condition: for a period, use %."
            )
        if self.paths > MOST_PATHS or self.operations > MOST_OPERATIONS:
            raise refuse(
                f"The function's branches pass the limit of {MOST_PATHS:,} paths or {MOST_OPERATIONS:,} operations, "
                "as each independent `if` doubles them. In its place, write np.where(condition, a, b), max or min."
            )

    def node(self, name: str, *arguments: Value) -> Node:
        """Return the one Node for an operation (hash consing), so that equal calculations are identical."""
        return self._nodes.setdefault((name, *arguments), Node(name, *arguments))

    def _joined(self, condition: Node, yes: Value, no: Value) -> Value:
        """Record a choice around just the part in which two values differ: a*b or a*c becomes a*if(..., b, c)."""
        if yes == no:
            return yes
        around: list[tuple[Node, int]] = []
        while isinstance(yes, Node) and isinstance(no, Node) and (k := _only_difference(yes, no)) is not None:
            around.append((yes, k))
            yes, no = yes.arguments[k], no.arguments[k]
        if isinstance(yes, Node) and yes.name == "if" and yes.arguments[2] == no:
            condition, yes = self.node("and", condition, yes.arguments[0]), yes.arguments[1]
        elif isinstance(no, Node) and no.name == "if" and no.arguments[1] == yes:
            condition, no = self.node("or", condition, no.arguments[0]), no.arguments[2]
        joined = self.node("if", condition, yes, no)
        for outer, k in reversed(around):
            joined = self.node(outer.name, *outer.arguments[:k], joined, *outer.arguments[k + 1 :])
        return joined


def _only_difference(a: Node, b: Node) -> int | None:
    """Find the one argument in which two operations differ, if a choice can stand there. An exponent stays plain."""
    if (a.name, len(a.arguments)) != (b.name, len(b.arguments)):
        return None
    places = [k for k, (x, y) in enumerate(zip(a.arguments, b.arguments, strict=True)) if x != y]
    if len(places) != 1 or is_condition(a.arguments[places[0]]) or (a.name, places[0]) == ("^", 1):
        return None
    return places[0]


class _Path:
    """One call's decisions. They repeat `start`, and then take each condition as true unless it is already settled."""

    def __init__(self, explorer: Explorer, start: Sequence[tuple[Node, bool]]) -> None:
        self._explorer, self._start = explorer, start
        self.taken: list[tuple[Node, bool]] = []
        self._shared: dict[Value, Value] = {}
        self._signs: dict[Value, dict[Value, frozenset[int]]] = defaultdict(dict)  # those that a - b can still have

    def shared(self, root: Value) -> Value:
        """Rebuild a value from the explorer's own Nodes."""
        pending = [root]
        while pending:
            if not isinstance(value := pending[-1], Node):
                self._shared[pending.pop()] = value
            elif waiting := [argument for argument in value.arguments if argument not in self._shared]:
                pending += waiting
            else:
                self._explorer.operations += 1
                self._shared[pending.pop()] = self._explorer.node(
                    value.name, *map(self._shared.__getitem__, value.arguments)
                )
        return self._shared[root]

    def decide(self, recorded: Value) -> bool:
        condition = self.shared(recorded)
        assert isinstance(condition, Node)
        is_comparison = condition.name in COMPARISONS
        left, right = condition.arguments if is_comparison else (condition, 0.0)
        holds_for = _HOLDS_FOR[condition.name if is_comparison else "!="]
        if not isinstance(left, Node):
            left, right, holds_for = right, left, _mirrored(holds_for)
        if right != right:  # a comparison with NaN
            return condition.name == "!="
        possible = self._possible_signs(left, right)
        if possible <= holds_for or not possible & holds_for:
            return possible <= holds_for
        truth = self._next_decision(condition)
        self._signs[left][right] = signs = possible & holds_for if truth else possible - holds_for
        self._signs[right][left] = _mirrored(signs)
        return truth

    def _possible_signs(self, left: Value, right: Value) -> frozenset[int]:
        """Say which signs left - right can have here. After t < 1, neither t >= 1 nor t > 2 opens a path."""
        known = self._signs[left]
        for bound, signs in known.items():
            if not isinstance(bound, Node) and not isinstance(right, Node):
                if bound < right and 1 not in signs:
                    return frozenset({-1})
                if bound > right and -1 not in signs:
                    return frozenset({1})
        return known.get(right, _SIGNS)

    def _next_decision(self, condition: Node) -> bool:
        if len(self.taken) < len(self._start):
            expected, truth = self._start[len(self.taken)]
            if condition is not expected:
                raise refuse(_KEPT_BETWEEN_CALLS)
        else:
            self._explorer.fork(len(self.taken))
            truth = True
        self.taken.append((condition, truth))
        return truth


def _mirrored(signs: frozenset[int]) -> frozenset[int]:
    return frozenset(-sign for sign in signs)
