"""Read a model's text into a System: the entry point of the equation language.

This module chains the steps and caches the result. `syntax` parses the text, `declarations` sorts the statements, and
`assembly` builds the System, with `expressions` resolving each name.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Iterator
from functools import lru_cache

from sweep.errors import InputError, Place
from sweep.model.language import assembly, declarations, missed_equations, syntax
from sweep.model.language import symbolic as sym
from sweep.model.language.indices import MOST_UNROLLED
from sweep.model.language.syntax import Statement
from sweep.model.language.system import System


def read(text: str, given: Iterable[str] = ()) -> System:
    """Return the system that a model's text describes.

    `given` are the names that have values from outside the text. A named number among them becomes a parameter, and a
    state among them loses its line `x(0) = ...`. Equal arguments give the identical object.
    """
    return _read(text, _replaceable(text).intersection(given))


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
    system = _read(text, frozenset())
    return frozenset([*system.numbers, *(system.name_of[sym.base(line.state)] for line in system.initial)])


@lru_cache(maxsize=64)
def _read(text: str, replaced: frozenset[str]) -> System:
    """Build the system without the lines that give a value to the `replaced` names, unrolling small families."""
    statements = [
        x
        for x in _statements(text)
        if x.kind in ("equation", "constraint", *syntax.DOMAINS) or x.name.text not in replaced
    ]
    declared = declarations.by_name(statements)
    with sym.as_typed():
        system = assembly.build_system(statements, declared)
        if system.ranges and not system.sizes:
            # A small family of a fixed size runs faster written out. The loops still serve to check its subscripts.
            try:
                unrolled = assembly.build_system(statements, declared, system.parameters, unroll=True)
                if 0 < len(unrolled.equations) <= MOST_UNROLLED:
                    return dataclasses.replace(unrolled, references=system.references, nests=system.nests)
            except InputError:
                pass
        return system
