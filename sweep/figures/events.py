"""The bifurcations on a dataset's lines, and how each sort is drawn."""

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
)
FOLD, BRANCH, HOPF, SUPERCRITICAL, SUBCRITICAL = range(len(TYPES))


def searched_dim(ds: xr.Dataset) -> str | None:
    """The dimension that was searched, if the dataset has bifurcations and still has that dimension."""
    name = ds["bifurcation_at"].attrs.get("along") if "bifurcation_at" in ds and "bifurcation_kind" in ds else None
    return name if name in ds.dims else None


def types_of(data: xr.Dataset, *dims: str) -> np.ndarray:
    """Indices into SORTS, or -1 for an empty slot."""
    fold, branch, hopf = (values_of(has(data["bifurcation_kind"], word), *dims) for word in ("fold", "branch", "hopf"))
    coefficient = values_of(data["first_lyapunov"], *dims) if "first_lyapunov" in data else np.nan
    cases = [fold, branch, hopf & (coefficient < 0), hopf & (coefficient > 0), hopf]
    return np.select(cases, [FOLD, BRANCH, SUPERCRITICAL, SUBCRITICAL, HOPF], -1)


def marker_style(event_type: int) -> dict[str, Any]:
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
