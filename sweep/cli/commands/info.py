"""The command `sweep info`, which describes a store."""

from __future__ import annotations

import json

import click

from sweep import summary
from sweep.cli.commands.missing_points import damage_clause
from sweep.stages import stage
from sweep.storage.folder import locate
from sweep.storage.header import RESUMED_BY
from sweep.storage.reading import corrupt_files, open_and_count

_MOST_LINES = 12  # of equations, or of damaged files
_MOST_CHECKED = 10**9  # bytes


def main(store: str) -> None:
    """Print a store's equations, its extent, how much is done, its variables, and a summary of the results."""
    with stage("Opening the store", None):
        ds, by_part = open_and_count(locate(store))
    equations = [
        line.strip() for line in json.loads(ds.attrs["study"])["model"]["equations"].splitlines() if line.strip()
    ]
    writers = " and ".join([ds.attrs["sweep_version"], *ds.attrs.get(RESUMED_BY, "").split()])
    click.echo(f"{store}: written by sweep {writers}, format {ds.attrs['format_version']}")
    for line in equations[:_MOST_LINES] + ["..."] * (len(equations) > _MOST_LINES):
        click.echo(f"    {''.join(filter(str.isprintable, line[:150]))}")
    click.echo(summary.extent(ds))
    for part, counts in by_part.items():
        percent = 100 * counts.done // counts.total
        click.echo(f"{part}: {counts.done:,} of {counts.total:,} done ({percent}%){damage_clause(counts)}")
    _report_checksums(store)
    for name, variable in sorted(ds.data_vars.items(), key=lambda item: str(item[0])):
        click.echo(f"    {name} ({', '.join(map(str, variable.dims))}): {variable.attrs['long_name']}")
    with stage("Summarising the results", None):
        lines = list(summary.outcomes(ds))
    click.echo("\n".join(lines))


def _report_checksums(store: str) -> None:
    """Warn of files whose checksums fail, or say that the store is too large to test them all."""
    corrupt = corrupt_files(store, _MOST_CHECKED)
    if corrupt is None:
        click.echo("The store is over 1 GB, so each file's checksum is tested only when that file is read.")
    elif corrupt:
        listed = ", ".join(corrupt[:_MOST_LINES])
        more = f" and {len(corrupt) - _MOST_LINES:,} more" if len(corrupt) > _MOST_LINES else ""
        click.echo(f"warning: these files are damaged: {listed}{more}. Delete them and run the sweep again.", err=True)
