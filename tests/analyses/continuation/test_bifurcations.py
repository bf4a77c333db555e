"""Bifurcations against exact values, mpmath, and the stability analysis. Few models, since each one compiles."""

import mpmath as mp
import numpy as np
import pytest
import xarray as xr

import sweep

# A cubic in u, whose coefficients are quadratics in p. With s0, s1 or s2, no plane is invariant.
CUBIC = sweep.Model(
    """
    x' = rate*(a0 + a1*p + a2*p^2 + (b0 + b1*p + b2*p^2)*u + c*u^2 + d*u^3)
    u = x/unit - s0 - s1*p - s2*p^2
    """,
    dict.fromkeys(["p", "a0", "a1", "a2", "b0", "b1", "b2", "c", "d", "s0", "s1", "s2"], 0) | {"rate": 1, "unit": 1},
)
# A focus at (s, s) with any quadratic terms, and a third direction that feeds back through `k`.
FOCUS = sweep.Model(
    """
    x' = mu*u - w*v + f20*u^2 + f11*u*v + f02*v^2 + l*u*(u^2 + v^2) + k*u*z
    y' = w*u + mu*v + g20*u^2 + g11*u*v + g02*v^2 + l*v*(u^2 + v^2) + k*v*z
    z' = -(fast + f1*p)*z + h*(u^2 + v^2)
    mu = m0 + m1*p + m2*p^2 + m3*p^3
    u = x - s
    v = y - s
    """,
    dict.fromkeys(["p", "m0", "m2", "m3", "f20", "f11", "f02", "g20", "g11", "g02", "k", "h", "s", "f1"], 0)
    | {"m1": 1, "w": 1, "l": -1, "fast": 1},
)
ROUGH = sweep.Model(
    "x' = a0 + a1*p + pole/(p - p0) + root*sqrt(abs(p)) + b*x + c*x^2 + kink*abs(x) + jump*sign(x)",
    dict.fromkeys(["p", "a0", "a1", "pole", "root", "b", "c", "kink", "jump"], 0) | {"p0": 1000},
)
PP2 = sweep.Model("u' = 3*u*(1 - u) - u*v - p*(1 - exp(-5*u))\nv' = -v + 3*u*v", {"p": 0})
BRATU = sweep.Model("x' = -2*x + y + a*exp(x)\ny' = x - 2*y + a*exp(y)", {"a": 0})
OSCILLATING = {"d1": 0.5, "d2": 1, "a21": 4, "a22": 0.05, "a23": 1, "a31": 0.1, "a32": 4, "a33": 0.05}
ORIGIN_ONLY = {"bounds": {"x": [-0.01, 0.01], "y": [-0.01, 0.01], "z": [-0.01, 0.01]}}


def search(model, grid, along=None, events=12, samples=None, workers=1, **stability):
    analyses = [sweep.Stability(**stability), sweep.Bifurcations(along, events=events)]
    return sweep.run(model, grid, analyses, samples=samples, workers=workers)


def events_of(line):
    return line.isel(event=np.isfinite(line.bifurcation_at.values))


def check(line, expected, outcome="heuristic", tolerance=1e-9):
    """`expected` lists every event as (kind, value). Returns the events."""
    found, expected = events_of(line), sorted(expected, key=lambda event: event[1])
    listed = list(zip(sweep.labels(found.bifurcation_kind).values, found.bifurcation_at.values, strict=True))
    assert listed == [(kind, pytest.approx(float(at), rel=tolerance, abs=1e-11)) for kind, at in expected]
    assert sweep.labels(line.bifurcation_search).item() == outcome
    return found


def only(line, kind):
    return line.isel(event=sweep.labels(line.bifurcation_kind).values == kind)


def root(function, guess):
    with mp.workdps(40):
        return float(mp.findroot(function, guess))


# Published values


def test_lorenz():
    found = check(
        search(sweep.Model.builtin("lorenz"), {"rho": np.linspace(0, 30, 31)}),
        [("branch", 1), ("hopf", 470 / 19), ("hopf", 470 / 19)],
    )
    side = np.sqrt(8 / 3 * 451 / 19)
    position = found.bifurcation_position.values
    np.testing.assert_allclose(position, [[0, 0, 0], [-side, -side, 451 / 19], [side, side, 451 / 19]], atol=1e-9)
    np.testing.assert_allclose(found.bifurcation_frequency[1:], np.sqrt(8 / 3 * (10 + 470 / 19)), rtol=1e-9)
    assert np.isnan(found.first_lyapunov[0]) and np.isnan(found.bifurcation_frequency[0])
    assert found.first_lyapunov[1] == pytest.approx(found.first_lyapunov[2].item()) and found.first_lyapunov[1] > 0


@pytest.mark.parametrize("points", [2, 101])
def test_pp2(points):
    def harvest(u):
        return 3 * u * (1 - u) / (1 - mp.exp(-5 * u))

    third = 1 / 3
    peak = root(lambda u: mp.diff(harvest, u), 0.4)
    hopf = 1 / (3 * (1 - mp.exp(-5 * third)) - 5 * mp.exp(-5 * third))
    expected = [("branch", 0.6), ("hopf", hopf), ("branch", harvest(third)), ("fold", harvest(peak))]
    assert [round(float(at), 6) for _, at in expected] == [0.6, 0.671594, 0.821904, 0.832929]
    check(search(PP2, {"p": np.linspace(0, 1, points)}), expected)


def test_matcont_coefficient():
    model = sweep.Model("x' = y\ny' = z\nz' = -alpha*z - y - x + x^2", {"alpha": 0})
    found = check(search(model, {"alpha": np.linspace(-2, 2, 5)}), [("hopf", -1), ("hopf", 1)])
    np.testing.assert_allclose(found.bifurcation_position, [[1, 0, 0], [0, 0, 0]], atol=1e-12)
    np.testing.assert_allclose(found.bifurcation_frequency, 1, rtol=1e-9)
    assert found.first_lyapunov[1] == pytest.approx(-0.3, rel=1e-9)


def test_matcont_neutral_saddle_is_no_event():
    found = check(search(BRATU, {"a": np.linspace(0, 0.5, 11)}), [("branch", 3 * np.exp(-3)), ("fold", np.exp(-1))])
    np.testing.assert_allclose(found.bifurcation_position, [[3, 3], [1, 1]], rtol=1e-8)


@pytest.mark.parametrize(
    "axis",
    [
        np.linspace(0.5, 20, 40),
        np.linspace(20, 0.5, 7),
        [0.5, 20],
        [7, 20, 0.5, 3],
        np.linspace(0, 20, 21),
        [10 / 9, 5, 110 / 9],
        [1e-3, 1, 2, 1e6],
        [0, 1e7],
        np.geomspace(1e-6, 1e9, 50),
        {"from": 1e6, "to": 1e-3, "points": 2, "scale": "log"},
    ],
    ids=["even", "descending", "two", "unsorted", "from_pole", "at_ends", "uneven", "vast", "geometric", "log"],
)
def test_rosenzweig_macarthur_on_any_axis(axis):
    found = check(
        search(sweep.Model.builtin("rosenzweig_macarthur"), {"K": axis}), [("branch", 10 / 9), ("hopf", 110 / 9)]
    )
    assert found.first_lyapunov[1] < 0


def lotka_volterra_branches(r, A, changed, low, high):
    """Where a missing species' growth rate is zero at a feasible equilibrium, if r[changed] is swept."""
    size, found = len(r), []
    for bits in range(2**size):
        inside = [k for k in range(size) if bits >> k & 1]
        for k in set(range(size)) - set(inside):
            matrix = np.column_stack([A[np.ix_([*inside, k], inside)], np.equal([*inside, k], changed)])
            if np.linalg.matrix_rank(matrix) > len(inside):
                *x, value = np.linalg.solve(matrix, -np.where(np.arange(size) == changed, 0, r)[[*inside, k]])
                if min(x, default=1) > 0 and low <= value <= high:
                    found.append(("branch", value))
    return found


def test_logistic_web_theorems():
    r, A = np.array([3, 0.2, 0.1]), np.array([[-0.5, -1, -1.5], [2, -0.1, -2], [0.2, 0.1, -1.2]])
    model = sweep.Model.builtin("logistic_web")
    found = check(search(model, {"a": np.linspace(0.01, 4, 9)}), lotka_volterra_branches(r, A, 0, 0.01, 4))
    at_star = found.isel(event=abs(found.bifurcation_at - 0.265625).argmin("event"))
    assert at_star.bifurcation_at == pytest.approx(0.265625, rel=1e-12)
    np.testing.assert_allclose(at_star.bifurcation_position, [0, 0.125, 0.09375], atol=1e-12)

    r[0] = 0.15
    x, z = np.linalg.solve(A[::2, ::2], -r[::2])
    found = check(search(model.with_values({"a": 0.15}), {"d": [0.01, 1]}), lotka_volterra_branches(r, A, 1, 0.01, 1))
    assert abs(found.bifurcation_at - (2 * z - 2 * x)).min() < 1e-12


@pytest.mark.parametrize("equilibria", ["all", "interior"])
def test_omnivory_hopf(equilibria):
    def hurwitz(a32):
        A = mp.matrix([[-1, -1, -1], [4, "-0.05", -1], ["0.1", a32, "-0.05"]])
        J = mp.diag(mp.lu_solve(A, [-1, 0.5, 1])) * A
        trace, squares = (sum(M[k, k] for k in range(3)) for M in (J, J * J))
        return trace * (trace**2 - squares) / 2 - mp.det(J)

    hopf = root(hurwitz, 1.47)
    assert hopf == pytest.approx(1.47139420697, abs=1e-11)
    ds = search(sweep.Model.builtin("omnivory", OSCILLATING), {"a32": [0.05, 8]}, equilibria=equilibria)
    check(ds, [("branch", (4.05 - 0.055) / 3.5), ("hopf", hopf)])


def test_the_hopf_curve_of_a_map_is_unbroken():
    a21, a32 = np.linspace(0.05, 8, 120), np.polynomial.Polynomial([0, 1])
    ds = search(sweep.Model.builtin("omnivory", OSCILLATING), {"a21": a21, "a32": np.linspace(0.05, 8, 30)}, "a32")

    def det(m):
        return sum(m[0][k] * (m[1][k - 2] * m[2][k - 1] - m[1][k - 1] * m[2][k - 2]) for k in range(3))

    total = 0
    for k, value in enumerate(a21):
        A, r = [[-1, -1, -1], [value, -0.05, -1], [0.1, a32, -0.05]], [1, -0.5, -1]
        # By Cramer's rule, x is these over det A, and the Hurwitz condition is a polynomial in a32.
        x = [det([[-r[i] if j == n else A[i][j] for j in range(3)] for i in range(3)]) + 0 * a32 for n in range(3)]
        minors = sum(x[i] * x[i - 1] * (A[i][i] * A[i - 1][i - 1] - A[i][i - 1] * A[i - 1][i]) for i in range(3))
        roots = (sum(x[i] * A[i][i] for i in range(3)) * minors - x[0] * x[1] * x[2] * det(A)).roots()
        roots = [p.real for p in roots if p.imag == 0 and 0.05 <= p.real <= 8]
        hopf = [("hopf", p) for p in roots if minors(p) > 0 and min(part(p) / det(A)(p) for part in x) > 0]
        total += check(only(ds.isel(a21=k), "hopf"), hopf).sizes["event"]
    assert total > 80


# Normal forms


def test_first_lyapunov_against_the_planar_formula():
    rng = np.random.default_rng(1)
    names = ["f20", "f11", "f02", "g20", "g11", "g02", "l", "k", "h"]
    v = {name: rng.normal(size=40) for name in names} | {name: rng.uniform(0.5, 3, 40) for name in ("w", "fast")}
    ds = search(FOCUS, {"p": [-0.1, 0.2]}, samples=v, **ORIGIN_ONLY)
    # Guckenheimer and Holmes, eq. 3.4.11, on the center manifold z = h r^2 / fast. A unit eigenvector doubles it.
    quadratic = v["f11"] * (v["f20"] + v["f02"]) - v["g11"] * (v["g20"] + v["g02"])
    quadratic += 2 * (v["f02"] * v["g02"] - v["f20"] * v["g20"])
    cubic = v["l"] + v["k"] * v["h"] / v["fast"] + quadratic / (8 * v["w"])
    np.testing.assert_allclose(ds.first_lyapunov.isel(event=0), 2 * cubic, rtol=1e-9)
    np.testing.assert_allclose(ds.bifurcation_frequency.isel(event=0), v["w"], rtol=1e-9)
    assert ds.bifurcation_at.count() == 40


def test_a_coefficient_that_cancels_is_zero():
    linear = search(FOCUS.with_values({"l": 0}), {"p": [-1, 1]})
    cancelled = search(FOCUS.with_values({"l": -0.1, "k": 0.3, "h": 1, "fast": 3}), {"p": [-1, 1]}, **ORIGIN_ONLY)
    cyclic = only(search(sweep.Model.builtin("may_leonard"), {"beta": [1.1, 1.5]}), "hopf")
    for line, at in ((linear, 0), (cancelled, 0), (cyclic, 1.2)):
        assert check(line, [("hopf", at)]).first_lyapunov.item() == 0


@pytest.mark.parametrize("points", [2, 11])
@pytest.mark.parametrize("width", [0.3, 1e-2, 1e-4])
def test_hopf_bubble(width, points):
    model = FOCUS.with_values({"m0": width**2 - 0.37**2, "m1": 0.74, "m2": -1, "s": 0.7})
    check(search(model, {"p": np.linspace(0, 1, points)}), [("hopf", 0.37 - width), ("hopf", 0.37 + width)])


@pytest.mark.parametrize("fast", [1e4, 1e9, 1e12])
def test_a_fast_direction_hides_nothing(fast):
    ds = search(FOCUS.with_values({"fast": fast}), {"m0": np.linspace(-0.4, 0.4, 20), "p": [-1, 1]}, "p")
    for k in range(20):
        check(ds.isel(m0=k), [("hopf", -ds.m0[k])])


def test_hopf_point_and_zero_eigenvalue_together():
    ds = search(FOCUS.with_values({"m0": -0.25, "fast": 0.25, "f1": -1}), {"p": [0, 1]})
    for kind in ("hopf", "branch"):
        assert np.isnan(check(only(ds, kind), [(kind, 0.25)]).first_lyapunov).all()


def test_a_hopf_point_ever_closer_to_a_fold():
    model = sweep.Model("x' = y\ny' = a + b*x + x^2 + friction*x*y", {"a": 0, "b": 0, "friction": -1})
    ds = search(model, {"b": [-1, -1e-2, -1e-4, 0.1], "a": [-1, 1], "friction": [-1, 0]}, "a")
    for b in ds.b.values:  # the Bogdanov-Takens normal form: for b > 0 the trace is zero at a saddle
        found = check(ds.sel(b=b, friction=-1), [("fold", b**2 / 4)] + [("hopf", 0)] * int(b < 0))
        assert b > 0 or found.bifurcation_frequency[0] == pytest.approx(np.sqrt(-b), rel=1e-9)
        check(ds.sel(b=b, friction=0), [("fold", b**2 / 4)])  # a saddle meets a center


SHIFTS = [{}, {"s0": 0.3, "s1": 0.7, "s2": -0.4}, {"s0": -2, "s1": 5, "unit": 1e5, "rate": 1e-3}]
SCALAR = {
    "fold": ({"a0": -0.25, "a1": 1, "c": -1}, [("fold", 0.25)]),
    "transcritical": ({"b0": -0.25, "b1": 1, "c": -1}, [("branch", 0.25)]),
    "pitchfork": ({"b0": -0.25, "b1": 1, "d": -1}, [("branch", 0.25)]),
    "subcritical": ({"b0": -0.25, "b1": 1, "d": 1}, [("branch", 0.25)]),
    "backward": ({"b0": -0.25, "b1": 1, "c": 0.1, "d": -1}, [("fold", 0.2475), ("branch", 0.25)]),
    "barely_backward": ({"b0": -0.25, "b1": 1, "c": 0.002, "d": -1}, [("fold", 0.249999), ("branch", 0.25)]),
    "s_curve": ({"a1": 1, "b0": 0.75, "d": -1}, [("fold", -0.25), ("fold", 0.25)]),
    "thin_s_curve": ({"a0": -0.3, "a1": 1, "b0": 3e-4, "d": -1}, [("fold", 0.3 - 2e-6), ("fold", 0.3 + 2e-6)]),
    "cusp": ({"a0": -0.3, "a1": 1, "d": -1}, []),
    "isola": ({"a0": -0.08, "a1": 0.6, "a2": -1, "c": -1}, [("fold", 0.2), ("fold", 0.4)]),
    "gap": ({"a0": 0.09 - 1e-8, "a1": -0.6, "a2": 1, "c": -1}, [("fold", 0.2999), ("fold", 0.3001)]),
    "near_miss": ({"a0": 0.09 + 1e-8, "a1": -0.6, "a2": 1, "c": -1}, []),
    "immigration": ({"a0": 1e-10, "b0": -0.25, "b1": 1, "c": -1}, []),
    "imperfect_pitchfork": ({"a0": 2e-9, "b0": -0.25, "b1": 1, "d": -1}, [("fold", 0.250003)]),
    "crossing_at_zero": ({"b1": 1, "c": -1}, [("branch", 0)]),
    "two_crossings": ({"b0": -0.0903, "b1": 0.601, "b2": -1, "c": -1}, [("branch", 0.3), ("branch", 0.301)]),
    "loop": ({"b0": -0.0903, "b1": 0.601, "b2": -1, "d": -1}, [("branch", 0.3), ("branch", 0.301)]),
    "no_equilibria": ({"a0": 2, "a1": 1, "c": 1}, []),
    "no_events": ({"a1": 1, "b0": -1}, []),
    "through_infinity": ({"a0": 1, "b0": -0.25, "b1": 1}, []),
}


def table_of(forms):
    return {
        key: [SCALAR[name][0].get(key, 0) for name in forms] for key in ("a0", "a1", "a2", "b0", "b1", "b2", "c", "d")
    }


@pytest.mark.parametrize("shift", SHIFTS, ids=["plain", "bent", "rescaled"])
def test_scalar_forms(shift):
    ds = search(CUBIC.with_values(shift), {"p": np.linspace(-1, 1, 9)}, samples=table_of(SCALAR))
    for k, (name, (_, expected)) in enumerate(SCALAR.items()):
        is_shallow = name == "two_crossings" and "s1" in shift  # at an angle of 1e-4, which costs digits
        check(ds.isel(sample=k), expected, tolerance=1e-7 if is_shallow else 1e-9)


@pytest.mark.parametrize("axis", [[0.25, 1], [-1, 0.25], [0.25 + 1e-7, 1], [-1, 0.25 - 1e-7], [0.249999, 0.250001]])
def test_events_at_the_ends(axis):
    forms = ["fold", "transcritical", "pitchfork"]
    ds = search(CUBIC.with_values(SHIFTS[1]), {"p": axis}, samples=table_of(forms))
    for k, name in enumerate(forms):
        check(ds.isel(sample=k), SCALAR[name][1] if axis[0] <= 0.25 <= axis[1] else [])


def test_an_isola_within_one_cell_that_a_grid_point_touches():
    model = CUBIC.with_values({"a0": 1e-8 - 0.25, "a1": 1, "a2": -1, "c": -1, "s0": 1})
    check(search(model, {"p": np.linspace(0, 1, 11)}), [("fold", 0.4999), ("fold", 0.5001)])


def test_random_cubics_against_their_discriminants():
    rng = np.random.default_rng(2)
    v = {name: rng.normal(size=80) for name in ("a0", "a1", "a2", "b0", "b1", "b2", "c", "d", "s0", "s1")}
    ds = search(CUBIC, {"p": np.linspace(-2, 2, 20)}, samples=v)
    for k in range(80):
        a, b = (np.polynomial.Polynomial([v[f"{name}{power}"][k] for power in range(3)]) for name in "ab")
        c, d = v["c"][k], v["d"][k]
        roots = (18 * a * b * c * d - 4 * c**3 * a + c**2 * b**2 - 4 * d * b**3 - 27 * d**2 * a**2).roots()
        check(ds.isel(sample=k), [("fold", p.real) for p in roots if p.imag == 0 and abs(p) < 2])


def test_random_crossings_in_any_units():
    rng = np.random.default_rng(5)
    v = {name: rng.normal(size=30) for name in ("b0", "b1", "b2", "c", "d", "s0", "s1", "s2")}
    v |= {name: 10 ** rng.uniform(-6, 6, 30) for name in ("unit", "rate")}
    v["c"][::3] = 0  # pitchforks
    ds = search(CUBIC, {"p": [-2, 2]}, samples=v)
    for k, (c, d) in enumerate(zip(v["c"], v["d"], strict=True)):
        b = np.polynomial.Polynomial([v[f"b{power}"][k] for power in range(3)])
        roots = {"branch": b.roots(), "fold": (c**2 - 4 * d * b).roots() if c else []}
        check(ds.isel(sample=k), [(kind, p.real) for kind in roots for p in roots[kind] if p.imag == 0 and abs(p) < 2])


# Where the equations are not smooth, and where nothing happens


def test_an_axis_through_a_pole():
    model = ROUGH.with_values({"a0": 2, "pole": 1, "p0": 0, "c": -1})
    check(search(model, {"p": [-1, 1]}), [("fold", -0.5)])


def test_an_axis_from_the_edge_of_the_domain():
    check(search(ROUGH.with_values({"a0": -1e-2, "root": 1, "c": -1}), {"p": [0, 1]}), [("fold", 1e-4)])


def test_a_kink_that_changes_nothing_is_passed():
    model = ROUGH.with_values({"a0": -0.3, "a1": 1, "b": -1, "kink": 0.8, "c": -0.1})
    check(search(model, {"p": [-30, 1]}), [("fold", 0.3 - 1.8**2 / 0.4)])


@pytest.mark.parametrize(
    ("values", "expected"),
    [({"kink": -1}, [("fold", 0.3)]), ({"b": -1, "jump": 0.2}, [("border_collision", 0.1), ("border_collision", 0.5)])],
    ids=["corner", "jump"],
)
def test_equilibria_that_end_at_a_kink(values, expected):
    check(search(ROUGH.with_values({"a0": -0.3, "a1": 1} | values), {"p": [-1, 1]}), expected)


def test_a_piecewise_linear_neuron_changes_its_stability_on_the_kinks():
    model = sweep.Model("v' = -v + 2*min(1, max(-1, v)) - w + I\nw' = 0.1*(2*v - w)")  # at rest, v = I between them
    found = check(search(model, {"I": [-3, 3]}), [("border_collision", -1), ("border_collision", 1)])
    np.testing.assert_allclose(found.bifurcation_position, [[-1, -2], [1, 2]], rtol=1e-8)


@pytest.mark.parametrize(
    "text", ["x' = y; y' = R*(1 - x^2)*y - x", "x' = y; y' = z; z' = -z - (6 - R + R*x^2)*y - 6*x"]
)
def test_a_hopf_point_at_which_the_model_is_linear_is_degenerate(text):
    """The oscillators of van der Pol, and of Moore and Spiegel."""
    found = search(sweep.Model(text), {"R": np.linspace(-1.3, 1.9, 11)})
    assert found.first_lyapunov.dropna("event").values.tolist() == [0]


def test_a_jump_across_a_flat_stretch_is_a_pair_of_border_collisions():
    """Soil moisture, whose loss is constant from the end of water stress to field capacity."""
    model = sweep.Model("s' = R - min(0.45, 0.01 + 0.44*(s - 0.24)/0.33) - 2*max(0, s - 0.65)")
    found = search(model, {"R": np.linspace(0.1, 1, 20)})
    check(found, [("border_collision", 0.45)] * 2)
    np.testing.assert_allclose(np.sort(found.bifurcation_position.dropna("event").values[:, 0]), [0.57, 0.65])


def test_a_poverty_trap_has_a_fold_on_the_kink_between_two_technologies():
    model = sweep.Model("k' = s*max(sqrt(k), 2*sqrt(max(k - 3, 0))) - 0.1*k")
    check(search(model, {"s": np.linspace(0.05, 0.5, 10)}), [("fold", 0.1 * 3**0.5), ("fold", 0.2)])


def test_a_branch_from_infinity_is_no_border_collision():
    kink = mp.findroot(lambda k: k**0.33 - 2 * k + 5, 3)
    model = sweep.Model("k' = s*max(k^0.33, 2*k - 5) - 0.1*k")
    check(search(model, {"s": np.linspace(0.02, 0.5, 10)}), [("fold", 0.1 * kink**0.67)])


def test_an_invasion_under_liebigs_law():
    text = "mu = min(R/(1 + R), 2*Q/(2 + Q))\nN' = N*(mu - 0.3)\nR' = 0.3*(S - R) - mu*N\nQ' = 0.3*(3 - Q) - 2*mu*N"
    check(search(sweep.Model(text), {"S": [0.1, 6]}), [("branch", 3 / 7)])


def test_ratio_dependent_predation_is_undecided_at_its_origin_alone():
    model, a = sweep.Model("x' = x*(1 - x) - a*x*y/(x + y)\ny' = y*(x/(x + y) - 0.5)"), np.linspace(0.5, 2.5, 20)
    ds = search(model, {"a": a})
    check(ds, [("hopf", 5 / 3), ("border_collision", 2)], tolerance=1e-8)  # where x = y = 1 - a/2 meets the origin
    np.testing.assert_array_equal(ds.stable_count, a < 5 / 3)
    assert set(sweep.labels(ds.kind[:, 0]).values) == {"undecided"} and set(sweep.labels(ds.search).values) == {
        "complete"
    }


def test_a_steep_switch_hides_no_hopf_point():
    """Welander's flip-flop. Along the branch, e and the Jacobian's trace are explicit in the mixing rate k."""
    model = sweep.Model("T' = 1 - T - k*T\nS' = (1 - S)/2 - k*S\nk = 1/2 + atan((S - 0.8*T - e)/1e-3)/pi")

    def density(k):
        return 0.5 / (0.5 + k) - 0.8 / (1 + k)

    def trace(k):
        return -1.5 - 2 * k - density(k) * mp.sin(mp.pi * k) ** 2 / (mp.pi * 1e-3)

    rates = [mp.findroot(trace, ends, solver="anderson") for ends in ((0.34, 0.5), (0.5, 0.999))]
    expected = [("hopf", density(k) - 1e-3 * mp.tan(mp.pi * (k - 0.5))) for k in rates]
    check(search(model, {"e": np.linspace(-0.1, 0.05, 16)}), expected)


def test_centers_are_no_hopf_points():
    check(search(sweep.Model.builtin("predator_prey"), {"A": np.linspace(0.1, 3, 30)}), [])
    check(search(FOCUS.with_values({"m1": 0, "f1": 0.1, "s": 0.3}), {"p": [-1, 1]}), [])


def test_a_center_that_is_invaded():
    model = sweep.Model.lotka_volterra([1, -1, -1], [[0, -1, 0], [1, 0, -1], [0, 1, -1]])
    check(search(model, {"r[3]": [-2, -0.5]}), [("branch", -1)])


def test_a_continuum_has_no_events():
    check(search(CUBIC, {"p": [-1, 1]}), [], "degenerate")
    twins = sweep.Model.lotka_volterra([1, 1, -1], [[-1, -1, 0], [-1, -1, 0], [0, 0, -1]])
    check(search(twins, {"r[3]": [-2, -0.5]}), [], "degenerate")


# Lotka-Volterra models and families


def test_a_matrix_entry_as_the_axis():
    model = sweep.Model.lotka_volterra([1, 1, -1], [[-1, 0, 0], [-0.5, -1, 0], [0, 0, -1]])
    found = check(search(model, {"A[1,2]": np.linspace(-3, 0, 7)}), [("branch", -1)])
    np.testing.assert_allclose(found.bifurcation_position, [[0, 1, 0]], atol=1e-12)


def test_random_communities_against_linear_algebra():
    rng = np.random.default_rng(3)
    for _ in range(10):
        r, A = rng.normal(size=3), rng.normal(size=(3, 3)) - np.eye(3)
        ds = search(sweep.Model.lotka_volterra(r, A), {"r[2]": [-3, 3]}, events=30)
        check(
            ds.isel(event=sweep.labels(ds.bifurcation_kind).values != "hopf"), lotka_volterra_branches(r, A, 1, -3, 3)
        )


@pytest.mark.parametrize("spread", [0.4, 0])
def test_a_family_whose_size_is_swept(spread):
    model, sizes = sweep.Model.builtin("shared_resource", {"spread": spread}), [1, 2, 8]
    ds = search(model, {"n": sizes, "K": np.linspace(0.1, 2, 20)}, equilibria="interior")
    for n in sizes:
        found = check(ds.sel(n=n), [("branch", (0.1 + spread * (n - 1) / n) / 0.5 / (1 - 0.004 * n))])
        assert found.bifurcation_position.count() == 2 * n + 1


def test_hopf_points_on_a_branch_far_shorter_than_a_cell_and_beside_a_center():
    # The population x exists only for |p| < 1e-6, and there it passes the oscillator's threshold twice.
    model = sweep.Model(
        """
        x' = x*(1e-6*(1 - x) - 1e6*p^2)
        u' = (x - 0.75)*u - v
        v' = u + (x - 0.75)*v
        y' = 1 - 3*z + u
        z' = 3*y - 1
        """,
        {"p": 0},
    )
    expected = [("branch", -1e-6), ("hopf", -5e-7), ("hopf", 5e-7), ("branch", 1e-6)]
    found = only(check(search(model, {"p": np.linspace(-0.3, 0.7, 11)}), expected), "hopf")
    np.testing.assert_allclose(found.bifurcation_frequency, 1, rtol=1e-9)
    assert np.isnan(found.first_lyapunov).all()


def test_two_eigenvalues_that_symmetry_makes_cross_together():
    model = sweep.Model(
        "x[i]' = p*x[i] + 0.3*x[i]^2 - x[i]^3 + 0.3*(sum(x[j] for j in 1..n)/n - x[i]) for i in 1..n\nreal x",
        {"p": 0, "n": 3},
    )

    def uneven(u, v, p):  # the equilibria (u, u, v), and the determinant within that plane
        rates = [p * x + 0.3 * x**2 - x**3 + 0.3 * ((2 * u + v) / 3 - x) for x in (u, v)]
        return [*rates, (p + 0.6 * u - 3 * u**2 - 0.1) * (p + 0.6 * v - 3 * v**2 - 0.2) - 0.02]

    fold = mp.findroot(uneven, (-0.04, 0.08, 0.294))[2]
    expected = [("fold", -0.0225), ("branch", 0), *[("fold", fold)] * 3, ("branch", 0.3)]
    check(search(model, {"p": [-1, 0.4]}, slots=30), expected)


def test_an_epidemic_threshold_among_millions():
    model = sweep.Model(
        "S' = mu*(N - S) - beta*S*I/N\nE' = beta*S*I/N - (0.2 + mu)*E\nI' = 0.2*E - (0.1 + mu)*I",
        {"mu": 0, "N": 1e7, "beta": 1},
    )
    ds = search(model, {"mu": [1e-4, 0], "beta": [0, 1]}, "beta")
    found = check(ds.isel(mu=0), [("branch", 0.2001 * 0.1001 / 0.2)])
    np.testing.assert_allclose(found.bifurcation_position, [[1e7, 0, 0]], rtol=1e-9)
    check(ds.isel(mu=1), [], "degenerate")  # with no births, every S is an equilibrium


def test_symmetric_events_are_each_reported_once():
    model = sweep.Model.builtin("may_leonard", {"beta": 0.5})
    ds = search(model, {"alpha": np.linspace(0.5, 1.3, 9)})
    found = check(ds, [("branch", 1)] * 3)
    np.testing.assert_allclose(found.bifurcation_position, np.eye(3)[::-1], atol=1e-12)


# The dataset


def test_overflow_keeps_the_first_events():
    check(search(PP2, {"p": [0, 1]}, events=1), [("branch", 0.6)], "overflow")


def test_results_do_not_depend_on_chunks_or_workers(tmp_path):
    model = sweep.Model.builtin("rosenzweig_macarthur")
    grid, analysis = {"K": np.linspace(0.5, 40, 12), "d": np.linspace(0.05, 0.5, 150)}, sweep.Bifurcations("K")
    whole = sweep.run(model, grid, analysis, workers=1)
    stored = sweep.run(model, grid, analysis, store=tmp_path / "map.zarr", workers=3)
    assert whole.bifurcation_at.count() == 300
    xr.testing.assert_equal(whole, stored.load())
    for part in (slice(0, 1), slice(21, 30)):
        xr.testing.assert_equal(whole.isel(d=part), sweep.run(model, grid | {"d": grid["d"][part]}, analysis))


@pytest.mark.parametrize(
    ("grid", "along", "message"),
    [
        ({"K": [1, 2]}, "k", "not an axis"),
        ({"K": [1, 2], "r": [1, 2]}, None, "name the axis"),
        ({"K": [1]}, "K", "at least two"),
        ({"K": [1, 2]}, 3, "name of an axis"),
        ({}, None, "name the axis"),
        ({"n": [1, 2]}, "n", "a size"),
        ({"x": [1, 2]}, "x", "a state"),
    ],
)
def test_an_unfit_axis_is_refused(grid, along, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.run(sweep.Model.builtin("shared_resource"), grid, sweep.Bifurcations(along))


def unexplained_and_failed(model, grid, along):
    """Cells in which an event and a change in the equilibria's kinds do not go together, and failed lines."""
    ds = search(model, grid, along, events=30, record=["unstable_directions"]).transpose(..., along)
    census = np.stack([(ds.unstable_directions == k).sum("equilibrium") for k in range(ds.sizes["state"] + 1)])
    changes = np.diff(census).any(axis=0)
    at, axis = ds.bifurcation_at.values[..., None], ds[along].values
    has_event = ((at >= axis[:-1] - 1e-9) & (at <= axis[1:] + 1e-9)).any(axis=-2)
    return np.argwhere(changes != has_event), (sweep.labels(ds.bifurcation_search) == "failed").sum().item()


@pytest.mark.parametrize("name", ["omnivory", "logistic_web", "rosenzweig_macarthur"])
def test_every_change_on_a_random_map_is_explained(name):
    rng, model = np.random.default_rng(4), sweep.Model.builtin(name)
    for _ in range(2):
        values = {key: value * rng.lognormal(0, 0.7) for key, value in model.parameters.items()}
        other, along = map(str, rng.choice(list(values), 2, replace=False))
        grid = {key: np.linspace(0.03, 6, points) * values[key] for key, points in ((other, 16), (along, 60))}
        unexplained, failed = unexplained_and_failed(model.with_values(values), grid, along)
        assert (len(unexplained), failed) == (0, 0), (values, other, along, unexplained)
