"""The command `sweep export`, which writes a store as CSV or NetCDF."""

from __future__ import annotations

import os

import click

from sweep import schema
from sweep.cli.commands.missing_points import open_and_warn
from sweep.errors import InputError
from sweep.stages import stage
from sweep.storage.export import export, vertex_records


def main(store: str, output: str, curves: bool = False) -> None:
    """Export the store, or only its `curves`, to the file `output`, with a warning if it is incomplete."""
    # HDF5 fails where the file system has no locks, and needs none for a new file under a temporary name.
    os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")
    with stage("Exporting", None):
        ds = open_and_warn(store, "They are exported as NaN or not_computed.")
        if curves and not vertex_records(ds):
            raise InputError(f"{store} has no bifurcation curves. They need the setting `across` in [bifurcations].")
        names = [name for name, record in schema.CURVES.records.items() if "curve" in record.trailing]
        export(ds[names] if curves else ds, output)
    if vertex_records(ds) and not curves and output.lower().endswith(".csv"):
        click.echo(
            "The curves' vertices do not fit a table of points. Write them to another file with --curves.", err=True
        )
