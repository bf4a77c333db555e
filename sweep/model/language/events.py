"""Resolve a model's events, and turn the parameters that they assign to into states that only events change."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from sweep.errors import InputError
from sweep.model.language import declarations, smoothness
from sweep.model.language import symbolic as sym
from sweep.model.language.expressions import Resolver
from sweep.model.language.indices import LexicalScope
from sweep.model.language.symbolic import Expr
from sweep.model.language.syntax import Loop, Statement, Tree, names_in
from sweep.model.language.system import Equation, Event
from sweep.model.language.tokens import Token


def assigned_parameters(statements: Sequence[Statement]) -> dict[str, Token]:
    """Find the names other than states that events assign to, and refuse those that cannot be assigned."""
    lines = {x.name.text: x for x in statements if x.kind in ("equation", "definition", "function")}
    actions = (action for x in statements if x.kind == "event" for action in x.body.children[1:])
    found: dict[str, Token] = {}
    for target in (action.children[0] for action in actions if action.kind == "assign"):
        name, place = target.token.text, target.token.place
        line = lines.get(name)
        if line and line.kind == "equation":
            continue
        if name == "t":
            raise InputError("an event cannot assign to the time t", place)
        if line and not declarations.is_named_number(line):
            cause = (
                f"'{name}' is defined in the equations, and an event can assign only to a state or a parameter. "
                f"To give it a first value that events then change, write {name}' = 0 and {name}(0) = ..."
            )
            raise InputError(cause, place)
        if target.children:
            cause = f"an event cannot assign to a family of parameters. Make it a family of states: {name}[i]' = 0"
            raise InputError(cause, place)
        found.setdefault(name, target.token)
    return found


def as_states(parameters: dict[str, Token]) -> list[Statement]:
    """Write the equation `k' = 0` for each parameter that an event assigns to."""
    return [Statement("equation", x, (), Tree("number", x._replace(text="0")), ()) for x in parameters.values()]


def resolve_events(resolver: Resolver, statements: Sequence[Statement], discrete: frozenset[Expr]) -> Iterator[Event]:
    """Resolve each line that is an event. When loops are unrolled, a line gives an event for each turn."""
    for line, statement in enumerate(x for x in statements if x.kind == "event"):
        trigger, *actions = statement.body.children
        own, inner = _split_loops(statement)
        for scope in resolver.enter(own, LexicalScope({})):
            event = Event(
                heading=trigger.token.text + "".join(f" for {loop.counter.text} =" for loop in own),
                line=line,
                member=tuple(scope.local.values()),
                loops=scope.loops,
                assignments=tuple(x for action in actions for x in _assignments(resolver, action, inner, scope)),
                stops=any(action.kind == "stop" for action in actions),
                place=statement.name.place,
            )
            _check_assigned_once(event.assignments)
            yield _with_trigger(event, resolver, statement.name.text, trigger, scope, discrete)


def _split_loops(statement: Statement) -> tuple[tuple[Loop, ...], tuple[Loop, ...]]:
    """Split an event's `for` clauses into that of its trigger, which makes a family of events, and the others."""
    trigger, *actions = statement.body.children
    in_trigger = set(names_in(trigger))
    in_targets = {name for action in actions for target in action.children[:1] for name in names_in(target)}
    for position, loop in enumerate(statement.loops):
        index = loop.counter
        if index.text in in_trigger and position:
            raise InputError("before its ':', an event can use only the index of its first `for`", index.place)
        if index.text not in in_trigger | in_targets:
            cause = f"'{index.text}' must stand before the ':', or in a subscript of a state that is assigned"
            raise InputError(cause, index.place)
    count = sum(loop.counter.text in in_trigger for loop in statement.loops)
    return statement.loops[:count], statement.loops[count:]


def _assignments(resolver: Resolver, action: Tree, loops: tuple[Loop, ...], scope: LexicalScope) -> Iterator[Equation]:
    """Resolve one `x = ...` of an event, inside those of `loops` that its left side needs."""
    if action.kind != "assign":
        return
    target, value = action.children
    in_target, in_value = set(names_in(target)), set(names_in(value))
    for loop in loops:
        if loop.counter.text in in_value - in_target:
            cause = f"the right side uses the index '{loop.counter.text}', but the left side does not. Write a sum(...)"
            raise InputError(cause, target.token.place)
    if target.token.text in (*scope.local, *(loop.counter.text for loop in loops)):
        raise InputError("an event cannot assign to an index", target.token.place)
    count = max((k for k, loop in enumerate(loops, 1) if loop.counter.text in in_target), default=0)
    for inner in resolver.enter(loops[:count], scope):
        yield Equation(resolver.visit(target, inner), inner.loops, resolver.number(value, inner), target.token.place)


def _check_assigned_once(assignments: Sequence[Equation]) -> None:
    """Refuse two assignments of one event to a name without subscripts, of which the first would have no effect."""
    seen = set()
    for assignment in assignments:
        if assignment.state.is_Symbol and assignment.state in seen:
            cause = "this event assigns to this name twice. All its right sides are read before anything is assigned"
            raise InputError(cause, assignment.place)
        seen.add(assignment.state)


def _with_trigger(
    event: Event, resolver: Resolver, keyword: str, trigger: Tree, scope: LexicalScope, discrete: frozenset[Expr]
) -> Event:
    """Add to an event its condition, or else its first time and any period."""
    if keyword == "when":
        condition = resolver.condition(trigger.children[0], scope)
        for part in sym.subexpressions([condition]):
            if sym.head(part) == "equal" and any(smoothness.varies_with(side, discrete) for side in part.args):
                cause = (
                    "a condition with == or != holds only for an instant where its sides vary continuously. Write >= "
                    "or <= for the direction in which it is crossed, or `at t = ...` for a time"
                )
                raise InputError(cause, trigger.token.place)
        return event._replace(condition=condition, held_at_start=condition)
    times = [resolver.number(tree, scope) for tree in trigger.children]
    if all(map(sym.is_constant, times)):
        if keyword == "every" and times[0].is_Rational and times[0] <= 0:
            raise InputError("the period of `every` must be above 0", trigger.children[0].token.place)
        return event._replace(start=times[-1], period=times[0] if keyword == "every" else None)
    if keyword == "every":
        cause = (
            "the times of `every` cannot depend on t, on a state, or on a parameter that an event changes. Keep the "
            "next time in a parameter, as in `at t = next: C = C + dose, next = next + T`"
        )
        raise InputError(cause, trigger.token.place)
    return event._replace(
        condition=sym.compare("at_most", times[0], sym.TIME), held_at_start=sym.compare("less", times[0], sym.TIME)
    )
