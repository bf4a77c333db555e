"""No switch is stepped over, and a state that is caught on one slides along it. The answers are closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sweep
from problems import integrate, words

ONSETS = np.linspace(0.5, 8.5, 33)


@pytest.mark.parametrize(
    "settings", [{}, {"method": "dop853"}, {"method": "taylor"}, {"method": "rosenbrock"}, {"atol": 1e-9}], ids=str
)
def test_a_pulse_is_met_at_every_onset_and_no_extreme_is_invented(settings):
    model = sweep.Model("n' = if(onset < t < onset + 1, 1, 0)*(1 - n) - n", initial=0)
    ds = integrate(model, {"onset": [0, *ONSETS, 9]}, t_end=10, transient=0, **settings).isel(state=0)
    top = (1 - np.exp(-2)) / 2
    assert_allclose(ds.maximum, top, rtol=1e-5)
    assert_allclose(ds.minimum, 0, atol=1e-12)
    assert_allclose(ds.final, top * np.exp(ds.onset - 9), rtol=1e-5, atol=1e-8)


@pytest.mark.parametrize(
    ("pulse", "area"),
    [
        ("if(abs(t - at) < w, 1, 0)", 2),
        ("if(t^2 - 2*at*t + at^2 < w^2, 1, 0)", 2),
        ("if(exp(-((t - at)/w)^2) > exp(-1), 1, 0)", 2),
        ("if(cos((t - at)/10) > cos(w/10), 1, 0)", 2),
        ("max(0, 1 - ((t - at)/w)^2)", 4 / 3),
        ("sign(t - at) - sign(t - at - w)", 2),
    ],
)
def test_a_pulse_of_a_millionth_of_the_run(pulse, area):
    """Where the condition is flat at the pulse's edges, rounding moves them by up to a thousandth of its width."""
    model = sweep.Model(f"x' = ({pulse})/w", {"w": 1e-5}, 0)
    ds = integrate(model, {"at": ONSETS + 0.0123}, t_end=10, record=["final"])
    assert_allclose(ds.final, area, rtol=1e-3)


@pytest.mark.parametrize(("inflow", "mean"), [("if(wave > 0.5, 300, 0)", 100), ("300*max(wave, 0)", 300 / np.pi)])
def test_no_heartbeat_is_lost_in_a_windkessel(inflow, mean):
    model = sweep.Model(f"wave = sin(2*pi*HR/60*t)\nP' = ({inflow} - P)/C", initial=80)
    grid = {"HR": [60, 72, 90, 120, 150, 180], "C": [1, 1.5, 2]}
    ds = integrate(model, grid, t_end=60, record=["mean", "attractor", "period", "lyapunov"])
    assert_allclose(ds["mean"], mean, rtol=1e-5)
    assert set(np.ravel(words(ds.attractor))) == {"cycle"}
    assert_allclose(ds.period * ds.HR, 60, rtol=1e-4)
    assert_allclose(ds.lyapunov * ds.C, -1, rtol=1e-2)


def test_each_member_of_a_family_has_its_own_switches():
    model = sweep.Model("x[i]' = sum(if(abs(t - i - k/8) < 1e-4, k, 0) for k in 1..3) for i in 1..n", initial=0)
    ds = integrate(model, {"n": [12]}, t_end=20, record=["final"])
    assert_allclose(ds.final, 6 * 2e-4, rtol=1e-8)


def test_a_state_that_has_all_but_vanished_is_switched_on_again():
    model = sweep.Model("x' = if(t > on, 1, 0) - x\nN' = N*if(t > on, 1, -1)", initial=1)
    ds = integrate(model, {"on": [400, 999]}, t_end=1000, record=["trajectory"], times=[999.5, 1000])
    assert_allclose(ds.trajectory.sel(state="x"), 1 - np.exp(ds.on - ds.time), rtol=1e-5)
    assert_allclose(ds.trajectory.sel(state="N", on=400), np.exp(ds.time - 800), rtol=1e-3)


@pytest.mark.parametrize(
    "never", ["sin(t)^2 + cos(t)^2 > 1.001", "t^2 - 2*t + 1 < -1e-14", "sin(40*t) + cos(40*t) > 1.5"]
)
def test_a_condition_that_interval_arithmetic_cannot_settle_does_not_stall_the_run(never):
    ds = integrate(sweep.Model(f"x' = if({never}, 1, 0) - x", initial=1), t_end=5, record=["final"])
    assert_allclose(ds.final, np.exp(-5), rtol=1e-5)
    assert ds.steps < 5000


@pytest.mark.parametrize(
    "pulse",
    [
        "heaviside(t - at) - heaviside(t - at - w)",
        "if(mod(t - at, 20) < w, 1, 0)",
        "if((t - at) % 20 < w, 1, 0)",
        "floor((t - at)/20) - floor((t - at - w)/20)",
        "if(floor((t - at)/w) == 0, 1, 0)",
        "if(at < clock < at + w, 1, 0)",
        "if(abs(clock - at) < w/2, 1, 0)",
        "heaviside(w^2/4 - (clock - at)^2)",
    ],
)
def test_a_brief_pulse_however_it_is_spelt(pulse):
    model = sweep.Model(f"x' = ({pulse})/w\nclock' = 1", {"w": 1e-5}, 0)
    ds = integrate(model, {"at": ONSETS + 0.0123}, t_end=10, record=["final"])
    assert_allclose(ds.final.sel(state="x"), 1, rtol=1e-5)


@pytest.mark.parametrize("method", ["rk45", "dop853", "taylor", "rosenbrock", "rodas5p"])
def test_a_repeated_infusion_has_its_closed_form(method):
    model = sweep.Model("C' = if(mod(t, T) < 1, 16, 0) - C/8", initial=0)
    ds = integrate(model, {"T": [6, 8, 12, 24, 9.6]}, t_end=96, method=method)
    kept = np.exp(-ds["T"] / 8)
    assert_allclose(ds.final[:, 0], 128 * np.expm1(1 / 8) * kept * (1 - np.exp(-12)) / (1 - kept), rtol=1e-5)


@pytest.mark.parametrize("method", ["rk45", "dop853", "taylor", "rosenbrock", "rodas5p"])
def test_dry_friction_stops_a_block_where_coulomb_says(method):
    """Each half swing loses 2*mu of amplitude, and the block sticks at the first turning point within mu."""
    model = sweep.Model("x' = v\nv' = -x - mu*sign(v)", initial=[1, 0])
    ds = integrate(model, {"mu": [0.07, 0.3, 0.45, 2]}, t_end=40, method=method, record=["final", "attractor"])
    swings = np.ceil((1 - ds.mu) / (2 * ds.mu))
    assert_allclose(ds.final.sel(state="x"), (1 - 2 * ds.mu * swings) * (-1.0) ** swings, rtol=3e-4)
    assert_allclose(ds.final.sel(state="v"), 0, atol=1e-9)
    assert set(words(ds.attractor)) == {"equilibrium"}


def test_a_threshold_policy_slides_along_its_threshold_and_leaves_it():
    """The harvest holds x at 1, taking all of its growth, for as long as that is less than the full effort of 3."""
    model = sweep.Model("take = if(x > 1, 3, 0)\nx' = t - take\ncatch' = take", initial=[0.5, 0])
    ds = integrate(model, t_end=5, record=["trajectory"], times=[0.5, 2, 3, 5], outputs=["take"])
    assert_allclose(ds.trajectory, [[0.625, 0], [1, 1.5], [1, 4], [3, 10]], rtol=1e-6)
    assert_allclose(ds.output_trajectory[:, 0], [0, 2, 3, 3], rtol=1e-6)


def test_sliding_along_two_surfaces_at_once_has_a_status_of_its_own():
    ds = integrate(sweep.Model("x' = if(x > 1, -1, 2)\ny' = if(y > 1, -3, 1)", initial=[2, 3]), t_end=3)
    assert words(ds.status) == "sliding"


def test_a_tank_runs_dry_at_its_exact_time():
    model = sweep.Model("h' = -if(h > 0, sqrt(h), 0)", initial=1)
    ds = integrate(model, t_end=3, record=["trajectory"], times=[1, 1.9, 3])
    assert_allclose(ds.trajectory[:, 0], [0.25, 0.0025, 0], rtol=1e-4, atol=1e-12)


@pytest.mark.parametrize("method", ["rk45", "dop853", "taylor", "rosenbrock", "rodas5p"])
def test_a_step_that_ends_below_zero_still_locates_each_switch_in_it(method):
    model = sweep.Model("x' = -if(x > 0, 1 + x, 0)\nwet' = if(x > 0, 1, 0)\nfull' = if(x > 0.01, 1, 0)", initial=0)
    ds = integrate(model, {"x": np.linspace(0.1, 5, 20)}, t_end=3, method=method, record=["final"])
    assert_allclose(ds.final.T, [0 * ds.x, np.log1p(ds.x), np.log((1 + ds.x) / 1.01)], rtol=1e-5)


def test_a_reservoir_stays_empty_while_its_inflow_is_below_the_demand():
    """It fills from t = pi/6 of each period, when the inflow passes 1.5, and is highest at 5*pi/6."""
    ds = integrate(sweep.Model("x' = 1 + sin(t) - if(x > 0, 1.5, 0)", initial=1), t_end=30)
    assert_allclose([ds.minimum, ds.maximum], [[0], [np.sqrt(3) - np.pi / 3]], rtol=1e-5)


def test_a_block_that_stops_at_the_very_edge_of_sticking_stays_there():
    model = sweep.Model("x' = v; v' = -x - sign(v)", initial={"v": 0})
    ds = integrate(model, {"x": [1, 2, 3, 3.001, 4, 5, 7]}, t_end=400)
    assert_allclose(ds.final.sel(state="x"), [1, 0, -1, -0.999, 0, 1, -1], atol=2e-5)
    assert ds.steps.max() < 2000


def test_a_sliding_goes_on_across_other_switches_and_events():
    model = sweep.Model("s' = u + d*sin(t); u = -3*sign(s); y' = floor(t); every 1: y = y + 1", initial=[1, 0])
    record = ["minimum", "maximum", "trajectory", "lyapunov"]
    ds = integrate(model, {"d": [0.5, 2]}, t_end=100, record=record, times=[7, 50, 100], outputs=["u"]).squeeze()
    assert_allclose([-ds.output_minimum, ds.output_maximum], [ds.d, ds.d], rtol=1e-6)
    assert_allclose(ds.output_trajectory, -ds.d * np.sin(ds.time), rtol=1e-9)


def test_two_blocks_that_both_stick_say_so_quickly():
    equations = "x' = u; y' = v; u' = 0.1*t - 2*x + y - sign(u); v' = 0.1*t - 2*y + x - 2*sign(v)"
    ds = integrate(sweep.Model(equations, initial=0), t_end=5)
    assert words(ds.status) == "sliding"
    assert ds.steps < 30000


@pytest.mark.parametrize(
    ("pulse", "count"),
    [
        ("exp(-((t - at)/w)^2)", 1),
        ("exp(-(t - at)*(t - at)/w^2) + 0*exp(t^2/100)", 1),
        ("exp(-(mod(t, 5) - at/2)^2/w^2)", 2),
        ("sum(exp(-(t - at - k/100)^2/w^2) for k in 1..n)", 12),
    ],
)
def test_a_gaussian_pulse_is_not_stepped_over(pulse, count):
    model = sweep.Model(f"x' = ({pulse})/w", {"n": 12}, 1)
    ds = integrate(model, {"at": ONSETS, "w": [1e-5, 0.03]}, t_end=10, record=["final"])
    assert_allclose(ds.final, 1 + count * np.sqrt(np.pi), rtol=1e-5)
