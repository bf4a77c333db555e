"""Imports go one way, in the order of the tables in docs/architecture.md."""

import ast
import re
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("folder", ["sweep", "kernels/sweep_kernels"])
def test_a_module_imports_only_from_those_listed_before_it(folder):
    section = (ROOT / "docs/architecture.md").read_text("utf-8").split(f"## `{folder}/`")[1].split("\n## ")[0]
    order = re.findall(r"`(\w+)`", " ".join(re.findall(r"^\|(.*?)\|", section, re.M)))
    package, backward = ROOT / folder, []
    for path in package.rglob("*.py"):
        module = path.relative_to(package).parts[0].removesuffix(".py")
        if not module.startswith("__"):
            later = [[package.name, name] for name in order[order.index(module) + 1 :]]
            backward += [(path.name, name) for name in imports(path) if name[:2] in later]
    assert backward == []


def test_kernels_need_only_numpy_and_numba():
    used = {name[0] for path in (ROOT / "kernels").rglob("*.py") for name in imports(path)}
    assert used - sys.stdlib_module_names == {"sweep_kernels", "numpy", "numba", "llvmlite"}
