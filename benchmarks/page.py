"""The generated parts of docs/benchmarks.md."""

from __future__ import annotations

import os
import platform
from collections.abc import Sequence
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from benchmarks import cores
from benchmarks.tables import Table
from sweep_kernels.native.target import host

PAGE = Path(__file__).parents[1] / "docs" / "benchmarks.md"
_PACKAGES = ("sweep-engine", "numba", "numpy", "scipy", "xarray", "zarr", "heyoka", "diffrax", "jax", "numbalsoda")
_PACKAGES += ("python-libsbml", "libroadrunner")


def conditions() -> str:
    """The processor and the versions."""
    processor = platform.processor() or platform.machine()
    with suppress(OSError, IndexError):
        processor = Path("/proc/cpuinfo").read_text().split("model name")[1].splitlines()[0].strip("\t :")
    versions = [f"Python {platform.python_version()}"]
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{package} {metadata.version(package)}")
    details = f"{host().cpu}, {64 * host().doubles}-bit vectors, {os.cpu_count()} cores"
    return f"{processor} ({details}{'' if cores.CAN_PIN else ', not pinned'}); {', '.join(versions)}."


def rewrite(section: str, tables: Sequence[Table], page: Path = PAGE) -> None:
    """Replace what lies between the section's two marks, and draw its figures."""
    before, begin, rest = page.read_text(encoding="utf-8").partition(f"<!-- begin {section} -->")
    _, end, after = rest.partition(f"<!-- end {section} -->")
    if not end:
        raise ValueError(f"{page} has no marks for {section}")
    blocks = []
    for table in tables:
        blocks.append(table.markdown())
        for name, draw in table.figures.items():
            (page.parent / "images").mkdir(exist_ok=True)
            draw(page.parent / "images" / name)
            blocks.append(f"![{Path(name).stem}](images/{name})")
    blocks.append(f"Measured by `scripts/benchmark {section} --write` on {conditions()}")
    page.write_text("\n\n".join([before + begin, *blocks, end + after]), encoding="utf-8")
