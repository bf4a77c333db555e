"""Give each name in the syntax tree its meaning, and write helpers and named expressions out."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import sympy

from sweep.errors import InputError, Place, suggest
from sweep.model.language import calls, declarations, dropped, functions, limits, size, state_statements, syntax
from sweep.model.language import symbolic as sym
from sweep.model.language.symbolic import Expr
from sweep.model.language.syntax import Loop, Statement, Tree
from sweep.model.language.system import Constraint, Domain, Equation, Name, Nest, Range, Reference, System
from sweep.model.language.tokens import Token

_CONDITIONS = ("compare", "and", "or", "not")
_MOST_UNROLLED = 8  # equations, and terms of one sum


def read(text: str, given: Iterable[str] = ()) -> System:
    """The system that a model's text describes.

    `given` are the names that have values from outside the text. A named number among them becomes a parameter, and a
    state among them loses its line `x(0) = ...`. Equal arguments give the identical object.
    """
    return _read(text, _replaceable(text).intersection(given))


def doubts(text: str) -> Iterator[tuple[str, Place]]:
    """A warning, with its place, for each line that is valid but was probably meant as an equation."""
    for statement, advice in dropped.suspects(_statements(text)):
        cause = f"'{statement.name.text}' is never used, and this line is not read as a differential equation."
        yield f"{cause} {advice}", statement.name.place


def _statements(text: str) -> tuple[Statement, ...]:
    return dropped.with_dots_as_primes(syntax.parse(text))


@lru_cache(maxsize=64)
def _replaceable(text: str) -> frozenset[str]:
    system = _read(text, frozenset())
    return frozenset([*system.numbers, *(system.name_of[sym.base(line.state)] for line in system.initial)])


@lru_cache(maxsize=64)
def _read(text: str, replaced: frozenset[str]) -> System:
    statements = [
        x
        for x in _statements(text)
        if x.kind in ("equation", "constraint", *syntax.DOMAINS) or x.name.text not in replaced
    ]
    declared = declarations.by_name(statements)
    with sym.as_typed():
        system = _Resolver(declared).system(statements)
        if system.ranges and not system.sizes:
            # A small family of a fixed size runs faster written out. The loops still serve to check its subscripts.
            try:
                unrolled = _Resolver(declared, system.parameters, unroll=True).system(statements)
                if 0 < len(unrolled.equations) <= _MOST_UNROLLED:
                    return dataclasses.replace(unrolled, references=system.references, nests=system.nests)
            except InputError:
                pass
        return system


@lru_cache(maxsize=1024)
def _exact(number: str) -> Expr:
    """A number as typed, as a fraction. Raises OverflowError beyond float64."""
    digits, _, exponent = number.lower().partition("e")
    if Fraction(digits) == 0:
        return sym.ZERO
    if abs(int(exponent or 0)) > 500:
        raise OverflowError
    return sym.product(sympy.Rational(*Fraction(number).as_integer_ratio()))


def _is_whole(expr: Expr) -> bool:
    """Whether it can be a subscript, or the end of a range."""
    for part in sympy.preorder_traversal(expr):
        is_power = part.is_Pow and 0 < part.exp <= 3
        is_name = part.is_Symbol and sym.role(part) in (sym.PARAMETER, sym.INDEX)
        if not (part.is_Add or part.is_Mul or is_power or is_name or (part.is_Integer and abs(part) < 10**9)):
            return False
    return True


class _Scope(NamedTuple):
    local: Mapping[str, Expr]  # indices, and a function's arguments
    loops: tuple[Range, ...] = ()
    guard: Expr = sym.TRUE


class _Resolver:
    def __init__(
        self, declared: dict[str, list[Statement]], parameters: Mapping[str, Name] | None = None, unroll: bool = False
    ) -> None:
        self.declared, self.unroll, self.parameters = declared, unroll, dict(parameters or {})
        firsts = [first for first, *_ in declared.values() if first.kind == "equation"]
        self.states = {
            first.name.text: Name(sym.symbol(sym.STATE, k), len(first.arguments), first.name.place)
            for k, first in enumerate(firsts)
        }
        self.references: list[Reference] = []
        self.ranges: dict[Expr, Range] = {}
        self.nests: list[Nest] = []
        self.sizes: set[Expr] = set()
        self.expanded: dict[tuple, Expr] = {}
        self.open: list[Statement] = []  # the definitions being written out
        self.depth = self.work = 0
        self.is_in_initial_value = False
        self.square_calls: dict[str, Token] = {}  # functions that are called as in Exp[x]
        self.open_calls = 0  # of helpers, and of families of named expressions

    def system(self, statements: Sequence[Statement]) -> System:
        self.trial = size.Trial(statements)
        numbers = {}
        for statement in declarations.plain_definitions_in_order(self.declared):
            value = self.expand(statement, {}, _Scope({}))
            self.trial.finish(statement, sym.extent(value)[0])
            if declarations.is_named_number(statement) and value.is_Rational:
                numbers[statement.name.text] = sym.as_float(value)
        equations, operations = [], 0
        for name, state in self.states.items():
            for statement in self.declared[name]:
                for scope in self.enter(statement.loops, _Scope({})):
                    subscripts = [self.whole(tree, scope) for tree in statement.arguments]
                    slope = self.number(statement.body, scope)
                    self.trial.finish(statement, sym.extent(slope)[0])
                    operations += sym.extent(slope)[0]
                    self.check_size(operations, statement.name)
                    equations.append(
                        Equation(sym.member(state.symbol, *subscripts), scope.loops, slope, statement.name.place)
                    )
        initial = [line for x in statements if x.kind == "initial" for line in self.initial_values(x)]
        constraints = [
            Constraint(self.number(x.body, scope), scope.loops, x.name.place)
            for x in statements
            if x.kind == "constraint"
            for scope in self.enter(x.loops, _Scope({}))
        ]
        domains = [
            self.domain(x.kind, tree) for x in statements if x.kind in syntax.DOMAINS for tree in x.body.children
        ]
        self.check_square_calls()
        return System(
            states=self.states,
            parameters=self.parameters,
            definitions=tuple(name for name in self.declared if name not in self.states),
            equations=tuple(equations),
            references=tuple(self.references),
            nests=tuple(self.nests),
            ranges=self.ranges,
            sizes=tuple(name for name, parameter in self.parameters.items() if parameter.symbol in self.sizes),
            numbers=numbers,
            initial=state_statements.in_order(initial),
            constraints=tuple(constraints),
            domains=state_statements.consistent(domains),
        )

    def check_square_calls(self) -> None:
        for name, token in self.square_calls.items():
            if name in self.parameters:
                cause = (
                    f"'{name}' is elsewhere read as a parameter, and this is no subscript. For the function, write "
                    f"{functions.meaning(name, in_square_brackets=True)}(...) throughout"
                )
                raise InputError(cause, token.place)

    def check_is_state(self, name: Token) -> None:
        if name.text not in self.states:
            raise InputError(f"the model has no state '{name.text}'.{suggest(name.text, self.states)}", name.place)

    def initial_values(self, statement: Statement) -> Iterator[Equation]:
        """What one line `x(0) = ...` says. Without a subscript, it speaks of every member of a family."""
        name = statement.name
        self.check_is_state(name)
        for scope in self.enter(statement.loops, _Scope({})):
            member = Tree("name", name, statement.arguments)
            state = self.visit(member, scope) if statement.arguments else self.states[name.text].symbol
            self.is_in_initial_value = True
            value = self.number(statement.body, scope)
            self.is_in_initial_value = False
            if sym.TIME in sym.symbols_in(value):
                raise InputError("an initial value cannot depend on the time t", name.place)
            yield Equation(state, scope.loops, value, name.place)

    def domain(self, word: str, tree: Tree) -> Domain:
        self.check_is_state(tree.token)
        state = self.visit(tree, _Scope({})) if tree.children else self.states[tree.token.text].symbol
        return Domain(word, state, tree.token.place)

    def visit_at(self, tree: Tree, scope: _Scope) -> Expr:
        """`x[i](0)`, `x[i](t)` or `x[i](t - tau)`."""
        member, time = tree.children
        if time.kind == "number":
            return self.initial_value(member, scope)
        if (value := self.at_time(member, time, scope)) is None:
            cause = f"'{tree.token.text}' is not a function. To multiply, write {tree.token.text}[...]*(...)"
            raise InputError(cause, tree.token.place)
        return value

    def at_time(self, tree: Tree, time: Tree, scope: _Scope) -> Expr | None:
        """The value of `x(t)`, for a state or a named expression. None if the bracket does not give a time."""
        name = tree.token.text
        if name not in self.declared or name in scope.local:
            return None
        if (when := self.number(time, scope)) != sym.TIME and not calls.is_other_time(when):
            return None
        value = self.visit(tree, scope)
        if sym.is_constant(value):  # then k(t) and k(t - 1) could as well be products
            return None
        if when != sym.TIME:
            raise calls.delay(tree.token)
        if self.is_in_initial_value:
            raise InputError("an initial value cannot depend on the time t", tree.token.place)
        return value

    def initial_value(self, tree: Tree, scope: _Scope) -> Expr:
        """`x(0)` on a right side. In an initial value, a state stands for its own initial value."""
        self.check_is_state(tree.token)
        if not self.is_in_initial_value:
            cause = (
                f"only another initial value can use {tree.token.text}(0). To use it here, give it a name: write "
                f"{tree.token.text}(0) = {tree.token.text}0, and use the parameter {tree.token.text}0"
            )
            raise InputError(cause, tree.token.place)
        return self.visit(tree, scope)

    def check_size(self, operations: int, token: Token) -> None:
        if operations > limits.EXPANDED_SIZE:
            cause = f"written out, the model is larger than the limit of {limits.EXPANDED_SIZE:,} operations"
            raise InputError(cause, token.place)

    def enter(self, loops: tuple[Loop, ...], scope: _Scope) -> Iterator[_Scope]:
        """The scope inside the loops; when unrolling, one for each turn."""
        if not loops:
            yield scope
            return
        index, first, last = loops[0].counter, self.whole(loops[0].first, scope), self.whole(loops[0].last, scope)
        if self.unroll:
            if last - first >= _MOST_UNROLLED:
                raise InputError("too long to write out")
            turns = [
                scope._replace(local={**scope.local, index.text: sympy.Integer(k)}) for k in range(first, last + 1)
            ]
        else:
            if len(scope.loops) == limits.LOOPS:
                raise InputError(f"more than the limit of {limits.LOOPS} indices run at once", index.place)
            counter = sym.symbol(sym.INDEX, len(self.ranges))
            self.ranges[counter] = Range(counter, first, last)
            turns = [_Scope({**scope.local, index.text: counter}, (*scope.loops, self.ranges[counter]), scope.guard)]
            self.nests.append(Nest(turns[0].loops, index.place))
        for turn in turns:
            yield from self.enter(loops[1:], turn)

    def whole(self, tree: Tree, scope: _Scope) -> Expr:
        return self.checked_whole(self.number(tree, scope), tree)

    def checked_whole(self, expr: Expr, tree: Tree) -> Expr:
        if not _is_whole(expr):
            cause = "a subscript or a range takes whole numbers, indices and sizes, with + - and *"
            raise InputError(f"{cause}. To multiply by a bracket, write '*'", tree.token.place)
        self.sizes |= sym.symbols_in(expr)
        return expr

    def number(self, tree: Tree, scope: _Scope) -> Expr:
        if tree.kind in _CONDITIONS:
            raise InputError("a condition is not a number: write if(condition, 1, 0)", tree.token.place)
        return self.visit(tree, scope)

    def condition(self, tree: Tree, scope: _Scope) -> Expr:
        if tree.kind not in _CONDITIONS:
            raise InputError("expected a condition, such as x > 0", tree.token.place)
        return self.visit(tree, scope)

    def visit(self, tree: Tree, scope: _Scope) -> Expr:
        self.depth += 1
        try:
            expr = None if self.depth > limits.EXPANDED_NESTING else getattr(self, f"visit_{tree.kind}")(tree, scope)
        except OverflowError:
            raise InputError("this number is beyond the range of float64", tree.token.place) from None
        except InputError:
            raise
        except (ArithmeticError, ValueError):
            cause = "this has no real value: a division by zero, or a function outside its domain"
            raise InputError(cause, tree.token.place) from None
        if expr is None or sym.extent(expr)[1] > limits.EXPANDED_NESTING:
            cause = f"written out, this is nested deeper than the limit of {limits.EXPANDED_NESTING} levels"
            raise InputError(cause, tree.token.place)
        self.depth -= 1
        self.work += 1 + (len(expr.args) if tree.kind in ("add", "multiply") else 0)
        self.check_size(max(sym.extent(expr)[0], self.work), tree.token)
        if self.open_calls:
            self.trial.spend(expr.is_Rational)
        return expr

    def visit_number(self, tree: Tree, scope: _Scope) -> Expr:
        return _exact(tree.token.text)

    def visit_negate(self, tree: Tree, scope: _Scope) -> Expr:
        return -self.number(tree.children[0], scope)

    def visit_add(self, tree: Tree, scope: _Scope) -> Expr:
        first, *rest = (self.number(child, scope) for child in tree.children)
        return sym.addition(first, *(x if sign.text == "+" else -x for sign, x in zip(tree.signs, rest, strict=True)))

    def visit_multiply(self, tree: Tree, scope: _Scope) -> Expr:
        first, *rest = (self.number(child, scope) for child in tree.children)
        factors = [x if sign.text == "*" else sym.power(x, -sym.ONE) for sign, x in zip(tree.signs, rest, strict=True)]
        for start in range(0, len(factors), 64):  # in pieces, so that a runaway coefficient is caught early
            first = sym.product(first, *factors[start : start + 64])
        return first

    def visit_power(self, tree: Tree, scope: _Scope) -> Expr:
        return sym.power(self.number(tree.children[0], scope), self.number(tree.children[1], scope))

    def visit_compare(self, tree: Tree, scope: _Scope) -> Expr:
        tests = []
        sides = [self.number(child, scope) for child in tree.children]
        for sign, (left, right) in zip(tree.signs, itertools.pairwise(sides), strict=True):
            name = {"<": "less", ">": "less", "<=": "at_most", ">=": "at_most"}.get(sign.text, "equal")
            test = sym.compare(name, right, left) if sign.text[0] == ">" else sym.compare(name, left, right)
            tests.append(sym.negation(test) if sign.text == "!=" else test)
        return sym.connect("and", *tests)

    def visit_and(self, tree: Tree, scope: _Scope) -> Expr:
        return sym.connect(tree.kind, *[self.condition(child, scope) for child in tree.children])

    visit_or = visit_and

    def visit_not(self, tree: Tree, scope: _Scope) -> Expr:
        return sym.negation(self.condition(tree.children[0], scope))

    def visit_sum(self, tree: Tree, scope: _Scope) -> Expr:
        terms = []
        for inner in self.enter(tree.loops, scope):
            term = self.number(tree.children[0], inner)
            for loop in reversed(inner.loops[len(scope.loops) :]):
                term = sym.total(term, *loop)
            terms.append(term)
        return sym.addition(*terms)

    def visit_call(self, tree: Tree, scope: _Scope) -> Expr:
        name = tree.token.text
        helpers = self.declared.get(name, [])[:1]
        if helpers and helpers[0].kind == "function":
            formal = [argument.token.text for argument in helpers[0].arguments]
            self.check_count(tree, len(formal))
            actual = [self.number(child, scope) for child in tree.children]
            return self.expand(helpers[0], dict(zip(formal, actual, strict=True)), scope)
        is_own = name in self.declared or name in scope.local
        function = functions.BUILT_IN.get(name) if is_own else functions.meaning(name)
        if function == "if":
            return self.choice(tree, scope)
        if function:
            self.check_arguments(function, tree)
            return self.applied(function, [self.number(child, scope) for child in tree.children])
        return self.without_function(tree, scope)

    def visit_bare_call(self, tree: Tree, scope: _Scope) -> Expr:
        name = tree.token.text
        if name in scope.local or (name in self.declared and self.declared[name][0].kind != "function"):
            cause = f"'{name}' is also a name in this model: write {name}*... to multiply, or {name}(...)"
            raise InputError(cause, tree.token.place)
        return self.visit_call(tree, scope)

    def without_function(self, tree: Tree, scope: _Scope) -> Expr:
        """`name(...)`, where the name is no function. Only `x(t)` and `x(0)` have a value."""
        name, first = tree.token.text, tree.children[0]
        lines = self.declared.get(name, [])
        if len(tree.children) == 1:
            if name in self.states and first.token.text == "0":
                return self.initial_value(Tree("name", tree.token), scope)
            # LaTeX's N_{t - 1} arrives as a call of N_.
            owner = name if lines else name.removesuffix("_")
            is_plain = owner in self.declared and not self.declared[owner][0].arguments
            if is_plain and first.kind not in _CONDITIONS:
                value = self.at_time(Tree("name", tree.token._replace(text=owner)), first, scope)
                if value is not None:
                    return value
        if (name in self.states or not lines) and calls.is_delay(tree, name in self.states):
            raise calls.delay(tree.token)
        raise calls.not_a_function(tree, self.declared, name in scope.local)

    def choice(self, tree: Tree, scope: _Scope) -> Expr:
        self.check_count(tree, 3)
        condition = self.condition(tree.children[0], scope)
        branches = [
            sym.ZERO if guard == sym.FALSE else self.number(child, self.guarded(scope, guard))
            for child, guard in zip(tree.children[1:], (condition, sym.negation(condition)), strict=True)
        ]
        return sym.where(condition, *branches)

    def check_arguments(self, function: str, tree: Tree) -> None:
        count = len(tree.children)
        if function == "log" and count == 2:
            cause = f"'{tree.token.text}' takes 1 argument, not 2: write log(x)/log(b) for the logarithm to the base b"
            raise InputError(cause, tree.token.place)
        self.check_count(tree, max(2, count) if function in ("min", "max") else 2 if function == "pow" else 1)

    @staticmethod
    def applied(function: str, values: list[Expr]) -> Expr:
        if function == "pow":
            return sym.power(*values)
        if len(values) == 1:
            return sym.call(function, *values)
        while len(values) > 1:  # pairwise, to keep the tree shallow
            pairs = [values[k : k + 2] for k in range(0, len(values), 2)]
            values = [sym.call(function, *pair) if len(pair) == 2 else pair[0] for pair in pairs]
        return values[0]

    @staticmethod
    def guarded(scope: _Scope, condition: Expr) -> _Scope:
        """Only a condition on indices and sizes can keep a subscript in range; Shape ignores any other."""
        if not sym.is_constant(condition):
            return scope
        return scope._replace(guard=sym.connect("and", scope.guard, condition))

    @staticmethod
    def check_count(tree: Tree, wanted: int) -> None:
        if len(tree.children) != wanted:
            cause = f"'{tree.token.text}' takes {wanted} argument{'s' * (wanted > 1)}, not {len(tree.children)}"
            raise InputError(cause, tree.token.place)

    def visit_name(self, tree: Tree, scope: _Scope) -> Expr:
        name, place, rank = tree.token.text, tree.token.place, len(tree.children)
        if name in scope.local or name == "t":
            self.check_rank(tree, 0)
            return scope.local.get(name, sym.TIME)
        function = functions.meaning(name, in_square_brackets=True) if rank and name not in self.declared else None
        if function == "if" and rank == 3:
            return self.choice(tree, scope)
        values = [self.number(child, scope) for child in tree.children]
        are_subscripts = rank <= 2 and all(map(_is_whole, values))
        if function and self.unroll and name not in self.parameters:  # Exp[i/2] is a function even where i is 2
            are_subscripts = False
        if not are_subscripts and (value := self.without_subscripts(tree, function, values, scope)) is not None:
            return value
        subscripts = tuple(map(self.checked_whole, values, tree.children))
        reference = Reference(name, subscripts, scope.loops, scope.guard, place)
        if name in self.declared and name not in self.states:
            first = self.declared[name][0]
            if first.kind == "function":
                raise InputError(f"'{name}' is a function: give its arguments, as in {name}(...)", place)
            self.check_rank(tree, len(first.arguments))
            return self.defined_member(reference, scope) if rank else self.expand(first, {}, _Scope({}))
        if name not in self.states and name not in self.parameters:
            if rank > 2:
                raise InputError("a family takes one or two subscripts", place)
            self.parameters[name] = Name(sym.symbol(sym.PARAMETER, len(self.parameters)), rank, place)
        entry = self.states.get(name) or self.parameters[name]
        self.check_rank(tree, entry.rank)
        if rank:
            self.references.append(reference)
        return sym.member(entry.symbol, *subscripts)

    def without_subscripts(self, tree: Tree, function: str | None, values: list[Expr], scope: _Scope) -> Expr | None:
        """Mathematica's `Exp[x]` or `x[t]`, where the square brackets cannot hold subscripts. None if it is neither."""
        name = tree.token.text
        if function and function != "if":
            self.square_calls.setdefault(name, tree.token)
            self.check_arguments(function, tree)
            return self.applied(function, values)
        first = self.declared.get(name, [None])[0]
        if first is None:
            if calls.is_delay(tree, is_state=False):
                raise calls.delay(tree.token)
            if advice := functions.advice(name):
                raise InputError(advice, tree.token.place)
            return None
        if first.kind == "function":
            raise InputError(f"'{name}' is a function: write its arguments as {name}(...)", tree.token.place)
        if len(values) != len(first.arguments) + 1:
            if name in self.states and calls.is_other_time(values[-1]):
                raise calls.delay(tree.token)
            return None
        return self.at_time(tree._replace(children=tree.children[:-1]), tree.children[-1], scope)

    @staticmethod
    def check_rank(tree: Tree, rank: int) -> None:
        if len(tree.children) != rank:
            wanted = ("no subscript. To multiply, write '*'", "one subscript", "two subscripts")[rank]
            raise InputError(f"'{tree.token.text}' elsewhere takes {wanted}", tree.token.place)

    def defined_member(self, reference: Reference, scope: _Scope) -> Expr:
        """A member of a family of named expressions, each of whose lines defines some of the members."""
        pieces = []
        for statement in self.declared[reference.name]:
            counters = [loop.counter.text for loop in statement.loops]
            pairs = list(zip(statement.arguments, reference.subscripts, strict=True))
            local = {tree.token.text: actual for tree, actual in pairs if tree.token.text in counters}
            inner = scope._replace(local=local)
            tests = [sym.compare("equal", self.whole(tree, inner), actual) for tree, actual in pairs]
            for index, first, last in statement.loops:
                tests.append(sym.compare("at_most", self.whole(first, inner), local[index.text]))
                tests.append(sym.compare("at_most", local[index.text], self.whole(last, inner)))
            self.work += 1
            if (applies := sym.connect("and", *tests)) != sym.FALSE:
                pieces.append((applies, self.expand(statement, local, self.guarded(scope, applies))))
        definitions = sym.addition(*(sym.where(applies, sym.ONE, sym.ZERO) for applies, _ in pieces))
        self.references.append(reference._replace(definitions=definitions))
        # The last needs no test: the reference makes sure that one line applies.
        value = pieces.pop()[1] if pieces else sym.ZERO
        for applies, other in pieces:
            value = sym.where(applies, other, value)
        return value

    def expand(self, statement: Statement, local: dict[str, Expr], scope: _Scope) -> Expr:
        key = (id(statement), tuple(local.values()), scope.loops, scope.guard)
        if key not in self.expanded:
            for position, other in enumerate(self.open):
                if other is statement:
                    raise declarations.circular([s.name.text for s in (*self.open[position:], statement)], statement)
            self.open.append(statement)
            self.open_calls += bool(local)
            self.expanded[key] = self.number(statement.body, scope._replace(local=local))
            self.open_calls -= bool(local)
            self.open.pop()
        return self.expanded[key]
