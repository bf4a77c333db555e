"""Find the cheapest settings with which AUTO-07p is accurate enough, to be recorded in `cycle_problems`.

python -m benchmarks.cycle_ladder [PROBLEM ...]
"""

from __future__ import annotations

import itertools
import math
import resource
import subprocess
import sys

from benchmarks.cycle_problems import ACCURACY, CHECKED, CYCLE_PROBLEMS, Answer, CycleProblem, Settings
from benchmarks.peers.cycles_with_auto import Auto, compiled

_RUNGS = {
    "ntst": (5, 6, 8, 10, 12, 15, 20, 25, 30, 40, 50, 70),
    "ncol": (4, 5, 6, 7),
    "ds": (0.01, 0.1, 0.3, 1),
    "dsmax": (0.5, 1, 2, 4, 8, 16),
    "epsl": (1e-3, 1e-4, 1e-5, 1e-6, 1e-7),
    "epss": (1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8),
    "longest_period": (5.5, 6, 6.5, 7, 8),
}
_PATIENCE = 1  # second for a branch. On too coarse a mesh, AUTO goes on for minutes with NaN.


def _spent() -> float:
    """The processor time of all programs that this one has started."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


class _Search:
    """Keeps the cheapest accurate settings of those that it is offered."""

    def __init__(self, auto: Auto) -> None:
        self._auto = auto
        self._references = {line: auto.reference(line) for line in CHECKED}
        self._tried: dict[Settings, bool] = {}
        self.accurate: dict[Settings, float] = {}  # the seconds for a line

    @property
    def best(self) -> Settings:
        return min(self.accurate, key=self.accurate.__getitem__)

    def offer(self, settings: Settings) -> bool:
        """Whether a finer mesh would be of no use, as this one is accurate or already too slow."""
        if settings not in self._tried:
            self._tried[settings] = self._try(settings)
        return self._tried[settings]

    def _try(self, settings: Settings) -> bool:
        started = _spent()
        for count, (line, reference) in enumerate(self._references.items(), 1):
            try:
                answer = self._auto.solve(line, settings, _PATIENCE)
            except subprocess.SubprocessError:
                return False
            if not _is_accurate(answer, reference):
                return False
            if (seconds := (_spent() - started) / count) > 1.5 * min(self.accurate.values(), default=math.inf):
                return True
        self.accurate[settings] = seconds
        return True


def _is_accurate(answer: Answer, reference: Answer) -> bool:
    return max(answer.period_error(reference), answer.bifurcation_error(reference)) <= ACCURACY


def cheapest(problem: CycleProblem, auto: Auto) -> tuple[Settings, float]:
    """The settings, and their seconds for a line.

    Each degree and largest step gets its coarsest accurate mesh. Then one constant at a time is varied, until none
    gains.
    """
    search = _Search(auto)
    careful = problem.reference._replace(ds=0.1, epsl=1e-6, epss=1e-7)
    for ncol, dsmax in itertools.product(_RUNGS["ncol"][::-1], _RUNGS["dsmax"][:4]):
        any(search.offer(careful._replace(ntst=ntst, ncol=ncol, dsmax=dsmax)) for ntst in _RUNGS["ntst"])
    varied = [name for name in _RUNGS if math.isfinite(getattr(careful, name))]
    before = None
    while before != search.best:
        before = search.best
        for name in varied:
            for rung in _RUNGS[name]:
                search.offer(search.best._replace(**{name: rung}))
    return search.best, search.accurate[search.best]


if __name__ == "__main__":
    for chosen in sys.argv[1:] or CYCLE_PROBLEMS:
        with compiled(CYCLE_PROBLEMS[chosen]) as program:
            print("{}: {}, {:.3g} s a line".format(chosen, *cheapest(CYCLE_PROBLEMS[chosen], program)), flush=True)
