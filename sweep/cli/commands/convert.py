"""The command `sweep convert`, which prints a model file as a study."""

from __future__ import annotations

from pathlib import Path

import click

from sweep.model import Model, importers
from sweep.stages import stage
from sweep.study.conversion import study_text


def main(file: str) -> None:
    """Print the study for an SBML, Antimony or XPPAUT file, in UTF-8 as a study file should be."""
    with stage("Reading the model", True):
        imported = importers.read(file)
        Model._from_imported(imported, file)  # so that no study is printed that would be refused
    click.echo(study_text(imported, Path(file).name).encode(), nl=False)
