"""Lay out an XPP model as text in the equation language, under names that the language accepts."""

from __future__ import annotations

import math

from sweep.errors import InputError, Place
from sweep.model.importers.imported import ImportedModel
from sweep.model.importers.xpp.events import STOP, Event
from sweep.model.importers.xpp.system import System
from sweep.model.importers.xpp.trees import Node, number
from sweep.model.importers.xpp.writing import Names, Writer, cleaned, numeral
from sweep.model.language import resolve

_Lines = list[tuple[str, Place | None]]  # each with the place in the file that it comes from


class Translation:
    """The translation of one system."""

    def __init__(self, system: System) -> None:
        self.system, self.names = system, Names()
        found, sizes = system.found, system.expander.sizes
        self.new: dict[str, str] = {}
        # Who comes first keeps a name: what a user sweeps, then what XPP shows, and then what XPP keeps to itself.
        for name in sorted(found.named("state", "parameter"), key=lambda x: cleaned(x) != x):
            self.new[name] = self.names.claim(name)
        self.outputs = [None if _repeats(name, x, sizes) else self.names.claim(name) for name, x, _ in system.auxiliary]
        for name in sorted(system.definitions, key=lambda x: cleaned(x) != x):
            self.new[name] = self.names.claim(name, is_function=bool(system.expander.formulas[name].arguments))
        self.parameters = {self.new[name]: value for name, value in found.parameters.items() if name not in sizes}
        spelling: dict[str, str | Node] = {"t": "t", "pi": "pi", "the time": "t", **self.new}
        spelling |= {name: number(found.parameters[name]) for name in sizes}
        if t0 := system.options.t0:
            spelling["t"] = Node("add", "+" if t0 > 0 else "-", Node("name", "the time"), number(abs(t0)))
        self.writer = Writer(self.names, spelling, system.zero_divisors)

    def model(self) -> ImportedModel:
        """Write the equations, check that the language accepts them, and return them with their values."""
        system, found, write = self.system, self.system.found, self.writer.definition
        outputs = [new or self.new[name] for new, (name, _, _) in zip(self.outputs, system.auxiliary, strict=True)]
        equations: _Lines = [
            (write(f"{self.new[name]}'", (), x), found.formulas[name].place) for name, x in system.slopes.items()
        ]
        shown: _Lines = [
            (write(new, (), tree), formula.place)
            for new, (_, tree, formula) in zip(self.outputs, system.auxiliary, strict=True)
            if new
        ]
        starts: _Lines = [
            (write(f"{self.new[name]}(0)", (), x), found.initial_formulas[name].place)
            for name, x in system.initial.items()
            if x.kind != "number"
        ]
        quantities, functions, events = self._definitions(False), self._definitions(True), self._events()
        functions += [(text, None) for text in self.writer.helpers()]
        if system.options.period == math.tau:
            equations += [(f"angle {self.new[name]}", line.place()) for name, line in system.options.folded.items()]
        sections = [self._notes(), equations, quantities, functions, events, starts, shown]
        text = _checked([line for section in sections if section for line in (*section, ("", None))])
        initial = dict.fromkeys(system.slopes, 0.0) | found.initial
        initial |= {name: x.value for name, x in system.initial.items()}
        return ImportedModel(
            text,
            self.parameters,
            {self.new[x]: value for x, value in initial.items() if system.initial.get(x, number(0)).kind == "number"},
            tuple(dict.fromkeys(outputs)),
            system.options.integration(system.has_smooth_forcing),
        )

    def _notes(self) -> _Lines:
        found, t0 = self.system.found, self.system.options.t0
        notes = [f"# t counts from XPP's t0 = {numeral(t0)}"] if t0 else []
        for name in sorted(self.system.expander.sizes):
            value = numeral(found.parameters[name])
            notes.append(f"# {self.new[name]} = {value} is written in, as it decides which terms there are")
        return [(note, None) for note in notes]

    def _definitions(self, of_functions: bool) -> _Lines:
        expander = self.system.expander
        return [
            (self.writer.definition(self.new[name], *expander.definition(name)), formula.place)
            for name, formula in expander.formulas.items()
            if name in self.system.definitions and bool(formula.arguments) == of_functions
        ]

    def _events(self) -> _Lines:
        """Write the events. One that stops the run under a condition, or after assignments, raises a flag to do so."""
        lines: _Lines = []
        flag = ""
        for event in self.system.events:
            actions = [self.writer.definition(self.new[name], (), x) for name, x in event.assignments.items()]
            if event.stop and not actions and event.stop.value > 0:
                actions = ["stop"]
            elif event.stop:
                flag = flag or self.names.claim(STOP)
                actions.append(f"{flag} = max({flag}, {self.writer.number(event.stop)})")
            lines.append((f"{self._trigger(event)}: {', '.join(actions)}", event.line.place()))
        if flag:
            self.parameters[flag] = 0.0
            lines.append((f"when {flag} > 0: stop", None))
        return lines

    def _trigger(self, event: Event) -> str:
        return f"when {self.writer.crossing(event.condition, event.sign)}" if event.sign else "at t = 0"


def _repeats(name: str, tree: Node, sizes: set[str]) -> bool:
    """Say whether an auxiliary quantity only shows its namesake, as `aux ica=ica` does."""
    return (tree.kind, tree.text) == ("name", name) and name not in ("t", "pi", *sizes)


def _checked(lines: _Lines) -> str:
    """Join the lines. If the equation language refuses one, point at the line of the file that it comes from."""
    text = "\n".join(line for line, _ in lines)
    try:
        resolve.read(text)
    except InputError as error:
        origin = lines[min(error.place.line, len(lines)) - 1][1] if error.place else None
        raise InputError(error.cause, origin or next(place for _, place in lines if place)) from None
    return text
