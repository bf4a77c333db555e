"""Assemble a System from a model's statements, one kind of statement after another."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence

from sweep.errors import InputError
from sweep.model.language import declarations, events, expansion, functions, state_statements, syntax
from sweep.model.language import symbolic as sym
from sweep.model.language.expressions import Resolver
from sweep.model.language.indices import LexicalScope
from sweep.model.language.syntax import Statement, Tree
from sweep.model.language.system import Constraint, Domain, Equation, Name, System


def build_system(
    statements: Sequence[Statement],
    declared: dict[str, list[Statement]],
    parameters: Mapping[str, Name] | None = None,
    unroll: bool = False,
    *,
    discrete: Collection[str] | None = None,
    outputs: Sequence[Tree] = (),
) -> System:
    """Resolve all of a model's statements, and gather them into a System. Call it inside `symbolic.as_typed()`.

    `declared` comes from `declarations.by_name`. With `unroll`, every loop is written out turn by turn, and InputError
    is raised if one is too long. `parameters` are those of an earlier pass, which keep their symbols in this one.
    `discrete` is given for a hybrid system, and names the states that stand for parameters.
    """
    resolver = Resolver(declared, expansion.Budget(statements), parameters, unroll)
    numbers = _expand_definitions(resolver)
    equations = _equations(resolver)
    initial = [line for x in statements if x.kind == "initial" for line in _initial_values(resolver, x)]
    constraints = [
        Constraint(resolver.number(x.body, scope), scope.loops, x.name.place)
        for x in statements
        if x.kind == "constraint"
        for scope in resolver.enter(x.loops, LexicalScope({}))
    ]
    domains = [
        _domain(resolver, x.kind, tree) for x in statements if x.kind in syntax.DOMAINS for tree in x.body.children
    ]
    discrete_states = frozenset(resolver.states[name].symbol for name in discrete or ())
    resolved_events = tuple(events.resolve_events(resolver, statements, discrete_states))
    resolved_outputs = tuple(resolver.number(tree, LexicalScope({})) for tree in outputs)
    _check_square_calls(resolver)
    return System(
        states=resolver.states,
        parameters=resolver.parameters,
        definitions=tuple(name for name in resolver.declared if name not in resolver.states),
        equations=tuple(equations),
        references=tuple(resolver.references),
        nests=tuple(resolver.nests),
        ranges=resolver.ranges,
        sizes=tuple(name for name, parameter in resolver.parameters.items() if parameter.symbol in resolver.sizes),
        numbers=numbers,
        initial=state_statements.in_order(initial),
        constraints=tuple(constraints),
        domains=state_statements.consistent(domains),
        events=resolved_events,
        is_hybrid=discrete is not None,
        discrete=discrete_states,
        outputs=resolved_outputs,
    )


def _expand_definitions(resolver: Resolver) -> dict[str, float]:
    """Expand every named expression without subscripts, and return the values of the named numbers among them."""
    numbers = {}
    for statement in declarations.plain_definitions_in_order(resolver.declared):
        value = resolver.expand(statement, {}, LexicalScope({}))
        resolver.budget.finish(statement, sym.size_and_depth(value)[0])
        if declarations.is_named_number(statement) and value.is_Rational:
            numbers[statement.name.text] = sym.as_float(value)
    return numbers


def _equations(resolver: Resolver) -> list[Equation]:
    """Resolve the differential equations, grouped by state, and check their total size against the limit."""
    equations, operations = [], 0
    for name, state in resolver.states.items():
        for statement in resolver.declared[name]:
            for scope in resolver.enter(statement.loops, LexicalScope({})):
                subscripts = [resolver.whole(tree, scope) for tree in statement.arguments]
                slope = resolver.number(statement.body, scope)
                resolver.budget.finish(statement, sym.size_and_depth(slope)[0])
                operations += sym.size_and_depth(slope)[0]
                resolver.check_size(operations, statement.name)
                equations.append(
                    Equation(sym.member(state.symbol, *subscripts), scope.loops, slope, statement.name.place)
                )
    return equations


def _initial_values(resolver: Resolver, statement: Statement) -> Iterator[Equation]:
    """Resolve one line `x(0) = ...`. Without a subscript, it applies to every member of a family."""
    name = statement.name
    resolver.check_is_state(name)
    for scope in resolver.enter(statement.loops, LexicalScope({})):
        member = Tree("name", name, statement.arguments)
        state = resolver.visit(member, scope) if statement.arguments else resolver.states[name.text].symbol
        resolver.is_in_initial_value = True
        value = resolver.number(statement.body, scope)
        resolver.is_in_initial_value = False
        if sym.TIME in sym.symbols_in(value):
            raise InputError("an initial value cannot depend on the time t", name.place)
        yield Equation(state, scope.loops, value, name.place)


def _domain(resolver: Resolver, word: str, tree: Tree) -> Domain:
    """Resolve one of the states that a statement such as `real x, y[1]` lists."""
    resolver.check_is_state(tree.token)
    state = resolver.visit(tree, LexicalScope({})) if tree.children else resolver.states[tree.token.text].symbol
    return Domain(word, state, tree.token.place)


def _check_square_calls(resolver: Resolver) -> None:
    """Refuse a name that was read both as a function, as in `Exp[x]`, and as a parameter."""
    for name, token in resolver.square_calls.items():
        if name in resolver.parameters:
            cause = (
                f"'{name}' is elsewhere read as a parameter, and this is no subscript. For the function, write "
                f"{functions.meaning(name, in_square_brackets=True)}(...) throughout"
            )
            raise InputError(cause, token.place)
