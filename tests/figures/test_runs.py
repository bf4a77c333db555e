"""Figures of real runs, of one model: a prey with an Allee effect, and its predator."""

import itertools

import matplotlib
import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot
from matplotlib.quiver import Quiver

import sweep
from figures.test_figures import lines, overview, words, words_at

# The predator invades at m = 1, and the Hopf point is at m = (1 + A)/2.
MODEL = sweep.Model(
    "x' = x*(x/A - 1)*(1 - x) - x*y\ny' = y*(x - m)", parameters={"A": 0.2, "m": 0.58}, initial={"x": 0.7, "y": 0.3}
)
INTEGRATION = sweep.Integration(
    t_end=1500,
    times={"from": 0, "to": 30, "points": 100},
    record=["final", "minimum", "maximum", "attractor", "survivors", "trajectory"],
)


@pytest.fixture(autouse=True)
def _headless():
    matplotlib.use("agg")
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("figures") / "allee.zarr"
    grid = {"m": np.linspace(0.455, 1.105, 27), "A": [0.1, 0.2, 0.3]}
    sweep.run(MODEL, grid, [sweep.Stability(), INTEGRATION, sweep.Bifurcations(along="m")], store=path)
    return path


@pytest.mark.parametrize("reader", [sweep.open, xr.open_zarr])
def test_the_hopf_curve_is_where_theory_puts_it(store, reader):
    ax = sweep.plot(reader(store))
    (hopf,) = lines(ax, "supercritical Hopf")
    np.testing.assert_allclose(hopf, [[0.55, 0.1], [0.6, 0.2], [0.65, 0.3]])
    assert words_at(ax, 0.8, 0.2) == "several stable equilibria"


def test_an_unstable_focus_beside_stable_extinction_is_not_called_oscillatory(store, tmp_path):
    text = overview(sweep.open(store), tmp_path)
    assert "stable coexistence" in text and "feasible but unstable" in text and "oscillatory" not in text


def test_runs_that_grow_without_bound_do_not_flatten_the_diagram():
    model = sweep.Model("x' = a*(x - 1) + 0.1*(a - 0.75)", initial=1)
    ds = sweep.run(model, {"a": [-1, -0.5, 0.5, 1]}, [sweep.Stability(), sweep.Integration(t_end=100)])
    ax = sweep.plot(ds, "position")
    marks = {line.get_label(): line.get_xydata().tolist() for line in ax.lines if "far" in line.get_label()}
    assert marks == {"run far below the axis": [[0.5, 0]], "run far above the axis": [[1, 1]]}
    assert 0 < ax.get_ylim()[0] < 1 < ax.get_ylim()[1] < 2


def test_a_branch_many_decades_down_does_not_hide_the_folds():
    """The two phases of interstellar gas (Koyama and Inutsuka, 2002), with a further root near 1e-40 K."""
    model = sweep.Model("T' = 1 - P/T*(1e7*exp(-114800/(T + 1000)) + 0.014*sqrt(T)*exp(-92/T))", initial=1000)
    ds = sweep.run(model, {"P": np.geomspace(500, 2e4, 12)}, [sweep.Stability(), sweep.Bifurcations()])
    ax = sweep.plot(ds)
    assert ax.get_yscale() == "log" and 1e-12 < ax.get_ylim()[0] < 10 < 5000 < ax.get_ylim()[1]
    branches = [line.get_ydata() for line in ax.lines if line.get_label().endswith("equilibrium")]
    assert len(branches) == 5 and all(abs(np.diff(np.log(y))).max() < 0.5 for y in branches)


def test_a_branch_that_comes_in_from_infinity_is_not_joined_to_another():
    """Köhler's droplet. Its stable radius is below the critical one, sqrt(3 B/A), and its unstable radius above."""
    model = sweep.Model("nonnegative r; r' = G/r*(s - A/r + B/r^3)", {"G": 1e-10, "A": 1.2e-9, "B": 1.47e-23}, 1e-7)
    ds = sweep.run(model, {"s": np.linspace(-0.01, 0.01, 41)}, [sweep.Stability(), sweep.Bifurcations()])
    (stable,) = [line.get_ydata() for line in sweep.plot(ds).lines if line.get_label() == "stable equilibrium"]
    assert stable.max() == pytest.approx((3 * 1.47e-23 / 1.2e-9) ** 0.5, rel=5e-3)


def test_the_diagram_shows_the_cycle_around_the_unstable_branch(store):
    ax = sweep.plot(sweep.open(store), "bifurcations", at={"A": "0.2", "state": "x"})
    assert {"stable equilibrium", "unstable equilibrium", "supercritical Hopf", "branch point"} <= set(words(ax))
    low, high = np.split(lines(ax, "cycle: minimum and maximum")[0], 2)
    assert (low[:, 1] < low[:, 0]).all() and (high[:, 0] < high[:, 1]).all()  # the equilibrium has x = m


@pytest.mark.parametrize("states", [["x", "y"], ["y", "x"]])
def test_arrows_follow_the_selected_parameters(store, states):
    ax = sweep.plot(sweep.open(store), "phase", at={"m": 0.78, "A": 0.3, "state": states})
    (arrows,) = (artist for artist in ax.collections if isinstance(artist, Quiver))
    order = slice(None, None, 1 if states[0] == "x" else -1)
    (x, y), (u, v) = (arrows.X, arrows.Y)[order], (arrows.U, arrows.V)[order]
    np.testing.assert_allclose(np.arctan2(v, u), np.arctan2(y * (x - 0.78), x * (x / 0.3 - 1) * (1 - x) - x * y))
    assert {"trajectory", "stable node", "saddle"} <= set(words(ax))


def test_no_arrows_are_drawn_once_the_parameters_are_dropped(store):
    ax = sweep.plot(sweep.open(store).isel(m=0, A=0, drop=True), "phase")
    assert not any(isinstance(artist, Quiver) for artist in ax.collections)


def test_initial_values_give_basins():
    ax = sweep.plot(sweep.run(MODEL, {"x": np.linspace(0.1, 1, 7), "y": np.linspace(0.1, 1.3, 7)}, INTEGRATION))
    assert words_at(ax, 0.1, 0.5) == "equilibrium with no survivors at x = 0, y = 0"
    assert words_at(ax, 0.7, 0.3) == "cycle with x + y"


@pytest.mark.parametrize(("heat", "scale"), [(5, "linear"), (30, "log")])
def test_a_fold_far_below_the_upper_branch_gets_a_logarithmic_axis(heat, scale):
    # Semenov's thermal explosion: the hot branch lies near exp(heat), and the fold of ignition near 1.
    model = sweep.Model("u' = d*exp(u/(1 + u/B)) - u", {"B": heat, "d": 0.3}, {"u": 0})
    ds = sweep.run(model, {"d": np.linspace(0.05, 0.6, 40)}, [sweep.Stability(), sweep.Bifurcations(along="d")])
    assert sweep.plot(ds, "position").get_yscale() == scale


@pytest.mark.parametrize("analyses", [[sweep.Bifurcations()], [sweep.Stability(), sweep.Bifurcations()]], ids=len)
def test_branches_run_through_their_folds_on_a_grid_of_two_values(analyses):
    ax = sweep.plot(sweep.run(sweep.Model("x' = h + x - x^3"), {"h": [-1, 1]}, analyses), "bifurcations")
    curves = [line.get_xydata() for line in ax.lines if line.get_label().endswith("equilibrium")]
    h, x = np.vstack(curves).T
    np.testing.assert_allclose(h, x**3 - x, atol=1e-9)
    assert len(curves) == 3 and np.diff(np.sort(x)).max() < 0.03 and np.ptp(x) == pytest.approx(2.6494, abs=1e-3)


def test_a_rotating_angle_spans_one_turn_and_long_tick_labels_stay_apart():
    model = sweep.Model("phi' = 1000*I - sin(phi); angle phi", initial=0)
    analyses = [
        sweep.Stability(),
        sweep.Bifurcations(),
        sweep.Integration(400, record=["minimum", "maximum", "attractor"]),
    ]
    ax = sweep.plot(sweep.run(model, {"I": np.linspace(0.0006, 0.0018, 12)}, analyses), "bifurcations")
    ax.figure.canvas.draw()
    boxes = [label.get_window_extent() for label in ax.get_xticklabels()]
    assert max(map(abs, ax.get_ylim())) < 4
    assert all(left.x1 < right.x0 for left, right in itertools.pairwise(boxes))
