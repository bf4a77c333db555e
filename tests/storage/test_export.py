import csv
import errno
import os
import shutil
import tracemalloc
from types import SimpleNamespace

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from sweep.errors import InputError, RunError
from sweep.execution import execute
from sweep.job import Variable
from sweep.storage import export as export_module
from sweep.storage.export import export
from toy_job import VARIABLES, ToyPart, job_of, toy_job


def table(ds, folder):
    export(ds, folder / "out.csv")
    with open(folder / "out.csv", newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


def test_a_row_a_point_with_labels_in_words(tmp_path, monkeypatch):
    monkeypatch.setattr(export_module, "_CELLS_LOADED", 60)
    monkeypatch.setattr(export_module, "_CELLS_FORMATTED", 20)
    ds = execute(toy_job(), store=tmp_path / "map.zarr")
    header, *rows = table(ds, tmp_path)
    assert header == ["a", "b", "final[x]", "final[β]", "status", "steps", "survivors[x]", "survivors[β]"]
    assert [[float(cell) for cell in row[:2]] for row in rows] == [[a, b] for a in ds.a.values for b in ds.b.values]
    assert [[float(cell) for cell in row[2:4]] for row in rows] == ds.final.values.reshape(-1, 2).tolist()
    assert [row[4:] for row in rows[:2]] == [["even", "1", "True", "False"], ["odd", "2", "False", "False"]]


def test_one_point_is_one_row(tmp_path):
    assert [row[2] for row in table(execute(toy_job({})), tmp_path)] == ["status", "even"]


def test_a_selection_keeps_its_coordinates(tmp_path):
    assert table(execute(toy_job())[["steps"]].isel(a=5, b=[0]), tmp_path) == [
        ["b", "a", "steps"],
        ["0.0", "0.5", "46"],
    ]


def test_variables_on_fewer_dimensions_repeat(tmp_path):
    ds = xr.Dataset(
        {
            "at": (("sample", "event", "state"), np.arange(4.0).reshape(2, 2, 1)),
            "steps": (("a", "sample"), [[1, 2], [3, 4]]),
        },
        {"a": [0.5, 1.5], "d1": ("sample", [0.1, 0.2]), "state": ["y[1]"]},
    )
    assert table(ds, tmp_path) == [
        ["a", "sample", "d1", "at[0,y[1]]", "at[1,y[1]]", "steps"],
        ["0.5", "0", "0.1", "0.0", "1.0", "1"],
        ["0.5", "1", "0.2", "2.0", "3.0", "2"],
        ["1.5", "0", "0.1", "0.0", "1.0", "3"],
        ["1.5", "1", "0.2", "2.0", "3.0", "4"],
    ]


def test_floats_come_back_exactly(tmp_path):
    random = np.random.default_rng(1).integers(0, 2**63, 1000).view(float)
    values = np.concatenate([random, -random, [np.nan, np.inf, -np.inf, -0.0, 5e-324]])
    _, *rows = table(xr.Dataset({"v": ("sample", values)}), tmp_path)
    np.testing.assert_array_equal([float(row[1]) for row in rows], values)
    assert pd.read_csv(tmp_path / "out.csv").v.dtype == float
    assert all(row[1][1].isdigit() for row in rows if row[1].startswith("-"))


def test_no_text_is_a_formula(tmp_path):
    attrs = {"flag_values": [0, 1, 2, 3, 4], "flag_meanings": "not_computed x,y =1+1 @a -b"}
    ds = xr.Dataset({"=v": ("+d", np.arange(6, dtype="int8"), attrs)}, {"+d": ["=a", "b\r=c", "\td", "e", "f", "g"]})
    assert table(ds, tmp_path) == [
        ["'+d", "'=v"],
        ["'=a", "not_computed"],
        ["b =c", "x,y"],
        ["'\td", "'=1+1"],
        ["e", "'@a"],
        ["f", "'-b"],
        ["g", "5"],
    ]


@pytest.mark.parametrize("dims", [{}, {"A[1,2]": 3, "λ": 2, "sample": 5}])
def test_netcdf_holds_the_same_dataset(tmp_path, dims):
    drawn = Variable("d1", "float64", {}, {}, is_coordinate=True)
    job = job_of(ToyPart(dims, variables=(*VARIABLES, drawn)), long=list(range(30_000)), text="β")
    ds = execute(job, store=tmp_path / "map.zarr")
    export(ds, tmp_path / "out.NC")
    assert ds.status.flag_values == [0, 1, 2]
    with xr.open_dataset(tmp_path / "out.NC", engine="h5netcdf") as back:
        assert back.status.dtype == back.status.flag_values.dtype == np.int8
        assert back.survivors.dtype == bool
        assert back.attrs == ds.attrs
        xr.testing.assert_equal(back.assign_coords(state=back.state.astype(object)), ds)


@pytest.mark.parametrize(("name", "rows"), [("out.csv", 400), ("out.nc", 8000)])
def test_memory_stays_well_below_the_size_of_the_data(tmp_path, monkeypatch, name, rows):
    monkeypatch.setattr(export_module, "_CELLS_LOADED", 10_000)
    monkeypatch.setattr(export_module, "_CELLS_FORMATTED", 1000)
    ds = xr.Dataset({"v": (("sample", "time"), da.ones((rows, 500), chunks=(rows // 40, 500)) + 1)})
    export(ds.isel(sample=[0]), tmp_path / name)  # imports do not count
    tracemalloc.start()
    try:
        export(ds, tmp_path / name)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < ds.nbytes * 0.75


@pytest.mark.parametrize(
    ("name", "message"),
    [("out.xlsx", r"\.csv or \.nc"), ("missing/out.csv", "No such file"), ("folder.nc", "not a file")],
)
def test_a_bad_place_is_refused(tmp_path, name, message):
    (tmp_path / "folder.nc").mkdir()
    with pytest.raises(InputError, match=message):
        export(execute(toy_job()), tmp_path / name)
    assert os.listdir(tmp_path) == ["folder.nc"]


@pytest.mark.parametrize("name", ["out.csv", "out.nc"])
def test_a_failed_export_keeps_the_old_file(tmp_path, name):
    def fail(block):
        raise OSError(errno.EIO, os.strerror(errno.EIO))

    (tmp_path / name).write_text("old")
    ds = xr.Dataset({"v": ("sample", da.ones(4).map_blocks(fail, meta=np.ones(0)))})
    with pytest.raises(RunError, match="Input/output error"):
        export(ds, tmp_path / name)
    assert os.listdir(tmp_path) == [name]
    assert (tmp_path / name).read_text() == "old"


def test_netcdf_is_not_begun_on_a_full_disk(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(total=10**9, free=10))
    with pytest.raises(RunError, match="is free"):
        export(execute(toy_job()), tmp_path / "out.nc")
    assert not os.listdir(tmp_path)
