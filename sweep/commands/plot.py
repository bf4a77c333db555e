"""sweep plot"""

from __future__ import annotations

from collections.abc import Sequence

from sweep.errors import InputError
from sweep.figures import save
from sweep.storage import open_store


def main(store: str, variable: str | None, output: str, at: Sequence[str]) -> None:
    chosen = {}
    for pair in at:
        name, sign, value = (part.strip() for part in pair.partition("="))
        if not (name and sign and value):
            raise InputError(f"expected NAME=VALUE, not '{pair}'.", key=("--at",))
        chosen[name] = value
    save(open_store(store), output, variable, chosen)
