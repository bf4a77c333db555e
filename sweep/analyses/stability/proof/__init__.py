"""Find every equilibrium on a face, with a proof that there is no other.

`equations` writes the face's equations as a `graph`, `elimination` solves for the states in which they are linear, and
`recording` puts what is left on a tape for `sweep_kernels.stability.branch_and_prune`. `Prover` runs those steps.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Hashable, Iterator
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from sweep.analyses.stability import faces
from sweep.analyses.stability.proof import equations, recording
from sweep.analyses.stability.proof.elimination import ANY_SIGN, NONZERO, POSITIVE, Eliminator, Signs
from sweep.analyses.stability.proof.graph import Graph, Node, TooLarge, pairs, reachable
from sweep.model.geometry import Geometry
from sweep.model.language import symbolic as sym
from sweep.model.language.symbolic import Expr
from sweep.model.numeric.batch import Batch
from sweep.model.numeric.scope import ARRAY_BALLS
from sweep.model.numeric.shape import Shape
from sweep_kernels.arithmetic.ball import EPSILON, Ball
from sweep_kernels.stability.branch_and_prune import Domain, Enclosures, enclose
from sweep_kernels.stability.branch_and_prune.tape import Tape

MOST_STATES, MOST_UNKNOWNS = 40, 6  # on a face, before and after elimination
_NUMBERS_AT_A_TIME = 2**21  # of results


class Problem(NamedTuple):
    """A face of one shape of a study, and the part of it in which equilibria count. Each tuple has all the states."""

    geometry: Geometry
    shape: Shape
    present: tuple[bool, ...]
    low: tuple[float, ...]
    high: tuple[float, ...]
    scales: tuple[float, ...]
    poles: tuple[Expr, ...]


class Roots(NamedTuple):
    """The roots on a face, as a flat list that is sorted by the points they belong to."""

    owners: np.ndarray
    low: np.ndarray  # (roots, states)
    high: np.ndarray
    proven: np.ndarray  # whether this holds exactly one root. Otherwise it is a place that could not be settled
    complete: np.ndarray  # (points,): whether all are proven, and so is that there is no other
    overflows: np.ndarray  # (points,): whether the search stopped for lack of places
    work: np.ndarray  # (points,): about how many interval operations it took

    def centres(self) -> np.ndarray:
        """Return a point in each root's box: its middle, but 0 for a state that may be 0."""
        return np.where((self.low <= 0) & (self.high >= 0), 0, self.low / 2 + self.high / 2)


class _Reduction(NamedTuple):
    """A face's tape, which is valid wherever some constants have the signs that the elimination relied on."""

    assumed: dict[Node, Signs]
    tape: Tape | None  # None if the face is beyond the limits
    keys: list[Hashable]
    domain: Domain | None  # of the tape's unknowns


@lru_cache(maxsize=4096)
def prover_for(problem: Problem) -> Prover:
    """Return the prover of a face. It is kept, since its symbolic work serves every chunk."""
    return Prover(problem)


class Prover:
    """The interval search on one face."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.present = problem, np.array(problem.present)
        self.low, self.high = np.array(problem.low), np.array(problem.high)
        self.is_positive = faces.invariant(problem.shape) & (self.low == 0)
        self._reductions: list[_Reduction] = []
        self._lock = threading.Lock()

    @np.errstate(all="ignore")
    def search(self, batch: Batch, places: int, work: int, stop: np.ndarray) -> Roots:
        """Enclose up to `places` roots at each point, with about `work` interval operations for each at most."""
        size = batch.shape.count
        complete, overflows, spent = (np.zeros(batch.count, kind) for kind in (bool, bool, int))
        parts = [(np.zeros(0, int), np.zeros((0, size, 2)), np.zeros(0, bool))]
        step = max(1, _NUMBERS_AT_A_TIME // (places * size))
        for (_, tape, keys, domain), group in self._by_reduction(batch) if self.present.sum() <= MOST_STATES else ():
            for points in (group[start : start + step] for start in range(0, len(group), step)) if tape else ():
                assert tape is not None and domain is not None
                inputs = self._inputs(batch.take(points), keys)
                is_sound = ~np.isnan(inputs).any(axis=(1, 2))
                points, found = points[is_sound], self._enclose(tape, inputs[is_sound], domain, places, work, stop)
                complete[points], overflows[points] = found.complete, found.found > places
                spent[points] = found.used * _work_per_box(tape)
                owners, columns = np.nonzero(np.arange(places) < found.found[:, None])
                parts.append((points[owners], found.roots[owners, columns], found.proven[owners, columns]))
        owners, ends, proven = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        order = np.argsort(owners, kind="stable")
        order = order[~self._is_a_pole(batch, owners, ends)[order]]
        return Roots(owners[order], ends[order, :, 0], ends[order, :, 1], proven[order], complete, overflows, spent)

    def _is_a_pole(self, batch: Batch, owners: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Say which boxes are a point where the slopes read 0/0 and do not tend to zero, as x/|x|^3 at the origin.

        The kernel takes 0 times anything for 0, so that it keeps a root such as that of x*log(x). Whether the slopes
        tend to zero is judged from two distances along one ray. `ends` is (boxes, states, low and high).
        """
        is_pole, is_zero = np.zeros(len(owners), bool), (ends == 0).all(axis=2) & self.present
        if len(rows := np.flatnonzero(is_zero.any(axis=1))):
            own, x = batch.take(owners[rows]), ends[rows].mean(axis=2).T
            ray = np.where(self.high > 0, 1, -1) * self.problem.scales / (1 + 0.618 * np.arange(len(x)))
            at, near, far = (
                own.slopes_with_error(x + share * (ray * is_zero[rows]).T) for share in (0.0, 1e-60, 1e-20)
            )
            stays_large = (near.positive | near.negative) & (abs(near.value) > 0.9 * abs(far.value))
            is_pole[rows] = (~np.isfinite(at.value) & stays_large).any(axis=0)
        return is_pole

    def _enclose(
        self, tape: Tape, inputs: np.ndarray, domain: Domain, places: int, work: int, stop: np.ndarray
    ) -> Enclosures:
        """Run the kernel. Where it leaves boxes open, try again with the zero of each unknown set apart.

        That settles a root at the origin which is multiple, or has no Jacobian, as that of x^0.3 - x.
        """
        most_boxes = max(1, work // _work_per_box(tape))
        found = enclose(tape, inputs, domain, places, most_boxes, stop)
        has_zero = (domain.low <= 0) & (domain.high >= 0) & ~domain.is_positive
        again = np.flatnonzero(~found.complete & (found.used < most_boxes // 4) & (found.found <= places))
        if len(again) and has_zero.any() and len(tape.free) <= 3:
            second = enclose(tape, inputs[again], domain._replace(parts_at_zero=has_zero), places, most_boxes, stop)
            for array, values in zip(found, second, strict=True):
                array[again[second.complete]] = values[second.complete]
        return found

    def _by_reduction(self, batch: Batch) -> Iterator[tuple[_Reduction, np.ndarray]]:
        """Group the points by the reduction that suits them, and make those that are missing.

        A reduction follows from the signs that it asks for, so no point suits two, whichever was made first.
        """
        left, number = np.arange(batch.count), 0
        while len(left):
            with self._lock:
                if is_new := number == len(self._reductions):
                    self._reductions.append(self._reduce(batch.take(left[:1])))
            reduction, suits, values = (
                self._reductions[number],
                np.ones(len(left), bool),
                _Values(self, batch.take(left)),
            )
            for node, signs in reduction.assumed.items():
                sign = values.sign(node)
                suits &= sign == 0 if signs == ANY_SIGN else np.isin(sign, list(signs))
            suits[0] |= is_new
            if suits.any():
                yield reduction, left[suits]
            left, number = left[~suits], number + 1

    def _reduce(self, point: Batch) -> _Reduction:
        """Eliminate what can be eliminated at one point, and record the rest."""
        (geometry, shape, *_, poles), graph = self.problem, Graph()
        here, elsewhere = _Values(self, point), _Values(self, geometry.values.examples(shape))
        assumed: dict[Node, Signs] = {}

        def constant_signs(node: Node) -> Signs:
            """Rely on a sign only if it is the same at the study's example points, to keep the reductions few."""
            sign, is_mixed = int(here.sign(node)[0]), set(elsewhere.sign(node).tolist()) >= NONZERO
            assumed[node] = ANY_SIGN if not sign else NONZERO if is_mixed else frozenset([sign])
            return assumed[node]

        limits = {k: (self.low[k], self.high[k], self.is_positive[k]) for k in np.flatnonzero(self.present).tolist()}
        state_signs = {
            k: frozenset(s for s, can in ((-1, low < 0), (0, low <= 0 <= high and not is_open), (1, high > 0)) if can)
            for k, (low, high, is_open) in limits.items()
        }
        try:
            face = equations.on_face(graph, shape, self.present, geometry.totals(shape), poles)
            system = Eliminator(graph, state_signs, constant_signs).reduce(face)
            signs = [state_signs.get(k, ANY_SIGN) for k in range(shape.count)]  # which the eliminator has narrowed
            low = np.where([-1 in x for x in signs], self.low, np.maximum(self.low, 0))
            high = np.where([1 in x for x in signs], self.high, np.minimum(self.high, 0))
            is_positive, free = np.array([x == POSITIVE for x in signs]), np.array(system.unknowns, int)
            fields = low, high, is_positive, np.zeros(shape.count, bool), np.array(self.problem.scales)
            if len(system.unknowns) <= MOST_UNKNOWNS:
                return _Reduction(
                    assumed, *recording.record(graph, system, low, high), Domain(*(x[free] for x in fields))
                )
        except (TooLarge, ArithmeticError, RecursionError):
            pass
        return _Reduction(assumed, None, [], None)

    def _inputs(self, batch: Batch, keys: list[Hashable]) -> np.ndarray:
        """Evaluate a tape's inputs as intervals, (points, inputs, low and high). One that is not finite is NaN."""
        inputs, values = np.empty((batch.count, len(keys), 2)), _Values(self, batch)
        for k, key in enumerate(keys):
            if isinstance(key, float) and math.isinf(key):
                inputs[:, k] = key
                continue
            ball = values.of_key(key)
            radius = np.where(ball.finite, ball.radius + EPSILON * abs(ball.value) * (ball.radius > 0), np.nan)
            inputs[:, k, 0], inputs[:, k, 1] = ball.value - radius, ball.value + radius
        return inputs


def _work_per_box(tape: Tape) -> int:
    """Estimate how many interval operations it takes to examine one box."""
    return len(tape.operations) - int(tape.ends[0]) + len(tape.free) ** 3 + 10


class _Values:
    """The values of constants at the points of a batch, as balls."""

    def __init__(self, prover: Prover, batch: Batch) -> None:
        self.geometry, self.batch, self.scope = prover.problem.geometry, batch, batch.scope(ARRAY_BALLS)
        self._nodes: dict[Node, Ball] = {}

    def of_key(self, key: Any) -> Ball:
        """Evaluate an input."""
        if isinstance(key, Fraction | float | int):
            value = float(key) if -1e308 < key < 1e308 else math.inf
            return Ball(np.array([value]), np.array([0.0 if value == key else 4 * EPSILON * abs(value) + 1e-300]))
        if isinstance(key, equations.Level):
            return self.geometry.totals(self.batch.shape).equations(self.batch)[key.number, -1]
        if isinstance(key, equations.Side):
            return ARRAY_BALLS.exact(self.geometry.side_of_pole(key.denominator, self.batch))
        if isinstance(key, equations.Condition):
            with sym.as_typed():
                return ARRAY_BALLS.exact(self.batch.scope()(sym.where(key.condition, -sym.ONE, sym.ONE)))
        return self.scope(key)

    def sign(self, constant: Node) -> np.ndarray:
        """Give a constant's sign at each point, or 0 where it is zero or in doubt."""
        for node in reachable([constant]):
            if node not in self._nodes:
                self._nodes[node] = self._evaluate(node)
        ball = self._nodes[constant]
        return np.broadcast_to(1 * ball.positive - 1 * ball.negative, self.batch.count)

    def _evaluate(self, node: Node) -> Ball:
        """Evaluate a node whose operands are known."""
        if node.op == "input":
            return self.of_key(node.detail)
        operands, result = [self._nodes[x] for x in node.operands], self.of_key(int(node.op == "product"))
        if node.op == "sum":
            return sum((x * self.of_key(weight) for x, weight in zip(operands, node.detail, strict=True)), result)
        if node.op == "product":
            for factor, power in pairs(node):
                for _ in range(abs(power)):
                    result = result * self._nodes[factor] if power > 0 else result / self._nodes[factor]
            return result
        if node.op == "eliminated":
            return operands[0]
        if node.op == "if":
            return ARRAY_BALLS.select(ARRAY_BALLS.compare("<", operands[0], result), *operands[1:])
        return ARRAY_BALLS.call(node.detail, *operands)
