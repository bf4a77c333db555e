"""Attractors, periods and Lyapunov exponents across events and switches, against their return maps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sweep
from problems import integrate, restarted_solution, scipy_solution, words

RECORD = ["attractor", "period", "lyapunov"]


def test_a_leaky_neuron_rests_or_fires_at_its_exact_period():
    model = sweep.Model("V' = I - V\nwhen V >= 1: V = 0", initial=0)
    ds = integrate(model, {"I": [0.5, 0.99, 1.01, 2, 20]}, t_end=100, record=[*RECORD, "peaks"], peaks=2)
    assert words(ds.attractor) == ["equilibrium"] * 2 + ["cycle"] * 3
    assert_allclose(ds.period[2:], np.log(ds.I[2:] / (ds.I[2:] - 1)), rtol=1e-4)
    assert_allclose(ds.lyapunov, [-1, -1, 0, 0, 0], atol=1e-9)
    assert_allclose(ds.peaks[2:], 1, rtol=1e-9)


def test_a_burst_has_the_period_of_the_whole_burst():
    equations = "v' = 0.04*v^2 + 5*v + 140 - u + 10\nu' = 0.02*(0.2*v - u)\nwhen v >= 30: v = -50, u = u + 2"
    ds = integrate(sweep.Model(equations, initial=[-65, -13]), t_end=1000, record=RECORD)
    _, times = restarted_solution(
        lambda t, y: [0.04 * y[0] ** 2 + 5 * y[0] + 150 - y[1], 0.02 * (0.2 * y[0] - y[1])],
        400,
        [-65, -13],
        [(lambda t, y: y[0] - 30, lambda y: [-50, y[1] + 2])],
    )
    starts = np.array(times[1:])[np.diff(times) > 20]
    assert words(ds.attractor) == "cycle"
    assert_allclose(ds.period, starts[-1] - starts[-2], rtol=1e-4)


def test_a_harvested_population_has_the_multiplier_of_its_map():
    model = sweep.Model("N' = N*(1 - N)\nevery T: N = (1 - h)*N", {"T": 2}, 0.5)
    ds = integrate(model, {"h": [0.2, 0.7, 0.95]}, t_end=200, record=[*RECORD, "survivors"])
    assert words(ds.attractor) == ["cycle", "cycle", "equilibrium"]
    assert_allclose(ds.period[:2], 2, rtol=1e-5)
    assert_allclose(ds.lyapunov, -abs(1 + np.log(1 - ds.h) / 2), rtol=2e-2)
    assert_array_equal(ds.survivors[:, 0], [1, 1, 0])


def test_an_event_that_applies_the_logistic_map_has_its_cycles_and_its_chaos():
    model = sweep.Model("x' = 0\nc' = 1\nwhen c >= 1: c = 0, x = r*x*(1 - x)", initial=[0.3, 0])
    ds = integrate(model, {"r": [2.5, 3.2, 3.5, 3.835, 4]}, t_end=4000.5, record=RECORD)
    assert words(ds.attractor) == ["cycle"] * 4 + ["chaos"]
    assert_allclose(ds.period[:4], [1, 2, 4, 3], rtol=1e-6)
    assert_allclose(ds.lyapunov[4], np.log(2), rtol=2e-2)


def test_the_exponent_of_a_driven_neuron_includes_the_saltation_at_each_spike():
    """A spike multiplies a disturbance by the ratio of the slopes after and before it."""
    model = sweep.Model("V' = I + 0.8*sin(2*pi*t) - V\nwhen V >= 1: V = 0", {"I": 1.58}, 0)
    ds = integrate(model, t_end=200, record=RECORD)
    drive = lambda t: 1.58 + 0.8 * np.sin(2 * np.pi * t)  # noqa: E731
    _, times = restarted_solution(lambda t, y: drive(t) - y, 60, [0], [(lambda t, y: y[0] - 1, lambda y: [0])])
    assert words(ds.attractor) == "cycle"
    assert_allclose(ds.period, 1, rtol=1e-5)
    assert_allclose(ds.lyapunov, -1 + np.log(drive(times[-1]) / (drive(times[-1]) - 1)), rtol=1e-2)


def test_a_thermostat_with_hysteresis_cycles():
    model = sweep.Model("T' = 30*on - T\non = 1\nwhen T > 21: on = 0\nwhen T < 19: on = 1", initial=10)
    ds = integrate(model, t_end=20, record=RECORD)
    assert words(ds.attractor) == "cycle"
    assert_allclose(ds.period, np.log(11 / 9) + np.log(21 / 19), rtol=1e-5)


def test_a_run_at_rest_is_linearised_with_the_parameters_that_events_left():
    model = sweep.Model("x' = x*(K - x)\nwhen x > 0.9: K = 3", {"K": 1}, 0.1)
    ds = integrate(model, t_end=60, record=RECORD)
    assert words(ds.attractor) == "equilibrium"
    assert_allclose(ds.lyapunov, -3, rtol=1e-6)


def test_stick_slip_is_a_cycle_with_its_exact_period():
    """A block on a belt of speed 1 sticks until the spring pulls with 2. Friction is weaker while it slips."""
    model = sweep.Model("x' = v\nv' = -x - 2*sign(v - 1)/(1 + abs(v - 1))", initial=[0, 0])

    def sticks(t, y):
        return y[1] - 1

    sticks.terminal, sticks.direction = True, 1
    slip = scipy_solution(lambda t, y: [y[1], 2 / (2 - y[1]) - y[0]], 20, [2, 1 - 1e-13], events=sticks)
    ds = integrate(model, t_end=200, record=RECORD)
    assert words(ds.attractor) == "cycle"
    assert_allclose(ds.period, slip.t[-1] + 2 - slip.y[0, -1], rtol=1e-4)


@pytest.mark.parametrize(
    ("equations", "reason"),
    [
        ("x' = 100*(1 - x)\nwhen x >= 1: x = 0", "the solver's error decides whether it crosses"),
        ("x' = 1 - x\nat t = 70: stop", "an event stopped the run"),
        ("x' = -5*x\nevery 45: x = x + 1", "too rare for the window"),
        ("x' = -50*x\nevery 1: x = x + if(abs(t - 80) < 3, 0, 1)", "at unequal intervals"),
        ("x' = 2 - x\nwhen x > 1: x = 0\nevery pi: x = x + 0", "not after a multiple"),
        ("x' = 2 - x\ny' = 2 - y\nwhen x > 1: x = 0\nwhen y > 1: y = 0", "two switches at one instant"),
    ],
)
def test_a_label_without_evidence_is_undecided_with_its_reason(equations, reason):
    with pytest.warns(UserWarning, match=reason):
        ds = integrate(sweep.Model(equations, initial=0.5), t_end=89.5 if "45" in equations else 102.5, record=RECORD)
    assert words(ds.attractor) == "undecided"
    assert np.isnan(ds.period)


@pytest.mark.parametrize(
    ("equations", "starts", "t_end", "period"),
    [
        ("x' = -50*x\nn = 0\nevery 1: n = n + 1, x = x + if(mod(n, 7) < 5, 1, 0)", [0], 102.5, 7),
        ("x' = if(on > 0.5, 1, -1)\non = 1\nevery 1: on = 1\nwhen x >= 2: on = 0", [1.9, 1.75, 1.3], 400, 2),
        ("x' = 0.01*x*log(1e12/x)\nevery 7: x = x/1000", [1e9], 8400, 7),
        (
            "x' = (17.5 + 4*sin(2*pi*t/24) - x)/10 + 1.5*on\non = 0\nwhen x < 19.5: on = 1\nwhen x > 20.5: on = 0",
            [20],
            2400,
            24,
        ),
    ],
    ids=["weekday doses", "converter", "log-kill", "thermostat"],
)
def test_a_forced_cycle_has_the_period_after_which_its_forcing_repeats_too(equations, starts, t_end, period):
    ds = integrate(sweep.Model(equations), {"x": starts}, t_end=t_end, record=RECORD)
    assert set(words(ds.attractor)) == {"cycle"}
    assert_allclose(ds.period, period, rtol=1e-4)


@pytest.mark.filterwarnings("ignore:.*unequal intervals")
def test_a_driven_perfect_integrator_never_locks():
    """Its spikes are where the integral of the drive passes a whole number, so it fires at the mean drive."""
    model = sweep.Model("V' = I + 0.3*sin(2*pi*t)\nwhen V >= 1: V = 0", initial=0)
    ds = integrate(model, {"I": 0.5 + np.arange(1, 41) * 0.618033988749 % 1}, t_end=300, record=RECORD)
    assert "cycle" not in words(ds.attractor)


def test_the_exponent_is_minus_infinity_only_where_disturbances_are_wiped_out():
    reservoir = sweep.Model("S' = if(mod(t, 10) < 2, if(S < 50, p, 0), -4)", initial=0)
    assert_array_equal(integrate(reservoir, {"p": [30, 56, 57.3]}, t_end=200, record=RECORD).lyapunov, -np.inf)
    drug = sweep.Model("C' = -k*C\nevery 24: C = C + 100", initial=0)
    assert_allclose(integrate(drug, {"k": [10, 40]}, t_end=2400, record=RECORD).lyapunov, [-10, -40], rtol=1e-3)


def test_a_bucket_that_stays_empty_is_at_rest_and_evaporates_what_it_gets():
    model = sweep.Model("S' = P - E; E = if(S > 0, 4, 0); P = if(mod(t, 10) < 2, p, 0)", initial=0)
    record, times = [*RECORD, "peaks", "maximum", "trajectory"], [101, 105]
    ds = integrate(model, {"p": [1, 2, 4]}, t_end=200, record=record, times=times, outputs=["E"])
    assert set(words(ds.attractor)) == {"equilibrium"}
    assert ds.peaks.isnull().all()
    assert_allclose(ds.output_maximum[:, 0], ds.p, rtol=1e-9)
    assert_allclose(ds.output_trajectory[..., 0].T, [ds.p, 0 * ds.p], atol=1e-9)


def test_a_rotor_that_is_kicked_by_rounding_error_alone_is_at_rest():
    model = sweep.Model("q' = p; p' = -p\nevery 1: p = p + K*sin(q)\nangle q", initial=[2.5, 0.1])
    assert set(words(integrate(model, {"K": [0.5, 1, 2, 3]}, t_end=2000, record=RECORD).attractor)) == {"equilibrium"}


def test_a_dying_population_is_linearised_on_its_own_side_of_a_switch_at_zero():
    ds = integrate(sweep.Model("x' = 1 - x; y' = y/2 - if(y > 0, y, 0)", initial=0.5), t_end=1000, record=RECORD)
    assert words(ds.attractor) == "equilibrium"
    assert_allclose(ds.lyapunov, -0.5)


def test_a_run_that_rests_at_zero_for_want_of_an_input_has_its_jacobians_exponent():
    ds = integrate(sweep.Model("y' = mu - y", initial=0), {"mu": [0, 1e-9]}, t_end=5000, record=RECORD)
    assert_allclose(ds.lyapunov, -1)
