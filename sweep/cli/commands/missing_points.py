"""Telling the user which points a store lacks, so that a figure or export of it is never taken for complete."""

from __future__ import annotations

import click
import xarray as xr

from sweep.storage.folder import locate
from sweep.storage.reading import PointCounts, open_and_count


def open_and_warn(store: str, consequence: str) -> xr.Dataset:
    """Open a store. If points are missing, warn, with `consequence` to say what becomes of them."""
    ds, by_part = open_and_count(locate(store))
    gaps = [
        f"{part} lacks {counts.total - counts.done:,} of {counts.total:,} points{damage_clause(counts)}"
        for part, counts in by_part.items()
        if counts.done < counts.total
    ]
    if gaps:
        remedy = "Run the sweep again to compute them."
        click.echo(f"warning: {store} is incomplete: {'; '.join(gaps)}. {consequence} {remedy}", err=True)
    return ds


def damage_clause(counts: PointCounts) -> str:
    """Return a clause that says how many points were lost to missing or damaged files, or "" if none were."""
    return f", {counts.damaged:,} lost to missing or damaged files" if counts.damaged else ""
