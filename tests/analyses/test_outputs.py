"""The setting `outputs`, against closed forms."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sweep
from problems import integrate, scipy_solution, words
from sweep.running import plan
from sweep.study.space import Space

EVERYTHING = ["final", "minimum", "maximum", "mean", "maximum_time", "trajectory"]
SIR = sweep.Model(
    "incidence = beta*S*I\nR0 = beta/g\nS' = m - incidence - m*S\nI' = incidence - g*I",
    {"g": 0.2, "m": 0},
    [0.99, 0.01],
)


@pytest.mark.parametrize("settings", [{}, {"method": "rosenbrock"}, {"rtol": 1e-9}, {"step": 0.05}], ids=str)
def test_the_incidence_of_an_epidemic_is_recorded_like_a_state(settings):
    outputs, times = ["incidence", "R0", "I", "g"], [0, 7.7, 100]
    ds = integrate(
        SIR, {"beta": [0.5]}, t_end=100, transient=0, record=EVERYTHING, times=times, outputs=outputs, **settings
    )
    ds, t = ds.squeeze(), np.linspace(0, 100, 200001)
    solution = scipy_solution(lambda t, y: [-0.5 * y[0] * y[1], (0.5 * y[0] - 0.2) * y[1]], 100, [0.99, 0.01]).sol
    incidence, own = 0.5 * solution(t).prod(axis=0), ds.sel(output="incidence")
    assert_allclose(own.output_trajectory, 0.5 * solution(times).prod(axis=0), rtol=5e-5)
    assert_allclose([own.output_final, own.output_minimum], incidence[-1], rtol=5e-5)
    assert_allclose(own.output_maximum, incidence.max(), rtol=1e-5)
    assert_allclose(own.output_maximum_time, t[incidence.argmax()], rtol=2e-4)
    assert_allclose(own.output_mean, (0.99 - solution(100)[0]) / 100, rtol=1e-5)
    assert_allclose(ds.output_mean.sel(output=["R0", "g"]), [2.5, 0.2], rtol=1e-12)
    for name in EVERYTHING:
        assert_allclose(ds[f"output_{name}"].sel(output="I"), ds[name].sel(state="I"), rtol=1e-5)


def test_an_output_may_vary_much_faster_than_any_state():
    model = sweep.Model("x' = 1\nwave = sin(40*x)\npulse = if(abs(x - 7) < 1e-5, 3, 0)", initial=0)
    ds = integrate(model, t_end=10, outputs=["wave", "pulse"])
    assert_allclose(ds.output_maximum, [1, 3], rtol=1e-6)
    assert_allclose(ds.output_minimum, [-1, 0], rtol=1e-6)
    assert_allclose(ds.output_mean, [(np.cos(200) - np.cos(400)) / 200, 1.2e-5], rtol=1e-4)


def test_an_output_without_a_value_is_nan_and_harms_no_other():
    ds = integrate(sweep.Model("x' = -1\nroot = sqrt(x)\ntwice = 2*x", initial=1), t_end=1.5, outputs=["root", "twice"])
    assert words(ds.status) == "ok"
    assert_allclose([ds.output_final, ds.output_maximum, ds.output_mean], [[np.nan, x] for x in (-1, 0.5, -0.25)])


def test_outputs_jump_with_the_events():
    model = sweep.Model("A' = -A\nC = A/V\nevery 1: A = A + 1\nat t = 2.5: V = 2*V", {"V": 2}, 0)
    ds = integrate(model, t_end=3, transient=0, outputs="C", record=EVERYTHING, times=[1, 2.5]).squeeze()
    second = 1 + np.exp(-1)
    assert_allclose(ds.output_trajectory, [0.5, second * np.exp(-0.5) / 4], rtol=1e-5)
    assert_allclose([ds.output_maximum, ds.output_maximum_time], [second / 2, 2], rtol=1e-5)
    assert_allclose(ds.output_final, (1 + second / np.e) / 4, rtol=1e-5)


def test_outputs_at_equilibria():
    analysis = sweep.Stability(outputs=["incidence", "R0"], record=["kind"])
    ds = sweep.run(SIR.with_values({"m": 0.1}), {"beta": [0.1, 0.5]}, analysis)
    assert_allclose(ds.output_equilibrium.sel(beta=0.5).dropna("equilibrium"), [[0, 2.5], [0.06, 2.5]], atol=1e-15)
    assert_array_equal(np.isnan(ds.output_equilibrium[..., 1]), sweep.labels(ds.kind) == "absent")


def test_a_family_stands_for_its_members_at_each_size_and_two_analyses_share_the_dimension():
    model = sweep.Model("x[i]' = i - x[i] for i in 1..n\nflux[i] = c*x[i] for i in 2..n\nlate = t", {"c": 3}, 0)
    analyses = [sweep.Stability(outputs=["flux"]), sweep.Integration(1, outputs=["x[3]", "late"])]
    ds = sweep.run(model, {"n": [1, 2, 3]}, analyses)
    nan, risen = np.nan, 1 - np.exp(-1)
    assert ds.output.values.tolist() == ["flux[2]", "flux[3]", "x[3]", "late"]
    assert_allclose(ds.output_equilibrium[:, 0], [[nan] * 4, [6, nan, nan, nan], [6, 9, 3, nan]])
    assert_allclose(ds.output_final[2], [6 * risen, 9 * risen, 3 * risen, 1], rtol=1e-5)
    assert_allclose(ds.output_final[0], [nan, nan, nan, 1])
    assert b"sympy" not in pickle.dumps(plan(Space(model, {"n": [1, 2]}), sweep.Integration(1, outputs=["flux"])))


def test_a_parameter_that_only_an_output_uses_can_be_swept():
    model = sweep.Model("A' = -A\nC = A/V\nspare = 1", initial=1)
    ds = integrate(model, {"V": [2, 4]}, t_end=1, outputs=["C"])
    assert_allclose(ds.output_final[:, 0], np.exp(-1) / ds.V, rtol=1e-5)
    with pytest.warns(UserWarning, match="'spare' is swept, but no equation or output uses it"):
        integrate(model, {"V": [2], "spare": [1]}, t_end=1, outputs=["C"])


@pytest.mark.parametrize(
    ("analysis", "message"),
    [
        (lambda: sweep.Integration(1, outputs=["totl"]), "integration.outputs: .* 'totl'. Did you mean 'total'"),
        (lambda: sweep.Integration(1, outputs=["x + 1"]), "give it a name in the equations"),
        (lambda: sweep.Integration(1, outputs=["x[2]"]), r"no member x\[2\]"),
        (lambda: sweep.Integration(1, outputs=["f"]), "'f' is a function"),
        (lambda: sweep.Integration(1, outputs=["y"]), "'w' has no value"),
        (lambda: sweep.Integration(1, outputs=[1]), "expected a list of names"),
        (lambda: sweep.Integration(1, outputs=["x"] * 5001), "the limit is 5,000"),
        (lambda: sweep.Integration(1, outputs=["x"], record=["stiff"]), "add to record one of final"),
        (lambda: sweep.Integration(1, record=["output_mean"]), "needs the setting outputs"),
        (lambda: sweep.Stability(outputs=["late"]), "stability.outputs: 'late' depends on the time"),
    ],
)
def test_mistakes_are_named(analysis, message):
    model = sweep.Model("x' = -x\ntotal = 2*x\nlate = t*x\nf(u) = u\ny[i] = w*x for i in 1..2", initial=1)
    with pytest.raises(sweep.InputError, match=message):
        sweep.run(model, None, analysis())
