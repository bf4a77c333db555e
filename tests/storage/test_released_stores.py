"""A store of each released format, as that release wrote it, still opens whole and resumes."""

import dataclasses
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner

import sweep
from sweep.cli import main
from sweep.execution import VersionWarning, execute
from sweep.study.loading import Study
from toy_job import files_of

STORES = Path(__file__).parents[1] / "stores"


@pytest.fixture
def format1(tmp_path):
    return shutil.copytree(STORES / "format1.zarr", tmp_path / "format1.zarr")


def check_against_algebra(ds):
    """The Rosenzweig-MacArthur model, with r = a = 1 and h = e = 0.1."""
    prey = ds.d / (0.1 - 0.1 * ds.d)
    assert sweep.labels(ds.regime).values.T.tolist() == [["R", "interior", "interior", "none"]] * 2
    assert sweep.labels(ds.attractor).values.T.tolist() == [["equilibrium"] * 3 + ["cycle"]] * 2
    assert sweep.labels(ds.bifurcation_kind)[:, :2].values.tolist() == [["branch", "hopf"]] * 2
    np.testing.assert_allclose(ds.bifurcation_at[:, :2].T, [prey, 10 + 2 * prey], rtol=1e-9)
    np.testing.assert_allclose(ds.final.sel(K=5, state="R"), prey, rtol=1e-5)
    np.testing.assert_array_equal(ds.trajectory.sel(time=0), np.broadcast_to([2, 1], (4, 2, 2)))


def test_format_1_opens_whole(format1):
    ds, plain = sweep.open(format1), xr.open_zarr(format1, mask_and_scale=False)
    assert ds.attrs["format_version"] == 1
    assert len(plain.data_vars) == 19
    for name, variable in plain.variables.items():
        assert ds[name].dims == variable.dims
        np.testing.assert_array_equal(ds[name].values, variable.values)
    check_against_algebra(ds)
    assert files_of(format1) == files_of(STORES / "format1.zarr")


def command(*arguments):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def job(*changes, atol="as it is"):
    """With `atol`, the study's description says that, or for None leaves it out."""
    planned = Study(str(STORES / "format1.toml"), changes).job()
    if atol == "as it is":
        return planned
    settings = {key: value for key, value in (planned.study["integration"] | {"atol": atol}).items() if value}
    return dataclasses.replace(planned, study=planned.study | {"integration": settings})


def test_format_1_resumes(format1):
    for key in ("regime/c.0.0", "final/c.0.0.0", "bifurcation_at/c.0.0"):
        (format1 / key).unlink()
    assert not sweep.open(format1).regime.any()
    warning = command("run", STORES / "format1.toml", "-o", format1, "--quiet", "--no-plot").stderr
    assert all(text in warning for text in ["sweep 0.1.0", f"sweep {sweep.__version__}", "will mix", "--overwrite"])
    ds = sweep.open(format1)
    check_against_algebra(ds)
    assert (ds.sweep_version, ds.resumed_by, ds.format_version) == ("0.1.0", sweep.__version__, 1)
    assert f"written by sweep 0.1.0 and {sweep.__version__}," in command("info", format1).stdout
    released, now = (json.loads((store / "zarr.json").read_text()) for store in (STORES / "format1.zarr", format1))
    assert now["consolidated_metadata"] == released["consolidated_metadata"]


@pytest.mark.parametrize("atol", ["as it is", None, 1e-9])
def test_format_1_is_returned_untouched_with_a_warning(format1, atol):
    with pytest.warns(
        VersionWarning, match=rf"sweep 0\.1\.0.*sweep {sweep.__version__}.*returned as it is.*--overwrite"
    ):
        check_against_algebra(execute(job(atol=atol), store=format1))
    assert files_of(format1) == files_of(STORES / "format1.zarr")


def test_another_tolerance_is_still_another_study(format1):
    with pytest.raises(sweep.InputError, match=r"different study:\n  integration.atol: 1e-09 in the store, 1e-07 now"):
        execute(job("integration.atol=1e-7"), store=format1)
    root = format1 / "zarr.json"
    root.write_text(root.read_text().replace("1e-09", "1e-07"))
    with pytest.raises(sweep.InputError, match=r"integration.atol: 1e-07 in the store, not set now"):
        execute(job(atol=None), store=format1)


def test_a_former_default_does_not_hold_for_todays_stores(tmp_path):
    execute(job(atol=1e-9), store=tmp_path)
    with pytest.raises(sweep.InputError, match=r"integration.atol: 1e-09 in the store, not set now"):
        execute(job(atol=None), store=tmp_path)


@pytest.mark.parametrize(
    "keys",
    [
        ["zarr.json"],
        ["zarr.json", "equilibrium/c.0"],
        ["ledger/sweep.json"],
        ["ledger/zarr.json", "ledger/stability/zarr.json", "kind/zarr.json", "attractor/zarr.json", "K/zarr.json"],
        ["equilibrium/c.0", "state/c.0", "event/c.0", "time/c.0", "K/c.0"],
    ],
)
def test_format_1_is_repaired_with_its_own_metadata_and_coordinates(format1, keys):
    for key in keys:
        (format1 / key).unlink()
    more_slots = dataclasses.replace(job("stability.slots=40"), study=job(atol=None).study)
    with pytest.warns(VersionWarning):
        ds = execute(more_slots, store=format1)
    xr.testing.assert_identical(ds, sweep.open(STORES / "format1.zarr"))
    compressed = dict.fromkeys(["event/c.0", "time/c.0", "K/c.0"])  # their bytes depend on the version of Zarr
    assert files_of(format1) | compressed == files_of(STORES / "format1.zarr") | compressed


@pytest.mark.parametrize("slots", [3, 400])
def test_format_1_is_finished_in_its_own_slots(format1, slots):
    (format1 / "kind/c.0.0.0").unlink()
    with pytest.warns(VersionWarning):
        ds = execute(dataclasses.replace(job(f"stability.slots={slots}"), study=job().study), store=format1)
    check_against_algebra(ds)
    released = sweep.open(STORES / "format1.zarr")
    xr.testing.assert_identical(ds.kind, released.kind)
    xr.testing.assert_allclose(ds.position, released.position)
    assert not (sweep.labels(ds.search) == "overflow").any()
