"""Model files on the command line and in studies, and the script that measures reach."""

import runpy
import shlex
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner

from model.importers.sbml.documents import compartment, document, parameter, reaction, rule, species
from sweep.cli import main

DECAY = document(
    compartment("cell", 2),
    species("A", "cell", amount=6),
    species("twice", "cell"),
    parameter("k", 0.05),
    rule("twice", "2*A"),
    reaction("J", {"A": 1}, {}, "k*A*cell"),
)


def sweep(line, status=0):
    result = CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("decay.xml").write_text(DECAY)


def test_a_bare_file_gives_its_time_course_and_so_does_its_conversion():
    assert "gives no end time, so it is 100" in sweep("run decay.xml").stderr
    assert Path("decay.png").read_bytes().startswith(b"\x89PNG")
    ds = xr.open_zarr("decay.zarr")
    np.testing.assert_allclose(ds.trajectory.sel(state="A"), 3 * np.exp(-0.05 * ds.time), rtol=1e-4)
    np.testing.assert_allclose(ds.output_trajectory.sel(output="twice"), 6 * np.exp(-0.05 * ds.time), rtol=1e-4)

    study = sweep("convert decay.xml").stdout
    Path("decay.xml").unlink()
    Path("same.toml").write_text(study)
    sweep("run same.toml --no-plot")
    xr.testing.assert_equal(xr.open_zarr("same.zarr"), ds)

    Path("swept.toml").write_text(study.replace("# k = {", "k = {").replace("# cell = {", "cell = {"))
    sweep("run swept.toml --no-plot")
    assert xr.open_zarr("swept.zarr").status.size == 21


def test_a_study_finds_the_file_beside_itself_and_replaces_its_values():
    Path("studies").mkdir()
    Path("decay.xml").rename("studies/m.sbml")
    settings = 't_end = 2\nrecord = ["trajectory", "final", "minimum", "maximum", "mean"]\noutputs = ["twice"]'
    text = f'[model]\nfile = "m.sbml"\n[parameters]\nk = 1\n[grid]\ncell = [1, 3]\n[integration]\n{settings}'
    Path("studies/s.toml").write_text(text)
    sweep("run studies/s.toml --no-plot")
    np.testing.assert_allclose(xr.open_zarr("s.zarr").final.squeeze(), np.array([6, 2]) * np.exp(-2), rtol=1e-5)
    Path("studies/s.toml").write_text(text.replace("k = 1", "kk = 1"))
    assert "line 4" in sweep("run studies/s.toml", 2).stderr


@pytest.mark.parametrize("command", ["run", "convert", "point"])
def test_a_refusal_is_bad_input_and_writes_nothing(command):
    Path("decay.xml").write_text(DECAY.replace("<ci> k </ci>", "<ci> q </ci>"))
    result = sweep(f"{command} decay.xml", 2)
    assert "reaction 'J': 'q' is not" in result.stderr
    assert (result.stdout, [x.name for x in Path().iterdir()]) == ("", ["decay.xml"])


@pytest.mark.parametrize(("amount", "outcome"), [(6 * np.exp(-1), "right"), (2.21, "wrong"), (np.nan, "wrong")])
def test_the_reach_script_tells_right_from_wrong(amount, outcome):
    script = runpy.run_path(str(Path(__file__).parents[2] / "scripts" / "reach.py"))
    Path("1-results.csv").write_text(f"time,A\n0,6\n20,{amount}\n")
    Path("1-settings.txt").write_text("absolute: 1e-7\nrelative: 1e-4\namount: A\nconcentration:\n")
    assert script["judge"](script["Case"]("plain", "1", Path("decay.xml")), 1e-9)[0] == outcome
