"""The command `sweep compare`, which measures the solvers' error and cost on a study's model."""

from __future__ import annotations

from collections.abc import Sequence

import click

from sweep import comparison
from sweep.analyses.integration.settings import Integration
from sweep.errors import InputError
from sweep.figures import work_precision
from sweep.figures.files import FigureFile
from sweep.running import checked_parts
from sweep.stages import stage
from sweep.study.loading import Study


def compare(
    study: str,
    settings: Sequence[str],
    *,
    error: float,
    points: int,
    output: str | None,
    plot: bool,
    scipy: bool,
    quiet: bool,
) -> None:
    """Compare the solvers on a study, print the report, and write the work-precision diagram.

    `settings` are the NAME=VALUE texts of `--set`.
    """
    progress = False if quiet else None
    with stage("Reading the study", progress):
        loaded = Study(study, settings)
    if not any(isinstance(analysis, Integration) for analysis in loaded.analyses):
        raise InputError("the study has no [integration] to compare. Add one, or use --set integration.t_end=100.")
    if output and not plot:
        raise InputError("--output names a figure, but --no-plot asks for none.")
    if not 0 < error < 1:
        raise InputError(f"expected a relative error between 0 and 1, not {error:g}.", key=("--error",))
    with stage("Analysing the model", progress):
        space = loaded.space()
        with loaded.file.locating():  # reports bad input with its place in the file
            checked_parts(space, loaded.analyses)
    file = FigureFile(output or f"{loaded.stem}_compare.png", is_default=not output)
    if plot:
        file.check()
    result = comparison.compare(
        loaded.model,
        loaded.grid,
        loaded.analyses,
        samples=loaded.samples,
        error=error,
        points=points,
        scipy=scipy,
        progress=progress,
    )
    click.echo(result)
    if plot:
        file.write(lambda figure: result.plot(work_precision.axes_on(figure)))
        if file.renaming_notice:
            click.echo(f"warning: {file.renaming_notice}", err=True)
        if not quiet:
            click.echo(f"\nFigure: {file.name}", err=True)
