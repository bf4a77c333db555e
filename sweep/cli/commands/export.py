"""The command `sweep export`, which writes a store as CSV or NetCDF."""

from __future__ import annotations

import os

from sweep.cli.commands.missing_points import open_and_warn
from sweep.stages import stage
from sweep.storage.export import export


def main(store: str, output: str) -> None:
    """Export the store to the file `output`, with a warning if it is incomplete."""
    # HDF5 fails where the file system has no locks, and needs none for a new file under a temporary name.
    os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")
    with stage("Exporting", None):
        export(open_and_warn(store, "They are exported as NaN or not_computed."), output)
