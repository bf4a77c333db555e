"""How long a user waits for the first result from an SBML file, against the model's size, beside libroadrunner."""

from __future__ import annotations

import importlib
import importlib.util
import tempfile
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import sweep
from benchmarks.options import Options
from benchmarks.processes import empty_kernel_cache, in_fresh_process
from benchmarks.tables import DIFFERENT, Table, duration, number
from benchmarks.timing import once

T_END = 100
_AGREEMENT = 1e-3  # of the largest final value


class Ours(NamedTuple):
    reading: float
    first_run: float
    later_run: float
    is_stiff: bool
    final: dict[str, float]


def run(options: Options) -> list[Table]:
    header = ("model", "states", "reading", "first run", "later run", "stiff", "libroadrunner", "ratio")
    table = Table("Time from an SBML file to its first result, with an empty cache:", header)
    with tempfile.TemporaryDirectory() as folder:
        for size in (10,) if options.quick else (10, 50, 200, 400):
            path = Path(folder, f"{size}.xml")
            path.write_text(in_fresh_process(network, size), "utf-8")
            table.rows.append(_row(f"{2 * size:,} reactions", path))
    table.rows += [_row(path.stem, path) for path in options.files]
    return [table]


def network(size: int) -> str:
    """SBML for a random network of binding, unbinding and saturating conversion, with rates over six decades."""
    import antimony

    generator = np.random.default_rng(size)
    lines = [f"compartment cell = 2; species {', '.join(f'S{i} in cell' for i in range(size))}"]
    for i in range(size):
        partner, product = (f"S{(i + step) % size}" for step in generator.choice(range(1, min(size, 30)), 2, False))
        on, off, most, half, start = 10 ** generator.uniform([-2, -2, -3, -1, -1], [3, 3, 1, 1, 1])
        lines += [
            f"B{i}: S{i} + {partner} -> {product}; cell*(on{i}*S{i}*{partner} - off{i}*{product})",
            f"C{i}: S{i} => S{(i + 1) % size}; cell*V{i}*S{i}/(K{i} + S{i})",
            f"on{i} = {on}; off{i} = {off}; V{i} = {most}; K{i} = {half}; S{i} = {start}",
        ]
    if antimony.loadAntimonyString("\n".join(lines)) < 0:
        raise RuntimeError(antimony.getLastError())
    return antimony.getSBMLString(antimony.getMainModuleName())


def _row(name: str, path: Path) -> tuple[str, ...]:
    ours = in_fresh_process(_with_sweep, path)
    row = (name, str(len(ours.final)), *map(duration, ours[:3]), "yes" if ours.is_stiff else "no")
    if not importlib.util.find_spec("roadrunner"):
        return (*row, "missing", "")
    seconds, final = in_fresh_process(_with_libroadrunner, path, list(ours.final))
    differences = np.array([ours.final[state] - value for state, value in final.items()])
    agrees = abs(differences).max() <= _AGREEMENT * max(map(abs, final.values()))
    return (*row, duration(seconds), number((ours.reading + ours.first_run) / seconds) if agrees else DIFFERENT)


def _with_sweep(path: Path) -> Ours:
    for name in ("libsbml", "numba", "sympy", "sweep.running", "sweep.analyses.integration"):
        importlib.import_module(name)
    reading, model = once(partial(sweep.Model.from_file, path))
    call = partial(sweep.run, model, analyses=[sweep.Integration(T_END, record=["final", "stiff"])], workers=1)
    with empty_kernel_cache():
        (first, ds), (later, _) = once(call), once(call)
    return Ours(reading, first, later, bool(ds.stiff), dict(zip(model.states, ds.final.values.tolist(), strict=True)))


def _with_libroadrunner(path: Path, states: list[str]) -> tuple[float, dict[str, float]]:
    """The time to load, compile and integrate, and the final values of those of the states that are species."""
    import roadrunner

    def first_result() -> roadrunner.RoadRunner:
        runner = roadrunner.RoadRunner(str(path))
        runner.integrator.maximum_num_steps = 1_000_000
        runner.simulate(0, T_END, 2)
        return runner

    seconds, runner = once(first_result)
    species = set(runner.model.getFloatingSpeciesIds()).intersection(states)
    return seconds, {x: runner[x if runner.getHasOnlySubstanceUnits(x) else f"[{x}]"] for x in species}
