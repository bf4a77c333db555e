"""Read a model's text into a System: the entry point of the equation language.

This module chains the steps and caches the result. `syntax` parses the text, `declarations` sorts the statements, and
`assembly` builds the System, with `expressions` resolving each name.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import lru_cache, partial

from sweep.errors import InputError, Place
from sweep.model.language import assembly, declarations, events, expansion, missed_equations, syntax
from sweep.model.language import symbolic as sym
from sweep.model.language.expressions import Resolver
from sweep.model.language.indices import MOST_UNROLLED, LexicalScope
from sweep.model.language.names import Subscripts
from sweep.model.language.symbolic import Expr
from sweep.model.language.syntax import Statement, Tree
from sweep.model.language.system import Range, System
from sweep.model.language.tokens import Token


def read(
    text: str, given: Iterable[str] = (), outputs: Sequence[tuple[str, Subscripts]] = (), hybrid: bool = False
) -> System:
    """Return the system that a model's text describes.

    `given` are the names that have values from outside the text. A named number among them becomes a parameter, and a
    state among them loses its line `x(0) = ...`. `outputs` are the names and members to resolve as
    `System.outputs`. With `hybrid`, any events take effect. Equal arguments give the identical object.
    """
    replaced = _replaceable(text).intersection(given)
    return _read(text, replaced, tuple(outputs), hybrid and bool(_read(text, frozenset(), (), False).events))


def assigned_numbers(text: str) -> dict[str, float]:
    """Return the values of the named numbers that events assign to. They are always parameters, with these defaults."""
    statements = _statements(text)
    assigned, resolver = events.assigned_parameters(statements), Resolver({}, expansion.Budget(()))
    with sym.as_typed():
        return {
            x.name.text: sym.as_float(resolver.number(x.body, LexicalScope({})))
            for x in statements
            if x.kind == "definition" and x.name.text in assigned
        }


def defined_members(text: str, system: System, name: str) -> list[tuple[tuple[Range, ...], list[Expr]]]:
    """List the loops and the subscripts of each line that defines the named expression `name`.

    Raises InputError if the name is a function's, or if its range has a size that the system lacks.
    """
    kept = [x for x in _statements(text) if x.name.text not in system.parameters]
    resolver, lines = Resolver(declarations.by_name(kept), expansion.Budget(()), system.parameters), []
    with sym.as_typed():
        for line in resolver.declared[name]:
            if line.kind == "function":
                raise InputError(f"'{name}' is a function. Give one of its values a name, as in `y = {name}(x)`.")
            for scope in resolver.enter(line.loops, LexicalScope({})):
                lines.append((scope.loops, [resolver.whole(tree, scope) for tree in line.arguments]))
    if any(x.symbol in resolver.sizes and size not in system.sizes for size, x in resolver.parameters.items()):
        raise InputError(f"the range of '{name}' uses a size that no equation has.")
    return lines


def likely_mistakes(text: str) -> Iterator[tuple[str, Place]]:
    """Yield a warning, with its place, for each line that is valid but was probably meant as an equation."""
    for statement, advice in missed_equations.suspects(_statements(text)):
        cause = f"'{statement.name.text}' is never used, and this line is not read as a differential equation."
        yield f"{cause} {advice}", statement.name.place


def _statements(text: str) -> tuple[Statement, ...]:
    """Parse a model's text, reading `ẋ = ...` as an equation where that is plainly meant."""
    return missed_equations.with_dots_as_primes(syntax.parse(text))


@lru_cache(maxsize=64)
def _replaceable(text: str) -> frozenset[str]:
    """Return the names whose lines a given value replaces: named numbers, and states with a line `x(0) = ...`."""
    system = _read(text, frozenset(), (), False)
    return frozenset([*system.numbers, *(system.name_of[sym.base(line.state)] for line in system.initial)])


@lru_cache(maxsize=64)
def _read(text: str, replaced: frozenset[str], outputs: tuple[tuple[str, Subscripts], ...], hybrid: bool) -> System:
    """Build the system without the lines that give a value to the `replaced` names, unrolling small families."""
    every = _statements(text)
    if assigned := events.assigned_parameters(every):
        declarations.by_name(every)  # it may be defined twice
    statements = [
        x
        for x in every
        if x.kind not in ("definition", "initial") or not (x.name.text in replaced or _defines(x, assigned))
    ] + (events.as_states(assigned) if hybrid else [])
    build = partial(
        assembly.build_system,
        statements,
        declarations.by_name(statements),
        discrete=assigned if hybrid else None,
        outputs=[_as_tree(*key) for key in outputs],
    )
    with sym.as_typed():
        system = build()
        for name in assigned.keys() & set(system.sizes):
            raise InputError(f"'{name}' is a size, which an event cannot change", assigned[name].place)
        if system.ranges and not system.sizes:
            # A small family of a fixed size runs faster written out. The loops still serve to check its subscripts.
            try:
                unrolled = build(system.parameters, unroll=True)
                if 0 < len(unrolled.equations) - len(unrolled.discrete) <= MOST_UNROLLED:
                    return dataclasses.replace(unrolled, references=system.references, nests=system.nests)
            except InputError:
                pass
        return system


def _defines(statement: Statement, names: Collection[str]) -> bool:
    return statement.kind == "definition" and statement.name.text in names


def _as_tree(name: str, subscripts: Subscripts) -> Tree:
    """Make the syntax tree of a name or a member that a study asks for, and that has no place in the text."""
    nowhere = Place(0, 1, name)
    numbers = tuple(Tree("number", Token("number", str(k), nowhere)) for k in subscripts)
    return Tree("name", Token("name", name, nowhere), numbers)
