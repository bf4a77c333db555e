"""The types with which an analysis declares its settings, its results and its figures.

Each analysis has one `Declaration`, in the `declaration.py` of its folder, and `sweep.schema` lists them. Code is named
by its import path and loaded when it is needed, so that reading a store or drawing it does not import SymPy.
"""

from __future__ import annotations

import pkgutil
from collections.abc import Mapping
from enum import IntEnum
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sweep.job import Slots
from sweep_kernels.codes import Regime

if TYPE_CHECKING:
    from sweep.analyses.settings import Analysis


class Record(NamedTuple):
    """One variable of a result."""

    long_name: str
    trailing: tuple[str, ...] = ()  # its dimensions after the swept ones
    categories: type[IntEnum] | None = None  # its codes, if it holds labels and not numbers
    observer: str | None = None  # the module of `sweep_kernels.integration.observers` that gathers it
    is_windowed: bool = False  # whether it covers the window from `transient` to `t_end`, and not the whole run
    title: str | None = None  # of its panel in a figure, where the long name is too long
    missing: str | None = None  # what NaN means at a point that did not fail, for a figure's legend
    # A function (dataset, name) that returns a picture of its own for this record, or None for the usual map or line.
    picture: str | None = None
    slots: Slots | None = None  # if it can say `overflow`: how results are fitted into an older store's slots

    @property
    def dtype(self) -> str:
        """The name of the NumPy type in which it is stored."""
        return "float64" if self.categories is None else "int16" if self.categories is Regime else "int8"

    @property
    def absent(self) -> float:
        """The value that fills the places that a point of a smaller size does not have."""
        return np.nan if self.categories is None else self.categories.__members__.get("ABSENT", 0)


class Declaration(NamedTuple):
    """Everything that the rest of the package has to know about one analysis."""

    section: str  # its name in a study file, and the name of its part in a store
    settings: str  # its subclass of `Analysis`
    records: Mapping[str, Record]  # in the order in which they are stored
    dimensions: Mapping[str, str]  # the long name of each trailing dimension that it introduces
    outcome: str  # the record that says whether a point was computed, and whether it failed
    counted: tuple[str, ...]  # the records whose labels the summary counts
    figures: Mapping[str, str]  # by the name that `sweep.plot` takes: a function from a dataset to a picture
    overview: str | None  # a function (dataset, swept dimensions) that yields its pictures for the overview

    def settings_class(self) -> type[Analysis]:
        """Import the class that holds this analysis's settings."""
        return pkgutil.resolve_name(self.settings)
