"""Write the orbits and the ends of branches into the records of a batch of lines."""

from __future__ import annotations

import numpy as np

from sweep import schema
from sweep.analyses.continuation.part import write_events
from sweep.analyses.continuation.tables import take
from sweep.analyses.cycles.findings import Findings
from sweep.analyses.cycles.orbits import places_within
from sweep.analyses.part import Arrays
from sweep_kernels.codes import BranchEnd, CycleStability, Event, Search

# What the end of a branch means for the line's `bifurcation_search`. The other ends leave nothing out by accident.
_OUTCOMES = {
    BranchEnd.CONTINUUM: Search.DEGENERATE,
    BranchEnd.BRANCH_LIMIT: Search.OVERFLOW,
    **{end: Search.FAILED for end in BranchEnd if end >= BranchEnd.STEP_LIMIT},
}


def merged_events(findings: Findings, equilibria: Arrays | None, out: Arrays) -> dict[str, np.ndarray]:
    """Return the records of all events, by line and rising parameter. `equilibria` has those of the equilibria.

    A homoclinic orbit to a saddle-node is given the value of that fold, which is known far more exactly. If a line
    has more events than `out` has room for, it keeps those of the equilibria, and then those with the shortest periods.
    """
    problem, (line, kind, value, outlines) = findings.problem, findings.events
    value, nothing = np.clip(value, problem.lines.low, problem.lines.high), np.full(len(line), np.nan)
    own = {
        **{"line": line, "bifurcation_kind": kind, "bifurcation_at": value, "bifurcation_position": outlines.position},
        **{"bifurcation_frequency": nothing, "first_lyapunov": nothing, "bifurcation_period": outlines.period},
        **{"bifurcation_minimum": outlines.minimum, "bifurcation_maximum": outlines.maximum},
    }
    if equilibria:
        at, x = equilibria["bifurcation_at"], equilibria["bifurcation_position"]
        for k in np.flatnonzero(np.isinf(outlines.period)):
            is_fold = (equilibria["line"] == line[k]) & (equilibria["bifurcation_kind"] == Event.FOLD)
            is_fold &= (abs(x - outlines.position[k]) <= 0.01 * (outlines.maximum - outlines.minimum)[k]).all(axis=1)
            value[k] = next(iter(at[is_fold & (abs(at - value[k]) < 3e-7 * problem.fine_unit(at))]), value[k])
        period = 2 * np.pi / equilibria["bifurcation_frequency"]
        rest = {**equilibria, "bifurcation_period": period, "bifurcation_minimum": x, "bifurcation_maximum": x}
        own = {name: np.concatenate([rest[name], values]) for name, values in own.items()}
    period = np.where(
        own["bifurcation_kind"] < Event.CYCLE_FOLD, -1, np.nan_to_num(own["bifurcation_period"], posinf=0)
    )
    order = np.lexsort([own["bifurcation_at"], period, own["line"]])
    line = own["line"][order]
    fits = places_within(np.bincount(line)) < out["bifurcation_kind"].shape[1]
    np.maximum.at(out["bifurcation_search"], line[~fits], Search.OVERFLOW)
    order = order[fits][np.lexsort([own["bifurcation_at"][order[fits]], line[fits]])]
    return {name: values[order] for name, values in own.items()}


def write_orbits(findings: Findings, values: np.ndarray, out: Arrays) -> None:
    """Write the orbits at these values of the parameter, by rising period. If not all fit, the stable ones are kept."""
    problem, catalogue, search = findings.problem, findings.catalogue, out["bifurcation_search"]
    lines, _, room = out["cycle_period"].shape
    place = (np.arange(lines)[:, None] * len(problem.stations) + np.searchsorted(problem.stations, values))[..., None]
    period, stability = catalogue.slots.outlines.period[place[..., 0]], catalogue.slots.stability[place[..., 0]]
    kept = np.lexsort([period, stability != CycleStability.STABLE])[..., :room]
    outlines = take(catalogue.slots.outlines, (place, kept))
    # Mirror images have the same period but for its error, and are then ordered by their extremes.
    keys = [*np.moveaxis(outlines.maximum, -1, 0)[::-1], np.log(outlines.period)]
    kept = np.take_along_axis(kept, np.lexsort([_tied(key) for key in keys]), axis=-1)
    entries = take(catalogue.slots, (place, kept))
    every = entries.multipliers
    if not problem.is_forced:
        every = np.concatenate([every, entries.trivial[..., None]], axis=-1)
        every = np.take_along_axis(every, (-abs(every)).argsort(axis=-1, kind="stable"), axis=-1)
    results = {
        "cycle_period": entries.outlines.period,
        "cycle_stability": entries.stability,
        "cycle_minimum": entries.outlines.minimum,
        "cycle_maximum": entries.outlines.maximum,
        "floquet_real": every.real,
        "floquet_imag": every.imag + 0 * every.real,
    }
    for name, result in results.items():
        out[name][:] = schema.RECORDS[name].absent
        out[name][tuple(map(slice, result.shape))] = result
    search[:] = np.maximum(search, Search.OVERFLOW * (catalogue.counts[place] > room).any(axis=(1, 2)))


def _tied(key: np.ndarray) -> np.ndarray:
    """Give equal keys to the entries along the last axis that differ by no more than their error."""
    is_close = abs(key[..., None] - key[..., None, :]) <= 1e-6 * np.maximum(abs(key[..., None]), 1e-3)
    return np.fmin.reduce(np.where(is_close, key[..., None, :], np.nan), axis=-1)


def write_ends(findings: Findings, out: Arrays) -> None:
    """Write where and why branches end, by rising parameter. If not all fit, the failures are kept."""
    ends, events, room = findings.ends, findings.events, out["cycle_end_kind"].shape[1]
    # What is unresolved at the very value of a listed event, as within a canard explosion, adds no place to the list.
    is_kept = ends.reason != BranchEnd.UNRESOLVED
    for k in np.flatnonzero(~is_kept):
        apart = abs(events.value[events.line == ends.line[k]] - ends.value[k])
        is_kept[k] = not (apart < 1e-6 * findings.problem.fine_unit(ends.value[k])).any()
    ends = take(ends, is_kept)
    for reason, outcome in _OUTCOMES.items():
        np.maximum.at(out["bifurcation_search"], ends.line[ends.reason == reason], outcome)
    ends = take(ends, np.lexsort([ends.value, -ends.reason, ends.line]))
    is_same = abs(np.diff(ends.value)) <= 1e-6 * findings.problem.fine_unit(ends.value[1:])
    is_same &= (np.diff(ends.line) == 0) & (np.diff(ends.reason) == 0)
    ends = take(ends, np.delete(np.arange(len(ends.line)), np.flatnonzero(is_same)))
    ends = take(ends, places_within(np.bincount(ends.line)) < room)
    line, kind, value, period = take(ends, np.lexsort([ends.value, ends.line]))
    write_events({"line": line, "cycle_end_kind": kind, "cycle_end_at": value, "cycle_end_period": period}, out)
