"""Parameter sets that are not a grid: drawn from ranges, or listed in a table."""

from __future__ import annotations

import hashlib
import math
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sweep.checks import choice, numbers, shown, table_of, whole
from sweep.errors import InputError, within
from sweep.study.axes import span
from sweep.study.designs import Design, LatinHypercube, Random, Sobol
from sweep.study.files.text import read_bytes, text_of
from sweep.study.labels import Label
from sweep.study.tables.array_table import ArrayTable
from sweep.study.tables.columns import Vocabulary, classify_columns
from sweep.study.tables.table import Table
from sweep.study.tables.text_table import TextTable

MOST_SAMPLES = 10**9
LIMIT_BYTES = 500_000_000  # of a table's file
_DESIGNS: dict[str, Callable[[int, int, int], Design]] = {"sobol": Sobol, "lhs": LatinHypercube, "random": Random}


class Samples(ABC):
    """A sequence of `count` sets of values for `names`. It can be pickled, and shared between threads."""

    names: tuple[str, ...]
    count: int
    scales: dict[str, str]  # how to draw each: "log" only where every value is positive
    labels: Sequence[Label] = ()  # the columns of a table that vary nothing
    is_drawn = False  # whether the values are drawn from ranges, as opposed to listed in a table

    def take(self, start: int, stop: int) -> dict[str, np.ndarray]:
        """Return the sets that the slice `start:stop` selects, as a new float64 array for each name."""
        start, stop, _ = slice(start, stop).indices(self.count)
        return {name: self._column(name, start, max(start, stop)) for name in self.names}

    def key_of(self, name: str) -> tuple[str, ...]:
        """Return the key, within the samples' settings, to which an error about `name` belongs."""
        return (name,)

    @abstractmethod
    def bounds(self, name: str) -> tuple[float, float]:
        """Return the least and the greatest value that `name` can take."""

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """Return plain JSON that identifies the samples, for the study's description."""

    @abstractmethod
    def _column(self, name: str, start: int, stop: int) -> np.ndarray:
        """Return a new array with one name's values in the sets `start:stop`, which are within range."""


def samples(spec: Any, folder: str | os.PathLike[str] | None = None) -> Samples | Table:
    """Read a `[samples]` section, the path of a table, a DataFrame or a mapping of arrays.

    A table becomes samples only with a model's names: see `samples_for`.
    """
    if isinstance(spec, Samples | Table):
        return spec
    if isinstance(spec, str | os.PathLike):
        return _read_table(spec, folder, None)
    if hasattr(spec, "columns") and hasattr(spec, "items"):
        return ArrayTable(spec.items(), getattr(spec, "index", None))
    if isinstance(spec, np.ndarray) and spec.dtype.names:
        return ArrayTable((name, spec[name]) for name in spec.dtype.names)
    if not isinstance(spec, Mapping):
        raise InputError(
            f"Expected 'count' and 'ranges', a CSV or .xlsx file, a DataFrame or a dict of arrays, not {shown(spec)}."
        )
    # Settings are never arrays, so a column may be called `count` or `file`.
    settings = ("count", "method", "seed", "ranges", "file", "sheet")
    if any(map(_is_column, spec.values())) and all(_is_column(spec[key]) for key in settings if key in spec):
        return ArrayTable(spec.items())
    spec = table_of(spec, settings)
    if "sheet" in spec and not ("file" in spec and isinstance(spec["sheet"], str)):
        raise InputError(
            "'sheet' is the name, in quotes, of a sheet in the workbook that 'file' gives.", key=("sheet",)
        )
    if "file" not in spec:
        return _DrawnSamples(spec)
    for key in spec:
        if key not in ("file", "sheet"):
            raise InputError(f"'{key}' has no use with 'file': every row of the file is a sample.", key=(key,))
    with within("file"):
        if not isinstance(spec["file"], str | os.PathLike):
            raise InputError(f"Expected the path of a CSV or .xlsx file, not {shown(spec['file'])}.")
        return _read_table(spec["file"], folder, spec.get("sheet"))


def samples_for(spec: Any, model: Vocabulary) -> Samples:
    """Return a model's samples, from anything that `samples` takes or returns."""
    read = samples(spec)
    return read if isinstance(read, Samples) else _ListedSamples(*classify_columns(read, model))


def _read_table(name: str | os.PathLike[str], folder: str | os.PathLike[str] | None, sheet: str | None) -> Table:
    """Read a table from a file. Its content, and not its name, tells a workbook from text."""
    path = Path(folder or "", os.path.expanduser(name))
    content = read_bytes(path, LIMIT_BYTES)
    if content.startswith(b"PK\x03\x04"):
        from sweep.study.tables.sheet_table import SheetTable

        return SheetTable(content, str(path), sheet)
    text = text_of(content, str(path), has_labels=True)
    if sheet is not None:
        raise InputError(f"'{path}' is a text file, which has no sheets. Leave out 'sheet'.")
    return TextTable(text, str(path))


def _is_column(value: object) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


class _Range(NamedTuple):
    """The interval from which one name is sampled, uniformly on a linear or a log scale."""

    low: float
    high: float
    scale: str
    integer: bool

    def spread(self, unit: np.ndarray) -> np.ndarray:
        """Map [0, 1] onto the range."""
        negative = self.scale == "log" and self.high < 0
        low, high = (-self.high, -self.low) if negative else (self.low, self.high)
        end = high + 1 if self.integer else high  # the integer k owns the stretch from k to k + 1
        if self.scale == "log":
            values = np.exp(math.log(low) + unit * (math.log(end) - math.log(low)))
        else:
            values = low + unit * (end - low)
        values = np.clip(np.floor(values) if self.integer else values, low, high)
        return -values if negative else values

    def describe(self) -> dict[str, Any]:
        return {"from": self.low, "to": self.high, "scale": self.scale, **({"integer": True} if self.integer else {})}


def _range(spec: object) -> _Range:
    """Check a sampled range, given as a pair of ends or as a table with `from` and `to`."""
    if not isinstance(spec, Mapping):
        if not _is_column(spec) or len(ends := numbers(spec)) != 2:
            raise InputError(f"Expected a range such as {{ from = 0, to = 1 }}, not {shown(spec)}.")
        spec = {"from": ends[0], "to": ends[1]}
    if "points" in spec:
        raise InputError("A sampled range has no 'points': 'count' gives the number of samples.", key=("points",))
    spec = table_of(spec, ("from", "to", "scale", "integer"))
    first, last, scale = span(spec)
    if first == last:
        raise InputError(f"This range holds only {first:g}. Give a fixed value with the parameters.")
    integer = spec.get("integer", False)
    if not isinstance(integer, bool | np.bool_):
        raise InputError(f"Expected true or false, not {shown(integer)}.", key=("integer",))
    for key in ("from", "to") if integer else ():
        with within(key):
            whole(spec[key], least=-(2**52), most=2**52)
    return _Range(min(first, last), max(first, last), scale, bool(integer))


class _DrawnSamples(Samples):
    """Samples that a seeded design draws from ranges. They are computed when asked for, and never held."""

    is_drawn = True

    def __init__(self, spec: Mapping[str, Any]) -> None:
        for key in ("count", "ranges"):
            if key not in spec:
                raise InputError(f"Samples need 'count' and 'ranges', or else a 'file'. '{key}' is missing.")
        with within("count"):
            self.count = whole(spec["count"], least=1, most=MOST_SAMPLES)
        with within("method"):
            self._method = choice(spec.get("method", "sobol"), _DESIGNS)
        with within("seed"):
            self._seed = whole(spec.get("seed", 0), least=0)
        self._ranges: dict[str, _Range] = {}
        with within("ranges"):
            for name, entry in table_of(spec["ranges"]).items():
                with within(name):
                    self._ranges[name] = _range(entry)
            if not self._ranges:
                raise InputError("Give at least one range, such as d = { from = 0, to = 1 }.")
            if self._method == "sobol" and len(self._ranges) > Sobol.MOST_DIMENSIONS:
                raise InputError(f"Sobol samples have at most {Sobol.MOST_DIMENSIONS:,} ranges. Use the method 'lhs'.")
        self.names = tuple(self._ranges)
        self.scales = {name: entry.scale if entry.low > 0 else "linear" for name, entry in self._ranges.items()}
        # By name, so that the order in which the ranges are written changes nothing.
        self._dimensions = {name: dimension for dimension, name in enumerate(sorted(self.names))}
        self._design = _DESIGNS[self._method](len(self.names), self.count, self._seed)

    def key_of(self, name: str) -> tuple[str, ...]:
        return ("ranges", name)

    def bounds(self, name: str) -> tuple[float, float]:
        return self._ranges[name].low, self._ranges[name].high

    def describe(self) -> dict[str, Any]:
        ranges = {name: self._ranges[name].describe() for name in self._dimensions}
        return {"count": self.count, "method": self._method, "seed": self._seed, "ranges": ranges}

    def _column(self, name: str, start: int, stop: int) -> np.ndarray:
        return self._ranges[name].spread(self._design.column(self._dimensions[name], start, stop))


class _ListedSamples(Samples):
    """Samples that are the rows of a table."""

    def __init__(self, columns: Mapping[str, np.ndarray], labels: Sequence[Label]) -> None:
        self._columns = {name: column + 0.0 for name, column in columns.items()}  # turns -0.0 into 0.0
        self.count, self.labels = len(next(iter(columns.values()))), labels
        self.names = tuple(self._columns)
        self.scales = {name: _apparent_scale(column) for name, column in self._columns.items()}

    def bounds(self, name: str) -> tuple[float, float]:
        return float(self._columns[name].min()), float(self._columns[name].max())

    def describe(self) -> dict[str, Any]:
        names, digest = sorted(self.names), hashlib.sha256()
        for name in names:
            digest.update(self._columns[name].astype("<f8", copy=False).data)
        description = {"names": names, "count": self.count, "sha256": digest.hexdigest()}
        labels = sorted([label.title, label.digest()] for label in self.labels if label.in_study)
        return description | ({"labels": labels} if labels else {})

    def _column(self, name: str, start: int, stop: int) -> np.ndarray:
        return self._columns[name][start:stop].copy()


def _apparent_scale(column: np.ndarray) -> str:
    """Choose the scale on which to draw a column.

    It is "log" if the values are positive and span two decades, and their median is below a tenth of the largest.
    """
    low, high = float(column.min()), float(column.max())
    return "log" if low > 0 and high >= 100 * low and np.median(column / high) < 0.1 else "linear"
