"""Compartments, species, reactions and rules, against values and solutions that are worked out by hand."""

import numpy as np
import pytest

import sweep

from .documents import (
    compartment,
    courses,
    document,
    initial,
    load,
    math,
    parameter,
    rate,
    reaction,
    rule,
    slopes,
    species,
    tag,
)


def test_a_rate_changes_amounts():
    model = load(
        document(
            compartment("cell", 2),
            compartment("nucleus", 0.25),
            species("A", "cell", concentration=3),
            species("B", "nucleus", concentration=0),
            species("C", "nucleus", amount=5, hasOnlySubstanceUnits=True),
            species("food", "cell", concentration=7, boundaryCondition=True),
            parameter("k", 0.5),
            reaction("J", {"A": 2, "food": 1}, {"B": 1, "C": 3}, "k*A*food*C"),
        )
    )
    flux = 0.5 * 3 * 7 * 5
    assert slopes(model) == pytest.approx({"A": -2 * flux / 2, "B": flux / 0.25, "C": 3 * flux})
    assert model.parameters == {"cell": 2, "nucleus": 0.25, "food": 7, "k": 0.5}


def test_a_local_parameter_hides_a_global_one_in_its_own_reaction():
    text = document(
        compartment("c", 1),
        species("A", "c", concentration=1),
        parameter("k", 100),
        parameter("J_k", 1000),
        reaction("J", {}, {"A": 1}, "k", local={"k": 1}),
        reaction("L", {}, {"A": 1}, "k", local={"k": 10}),
        reaction("M", {}, {"A": 1}, "k + J_k"),
    )
    assert slopes(load(text)) == {"A": 1111}
    assert slopes(load(text, parameters={"L_k": 20, "J_k_": 3})) == {"A": 1123}


def test_a_species_own_conversion_factor_outranks_the_models():
    text = document(
        compartment("c", 1),
        species("A", "c", concentration=1),
        species("B", "c", concentration=1, conversionFactor="own"),
        parameter("own", 3),
        parameter("common", 5),
        reaction("J", {"A": 1}, {"B": 2}, "7"),
        conversionFactor="common",
    )
    assert slopes(load(text)) == {"A": -35, "B": 42}


def test_level_2_with_its_defaults_and_a_formula_for_a_stoichiometry():
    sides = tag("listOfReactants", tag("speciesReference", species="A"))
    sides += tag("listOfProducts", tag("speciesReference", tag("stoichiometryMath", math("2*A")), species="B"))
    law = tag("kineticLaw", math("k*A") + tag("listOfParameters", tag("parameter", id="k", value=5)))
    listed = [tag("species", id=name, compartment="c", initialConcentration=3) for name in "AB"]
    text = document(compartment("c", 2), *listed, tag("reaction", sides + law, id="J"), level=2, version=4)
    assert slopes(load(text)) == {"A": -7.5, "B": 45}


def test_ids_that_the_language_reserves_or_knows():
    values = {"t": 2, "for": 3, "t_": 5, "exp": 7, "pi": 11, "when": 13, "if": 17}
    product = f"<apply><times/>{''.join(f'<ci>{x}</ci>' for x in values)}<apply><exp/><ci>p</ci></apply><pi/></apply>"
    model = load(document(*(parameter(*x) for x in values.items()), parameter("p", 1), rate("p", product)))
    assert model.parameters == {"t__": 2, "for_": 3, "t_": 5, "exp": 7, "pi": 11, "when": 13, "if": 17}
    assert slopes(model)["p"] == pytest.approx(510510 * np.e * np.pi)


def test_varying_compartments_and_initial_assignments_follow_swept_values():
    text = document(
        compartment("growing", 2),
        compartment("ruled"),
        compartment("fixed", 4),
        species("A", "growing", amount=6),
        species("B", "ruled", concentration=3),
        species("C", "fixed"),
        species("D", "fixed", amount=8, boundaryCondition=True),
        *(parameter(name) for name in ("half", "first", "loss")),
        parameter("k", 0.5),
        rate("growing", "0.25*growing"),
        rule("ruled", "2 + time"),
        rule("loss", "rateOf(C)"),
        initial("half", "k/2"),
        initial("C", "4*half + D"),
        initial("first", "C + time"),
        reaction("J", {"A": 1}, {}, "k*A*growing"),
        reaction("L", {"B": 1}, {}, "k*B*ruled"),
        reaction("M", {"C": 1}, {}, "k*C*fixed"),
    )
    t, k, size = np.linspace(0, 2, 5), np.array([0.5, 1.5])[:, None, None], np.array([4, 16])[:, None]
    start, decay = k * 2 + 8 / size, np.exp(-k * t)
    expected = {
        "A": 3 * decay * np.exp(-t / 4),
        "B": 6 * decay / (2 + t),
        "C": start * decay,
        "D": 8 / size,
        "first": start,
        "loss": -k * start * decay,
        "J": 6 * k * decay,
        "growing": 2 * np.exp(t / 4),
    }
    found, _ = courses(load(text), t, expected, {"k": k.ravel(), "fixed": size.ravel()})
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], np.broadcast_to(values, (2, 2, 5)), rtol=1e-8, err_msg=name)


def test_equilibria_lie_on_the_level_set_of_the_files_initial_state():
    text = document(
        compartment("cell", 2),
        compartment("nucleus", 0.5),
        species("A", "cell", amount=6),
        species("B", "nucleus", concentration=0),
        parameter("k", 1),
        reaction("J", {"A": 1}, {"B": 1}, "k*A - B"),
    )
    ds = sweep.run(load(text), {"k": [1, 4]}, [sweep.Stability()], workers=1)
    np.testing.assert_allclose(ds.position.isel(equilibrium=0), [[2.4, 2.4], [1.5, 6]])
    np.testing.assert_allclose(ds.resilience.isel(equilibrium=0), [2.5, 4])


def test_values_that_are_taken_for_missing_ones_are_warned_of():
    text = document(compartment("c"), species("A", "c"), reaction("J", {}, {"A": 1}, "3"))
    with pytest.warns(UserWarning, match="m.xml gives no") as caught:
        model = load(text)
    assert sorted(str(x.message) for x in caught) == [
        "m.xml gives no initial value, so 0 is taken, for: A.",
        "m.xml gives no size, so 1 is taken, for: c.",
    ]
    assert {x.filename for x in caught} == {load.__code__.co_filename}
    assert (model.initial, slopes(model)) == ({"A": 0}, {"A": 3})


def test_a_parameter_without_a_value_must_be_given_one():
    text = document(parameter("k"), parameter("x", 1), rate("x", "k"))
    with pytest.raises(sweep.InputError, match="'k'"):
        slopes(load(text))
    assert slopes(load(text, parameters={"k": 4})) == {"x": 4}
    with pytest.raises(sweep.InputError, match="'K'"):
        load(text, parameters={"K": 4})
