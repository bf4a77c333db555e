"""Which states each slope reads: the pattern of the Jacobian's entries that need not be zero.

A set of states is an int with a bit for each. Nothing here emits code, so it runs without Numba.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

from sweep_kernels.equations.program import STATES, Loop, Program

_CONDITIONS = ("compare", "flag", "and", "or", "not")
_CONSTANTS = ("number", "time", "constant")


def members(states: int) -> Iterator[int]:
    """Yield the states of a set, in rising order."""
    digits, place = bin(states)[:1:-1], -1
    while (place := digits.find("1", place + 1)) >= 0:
        yield place


class Dependence:
    """One run of a program in which a number is the set of states that its derivative involves.

    Addresses and the ends of loops are computed as they are in a kernel, from `layout`. A program without loops needs
    none.
    """

    def __init__(self, program: Program, layout: Sequence[int] = ()) -> None:
        self.program, self.layout = program, layout
        self.size = program.states or layout[STATES]
        self.values = [0] * len(program.nodes)
        self.temporaries: dict[int, int] = defaultdict(int)
        self.counters: dict[int, int] = {}
        self.needs = program.counters_needed()
        self._bodies: dict[tuple, list[int]] = {}

        self.rows = [1 << j for j in range(self.size)]  # the diagonal counts always
        for target, address, value, loops in program.assignments:
            if target in ("slope", "rate", "temporary"):
                for _ in self._turns(loops, (address, value)):
                    stored = self.temporaries if target == "temporary" else self.rows
                    stored[self.values[address]] |= self.values[value]

    def _turns(self, loops: tuple[Loop, ...], roots: tuple[int, ...]) -> Iterator[None]:
        """Run through some nested loops, and evaluate each node under `roots` in the outermost that can hold it."""
        ends = tuple(end for loop in loops for end in loop[1:])
        for position in self._ready(roots + ends):
            self.values[position] = self._evaluate(position)
        if not loops:
            yield
            return
        counter, first, last = loops[0]
        for turn in range(self.values[first], self.values[last] + 1):
            self.counters[counter] = turn
            yield from self._turns(loops[1:], roots)
        self.counters.pop(counter, None)

    def _ready(self, roots: tuple[int, ...]) -> list[int]:
        """List the nodes under `roots` that the innermost open loop is the first to allow, operands first."""
        key = (roots, *self.counters)
        if key not in self._bodies:
            innermost, reached, pending = key[-1] if self.counters else None, set(), list(roots)
            while pending:
                if (position := pending.pop()) not in reached:
                    reached.add(position)
                    pending.extend(self.program.nodes[position].operands)
            self._bodies[key] = [
                position
                for position in sorted(reached)
                if self.needs[position] <= self.counters.keys()
                and (innermost is None or innermost in self.needs[position])
            ]
        return self._bodies[key]

    def _evaluate(self, position: int) -> int:
        """Evaluate one node, to an integer if it is an address and otherwise to a set of states."""
        op, operands, detail = self.program.nodes[position]
        given = [self.values[k] for k in operands]
        match op:
            case "integer":
                return detail
            case "index":
                return self.counters[detail]
            case "layout":
                return self.layout[given[0]]
            case "offset":
                return given[0] + given[1] * given[2]
            case "clamp":
                return given[0] if 0 <= given[0] < self.size else 0
            case "state":
                return 1 << given[0] if 0 <= given[0] < self.size else 0
            case "temporary":
                return self.temporaries[given[0]]
            case "sum":
                given = [self.values[operands[2]] for _ in self._turns((Loop(detail, *operands[:2]),), operands[2:])]
            case "switch":
                given = given[1:] if detail.rule == "mod" else []
        result = 0
        for states in () if op in _CONDITIONS or op in _CONSTANTS else given:
            result |= states
        return result
