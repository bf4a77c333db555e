"""Summarising a result in a few lines of text.

Categories are counted one chunk at a time, so that a store of any size fits in memory.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping

import numpy as np
import xarray as xr

from sweep import schema
from sweep.categories import labels, meanings
from sweep_kernels.codes import CycleStability, Event, Kind

_MOST_WORDS, _MOST_EVENTS = 10, 20
_STABLE = ("stable_node", "stable_focus")
_UNSTABLE = ("saddle", "saddle_focus", "unstable_node", "unstable_focus")
_ADVICE = {
    "overflow": "Some points have more to hold than there is room for: raise stability.slots or bifurcations.events.",
    "step_limit": "Some points ran out of steps: raise integration.max_steps.",
    "crossed_zero": "A state that cannot be negative was taken below zero. Shorten a fixed step, or leave it out.\n"
    "Otherwise the equations push down a state that is declared nonnegative.",
    "event_limit": "At some points events piled up without end, as the bounces of a ball do, or were too many for\n"
    "integration.max_steps. An event that ends such a series, such as `when abs(v) < 1e-6: stop`, may help.",
    "sliding": "Some runs were caught on two switches at once, or on one in a model with a size, where the motion is\n"
    "not followed. Replace such a jump by a steep ramp, such as tanh(x/1e-6) for sign(x).",
    "degenerate": "Where the search is degenerate, the equilibria form a continuum, such as a whole line.\n"
    "One point of it is listed. Where a run ends on it depends on the run's course, which an integration shows.",
    "transient": "Where the attractor is transient, the state had not settled. A longer integration.t_end may tell,\n"
    "though some orbits, such as heteroclinic cycles, never settle.",
}
# The ends of a branch of periodic orbits that are no bifurcations, and what to do about each.
_END_ADVICE = {
    "unbounded": "",
    "bounds": "",
    "doubling_limit": "The orbit that is born there was not followed. Raise bifurcations.doublings to follow it.",
    "continuum": "The orbits form a continuous family, as around a center, and are not listed.",
    "branch_limit": "The line has too many branches. Narrow the axis, or lower bifurcations.doublings.",
    "step_limit": "The search failed, since a branch took too many steps. Narrow the axis.",
    "mesh_limit": "The search failed, since an orbit needs too fine a mesh. Keep the axis short of that value,\n"
    "or bring the model's time scales closer together.",
    "no_convergence": "The search failed, since Newton's method found no orbit. Look for a jump or a pole in the\n"
    "equations there, and use an [integration] to see what the model does beyond it.",
    "unresolved": "A bifurcation or an orbit near this value could not be computed. Try a narrower axis around it.",
}


def count(array: xr.DataArray) -> dict[str, int]:
    """Count how often each category occurs, and list the commonest first."""
    words = meanings(array)

    def tally(block: np.ndarray) -> np.ndarray:
        return np.bincount(np.ravel(block), minlength=len(words))

    if array.chunks:
        import dask

        tallies = dask.compute(*map(dask.delayed(tally), array.data.to_delayed().flat), scheduler="sync")
        totals = np.sum(tallies, axis=0)
    else:
        totals = tally(array.values)
    return {words[code]: int(totals[code]) for code in np.argsort(-totals, kind="stable") if totals[code]}


def extent(ds: xr.Dataset) -> str:
    """Describe the swept dimensions and the number of points, as in "600 points: K (30) x d (20)"."""
    order = max(([dim for dim in x.dims if not schema.is_trailing(ds, dim)] for x in ds.data_vars.values()), key=len)
    dims = [dim for dim in dict.fromkeys([*order, *ds.sizes]) if not schema.is_trailing(ds, dim)]
    total = math.prod(ds.sizes[dim] for dim in dims)
    return f"{total:,} points: {' x '.join(f'{dim} ({ds.sizes[dim]:,})' for dim in dims)}" if dims else "1 point"


def outcomes(ds: xr.Dataset) -> Iterator[str]:
    """Yield the summary's lines: the counts of categories, the bifurcations, the window, the geometry, and advice."""
    seen: set[str] = set()
    for name in (name for part in schema.PARTS for name in part.counted):
        if name in ds.data_vars:
            seen |= (counts := count(ds[name])).keys()
            searched = ds[name].attrs.get("searched")
            yield f"{name}: {_shares(counts)}" + (f" (over {searched})" if searched else "")
        if name == "regime" and "kind" in ds:
            yield from _kinds(ds)
    if "bifurcation_kind" in ds:
        yield from _events(ds)
    if "cycle_stability" in ds:
        yield from _cycles(ds)
    if "curve_kind" in ds:
        yield from _curves(ds)
    yield from window(ds)
    facts = geometry(ds)
    yield from ["geometry:", *(f"  {heading}: {words}" for heading, words in facts.items())] if facts else ()
    yield from advice(seen, facts)


def window(ds: xr.Dataset) -> Iterator[str]:
    """Yield a line that says which records cover only a part of the run, and which part, if any do."""
    if covered := {
        name: times for name in schema.WINDOWED if name in ds.data_vars and (times := schema.window(ds, name))
    }:
        first, last = next(iter(covered.values()))
        yield (
            f"{', '.join(covered)}: over t = {first:g} to {last:g} only. What happened before that, such as "
            "an early peak, is left out: set integration.transient = 0 to cover the whole run."
        )


def geometry(ds: xr.Dataset) -> dict[str, str]:
    """Return what was found out about the model's states, by heading. It is empty for a store that does not say."""
    text = next((variable.attrs["geometry"] for variable in ds.data_vars.values() if "geometry" in variable.attrs), "")
    return {heading: words for heading, _, words in (line.partition(": ") for line in text.splitlines())}


def advice(seen: Collection[str], facts: Mapping[str, str]) -> Iterator[str]:
    """Yield advice on the labels in `seen`, such as "step_limit", given the `facts` from `geometry`."""
    yield from (text for word, text in _ADVICE.items() if word in seen)
    if "degenerate" in seen and schema.UNFIXED_TOTALS in facts:
        yield "A conserved total makes such a continuum. Give its states initial values, to pick one level of it."
    if not {"transient", "overflow"}.isdisjoint(seen) and schema.UNDECLARED_ANGLES in facts:
        yield f"If it turns round and round, add the line `angle {facts[schema.UNDECLARED_ANGLES]}` to the equations."


def _shares(counts: dict[str, int]) -> str:
    """List the first few categories, each with its count and percentage."""
    total, shown = sum(counts.values()), list(counts.items())[:_MOST_WORDS]
    listed = [f"{word} {n:,} ({_percent(n, total)})" for word, n in shown]
    return ", ".join(listed) + (f", and {len(counts) - len(shown)} more" if len(counts) > len(shown) else "")


def _percent(part: int, whole: int) -> str:
    """Format a percentage, so that only none shows as 0% and only all as 100%."""
    share = 100 * part / whole
    return "<0.1%" if 0 < share < 0.1 else ">99.9%" if 99.9 < share < 100 else f"{share:.1f}".removesuffix(".0") + "%"


def _kinds(ds: xr.Dataset) -> Iterator[str]:
    """Yield lines that count the kinds of the interior equilibrium, or of all equilibria if none has that label."""
    if "interior" not in ds.equilibrium.values:
        counts = count(ds.kind)
        if found := {word: n for word, n in counts.items() if word not in ("absent", "not_computed")}:
            yield f"equilibria: {_shares(found)}"
        return
    counts = count(ds.kind.sel(equilibrium="interior"))
    yield f"interior equilibrium: {_shares(counts)}"
    feasible = sum(n for word, n in counts.items() if Kind[word.upper()] > Kind.ABSENT)
    if feasible > 1 and not counts.keys().isdisjoint(_STABLE + _UNSTABLE):
        stable, unstable = (
            _percent(sum(counts.get(word, 0) for word in words), feasible) for words in (_STABLE, _UNSTABLE)
        )
        yield f"where it exists, it is stable at {stable} and unstable at {unstable}"


def _events(ds: xr.Dataset) -> Iterator[str]:
    """Yield a line that counts the bifurcations, and if only one line was searched, the places of the first few."""
    along = ds.bifurcation_at.attrs["along"]
    found = {word: n for word, n in count(ds.bifurcation_kind).items() if Event[word.upper()] > Event.ABSENT}
    yield f"bifurcations along {along}: {', '.join(f'{word} {n:,}' for word, n in found.items()) or 'none'}"
    if ds.bifurcation_kind.ndim == 1:
        columns = (ds[name].values for name in ("bifurcation_kind", "bifurcation_at", "first_lyapunov"))
        periods = ds.get("bifurcation_period", np.nan * ds.bifurcation_at).values
        total = sum(found.values())
        for kind, at, coefficient, period in list(zip(*columns, periods, strict=True))[: min(total, _MOST_EVENTS)]:
            sort = " (supercritical)" if coefficient < 0 else " (subcritical)" if coefficient > 0 else ""
            yield f"  {Event(kind).name.lower()} at {along} = {at:.10g}{sort}{_period(period)}"
        yield from [f"  and {total - _MOST_EVENTS:,} more"] * (total > _MOST_EVENTS)


def _period(period: float) -> str:
    return "" if np.isnan(period) else ", infinite period" if np.isinf(period) else f", period {period:.6g}"


def _cycles(ds: xr.Dataset) -> Iterator[str]:
    """Yield lines that count the periodic orbits, and say where their branches end without a bifurcation."""
    found = {word: n for word, n in count(ds.cycle_stability).items() if word not in ("absent", "not_computed")}
    yield f"periodic orbits, over all points: {_shares(found) or 'none found'}"
    if "stable" in found:
        has_one = (ds.cycle_stability == CycleStability.STABLE).any("cycle")
        masks = {"a cycle is stable": has_one}
        if "stable_count" in ds:
            masks["a stable cycle and a stable equilibrium coexist"] = has_one & (ds.stable_count > 0)
        for words, mask in masks.items():
            n = int(mask.sum().compute(scheduler="sync"))
            yield from [f"  {words} at {n:,} of {mask.size:,} points ({_percent(n, mask.size)})"] * bool(n)
    ends = {word: n for word, n in count(ds.cycle_end_kind).items() if word in _END_ADVICE}
    if ends:
        yield f"branches of orbits that were followed no further: {', '.join(f'{w} {n:,}' for w, n in ends.items())}"
    if ds.cycle_end_kind.ndim == 1:
        along = ds.bifurcation_at.attrs["along"]
        rows = zip(labels(ds.cycle_end_kind).values, ds.cycle_end_at.values, ds.cycle_end_period.values, strict=True)
        listed = [f"  {word} at {along} = {at:.10g}{_period(period)}" for word, at, period in rows if word in ends]
        yield from listed[:_MOST_EVENTS]
    yield from (f"{word}: {text}" for word, text in _END_ADVICE.items() if word in ends and text)
    searches = count(ds.bifurcation_search)
    if "failed" in searches:
        yield "Where bifurcation_search is failed, what is listed passed its checks, but other orbits may be missing."
    if "overflow" in searches:
        yield "Where bifurcation_search is overflow, a point may have more orbits than fit: raise bifurcations.orbits."


def _curves(ds: xr.Dataset) -> Iterator[str]:
    """Yield lines that count the curves and the points of codimension two, and list the points of a single plane."""

    def tally(name: str) -> str:
        found = {word: n for word, n in count(ds[name]).items() if word not in ("absent", "not_computed")}
        return ", ".join(f"{word} {n:,}" for word, n in found.items()) or "none"

    along, across = ds.curve_along.attrs["along"], ds.curve_across.attrs["across"]
    yield f"curves in the plane of {along} and {across}: {tally('curve_kind')}"
    yield f"points of codimension two: {tally('codim2_kind')}"
    if ds.codim2_kind.ndim == 1:
        for word, p, q in zip(
            labels(ds.codim2_kind).values, ds.codim2_along.values, ds.codim2_across.values, strict=True
        ):
            yield from [f"  {word} at {along} = {p:.10g}, {across} = {q:.10g}"] * bool(np.isfinite(p))
    if "overflow" in (searches := count(ds.curve_search)):
        yield "Some planes have more curves or points than there is room for: raise bifurcations.curves."
    if "failed" in searches:
        yield "Where curve_search is failed, some curves may be missing or cut short. Such a curve's end is `lost`."
