"""Quotients that read 0/0, as books print them, against mpmath's evaluation of the same text in many digits."""

from functools import cache

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.special import exprel

import sweep
from kernels.expressions import in_arrays, in_mpmath
from stability_oracle import words
from sweep.comparison.slope import slope_of
from sweep.model.numeric.binding import bind
from sweep.model.numeric.scope import ARRAYS
from sweep_kernels.arithmetic.ball import Balls
from sweep_kernels.arithmetic.dual import Duals

VALUES = {"a": 0.25, "h": -40.0, "k": 8.0, "z": 2.0, "F": 96.5, "R": 8.25, "T": 310.0}
QUOTIENTS = {  # each with the V at which it reads 0/0
    "0.1*(V+40)/(1-exp(-(V+40)/10))": -40,
    "(2.5-0.1*V)/(exp(2.5-0.1*V)-1)": 25,
    "0.01*(10-V)/(exp((10-V)/10)-1)": 10,
    "(0.1*V+4)/(1-exp(-0.1*V-4))": -40,
    "(-40-V)/(exp(2.5-0.1*(V+65))-1)": -40,
    "a*(V-h)/(1-exp(-(V-h)/k))": -40,
    "(a*V-a*h)/(k-k*exp(h/k-V/k))": -40,
    "z^2*F^2*V/(R*T)*(a-k*exp(-z*F*V/(R*T)))/(1-exp(-z*F*V/(R*T)))": 0,
    "(a*V-k*V*exp(-V/k))/(1-exp(-V/k))": 0,
    "V*(a/(1-exp(-V/k))+z/(1-exp(V/k))+1)": 0,
    "V*(a*exp(V/k)-z*exp(-V/k))/(exp(V/k)-exp(-V/k))": 0,
    "(V-h)/(exp(V/k)-exp(h/k))": -40,
    "(V+40)/(1-exp(-4)*exp(-V/10))": -40,
    "(V+40)/(1-1/exp((V+40)/10))": -40,
    "V/(1-exp(-V/k)^2)": 0,
    "V/(1-10^(-V/k))": 0,
    "(1-exp(-a*V))/V": 0,
    "(1-exp(-a*V-z*V))/V": 0,
    "(1-exp(-a*V))/(1-exp(-z*V))": 0,
    "sin(V)/V": 0,
    "tan(a*V)/V": 0,
    "V/sinh(V)": 0,
    "(V/sinh(a*V))^2": 0,
    "V/tanh(V)": 0,
    "log(1+a*V)/V": 0,
    "(V-k)/log(V/k)": 8,
}
OFFSETS = np.array([0, 2.0**-44, -(2.0**-30), 2.0**-12, -0.125, 0.96875, -1, 1.03125, 3.5])


@cache
def exact(text, v):
    """Give the value and three derivatives, a little to the side of v."""
    names = {name: getattr(mpmath, name) for name in ("exp", "log", "sin", "tan", "sinh", "tanh")}
    with mpmath.workdps(150):
        names |= {name: mpmath.mpf(value) for name, value in VALUES.items()} | {"tenth": mpmath.mpf("0.1")}
        code = compile(text.replace("^", "**").replace("0.1", "tenth"), "", "eval")
        beside = mpmath.mpf(v) + mpmath.mpf(10) ** -30
        return [float(mpmath.diff(lambda V: eval(code, names | {"V": V}), beside, n, h=1e-22)) for n in range(4)]


def model_of(equations, text, **others):
    return sweep.Model(equations, {name: value for name, value in VALUES.items() if name in text} | others)


@pytest.mark.parametrize("text", QUOTIENTS)
def test_in_numpy_with_the_variable_as_a_state_or_a_parameter(text):
    points = QUOTIENTS[text] + OFFSETS
    expected = np.array([exact(text, v)[0] for v in points])
    moving = model_of(f"rate(V) = {text}\nV' = rate(V)", text)._batch(len(points))
    clamped = model_of(f"m' = {text}*(1 - m)", text, V=0)._batch(len(points)).with_value(("V", ()), points)
    for batch, x in ((moving, points[None]), (clamped, np.zeros((1, len(points))))):
        assert_allclose(batch.slopes(x)[0], expected, rtol=4e-15)
        ball = batch.slopes_with_error(x)
        assert (abs(ball.value - expected) <= ball.radius).all() and (ball.radius < 1e-12 * abs(expected)).all()
        assert slope_of(batch.take([0]))(0, x[:, 0]) == pytest.approx(expected[0], rel=4e-15)


def test_three_derivatives_in_a_kernel():
    lines = [f"v{j}' = {text.replace('V', f'v{j}')}" for j, text in enumerate(QUOTIENTS)]
    x = np.add.outer(OFFSETS, list(QUOTIENTS.values()))
    field, ones = bind(sweep.Model("\n".join(lines), VALUES)._batch(len(x))), np.ones(x.shape)
    rates, jacobian = field.rates(x)
    found = [rates, np.einsum("pii->pi", jacobian), *field.multilinear_forms(x, ones, ones, ones)]
    for j, text in enumerate(QUOTIENTS):
        expected = np.array([exact(text, v) for v in x[:, j]]).T
        for order, (values, true) in enumerate(zip(found, expected, strict=True)):
            assert_allclose(values[:, j], true, rtol=0, atol=(4e-15, 1e-14, 1e-13, 1e-12)[order] * abs(true).max())


@pytest.mark.parametrize("name", ["exprel", "bernoulli", "sinc"])
def test_error_bounds_of_three_derivatives_at_zero_and_where_the_series_ends(name):
    x = np.array([0, 1e-300, 1e-9, -0.5, 1, -1, 1 - 2**-53, 1 + 2**-52, 30, -30])
    inputs = np.zeros((2, 16, len(x)))
    inputs[0, 0], inputs[0, 1], inputs[0, [2, 4, 8]] = x, 1e-15, 1
    (parts,) = in_arrays(Duals(Duals(Duals(Balls(ARRAYS)))), [(name, "x")], inputs)
    for order, row in enumerate((0, 2, 6, 14)):
        with mpmath.workdps(100):
            true = [float(mpmath.diff(in_mpmath(name), mpmath.mpf(v), order, h=1e-15)) for v in x]
        assert (abs(parts[row] - true) <= parts[row + 1] + 1e-28).all()
        assert (parts[row + 1] < 1e-11 * (1 + np.abs(true))).all()


@pytest.mark.parametrize(
    "text",
    [
        *("sin(V)/V^2", "V/(1-exp(-V))^2", "(V+1)/(1-exp(-V))", "V/(sin(V)*sinh(V))", "1/sinh(V)"),
        *("V*(1/(1-exp(-V))^2+1)", "4*V/(exp(V)-exp(-V))^2"),
    ],
)
def test_a_pole_stays_a_pole(text):
    points = np.array([[0, 1e-9]])
    at, near = sweep.Model(f"V' = {text}")._batch(2).slopes(points)[0]
    assert not np.isfinite(at) and near == pytest.approx(1e9)


def test_a_rate_that_is_swept_through_zero():
    k = np.array([0, 1e-20, 0.5])
    model = sweep.Model("x' = (1 - exp(-k*x))/k\ny' = (1 - exp(-k*y))/(1 - exp(-k))", {"k": 1})
    batch = model._batch(3).with_value(("k", ()), k)
    expected = 3 * exprel(-3 * k) / [np.ones(3), exprel(-k)]
    assert_allclose(batch.slopes(np.full((2, 3), 3.0)), expected, rtol=2e-15)
    assert_allclose(bind(batch).rates(np.full((3, 2), 3.0))[0].T, expected, rtol=2e-15)


def test_a_rate_of_zero_brings_no_distant_equilibrium():
    """At k = 0 this is x' = 1 - x. For any k > 0 there is a second root, near -1.26/k."""
    ds = sweep.run(sweep.Model("real x\nx' = (1 - exp(-k*x))/k - 2*x + 1", {"k": 0}), None, sweep.Stability())
    assert ds.position.dropna("equilibrium").values.tolist() == [[pytest.approx(1)]]
    assert words(ds.search) == "complete"


@pytest.mark.parametrize(
    "divisor", ["1 - exp(-x)", "1 - exp(-4)*exp(4 - x)", "(exp(a + z + x) - exp(a + z))/exp(a + z)"]
)
def test_a_factor_that_cancels_makes_no_equilibrium_at_zero(divisor):
    model = model_of(f"x' = x/({divisor}) - 2*x", divisor)
    assert model.slope([0.0]) == pytest.approx([1])
    assert (sweep.run(model, None, sweep.Stability()).position.dropna("equilibrium") > 0.4).values.tolist() == [[True]]


def test_a_singular_voltage_is_no_barrier():
    """The flux has the factor V, yet it carries V through 0 to the Nernst potential."""
    text = "V[i]' = -c*V[i]*(2*c - exp(-V[i]))/(1 - exp(-V[i])) for i in 1..n\nc' = 1 - c"
    model = sweep.Model(text, {"n": 1}, initial={"V": 1, "c": 1})
    ds = sweep.run(model, None, [sweep.Integration(t_end=40), sweep.Stability()])
    assert_allclose([ds.final, ds.position[0]], [[-np.log(2), 1]] * 2, rtol=1e-5)


def test_families_of_states_and_of_clamped_voltages():
    text = (
        "alpha(u) = u/(1 - exp(-u))\nv[i]' = alpha(v[i] - i) + sum(alpha(c[j] + 40)*v[j] for j in 1..n) for i in 1..n"
    )
    model, v = sweep.Model(text, {"n": 3, "c": [-40, -39, -40]}), np.array([1, 2, 3.5])
    expected = 1 / exprel([1, 2, 3] - v) + v @ (1 / exprel([0, -1, 0]))
    assert_allclose([model.slope(v), model._batch(1).slopes(v[:, None])[:, 0]], [expected] * 2, rtol=2e-15)


def test_a_neuron_that_starts_at_the_singular_voltages():
    text = """
        V' = 10 - 120*m^3*h*(V - 50) - 36*n^4*(V + 77) - 0.3*(V + 54.4)
        m' = 0.1*(V + 40)/(1 - exp(-(V + 40)/10))*(1 - m) - 4*exp(-(V + 65)/18)*m
        h' = 0.07*exp(-(V + 65)/20)*(1 - h) - h/(1 + exp(-(V + 35)/10))
        n' = 0.01*(V + 55)/(1 - exp(-(V + 55)/10))*(1 - n) - 0.125*exp(-(V + 65)/80)*n
    """

    def slope(t, y):
        V, m, h, n = y
        return [
            10 - 120 * m**3 * h * (V - 50) - 36 * n**4 * (V + 77) - 0.3 * (V + 54.4),
            (1 - m) / exprel(-(V + 40) / 10) - 4 * np.exp(-(V + 65) / 18) * m,
            0.07 * np.exp(-(V + 65) / 20) * (1 - h) - h / (1 + np.exp(-(V + 35) / 10)),
            0.1 * (1 - n) / exprel(-(V + 55) / 10) - 0.125 * np.exp(-(V + 65) / 80) * n,
        ]

    model = sweep.Model(text, initial={"m": 0.05, "h": 0.6, "n": 0.32})
    ds = sweep.run(model, {"V": [-55, -40]}, [sweep.Integration(t_end=10, rtol=1e-9), sweep.Stability()])
    ends = [solve_ivp(slope, (0, 10), [V, 0.05, 0.6, 0.32], "DOP853", rtol=1e-11, atol=1e-13).y[:, -1] for V in ds.V]
    assert_allclose(ds.final, ends, rtol=1e-6)
    assert set(words(ds.search)) == {"complete"}
