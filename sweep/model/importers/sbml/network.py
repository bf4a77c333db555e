"""A model between SBML and the equation language: its quantities, what gives each its value, and its events."""

from __future__ import annotations

import graphlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from sweep.errors import InputError
from sweep.model.importers.sbml import formula as f
from sweep.model.importers.sbml.formula import Formula
from sweep.model.importers.sbml.mathml import Function
from sweep.model.importers.sbml.naming import Names


@dataclass
class Quantity:
    """Anything that has a value. Either a `rule` gives that at all times, or it has a `start` and perhaps a `slope`."""

    kind: str  # compartment, species, parameter, stoichiometry or reaction; or auxiliary, if the translation made it
    label: str = ""  # what the file calls it, besides its id
    start: Formula | None = None
    rule: Formula | None = None
    slope: Formula | None = None
    is_converted: bool = False  # its start is a number of the file's, converted between amount and concentration


@dataclass
class Event:
    """An event of the equation language. It fires at the time `trigger`, if that is a number and no condition."""

    trigger: Formula
    assignments: dict[str, Formula]
    label: str = ""


@dataclass
class Network:
    """A model's quantities, functions and events, by their names in the equation language."""

    names: Names
    label: str = ""
    quantities: dict[str, Quantity] = field(default_factory=dict)
    helpers: dict[str, Function] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)
    # Two ways to keep a species' amount as its compartment changes. Each maps the species to that compartment.
    concentrations: dict[str, str] = field(default_factory=dict)  # the species is integrated as it is
    amounts: dict[str, tuple[str, str]] = field(default_factory=dict)  # its amount is, which is named first

    def add(self, wanted: str, quantity: Quantity) -> str:
        """Add a quantity that has no id of its own, and return its name."""
        name = self.names.fresh(wanted)
        self.quantities[name] = quantity
        return name

    def reached(self, names: Iterable[str]) -> set[str]:
        """Return these names, and all that their rules read, directly or through other rules."""
        found, pending = set[str](), list(names)
        while pending:
            if (name := pending.pop()) not in found:
                found.add(name)
                pending += rule.names if (rule := self.rule(name)) else ()
        return found

    def rule(self, name: str) -> Formula | None:
        """Return the rule for a name, or None if it has none."""
        return self.quantities[name].rule if name in self.quantities else None

    def order(self) -> list[str]:
        """List the quantities in an order in which all can be computed at t = 0."""
        reads = {name: sorted(x.names) if (x := q.rule or q.start) else [] for name, q in self.quantities.items()}
        try:
            return [name for name in graphlib.TopologicalSorter(reads).static_order() if name in reads]
        except graphlib.CycleError as error:
            chain = " uses ".join(error.args[1][::-1][:10])
            raise InputError(f"the rules and initial assignments are circular: {chain}.") from None

    @cached_property
    def _places(self) -> dict[str, int]:
        """Each rule's place in that order. Ask once the rules are final."""
        return {name: k for k, name in enumerate(self.order())}

    def given(self, x: Formula, values: Mapping[str, Formula]) -> Formula:
        """Substitute `values` in a formula, and in the rules that it reads, which are written out if they change."""
        values = dict(values)
        for name in sorted(filter(self.rule, self.reached(x.names)), key=self._places.__getitem__):
            if (rule := self.rule(name)) and (changed := f.substitute(rule, values)) is not rule:
                values[name] = changed
        return f.substitute(x, values)
