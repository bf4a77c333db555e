"""Lyapunov spectra, against published values, exact algebra and SciPy. Each model is compiled once, and does much."""

import csv

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import sweep
from problems import integrate, scipy_solution, words
from sweep.analyses.integration import spectrum
from sweep.analyses.integration.spectrum import Flaw
from sweep.storage.export import export
from sweep_kernels.codes import Attractor

RECORDS = ["attractor", "period", "lyapunov", "lyapunov_spectrum"]
LORENZ = sweep.Model.builtin("lorenz")
NAN = np.nan

# Each equation is a sum of these terms. The parameter for the term "x*y" of z' is called z_xy.
TERMS = {
    "x": "1 x y z x*x*x x*y*y",
    "y": "1 x y z x*x*y y*y*y",
    "z": "1 x y z w x*z y*y",
    "w": "1 z w z*z*w",
}
NAMES = {(state, term): f"{state}_{term.replace('*', '')}" for state, terms in TERMS.items() for term in terms.split()}
POLYNOMIAL = sweep.Model(
    "\n".join(f"{x}' = " + " + ".join(f"{NAMES[x, term]}*{term}" for term in TERMS[x].split()) for x in TERMS),
    dict.fromkeys(NAMES.values(), 0.0),
    {"x": 1.0, "y": 0.0, "z": 0.0, "w": 1.0},
)


def spectra(model, grid=None, samples=None, **settings):
    return integrate(model, grid, samples, record=RECORDS, **settings)


def polynomial(t_end, **values):
    """Unless the values say otherwise, w stays at 1 by itself, with the exponent -7.

    A second point has every term, so that all cases have one geometry, and so one kernel. It comes to rest.
    """
    own = dict.fromkeys(NAMES.values(), 0) | {"w_1": 7, "w_w": -7} | values
    resting = {f"{x}_{x}": -0.1 for x in TERMS}
    table = {name: [value, resting.get(name, -1e-4)] for name, value in own.items()}
    return spectra(POLYNOMIAL, samples=table, t_end=t_end, transient=0, method="rk45").isel(sample=0)


def cycle_means(f, t_end, y0, level=0.0):
    """The mean slope of each state between the last two times at which the first one rises through a level."""

    def crossing(t, y):
        return y[0] - level

    crossing.direction = 1
    solution = scipy_solution(f, t_end, y0, "LSODA", events=crossing, rtol=1e-10, atol=1e-11, dense_output=False)
    return np.diff(solution.y_events[0][-2:], axis=0)[0] / np.diff(solution.t_events[0][-2:])


def test_lorenz():
    ds = spectra(LORENZ, {"rho": [0.5, 10, 28, 350]}, t_end=4000, transient=100)
    found = ds.lyapunov_spectrum
    assert words(ds.attractor) == ["equilibrium", "equilibrium", "chaos", "cycle"]
    assert found.dims == ("rho", "exponent") and found.exponent.values.tolist() == [1, 2, 3]
    origin = np.r_[np.roots([1, 11, 10 * (1 - 0.5)]), -8 / 3]
    rolls = np.roots([1, 41 / 3, 8 / 3 * 20, 2 * 10 * 8 / 3 * 9]).real
    assert_allclose(found[:2], -np.sort([-origin, -rolls]), rtol=1e-9)
    assert_allclose(found[2], [0.9056, 0, -14.5723], atol=0.015)  # Sprott (2003), Chaos and Time-Series Analysis
    assert_allclose(found[2:, :2].values[[0, 1], [1, 0]], 0, atol=2e-4)
    assert_allclose(found.sum("exponent"), -41 / 3, rtol=1e-6)
    assert_allclose(found[:, 0], ds.lyapunov, atol=2e-4)  # so closely only along the very same chaotic run


def test_the_other_records_keep_their_bits_and_failed_runs_have_none():
    grid, settings = {"beta": [8 / 3, -50]}, {"t_end": 60, "max_steps": 20_000}
    ds, without = spectra(LORENZ, grid, **settings), integrate(LORENZ, grid, record=RECORDS[:-1], **settings)
    assert ds.drop_dims("exponent").equals(without)
    assert words(ds.status)[1] != "ok" and ds.lyapunov_spectrum.isnull().values.tolist() == [[False] * 3, [True] * 3]


def test_a_point_does_not_depend_on_its_neighbours():
    rho = np.random.default_rng(0).uniform(5, 300, 40)
    whole = spectra(LORENZ, {"rho": rho}, t_end=60).lyapunov_spectrum
    for part in (slice(None, None, -1), slice(7, 8), slice(30, 33)):
        assert spectra(LORENZ, {"rho": rho[part]}, t_end=60).lyapunov_spectrum.equals(whole[part])


@pytest.mark.parametrize(
    ("values", "published"),
    [  # from Sprott (2003), Chaos and Time-Series Analysis, appendix A
        (
            {"x_y": -1, "x_z": -1, "y_x": 1, "y_y": 0.2, "z_1": 0.2, "z_xz": 1, "z_z": -5.7, "x": -9},
            [0.0714, 0, -5.3943],
        ),
        ({"x_y": 1, "y_z": 1, "z_z": -2.017, "z_yy": 1, "z_x": -1, "x": -0.9, "z": 0.5}, [0.0551, 0, -2.0721]),
    ],
    ids=["Rössler", "the simplest quadratic flow"],
)
def test_published_spectra(values, published):
    found = polynomial(30_000, **values).lyapunov_spectrum
    assert_allclose(found, [*published, -7], atol=0.003)
    assert abs(found[1]) < 5e-5


@pytest.mark.parametrize("rate", [0.05, 1, 500])
def test_a_circle_with_known_floquet_exponents(rate):
    """In polar coordinates r' = rate*r*(1 - r^2), so the circle attracts at twice that rate. z is driven by it."""
    radial = dict.fromkeys(["x_x", "y_y"], rate) | dict.fromkeys(["x_xxx", "x_xyy", "y_xxy", "y_yyy"], -rate)
    ds = polynomial(200, **radial, x_y=-1, y_x=1, z_x=1, z_z=-3)
    assert words(ds.attractor) == "cycle"
    assert_allclose(ds.lyapunov_spectrum, sorted([0, -2 * rate, -3, -7], reverse=True), rtol=1e-3, atol=2e-3)


def test_two_relaxation_oscillators_out_of_step():
    """Van der Pol's fast rates swing from -300 to 100, and cross. Only zero coefficients keep the two apart."""
    mean_trace = cycle_means(lambda t, u: [u[1], (k := 100 * (1 - u[0] ** 2)) * u[1] - u[0], k], 400, [2, 0, 0])[2]
    ds = polynomial(1000, x_y=1, y_x=-1, y_y=100, y_xxy=-100, x=2, z_w=1, w_z=-1, w_w=100, w_zzw=-100, w_1=0, z=1.5)
    assert_allclose(ds.lyapunov_spectrum, [0, 0, mean_trace, mean_trace], rtol=2e-5, atol=3e-4)


def test_robertson_on_its_level_set():
    """The run is so slow that its exponents are the weighted means of the eigenvalues, which differ by a factor 1e8."""
    equations = "A' = -0.04*A + 1e4*B*C; B' = 0.04*A - 1e4*B*C - 3e7*B^2; C' = 3e7*B^2"
    ds = spectra(sweep.Model(equations, initial=[1, 0, 0]), t_end=1e5, transient=5e4, method="rodas5p")

    def slopes(t, y):
        first, second = 0.04 * y[0] - 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
        return [-first, first - second, second]

    share = np.linspace(0, 1, 101)
    _, b, c = scipy_solution(slopes, 1e5, [1, 0, 0], "LSODA", rtol=1e-9).sol(5e4 * (1 + share))
    trace, minors = -0.04 - 1e4 * c - 6e7 * b, 6e7 * b * (0.04 + 1e4 * b)
    slow, fast = np.average([minors / trace, trace], axis=1, weights=(share * (1 - share)) ** 2)
    assert_allclose(ds.lyapunov_spectrum[1:], [fast, NAN], rtol=1e-5)
    assert_allclose(ds.lyapunov_spectrum[0], slow, rtol=0.02)


def test_populations_that_dip_deeply_die_out_or_are_absent():
    """The resource falls to 1e-107 in every cycle, and the top predator cannot live on what is left."""

    def in_logarithms(t, u):
        x, y = np.exp(u[:2])
        eaten = 100 / (1 + 50 * x)
        trace = -x + eaten**2 * x * y / 2
        return [1 - x - eaten * y, eaten * x - 0.4, trace, 0.1 * y / (1 + 2 * y) - 0.06]

    _, _, mean_trace, growth = cycle_means(in_logarithms, 1500, [-1, -1, 0, 0], level=-1)
    model = sweep.Model.builtin("hastings_powell").with_values({"a1": 100, "b1": 50, "d2": 0.06})
    ds = spectra(model, {"z": [0, 1e-3]}, t_end=6000)
    assert words(ds.attractor) == ["cycle", "cycle"]
    assert_allclose(ds.lyapunov_spectrum, [[0, mean_trace, NAN], [0, growth, mean_trace]], rtol=1e-4, atol=2e-5)

    with pytest.warns(UserWarning, match="At this point, lyapunov_spectrum is NaN, because .* the mean trace"):
        ds = spectra(model.with_values({"z": 0}), t_end=2000)  # the window is too short to show the cycle
    assert words(ds.status) == "ok" and ds.lyapunov_spectrum.isnull().all()


# A row of cells with insulated ends, each of which leaks at a rate that swings about 1 and has a forced input.
CELLS = sweep.Model(
    "x[i]' = D*(if(i > 1, x[i-1] - x[i], 0) + if(i < n, x[i+1] - x[i], 0)) - (1 + 3*cos(t))*x[i] + i*sin(t)^exponent"
    " for i in 1..n",
    {"D": 2.0, "exponent": 1},
    {"x": 0.5},
)


def test_a_forced_family_with_fixed_steps_in_a_store(tmp_path):
    grid = {"n": [1, 2, 6], "exponent": [1, 2]}
    analysis = sweep.Integration(t_end=100, step=0.02, record=["lyapunov_spectrum"])
    ds = sweep.run(CELLS, grid, analysis, store=tmp_path / "cells.zarr")
    assert ds.lyapunov_spectrum.dims == ("n", "exponent_", "exponent")
    for n in grid["n"]:
        exact = np.r_[-1 - 4 * (1 - np.cos(np.pi * np.arange(n) / n)), [NAN] * (6 - n)]
        assert_allclose(ds.lyapunov_spectrum.sel(n=n), [exact, exact], atol=2e-3)
    assert sweep.run(CELLS, grid, analysis, store=tmp_path / "cells.zarr").equals(ds)

    export(ds, tmp_path / "cells.csv")
    with open(tmp_path / "cells.csv", encoding="utf-8") as file:
        last = list(csv.DictReader(file))[-1]
    exported = [float(value) for name, value in last.items() if name.startswith("lyapunov_spectrum")]
    assert exported == ds.lyapunov_spectrum[-1, -1].values.tolist()

    ax = sweep.plot(ds.isel(exponent_=0), "lyapunov_spectrum")
    lines = [line.get_ydata() for line in ax.lines if line.get_label().startswith("exponent")]
    plt.close(ax.figure)
    assert_allclose(np.transpose(lines), ds.lyapunov_spectrum[:, 0])


@pytest.mark.parametrize(
    ("model", "grid", "cause"),
    [
        (CELLS, {"n": [2, 41]}, "limited to 40 states, and the model has 41"),
        (sweep.Model("x' = 1\nwhen x > 1: x = 0", initial=[0]), {}, "a model with events"),
        (sweep.Model("x' = v; v' = -x - sign(v)", initial=[5, 0]), {}, "jump where a state crosses"),
    ],
)
def test_refusals(model, grid, cause):
    with pytest.raises(sweep.InputError, match=f"integration.record: lyapunov_spectrum .*{cause}"):
        spectra(model, grid, t_end=10)


@pytest.mark.parametrize(
    ("exponents", "largest", "is_autonomous", "flaw"),
    [
        ([0.9, 0, -14.9], 0.9, True, Flaw.NONE),
        ([0.9, 0, -14.8], 0.9, True, Flaw.TRACE),
        ([0.9, -0.1, -14.8], 0.9, True, Flaw.NO_ZERO),
        ([0.9, -0.1, -14.8], 0.9, False, Flaw.NONE),
        ([0.9, 0, -14.9], 0.7, True, Flaw.LARGEST),
    ],
)
def test_each_check_can_fail(exponents, largest, is_autonomous, flaw):
    each = np.array([-14.0]), np.array([1000.0]), np.array([Attractor.CHAOS]), np.array([largest])
    assert spectrum.flaws(np.array([exponents]), *each, is_autonomous).tolist() == [flaw]
