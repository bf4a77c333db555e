"""sweep against other solvers, at matched achieved error."""

from __future__ import annotations

import math
import sys
from dataclasses import dataclass, field
from functools import partial
from statistics import geometric_mean

from benchmarks import figure, peers
from benchmarks.accuracy import Reference
from benchmarks.ladders import Ladder, compile_seconds, time_again
from benchmarks.options import Options
from benchmarks.problems import PROBLEMS, Problem
from benchmarks.tables import DIFFERENT, Table, at_least, duration, number

ERRORS = (1e-6, 1e-9)
NON_STIFF = ("lorenz", "omnivory", "hastings_powell", "ivlev", "shared_resource")
TARGETS = (  # the peer, the problems to average over, and the least ratio at each error
    ("heyoka", NON_STIFF, (2, 1.3)),
    ("diffrax", NON_STIFF, (10, 10)),
    ("numbalsoda", NON_STIFF, (10, 10)),
    ("numba", NON_STIFF, (None, None)),
    ("scipy", NON_STIFF, (None, None)),
    ("numbalsoda", ("robertson",), (4, 4)),
    ("numba", ("hodgkin_huxley",), (4, 4)),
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

    def auto_seconds(self, error: float) -> float:
        return next(ladder for ladder in self.ladders["sweep"] if ladder.method == "auto").seconds(error)


def run(options: Options) -> list[Table]:
    solvers = {name: peer for name in ("sweep", *options.peers) if (peer := peers.load(name))}
    names = filter(options.wants, (*NON_STIFF, "hodgkin_huxley", "robertson"))
    contests = {name: _contest(PROBLEMS[name], solvers, options) for name in names}
    times = [_times(contests, list(solvers), error) for error in ERRORS]
    ladders = {name: contest.ladders for name, contest in contests.items()}
    times[-1].figures["work-precision.png"] = partial(figure.draw, ladders, ERRORS)
    return [*times, _compilation(contests, list(solvers)), _references(contests), _targets(contests, options)]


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
        if name == "sweep" or any(ladder.seconds(error) < _CLOSE * contest.seconds(name, error) for error in ERRORS)
    ]
    time_again(close, ERRORS, options.rounds())
    return contest


def _times(contests: dict[str, Contest], solvers: list[str], error: float) -> Table:
    title = f"Time a point at a median error of {error:g}, with the best method, and as a multiple of sweep's:"
    table = Table(title, ("", "sweep", 'sweep, "auto"', *solvers[1:]))
    for name, contest in contests.items():
        ours = contest.seconds("sweep", error)
        if math.isinf(ours):
            table.rows.append((name, DIFFERENT, *[""] * len(solvers)))
            continue
        cells = [f"{duration(ours)} {contest.best('sweep', error).method}", _cell(contest.auto_seconds(error), ours)]
        for peer in solvers[1:]:
            best = contest.best(peer, error) if peer in contest.ladders else None
            cells.append(_cell(best.seconds(error), ours, f" {best.method}") if best else "no stiff method")
        table.rows.append((name, *cells))
    return table


def _cell(seconds: float, ours: float, method: str = "") -> str:
    if math.isinf(seconds):
        return "not reached"
    text = f"{duration(seconds)}{method}, {number(seconds / ours)}×"
    return f"**{text}, a loss**" if seconds < ours else text


def _compilation(contests: dict[str, Contest], solvers: list[str]) -> Table:
    compiled = [solver for solver in solvers if solver != "scipy"]
    table = Table("Seconds to compile one method, left out of the times above:", ("", *compiled))
    for name, contest in contests.items():
        seconds = contest.compile_seconds
        table.rows.append((name, *(f"{seconds[solver]:.2f}" if solver in seconds else "" for solver in compiled)))
    return table


def _references(contests: dict[str, Contest]) -> Table:
    table = Table("The reference against SciPy at its tightest, at one point:", ("", "difference", "verdict"))
    for name, contest in contests.items():
        table.rows.append((name, f"{contest.doubt:.0e}", "agrees" if contest.doubt < min(ERRORS) / 5 else DIFFERENT))
    return table


def _targets(contests: dict[str, Contest], options: Options) -> Table:
    header = ("peer", "problems", "error", "ratio", 'with "auto"', "target", "verdict")
    table = Table("The peer's time over sweep's; a geometric mean where there are several problems:", header)
    for peer, problems, bounds in TARGETS:
        names = [name for name in problems if name in contests]
        if not names or peer not in options.peers:
            continue
        label = "all non-stiff" if len(names) == len(NON_STIFF) else ", ".join(names)
        for error, bound in zip(ERRORS, bounds, strict=True):
            target = at_least(bound) if bound else None
            ratios, verdict = _mean_ratios([contests[name] for name in names], peer, error)
            if ratios and target:
                verdict = target.verdict(ratios[0]) if len(names) == len(problems) else "needs every problem"
            table.rows.append(
                (peer, label, f"{error:g}", *([*map(number, ratios)] or ["", ""]), str(target or ""), verdict)
            )
    return table


def _mean_ratios(contests: list[Contest], peer: str, error: float) -> tuple[list[float], str]:
    """To sweep's best method and to "auto"; or none, and the reason."""
    if peer not in contests[0].ladders:
        return [], "peer missing"
    times = [(each.seconds(peer, error), each.seconds("sweep", error), each.auto_seconds(error)) for each in contests]
    theirs, best, auto = map(geometric_mean, zip(*times, strict=True))
    return ([], "error not reached") if math.isinf(theirs + auto) else ([theirs / best, theirs / auto], "")
