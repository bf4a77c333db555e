import numpy as np
import pytest
import xarray as xr
from scipy.integrate import quad
from scipy.optimize import minimize_scalar

import sweep
from problems import DUFFING, FRAGILE, duffing, integrate, scipy_solution, words
from sweep.job import Job
from sweep.running import plan
from sweep.study.space import Space

ADAPTIVE = ["rk45", "dop853", "taylor", "rosenbrock", "rodas5p"]
EVERYTHING = ["final", "minimum", "maximum", "mean", "trajectory"]


@pytest.mark.parametrize(
    ("method", "order", "step"),
    [("rk4", 4, 0.02), ("rk45", 5, 0.02), ("dop853", 8, 0.25), ("rosenbrock", 4, 0.02), ("rodas5p", 5, 0.02)],
)
def test_measured_order(method, order, step):
    exact = scipy_solution(duffing, 4, [1, 0]).y[:, -1]
    errors = [
        np.linalg.norm(integrate(DUFFING, t_end=4, method=method, step=h, record=["final"]).final - exact)
        for h in (step, step / 2)
    ]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.45)


@pytest.mark.parametrize("method", ADAPTIVE)
@pytest.mark.parametrize("rtol", [1e-4, 1e-7, 1e-10])
def test_every_record_is_as_accurate_as_the_tolerance(method, rtol):
    times, transient, t_end = np.linspace(0, 12, 41), 3.3, 12
    ds = integrate(
        DUFFING, t_end=t_end, method=method, rtol=rtol, atol=rtol, transient=transient, times=times, record=EVERYTHING
    )
    exact = scipy_solution(duffing, t_end, [1, 0]).sol

    def extreme(k, sign):
        grid = np.linspace(transient, t_end, 2001)
        best = grid[np.argmax(sign * exact(grid)[k])]
        bounds = max(transient, best - 0.01), min(t_end, best + 0.01)
        inner = minimize_scalar(lambda t: -sign * exact(t)[k], bounds=bounds, options={"xatol": 1e-12})
        return sign * max(-inner.fun, sign * exact(best)[k])

    expected = {
        "final": exact(t_end),
        "trajectory": exact(times).T,
        "minimum": [extreme(k, -1) for k in (0, 1)],
        "maximum": [extreme(k, 1) for k in (0, 1)],
        "mean": [
            quad(lambda t, k=k: exact(t)[k], transient, t_end, limit=200)[0] / (t_end - transient) for k in (0, 1)
        ],
    }
    for name, values in expected.items():
        assert abs(ds[name].values - values).max() < 30 * rtol, name


@pytest.mark.parametrize(("method", "scipy_method"), [("rk45", "RK45"), ("dop853", "DOP853")])
def test_error_and_steps_are_like_scipys(method, scipy_method):
    damping = np.linspace(0.05, 0.5, 8)
    ds = integrate(DUFFING, {"c": damping}, t_end=20, method=method, rtol=1e-8, atol=1e-8, record=EVERYTHING)
    exact = np.array([scipy_solution(duffing, 20, [1, 0], args=(c,)).y[:, -1] for c in damping])
    peers = [scipy_solution(duffing, 20, [1, 0], scipy_method, args=(c,), rtol=1e-8, atol=1e-8) for c in damping]
    assert abs(ds.final - exact).mean() < 3 * np.mean(abs([peer.y[:, -1] for peer in peers] - exact))
    assert ds.steps.mean() < 1.2 * np.mean([len(peer.t) for peer in peers])


def test_detest_b1():
    model = sweep.Model("y1' = 2*(y1 - y1*y2)\ny2' = -(y2 - y1*y2)", initial=[1, 3])
    final = integrate(model, t_end=20, rtol=1e-12, record=["final"]).final
    np.testing.assert_allclose(final, [0.6761876008576667, 0.1860816099640036], rtol=1e-9)


@pytest.mark.parametrize(("t_end", "step", "steps"), [(1, 0.1, 10), (0.3, 0.1, 3), (1.05, 0.1, 11), (0.01, 1, 1)])
def test_fixed_steps_land_on_t_end(t_end, step, steps):
    ds = integrate(FRAGILE.with_values({"b": -1}), t_end=t_end, step=step, record=["final"])
    assert ds.steps == steps
    assert ds.final.item() == pytest.approx(1 + t_end, abs=1e-14)


def test_error_estimate_is_the_embedded_local_error():
    estimates = [integrate(DUFFING, t_end=4, step=h, record=["error_estimate"]).error_estimate for h in (0.1, 0.05)]
    assert np.log2(estimates[0] / estimates[1]) == pytest.approx(5, abs=0.2)
    from scipy.integrate import RK45

    solver = RK45(duffing, 0, [1.0, 0.0], 0.1, first_step=0.1, rtol=1e-2)
    solver.step()
    one_step = integrate(DUFFING, t_end=0.1, step=0.1, record=["error_estimate"]).error_estimate
    assert one_step == pytest.approx(abs(0.1 * solver.K.T @ RK45.E).max(), rel=1e-6)


@pytest.mark.parametrize("options", [{"step": 0.01}, {}])
def test_records_do_not_change_the_solution(options):
    few = integrate(DUFFING, {"c": [0.1, 0.3]}, t_end=7.005, record=["final"], **options)
    many = integrate(DUFFING, {"c": [0.1, 0.3]}, t_end=7.005, record=EVERYTHING, **options)
    assert set(few.data_vars) == {"final", "status", "steps"}
    np.testing.assert_array_equal(few.final, many.final)


@pytest.mark.parametrize("options", [{"method": "rk45"}, {"method": "rosenbrock"}, {}, {"step": 0.001}])
def test_failures_get_their_status_and_nan(options):
    table = {"a": [-1, 1, 0, 0], "b": [0, 0, 2, 0], "c": [0, 0, 1, 0], "x": [1, 1, 1, -1]}
    ds = integrate(FRAGILE, samples=table, t_end=3, record=EVERYTHING, **options)
    assert words(ds.status) == ["ok", "diverged", "not_finite", "not_finite"]
    assert ds.final[0].item() == pytest.approx(0.25, rel=1e-5)
    assert all(ds[name][1:].isnull().all() for name in EVERYTHING)


def test_step_limit():
    ds = integrate(DUFFING, {"x": [0.0, 30.0]}, t_end=20, method="rk45", max_steps=200, record=["final"])
    assert words(ds.status) == ["ok", "step_limit"]
    assert ds.steps[1] <= 200 and ds.final[1].isnull().all()


def test_a_singularity_is_step_underflow():
    ds = integrate(sweep.Model("x' = -1/x", initial=1), t_end=1, method="rk45", record=["final"])
    assert words(ds.status) == "step_underflow"


def computed_in_pieces(job: Job, length):
    (part,), (count,) = job.parts, job.parts[0].dims.values()
    out = {v.name: np.empty((count, *v.trailing.values()), v.dtype) for v in part.variables}
    for start in range(0, count, length):
        piece = slice(start, min(start + length, count))
        part.compute((piece,), {name: array[piece] for name, array in out.items()}, np.zeros(1, np.int8))
    return out


@pytest.mark.parametrize("options", [{}, {"step": 0.001}])
def test_a_point_is_the_same_whatever_its_neighbours(options):
    a = np.random.default_rng(0).uniform(-1, 1, 101)
    settings = {"t_end": 3, "record": EVERYTHING, **options}
    whole = integrate(FRAGILE, {"a": a}, workers=1, **settings)
    assert set(words(whole.status)) == {"ok", "diverged"}
    xr.testing.assert_equal(integrate(FRAGILE, {"a": np.sort(a)}, workers=2, **settings).sel(a=a), whole)
    job = plan(Space(FRAGILE, {"a": a}), sweep.Integration(**settings))
    for length in (1, 7, 33):
        for name, values in computed_in_pieces(job, length).items():
            np.testing.assert_array_equal(values, whole[name])


def test_largest_step_finds_a_pulse():
    model = sweep.Model("x' = exp(-((t - 70)/0.1)^2)", initial=0)
    final = integrate(model, t_end=100, largest_step=0.1, record=["final"]).final
    assert final.item() == pytest.approx(0.1 * np.sqrt(np.pi), rel=1e-5)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"t_end": -1}, "t_end"),
        ({"t_end": 1, "method": "dop835"}, "dop853"),
        ({"t_end": 1, "method": "rk4"}, "give a step"),
        ({"t_end": 1, "transient": 1}, "below t_end"),
        ({"t_end": 1, "rtoll": 1e-3}, "rtol"),
        ({"t_end": 1, "record": ["maximun"]}, "maximum"),
        ({"t_end": 1, "record": ["error_estimate"]}, "fixed steps of rk45"),
        ({"t_end": 1, "record": ["trajectory"], "times": [0, 2]}, "between 0 and t_end"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.Integration(**settings)
