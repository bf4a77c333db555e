"""The command `sweep run`, which runs a study into a store."""

from __future__ import annotations

import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import click

from sweep import summary
from sweep.errors import InputError, RunError
from sweep.execution import VersionWarning, execute
from sweep.running import warn_of_doubts
from sweep.stages import note, stage
from sweep.study.loading import Study

_CONNECTING = 10  # seconds


def main(
    study: str,
    output: str | None,
    changes: Sequence[str],
    workers: int | None,
    scheduler: str | None,
    overwrite: bool,
    no_plot: bool,
    quiet: bool,
) -> None:
    """Run or resume a study, print a summary, warn of doubtful results, and write the overview figure."""
    started = time.perf_counter()
    with stage("Reading the study", not quiet):
        loaded = Study(study, changes)
    note(loaded.notice, not quiet)
    with stage("Analysing the model", not quiet):
        space = loaded.space_to_run()
        job, store = loaded.job(space), output or f"{loaded.stem}.zarr"
    announce = None if quiet else partial(click.echo, err=True)
    warnings.simplefilter("always", VersionWarning)  # it is part of the answer, whatever PYTHONWARNINGS says
    with _cluster(scheduler) as client:
        ds = execute(
            job, store=store, workers=workers, client=client, overwrite=overwrite, progress=not quiet, announce=announce
        )
    if not quiet:
        with stage("Summarising the results", True):
            lines = [summary.extent(ds), *summary.outcomes(ds)]
        click.echo("\n".join(lines))
        click.echo(f"Store: {store} ({time.perf_counter() - started:.1f} s)")
    with stage("Checking the results", not quiet):
        warn_of_doubts(space, loaded.analyses, ds)
    if not no_plot:
        from sweep.figures import FigureFile, save

        figure = FigureFile(_figure_path(store), is_default=True)
        try:
            with stage("Drawing the figure", not quiet):
                save(ds, figure)
        except InputError as error:  # the results are stored, so the command still succeeds
            click.echo(f"warning: no figure was drawn: {error}", err=True)
        else:
            if figure.renaming_notice:
                click.echo(f"warning: {figure.renaming_notice}", err=True)
            if not quiet:
                click.echo(f"Figure: {figure.name}")


def _figure_path(store: str) -> Path:
    """Return the default path of the figure: beside the store, or in the current folder for a remote store."""
    is_remote = "://" in store and not store.startswith("file://")
    path = Path(store.rstrip("/").rpartition("/")[2] if is_remote else store.removeprefix("file://")).expanduser()
    path = path if path.name not in ("", "..") else path.resolve()
    return path.with_name(f"{path.name.removesuffix('.zarr')}.png")


@contextmanager
def _cluster(address: str | None) -> Iterator[Any]:
    """Connect to the dask.distributed scheduler at `address` and give its client, or None without an address."""
    if address is None:
        yield None
        return
    from distributed import Client

    try:
        client = Client(address, timeout=_CONNECTING, set_as_default=False)
    except ValueError as error:
        raise InputError(
            f"'{address}' is not a scheduler's address, such as tcp://host:8786.", key=("--scheduler",)
        ) from error
    except OSError as error:
        raise RunError(f"No scheduler answered at {address} within {_CONNECTING} s.") from error
    with client:
        yield client
