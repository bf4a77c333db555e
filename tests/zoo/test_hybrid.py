"""Textbook models with switches and events, at default settings, against closed forms or SciPy restarted."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

import sweep
from problems import integrate, restarted_solution, scipy_solution, words


@pytest.mark.parametrize("volt", [1, 1e3], ids=["V", "mV"])
def test_adaptive_exponential_neuron(volt):
    """Brette and Gerstner (2005), table 1."""
    in_volts = {"EL": -0.0706, "VT": -0.0504, "D": 2e-3, "b": 80.5e-12, "I": 1e-9, "peak": -0.02}
    model = sweep.Model(
        """
        V' = (-gL*(V - EL) + gL*D*exp((V - VT)/D) - w + I)/C
        w' = (a*(V - EL) - w)/0.144
        when V > peak: V = EL, w = w + b
        """,
        {"C": 281e-12, "gL": 30e-9, "a": 4e-9} | {name: x * volt for name, x in in_volts.items()},
        [-0.0706 * volt, 0],
    )
    ds = integrate(model, t_end=0.3, record=["final", "fired_count"])
    final, times = restarted_solution(  # in mV, pA and ms
        lambda t, y: [
            (-30 * (y[0] + 70.6) + 60 * np.exp(min((y[0] + 50.4) / 2, 30)) - y[1] + 1000) / 281,
            (4 * (y[0] + 70.6) - y[1]) / 144,
        ],
        300,
        [-70.6, 0],
        [(lambda t, y: y[0] + 20, lambda y: [-70.6, y[1] + 80.5])],
    )
    assert ds.fired_count == len(times) > 5
    assert_allclose(ds.final / volt, final * [1e-3, 1e-12], rtol=1e-4)


@pytest.mark.parametrize("people", [1, 6e7])
def test_pulse_vaccination_eradicates_below_its_threshold(people):
    """Shulgin, Stone and Agur (1998): the infection dies out if it cannot grow along the infection-free cycle."""
    model = sweep.Model(
        """
        S' = m*N - b*S*I/N - m*S
        I' = b*S*I/N - (g + m)*I
        R' = g*I - m*R
        every T: S = (1 - p)*S, R = R + p*S
        """,
        {"m": 0.02, "b": 1800, "g": 100, "p": 0.5, "N": people},
        np.array([0.05, 1e-4, 0.9499]) * people,
    )
    ds = integrate(model, {"T": [1, 1.5]}, t_end=60, record=["mean", "attractor", "period", "survivors", "lyapunov"])
    kept = np.exp(-0.02 * ds["T"])
    mean = 1 - 0.5 * (1 - kept) / (0.02 * ds["T"] * (1 - 0.5 * kept))
    assert words(ds.attractor) == ["cycle"] * 2
    assert_allclose(ds.period, ds["T"], rtol=1e-4)
    assert_allclose(ds["mean"].sel(state="S"), mean * people, rtol=1e-4)
    assert_allclose(ds.survivors, [[1, 0, 1]] * 2)


def test_the_rimless_wheel_rolls_at_its_limit_speed():
    """McGeer (1990). The energy that the slope gives in a step is lost in the collision that ends it."""
    model = sweep.Model(
        "q' = w\nw' = sin(q)\nwhen q >= slope + a: q = slope - a, w = w*cos(2*a)",
        {"a": np.pi / 8, "slope": 0.1},
        [0, 1],
    )
    ds = integrate(model, t_end=100, record=["maximum", "attractor", "period"])
    top, first = np.sqrt(8 * np.sin(np.pi / 8) * np.sin(0.1)), 0.1 - np.pi / 8
    period = quad(lambda q: (top**2 / 2 + 2 * (np.cos(first) - np.cos(q))) ** -0.5, first, first + np.pi / 4)[0]
    assert words(ds.attractor) == "cycle"
    assert_allclose([ds.maximum[1], ds.period], [top, period], rtol=1e-4)


def test_measles_under_school_terms():
    """Keeling and Rohani (2008), section 5.3, with a single holiday. The rates are per day."""
    model = sweep.Model(
        """
        b = 1.3*if(200 <= mod(t, 365) < 250, 0.75, 1.25)
        S' = m - b*S*I - m*S
        E' = b*S*I - (1/8 + m)*E
        I' = E/8 - (1/5 + m)*I
        """,
        {"m": 5.5e-5},
        [0.13, 1e-4, 1e-4],
    )
    y, edges = [0.13, 1e-4, 1e-4], np.sort([[0, 200, 250] + 365 * year for year in np.arange(8)], axis=None)
    for k, length in enumerate(np.diff(edges)):
        b, m = 1.3 * (0.75 if k % 3 == 1 else 1.25), 5.5e-5

        def slopes(t, y, b=b, m=m):
            return [m - b * y[0] * y[2] - m * y[0], b * y[0] * y[2] - (1 / 8 + m) * y[1], y[1] / 8 - (0.2 + m) * y[2]]

        y = scipy_solution(slopes, length, y, atol=1e-30).y[:, -1]
    assert_allclose(integrate(model, t_end=edges[-1]).final, y, rtol=1e-4)


def test_two_fireflies_lock_in_antiphase_under_inhibition():
    """Two leaky oscillators that lower each other as they fire. Half a period is the fixed point of their map."""
    from scipy.optimize import brentq

    model = sweep.Model(
        "x' = 2 - x\ny' = 2 - y\nwhen x >= 1: x = 0, y = y - 0.1\nwhen y >= 1: y = 0, x = x - 0.1", initial=[0, 0.4]
    )
    ds = integrate(model, t_end=400, record=["attractor", "period"])
    half = brentq(lambda s: 2 - (2 * np.exp(-s) + 0.1) * np.exp(-s) - 1, 0, 1)
    assert words(ds.attractor) == "cycle"
    assert_allclose(ds.period, 2 * half, rtol=1e-4)


def test_a_glass_network_has_the_period_of_the_golden_ratio():
    """Glass and Pasternack (1978): three genes that repress each other in a ring, by step functions."""
    equations = "x' = heaviside(0.5 - z) - x\ny' = heaviside(0.5 - x) - y\nz' = heaviside(0.5 - y) - z"
    ds = integrate(sweep.Model(equations, initial=[0.1, 0.7, 0.4]), t_end=80, record=["attractor", "period"])
    assert words(ds.attractor) == "cycle"
    assert_allclose(ds.period, 6 * np.log((1 + 5**0.5) / 2), rtol=1e-4)
