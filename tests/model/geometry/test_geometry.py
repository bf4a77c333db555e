"""What is inferred about a model's states, and the statements that override it."""

import json
import math

import numpy as np
import pytest
from click.testing import CliRunner

import sweep
from problems import integrate, words
from sweep import InputError, Model
from sweep.cli import main
from sweep.model.geometry.description import describe
from sweep.study.space import Space

SEIR = "S' = mu - b*S*I - mu*S\nE' = b*S*I - (s + mu)*E\nI' = s*E - (g + mu)*I\nR' = g*I - mu*R"
SEIR_VALUES = {"mu": 0.01, "b": 2, "s": 0.5, "g": 0.3}
QUANTITIES, ZERO_SETS = "quantities, never negative", "stay at zero once zero"


def facts(equations, parameters=None, initial=None, grid=None):
    return describe(Space(Model(equations, parameters, initial), grid).geometry)


@pytest.mark.parametrize(
    ("equations", "parameters", "expected"),
    [
        (SEIR, SEIR_VALUES, "S, E, I, R"),
        ("x' = h + x - x^3", {"h": 0.1}, None),  # it stays positive, but nothing says that it must
        ("A' = v - A/(K + A)", {"v": 0.5, "K": 1}, "A"),
        ("A' = v - A/(K + A)", {"v": -0.5, "K": 1}, None),
        ("u' = 3/(1 + v^n) - u\nv' = 3/(1 + u^n) - v", {"n": 2.5}, "u, v"),
        ("A' = 1 - k*A*B - A\nB' = 2 - k*A*B - B", {"k": 5}, "A, B"),
        ("x' = y\ny' = -x - y", {}, None),
        ("S' = (1 - p) - b*S*I - S\nI' = b*S*I - I", {"p": 0.9, "b": 3}, "S, I"),
        ("S' = (1 - p) - b*S*I - S\nI' = b*S*I - I", {"p": 1.1, "b": 3}, "I"),
        ("E' = b*(1 - E - I - R)*I - E\nI' = E - I\nR' = I - w*R", {"b": 3, "w": 0.1}, "E, I, R"),
        ("S' = 2 - b*S*I - S + b*(2 - S - I)\nI' = b*S*I - 3*I", {"b": 3}, "S, I"),
        ("x' = 1 + (1 + a*cos(t))*y - x\ny' = y*(1 - x)", {"a": 0.5}, "x, y"),
        ("x' = -if(x > 0, 1, 0)\ny' = -y", {}, "x, y"),
        ("x' = r*x - x^3\nreal x", {"r": 1}, None),
        ("x' = 1 - x - y\ny' = 1 - y\nnonnegative x", {}, "x, y"),
        ("x[i]' = if(i > 1, x[i-1], 0) - x[i] for i in 1..n", {"n": 30}, "x"),
    ],
)
def test_which_states_are_quantities(equations, parameters, expected):
    assert facts(equations, parameters).get(QUANTITIES) == expected


def test_the_ranges_of_values_decide():
    assert facts("x' = r*x - x^3", {"r": 1}, grid={"x": [0, 1]})[QUANTITIES] == "x"
    assert QUANTITIES not in facts("x' = r*x - x^3", {"r": 1}, grid={"x": [-1, 1]})
    assert QUANTITIES not in facts("A' = v - A/(1 + A)", grid={"v": [-1, 1]})


def test_sets_that_stay_at_zero():
    assert facts(SEIR, SEIR_VALUES)[ZERO_SETS] == "E with I"
    assert facts("x' = 1 - exp(-x) - x*y\ny' = 1 - y")[ZERO_SETS] == "x"
    strains = "S' = 1 - S - S*(I + J)\nE' = S*I - E\nI' = E - I\nF' = S*J - F\nJ' = F - J"
    assert facts(strains)[ZERO_SETS] == "E with I, F with J"


@pytest.mark.parametrize(
    ("equations", "parameters", "grid", "expected"),
    [
        ("C' = L*R - C\nL' = C - L*R\nR' = C - L*R", {}, None, {"C + L", "C + R"}),
        ("A' = 2*B - 2*A^2\nB' = A^2 - B", {}, None, {"A + 2*B"}),
        ("S' = -X*S/(1 + S)/Y\nX' = X*S/(1 + S)", {}, {"Y": [0.2, 0.5]}, {"S + X/Y"}),
        ("S' = m*(S + I) - S*I + I - d*S\nI' = S*I - I - d*I", {"m": 0.1, "d": 0.1}, None, {"S + I"}),
        ("S' = m*(S + I) - S*I + I - d*S\nI' = S*I - I - d*I", {"m": 0.1, "d": 0.1000001}, None, None),
        ("x' = x*(y - (x*y + y)/(x + y))\ny' = y*(1 - (x*y + y)/(x + y))", {}, None, {"x + y"}),
        (
            "x[i]' = D*(sum(x[j] for j in 1..n) - n*x[i]) for i in 1..n",
            {"n": 3},
            {"D": [1, 2]},
            {"x[1] + x[2] + x[3] (for n = 3)"},
        ),
        (SEIR, SEIR_VALUES, None, None),
        (SEIR, SEIR_VALUES | {"mu": 0}, None, {"S + E + I + R"}),
    ],
)
def test_conserved_totals(equations, parameters, grid, expected):
    found = facts(equations, parameters, 0.5, grid).get("conserved")
    assert (found and set(found.split(", "))) == expected


def test_scales_change_with_the_units():
    equations = "R' = R*(1 - R/(5*u)) - R*C/v/(1 + R/u)\nC' = C*(R/u/(1 + R/u) - 0.3)"

    def scales(u, v):
        space = Space(Model(equations, {"u": u, "v": v}))
        return space.geometry.scales(space.shapes[0])

    np.testing.assert_allclose(scales(1e-12, 1e9), scales(1, 1) * [1e-12, 1e9], rtol=1e-5)
    assert (abs(np.log10(scales(1, 1))) < 1).all()


def test_a_literal_exponent_and_a_parameter_give_the_same_bits():
    equations = "P' = P*(1 - P) - H*P^{0}/(0.2 + P^{0})\nH' = H*(P^{0}/(0.2 + P^{0}) - 0.3)"
    analyses = [sweep.Stability(), sweep.Integration(t_end=50)]
    literal, named = (sweep.run(Model(equations.format(h), {"h": 2}, 0.5), None, analyses) for h in ("2", "h"))
    assert literal.equals(named)


# Statements


def test_initial_values_from_parameters():
    model = Model("S' = 0\nI' = 0\nS(0) = N - I(0)\nI(0) = I0", {"N": 100, "I0": 1})
    assert integrate(model, {"I0": [1, 5]}, t_end=1).final.values.tolist() == [[99, 1], [95, 5]]
    assert integrate(model, {"I": [2, 3]}, t_end=1).final.values.tolist() == [[98, 2], [97, 3]]
    assert integrate(model.with_values({"S": 7}), t_end=1).final.values.tolist() == [7, 1]
    assert integrate(Model("S' = 0\nS(0) = N", initial=3), t_end=1).final.item() == 3  # N is then not needed


@pytest.mark.parametrize("size", ["3", "n"])
def test_initial_values_of_a_family(size):
    model = Model(f"x[i]' = 0 for i in 1..{size}\nx(0) = 9\nx[i](0) = i^2 for i in 2..{size}", {"n": 3})
    assert integrate(model, t_end=1).final.values.tolist() == [9, 4, 9]
    assert integrate(model.with_values({"x[2]": 0.5}), t_end=1).final.values.tolist() == [9, 0.5, 9]


def test_a_named_number_can_be_changed_or_swept():
    model = Model("x' = b - k*x\nk = 0.5\nb = 8/3")
    assert model.parameters == {}
    for ds, expected in (
        (sweep.run(model), [16 / 3]),
        (sweep.run(model.with_values({"k": 2})), [4 / 3]),
        (sweep.run(model, {"k": [1, 4]}), [8 / 3, 2 / 3]),
        (sweep.run(model, samples={"b": [1, 2]}), [2, 4]),
    ):
        np.testing.assert_allclose(ds.position.isel(equilibrium=0).values.ravel(), expected, rtol=1e-14)


def test_a_named_number_may_be_a_size():
    model = Model("n = 2\nx[i]' = i - x[i] for i in 1..n")
    assert model.states == ["x[1]", "x[2]"]
    assert sweep.run(model, {"n": [1, 3]}).state.size == 3
    with pytest.raises(InputError, match="whole"):
        model.with_values({"n": 2.5})


def test_the_new_words_are_still_free_as_names():
    model = Model("real' = angle - real\nangle = constraint(nonnegative)\nconstraint(u) = 2*u", {"nonnegative": 3})
    assert model.slope([1]) == [5]


@pytest.mark.parametrize(
    ("equations", "message"),
    [
        ("x' = -x\nreal y", "no state 'y'"),
        ("x' = -x\nreal x\nnonnegative x", "already declared `real`"),
        ("x' = -x\nreal x x", "a comma"),
        ("x' = -x\nangle x", "no angle"),
        ("x' = -x\nk(0) = 1", "no state 'k'"),
        ("x' = -x\nx(0) = 1\nx(0) = 2", "twice"),
        ("x' = -x\ny' = -y\nx(0) = y(0)\ny(0) = x(0)", "depends on itself"),
        ("x' = -x\nx(0) = t", "time"),
        ("x' = x(0) - x", "give it a name"),
        ("x' = -x\ny' = -y\nconstraint x*y = 1", "linear"),
        ("x' = -x\ny' = -y\nconstraint x + y = 1", "do not keep"),
        ("x' = y - x\ny' = x - y\nconstraint x + y = 1\nconstraint x + y = 2", "contradict"),
    ],
)
def test_a_wrong_statement_is_explained_with_its_line(equations, message):
    with pytest.raises(InputError, match=message) as caught:
        sweep.run(Model(equations))
    assert caught.value.place


def test_values_that_contradict_a_statement_are_refused():
    with pytest.raises(InputError, match="negative initial value"):
        sweep.run(Model("x' = 1 - x\nnonnegative x"), {"x": [-1, 1]})
    with pytest.raises(InputError, match=r"at x = 0\.7 does not obey"):
        integrate(Model("x' = y - x\ny' = x - y\nconstraint x + y = 1", initial={"y": 0.5}), {"x": [0.5, 0.7]}, t_end=1)


# The domain of the search


def positions(ds):
    return ds.position.dropna("equilibrium").values


def test_no_equilibrium_lies_beyond_a_pole():
    ds = sweep.run(Model("A' = 1 - V*A/(0.5 + A)"), {"V": [0.5, 0.9, 2]})
    assert words(ds.regime) == ["none", "none", "interior"]

    # Goldbeter and Koshland's switch has a second root, past 1 + J for one of these and below -J for the other.
    switch = Model("x' = k*(1 - x)/(J + 1 - x) - x/(J + x)", {"J": 0.05})
    for k in (0.5, 2):
        b = 1 - k + 0.05 * (1 + k)
        expected = 2 * k * 0.05 / (b + math.sqrt(b * b - 4 * (1 - k) * k * 0.05))
        np.testing.assert_allclose(positions(sweep.run(switch.with_values({"k": k}))), [[expected]], rtol=1e-12)


def test_a_removable_singularity_hides_nothing():
    ds = sweep.run(Model("V' = 3 - V/(1 - exp(-V))", initial=-2))
    ((root,),) = positions(ds)
    assert root > 0 and root / (1 - math.exp(-root)) == pytest.approx(3, rel=1e-12)


def test_a_hidden_stable_state_is_warned_of():
    with pytest.warns(UserWarning, match="At 1 of 2 points, such as p = 4, the mirror image.*`real x`"):
        assert sweep.run(Model("x' = p*x - x^3"), {"p": [-1, 4]}).stable_count.values.tolist() == [1, 1]
    assert positions(sweep.run(Model("x' = 4*x - x^3\nreal x"))).ravel().tolist() == [0, -2, 2]
    assert positions(sweep.run(Model("x' = 4*x - x^3\nnonnegative x"))).ravel().tolist() == [0, 2]

    beyond = "x' = -x - 2 + 0.1/x"  # its roots are -1 ± sqrt(1.1)
    with pytest.warns(UserWarning, match="side of x = 0.*`real x`"):
        assert sweep.run(Model(beyond, initial=-1)).stable_count == 1
    assert sweep.run(Model(f"{beyond}\nreal x", initial=-1)).stable_count == 2


def test_an_angles_equilibria_are_listed_once_a_turn():
    pendulum = Model("x' = y\ny' = torque - sin(x) - y/2\nangle x")
    for torque, expected in (
        (0, [0, math.pi]),
        (0.5, [math.pi / 6, 5 * math.pi / 6]),
        (-0.5, [-5 * math.pi / 6, -math.pi / 6]),
    ):
        ds = sweep.run(pendulum.with_values({"torque": torque}))
        np.testing.assert_allclose(np.sort(positions(ds)[:, 0]), expected, atol=1e-14)
        assert ds.stable_count == 1
    events = sweep.run(pendulum, {"torque": [-2, 2]}, sweep.Bifurcations()).dropna("event", subset=["bifurcation_at"])
    np.testing.assert_allclose(events.bifurcation_at, [-1, 1], rtol=1e-9)
    np.testing.assert_allclose(events.bifurcation_position[:, 0], [-math.pi / 2, math.pi / 2], rtol=1e-7)


def test_the_command_prints_the_geometry_and_the_window(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sir.toml").write_text(
        "[model]\nequations = \"S' = -2*S*I; I' = 2*S*I - I; R' = I\"\n"
        "[initial]\nS = 0.9\nI = 0.1\nR = 0\n[stability]\n[integration]\nt_end = 40"
    )
    for arguments in (["point", "sir.toml"], ["run", "sir.toml", "--no-plot"], ["info", "sir.zarr"]):
        printed = CliRunner().invoke(main, arguments).output
        for expected in ("never negative: S, I, R", "conserved: S + I + R", "scales: S", "continuum", "t = 20 to 40"):
            assert expected in printed
    assert json.loads(CliRunner().invoke(main, ["point", "sir.toml", "--json"]).stdout)["geometry"]["conserved"]
    ds = sweep.open("sir.zarr")
    assert ds.maximum.attrs["window"] == [20, 40] and "window" not in ds.final.attrs
    figure = sweep.plot(ds, "maximum").figure
    assert any("t = 20 to 40" in text.get_text() for text in figure.findobj(lambda x: hasattr(x, "get_text")))
