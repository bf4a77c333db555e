"""Lay a Network out as a model in the equation language: its states, parameters, named expressions and events."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator

from sweep.errors import InputError
from sweep.model.importers.imported import ImportedModel, comment
from sweep.model.importers.sbml import formula as f
from sweep.model.importers.sbml.formula import Formula
from sweep.model.importers.sbml.network import Network, Quantity
from sweep.model.importers.sbml.printing import Printer, written_number

_WIDTH = 110


class Layout:
    """Decides what each quantity of a network becomes.

    | quantity | becomes |
    | --- | --- |
    | with a slope | a state |
    | given by a number | a parameter, or a named number if nothing reads it |
    | given by a rule, or by an initial assignment from what never changes | a named expression |
    | given by any other initial assignment | a state whose slope is 0, which is how the language holds a value |

    A fixed species whose number had to be converted is held in a state too, so that it can be swept and yet follows
    its compartment.
    """

    def __init__(self, network: Network) -> None:
        self._network, self._print = network, Printer(network.names)
        self._assigned = {name for event in network.events for name in event.assignments}
        self._read = self._names_read()
        self._changing = {f.TIME, *self._assigned}
        self._numbers: dict[str, float] = {}
        self._definitions: dict[str, Formula] = {}
        self._states: dict[str, Formula | None] = {}  # with their starts
        for name in network.order():
            try:
                self._place(name, network.quantities[name])
            except InputError as error:
                raise InputError(f"the initial assignment to '{name}': {error.cause}") from None

    def _names_read(self) -> set[str]:
        formulas = [x for q in self._network.quantities.values() for x in (q.start, q.rule, q.slope) if x]
        formulas += [x for event in self._network.events for x in (event.trigger, *event.assignments.values())]
        return set[str]().union(*(x.names for x in formulas))

    def _place(self, name: str, quantity: Quantity) -> None:
        """Make a quantity a state, a number or a definition. All that its value at t = 0 reads has been placed."""
        value = quantity.rule or (quantity.start and self._network.given(quantity.start, {f.TIME: f.ZERO}))
        follows_a_change = value is not None and not self._changing.isdisjoint(value.names)
        if quantity.slope or (quantity.rule and follows_a_change):
            self._changing.add(name)
        is_held = name in self._assigned or follows_a_change or (quantity.is_converted and name in self._read)
        if quantity.slope:
            self._states[name] = value
        elif value is None:
            return  # a parameter that the study has to give
        elif value.value is not None and math.isfinite(value.value):
            self._numbers[name] = value.value
        elif quantity.rule or not is_held:
            self._definitions[name] = value
        else:
            self._states[name] = value

    def imported(self) -> ImportedModel:
        """Write the model."""
        network, quantities = self._network, self._network.quantities
        is_idle = not any(quantities[name].slope for name in self._states)
        if not self._states:
            self._states[network.add("time", Quantity("auxiliary", "a model needs a state", slope=f.ONE))] = f.ZERO
        used = self._read | self._assigned
        numbers = {name: self._numbers[name] for name in quantities if name in self._numbers}
        parameters = {name: value for name, value in numbers.items() if name in used}
        starts = {name: start for name in quantities if (start := self._states.get(name))}
        initial = {name: x.value for name, x in starts.items() if x.value is not None and math.isfinite(x.value)}
        sections = {
            "Functions": [
                f"{x.name}({', '.join(x.arguments)}) = {self._print(x.body)}" for x in network.helpers.values()
            ],
            "Rules": list(self._defining(reactions=False)),
            "Reactions": list(self._defining(reactions=True)),
            "States": [self._line(x, "'", quantities[x].slope or f.ZERO) for x in quantities if x in self._states],
            "Initial values": [f"{x}(0) = {self._print(start)}" for x, start in starts.items() if x not in initial],
            "Events": list(self._events()),
            "Values that nothing reads": [
                f"{x} = {written_number(value)}{self._comment(x)}" for x, value in numbers.items() if x not in used
            ],
        }
        if self._print.special:
            parameters[zero := network.names.fresh("zero")] = 0.0
            forms = {"infinity": f"1/{zero}", "undefined": f"(-1 - {zero})^0.5"}
            sections["Values that are not finite"] = [f"{x} = {forms[word]}" for word, x in self._print.special.items()]
        blocks = [comment(network.label).strip()]
        blocks += ["\n".join([f"# {title}", *map(_wrapped, lines)]) for title, lines in sections.items() if lines]
        outputs = [
            name
            for name, quantity in quantities.items()
            if name in self._changing and name not in self._states
            if quantity.kind == "species" or (is_idle and quantity.kind != "auxiliary")
        ]
        labels = {x: quantities[x].label for x in (*parameters, *initial) if x in quantities and self._comment(x)}
        equations = "\n\n".join(filter(None, blocks)) + "\n"
        return ImportedModel(equations, parameters, initial, tuple(outputs), labels=labels)

    def _comment(self, name: str) -> str:
        label = self._network.quantities[name].label
        return "" if label == name else comment(label)

    def _line(self, name: str, mark: str, value: Formula) -> str:
        return f"{name}{mark} = {self._print(value)}{self._comment(name)}"

    def _defining(self, reactions: bool) -> Iterator[str]:
        for name, quantity in self._network.quantities.items():
            if name in self._definitions and (quantity.kind == "reaction") == reactions:
                yield self._line(name, "", self._definitions[name])

    def _events(self) -> Iterator[str]:
        for event in self._network.events:
            opening = "when" if event.trigger.is_condition else "at t ="
            assignments = ", ".join(f"{name} = {self._print(value)}" for name, value in event.assignments.items())
            yield f"{opening} {self._print(event.trigger)}: {assignments}{comment(event.label)}"


def _wrapped(line: str) -> str:
    """Break a long statement after commas and signs of addition and subtraction, where the language lets it go on."""
    statement, mark, note = line.partition("  #")
    lines = [""]
    for piece in re.split(r"(?:(?<= [-+])|(?<=,)) ", statement):
        if lines[-1] and len(lines[-1]) + len(piece) > _WIDTH:
            lines.append("   ")
        lines[-1] += f" {piece}" if lines[-1] else piece
    return "\n".join(lines) + mark + note
