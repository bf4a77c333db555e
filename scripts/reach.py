"""Measure how many public model files sweep gets right, by running each and comparing it with its reference results.

FOLDER holds any of the corpora sbml-suite, biomodels and xpp, unpacked, or is one of them. docs/importing.md says
where they come from. Each file goes through `Model.from_file` and `sweep.run`, and has one of four outcomes:

  right    every value is within the corpus's tolerance
  refused  an InputError names what cannot be honoured
  failed   the run ended with another status than ok, took too long, or raised any other error
  wrong    it gave values, and some are not within the tolerance

The exit status is 1 if any is wrong.
"""

from __future__ import annotations

import argparse
import csv
import json
import multiprocessing
import multiprocessing.connection
import re
import sys
import time
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

import sweep

GROUPS = ("plain", "events", "events_hard", "comp", "biomodels", "xpp", "xpp_refuse")
OUTCOMES = ("right", "refused", "failed", "wrong")
AGREEMENT = {"biomodels": 1e-3, "xpp": 1e-3}  # of each column's largest value. The references are good to 1e-4
FLOOR = 1e-12  # the BioModels' references have an absolute tolerance of 1e-14 a step
FILES_PER_PROCESS = 25  # compiled kernels stay in memory


class Case(NamedTuple):
    group: str
    name: str
    path: Path
    start: float = 0  # the time of the reference's first row, which is t = 0 to sweep


class Reference(NamedTuple):
    times: np.ndarray
    values: dict[str, np.ndarray]
    tolerances: dict[str, np.ndarray | float]
    volumes: dict[str, tuple[str, int]]  # where a column is a species times a power of its compartment's size


def rows(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file, skipinitialspace=True))


def cases(folder: Path) -> Iterator[Case]:
    for corpus in (folder, *(folder / name for name in ("sbml-suite", "biomodels", "xpp"))):
        for row in rows(corpus / "index.csv") if (corpus / "index.csv").is_file() else ():
            if "case" in row:
                yield Case(row["group"], row["case"], corpus / row["case"] / row["sbml"])
            elif "id" in row:
                yield Case("biomodels", row["id"], corpus / f"{row['id']}.xml")
            else:
                yield Case("xpp", row["file"], corpus / row["file"], float(row["t0"] or 0))
        yield from (Case("xpp_refuse", path.name, path) for path in sorted(corpus.glob("refuse/*.ode")))


def columns(path: Path) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The times in a table of results, and its other columns by name."""
    with path.open(encoding="utf-8", newline="") as file:
        header, *lines = filter(None, csv.reader(file))  # by position, since a quantity may be called time too
    (_, times), *rest = ((x.strip(), np.array([float(line[k]) for line in lines])) for k, x in enumerate(header) if x)
    return times, dict(rest)


def volumes(path: Path, amounts: Iterable[str], concentrations: Iterable[str]) -> dict[str, tuple[str, int]]:
    """How to get each wanted amount or concentration from a species whose id stands for the other."""
    import libsbml

    document = libsbml.readSBMLFromFile(str(path))
    if document.isPackageEnabled("comp"):
        options = libsbml.ConversionProperties()
        options.addOption("flatten comp", True)
        options.addOption("performValidation", False)
        document.convert(options)
    model, found = document.getModel(), {}
    for names, is_wanted_as_amount in ((amounts, True), (concentrations, False)):
        for species in filter(None, map(model.getSpecies, names)):
            home = model.getCompartment(species.getCompartment())
            is_point = home.getSpatialDimensionsAsDouble() == 0 and not (home.getLevel() > 2 and home.isSetSize())
            if not is_point and species.getHasOnlySubstanceUnits() != is_wanted_as_amount:
                found[species.getId()] = home.getId(), 1 if is_wanted_as_amount else -1
    return found


def reference(case: Case) -> Reference:
    if case.group in AGREEMENT:
        times, values = columns(case.path.with_suffix(".csv"))
        if (auxiliary := case.path.with_suffix(".aux.csv")).is_file():
            values = columns(auxiliary)[1] | values
        tolerances = {name: AGREEMENT[case.group] * abs(x).max() + FLOOR for name, x in values.items()}
        sizes = volumes(case.path, (), values) if case.group == "biomodels" else {}
        return Reference(times - times[0], values, tolerances, sizes)
    times, values = columns(case.path.with_name(f"{case.name}-results.csv"))
    lines = case.path.with_name(f"{case.name}-settings.txt").read_text("utf-8").splitlines()
    settings = {key: text.replace(",", " ").split() for key, _, text in (line.partition(":") for line in lines)}
    absolute, relative = float(settings["absolute"][0]), float(settings["relative"][0])
    tolerances = {name: absolute + relative * abs(x) for name, x in values.items()}
    return Reference(times, values, tolerances, volumes(case.path, settings["amount"], settings["concentration"]))


def imported_name(case: Case, name: str) -> str:
    name = re.sub(r"\W", "_", name.lower()) if case.group == "xpp" else name
    return f"{name}_" if name in ("t", "for", "not") else name


def compare(case: Case, expected: Reference, found: dict[str, np.ndarray]) -> tuple[str, str]:
    """Judge the time courses `found`, which are by imported name."""
    for name, values in expected.values.items():
        got = found[imported_name(case, name)]
        with np.errstate(all="ignore"):
            if name in expected.volumes:
                home, power = expected.volumes[name]
                got = got * found[imported_name(case, home)] ** power
            is_close = np.isfinite(values) & (abs(got - values) <= expected.tolerances[name])
        if not (agrees := is_close | (got == values) | (np.isnan(got) & np.isnan(values))).all():
            k = agrees.argmin()
            return "wrong", f"{name} at t = {expected.times[k]:g} is {got[k]:.8g}, not {values[k]:.8g}"
    return "right", ""


def needed(case: Case, expected: Reference) -> list[str]:
    names = [*expected.values, *(home for home, _ in expected.volumes.values())]
    return list(dict.fromkeys(imported_name(case, name) for name in names))


def judge(case: Case, rtol: float) -> tuple[str, str]:
    from sweep.model import importers

    model = sweep.Model.from_file(case.path)
    if case.group == "xpp_refuse":
        return "wrong", "it was not refused"
    expected = reference(case)
    outputs = [name for name in needed(case, expected) if name not in model.states]
    settings = {"t_end": expected.times[-1], "times": expected.times, "rtol": rtol, "record": ["trajectory"]}
    if case.group == "xpp":
        settings["largest_step"] = importers.read(case.path).integration.get("largest_step")
    ds = sweep.run(
        model, analyses=sweep.Integration(**settings, **({"outputs": outputs} if outputs else {})), workers=1
    )
    if (status := sweep.labels(ds.status).item()) != "ok":
        return "failed", f"the status is {status}"
    found = {name: ds.trajectory.sel(state=name).values for name in model.states}
    return compare(case, expected, found | {name: ds.output_trajectory.sel(output=name).values for name in outputs})


def serve(connection: multiprocessing.connection.Connection, rtol: float) -> None:
    """Judge each case that arrives, in a process of its own."""
    warnings.simplefilter("ignore")
    while case := connection.recv():
        try:
            connection.send(judge(case, rtol))
        except sweep.InputError as error:
            connection.send(("refused", str(error).replace(f"{case.path.parent}/", "")))
        except Exception as error:
            connection.send(("failed", f"{type(error).__name__}: {error}"))


class Worker:
    def __init__(self, rtol: float) -> None:
        context = multiprocessing.get_context("spawn")
        self.connection, theirs = context.Pipe()
        self.process = context.Process(target=serve, args=(theirs, rtol), daemon=True)
        self.process.start()
        theirs.close()
        self.count = 0

    def give(self, case: Case) -> None:
        self.case, self.started, self.count = case, time.monotonic(), self.count + 1
        self.connection.send(case)

    def answer(self, seconds: float) -> tuple[str, str] | None:
        """The outcome, or None if there is none yet. A worker that has crashed or is too slow is ended."""
        try:
            if self.connection.poll():
                return self.connection.recv()
            if time.monotonic() - self.started < seconds:
                return None
            cause = f"it took more than {seconds:g} s"
        except (EOFError, OSError):
            cause = "the process crashed"
        self.end()
        return "failed", cause

    def end(self) -> None:
        self.process.kill()
        self.process.join()


def outcomes(pending: list[Case], processes: int, rtol: float, seconds: float) -> Iterator[tuple[Case, str, str]]:
    pending, busy, idle = pending[::-1], [], []
    while pending or busy:
        while pending and len(busy) < processes:
            busy.append(idle.pop() if idle else Worker(rtol))
            busy[-1].give(pending.pop())
        multiprocessing.connection.wait([worker.connection for worker in busy], timeout=1)
        for worker in list(busy):
            if answer := worker.answer(seconds):
                yield worker.case, *answer
                busy.remove(worker)
                if pending and worker.process.is_alive() and worker.count < FILES_PER_PROCESS:
                    idle.append(worker)
                else:
                    worker.end()


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("folder", type=Path, metavar="FOLDER")
    add("--group", action="append", choices=GROUPS, help="only this group; may be repeated")
    add("--only", nargs="+", metavar="NAME", help="only these files, such as 00026 or BIOMD0000000003")
    add("--every", type=int, default=1, metavar="N", help="only every Nth file of each group")
    add("--processes", type=int, default=1, metavar="N", help="how many files to run at once (default 1)")
    add("--results", type=Path, metavar="FILE", help="add each outcome to this file, and skip the files that it has")
    add("--again", action="append", default=[], choices=OUTCOMES, help="run the files with this outcome once more")
    add("--rtol", type=float, default=1e-9, help="the integration's tolerance (default 1e-9)")
    add("--seconds", type=float, default=600, help="after which a file has failed (default 600)")
    given = parser.parse_args()
    if min(given.every, given.processes) < 1:
        parser.error("--every and --processes must be at least 1")
    return given


def main() -> int:
    given = arguments()
    every = [case for case in cases(given.folder) if not given.only or case.name in given.only]
    chosen = [x for group in given.group or GROUPS for x in [y for y in every if y.group == group][:: given.every]]
    if not chosen:
        sys.exit(f"{given.folder} holds no such files.")
    lines = given.results.read_text("utf-8").splitlines() if given.results and given.results.exists() else []
    done = {(x["group"], x["name"]): (x["outcome"], x["detail"]) for x in map(json.loads, lines)}
    pending = [case for case in chosen if case[:2] not in done or done[case[:2]][0] in given.again]
    for count, (case, outcome, detail) in enumerate(outcomes(pending, given.processes, given.rtol, given.seconds), 1):
        done[case[:2]] = outcome, detail
        print(f"{count}/{len(pending)} {case.name} {outcome}", file=sys.stderr, flush=True)
        if given.results:
            with given.results.open("a", encoding="utf-8") as file:
                print(
                    json.dumps({"group": case.group, "name": case.name, "outcome": outcome, "detail": detail}),
                    file=file,
                )
    for case in chosen:
        if (found := done[case[:2]])[0] != "right":
            print(f"{case.group} {case.name} {found[0]}: {found[1].splitlines()[0]}")
    counts = Counter((case.group, done[case[:2]][0]) for case in chosen)
    print(f"\n| group | files | {' | '.join(OUTCOMES)} |\n|{' --- |' * (len(OUTCOMES) + 2)}")
    for group, files in Counter(case.group for case in chosen).items():
        print(f"| {group} | {files} | {' | '.join(str(counts[group, outcome]) for outcome in OUTCOMES)} |")
    return int(any(outcome == "wrong" for _, outcome in counts))


if __name__ == "__main__":
    sys.exit(main())
