"""The `sweep` command's arguments and exit status.

This module imports nothing heavy, so that help appears at once. The work of each command is in `commands`. The
docstrings of the click commands here are the text of `--help`.
"""

from __future__ import annotations

import gc
import importlib
import io
import os
import sys
import warnings
from typing import Any

import click

from sweep import __version__

_BAD_INPUT, _UNFINISHED, _INTERRUPTED = 2, 1, 130

_changes = click.option(
    "--set",
    "changes",
    multiple=True,
    metavar="NAME=VALUE",
    help="Fix a parameter or an initial value, even a swept one, or change a key such as integration.t_end. "
    "It can be repeated.",
)


def _import_without_gc(module: str) -> Any:
    """Import a module with the garbage collector paused, and exempt what it loads from later collections.

    Libraries stay until the process ends, so searching them for garbage only costs time.
    """
    if module not in sys.modules and gc.isenabled():
        gc.disable()
        try:
            importlib.import_module(module)
            gc.freeze()
        finally:
            gc.enable()
    return importlib.import_module(module)


def _run_command(command: str, *positional: Any, function: str = "main", **arguments: Any) -> None:
    """Import a module of `commands` and call its `function`, with warnings and errors printed as plain lines.

    The exit status is 2 for bad input, 1 for work that could not finish, and 130 after Ctrl-C.
    """
    from sweep.errors import InputError, RunError

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        click.echo(f"warning: {message}", err=True)

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name such as β, piped in a legacy code page
    try:
        with warnings.catch_warnings():
            warnings.showwarning = show
            getattr(_import_without_gc(f"sweep.cli.commands.{command}"), function)(*positional, **arguments)
            sys.stdout.flush()
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (InputError, RunError, OSError, MemoryError) as error:
        click.echo(f"error: {str(error) or 'out of memory.'}", err=True)
        sys.exit(_BAD_INPUT if isinstance(error, InputError) else _UNFINISHED)
    except KeyboardInterrupt:
        click.echo("\nInterrupted." + " Run the same command again to resume." * (command == "run"), err=True)
        sys.exit(_INTERRUPTED)


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="sweep")
def main() -> None:
    """Learn what an ODE model does across its parameter space.

    STUDY is a TOML file, a model file (.xml, .sbml, .ant, .ode) or the name of an example. To start: sweep run omnivory
    """


@main.command()
@click.argument("study")
@click.option(
    "-o", "--output", metavar="STORE", help="The folder or URL to write. By default, the study's name with .zarr."
)
@_changes
@click.option("--workers", type=click.IntRange(min=1), metavar="N", help="Threads. By default, one for each core.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this dask.distributed cluster.")
@click.option("--overwrite", is_flag=True, help="Start from nothing, and replace the store if it exists.")
@click.option("--no-plot", is_flag=True, help="Draw no figure.")
@click.option("--quiet", "-q", is_flag=True, help="Show no progress and no summary.")
def run(**arguments: Any) -> None:
    """Run a study into a store, or resume it, and draw a figure."""
    _run_command("run", **arguments)


@main.command()
@click.argument("name", required=False)
def examples(**arguments: Any) -> None:
    """List the examples, or print one to start from."""
    _run_command("examples", **arguments)


@main.command()
@click.argument("file")
def convert(**arguments: Any) -> None:
    """Print a study for an SBML, Antimony or XPPAUT file."""
    _run_command("convert", **arguments)


@main.command()
@click.argument("study")
@_changes
@click.option("--json", "as_json", is_flag=True, help="Print everything as JSON, at full precision.")
def point(**arguments: Any) -> None:
    """Show one parameter set's equilibria and their stability."""
    _run_command("point", **arguments)


@main.command()
@click.argument("store")
def info(**arguments: Any) -> None:
    """Say what a store holds, how much is done, and what failed."""
    _run_command("info", **arguments)


@main.command()
@click.argument("store")
@click.argument("variable", required=False)
@click.option("-o", "--output", metavar="FILE", required=True, help="A .png, .svg or .pdf file.")
@click.option(
    "--at", multiple=True, metavar="NAME=VALUE", help="Pick a slice, state or equilibrium. It can be repeated."
)
def plot(**arguments: Any) -> None:
    """Draw a variable of a store, or its overview."""
    _run_command("plot", **arguments)


@main.command()
@click.argument("source", metavar="STUDY_OR_STORE")
@_changes
@click.option(
    "--port", type=click.IntRange(1, 65535), metavar="N", help="The port to listen on. By default, a free one."
)
@click.option("--no-browser", is_flag=True, help="Print the address, but do not open it.")
def view(**arguments: Any) -> None:
    """Explore a study or a store in the browser."""
    _run_command("view", **arguments)


@main.command()
@click.argument("store")
@click.option("-o", "--output", metavar="FILE", required=True, help="A .csv or .nc file.")
@click.option("--curves", is_flag=True, help="Write the bifurcation curves alone, in CSV with a row for each vertex.")
def export(**arguments: Any) -> None:
    """Write a store as CSV or NetCDF."""
    _run_command("export", **arguments)


@main.command()
@click.argument("study")
@_changes
@click.option("--error", type=float, default=1e-6, show_default=True, metavar="FLOAT", help="The error to reach.")
@click.option(
    "--points", type=click.IntRange(min=1), default=256, show_default=True, metavar="N", help="The most points to try."
)
@click.option("-o", "--output", metavar="FILE", help="A .png, .svg or .pdf file. By default, STUDY_compare.png.")
@click.option("--no-plot", is_flag=True, help="Draw no figure.")
@click.option("--no-scipy", is_flag=True, help="Leave out SciPy's solvers.")
@click.option("--quiet", "-q", is_flag=True, help="Show no progress.")
def compare(study: str, changes: tuple[str, ...], no_plot: bool, no_scipy: bool, **arguments: Any) -> None:
    """Measure the solvers' error and cost on a study's own model."""
    _run_command("compare", study, changes, function="compare", plot=not no_plot, scipy=not no_scipy, **arguments)
