"""A point's results are the same bits alone, in any order, and beside neighbours that fail, are stiff or are NaN."""

import numpy as np
import pytest

import sweep
from problems import words
from sweep import schema
from sweep.running import plan
from sweep.study.space import Space

# A predator and its prey, which get rare enough to be held as logarithms, and a signed state that may be stiff.
CYCLING = sweep.Model(
    "x' = x*(sqrt(r) - c*x - y/(1 + x))\ny' = y*(x/(1 + x) - d)\nz' = k*(x - y - z)", initial=[1, 0.5, 0]
)
WEB = sweep.Model("x' = x*(sqrt(r) - c*x - y)\ny' = y*(x - d - e*y - z)\nz' = z*(y - m - 0.1*z)")
CUSP = sweep.Model("x' = a + b*x - c*x^3 + y\ny' = sqrt(r)*x - y + g*sqrt(h + x^2)")


def mixed(seed, ordinary, usual, odd):
    """Draw `ordinary` points from the ranges in `usual`, and hide among them three with each change in `odd`."""
    rng, count = np.random.default_rng(seed), ordinary + 3 * len(odd)
    table = {name: rng.uniform(*ends, count) for name, ends in usual.items()}
    for point, changes in zip(rng.permutation(count), odd * 3, strict=False):
        for name, value in changes.items():
            table[name][point] = value
    return table


def run(model, analysis, table, points=slice(None)):
    return sweep.run(model, None, analysis, samples={name: x[points] for name, x in table.items()}, workers=1)


def one_at_a_time(model, analysis, table):
    """Compute each point in a batch of its own. A study of that point alone would differ, in the states' scales."""
    (part,) = (x for x in plan(Space(model, samples=table), analysis).parts if x.name == analysis.section)
    (count,) = part.dims.values()
    out = {x.name: np.empty((count, *x.trailing.values()), x.dtype) for x in part.variables}
    for alone in (slice(point, point + 1) for point in range(count)):
        part.compute((alone,), {name: array[alone] for name, array in out.items()}, np.zeros(1, np.int8))
    return out


def assert_same_bits(part, whole, points):
    for name, array in whole.data_vars.items():
        found, expected = np.asarray(part[name]), array.values[points]
        np.testing.assert_array_equal(found, expected, err_msg=name)
        assert (np.signbit(found) == np.signbit(expected))[found == 0].all(), name


def check_independence(model, analysis, table):
    """Compare the whole table's results with those of permutations of it, and of single points. Return the former."""
    whole, rng = run(model, analysis, table), np.random.default_rng(0)
    assert_same_bits(one_at_a_time(model, analysis, table), whole, slice(None))
    for _ in range(3):
        points = rng.permutation(whole.sizes["sample"])
        assert_same_bits(run(model, analysis, table, points), whole, points)
    return whole


@pytest.mark.parametrize("method", ["auto", "rosenbrock"])
def test_integration_with_every_record(method):
    """Two kernels serve both cases: "auto" takes explicit steps, and hands its stiff points to Rosenbrock."""
    usual = {"r": (0.5, 2), "c": (0.1, 0.6), "d": (0.2, 0.6), "k": (0.5, 2), "y": (0.2, 1)}
    odd = [{"r": -1}, {"c": -1}, {"k": 1e6}, {"c": 0.02, "d": 0.2}, {"d": 3}, {"y": 0}, {"r": 1e4, "c": 1e-3}]
    records = [name for name in schema.INTEGRATION.records if not name.startswith(("error_", "output_", "fired_"))]
    records.remove("lyapunov_spectrum")  # test_spectrum.py checks that, with kernels that it compiles anyway
    analysis = sweep.Integration(300, method=method, rtol=1e-5, record=records, max_steps=5000, peaks=4)
    whole = check_independence(CYCLING, analysis, mixed(0, 40, usual, odd))
    assert {"ok", "not_finite", "diverged"} <= set(words(whole.status))
    assert {"equilibrium", "cycle"} <= set(words(whole.attractor))
    assert (whole.minimum.sel(state="x") < 1e-12).any() and (whole.minimum.sel(state="y") < 1e-100).any()
    assert set(whole.stiff.values.tolist()) == ({0, 1} if method == "auto" else {1})


def test_lotka_volterra_beside_singular_and_failing_webs():
    usual = {"r": (0.5, 4), "c": (0.1, 1), "d": (0.2, 2), "e": (0, 1), "m": (0.1, 1)}
    odd = [{"r": -1}, {"c": 1e200}, {"c": 1e-200}, {"c": 0, "e": 0}, {"c": 0, "r": 0}, {"r": 1, "c": 1, "d": 1}]
    whole = check_independence(WEB, sweep.Stability(), mixed(1, 60, usual, odd))
    assert {"complete", "failed", "degenerate"} <= set(words(whole.search))


def test_lotka_volterra_reuses_only_what_has_not_changed():
    """The kernel keeps a set's results from one group of lanes to the next, unless a coefficient of theirs changes."""
    rng, length = np.random.default_rng(2), 32  # a whole number of groups on any processor
    rows = [{"r": 2.0, "c": 0.3, "d": 0.5, "e": 0.2, "m": 0.4}]
    for name in rng.permutation(list(rows[0]) * 2):
        rows.append(rows[-1] | {name: rng.uniform(0.1, 2)})
    rows += [rows[-1] | {"e": 1e200}, rows[-1], rows[-1] | {"r": -1.0}, rows[-1]]
    table = {name: np.repeat([row[name] for row in rows], length) for name in rows[0]}
    one_of_each = run(WEB, sweep.Stability(), table, slice(None, None, length))
    assert_same_bits(run(WEB, sweep.Stability(), table), one_of_each, np.arange(len(rows)).repeat(length))


def test_general_stability_beside_multiple_roots_and_failures():
    usual = {"a": (-1, 1), "b": (-2, 2), "c": (0.5, 2), "r": (0.1, 2), "g": (-0.2, 0.2), "h": (0.5, 2)}
    triple_root = {"a": 0, "b": -1, "r": 1, "g": 0}
    # Where h is negative, the rates are NaN for some states only, so the point reaches the kernel.
    odd = [{"r": -1}, {"h": -1}, {"h": -9}, {"c": 0, "b": 0}, triple_root, triple_root | {"c": 0}]
    whole = check_independence(CUSP, sweep.Stability(), mixed(3, 60, usual, odd))
    assert {"heuristic", "failed", "degenerate"} <= set(words(whole.search))
    assert {1, 2} <= set(whole.stable_count.values.tolist())
