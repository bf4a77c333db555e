"""Models with events: sweep at its default method and error control against other solvers, at matched error."""

from __future__ import annotations

import itertools
import math

from benchmarks import peers
from benchmarks.accuracy import Reference
from benchmarks.hybrid_problems import HYBRID_PROBLEMS, HybridProblem
from benchmarks.ladders import ERRORS, Ladder, time_again
from benchmarks.options import Options
from benchmarks.peers import events_with_scipy, with_sweep
from benchmarks.tables import Ratios, Table

_PEERS = ("heyoka", "scipy")


class _RestartedReference(Reference):
    """SciPy's DOP853 at its tightest tolerance, started again at each event."""

    def __init__(self, problem: HybridProblem, side: int) -> None:
        self._problem = problem
        self.final = events_with_scipy.prepare(problem, "DOP853", 3e-14, side)().reshape(side, side, -1)


def run(options: Options) -> list[Table]:
    table = Ratios("Time per point at a given median error, the peer with its best method:", "peer", "sweep")
    for name in filter(options.wants, HYBRID_PROBLEMS):
        problem = HYBRID_PROBLEMS[name]
        reference = _RestartedReference(problem, options.size(15, 1))
        ours = Ladder(with_sweep, "auto", problem, options.size(problem.side, 3), reference, ERRORS)
        for peer_name in filter(_PEERS.__contains__, options.peers):
            if not (peer := peers.load(peer_name, "events_")):
                table.skip(f"{name}, {peer_name}", "peer missing")
                continue
            side = options.size(peer.side(problem), 1)
            theirs = [Ladder(peer, method, problem, side, reference, ERRORS) for method in peer.methods(problem)]
            time_again([ours, *theirs], ERRORS, options.rounds(5))
            for _, grouped in itertools.groupby(theirs, lambda ladder: ladder.method.rpartition(",")[0]):
                _add_rows(table, f"{name}, {{:g}}, {peer_name}", list(grouped), ours)
    return [table]


def _add_rows(table: Ratios, heading: str, theirs: list[Ladder], ours: Ladder) -> None:
    """Add a row for each error, with the fastest of these ladders of one peer."""
    for error in ERRORS:
        seconds, method = min((ladder.seconds(error), ladder.method) for ladder in theirs)
        label = f"{heading.format(error)} {method}"
        if math.isinf(seconds):
            table.skip(label, "error not reached")
        else:
            table.add(label, seconds, ours.seconds(error), agrees=math.isfinite(ours.seconds(error)))
