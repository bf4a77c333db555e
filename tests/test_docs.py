"""The manual's examples run, and its links and tables are true."""

import re
import tomllib
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from click.testing import CliRunner

import sweep
from sweep import schema
from sweep.cli import main
from sweep.execution import execute
from sweep.study.loading import Study

ROOT = Path(__file__).parents[1]
DOCS = sorted((ROOT / "docs").glob("*.md"))
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *DOCS]
TUTORIAL = ROOT / "docs/tutorial.md"
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    """All but those that follow a comment <!-- not run: why -->."""
    found = re.findall(rf"^(<!-- not run: .*? -->\n+)?```{language}\n((?s:.*?))^```", page.read_text("utf-8"), re.M)
    return [code for excuse, code in found if not excuse]


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_python_examples(page, tmp_path, monkeypatch, capsys):
    """A comment after `print` that is a list or a single word must be what it prints."""
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    for number, code in enumerate(blocks(page, "python"), 1):
        exec(compile(code, f"{page.name}, example {number}", "exec"), namespace)
        plt.close("all")
        printed = capsys.readouterr().out.splitlines()
        assert [line for line in re.findall(r"(?m)^print\(.*\)  # (\[.*\]|\S+)$", code) if line not in printed] == []
    assert "sweep" in namespace


STUDIES = [(page.name, text) for page in PAGES for text in blocks(page, "toml") if "model" in tomllib.loads(text)]


@pytest.mark.parametrize(("name", "text"), STUDIES, ids=[name for name, _ in STUDIES])
def test_study_examples(name, text, tmp_path):
    (tmp_path / "study.toml").write_text(text, "utf-8")
    ds = execute(Study(str(tmp_path / "study.toml")).job())
    categories = [array for array in ds.values() if "flag_meanings" in array.attrs]
    assert categories
    assert all(array.all() for array in categories)  # code 0 is not_computed


def test_the_commands_of_the_tutorial_work_in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "allee.toml").write_text(*blocks(TUTORIAL, "toml"), "utf-8")
    printed = []
    for line in "".join(blocks(TUTORIAL, "sh")).splitlines():
        result = CliRunner().invoke(main, line.split()[1:])
        assert result.exit_code == 0, result.output
        printed += result.stdout.splitlines()
    assert set("".join(blocks(TUTORIAL, "text")).splitlines()) - set(printed) == {"..."}
    assert {path.name for path in tmp_path.iterdir()} == {"allee.toml", "allee.zarr", "allee.png", "resilience.pdf"}


@each_page
def test_links_lead_somewhere(page):
    prose = re.sub(r"(?s)```.*?```|`[^`]*`", "code", page.read_text("utf-8"))
    for target, heading in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        path = page.parent / target if target else page
        assert path.exists(), target
        if heading:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert heading in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings], target


def test_the_readme_lists_every_page_once():
    listed = re.findall(r"(?m)^\| \[.*?\]\(docs/(.*?)\)", (ROOT / "README.md").read_text("utf-8"))
    assert sorted(listed) == sorted(page.name for page in DOCS)


def test_the_citation_is_of_this_version():
    assert f"\nversion: {sweep.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


@pytest.mark.parametrize("name", schema.RECORDS)
def test_every_record_is_documented_with_its_labels(name):
    (row,) = re.findall(
        rf"^\| (?:`\w+`[ *]*, )*`{name}`.*\|.*\|.*\|$", (ROOT / "docs/results.md").read_text("utf-8"), re.M
    )
    words = {code.name.lower() for code in list(schema.RECORDS[name].categories or ())[1:]}
    if name.endswith("_search"):
        words.remove("complete")  # it shares the codes of `search`, but nothing proves a list of bifurcations
        assert "`complete`" not in row
    assert [word for word in words if f"`{word}`" not in row] == []
