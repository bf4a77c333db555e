"""sweep plot"""

from __future__ import annotations

from collections.abc import Sequence

from sweep.cli.commands.missing_points import open_and_warn
from sweep.errors import InputError
from sweep.execution.progress import stage
from sweep.figures import save


def main(store: str, variable: str | None, output: str, at: Sequence[str]) -> None:
    chosen = {}
    for pair in at:
        name, sign, value = (part.strip() for part in pair.partition("="))
        if not (name and sign and value):
            raise InputError(f"expected NAME=VALUE, not '{pair}'.", key=("--at",))
        chosen[name] = value
    with stage("Drawing the figure", None):
        save(open_and_warn(store, "They are hatched or left out in the figure."), output, variable, chosen)
