"""Read an SBML model's events, in the order in which those of one instant are carried out."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from sweep.errors import InputError
from sweep.model.importers.sbml import formula as f
from sweep.model.importers.sbml.elements import about
from sweep.model.importers.sbml.formula import Formula
from sweep.model.importers.sbml.quantities import QuantityReader

_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}


@dataclass
class SbmlEvent:
    """An event as the file has it. A delay of 0 counts as none."""

    element: Any
    name: str
    trigger: Formula
    assignments: dict[str, Formula]
    delay: Formula | None
    priority: Formula | None

    @property
    def formulas(self) -> list[Formula]:
        """All that the event computes."""
        return [self.trigger, *self.assignments.values(), *filter(None, [self.delay])]

    @property
    def may_fire_at_start(self) -> bool:
        """Whether a trigger that is true at t = 0 counts as having just turned true."""
        return self.element.getLevel() > 2 and not self.element.getTrigger().getInitialValue()

    @property
    def may_be_cancelled(self) -> bool:
        """Whether the event is dropped if its trigger turns false before its turn."""
        return self.element.getLevel() > 2 and not self.element.getTrigger().getPersistent()

    @property
    def rank(self) -> float:
        """The priority, if that is a number. Any other event comes after those that have one."""
        return -math.inf if self.priority is None or self.priority.value is None else self.priority.value

    @property
    def fixed_time(self) -> float | None:
        """The one time at which the event is carried out, if the file gives that in numbers."""
        time, delay = time_in(self.trigger, (">", ">=")), self.delay or f.ZERO
        return None if not time or time.value is None or delay.value is None else max(0.0, time.value) + delay.value

    def may_coincide(self, other: SbmlEvent) -> bool:
        """Say whether two events may be carried out at one instant, which only two different fixed times rule out."""
        own, theirs = self.fixed_time, other.fixed_time
        return own is None or theirs is None or math.isclose(own, theirs)


def time_in(condition: Formula, signs: tuple[str, ...]) -> Formula | None:
    """Return T if a condition compares the time with T by one of these signs, and else None."""
    if condition.head != "compare":
        return None
    left, right = condition.arguments
    for time, sign, other in ((left, condition.text, right), (right, _MIRRORED[condition.text], left)):
        if time.head == "name" and time.text == f.TIME and sign in signs and f.TIME not in other.names:
            return other
    return None


def read_events(reader: QuantityReader) -> list[SbmlEvent]:
    """Read the events that can have an effect: by falling priority, and else in the file's order."""
    events = []
    for number, element in enumerate(reader.model.getListOfEvents(), 1):
        with about(element):
            if event := _read_event(element, element.getId() or f"event{number}", reader):
                events.append(event)
    ranked = [x for x in events if x.priority]
    for k, event in enumerate(ranked):
        with about(event.element):
            for rival in filter(event.may_coincide, ranked[:k]):
                _check_priorities(event, rival)
    return sorted(events, key=lambda event: -event.rank)


def _check_priorities(event: SbmlEvent, rival: SbmlEvent) -> None:
    """Refuse two events whose priorities do not put them in one fixed order."""
    if not (math.isfinite(event.rank) and math.isfinite(rival.rank)):
        raise InputError(f"its priority competes with that of '{rival.name}', and such priorities must be numbers.")
    if event.rank == rival.rank:
        raise InputError(f"it has the same priority as '{rival.name}', and events in a random order are not supported.")


def _read_event(element: Any, name: str, reader: QuantityReader) -> SbmlEvent | None:
    def formula_of(part: Any) -> Formula | None:
        return reader.formula(part.getMath()) if part is not None and part.isSetMath() else None

    listed = [x for x in element.getListOfEventAssignments() if x.isSetMath()]
    if not (listed and (trigger := formula_of(element.getTrigger()))):
        return None
    assignments = {}
    for assignment in listed:
        target, quantity = reader.target(assignment.getVariable())
        if target in assignments or (quantity.rule and target not in reader.network.amounts):
            raise InputError(f"it assigns to '{target}', which {'a rule gives' if quantity.rule else 'it sets twice'}.")
        assignments[target] = f.as_number(reader.formula(assignment.getMath()))
    delay, priority = (x and f.as_number(x) for x in map(formula_of, (element.getDelay(), element.getPriority())))
    if delay and delay.value is not None and not delay.value >= 0:
        raise InputError(f"its delay is {delay.value:g}, and must be at least 0.")
    delay = delay if delay and delay.value != 0 else None
    return SbmlEvent(element, name, _without_instants(f.as_condition(trigger)), assignments, delay, priority)


def _without_instants(condition: Formula) -> Formula:
    """Refuse a trigger that tests the time for equality, on which simulators agree only if that time is 0."""
    if condition.head in ("and", "or"):
        return f.connect(condition.head, *map(_without_instants, condition.arguments))
    if not (time := time_in(condition, ("==",))):
        return condition
    if time.value != 0:
        raise InputError(
            "its trigger tests the time for equality. Some simulators fire such an event and others step over it, so "
            "the file has no agreed result. Write time >= ... (<geq/> for <eq/>) to have it fire."
        )
    return f.compare("<=", f.name(f.TIME), f.ZERO)
