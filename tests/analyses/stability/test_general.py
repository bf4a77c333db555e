"""Models that are not Lotka-Volterra: the search, what it says of itself, and the labels."""

import runpy
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import brentq

import sweep
from stability_oracle import named, words


def run(equations, grid=None, parameters=None, initial=None, **settings):
    return sweep.run(sweep.Model(equations, parameters, initial), grid, sweep.Stability(**settings))


def points(ds):
    return [ds.isel(dict(zip(ds.search.dims, key, strict=True))) for key in np.ndindex(ds.search.shape)]


def listed(one):
    """One point's positions and kinds."""
    kinds = words(one.kind)
    return one.position.values[kinds != "absent"], kinds[kinds != "absent"].tolist()


def assert_equilibria(one, slope, expected):
    """`slope` is analytic, so a complex step gives its Jacobian to rounding error."""
    expected, (positions, kinds) = np.array(expected, float), listed(one)
    assert_allclose(positions, expected, rtol=1e-8, atol=1e-13)
    for slot, x in enumerate(expected):
        jacobian = np.array([np.imag(slope(*(x + 1e-30j * unit))) for unit in np.eye(len(x))]).T * 1e30
        truth = named(np.linalg.eigvals(jacobian))
        assert (kinds[slot], words(one.routh_hurwitz)[slot]) == (truth.kind, truth.verdict)
        assert one.resilience.values[slot] == pytest.approx(truth.resilience, rel=1e-6)


def real_roots(coefficients):
    return sorted(root.real for root in np.roots(coefficients) if root.imag == 0)


def bracketed_roots(function, low, high):
    grid = np.linspace(low, high, 4002)
    return [brentq(function, *grid[k : k + 2], xtol=1e-14) for k in np.flatnonzero(np.diff(function(grid) > 0))]


def test_holling_type_two():
    model = sweep.Model.builtin("rosenzweig_macarthur")
    for one in points(sweep.run(model, {"K": np.geomspace(0.1, 100, 19)})):
        K, R = one.K.item(), 10 / 9

        def slope(R, C, K=K):
            return R * (1 - R / K) - R * C / (1 + 0.1 * R), 0.1 * R * C / (1 + 0.1 * R) - 0.1 * C

        assert_equilibria(one, slope, [(0, 0), (K, 0)] + [(R, (1 - R / K) * (1 + 0.1 * R))] * (K > R))
        assert words(one.search) == "complete"
    ds = sweep.run(model, {"K": np.outer([10 / 9, 110 / 9], [1 - 1e-10, 1, 1 + 1e-10]).ravel()})
    assert words(ds.regime).tolist() == ["R", "undecided", "interior", "interior", "undecided", "none"]
    assert listed(ds.isel(K=1))[1] == ["saddle", "non_hyperbolic"] and listed(ds.isel(K=4))[1][-1] == "center"


def test_general_labels_do_not_depend_on_units():
    model, powers = sweep.Model.builtin("rosenzweig_macarthur"), 10.0 ** np.arange(-12, 13, 4)
    K, time, prey, predator = (x.ravel() for x in np.meshgrid([0.5, 2, 8, 20], powers, powers, powers, indexing="ij"))
    samples = {"r": time, "K": K * prey, "a": time / predator, "h": 0.1 * predator / (time * prey)}
    ds = sweep.run(model, samples=samples | {"e": 0.1 * predator / prey, "d": 0.1 * time})
    plain = sweep.run(model, samples={"K": K})
    for name in ("kind", "routh_hurwitz", "regime", "search"):
        assert_array_equal(ds[name], plain[name])
    assert_allclose(ds.resilience.values / time[:, None], plain.resilience, rtol=1e-9)


def test_allee_effect_at_any_carrying_capacity():
    grid = {"A": [0.01, 0.2, 1 - 1e-7], "K": 10.0 ** np.arange(-12, 13, 3)}
    for one in points(run("x' = x*(x/(A*K) - 1)*(1 - x/K)", grid)):
        positions, kinds = listed(one)
        assert_allclose(positions[:, 0], np.array([0, one.A, 1]) * one.K.item(), rtol=1e-8)
        assert kinds == ["stable_node", "unstable_node", "stable_node"]
        assert (words(one.regime), words(one.search), one.stable_count) == ("several", "complete", 2)


def test_a_fold_is_resolved_down_to_rounding_error():
    ds = run("x' = a - (x - c)^2", {"c": [0, 1, 3.7], "a": [-1, -1e-12, 0, 1e-20, 1e-13, 1e-8, 1]})
    for one in points(ds):
        a, (positions, kinds) = one.a.item(), listed(one)
        assert kinds == ([] if a < 0 else ["non_hyperbolic"] if a == 0 else ["unstable_node", "stable_node"])
        assert words(one.search) == "complete" or a == 0
        assert words(one.regime) == ("none" if a < 0 else "undecided" if a == 0 else "interior")
        if a > 0:
            assert_allclose(positions[:, 0] - one.c.item(), [-(a**0.5), a**0.5], rtol=1e-4)


def test_epidemics_with_and_without_a_conservation_law():
    equations = "S' = m - b*S*I - m*S + w*R\nI' = b*S*I - (g + m)*I\nR' = g*I - (m + w)*R"
    ds = run(equations, {"m": [0, 0.1], "w": [0, 0.2], "b": [0.5, 2, 7]}, {"g": 0.9})
    for one in points(ds):
        m, w, b = one.m.item(), one.w.item(), one.b.item()

        def slope(s, i, r, m=m, w=w, b=b):
            return m - b * s * i - m * s + w * r, b * s * i - (0.9 + m) * i, 0.9 * i - (m + w) * r

        if m == 0:
            assert (words(one.search), set(listed(one)[1])) == ("degenerate", {"non_hyperbolic"})
            assert_allclose(slope(*listed(one)[0].T), 0, atol=1e-9)
        else:
            infected = (1 - 1 / b) / (1 + 0.9 / (m + w))
            assert_equilibria(one, slope, [(1, 0, 0)] + [(1 / b, infected, 1 - 1 / b - infected)] * (b > 1))
            assert (words(one.search), words(one.regime)) == ("complete", "interior" if b > 1 else "S")


def test_fitzhugh_nagumo():
    ds = run("v' = v - v^3/3 - w + I\nw' = 0.08*(v + 0.7 - b*w)", {"b": [0.8, 3], "I": np.linspace(-1, 2, 12)})
    for one in points(ds):
        b, current = one.b.item(), one.I.item()

        def slope(v, w, b=b, current=current):
            return v - v**3 / 3 - w + current, 0.08 * (v + 0.7 - b * w)

        roots = real_roots([-1 / 3, 0, 1 - 1 / b, current - 0.7 / b])
        assert_equilibria(one, slope, [(v, (v + 0.7) / b) for v in roots])
        assert words(one.search) == "complete"
    assert set(ds.stable_count.values.flat) == {0, 1, 2}


def test_hodgkin_huxley():
    equations = """
    V' = I - 120*m^3*h*(V - 50) - gK*n^4*(V + 77) - 0.3*(V + 54.4)
    m' = 0.1*(V + 40)/(1 - exp(-(V + 40)/10))*(1 - m) - 4*exp(-(V + 65)/18)*m
    h' = 0.07*exp(-(V + 65)/20)*(1 - h) - h/(1 + exp(-(V + 35)/10))
    n' = 0.01*(V + 55)/(1 - exp(-(V + 55)/10))*(1 - n) - 0.125*exp(-(V + 65)/80)*n
    """

    def gates(v):
        opening = 0.1 * (v + 40) / (1 - np.exp(-(v + 40) / 10)), 0.07 * np.exp(-(v + 65) / 20)
        closing = 4 * np.exp(-(v + 65) / 18), 1 / (1 + np.exp(-(v + 35) / 10)), 0.125 * np.exp(-(v + 65) / 80)
        return np.array([*opening, 0.01 * (v + 55) / (1 - np.exp(-(v + 55) / 10))]), np.array(closing)

    def rest(v):
        return v, *(gates(v)[0] / sum(gates(v)))

    grid, counts = {"gK": [36, 8], "I": [-8, -4, 0, 9.7, 9.9, 100, 160]}, set()
    for initial in (None, {"V": -65, "m": 0.05, "h": 0.6, "n": 0.3}):
        for one in points(ds := run(equations, grid, initial=initial)):

            def slope(v, m, h, n, gK=one.gK.item(), current=one.I.item()):  # noqa: B008
                (opening, closing), x = gates(v), np.array([m, h, n])
                ions = 120 * m**3 * h * (v - 50) + gK * n**4 * (v + 77) + 0.3 * (v + 54.4)
                return current - ions, *(opening * (1 - x) - closing * x)

            roots = bracketed_roots(lambda v, slope=slope: slope(*rest(v))[0], -150.1, 100)
            assert_equilibria(one, slope, list(map(rest, roots)))
            counts.add(len(roots))
    assert counts == {1, 3}
    assert_array_equal(ds.stable_count.sel(gK=36), [1, 1, 1, 1, 0, 0, 1])  # Hopf points near 9.78 and 154.5


def test_stirred_tank_reactor():
    equations = "u' = -u + D*(1 - u)*exp(v)\nv' = -3*v + 14*D*(1 - u)*exp(v)"
    for one in points(ds := run(equations, {"D": np.linspace(0.02, 0.3, 57)})):

        def slope(u, v, D=one.D.item()):  # noqa: B008
            return -u + D * (1 - u) * np.exp(v), -3 * v + 14 * D * (1 - u) * np.exp(v)

        roots = bracketed_roots(lambda u, slope=slope: slope(u, 14 * u / 3)[0], 0, 1)
        assert_equilibria(one, slope, [(u, 14 * u / 3) for u in roots])
    assert set(words(ds.search)) == {"heuristic"} and (words(ds.kind)[:, 2] != "absent").any()


def test_lorenz():
    model = sweep.Model.builtin("lorenz")
    for one in points(sweep.run(model, {"rho": [0.5, 1.001, 1.3, 10, 24.7368, 24.7369, 28, 1e4]})):
        rho = one.rho.item()
        arm = (8 / 3 * max(rho - 1, 0)) ** 0.5
        expected = [(-arm, -arm, rho - 1), (0, 0, 0), (arm, arm, rho - 1)] if rho > 1 else [(0, 0, 0)]
        assert_equilibria(one, lambda x, y, z, rho=rho: (10 * (y - x), x * (rho - z) - y, x * y - 8 / 3 * z), expected)
    pitchfork, hopf = points(sweep.run(model, {"rho": [1, 470 / 19]}))
    assert listed(pitchfork)[1] == ["non_hyperbolic"] and listed(hopf)[1] == ["center", "saddle", "center"]


def test_hastings_powell():
    for one in points(sweep.run(sweep.Model.builtin("hastings_powell"), {"b1": np.linspace(0.5, 6.2, 20)})):
        b = one.b1.item()

        def slope(x, y, z, b=b):
            first, second = 5 * x * y / (1 + b * x), 0.1 * y * z / (1 + 2 * y)
            return x * (1 - x) - first, first - second - 0.4 * y, second - 0.01 * z

        x = 0.4 / (5 - 0.4 * b)
        inner = [(x, 0.125, 12.5 * (5 * x / (1 + b * x) - 0.4)) for x in real_roots([-b, b - 1, 1 - 0.625]) if x > 0]
        assert_equilibria(one, slope, [(0, 0, 0), (1, 0, 0), (x, (1 - x) * (1 + b * x) / 5, 0), *inner])


def test_a_pendulum_needs_bounds_and_gets_its_slots():
    equations, grid = "x' = y\ny' = -sin(x) - c*y", {"c": [0, 0.5]}
    frictionless, damped = points(run(equations, grid, bounds={"x": [-30, 30]}))
    assert_equilibria(damped, lambda x, y: (y, -np.sin(x) - 0.5 * y), [(k * np.pi, 0) for k in range(-9, 10)])
    assert (words(damped.search), damped.stable_count) == ("complete", 9)
    assert set(listed(frictionless)[1]) == {"center", "saddle"} and words(frictionless.regime) == "undecided"
    for settings in ({}, {"bounds": {"x": [-30, 30]}, "slots": 10}):
        ds = run(equations, grid, **settings)
        assert set(words(ds.search)) == {"overflow"} and ds.stable_count.isnull().all()


def test_kinks_and_roots():
    equations = "x' = a + b*abs(x - 1) + c*max(0, x - 1) + d*min(x, 2) + e*sqrt(x + 4)"
    cases = {
        (0.5, -1, 0, 0, 0): {0.5: "unstable_node", 1.5: "stable_node"},
        (0, -1, 0, 0, 0): {1: "undecided"},  # on the kink there is no Jacobian
        (-1, -1, 0, 0, 0): {},
        (0, 0, 1, -1, 0): {0: "stable_node", 3: "unstable_node"},
        (0, 0, 1, -0.5, 0): {0: "stable_node", 2: "undecided"},
        (3, 0, 0, 0, -1): {5: "stable_node"},
        (0.01, 0, 0, 0, -1): {-3.9999: "stable_node"},
        (-1, 0, 0, 0, -1): {},
    }
    ds = sweep.run(sweep.Model(equations), samples=dict(zip("abcde", np.array(list(cases)).T, strict=True)))
    for one, expected in zip(points(ds), cases.values(), strict=True):
        assert_allclose(listed(one)[0][:, 0], list(expected), atol=1e-12)
        assert listed(one)[1] == list(expected.values())
    assert all(
        search == "complete"
        for search, x in zip(words(ds.search), cases.values(), strict=True)
        if "undecided" not in x.values()
    )


def test_a_pole_is_never_a_root_and_hides_none():
    beside_a_start = 1 + np.arange(-8, 9) * 2.0**-52
    for one in points(run("x' = 1/(x - a) + b/(x - a)^2", {"a": [*beside_a_start, 0, 0.3], "b": [0, 1e-3, 3]})):
        assert_allclose(listed(one)[0][:, 0], [one.a.item() - one.b.item()] if one.b else [])


def test_no_root_at_a_jump_a_pole_of_tan_or_where_a_function_saturates():
    equations = "x' = a + b*tanh(x) + c*exp(-x^2) + d*sign(x - 0.3) + e*tan(x)"
    rootless = [(-1, 1, 0, 0, 0), (1.1, 1, 0, 0, 0), (0, 0, 1, 0, 0), (0.5, 0, 0, 1, 0)]
    model, grid = sweep.Model(equations, dict.fromkeys("abcde", 0)), {"x": [1, np.pi / 2]}
    ds = sweep.run(model, samples=dict(zip("abcde", np.array(rootless).T, strict=True)))
    assert set(words(ds.kind).flat) == {"absent"}
    for start in grid["x"]:
        one = sweep.run(model.with_values({"a": -1, "e": 1, "x": start}), None, sweep.Stability(bounds={"x": [-3, 2]}))
        assert_allclose(listed(one)[0][:, 0], [-0.75 * np.pi, 0.25 * np.pi])


def test_gompertz_growth_has_an_unstable_origin_with_no_jacobian():
    for one in points(run("x' = -x*log(x/K)", {"K": [1e-6, 2, 1e9]})):
        assert_allclose(listed(one)[0][:, 0], [0, one.K])
        assert listed(one)[1] == ["undecided", "stable_node"]
        assert (words(one.routh_hurwitz)[0], words(one.regime)) == ("unstable", "interior")


def test_a_family_with_saturating_uptake():
    equations = """
    s' = 5 - s - sum(g[i]*x[i] for i in 1..n)
    x[i]' = x[i]*(g[i] - 1)         for i in 1..n
    g[i] = 2*s/(n + 1 - i + s)      for i in 1..n
    """
    for one in points(run(equations, {"n": [1, 3, 4]})):
        n, (positions, kinds) = one.n.item(), listed(one)
        assert_allclose(positions[:, 0], [5, *range(n, 0, -1)])  # washout, and each species alone
        assert [kind == "stable_node" for kind in kinds] == [False] * n + [True]
        assert words(one.regime) == ("interior" if n == 1 else f"s+x[{n}]")


def test_a_model_that_depends_on_time_is_refused():
    with pytest.raises(sweep.InputError, match="depends on the time t"):
        run("x' = sin(t) - x")


def test_a_value_that_is_not_finite_fails_its_own_point_alone():
    ds = sweep.run(sweep.Model.builtin("rosenzweig_macarthur"), {"K": [0, 5, 1e300]})
    assert words(ds.search)[:2].tolist() == ["failed", "complete"]
    assert words(ds.regime)[:2].tolist() == ["undecided", "interior"] and words(ds.regime)[2] in ("none", "undecided")


def test_general_bits_do_not_depend_on_order_neighbours_or_workers():
    model, random = sweep.Model.builtin("hastings_powell"), np.random.default_rng(0)
    samples = {"b1": random.uniform(0, 8, 3000), "d2": random.uniform(0, 0.06, 3000)}
    whole, order = sweep.run(model, samples=samples, workers=1), random.permutation(3000)
    for chosen, workers in ((order, 3), (order[:17], 1), (order[:1], 1)):
        part = sweep.run(model, samples={name: x[chosen] for name, x in samples.items()}, workers=workers)
        xr.testing.assert_equal(*(ds.drop_vars("sample", errors="ignore") for ds in (part, whole.isel(sample=chosen))))


@pytest.mark.parametrize("family", ["quadratic, 2 states", "rational with poles, 2 states"])
def test_random_models_against_exact_root_isolation(family):
    script = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / "miss_rate.py"))
    tally = script["measure"](script["FAMILIES"][family], 80, seed=3)
    assert tally["equilibria"] > 120 and tally["missed"] <= 0.04 * tally["equilibria"]
    assert tally["spurious"] == tally["mislabelled"] == tally["wrongly complete"] == 0


@pytest.mark.parametrize("heat", ["b*(c - u)*exp(v)", "b*c*exp(v) - b*u*exp(v)"])
def test_a_huge_term_that_cancels_makes_no_root(heat):
    """At u = c and large v, the rounding error of the reaction hides the cooling."""
    model = sweep.Model(f"u' = (c - u)*exp(v) + (1 - u)/100\nv' = {heat} - v")
    ds = sweep.run(model, {"b": [0.1, 3, 30], "c": [0.3, 1.1, 2]})
    u, v = (ds.position.sel(state=name) for name in "uv")
    assert (u.count("equilibrium") == 1).all()
    assert abs(v - ds.b * (u - 1) / 100).max() < 1e-12  # what the two equations add up to
    assert sweep.labels(ds.search).isin(["complete", "heuristic"]).all()


@pytest.mark.parametrize(
    ("equations", "values", "kind"),
    [  # the first value is within float64, and the second is not
        ("x' = x*(exp(-a) - x)", [600, 800], "unstable_node"),
        ("x' = x*(-exp(-a) - x/(1 + x))", [600, 800], "stable_node"),
        ("x' = x*(a^2 - x)", [1e-100, 1e-200], "unstable_node"),
        ("x' = x*(a^2.5 - x)", [1e-100, 1e-160], "unstable_node"),
        ("x' = y\ny' = -x - a^2*y", [1e-100, 1e-200], "stable_focus"),
        ("x[i]' = x[i]*(sum(exp(-a*i*j) for j in 1..2) - x[i]) for i in 1..2", [300, 400], "unstable_node"),
    ],
)
def test_what_is_zero_only_by_underflow_gives_no_label(equations, values, kind):
    within, beyond = points(run(equations, {"a": values}))
    assert words(within.kind)[0] == kind  # at the origin
    assert words(beyond.kind)[0] == "undecided" and np.isnan(beyond.resilience[0]) and np.isnan(beyond.stable_count)
    assert words(beyond.routh_hurwitz)[0] != "marginal"
    assert (words(beyond.regime), words(beyond.search)) == ("undecided", "failed")


def test_underflow_spares_true_zeros_and_labels_that_do_not_hang_on_it():
    assert words(run("x' = x*(a^2*b - x)", {"a": [0]}, {"b": 2}).kind)[0, 0] == "non_hyperbolic"
    rivals = run("x' = x*(1 - x - exp(-a)*y)\ny' = y*(1 - y - x/2)", {"a": [800]})
    assert words(rivals.kind)[0].tolist() == ["unstable_node", "saddle", "saddle", "stable_node"]


def test_a_small_exponential_is_not_lost_before_it_is_scaled_up():
    ds = run("x' = x*(exp(-a)*exp(b) - x)", {"a": [705]}, {"b": 706})
    assert ds.position.values[0, 1, 0] == pytest.approx(np.e) and words(ds.regime)[0] == "interior"
