"""Translate SBML's events into those of the equation language.

The language's events do not fire for a condition that is true from the start, read the state at the moment that they
are carried out, and are never cancelled. An SBML event may differ in all three, and gets extra events for that, which
are written first and so fire first:

| SBML | extra event |
| --- | --- |
| `initialValue="false"` | one at t = 0 sets `started`, for which the trigger waits |
| `useValuesFromTriggerTime="true"` | one with the same trigger saves the values |
| `persistent="false"` | one with the same trigger sets a flag, and one with the opposite trigger clears it |
| `time == T` within a trigger | one at T sets a flag, and the last of all events clears it |

The second and third are needed only where an earlier event of the same instant can change what this one reads.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from sweep.errors import InputError
from sweep.model.importers.sbml import formula as f
from sweep.model.importers.sbml.elements import about
from sweep.model.importers.sbml.formula import Formula
from sweep.model.importers.sbml.network import Event, Network, Quantity
from sweep.model.importers.sbml.quantities import QuantityReader

_MIRRORED = {"<": ">", "<=": ">=", "==": "=="}


@dataclass
class SbmlEvent:
    """An event as the file has it."""

    element: Any
    name: str
    trigger: Formula
    assignments: dict[str, Formula]

    @property
    def formulas(self) -> list[Formula]:
        """All that the event computes."""
        return [self.trigger, *self.assignments.values()]

    @property
    def may_fire_at_start(self) -> bool:
        """Whether a trigger that is true at t = 0 counts as having just turned true."""
        return self.element.getLevel() > 2 and not self.element.getTrigger().getInitialValue()

    @property
    def may_be_cancelled(self) -> bool:
        """Whether the event is dropped if its trigger turns false before its turn."""
        return self.element.getLevel() > 2 and not self.element.getTrigger().getPersistent()

    def may_coincide(self, other: SbmlEvent) -> bool:
        """Say whether two events may fire at one instant, which is ruled out only for two different fixed times."""
        times = [_time_of(x.trigger, ("==", ">", ">=")) for x in (self, other)]
        values = [max(0.0, time.value) for time in times if time and time.value is not None]
        return len(values) < 2 or values[0] == values[1]


def read_events(reader: QuantityReader) -> list[SbmlEvent]:
    """Read the events that can have an effect, and refuse delays and competing priorities."""
    events = []
    for number, element in enumerate(reader.model.getListOfEvents(), 1):
        with about(element):
            if event := _read_event(element, element.getId() or f"event{number}", reader):
                events.append(event)
    ranked = [x for x in events if x.element.isSetPriority() and x.element.getPriority().isSetMath()]
    for k, event in enumerate(ranked):
        if rival := next(filter(event.may_coincide, ranked[:k]), None):
            with about(event.element):
                raise InputError(f"event priorities are not supported, and this one competes with '{rival.name}'.")
    return events


def _read_event(element: Any, name: str, reader: QuantityReader) -> SbmlEvent | None:
    listed = [x for x in element.getListOfEventAssignments() if x.isSetMath()]
    if not (listed and element.isSetTrigger() and element.getTrigger().isSetMath()):
        return None
    if element.isSetDelay() and element.getDelay().isSetMath():  # noqa: SIM102
        if reader.formula(element.getDelay().getMath()).value != 0:
            raise InputError("delayed events are not supported, and this one has a delay that is not 0.")
    assignments = {}
    for assignment in listed:
        target, quantity = reader.target(assignment.getVariable())
        if target in assignments or (quantity.rule and target not in reader.network.amounts):
            raise InputError(f"it assigns to '{target}', which {'a rule gives' if quantity.rule else 'it sets twice'}.")
        assignments[target] = f.as_number(reader.formula(assignment.getMath()))
    trigger = f.as_condition(reader.formula(element.getTrigger().getMath()))
    return SbmlEvent(element, name, trigger, assignments)


def _time_of(condition: Formula, signs: tuple[str, ...]) -> Formula | None:
    """Return T if a condition compares the time with T by one of these signs, and else None."""
    if condition.head != "compare":
        return None
    left, right = condition.arguments
    for time, sign, other in ((left, condition.text, right), (right, _MIRRORED.get(condition.text), left)):
        if time.head == "name" and time.text == f.TIME and sign in signs and f.TIME not in other.names:
            return other
    return None


class EventTranslator:
    """Adds a model's events to its network, in which the rules and slopes are final."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._first: list[Event] = []  # those that set a flag at a time
        self._preparing: list[Event] = []
        self._acting: list[Event] = []
        self._last: list[Event] = []
        self._started: Formula | None = None

    def translate(self, events: list[SbmlEvent]) -> None:
        """Translate all the events. Those of one instant keep the file's order, which SBML leaves open."""
        earlier: list[tuple[SbmlEvent, set[str]]] = []
        for event in events:
            changed = set[str]().union(*(targets for other, targets in earlier if event.may_coincide(other)))
            with about(event.element):
                earlier.append((event, self._translate(event, changed)))
        self._network.events = [*self._first, *self._preparing, *self._acting, *self._last]

    def _translate(self, event: SbmlEvent, changed: set[str]) -> set[str]:
        """Translate an event before whose turn the names in `changed` may be assigned to. Return its own targets."""

        def is_disturbed(x: Formula) -> bool:
            return not changed.isdisjoint(self._network.reached(x.names))

        is_cancellable = event.may_be_cancelled and is_disturbed(event.trigger)
        trigger = self._trigger(event, needs_condition=is_cancellable)
        if trigger.is_condition and trigger.value is not None:
            return set()
        values, saved = dict(event.assignments), {}
        for target, value in event.assignments.items():
            if event.element.getUseValuesFromTriggerTime() and is_disturbed(value):
                values[target] = f.name(store := self._variable(f"{event.name}_{target}"))
                saved[store] = value
        assignments = self._keeping_amounts(values)
        if is_cancellable:
            saved[flag := self._variable(f"{event.name}_pending")] = f.ONE
            self._preparing.append(Event(f.negation(trigger), {flag: f.ZERO}))
            assignments = {x: f.choice(_is_set(flag), value, f.name(x)) for x, value in assignments.items()}
        if saved:
            self._preparing.append(Event(trigger, saved))
        self._acting.append(Event(trigger, assignments, event.element.getName() or event.element.getId()))
        return set(assignments)

    def _variable(self, wanted: str) -> str:
        return self._network.add(wanted, Quantity("auxiliary", start=f.ZERO))

    def _is_gradual(self, x: Formula) -> bool:
        """Say whether a formula reads the time, or anything that has a slope."""
        return any(name == f.TIME or self._network.quantities[name].slope for name in self._network.reached(x.names))

    def _trigger(self, event: SbmlEvent, needs_condition: bool) -> Formula:
        """Return the condition, or else the time, at which the language is to fire an event."""
        time = _time_of(event.trigger, ("==",))
        is_plain = time and not needs_condition and not self._is_gradual(time)
        if time and is_plain and (event.may_fire_at_start or (time.value or 0) > 0):
            return time
        trigger = self._with_flags(event.trigger, event)
        if event.may_fire_at_start and f.substitute(trigger, {f.TIME: f.ZERO}) is not f.FALSE:
            if self._started is None:
                self._started = _is_set(flag := self._variable("started"))
                self._first.append(Event(f.ZERO, {flag: f.ONE}))
            return f.connect("and", self._started, trigger)
        return trigger

    def _with_flags(self, condition: Formula, event: SbmlEvent) -> Formula:
        """Replace each `time == T` that the condition needs by a flag that is set for that one instant."""
        if condition.head in ("and", "or"):
            return f.connect(condition.head, *(self._with_flags(x, event) for x in condition.arguments))
        if (time := _time_of(condition, ("==",))) and not self._is_gradual(time):
            flag = self._variable(f"{event.name}_due")
            counts = f.TRUE if event.may_fire_at_start else f.compare(">", time, f.ZERO)
            self._first.append(Event(time, {flag: f.as_number(counts)}))
            self._last.append(Event(_is_set(flag), {flag: f.ZERO}))
            return _is_set(flag)
        return condition

    def _keeping_amounts(self, values: dict[str, Formula]) -> dict[str, Formula]:
        """Return the assignments with which each species keeps its amount, or gets the one that it is given.

        A concentration that the event gives is one in the compartment as it was before the event.
        """
        network, assignments = self._network, {}
        for target, value in values.items():
            if target in network.amounts:
                amount, home = network.amounts[target]
                assignments[amount] = f.multiply(value, f.name(home))
            else:
                assignments[target] = value
        sizes = {home: network.given(f.name(home), assignments) for home in set(network.concentrations.values())}
        resized = {home for home in sizes if not network.reached([home]).isdisjoint(assignments)}
        diluted = {species: home for species, home in network.concentrations.items() if home in resized}
        if not network.reached(resized).isdisjoint(diluted):
            raise InputError("it changes a compartment whose rule reads a concentration that changes with it.")
        for species, home in diluted.items():
            before = assignments.get(species, f.name(species))
            assignments[species] = f.divide(f.multiply(before, f.name(home)), sizes[home])
        return assignments


def _is_set(flag: str) -> Formula:
    return f.compare(">", f.name(flag), f.ZERO)
