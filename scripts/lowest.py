"""Print a pip constraints file that holds each dependency to the lower bound in pyproject.toml."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
extras = project["optional-dependencies"]
for requirement in project["dependencies"] + extras["sbml"] + extras["view"]:
    if not (bound := re.fullmatch(r"([\w.-]+)(?:\[.*\])?>=([\d.]+)(?:,<[\d.]+)?(?:;.*)?", requirement)):
        sys.exit(f"pyproject.toml: write '{requirement}' as NAME>=LOWEST or NAME>=LOWEST,<LIMIT.")
    print(f"{bound[1]}=={bound[2]}")
