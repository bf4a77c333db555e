"""How long a user waits before and around the kernels."""

from __future__ import annotations

import gc
import importlib
import itertools
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import sweep
from benchmarks import problems
from benchmarks.options import Options
from benchmarks.problems import PROBLEMS
from benchmarks.processes import empty_kernel_cache, in_fresh_process
from benchmarks.tables import Ratios, Table
from benchmarks.timing import once, race
from sweep_kernels.native.loader import Kernel

_COMMAND = str(Path(sys.executable).with_name("sweep"))
_LIBRARIES = ("click", "numpy", "sympy", "llvmlite.binding", "xarray", "zarr", "dask.array")
_DRAWING = ("matplotlib.figure", "matplotlib.backends.backend_agg")
_STUDY = """
[model]
name = "omnivory"
[grid]
a21 = { from = 0.05, to = 8, points = 10 }
a32 = { from = 0.01, to = 5, points = 10 }
[stability]
"""


def run(options: Options) -> list[Table]:
    return [table(options) for table in (_commands, _kernel_share, _first_compilation, _model_size)]


def _process(*arguments: str) -> str:
    """What it wrote to standard error."""
    done = subprocess.run(arguments, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{' '.join(arguments)} failed:\n{done.stderr}")
    return done.stderr


def _commands(options: Options) -> Table:
    table = Ratios("Time of a whole process, with kernels already compiled:", "sweep", "Python")
    calls = [partial(_process, _COMMAND, "--help"), partial(_process, sys.executable, "-c", "pass")]
    ours, bare = race(calls, options.rounds(15))
    table.add("`sweep --help`, against an empty program", ours.seconds, bare.seconds)
    with tempfile.TemporaryDirectory() as folder:
        study, stores = Path(folder, "study.toml"), itertools.count()
        study.write_text(_STUDY)

        def command(*flags: str) -> list[str]:
            return [_COMMAND, "run", str(study), "-o", f"{folder}/{next(stores)}.zarr", *flags]

        def run_study(*flags: str) -> None:
            _process(*command(*flags))

        run_study()  # to compile
        for flags in ((), ("--no-plot",)):
            log = _process(sys.executable, "-X", "importtime", *command(*flags))
            needed = [name for name in _LIBRARIES + _DRAWING if f" {name}\n" in log or f" {name}." in log]
            importing = partial(_process, sys.executable, "-c", f"import {', '.join(needed)}")
            ours, theirs = race([partial(run_study, *flags), importing], options.rounds(), warm_up=False)
            packages = ", ".join(dict.fromkeys(name.partition(".")[0] for name in needed))
            name = f"`{' '.join(['sweep run', *flags])}` of 100 points, against importing {packages}"
            table.add(name, ours.seconds, theirs.seconds)
    return table


def _kernel_share(options: Options) -> Table:
    table = Ratios("Time of a warm `sweep.run` of 1,000 points, with the default records:", "in kernels", "in all")
    cases = {
        "hastings_powell, integration": ("hastings_powell", sweep.Integration(PROBLEMS["hastings_powell"].t_end)),
        "omnivory, integration": ("omnivory", sweep.Integration(PROBLEMS["omnivory"].t_end)),
        "omnivory, stability": ("omnivory", sweep.Stability()),
    }
    for label, (name, analysis) in cases.items():
        if options.wants(name):
            axes = zip(PROBLEMS[name].ranges.items(), (40, 25), strict=True)
            grid = {parameter: np.linspace(*ends, count) for (parameter, ends), count in axes}
            call = partial(problems.run, PROBLEMS[name].model, grid, analysis)
            whole, inside = min(_whole_and_inside(call) for _ in range(1 + options.rounds(30)))
            table.add(label, inside, whole)
    return table


def _whole_and_inside(call: Callable[[], Any]) -> tuple[float, float]:
    inside, original = [], Kernel.__call__

    def timed(kernel: Kernel, **arguments: Any) -> None:
        inside.append(once(partial(original, kernel, **arguments)).seconds)

    with mock.patch.object(Kernel, "__call__", timed):
        return once(call).seconds, sum(inside)


def _first_compilation(options: Options) -> Table:
    table = Ratios("Time to compile for hastings_powell, from an empty cache:", "sweep", "baseline")
    calls = [partial(in_fresh_process, _first_run_seconds, records) for records in (["final"], None)]
    calls.append(partial(in_fresh_process, _numba_seconds, _scalar_loop))
    final, default, theirs = np.min([[call() for call in calls] for _ in range(options.rounds(2))], axis=0)
    table.add("`final`, against the scalar Numba loop of rk45", final, theirs)
    table.add("the default records, against the scalar Numba loop of rk45", default, theirs)
    return table


def _import_libraries() -> None:
    for name in ("numba", "sympy", "sweep.running", "sweep.analyses.integration"):
        importlib.import_module(name)


def _first_run_seconds(records: list[str] | None) -> float:
    _import_libraries()
    problem = PROBLEMS["hastings_powell"]
    analysis = sweep.Integration(problem.t_end, **({"record": records} if records else {}))
    with empty_kernel_cache():
        return once(partial(problems.run, problem.model, problem.grid(2), analysis)).seconds


def _numba_seconds(call: Callable[[], None]) -> float:
    """How long Numba's compiler runs during the call."""
    from numba.core import event

    seconds: list[float] = []
    with event.install_timer("numba:compiler_lock", seconds.append):
        call()
    return sum(seconds)


def _scalar_loop() -> None:
    from benchmarks.baselines import scalar

    scalar.adaptive(PROBLEMS["hastings_powell"], "rk45", PROBLEMS["hastings_powell"].points(2), 1e-6)


def _model_size(options: Options) -> Table:
    sizes = options.size(500, 30), options.size(50, 3)
    table = Ratios("Time for a ring of competitors, written out in full:", *(f"{size} equations" for size in sizes))
    large, small = (in_fresh_process(_ring_seconds, size) for size in sizes)
    for label, *seconds in zip(("reading the model", "its first integration"), large, small, strict=True):
        table.add(label, *seconds)
    return table


def _ring_seconds(size: int) -> tuple[float, float]:
    _import_libraries()
    gc.freeze()  # one scan of the libraries' objects would take longer than reading the small model
    # The constants differ, so that no two equations can share code.
    equations = "\n".join(
        f"x{i}' = x{i}*(r - {1 + i / size}*x{i} - a*x{(i + 1) % size}/(1 + x{(i - 1) % size}))" for i in range(size)
    )
    reading, model = once(partial(sweep.Model, equations, {"r": 1, "a": 0.5}, 0.1))
    with empty_kernel_cache():
        compiling, ds = once(partial(problems.run, model, {"a": [0.1, 0.5]}, sweep.Integration(1, record=["final"])))
    if not np.isfinite(ds["final"]).all():
        raise RuntimeError(f"the ring of {size} equations failed to integrate")
    return reading, compiling
