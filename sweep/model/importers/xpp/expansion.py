"""Rewrite formulas without what only XPP has: its sums, `shift`, tables and networks."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

from sweep.errors import InputError, Place
from sweep.model.importers.xpp import limits, tables
from sweep.model.importers.xpp.declarations import Declarations
from sweep.model.importers.xpp.evaluation import Budget, Evaluator
from sweep.model.importers.xpp.formulas import Formula, Parser
from sweep.model.importers.xpp.source import Source
from sweep.model.importers.xpp.trees import UNSUPPORTED_FUNCTIONS, Node, Unsupported, number, total

_NEEDS_NUMBERS = ""  # stands among a function's names if it can be expanded only once its arguments are known
_FORMULA = " formula"  # after a table's name, this names the function that gives its values


@dataclass
class _Scope:
    """What stands for a function's arguments, for the states that an event has assigned, and for `i'`."""

    arguments: Mapping[str, Node] = field(default_factory=dict)
    assigned: Mapping[str, Node] = field(default_factory=dict)
    index: list[int] = field(default_factory=list)  # XPP has one `i'`, which all functions share


@contextmanager
def at(place: Place) -> Iterator[None]:
    """Give `place` to any InputError that is raised without one."""
    try:
        yield
    except InputError as error:
        error.place = error.place or place
        raise


class Expander:
    """The parsed formulas of one file, which it expands on request."""

    def __init__(self, found: Declarations, source: Source) -> None:
        self.found, self.formulas = found, dict(found.formulas)
        self.tables = {name: tables.read_table(found.formulas[name], source) for name in found.named("table")}
        self.networks = {name: tables.read_network(self.formulas.pop(name), found) for name in found.named("network")}
        arity = {name: int(kind in ("table", "network")) for name, kind in found.kinds.items()}
        arity |= {name: len(found.formulas[name].arguments) for name in found.named("function")}
        self.parse = Parser(arity, source.warn).parse
        self.trees = {name: self.parse(x) for name, x in self.formulas.items() if name not in self.tables}
        for name, table in self.tables.items():
            self.formulas[name] = found.formulas[name]._replace(arguments=("x",))
            if table.formula:
                self.formulas[name + _FORMULA] = table.formula._replace(arguments=("t",))
                self.trees[name + _FORMULA] = self.parse(self.formulas[name + _FORMULA])
        # `shift` counts through XPP's memory, which has one row of variables and one of constants.
        rows = (["t", *found.named("state"), *found.named("fixed")], found.named("parameter", "derived"))
        self._addresses = {name: (row, k) for row in rows for k, name in enumerate(row)}
        self._budget = Budget()
        self._constants = Evaluator(found.parameters, self._constant_definition, self._budget)
        self._expanded: dict[str, Node] = {}
        self._read: dict[str, set[str]] = {}

    @property
    def sizes(self) -> set[str]:
        """The parameters whose values have decided the form of the equations, as a bound of a sum does."""
        return self._constants.names_read & self.found.parameters.keys()

    def definition(self, name: str) -> tuple[tuple[str, ...], Node]:
        """Return the arguments and the expanded body of a function, a table, a quantity or a state's equation."""
        formula = self.formulas[name]
        if name not in self._expanded:
            with at(formula.place):
                if name in self.tables:
                    self._expanded[name] = self._lookup(name, Node("argument", "x"))
                else:
                    if name.endswith(_FORMULA):
                        self._check_table(name.removesuffix(_FORMULA))
                    self._expanded[name] = self._whole(self.trees[name], _Scope())
        return formula.arguments, self._expanded[name]

    def expand(self, formula: Formula, assigned: Mapping[str, Node] | None = None) -> Node:
        """Parse and expand a formula that has no name. In an event, `assigned` holds the states' new values."""
        with at(formula.place):
            return self._whole(self.parse(formula), _Scope(assigned=assigned or {}))

    def reach(self, names: Iterable[str]) -> set[str]:
        """Return the names, with all that their definitions use in turn. A state's equation is not its definition."""
        reached, pending = set(names), list(names)
        while pending:
            if (name := pending.pop()) in self.formulas and self.found.kinds.get(name) != "state":
                body = self.definition(name)[1]
                with at(self.formulas[name].place):
                    self._budget.spend(body.size // 8)
                pending += (new := body.uses() - reached)
                reached |= new
        return reached

    def is_table_formula(self, name: str) -> bool:
        """Say whether a name is that of the function from which a table is filled."""
        return name.endswith(_FORMULA)

    def is_always_written_out(self, name: str) -> bool:
        """Say whether a function has no expansion of its own, so that its body replaces each of its calls."""
        return self.found.kinds.get(name) == "function" and _NEEDS_NUMBERS in self._names_read(name)

    def _whole(self, tree: Node, scope: _Scope) -> Node:
        left = self._budget.left
        expanded = self._visit(tree, scope)
        self._budget.spend(max(expanded.size - (left - self._budget.left), 0))  # shared nodes are written each time
        if expanded.depth > limits.EXPANDED_NESTING:
            raise Unsupported(f"written out, this is nested deeper than the limit of {limits.EXPANDED_NESTING} levels")
        return expanded

    def _visit(self, node: Node, scope: _Scope) -> Node:
        with self._budget:
            if node.kind == "argument":
                return scope.arguments.get(node.text, node)
            if node.kind == "name":
                return scope.assigned.get(node.text, node)
            if node.kind == "index":
                if not scope.index:
                    raise Unsupported("i' has a value only within a sum, and before any sum inside it", node.place)
                return number(scope.index[0])
            if node.kind == "sum":
                return self._sum(node, scope)
            if node.kind == "builtin" and node.text in UNSUPPORTED_FUNCTIONS:
                raise Unsupported(UNSUPPORTED_FUNCTIONS[node.text], node.place)
            first = [self._visit(child, scope) for child in node.children[:1]]
            if node.kind == "if" and (condition := self._folded(first[0])).kind == "number":
                return self._visit(node.children[1 if condition.value else 2], scope)
            children = first + [self._visit(child, scope) for child in node.children[1:]]
            if node.kind == "shift":
                name = self._shifted(node.text, self._integer(children[0], node), node)
                return scope.assigned.get(name) or Node("name", name)
            if node.kind == "call":
                return self._call(node, children, scope)
            return Node(node.kind, node.text, *children) if children else node

    def _sum(self, node: Node, scope: _Scope) -> Node:
        first, last = (self._integer(self._visit(bound, scope), node) for bound in node.children[:2])
        self._budget.spend(max(last - first, 0))
        terms = []
        for index in range(first, last + 1):
            scope.index[:] = [index]
            terms.append(self._visit(node.children[2], scope))
        scope.index.clear()
        return total(terms)

    def _call(self, node: Node, arguments: list[Node], scope: _Scope) -> Node:
        name = node.text
        if name in self.networks:
            return self._network_sum(node, self._integer(arguments[0], node))
        if name in self.tables:
            x = self._folded(arguments[0])
            return self._lookup(name, x) if x.kind == "number" else Node("call", name, x)
        if self.is_always_written_out(name) or not self._names_read(name).isdisjoint(scope.assigned):
            bound = dict(zip(self.formulas[name].arguments, arguments, strict=True))
            return self._visit(self.trees[name], _Scope(bound, scope.assigned, scope.index))
        return Node("call", name, *arguments)

    def _names_read(self, function: str) -> set[str]:
        """Return the names in a function's body and in those of the functions that it calls."""
        if function not in self._read:
            names, pending = {function}, [function]
            while pending:
                tree = self.trees[pending.pop()]
                self._budget.spend(tree.size // 8 + 1)
                for node in tree.walk():
                    is_file = node.kind == "call" and node.text in self.tables and not self.tables[node.text].formula
                    is_long = is_file and self.tables[node.text].points > limits.INTERPOLATED_POINTS
                    if is_long or node.kind in ("sum", "index", "shift") or node.text in self.networks:
                        names.add(_NEEDS_NUMBERS)
                    elif node.kind in ("name", "call") and node.text not in names:
                        names.add(node.text)
                        pending += [node.text] * (self.found.kinds.get(node.text) == "function")
            self._read[function] = names
        return self._read[function]

    # Numbers that decide the form of the equations

    def _folded(self, node: Node) -> Node:
        """Return a formula's value if it is made of numbers alone, and else the formula."""
        self._budget.spend(node.size // 8)
        if any(x.kind in ("name", "argument", "call") for x in node.walk()):
            return node
        return number(value) if math.isfinite(value := self._constants(node)) else node

    def _integer(self, node: Node, user: Node) -> int:
        """Compute a bound, a distance or a row, and cut it to a whole number as XPP does."""
        try:
            value = self._constants(node)
        except _Varies as error:
            cause = f"a bound of a sum, a shift or a network's row must be constant, but this depends on {error}"
            raise Unsupported(cause, user.place) from None
        if not abs(value) < 2**31:
            raise Unsupported(f"{value} cannot be a bound of a sum, a shift or a network's row", user.place)
        return int(value)

    def _constant_definition(self, name: str) -> tuple[tuple[str, ...], Node]:
        if name == "t" or self.found.kinds.get(name) == "state":
            raise _Varies(name)
        return self.definition(name)

    def _shifted(self, origin: str, distance: int, user: Node) -> str:
        row, start = self._addresses.get(origin, ([], 0))
        if not 0 <= start + distance < len(row):
            raise Unsupported(f"the model has nothing {distance} places after '{origin}'", user.place)
        return row[start + distance]

    # Tables and networks

    def _check_table(self, name: str) -> None:
        """Refuse a formula that uses what has no value yet when XPP fills the table."""
        earlier = list(self.tables)[: list(self.tables).index(name)]
        for used in sorted(self._names_read(name + _FORMULA) - {name + _FORMULA, _NEEDS_NUMBERS, "pi", *earlier}):
            if self.found.kinds.get(used) not in ("parameter", "function"):
                raise Unsupported(f"XPP fills this table before '{used}' has a value: use only parameters here")

    def _entry(self, name: str, index: Node) -> Node:
        table = self.tables[name]
        if index.kind != "number":
            x = Node("add", "+", number(table.first), Node("multiply", "*", number(table.spacing), index))
        elif index.value >= table.points:
            raise Unsupported(f"this needs more than the {table.points} values of the table '{name}'")
        elif table.formula:
            x = number(table.spacing * index.value + table.first)
        else:
            return number(table.values[int(index.value)])
        return Node("call", name + _FORMULA, x)

    def _lookup(self, name: str, x: Node) -> Node:
        return tables.interpolated(self.tables[name], lambda index: self._entry(name, index), x)

    def _network_sum(self, call: Node, row: int) -> Node:
        network = self.networks[call.text]
        if not 0 <= row < network.sums:
            return number(0)
        self._budget.spend(5 * network.terms)
        pairs = network.connections(row, lambda k: self._integer(self._entry(network.indices, number(k)), call))
        weights = [self._entry(network.weights, number(k)) for k, _ in pairs]
        variables = [Node("name", self._shifted(network.root, distance, call)) for _, distance in pairs]
        return total([Node("multiply", "*", *pair) for pair in zip(weights, variables, strict=True)])


class _Varies(Exception):
    """A formula that had to be constant depends on the time or on a state, whose name is the message."""
