"""What cannot be honoured is refused by name and line, and a file is never more than data."""

import gzip
import random
import re
import sys
import tomllib
import warnings
from pathlib import Path

import pytest

import sweep
from sweep.model import importers
from sweep.study.conversion import study_text

from .documents import (
    compartment,
    document,
    event,
    function,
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

BASE = compartment("c", 1), species("A", "c", concentration=2), parameter("x", 1), parameter("y", 1)
RANDOM = '<annotation><distribution xmlns="http://sbml.org/annotations/distribution" definition="n"/></annotation>'
RANKED = event("F", "A > 1", {"y": 1}, priority=1)
DECAY = document(*BASE, reaction("J", {"A": 1}, {}, "3*A"))


@pytest.mark.parametrize(
    ("elements", "cause"),  # the last element is at fault
    [
        ([rate("x", "delay(x, 1)")], "rateRule 'x': delays are not supported"),
        ([tag("algebraicRule", math("x - y"))], "algebraicRule: algebraic rules are not supported"),
        ([tag("functionDefinition", RANDOM + math("lambda(u, u)"), id="f"), rule("x", "f(y)")], "random numbers"),
        ([RANKED, event("E", "x > 1", {"x": 0}, priority=1)], "event 'E': it has the same priority as 'F'"),
        ([RANKED, event("E", "x > 1", {"x": 0}, priority="y")], "such priorities must be numbers"),
        ([event("E", "y > 0 && time == 5", {"x": 0})], "event 'E': its trigger tests the time for equality"),
        ([event("E", "time > 5", {"x": 0}, delay=-1)], "its delay is -1"),
        ([rule("x", "y"), event("E", "time > 5", {"x": 0})], "it assigns to 'x', which a rule gives"),
        ([rate("x", "z")], "'z' is not the id of anything"),
        ([rate("x", "g(x)")], "the function 'g' is not defined"),
        ([function("f", "lambda(u, f(u))"), rate("x", "f(x)")], "the function 'f' calls itself"),
        ([function("f", "lambda(u, u*y)"), rate("x", "f(x)")], "'y' is not an argument of the function"),
        ([function("f", "lambda(u, u)"), rate("x", "f(x, y)")], "takes 1 arguments, not 2"),
        ([rate("x", "1"), rule("x", "2")], "already has a rate rule"),
        ([rule("x", "2"), initial("x", "1")], "already has an assignment rule"),
        ([parameter("A", 1)], "another element has the same id"),
        ([reaction("J", {"x": 1}, {}, "1")], "reaction 'J': 'x' is not a species"),
        ([species("B", "nowhere", amount=1)], "'nowhere' is not a compartment"),
        ([parameter("z", "1,5")], "not valid SBML"),
        ([rate("x", "<apply><plus/>" * 600 + "</apply>" * 600)], "limit of 500 levels"),
        ([rate("x", "sin(" * 101 + "x" + ")" * 101)], "limit of 100 levels"),
        ([rate("x", f"<apply><plus/>{'<ci>x</ci>' * 10_000}</apply>")], "limit of 10,000 elements"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_an_element_is_refused_with_its_line(elements, cause):
    text = document(*BASE, *elements)
    line = text.splitlines().index(elements[-1]) + 1
    with pytest.raises(sweep.InputError, match=rf"m\.xml, line {line}\b.*{re.escape(cause)}"):
        load(text)


def package(name, is_required):
    return f'xmlns:{name}="http://www.sbml.org/sbml/level3/version1/{name}/version1" {name}:required="{is_required}"'


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (document(*BASE, reaction("J", {"A": 1}, {}, "A", fast=True), version=1), "'J': fast reactions"),
        (document(*BASE, rule("x", "y"), rule("y", "x")), "circular"),
        (document(*BASE, rate("A", "1"), reaction("J", {"A": 1}, {}, "A")), "both a rule and reactions"),
        (document(*BASE, root=package("qual", "true")), "requires the SBML package 'qual'"),
        (document(*BASE, root=package("fbc", "false")), "flux balance model"),
        ('<sbml xmlns="http://www.sbml.org/sbml/level1" level="1" version="2"/>', "Level 1 is not supported"),
        ("<html><body>Not found</body></html>", "this is not SBML"),
        (DECAY[:-20], "not well-formed XML"),
        (document(), "has no compartment, species, parameter or reaction"),
        ("", "not well-formed XML"),
        (DECAY.replace("<sbml", '<!DOCTYPE sbml [<!ENTITY two "2">]><sbml').replace('"2"', '"&two;"'), "DOCTYPE"),
        (DECAY.replace("<sbml", '<!DOCTYPE sbml SYSTEM "other.dtd"><sbml'), "DOCTYPE"),
    ],
    ids=lambda x: x if len(x) < 40 else "",
)
def test_a_file_is_refused(text, cause):
    with pytest.raises(sweep.InputError, match=rf"m\.xml.*{re.escape(cause)}"):
        load(text)


def test_functions_that_double_in_size_are_refused():
    doubling = [function(f"f{k + 1}", f"lambda(u, f{k}(u) && f{k}(u + 1))") for k in range(40)]
    with pytest.raises(sweep.InputError, match="larger than the limit"):
        load(document(*BASE, function("f0", "lambda(u, u > 0)"), *doubling, rate("x", "f40(x)")))


def test_a_large_or_compressed_file_is_refused():
    Path("packed.xml").write_bytes(gzip.compress(DECAY.encode()))
    with pytest.raises(sweep.InputError, match="Unpack it"):
        sweep.Model.from_file("packed.xml")
    with Path("large.xml").open("wb") as file:
        file.truncate(50_000_001)
    with pytest.raises(sweep.InputError, match="50 MB"):
        sweep.Model.from_file("large.xml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "iso-8859-1"])
def test_encodings_and_windows_line_ends(encoding):
    text = DECAY.replace('id="A"', 'id="A" name="protéine"').replace("\n", "\r\n")
    Path("m.xml").write_bytes(text.replace("UTF-8", encoding.removesuffix("-sig")).encode(encoding))
    model = sweep.Model.from_file("m.xml")
    assert slopes(model) == {"A": -6}
    assert "protéine" in model.equations


@pytest.mark.parametrize(
    "flawed",
    [
        DECAY.replace('id="A"', 'id="A" sboTerm="protein" metaid="1 2"'),
        DECAY.replace("<ci> ", "<ci>\xa0"),
        DECAY.replace('id="x"', 'id="x" units="per second"'),
        document(*BASE, reaction("J", {"A": 1}, {}, "3*A", fast=False), "<listOfEvents/>", version=1),
        document(*BASE, reaction("J", {"A": 1}, {}, "3*A"), root=package("layout", "false")),
    ],
    ids=["terms", "blanks", "units", "empty list", "optional package"],
)
def test_flaws_that_do_not_bear_on_the_dynamics_are_let_pass(flawed):
    assert slopes(load(flawed)) == {"A": -6}


def test_names_and_notes_stay_text():
    words = "one&#10;z' = 1&#x2028;w' = 1; &quot;&quot;&quot;&#13;[grid] \\"
    notes = '<notes><p xmlns="http://www.w3.org/1999/xhtml">q\' = 1</p></notes>'
    model = load(
        document(tag("parameter", notes, id="x", value=1, constant=False, name=words), rate("x", 2), name=words)
    )
    assert slopes(model) == {"x": 2}
    study = tomllib.loads(study_text(importers.read("m.xml"), 'a\n"""b.xml'))
    assert (study["model"], study["initial"], study["grid"]) == ({"equations": model.equations}, {"x": 1}, {})


def test_a_missing_libsbml_gives_the_command_that_installs_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "libsbml", None)
    with pytest.raises(sweep.InputError, match=r"needs python-libsbml.*pip install .*\[sbml\]"):
        load(DECAY)


def test_a_damaged_file_is_read_or_refused_and_raises_nothing_else():
    text = document(
        *BASE,
        function("f", "lambda(u, piecewise(u, u > 1, root(3, u)))"),
        rule("y", "log(2, x) + 1e-3"),
        initial("x", "A/2"),
        reaction("J", {"A": 2}, {}, "k*f(A)*y", local={"k": 1}),
        event("E", "time > x", {"A": "rateOf(A)", "c": 2}, delay="y", priority=1),
    )
    generator, pieces = random.Random(0), re.findall(r'"[^"]*"|<(?:ci|cn)\b.*?</c.>|<\w+/>|.', text, re.DOTALL)
    places, outcomes = [k for k, piece in enumerate(pieces) if len(piece) > 1][5:], []
    for _ in range(300):
        changed, place = list(pieces), generator.choice(places)
        alike = [pieces[k] for k in places if pieces[k][0] == pieces[place][0]]
        changed[place] = generator.choice([*alike, *['""' if pieces[place][0] == '"' else ""] * 10])
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "m.xml gives no")
                outcomes.append(bool(load("".join(changed))))
        except sweep.InputError:
            outcomes.append(False)
    assert 30 < sum(outcomes) < 270
