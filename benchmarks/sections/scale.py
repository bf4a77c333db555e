"""More cores, a store, and a hundred million points."""

from __future__ import annotations

import io
import itertools
import tempfile
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks import cores, problems
from benchmarks.options import Options
from benchmarks.problems import PROBLEMS
from benchmarks.processes import in_fresh_process, peak_memory
from benchmarks.tables import Ratios, Table, number
from benchmarks.timing import once, race
from sweep import Integration, Model, Stability, cli

_OSCILLATOR = "x' = w*v\nv' = w*(mu*(1 - x^2)*v - x)"  # van der Pol's, on a clock of speed w
_MAP = Stability(record=["kind", "stable_count", "regime"])
_SAMPLE = 7  # rows and columns of a large store that are computed again in memory


class Footprint(NamedTuple):
    seconds: float  # a point
    peaks: dict[str, int]
    agrees: bool


def run(options: Options) -> list[Table]:
    with tempfile.TemporaryDirectory() as folder:
        return [_workers(options), _store(options, Path(folder)), *_large(options, Path(folder))]


def _workers(options: Options) -> Table:
    table = Ratios("Time of a very uneven sweep:", "one worker", "two workers")
    if len(cores.USABLE) < 2:
        table.skip("van der Pol", "needs two cores")
        return table
    grid = {"w": np.geomspace(0.1, 300, options.size(256, 8)), "mu": np.linspace(0.5, 2, options.size(96, 4))}
    integrate = partial(problems.run, Model(_OSCILLATOR, initial=[2, 0]), grid, Integration(20))
    with cores.two():
        one, two = race([integrate, partial(integrate, workers=2)], options.rounds())
    name = f"van der Pol, {int(one.result['steps'].min()):,} to {int(one.result['steps'].max()):,} steps a point"
    table.add(name, one.seconds, two.seconds, one.result.equals(two.result))
    return table


def _store(options: Options, folder: Path) -> Table:
    table = Ratios("Time of an integration sweep with the default records:", "into a store", "in memory")
    problem, side, stores = PROBLEMS["hastings_powell"], options.size(400, 5), itertools.count()
    integrate = partial(problems.run, problem.model, problem.grid(side), Integration(problem.t_end))
    stored, kept = race([lambda: integrate(store=str(folder / f"{next(stores)}.zarr")), integrate], options.rounds(3))
    name = f"{problem.name}, {side**2:,} points"
    table.add(name, stored.seconds, kept.seconds, stored.result.compute().equals(kept.result))
    return table


def _large(options: Options, folder: Path) -> list[Table]:
    sides = options.size(3163, 100), options.size(10_000, 316)
    problems.run(PROBLEMS["omnivory"].model, PROBLEMS["omnivory"].grid(10), _MAP)  # to compile
    with cores.two():
        small, large = (_footprint(side, folder / f"map-{side}.zarr") for side in sides)
    fewer, more = (f"{side**2:.0e} points" for side in sides)

    growth = Ratios("The omnivory map into a store, on two workers:", more, fewer)
    growth.add("time per point", large.seconds, small.seconds, small.agrees and large.agrees)
    growth.add("peak memory", large.peaks["run"], small.peaks["run"], show=_mebibytes)
    memory = Table(f"Peak memory of the whole process at {more}:", ("", "peak"))
    for command, peak in large.peaks.items():
        memory.rows.append((f"`sweep {command}`", _mebibytes(peak)))
    return [growth, memory]


def _mebibytes(count: float) -> str:
    return f"{number(count / 2**20)} MiB"


def _footprint(side: int, store: Path) -> Footprint:
    seconds, peak, agrees = in_fresh_process(_write_map, side, str(store))
    peaks = {
        "run": peak,
        "info": in_fresh_process(_command_peak, "info", str(store)),
        "plot": in_fresh_process(_command_peak, "plot", str(store), "-o", str(store.with_suffix(".png"))),
    }
    return Footprint(seconds / side**2, peaks, agrees)


def _write_map(side: int, store: str) -> tuple[float, int, bool]:
    problem = PROBLEMS["omnivory"]
    problems.run(problem.model, problem.grid(10), _MAP, store=f"{store}.first")  # to import and load
    seconds, ds = once(partial(problems.run, problem.model, problem.grid(side), _MAP, workers=2, store=store))
    peak = peak_memory()
    sample = ds.isel(dict.fromkeys(problem.ranges, np.linspace(0, side - 1, _SAMPLE, dtype=int))).compute()
    again = problems.run(problem.model, {name: sample[name].values for name in problem.ranges}, _MAP)
    return seconds, peak, sample.equals(again)


def _command_peak(*arguments: str) -> int:
    with redirect_stdout(io.StringIO()):
        cli.main(arguments, standalone_mode=False)
    return peak_memory()
