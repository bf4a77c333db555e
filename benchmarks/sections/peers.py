"""sweep against other solvers, at matched achieved error."""

from __future__ import annotations

import math
import sys
from dataclasses import dataclass, field, replace
from functools import partial
from statistics import geometric_mean

from benchmarks import figure, peers
from benchmarks.accuracy import Reference
from benchmarks.ladders import ERRORS, Ladder, compile_seconds, time_again
from benchmarks.options import Options
from benchmarks.problems import PROBLEMS, Problem
from benchmarks.tables import DIFFERENT, Table, duration, number

TUNED_ON = ("lorenz", "omnivory", "hastings_powell", "ivlev", "shared_resource", "hodgkin_huxley")
HELD_OUT = ("seirs", "brusselator", "morris_lecar", "repressilator")
NON_STIFF = TUNED_ON + HELD_OUT
SUMMARIES = (  # the peer, the problems and what to call them, and how to sum up their ratios
    ("heyoka", NON_STIFF, "all non-stiff", geometric_mean),
    ("heyoka", NON_STIFF, "the least favourable", min),
    ("heyoka", HELD_OUT, "the four held out", geometric_mean),
    ("diffrax", NON_STIFF, "all non-stiff", geometric_mean),
    ("numbalsoda", NON_STIFF, "all non-stiff", geometric_mean),
    ("numba", NON_STIFF, "all non-stiff", geometric_mean),
    ("scipy", NON_STIFF, "all non-stiff", geometric_mean),
    ("numbalsoda", ("robertson",), "robertson", min),
    ("numba", ("hodgkin_huxley",), "hodgkin_huxley", min),
)
_CLOSE = 1.5  # a method this near to its solver's best is timed again


@dataclass
class Contest:
    """All solvers on one problem."""

    doubt: float  # of the reference
    ladders: dict[str, list[Ladder]] = field(default_factory=dict)
    compile_seconds: dict[str, float] = field(default_factory=dict)

    def best(self, solver: str, error: float) -> Ladder:
        return min(self.ladders[solver], key=lambda ladder: ladder.seconds(error))

    def seconds(self, solver: str, error: float) -> float:
        return self.best(solver, error).seconds(error)


def run(options: Options) -> list[Table]:
    solvers = {name: peer for name in ("sweep", *options.peers) if (peer := peers.load(name))}
    names = filter(options.wants, (*NON_STIFF, "robertson"))
    contests = {name: _contest(PROBLEMS[name], solvers, options) for name in names}
    times = [_times(contests, list(solvers), error) for error in ERRORS]
    ladders = {name: contest.ladders for name, contest in contests.items()}
    times[-1].figures["work-precision.png"] = partial(figure.draw, ladders, ERRORS)
    return [*times, _compilation(contests, list(solvers)), _references(contests), _summary(contests, options)]


def against_heyoka(options: Options) -> list[Table]:
    """The ratios to heyoka alone, without the times."""
    solvers = {name: peer for name in ("sweep", "heyoka") if (peer := peers.load(name))}
    if "heyoka" not in options.peers or len(solvers) < 2:
        return []
    contests = {name: _contest(PROBLEMS[name], solvers, options) for name in filter(options.wants, NON_STIFF)}
    return [_summary(contests, replace(options, peers=("heyoka",)))]


def _contest(problem: Problem, solvers: dict[str, peers.Peer], options: Options) -> Contest:
    print(f"{problem.name} ...", file=sys.stderr, flush=True)
    reference = Reference(problem, options.size(15, 3))
    contest = Contest(reference.doubt())
    for name, peer in solvers.items():
        if methods := peer.methods(problem):
            side = options.size(peer.side(problem), 1 if name == "scipy" else 3)
            contest.compile_seconds[name] = compile_seconds(peer, methods[0], problem, side)
            contest.ladders[name] = [Ladder(peer, method, problem, side, reference, ERRORS) for method in methods]
    close = [
        ladder
        for name, ladders in contest.ladders.items()
        for ladder in ladders
        if any(ladder.seconds(error) < _CLOSE * contest.seconds(name, error) for error in ERRORS)
    ]
    time_again(close, ERRORS, options.rounds(5))
    return contest


def _times(contests: dict[str, Contest], solvers: list[str], error: float) -> Table:
    title = f"sweep's time per point at a median error of {error:g}, and each peer's best as a multiple of it:"
    table = Table(title, ("", *solvers))
    for name, contest in contests.items():
        ours = contest.seconds("sweep", error)
        if math.isinf(ours):
            table.rows.append((name, DIFFERENT, *[""] * (len(solvers) - 1)))
            continue
        cells = [duration(ours)]
        for peer in solvers[1:]:
            best = contest.best(peer, error) if peer in contest.ladders else None
            cells.append(_cell(best.seconds(error), ours, best.method) if best else "no stiff method")
        table.rows.append((name, *cells))
    return table


def _cell(seconds: float, ours: float, method: str) -> str:
    if math.isinf(seconds):
        return "not reached"
    text = f"{number(seconds / ours)}× ({duration(seconds)}, {method})"
    return f"**{text}, a loss**" if seconds < ours else text


def _compilation(contests: dict[str, Contest], solvers: list[str]) -> Table:
    compiled = [solver for solver in solvers if solver != "scipy"]
    table = Table("Seconds to compile one method, left out of the times above:", ("", *compiled))
    for name, contest in contests.items():
        seconds = contest.compile_seconds
        table.rows.append((name, *(f"{seconds[solver]:.2f}" if solver in seconds else "" for solver in compiled)))
    return table


def _references(contests: dict[str, Contest]) -> Table:
    table = Table("The reference against SciPy at its tightest, at one point:", ("", "difference", "outcome"))
    for name, contest in contests.items():
        table.rows.append((name, f"{contest.doubt:.0e}", "agrees" if contest.doubt < min(ERRORS) / 5 else DIFFERENT))
    return table


def _summary(contests: dict[str, Contest], options: Options) -> Table:
    header = ("peer", "problems", "error", "ratio", "")
    table = Table("The peer's time over sweep's; a geometric mean where there are several problems:", header)
    for peer, problems, label, sum_up in SUMMARIES:
        chosen = [contests[name] for name in problems if name in contests]
        if not chosen or peer not in options.peers:
            continue
        for error in ERRORS:
            ratio = ""
            if peer not in chosen[0].ladders:
                remark = "peer missing"
            elif any(math.isinf(each.seconds(solver, error)) for each in chosen for solver in (peer, "sweep")):
                remark = "error not reached"
            else:
                value = sum_up([each.seconds(peer, error) / each.seconds("sweep", error) for each in chosen])
                ratio, remark = number(value), "" if len(chosen) == len(problems) else "needs every problem"
            table.rows.append((peer, label, f"{error:g}", ratio, remark))
    return table
