"""Time this checkout against an earlier commit, on the benchmarks' problems, to show what a change costs.

    .venv/bin/python benchmarks/against_commit.py COMMIT [--rounds 7] [--only TEXT]

Each version runs in a process of its own, on the same core. They take turns, and the best time of each counts.
"""

from __future__ import annotations

import argparse
import os
import runpy
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

ROOT = Path(__file__).parents[1]


def cases() -> dict[str, Callable[[], object]]:
    """Name what is timed. It uses only the public interface, which every version has."""
    import sweep

    module = runpy.run_path(str(ROOT / "benchmarks" / "problems.py"))
    problems, run, listed = module["PROBLEMS"], module["run"], {}
    for name, problem in problems.items():
        integrate = partial(problem.integrate, problem.side)
        listed[f"{name}, default tolerances"] = integrate
        listed[f"{name}, atol given"] = partial(integrate, atol=1e-6 * problem.atol_share)
    for name in ("lorenz", "omnivory", "hastings_powell"):
        integrate = partial(problems[name].integrate, 135)
        listed[f"{name}, fixed rk4"] = partial(integrate, step=problems[name].t_end / 2000)
        listed[f"{name}, default records"] = partial(integrate, record=["final", "minimum", "maximum", "mean"])
    for name in ("omnivory", "hastings_powell", "rosenzweig_macarthur"):
        records = ["final", "attractor", "period", "lyapunov"]
        listed[f"{name}, attractors"] = partial(problems[name].integrate, 45, t_end=4000, record=records)
    for name, side in (("omnivory", 1000), ("rosenzweig_macarthur", 400)):
        listed[f"{name}, stability map"] = partial(
            run, problems[name].model, problems[name].grid(side), sweep.Stability()
        )
    toggle = sweep.Model("u' = a/(1 + v^n) - u\nv' = a/(1 + u^n) - v")
    grid = {"n": {"from": 1.5, "to": 4, "points": 200}, "a": {"from": 1, "to": 1000, "points": 200, "scale": "log"}}
    listed["toggle switch, stability map"] = partial(run, toggle, grid, sweep.Stability())
    return listed


def serve() -> None:
    """Print the names of the cases, and then time each one that is asked for on standard input."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    listed = cases()
    print(*listed, sep=";", flush=True)
    for line in sys.stdin:
        started = time.perf_counter()
        listed[line.strip()]()
        print(time.perf_counter() - started, flush=True)


def server(tree: Path) -> subprocess.Popen[str]:
    """Start a process that imports sweep from this folder."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tree), str(tree / "kernels")])}
    command = [sys.executable, "-W", "ignore", "-P", __file__, "--serve"]
    return subprocess.Popen(command, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def ask(process: subprocess.Popen[str], case: str | None) -> str:
    """Send a server a case, if one is given, and return its next line."""
    assert process.stdin and process.stdout
    if case:
        print(case, file=process.stdin, flush=True)
    return process.stdout.readline().strip()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("commit")
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--only", default="", help="time only the cases whose name holds this text")
    options, ratios = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", options.commit], cwd=ROOT, stdout=subprocess.PIPE, check=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        with server(Path(folder)) as before, server(ROOT) as after:
            names, _ = ask(before, None).split(";"), ask(after, None)
            print("| case | before, ms | after, ms | after / before |\n| --- | --- | --- | --- |")
            for case in (name for name in names if options.only in name):
                rounds = [[float(ask(process, case)) for process in (before, after)] for _ in range(1 + options.rounds)]
                old, new = map(min, zip(*rounds[1:], strict=True))  # the first round compiles
                ratios.append(new / old)
                print(f"| {case} | {1e3 * old:.1f} | {1e3 * new:.1f} | {new / old:.2f} |", flush=True)
    print(f"\ngeometric mean: {statistics.geometric_mean(ratios):.2f}")


if __name__ == "__main__":
    serve() if sys.argv[1:] == ["--serve"] else main()
