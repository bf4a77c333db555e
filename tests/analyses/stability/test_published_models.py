"""The published models: their equilibria and labels against formulas and reference values."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sweep
from stability_oracle import words

EIGENVALUES = sweep.Stability(record=[*sweep.Stability().record, "eigenvalue_real", "eigenvalue_imag"])
INTERIOR = sweep.Stability("interior")
OMNIVORY = ("d1", "d2", "a21", "a22", "a23", "a31", "a32", "a33")


def run(name, grid=None, analysis=EIGENVALUES, **parameters):
    return sweep.run(sweep.Model.builtin(name, parameters), grid, analysis)


def omnivory(values, grid=None):
    return run("omnivory", grid, **dict(zip(OMNIVORY, values, strict=True)))


def spectrum(one):
    return one.eigenvalue_real.values + 1j * one.eigenvalue_imag.values


def test_predator_prey_has_a_saddle_and_a_center():
    ds = run("predator_prey")
    assert words(ds.kind).tolist() == ["saddle", "absent", "absent", "center"]
    assert words(ds.routh_hurwitz).tolist() == ["unstable", "absent", "absent", "marginal"]
    assert (words(ds.regime), words(ds.search), ds.stable_count) == ("none", "complete", 0)
    assert_allclose(spectrum(ds.sel(equilibrium="origin")), [1, -0.75])
    center = ds.sel(equilibrium="interior")
    assert_allclose(center.position, [3, 2])
    assert_allclose(spectrum(center), [0.5j * 3**0.5, -0.5j * 3**0.5])
    assert center.resilience == 0 and (center.eigenvalue_real == 0).all()
    assert 2 * np.pi / center.eigenvalue_imag[0].item() == pytest.approx(7.2551974569, rel=1e-10)


def test_food_chain_has_no_consumers_without_their_food():
    ranges = {name: {"from": 0.01, "to": 10, "scale": "log"} for name in "abcdefghij"}
    ds = sweep.run(sweep.Model.builtin("food_chain"), samples={"count": 512, "seed": 1, "ranges": ranges})
    assert (words(ds.kind.sel(equilibrium=["y", "z", "y+z", "x+z"])) == "absent").all()
    assert_allclose(ds.position.sel(equilibrium="x", state="x"), ds.a / ds.b)
    assert set(words(ds.regime)) == {"x", "x+y", "interior"}


def test_food_chain_without_self_limitation_has_a_line_of_equilibria_or_none():
    a = 0.3 * 0.7 / 0.9  # a/c = h/i, but for rounding
    ds = run("food_chain", {"a": [a * (1 - 1e-9), a, 2 * a]}, b=0, f=0, j=0, c=0.3, h=0.7, i=0.9, d=0.2, e=0.6, g=1.1)
    interior = ds.sel(equilibrium="interior")
    assert words(ds.search).tolist() == ["complete", "degenerate", "complete"]
    assert words(interior.kind).tolist() == ["absent", "non_hyperbolic", "absent"]
    x, y, z = interior.position.values[1]
    assert_allclose([y, 0.6 * x - 1.1 * z], [0.7 / 0.9, 0.2])
    assert 0 < z < 100


def test_logistic_web_has_eight_equilibria():
    ds = run("logistic_web")
    boundary = [(0, 0, 0), (6, 0, 0), (0, 2, 0), (0, 0, 0.083333), (0.04878, 2.97561, 0), (3.83333, 0, 0.72222)]
    assert_allclose(ds.position, [*boundary, (0, 0.125, 0.09375), (0.351406, 2.321285, 0.335341)], rtol=2e-5)
    assert words(ds.routh_hurwitz).tolist() == ["unstable"] * 7 + ["stable"]
    assert_allclose(spectrum(ds.sel(equilibrium="x")), [12.2, 1.3, -3])


def test_logistic_web_errata():
    assert_allclose(run("logistic_web", h=0.01).position[-1], [0.16995, 2.71362, 0.13427], atol=1e-5)
    assert words(run("logistic_web", a=0.1, d=0.1).regime) == "z"


def test_logistic_web_theorems_hold_to_their_thresholds():
    steps = np.array([-1e-3, -1e-12, 0, 1e-12, 1e-3])
    expected = ["stable", "stable", "marginal", "unstable", "unstable"]
    assert words(run("logistic_web", {"a": 0.265625 + steps}).routh_hurwitz.sel(equilibrium="y+z")).tolist() == expected
    threshold = 2 * 13 / 18 - 0.1 * 23 / 6  # e*z - f*x
    ds = run("logistic_web", {"d": threshold + steps}, f=0.1)
    assert words(ds.routh_hurwitz.sel(equilibrium="x+z")).tolist() == expected


@pytest.mark.parametrize(
    ("values", "regime", "position"),
    [
        ((0.05, 0.09, 0.01, 0.15, 0.09, 0.02, 0.1, 0.08), "x", (1, 0, 0)),
        ((0.2, 0.09, 0.3, 0.15, 0.09, 0.18, 0.1, 0.08), "x+z", (0.653846, 0, 0.346154)),
        ((0.09, 0.2, 0.18, 0.12, 0.09, 0.18, 0.1, 0.08), "x+y", (0.7, 0.3, 0)),
        ((0.05, 0.09, 0.3, 0.15, 0.09, 0.18, 0.1, 0.08), "interior", (0.412587, 0.348485, 0.238928)),
    ],
)
def test_omnivory_figures(values, regime, position):
    ds = omnivory(values)
    assert (words(ds.regime), ds.stable_count) == (regime, 1)
    assert_allclose(ds.position.sel(equilibrium=regime), position, atol=1e-6)


def test_omnivory_coexistence_can_be_unstable():
    values = (0.5, 1, 4, 0.05, 1, 0.1, 4, 0.05)
    one = omnivory(values).sel(equilibrium="interior")
    assert (words(one.kind), words(one.regime)) == ("saddle_focus", "none")
    assert_allclose(one.position, [0.252518, 0.249907, 0.497576], atol=1e-6)
    assert_allclose(spectrum(one), [0.173148 + 0.981048j, 0.173148 - 0.981048j, -0.636187], atol=1e-6)
    around_hopf = omnivory(values, {"a32": [1.47139420696, 1.47139420698]})
    assert words(around_hopf.kind.sel(equilibrium="interior")).tolist() == ["stable_focus", "saddle_focus"]

    bistable = omnivory((0.1, 1, 1, 0.05, 4, 4, 0.1, 0.05))
    assert (words(bistable.kind)[-1], words(bistable.regime), bistable.stable_count) == ("saddle_focus", "several", 2)


def test_omnivory_coefficient_of_d1_in_y():
    y = run("omnivory", {"d1": [0.05, 0.06]}).position.sel(equilibrium="interior", state="y").values
    determinant = np.linalg.det([[-1, -1, -1], [0.3, -0.15, -0.09], [0.18, 0.1, -0.08]])
    assert (y[1] - y[0]) / 0.01 == pytest.approx((0.18 + 0.08) / determinant)  # a31 + a33


def test_shared_resource_resilience():
    table = {1: 1.0103519664e-2, 2: 5.2661204979e-5, 5: 6.1651536881e-6, 10: 1.1892292144e-6, 20: 2.3709442102e-7}
    table[100] = 8.4433432911e-9
    ds = run("shared_resource", {"n": list(table)}, INTERIOR).squeeze("equilibrium")
    assert_allclose(ds.resilience, list(table.values()), rtol=1e-6)
    assert set(words(ds.kind)) == {"stable_focus"} and set(words(ds.regime)) == {"interior"}
    assert words(ds.routh_hurwitz).tolist() == ["stable"] * 5 + ["undecided"]


def test_shared_resource_equilibrium_and_its_two_conditions():
    random, n = np.random.default_rng(1), 7
    lam, e, Lam, E, M = random.uniform(0.2, 1, (5, n))
    grid = {"r": np.geomspace(2, 60, 12), "K": np.geomspace(0.5, 30, 12)}
    ds = run("shared_resource", grid, INTERIOR, n=n, lam=lam, e=e, Lam=Lam, E=E, M=M).squeeze("equilibrium")

    r, K = np.meshgrid(*grid.values(), indexing="ij")
    m, y = 0.1 + 0.4 * np.arange(n) / n, M / (E * Lam)
    x = (K * (1 - lam @ y / r))[..., None]
    third, fourth = r > lam @ y, (x > m / (e * lam)).all(axis=-1)
    assert (~third).any() and (third & ~fourth).any() and fourth.any()
    expected = np.concatenate([x, y + 0 * x, (e * lam * x - m) / Lam], axis=-1)
    assert_allclose(ds.position, np.where((third & fourth)[..., None], expected, np.nan), rtol=1e-10)
    assert (words(ds.routh_hurwitz) == np.where(third & fourth, "stable", "absent")).all()


def test_shared_resource_is_feasible_up_to_225_chains():
    ds = run("shared_resource", {"n": [225, 226]}, INTERIOR).squeeze("equilibrium")
    assert words(ds.kind).tolist() == ["stable_focus", "absent"]
    assert ds.position.sel(n=225, state="x") == pytest.approx(1, rel=1e-10)


def test_identical_chains_are_a_center():
    ds = run("shared_resource", {"n": [1, 2, 3, 5, 8, 20, 30]}, INTERIOR, spread=0).squeeze("equilibrium")
    assert words(ds.kind).tolist() == ["stable_focus"] + ["center"] * 6
    assert words(ds.routh_hurwitz).tolist() == ["stable"] + ["marginal"] * 6
    assert (ds.resilience[1:] == 0).all() and (ds.stable_count[1:] == 0).all()


def test_routh_hurwitz_decides_81_states_by_default_and_stops_at_max_degree():
    assert words(run("shared_resource", analysis=INTERIOR, n=40).routh_hurwitz).tolist() == ["stable"]
    ds = run("shared_resource", {"n": [1, 4, 5, 8]}, sweep.Stability("interior", max_degree=9)).squeeze("equilibrium")
    assert words(ds.routh_hurwitz).tolist() == ["stable", "stable", "undecided", "undecided"]
    assert set(words(ds.kind)) == {"stable_focus"}


def test_every_slot_of_a_swept_size_matches_that_size_alone():
    swept = run("shared_resource", {"n": [1, 2]}, sweep.Stability()).sel(n=1)
    alone = run("shared_resource", analysis=sweep.Stability(), n=1)
    shared = swept.sel(equilibrium=alone.equilibrium, state=alone.state)
    assert_allclose(shared.position, alone.position)
    assert (words(swept.kind) != "absent").sum() == (words(alone.kind) != "absent").sum() == 4
    assert words(swept.regime) == "interior"
