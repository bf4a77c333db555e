"""Choose how a study's equilibria are found, and what their slots and regimes are called."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from sweep.analyses.stability import face_search, faces, index_sum, lotka_volterra, pilot, singular, starts
from sweep.analyses.stability.proof import Problem, Prover, prover_for
from sweep.analyses.stability.proposals import SearchPlan
from sweep.analyses.stability.trajectories import Settler
from sweep.errors import InputError, within
from sweep.model.geometry import description
from sweep.model.language.symbolic import Expr
from sweep.model.numeric.batch import Batch
from sweep.model.numeric.shape import Shape
from sweep.model.numeric.underflow import underflows
from sweep.model.structure.lotka_volterra import lotka_volterra_terms
from sweep.study.space import Space
from sweep_kernels import stability
from sweep_kernels.codes import Kind, Regime, Search, Verdict
from sweep_kernels.native.target import host
from sweep_kernels.stability import LabelledEquilibria, PointSummary, Slots

_MOST_BOUNDED_SLOTS = 64
_MOST_SETTLED_STATES = 400
_MORE_STARTS = 8  # times as many, for a second attempt
_MOST_PROVEN_FACES = 128
_TURN_START = 0.000731 - np.pi  # a little off -π, where pendulums have a root that would be found at both ends


class SearchOptions(NamedTuple):
    """The settings of `Stability` that govern the search. `max_degree` is 0 if no Routh-Hurwitz test is wanted."""

    interior_only: bool
    bounds: Mapping[str, Sequence[float]]
    slots: int | None
    starts: int | None
    max_degree: int
    proof: bool | None


class Costs(NamedTuple):
    """The rough seconds that each stage of the search takes, for one point among many."""

    newton: float  # Newton's method, which runs in lanes
    labelling: float
    table: float  # the Routh table, in ball arithmetic


class Finder:
    """The search for one study's equilibria.

    `slots` names the places in which a point's equilibria are listed, and `regimes` the sets of states that may be
    present. With `lifts_doubts`, the search keeps only to those limits of the domain that are beyond doubt.
    """

    def __init__(self, space: Space, options: SearchOptions, section: str, lifts_doubts: bool = False) -> None:
        system, self.lifts_doubts = space.geometry.system, lifts_doubts
        if not system.is_autonomous:
            cause = "this model depends on the time t, so it has no equilibria. Use an integration, and its attractor."
            cause += " If it is periodic in t, [bifurcations] with cycles = true follows its periodic orbits."
            raise InputError(cause, key=(section,))
        self.space, self.options, self.is_lotka_volterra = space, options, lotka_volterra_terms(system) is not None
        for label in options.bounds:
            with within("stability", "bounds", label):
                space.check_state(label)
        states, species = space.states, max(int(faces.invariant(shape).sum()) for shape in space.shapes)
        self._lessons: dict[int, tuple[int | None, np.ndarray]] = {}
        # With too many faces to search them all, only that on which each point's run ends is searched.
        self.keeps_to_runs = (
            not options.interior_only and (len(states) if self.is_lotka_volterra else species) > faces.MOST_SPECIES
        )
        if self.keeps_to_runs and (self.is_lotka_volterra or self.settler is None):
            cause = (
                f"{species} species make 2^{species} sets to examine, and the limit is {faces.MOST_SPECIES} species."
            )
            other = "" if self.is_lotka_volterra else ", or give initial values, for the steady state that they lead to"
            raise InputError(f'{cause} Use equilibria = "interior"{other}.', key=("stability", "equilibria"))

        self.names_every_set = len(states) <= faces.MOST_SPECIES and not (
            self.is_lotka_volterra and options.interior_only
        )
        self.regimes = (
            faces.subset_names(states) if self.names_every_set else [faces.ORIGIN, faces.BOUNDARY, faces.INTERIOR]
        )
        if self.is_lotka_volterra:
            self.regimes = self.slots = self.regimes[-1:] if options.interior_only else self.regimes
        else:
            self.slots = [str(k + 1) for k in range(options.slots or self._slot_count())]

    @property
    def bounded(self) -> frozenset[Expr]:
        """The variables for which the user's own bounds take the place of what the geometry says."""
        variables = self.space.geometry.variables
        return frozenset(
            x
            for x in variables.all
            if not self.options.bounds.keys().isdisjoint([variables.name(x), *variables.labels([x])])
        )

    @property
    def quantities(self) -> frozenset[Expr]:
        """The variables that are searched from 0 up."""
        geometry = self.space.geometry
        return geometry.quantities - (geometry.doubtful_quantities if self.lifts_doubts else frozenset())

    @property
    def poles(self) -> list[Expr]:
        """The denominators beyond whose zeros no equilibrium counts."""
        geometry = self.space.geometry
        involved = {denominator: geometry.variables.within([denominator]) for denominator in geometry.poles}
        return [
            denominator
            for denominator, own in involved.items()
            if own.isdisjoint(self.bounded) and (own <= geometry.quantities or not self.lifts_doubts)
        ]

    def angles(self, shape: Shape) -> np.ndarray:
        """Return the mask of the states that are angles, whose equilibria are listed once in each full turn."""
        geometry = self.space.geometry
        return geometry.mask(shape, geometry.angles - self.bounded)

    def solves_directly(self, shape: Shape) -> bool:
        """Say whether the Lotka-Volterra kernel applies: the model has that form, and no conserved totals.

        The equilibrium of each face is then the solution of one linear system.
        """
        return self.is_lotka_volterra and not self.space.geometry.totals(shape)

    def _root_bounds(self, shape: Shape) -> list[int | None]:
        """Give the most roots that each face can have, or None where the equations' form sets no bound."""
        root_counts = face_search.root_counts(shape, self.faces(shape), self.space.geometry.totals(shape))
        return [1 if count.obstacles else count.most for count in root_counts]

    def _slot_count(self) -> int:
        """Choose the default number of slots.

        It is the sum of the faces' bounds on their roots, if they all have one and the sum is modest. Otherwise it
        leaves ample room beyond the most roots that the pilot search has met.
        """
        count, needs_pilot = 0, False
        for bounds in map(self._root_bounds, self.space.shapes):
            most = sum(filter(None, bounds)) if all(bounds) else 2 * len(bounds) + 8
            count = max(count, min(most, _MOST_BOUNDED_SLOTS + len(bounds)))
            needs_pilot |= most > count or not all(bounds)
        return max(count, math.ceil(1.5 * self.pilot.most_roots) + 2) if needs_pilot else count

    @cached_property
    def pilot(self) -> pilot.Pilot:
        """What the interval search finds at a few of the study's points."""
        return pilot.run(self.space, self._faces_to_try, bool(self.options.proof))

    def _faces_to_try(self, shape: Shape) -> list[Prover | int]:
        """Give each face's prover, or its bound on the roots where Newton's method comes first or alone."""
        pairs = zip(self._every_prover(shape), self._root_bounds(shape), strict=True)
        return [x if x and (bound or math.inf) > face_search.FEW_ROOTS else min(bound or 0, 2) for x, bound in pairs]

    @cached_property
    def settler(self) -> Settler | None:
        """The long integration that proposes steady states, if the study has initial values and is not huge."""
        try:
            return Settler(self.space) if len(self.space.states) <= _MOST_SETTLED_STATES else None
        except InputError:
            return None

    def _every_prover(self, shape: Shape) -> list[Prover | None]:
        """Return the prover of each face on which a proof is wanted and conceivable."""
        geometry, (low, high), angles, every = (
            self.space.geometry,
            self.box(shape),
            self.angles(shape),
            self.faces(shape),
        )
        is_periodic = geometry.mask(shape, geometry.undeclared_angles) & np.isinf(high - low)
        if self.options.proof is False or self.keeps_to_runs or len(every) > _MOST_PROVEN_FACES or is_periodic.any():
            return [None] * len(every)
        low, high = np.where(angles, _TURN_START, low), np.where(angles, _TURN_START + 2 * np.pi + 1e-14, high)
        problem = Problem(geometry, shape, (), tuple(low), tuple(high), tuple(self.scales(shape)), tuple(self.poles))
        return [prover_for(problem._replace(present=tuple(face.tolist()))) if face.any() else None for face in every]

    def faces(self, shape: Shape) -> np.ndarray:
        """Return the faces that are searched, as (faces, states) of bool."""
        return faces.faces(shape, self.options.interior_only or self.keeps_to_runs)

    def box(self, shape: Shape) -> tuple[np.ndarray, np.ndarray]:
        """Return the lowest and the highest value of each state at which an equilibrium counts."""
        return faces.box(shape, self.options.bounds, self.space.geometry.mask(shape, self.quantities))

    def scales(self, shape: Shape) -> np.ndarray:
        """Return each state's order of size in the search."""
        return starts.scales(self.space.geometry.scales(shape), *self.box(shape))

    def start_count(self, shape: Shape) -> int:
        """Return the number of starts from which Newton's method searches each face."""
        return self.options.starts or 24 * (1 + min(shape.count, 5))

    def slot_places(self, shape: Shape) -> np.ndarray:
        """Return the indices of the slots that a point of this shape uses, among those of the study's largest shape."""
        if not self.is_lotka_volterra or self.options.interior_only or shape.count == len(self.space.state_keys):
            return np.arange(len(self.slots))
        return faces.subset_numbers(self.faces(shape), self.space.state_places(shape), len(self.space.state_keys))

    def point_costs(self, shape: Shape) -> Costs:
        """Guess the seconds that each stage takes for one point, over all its faces."""
        size = shape.count
        count = 1 if self.options.interior_only or self.keeps_to_runs else 2 ** int(faces.invariant(shape).sum())
        table = 2e-9 * size**4 if faces.MOST_SPECIES < size <= self.options.max_degree else 0
        labelling = 2e-9 * size**2 * max(1, size / 8) if size <= faces.MOST_SPECIES else 1e-3 + 4e-9 * size**3
        newton = 0 if self.solves_directly(shape) else 1e-9 * self.start_count(shape) * (4 + size) ** 3 / 32
        return Costs(count * newton, count * labelling, count * table)

    def point_cost(self, shape: Shape) -> float:
        """Guess the seconds that the whole search takes for one point among many."""
        return sum(self.point_costs(shape))

    def point_memory(self, shape: Shape) -> int:
        """Estimate the bytes that the search needs for one point: its dense matrices, and its list of starts."""
        if self.solves_directly(shape):
            return 120 * shape.count**2
        lanes = 2 * host().doubles
        return 8 * (4 * lanes * shape.count**2 + 12 * self.start_count(shape) * shape.count)

    def find(
        self, batch: Batch, out: LabelledEquilibria, regime: np.ndarray, stable_count: np.ndarray, stop: np.ndarray
    ) -> np.ndarray:
        """Find and label the equilibria of a batch into the arrays given, and return each point's `Search` code.

        `out` is (points, slots). Its `position` may be None only if the finder `solves_directly`.
        """
        summary = PointSummary(regime, stable_count)
        search = (self._solve_lotka_volterra if self.solves_directly(batch.shape) else self._search_each_face)(
            batch, out, summary, stop
        )
        _withdraw_underflowed_zeros(batch, out, summary, search)
        return search

    def _solve_lotka_volterra(
        self, batch: Batch, out: LabelledEquilibria, summary: PointSummary, stop: np.ndarray
    ) -> np.ndarray:
        """Find the equilibria by solving one linear system for each face."""
        shape = batch.shape
        plan = lotka_volterra.SearchPlan(
            self.faces(shape), len(Regime) + self.slot_places(shape), *self.box(shape), self.options.max_degree
        )
        return lotka_volterra.find(batch, plan, out, summary, stop)

    def _search_each_face(
        self, batch: Batch, out: LabelledEquilibria, summary: PointSummary, stop: np.ndarray
    ) -> np.ndarray:
        """Find the equilibria of a general model, check the unproven lists, and derive each point's regime."""
        shape, (regime, stable_count) = batch.shape, summary
        search, borderline = self._list(batch, out, stop)
        if (search == Search.HEURISTIC).any() and not self.keeps_to_runs:
            self._cross_check(batch, out, search, borderline, stop)
        if out.kind.max(initial=0) >= int(Kind.UNDECIDED):
            singular.mark_unstable(batch, out, self.scales(shape), self.box(shape)[1])
        regimes = self.slot_places(shape) if self.is_lotka_volterra else self._regimes_at(shape, out.position)
        slots = Slots(len(Regime) + regimes, np.zeros(out.kind.shape[1], bool))
        regime[:], stable_count[:] = stability.summarise(out, slots)
        regime[(borderline | self.keeps_to_runs) & (regime == Regime.NONE)] = Regime.UNDECIDED
        _withdraw_summary(summary, search >= Search.OVERFLOW)
        return search

    def _list(
        self, batch: Batch, out: LabelledEquilibria, stop: np.ndarray, seeds: np.ndarray | None = None
    ) -> face_search.Outcome:
        """List and label the equilibria into `out`. With `seeds`, this is a second and more thorough attempt."""
        shape, geometry, poles = batch.shape, self.space.geometry, self.poles
        provers, work = self._every_prover(shape), []
        for prover, tried in zip(provers, self._faces_to_try(shape), strict=True):
            own = None if prover is not tried else self.pilot.work.get((shape.count, tried.problem.present))
            work.append(pilot.usual_work(bool(self.options.proof)) if own is None else own)
        plan = SearchPlan(
            self.faces(shape),
            *self.box(shape),
            self.scales(shape),
            self.start_count(shape) * (1 if seeds is None else _MORE_STARTS),
            self.options.max_degree,
            self.angles(shape),
            geometry.totals(shape),
            partial(geometry.beyond_a_pole, poles) if poles else None,
            geometry.edges,
            slot_for_each_face=self.is_lotka_volterra,
            provers=[prover if allowed else None for prover, allowed in zip(provers, work, strict=True)],
            work=work,
            settle=self._final_states,
            seeds=np.zeros((0, shape.count)) if seeds is None else seeds,
        )
        return (face_search.find_where_runs_end if self.keeps_to_runs else face_search.find)(batch, plan, out, stop)

    def _final_states(self, batch: Batch, stop: np.ndarray) -> np.ndarray:
        """Return the states at which the points' runs come to rest, or NaN."""
        if self.settler is None:
            return np.full((batch.count, batch.shape.count), np.nan)
        return self.settler.final_states(batch, stop)

    def _cross_check(
        self, batch: Batch, out: LabelledEquilibria, search: np.ndarray, borderline: np.ndarray, stop: np.ndarray
    ) -> None:
        """Search again where a heuristic list has an unusual sum of indices, and call it failed if that persists."""
        usual, seeds = self._elsewhere(batch.shape)
        if usual is None:
            return
        box = self.box(batch.shape)
        points = np.flatnonzero(
            (search == Search.HEURISTIC) & ~index_sum.allows(index_sum.possible_sums(out, *box), usual)
        )
        if len(points):
            again = LabelledEquilibria.empty((len(points), out.kind.shape[1]), batch.shape.count)
            outcome, borderline[points] = self._list(batch.take(points), again, stop, seeds)
            is_unusual = ~index_sum.allows(index_sum.possible_sums(again, *box), usual)
            search[points] = np.where(is_unusual & (outcome == Search.HEURISTIC), Search.FAILED, outcome)
            out.put(points, again)

    def _elsewhere(self, shape: Shape) -> tuple[int | None, np.ndarray]:
        """Return the usual sum of indices among the pilot's points of one shape, and some of their equilibria."""
        if shape.count not in self._lessons:
            points = self.space.representative_points(min(pilot.POINTS, max(1, int(0.5 / self.point_cost(shape)))))
            lesson: tuple[int | None, np.ndarray] = None, np.zeros((0, shape.count))
            for _, batch in self.space.batches_at(points) if len(points) >= index_sum.FEWEST_POINTS else ():
                if batch.shape == shape:
                    found = LabelledEquilibria.empty((batch.count, len(self.slot_places(shape))), shape.count)
                    search = self._list(batch, found, np.zeros(1, np.int8)).search
                    sums = index_sum.possible_sums(found, *self.box(shape))[:, search <= Search.HEURISTIC]
                    x = found.position[np.isfinite(found.position).all(axis=-1)]
                    usual = index_sum.usual_sum(sums, search[search <= Search.HEURISTIC] == Search.COMPLETE)
                    lesson = usual, x[:: max(1, len(x) // pilot.POINTS)]
            self._lessons[shape.count] = lesson
        return self._lessons[shape.count]

    def _regimes_at(self, shape: Shape, position: np.ndarray) -> np.ndarray:
        """Return the index in `regimes` of each equilibrium, from which of its states are nonzero."""
        present = position != 0
        if self.names_every_set:
            return faces.subset_numbers(present, self.space.state_places(shape), len(self.space.state_keys))
        return present.any(axis=-1).astype(int) + present.all(axis=-1)

    def describe_box(self) -> str:
        """Describe in words where equilibria are sought, for the results' attributes and for warnings."""
        limits = [f"{low:g} <= {label} <= {high:g}" for label, (low, high) in self.options.bounds.items()]
        geometry, bounded = self.space.geometry, self.bounded
        from_zero, variables = self.quantities - bounded, geometry.variables
        for name, members in itertools.groupby(variables.all, variables.name):
            own = set(members)
            limits += [f"{label} >= 0" for label in ([name] if own <= from_zero else variables.labels(own & from_zero))]
        limits += [f"-pi < {label} <= pi" for label in variables.labels(geometry.angles - bounded)]
        limits += [f"the initial state's side of {description.text(x, geometry.system)} = 0" for x in self.poles]
        return ", ".join(limits) or "all real values"


def _withdraw_summary(summary: PointSummary, cut_short: np.ndarray) -> None:
    """Mark the regime and the stable count as undecided where the list of equilibria is cut short.

    Only the regime `several` still holds there.
    """
    summary.regime[cut_short & (summary.regime != Regime.SEVERAL)] = Regime.UNDECIDED
    summary.stable_count[cut_short] = np.nan


def _withdraw_underflowed_zeros(
    batch: Batch, out: LabelledEquilibria, summary: PointSummary, search: np.ndarray
) -> None:
    """Withdraw the labels that speak of a zero, at the points where a constant is zero only by underflow."""
    if out.kind.max(initial=0) < int(Kind.CENTER):  # only hyperbolic kinds: the usual case, in one pass
        return
    is_neutral = (out.kind == int(Kind.CENTER)) | (out.kind == int(Kind.NON_HYPERBOLIC))
    if not is_neutral.any() or not (lost := underflows(batch)).any():
        return
    is_neutral &= lost[:, None]
    out.kind[is_neutral], out.resilience[is_neutral] = Kind.UNDECIDED, np.nan
    out.verdict[is_neutral & (out.directions <= 0)] = Verdict.UNDECIDED
    points = is_neutral.any(axis=1)
    search[points] = Search.FAILED  # another equilibrium may hide in that one
    _withdraw_summary(summary, points)
