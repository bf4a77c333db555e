"""Long work says what it is doing. Each stage is held up until it has done so, so no test depends on a clock."""

import io
import sys

import pytest
from click.testing import CliRunner

import sweep
from sweep import cli, running, stages
from sweep.cli.commands import run as run_command
from sweep.execution import execute, progress
from sweep_kernels import native
from sweep_kernels.native import compiler
from toy_job import ToyPart, toy_job, wait_until


@pytest.fixture
def impatient(monkeypatch):
    """The lines that were printed on behalf of progress."""
    lines = []
    monkeypatch.setattr(stages, "PATIENCE_SECONDS", 0)
    monkeypatch.setattr(progress, "_REFRESH_SECONDS", 0.001)
    for module in (progress, stages):
        monkeypatch.setattr(module, "print", lambda line, **_: lines.append(line), raising=False)
    return lines


def hold_up(monkeypatch, owner, name, lines, words):
    """Make a function wait until a line has these words."""
    original = getattr(owner, name)

    def held(*arguments, **options):
        wait_until(lambda: any(words in line for line in lines))
        return original(*arguments, **options)

    monkeypatch.setattr(owner, name, held)


def decay(**options):
    return sweep.run(sweep.Model("x' = -x", None, 1), None, sweep.Integration(1), **options)


def test_each_long_stage_of_a_run_is_told(impatient, monkeypatch, tmp_path):
    monkeypatch.setenv("SWEEP_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(native, "_loaded", {})
    hold_up(monkeypatch, running, "Space", impatient, "Analysing the model: ")
    hold_up(monkeypatch, compiler, "compile_kernel", impatient, "elapsed, compiling")
    hold_up(monkeypatch, running, "warn_of_doubts", impatient, "Checking the results: ")
    decay(progress=True)
    assert any(line.startswith("  0% 0/1 chunks") and line.endswith("compiling") for line in impatient)
    assert not native.is_compiling()


def test_a_long_first_chunk_is_told(impatient, monkeypatch):
    hold_up(monkeypatch, ToyPart, "compute", impatient, "computing the first chunk")
    execute(toy_job(), progress=True)
    assert impatient[-1].startswith("100% 11/11 chunks")
    assert impatient[-1].endswith("elapsed")


def test_the_command_tells_of_reading_unless_it_is_quiet(impatient, monkeypatch, tmp_path):
    (tmp_path / "a.toml").write_text('[model]\nequations = "x\' = -x"\n[initial]\nx = 1\n[integration]\nt_end = 1\n')
    arguments = ["run", str(tmp_path / "a.toml"), "-o", str(tmp_path / "a.zarr"), "--no-plot"]
    assert CliRunner().invoke(cli.main, [*arguments, "--quiet"]).exit_code == 0
    assert impatient == []
    hold_up(monkeypatch, run_command, "Study", impatient, "Reading the study: ")
    assert CliRunner().invoke(cli.main, arguments).exit_code == 0
    assert impatient[0].startswith("Reading the study: ")


@pytest.mark.parametrize("shown", [None, False])
def test_a_log_is_told_nothing_unasked(impatient, shown):
    decay(progress=shown)
    assert impatient == []


def test_a_terminal_is_told_by_default(impatient, monkeypatch):
    monkeypatch.setattr(sys, "stderr", type("Terminal", (io.StringIO,), {"isatty": lambda self: True})())
    with stages.stage("Waiting", None):
        wait_until(lambda: impatient)
    assert impatient[0].startswith("Waiting: ")


def test_quick_work_prints_only_its_last_line(impatient, monkeypatch):
    monkeypatch.setattr(stages, "PATIENCE_SECONDS", 600)
    decay(progress=True)
    assert [line[:15] for line in impatient] == ["100% 1/1 chunks"]


@pytest.mark.parametrize(("step", "ending"), [(1e-9, " seconds on one core."), (1e-12, " hours on one core.")])
def test_long_work_is_estimated_before_it_starts(impatient, monkeypatch, step, ending):
    before = []
    monkeypatch.setattr("sweep.execution.run.run_on_threads", lambda *_: before.extend(impatient))
    space = running.Space(sweep.Model("x' = -k*x", None, 1), {"k": range(1, 11)})
    execute(running.plan(space, sweep.Integration(1, step=step)), progress=True)
    (line,) = (line for line in before if line.startswith("A rough estimate of the work: "))
    assert line.endswith(ending)
