"""Opening a store, finished or not."""

from __future__ import annotations

import math
import os
from typing import TYPE_CHECKING

from sweep.errors import InputError
from sweep.storage import failures
from sweep.storage.claim import read_claim
from sweep.storage.folder import Folder, locate
from sweep.storage.header import METADATA, Header, read_header
from sweep.storage.ledger import finished_chunks

if TYPE_CHECKING:
    import xarray as xr


def open_store(store: str | os.PathLike[str]) -> xr.Dataset:
    """Open a sweep's store lazily, from a path or an fsspec URL.

    The dataset shows the chunks that are finished now. The others read as NaN or `not_computed`.
    """
    return open_folder(locate(store))


def completion(store: str | os.PathLike[str]) -> dict[str, tuple[int, int]]:
    """For each part of the results, how many points are stored and how many there are in all."""
    folder = locate(store)
    with failures.opening(folder):
        return {
            part.name: (sum(map(part.grid.points, finished_chunks(folder, part))), math.prod(part.grid.shape))
            for part in _require_header(folder).parts
        }


def open_folder(folder: Folder) -> xr.Dataset:
    import xarray as xr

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
            values = variable.values.astype(object) if variable.dtype.kind == "T" else variable.values
        else:
            values = variable.data
        (coordinates if name in stored.coords else results)[name] = xr.Variable(variable.dims, values, variable.attrs)
    return xr.Dataset(results, coordinates, stored.attrs)


def _require_header(folder: Folder) -> Header:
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
