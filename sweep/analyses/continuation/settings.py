"""Locate the folds, branch points and Hopf points along one axis, for every value of the others."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

from sweep import checks
from sweep.analyses.continuation.part import BifurcationPart
from sweep.analyses.settings import Analysis
from sweep.analyses.stability.settings import Stability
from sweep.errors import InputError
from sweep.model.language import names
from sweep.study.space import Space


@dataclass(frozen=True, repr=False)
class Bifurcations(Analysis):
    """Find the bifurcations of equilibria along one axis of the grid. It searches where Stability does.

    along: the parameter, or an initial value that sets a conserved total. It can be left out if the grid has only one.
    events: how many one line can hold.
    """

    section = "bifurcations"

    along: str | None = None
    _: KW_ONLY
    events: int = 12

    def check(self) -> None:
        self.read("along", _read_name, optional=True)
        self.read("events", checks.whole, least=1, most=10_000)

    def part(self, space: Space, others: Sequence[Analysis]) -> BifurcationPart:
        return BifurcationPart(self, space, next((x for x in others if isinstance(x, Stability)), Stability()))


def _read_name(value: object) -> str:
    if not isinstance(value, str):
        raise InputError(f"expected the name of an axis, not {checks.shown(value)}.")
    return names.canonical(value)
