"""Writing a dataset to CSV or NetCDF, in bounded memory."""

from __future__ import annotations

import csv
import itertools
import math
import os
import re
import shutil
from collections.abc import Hashable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path

import dask
import numpy as np
import xarray as xr

from sweep import schema
from sweep.categories import flag_attrs, words_of
from sweep.errors import InputError, RunError
from sweep.storage.failures import is_out_of_space, reason
from sweep.storage.folder import temporary_name
from sweep.storage.grid import ChunkGrid, box_shape

_CELLS_LOADED = 2**22
_CELLS_FORMATTED = 2**17  # as Python objects they take several times the room
# Where a spreadsheet would start a formula. In many countries it also begins a new cell after a semicolon.
_FORMULA_START = re.compile(r"^(?=\t)|(?:^|(?<=[;\t]))(?=[^\S\t]*[-=+@＝＋－＠])")
_NEGATIVE_NUMBER = re.compile(r"-[0-9]+(?:\.[0-9]+)?(?:[eE][+-]?[0-9]+)?")


def export(ds: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write `ds` to a `.csv` or `.nc` file. An existing file is replaced only once the new one is whole."""
    name = os.fspath(path) if isinstance(path, str | os.PathLike) else None
    if not isinstance(name, str) or "\0" in name:
        raise InputError(f"Expected the path of a .csv or .nc file, not {path!r:.80}.")
    write = {".csv": _write_csv, ".nc": _write_netcdf}.get(Path(name).suffix.lower())
    if write is None:
        raise InputError(f"Cannot export to '{name}': the name must end in .csv or .nc.")
    target = Path(os.path.realpath(os.path.expanduser(name)))
    temporary = target.with_name(temporary_name())
    try:
        try:
            if target.exists() and not target.is_file():
                raise InputError(f"Cannot export to '{name}': it exists and is not a file.")
            temporary.touch()
        except OSError as error:
            kind = RunError if is_out_of_space(error) else InputError
            raise kind(f"Cannot export to '{name}': {reason(error)}.") from error
        try:
            write(ds, temporary)
            temporary.replace(target)
        except OSError as error:
            raise RunError(f"Cannot export to '{name}': {reason(error)}.") from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def _write_netcdf(ds: xr.Dataset, path: Path) -> None:
    """Write the dataset as NetCDF-4, with its categories' attributes as the CF conventions require."""
    # HDF5 does not recover from a full disk, and the file is not compressed, so its size is known.
    disk = shutil.disk_usage(path)
    if disk.total and ds.nbytes > disk.free:
        raise OSError(f"it takes {ds.nbytes / 1e6:,.0f} MB, and {disk.free / 1e6:,.0f} MB is free")
    ds = ds.drop_encoding()
    for variable in ds.variables.values():
        if "flag_values" in variable.attrs:  # CF wants them in the variable's own type, and their words in ASCII
            codes = np.array(variable.attrs["flag_values"], variable.dtype)
            words = flag_attrs(words_of(variable.attrs)) if "flag_meanings" in variable.attrs else {}
            variable.attrs = {**variable.attrs, **words, "flag_values": codes}
    with dask.config.set(scheduler="synchronous"):  # one chunk at a time, and never on a cluster
        ds.to_netcdf(path, engine="h5netcdf")


def vertex_records(ds: xr.Dataset) -> list[Hashable]:
    """List the variables that have a value at each vertex of a bifurcation curve."""
    return [name for name, x in ds.data_vars.items() if "vertex" in x.dims and schema.is_trailing(ds, "vertex")]


def _write_csv(ds: xr.Dataset, path: Path) -> None:
    """Write the dataset as CSV, with a row for each point and a column for each of a point's values.

    The vertices of curves would take thousands of columns in every row, and are left out. A dataset that holds nothing
    but curves gets a row for each vertex instead.
    """
    vertices = vertex_records(ds)
    by_vertex = bool(vertices) and all("curve" in x.dims for x in ds.data_vars.values())
    if by_vertex:  # a dimension with a role counts as swept
        ds = ds.assign_coords({dim: ds[dim].assign_attrs(role="row") for dim in ("curve", "vertex")})
    else:
        ds = ds.drop_vars(vertices)
    swept = _swept_sizes(ds)
    # A coordinate is a column if it describes the points. Those of trailing dimensions go into the columns' names.
    coordinates = [name for name, c in ds.coords.items() if name not in swept and set(c.dims) <= swept.keys()]
    variables = {name: ds.variables[name] for name in (*coordinates, *ds.data_vars)}
    header = [*map(str, swept), *(column for name in variables for column in _column_names(ds, name))]
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_as_text, header))
        rows_at_once = max(1, _CELLS_FORMATTED // max(1, len(header)))
        for blocks in _blocks(ds, variables, swept, _CELLS_LOADED // max(1, len(header))):
            if by_vertex:
                is_used = ~np.isnan(blocks[len(swept) + list(variables).index(vertices[0])][0][:, 0])
                blocks = [(values[is_used], words) for values, words in blocks]
            for start in range(0, len(blocks[0][0]), rows_at_once):
                cells = [_cells(values[start : start + rows_at_once], words) for values, words in blocks]
                writer.writerows(np.hstack(cells).tolist())


def _swept_sizes(ds: xr.Dataset) -> dict[Hashable, int]:
    """Return the length of each swept dimension, in their order in the variable that has most of them."""
    dims_of_each = [[dim for dim in x.dims if not schema.is_trailing(ds, dim)] for x in ds.data_vars.values()]
    if not dims_of_each:
        raise InputError("The dataset has no variables to export.")
    return {dim: ds.sizes[dim] for dims in sorted(dims_of_each, key=len, reverse=True) for dim in dims}


def _column_names(ds: xr.Dataset, name: Hashable) -> list[str]:
    """Name a variable's columns, one for each combination of its trailing labels, such as `final[x]`."""
    labels = [ds[dim].values.tolist() for dim in ds.variables[name].dims if schema.is_trailing(ds, dim)]
    if not labels:
        return [str(name)]
    return [f"{name}[{','.join(map(str, combination))}]" for combination in itertools.product(*labels)]


def _blocks(
    ds: xr.Dataset, variables: Mapping[Hashable, xr.Variable], swept: Mapping[Hashable, int], rows: int
) -> Iterator[list[tuple[np.ndarray, dict[int, str]]]]:
    """Load the table in blocks of at most `rows` consecutive rows.

    A block has an entry for each swept dimension and each variable: its values, (rows, columns), and the words for its
    codes.
    """
    grid = ChunkGrid.of_at_most(rows, tuple(swept.values()))
    for number in range(grid.count):
        box = dict(zip(swept, grid.box(number), strict=True))
        sizes = dict(zip(swept, box_shape(grid.box(number)), strict=True))
        axes = [
            ds.variables[dim][side].to_base_variable()
            if dim in ds.variables
            else xr.Variable((dim,), np.arange(side.start, side.stop))
            for dim, side in box.items()
        ]
        blocks = []
        for variable in (*axes, *(variable.isel(box, missing_dims="ignore") for variable in variables.values())):
            trailing = {dim: size for dim, size in variable.sizes.items() if dim not in swept}
            values = variable.compute(scheduler="synchronous").set_dims(sizes | trailing).values
            table = values.reshape(math.prod(sizes.values()), math.prod(trailing.values()))
            blocks.append((table, _words(variable)))
        yield blocks


def _words(variable: xr.Variable) -> dict[int, str]:
    """Map a category's codes to its words, made safe for a spreadsheet. Other variables give an empty dict."""
    attrs = variable.attrs
    if "flag_values" not in attrs or "flag_meanings" not in attrs:
        return {}
    codes, words = np.atleast_1d(attrs["flag_values"]).tolist(), words_of(attrs)
    return dict(zip(codes, map(_as_text, words), strict=False))


def _cells(values: np.ndarray, words: Mapping[int, str]) -> np.ndarray:
    """Convert values to Python objects that the CSV writer prints as they should be read.

    Finite floats stay floats, since it prints those exactly.
    """
    if words:
        codes, where = np.unique(values, return_inverse=True)
        return np.array([words.get(code, code) for code in codes.tolist()], object)[where].reshape(values.shape)
    cells = values.astype(object)
    if values.dtype.kind == "f":
        cells[np.isnan(values)] = "NaN"
        cells[np.isneginf(values)] = "-1e999"  # reads as -inf, which a spreadsheet would take for a formula
    elif values.dtype.kind not in "iub":
        cells = np.frompyfunc(_as_text, 1, 1)(cells)
    return cells


def _as_text(value: object) -> str:
    """Write a value on one line, with an apostrophe before whatever a spreadsheet would take for a formula."""
    text = " ".join(str(value).splitlines())
    return text if _NEGATIVE_NUMBER.fullmatch(text) else _FORMULA_START.sub("'", text)
