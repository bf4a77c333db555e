"""Turn a System into a kernel's Program.

Whatever does not depend on the states becomes a constant, computed once a point outside the kernel. Sizes and
addresses are read from the layout at run time. So neither a value, an axis nor a size is ever compiled in.
"""

from __future__ import annotations

import itertools
from collections.abc import Hashable
from functools import lru_cache, partial, reduce
from typing import Any, NamedTuple

import sympy

from sweep.model.language import symbolic as sym
from sweep.model.language.symbolic import Expr
from sweep.model.language.system import Range, System
from sweep.model.numeric.scope import whole_power
from sweep.model.numeric.shape import shape_of
from sweep.model.structure.populations import rates
from sweep_kernels.equations.program import LAYOUT_HEADER, Assignment, Event, Loop, Node, Program


class Block(NamedTuple):
    """A constant that depends on loop indices, stored as an array.

    A sparse one is in compressed sparse row form: for each outer index, it keeps only the entries that are not zero.
    """

    expr: Expr
    counters: tuple[Expr, ...]
    is_sparse: bool = False


class Lowered(NamedTuple):
    """A program, with the list of inputs that `binding` must compute for it."""

    program: Program
    scalars: list[Expr]  # the constants without indices, which come first in the table of constants
    blocks: list[Block]  # the constants with indices, which follow them
    temporaries: list[Expr]  # for each temporary array, the index that it runs over
    entries: list[tuple]  # what the layout holds after its header: see `binding`
    modes: list[tuple[Expr, ...]]  # for each switch whose mode is held, the indices that it runs over


@lru_cache(maxsize=64)
def lower(system: System) -> Lowered:
    """Translate a system into a kernel's program, once for all its sizes and values."""
    with sym.as_typed():
        return Lowering(system).run()


class Lowering:
    """The builder of one program. Equal nodes are shared, which eliminates common subexpressions.

    Unless it says otherwise, a method adds the nodes that it needs, and returns the number of the one with its result.
    """

    def __init__(self, system: System) -> None:
        self.system = system
        self.nodes: dict[Node, int] = {}
        self.assignments: list[Assignment] = []
        self.scalars: dict[Expr, int] = {}
        self.blocks: dict[Block, int] = {}
        self.temporaries: dict[Expr, int] = {}
        self.entries: dict[Hashable, int] = {}
        self.counters: dict[Expr, int] = {}  # the node of each open index, the outermost first
        self.loops: list[Loop] = []  # by their counters
        self.modes: list[tuple[Expr, ...]] = []
        self.known: dict[tuple, int] = {}
        self.may_overrun = any(reference.guard != sym.TRUE for reference in system.references)

    def run(self) -> Lowered:
        """Lower every equation, and return the program with the list of its inputs."""
        system, populations = self.system, {}
        for equation, rate in zip(system.equations, rates(system), strict=True):
            self.counters = {}
            loops = tuple(map(self.open, equation.loops))
            address, value = self.address(equation.state), self.value(rate.expr)
            self.assignments.append(Assignment("rate" if rate.is_population else "slope", address, value, loops))
            populations[equation.state] = rate.is_population
        events, is_fixed = self.finish(), system.is_written_out
        flags = tuple(shape_of(system, ()).by_state(populations.values()).tolist()) if is_fixed else None
        constants = len(self.scalars) if is_fixed else None
        program = Program(
            tuple(self.nodes), tuple(self.assignments), flags, constants, events, not system.is_autonomous
        )
        counters = [sym.indices_in(total)[0] for total in self.temporaries]
        return Lowered(program, list(self.scalars), list(self.blocks), counters, list(self.entries), self.modes)  # type: ignore[arg-type]

    def finish(self) -> tuple[Event, ...]:
        """Lower whatever the program needs besides the equations, and return its events. Here there is nothing."""
        return ()

    def node(self, op: str, *operands: int, detail: Any = None) -> int:
        """Add a node, unless an equal one exists."""
        return self.nodes.setdefault(Node(op, operands, detail), len(self.nodes))

    def integer(self, value: int) -> int:
        return self.node("integer", detail=value)

    def entry(self, *meaning: Hashable) -> int:
        """Read an integer from the layout. `meaning` tells `binding` what to put there."""
        return self.node("layout", self.integer(LAYOUT_HEADER + self.entries.setdefault(meaning, len(self.entries))))

    def offset(self, start: int, step: int, stride: int | None = None) -> int:
        """Compute the integer start + step*stride, with a stride of 1 by default."""
        return self.node("offset", start, step, self.integer(1) if stride is None else stride)

    def loop(self, first: int, last: int) -> tuple[Loop, int]:
        """Start a loop between two integer nodes, and return it with the node of its index."""
        self.loops.append(loop := Loop(len(self.loops), first, last))
        return loop, self.node("index", detail=loop.counter)

    def open(self, over: Range) -> Loop:
        """Start the loop for a range, make its index available to what follows, and return the loop."""
        loop, self.counters[over.counter] = self.loop(self.whole(over.first), self.whole(over.last))
        return loop

    def whole(self, expr: Expr) -> int:
        """Compute a subscript, or the end of a range."""
        if not sym.indices_in(expr):
            return self.entry("whole", expr)
        if expr.is_Symbol:
            return self.counters[expr]
        if expr.is_Add:
            return reduce(self.offset, map(self.whole, expr.args))
        factors = [expr.base] * int(expr.exp) if expr.is_Pow else expr.args
        return reduce(partial(self.offset, self.integer(0)), map(self.whole, factors))

    def element(self, array: tuple, subscripts: list[int], is_dense: bool = True) -> int:
        """Compute the address of an element of an array, whose origin and strides are in the layout.

        In a dense array, the last stride is 1. Any other may have a stride of 0, where all its members share one
        number.
        """
        address = self.entry(*array, "origin")
        for k, subscript in enumerate(subscripts, 1):
            stride = None if is_dense and k == len(subscripts) else self.entry(*array, k - 1)
            address = self.offset(address, subscript, stride)
        return address

    def address(self, state: Expr) -> int:
        """Compute a state's address, which is a fixed number in a model that is written out."""
        if self.system.is_written_out:
            return self.integer(int(shape_of(self.system, ()).address(state)[0]))
        name = self.system.name_of[sym.base(state)]
        return self.element(("family", name), [self.whole(subscript) for subscript in sym.subscripts(state)])

    def constant(self, expr: Expr) -> int:
        """Load a constant: a literal number, a scalar input, or an element of a block."""
        if expr.is_Rational:
            return self.node("number", detail=sym.as_float(expr))
        if not (counters := tuple(sym.indices_in(expr))):
            return self.node("constant", self.integer(self.scalars.setdefault(expr, len(self.scalars))))
        number = self.blocks.setdefault(Block(expr, counters), len(self.blocks))
        subscripts = [self.counters[k] for k in counters]
        return self.node("constant", self.element(("block", number), subscripts, is_dense=False))

    def value(self, expr: Expr) -> int:
        """Compute any expression, reusing the node if it has been lowered for the same loops."""
        key = (expr, *(self.counters[counter] for counter in sym.indices_in(expr)))
        if key not in self.known:
            self.known[key] = self._value(expr)
        return self.known[key]

    def _value(self, expr: Expr) -> int:
        """Lower an expression's outermost operation."""
        name = sym.head(expr)
        if sym.is_constant(expr):
            if name in (*sym.COMPARISONS, "and", "or", "not"):
                return self.node("flag", self.constant(sym.where(expr, sym.ONE, sym.ZERO)))
            return self.constant(expr)
        if expr == sym.TIME:
            return self.node("time")
        if name in ("symbol", "member"):
            is_guarded = self.may_overrun and name == "member" and not self.system.is_written_out
            return self.node("state", self.node("clamp", self.address(expr)) if is_guarded else self.address(expr))
        if name in ("add", "multiply", "total"):
            return getattr(self, name)(expr)
        if name == "whole_power":
            power = whole_power(self.value(expr.base), abs(int(expr.exp)), partial(self.node, "multiply"))
            return power if expr.exp > 0 else self.node("reciprocal", power)
        operands = [self.value(argument) for argument in expr.args]
        if name in ("and", "or"):
            return reduce(partial(self.node, name), operands)
        if name in sym.COMPARISONS:
            return self.node("compare", *operands, detail=sym.COMPARISONS[name])
        return self.node(name, *operands) if name in ("if", "not") else self.node("call", *operands, detail=name)

    def add(self, expr: Expr) -> int:
        """Compute a sum, with its constant terms gathered into one, and negative terms subtracted."""
        constant, terms = _split_constant(expr, sympy.Add)
        terms.sort(key=lambda term: (term.is_Mul, sym.size_and_depth(term)[1]))  # what takes longest comes last
        if constant == 0:
            constant = terms.pop(next((k for k, term in enumerate(terms) if term.as_coeff_Mul()[0] > 0), 0))
        total = self.value(constant)
        for term in terms:
            is_negative = term.as_coeff_Mul()[0] < 0
            total = self.node("subtract" if is_negative else "add", total, self.value(-term if is_negative else term))
        return total

    def multiply(self, expr: Expr) -> int:
        """Compute a product, with its constant factors gathered into one, and reciprocals last."""
        constant, factors = _split_constant(expr, sympy.Mul)
        factors.sort(key=lambda factor: (factor.is_Pow and factor.exp.p < 0, sym.size_and_depth(factor)[1]))
        operands = map(self.value, factors if constant in (1, -1) else [constant, *factors])
        product = reduce(partial(self.node, "multiply"), operands)
        return self.node("negate", product) if constant == -1 else product

    def total(self, expr: Expr) -> int:
        """Compute a sum over a range, with the factors that are free of its index taken outside.

        A weight with two indices, as in sum(A[i,j]*x[j]), becomes a sparse block, and the loop skips its zeros.
        """
        term, over = expr.args[0], Range(*expr.args[1:])
        factors = sympy.Mul.make_args(term)
        outside = [factor for factor in factors if over.counter not in sym.symbols_in(factor)]
        if outside and term != 1:
            inside = sympy.Mul(*(factor for factor in factors if factor not in outside))
            return self.node("multiply", self.value(sympy.Mul(*outside)), self.value(sym.total(inside, *over)))
        free = sym.indices_in(expr)
        if len(free) == 1 and free[0] != next(iter(self.counters)):
            return self.temporary(expr, free[0])

        outer = dict(self.counters)
        weight, moving = _split_constant(term, sympy.Mul)
        inside = sym.connect(
            "and", *(sym.compare("at_most", *pair) for pair in itertools.pairwise(over[1::-1] + over[2:]))
        )
        weight = sym.where(inside, weight, sym.ZERO) if len(sym.indices_in(weight)) == 2 else weight
        if len(counters := sym.indices_in(weight)) == 2 and counters[1] == over.counter:
            number = self.blocks.setdefault(Block(weight, tuple(counters), is_sparse=True), len(self.blocks))
            row = self.offset(self.entry("block", number, "rows"), self.counters[counters[0]])
            first, stop = (self.node("layout", position) for position in (row, self.offset(row, self.integer(1))))
            loop, k = self.loop(first, self.offset(stop, self.integer(-1)))
            self.counters[over.counter] = self.node("layout", self.offset(self.entry("block", number, "columns"), k))
            entry = self.node("constant", self.element(("block", number), [k]))
            value = self.node("multiply", entry, self.value(sympy.Mul(*moving)))
        else:
            loop = self.open(over)
            value = self.value(term)
        self.counters = outer
        return self.node("sum", loop.first, loop.last, value, detail=loop.counter)

    def temporary(self, total: Expr, counter: Expr) -> int:
        """Compute a sum inside a sum once for each value of its one free index, and not again for every outer one."""
        if total not in self.temporaries:
            outer = self.counters
            loop, index = self.loop(self.entry("hull", counter, 0), self.entry("hull", counter, 1))
            self.counters = {counter: index}
            value = self.value(total)
            number = self.temporaries.setdefault(total, len(self.temporaries))
            self.assignments.append(
                Assignment("temporary", self.element(("temporary", number), [index]), value, (loop,))
            )
            self.counters = outer
        return self.node("temporary", self.element(("temporary", self.temporaries[total]), [self.counters[counter]]))


def _split_constant(expr: Expr, kind: Any) -> tuple[Expr, list[Expr]]:
    """Split a sum or a product, as `kind` says, into its constant part and its other arguments."""
    arguments = kind.make_args(expr)
    return kind(*filter(sym.is_constant, arguments)), [x for x in arguments if not sym.is_constant(x)]
