"""Turn syntax trees into SymPy expressions: give each name its meaning, and expand helpers and named expressions."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import sympy

from sweep.errors import InputError, suggest
from sweep.model.language import calls, declarations, expansion, functions, indices, limits, operators
from sweep.model.language import symbolic as sym
from sweep.model.language.indices import MOST_UNROLLED, LexicalScope
from sweep.model.language.symbolic import Expr
from sweep.model.language.syntax import Loop, Statement, Tree
from sweep.model.language.system import Name, Nest, Range, Reference
from sweep.model.language.tokens import Token

_CONDITIONS = ("compare", "and", "or", "not")


class Resolver:
    """A visitor of syntax trees, which also gathers the parameters, loops and subscripts that it meets.

    `visit` hands a tree to the method `visit_<kind>`. A name that is neither local, declared nor `t` becomes a
    parameter. One resolver serves one pass over a model, and cannot be used again once it has raised an error.
    """

    def __init__(
        self,
        declared: dict[str, list[Statement]],
        budget: expansion.Budget,
        parameters: Mapping[str, Name] | None = None,
        unroll: bool = False,
    ) -> None:
        self.declared, self.unroll, self.parameters = declared, unroll, dict(parameters or {})
        self.budget = budget
        firsts = [first for first, *_ in declared.values() if first.kind == "equation"]
        self.states = {
            first.name.text: Name(sym.symbol(sym.STATE, k), len(first.arguments), first.name.place)
            for k, first in enumerate(firsts)
        }
        self.references: list[Reference] = []
        self.ranges: dict[Expr, Range] = {}
        self.nests: list[Nest] = []
        self.sizes: set[Expr] = set()  # the symbols that appear in subscripts and ranges
        self.expanded: dict[tuple, Expr] = {}  # the cache of `expand`
        self.open: list[Statement] = []  # the definitions being written out
        self.depth = self.work = 0  # the depth of the recursion, and the operations resolved so far
        self.is_in_initial_value = False
        self.square_calls: dict[str, Token] = {}  # functions that are called as in Exp[x]
        self.open_calls = 0  # how many of those in `open` have arguments or indices

    # Walking the tree

    def visit(self, tree: Tree, scope: LexicalScope) -> Expr:
        """Resolve a tree of any kind, enforce the limits on size, and report arithmetic errors at their place."""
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
        if expr is None or sym.size_and_depth(expr)[1] > limits.EXPANDED_NESTING:
            cause = f"written out, this is nested deeper than the limit of {limits.EXPANDED_NESTING} levels"
            raise InputError(cause, tree.token.place)
        self.depth -= 1
        self.work += 1 + (len(expr.args) if tree.kind in ("add", "multiply") else 0)
        self.check_size(max(sym.size_and_depth(expr)[0], self.work), tree.token)
        if self.open_calls:
            self.budget.spend(expr.is_Rational)
        return expr

    def number(self, tree: Tree, scope: LexicalScope) -> Expr:
        """Resolve a tree that must be a number, and not a condition."""
        if tree.kind in _CONDITIONS:
            raise InputError("a condition is not a number: write if(condition, 1, 0)", tree.token.place)
        return self.visit(tree, scope)

    def condition(self, tree: Tree, scope: LexicalScope) -> Expr:
        """Resolve a tree that must be a condition, such as x > 0."""
        if tree.kind not in _CONDITIONS:
            raise InputError("expected a condition, such as x > 0", tree.token.place)
        return self.visit(tree, scope)

    def check_size(self, operations: int, token: Token) -> None:
        """Raise InputError at `token` if a count of operations is beyond the limit."""
        if operations > limits.EXPANDED_SIZE:
            cause = f"written out, the model is larger than the limit of {limits.EXPANDED_SIZE:,} operations"
            raise InputError(cause, token.place)

    # Numbers and operators

    def visit_number(self, tree: Tree, scope: LexicalScope) -> Expr:
        return operators.exact_number(tree.token.text)

    def visit_negate(self, tree: Tree, scope: LexicalScope) -> Expr:
        return -self.number(tree.children[0], scope)

    def visit_add(self, tree: Tree, scope: LexicalScope) -> Expr:
        return operators.signed_sum([self.number(child, scope) for child in tree.children], tree.signs)

    def visit_multiply(self, tree: Tree, scope: LexicalScope) -> Expr:
        return operators.product([self.number(child, scope) for child in tree.children], tree.signs)

    def visit_power(self, tree: Tree, scope: LexicalScope) -> Expr:
        return sym.power(self.number(tree.children[0], scope), self.number(tree.children[1], scope))

    def visit_compare(self, tree: Tree, scope: LexicalScope) -> Expr:
        return operators.comparison([self.number(child, scope) for child in tree.children], tree.signs)

    def visit_and(self, tree: Tree, scope: LexicalScope) -> Expr:
        return sym.connect(tree.kind, *[self.condition(child, scope) for child in tree.children])

    visit_or = visit_and

    def visit_not(self, tree: Tree, scope: LexicalScope) -> Expr:
        return sym.negation(self.condition(tree.children[0], scope))

    # Loops and subscripts

    def enter(self, loops: tuple[Loop, ...], scope: LexicalScope) -> Iterator[LexicalScope]:
        """Yield the scope inside some loops: one with symbolic indices or, when unrolling, one for each turn."""
        if not loops:
            yield scope
            return
        index, first, last = loops[0].counter, self.whole(loops[0].first, scope), self.whole(loops[0].last, scope)
        if self.unroll:
            if last - first >= MOST_UNROLLED:
                raise InputError("too long to write out")
            turns = [
                scope._replace(local={**scope.local, index.text: sympy.Integer(k)}) for k in range(first, last + 1)
            ]
        else:
            if len(scope.loops) == limits.LOOPS:
                raise InputError(f"more than the limit of {limits.LOOPS} indices run at once", index.place)
            counter = sym.symbol(sym.INDEX, len(self.ranges))
            self.ranges[counter] = Range(counter, first, last)
            turns = [
                LexicalScope({**scope.local, index.text: counter}, (*scope.loops, self.ranges[counter]), scope.guard)
            ]
            self.nests.append(Nest(turns[0].loops, index.place))
        for turn in turns:
            yield from self.enter(loops[1:], turn)

    def whole(self, tree: Tree, scope: LexicalScope) -> Expr:
        """Resolve a subscript, or the end of a range."""
        return self.checked_whole(self.number(tree, scope), tree)

    def checked_whole(self, expr: Expr, tree: Tree) -> Expr:
        """Check that `expr`, resolved from `tree`, can be a subscript, and note its parameters as sizes."""
        if not indices.is_whole(expr):
            cause = "a subscript or a range takes whole numbers, indices and sizes, with + - and *"
            if any(sym.head(part) == "mod" for part in sympy.preorder_traversal(expr)):
                ring = "On a ring, the neighbours of x[i] are if(i < n, x[i+1], x[1]) and if(i > 1, x[i-1], x[n])"
                raise InputError(f"{cause}, but no remainder. {ring}", tree.token.place)
            raise InputError(f"{cause}. To multiply by a bracket, write '*'", tree.token.place)
        self.sizes |= sym.symbols_in(expr)
        return expr

    def visit_sum(self, tree: Tree, scope: LexicalScope) -> Expr:
        """Resolve `sum(term for i in a..b)`, to a symbolic sum or, when unrolling, to its terms added up."""
        terms = []
        for inner in self.enter(tree.loops, scope):
            term = self.number(tree.children[0], inner)
            for loop in reversed(inner.loops[len(scope.loops) :]):
                term = sym.total(term, *loop)
            terms.append(term)
        return sym.addition(*terms)

    # Calls

    def visit_call(self, tree: Tree, scope: LexicalScope) -> Expr:
        """Resolve `name(...)`: one of the model's helpers if there is one, else a built-in function, else `x(t)`."""
        name = tree.token.text
        helpers = self.declared.get(name, [])[:1]
        if helpers and helpers[0].kind == "function":
            formal = [argument.token.text for argument in helpers[0].arguments]
            calls.check_count(tree, len(formal))
            actual = [self.number(child, scope) for child in tree.children]
            return self.expand(helpers[0], dict(zip(formal, actual, strict=True)), scope)
        is_own = name in self.declared or name in scope.local
        function = functions.BUILT_IN.get(name) if is_own else functions.meaning(name)
        if function == "if":
            return self.choice(tree, scope)
        if function:
            calls.check_arguments(function, tree)
            return operators.apply_function(function, [self.number(child, scope) for child in tree.children])
        return self.without_function(tree, scope)

    def visit_bare_call(self, tree: Tree, scope: LexicalScope) -> Expr:
        """Resolve a call without brackets, such as `sin x`, unless the name also stands for a value."""
        name = tree.token.text
        if name in scope.local or (name in self.declared and self.declared[name][0].kind != "function"):
            cause = f"'{name}' is also a name in this model: write {name}*... to multiply, or {name}(...)"
            raise InputError(cause, tree.token.place)
        return self.visit_call(tree, scope)

    def without_function(self, tree: Tree, scope: LexicalScope) -> Expr:
        """Resolve `name(...)` where the name is no function. Only `x(t)` and `x(0)` have a value."""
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

    def choice(self, tree: Tree, scope: LexicalScope) -> Expr:
        """Resolve `if(condition, a, b)`. A branch that can never be taken is not resolved."""
        calls.check_count(tree, 3)
        condition = self.condition(tree.children[0], scope)
        branches = [
            sym.ZERO if guard == sym.FALSE else self.number(child, scope.guarded(guard))
            for child, guard in zip(tree.children[1:], (condition, sym.negation(condition)), strict=True)
        ]
        return sym.where(condition, *branches)

    # Names

    def visit_name(self, tree: Tree, scope: LexicalScope) -> Expr:
        """Resolve a name, with any subscripts: a local name, the time, a named expression, a state or a parameter."""
        name, place, rank = tree.token.text, tree.token.place, len(tree.children)
        if name in scope.local or name == "t":
            indices.check_rank(tree, 0)
            return scope.local.get(name, sym.TIME)
        function = functions.meaning(name, in_square_brackets=True) if rank and name not in self.declared else None
        if function == "if" and rank == 3:
            return self.choice(tree, scope)
        values = [self.number(child, scope) for child in tree.children]
        are_subscripts = rank <= 2 and all(map(indices.is_whole, values))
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
            indices.check_rank(tree, len(first.arguments))
            return self.defined_member(reference, scope) if rank else self.expand(first, {}, LexicalScope({}))
        if name not in self.states and name not in self.parameters:
            if rank > 2:
                raise InputError("a family takes one or two subscripts", place)
            self.parameters[name] = Name(sym.symbol(sym.PARAMETER, len(self.parameters)), rank, place)
        entry = self.states.get(name) or self.parameters[name]
        indices.check_rank(tree, entry.rank)
        if rank:
            self.references.append(reference)
        return sym.member(entry.symbol, *subscripts)

    def without_subscripts(
        self, tree: Tree, function: str | None, values: list[Expr], scope: LexicalScope
    ) -> Expr | None:
        """Resolve Mathematica's `Exp[x]` or `x[t]`, where the square brackets cannot hold subscripts.

        Return None if it is neither.
        """
        name = tree.token.text
        if function and function != "if":
            self.square_calls.setdefault(name, tree.token)
            calls.check_arguments(function, tree)
            return operators.apply_function(function, values)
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

    # States at a given time

    def visit_at(self, tree: Tree, scope: LexicalScope) -> Expr:
        """Resolve a member at a time: `x[i](0)` or `x[i](t)`. A delay, `x[i](t - tau)`, is refused."""
        member, time = tree.children
        if time.kind == "number":
            return self.initial_value(member, scope)
        if (value := self.at_time(member, time, scope)) is None:
            cause = f"'{tree.token.text}' is not a function. To multiply, write {tree.token.text}[...]*(...)"
            raise InputError(cause, tree.token.place)
        return value

    def at_time(self, tree: Tree, time: Tree, scope: LexicalScope) -> Expr | None:
        """Resolve `x(t)`, for a state or a named expression. Return None if the bracket does not give a time."""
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

    def initial_value(self, tree: Tree, scope: LexicalScope) -> Expr:
        """Resolve `x(0)` on a right side, which only another initial value may use.

        The result is the state itself: in an initial value, a state stands for its own initial value.
        """
        self.check_is_state(tree.token)
        if not self.is_in_initial_value:
            cause = (
                f"only another initial value can use {tree.token.text}(0). To use it here, give it a name: write "
                f"{tree.token.text}(0) = {tree.token.text}0, and use the parameter {tree.token.text}0"
            )
            raise InputError(cause, tree.token.place)
        return self.visit(tree, scope)

    def check_is_state(self, name: Token) -> None:
        """Raise InputError unless the model has a state of this name."""
        if name.text not in self.states:
            raise InputError(f"the model has no state '{name.text}'.{suggest(name.text, self.states)}", name.place)

    # Named expressions and helper functions

    def defined_member(self, reference: Reference, scope: LexicalScope) -> Expr:
        """Resolve a member of a family of named expressions, each of whose lines defines some of the members."""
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
                pieces.append((applies, self.expand(statement, local, scope.guarded(applies))))
        definitions = sym.addition(*(sym.where(applies, sym.ONE, sym.ZERO) for applies, _ in pieces))
        self.references.append(reference._replace(definitions=definitions))
        # The last line needs no test: `Shape` checks, through the reference, that exactly one line applies.
        value = pieces.pop()[1] if pieces else sym.ZERO
        for applies, other in pieces:
            value = sym.where(applies, other, value)
        return value

    def expand(self, statement: Statement, local: dict[str, Expr], scope: LexicalScope) -> Expr:
        """Resolve the body of a named expression or a helper, with `local` as its indices or arguments.

        Results are cached, and a definition that uses itself is refused.
        """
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
