"""The model that an XPP file describes, in expanded formulas, checked for what cannot be honoured."""

from __future__ import annotations

import graphlib
import math
import random
from collections.abc import Iterable, Mapping

from sweep.errors import InputError
from sweep.model.importers.xpp import limits
from sweep.model.importers.xpp.declarations import declarations
from sweep.model.importers.xpp.evaluation import Budget, Evaluator
from sweep.model.importers.xpp.events import events
from sweep.model.importers.xpp.expansion import Expander, at
from sweep.model.importers.xpp.formulas import Formula
from sweep.model.importers.xpp.options import Options
from sweep.model.importers.xpp.source import Source
from sweep.model.importers.xpp.trees import Node, Unsupported

_DERIVING_PASSES = 3  # how often XPP computes the derived parameters, in the file's order, before it starts


class System:
    """A file's equations, events, auxiliary quantities and initial values, with the definitions that can be kept."""

    def __init__(self, source: Source) -> None:
        self.found = found = declarations(source)
        self.options = Options(found, source)
        self.expander = expander = Expander(found, source)
        self.slopes = {name: expander.definition(name)[1] for name in found.named("state")}
        if not self.slopes:
            raise InputError(f"'{source.path}' has no differential equation, such as x'=-x or dx/dt=-x.")
        self.events = events(expander, self.options.t0)
        self.auxiliary = [(name, expander.expand(formula), formula) for name, formula in found.auxiliary]
        self.initial = {name: expander.expand(x) for name, x in found.initial_formulas.items() if name in self.slopes}
        self._dynamics = [*self.slopes.values(), *(x for event in self.events for x in event.formulas())]
        shown = [tree for _, tree, _ in self.auxiliary]
        self.definitions = self._in_order(self._reach([*self._dynamics, *shown, *self.initial.values()]))
        self._check_constants()
        self._budget = Budget(10 * limits.OPERATIONS)
        self.zero_divisors = self._check_start()
        self._check_torus()

    @property
    def has_smooth_forcing(self) -> bool:
        """Whether the time enters the equations other than through a step or a comparison."""
        pending, seen = list(self.slopes.values()), set()
        while pending:
            node = pending.pop()
            if (node.kind, node.text) == ("name", "t"):
                return True
            if node.kind in ("name", "call") and node.text in self.definitions and node.text not in seen:
                seen.add(node.text)
                pending.append(self.expander.definition(node.text)[1])
            if node.kind != "compare" and (node.kind, node.text) != ("builtin", "heav"):
                pending += node.children
        return False

    def _reach(self, trees: Iterable[Node]) -> set[str]:
        return self.expander.reach({name for tree in trees for name in tree.uses()})

    def _in_order(self, needed: set[str]) -> dict[str, set[str]]:
        """Return each definition with the names that it uses, after those. One that fails is dropped, if not needed."""
        uses: dict[str, set[str]] = {}
        candidates = [name for name in self.expander.formulas if name not in self.slopes]
        for name in candidates:
            try:
                if name in needed or self.found.kinds.get(name) in ("fixed", "derived"):
                    for used in self.expander.reach([name]) - uses.keys() if name not in needed else [name]:
                        if used in self.expander.formulas and used not in self.slopes:
                            uses[used] = self.expander.definition(used)[1].uses()
            except Unsupported:
                continue
        sorter = graphlib.TopologicalSorter({name: sorted(uses[name]) for name in candidates if name in uses})
        try:
            return {name: uses[name] for name in sorter.static_order() if name in uses}
        except graphlib.CycleError as error:
            cycle = error.args[1][::-1]
            cause = f"this definition is circular or recursive: {' uses '.join(cycle[:9])}"
            raise InputError(cause, self.expander.formulas[cycle[0]].place) from None

    def _check_constants(self) -> None:
        """Refuse what XPP computes once, if it would vary here."""
        found, formulas = self.found, self.expander.formulas
        assigned = {name: event for event in self.events for name in event.assignments if name in found.parameters}
        for name in sorted(self.expander.sizes & assigned.keys()):
            raise assigned[name].line.error(f"'{name}' sets the size of a sum or a shift, and so cannot change")
        variables = {name: name for name in ("t", *found.named("state", "fixed"))}  # each with one that it reads
        changing, passes = set(assigned), dict.fromkeys(found.kinds, 1)
        rank = {name: k for k, name in enumerate(found.named("derived"))}
        for name, uses in self.definitions.items():
            if read := sorted(uses & variables.keys()):
                variables.setdefault(name, variables[read[0]])
            if uses & changing:
                changing.add(name)
            passes[name] = max(
                (passes.get(x, 1) + (rank.get(x, -1) > rank.get(name, math.inf)) for x in uses), default=1
            )
            if name in rank and name in variables:
                raise _computed_once("a derived parameter", variables[name], formulas[name])
            if name in rank and passes[name] > (1 if name in changing else _DERIVING_PASSES):
                raise formulas[name].line.error("XPP would compute this too early: put it after those that it uses")
            if self.expander.is_table_formula(name) and name in changing:
                raise _computed_once("a table", "a parameter that a global sets", formulas[name])
        for name, tree in self.initial.items():
            if read := sorted(tree.uses() & variables.keys()):
                raise _computed_once("an initial value", variables[read[0]], found.initial_formulas[name])

    def _evaluator(self, states: Mapping[str, float]) -> Evaluator:
        """Return an evaluator for a point at the starting time, in which all quantities have been computed."""
        values = {**self.found.parameters, **states, "t": self.options.t0}
        evaluate = Evaluator(values, self.expander.definition, self._budget)
        for name in self.definitions:
            if not (formula := self.expander.formulas[name]).arguments:
                with at(formula.place):
                    evaluate(Node("name", name))
        return evaluate

    def _check_start(self) -> set[Node]:
        """Evaluate everything at the start, and return the divisors that are 0 there."""
        start = dict.fromkeys(self.slopes, 0.0) | self.found.initial
        before = self._evaluator(start)
        for name, tree in self.initial.items():
            with at(self.found.initial_formulas[name].place):
                start[name] = before(tree)
        evaluate = self._evaluator(start) if self.initial else before
        places = [(tree, self.found.formulas[name].place) for name, tree in self.slopes.items()]
        for tree, place in [*places, *((tree, formula.place) for _, tree, formula in self.auxiliary)]:
            with at(place):
                evaluate(tree)
        resting = {name for name, x in self.slopes.items() if x.kind == "number" and not x.value}
        moving = {"t", *self.slopes} - resting
        for event in self.events:
            with at(event.line.place()):
                if event.sign and evaluate(event.condition) == 0 and moving.isdisjoint(self._reach([event.condition])):
                    raise InputError("this condition rests at exactly 0, from where XPP fires at a jump: add an offset")
        return evaluate.zero_divisors | (before.zero_divisors & {x for y in self.initial.values() for x in y.walk()})

    def _check_torus(self) -> None:
        """Refuse a state that XPP wraps around, if the equations would notice. Otherwise it counts its turns."""
        period = self.options.period
        formulas = [*self.slopes.values(), *(event.condition for event in self.events)]
        generator = random.Random(0)
        for _ in range(3 if self.options.folded else 0):
            point = {name: generator.uniform(0.1, 1) for name in self.slopes}
            here = self._evaluator(point)
            for name, line in self.options.folded.items():
                with at(line.place()):
                    there = self._evaluator(point | {name: point[name] + period})
                    if any(abs(here(x) - there(x)) > 1e-8 * (1 + abs(here(x))) for x in formulas):
                        raise InputError(f"wrapping '{name}' around is supported only if the model is periodic in it")


def _computed_once(what: str, used: str, formula: Formula) -> InputError:
    return InputError(f"XPP computes {what} only once, so it cannot depend on {used}", formula.place)
