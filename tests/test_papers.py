"""The page on the five papers shows what their script computes."""

import re
import runpy
from pathlib import Path

ROOT = Path(__file__).parents[1]


def rows_of(text):
    tables = [block for block in text.split("\n\n") if block.startswith("| quantity")]
    return [line for table in tables for line in table.splitlines()]


def test_the_page_has_the_scripts_tables_and_figures(tmp_path, capsys):
    runpy.run_path(str(ROOT / "scripts" / "papers.py"))["main"]([str(tmp_path), "--dpi", "30"])
    page = (ROOT / "docs" / "papers.md").read_text(encoding="utf-8")
    assert rows_of(capsys.readouterr().out) == rows_of(page) != []
    shown = [ROOT / "docs" / link for link in re.findall(r"!\[.*\]\((.*)\)", page)]
    assert len(shown) == 5 and all(path.is_file() for path in shown)
    assert {path.name for path in shown} == {path.name for path in tmp_path.iterdir()}
