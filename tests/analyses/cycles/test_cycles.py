"""Periodic orbits and their bifurcations, against exact solutions, SciPy and published values.

They share one file so that one process compiles the kernels which serve every model.
"""

import json

import numpy as np
import pytest
import xarray as xr
from distributed import Client
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import sweep
from problems import DUFFING, duffing

LORENZ, ROSENZWEIG = sweep.Model.builtin("lorenz"), sweep.Model.builtin("rosenzweig_macarthur")
# In polar coordinates, r' = g r and theta' = w - s r sin(theta). z grows at the rate c + x^2 when it is rare.
RING = """
r2 = x^2 + y^2
g = m - q*p^2 + a*r2 + b*r2^2
x' = g*x - (w - s*y)*y
y' = g*y + (w - s*y)*x
z' = z*(c + x^2 - z)
"""
RING_VALUES = {"m": 1, "q": 0, "p": 0, "a": -1, "b": 0, "w": 1, "s": 0, "c": -20}
NEURON = sweep.Model("v' = v - v^3/3 - w + I\nw' = e*(v + a - b*w)", {"I": 0, "e": 0.08, "a": 0.7, "b": 0.8})


def ring(initial=None, **values):
    return sweep.Model(RING, RING_VALUES | values, initial)


def cycles(model, grid, *others, **settings):
    return sweep.run(model, grid, [sweep.Bifurcations(next(iter(grid)), cycles=True, **settings), *others])


def events(ds, kind, name="bifurcation_at"):
    return ds[name].values[sweep.labels(ds.bifurcation_kind).values == kind]


def kinds(array):
    return [word for word in sweep.labels(array).values.tolist() if word != "absent"]


def orbits(ds, **where):
    return ds.sel(where, method="nearest").dropna("cycle", subset=["cycle_period"])


def multipliers(ds):
    return (ds.floquet_real + 1j * ds.floquet_imag).values


def flow(f, period, start, **options):
    return solve_ivp(f, (0, period), start, "DOP853", rtol=1e-12, atol=1e-13, **options)


def monodromy(f, period, start, step=1e-6):
    ends = [flow(f, period, start + step * d).y[:, -1] for d in np.vstack([np.eye(len(start)), -np.eye(len(start))])]
    return (np.transpose(ends[: len(start)]) - np.transpose(ends[len(start) :])) / (2 * step)


def test_a_subcritical_hopf_point_and_a_fold_have_their_exact_orbits():
    m = np.linspace(-0.5, 0.5, 21)
    ds = cycles(ring(a=1, b=-1), {"m": m})
    assert kinds(ds.bifurcation_kind) == ["cycle_fold", "hopf"]
    assert_allclose(events(ds, "cycle_fold"), -0.25, rtol=1e-8)
    assert_allclose(events(ds, "cycle_fold", "bifurcation_maximum"), [[0.5**0.5, 0.5**0.5, 0]], atol=1e-6)
    assert_allclose(ds.bifurcation_period[:2], 2 * np.pi, rtol=1e-8)
    assert sweep.labels(ds.bifurcation_search) == "heuristic"
    assert kinds(ds.cycle_end_kind) == []
    assert [kinds(ds.cycle_stability[k]) for k in (4, 5)] == [[], ["undecided"]]  # the second lies on the fold
    for value in m[6:]:
        squares = [x for x in (1 + np.array([-1, 1]) * np.sqrt(1 + 4 * value)) / 2 if x > 1e-9]
        found = orbits(ds, m=value)
        assert kinds(found.cycle_stability) == ["unstable", "stable"][-len(squares) :]
        assert_allclose(found.cycle_period, 2 * np.pi, rtol=1e-8)
        assert_allclose(found.cycle_maximum.sel(state="x"), np.sqrt(squares), rtol=1e-6)
        assert_allclose(found.cycle_minimum.sel(state="y"), -np.sqrt(squares), rtol=1e-6)
        exact = [sorted([1, np.exp(4 * np.pi * x * (1 - 2 * x)), np.exp(np.pi * (x - 40))])[::-1] for x in squares]
        assert_allclose(multipliers(found), exact, rtol=3e-5)


@pytest.mark.parametrize("initial", [{"x": 2, "y": 0, "z": 0}, None])
def test_an_isolated_branch_is_found_by_integration(initial):
    ds = cycles(
        ring(initial, m=-3.96, q=1, a=4, b=-1), {"p": np.linspace(-0.93, 1.01, 30)}
    )  # g = 0.04 - p² - (r² - 2)²
    assert kinds(ds.bifurcation_kind) == ["cycle_fold"] * 2
    assert_allclose(events(ds, "cycle_fold"), [-0.2, 0.2], rtol=1e-7)
    assert (ds.cycle_period.count("cycle") == 2 * (abs(ds.p) < 0.2)).all()


def test_a_cycle_ends_on_a_saddle_node():
    ds = cycles(ring(s=1), {"w": np.linspace(0.55, 2, 12)})
    assert_allclose(events(ds, "homoclinic"), [1], rtol=1e-9)
    assert events(ds, "homoclinic", "bifurcation_period") == np.inf
    assert kinds(ds.cycle_end_kind) == ["homoclinic"]
    assert_allclose(ds.cycle_period[:, 0], 2 * np.pi / np.sqrt((ds.w**2 - 1).where(ds.w > 1)), rtol=1e-7)


@pytest.mark.parametrize("initial", [None, {"x": 1, "y": 0, "z": 1}])
def test_a_population_invades_a_cycle(initial):
    ds = cycles(ring(initial), {"c": np.linspace(-0.93, -0.02, 14)})
    assert_allclose(events(ds, "cycle_branch"), [-0.5], rtol=1e-7)
    assert sweep.labels(ds.bifurcation_search) == "heuristic"
    assert (ds.cycle_period.count("cycle") == 1 + (ds.c > -0.5)).all()
    found = orbits(ds, c=-0.3)
    assert kinds(found.cycle_stability) == ["unstable", "stable"]
    rate = found.c.item() + 0.5  # of z when it is rare, and also its mean when it is not
    assert_allclose(multipliers(found)[[0, 1], [0, 1]], np.exp(2 * np.pi * rate * np.array([1, -1])), rtol=1e-6)
    run = flow(lambda t, z: z * (rate - 0.5 + np.cos(t) ** 2 - z), 60 * np.pi, [1.0], dense_output=True)
    z = run.sol(np.linspace(59 * np.pi, 60 * np.pi, 4001))[0]
    assert_allclose([found.cycle_minimum[:, 2], found.cycle_maximum[:, 2]], [[0, z.min()], [0, z.max()]], rtol=1e-6)


def test_a_continuum_of_orbits_is_not_listed():
    ds = cycles(ring(a=0), {"m": np.linspace(-1, 1, 5)})
    assert sweep.labels(ds.bifurcation_search) == "degenerate"
    assert kinds(ds.cycle_end_kind) == ["continuum"]
    assert ds.cycle_period.isnull().all()
    centers = cycles(ring({"x": 1, "y": 0, "z": 0}, m=0, a=0), {"w": [1, 2]})
    assert sweep.labels(centers.bifurcation_search) == "degenerate"
    assert centers.cycle_period.isnull().all()


def test_a_branch_says_that_it_left_the_bounds_or_grew_without_any():
    bounded = cycles(ring(), {"m": np.linspace(-1, 4, 11)}, sweep.Stability(bounds={"x": [-1.1, 1.1]}))
    assert kinds(bounded.cycle_end_kind) == ["bounds"]
    assert bounded.m[bounded.cycle_period[:, 0].notnull()].values.tolist() == [0.5, 1]
    assert kinds(cycles(ring(c=-1e30), {"a": np.linspace(-1, 1, 4)}).cycle_end_kind) == ["unbounded"]


def test_lorenz_homoclinic_orbit():
    ds = cycles(LORENZ, {"rho": np.linspace(10, 30, 21), "sigma": [8, 8.1, 8.9, 10]})
    assert (sweep.labels(ds.bifurcation_search) == "heuristic").all()
    assert (ds.cycle_period.count("cycle").sel(rho=slice(15, 24)) == 2).all()
    ds = ds.sel(sigma=10)
    assert kinds(ds.bifurcation_kind) == ["homoclinic"] * 2 + ["hopf"] * 2
    assert_allclose(events(ds, "homoclinic"), 13.9266, atol=5e-5)
    assert_allclose(events(ds, "hopf", "bifurcation_period"), 0.652830, rtol=1e-6)
    assert_allclose(events(ds, "homoclinic", "bifurcation_position"), 0, atol=1e-3)
    assert set(kinds(ds.cycle_stability.stack(every=["rho", "cycle"]))) == {"unstable"}
    found = ds.sel(rho=slice(14, 24), cycle=[1, 2])
    assert_allclose(multipliers(found).prod(axis=-1), np.exp(-41 / 3 * found.cycle_period), rtol=1e-3)  # Liouville


def test_a_slow_spiral_next_to_a_hopf_point_is_no_continuum():
    ds = cycles(LORENZ.with_values({"sigma": 11.256281407035175}), {"rho": np.linspace(10, 30, 50)})
    assert kinds(ds.cycle_end_kind) == ["homoclinic"]


def test_lorenz_period_doublings_from_an_integrated_cycle():
    ds = cycles(LORENZ, {"rho": np.linspace(215, 330, 24)})
    assert_allclose(events(ds, "period_doubling"), np.repeat([215.966, 218.210, 229.407], 2), atol=5e-4)
    periods = events(ds, "period_doubling", "bifurcation_period")
    assert_allclose(periods, np.repeat([1.98675, 0.987949, 0.480867], 2), rtol=3e-6)
    assert kinds(ds.cycle_end_kind) == ["doubling_limit"]
    assert kinds(orbits(ds, rho=280).cycle_stability) == ["stable", "stable", "unstable"]
    assert_allclose(orbits(ds, rho=280).cycle_period[:2], 0.434522, rtol=1e-6)

    def lorenz(t, u, rho):
        return [10 * (u[1] - u[0]), u[0] * (rho - u[2]) - u[1], u[0] * u[1] - 8 / 3 * u[2]]

    for kind, critical in (("cycle_branch", [1, 1]), ("period_doubling", [-1, 1])):
        rho, period, start = (events(ds, kind, f"bifurcation_{name}")[-1] for name in ("at", "period", "position"))
        assert_allclose(flow(lorenz, period, start, args=(rho,)).y[:, -1], start, rtol=0, atol=1e-5)
        values = np.linalg.eigvals(monodromy(lambda t, u, rho=rho: lorenz(t, u, rho), period, start, 1e-4))
        assert_allclose(sorted(values[abs(values) > 0.5].real), critical, atol=2e-6)


@pytest.mark.parametrize("axis", [(217.508, 331.9588, 30), (217.2691, 393.9739, 12)])
def test_no_step_jumps_from_the_tip_of_a_pitchfork_to_the_other_branch(axis):
    ds = cycles(LORENZ, {"rho": np.linspace(*axis)}, doublings=0)
    assert sweep.labels(ds.bifurcation_search) == "heuristic"
    assert_allclose(events(ds, "cycle_branch"), [312.9735], atol=2e-4)


def test_a_canard_along_an_invariant_axis_is_no_homoclinic_orbit():
    """The saddle at x = 100 is reached only along y = 0, which no orbit can enter."""
    model = sweep.Model("x' = x - x*y/(1 + alpha*x) - 0.01*x^2\ny' = -y + x*y/(1 + alpha*x) - delta*y^2")
    ds = cycles(model.with_values({"delta": 3e-4}), {"alpha": np.linspace(0.9, 1, 5)})
    assert "hopf" in kinds(ds.bifurcation_kind)
    assert {"homoclinic", "heteroclinic"}.isdisjoint(kinds(ds.bifurcation_kind))
    assert kinds(ds.cycle_stability[0]) == ["stable"]


def test_a_line_that_overflows_keeps_the_stable_orbits_and_the_shortest_events():
    ds = cycles(LORENZ, {"rho": np.linspace(220, 320, 11)}, orbits=2, events=1, doublings=1)
    assert sweep.labels(ds.bifurcation_search) == "overflow"
    assert kinds(ds.bifurcation_kind) == ["cycle_branch"]
    assert kinds(ds.cycle_stability.sel(rho=220)) == ["stable", "stable"]


def test_the_circuit_of_matcont_and_auto():
    equations = """
    x' = (-(0.5 + nu)*x + 0.5*y - 0.32858*x^3 + 0.93358*(y - x)^3)/0.6
    y' = 0.5*x + 0.1*y - z - 0.93358*(y - x)^3
    z' = y
    """
    ds = cycles(sweep.Model(equations), {"nu": np.linspace(-0.616, -0.58, 10)}, doublings=0)
    published = {
        "cycle_fold": [(-0.5843348, 8.426472)],
        "cycle_branch": [(-0.5870290, 8.689669)],
        "torus": [(-0.5916502, 8.794152)] * 2,
        "period_doubling": [(-0.6149552, 9.266303)] * 2,
    }
    for kind, values in published.items():
        assert_allclose(np.transpose([events(ds, kind), events(ds, kind, "bifurcation_period")]), values, rtol=2e-7)


def test_a_population_that_crashes_keeps_its_digits():
    found = orbits(cycles(ROSENZWEIG, {"K": [5, 100]}), K=100)

    def logarithms(t, u):
        r, c = np.exp(u)
        return [1 - r / 100 - c / (1 + 0.1 * r), 0.1 * r / (1 + 0.1 * r) - 0.1]

    run = flow(logarithms, 1500, [0, 0], events=[lambda t, u, k=k: logarithms(t, u)[k] for k in (0, 1)])
    assert_allclose(found.cycle_period, run.t_events[1][-1] - run.t_events[1][-3], rtol=1e-7)
    extremes = np.exp([sorted(run.y_events[k][-2:, k]) for k in (0, 1)]).T
    assert extremes[0, 0] < 1e-40
    assert_allclose([found.cycle_minimum[0], found.cycle_maximum[0]], extremes, rtol=1e-5)


def test_a_cycle_ends_in_a_heteroclinic_loop():
    ds = cycles(sweep.Model("x' = x*((x - 0.2)*(1 - x) - y)\ny' = y*(x - m)"), {"m": np.linspace(0.3, 0.9, 7)})
    assert kinds(ds.bifurcation_kind) == ["heteroclinic", "hopf"]

    def gap(m):  # between the manifolds of the saddles at 1 and 0.2, where they cross x = m
        def crossing(t, u):
            return u[0] - m

        crossing.terminal, heights = True, []
        for x, time in ((1, 500), (0.2, -500)):
            start = [x - 1e-7 * x / (x - m - x * (1.2 - 2 * x)), 1e-7]
            run = flow(lambda t, u: u * [(u[0] - 0.2) * (1 - u[0]) - u[1], u[0] - m], time, start, events=crossing)
            heights.append(run.y[1, -1])
        return heights[0] - heights[1]

    assert_allclose(events(ds, "heteroclinic"), brentq(gap, 0.5, 0.58), rtol=1e-6)


def test_relaxation_oscillations_of_van_der_pol():
    ds = cycles(NEURON.with_values({"a": 0, "b": 0}), {"e": [1e-6, 1e-4, 1]})  # the time is scaled by mu = 1/sqrt(e)
    assert_allclose(ds.cycle_period[:, 0] * np.sqrt(ds.e), [1614.401126, 162.837071, 6.66328686], rtol=1e-8)
    assert_allclose(ds.cycle_maximum[2, 0, 0], 2.00861986, rtol=1e-6)
    assert [kinds(row) for row in ds.cycle_stability] == [["stable"]] * 3


def test_a_canard_explosion_is_a_fold_and_no_homoclinic_orbit():
    ds = cycles(NEURON.with_values({"e": 0.01}), {"I": np.linspace(0, 1.75, 8)})
    assert kinds(ds.bifurcation_kind) == ["cycle_fold", "hopf", "hopf", "cycle_fold"]
    assert sweep.labels(ds.bifurcation_search) == "heuristic"
    low, high = events(ds, "cycle_fold")
    assert_allclose(low + high, 1.75, rtol=1e-8)  # the equations are symmetric about half of this

    def fires(current):
        def f(t, u):
            return [u[0] - u[0] ** 3 / 3 - u[1] + current, 0.01 * (u[0] + 0.7 - 0.8 * u[1])]

        run = solve_ivp(f, (0, 2500), [2, 0], "LSODA", rtol=1e-10, atol=1e-12)
        return np.ptp(run.y[0, run.t > 1500]) > 1

    assert [fires(low - 1e-6), fires(low + 1e-6)] == [False, True]


def test_hodgkin_huxley():
    equations = """
    V' = I - 120*m^3*h*(V - 50) - 36*n^4*(V + 77) - 0.3*(V + 54.4)
    m' = 0.1*(V + 40)/(1 - exp(-(V + 40)/10))*(1 - m) - 4*exp(-(V + 65)/18)*m
    h' = 0.07*exp(-(V + 65)/20)*(1 - h) - h/(1 + exp(-(V + 35)/10))
    n' = 0.01*(V + 55)/(1 - exp(-(V + 55)/10))*(1 - n) - 0.125*exp(-(V + 65)/80)*n
    """
    ds = cycles(sweep.Model(equations), {"I": np.linspace(0, 200, 26)}, doublings=0)
    assert sweep.labels(ds.bifurcation_search) == "heuristic"
    assert_allclose(events(ds, "cycle_fold"), [6.26, 7.85, 7.92], atol=0.006)  # Rinzel and Miller, 1980
    assert len(events(ds, "period_doubling")) == 2
    assert kinds(ds.cycle_stability.sel(I=8)) == ["unstable", "stable"]

    def f(t, u, current=events(ds, "cycle_fold")[0]):  # noqa: B008
        v, m, h, n = u
        return [
            current - 120 * m**3 * h * (v - 50) - 36 * n**4 * (v + 77) - 0.3 * (v + 54.4),
            0.1 * (v + 40) / -np.expm1(-(v + 40) / 10) * (1 - m) - 4 * np.exp(-(v + 65) / 18) * m,
            0.07 * np.exp(-(v + 65) / 20) * (1 - h) - h / (1 + np.exp(-(v + 35) / 10)),
            0.01 * (v + 55) / -np.expm1(-(v + 55) / 10) * (1 - n) - 0.125 * np.exp(-(v + 65) / 80) * n,
        ]

    period, start = (events(ds, "cycle_fold", f"bifurcation_{name}")[0] for name in ("period", "position"))
    assert_allclose(flow(f, period, start).y[:, -1], start, rtol=1e-5)


def test_a_conserved_total_and_an_angle():
    """Two of the states hand an amount back and forth as the third goes round, at a speed that it alone sets."""
    equations = "angle a\na' = w - sin(a)\nx' = y*(1.5 + cos(a)) - x\ny' = x - y*(1.5 + cos(a))"
    ds = cycles(sweep.Model(equations, {"w": 2}, {"a": 0, "y": 0}), {"x": [1, 3], "w": [1.25, 2]})
    period = 2 * np.pi / np.sqrt(ds.w**2 - 1)
    assert_allclose(ds.cycle_period[..., 0], [period] * 2, rtol=1e-8)
    exact = np.transpose([1 + 0 * period, np.exp(-2.5 * period), np.nan * period])
    assert_allclose(multipliers(ds)[:, :, 0].real, [exact] * 2, rtol=1e-5)
    found = ds.isel(cycle=0)
    assert_allclose(
        found.cycle_maximum.sel(state="x") + found.cycle_minimum.sel(state="y"), [[1, 1], [3, 3]], rtol=1e-6
    )
    assert_allclose(found.cycle_maximum.sel(state="a"), np.pi)


def test_a_forced_oscillator_has_the_orbits_and_multipliers_of_scipy():
    ds = cycles(DUFFING.with_values({"c": 0.2}), {"g": np.linspace(0, 4, 9)})
    assert sweep.labels(ds.bifurcation_search) == "heuristic"
    assert_allclose(ds.cycle_period.dropna("cycle", how="all").stack(all=[...]).dropna("all") / (2 * np.pi) % 1, 0)
    start = flow(duffing, 80 * np.pi, [1.0, 0.0]).y[:, -1]
    found, x = orbits(ds, g=0.5), flow(duffing, 2 * np.pi, start, t_eval=np.linspace(0, 2 * np.pi, 9001)).y[0]
    assert_allclose([found.cycle_minimum[:, 0], found.cycle_maximum[:, 0]], [[x.min()], [x.max()]], rtol=1e-6)
    exact = np.linalg.eigvals(monodromy(duffing, 2 * np.pi, start))
    assert_allclose(np.sort_complex(multipliers(found)[0]), np.sort_complex(exact), rtol=1e-5)
    assert len(events(ds, "cycle_branch"))
    for g, start in zip(events(ds, "cycle_branch"), events(ds, "cycle_branch", "bifurcation_position"), strict=True):
        values = np.linalg.eigvals(monodromy(lambda t, y, g=g: duffing(t, y, g=g), 2 * np.pi, start))
        assert_allclose(sorted(values.real), [np.exp(-0.4 * np.pi), 1], rtol=1e-5)


def test_the_period_of_a_forcing_may_be_swept_and_may_jump():
    """The mean growth rate when rare is 0.3*3 + 0.7*0.2 - h."""
    model = sweep.Model("x' = x*(if(mod(t, P) < 0.3*P, 3, 0.2) - h - x)", {"P": 1, "h": 0.5}, {"x": 1})
    ds = cycles(model, {"h": np.linspace(0, 2, 6)})
    assert_allclose(events(ds, "cycle_branch"), [1.04], rtol=1e-5)
    ds = cycles(model, {"P": [0.5, 1, 4]})
    assert_allclose(ds.cycle_period[:, 0], ds.P, rtol=1e-12)
    is_present = (ds.cycle_maximum.sel(state="x") > 0).values
    assert_allclose(ds.floquet_real.values[is_present, 0], np.exp(-0.54 * ds.P), rtol=1e-4)


@pytest.mark.parametrize(
    ("forcing", "period"),
    [
        ("sin(2*t)^2", np.pi / 2),
        ("cos(2*t + x) + sin(3*(t - 1))", 2 * np.pi),
        ("t - 3*floor(t/3)", 3),
        ("tan(t)", np.pi),
    ],
)
def test_the_least_period_of_a_forcing(forcing, period):
    from sweep.analyses.cycles.forcing import forcing_multiple, term_periods
    from sweep.study.space import Space

    space = Space(sweep.Model(f"x' = a*({forcing}) - x"), {"a": [1, 2]})
    assert_allclose(forcing_multiple(space) * term_periods(space.example(space.shapes[0]))[0], period)


@pytest.mark.parametrize(
    ("equations", "settings", "message"),
    [
        ("x' = a*t - x", {}, "no period was found"),
        ("x' = sin(t) + sin(a*t) - x", {}, "no period was found"),
        ("x' = exp(-t)*sin(t) - a*x", {}, "no period was found"),
        ("x' = sin(t) - a*sign(x)", {}, "may jump as a state passes"),
        ("x[i]' = a - x[i] for i in 1..101", {}, "101 states, and the limit"),
        ("x' = a - x", {"cycles": "yes"}, "expected true or false"),
        ("x' = a - x", {"cycles": False, "doublings": 1}, "add cycles = true"),
    ],
)
def test_refusals(equations, settings, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.run(sweep.Model(equations), {"a": [1, 1.77, 2.3]}, [sweep.Bifurcations(**{"cycles": True} | settings)])


def test_a_study_without_cycles_is_described_and_named_as_before():
    ds = sweep.run(sweep.Model("x' = cycle - x^2"), {"cycle": [-1, 1]}, [sweep.Bifurcations()])
    assert json.loads(ds.attrs["study"])["bifurcations"] == {"events": 12}
    assert "cycle" in ds.coords and "cycle_period" not in ds


def test_results_are_the_same_alone_in_a_resumed_store_and_on_a_cluster(tmp_path):
    grid, analysis = {"K": np.linspace(5, 30, 6), "d": [0.1, 0.2, 0.3]}, sweep.Bifurcations("K", cycles=True)
    whole = sweep.run(ROSENZWEIG, grid, [analysis])
    assert whole.cycle_minimum.dims == ("K", "d", "cycle", "state")
    assert whole.cycle_period.count() > 6
    alone = sweep.run(ROSENZWEIG, grid | {"d": [0.2]}, [analysis])
    xr.testing.assert_equal(alone, whole.sel(d=[0.2]))
    xr.testing.assert_equal(sweep.run(ROSENZWEIG, grid, [analysis], store=tmp_path / "s").load(), whole)
    next((tmp_path / "s" / "cycle_period").glob("c.*")).unlink()
    with Client(processes=False, n_workers=1, dashboard_address=None, set_as_default=False) as client:
        resumed = sweep.run(ROSENZWEIG, grid, [analysis], store=tmp_path / "s", client=client)
    xr.testing.assert_equal(resumed.load(), whole)
