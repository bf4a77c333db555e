"""XPP's tables, and the networks (`special`) that take their weights from them."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import NamedTuple

from sweep.model.importers.xpp import limits
from sweep.model.importers.xpp.declarations import Declarations
from sweep.model.importers.xpp.formulas import NUMBER, Formula, finite
from sweep.model.importers.xpp.source import Line, Source
from sweep.model.importers.xpp.trees import Node, Unsupported, number

_FORMULA = re.compile(rf" +% *([0-9]{{1,9}}) +([-+]?{NUMBER}) +([-+]?{NUMBER}) +")
_VALUE = re.compile(rf" *([-+]?{NUMBER})")
_COUNT = "([1-9][0-9]{0,8})"
_NETWORKS = {
    "conv": re.compile(rf"conv\(([ezp0])\w*,{_COUNT},{_COUNT},([^,]+),([^,]+)\)"),
    "mmult": re.compile(rf"mmult\({_COUNT},{_COUNT},([^,]+),([^,]+)\)"),
    "sparse": re.compile(rf"sparse\({_COUNT},{_COUNT},([^,]+),([^,]+),([^,]+)\)"),
}


class Table(NamedTuple):
    """A function that is known at evenly spaced points, from a formula in t or from a file."""

    points: int
    first: float
    last: float
    formula: Formula | None = None
    values: tuple[float, ...] = ()
    is_stepwise: bool = False

    @property
    def spacing(self) -> float:
        """The distance between two points."""
        return (self.last - self.first) / (self.points - 1)


def read_table(formula: Formula, source: Source) -> Table:
    """Read what follows a table's name: `% points first last formula`, or the name of a file."""
    line, rest = formula.line, formula.line.text[formula.start :].strip()
    if match := _FORMULA.match(line.text, formula.start):
        table = Table(int(match[1]), finite(match[2], line), finite(match[3], line), Formula(line, match.end()))
    elif not rest or rest[0] in "%@":
        raise line.error("expected table name % points first last formula, or table name file", formula.start)
    else:
        table = _from_file([x for x in source.neighbour(rest, line) if x.text], line)
    if table.points < 2 or not 0 < table.spacing < float("inf"):
        raise line.error("a table needs two or more points, and its last must lie beyond its first")
    return table


def _from_file(lines: list[Line], naming: Line) -> Table:
    """Read the number of points, the first and last of them, and then the values, all one to a line."""
    header = re.match(r"([is]?) *([0-9]{1,9})", lines[0].text) if lines else None
    if not header or len(lines) < 3 + int(header[2]):
        raise naming.error("a table's file holds the number of points, the first, the last, and a value for each")
    if header[1] == "s":
        raise naming.error("tables with cubic interpolation are not supported")
    numbers = []
    for line in lines[1 : 3 + int(header[2])]:
        if not (match := _VALUE.match(line.text)):
            raise line.error("expected a number")
        numbers.append(finite(match[1], line))
    return Table(int(header[2]), numbers[0], numbers[1], None, tuple(numbers[2:]), header[1] == "i")


def interpolated(table: Table, entry: Callable[[Node], Node], x: Node) -> Node:
    """Return a table's value at `x`: linear between its points, and beyond its ends. `entry(k)` is its kth value."""
    position = Node("multiply", "/", Node("add", "-", x, number(table.first)), number(table.spacing))

    def segment(k: Node, following: Node) -> Node:
        rise = Node("add", "-", entry(following), entry(k))
        return Node("add", "+", entry(k), Node("multiply", "*", rise, Node("add", "-", position, k)))

    def whole_segment(k: int) -> Node:
        return segment(number(k), number(k + 1))

    def search(low: int, high: int) -> Node:
        """Choose among the segments from `low` to `high` by bisection."""
        if low == high:
            return entry(number(low)) if table.is_stepwise else whole_segment(low)
        middle = (low + high + 1) // 2
        return Node("if", "", below(middle), search(low, middle - 1), search(middle, high))

    def below(k: int, sign: str = "<") -> Node:
        return Node("compare", sign, x, number(table.first + k * table.spacing))

    last = table.points - 2
    if x.kind == "number":
        exact = min(max((x.value - table.first) / table.spacing, -1), last + 1)
        k = min(max(int(exact), 0), last)
        if x.value == table.first + round(exact) * table.spacing and exact > -1:
            return entry(number(round(exact)))
        return entry(number(k)) if table.is_stepwise and -1 < exact < last + 1 else whole_segment(k)
    if table.formula:
        lower = Node("builtin", "max", Node("builtin", "flr", position), number(0))
        index = Node("builtin", "min", lower, number(last))
        return segment(index, Node("add", "+", index, number(1)))
    if table.points > limits.INTERPOLATED_POINTS:
        raise Unsupported(f"a table that is read at a varying place has at most {limits.INTERPOLATED_POINTS} points")
    if not table.is_stepwise:
        return search(0, last)
    inside = Node("if", "", below(last + 1), search(0, last), whole_segment(last))
    return Node("if", "", below(-1, "<="), whole_segment(0), inside)


class Network(NamedTuple):
    """Weighted sums of the variables that follow `root`: a convolution, or a product with a dense or sparse matrix."""

    kind: str  # mmult, sparse, or for a convolution the first letter of even, zero or periodic
    sums: int
    terms: int  # in each sum
    weights: str
    root: str
    indices: str = ""

    def connections(self, row: int, index: Callable[[int], int]) -> list[tuple[int, int]]:
        """List each term of a sum, as its weight's place in the table and its variable's distance from the root.

        `index(k)` is the kth entry of a sparse matrix's table of indices.
        """
        n, entries = self.sums, range(row * self.terms, (row + 1) * self.terms)
        if self.kind == "mmult":
            return [(k, column) for column, k in enumerate(entries)]
        if self.kind == "sparse":
            return [(k, column) for k in entries if (column := index(k)) >= 0]
        neighbours = enumerate(range(row - self.terms // 2, row + self.terms // 2 + 1))
        if self.kind == "p":
            return [(k, j % n) for k, j in neighbours]
        if self.kind == "e":
            return [(k, abs(j) if abs(j) < n else abs(2 * n - 2 - abs(j))) for k, j in neighbours if abs(j) < 2 * n]
        return [(k, j) for k, j in neighbours if 0 <= j < n]


def read_network(formula: Formula, found: Declarations) -> Network:
    """Read what follows `special name=`."""
    text = formula.line.text[formula.start :].replace(" ", "").lower()
    kind = text.partition("(")[0]
    if kind not in _NETWORKS:
        cause = f"the network {kind[:40]!r} is not supported: only {', '.join(_NETWORKS)} are"
        raise formula.line.error(cause, formula.start)
    if not (match := _NETWORKS[kind].fullmatch(text)):
        raise formula.line.error(f"these are not the arguments of {kind}", formula.start)
    if kind == "conv":
        network = Network(match[1], int(match[2]), 2 * int(match[3]) + 1, match[4], match[5])
    elif kind == "mmult":
        network = Network(kind, int(match[2]), int(match[1]), match[3], match[4])
    else:
        network = Network(kind, int(match[1]), int(match[2]), match[3], match[5], match[4])
    are_tables = all(found.kinds.get(name) == "table" for name in (network.weights, network.indices) if name)
    if not are_tables or found.kinds.get(network.root) not in ("state", "fixed"):
        raise formula.line.error("a network takes the names of tables, and then that of a variable", formula.start)
    return network
