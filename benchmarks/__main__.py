"""Measure sweep's speed, as ratios in one run."""

from __future__ import annotations

import argparse
import importlib
import sys
import time
from pathlib import Path

from benchmarks import cores
from benchmarks.options import PEERS, Options

SECTIONS = ("peers", "events", "kinetics", "kernels", "stability", "cycles", "avx2", "scale", "waiting", "importing")
SECTIONS += ("explorer",)


def _arguments() -> argparse.Namespace:
    from benchmarks.hybrid_problems import HYBRID_PROBLEMS
    from benchmarks.problems import PROBLEMS

    problems = [*PROBLEMS, *HYBRID_PROBLEMS]
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
    add = parser.add_argument
    add("sections", nargs="*", metavar="SECTION", help=f"any of {', '.join(SECTIONS)}; by default all")
    add("--only", action="append", default=[], metavar="PROBLEM", help=f"any of {', '.join(problems)}; may be repeated")
    add("--peer", action="append", default=[], choices=PEERS, help="run just this peer beside sweep; may be repeated")
    add("--file", action="append", default=[], type=Path, help="an SBML file to add to importing; may be repeated")
    add("--models", type=Path, metavar="FOLDER", help="SBML files with an index.csv, which kinetics needs")
    add("--quick", action="store_true", help="tiny sizes, to check the suite: the times mean nothing")
    add("--write", action="store_true", help="rewrite these sections' tables and figures in docs/")
    arguments = parser.parse_args()
    for given, known in ((arguments.sections, SECTIONS), (arguments.only, problems)):
        if unknown := [name for name in given if name not in known]:
            parser.error(f"'{unknown[0]}' is not one of {', '.join(known)}")
    if arguments.write and (arguments.quick or arguments.only or arguments.peer):
        parser.error("--write takes whole sections at full size: leave out --quick, --only and --peer")
    for path in filter(None, [*arguments.file, arguments.models and arguments.models / "index.csv"]):
        if not path.is_file():
            parser.error(f"there is no file {path}")
    return arguments


def main() -> int:
    cores.pin()  # before any library starts its threads
    from benchmarks import page

    arguments = _arguments()
    peers = tuple(arguments.peer) or PEERS
    options = Options(arguments.quick, tuple(arguments.only), peers, tuple(arguments.file), arguments.models)
    print(page.conditions() + "\nQuick run: the times mean nothing." * options.quick, flush=True)
    status = 0
    for name in arguments.sections or SECTIONS:
        started = time.perf_counter()
        print(f"\n## {name}", flush=True)
        tables = [table for table in importlib.import_module(f"benchmarks.sections.{name}").run(options) if table.rows]
        for table in tables:
            print(f"\n{table.markdown()}")
        print(f"\n({name} took {time.perf_counter() - started:.0f} s)", flush=True)
        if not all(table.is_sound for table in tables):
            print(f"error: answers differ in {name}." + " It was not written." * arguments.write, file=sys.stderr)
            status = 1
        elif arguments.write and tables:
            page.rewrite(name, tables)
    return status


if __name__ == "__main__":
    sys.exit(main())
