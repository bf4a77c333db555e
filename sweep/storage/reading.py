"""Opening a store, finished or not."""

from __future__ import annotations

import json
import math
import os
from typing import TYPE_CHECKING, NamedTuple

from sweep.errors import InputError
from sweep.storage import failures
from sweep.storage.claim import read_claim
from sweep.storage.encoding import is_chunk_name, verified_content
from sweep.storage.folder import Folder, locate
from sweep.storage.header import METADATA, Header, read_header
from sweep.storage.ledger import finished_chunks

if TYPE_CHECKING:
    import xarray as xr


class PointCounts(NamedTuple):
    """How many of a part's points a store holds."""

    done: int
    total: int
    damaged: int  # were computed, but a file of theirs is now missing or cut short


def open_store(store: str | os.PathLike[str]) -> xr.Dataset:
    """Open a sweep's store as a lazy dataset, whether or not its run has finished.

    Parameters
    ----------
    store : str or path
        The folder or the fsspec URL that was given to `sweep.run`.

    Returns
    -------
    xarray.Dataset
        The results, which are read only when they are used. The dataset shows the chunks that were finished when it
        was opened. The others read as NaN or ``not_computed``.

    Raises
    ------
    InputError
        If there is no sweep store there, it is still being created, or its format is that of a later release.
        Reading values also raises it if a file has been lost or damaged, or another study has replaced the store.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import sweep
    >>> model = sweep.Model("x' = r*x*(1 - x/K)", parameters={"K": 10})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     store = pathlib.Path(folder, "logistic.zarr")
    ...     _ = sweep.run(model, grid={"r": [-1, 1]}, store=store)
    ...     ds = sweep.open(store).load()  # read it all before the folder is deleted
    >>> sweep.labels(ds.regime).values.tolist()
    ['origin', 'interior']
    """
    return open_folder(locate(store))


def completion(store: str | os.PathLike[str]) -> dict[str, tuple[int, int]]:
    """Count, for each part of the results, the points that are stored and the points in all."""
    folder = locate(store)
    with failures.opening(folder):
        return {
            part.name: (part.grid.points_in(finished_chunks(folder, part)), math.prod(part.grid.shape))
            for part in _require_header(folder).parts
        }


def corrupt_files(store: str | os.PathLike[str], most_bytes: int) -> list[str] | None:
    """List the files of finished chunks that fail their checksums.

    Return None, without checking any, if the store's chunks take more than `most_bytes`.
    """
    folder = locate(store)
    with failures.opening(folder):
        header = _require_header(folder)
        listings = map(folder.sizes, header.arrays)
        if sum(size for sizes in listings for name, size in sizes.items() if is_chunk_name(name)) > most_bytes:
            return None
        keys = (
            f"{variable}/{part.file_name(variable, number)}"
            for part in header.parts
            for number in sorted(finished_chunks(folder, part))
            for variable in part.variables
        )
        return [key for key in keys if verified_content(folder.read(key)) is None]


def open_folder(folder: Folder) -> xr.Dataset:
    """Open the store in a folder as a lazy dataset."""
    return open_and_count(folder)[0]


def open_and_count(folder: Folder) -> tuple[xr.Dataset, dict[str, PointCounts]]:
    """Open a store as a lazy dataset, and count how many points of each part it shows.

    The dataset and the counts agree even while a run is writing.
    """
    import xarray as xr

    from sweep.storage.dataset import in_grid_order
    from sweep.storage.snapshot import Snapshot

    with failures.opening(folder):
        header = _require_header(folder)
        snapshot = Snapshot(folder, header)
    stored = xr.open_zarr(snapshot, zarr_format=3, consolidated=True, decode_times=False, decode_timedelta=False)
    results: dict[str, xr.Variable] = {}
    coordinates: dict[str, xr.Variable] = {}
    for name in header.arrays:  # in the job's order, which Zarr does not keep
        variable = stored.variables[name]
        if name in header.coordinates:
            values = variable.to_base_variable().compute(scheduler="synchronous").values  # never on the user's cluster
            values = values.astype(object) if variable.dtype.kind == "T" else values
        else:
            values = variable.data
        (coordinates if name in stored.coords else results)[name] = xr.Variable(variable.dims, values, variable.attrs)
    by_part = {
        part.name: PointCounts(part.grid.points_in(finished), math.prod(part.grid.shape), part.grid.points_in(damaged))
        for part, (finished, damaged) in zip(header.parts, snapshot.recorded, strict=True)
    }
    return xr.Dataset(in_grid_order(results, json.loads(header.study)), coordinates, stored.attrs), by_part


def _require_header(folder: Folder) -> Header:
    """Return the header of a store that can be read, or raise an InputError that says why there is none."""
    header, claim = read_header(folder), read_claim(folder)
    if header and (claim is None or claim.fingerprint):
        return header
    if claim:
        raise InputError(
            f"{folder} is not ready: its run is starting, or it was cut short. Run the sweep to finish it."
        )
    if not folder.exists():
        raise InputError(f"There is no store at {folder}.")
    hint = " Other Zarr data opens with xarray.open_zarr." if folder.exists(METADATA) else ""
    raise InputError(f"{folder} is not a sweep store.{hint}")
