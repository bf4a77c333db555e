"""The bifurcation points ("events") in a dataset, and how each type is drawn."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from sweep.figures import colours
from sweep.figures.records import values_of
from sweep.figures.shading import has

VARIABLES = ("bifurcation_at", "bifurcation_kind", "bifurcation_position", "first_lyapunov", "bifurcation_search")
INCOMPLETE_SEARCHES = {"not_computed": "not computed", "failed": "failed", "overflow": "found more than it could store"}


class EventType(NamedTuple):
    """A type of bifurcation: its name, its marker in a diagram, and its curve's style in a plane of parameters."""

    words: str
    marker: str
    fill: str
    linestyle: Any
    linewidth: float


TYPES = (
    EventType("fold", "s", colours.BLACK, (0, (5, 1.3, 1, 1.3)), 1.6),
    EventType("branch point", "D", "white", "solid", 0.9),
    EventType("Hopf", "o", colours.GREY, (0, (1, 1.3)), 1.8),
    EventType("supercritical Hopf", "o", colours.BLACK, "solid", 2.2),
    EventType("subcritical Hopf", "o", "white", (0, (3, 1.5)), 2.2),
    EventType("border collision", "^", "white", (0, (1, 3)), 1.4),
)
FOLD, BRANCH, HOPF, SUPERCRITICAL, SUBCRITICAL, BORDER_COLLISION = range(len(TYPES))


def searched_dim(ds: xr.Dataset) -> str | None:
    """Return the dimension along which bifurcations were sought, or None if it or their records are missing."""
    name = ds["bifurcation_at"].attrs.get("along") if "bifurcation_at" in ds and "bifurcation_kind" in ds else None
    return name if name in ds.dims else None


def types_of(data: xr.Dataset, *dims: str) -> np.ndarray:
    """Return the type of each bifurcation as an index into `TYPES`, or -1 for an empty slot.

    The result has the dimensions `dims`. A Hopf point is supercritical if its first Lyapunov coefficient is negative,
    and subcritical if that is positive.
    """
    fold, branch, hopf = (values_of(has(data["bifurcation_kind"], word), *dims) for word in ("fold", "branch", "hopf"))
    coefficient = values_of(data["first_lyapunov"], *dims) if "first_lyapunov" in data else np.nan
    cases = [fold, branch, hopf & (coefficient < 0), hopf & (coefficient > 0), hopf]
    cases.append(values_of(has(data["bifurcation_kind"], "border_collision"), *dims))
    return np.select(cases, [FOLD, BRANCH, SUPERCRITICAL, SUBCRITICAL, HOPF, BORDER_COLLISION], -1)


def marker_style(event_type: int) -> dict[str, Any]:
    """Return the arguments of `Axes.plot` that draw bifurcation points of this type."""
    words, marker, fill, *_ = TYPES[event_type]
    return {
        "label": words,
        "linestyle": "none",
        "marker": marker,
        "markersize": 6 if marker == "o" else 4.5,
        "markerfacecolor": fill,
        "markeredgecolor": colours.BLACK,
        "zorder": 5,
    }
