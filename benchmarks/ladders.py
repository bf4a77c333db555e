"""Work-precision ladders, and the time that a solver needs to reach a given error."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass

from benchmarks.accuracy import Reference
from benchmarks.peers import Peer, Solve
from benchmarks.problems import Problem
from benchmarks.timing import once, race

ERRORS = (1e-6, 1e-9)  # at which solvers are compared
_LOOSEST, _FIRST, _TIGHTEST = 2, 6, 13  # tolerances, in digits


@dataclass
class Rung:
    solve: Solve
    error: float
    seconds: float  # a point


class Ladder:
    """One method at tolerances a decade apart, from loose to tight, far enough to span the wanted errors."""

    def __init__(
        self, peer: Peer, method: str, problem: Problem, side: int, reference: Reference, errors: Sequence[float]
    ) -> None:
        self.method, self.points = method, side**2

        def rung(digits: int) -> Rung:
            solve = peer.prepare(problem, method, 10.0**-digits, side)
            seconds, final = once(solve)
            return Rung(solve, reference.error(final.reshape(side, side, -1)), seconds / self.points)

        peer.prepare(problem, method, 10.0**-_FIRST, side)()  # to compile
        rungs = {_FIRST: rung(_FIRST)}
        while rungs[min(rungs)].error <= max(errors) and min(rungs) > _LOOSEST:
            rungs[min(rungs) - 1] = rung(min(rungs) - 1)
        while rungs[max(rungs)].error > min(errors) and max(rungs) < _TIGHTEST:
            rungs[max(rungs) + 1] = rung(max(rungs) + 1)
        self.rungs = [rungs[digits] for digits in sorted(rungs)]

    def around(self, error: float) -> list[Rung]:
        """The loosest rung that reaches the error, after the one before it if there is one to interpolate from."""
        for index, rung in enumerate(self.rungs):
            if rung.error <= error:
                before = self.rungs[index - 1]
                return [before, rung] if index and math.isfinite(before.error) else [rung]
        return []

    def seconds(self, error: float) -> float:
        """Interpolated in logarithms, and never extrapolated. Infinite if no rung reaches the error."""
        match self.around(error):
            case [loose, tight] if tight.error > 0 and loose.seconds < tight.seconds:
                share = math.log(loose.error / error) / math.log(loose.error / tight.error)
                return loose.seconds * (tight.seconds / loose.seconds) ** share
            case [*_, tight]:
                return tight.seconds
        return math.inf


def compile_seconds(peer: Peer, method: str, problem: Problem, side: int) -> float:
    """How much longer a method's first use takes than its second."""
    with getattr(peer, "uncached", nullcontext)():
        preparing, solve = once(lambda: peer.prepare(problem, method, 10.0**-_FIRST, side))
        return max(0.0, preparing + once(solve).seconds - once(solve).seconds)


def time_again(ladders: Sequence[Ladder], errors: Sequence[float], rounds: int) -> None:
    """Race the rungs that the times at these errors rest on."""
    chosen = {id(rung): (rung, ladder.points) for ladder in ladders for e in errors for rung in ladder.around(e)}
    timed = race([rung.solve for rung, _ in chosen.values()], rounds, warm_up=False)
    for (rung, points), (seconds, _) in zip(chosen.values(), timed, strict=True):
        rung.seconds = min(rung.seconds, seconds / points)
