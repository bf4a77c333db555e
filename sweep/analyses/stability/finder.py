"""Choose how a study's equilibria are found, and what their slots and regimes are called."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from sweep.analyses.stability import faces, general, lotka_volterra, starts
from sweep.errors import InputError, within
from sweep.model.geometry import description
from sweep.model.language.symbolic import Expr
from sweep.model.numeric.batch import Batch
from sweep.model.numeric.shape import Shape
from sweep.model.numeric.underflow import underflows
from sweep.model.structure.lotka_volterra import linear_terms
from sweep.study.space import Space
from sweep_kernels import stability
from sweep_kernels.codes import Kind, Regime, Search, Verdict
from sweep_kernels.native.target import host
from sweep_kernels.stability import Labelled, Slots, Totals

_MOST_DEFAULT_SLOTS = 64


class SearchOptions(NamedTuple):
    interior_only: bool
    bounds: Mapping[str, Sequence[float]]
    slots: int | None
    starts: int | None
    max_degree: int


class Costs(NamedTuple):
    """Rough seconds for one point among many."""

    newton: float  # in lanes
    labelling: float
    table: float  # Routh's, in ball arithmetic


class Finder:
    """The search for one study's equilibria. With `lifts_doubts`, it keeps only to the limits that are beyond doubt."""

    def __init__(self, space: Space, options: SearchOptions, section: str, lifts_doubts: bool = False) -> None:
        system, self.lifts_doubts = space.geometry.system, lifts_doubts
        if not system.is_autonomous:
            cause = "this model depends on the time t, so it has no equilibria. Use an integration, and its attractor."
            raise InputError(cause, key=(section,))
        self.space, self.options, self.is_lotka_volterra = space, options, linear_terms(system) is not None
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
            self.slots = [str(k + 1) for k in range(options.slots or max(map(self._likely_slots, space.shapes)))]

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
        """Which states' equilibria are listed once a turn."""
        geometry = self.space.geometry
        return geometry.mask(shape, geometry.angles - self.bounded)

    def solves_directly(self, shape: Shape) -> bool:
        """Whether each face is one linear system of the Lotka-Volterra kernel, which knows no totals."""
        return self.is_lotka_volterra and not self.space.geometry.totals(shape)

    def _likely_slots(self, shape: Shape) -> int:
        counts = general.counts(shape, self.faces(shape), self.space.geometry.totals(shape))
        bounds = [1 if count.obstacles else count.most for count in counts]
        most = sum(filter(None, bounds)) if all(bounds) else 2 * len(bounds) + 8
        return min(most, _MOST_DEFAULT_SLOTS + len(bounds))

    def faces(self, shape: Shape) -> np.ndarray:
        return faces.faces(shape, self.options.interior_only)

    def box(self, shape: Shape) -> tuple[np.ndarray, np.ndarray]:
        return faces.box(shape, self.options.bounds, self.space.geometry.mask(shape, self.quantities))

    def scales(self, shape: Shape) -> np.ndarray:
        return starts.scales(self.space.geometry.scales(shape), *self.box(shape))

    def start_count(self, shape: Shape) -> int:
        return self.options.starts or 24 * (1 + min(shape.count, 5))

    def slot_places(self, shape: Shape) -> np.ndarray:
        if not self.is_lotka_volterra or self.options.interior_only or shape.count == len(self.space.state_keys):
            return np.arange(len(self.slots))
        return faces.subset_numbers(self.faces(shape), self.space.state_places(shape), len(self.space.state_keys))

    def point_costs(self, shape: Shape) -> Costs:
        size = shape.count
        count = 1 if self.options.interior_only else 2 ** int(faces.invariant(shape).sum())
        table = 2e-9 * size**4 if faces.MOST_SPECIES < size <= self.options.max_degree else 0
        labelling = 2e-9 * size**2 * max(1, size / 8) if size <= faces.MOST_SPECIES else 1e-3 + 4e-9 * size**3
        newton = 0 if self.solves_directly(shape) else 1e-9 * self.start_count(shape) * (4 + size) ** 3 / 32
        return Costs(count * newton, count * labelling, count * table)

    def point_cost(self, shape: Shape) -> float:
        return sum(self.point_costs(shape))

    def point_memory(self, shape: Shape) -> int:
        """About how many bytes the search needs for one point: its dense matrices, and its list of starts."""
        if self.solves_directly(shape):
            return 120 * shape.count**2
        lanes = 2 * host().doubles
        return 8 * (4 * lanes * shape.count**2 + 12 * self.start_count(shape) * shape.count)

    def find(
        self, batch: Batch, out: Labelled, regime: np.ndarray, stable_count: np.ndarray, stop: np.ndarray
    ) -> np.ndarray:
        """Fill the arrays given, and return `search`. Unless it `solves_directly`, `out.position` must be given."""
        totals = Totals(regime, stable_count)
        search = (self._solve if self.solves_directly(batch.shape) else self._search)(batch, out, totals, stop)
        _doubt_false_zeros(batch, out, totals, search)
        return search

    def _solve(self, batch: Batch, out: Labelled, totals: Totals, stop: np.ndarray) -> np.ndarray:
        shape = batch.shape
        webs = lotka_volterra.SearchPlan(
            self.faces(shape), len(Regime) + self.slot_places(shape), *self.box(shape), self.options.max_degree
        )
        return lotka_volterra.find(batch, webs, out, totals, stop)

    def _search(self, batch: Batch, out: Labelled, totals: Totals, stop: np.ndarray) -> np.ndarray:
        shape, (regime, stable_count) = batch.shape, totals
        geometry, poles = self.space.geometry, self.poles
        plan = general.SearchPlan(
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
        )
        search, borderline = general.find(batch, plan, out, stop)
        regimes = self.slot_places(shape) if self.is_lotka_volterra else self._regimes_at(shape, out.position)
        slots = Slots(len(Regime) + regimes, np.zeros(out.kind.shape[1], bool))
        regime[:], stable_count[:] = stability.summarise(out, slots)
        regime[borderline & (regime == Regime.NONE)] = Regime.UNDECIDED
        _doubt_totals(totals, search >= Search.OVERFLOW)
        return search

    def _regimes_at(self, shape: Shape, position: np.ndarray) -> np.ndarray:
        present = position != 0
        if self.names_every_set:
            return faces.subset_numbers(present, self.space.state_places(shape), len(self.space.state_keys))
        return present.any(axis=-1).astype(int) + present.all(axis=-1)

    def describe_box(self) -> str:
        """In words, for the results' attributes."""
        limits = [f"{low:g} <= {label} <= {high:g}" for label, (low, high) in self.options.bounds.items()]
        geometry, bounded = self.space.geometry, self.bounded
        from_zero, variables = self.quantities - bounded, geometry.variables
        for name, members in itertools.groupby(variables.all, variables.name):
            own = set(members)
            limits += [f"{label} >= 0" for label in ([name] if own <= from_zero else variables.labels(own & from_zero))]
        limits += [f"-pi < {label} <= pi" for label in variables.labels(geometry.angles - bounded)]
        limits += [f"the initial state's side of {description.text(x, geometry.system)} = 0" for x in self.poles]
        return ", ".join(limits) or "all real values"


def _doubt_totals(totals: Totals, cut_short: np.ndarray) -> None:
    """Where the list of equilibria is cut short, only `several` still holds."""
    totals.regime[cut_short & (totals.regime != Regime.SEVERAL)] = Regime.UNDECIDED
    totals.stable_count[cut_short] = np.nan


def _doubt_false_zeros(batch: Batch, out: Labelled, totals: Totals, search: np.ndarray) -> None:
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
    _doubt_totals(totals, points)
