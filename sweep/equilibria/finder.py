"""Choose how a study's equilibria are found, and what their slots and regimes are called."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sweep.equilibria import faces, general, lotka_volterra, starts
from sweep.errors import InputError, within
from sweep.language import names
from sweep.numeric.batch import Batch
from sweep.numeric.shape import Shape
from sweep.numeric.underflow import underflows
from sweep.space import Space
from sweep.structure.lotka_volterra import linear_terms
from sweep.structure.populations import stays_positive, stays_zero
from sweep_kernels import stability
from sweep_kernels.codes import Kind, Regime, Search, Verdict
from sweep_kernels.stability import Labelled, Slots, Totals

_MOST_DEFAULT_SLOTS = 64


class Wishes(NamedTuple):
    interior_only: bool
    bounds: Mapping[str, Sequence[float]]
    slots: int | None
    starts: int | None
    max_degree: int


class Finder:
    def __init__(self, space: Space, wishes: Wishes, section: str) -> None:
        system = space.model._system
        if not system.is_autonomous:
            cause = "this model depends on the time t, so it has no equilibria. Use an integration, and its attractor."
            raise InputError(cause, key=(section,))
        self.space, self.wishes, self.is_linear = space, wishes, linear_terms(system) is not None
        for label in wishes.bounds:
            with within("stability", "bounds", label):
                space.check_state(label)
        states, species = space.states, max(int(faces.invariant(shape).sum()) for shape in space.shapes)
        if not wishes.interior_only and (len(states) if self.is_linear else species) > faces.MOST_SPECIES:
            cause = (
                f"{species} species make 2^{species} sets to examine, and the limit is {faces.MOST_SPECIES} species."
            )
            raise InputError(f'{cause} Use equilibria = "interior".', key=("stability", "equilibria"))

        self.positive = self._positive()
        self.names_every_set = len(states) <= faces.MOST_SPECIES and not (self.is_linear and wishes.interior_only)
        self.regimes = (
            faces.subset_names(states) if self.names_every_set else [faces.ORIGIN, faces.BOUNDARY, faces.INTERIOR]
        )
        if self.is_linear:
            self.regimes = self.slots = self.regimes[-1:] if wishes.interior_only else self.regimes
        else:
            self.slots = [str(k + 1) for k in range(wishes.slots or max(map(self._likely_slots, space.shapes)))]

    def _positive(self) -> frozenset[str]:
        """The states that are searched from 0 up: in a model with populations, those that cannot turn negative."""
        space, system = self.space, self.space.model._system
        if self.is_linear or not any(stays_zero(system)):
            return frozenset(system.states if self.is_linear else ())
        negative = {name for (name, _), values in space.model._values.items() if (values < 0).any()}
        negative |= {name for dim, (name, _) in space.keys.items() if space.extent(dim)[0] < 0}
        return stays_positive(system, frozenset(negative))

    def _likely_slots(self, shape: Shape) -> int:
        counts = general.counts(shape, self.faces(shape))
        bounds = [1 if count.obstacles else count.most for count in counts]
        most = sum(filter(None, bounds)) if all(bounds) else 2 * len(bounds) + 8
        return min(most, _MOST_DEFAULT_SLOTS + len(bounds))

    def faces(self, shape: Shape) -> np.ndarray:
        return faces.faces(shape, self.wishes.interior_only)

    def box(self, shape: Shape) -> tuple[np.ndarray, np.ndarray]:
        return faces.box(shape, self.wishes.bounds, self.positive)

    def scales(self, shape: Shape) -> np.ndarray:
        typical = np.concatenate(Batch(shape, self.space.model._values, 1).initial())[:, 0]
        return starts.scales(typical, *self.box(shape))

    def start_count(self, shape: Shape) -> int:
        return self.wishes.starts or 24 * (1 + min(shape.count, 5))

    def slot_places(self, shape: Shape) -> np.ndarray:
        if not self.is_linear or self.wishes.interior_only or shape.count == len(self.space.state_keys):
            return np.arange(len(self.slots))
        return faces.subset_numbers(self.faces(shape), self.space.state_places(shape), len(self.space.state_keys))

    def point_cost(self, shape: Shape) -> float:
        size = shape.count
        count = 1 if self.wishes.interior_only else 2 ** int(faces.invariant(shape).sum())
        by_table = 2e-9 * size**4 if faces.MOST_SPECIES < size <= self.wishes.max_degree else 0
        labelling = (
            2e-9 * size**2 * max(1, size / 8) if size <= faces.MOST_SPECIES else 1e-3 + 4e-9 * size**3 + by_table
        )
        return count * (labelling + (0 if self.is_linear else 1e-9 * self.start_count(shape) * (4 + size) ** 3 / 32))

    def find(
        self, batch: Batch, out: Labelled, regime: np.ndarray, stable_count: np.ndarray, stop: np.ndarray
    ) -> np.ndarray:
        """Fill the arrays given, and return `search`. Unless the model is linear, `out.position` must be given."""
        totals = Totals(regime, stable_count)
        search = (self._solve if self.is_linear else self._search)(batch, out, totals, stop)
        _doubt_false_zeros(batch, out, totals, search)
        return search

    def _solve(self, batch: Batch, out: Labelled, totals: Totals, stop: np.ndarray) -> np.ndarray:
        shape = batch.shape
        webs = lotka_volterra.Survey(
            self.faces(shape), len(Regime) + self.slot_places(shape), *self.box(shape), self.wishes.max_degree
        )
        return lotka_volterra.find(batch, webs, out, totals, stop)

    def _search(self, batch: Batch, out: Labelled, totals: Totals, stop: np.ndarray) -> np.ndarray:
        shape, (regime, stable_count) = batch.shape, totals
        survey = general.Survey(
            self.faces(shape), *self.box(shape), self.scales(shape), self.start_count(shape), self.wishes.max_degree
        )
        search, borderline = general.find(batch, survey, out, stop)
        slots = Slots(len(Regime) + self._regimes_at(shape, out.position), np.zeros(out.kind.shape[1], bool))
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
        limits = [f"{low:g} <= {label} <= {high:g}" for label, (low, high) in self.wishes.bounds.items()]
        bounded = {names.split(label)[0] for label in self.wishes.bounds if not names.split(label)[1]}
        limits += [f"{name} >= 0" for name in self.space.model._system.states if name in self.positive - bounded]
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
