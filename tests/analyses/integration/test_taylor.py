"""Taylor's method: its recurrences against mpmath, and the places where a series alone would mislead."""

import mpmath
import numpy as np
import pytest
from scipy.special import expit

import sweep
from sweep import Model
from sweep.analyses.integration.choice import method_for
from sweep.model.numeric.hybrid_lowering import lower_for_integration
from sweep_kernels.functions import FUNCTIONS, UNARY
from tests.problems import DUFFING, duffing, integrate, scipy_solution, words


def taylor(model, grid=None, **settings):
    return integrate(model, grid, **{"method": "taylor", "record": ["final"]} | settings)


SMOOTH = {name: getattr(mpmath, name, None) for name in UNARY if not FUNCTIONS[name].is_step}
SMOOTH |= {"log2": lambda u: mpmath.log(u, 2), "abs": abs}
INTEGRANDS = {f"{name}({'1 + ' * (name == 'acosh')}u)": f for name, f in SMOOTH.items()}
INTEGRANDS |= {
    "acosh(1 + u)": lambda u: mpmath.acosh(1 + u),
    "u^2.5": lambda u: u**2.5,
    "u^(u + 1)": lambda u: u ** (u + 1),
    "3^u": lambda u: 3**u,
    "atan2(u, u^2 - 1)": lambda u: mpmath.atan2(u, u * u - 1),
    "u/(exp(u) - 1)": lambda u: u / mpmath.expm1(u),
    "(1 - exp(-u))/u": lambda u: -mpmath.expm1(-u) / u,
    "sin(u)/u": mpmath.sinc,
    "(2 + u)/(3*u*(1 + 2*u)^2)": lambda u: (2 + u) / (3 * u * (1 + 2 * u) ** 2),
    "min(u, 2) + mod(u + 7, 3) + floor(u + 2)": lambda u: 2 * u + 3,
}


@pytest.mark.filterwarnings("ignore:The model has jumps")
@pytest.mark.parametrize("count", [4, len(INTEGRANDS)], ids=["unrolled", "in a loop"])
def test_each_function_has_its_series(count):
    """Two fixed steps leave no error control to make up for a wrong coefficient."""
    texts = list(INTEGRANDS)
    for some in [texts[start : start + count] for start in range(0, len(texts), count)]:
        lines = [f"y{k}' = {text}" for k, text in enumerate(some)]
        model = Model("\n".join(["u' = u - u^2", *lines]), initial=[0.4] + [0] * len(some))
        final = taylor(model, t_end=0.4, step=0.2, rtol=1e-10).final.values[1:]
        exact = [mpmath.quad(lambda t, f=INTEGRANDS[x]: f(1 / (1 + 1.5 * mpmath.exp(-t))), [0, 0.4]) for x in some]
        assert dict(zip(some, final, strict=True)) == pytest.approx(
            dict(zip(some, map(float, exact), strict=True)), rel=1e-12
        )


def test_the_order_is_that_which_the_tolerance_chooses():
    exact = scipy_solution(duffing, 4, [1, 0]).y[:, -1]
    errors = [abs(taylor(DUFFING, t_end=4, step=step, rtol=1e-3).final.values - exact).max() for step in (0.2, 0.1)]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(9.5, abs=0.6)  # 9, and the next term still shows


@pytest.mark.parametrize(
    ("equations", "start", "t_end", "exact"),
    [
        ("x' = t^30", 0, 2, 2**31 / 31),  # every coefficient vanishes at the start
        ("x' = sqrt(t)", 0, 4, 16 / 3),  # there is no series at the start
        ("x' = t^1.5 + t^0.3", 1, 1, 1 + 0.4 + 1 / 1.3),
        ("x' = acos(1 - t)", 1, 1, 2),
        ("x' = (t - 1)/(exp(t - 1) - 1)", 0, 2, float(mpmath.quad(lambda u: u / mpmath.expm1(u), [-1, 0, 1]))),
        ("x' = t/(exp(t) - 1)", 1, 1, 1 + float(mpmath.quad(lambda u: u / mpmath.expm1(u), [0, 1]))),
        ("x' = tanh(200*(t - 70)) - tanh(200*(t - 70.5))", 1, 100, 2),  # a pulse that no coefficient foretells
        ("x' = 1/(1 + exp(-900*(t - 3))) - 1/(1 + exp(-900*(t - 3.1)))", 1, 10, 1.1),  # with exp(2700) on the way
        (
            "x' = exp(-1/(1e-300 + (t - 1)^2))",
            1,
            2,
            1 + 2 * float(mpmath.quad(lambda u: mpmath.exp(-1 / u**2), [0, 1])),
        ),
    ],
)
def test_where_the_series_misleads(equations, start, t_end, exact):
    ds = taylor(Model(equations, initial=[start]), t_end=t_end, rtol=1e-8)
    assert ds.final.item() == pytest.approx(exact, rel=1e-6) and ds.steps < 2000


def test_a_power_of_a_state_that_stays_at_zero_costs_no_steps():
    model = Model("x' = -x^2.5*y - sqrt(x)\ny' = 1 - y + x^1.5", initial=[0, 3])
    ds = taylor(model, t_end=5)
    assert ds.final.values == pytest.approx([0, 1 + 2 * np.exp(-5)], rel=1e-6) and ds.steps < 20


def test_a_rare_population_that_booms_and_busts_within_a_step_is_seen():
    """Its logarithm is the parabola -100 + 20t - t², which one step would span exactly."""
    model = Model("x' = x*(20 - 2*t)\ny' = x", initial=[np.exp(-100), 1])
    assert taylor(model, t_end=1000).final.values[1] == pytest.approx(1 + np.sqrt(np.pi), rel=1e-5)


@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_the_unit_of_time_does_not_matter(unit):
    model = Model("x' = w*v\nv' = -w*sin(x)", {"w": 1 / unit}, [2, 0])
    exact = scipy_solution(lambda t, y: [y[1], -np.sin(y[0])], 30, [2, 0]).y[:, -1]
    ds = taylor(model, t_end=30 * unit, rtol=1e-12)
    assert ds.final.values == pytest.approx(exact, rel=1e-9) and ds.steps < 150


def test_a_step_may_hold_several_peaks_of_a_small_oscillation():
    model = Model("x' = v - 1000\nv' = 1000 - x", initial=[1000.02, 1000])
    peaks = taylor(model, t_end=150, transient=2, record=["peaks"]).peaks.sel(state="x").values
    assert np.isfinite(peaks).sum() == 23 and np.nanmax(abs(peaks - 1000.02)) < 5e-3


def test_a_family_with_products_inside_its_sums():
    equations = "x[i]' = i/n + sum(K*sin(x[j] - x[i])/(1 + x[j]^2) for j in 1..n) for i in 1..n"
    for n in (2, 12):

        def slopes(t, x, n=n):
            return np.arange(1, n + 1) / n + (0.3 * np.sin(x - x[:, None]) / (1 + x**2)).sum(axis=1)

        ds = taylor(Model(equations, {"n": n, "K": 0.3}, {"x": 0.5}), t_end=5, rtol=1e-10)
        assert ds.final.values == pytest.approx(scipy_solution(slopes, 5, [0.5] * n).y[:, -1], rel=1e-8)


def test_attractors_and_exponents():
    ds = taylor(Model.builtin("lorenz"), {"rho": [10, 28, 160]}, t_end=1000, record=["attractor", "lyapunov", "period"])
    assert words(ds.attractor) == ["equilibrium", "chaos", "cycle"]
    assert ds.lyapunov.values[1] == pytest.approx(0.9056, abs=0.05)  # Sprott, Chaos and Time-Series Analysis
    assert ds.period.values[2] == pytest.approx(1.1529, abs=1e-3)  # Sparrow, The Lorenz Equations


def test_a_long_oscillation_is_not_taken_for_stiffness():
    ds = integrate(Model("x' = v\nv' = -sin(x)", initial=[0.5, 0]), t_end=1e5, record=["stiff"])
    assert words(ds.status) == "ok" and not ds.stiff


@pytest.mark.parametrize(
    ("equations", "settings", "expected"),
    [
        ("x' = v\nv' = -sin(x)", {}, "taylor"),
        ("x' = v\nv' = -sin(x)", {"rtol": 1e-2}, "rk45"),
        ("x' = v\nv' = -sign(x)", {}, "rk45"),
        ("x' = v\nv' = -sign(x)", {"rtol": 1e-9}, "dop853"),
        ("x[i]' = sum(sin(x[j] - x[i]) for j in 1..n) for i in 1..n", {}, "dop853"),
    ],
)
def test_what_auto_chooses(equations, settings, expected):
    model = Model(equations, {"n": 30} if "n)" in equations else {})
    program = lower_for_integration(model._system, holds_modes=True).program
    assert method_for(sweep.Integration(1, **settings), program, has_tangent=False).method == expected


def test_a_series_that_diverges_is_never_summed():
    """A half-order reaction in a row of empty cells. The roots of minute values have huge coefficients."""
    row = "c[i]' = n^2*(if(i > 1, c[i-1], 1) - 2*c[i] + if(i < n, c[i+1], c[i])) - 2*sqrt(c[i]) for i in 1..n"
    model = Model(row, initial={"c": 0})
    ds = taylor(model, {"n": [8, 20]}, t_end=0.01, max_steps=20_000)
    assert not (ds.final > 1).any()
    with_atol = integrate(model, {"n": [8]}, t_end=5, atol=1e-12, record=["final"])
    assert with_atol.final.values[0, 0] == pytest.approx(0.8280449, rel=1e-5)  # LSODA, with the root smoothed at 1e-12


@pytest.mark.parametrize("start", [0, 1])
def test_auto_sees_the_pulses_of_a_steep_sigmoid_in_a_large_model(start):
    chain = [f"y{k}' = 0.01*({f'y{k - 1}' if k else 'x'} - y{k})" for k in range(8)]
    model = Model("\n".join(["x' = 1/(1 + exp(-(sin(t) - 0.9)/0.001)) - 0.1*x", *chain]), initial=[start] + [1] * 8)
    ds = integrate(model, t_end=60, record=["final"])
    exact = scipy_solution(lambda t, x: expit((np.sin(t) - 0.9) / 0.001) - 0.1 * x, 60, [start], max_step=0.03)
    assert ds.final[0] == pytest.approx(exact.y[0, -1], rel=1e-5) and ds.steps < 3000
