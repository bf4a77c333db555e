"""Curves and points of codimension two against algebra, mpmath and published values. Each model compiles."""

import json
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import sympy as sp
import xarray as xr
from click.testing import CliRunner

import sweep
from sweep.analyses.curves import tracing
from sweep.cli import main
from sweep.running import plan, result_names
from sweep.study.space import Space
from tests.analyses.curves.oracle import Oracle

# In units of `X` and `Y`, which are 1 unless a test says otherwise.
BAZYKIN = sweep.Model(
    """
    x' = x - x*y/Y/(1 + alpha*x/X) - 0.01*x^2/X
    y' = -y + x*y/X/(1 + alpha*x/X) - delta*y^2/Y
    """,
    {"X": 1, "Y": 1},
)
# Liénard's equation, whose bifurcations can be worked out by hand.
LIENARD = sweep.Model(
    """
    real u, v
    u' = v
    v' = a0 + a1*u + a2*u^2 + a3*u^3 + a5*u^5 + v*(b0 + b1*u + b2*u^2 - p^2 - k*b2^2 + (m - q^2)*(1 - u^2))
    """,
    dict.fromkeys(["a0", "a1", "a2", "a3", "a5", "b0", "b1", "b2", "p", "q", "k", "m"], 0),
)


def lienard(along, across, bounds=None, **values):
    """The curves in the square from -1 to 1 of two of the parameters."""
    return atlas(
        LIENARD.with_values(values),
        {along: [-1, 1], across: [-1, 1]},
        sweep.Stability(bounds=bounds or {}, proof=False),
    )


def atlas(model, grid, *others, workers=1, store=None, samples=None, **settings):
    along, across = list(grid)[:2]
    analyses = [*others, sweep.Bifurcations(along, across=across, **settings)]
    return sweep.run(model, grid, analyses, store, workers, samples=samples)


def curves(ds, kind):
    chosen = np.flatnonzero(sweep.labels(ds.curve_kind) == kind)
    return [ds.isel(curve=k).dropna("vertex", subset=["curve_along"]) for k in chosen]


def vertices(curve):
    return curve.curve_along.values, curve.curve_across.values


def ends(curve):
    return sweep.labels(curve.curve_start).item(), sweep.labels(curve.curve_end).item()


def check(ds, kinds, expected, outcome="heuristic"):
    """`kinds` lists the kinds of all curves, and `expected` every point as (kind, along, across)."""
    assert [kind for kind in sweep.labels(ds.curve_kind).values if kind != "absent"] == kinds
    found = ds.dropna("codim2", subset=["codim2_along"])
    listed = zip(
        sweep.labels(found.codim2_kind).values, found.codim2_along.values, found.codim2_across.values, strict=True
    )
    assert list(listed) == [(kind, close(along), close(across)) for kind, along, across in expected]
    assert sweep.labels(ds.curve_search).item() == outcome


def close(value):
    return pytest.approx(value, rel=1e-8, abs=1e-10)


def refined(ds, oracle):
    """The points as `check` takes them, each solved for again in mpmath."""
    found = ds.dropna("codim2", subset=["codim2_along"])
    guesses = np.column_stack([found.codim2_position, found.codim2_along, found.codim2_across])
    kinds = sweep.labels(found.codim2_kind).values
    solved = [oracle.solve(kind, guess) for kind, guess in zip(kinds, guesses, strict=True)]
    assert guesses == pytest.approx(np.array(solved), rel=1e-7, abs=1e-9)
    return [(kind, *z[-2:]) for kind, z in zip(kinds, solved, strict=True)]


@pytest.fixture(scope="module")
def bazykin(tmp_path_factory):
    store = tmp_path_factory.mktemp("curves") / "bazykin.zarr"
    grid = {"alpha": np.linspace(0, 1.2, 13), "delta": np.linspace(0, 3, 16)}
    return atlas(BAZYKIN, grid, sweep.Stability(), store=store).load(), store


@pytest.fixture(scope="module")
def bazykin_points(bazykin):
    x, y, alpha, delta = sp.symbols("x y alpha delta")
    eaten = x * y / (1 + alpha * x)
    return refined(bazykin[0], Oracle([x - eaten - x**2 / 100, -y + eaten - delta * y**2], [x, y], [alpha, delta]))


def test_bazykin(bazykin, bazykin_points):
    ds, _ = bazykin
    check(ds, ["fold", "branch", "hopf", "hopf"], bazykin_points)
    assert [kind for kind, *_ in bazykin_points] == ["cusp"] * 2 + ["bogdanov_takens"] * 2 + ["bautin"]
    assert bazykin_points[2][1:] == pytest.approx((0.45362432778, 0.17512759295), abs=1e-11)  # MatCont
    (fold,), (branch,), (first, second) = (curves(ds, kind) for kind in ("fold", "branch", "hopf"))
    assert [ends(x) for x in (fold, branch, first, second)] == [
        ("closed", "closed"),
        ("border", "border"),
        ("border", "zero_frequency"),
        ("zero_frequency", "border"),
    ]
    assert branch.curve_along.values == close(0.99)
    assert branch.curve_across.values[[0, -1]].tolist() == [0, 3]
    assert (first.curve_lyapunov[:-1] < 0).all()
    assert (
        np.sign(second.curve_lyapunov[1:]).values.tolist()
        == np.sign(ds.codim2_along[4] - second.curve_along[1:]).values.tolist()
    )


def test_every_vertex_is_a_bifurcation_and_the_next_is_near(bazykin):
    for kind in ("fold", "hopf"):
        for curve in curves(bazykin[0], kind):
            for alpha, delta, frequency in zip(*vertices(curve), curve.curve_frequency.values, strict=True):
                # The predator's equation, with y from the prey's.
                x = np.polynomial.Polynomial([0, 1])
                cubic = x - (1 + alpha * x) - delta * (1 - x / 100) * (1 + alpha * x) ** 2
                if kind == "fold":
                    assert abs(cubic(cubic.deriv().roots())).min() < 1e-8
                    continue
                x = cubic.trim().roots().real
                y, handling = (1 - x / 100) * (1 + alpha * x), 1 + alpha * x
                own = x * (alpha * y / handling**2 - 0.01), -delta * y
                misses = abs(sum(own)) + abs(own[0] * own[1] + x * y / handling**3 - frequency**2)
                assert misses.min() < (1e-8 if frequency > 1e-3 else 1e-5)
            assert np.hypot(*np.diff(vertices(curve)) / [[1.2], [3]]).max() < 0.02


def test_units_and_logarithmic_axes_do_not_matter(bazykin_points):
    grid = {"delta": np.geomspace(1e-5, 1e3, 5), "alpha": np.geomspace(1e-3, 10, 5)}
    ds = atlas(BAZYKIN.with_values({"X": 1e8, "Y": 1e-9}), grid)
    order = [1, 0, 3, 2, 4]
    check(ds, ["fold", "branch", "hopf", "hopf"], [(bazykin_points[k][0], *bazykin_points[k][:0:-1]) for k in order])


def test_extended_lorenz_84():
    model = sweep.Model(
        """
        X' = -Y^2 - Z^2 - 0.25*X + 0.25*F - 0.987*U^2
        Y' = X*Y - X*Z - Y + 0.25
        Z' = X*Y + X*Z - Z
        U' = -1.04*U + 0.987*U*X + T
        """
    )
    ds = atlas(model, {"F": [1, 3], "T": [-1e-5, 0.08]}, sweep.Stability(proof=False))
    X, Y, Z, U, F, T = sp.symbols("X Y Z U F T")
    slopes = [-(Y**2) - Z**2 - X / 4 + F / 4 - 0.987 * U**2, X * Y - X * Z - Y + 0.25, X * Y + X * Z - Z]
    points = refined(ds, Oracle([*slopes, -1.04 * U + 0.987 * U * X + T], [X, Y, Z, U], [F, T]))
    check(ds, ["fold", "hopf", "hopf", "hopf"], points)
    assert [kind for kind, *_ in points] == ["cusp", "bogdanov_takens", "bautin", "zero_hopf", "double_hopf"]
    assert points[1][1:] == pytest.approx((1.44671670112, 0.02094016968), abs=1e-11)  # BifurcationKit
    assert points[2][1:] == pytest.approx((2.376359, 0.0501975), abs=2e-6)
    # The coefficient changes its sign at the zero-Hopf point too, through a pole.
    (through,) = [x for x in curves(ds, "hopf") if (abs(x.curve_along - points[3][1]) < 1e-9).any()]
    assert set(np.sign(through.curve_lyapunov.dropna("vertex").values)) >= {-1, 1}


def test_a_hopf_curve_ends_at_bogdanov_takens_and_is_no_neutral_saddle():
    ds = lienard("a0", "a1", a2=1, b1=-1)
    check(ds, ["fold", "hopf"], [("bogdanov_takens", 0, 0)])
    (p, q), (hopf,) = vertices(*curves(ds, "fold")), curves(ds, "hopf")
    assert p == close(q**2 / 4)
    assert hopf.curve_along.values == close(0)
    assert hopf.curve_across.values[[0, -1]] == close([-1, 0])
    assert hopf.curve_frequency.values**2 == close(-hopf.curve_across.values)


def test_a_hopf_curve_that_no_line_meets_is_found_from_its_ends():
    # The fold is a0 = 0, and the Hopf curve p^2 + a0 + 0.01 sqrt(a0) = 1e-4. The lines are about 0.1 apart.
    model = LIENARD.with_values({"a2": -1, "b0": 1e-4, "b1": -0.01, "b2": -1})
    ds = atlas(model, {"p": [-0.93, 1], "a0": [-0.93, 1]})
    check(ds, ["fold", "hopf"], [("bogdanov_takens", -0.01, 0), ("bogdanov_takens", 0.01, 0)])
    assert curves(ds, "fold")[0].curve_along.values[[0, -1]].tolist() == [-0.93, 1]


def test_the_folds_of_a_tipping_cascade_cross_in_no_named_point():
    ds = atlas(sweep.Model("real x, y\nx' = p - x^2\ny' = q + x - y^2"), {"p": [-1, 1], "q": [-0.5, 0.5]})
    check(ds, ["fold", "fold"], [])
    (p, _), (second_p, second_q) = map(vertices, curves(ds, "fold"))
    assert (p, second_p) == (close(0), close(second_q**2))


def test_a_fold_curve_that_touches_a_branch_curve_has_no_cusp():
    ds = lienard("a1", "a2", a3=-1, b0=-1)
    check(ds, ["fold", "branch"], [])
    p, q = vertices(*curves(ds, "fold"))
    assert p == close(-(q**2) / 4)
    assert curves(ds, "branch")[0].curve_along.values == close(0)


def test_mirror_images_are_one_curve_which_ends_on_the_pitchfork():
    ds = lienard("a1", "a3", a5=-1, b0=-1)
    check(ds, ["fold", "branch"], [])
    (fold,) = curves(ds, "fold")
    p, q = vertices(fold)
    assert ends(fold) == ("border", "symmetry")
    assert p == close(-(q**2) / 4)
    assert (np.diff(q) < 0).all()
    assert q[[0, -1]] == pytest.approx([1, 0], abs=1e-7)


def test_bogdanov_takens_with_a_symmetry():
    ds = lienard("a1", "b0", a3=-1, b2=-0.5)
    check(ds, ["branch", "hopf", "hopf"], [("bogdanov_takens", 0, 0)])
    trivial, mirrored = curves(ds, "hopf")
    assert trivial.curve_across.values == close(0)
    assert mirrored.curve_across.values == pytest.approx(mirrored.curve_along.values / 2, abs=1e-9)


def test_a_closed_hopf_curve_with_bautin_points():
    # At u = 0 the coefficient is proportional to b2 - a2*b1/a1.
    ds = lienard("p", "b2", {"u": [-1, 1]}, a1=-1, a2=0.3, b0=0.25, b1=1, k=1)
    check(ds, ["hopf"], [("bautin", -0.4, -0.3), ("bautin", 0.4, -0.3)])
    (hopf,) = curves(ds, "hopf")
    assert ends(hopf) == ("closed", "closed")
    assert np.hypot(*vertices(hopf)) == close(0.5)
    assert np.hypot(*np.diff(vertices(hopf))).sum() == pytest.approx(np.pi, rel=1e-3)


def test_a_coefficient_that_is_zero_throughout_gives_no_bautin_point():
    ds = lienard("q", "m", a1=-1)  # van der Pol's equation, with mu = m - q^2
    check(ds, ["hopf"], [])
    assert (curves(ds, "hopf")[0].curve_lyapunov == 0).all()


def test_invasions_and_a_zero_hopf_point_on_a_face():
    ds = atlas(sweep.Model.builtin("hastings_powell").with_values({"b1": 3}), {"d1": [0.5, 1.3], "d2": [0.005, 0.04]})
    # Without z, the Hopf point is at x = 1/3 and y = 4/15, where z grows at the rate 0.1 y/(1 + 2 y) - d2.
    check(ds, ["fold", "branch", "branch", "hopf", "hopf", "hopf"], [("zero_hopf", 5 / 6, 2 / 115)])
    (d1, d2), (x_alone, _) = map(vertices, curves(ds, "branch"))
    x = d1 / (5 - 3 * d1)
    y = (1 - x) * (1 + 3 * x) / 5
    assert (d2, x_alone) == (close(0.1 * y / (1 + 2 * y)), close(1.25))
    assert ends(*curves(ds, "fold")) == ("border", "bound")


def test_an_axis_that_sets_a_conserved_total():
    model = sweep.Model(
        "S' = R/10 - S*I/20\nI' = S*I/20 - I - c*I/(1 + I)\nR' = I + c*I/(1 + I) - R/10", initial={"I": 1, "R": 0}
    )
    ds = atlas(model, {"S": [1, 100], "c": [0, 3]})
    i, r, start, c = sp.symbols("i r start c")
    removed = i + c * i / (1 + i)
    oracle = Oracle([(start + 1 - i - r) * i / 20 - removed, removed - r / 10], [i, r], [start, c])
    points = refined(ds.sel(state=["I", "R"]), oracle)
    check(ds, ["fold", "branch", "hopf"], points)
    assert [kind for kind, *_ in points] == ["bogdanov_takens", "bautin"]
    start, c = vertices(*curves(ds, "branch"))
    assert start + 1 == close(20 * (1 + c))
    # The backward bifurcation begins where 20 c = 1 + 10 (1 + c).
    assert [x[0] for x in vertices(*curves(ds, "fold"))] == close([41, 1.1])


def test_an_angle_and_a_kink():
    model = sweep.Model("angle theta\ntheta' = p - sin(theta) - q*sin(2*theta) - 5*max(0.1 - q, 0)")
    ds = atlas(model, {"p": [-0.45, 2], "q": [0, 1]})
    check(ds, ["fold"] * 3, [("cusp", 0, 0.5)])
    assert abs(ds.codim2_position.values[0]) == close([np.pi])
    assert [ends(x) for x in curves(ds, "fold")] == [("border", "border"), ("kink", "border"), ("kink", "border")]


def test_a_frequency_that_vanishes_with_a_population_is_no_bogdanov_takens_point():
    grid = {"K": np.linspace(0.5, 30, 12), "d": np.linspace(0, 0.6, 12)}
    ds = atlas(sweep.Model.builtin("rosenzweig_macarthur"), grid)
    check(ds, ["branch", "branch", "hopf"], [])
    assert curves(ds, "hopf")[0].curve_frequency[0] < 1e-6


def test_planes_do_not_depend_on_their_company():
    model, grid = sweep.Model.builtin("rosenzweig_macarthur"), {"K": [0.5, 30], "d": [0.05, 0.6]}
    samples = {"h": [0.1, 0.08, 0.12], "e": [0.1, 0.11, 0.1]}
    ds = atlas(model, grid, samples=samples, workers=2)
    assert ds.curve_along.dims == ("sample", "curve", "vertex")
    for k, (h, e) in enumerate(zip(*samples.values(), strict=True)):
        K, d = vertices(*curves(ds.isel(sample=k), "hopf"))
        assert close((e + d * h) / (h * (e - d * h))) == K
    alone = atlas(model, grid, samples={name: x[1:2] for name, x in samples.items()})
    for name in ("curve_along", "curve_across", "curve_lyapunov"):
        np.testing.assert_array_equal(alone[name][0], ds[name][1])


def test_what_is_lost_or_does_not_fit_is_reported(monkeypatch):
    model, grid = sweep.Model.builtin("rosenzweig_macarthur"), {"K": [0.5, 30], "d": [0.05, 0.6]}
    check(atlas(model, grid, curves=1), ["branch"], [], "overflow")
    monkeypatch.setattr(tracing, "_MOST_STEPS", 8)
    ds = atlas(model, grid)
    assert sweep.labels(ds.curve_search) == "failed"
    assert "lost" in [end for curve in curves(ds, "hopf") for end in ends(curve)]
    ax = sweep.plot(ds, "bifurcations")
    assert "curve lost here" in [text.get_text() for text in ax.get_legend().get_texts()]
    plt.close(ax.figure)


def test_a_study_without_across_is_as_it_was():
    model = sweep.Model("x' = curve - vertex*x^2")
    grid = {"curve": [0, 1], "vertex": [1, 2]}
    for across, names in ((None, ["curve", "vertex"]), ("vertex", ["curve_", "vertex_"])):
        analyses = [sweep.Bifurcations(None if across else "curve", across=across)]
        job = pickle.loads(pickle.dumps(plan(Space(model, grid, None, result_names(analyses)), analyses)))
        assert job.study["dimensions"] == names
        assert job.study["bifurcations"] == {"events": 12} | ({"across": across} if across else {"along": "curve"})
        assert [part.name for part in job.parts] == ["bifurcations", "curves"][: 1 + bool(across)]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"along": "alpha", "across": "alpha"}, "bifurcations.across.*Name a second axis"),
        ({"along": "alpha", "across": "detla"}, "bifurcations.across.*Did you mean 'delta'"),
        ({"along": "alpha", "across": "x"}, "bifurcations.across.*is a state"),
        ({"along": "alpha", "across": "X"}, "bifurcations.across.*at least two values"),
        ({"along": "alpha", "across": 3}, "bifurcations.across.*name of an axis"),
        ({"across": "delta"}, "bifurcations.along.*name the axis"),
        ({"along": "alpha", "curves": 5}, "bifurcations.curves.*`across`"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.run(BAZYKIN, {"alpha": [0, 1], "delta": [0, 1], "x": [1, 2], "X": [1]}, sweep.Bifurcations(**settings))


def test_a_store_is_summarised_and_exported(bazykin, tmp_path):
    ds, store = bazykin

    def command(*words):
        result = CliRunner().invoke(main, list(map(str, words)))
        assert result.exit_code == 0, result.output
        return result.output

    assert json.loads(ds.attrs["study"])["bifurcations"]["across"] == "delta"
    assert "bogdanov_takens at alpha = 0.4536243278, delta = 0.17512759" in command("info", store)
    assert "--curves" in command("export", store, "-o", tmp_path / "points.csv")
    points = pd.read_csv(tmp_path / "points.csv")
    assert len(points) == 13 * 16
    assert set(points["codim2_kind[5]"]) == {"bautin"}
    command("export", store, "--curves", "-o", tmp_path / "curves.csv")
    table = pd.read_csv(tmp_path / "curves.csv")
    assert table.curve_along.values == close(ds.curve_along.values[ds.curve_along.notnull()])
    assert table.groupby("curve").curve_kind.first().tolist() == ["fold", "branch", "hopf", "hopf"]
    command("export", store, "-o", tmp_path / "all.nc")
    with xr.open_dataset(tmp_path / "all.nc") as exported:
        np.testing.assert_array_equal(exported.curve_across, ds.curve_across)


def test_the_figure_has_each_curve_once_and_labels_that_keep_apart(bazykin):
    ds, _ = bazykin
    ds = ds.copy(deep=True)
    for name, value in (("bifurcation_kind", 5), ("bifurcation_at", 1.1)):  # a border collision, which is not continued
        ds[name][:, -1] = value
    ds.bifurcation_position[:, -1] = 1
    ax = sweep.plot(ds)
    ax.figure.canvas.draw()
    drawn = [line.get_label() for line in ax.lines if not line.get_label().startswith("_")]
    curves = [
        "fold",
        "branch point",
        "supercritical Hopf",
        "subcritical Hopf",
        "supercritical Hopf",
        "border collision",
    ]
    assert drawn == [*curves, "CP: cusp", "BT: Bogdanov-Takens", "GH: Bautin"]
    shown = [text for text in ax.texts if text.get_visible()]
    assert sorted(text.get_text() for text in shown) == ["BT", "BT", "CP", "CP", "GH"]
    boxes = [text.get_bbox_patch().get_window_extent() for text in shown]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 5
    plt.close(ax.figure)
    with pytest.raises(sweep.InputError, match="keep both"):
        sweep.plot(ds, "curve_kind", at={"delta": 1})
    plt.close(sweep.plot(ds, "bifurcations", at={"delta": 1}).figure)
