"""The command, as it is typed."""

import json
import os
import shlex
import shutil
import subprocess
import sys
import types
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner

from sweep import RunError, library
from sweep.cli import main
from sweep.study.loading import Study

# The predator persists where K > d.
STUDY = '''
[model]
equations = """
x' = x*(r*(1 - x/K) - z)
z' = z*(x - d)
"""
[parameters]
r = 2
d = 1
[grid]
K = [4, 0.5, 2, 8]
[stability]
'''
RUN = "run web.toml --no-plot"


def sweep(line, status=0):
    result = CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def files():
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in Path().rglob("*") if path.is_file()}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("web.toml").write_text(STUDY)


def test_run_writes_a_store_a_figure_and_a_summary():
    result = sweep("run web.toml -o out/map.zarr")
    assert "regime: interior 3 (75%), x 1 (25%)" in result.stdout
    assert "before compression" in result.stderr
    assert Path("out/map.png").read_bytes().startswith(b"\x89PNG")
    interior = xr.open_zarr("out/map.zarr").position.sel(equilibrium="interior")
    np.testing.assert_allclose(interior, [[1, 1.5], [np.nan, np.nan], [1, 1], [1, 1.75]])


def test_a_store_is_resumed_guarded_and_overwritten():
    assert sweep(f"{RUN} --quiet").output == ""
    written = files()
    assert "already done" in sweep(RUN).stderr
    assert "parameters.d: 1.0 in the store, 3.0 now" in sweep(f"{RUN} --set d=3", 2).stderr
    assert files() == written

    next(Path("web.zarr/regime").glob("c*")).unlink()
    assert "stability: 0 of 4 done" in sweep("info web.zarr").stdout
    sweep(f"{RUN} --workers 1")
    assert {path: content for path, (content, _) in files().items()} == {p: c for p, (c, _) in written.items()}

    assert "interior 2 (50%)" in sweep(f"{RUN} --set d=3 --overwrite").stdout


def test_a_figure_replaces_only_sweeps_own():
    def run(options=""):
        result = sweep(f"run web.toml --quiet {options}")
        return result.stderr, {path.name: path.read_bytes() for path in Path().glob("*.png")}

    said, first = run()
    assert (said, list(first)) == ("", ["web.png"])
    said, second = run("--set d=3 --overwrite")
    assert (said, list(second)) == ("", ["web.png"])
    assert second != first

    sweep("plot web.zarr resilience -o web.png")  # a name that the user gives is replaced, and is then the user's
    mine = Path("web.png").read_bytes()
    assert mine != second["web.png"]
    for _ in range(2):
        said, third = run("--set d=3")
        assert "web.png is kept" in said and "The figure is web-2.png" in said
        assert (sorted(third), third["web.png"]) == (["web-2.png", "web.png"], mine)


@pytest.mark.parametrize(
    ("damage", "said"),
    [
        (Path.unlink, "stability lacks 4 of 4 points, 4 lost to missing or damaged files."),
        (lambda path: os.truncate(path, 9), "stability lacks 4 of 4 points, 4 lost to missing or damaged files."),
        (lambda _: Path("web.zarr/ledger/stability/c.0.0").unlink(), "stability lacks 4 of 4 points. "),
    ],
)
def test_what_is_made_from_an_incomplete_store_says_so(damage, said):
    sweep(RUN)
    assert sweep("export web.zarr -o web.csv").stderr == sweep("info web.zarr").stderr == ""
    damage(Path("web.zarr/resilience/c.0.0"))
    for line in ("export web.zarr -o web.csv", "export web.zarr -o web.nc", "plot web.zarr regime -o web.svg"):
        assert f"warning: web.zarr is incomplete: {said}" in sweep(line).stderr
    assert set(pd.read_csv("web.csv").regime) == {"not_computed"}
    assert ("4 lost" in sweep("info web.zarr").stdout) == ("lost" in said)


def test_a_file_with_the_wrong_content_is_named(monkeypatch):
    sweep(RUN)
    path = Path("web.zarr/resilience/c.0.0")
    path.write_bytes(bytes(path.stat().st_size))
    for line in ("export web.zarr -o out.csv", "export web.zarr -o out.nc", "plot web.zarr resilience -o out.png"):
        assert "resilience/c.0.0 is damaged" in sweep(line, 2).stderr
    assert sorted(os.listdir()) == ["web.toml", "web.zarr"]
    assert "damaged: resilience/c.0.0." in sweep("info web.zarr").stderr
    monkeypatch.setattr("sweep.cli.commands.info._MOST_CHECKED", 100)
    assert "tested only when" in sweep("info web.zarr").stdout


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="needs LD_PRELOAD and a C compiler")
def test_netcdf_is_written_on_a_file_system_without_locks():
    sweep(RUN)
    Path("lockless.c").write_text("#include <errno.h>\nint flock(int file, int how) { errno = ENOLCK; return -1; }")
    subprocess.run(["cc", "-shared", "-fPIC", "-o", "lockless.so", "lockless.c"], check=True)
    environment = {name: value for name, value in os.environ.items() if not name.startswith("HDF5")}
    command = [sys.executable, "-m", "sweep", "export", "web.zarr", "-o", "web.nc"]
    subprocess.run(command, env=environment | {"LD_PRELOAD": os.path.abspath("lockless.so")}, check=True)
    xr.testing.assert_equal(xr.load_dataset("web.nc"), xr.open_zarr("web.zarr").compute())


def test_failed_points_are_results():
    lines = ["""model.equations = "x' = x*(a/x - 1)" """, "parameters.a = 1", "grid.x = [1, 0]"]
    Path("web.toml").write_text("\n".join([*lines, 'integration = { t_end = 1, record = ["final"] }']))
    assert "status: ok 1 (50%), not_finite 1 (50%)" in sweep(RUN).stdout
    assert "not_finite 1" in sweep("info web.zarr").stdout


def test_info_plot_and_export_read_the_store():
    sweep(RUN)
    shown = sweep("info web.zarr").stdout
    assert all(text in shown for text in ["z' = z*(x - d)", "4 points: K (4)", "4 of 4 done", "kind (K, equilibrium)"])
    sweep("plot web.zarr position --at state=z -o z.svg")
    assert "<svg" in Path("z.svg").read_text()
    sweep("export web.zarr -o web.csv")
    table = pd.read_csv("web.csv")
    assert table.regime.tolist() == np.where(table.K > 1, "interior", "x").tolist()
    sweep("export web.zarr -o web.nc")
    xr.testing.assert_equal(xr.load_dataset("web.nc"), xr.open_zarr("web.zarr").compute())


def test_point_as_json_and_as_a_table():
    written = files()
    report = json.loads(sweep("point web.toml --set K=2 --json").stdout, parse_constant=pytest.fail)
    interior = report["equilibria"][-1]  # its Jacobian is [[-1, -1], [1, 0]]
    assert [entry["kind"] for entry in report["equilibria"]] == ["saddle", "saddle", "stable_focus"]
    assert interior["characteristic"] == pytest.approx([1, 1, 1])
    assert interior["hurwitz_determinants"] == pytest.approx([1, 1])
    assert np.abs(interior["eigenvalue_imag"]) == pytest.approx([3**0.5 / 2] * 2)
    table = sweep("point web.toml").stdout  # K has no value of its own, and takes the first of its axis
    assert all(text in table for text in ["K = 4", "interior: stable_focus", "1, 1.5", "D1 = 0.5, D2 = 0.75"])
    assert files() == written


def test_every_example_is_listed_and_prints_as_a_study():
    listed = [line.split()[0] for line in sweep("examples").stdout.splitlines()]
    assert listed == library.names("examples")
    for name in listed:
        Path("copy.toml").write_text(sweep(f"examples {name}").stdout, encoding="utf-8")
        assert Study("copy.toml").file.data == Study(name).file.data


def test_a_bad_study_gets_a_caret():
    Path("web.toml").write_text(STUDY.replace("z*(x - d)", "z*(2x - d)"))
    lines = sweep(RUN, 2).stderr.splitlines()
    assert lines[0].startswith("error: web.toml, line 5: an operator is missing")
    assert lines[1][lines[2].index("^") :] == "x - d)"
    assert os.listdir() == ["web.toml"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run web", "Did you mean 'web.toml'"),
        ("run omnivore", "Did you mean 'omnivory'"),
        ("run web.toml --set dd=1", "--set dd: "),
        ("run web.toml --set integration.t_end=1", "no initial value"),
        ("run web.toml --workers 0", "--workers"),
        ("run web.toml -o . --overwrite", "not a sweep store"),
        ("run web.toml -o web.toml", "web.toml"),
        ("point web.toml --set d=nan", "NaN"),
        ("examples omni", "Did you mean 'omnivory'"),
        ("info web.zarr", "no store"),
        ("plot web.zarr -o a.png", "no store"),
        ("export web.toml -o a.csv", "not a sweep store"),
    ],
)
def test_bad_input_is_status_2_and_writes_nothing(line, message):
    written, result = files(), sweep(line, 2)
    assert message in result.stderr
    assert (result.stdout, os.listdir(), files()) == ("", ["web.toml"], written)


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (RunError("disk full"), 1, "disk full"),
        (MemoryError(), 1, "out of memory"),
        (KeyboardInterrupt(), 130, "resume"),
    ],
)
def test_a_run_that_cannot_finish(monkeypatch, error, status, message):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr("sweep.cli.commands.run.execute", fail)
    assert message in sweep(RUN, status).stderr


def test_compare_is_handed_its_options(monkeypatch):
    calls = []
    module = types.SimpleNamespace(compare=lambda *positional, **named: calls.append((positional, named)))
    monkeypatch.setitem(sys.modules, "sweep.cli.commands.compare", module)
    sweep("compare web.toml --set d=2 --error 1e-3 --no-scipy")
    options = {"error": 1e-3, "points": 256, "output": None, "plot": True, "scipy": False, "quiet": False}
    assert calls == [(("web.toml", ("d=2",)), options)]


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "sweep", "run", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "--overwrite" in done.stdout
    assert "click" in imported
    assert not imported & {"numpy", "sympy", "xarray", "numba"}


def test_output_survives_a_legacy_code_page():
    command = [sys.executable, "-m", "sweep", "examples", "shared_resource"]  # it credits Vrkoč and Křivan
    done = subprocess.run(command, capture_output=True, env={**os.environ, "PYTHONIOENCODING": "cp1252"}, check=True)
    assert b"Vrko" in done.stdout
