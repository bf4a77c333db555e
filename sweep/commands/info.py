"""sweep info"""

from __future__ import annotations

import json

import click

from sweep.commands import summary
from sweep.storage import completion, open_store

_MOST_LINES = 12  # of equations


def main(store: str) -> None:
    ds = open_store(store)
    equations = [
        line.strip() for line in json.loads(ds.attrs["study"])["model"]["equations"].splitlines() if line.strip()
    ]
    click.echo(f"{store}: written by sweep {ds.attrs['sweep_version']}, format {ds.attrs['format_version']}")
    for line in equations[:_MOST_LINES] + ["..."] * (len(equations) > _MOST_LINES):
        click.echo(f"    {''.join(filter(str.isprintable, line[:150]))}")
    click.echo(summary.extent(ds))
    for part, (done, total) in completion(store).items():
        click.echo(f"{part}: {done:,} of {total:,} done ({100 * done // total}%)")
    for name, variable in sorted(ds.data_vars.items(), key=lambda item: str(item[0])):
        click.echo(f"    {name} ({', '.join(map(str, variable.dims))}): {variable.attrs['long_name']}")
    click.echo("\n".join(summary.outcomes(ds)))
