"""AUTO-07p's compiled program, started once for each branch of periodic orbits.

It works in a folder, where it reads its constants from fort.2 and its starting point from fort.3, and writes a row for
each step to fort.7 and each labelled solution to fort.8.
"""

from __future__ import annotations

import math
import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import sympy
from scipy.optimize import fsolve

from benchmarks.cycle_problems import Answer, CycleProblem, Settings
from benchmarks.peers import auto_equations

_HOPF = 3  # AUTO's code for the type of a point
_USER_POINTS = (-4, 9)  # a UZR point, and the end of a branch
_KINDS = {5: "cycle_fold", 6: "cycle_branch", 7: "period_doubling", 8: "torus"}
_PERIOD = 11  # its index among AUTO's parameters
_SILENT = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
_COMMON = {"JAC": 1, "IID": 0, "NMX": 3000, "NPR": 3000, "NPAR": 12, "MXBF": 0, "ISW": 1, "IAD": 3, "IADS": 1}
_COMMON |= {"ITMX": 12, "ITNW": 7, "NWTN": 3, "DSMIN": 1e-8}


class _Row(NamedTuple):
    kind: int
    label: int
    parameter: float
    period: float  # on a branch of orbits


def _rows(folder: Path) -> list[_Row]:
    rows = [line.split() for line in (folder / "fort.7").read_text().splitlines()]
    return [_Row(int(row[2]), int(row[3]), float(row[4]), float(row[-1])) for row in rows if row and row[0] != "0"]


class Auto:
    """The program for one problem."""

    def __init__(self, problem: CycleProblem, program: Path, folder: Path) -> None:
        self._problem, self._program, self._folder = problem, program, folder
        self._environment = os.environ | {"OMP_NUM_THREADS": "1"}
        states, parameters, slope = auto_equations.symbolic(problem)
        self._slope = sympy.lambdify([states, parameters], list(slope))
        self._hopf_points = cache(self._find_hopf_points)

    def prepare(self, line: int, settings: Settings, at_grid: bool = True) -> list[Path]:
        """A folder for each branch of the line, ready to run. Without `at_grid` there are no UZR points."""
        _, low, high = self._problem.along
        constants = {"IPS": 2, "ICP": [1, _PERIOD], "ILP": 1, "ISP": 2, "THL": {_PERIOD: 0.0}}
        constants |= {"NTST": settings.ntst, "NCOL": settings.ncol, "DS": settings.ds, "DSMAX": settings.dsmax}
        constants |= {"EPSL": settings.epsl, "EPSU": settings.epsl, "EPSS": settings.epss}
        constants["UZSTOP"] = {1: [low, high]}
        if math.isfinite(settings.longest_period):
            constants["UZSTOP"][_PERIOD] = settings.longest_period
        if at_grid:
            constants["UZR"] = {1: self._problem.values[1:-1].tolist()}
        return [self._new_folder(constants | {"IRS": label}, start) for label, start in self._hopf_points(line)]

    def idle(self, count: int) -> list[Path]:
        """Folders with no constants, in which the program starts and ends at once."""
        return [self._new_folder({}) for _ in range(count)]

    def run(self, folders: Sequence[Path], timeout: float | None = None) -> None:
        for folder in folders:
            subprocess.run([self._program], cwd=folder, env=self._environment, timeout=timeout, check=True, **_SILENT)

    def answer(self, folders: Sequence[Path], settings: Settings, slack: float = 1e-4) -> Answer:
        """Read what the runs of one line have written. An orbit counts if it is within `slack` of a grid value."""
        values = self._problem.values
        answer = Answer([[] for _ in values], [])
        for rows in map(_rows, folders):
            for row in rows:
                nearest = np.abs(values - row.parameter).argmin()
                if row.kind in _USER_POINTS and math.isclose(row.parameter, values[nearest], rel_tol=slack):
                    answer.periods[nearest].append(row.period)
                elif row.kind in _KINDS:
                    answer.bifurcations.append((_KINDS[row.kind], row.parameter))
            if rows and rows[-1].period > 0.99 * settings.longest_period:
                answer.bifurcations.append(("homoclinic", rows[-1].parameter))
        return answer

    def solve(self, line: int, settings: Settings, timeout: float | None = None) -> Answer:
        """Prepare, run and read one line, and remove its files."""
        self.run(folders := self.prepare(line, settings), timeout)
        answer = self.answer(folders, settings)
        for folder in folders:
            shutil.rmtree(folder)
        return answer

    def reference(self, line: int) -> Answer:
        """The answer on a fine mesh. AUTO now and then labels a UZR point short of its value; other steps mend that."""
        for shrinking in (1, 0.9, 0.8, 0.7):
            settings = self._problem.reference._replace(dsmax=shrinking * self._problem.reference.dsmax)
            self.run(folders := self.prepare(line, settings))
            answer = self.answer(folders, settings, slack=1e-8)
            if answer.counts == self.answer(folders, settings).counts:
                judged = [(kind, at) for kind, at in answer.bifurcations if kind not in self._problem.unjudged]
                return Answer(answer.periods, judged)
        raise RuntimeError(f"AUTO-07p gave no reference for line {line} of {self._problem.name}")

    def _find_hopf_points(self, line: int) -> list[tuple[int, str]]:
        """Follow each equilibrium down the axis. A Hopf point is a label, and the solutions among which it is."""
        _, low, high = self._problem.along
        parameters = [float(high), float(self._problem.lines[line])]
        constants = {"IPS": 1, "IRS": 0, "ICP": [1], "ILP": 0, "ISP": 2, "UZSTOP": {1: low}, "DS": -0.01, "DSMAX": 0.2}
        constants |= {"EPSL": 1e-10, "EPSU": 1e-10, "EPSS": 1e-8, "PAR": dict(enumerate(parameters, 1))}
        points = []
        for guess in self._problem.equilibria:
            state = fsolve(self._slope, np.log(guess) if self._problem.logarithms else guess, (parameters,))
            self.run([folder := self._new_folder(constants | {"U": dict(enumerate(state.tolist(), 1))})])
            points += [(row.label, (folder / "fort.8").read_text()) for row in _rows(folder) if row.kind == _HOPF]
        if not points:
            raise RuntimeError(f"AUTO-07p found no Hopf point of {self._problem.name} at {parameters[1]}")
        return points

    def _new_folder(self, constants: dict[str, Any], start: str = "") -> Path:
        folder = Path(tempfile.mkdtemp(dir=self._folder))
        if constants:
            constants = _COMMON | {"NDIM": len(self._problem.equilibria[0])} | constants
        (folder / "fort.2").write_text("".join(f"{name} = {value}\n" for name, value in constants.items()))
        (folder / "fort.3").write_text(start)
        return folder


@contextmanager
def compiled(problem: CycleProblem) -> Iterator[Auto]:
    """The program, with the files of its runs in memory where the system has a folder for that."""
    memory = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None  # which may forbid programs
    with tempfile.TemporaryDirectory() as home, tempfile.TemporaryDirectory(dir=memory) as folder:
        yield Auto(problem, auto_equations.build(problem, Path(home)), Path(folder))
