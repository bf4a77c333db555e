"""Turn XPP's `global` lines into events whose right sides are all read before any is assigned."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

from sweep.model.importers.xpp.declarations import Global
from sweep.model.importers.xpp.expansion import Expander
from sweep.model.importers.xpp.source import Line
from sweep.model.importers.xpp.trees import CONDITIONS, Node

STOP = "arret"  # a positive value for this name ends XPP's run
_PRINT = "out_put"


@dataclass
class Event:
    """Assignments that are made as `condition` rises through 0 (sign 1) or falls through it (-1), or at t = 0 (0)."""

    sign: int
    condition: Node
    line: Line
    assignments: dict[str, Node] = field(default_factory=dict)
    stop: Node | None = None

    def formulas(self) -> Iterator[Node]:
        """Yield every formula of the event."""
        yield from (self.condition, *self.assignments.values(), *([self.stop] if self.stop else []))


def events(expander: Expander, t0: float) -> list[Event]:
    """Translate the file's `global` lines. Those with the same condition become one event.

    In XPP a state has its new value at once, for the assignments that follow. Parameters and fixed quantities keep
    their old values until all the events of that instant are over.
    """
    merged: dict[tuple, Event] = {}
    for written in expander.found.events:
        condition = expander.expand(written.condition)
        _check_condition(written, condition, t0)
        key = (written.sign, *((x.kind, x.text, x.value, len(x.children)) for x in condition.walk()))
        _add(merged.setdefault(key, Event(written.sign, condition, written.condition.line)), written, expander)
    for event in merged.values():
        if event.sign == 0:
            read = expander.reach({name for x in event.assignments.values() for name in x.uses()})
            if again := sorted(read & event.assignments.keys()):
                raise event.line.error(
                    f"XPP fires this twice at the start, so it cannot both read and set '{again[0]}'"
                )
    return [event for event in merged.values() if event.assignments or event.stop]


def _check_condition(written: Global, condition: Node, t0: float) -> None:
    line, start = written.condition.line, written.condition.start
    if written.sign == 0 and (t0 or (condition.kind, condition.text) != ("name", "t")):
        raise line.error(
            "with the sign 0, XPP fires only if a step happens to end where the condition is exactly 0. "
            "That is supported only for `global 0 t`, at t = 0: write 1 or -1 for a crossing",
            start,
        )
    step = condition.children[0] if condition.kind == "negate" else condition
    if step.kind in CONDITIONS or (step.kind, step.text) == ("builtin", "heav"):
        raise line.error("XPP fires as a condition changes its sign, which this never does: for x>a, write x-a", start)


def _add(event: Event, written: Global, expander: Expander) -> None:
    """Add a line's assignments to an event, each in terms of the values before the event."""
    kinds, auxiliary = expander.found.kinds, dict(expander.found.auxiliary)
    for name, formula in written.assignments:
        kind = kinds.get(name)
        value = expander.expand(formula, {x: new for x, new in event.assignments.items() if kinds[x] == "state"})
        if kind == "parameter" and name in auxiliary:
            raise formula.line.error(f"XPP would set the aux '{name}', not the parameter: rename it", formula.start)
        if kind in ("state", "parameter"):
            event.assignments[name] = value
        elif name == STOP:
            event.stop = Node("builtin", "max", event.stop, value) if event.stop else value
        elif name != _PRINT:
            raise formula.line.error(
                f"a global sets states and parameters, and {name[:100]!r} is neither", formula.start
            )
