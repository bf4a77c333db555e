"""Complete lists against exact root counts, and the checks of those that are not complete."""

import itertools

import flint
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import sweep
from stability_oracle import words
from sweep.analyses.stability import index_sum, proof
from sweep_kernels import stability


def run(text, grid=None, samples=None, initial=None, workers=None, **settings):
    return sweep.run(
        sweep.Model(text, initial=initial), grid, sweep.Stability(**settings), samples=samples, workers=workers
    )


def counts(ds):
    return ds.position.isel(state=0).count("equilibrium").values


def zeros(function, x):
    """Those between neighbours of a grid that is fine enough."""
    signs = np.sign(function(x))
    return [brentq(function, x[k], x[k + 1], xtol=1e-300) for k in np.flatnonzero(signs[1:] * signs[:-1] < 0)]


def check_random_polynomials():
    """FLINT isolates the real roots of a polynomial with rational coefficients exactly."""
    rng = np.random.default_rng(5)
    table = rng.choice([-1, 1], (150, 8)) * 10 ** rng.uniform(-9, 9, (150, 8))
    text = "real x\nx' = " + " + ".join(f"c{k}*x^{k}" for k in range(8))
    ds = run(text, samples={f"c{k}": table[:, k] for k in range(8)})
    assert set(words(ds.search)) == {"complete"}
    for row, position in zip(table, ds.position.values[..., 0], strict=True):
        roots = flint.fmpq_poly([flint.fmpq(*c.as_integer_ratio()) for c in row]).numer().complex_roots()
        assert_allclose(
            position[np.isfinite(position)], sorted(float(z.real) for z, _ in roots if z.imag == 0), rtol=1e-9
        )


def test_roots_many_decades_apart():
    check_random_polynomials()


def test_that_check_fails_if_an_enclosure_is_too_narrow(monkeypatch):
    """With the two ends of every input swapped and moved apart, each interval is narrower than the truth."""
    enclose = proof.enclose

    def narrowed(tape, inputs, *others):
        return enclose(tape, inputs + 0.3 * abs(np.nan_to_num(inputs, posinf=0, neginf=0)) * [1, -1], *others)

    monkeypatch.setattr(proof, "enclose", narrowed)
    with pytest.raises(AssertionError):
        check_random_polynomials()


def test_a_toggle_switch_with_any_exponent():
    grid = {"n": [2, 2.5, 3, 3.7], "a": np.geomspace(0.5, 1000, 40)}
    ds = run("u' = a/(1 + v^n) - u\nv' = a/(1 + u^n) - v", grid)
    n, a = np.meshgrid(*grid.values(), indexing="ij")
    is_bistable = a > n * (n - 1) ** (-1 - 1 / n)  # the pitchfork of the symmetric state
    assert (sweep.labels(ds.search) == "complete").all()
    assert (counts(ds) == 1 + 2 * is_bistable).all() and (ds.stable_count == 1 + is_bistable).all()


SWITCHES = {
    "Hill": ("b/50 + 4*a*x^(2 + c)/(1 + x^(2 + c)) - x", lambda x, a, b, c: b / 50 + 4 * a / (1 + x ** -(2 + c)) - x),
    "logistic": ("3*a/(1 + exp(-9*c*(x - b))) - x", lambda x, a, b, c: 3 * a / (1 + np.exp(-9 * c * (x - b))) - x),
    "sine": ("sin(40*a*x + c) + b/3 - x/2", lambda x, a, b, c: np.sin(40 * a * x + c) + b / 3 - x / 2),
    "kinks": (
        "min(a*x^2, 2*b) + abs(x - c)/4 - x",
        lambda x, a, b, c: np.minimum(a * x**2, 2 * b) + abs(x - c) / 4 - x,
    ),
}


@pytest.mark.parametrize("name", SWITCHES)
def test_multistable_families_against_a_fine_scan(name):
    (text, slope), rng = SWITCHES[name], np.random.default_rng(2)
    samples = dict(zip("abc", rng.uniform(0.3, 2, (3, 120)), strict=True))
    ds = run(f"x' = {text}", samples=samples, bounds={"x": [0, np.inf]})
    assert set(words(ds.search)) == {"complete"}
    assert counts(ds).max() >= (40 if name == "sine" else 3)
    for position, values in zip(ds.position.values[..., 0], zip(*samples.values(), strict=True), strict=True):
        expected = zeros(
            lambda x, values=values: slope(x, *values),
            np.r_[np.geomspace(1e-30, 1e-3), np.arange(1, 60_000) / 4000 + 1e-3],
        )
        assert_allclose(position[np.isfinite(position)], expected, rtol=1e-9)


def test_three_uncoupled_switches_in_a_rotated_frame_have_27_equilibria():
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    mixed = [" + ".join(f"({w!r})*{x}" for w, x in zip(row, "xyz", strict=True)) for row in rotation.tolist()]
    ds = run("\n".join(f"{x}' = tanh(g*({u})) - ({u})" for x, u in zip("xyz", mixed, strict=True)), {"g": [2]})
    level = brentq(lambda u: np.tanh(2 * u) - u, 0.5, 1)
    found = ds.position.values[0][: counts(ds).item()] @ rotation.T / level
    assert words(ds.search) == ["complete"]
    assert sorted(map(tuple, found.round(9).tolist())) == list(itertools.product([-1, 0, 1], repeat=3))


@pytest.mark.parametrize(
    ("slope", "roots"),
    [
        ("x^0.9*10 - x", [0, 1e10]),
        ("exp(x/1e5) - x", zeros(lambda x: np.exp(x / 1e5) - x, np.geomspace(0.1, 1e7))),
        ("50 - log(x)", [np.exp(50)]),
        ("x/(1 + x) - 1", []),
        ("x/(1 + x) - 1 + 1/2^16", [2.0**16 - 1]),
        ("(x - 3)/(1 - exp(3 - x)) - 1.25", [3 + brentq(lambda u: u / -np.expm1(-u) - 1.25, 0.1, 1)]),
    ],
)
def test_the_proof_reaches_to_zero_and_to_infinity(slope, roots):
    ds = run(f"nonnegative x\nx' = {slope}" if roots[:1] == [0] else f"x' = {slope}", bounds={"x": [0, np.inf]})
    assert_allclose(ds.position.dropna("equilibrium")[:, 0], roots, rtol=1e-10)
    assert words(ds.search) == "complete"


@pytest.mark.parametrize(
    "text", ["x' = 1/x - sin(x)*x^2", "x' = (x - y)*(1 + x^2)\ny' = (y - x)*exp(y)", "x' = if(x < 1, 1, -1)"]
)
def test_no_proof_is_claimed_for_endless_roots_a_continuum_or_a_jump(text):
    assert words(run(text).search) != "complete"


@pytest.mark.parametrize(("power", "count"), [(0.5, 1), (1, 0), (3, 0)])
def test_a_centre_of_force_is_an_equilibrium_only_if_the_force_vanishes_there(power, count):
    ds = run(f"r = sqrt(x^2 + y^2)\nx' = u\ny' = v\nu' = -x/r^{power} - u\nv' = -y/r^{power} - v", None)
    assert (words(ds.kind) != "absent").sum() == count


def test_a_coefficient_that_is_zero_at_some_points_loses_no_root():
    """y can be solved for from the first equation, except where k = 0."""
    ds = run("real x, y\nx' = k*y + 1 - x^2\ny' = y^3 - 4*y + x/100", {"k": [0, 1e-3]})
    assert words(ds.search).tolist() == ["complete"] * 2 and counts(ds).tolist() == [6, 6]


def test_results_do_not_depend_on_the_workers():
    text = "x' = a*x^n/(1 + x^n) + 1/(1 + y^n) - x\ny' = a*y^n/(1 + y^n) + 1/(1 + x^n) - y"
    one, three = (run(text, {"a": np.linspace(0, 3, 60), "n": np.linspace(2, 5, 40)}, workers=n) for n in (1, 3))
    assert one.identical(three) and (sweep.labels(one.search) == "complete").mean() > 0.99


def test_a_list_that_has_lost_a_saddle_is_not_stated_as_fact(monkeypatch):
    propose = stability.propose

    def blind(*arguments):
        """Newton's method, but it never finds a root between 0.1 and 0.3."""
        roots, found = propose(*arguments)
        return np.where((roots > 0.1) & (roots < 0.3), 1.0, roots), found

    monkeypatch.setattr(stability, "propose", blind)
    c = np.linspace(-0.85, 0.85, 18)
    ds = run("real x\nx' = (1 - x^2)*(x - c)*exp(x/10)", {"c": c}, proof=False)
    is_lost = (c > 0.1) & (c < 0.3)
    assert words(ds.search).tolist() == np.where(is_lost, "failed", "heuristic").tolist()
    np.testing.assert_array_equal(ds.stable_count, np.where(is_lost, np.nan, 2))


def test_no_usual_index_sum_is_claimed_where_complete_lists_disagree():
    sums = np.array([[1, 1, 1, 1, 0, 0]] * 2)
    assert index_sum.usual_sum(sums, np.zeros(6, bool)) == 1
    assert index_sum.usual_sum(sums, np.ones(6, bool)) is None


def cascade(levels):
    """Huang and Ferrell's kinase cascade by mass action: its reactions, and its initial state."""
    reactions, initial, kinase = [], {"E": 0.01}, "E"
    for k in range(levels):
        a, b, c, phosphatase = f"A{k}", f"B{k}", f"C{k}", f"P{k}"
        for enzyme, before, after in ((kinase, a, b), (kinase, b, c), (phosphatase, c, b), (phosphatase, b, a)):
            both = f"{enzyme}_{before}"
            reactions += [
                (1000, [enzyme, before], [both]),
                (150, [both], [enzyme, before]),
                (150, [both], [enzyme, after]),
            ]
        initial, kinase = initial | {a: 1.2, phosphatase: 0.03 * (k + 1)}, c
    return reactions, initial


@pytest.mark.parametrize("supplies", [0, 13], ids=["totals", "too many faces"])
def test_a_large_kinetic_model_has_the_steady_state_that_it_runs_to(supplies):
    reactions, initial = cascade(1 if supplies else 3)
    reactions += [(k + 1, [f"S{k}"], ["A0"]) for k in range(supplies)]
    initial |= {f"S{k}": 0.01 for k in range(supplies)}
    names = list(dict.fromkeys(x for _, used, made in reactions for x in used + made))
    change = np.array([[made.count(x) - used.count(x) for _, used, made in reactions] for x in names])
    fluxes = [f"{k}*{'*'.join(used)}" for k, used, _ in reactions]
    text = "\n".join(
        f"{x}' = " + " ".join(f"{n:+}*{v}" for n, v in zip(row, fluxes, strict=True) if n)
        for x, row in zip(names, change, strict=True)
    )
    start = [initial.get(x, 0) for x in names]

    def slope(t, y):
        return change @ [k * np.prod([y[names.index(x)] for x in used]) for k, used, _ in reactions]

    expected = solve_ivp(slope, (0, 1e3), start, "BDF", rtol=1e-9, atol=1e-15).y[:, -1]
    ds = run(text, initial=start)
    assert len(names) > 20 and (words(ds.search), ds.stable_count) == ("heuristic", 1)
    assert_allclose(ds.position[ds.resilience.argmax("equilibrium")], expected, rtol=1e-6, atol=1e-14)


def test_a_root_without_a_jacobian_that_repels_leaves_the_regime_to_the_others():
    growing, shrinking = (run(f"k' = {sign}(2*k^0.3 - k)") for sign in ("", "-"))
    assert (words(growing.kind)[0], words(growing.routh_hurwitz)[0]) == ("undecided", "unstable")
    assert (words(growing.regime), words(shrinking.regime)) == ("interior", "undecided")
