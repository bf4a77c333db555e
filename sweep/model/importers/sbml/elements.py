"""Name an SBML element, with its line, in the errors and warnings that are about it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sweep.errors import InputError


def described(element: Any) -> str:
    """Describe an element, such as "line 12, assignmentRule 'x'". One that a library has generated has no line."""
    tag = element.getElementName()
    if tag == "kineticLaw":
        what = f"kineticLaw of '{element.getParentSBMLObject().getId()}'"
    else:
        what = f"{tag} '{element.getId()[:100]}'" if element.getId() else tag
    has_lines = element.getSBMLDocument().getLocationURI() != GENERATED
    return f"line {element.getLine()}, {what}" if has_lines else what


GENERATED = "generated"  # the location of a document whose lines are not those of the user's file


@contextmanager
def about(element: Any) -> Iterator[None]:
    """Put an element's description in front of any InputError raised inside the `with` block."""
    try:
        yield
    except InputError as error:
        error.cause = f"{described(element)}: {error.cause}"
        raise
