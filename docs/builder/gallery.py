"""The gallery: a page for every example, with the figure and the summary that running it gives."""

from __future__ import annotations

import hashlib
import io
import itertools
import multiprocessing
import re
import shutil
import tempfile
import time
import tomllib
from concurrent.futures import ProcessPoolExecutor
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path

from dask.system import CPU_COUNT
from PIL import Image

from sweep import cli, library, versions

_THUMBNAIL = (720, 480)  # pixels, at most


def write(folder: Path, kept: Path) -> str:
    """Write the examples' pages into `folder`/gallery, and return the Markdown of the cards that lead to them.

    The outcome of each run stays in `kept`, and is used again until the example or sweep's source changes.
    """
    runs = {name: kept / f"{name}-{_digest(name)}" for name in library.names("examples")}
    for stale in set(kept.glob("*")) - set(runs.values()):
        shutil.rmtree(stale)
    missing = {name: run for name, run in runs.items() if not run.exists()}
    # Figures are drawn on one thread, so only processes keep every core busy.
    with ProcessPoolExecutor(min(CPU_COUNT, 4), multiprocessing.get_context("spawn")) as pool:
        for name, seconds in zip(missing, pool.map(_run, missing, missing.values()), strict=True):
            print(f"ran the example {name} in {seconds:.1f} s", flush=True)
    for name, run in runs.items():
        shutil.copytree(run, folder / "gallery", dirs_exist_ok=True)
        (folder / f"gallery/{name}.md").write_text(_page(name, (run / f"{name}.txt").read_text("utf-8")), "utf-8")
    contents = ["```{toctree}", ":hidden:", "", *(f"gallery/{name}" for name in runs), "```"]
    return "\n".join(["::::{container} gallery", *map(_card, runs), "::::", "", *contents])


def introduction(name: str) -> tuple[str, str]:
    """Return an example's question and its further remarks: the first line of its opening comment, and the others."""
    comment = itertools.takewhile(lambda line: line.startswith("#"), library.text("examples", name).splitlines())
    question, *remarks = (re.sub(r"([\\*_`<\[\]])", r"\\\1", line.lstrip("# ")) for line in comment)
    return question, " ".join(remarks)


def _digest(name: str) -> str:
    inputs = [versions.identity(), _command("examples", name), Path(__file__).read_text("utf-8")]
    return hashlib.sha256("\n".join(inputs).encode()).hexdigest()[:16]


def _command(*arguments: str) -> str:
    """Run the command `sweep` in this process, and return its results and its warnings, without its progress."""
    printed, log = io.StringIO(), io.StringIO()
    try:
        with redirect_stdout(printed), redirect_stderr(log):
            cli.main(arguments, standalone_mode=False)
    except SystemExit:
        raise RuntimeError(f"sweep {' '.join(arguments)} failed:\n{log.getvalue()}") from None
    return printed.getvalue() + "".join(re.findall(r"(?m)^warning: .*\n", log.getvalue()))


def _run(name: str, destination: Path) -> float:
    """Run an example, keep its figure, a thumbnail and its summary in `destination`, and return the seconds taken."""
    started = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        summary = re.sub(r"(?m)^(Store|Figure): .*\n", "", _command("run", name))
        shutil.rmtree(f"{name}.zarr")
        Path(f"{name}.txt").write_text(summary, "utf-8")
        with Image.open(f"{name}.png") as figure:
            figure.thumbnail(_THUMBNAIL)
            figure.save(f"{name}-small.png")
        shutil.copytree(".", destination)
    return time.perf_counter() - started


def _card(name: str) -> str:
    question, _ = introduction(name)
    return f":::{{container}} card\n![](gallery/{name}-small.png)\n\n[{name}](gallery/{name}.md)\n\n{question}\n:::"


def _page(name: str, summary: str) -> str:
    question, remarks = introduction(name)
    study = re.sub(r"\A(#.*\n)+", "", library.text("examples", name))
    parts = [f"# {name}", f"**{question}**", remarks, f"```{{image}} {name}.png\n:alt: The figure\n:width: 100%\n```"]
    parts += ["## Study", f"To start from it, run `sweep examples {name} > study.toml`.", f"```toml\n{study}```"]
    if model := tomllib.loads(study)["model"].get("name"):
        parts += [f"The built-in model `{model}` is:", f"```toml\n{library.text('models', model)}```"]
    return "\n\n".join([*parts, "## Output", f"```console\n$ sweep run {name}\n{summary}```\n"])
