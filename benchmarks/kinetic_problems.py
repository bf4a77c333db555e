"""The stiff models in a folder of SBML files, each as a sweep over two of its rate constants."""

from __future__ import annotations

import csv
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import sweep
from benchmarks.problems import Problem

LEAST_STIFFNESS = 1e4  # t_end times the fastest rate of decay
SAMPLES = 10  # times, evenly spaced up to t_end


@dataclass(frozen=True, eq=False, kw_only=True)
class KineticProblem(Problem):
    sbml: str  # for the peer, with each reaction's own parameters made global under the names that sweep gives them
    compared: tuple[str, ...]  # the states that the file has under the same name

    @property
    def times(self) -> np.ndarray:
        return np.linspace(0, self.t_end, SAMPLES + 1)


def stiff_models(folder: Path) -> Iterator[tuple[Path, float]]:
    """Each stiff file with its t_end, from the columns id, t_end and stiffness of the folder's index.csv."""
    with (folder / "index.csv").open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            if float(row["stiffness"] or 0) >= LEAST_STIFFNESS:
                yield folder / f"{Path(row['id']).name}.xml", float(row["t_end"])


def load(path: Path, t_end: float) -> KineticProblem:
    """Sweep the first two positive parameters of the rate laws from 0.8 to 1.25 times their values."""
    import libsbml

    model, document = sweep.Model.from_file(path), libsbml.readSBMLFromFile(str(path))
    conversion = libsbml.ConversionProperties()
    conversion.addOption("promoteLocalParameters", True)
    document.convert(conversion)
    theirs = document.getModel()
    laws = [reaction.getKineticLaw() for reaction in theirs.getListOfReactions()] + list(theirs.getListOfRules())
    at_start = {name for assignment in theirs.getListOfInitialAssignments() for name in _names(assignment.getMath())}
    free = [
        name
        for name in dict.fromkeys(name for law in laws for name in _names(law.getMath()))
        if theirs.getParameter(name) and theirs.getParameter(name).getConstant() and name not in at_start
    ]
    values = {name: float(model.parameters[name]) for name in free if model.parameters.get(name, 0) > 0}
    ranges = {name: (0.8 * value, 1.25 * value) for name, value in list(values.items())[:2]}
    compared = tuple(state for state in model.states if theirs.getSpecies(state) or theirs.getParameter(state))
    sbml = libsbml.writeSBMLToString(document)
    return KineticProblem(path.stem, model, ranges, t_end, side=45, is_stiff=True, sbml=sbml, compared=compared)


def _names(node: Any) -> Iterator[str]:
    if node.isName():
        yield node.getName()
    for k in range(node.getNumChildren()):
        yield from _names(node.getChild(k))
