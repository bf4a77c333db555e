"""Telling the user which points a store lacks, so that what is made from it never passes for whole."""

from __future__ import annotations

import click
import xarray as xr

from sweep.storage.folder import locate
from sweep.storage.reading import Tally, open_and_tally


def open_and_warn(store: str, consequence: str) -> xr.Dataset:
    """Open a store. If points are missing, warn, with `consequence` to say what becomes of them."""
    ds, tallies = open_and_tally(locate(store))
    gaps = [
        f"{part} lacks {tally.total - tally.done:,} of {tally.total:,} points{damage(tally)}"
        for part, tally in tallies.items()
        if tally.done < tally.total
    ]
    if gaps:
        remedy = "Run the sweep again to compute them."
        click.echo(f"warning: {store} is incomplete: {'; '.join(gaps)}. {consequence} {remedy}", err=True)
    return ds


def damage(tally: Tally) -> str:
    return f", {tally.damaged:,} lost to missing or damaged files" if tally.damaged else ""
