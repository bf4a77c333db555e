"""Read what an SBML model says of its compartments, species, parameters, rules and reactions into a Network."""

from __future__ import annotations

from collections import ChainMap, defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from sweep.errors import InputError
from sweep.model.importers.sbml import formula as f
from sweep.model.importers.sbml.elements import about
from sweep.model.importers.sbml.formula import Formula
from sweep.model.importers.sbml.mathml import RATE, MathReader
from sweep.model.importers.sbml.naming import Names
from sweep.model.importers.sbml.network import Network, Quantity

_KINDS = {"speciesReference": "stoichiometry"}


class QuantityReader:
    """Builds the `network` of a libSBML model, without its events.

    `assumed` lists the ids for which the file gives no value, by the words for what was taken in its place.
    """

    def __init__(self, model: Any) -> None:
        self.model = model
        self.assumed: dict[str, list[str]] = defaultdict(list)
        elements = list(_with_values(model))
        ids = _distinct_ids([*elements, *model.getListOfFunctionDefinitions()])
        self.network = Network(Names(ids), model.getName() or model.getId())
        self._name_of = self.network.names.of
        self._scope = {x.getId(): f.name(self._name_of[x.getId()]) for x in elements}
        self._math = MathReader(model, self.network.names)
        self._rates: dict[str, str] = {}  # for each quantity that rateOf is applied to, the name of its rate
        self._flows: dict[str, list[Formula]] = defaultdict(list)  # by species, what each reaction adds to its amount
        self.network.helpers = self._math.helpers
        for x in elements:
            kind = _KINDS.get(x.getElementName(), x.getElementName())
            self.network.quantities[self._name_of[x.getId()]] = Quantity(kind, x.getName())

    def read(self) -> None:
        """Read everything but the events. Call `finish` once their formulas have been read too."""
        for steps, elements in (
            (self._rule, self.model.getListOfRules()),
            (self._initial_assignment, self.model.getListOfInitialAssignments()),
            (self._parameter, self.model.getListOfParameters()),
            (self._reaction, self.model.getListOfReactions()),
        ):
            for element in elements:
                with about(element):
                    steps(element)
        self._is_gradual = {x.getId(): self._has_gradual_rule(x) for x in self.model.getListOfCompartments()}
        for species in self.model.getListOfSpecies():
            with about(species):
                self._species(species)

    def finish(self, events: list[Formula]) -> None:
        """Define the rates that formulas have asked for, and the compartments' sizes."""
        quantities = self.network.quantities
        for name, rate in self._rates.items():
            if quantities[name].rule:
                raise InputError(f"rateOf cannot take '{name}', since a rule gives its value or its compartment's.")
            quantities[rate].rule = quantities[name].slope or f.ZERO
            if quantities[name].slope:
                quantities[name].slope = f.name(rate)
        formulas = [x for q in quantities.values() for x in (q.start, q.rule, q.slope) if x] + events
        used = frozenset[str]().union(*(x.names for x in formulas))
        for compartment in self.model.getListOfCompartments():
            name, quantity = self.target(compartment.getId())
            if not (quantity.rule or quantity.start) and compartment.isSetSize():
                quantity.start = f.number(compartment.getSize())
            elif not (quantity.rule or quantity.start) and name in used:
                quantity.start = f.ONE
                self.assumed["size, so 1 is taken"].append(name)

    def formula(self, math: Any, local: Mapping[str, Formula] | None = None) -> Formula:
        """Convert MathML that may read any id of the model, unless a `local` one hides it."""
        x = self._math.read(math, ChainMap(dict(local), self._scope) if local else self._scope)
        rated = sorted(name for name in x.names if name.endswith(RATE))
        return f.substitute(x, {name: self._rate(name.removesuffix(RATE)) for name in rated})

    def target(self, variable: str) -> tuple[str, Quantity]:
        """Return the name and the quantity for an id that something assigns to."""
        if variable not in self._scope:
            raise InputError(f"{variable[:100]!r} is not the id of anything that has a value.")
        return self._name_of[variable], self.network.quantities[self._name_of[variable]]

    def _settable(self, variable: str) -> Quantity:
        """Return the quantity that a rule or an initial assignment is for."""
        quantity = self.target(variable)[1]
        if quantity.kind == "reaction" or quantity.rule:
            what = "is a reaction" if quantity.kind == "reaction" else "already has an assignment rule"
            raise InputError(f"'{variable}' {what}, so nothing else can set it.")
        return quantity

    def _rate(self, name: str) -> Formula:
        if name not in self._rates:
            self._rates[name] = self.network.add(f"{name}_rate", Quantity("auxiliary"))
        return f.name(self._rates[name])

    def _rule(self, rule: Any) -> None:
        if not rule.isSetMath():
            return
        if rule.isAlgebraic():
            raise InputError("algebraic rules are not supported. Solve it for one quantity, as an assignment rule.")
        quantity, value = self._settable(rule.getVariable()), f.as_number(self.formula(rule.getMath()))
        if quantity.slope:
            raise InputError(f"'{rule.getVariable()}' already has a rate rule, so no other rule can set it.")
        quantity.rule, quantity.slope = (None, value) if rule.isRate() else (value, None)

    def _initial_assignment(self, assignment: Any) -> None:
        if assignment.isSetMath():
            quantity = self._settable(assignment.getSymbol())
            if quantity.start:
                raise InputError(f"'{assignment.getSymbol()}' has two initial assignments.")
            quantity.start = f.as_number(self.formula(assignment.getMath()))

    def _parameter(self, parameter: Any) -> None:
        quantity = self.target(parameter.getId())[1]
        if not (quantity.rule or quantity.start) and parameter.isSetValue():
            quantity.start = f.number(parameter.getValue())

    # Reactions

    def _reaction(self, reaction: Any) -> None:
        """Make the reaction's rate a rule, and note what it adds to each species."""
        if reaction.isSetFast() and reaction.getFast():
            raise InputError("fast reactions are not supported. Give it a large rate constant instead.")
        (name, quantity), law = self.target(reaction.getId()), reaction.getKineticLaw()
        if law is None or not law.isSetMath():
            quantity.rule = f.ZERO
            self.assumed["kinetic law, so the rate 0 is taken"].append(name)
        else:
            local = {}
            for x in law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters():
                own = Quantity("parameter", x.getName(), f.number(x.getValue()) if x.isSetValue() else None)
                own.label = "" if own.label == x.getId() else own.label
                local[x.getId()] = f.name(self.network.add(f"{reaction.getId()}_{x.getId()}", own))
            quantity.rule = f.as_number(self.formula(law.getMath(), local))
        for is_product, references in enumerate((reaction.getListOfReactants(), reaction.getListOfProducts())):
            for reference in references:
                species = reference.getSpecies()
                if species not in self._scope or self.target(species)[1].kind != "species":
                    raise InputError(f"{species[:100]!r} is not a species.")
                flow = f.multiply(self._stoichiometry(reference, name), f.name(name))
                self._flows[species].append(flow if is_product else f.negate(flow))

    def _stoichiometry(self, reference: Any, reaction: str) -> Formula:
        if reference.getLevel() == 2:
            if reference.isSetStoichiometryMath() and reference.getStoichiometryMath().isSetMath():
                return self.formula(reference.getStoichiometryMath().getMath())
            return f.divide(f.number(reference.getStoichiometry()), f.number(reference.getDenominator()))
        name, quantity = self.target(reference.getId()) if reference.isSetId() else ("", Quantity("stoichiometry"))
        if not (quantity.rule or quantity.start):
            quantity.start = f.number(reference.getStoichiometry()) if reference.isSetStoichiometry() else f.ONE
            if not reference.isSetStoichiometry():
                self.assumed["stoichiometry, so 1 is taken"].append(name or f"{reference.getSpecies()} in {reaction}")
        return f.name(name) if name else quantity.start or f.ONE

    # Species

    def _has_gradual_rule(self, compartment: Any) -> bool:
        """Say whether a compartment has an assignment rule whose value may change between events."""
        (name, quantity), quantities = self.target(compartment.getId()), self.network.quantities
        return bool(quantity.rule) and any(
            x == f.TIME or quantities[x].slope or quantities[x].kind in ("species", "auxiliary")
            for x in self.network.reached([name])
        )

    def _species(self, species: Any) -> None:
        """Give a species its start and its slope.

        SBML's reactions change amounts, and a change of a compartment leaves amounts alone. A species that stands for
        a concentration is still integrated as such, with a term for dilution. But that needs the compartment's rate,
        so where an assignment rule varies the compartment, the amount is integrated, and the species follows it.
        """
        name, quantity = self.target(species.getId())
        if species.getCompartment() not in self._is_gradual:
            raise InputError(f"{species.getCompartment()[:100]!r} is not a compartment.")
        home, compartment = self.target(species.getCompartment())
        size, is_amount = f.name(home), self._is_amount(species)
        flow = self._flow(species)
        if flow and (quantity.rule or quantity.slope):
            raise InputError("both a rule and reactions change it. Make it a boundary species, or remove the rule.")
        if quantity.rule:
            return
        amount = f.number(species.getInitialAmount()) if species.isSetInitialAmount() else None
        if quantity.start:
            amount = None
        else:
            self._start(species, quantity, size, is_amount)
        assert quantity.start
        if is_amount:
            quantity.slope = quantity.slope or flow
        elif self._is_gradual[species.getCompartment()] and not quantity.slope:
            start = amount or f.multiply(quantity.start, size)
            held = self.network.add(f"{name}_amount", Quantity("species", start=start, slope=flow))
            quantity.start, quantity.rule, quantity.is_converted = None, f.divide(f.name(held), size), False
            self.network.amounts[name] = held, home
        else:
            self.network.concentrations[name] = home
            if not quantity.slope and (flow or compartment.slope):
                dilution = f.multiply(f.name(name), self._rate(home)) if compartment.slope else f.ZERO
                quantity.slope = f.divide(f.subtract(flow or f.ZERO, dilution), size)

    def _is_amount(self, species: Any) -> bool:
        """Say whether a species' id stands for its amount, as it must in a compartment that has no extent."""
        compartment = self.model.getCompartment(species.getCompartment())
        quantity = self.target(compartment.getId())[1]
        has_size = compartment.getLevel() > 2 and bool(compartment.isSetSize() or quantity.start or quantity.rule)
        return species.getHasOnlySubstanceUnits() or (compartment.getSpatialDimensionsAsDouble() == 0 and not has_size)

    def _flow(self, species: Any) -> Formula | None:
        """Return the rate at which reactions change a species' amount, or None if they do not."""
        if species.getBoundaryCondition() or species.getConstant() or species.getId() not in self._flows:
            return None
        factor = species.getConversionFactor() or self.model.getConversionFactor()
        return f.multiply(f.name(self.target(factor)[0]) if factor else f.ONE, f.add(*self._flows[species.getId()]))

    def _start(self, species: Any, quantity: Quantity, size: Formula, is_amount: bool) -> None:
        """Set a species' start from its attributes, in the unit that its id stands for."""
        has_amount = species.isSetInitialAmount()
        if not (has_amount or species.isSetInitialConcentration()):
            quantity.start = f.ZERO
            self.assumed[NO_INITIAL_VALUE].append(self._name_of[species.getId()])
            return
        quantity.start = f.number(species.getInitialAmount() if has_amount else species.getInitialConcentration())
        if has_amount != is_amount and quantity.start.value != 0:
            quantity.start = (f.divide if has_amount else f.multiply)(quantity.start, size)
            quantity.is_converted = True


NO_INITIAL_VALUE = "initial value, so 0 is taken"


def _with_values(model: Any) -> Iterator[Any]:
    """Yield the elements whose ids stand for values in the model's formulas."""
    yield from (*model.getListOfCompartments(), *model.getListOfSpecies(), *model.getListOfParameters())
    for reaction in model.getListOfReactions():
        yield reaction
        if model.getLevel() > 2:
            yield from (x for x in (*reaction.getListOfReactants(), *reaction.getListOfProducts()) if x.isSetId())


def _distinct_ids(elements: list[Any]) -> list[str]:
    """List the elements' ids, refusing one that is missing or repeated."""
    ids: dict[str, None] = {}
    for element in elements:
        if not element.getId() or element.getId() in ids:
            with about(element):
                raise InputError("another element has the same id." if element.getId() else "this has no id.")
        ids[element.getId()] = None
    return list(ids)
