"""Imports go one way, in the order of the tables in docs/architecture.md, and the tests mirror the source."""

import ast
import re
import sys
from fnmatch import fnmatch
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def imports(path):
    """All but those that serve annotations alone."""
    tree = ast.parse(path.read_text("utf-8"))
    tree.body = [x for x in tree.body if not (isinstance(x, ast.If) and ast.unparse(x.test) == "TYPE_CHECKING")]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def layer(order, parts):
    """The place in `order` of the longest entry that names this module or a folder around it."""
    name = "/".join(parts) + "/"
    fitting = [entry for entry in order if fnmatch(name, f"{entry}/*")]
    return order.index(max(fitting, key=len)) if fitting else None


@pytest.mark.parametrize("folder", ["sweep", "kernels/sweep_kernels"])
def test_a_module_imports_only_from_those_listed_before_it(folder):
    section = (ROOT / "docs/architecture.md").read_text("utf-8").split(f"## `{folder}/`")[1].split("\n## ")[0]
    order = re.findall(r"`([\w/*]+)`", " ".join(re.findall(r"^\|(.*?)\|", section, re.M)))
    package, backward = ROOT / folder, []
    for path in package.rglob("*.py"):
        parts = path.relative_to(package).with_suffix("").parts
        if not parts[0].startswith("__"):
            own = layer(order, parts)
            assert own is not None, f"{path} is in no row"
            within = [name for name in imports(path) if name[0] == package.name]
            backward += [(parts, name) for name in within if (layer(order, name[1:]) or 0) > own]
    assert backward == []


def test_kernels_need_only_numpy_and_numba():
    used = {name[0] for path in (ROOT / "kernels").rglob("*.py") for name in imports(path)}
    assert used - sys.stdlib_module_names == {"sweep_kernels", "numpy", "numba", "llvmlite"}


def test_each_folder_of_tests_has_a_folder_of_source():
    folders = {path.parent.relative_to(ROOT / "tests").as_posix() for path in (ROOT / "tests").rglob("test_*.py")}
    sources = {name: ROOT / "sweep" / name for name in folders - {"zoo"}}
    sources |= {x: ROOT / x.replace("kernels", "kernels/sweep_kernels") for x in sources if x.startswith("kernels")}
    assert [name for name, source in sources.items() if not source.is_dir()] == []
