"""The manual's examples run, and its links and tables are true."""

import re
import tomllib
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from sweep import schema
from sweep.execution import execute
from sweep.study.loading import Study

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    """All but those that follow a comment <!-- not run: why -->."""
    found = re.findall(rf"^(<!-- not run: .*? -->\n+)?```{language}\n((?s:.*?))^```", page.read_text("utf-8"), re.M)
    return [code for excuse, code in found if not excuse]


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_python_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    for number, code in enumerate(blocks(page, "python"), 1):
        exec(compile(code, f"{page.name}, example {number}", "exec"), namespace)
        plt.close("all")
    assert "sweep" in namespace


STUDIES = [(page.name, text) for page in PAGES for text in blocks(page, "toml") if "model" in tomllib.loads(text)]


@pytest.mark.parametrize(("name", "text"), STUDIES, ids=[name for name, _ in STUDIES])
def test_study_examples(name, text, tmp_path):
    (tmp_path / "study.toml").write_text(text, "utf-8")
    ds = execute(Study(str(tmp_path / "study.toml")).job())
    categories = [array for array in ds.values() if "flag_meanings" in array.attrs]
    assert categories
    assert all(array.all() for array in categories)  # code 0 is not_computed


@each_page
def test_links_lead_somewhere(page):
    prose = re.sub(r"(?s)```.*?```|`[^`]*`", "code", page.read_text("utf-8"))
    for target, heading in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        path = page.parent / target if target else page
        assert path.exists(), target
        if heading:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert heading in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings], target


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in PAGES[0].read_text("utf-8")] == []


@pytest.mark.parametrize("name", schema.RECORDS)
def test_every_record_is_documented_with_its_labels(name):
    (row,) = re.findall(
        rf"^\| (?:`\w+`[ *]*, )*`{name}`.*\|.*\|.*\|$", (ROOT / "docs/results.md").read_text("utf-8"), re.M
    )
    for code in list(schema.RECORDS[name].categories or ())[1:]:
        assert f"`{code.name.lower()}`" in row
