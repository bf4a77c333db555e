"""Long-run labels, periods, exponents and peaks, against published values, exact algebra and SciPy."""

import numpy as np
import pytest

import sweep
from problems import integrate, scipy_solution, words

RECORDS = ["final", "attractor", "period", "lyapunov", "survivors", "peaks"]


def long_run(model, grid=None, **settings):
    return integrate(model, grid, record=RECORDS, **settings)


def maxima(f, t_end, y0, after):
    """Times and heights of the first state's local maxima, by SciPy."""

    def turning(t, y):
        return f(t, y)[0]

    turning.direction = -1
    solution = scipy_solution(f, t_end, y0, events=turning, rtol=1e-10, atol=1e-12, dense_output=False)
    late = solution.t_events[0] > after
    return solution.t_events[0][late], solution.y_events[0][late, 0]


def test_lorenz():
    ds = long_run(sweep.Model.builtin("lorenz"), {"rho": [0.5, 10, 28, 280]}, t_end=4000, transient=200)
    assert words(ds.attractor) == ["equilibrium", "equilibrium", "chaos", "cycle"]
    at_origin = (-11 + np.sqrt(81 + 40 * 0.5)) / 2
    at_focus = np.roots([1, 41 / 3, 8 / 3 * 20, 2 * 10 * 8 / 3 * 9]).real.max()
    np.testing.assert_allclose(ds.lyapunov, [at_origin, at_focus, 0.9056, 0], rtol=0.015, atol=1e-3)
    assert ds.period[:3].isnull().all()
    assert ds.survivors.values[:2].tolist() == [[0, 0, 0], [1, 1, 1]]

    def lorenz(t, y):
        return [10 * (y[1] - y[0]), y[0] * (280 - y[2]) - y[1], y[0] * y[1] - 8 / 3 * y[2]]

    times, heights = maxima(lorenz, 3, ds.final[3].values, after=1)
    same = times[abs(heights - heights[-1]) < 1e-2]
    assert float(ds.period[3]) == pytest.approx(same[-1] - same[-2], rel=2e-5)


ROSSLER = sweep.Model("x' = -y - z\ny' = x + y/10\nz' = 1/10 + z*(x - c)", {"c": 4}, [1, 1, 0.1])


@pytest.mark.parametrize(("c", "loops"), [(4, 1), (6, 2), (8.5, 4), (12, 3)])
def test_a_period_spans_all_its_loops(c, loops):
    ds = long_run(ROSSLER, {"c": [c]}, t_end=3000).squeeze("c")
    times, heights = maxima(lambda t, y: [-y[1] - y[2], y[0] + y[1] / 10, 0.1 + y[2] * (y[0] - c)], 80, ds.final, 20)
    assert words(ds.attractor) == "cycle"
    assert float(ds.period) == pytest.approx(times[-1] - times[-1 - loops], rel=1e-4)
    np.testing.assert_allclose(np.sort(ds.peaks.sel(state="x")[-loops:]), np.sort(heights[-loops:]), rtol=1e-3)


@pytest.mark.filterwarnings("ignore:.*a cycle that seems to repel")  # chaos may linger beside an unstable cycle
def test_the_onset_of_chaos_is_no_torus():
    labels = set(words(long_run(ROSSLER, {"c": np.linspace(8.4, 9, 1500)}, t_end=1000).attractor))
    assert labels - {"undecided"} == {"cycle", "transient", "chaos"}


def test_a_center_gives_a_cycle():
    model = sweep.Model.builtin("predator_prey")
    ds = long_run(model, {"x": [3.001, 6], "y": [2]}, t_end=200, rtol=1e-9).squeeze()
    assert words(ds.attractor) == ["cycle", "cycle"]
    np.testing.assert_allclose(ds.period, [2 * np.pi / np.sqrt(0.75), 7.5833738451], rtol=1e-6)


# Its radius obeys r' = r*(mu - r^2), and it turns at the rate 1. The second oscillator is independent.
HOPF = sweep.Model(
    """
    x' = x*(mu - x^2 - y^2) - y
    y' = y*(mu - x^2 - y^2) + x
    u' = u*(nu - u^2 - v^2) - w*v
    v' = v*(nu - u^2 - v^2) + w*u
    """,
    {"mu": 1, "nu": -1, "w": 1},
    [0.05, 0, 0.5, 0.1],
)


def test_a_slowly_damped_spiral_is_no_cycle():
    mu = np.array([-1, -0.05, -1e-2, -1e-3, -1e-4, -1e-5, 0, 1e-4, 0.05, 1])
    ds = long_run(HOPF, {"mu": mu}, t_end=1000)
    labels = np.array(words(ds.attractor))
    assert set(labels[mu <= 0]) == {"equilibrium", "transient"}
    assert labels[[0, 1, -3, -2, -1]].tolist() == ["equilibrium", "equilibrium", "transient", "cycle", "cycle"]
    np.testing.assert_allclose(ds.period[-2:], 2 * np.pi, rtol=1e-5)


def test_two_frequencies_make_a_torus_unless_they_lock():
    ds = long_run(HOPF, {"nu": [1], "w": [1.5, (1 + np.sqrt(5)) / 2]}, t_end=6000).squeeze()
    assert words(ds.attractor) == ["cycle", "torus"]
    assert float(ds.period[0]) == pytest.approx(4 * np.pi, rel=1e-5)


@pytest.mark.parametrize("t_end", [1, 10])
def test_a_run_too_short_to_tell(t_end):
    ds = long_run(HOPF, {"mu": [-0.05, 1]}, t_end=t_end)
    assert words(ds.attractor) == ["transient", "transient"]
    assert ds.survivors.isnull().all()


def test_forcing():
    model = sweep.Model("x' = v\nv' = -0.3*v + x - x^3 + g*cos(1.2*t)", {"g": 0}, [1, 0])
    # The textbook sequence of Duffing's oscillator: periods 1, 2, 4 and 5, and chaos at 0.5.
    ds = long_run(model, {"g": [0.2, 0.28, 0.29, 0.37, 0.5]}, t_end=3000)
    assert words(ds.attractor) == ["cycle"] * 4 + ["chaos"]
    np.testing.assert_allclose(ds.period[:4] * 1.2 / (2 * np.pi), [1, 2, 4, 5], rtol=1e-4)
    assert float(ds.lyapunov[0]) == pytest.approx(-0.15, abs=2e-3)  # complex multipliers share the divergence


def test_a_slow_exclusion_is_not_coexistence():
    model = sweep.Model("x' = x*(1 - x - y)\ny' = y*(1 - s - x - y)", {"s": 0}, [0.5, 0.5])
    ds = long_run(model, {"s": [0.1, 1e-3, 1e-4, 1e-5]}, t_end=1000)
    assert words(ds.attractor) == ["equilibrium", "transient", "transient", "transient"]
    assert ds.survivors[0].values.tolist() == [1, 0]
    assert ds.survivors[1:].isnull().all()
    assert float(ds.lyapunov[0]) == pytest.approx(-0.1, rel=1e-3)


def test_hastings_powell_is_chaotic():
    ds = long_run(sweep.Model.builtin("hastings_powell"), {"b1": [2, 3]}, t_end=20_000)
    assert words(ds.attractor) == ["equilibrium", "chaos"]
    assert (ds.survivors == 1).all()


def test_a_heteroclinic_cycle_is_never_settled():
    model = sweep.Model.builtin("may_leonard")
    assert {words(long_run(model, t_end=t_end).attractor) for t_end in (300, 1000, 3000, 10_000)} == {"transient"}


def test_a_failed_point_has_no_attractor():
    ds = long_run(HOPF, {"mu": [1]}, t_end=1000, max_steps=50).squeeze()
    assert words(ds.attractor) == "failed"
    assert all(ds[name].isnull().all() for name in ("period", "lyapunov", "survivors", "peaks"))


def test_an_equilibrium_that_is_reached_is_stable_or_in_the_starting_plane():
    model = sweep.Model.builtin("omnivory")
    ranges = {name: {"from": 0.01, "to": 10, "scale": "log"} for name in model.parameters}
    analyses = [sweep.Stability(), sweep.Integration(t_end=2000, record=RECORDS)]
    ds = sweep.run(model, {"z": [0.1, 0]}, analyses, samples={"count": 1024, "ranges": ranges, "seed": 3})
    settled = sweep.labels(ds.attractor) == "equilibrium"
    assert settled.mean() > 0.8

    is_reached = (abs(ds.position - ds.final) < 5e-3 * ds.position + 2e-4).all("state")
    is_reached &= ((ds.position > 0) == (ds.survivors == 1)).all("state")
    is_stable = sweep.labels(ds.routh_hurwitz) == "stable"
    is_in_plane = (ds.z == 0) & (ds.position.sel(state="z", drop=True) == 0)
    assert ((is_reached & (is_stable | is_in_plane)).any("equilibrium") | ~settled).all()


@pytest.mark.parametrize("t_end", [1000, 2000, 3000])
def test_a_cycle_of_sixteen_close_loops_never_gets_half_its_period(t_end):
    """Dobson and Chiang's power system. By SciPy, minima 8 loops apart differ by 3e-4, and those 16 apart by 3e-10."""
    text = """
    m' = w
    w' = 16.66667*sin(d - m + 0.08727)*V - 0.16667*w + 1.88074
    d' = 496.87181*V^2 - 166.66667*cos(d - m - 0.08727)*V - 666.66667*cos(d - 0.20944)*V - 93.33333*V + a
    V' = -78.76384*V^2 + 26.21722*cos(d - m - 0.01241)*V + 104.86887*cos(d - 0.13458)*V + 14.52288*V - b
    """
    values = {"a": 33.33333 * 11.383 + 43.33333, "b": 5.22876 * 11.383 + 7.03268}
    ds = integrate(sweep.Model(text, values, [0.315, 0.15, 0.15, 0.98]), t_end=t_end, record=["attractor", "period"])
    assert words(ds.attractor) == "transient" or ds.period == pytest.approx(33.703624, rel=1e-4)
