"""Look over a finished result, and warn where one part of it casts doubt on another.

This reads the dataset, or computes a sample of its points again, so the warnings are the same from a cluster or a
finished store.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from sweep import schema
from sweep.analyses.integration import cross_checks, hyperplanes, spectrum
from sweep.analyses.integration.attractors import Doubt
from sweep.analyses.integration.part import IntegrationPart
from sweep.analyses.integration.settings import Integration
from sweep.analyses.integration.spectrum import Flaw
from sweep.analyses.settings import Analysis
from sweep.analyses.stability.finder import Finder
from sweep.analyses.stability.settings import Stability
from sweep.categories import meanings
from sweep.model.geometry import description
from sweep.model.numeric.batch import Batch
from sweep.model.numeric.hybrid_lowering import lower_for_integration
from sweep.study.space import Space
from sweep_kernels.stability import LabelledEquilibria

_MOST_PROBED = 4096  # points at which a second search looks beyond the assumed domain
_MOST_FINALS, _MOST_FINAL_NUMBERS = 256, 2**16  # limits on the final states examined when no attractor is recorded
_MOST_REPEATED = 64  # runs that are repeated, to see how close they come to an invariant hyperplane
_MOST_SPECTRA = 16  # runs that are repeated, to see why they have no Lyapunov spectrum
_AT_REST = 1e-4  # a slope below this share of its terms counts as zero
_SAME_STATE = 0.02  # of a state's size: how near to an equilibrium a final state must be, to count as resting on it

_FIXED_STEPS = (
    "The model has jumps or events, and fixed steps do not end at them: each takes effect up to a step late, and a "
    "pulse shorter than a step can be missed. Leave out integration.step to have them located exactly."
)
_REASONS = {
    Doubt.REPELS: "the run settled on an equilibrium or a cycle that seems to repel, but did not start in a set that "
    "leads there. Its attractor is `undecided`. The run may be passing by slowly, as weak chaos does, which a longer "
    "t_end shows. Or the solver may have lost a small disturbance, which a smaller rtol or atol shows.",
    Doubt.STOPPED: "an event stopped the run before its long-run behaviour showed. Its attractor is `undecided`.",
    Doubt.CORNER: "the run meets two switches at one instant, which a disturbed run would meet one after the other. "
    "The flow has no derivative there, so its attractor is `undecided`. Exactly equal initial values can cause this.",
    Doubt.GRAZING: "a state reaches an event's threshold so slowly that the solver's error decides whether it crosses. "
    "Its attractor is `undecided`, and its firings are in doubt. Unless it rests exactly there, a smaller rtol tells.",
    Doubt.IRREGULAR: "the run returns to the same state at unequal intervals, so its period is not known, and its "
    "attractor is `undecided`.",
    Doubt.INCOMMENSURATE: "the run seems to repeat, but not after a multiple of the period of an event `every`. "
    "Its attractor is `undecided`. That event may have no effect there, or the window may be too short to show "
    "it.",
    Doubt.RARE_EVENT: "the run ends at rest, but an event `every` is too rare for the window to show its effect. Its "
    "attractor is `undecided`. Choose a t_end that leaves at least four of its periods after the transient.",
}
_FLAWS = {
    Flaw.UNSETTLED: "a state falls by many orders of magnitude and rises again, but not in the same way in both halves "
    "of the window. Try a longer t_end. Near a heteroclinic cycle the exponents never settle.",
    Flaw.NOT_INTEGRATED: "the variational equation could not be integrated. The Jacobian may be infinite on the "
    "trajectory, as that of a root is at 0. If it is not, raise integration.max_steps.",
    Flaw.TRACE: "the exponents do not add up to the mean trace of the Jacobian. Try a longer t_end, or a smaller rtol.",
    Flaw.NO_ZERO: "no exponent is zero, though that along the flow must be. Try a smaller rtol or step.",
    Flaw.LARGEST: "the first exponent disagrees with the largest as a single disturbance measures it. The run may have "
    "settled late: try a longer transient and t_end, or else a smaller rtol.",
}


def doubts(space: Space, analyses: Sequence[Analysis], ds: xr.Dataset) -> Iterator[str]:
    """Yield a warning for each kind of doubt about a study's result."""
    sections = {analysis.section: analysis for analysis in analyses}
    stability, integration = sections.get("stability", Stability()), sections.get("integration")
    assert isinstance(stability, Stability)
    has_events = bool(space.geometry.system.events)
    yield from description.missing_constraints(space.geometry)
    if has_events and (of_flow := [f"[{name}]" for name in ("stability", "bifurcations") if name in sections]):
        yield (
            f"The model has events, and the results of {' and '.join(of_flow)} are those of the flow between them, as "
            'if none ever fired. For the long-run behaviour with the events, record "attractor" in an integration.'
        )
    with np.errstate(all="ignore"):
        if sections.keys() & {"stability", "bifurcations"} and space.geometry.system.is_autonomous:
            yield from _hidden_stable_states(space, stability)
        if not isinstance(integration, Integration):
            return
        if integration.step:
            yield from [_FIXED_STEPS] * _has_jumps(space)
        elif not has_events:
            yield from _inaccurate_near_a_hyperplane(space, integration)
        if "end_time" in ds.data_vars:
            yield from _stopped_before_the_window(space, ds)
        if spectrum.RECORD in integration.record:
            yield from _missing_spectra(space, integration, ds)
        if "attractor" in ds:
            yield from _undecided_attractors(space, integration, ds)
            if "stability" in sections and stability.equilibria == "all" and not (stability.bounds or has_events):
                yield from _missing_from_the_map(space, ds)
        elif "final" in ds and space.geometry.system.is_autonomous and not _has_jumps(space):
            yield from _resting_on_saddles(space, ds, bool(integration.extinction))


def _where(space: Space, points: np.ndarray, examined: int | None = None) -> str:
    """Begin a warning with a count of points and one example, as in "At 3 of 20 points, such as K = 5,"."""
    if not space.dims:
        return "At this point,"
    total = math.prod(space.dims.values())
    among = f"{total:,} points" if examined in (None, total) else f"the {examined:,} points that were examined"
    return f"At {len(points):,} of {among}, such as {space.name_point(int(points[0]))},"


def _hidden_stable_states(space: Space, stability: Stability) -> Iterator[str]:
    """Warn of stable equilibria outside the assumed domain, by searching again with its doubtful limits lifted."""
    geometry = space.geometry
    if not (geometry.doubtful_quantities or geometry.poles):
        return
    usual, lifted = (stability.finder(space, "review", lifts_doubts) for lifts_doubts in (False, True))
    behind_poles = geometry.variables.within(set(usual.poles) - set(lifted.poles))
    if not (doubted := (usual.quantities - lifted.quantities - usual.bounded) | behind_poles):
        return
    points = space.representative_points(max(16, min(_MOST_PROBED, int(0.05 / usual.point_cost(space.shapes[-1])))))
    hidden, involved, is_mirrored = np.zeros(len(points), bool), set(), True
    for positions, batch in space.batches_at(points):
        inside, everywhere = (_stable_positions(finder, batch) for finder in (usual, lifted))
        own = np.isfinite(everywhere[..., 0]).sum(axis=1) > np.isfinite(inside[..., 0]).sum(axis=1)
        images = np.isclose(abs(everywhere)[:, :, None], abs(inside)[:, None], atol=0).all(axis=3).any(axis=2)
        only_images = (images | np.isnan(everywhere[..., 0])).all(axis=1)
        if len(geometry.variables.populations & geometry.quantities) > 1 and not behind_poles:
            own &= only_images  # without a symmetry, several populations are surely a community and not amplitudes
        hidden[positions], is_mirrored = own, is_mirrored and bool(only_images[own].all())
        is_negative = (everywhere[own] < 0).any(axis=(0, 1))
        involved |= {x for x in doubted if is_negative[batch.shape.members_of(x)].any()}
    if hidden.any():
        listed = ", ".join(geometry.variables.labels(involved or doubted))
        what = "the mirror image of a stable equilibrium" if is_mirrored else "a stable equilibrium"
        yield (
            f"{_where(space, points[hidden], len(points))} {what} is left out, because the search keeps to "
            f"{usual.describe_box()}. To count it, add the line `real {listed}` to the equations."
            + f" If negative values mean nothing, `nonnegative {listed}` ends this warning."
            * (not behind_poles)
        )


def _stable_positions(finder: Finder, batch: Batch) -> np.ndarray:
    """Find the stable equilibria of a batch, (points, slots, states), with NaN in each slot that holds none."""
    found = LabelledEquilibria.empty((batch.count, len(finder.slot_places(batch.shape))), batch.shape.count)
    finder.find(batch, found, np.empty(batch.count, np.int16), np.empty(batch.count), np.zeros(1, np.int8))
    return np.where((found.resilience > 0)[..., None], found.position, np.nan)


def _inaccurate_near_a_hyperplane(space: Space, settings: Integration) -> Iterator[str]:
    """Warn of runs in which a state comes closer to a value such as 1 than the error control resolves, and leaves."""
    if not (found := hyperplanes.invariant_hyperplanes(space.geometry)):
        return
    points = space.representative_points(_MOST_REPEATED)
    is_lost = np.zeros((len(found), len(points)), bool)
    for positions, batch in space.batches_at(points):
        is_lost[:, positions] = hyperplanes.approaches_and_leaves(space, settings, batch, found)
    if is_lost.any():
        system = space.geometry.system
        distances = " or ".join(description.text(found[k][1], system) for k in np.flatnonzero(is_lost.any(axis=1)))
        yield (
            f"{_where(space, points[is_lost.any(axis=0)], len(points))} {distances} comes closer to zero than the "
            "solver resolves, and then grows again, so the later course of the run may be wrong. Make that difference "
            "a state of its own: in place of x' = x*(1 - x)*g, write x' = x*y*g and y' = -x*y*g, with y for 1 - x."
        )


def _is(array: xr.DataArray, *words: str) -> xr.DataArray:
    """Say where a categorical variable has one of these labels."""
    return array.isin([code for code, word in enumerate(meanings(array)) if word in words])


def _points_where(mask: xr.DataArray) -> np.ndarray:
    """Return the flat indices, in C order, of the points where `mask` holds. A lazy one is computed chunk by chunk."""
    return np.flatnonzero(mask.compute(scheduler="synchronous").values) if mask.chunks else np.flatnonzero(mask.values)


def _has_jumps(space: Space) -> bool:
    """Say whether the model has events, or switches that are more than kinks."""
    program = lower_for_integration(space.hybrid_geometry.system, holds_modes=True).program
    return bool(program.events) or not all(switch.is_kink for switch in program.switches)


def _stopped_before_the_window(space: Space, ds: xr.Dataset) -> Iterator[str]:
    """Warn of the runs that an event stopped so early that the records over the window are empty."""
    window = next(filter(None, (schema.window(ds, str(name)) for name in ds.data_vars)), None)
    if window and len(points := _points_where(ds.end_time < window[0])):
        yield (
            f"{_where(space, points)} an event stopped the run before t = {window[0]:g}, where the transient ends, so "
            "its extremes and means are NaN. To have them cover the whole run, set integration.transient = 0."
        )


def _undecided_attractors(space: Space, settings: Integration, ds: xr.Dataset) -> Iterator[str]:
    """Warn of the runs whose attractor is `undecided`. With switches or events, some are repeated for the reasons."""
    if not len(points := _points_where(_is(ds.attractor, "undecided"))):
        return
    program = lower_for_integration(space.hybrid_geometry.system, holds_modes=True).program
    if not (program.events or program.switches):
        yield f"{_where(space, points)} {_REASONS[Doubt.REPELS]}"
        return
    part = dataclasses.replace(settings, record=["attractor"], times=None, outputs=None).part(space, ())
    yield from _explained(space, part, points, "doubt", _REASONS, _MOST_REPEATED)


def _missing_spectra(space: Space, settings: Integration, ds: xr.Dataset) -> Iterator[str]:
    """Warn of the runs that succeeded and have no Lyapunov spectrum. Some are repeated for the reasons."""
    is_missing = ds[spectrum.RECORD].isel(exponent=0).isnull() & _is(ds.status, "ok")
    if len(points := _points_where(is_missing)):
        reasons = {flaw: f"{spectrum.RECORD} is NaN, because {words}" for flaw, words in _FLAWS.items()}
        yield from _explained(space, settings.part(space, ()), points, "flaw", reasons, _MOST_SPECTRA)


def _explained(
    space: Space, part: IntegrationPart, points: np.ndarray, name: str, reasons: Mapping[Any, str], most: int
) -> Iterator[str]:
    """Repeat the runs of at `most` so many `points`, and warn of each of the `reasons` that the result `name` gives."""
    chosen = points[np.unique(np.linspace(0, len(points) - 1, most).astype(int))]
    codes = np.zeros(len(chosen), int)
    for positions, batch in space.batches_at(chosen):
        out = part.own_arrays(batch) | {name: np.zeros(batch.count)}
        part.fill(batch, out, np.zeros(1, np.int8))
        codes[positions] = out[name]
    for code, reason in reasons.items():
        if (has_it := codes == code).all():
            yield f"{_where(space, points)} {reason}"
        elif has_it.any():
            yield f"At some points, such as {space.name_point(int(chosen[has_it][0]))}, {reason}"


def _missing_from_the_map(space: Space, ds: xr.Dataset) -> Iterator[str]:
    """Warn of runs that rest on an attracting equilibrium where the stability map has none, or none in that place."""
    is_resting = _is(ds.attractor, "equilibrium") & _is(ds.search, "complete", "heuristic")
    is_resting &= ds.lyapunov < 0 if "lyapunov" in ds else True
    if all(name in ds for name in ("final", "position")):
        turn, scales = (xr.DataArray(space.geometry_attrs()[name], dims="state") for name in ("turns", "scales"))
        apart = ds.position - ds.final
        apart = abs(apart - turn * np.round(apart / (2 * np.pi)))
        is_near = (
            apart <= _SAME_STATE * (abs(ds.position) + abs(ds.position).max("equilibrium").fillna(0) + scales)
        ) | ds.final.isnull()
        is_missing = ~is_near.all("state").any("equilibrium")
    elif "regime" in ds:
        is_missing = _is(ds.regime, "none")
    else:
        return
    points = _points_where(is_resting & is_missing)
    if len(points) and "position" not in ds:  # a run that starts on a face may rest where the whole system would not
        starts_inside = np.zeros(len(points), bool)
        for positions, batch in space.batches_at(points):
            starts_inside[positions] = (batch.initial_state() != 0).all(axis=0)
        points = points[starts_inside]
    if len(points):
        yield (
            f"{_where(space, points)} the run came to rest where the search found no equilibrium. Do not rely on "
            "`regime` or `attractor` there. Inspect that point with `sweep point`, and try more stability.starts."
        )


def _resting_on_saddles(space: Space, ds: xr.Dataset, has_extinction: bool) -> Iterator[str]:
    """Warn of runs that end next to an unstable equilibrium, in a study that does not record attractors.

    Only the final states of a sample of the runs are examined.
    """
    shape = space.shapes[-1]
    if not (count := min(_MOST_FINALS, _MOST_FINAL_NUMBERS // (shape.count * (shape.count + shape.constants)))):
        return
    # Dask cannot pick points along dozens of dimensions, and no grid has that many with several values.
    points, variable = (
        space.representative_points(count),
        ds.final.variable.squeeze([x for x, n in space.dims.items() if n == 1]),
    )
    indices = np.unravel_index(points, [*variable.shape[:-1], 1])[:-1]
    final = (
        variable.data.vindex[indices].compute(scheduler="synchronous")
        if variable.chunks and indices
        else variable.values[indices]
    ).reshape(len(points), -1)
    is_suspect = np.zeros(len(points), bool)
    for positions, batch in space.batches_at(points):
        rows = np.arange(len(points))[positions]
        is_suspect[rows] = _rests_on_a_saddle(
            space, batch, final[rows][:, space.state_places(batch.shape)], has_extinction
        )
    if is_suspect.any():
        yield (
            f"{_where(space, points[is_suspect], len(points))} the run ends next to an equilibrium that repels, so its "
            'final state is not where the system stays. Add "attractor" to the records, and try a longer t_end.'
        )


def _rests_on_a_saddle(space: Space, batch: Batch, x: np.ndarray, has_extinction: bool) -> np.ndarray:
    """Say which final states `x`, (points, states), are nearly at rest at an equilibrium that should repel them.

    The Jacobians are taken by finite differences.
    """
    size, scales = batch.shape.count, space.geometry.scales(batch.shape)
    is_nonnegative = space.geometry.mask(batch.shape, space.geometry.nonnegative)
    nudges = 1e-6 * (abs(x) + 1e-3 * scales)
    nudged = x[:, None] + np.eye(size + 1, size) * nudges[:, None]  # the last of each point is the state itself
    slopes = batch.repeated(size + 1).slopes(nudged.reshape(-1, size).T).T.reshape(nudged.shape)
    jacobian = ((slopes[:, :-1] - slopes[:, -1:]) / nudges[..., None]).swapaxes(1, 2)
    # A rare state that grows at its own pace is on its way somewhere, and one that fades is as good as gone.
    terms = (abs(jacobian) @ (abs(x) + 1e-3 * scales * ~is_nonnegative)[..., None])[..., 0]
    is_fading = is_nonnegative & (x < _AT_REST * scales) & (slopes[:, -1] < 0)
    is_still = ((abs(slopes[:, -1]) <= _AT_REST * terms) | is_fading).all(axis=1)
    suspect = np.zeros(len(x), bool)
    if len(points := np.flatnonzero(is_still)):
        rest = cross_checks.linearise_at_rest(
            space.geometry, batch.take(points), x[points], jacobian[points], x[points] == 0, has_extinction
        )
        suspect[points] = rest.is_unexplained
    return suspect
