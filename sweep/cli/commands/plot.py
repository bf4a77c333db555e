"""The command `sweep plot`, which draws a store's results into a file."""

from __future__ import annotations

from collections.abc import Sequence

from sweep.cli.commands.missing_points import open_and_warn
from sweep.errors import InputError
from sweep.figures import save
from sweep.stages import stage


def main(store: str, variable: str | None, output: str, at: Sequence[str]) -> None:
    """Write the figure of a variable, or the overview, for the slice that the NAME=VALUE texts in `at` pick."""
    chosen = {}
    for pair in at:
        name, sign, value = (part.strip() for part in pair.partition("="))
        if not (name and sign and value):
            raise InputError(f"expected NAME=VALUE, not '{pair}'.", key=("--at",))
        chosen[name] = value
    with stage("Drawing the figure", None):
        save(open_and_warn(store, "They are hatched or left out in the figure."), output, variable, chosen)
