"""The settings of the search for bifurcations."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

from sweep import checks, schema
from sweep.analyses.continuation.part import BifurcationPart
from sweep.analyses.curves.part import CurvePart, other_axis
from sweep.analyses.cycles.part import CyclePart
from sweep.analyses.integration.settings import Integration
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
    events : int, optional
        How many bifurcations can be stored for each line along that axis. By default 12, or 48 with `cycles`.
    cycles : bool, default False
        Also follow the periodic orbits, stable and unstable, and locate their bifurcations.
    orbits : int, default 12
        With `cycles`: how many periodic orbits can be stored at each point of the grid.
    doublings : int, default 2
        With `cycles`: through how many period doublings in a row the new branch is followed.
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
    events: int = None  # type: ignore[assignment]
    cycles: bool = False
    orbits: int = 12
    doublings: int = 2
    across: str | None = None
    curves: int = 32

    def check(self) -> None:
        self.read("along", _read_name, optional=True)
        self.read("cycles", checks.switch)
        self.put("events", (48 if self.cycles else 12) if self.events is None else self.events)
        self.read("events", checks.whole, least=1, most=10_000)
        self.read("orbits", checks.whole, least=1, most=1000)
        self.read("doublings", checks.whole, least=0, most=8)
        for name in () if self.cycles else ("orbits", "doublings"):
            if getattr(self, name) != getattr(Bifurcations, name):
                raise InputError("this is a setting for periodic orbits: add cycles = true.", key=(name,))
        self.read("across", _read_name, optional=True)
        self.read("curves", checks.whole, least=1, most=1000)
        if self.across is None and self.curves != Bifurcations.curves:
            cause = "curves are followed only in a plane: name its second axis with `across`."
            raise InputError(cause, key=("curves",))

    def recorded(self) -> Sequence[str]:
        further = [schema.CYCLES] * self.cycles + [schema.CURVES] * (self.across is not None)
        return [*super().recorded(), *(name for declaration in further for name in declaration.records)]

    def describe(self) -> dict[str, Any]:
        # The first release had none of the later settings, and its stores must describe the same study.
        later = {name: getattr(Bifurcations, name) for name in ("cycles", "orbits", "doublings", "curves")}
        return {name: x for name, x in super().describe().items() if name not in later or x != later[name]}

    def part(self, space: Space, others: Sequence[Analysis]) -> AnalysisPart:
        stability = next((x for x in others if isinstance(x, Stability)), Stability())
        if not self.cycles:
            return BifurcationPart(self, space, stability)
        return CyclePart(self, space, stability, next((x for x in others if isinstance(x, Integration)), None))

    def parts(self, space: Space, others: Sequence[Analysis]) -> list[AnalysisPart]:
        if self.across is None:
            return [self.part(space, others)]
        if not space.geometry.system.is_autonomous:
            cause = "this model depends on the time t, so it has no equilibria, whose curves `across` would follow."
            raise InputError(cause, key=(self.section, "across"))
        named = replace(self, along=self.along or other_axis(space, self.across))
        lines = named.part(space, others)
        equilibria = lines.equilibria if isinstance(lines, CyclePart) else lines
        assert isinstance(equilibria, BifurcationPart)
        return [lines, CurvePart(self, equilibria)]


def _read_name(value: object) -> str:
    if not isinstance(value, str):
        raise InputError(f"expected the name of an axis, not {checks.shown(value)}.")
    return names.canonical(value)
