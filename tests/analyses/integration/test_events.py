"""Events against closed forms, and against SciPy restarted at each of them."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sweep
from problems import integrate, restarted_solution, words

FIRINGS = ["final", "fired_count", "fired_first"]
METHODS = pytest.mark.parametrize("method", ["rk45", "dop853", "taylor", "rosenbrock", "rodas5p"])
IZHIKEVICH = sweep.Model(
    "v' = 0.04*v^2 + 5*v + 140 - u + I\nu' = a*(b*v - u)\nwhen v >= 30: v = c, u = u + d",
    {"a": 0.02, "b": 0.2, "c": -65, "d": 8},
    {"v": -65, "u": -13},
)


@METHODS
def test_repeated_doses_add_up_as_a_geometric_series(method):
    model = sweep.Model("C' = -k*C\nevery T from 0: C = C + dose", {"k": 0.1}, 0)
    grid, record = {"T": [4, 7, 12], "dose": [1e-9, 50]}, [*FIRINGS, "minimum", "maximum", "mean"]
    ds = integrate(model, grid, t_end=84, transient=0, method=method, record=record).squeeze()
    doses, kept = 84 // ds["T"] + 1, np.exp(-0.1 * ds["T"])
    peak = (1 - kept**doses) / (1 - kept) * ds.dose
    assert_allclose(ds.final, peak, rtol=1e-5)  # the dose at t_end has been given
    assert_allclose(ds.maximum, peak, rtol=1e-5)
    assert_allclose(ds.minimum, kept * ds.dose, rtol=1e-5)
    assert_allclose(ds["mean"], (doses * ds.dose - peak) / (0.1 * 84), rtol=1e-5)
    assert (ds.fired_count == doses).all() and (ds.fired_first == 0).all()
    assert ds.trigger == "every T from 0"


def test_a_period_that_floats_cannot_hold_neither_drifts_nor_loses_the_last_firing():
    model = sweep.Model("n' = 0\nevery T: n = n + 1", initial=0)
    ds = integrate(model, {"T": [0.1, 0.3, 0.7, 1e-3]}, t_end=21, record=["trajectory"], times=[2.1, 6.3, 21])
    assert_array_equal(ds.trajectory[..., 0], np.round(ds.time / ds["T"]).T)


@METHODS
def test_a_neuron_spikes_when_scipy_says(method):
    currents = [3, 5, 10, 30]
    ds = integrate(IZHIKEVICH, {"I": currents}, t_end=300, rtol=1e-9, method=method, record=[*FIRINGS, "maximum"])
    for current in currents:
        final, times = restarted_solution(
            lambda t, y, i=current: [0.04 * y[0] ** 2 + 5 * y[0] + 140 - y[1] + i, 0.02 * (0.2 * y[0] - y[1])],
            300,
            [-65, -13],
            [(lambda t, y: y[0] - 30, lambda y: [-65, y[1] + 8])],
        )
        point = ds.sel(I=current).squeeze()
        assert point.fired_count == len(times)
        assert_allclose(point.fired_first, times[0] if times else np.nan, rtol=1e-7)
        assert_allclose(point.final, final, rtol=1e-5)
    assert_allclose(ds.maximum.sel(state="v", I=currents[1:]), 30, rtol=1e-9)


def test_an_exponential_neuron_reaches_a_threshold_beyond_the_resolution_of_the_time():
    from scipy.integrate import quad

    model = sweep.Model("V' = -V + exp(V - 5) + I\nwhen V > top: V = 0", {"I": 6}, 0)
    ds = integrate(model, {"top": [10, 30, 60]}, t_end=50, record=FIRINGS).squeeze()
    periods = np.array([quad(lambda v: 1 / (6 - v + math.exp(v - 5)), 0, top)[0] for top in ds.top.values])
    assert_allclose(ds.fired_first, periods, rtol=1e-5)
    assert_array_equal(ds.fired_count, 50 // periods)


@METHODS
def test_a_threshold_that_is_crossed_twice_within_one_step_fires(method):
    model = sweep.Model("h' = v\nv' = -2\nwhen h > 1 - gap: n = n + 1\nn = 0", initial=[0, 2])
    ds = integrate(model, {"gap": [1e-2, 1e-10, -1e-10]}, t_end=50, method=method, record=FIRINGS).squeeze()
    assert_array_equal(ds.fired_count, [1, 1, 0])
    assert_allclose(ds.fired_first[:2], 1 - np.sqrt(ds.gap[:2]), rtol=1e-8)


def test_an_assigned_parameter_holds_from_then_on_and_for_that_point_alone():
    model = sweep.Model("x' = -k*x\nat t = t0: k = 3*k", initial=1)
    t0 = np.array([0, 0.5, 2, 2.5, -1] * 8)[np.argsort(np.arange(40) * 7 % 40)] + 1e-3 * np.arange(40)
    ds = integrate(model, {"k": [0.1, 1]}, {"t0": t0}, t_end=2.1, outputs=["k"], record=["final"])
    later = np.where(t0 < 0, 0, np.maximum(2.1 - t0, 0))
    assert ds.state.values.tolist() == ["x"]
    assert_allclose(ds.final[..., 0], np.exp(-ds.k.values[:, None] * (2.1 + 2 * later)), rtol=1e-5)
    assert_allclose(ds.output_final[..., 0], ds.k.values[:, None] * np.where(later > 0, 3, 1))


def test_right_sides_are_read_first_and_events_of_one_instant_fire_in_written_order():
    model = sweep.Model(
        """
        x' = 0; y' = 0; z' = 0
        when x > 5: z = z*10 + 1
        at t = 1: x = y, y = x
        at t = 1: y = 10*y, z = z + 2
        """,
        initial=[1, 7, 3],
    )
    ds = integrate(model, t_end=2, record=[*FIRINGS, "trajectory"], times=[0.999, 1])
    assert_array_equal(ds.trajectory, [[1, 7, 3], [7, 10, 33]])
    assert ds.trigger.values.tolist() == ["when x > 5", "at t = 1", "at t = 1 (2)"]
    assert_array_equal(ds.fired_first, 1)


def test_a_condition_that_holds_at_the_start_fires_only_after_it_has_been_false():
    model = sweep.Model("x' = -sin(t)\nwhen x > 0.5: stop", initial=1)
    assert_allclose(integrate(model, t_end=10, record=["final"]).end_time, 5 * np.pi / 3, rtol=1e-5)


def test_stop_ends_each_run_at_its_own_time():
    model = sweep.Model("I' = -g*I\nwhen I < 1e-6: stop", initial=1)
    record, times = ["final", "mean", "minimum", "trajectory"], [1, 10, 20]
    ds = integrate(model, {"g": [0.5, 1, 3]}, t_end=20, transient=0, record=record, times=times).squeeze()
    end = np.minimum(20, np.log(1e6) / ds.g)
    assert_allclose(ds.end_time, end, rtol=1e-5)
    assert_allclose([ds.final, ds.minimum], [np.exp(-ds.g * end)] * 2, rtol=1e-4)
    assert_allclose(ds["mean"], (1 - np.exp(-ds.g * end)) / (ds.g * end), rtol=1e-5)
    assert_allclose(ds.trajectory, np.exp(-ds.g * ds.time).where(end >= ds.time), rtol=1e-4)
    with pytest.warns(UserWarning, match="At 1 of 3 points, such as g = 3, an event stopped the run before t = 10"):
        ds = integrate(model, {"g": [0.5, 1, 3]}, t_end=20)
    assert_array_equal(np.isnan(ds.maximum[:, 0]), [False, False, True])


@METHODS
def test_a_ball_bounces_until_its_bounces_pile_up(method):
    model = sweep.Model("h' = v\nv' = -2\nwhen h <= 0: v = -e*v", initial=[1, 0])
    ds = integrate(model, {"e": [0, 0.1, 0.5, 0.7, 0.9, 1]}, t_end=10, method=method, record=[*FIRINGS, "minimum"])
    assert words(ds.status)[1:] == ["event_limit"] * 3 + ["ok"] * 2  # the bounces end at t = (1 + e)/(1 - e)
    bounces = 1 + np.cumsum([0, *(2 * 0.9 ** np.arange(1, 9))])
    last = np.searchsorted(bounces, 10)
    flight = 10 - bounces[last - 1]
    assert_array_equal(ds.fired_count[4:, 0], [last, 5])
    assert_allclose(ds.final.sel(e=0.9, state="h"), 2 * 0.9**last * flight - flight**2, rtol=1e-8)


def test_no_ball_falls_through_its_floor():
    model = sweep.Model("h' = v\nv' = -g\nwhen h <= floor: v = -e*v\nh(0) = floor + 1\nv(0) = 0")
    grid = {"e": np.linspace(0.001, 0.9, 40), "g": [1, 9.81, 1e6], "floor": [0, 1, -1e4]}
    assert set(np.ravel(words(integrate(model, grid, t_end=40).status))) == {"event_limit"}


@pytest.mark.parametrize(
    "events",
    ["when x > 1: x = 0, y = 2\nwhen y > 1: y = 0, x = 2", "every T: y = y + 1", "at t = T + 1: T = T/2 + 1"],
)
def test_events_without_end_do_not_hang(events):
    ds = integrate(sweep.Model(f"x' = 1\ny' = 0\n{events}", {"T": 0}, 0), t_end=5, max_steps=20000, record=["final"])
    assert words(ds.status) == "event_limit"


def test_a_pulse_harvest_matches_the_beverton_holt_map():
    model = sweep.Model("N' = r*N*(1 - N/K)\nevery 1: N = (1 - h)*N", {"r": 1, "K": 100}, 50)
    ds = integrate(model, {"h": [0, 0.3, 0.9, 0.99, 1]}, t_end=100, record=["final"])
    exact = np.full(5, 50.0)
    for _ in range(100):
        exact = (1 - ds.h.values) * exact * np.e / (1 + exact * (np.e - 1) / 100)
    assert_allclose(ds.final[:, 0], exact, rtol=1e-4)


def test_an_absent_population_can_be_introduced_and_an_epidemic_seeded():
    model = sweep.Model("N' = N*(1 - N)\nE' = 2*I - E\nI' = E - I\nat t = 3: N = 0.01, E = 1e-9", initial=0)
    ds = integrate(model, t_end=8, record=["final"])
    from scipy.linalg import expm

    assert_allclose(ds.final, [1 / (1 + 99 * np.exp(-5)), *expm(5 * np.array([[-1, 2], [1, -1]]))[:, 0] * 1e-9], 1e-5)


def test_an_event_may_make_a_state_negative_unless_it_is_declared_nonnegative():
    equations = "x' = 1 - x\nat t = 1: x = x - H"
    ds = integrate(sweep.Model(equations, initial=1), {"H": [0.5, 9]}, t_end=2)
    assert_allclose(ds.final[:, 0], 1 - ds.H / np.e, rtol=1e-5)
    ds = integrate(sweep.Model(equations + "\nnonnegative x", initial=1), {"H": [0.5, 9]}, t_end=2)
    assert words(ds.status) == ["ok", "crossed_zero"]


@pytest.mark.parametrize("sizes", [[3], [2, 11]], ids=str)
def test_each_member_of_a_family_of_events_fires_on_its_own(sizes):
    equations = "V[i]' = 1 + i/7 - V[i] for i in 1..n\nwhen V[i] > 1: V[i] = 0 for i in 1..n"
    model, grid = (equations.replace("..n", "..3"), {}) if sizes == [3] else (equations, {"n": sizes})
    ds = integrate(sweep.Model(model, initial=0), grid, t_end=10, record=FIRINGS)
    periods = np.log(1 + 7 / np.arange(1, sizes[-1] + 1))
    expected = np.squeeze([np.where(np.arange(sizes[-1]) < n, periods, np.nan) for n in sizes])
    assert_allclose(ds.fired_first, expected, rtol=1e-5)
    assert_array_equal(ds.fired_count, 10 // expected)
    assert ds.trigger[1] == "when V[i] > 1 for i = 2"


def test_one_event_assigns_to_a_whole_family():
    model = sweep.Model("x[i]' = -x[i]/i for i in 1..n\nevery 1: x[i] = x[n + 1 - i] for i in 1..n", {"n": 10}, 1)
    rates = 1 / np.arange(1, 11)
    assert_allclose(integrate(model, t_end=2.5).final, np.exp(-1.5 * rates - rates[::-1]), rtol=1e-5)


def test_a_stiff_model_with_doses_moves_to_the_implicit_method():
    from scipy.linalg import expm

    model = sweep.Model("A' = -1e6*A + 1e5*B\nB' = 1e6*A - 1e5*B - B/5\nevery 8 from 0: A = A + 1", initial=0)
    ds = integrate(model, t_end=30, record=[*FIRINGS, "stiff"])
    matrix = np.array([[-1e6, 1e5], [1e6, -1e5 - 0.2]])
    assert_allclose(ds.final, sum(expm(matrix * (30 - t))[:, 0] for t in (0, 8, 16, 24)), rtol=1e-5)
    assert ds.stiff and ds.fired_count == 4


def test_a_point_has_the_same_bits_alone_and_among_others():
    record, currents = [*FIRINGS, "mean", "maximum", "attractor", "period"], np.linspace(0, 40, 37)
    together = integrate(IZHIKEVICH, {"I": currents}, t_end=400, record=record)
    for k in (0, 9, 36):
        alone = integrate(IZHIKEVICH, {"I": currents[k : k + 1]}, t_end=400, record=record)
        assert alone.equals(together.isel(I=[k]))


def test_fixed_steps_fire_at_the_end_of_a_step_and_say_so():
    model = sweep.Model("x' = 1\ny' = 0\nwhen x > 1.03: x = 0\nevery 0.5: y = y + 1", initial=0)
    with pytest.warns(UserWarning, match="fixed steps do not end at them"):
        ds = integrate(model, t_end=3, step=0.1, record=FIRINGS)
    assert_allclose(ds.fired_first, [1.1, 0.5])
    assert_allclose(ds.final, [0.8, 6])


def test_stability_is_that_of_the_flow_between_events_and_says_so():
    model = sweep.Model("N' = r*N*(1 - N/K)\nevery 1: N = N/2, K = K + 1", {"K": 10})
    with pytest.warns(UserWarning, match=r"results of \[stability\] are those of the flow between them"):
        ds = sweep.run(model, {"r": [1]})
    assert_allclose(ds.position[0, :, 0], [0, 10])


def test_an_event_must_keep_a_constraint():
    equations = "x' = y - x\ny' = x - y\nconstraint x + y = 1\nevery 1: x = x/2"
    with pytest.raises(sweep.InputError, match="line 4: this event breaks a constraint"):
        integrate(sweep.Model(equations, initial=0.5), t_end=1)
    assert_allclose(integrate(sweep.Model(equations + ", y = y + x/2", initial=0.5), t_end=1).final, [0.25, 0.75])


def test_a_swept_name_gives_way_only_to_a_result_that_is_stored():
    equations, grid = "x' = -trigger*end_time*x", {"trigger": [1], "end_time": [2]}
    assert integrate(sweep.Model(equations, initial=1), grid, t_end=1).status.dims == ("trigger", "end_time")
    ds = integrate(sweep.Model(equations + "\nat t = 2: stop", initial=1), grid, t_end=1, record=["fired_count"])
    assert ds.fired_count.dims == ("trigger_", "end_time_", "trigger")
    with pytest.raises(sweep.InputError, match="records of events, and the model has none"):
        integrate(sweep.Model(equations, initial=1), grid, t_end=1, record=["fired_count"])


def test_many_cells_that_fire_nearly_at_once_are_no_pile_up():
    equations = "V[i]' = 1 for i in 1..n\nV[i](0) = i*1e-11 for i in 1..n\nwhen V[i] > 1: V[i] = 0 for i in 1..n"
    ds = integrate(sweep.Model(equations, {"n": 300}), t_end=2.5, record=FIRINGS)
    assert_array_equal(ds.fired_count, 2)
    assert_allclose(ds.final, 0.5 + 1e-11 * np.arange(1, 301), rtol=1e-10)


@METHODS
def test_no_ball_falls_through_a_vibrating_table(method):
    equations = "h' = v; v' = -9.81; a = G*9.81/w^2\nwhen h <= a*sin(w*t): v = (1 + e)*a*w*cos(w*t) - e*v"
    model = sweep.Model(equations, {"w": 50 * np.pi}, [0.002, 0])
    ds = integrate(model, {"G": np.linspace(0.1, 4, 40), "e": [0.1, 0.5, 0.8]}, t_end=10, method=method)
    assert not (ds.minimum.sel(state="h") < -1.001 * 9.81 * ds.G / (50 * np.pi) ** 2).any()
    assert set(np.ravel(words(ds.status))) == {"ok", "event_limit"}


def test_a_reset_onto_the_threshold_itself_can_recur_without_end():
    """The resonate-and-fire neuron of Izhikevich (2001) circles its focus from (0, 1) until it rises through y = 1."""
    from scipy.optimize import brentq

    model = sweep.Model("x' = -x - 10*y + 20; y' = 10*x - y\nwhen y >= 1: x = 0, y = 1", initial=0)
    ds = integrate(model, t_end=50, record=FIRINGS)
    focus = 20 / (1 - 10j)
    period = brentq(lambda t: (focus + (1j - focus) * np.exp((10j - 1) * t)).imag - 1, 1e-3, 0.1)
    assert ds.fired_count == 1 + (50 - ds.fired_first) // period


def test_a_series_of_resets_that_converges_just_ends():
    """Each reset halves the gap of y above 1, and y falls at speed 1 throughout, so the resets end at t = 1."""
    model = sweep.Model("x' = 1; y' = -1\nwhen x > y: x = 1", initial=[1, 2])
    assert_allclose(integrate(model, t_end=3, record=["final"]).final, [3, -1], rtol=1e-9)
