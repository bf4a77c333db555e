"""Branches of periodic orbits over a map: sweep at its defaults against AUTO-07p, which is given the Hopf points."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Sequence
from functools import partial
from statistics import geometric_mean
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

import sweep
from benchmarks import problems
from benchmarks.cycle_problems import ACCURACY, CHECKED, CYCLE_PROBLEMS, LINES, TIMED, Answer, CycleProblem
from benchmarks.options import Options
from benchmarks.peers import auto_equations
from benchmarks.peers.cycles_with_auto import Auto, compiled
from benchmarks.tables import DIFFERENT, Table, duration, number
from benchmarks.timing import race

if TYPE_CHECKING:
    import xarray as xr


class _Measured(NamedTuple):
    seconds: list[float]  # for a line: sweep, AUTO, AUTO without UZR points, and AUTO's start alone
    errors: list[float]  # of the periods and of the bifurcations, for sweep and then for AUTO
    fewer: list[int]  # lines on which sweep lists fewer orbits than AUTO at some value, and the reverse
    flagged: int  # lines whose `bifurcation_search` reports trouble

    @property
    def remark(self) -> str:
        return "" if all(error <= ACCURACY for error in self.errors) and not self.fewer[0] else DIFFERENT


def run(options: Options) -> list[Table]:
    if "auto" not in options.peers:
        return []
    if needed := auto_equations.missing():
        print(f"cycles needs {needed}.", file=sys.stderr)
        return []
    measured = {}
    for problem in CYCLE_PROBLEMS.values():
        if options.wants(problem.name):
            print(f"{problem.name} ...", file=sys.stderr, flush=True)
            with compiled(problem) as auto:
                measured[problem.name] = _measure(problem, auto, options)
    return [_times(measured), _errors(measured), _settings(list(measured))] if measured else []


def _measure(problem: CycleProblem, auto: Auto, options: Options) -> _Measured:
    lines, timed, checked = [CHECKED[1:]] * 3 if options.quick else (range(LINES), TIMED, CHECKED)
    branches = {line: auto.prepare(line, problem.cheapest) for line in timed}
    whole = [folder for folders in branches.values() for folder in folders]
    bare = [folder for line in timed for folder in auto.prepare(line, problem.cheapest, at_grid=False)]
    calls = [partial(auto.run, folders) for folders in (whole, bare, auto.idle(len(whole)))]
    _map(problem, checked)  # to compile
    (seconds, dataset), *others = race([partial(_map, problem, lines), *calls], options.rounds(2), warm_up=False)

    ours = {line: _answer(dataset.isel({problem.across[0]: lines.index(line)})) for line in timed}
    theirs = {line: auto.answer(folders, problem.cheapest) for line, folders in branches.items()}
    references = {line: auto.reference(line) for line in checked}
    errors = [
        max(error(answers[line], reference) for line, reference in references.items())
        for answers in (ours, theirs)
        for error in (Answer.period_error, Answer.bifurcation_error)
    ]
    return _Measured(
        [seconds / len(lines), *(other.seconds / len(timed) for other in others)],
        errors,
        fewer=[
            sum(np.less(one[line].counts, other[line].counts).any() for line in timed)
            for one, other in ((ours, theirs), (theirs, ours))
        ],
        flagged=int(sweep.labels(dataset.bifurcation_search).isin(["degenerate", "overflow", "failed"]).sum()),
    )


def _map(problem: CycleProblem, lines: Sequence[int]) -> xr.Dataset:
    grid = {problem.across[0]: problem.lines[list(lines)], problem.along[0]: problem.values}
    settings = {} if problem.doublings is None else {"doublings": problem.doublings}
    with warnings.catch_warnings(action="ignore"):  # the table counts the lines that they are about
        return problems.run(problem.problem.model, grid, sweep.Bifurcations(problem.along[0], cycles=True, **settings))


def _answer(line: xr.Dataset) -> Answer:
    periods = [each[np.isfinite(each)].tolist() for each in line.cycle_period.values]
    kinds = sweep.labels(line.bifurcation_kind).values.tolist()
    return Answer(periods, list(zip(kinds, line.bifurcation_at.values.tolist(), strict=True)))


def _times(measured: dict[str, _Measured]) -> Table:
    header = ("", "sweep", "AUTO", "ratio", "AUTO without UZR", "ratio", "starting AUTO", "")
    table = Table("Time per line, and AUTO's as a multiple of sweep's:", header)
    ratios = []
    for name, each in measured.items():
        ours, whole, bare, start = each.seconds
        ratios.append((whole / ours, bare / ours))
        cells = (duration(whole), number(whole / ours), duration(bare), number(bare / ours))
        table.rows.append((name, duration(ours), *cells, duration(start), each.remark))
    with_grid, without = (number(geometric_mean(column)) for column in zip(*ratios, strict=True))
    table.rows.append(("geometric mean", "", "", with_grid, "", without, "", ""))
    return table


def _errors(measured: dict[str, _Measured]) -> Table:
    columns = [f"{program}, {what}" for program in ("sweep", "AUTO") for what in ("periods", "bifurcations")]
    header = ("", *columns, "sweep has fewer", "AUTO has fewer", "flagged")
    table = Table("The largest relative errors, and counts of lines:", header)
    for name, each in measured.items():
        errors = [f"{error:.0e}" if error else "none" for error in each.errors]
        table.rows.append((name, *errors, *map(str, each.fewer), str(each.flagged)))
    return table


def _settings(names: Sequence[str]) -> Table:
    table = Table("AUTO's settings:", ("", "NTST", "NCOL", "DS", "DSMAX", "EPSL, EPSU", "EPSS", "longest period"))
    for name in names:
        cells = [f"{value:g}" if np.isfinite(value) else "" for value in CYCLE_PROBLEMS[name].cheapest]
        table.rows.append((name, *cells))
    return table
