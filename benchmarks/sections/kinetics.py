"""Stiff reaction networks: sweep at its default method and error control against libroadrunner, at matched error."""

from __future__ import annotations

import math
import sys
import warnings
from statistics import geometric_mean
from typing import cast

import numpy as np

import sweep
from benchmarks import kinetic_problems, peers
from benchmarks.accuracy import Reference
from benchmarks.kinetic_problems import SAMPLES, KineticProblem
from benchmarks.ladders import ERRORS, Ladder, time_again
from benchmarks.options import Options
from benchmarks.peers import Peer, Solve
from benchmarks.problems import coarsened
from benchmarks.tables import DIFFERENT, Table, duration, number

_SIDE = 3  # of the reference's grid


class _TightReference(Reference):
    """The peer's samples at its tightest tolerance that works. An error is relative to the state's largest sample."""

    def __init__(self, problem: KineticProblem, peer: Peer) -> None:
        for tolerance in (1e-14, 1e-13, 1e-12, 1e-11, 1e-10, 1e-9):
            self.final = peer.prepare(problem, "atol 1e-6", tolerance, _SIDE)().reshape(_SIDE, _SIDE, SAMPLES + 1, -1)
            if np.isfinite(self.final).all():
                break
        self.least_error = 1000 * tolerance  # that it can vouch for
        self._scale = np.maximum(np.abs(self.final).max(axis=(0, 1, 2)), 1e-300)

    def error(self, final: np.ndarray) -> float:
        if np.mean(~np.isfinite(final).all(axis=-1)) > 0.01:
            return math.inf
        errors = np.abs(coarsened(final, _SIDE).reshape(self.final.shape) - self.final) / self._scale
        return float(np.median(errors.max(axis=(2, 3))))


class _Sweep:
    """All of `sweep.run`, given nothing but `rtol`."""

    def prepare(self, problem: KineticProblem, method: str, tolerance: float, side: int) -> Solve:
        columns = [problem.model.states.index(state) for state in problem.compared]
        settings = {"method": method, "rtol": tolerance, "record": ["trajectory"], "times": problem.times}
        problem.integrate(_SIDE, **settings)  # to compile
        return lambda: problem.integrate(side, **settings)["trajectory"].values[..., columns]


def run(options: Options) -> list[Table]:
    header = ("model", "states", *(f"{name}, {error:g}" for error in ERRORS for name in ("peer", "sweep", "ratio")))
    table = Table("Time per point at a given median error:", header)
    summary = Table("libroadrunner's time over sweep's:", ("", "error", "ratio"))
    peer = peers.load("libroadrunner", "kinetics_") if "libroadrunner" in options.peers else None
    if not (peer and options.models):
        print("kinetics needs --models and the peer libroadrunner.", file=sys.stderr)
        return []
    ratios: dict[float, list[float]] = {error: [] for error in ERRORS}
    for path, t_end in list(kinetic_problems.stiff_models(options.models))[: 1 if options.quick else None]:
        print(f"{path.stem} ...", file=sys.stderr, flush=True)
        try:
            problem = kinetic_problems.load(path, t_end)
        except sweep.InputError:
            table.rows.append((path.stem, "refused", *[""] * (len(header) - 2)))
            continue
        cells = []
        for error, (theirs, ours) in zip(ERRORS, _race(problem, peer, options), strict=True):
            if math.isinf(theirs):  # then the reference is no more accurate than that either
                cells += ["not reached", "", ""]
                continue
            is_wrong = math.isinf(ours) and error == max(ERRORS)
            cells += [duration(theirs), DIFFERENT if is_wrong else duration(ours), number(theirs / ours)]
            ratios[error].append(theirs / ours)
        table.rows.append((path.stem, str(len(problem.model.states)), *cells))
    for error, each in ratios.items():
        mean = geometric_mean(each) if min(each, default=0) else 0.0
        for name, ratio in ((f"geometric mean of {len(each)}", mean), ("least", min(each, default=0))):
            summary.rows.append((name, f"{error:g}", number(ratio)))
    return [table, summary]


def _side(problem: KineticProblem) -> int:
    """Of a grid that is large enough to hide sweep's cost for each call."""
    steps = float(problem.integrate(_SIDE, record=["trajectory"], times=problem.times)["steps"].mean())
    return next((side for side in (15, 27) if side**2 * steps * len(problem.model.states) > 1e7), problem.side)


def _race(problem: KineticProblem, peer: Peer, options: Options) -> list[tuple[float, float]]:
    """For each error, the seconds a point of the peer's better setting and of sweep."""
    reference = _TightReference(problem, peer)
    theirs = [Ladder(peer, method, problem, peer.side(problem), reference, ERRORS) for method in peer.methods(problem)]
    with warnings.catch_warnings(action="ignore"):
        ours = Ladder(cast(Peer, _Sweep()), "auto", problem, options.size(_side(problem), _SIDE), reference, ERRORS)
        time_again([ours, *theirs], ERRORS, options.rounds(2))
    best = [
        min(ladder.seconds(error) for ladder in theirs) if error > 0.99 * reference.least_error else math.inf
        for error in ERRORS
    ]
    return list(zip(best, map(ours.seconds, ERRORS), strict=True))
