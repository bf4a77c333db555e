"""The settings of the search for bifurcations."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

from sweep import checks, schema
from sweep.analyses.continuation.part import BifurcationPart
from sweep.analyses.curves.part import CurvePart, other_axis
from sweep.analyses.part import AnalysisPart
from sweep.analyses.settings import Analysis
from sweep.analyses.stability.settings import Stability
from sweep.errors import InputError
from sweep.model.language import names
from sweep.study.space import Space


@dataclass(frozen=True, repr=False)
class Bifurcations(Analysis):
    """Locate the folds, branch points and Hopf points of equilibria along one axis of the grid.

    The search is made for every combination of the other axes' values. It keeps to the equilibria that the study's
    `Stability` asks for, if there is one.

    Parameters
    ----------
    along : str, optional
        The axis along which branches are continued: a parameter, or an initial value that sets a conserved total. It
        can be left out if the grid has only one parameter, not counting `across`.
    events : int, default 12
        How many bifurcations can be stored for each line along that axis.
    across : str, optional
        A second axis. The curves of folds, branch points and Hopf points are then continued in the plane of the two,
        and their cusp, Bogdanov-Takens, Bautin, zero-Hopf and double-Hopf points are located.
    curves : int, default 32
        With `across`: how many curves, and how many points of codimension two, can be stored for each plane.

    Raises
    ------
    InputError
        If a setting is unknown, or its value is not allowed.

    Examples
    --------
    The two equilibria of this model meet in a fold at r = 1.

    >>> import sweep
    >>> model = sweep.Model("x' = r - 1 - x^2")
    >>> ds = sweep.run(model, {"r": [0, 3]}, [sweep.Bifurcations("r")])
    >>> sweep.labels(ds.bifurcation_kind).values.tolist()[0], round(ds.bifurcation_at.item(0), 8)
    ('fold', 1.0)
    """

    section = "bifurcations"

    along: str | None = None
    _: KW_ONLY
    events: int = 12
    across: str | None = None
    curves: int = 32

    def check(self) -> None:
        self.read("along", _read_name, optional=True)
        self.read("events", checks.whole, least=1, most=10_000)
        self.read("across", _read_name, optional=True)
        self.read("curves", checks.whole, least=1, most=1000)
        if self.across is None and self.curves != Bifurcations.curves:
            raise InputError(
                "curves are followed only in a plane: name its second axis with `across`.", key=("curves",)
            )

    def recorded(self) -> Sequence[str]:
        return [*super().recorded(), *(schema.CURVES.records if self.across is not None else ())]

    def describe(self) -> dict[str, Any]:
        return {name: x for name, x in super().describe().items() if (name, x) != ("curves", Bifurcations.curves)}

    def part(self, space: Space, others: Sequence[Analysis]) -> BifurcationPart:
        return BifurcationPart(self, space, next((x for x in others if isinstance(x, Stability)), Stability()))

    def parts(self, space: Space, others: Sequence[Analysis]) -> list[AnalysisPart]:
        if self.across is None:
            return [self.part(space, others)]
        lines = replace(self, along=self.along or other_axis(space, self.across)).part(space, others)
        return [lines, CurvePart(self, lines)]


def _read_name(value: object) -> str:
    if not isinstance(value, str):
        raise InputError(f"expected the name of an axis, not {checks.shown(value)}.")
    return names.canonical(value)
