"""A model's values, and the structure that is recognised in it."""

import pickle

import numpy as np
import pytest

import sweep
from sweep import InputError, Model, library
from sweep.model.structure.lotka_volterra import lotka_volterra_terms
from sweep.model.structure.populations import rates

FAMILY = "x[i]' = a[i]*x[i] + b for i in 1..n"


def test_a_members_own_value_outranks_one_number_for_its_family():
    model = Model(FAMILY, {"a[2]": 5, "a": 1, "b": 0, "n": 3}, {"x": 1, "x[1]": 2})
    assert model.slope([1, 1, 1]).tolist() == [1, 5, 1]
    assert model.with_values({"a": 2}).slope([1, 1, 1]).tolist() == [2, 5, 2]
    assert model.with_values({"a[3]": 7, "a": [2, 3, 4]}).slope([1, 1, 1]).tolist() == [2, 3, 7]
    assert model.with_values({"x": 3}).initial == {"x": 3, "x[1]": 2}
    assert model.parameters["a[2]"] == 5


def test_a_model_survives_pickling_and_its_repr():
    model = Model(FAMILY, {"a": [1, 2], "b": 0.1, "n": 2}, [3, 4])
    for other in (pickle.loads(pickle.dumps(model)), eval(repr(model))):
        assert (other.equations, other.parameters, other.initial) == (FAMILY, model.parameters, {"x": [3, 4]})


@pytest.mark.parametrize("name", library.names("models"))
def test_every_built_in_model_is_complete(name):
    model = Model.builtin(name)
    assert all(np.isfinite(block).all() for block in model._batch(1).initial())


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Model.builtin("omnivore"), "Did you mean 'omnivory'"),
        (lambda: Model.builtin("omnivory", {"a211": 1}), "Did you mean 'a21'"),
        (lambda: Model.builtin("omnivory", {"x": 1}), "is a state"),
        (lambda: Model.builtin("omnivory", initial=[1, 2]), "expected 3 values"),
        (lambda: Model.builtin("omnivory", {"d1": np.nan}), "parameters.d1.*NaN"),
        (lambda: Model.builtin("omnivory", {"d1": [1]}), "expected one number"),
        (lambda: Model.builtin("omnivory", {"d1[1]": 1}), "no subscript"),
        (lambda: Model.builtin("omnivory").with_values({"[1]": 1}), "no parameter or state"),
        (lambda: Model("x' = a\na = 2*x", {"a": 2}), "defined in the equations"),
        (lambda: Model("x' = a1", {"a1": 1, "a₁": 2}), "given twice"),
        (lambda: Model("x' = 1", initial={"y": 1}), "no state 'y'"),
        (lambda: Model("x' = 1").slope([1, 2]), "last axis"),
        (lambda: Model(np.exp), "from_function"),
        (lambda: Model.lotka_volterra([1, 2], np.eye(3)), "expected 2 rows of 2"),
        (lambda: sweep.run(Model("x' = 1"), analyses=sweep.Integration(1)), "'x' has no initial value"),
        (lambda: sweep.run(Model("x[i]' = 1 for i in 1..3", None, {"x": [1]}), None, sweep.Integration(1)), "3 memb"),
        (lambda: sweep.run(Model("x[i]' = 1 for i in 2..2", None, {"x": [1, 2]}), None, sweep.Integration(1)), "2 ini"),
    ],
)
def test_wrong_values_are_explained(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


@pytest.mark.parametrize(
    "slope",
    [
        "r*x*(1 - x/K) - a*x*y",
        "r*x - r*x^2/K - y*a*x",
        "x*growth - loss(x)",
        "(r*K*x - r*x**2 - a*K*x*y)/K",
        "-(x - K)*x*r/K - a*(x + 1)*y + a*y",
        "x*(r*(1 - x/K) - a*y)*(1 + y)/(1 + y)",
        "r*K/4 - r*(x - K/2)^2/K - a*x*y",
        "x*(r*(K^2 - x^2)/(K*(K + x)) - exp(log(a))*y)",
        "if(r > 0, r*x*(1 - x/K), 0) - a*x*y",
    ],
)
def test_lotka_volterra_is_recognised_however_it_is_typed(slope):
    text = f"x' = {slope}\ny' = x*y - y\ngrowth = r*(1 - x/K)\nloss(u) = a*u*y"
    ds = sweep.run(Model(text, {"r": 2, "K": 4, "a": 0.5}), analyses=sweep.Stability())
    assert sweep.labels(ds.search) == "complete"
    np.testing.assert_allclose(ds.position.sel(equilibrium="interior"), [1, 3])


def test_a_coefficient_beyond_float64_is_a_failed_point():
    ds = sweep.run(Model("x' = 1e200*x*(1e200*x + 1 - y)\ny' = x*y - y"), analyses=sweep.Stability())
    assert sweep.labels(ds.search) != "complete"


def test_a_state_that_cancels_is_no_factor():
    ds = sweep.run(Model("x' = x*(a/x - 1)", {"a": -1}, 1), analyses=sweep.Integration(t_end=2, record="final"))
    assert ds.final.item() == pytest.approx(2 * np.exp(-2) - 1, rel=1e-4)


@pytest.mark.parametrize(
    ("slope", "is_population"),
    [
        *((slope, True) for slope in ["x*y/(1 + x)", "x^3", "x^1.5", "x*sin(t)", "min(x, x*y)", "if(y > 1, x, 0)"]),
        *((slope, False) for slope in ["1 - x", "y", "sqrt(x)", "x/(x + x*y)", "x^a", "min(x, 1)", "x*y + 1e-30"]),
        *((slope, True) for slope in ["x*log(a/x)", "x*(1 - (x/2)^a)", "x/(1 + (a/x)^2)", "x*y/(x + y)"]),
        *((slope, False) for slope in ["x*(a/x^0.5 - 1)", "x*(a/x - y^2)", "-x/abs(x)", "x*(1 + x^-1.5)"]),
        *((slope, False) for slope in ["x*(1/x^a - 1)", "x/(y*x^a + x)", "x/(2*x)^a"]),
        *((slope, True) for slope in ["x/(1 + x^a)", "x*y/(x^a + y)"]),
    ],
)
def test_other_models_are_not_lotka_volterra(slope, is_population):
    system = Model(f"x' = {slope}\ny' = -y")._system
    assert lotka_volterra_terms(system) is None
    assert rates(system)[0].is_population == is_population
