"""A Sphinx extension that puts the site's sources together, so that the pages in docs/ can stay plain Markdown.

The README becomes the front page, and its section "Manual" the navigation. In any page, a line
`<!-- generated: WHAT -->` is replaced by the gallery, by the reference from the docstrings, or by a command's help.
So is the rest of that paragraph, which is meant for those who read the page in the repository.
"""

from __future__ import annotations

import inspect
import re
import shutil
from pathlib import Path
from typing import Any

import click
import gallery

import sweep
from sweep import cli

ROOT = Path(__file__).parents[2]
_OUTSIDE_DOCS = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}
_DOWNLOADS = ("LICENSE", "CITATION.cff")
_MARK = re.compile(r"(?m)^<!-- generated: (.*) -->(\n.+)*")


def setup(app: Any) -> dict[str, bool]:
    """Have Sphinx call `assemble` before it reads its source folder."""
    app.connect("builder-inited", lambda app: assemble(Path(app.srcdir)))
    return {"parallel_read_safe": True}


def assemble(folder: Path) -> None:
    """Write every page and image of the site into an empty folder."""
    shutil.copytree(ROOT / "docs/images", folder / "images")
    for name in _DOWNLOADS:
        shutil.copy(ROOT / name, folder)
    for path in [*(ROOT / name for name in _OUTSIDE_DOCS), *(ROOT / "docs").glob("*.md")]:
        text = path.read_text("utf-8")
        text += navigation(text) if path.name == "README.md" else ""
        text = _MARK.sub(lambda mark: _generated(mark[1], folder), _relinked(text))
        (folder / _OUTSIDE_DOCS.get(path.name, path.name)).write_text(text, "utf-8")


def navigation(readme: str) -> str:
    """Return a table of contents for each subsection of the README's "Manual", with the pages that it lists."""
    trees = []
    for group in readme.split("\n## Manual\n")[1].split("\n## ")[0].split("\n### ")[1:]:
        entries = re.findall(r"(?m)^\| \[(.*?)\]\((.*?\.md)\)", _relinked(group))
        lines = ["```{toctree}", ":hidden:", f":caption: {group.splitlines()[0]}", ""]
        trees.append("\n".join([*lines, *(f"{title} <{page}>" for title, page in entries), "```"]))
    return "\n" + "\n\n".join(trees) + "\n"


def _relinked(text: str) -> str:
    """Point the links between the top level and docs/ to where their files lie in the site."""
    text = re.sub(r'(\]\(|src=")(?:docs/|\.\./)', r"\1", text)
    for name, in_site in _OUTSIDE_DOCS.items():
        text = text.replace(f"]({name}", f"]({in_site}")
    return text


def _generated(what: str, folder: Path) -> str:
    match what.split():
        case ["gallery"]:
            return gallery.write(folder, kept=ROOT / "build/gallery")
        case ["docstrings"]:
            return docstrings()
        case ["sweep", *command, "--help"]:
            return f"```text\n{help_text(*command)}\n```"
    raise ValueError(f"Nothing generates '{what}'.")


def help_text(name: str | None = None) -> str:
    """Return what `sweep --help` prints, or `sweep NAME --help`."""
    context = click.Context(cli.main, info_name="sweep", terminal_width=88, **cli.main.context_settings)
    return (click.Context(cli.main.commands[name], context, name) if name else context).get_help()


def docstrings() -> str:
    """Return sections in which autodoc shows the docstring of every public name."""
    sections: dict[str, list[str]] = {"Models": [], "Analyses": [], "Functions": [], "Errors": []}
    for name in sorted(sweep.__all__, key=lambda name: name != "run"):
        thing = getattr(sweep, name)
        if thing is sweep.Model:
            sections["Models"].append(".. autoclass:: sweep.Model\n   :members:")
        elif inspect.isclass(thing):
            sections["Errors" if issubclass(thing, Exception) else "Analyses"].append(f".. autoclass:: sweep.{name}")
        else:
            sections["Functions"].append(f".. autofunction:: sweep.{name}")
    sections["Functions"].append(".. autoclass:: sweep.comparison.Comparison()\n   :members: plot")
    return "\n\n".join(
        f"## {title}\n\n```{{eval-rst}}\n" + "\n\n".join(directives) + "\n```" for title, directives in sections.items()
    )
