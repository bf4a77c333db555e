"""The names that a model's ids get in the equation language."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable

from sweep.errors import InputError
from sweep.model.language import limits

_RESERVED = ("t", "for", "not")
_ID = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
_LONGEST = limits.NAME_CHARACTERS - 10  # of a name that has to be changed, to leave room for what sets it apart


class Names:
    """Hands out distinct names. Each of the `ids` keeps its spelling if the language allows it."""

    def __init__(self, ids: Iterable[str]) -> None:
        ids = list(ids)
        self.of = {x: x for x in ids if _ID.fullmatch(x) and x not in _RESERVED and len(x) <= limits.NAME_CHARACTERS}
        self.taken = {*self.of, *_RESERVED}
        self.of |= {x: self.fresh(x) for x in ids if x not in self.of}

    def fresh(self, wanted: str) -> str:
        """Return a name that nothing has yet: the one that is wanted, with underscores appended if need be."""
        if not _ID.fullmatch(wanted):
            raise InputError(f"{wanted[:_LONGEST]!r} is not an SBML id.")
        plain = (f"{wanted}{'_' * count}" for count in range(4))
        numbered = (f"{wanted[:_LONGEST]}_{count}" for count in itertools.count(len(self.taken)))
        name = next(
            x for x in itertools.chain(plain, numbered) if x not in self.taken and len(x) <= limits.NAME_CHARACTERS
        )
        self.taken.add(name)
        return name
