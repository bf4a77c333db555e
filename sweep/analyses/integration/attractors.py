"""Classify each trajectory's attractor, from the evidence that the kernel's observer `recurrence` gathers.

Each rule asks for positive evidence, and a trajectory that meets none is `transient`. docs/attractors.md gives the
rules in words. The evidence is of three kinds:

- Ranges. Five *marks* cut the window into quarters. Each notes every state's least and most since the mark before, and
  each population's *level*, which is its logarithm.
- A Poincaré section. A *return* is a crossing of it near its base point, and a *move* is the distance between two
  successive returns. A cycle is a fixed point of this return map.
- A tangent vector that obeys the variational equation. Its *stretching* is the logarithm of its growth, so stretching
  per time estimates the largest Lyapunov exponent.

Arrays have the points last: a record is (points,), or (states, points), with the marks or quarters in front.
"""

from __future__ import annotations

from enum import IntEnum
from typing import Any

import numpy as np

from sweep.analyses.integration import ring_buffers
from sweep_kernels.codes import Attractor
from sweep_kernels.integration.configuration import (
    LIFTED_LOGARITHM,
    MARK_SCALARS,
    MARK_VECTORS,
    MARKS,
    MEMORY,
    RETURN_SCALARS,
    RETURN_VECTORS,
    Settings,
    Trait,
    Traits,
)

RECORDS = ("attractor", "period", "lyapunov", "survivors", "lyapunov_spectrum")

_NOISE = 10.0  # in tolerances: motion below this may be the solver's error
_SETTLED = 1e-3  # the share of its size or range by which a state may yet move
_NEGLIGIBLE = 1e-4  # of its greatest value, for a population to count as gone
_CHAOTIC_STRETCHING, _NEUTRAL_STRETCHING = 8.0, 1e-3  # Lyapunov exponent times the window's length
_LOCKED_STRETCHING = 4.0  # e-folds by which a disturbance shrinks in half the window, on a phase-locked cycle
_EXACT = 1e-7  # of the shortest time between returns: how well a pattern must repeat if disturbances do not shrink
_OBLIQUE = 1e-3  # on a torus, the least squared sine of the angle between the tangent vector and the flow
_CHAOTIC_LOOPS, _TORUS_LOOPS = 8, 40  # the fewest crossings of the Poincaré section


class Doubt(IntEnum):
    """Why an attractor is `undecided`. It is not stored: a warning finds it by repeating a few runs."""

    NONE = 0
    REPELS = 1
    STOPPED = 2
    CORNER = 3  # two switches are met at one instant
    IRREGULAR = 4  # the returns come at unequal intervals
    INCOMMENSURATE = 5  # the period is no multiple of that of an event
    RARE_EVENT = 6  # the window holds too few periods of an event
    GRAZING = 7  # a threshold is crossed at next to no speed


def withdraw(results: dict[str, np.ndarray], where: np.ndarray, doubt: Doubt) -> None:
    """Relabel some points of `classify`'s results as `undecided`."""
    results["attractor"][where], results["doubt"][where] = Attractor.UNDECIDED, doubt
    results["period"][where] = results["survivors"][where] = np.nan


def evidence_arrays(points: int, states: int) -> dict[str, np.ndarray]:
    """Allocate the two arrays into which the kernel writes its evidence."""
    return {
        "marks": np.zeros((points, MARKS, len(MARK_SCALARS) + len(MARK_VECTORS) * states)),
        "returns": np.zeros((points, len(RETURN_SCALARS) + len(RETURN_VECTORS) * states)),
    }


class Evidence:
    """What the kernel observed of a batch of trajectories, and some quantities that follow from it.

    Each column that the kernel writes is an attribute, under its name in `MARK_SCALARS`, `MARK_VECTORS`,
    `RETURN_SCALARS` or `RETURN_VECTORS`. `noise` is the motion of each state that may be the solver's error.
    Parameters that events assign to are left out.
    """

    def __init__(
        self, marks: np.ndarray, returns: np.ndarray, settings: Settings, traits: Traits, has_atol: bool
    ) -> None:
        self.settings, flags = settings, traits.flags[traits.flags & Trait.DISCRETE == 0]
        self._named: dict[str, np.ndarray] = {}
        for array, scalars, vectors in ((marks, MARK_SCALARS, MARK_VECTORS), (returns, RETURN_SCALARS, RETURN_VECTORS)):
            array = np.ascontiguousarray(np.moveaxis(array, 0, -1))
            self._named |= {name: array[..., k, :] for k, name in enumerate(scalars)}
            columns = np.split(array[..., len(scalars) :, :], len(vectors), axis=-2)
            self._named |= {name: rows[..., : len(flags), :] for name, rows in zip(vectors, columns, strict=True)}
        self.is_alive = np.isfinite(self.level[-1])  # positive, and followed to a relative accuracy
        self.is_angle = (flags & Trait.ANGLE > 0)[:, None]
        self.may_be_logarithm = ((flags == 0) | (flags & Trait.SIPHON > 0))[:, None]
        self.size = np.maximum(self.most[-1], -self.least[-1])
        # An angle is as well known after many turns as after none.
        size, self.extent = (np.where(self.is_angle, np.minimum(x, 1), x) for x in (self.size, self.greatest))
        floor = settings.atol + (0 if has_atol else settings.rtol * MEMORY * self.extent)
        self.noise = _NOISE * (settings.rtol * size + np.where(self.is_alive, 0, floor) + self.blur)
        self.ranges = self.most[1:] - self.least[1:]  # over each quarter
        self.window = self.time[-1] - self.time[0]
        self.dying = _dying(self)

    def __getattr__(self, name: str) -> Any:
        return self._named[name]

    def allow_for(self, noise: np.ndarray) -> None:
        """Raise each state's `noise` to at least this much."""
        self.noise = np.fmax(self.noise, noise)

    def half(self, second: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return each state's least and greatest value over the first or the second half of the window."""
        quarters = slice(3, 5) if second else slice(1, 3)
        return self.least[quarters].min(axis=0), self.most[quarters].max(axis=0)

    def growth(self, first: int, last: int) -> np.ndarray:
        """Return each population's mean growth rate per capita between two marks."""
        return (self.level[last] - self.level[first]) / (self.time[last] - self.time[first])


def classify(
    e: Evidence, ok: np.ndarray, is_linearised: bool, return_times: np.ndarray | None
) -> dict[str, np.ndarray]:
    """Return the attractor records of each point by the rules alone, of which the first that holds decides.

    `ok` says which integrations succeeded. `cross_checks` then holds the records against each other, and against the
    Jacobian if `is_linearised`.
    """
    dying = e.dying
    measured = np.where(e.weighted_time > 0, e.weighted_stretching / e.weighted_time, np.nan)
    # The tangent vector misses a population that is nearly extinct, whose Lyapunov exponent is its rate of decline.
    lyapunov = np.fmax(measured, np.fmax.reduce(np.where(dying, e.growth(0, 4), np.nan), axis=0))
    longer = np.full(len(ok), np.nan) if return_times is None else _periods_of_several_returns(e, return_times)
    rules = {
        Attractor.FAILED: ~ok,
        Attractor.EQUILIBRIUM: _is_equilibrium(e, dying, is_linearised),
        Attractor.CYCLE: _is_cycle(e, dying) | np.isfinite(longer),
        Attractor.CHAOS: _is_chaos(e, dying, measured),
        Attractor.TORUS: _is_torus(e, dying),
    }
    attractor = np.select(list(rules.values()), list(rules), Attractor.TRANSIENT)

    least, most = e.half(second=True)
    is_zero = ~e.is_alive & (least == 0) & (most == 0)
    fades = ~e.is_alive & (e.size <= e.noise + np.where(attractor == Attractor.EQUILIBRIUM, 3 * e.ranges[-1], 0))
    survivors = np.where(attractor < Attractor.TRANSIENT, ~(dying | fades), np.where(is_zero & ok, 0, np.nan))
    return {
        "attractor": attractor,
        "period": np.where(attractor == Attractor.CYCLE, np.fmax(e.period, longer), np.nan),
        "lyapunov": np.where(ok, lyapunov, np.nan),
        "survivors": survivors.T,
        "doubt": np.full(len(ok), Doubt.NONE),
    }


def _dying(e: Evidence) -> np.ndarray:
    """Say which populations are dying out, (states, points).

    They are negligible, and their highest value falls from quarter to quarter without slowing.
    """
    highest = np.log(e.most[1:])
    is_far_gone = highest[-1] < LIFTED_LOGARITHM + 5  # below this, only the level goes on falling
    falls = np.where(is_far_gone, np.diff(e.level[1:], axis=0), np.diff(highest, axis=0))
    steady = (falls < 0).all(axis=0) & ((falls[-1] < -1) | (falls[-1] < 0.9 * falls[-2])) & (falls[-1] < -_SETTLED)
    # One that is waiting its turn in a heteroclinic cycle has started to climb again.
    is_falling = steady & (e.growth(3, 4) < 0)
    # A state that is never held as a logarithm stops falling when the states that feed it reach their floor.
    has_run_out = ~e.may_be_logarithm & (highest[-1] < LIFTED_LOGARITHM + 60)
    return e.is_alive & (e.most[-1] < _NEGLIGIBLE * e.greatest) & (is_falling | has_run_out)


def _is_equilibrium(e: Evidence, dying: np.ndarray, is_linearised: bool) -> np.ndarray:
    """Say whether every state is at rest, is converging geometrically or is dying, with no sign of repulsion."""
    stretching = e.stretching[4] - e.stretching[2]
    before, last = e.ranges[-2], e.ranges[-1]
    still = last <= e.noise
    # If its range at least halves each quarter, a state has no further to go than it went in the last one.
    scale = np.where(e.is_alive, e.size, e.extent)
    closing = (last <= 0.5 * before) & (last <= _SETTLED * scale) & (stretching < 0)
    never_moved = (e.ranges == 0).all(axis=(0, 1)) & (e.least[0] == e.most[0]).all(axis=0)
    is_climbing = e.is_alive & ~dying & (e.level[4] - e.level[3] > _SETTLED)
    # A spiralling tangent can be longer at one mark than at an earlier one, though it shrinks on average.
    repels = (stretching > 0.1) & (e.weighted_stretching >= 0)
    repels &= not is_linearised  # or else the Jacobian decides, in `cross_checks`
    return never_moved | ((still | closing | dying) & ~is_climbing).all(axis=0) & ~repels


def _moves(e: Evidence, dying: np.ndarray) -> np.ndarray:
    """Say whether some state that is not dying moves by far more than the noise, in the second half of the window."""
    least, most = e.half(second=True)
    return (~dying & (most - least > 100 * e.noise)).any(axis=0)


def _is_cycle(e: Evidence, dying: np.ndarray) -> np.ndarray:
    """Say whether the return map of the Poincaré section has reached a fixed point, or is converging fast to one.

    The time between returns and the populations' levels must repeat too, and returns must go on to the window's end.
    """
    repeats = (e.returns >= 2) & (abs(e.period - e.earlier_period) <= _SETTLED * e.period)
    to_the_end = e.time[-1] - e.return_time <= 1.01 * e.period
    # The mean contraction of the return map, and the sum of the geometric series of the moves that are yet to come.
    ratio = (e.last_move / e.first_move) ** (1 / (e.returns - 1))
    still_to_go = e.last_move * ratio / (1 - ratio)
    # A slow approach from alternate sides must not pass for a doubled period.
    closing = (e.last_move <= 0.5 * e.first_move) & (still_to_go <= np.minimum(_SETTLED, 0.05 * e.separation))
    levels_repeat = (~e.is_alive | dying | (abs(e.drift) <= 10 * _SETTLED)).all(axis=0)
    repeats &= e.alternations < 3  # the true period may be twice as long, with loops too close to tell from noise
    return repeats & to_the_end & ((e.last_move == 0) | closing) & levels_repeat & _moves(e, dying)


def _periods_of_several_returns(e: Evidence, times: np.ndarray) -> np.ndarray:
    """Find the period of each run whose returns come at unequal intervals that repeat, and NaN for any other run.

    A forced run can pass the same state, at the same velocity, at several phases of its forcing. The pattern must
    show three times over, and hold to the window's end. `times` is the ring buffer of return times, (points, length).
    """
    times = ring_buffers.in_order(times, e.returns)
    gaps = np.diff(times, axis=1)
    shortest, longest = np.fmin.reduce(gaps, axis=1), np.fmax.reduce(gaps, axis=1)
    # On a torus some pattern nearly repeats by chance. Only a run that forgets its disturbances gets the wider margin.
    contracts = (e.stretching[4] - e.stretching[2] < -_LOCKED_STRETCHING) | (e.has_collapsed > 0)
    allowed = np.where(contracts, _SETTLED, _EXACT) * shortest
    may_repeat = (e.time[-1] - e.return_time <= 1.01 * longest) & _moves(e, e.dying)
    may_repeat &= (~e.is_alive | e.dying | (abs(e.drift) <= 10 * _SETTLED)).all(axis=0)
    periods = np.full(len(times), np.nan)
    for size in range(times.shape[1] // 3, 1, -1):
        spans = times[:, size:] - times[:, :-size]
        repeats = (np.fmax.reduce(spans, axis=1) - np.fmin.reduce(spans, axis=1) <= allowed) & (e.returns >= 3 * size)
        periods = np.where(repeats & may_repeat, spans[:, -1], periods)
    return np.where(longest > (1 + 10 * _SETTLED) * shortest, periods, np.nan)


def _is_stationary(e: Evidence, dying: np.ndarray, share: float) -> np.ndarray:
    """Say whether each state spans the same range in both halves of the window, to within this share of it."""
    (least, most), (later_least, later_most) = e.half(second=False), e.half(second=True)
    room = share * np.maximum(most - least, later_most - later_least) + e.noise
    is_turning = e.is_angle & (np.minimum(most - least, later_most - later_least) > 2 * np.pi)
    return (dying | is_turning | ((abs(later_least - least) <= room) & (abs(later_most - most) <= room))).all(axis=0)


def _is_chaos(e: Evidence, dying: np.ndarray, exponent: np.ndarray) -> np.ndarray:
    """Say whether the largest Lyapunov exponent is clearly positive in both halves of the window.

    The motion must also be stationary, and cross the Poincaré section several times.
    """
    in_both_halves = (np.diff(e.stretching[::2], axis=0) >= _CHAOTIC_STRETCHING / 4).all(axis=0)
    stretches = (exponent * e.window >= _CHAOTIC_STRETCHING) & in_both_halves
    return stretches & (e.crossings >= _CHAOTIC_LOOPS) & _is_stationary(e, dying, 0.5) & _moves(e, dying)


def _is_torus(e: Evidence, dying: np.ndarray) -> np.ndarray:
    """Say whether the motion is quasiperiodic: stationary, with two Lyapunov exponents of zero and no period.

    One exponent is that of the flow's direction. The other is that of a tangent vector which neither stretches nor
    turns into the flow. The Poincaré section must be crossed many times, with close passes at irregular intervals.
    """
    # Weighted Birkhoff averages converge fast on a torus.
    # Near the onset of chaos one of the two may be small by chance, but hardly both.
    plain, skewed = (abs(total) / e.weighted_time * e.window for total in (e.weighted_stretching, e.skewed_stretching))
    bias = 0.1 * e.steps * e.settings.rtol  # the solver's, which cancels in the skewed average
    is_neutral = np.maximum(plain - bias, skewed) <= _NEUTRAL_STRETCHING
    is_neutral &= e.obliqueness[3:].max(axis=0) >= np.maximum(_OBLIQUE, 0.25 * e.obliqueness[1:3].max(axis=0))
    wanders = (e.crossings >= _TORUS_LOOPS) & (e.irregular_gaps >= 4)
    return is_neutral & wanders & _is_stationary(e, dying, 0.02) & _moves(e, dying)
