"""Find the period with which a model's equations depend on the time."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache

import numpy as np

from sweep.errors import InputError
from sweep.model.language import smoothness
from sweep.model.language import symbolic as sym
from sweep.model.language.symbolic import Expr
from sweep.model.language.system import System
from sweep.model.numeric.batch import Batch
from sweep.study.space import Space

_TURNS = {"sin": math.tau, "cos": math.tau, "tan": math.pi, "mod": 1.0, **dict.fromkeys(smoothness.STAIRCASES, 1.0)}
_MOST_MULTIPLE = 64  # of one term's period, within which the others must repeat too
_TRIALS = 64  # times at which the equations are compared with those a period later


@lru_cache(maxsize=64)
def _terms(system: System) -> list[tuple[float, Expr]]:
    """List the periodic functions of the time, such as sin(w*t + phi): each one's period in its argument, and w."""

    def each() -> Iterator[tuple[float, Expr]]:
        for part in sym.subexpressions(equation.slope for equation in system.equations):
            if (name := sym.head(part)) not in _TURNS or sym.TIME not in sym.symbols_in(argument := part.args[0]):
                continue
            if any(sym.head(x) in _TURNS and sym.TIME in sym.symbols_in(x) for x in sym.subexpressions([argument])):
                continue
            timed = [x for x in (argument.args if argument.is_Add else [argument]) if sym.TIME in sym.symbols_in(x)]
            degree, rate = smoothness.leading_term(sym.addition(*timed), frozenset()) or (0, sym.ZERO)
            rate = rate / part.args[1] if name == "mod" else rate
            if degree == 1 and sym.is_constant(rate) and not sym.indices_in(rate):
                yield _TURNS[name], rate

    with sym.as_typed():
        return list(each())


def term_periods(batch: Batch) -> np.ndarray:
    """Return the period of each periodic function of the time in the equations, as (terms, points)."""
    scope = batch.scope()
    periods = [np.broadcast_to(turn / abs(scope(rate)), batch.count) for turn, rate in _terms(batch.system)]
    return np.reshape(periods, (len(periods), batch.count))


def forcing_multiple(space: Space) -> float:
    """Return the period of a forced model, as a multiple of the first of its `term_periods`.

    The equations are compared at a few of the study's points. Raises InputError if they do not repeat.
    """
    shape = space.shapes[0]
    batch = space.geometry.values.examples(shape)
    with np.errstate(all="ignore"):
        periods = term_periods(batch)
        batch = batch.take(np.flatnonzero(is_usable := np.isfinite(periods).all(axis=0)))
        if len(periods) and batch.count:
            first, scales = periods[0, is_usable], space.geometry.scales(shape)
            ratios = (Fraction(x).limit_denominator(_MOST_MULTIPLE) for x in periods[:, is_usable][:, 0] / first[0])
            multiple = math.lcm(*(ratio.numerator for ratio in ratios))
            # A square or an absolute value halves the period of a sine.
            for share in (0.25, 0.5, 1.0) if 0 < multiple <= _MOST_MULTIPLE else ():
                if _repeats(batch, scales, share * multiple * first):
                    return share * multiple
    raise InputError(
        "this model depends on the time t, but no period was found with which it repeats, so it has no periodic orbits "
        "to follow. The time must enter through sin, cos, tan, mod or floor of a multiple of t, and several such terms "
        "must have a common period at every point of the study.",
        key=("bifurcations", "cycles"),
    )


def _repeats(batch: Batch, scales: np.ndarray, period: np.ndarray) -> bool:
    """Say whether the slopes are the same a period later, at some scattered times and states."""
    chance, many = np.random.default_rng(0), batch.repeated(_TRIALS)
    period, x = np.repeat(period, _TRIALS), scales[:, None] * chance.uniform(0.2, 1, (len(scales), many.count))
    time = period * chance.uniform(0, 4, many.count)
    now, later = many.slopes_with_error(x, time), many.slopes(x, time + period)
    return bool(np.isfinite(now.value).any() and not (abs(later - now.value) > 1e4 * now.radius).any())
