"""The bifurcation points ("events") in a dataset, and how each type is drawn."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from sweep.figures import colours
from sweep.figures.records import values_of
from sweep.figures.shading import has

VARIABLES = (
    *("bifurcation_at", "bifurcation_kind", "bifurcation_position", "first_lyapunov", "bifurcation_search"),
    *("bifurcation_period", "bifurcation_minimum", "bifurcation_maximum"),
)
INCOMPLETE_SEARCHES = {"not_computed": "not computed", "failed": "failed", "overflow": "found more than it could store"}


class EventType(NamedTuple):
    """A type of bifurcation: its name, its marker in a diagram, and its curve's style in a plane of parameters."""

    words: str
    marker: str
    fill: str
    linestyle: Any
    linewidth: float
    size: float = 4.5  # of the marker


TYPES = (
    EventType("fold", "s", colours.BLACK, (0, (5, 1.3, 1, 1.3)), 1.6),
    EventType("branch point", "D", "white", "solid", 0.9),
    EventType("Hopf", "o", colours.GREY, (0, (1, 1.3)), 1.8, 6),
    EventType("supercritical Hopf", "o", colours.BLACK, "solid", 2.2, 6),
    EventType("subcritical Hopf", "o", "white", (0, (3, 1.5)), 2.2, 6),
    EventType("border collision", "^", "white", (0, (1, 3)), 1.4),
    # The bifurcations of cycles are coloured, and their curves have the colour of their markers.
    EventType("fold of cycles", "s", colours.TEAL, "solid", 1.5),
    EventType("period doubling", "v", colours.YELLOW, "solid", 1.5, 5.5),
    EventType("torus bifurcation", "h", colours.SKY, (0, (4, 1.2)), 1.5, 6),
    EventType("branch point of cycles", "D", colours.LAVENDER, (0, (1.5, 1.2)), 1.5),
    EventType("homoclinic orbit", "*", colours.CREAM, "solid", 1.5, 9),
    EventType("heteroclinic cycle", "P", colours.PINK, (0, (2.5, 1.2)), 1.5, 6.5),
)
FOLD, BRANCH, HOPF, SUPERCRITICAL, SUBCRITICAL, BORDER_COLLISION = range(6)
CYCLE_FOLD, PERIOD_DOUBLING, TORUS, CYCLE_BRANCH, HOMOCLINIC, HETEROCLINIC = range(6, len(TYPES))
_BY_KIND = {
    **{"fold": FOLD, "branch": BRANCH, "hopf": HOPF, "border_collision": BORDER_COLLISION, "cycle_fold": CYCLE_FOLD},
    **{"period_doubling": PERIOD_DOUBLING, "torus": TORUS, "cycle_branch": CYCLE_BRANCH, "homoclinic": HOMOCLINIC},
    "heteroclinic": HETEROCLINIC,
}


def searched_dim(ds: xr.Dataset) -> str | None:
    """Return the dimension along which bifurcations were sought, or None if it or their records are missing."""
    name = ds["bifurcation_at"].attrs.get("along") if "bifurcation_at" in ds and "bifurcation_kind" in ds else None
    return name if name in ds.dims else None


def types_of(data: xr.Dataset, *dims: str) -> np.ndarray:
    """Return the type of each bifurcation as an index into `TYPES`, or -1 for an empty slot.

    The result has the dimensions `dims`. A Hopf point is supercritical if its first Lyapunov coefficient is negative,
    and subcritical if that is positive.
    """
    cases = [values_of(has(data["bifurcation_kind"], word), *dims) for word in _BY_KIND]
    types = np.select(cases, list(_BY_KIND.values()), -1)
    coefficient = values_of(data["first_lyapunov"], *dims) if "first_lyapunov" in data else np.nan
    signs = [(types == HOPF) & (coefficient < 0), (types == HOPF) & (coefficient > 0)]
    return np.select(signs, [SUPERCRITICAL, SUBCRITICAL], types)


def family(types: Any) -> np.ndarray:
    """Return the same types, but with `HOPF` for a Hopf point of either criticality."""
    return np.where(np.isin(types, [SUPERCRITICAL, SUBCRITICAL]), HOPF, types)


def incomplete_search_notes(data: xr.Dataset) -> list[str]:
    """Return a note for each reason why bifurcations or cycles may have been missed."""
    if "bifurcation_search" not in data:
        return []
    missed = "Cycles and bifurcations" if "cycle_period" in data else "Bifurcations"
    cases = [words for case, words in INCOMPLETE_SEARCHES.items() if has(data["bifurcation_search"], case).any()]
    return [f"{missed} may be missing (search {words})." for words in cases]


def marker_style(event_type: int) -> dict[str, Any]:
    """Return the arguments of `Axes.plot` that draw bifurcation points of this type."""
    words, marker, fill, *_, size = TYPES[event_type]
    return {
        "label": words,
        "linestyle": "none",
        "marker": marker,
        "markersize": size,
        "markeredgewidth": 0.6 if event_type >= CYCLE_FOLD else 1,
        "markerfacecolor": fill,
        "markeredgecolor": colours.BLACK,
        "zorder": 5,
    }
