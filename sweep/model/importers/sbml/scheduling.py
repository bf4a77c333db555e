"""Translate SBML's events into those of the equation language.

The language's events have no delay, do not fire for a condition that is true from the start, read the state at the
moment that they are carried out, and are never cancelled. An SBML event may differ in all of these, and gets extra
events for that, which are written first and so fire first:

| SBML | extra event |
| --- | --- |
| `initialValue="false"` | one at t = 0 sets `started`, for which the trigger waits |
| `useValuesFromTriggerTime="true"` | one with the same trigger saves the values |
| a delay | one with the same trigger notes the time that is `due`, for which the event itself waits |
| `persistent="false"` | the same, and one with the opposite trigger strikes that time out |

Without a delay, all but the first are needed only where an earlier event of the instant can change what this one reads.

An event may be triggered again while it waits. Its times and values then move along a row of *slots*. One that would
drop off the end sets off two events that undo each other for ever, so that the run ends as `event_limit`.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

from sweep.errors import InputError
from sweep.model.importers.sbml import formula as f
from sweep.model.importers.sbml import limits
from sweep.model.importers.sbml.elements import about
from sweep.model.importers.sbml.events import SbmlEvent, time_in
from sweep.model.importers.sbml.formula import Formula
from sweep.model.importers.sbml.network import Event, Network, Quantity

_NOW, _NOT_DUE = f.name(f.TIME), f.number(-1)


class _Slot(NamedTuple):
    """The variables that hold one firing while it waits: its time, and by target any values that were saved."""

    due: str
    stores: dict[str, str]


class Scheduler:
    """Adds a model's events to its network, in which the rules and slopes are final."""

    def __init__(self, network: Network, events: list[SbmlEvent]) -> None:
        self._network, self._events = network, events
        self._assigned = {name for event in events for name in self._targets(event)}
        self._first: list[Event] = []
        self._preparing: list[Event] = []
        self._acting: list[Event] = []
        self._started = self._overflow = ""

    def translate(self) -> None:
        """Translate all the events. Those of one instant keep the order in which they are listed."""
        earlier: list[tuple[SbmlEvent, set[str]]] = []
        for event in self._events:
            with about(event.element):
                self._translate(event, [targets for other, targets in earlier if event.may_coincide(other)])
            earlier.append((event, self._targets(event)))
        self._network.events = [*self._first, *self._preparing, *self._acting]

    def _targets(self, event: SbmlEvent) -> set[str]:
        """Return all that an event assigns to, by the names in the equation language."""
        with about(event.element):
            return set(self._keeping_amounts(event.assignments))

    def _translate(self, event: SbmlEvent, earlier: list[set[str]]) -> None:
        """Translate an event, given the targets of each event that may come before it in the same instant."""
        changed = set[str]().union(*earlier)

        def may_change(x: Formula) -> bool:
            reached = self._network.reached(x.names)
            return not self._is_constant(x) if event.delay else not changed.isdisjoint(reached)

        trigger = self._trigger(event)
        if trigger.value is not None:
            return
        saves = event.element.getUseValuesFromTriggerTime()
        saved = {target: value for target, value in event.assignments.items() if saves and may_change(value)}
        may_fall = may_change(event.trigger) and not self._stays_true(event.trigger)
        # To turn a trigger false and true again within an instant takes two other events.
        may_repeat = may_fall and not self._rises_once(event.trigger) and bool(event.delay or len(earlier) > 1)
        if may_fall and event.may_be_cancelled:
            (slot,) = self._schedule(event, trigger, saved, slots=1, may_overflow=False)
            self._preparing.append(Event(f.negation(trigger), {slot.due: _NOT_DUE}))
            self._serve(event, slot, is_certain=False)
        elif event.delay or may_repeat:
            count = limits.WAITING_FIRINGS if may_repeat and (event.delay or event.priority) else 1
            for slot in reversed(self._schedule(event, trigger, saved, count, may_overflow=may_repeat)):
                self._serve(event, slot, is_certain=count == 1)
        else:
            stores = {target: self._variable(f"{event.name}_{target}") for target in saved}
            if saved:
                self._preparing.append(Event(trigger, {stores[target]: value for target, value in saved.items()}))
            self._acting.append(Event(trigger, self._assignments(event, stores), _label(event)))

    def _trigger(self, event: SbmlEvent) -> Formula:
        """Return the condition that turns true whenever the event's trigger counts as doing so."""
        if not event.may_fire_at_start or f.substitute(event.trigger, {f.TIME: f.ZERO}) is f.FALSE:
            return event.trigger
        if not self._started:
            self._started = self._variable("started")
            self._first.append(Event(f.ZERO, {self._started: f.ONE}))
        return f.connect("and", f.compare(">", f.name(self._started), f.ZERO), event.trigger)

    def _variable(self, wanted: str, start: Formula = f.ZERO) -> str:
        return self._network.add(wanted, Quantity("auxiliary", start=start))

    # Firings that wait

    def _schedule(
        self, event: SbmlEvent, trigger: Formula, saved: dict[str, Formula], slots: int, may_overflow: bool
    ) -> list[_Slot]:
        """Add the event that puts each new firing into the first slot, and return the slots."""
        row = [
            _Slot(
                self._variable(f"{event.name}_due{number}", _NOT_DUE),
                {target: self._variable(f"{event.name}_{target}{number}") for target in saved},
            )
            for number in ([""] if slots == 1 else [f"_{k + 1}" for k in range(slots)])
        ]
        delay = event.delay or f.ZERO
        # A negative delay has no meaning, and assigning what is undefined ends the run.
        due = f.choice(f.compare(">=", delay, f.ZERO), f.add(_NOW, delay), f.UNDEFINED)
        assignments = {row[0].due: due} | {row[0].stores[target]: value for target, value in saved.items()}
        for before, slot in itertools.pairwise(row):
            assignments[slot.due] = f.name(before.due)
            assignments |= {store: f.name(before.stores[target]) for target, store in slot.stores.items()}
        if may_overflow:
            assignments[self._overflow_flag()] = f.as_number(_is_waiting(row[-1]))
        self._preparing.append(Event(trigger, assignments))
        return row

    def _serve(self, event: SbmlEvent, slot: _Slot, is_certain: bool) -> None:
        """Add the event that carries out a slot's firing. Unless `is_certain`, the slot may change before its turn."""
        is_due = _is_waiting(slot)
        if event.delay:
            is_due = f.connect("and", is_due, f.compare(">=", _NOW, f.name(slot.due)))
        assignments = self._assignments(event, slot.stores) | {slot.due: _NOT_DUE}
        if not is_certain:
            assignments = {name: f.choice(is_due, value, f.name(name)) for name, value in assignments.items()}
        self._acting.append(Event(is_due, assignments, _label(event)))

    def _overflow_flag(self) -> str:
        """Return the variable that ends the run as `event_limit` once it is 1."""
        if not self._overflow:
            self._overflow = flag = self._variable("overflow")
            for sign, label in ((">", "too many firings wait"), ("<", "so the run ends as event_limit")):
                self._first.append(Event(f.compare(sign, f.name(flag), f.ZERO), {flag: f.negate(f.name(flag))}, label))
        return self._overflow

    # What the form of a formula shows

    def _is_constant(self, x: Formula) -> bool:
        """Say whether a formula keeps its value throughout a run."""
        reached, quantities = self._network.reached(x.names), self._network.quantities
        return not any(name == f.TIME or name in self._assigned or quantities[name].slope for name in reached)

    def _bounds_time(self, condition: Formula, signs: tuple[str, ...]) -> bool:
        """Say whether all of a conjunction is constant, or compares the time with a constant by one of these signs."""
        parts = condition.arguments if condition.head == "and" else [condition]
        return all(self._is_constant(time_in(part, signs) or part) for part in parts)

    def _stays_true(self, condition: Formula) -> bool:
        return self._bounds_time(condition, (">", ">="))

    def _rises_once(self, condition: Formula) -> bool:
        return self._bounds_time(condition, (">", ">=", "<", "<="))

    # Assignments

    def _assignments(self, event: SbmlEvent, stores: dict[str, str]) -> dict[str, Formula]:
        """Return what an event does, with the values that were saved read from their stores."""
        return self._keeping_amounts(event.assignments | {target: f.name(store) for target, store in stores.items()})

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


def _is_waiting(slot: _Slot) -> Formula:
    return f.compare(">=", f.name(slot.due), f.ZERO)


def _label(event: SbmlEvent) -> str:
    return str(event.element.getName() or event.element.getId())
