"""The zoo's own answers, each checked by a second method. Nothing here runs sweep."""

import collections
import itertools
import warnings

import numpy as np
import pytest
from scipy.optimize import leastsq

from zoo import EVERYTHING, true_equilibria, true_runs
from zoo.catalogue import ENTRIES, FIELDS
from zoo.changes import Change, drawn_units
from zoo.entry import About
from zoo.translation import Equations

slow = pytest.mark.skipif(not EVERYTHING, reason="needs SWEEP_ZOO=all")


def entries(condition):
    return pytest.mark.parametrize("entry", [entry for entry in ENTRIES if condition(entry)], ids=str)


def points_of_runs(condition):
    found = [
        pytest.param(entry, run, k, id=f"{entry}-run{number}-{k}")
        for entry in ENTRIES
        for number, run in enumerate(entry.runs, 1)
        for k in range(len(entry.points(run)))
        if condition(run, run.label(k))
    ]
    return pytest.mark.parametrize(("entry", "run", "k"), found)


def some_state(entry, point):
    """Near the start, with no state at zero."""
    start = np.array(entry.equations.start(point))
    sizes = np.where(start, start, np.where(entry.sizes, entry.sizes, 0.1 * abs(start).max() or 0.1))
    return sizes * np.random.default_rng(0).uniform(0.5, 1, len(start))


def test_the_zoo_is_broad():
    assert len({entry.name for entry in ENTRIES}) == len(ENTRIES) >= 66
    assert min(len(field.ENTRIES) for field in FIELDS) >= 6


@entries(lambda entry: True)
def test_a_changed_text_is_the_same_model(entry):
    point = entry.points()[0]
    x = some_state(entry, point)
    slopes = entry.equations.function(point)(0.3, x)
    for literal in (False, True):
        change = Change(drawn_units(entry, 0), literal, order=0, exponents=True)
        values, factors = change.values(entry, point), change.factors(entry)
        changed = Equations(change.text(entry), values)
        order = [entry.states.index(label) for label in changed.states]
        expected = (slopes * factors / change.time)[order]
        np.testing.assert_allclose(changed.function(values)(0.3 * change.time, (x * factors)[order]), expected, 1e-9)
        np.testing.assert_allclose(changed.start(values), (entry.equations.start(point) * factors)[order], 1e-14)


@entries(lambda entry: entry.totals)
def test_totals_are_conserved(entry):
    point = entry.points()[0]
    x = entry.equations.start(point) if "constraint" in entry.text else some_state(entry, point)
    totals = entry.equations.function(point, entry.totals)
    weights = np.transpose([np.subtract(totals(0, x + step), totals(0, x)) for step in np.diag(x)]) / x
    slopes = np.array(entry.equations.function(point)(0, x))
    assert np.linalg.matrix_rank(weights) == len(weights)
    assert (abs(weights @ slopes) < 1e-9 * (abs(weights) @ abs(slopes))).all()


@points_of_runs(lambda run, label: run.exact and label != "failed")
def test_a_closed_form_solves_the_equations(entry, run, k):
    solution = true_runs.solve(entry, entry.points(run)[k], (0, run.t_end), negligible=run.negligible)
    final = np.where(entry.sizes, solution.y[:, -1], np.maximum(solution.y[:, -1], 0))
    assert true_runs.errors(entry, run, true_runs.outcome(entry, run, k), "final", final).max() < 1e-7


@points_of_runs(lambda run, label: run.final)
def test_scipy_gives_the_published_state(entry, run, k):
    np.testing.assert_allclose(true_runs.outcome(entry, run, k).final, run.final, rtol=1e-7)


@points_of_runs(lambda run, label: run.period and label == "cycle")
def test_scipy_gives_the_known_period(entry, run, k):
    known = entry.answer(run.period, entry.points(run)[k])
    within = About.within if isinstance(known, About) else 1e-6
    assert true_runs.outcome(entry, run, k).period == pytest.approx(known, rel=within, abs=0)


@slow
@points_of_runs(lambda run, label: not run.exact and label not in ("chaos", "failed"))
def test_a_second_solver_agrees(entry, run, k):
    point = entry.points(run)[k]
    final = true_runs.solve(entry, point, (0, run.t_end), negligible=run.negligible, method="Radau", rtol=1e-9).y[:, -1]
    final = np.where(entry.sizes, final, np.maximum(final, 0))
    assert true_runs.errors(entry, run, true_runs.outcome(entry, run, k), "final", final).max() < run.tolerance / 10


@slow
@points_of_runs(lambda run, label: label == "chaos")
def test_neighbouring_orbits_part_at_the_stated_rate(entry, run, k):
    """Benettin's method, with a second orbit that is drawn back to the first about every two e-foldings."""
    point = entry.points(run)[k]
    settling = true_runs.solve(entry, point, (0, run.window_start), rtol=1e-9).y
    x, sizes = settling[:, -1], np.where(entry.sizes, entry.sizes, settling.max(axis=1))
    gap, stretching = 1e-6 * np.where(entry.sizes, sizes, x), []
    for span in itertools.pairwise(run.window_start + np.arange(300) * 2 / run.exponent):
        x, other = (true_runs.solve(entry, point, span, start, rtol=1e-10).y[:, -1] for start in (x, x + gap))
        growth = np.linalg.norm((other - x) / sizes) / np.linalg.norm(gap / sizes)
        gap = (other - x) / growth
        stretching.append(np.log(growth) / (span[1] - span[0]))
    assert np.mean(stretching) == pytest.approx(run.exponent, rel=0.1)


@slow
@entries(lambda entry: entry.bifurcations)
def test_the_equilibria_change_at_the_listed_bifurcations_and_nowhere_else(entry):
    ((axis, values),) = entry.grid.items()

    def unstable_directions(at):
        found = true_equilibria.equilibria(entry, entry.values | {axis: at})
        return sorted(int((equilibrium.eigenvalues.real > 0).sum()) for equilibrium in found)

    events = collections.Counter(true_equilibria.bifurcations(entry))  # mirror images have an event each
    sides = {at: (at - 1e-6 * (abs(at) or 1), at + 1e-6 * (abs(at) or 1)) for _, at in events}
    for (kind, at), count in events.items():
        before, after = map(unstable_directions, sides[at])
        assert before != after, at
        assert kind != "fold" or abs(len(before) - len(after)) == 2 * count, at
        assert kind != "hopf" or (len(before), abs(sum(before) - sum(after))) == (len(after), 2 * count), at
    ends = [min(values), *itertools.chain(*sides.values()), max(values)]
    for low, high in zip(ends[::2], ends[1::2], strict=True):
        nodes = np.geomspace(low, high, 25) if low > 0 else np.linspace(low, high, 25)
        assert len({tuple(unstable_directions(at)) for at in nodes}) == 1, (low, high)


def roots_from_random_starts(entry, point, known):
    """Roots that SciPy reaches on the level set, with no quantity below zero. Some are found many times."""
    f, totals = entry.equations.function(point), entry.equations.function(point, entry.totals)
    start, is_quantity = entry.equations.start(point), np.equal(entry.sizes, 0)
    sizes = abs(np.array([start, entry.sizes, *known])).max(axis=0)
    sizes[sizes == 0] = 1
    generator = np.random.default_rng(0)

    def residual(x):
        return np.append(f(0, x), np.subtract(totals(0, x), totals(0, start)))

    def weights(x):
        """How much each residual changes when the states change by their sizes."""
        return sum(abs(residual(x + step) - residual(x)) for step in 1e-7 * np.diag(sizes)) / 1e-7

    def state(u):
        return sizes * np.where(is_quantity, u * u, u)

    for _ in range(100):
        guess = np.where(is_quantity, 10 ** generator.uniform(-2, 0.3, len(sizes)), generator.normal(size=len(sizes)))
        try:
            with warnings.catch_warnings(action="ignore"):
                scale = weights(state(guess))
                x = state(leastsq(lambda u, by: residual(state(u)) / by, guess, (scale,), xtol=1e-13, maxfev=400)[0])
                is_root = (abs(residual(x)) <= 1e-11 * weights(x)).all() and (abs(x) < 1e3 * sizes).all()
        except (ArithmeticError, ValueError):  # the search left the equations' domain
            continue
        if is_root:
            yield x, sizes


@slow
@entries(lambda entry: entry.equilibria)
def test_a_blind_search_finds_no_other_equilibrium(entry):
    for point in entry.points():
        known = [*(true.position for true in true_equilibria.equilibria(entry, point)), *entry.singular]
        sides = entry.equations.function(point, entry.poles)
        found = list(roots_from_random_starts(entry, point, known))
        assert found or not known, f"the search is too weak to tell at {point}"
        for x, sizes in found:
            if all(side > 0 for side in sides(0, x)):
                assert any((abs(true_equilibria.difference(entry, x, y)) < 1e-3 * sizes).all() for y in known), x
