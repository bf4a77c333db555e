"""Without atol, each state's error follows its own size, and nothing stalls the step."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import expit
from scipy.stats import poisson

import sweep
from problems import integrate, scipy_solution, words
from sweep import Model
from sweep.analyses.stability.finder import Finder

ADAPTIVE = ["rk45", "dop853", "taylor", "rosenbrock", "rodas5p"]
LONG_RUN = ["final", "attractor", "period", "lyapunov", "survivors"]


@pytest.mark.parametrize("method", ADAPTIVE)
def test_the_units_do_not_matter(method):
    # A damped oscillator that starts at zero, and a quantity that it feeds.
    model = Model("x' = v\nv' = u - x - v/5\nq' = w*(x/u)^2 - q", initial=0)
    units = {"u": [1, 1e-12, 1e12], "w": [1, 1e12, 1e-12]}
    ds = integrate(model, samples=units, t_end=20, method=method)
    exact = scipy_solution(lambda t, y: [y[1], 1 - y[0] - y[1] / 5, y[0] ** 2 - y[2]], 20, [0, 0, 0]).y[:, -1]
    np.testing.assert_allclose(ds.final / np.column_stack([units["u"], units["u"], units["w"]]), [exact] * 3, rtol=2e-5)
    assert ds.steps.max() < 1.25 * ds.steps.min()  # only the birth of q depends on its scale, which all three share


@pytest.mark.parametrize("method", ADAPTIVE)
def test_a_long_chain_that_starts_at_zero(method):
    model = Model("x[1]' = -x[1]\nx[i]' = x[i-1] - x[i] for i in 2..n\nx(0) = 0", {"n": 40}, {"x[1]": 1})
    ds = integrate(model, t_end=5, method=method, transient=0)
    np.testing.assert_allclose(ds.final, poisson.pmf(np.arange(40), 5), rtol=1e-4)
    assert ds.minimum.min() == 0 and ds.steps < 10_000


@pytest.mark.parametrize(
    ("method", "equations"),
    [(method, "E' = b*I - E\nI' = E - I") for method in ["auto", *ADAPTIVE]]
    + [(method, "E[i]' = b*I - E[i] for i in 1..n\nI' = E[1] - I") for method in ["auto", "taylor", "rosenbrock"]],
)
def test_an_infection_returns_from_below_the_smallest_float(method, equations):
    model = Model(equations + "\nb = (0.1 + t/T)^2", {"n": 1, "T": 4000}, 1)
    ds = integrate(model, t_end=7200, method=method, transient=0)

    def logarithms(t, u):
        return [(0.1 + t / 4000) ** 2 * math.exp(u[1] - u[0]) - 1, math.exp(u[0] - u[1]) - 1]

    exact = scipy_solution(logarithms, 7200, [0, 0], "LSODA", rtol=1e-12, atol=1e-12, dense_output=False).y
    assert exact.min() < -1500
    np.testing.assert_allclose(np.log(ds.final), exact[:, -1], atol=3e-3)


@pytest.mark.parametrize("method", ["auto", "rosenbrock"])
def test_a_state_that_decays_for_ever_does_not_stall(method):
    model = Model("A' = -A\nB' = A - 2*B\nC' = 2*B", initial=[1, 0, 0])
    ds = integrate(model, t_end=1e9, method=method, times=[200, 1e9], record=["trajectory", "minimum"])
    np.testing.assert_allclose(ds.trajectory[0], [math.exp(-200), math.exp(-200), 1], rtol=2e-4)
    assert words(ds.status) == "ok" and ds.minimum.min() >= 0 and ds.steps < 20_000


@pytest.mark.parametrize("method", ["auto", *ADAPTIVE])
def test_a_tank_runs_dry_and_a_state_is_switched_on(method):
    ds = integrate(Model("h' = -sqrt(h)", initial=1), t_end=5, method=method, times=[1, 1.99, 5], record=["trajectory"])
    np.testing.assert_allclose(ds.trajectory.values.ravel(), [0.25, 0.005**2, 0], rtol=2e-3)

    chain = "a' = if(t > 1, 1, 0) - a\nb' = a - b\nc' = b - c\nd' = c - d\ne' = d - e\nf' = e - f\ng' = f^1.5"
    ds = integrate(Model(chain, initial=0), t_end=3, method=method)
    np.testing.assert_allclose(ds.final[:6], poisson.sf(np.arange(6), 2), rtol=1e-4)


@pytest.mark.parametrize(
    ("equations", "initial"),
    [
        ("x' = y - x*y\ny' = x*y - y\ne' = x + y - 1", [0.3, 0.7, 0]),  # the last slope is rounding error throughout
        ("y' = -y\nx' = abs(1 - 1/(1 + y)) - 3*x", [1, 0]),  # and this one becomes so
    ],
)
def test_rounding_error_does_not_stall(equations, initial):
    ds = integrate(Model(equations, initial=initial), t_end=60)
    assert words(ds.status) == "ok" and ds.steps < 20_000 and abs(ds.final[-1]) < 1e-13


def test_an_ivlev_response_works_at_any_density():
    model = Model("R' = 2*R - C*(1 - exp(-R))\nC' = -C/10", initial=[0.1, 20])
    exact = scipy_solution(
        lambda t, u: [2 + 20 * np.exp(-t / 10 - u[0]) * np.expm1(-np.exp(u[0]))], 90, [math.log(0.1)]
    )
    assert exact.y.min() < -130
    np.testing.assert_allclose(np.log(integrate(model, t_end=90).final[0]), exact.y[0, -1], atol=1e-3)


def test_zeros_stay_exactly_zero_under_an_implicit_method():
    seir = "S' = 1e4*(1 - S) - 1e9*S*I\nE' = 1e9*S*I - E\nI' = E - I\nC' = C*(1e6*S - 1)"
    ds = integrate(Model(seir, initial=[0.1, 0, 0, 0]), t_end=1e4, method="rosenbrock", transient=0)
    assert ds.maximum[1:].values.tolist() == ds.minimum[1:].values.tolist() == [0, 0, 0]


@pytest.mark.parametrize("settings", [{}, {"atol": 1e-6}, {"step": 0.01}])
def test_a_wrong_declaration_is_reported(settings):
    ds = integrate(Model("x' = a - x\nnonnegative x", initial=1), {"a": [1, -1]}, t_end=5, max_steps=5000, **settings)
    assert words(ds.status) == ["ok", "crossed_zero"]


@pytest.mark.parametrize("method", ["auto", *ADAPTIVE])
def test_a_singularity_is_not_stepped_over(method):
    for slope in ("1/(1 - t)", "1/(1 - x)", "1 + x^2"):
        assert words(integrate(Model(f"x' = {slope}", initial=0), t_end=3, method=method).status) != "ok"


@pytest.mark.parametrize("method", ADAPTIVE)
def test_samples_are_accurate_where_the_step_is_limited_by_stability(method):
    model, times = Model("x' = y - x\ny' = k*(1 + exp(-t) - y)", initial=[1, 2]), np.linspace(20, 60, 400)
    ds = integrate(model, {"k": np.geomspace(3, 300, 24)}, t_end=60, times=times, record=["trajectory"], method=method)
    assert abs(ds.trajectory - 1).max() < 3e-5


def test_a_rotation_is_a_cycle():
    ds = integrate(Model("x' = w - sin(x)\nangle x", initial=0), {"w": [0.5, 2, -3]}, t_end=500, record=LONG_RUN)
    assert words(ds.attractor) == ["equilibrium", "cycle", "cycle"]
    np.testing.assert_allclose(ds.period[1:], 2 * np.pi / np.sqrt([3, 8]), rtol=1e-5)
    assert ds.lyapunov[0] == pytest.approx(-math.sqrt(0.75))

    pendulum = Model("x' = y\ny' = -sin(x) - y/2 + g*cos(2*t/3)\nangle x", initial=[0.2, 0])
    ds = integrate(pendulum, {"g": [1.35, 1.45, 1.5]}, t_end=4000, record=LONG_RUN)
    assert words(ds.attractor) == ["cycle", "cycle", "chaos"]
    np.testing.assert_allclose(ds.period[:2], [3 * np.pi, 6 * np.pi], rtol=1e-5)


# Results check each other


def test_a_run_at_rest_has_its_equilibriums_exponent():
    model = sweep.Model.builtin("lorenz", {"rho": 23}, {"y": 1, "z": 20})
    ds = integrate(model, {"x": np.linspace(-15, 15, 16)}, t_end=1000, record=LONG_RUN)
    at_rest = ds.lyapunov[sweep.labels(ds.attractor) == "equilibrium"]
    assert len(at_rest) > 10
    np.testing.assert_allclose(at_rest, np.roots([1, 41 / 3, 88, 160 / 3 * 22]).real.max(), rtol=1e-6)


def test_a_start_on_a_stable_manifold_may_end_on_the_saddle():
    toggle = Model("u' = 10/(1 + v^2) - u\nv' = 10/(1 + u^2) - v", initial=1)
    ds = integrate(toggle, t_end=200, record=LONG_RUN)
    np.testing.assert_allclose([*ds.final, ds.lyapunov], [2, 2, 0.6], rtol=1e-5)
    assert words(ds.attractor) == "equilibrium"


# Selection takes x so near 1 that it is rounded to 1. It should come back once the pressure s has turned round.
STUCK = Model("x' = s*x*(1 - x)\ns' = (-1 - s)/50", initial=[0.5, 10])


def test_a_run_that_is_stuck_on_a_saddle_is_not_passed_off_as_fact():
    settings = {"t_end": 3000, "method": "rosenbrock"}
    with pytest.warns(UserWarning, match="At 1 of 2 points, such as s = 10, the run settled on .* repel"):
        ds = integrate(STUCK, {"s": [-1, 10]}, record=LONG_RUN, **settings)
    assert words(ds.attractor) == ["equilibrium", "undecided"] and ds.survivors[1].isnull().all()
    with pytest.warns(UserWarning, match="such as s = 10, the run ends next to an equilibrium that repels"):
        integrate(STUCK, {"s": [-1, 10]}, **settings)


def test_a_rest_that_the_search_missed_is_warned_of(monkeypatch):
    monkeypatch.setattr(Finder, "settler", None)  # its long run would find the narrow well
    narrow = Model("x' = 2*exp(-(1000*(x - 37))^2) - 1 + 0*y\ny' = 1 - y", initial=[37.001, 1])
    with pytest.warns(UserWarning, match="came to rest where the search found no equilibrium"):
        integration = sweep.Integration(t_end=1, largest_step=1e-4, record=LONG_RUN)
        sweep.run(narrow, None, [sweep.Stability(starts=2, proof=False), integration])


def test_a_share_that_returns_from_close_to_one_is_warned_of_and_the_advice_mends_it():
    """A game with environmental feedback (Weitz and others, 2016). The reference is in logit coordinates."""

    def logits(_, z):
        x, n = expit(z)
        return [10 * ((1 - n) * (2 * x + 0.73 * (1 - x)) - n * (1 + x)), 3 * x - 1]

    true = expit(solve_ivp(logits, (0, 50), [0, 0], "DOP853", rtol=1e-12, atol=1e-12).y[:, -1])
    rest = "g = 10*((1 - n)*(2*x + 0.73*(1 - x)) - n*(1 + x))\nn' = n*(1 - n)*(3*x - 1)\n"
    as_printed = Model(rest + "x' = x*(1 - x)*g", initial={"x": 0.5, "n": 0.5})
    with pytest.warns(UserWarning, match="1 - x comes closer to zero than the solver resolves"):
        integrate(as_printed, None, t_end=50)
    integrate(as_printed, None, t_end=1)  # a warning would fail the test
    ds = integrate(Model(rest + "x' = x*y*g\ny' = -x*y*g", initial={"x": 0.5, "y": 0.5, "n": 0.5}), None, t_end=50)
    np.testing.assert_allclose(ds.final.sel(state=["x", "n"]), true, rtol=2e-3)
