"""The public names are documented, their examples run, and the manual agrees with the settings and with --help."""

import ast
import dataclasses
import doctest
import importlib
import inspect
import re
import tomllib
from pathlib import Path

import pytest

import sweep
from sweep import schema
from sweep.cli import main
from sweep_kernels.integration.methods import METHODS

DOCS = Path(__file__).parents[1] / "docs"
PUBLIC = {name: getattr(sweep, name) for name in sweep.__all__}
PUBLIC |= {f"Model.{name}": x for name, x in inspect.getmembers(sweep.Model, inspect.isroutine) if name[0] != "_"}
each_analysis = pytest.mark.parametrize("analysis", schema.ANALYSES.values(), ids=list(schema.ANALYSES))


def documented_parameters(thing):
    """Each name in the numpydoc section Parameters, with the text after its colon."""
    section = re.search(r"(?ms)^Parameters\n-+\n(.*?)(?=^\w[\w ]*\n-+$|\Z)", inspect.getdoc(thing))
    entries = re.findall(r"(?m)^(\S.*?) : (.*)", section[1] if section else "")
    return {name.lstrip("*"): kind for names, kind in entries for name in names.split(", ")}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_in_a_public_docstring_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {}, name, None, None)
    result = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert result.attempted and not result.failed


@pytest.mark.parametrize("name", [name for name, thing in PUBLIC.items() if inspect.isroutine(thing)])
def test_a_public_function_documents_its_arguments(name):
    assert list(documented_parameters(PUBLIC[name])) == [
        x for x in inspect.signature(PUBLIC[name]).parameters if x != "self"
    ]


@each_analysis
def test_the_docstring_and_the_manual_give_every_setting_and_its_default(analysis):
    settings = analysis.settings_class()
    defaults = {field.name: field.default for field in dataclasses.fields(settings)}
    in_docstring = documented_parameters(settings)
    table = (DOCS / f"{analysis.section}.md").read_text("utf-8").split("| key | default |")[1].split("\n\n")[0]
    in_manual = dict(re.findall(r"(?m)^\| `(\w+)` \|(.*?)\|", table))
    assert list(in_docstring) == list(defaults)
    assert in_manual.keys() == defaults.keys()
    for name, default in defaults.items():
        assert (in_manual[name].strip() == "required") == (default is dataclasses.MISSING)
        if isinstance(default, tuple):
            assert tuple(re.findall(r"`(\w+)`", in_manual[name])) == default
        elif isinstance(default, str | int | float):
            assert tomllib.loads(f"value = {in_manual[name].strip(' `')}") == {"value": default}
            assert ast.literal_eval(in_docstring[name].split("default ")[1]) == default


def test_the_docstring_and_the_manual_give_every_method():
    assert set(re.findall(r'"(\w+)"', documented_parameters(sweep.Integration)["method"])) == {"auto", *METHODS}
    assert [name for name in METHODS if f"| `{name}` |" not in (DOCS / "integration.md").read_text("utf-8")] == []


@pytest.mark.parametrize("name", main.commands)
def test_the_manual_shows_the_help_of_a_command_and_names_no_other_options(name):
    section = (DOCS / "command.md").read_text("utf-8").split(f"\n## {name}\n")[1].split("\n## ")[0]
    assert f"<!-- generated: sweep {name} --help -->" in section
    options = [parameter for parameter in main.commands[name].params if parameter.opts[0][0] == "-"]
    assert [option.name for option in options if not option.help] == []
    in_manual = set(re.findall(r"(?<=[` ])--?[a-z][a-z-]*", " ".join(re.findall(r"`[^`\n]+`", section))))
    assert in_manual <= {spelling for option in options for spelling in option.opts + option.secondary_opts}


@pytest.mark.parametrize(
    "path",
    """model.Model running.run analyses.stability.Stability analyses.integration.Integration categories.labels
    analyses.bifurcations.Bifurcations figures.plot comparison.compare errors.InputError errors.RunError""".split(),  # noqa: SIM905
)
def test_a_public_name_is_still_in_the_module_in_which_it_was_released(path):
    module, _, name = path.rpartition(".")
    assert getattr(importlib.import_module(f"sweep.{module}"), name) is getattr(sweep, name)
