"""Choose how a study's equilibria are found, and what their slots and regimes are called."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from sweep.analyses.stability import faces, lotka_volterra, face_search, starts
from sweep.analyses.stability.proof import Problem, Prover, prover_for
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
_PILOT_POINTS, _MOST_PILOT_ROOTS = 96, 2000
_MOST_PROVEN_FACES = 128
_WORK_FOR_A_STUDY, _LEAST_WORK, _MOST_WORK = 10**9, 2 * 10**5, 2 * 10**8  # interval operations, on each face
_TURN_START = 0.000731 - np.pi  # a little off -π, where pendulums have a root that would be found at both ends


class SearchOptions(NamedTuple):
    """The settings of `Stability` that govern the search. `max_degree` is 0 if no Routh-Hurwitz test is wanted."""

    interior_only: bool
    bounds: Mapping[str, Sequence[float]]
    slots: int | None
    starts: int | None
    max_degree: int
    proof: bool | None


class Pilot(NamedTuple):
    """The lessons of a search at a few of a study's points."""

    most_roots: int
    hopeless: frozenset[tuple[int, tuple[bool, ...]]]  # the size and the face, where no proof succeeded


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
            raise InputError(cause, key=(section,))
        self.space, self.options, self.is_lotka_volterra = space, options, lotka_volterra_terms(system) is not None
        for label in options.bounds:
            with within("stability", "bounds", label):
                space.check_state(label)
        states, species = space.states, max(int(faces.invariant(shape).sum()) for shape in space.shapes)
        if not options.interior_only and (len(states) if self.is_lotka_volterra else species) > faces.MOST_SPECIES:
            cause = (
                f"{species} species make 2^{species} sets to examine, and the limit is {faces.MOST_SPECIES} species."
            )
            raise InputError(f'{cause} Use equilibria = "interior".', key=("stability", "equilibria"))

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

    @property
    def work(self) -> int:
        """How many interval operations the proof may take, for one face of one point."""
        share = _WORK_FOR_A_STUDY // math.prod(self.space.dims.values())
        return _MOST_WORK if self.options.proof else min(max(share, _LEAST_WORK), _MOST_WORK // 10)

    @cached_property
    def pilot(self) -> Pilot:
        """What the interval search finds at some of the study's points, which are the same for any chunk."""
        most, hopeless, stop = 0, set(), np.zeros(1, np.int8)
        for _, batch in self.space.batches_at(self.space.representative_points(_PILOT_POINTS)):
            counts = np.zeros(batch.count, int)
            for prover, bound in zip(self._every_prover(batch.shape), self._root_bounds(batch.shape), strict=True):
                if prover is None or (bound or math.inf) <= face_search.FEW_ROOTS:
                    counts += bound or 0
                    continue
                roots = prover.search(batch, _MOST_PILOT_ROOTS, self.work, stop)
                counts += np.bincount(roots.owners[roots.proven], minlength=batch.count) * ~roots.overflows
                hopeless |= set() if roots.complete.any() else {(batch.shape.count, prover.problem.present)}
            most = max(most, int(counts.max()))
        return Pilot(most, frozenset(hopeless))

    def provers(self, shape: Shape) -> list[Prover | None]:
        """Return the prover of each face. A large study does without those that fail at every point of the pilot."""
        every = self._every_prover(shape)
        if self.work > _LEAST_WORK:
            return every
        return [x if x and (shape.count, x.problem.present) not in self.pilot.hopeless else None for x in every]

    def _every_prover(self, shape: Shape) -> list[Prover | None]:
        """Return the prover of each face on which a proof is wanted and conceivable."""
        geometry, (low, high), angles, every = self.space.geometry, self.box(shape), self.angles(shape), self.faces(shape)
        is_periodic = geometry.mask(shape, geometry.undeclared_angles) & np.isinf(high - low)
        if self.options.proof is False or len(every) > _MOST_PROVEN_FACES or is_periodic.any():
            return [None] * len(every)
        low, high = np.where(angles, _TURN_START, low), np.where(angles, _TURN_START + 2 * np.pi + 1e-14, high)
        domain = [tuple(array.tolist()) for array in (low, high, self.scales(shape))]
        return [
            prover_for(Problem(geometry, shape, tuple(face.tolist()), *domain, tuple(self.poles))) if face.any() else None  # type: ignore[call-arg, arg-type]
            for face in every
        ]

    def faces(self, shape: Shape) -> np.ndarray:
        """Return the faces that are searched, as (faces, states) of bool."""
        return faces.faces(shape, self.options.interior_only)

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
        count = 1 if self.options.interior_only else 2 ** int(faces.invariant(shape).sum())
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
        search = (self._solve_lotka_volterra if self.solves_directly(batch.shape) else self._search_by_newton)(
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

    def _search_by_newton(
        self, batch: Batch, out: LabelledEquilibria, summary: PointSummary, stop: np.ndarray
    ) -> np.ndarray:
        """Find the equilibria by Newton's method from many starts, and derive each point's regime from them."""
        shape, (regime, stable_count) = batch.shape, summary
        geometry, poles = self.space.geometry, self.poles
        plan = face_search.SearchPlan(
            self.faces(shape),
            *self.box(shape),
            self.scales(shape),
            self.start_count(shape),
            self.options.max_degree,
            self.angles(shape),
            geometry.totals(shape),
            partial(geometry.beyond_a_pole, poles) if poles else None,
            geometry.edges,
            slot_for_each_face=self.is_lotka_volterra,
            provers=self.provers(shape),
            work=self.work,
        )
        search, borderline = face_search.find(batch, plan, out, stop)
        regimes = self.slot_places(shape) if self.is_lotka_volterra else self._regimes_at(shape, out.position)
        slots = Slots(len(Regime) + regimes, np.zeros(out.kind.shape[1], bool))
        regime[:], stable_count[:] = stability.summarise(out, slots)
        regime[borderline & (regime == Regime.NONE)] = Regime.UNDECIDED
        _withdraw_summary(summary, search >= Search.OVERFLOW)
        return search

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
