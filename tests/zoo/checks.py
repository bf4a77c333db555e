"""Run an entry through sweep, and hold the results to the true answers.

Each check takes a `Change`, poses the model that way, and converts the results back to the entry's own units and order.
"""

import functools
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pytest

import sweep
from zoo import true_equilibria, true_runs
from zoo.changes import Change

_LABEL_RECORDS = ["final", "minimum", "maximum", "attractor", "period", "lyapunov", "survivors"]
_VERDICTS = {-1: "unstable", 0: "marginal", 1: "stable"}


def study(entry, analyses, change=None, run=None):
    """The dataset, with states in the entry's order, and the entry's warning if it came. Any other is an error."""
    change, grid = change or Change(), entry.grid_of(run)
    given = entry.values | (run.values if run else {})
    values = change.values(entry, {name: value for name, value in given.items() if name not in grid})
    initial = {name: value for name, value in values.items() if entry.is_state(name)}
    parameters = {name: value for name, value in values.items() if name not in initial}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ds = sweep.run(sweep.Model(change.text(entry), parameters, initial), change.grid(grid), analyses)
    messages = [str(w.message) for w in caught if not (entry.continuum and "continuum" in str(w.message))]
    assert [message for message in messages if not entry.warning or entry.warning not in message] == []
    if "state" in ds.dims:
        assert sorted(ds.state.values) == sorted(entry.states)
        ds = ds.sel(state=entry.states)
    return ds, messages


def each_point(entry, ds, run=None):
    """The values of the axes, and the results, at each point in the order of `entry.points`."""
    grid, dims = entry.grid_of(run), ds["status" if run else "search"].dims
    for index, point in zip(np.ndindex(*map(len, grid.values())), entry.points(run), strict=True):
        yield {axis: point[axis] for axis in grid}, ds.isel(dict(zip(dims, index, strict=True)))


def _word(array):
    return sweep.labels(array).item()


def _is_at(entry, positions, true):
    """To 1e-8 of each state. A quantity's zero is exact."""
    reach = 1e-8 * np.abs(true) + 1e-12 * np.array(entry.sizes)
    return (abs(true_equilibria.difference(entry, positions, true)) <= reach).all(axis=-1)


def _check_list(entry, truths, result, change, where):
    kinds = sweep.labels(result.kind).values
    positions = result.position.values / change.factors(entry)
    unexplained = kinds != "absent"
    angles = positions[unexplained][:, np.isin(entry.states, entry.equations.angles)]
    assert ((-np.pi < angles) & (angles <= np.pi)).all(), where
    for true in truths:
        slots = np.flatnonzero(_is_at(entry, positions, true.position))
        assert len(slots) == 1, f"{where}: {true.position} is not listed once in {positions[kinds != 'absent']}"
        slot, place = slots[0], f"{where}, equilibrium {true.position}"
        unexplained[slot] = False
        if true.kind == "non_hyperbolic" and kinds[slot] == "undecided":  # a multiple root may read either way
            continue
        assert kinds[slot] == true.kind, place
        assert _word(result.routh_hurwitz[slot]) == _VERDICTS[np.sign(true.resilience)], place
        rounding = 0 if true.resilience else 1e-8 * abs(true.eigenvalues).max()
        resilience = result.resilience.values[slot] * change.time
        assert resilience == pytest.approx(true.resilience, rel=1e-6, abs=rounding), place
    for position in entry.singular:
        unexplained &= ~_is_at(entry, positions, position) | np.isin(kinds, ["stable_node", "stable_focus"])
    assert not unexplained.any(), f"{where}: {positions[unexplained]} should not be listed"


def _check_regime(entry, truths, result, where):
    """Where the linearisation cannot decide, sweep may say so. The zoo's centers are true ones, and attract nothing."""
    stable = [true for true in truths if true.is_stable]
    marginal = {true.kind for true in truths if true.resilience == 0}
    regime, count = _word(result.regime), result.stable_count.item()
    assert count == len(stable) or (np.isnan(count) and (entry.singular or "non_hyperbolic" in marginal)), where
    if len(stable) > 1:
        assert regime == "several", where
    elif "non_hyperbolic" in marginal or ((marginal or entry.singular) and regime == "undecided"):
        assert regime == "undecided", where
    elif not stable:
        assert regime == "none", where
    else:
        present = set(np.compress(stable[0].position != 0, entry.states))
        named = {"origin": set(), "interior": set(entry.states)}.get(regime, set(regime.split("+")))
        assert named == present, where


@functools.cache
def _true_lists(entry):
    return [true_equilibria.equilibria(entry, point) for point in entry.points()]


def check_equilibria(entry, change):
    ds, warned = study(entry, [sweep.Stability()], change)
    assert warned or not entry.warning, f"no warning says {entry.warning}"
    for k, (where, result) in enumerate(each_point(entry, ds)):
        if entry.continuum:
            assert _word(result.search) == "degenerate", where
        else:
            assert _word(result.search) in ("complete", "heuristic"), where
            _check_list(entry, _true_lists(entry)[k], result, change, where)
            _check_regime(entry, _true_lists(entry)[k], result, where)


def check_spectra(entry, change):
    """With totals, the eigenvalues are those on the level set, and NaN makes up their number."""
    ds, _ = study(entry, [sweep.Stability(record=["position", "eigenvalue_real"])], change)
    for truths, (where, result) in zip(_true_lists(entry), each_point(entry, ds), strict=True):
        for true in (true for true in truths if true.resilience):
            slots = _is_at(entry, result.position.values / change.factors(entry), true.position)
            expected = [*true.eigenvalues.real, *[np.nan] * len(entry.totals)]
            np.testing.assert_allclose(
                result.eigenvalue_real.values[slots] * change.time, [expected], rtol=1e-6, err_msg=str(where)
            )


def check_bifurcations(entry, change):
    ((axis, values),) = entry.grid.items()
    ds, _ = study(entry, [sweep.Bifurcations(along=axis)], change)
    assert _word(ds.bifurcation_search) in ("complete", "heuristic")
    events = zip(sweep.labels(ds.bifurcation_kind).values, ds.bifurcation_at.values / change.factor(axis), strict=True)
    expected = [
        (kind, pytest.approx(at, rel=1e-7, abs=0 if at else 1e-9 * np.ptp(values)))
        for kind, at in true_equilibria.bifurcations(entry)
    ]
    assert [(str(kind), float(at)) for kind, at in events if kind != "absent"] == expected


def _check_states(entry, run, truth, result, change, names, tolerance, where):
    for name in names:
        values = result[name].values / change.factors(entry)
        errors = true_runs.errors(entry, run, truth, name, values)
        assert (errors <= tolerance).all(), f"{where}: {name} is {values}, not {getattr(truth, name)}"


def _check_attractor(entry, run, k, result, change, where):
    label, window = run.label(k), run.t_end - run.window_start
    exponent, period = result.lyapunov.item() * change.time, result.period.item() / change.time
    assert _word(result.attractor) == label, where
    assert np.isnan(period) == (label != "cycle"), where
    if label == "chaos":  # an average over a finite window, along an orbit that rounding picks
        assert exponent == pytest.approx(run.exponent, rel=0.3, abs=0), where
        return
    truth, is_quantity = true_runs.outcome(entry, run, k), np.equal(entry.sizes, 0)
    if truth.survivors is not None:
        assert result.survivors.values[is_quantity].tolist() == truth.survivors[is_quantity].tolist(), where
    if label == "equilibrium":
        _check_states(entry, run, truth, result, change, ["final", "minimum", "maximum"], run.tolerance, where)
        assert entry.continuum or exponent == pytest.approx(truth.exponent, rel=1e-3, abs=0), where
        return
    # The phase drifts over many turns, so the final state is left out.
    _check_states(entry, run, truth, result, change, ["minimum", "maximum"], 10 * run.tolerance, where)
    assert label != "cycle" or period == pytest.approx(truth.period, rel=run.tolerance, abs=0), where
    # Neighbouring closed orbits drift apart, which reads as an exponent of a few times 1/window.
    assert exponent == pytest.approx(truth.exponent or 0, rel=0.02, abs=(8 if run.neutral else 2) / window), where


def check_run(entry, change, run):
    settings = {} if run.transient is None else {"transient": run.transient * change.time}
    settings |= {"record": _LABEL_RECORDS} if run.attractor else {}
    analyses = [sweep.Integration(t_end=run.t_end * change.time, **settings)]
    if run.attractor and entry.equilibria:  # the two analyses check each other, and must raise no false alarm
        analyses.append(sweep.Stability())
    ds, _ = study(entry, analyses, change, run)
    for k, (where, result) in enumerate(each_point(entry, ds, run)):
        if run.label(k) == "failed":
            assert (_word(result.status), _word(result.attractor)) == ("diverged", "failed"), where
            continue
        assert _word(result.status) == "ok", where
        assert (result.minimum.values[np.equal(entry.sizes, 0)] >= 0).all(), where
        if run.attractor:
            _check_attractor(entry, run, k, result, change, where)
        else:
            truth, names = true_runs.outcome(entry, run, k), ["final", "minimum", "maximum", "mean"]
            _check_states(entry, run, truth, result, change, names, run.tolerance, where)


class Case(NamedTuple):
    entry: object
    name: str
    function: Callable

    def __str__(self):
        return f"{self.entry}-{self.name}"

    def check(self, change=None):
        self.function(self.entry, change or Change())


def cases(entries):
    """Every check that these entries have answers for."""
    found = []
    for entry in entries:
        if entry.equilibria or entry.continuum:
            found.append(Case(entry, "equilibria", check_equilibria))
        if entry.equilibria and entry.totals:
            found.append(Case(entry, "spectra", check_spectra))
        if entry.bifurcations:
            found.append(Case(entry, "bifurcations", check_bifurcations))
        found += [Case(entry, f"run{k}", functools.partial(check_run, run=run)) for k, run in enumerate(entry.runs, 1)]
    return found
