import numpy as np
import pytest

import sweep
from problems import integrate, scipy_solution, words

ADAPTIVE = ["rk45", "dop853", "taylor", "rosenbrock", "rodas5p"]
EVERYTHING = ["final", "minimum", "maximum", "mean", "trajectory"]
CHAIN = sweep.Model.builtin("food_chain")


@pytest.mark.parametrize("method", ADAPTIVE)
def test_may_leonard_keeps_its_relative_accuracy(method):
    model = sweep.Model.builtin("may_leonard")
    for rtol, allowed in ((1e-6, 0.05), (1e-10, 6e-4)):
        final = integrate(model, t_end=3000, method=method, rtol=rtol, record=["final"]).final
        np.testing.assert_allclose(np.log(final), [-260.430, -26.5515, 0], atol=allowed)


@pytest.mark.parametrize("method", ADAPTIVE)
def test_records_of_a_rare_population(method):
    """Without prey, y and z decay; y alone does so as 1/((1/y0 + f/d) e^(dt) - f/d)."""
    times = np.linspace(0, 2000, 21)
    ds = integrate(
        CHAIN.with_values({"x": 0, "z": 0}), t_end=2000, transient=700, method=method, times=times, record=EVERYTHING
    ).sel(state="y")

    def y(t):
        return 1 / (2.5 * np.exp(0.2 * t) - 0.5)

    np.testing.assert_allclose(ds.trajectory, y(times), rtol=1e-4)
    np.testing.assert_allclose([ds.minimum, ds.maximum, ds["mean"]], [y(2000), y(700), y(700) / 0.2 / 1300], rtol=1e-4)
    assert ds.steps < 300


def test_deep_cycles_against_scipy_in_logarithms():
    times = np.linspace(0, 150, 3001)
    ds = integrate(
        sweep.Model.builtin("predator_prey", initial=[100, 1]),
        t_end=150,
        rtol=1e-10,
        transient=0,
        times=times,
        record=EVERYTHING,
    )
    exact = scipy_solution(lambda t, u: [1 - 0.5 * np.exp(u[1]), -0.75 + 0.25 * np.exp(u[0])], 150, np.log([100, 1]))
    fine = np.exp(exact.sol(np.linspace(0, 150, 600_001)))
    assert ds.minimum[0] < 1e-12
    np.testing.assert_allclose(ds.trajectory, np.exp(exact.sol(times)).T, rtol=1e-6)
    np.testing.assert_allclose(ds.minimum, fine.min(axis=1), rtol=1e-6)
    np.testing.assert_allclose(ds["mean"], np.trapezoid(fine, dx=1 / 600_000), rtol=1e-6)
    x, y = ds.trajectory.values.T
    assert np.ptp(np.log(y) + 0.75 * np.log(x) - 0.5 * y - 0.25 * x) < 1e-6


@pytest.mark.parametrize("method", ADAPTIVE)
def test_the_food_chains_planes_are_invariant(method):
    grid = {"x": [0, 0.2], "y": [0, 0.5], "z": [0, 1]}
    ds = integrate(CHAIN, grid, t_end=200, rtol=1e-9, method=method, record=EVERYTHING)
    for name in "xyz":
        assert (ds.trajectory.sel({name: 0, "state": name}) == 0).all()
        assert (ds.trajectory.isel({name: 1}).sel(state=name) > 0).all()
    np.testing.assert_allclose(ds.final.sel(x=0.2, y=0, z=1), [1 / 0.5, 0, 0], atol=1e-8)
    assert ds.final.sel(x=0).max() < 1e-8
    # The first integral with the sign that the paper loses.
    x, _, z = ds.trajectory.sel(x=0.2, y=0, z=1, time=slice(0, 6)).values.T
    np.testing.assert_allclose(z / (0.4 + 0.3 * z) * (x / (1 - 0.5 * x)) ** 0.4, 0.78273897, rtol=2e-6)


def test_zero_stays_zero_where_the_rate_is_infinite():
    ds = integrate(sweep.Model("x' = x*log(2/x)"), {"x": [0, 1e-30]}, t_end=5, record=["final"])
    np.testing.assert_allclose(ds.final[:, 0], [0, 2 * 5e-31 ** np.exp(-5)], rtol=1e-5)


def test_a_population_returns_from_below_the_smallest_float():
    model = sweep.Model("x' = x*(t - 100)", initial=1)
    ds = integrate(model, t_end=200, transient=0, record=["final", "minimum"])
    assert ds.final.item() == pytest.approx(1, rel=1e-4)
    assert 0 < ds.minimum < 1e-300


def test_a_fixed_step_that_crosses_zero_is_reported():
    ds = integrate(CHAIN, {"y": [0.5, 30]}, t_end=50, step=0.5, record=["final"])
    assert words(ds.status) == ["ok", "crossed_zero"]
    assert ds.final[1].isnull().all()


@pytest.mark.filterwarnings("ignore:The model has jumps")
@pytest.mark.parametrize(
    "options", [{}, {"method": "dop853"}, {"method": "taylor"}, {"method": "rosenbrock"}, {"step": 0.001}]
)
def test_what_falls_below_the_threshold_stays_dead(options):
    # x = exp(t²/2 - d*t) is least at t = d, and s counts the time for which it lives.
    model = sweep.Model("x' = x*(t - d)\ns' = sign(x)", initial=[1, 0])
    depths = np.sqrt(2 * np.log([0.99e6, 1.01e6, 1e12]))
    ds = integrate(model, {"d": depths}, t_end=10, extinction=1e-6, record=["final"], **options)
    np.testing.assert_allclose(ds.final[:, 0], [np.exp(50 - 10 * depths[0]), 0, 0], rtol=1e-4)
    death = depths[1:] - np.sqrt(depths[1:] ** 2 - 2 * np.log(1e6))
    np.testing.assert_allclose(ds.final[1:, 1], death, atol=2e-3)
