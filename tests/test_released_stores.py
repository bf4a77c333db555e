"""A store of each released format, as that release wrote it, still opens whole and resumes."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner

import sweep
from sweep.cli import main
from toy_job import files_of

STORES = Path(__file__).parent / "stores"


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


def test_format_1_resumes(format1):
    (format1 / "regime" / "c.0.0").unlink()
    assert not sweep.open(format1).regime.any()
    result = CliRunner().invoke(main, ["run", str(STORES / "format1.toml"), "-o", str(format1), "--quiet"])
    assert result.exit_code == 0, result.output
    check_against_algebra(sweep.open(format1))
