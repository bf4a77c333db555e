"""Antimony, and SBML with submodels: the two kinds of file that a library has to flatten."""

from pathlib import Path

import pytest

import sweep

from .documents import COMP, document, lists, load, parameter, rate, slopes, tag

DECAY = parameter("x", 3), parameter("k", 2), rate("x", "-k*x")


def submodels(**references):
    listed = (tag("comp:submodel", **{"comp:id": id, "comp:modelRef": model}) for id, model in references.items())
    return tag("comp:listOfSubmodels", "".join(listed))


def definitions(**models):
    listed = (tag("comp:modelDefinition", lists(*elements), id=id) for id, elements in models.items())
    return tag("comp:listOfModelDefinitions", "".join(listed))


def with_external(source):
    external = tag("comp:externalModelDefinition", **{"comp:id": "other", "comp:source": source, "comp:modelRef": "m"})
    after = tag("comp:listOfExternalModelDefinitions", external)
    return document(submodels(a="other"), root=COMP, version=1, after=after, id="main")


def test_a_replacement_reaches_one_submodel_only():
    replaced = tag("comp:replacedElement", **{"comp:submodelRef": "b", "comp:idRef": "k"})
    fast = tag("parameter", tag("comp:listOfReplacedElements", replaced), id="fast", value=10, constant=True)
    text = document(fast, submodels(a="decay", b="decay"), root=COMP, version=1, after=definitions(decay=DECAY))
    assert slopes(load(text)) == {"a__x": -6, "b__x": -30}


def test_an_external_model_in_the_folder():
    Path("parts").mkdir()
    Path("parts/the decay.xml").write_text(document(*DECAY, version=1))
    assert slopes(load(with_external("parts/the%20decay.xml"))) == {"a__x": -6}


def test_antimony_with_modules_and_an_import():
    Path("parts.ant").write_text("model step(S, P)\n  J: S -> 2 P; k*S\n  k = 2\nend")
    text = """
    import "parts.ant"  # import "not this.ant"
    model *chain()
      first: step(A, B); second: step(B, C)
      second.k = 5; A = 3; B = 1
      A is "import"
    end
    model unused(); x' = 1; x = 0; end
    """
    model = load(text, "m.ant")
    assert slopes(model) == {"A": -6, "B": 7, "C": 10}
    assert model.parameters["second_k"] == 5
    assert "# import" in model.equations


def test_an_antimony_syntax_error_has_its_line():
    with pytest.raises(sweep.InputError, match=r"m\.ant, line 4: syntax error"):
        load("/* two\nlines */\nA -> B; k*A\nk = = 2\n", "m.ant")


def test_antimony_pasted_from_a_page():
    assert slopes(load("x'\xa0= 3\xa0- x  # µM\nx = 1", "m.ant")) == {"x": 2}
    with pytest.raises(sweep.InputError, match=r"m\.ant, line 2: Antimony allows '−' only in"):
        load("x = 1\nx' = −x", "m.ant")


def test_antimony_is_refused_by_element():
    with pytest.raises(sweep.InputError, match=r"m\.ant: .*'x': delays are not supported"):
        load("x' = -delay(x, 1); x = 1", "m.ant")


REFERRERS = {"m.xml": with_external, "m.ant": 'import "{}"\nmodel main(); a: m(); end'.format}


@pytest.mark.parametrize("name", REFERRERS)
def test_nothing_outside_the_folder_is_read(name):
    outside = Path("../outside.xml")
    outside.write_text(document(*DECAY, version=1))
    Path("link.xml").symlink_to(outside)
    for source in (outside, outside.resolve(), "link.xml"):
        with pytest.raises(sweep.InputError, match="outside the model's folder"):
            load(REFERRERS[name](str(source)), name)
    with pytest.raises(sweep.InputError, match="is a URL, and none is fetched"):
        load(REFERRERS[name](outside.resolve().as_uri()), name)
    with pytest.raises(sweep.InputError, match=r"there is no file 'absent\.xml'"):
        load(REFERRERS[name]("absent.xml"), name)
    with pytest.raises(sweep.InputError, match="includes itself"):
        load(REFERRERS[name](name), name)


def test_submodels_that_multiply_or_never_end_are_refused_before_flattening(monkeypatch):
    monkeypatch.setattr("subprocess.run", None)
    doubling = {f"m{k}": [submodels(a=f"m{k + 1}", b=f"m{k + 1}")] for k in range(25)}
    with pytest.raises(sweep.InputError, match="limit of 2,000 submodels"):
        load(document(submodels(a="m0"), root=COMP, version=1, after=definitions(**doubling, m25=DECAY)))
    with pytest.raises(sweep.InputError, match="a submodel of itself"):
        load(document(submodels(a="m0"), root=COMP, version=1, after=definitions(m0=[submodels(a="m0")])))
    modules = "".join(f"model m{k + 1}(); a: m{k}(); b: m{k}(); end\n" for k in range(25))
    with pytest.raises(sweep.InputError, match="limit of 2,000 submodels"):
        load(f"model m0(); x' = 1; end\n{modules}", "m.ant")


def test_a_library_that_takes_too_long_is_ended(monkeypatch):
    monkeypatch.setattr("sweep.model.importers.sbml.limits.SECONDS", 0.001)
    with pytest.raises(sweep.InputError, match=r"antimony did not read it within the limit of 0\.001 s"):
        load("x' = 1; x = 0", "m.ant")


def test_a_missing_antimony_gives_the_command_that_installs_it(monkeypatch):
    Path("antimony.py").write_text("raise ImportError")
    monkeypatch.setenv("PYTHONPATH", str(Path.cwd()))
    with pytest.raises(sweep.InputError, match=r"needs antimony.*pip install .*\[sbml\]"):
        load("x' = 1; x = 0", "m.ant")
