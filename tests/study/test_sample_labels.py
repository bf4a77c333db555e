"""Columns that only name the samples: from a table, through the store, to figures and exported files."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot

import sweep
from sweep import InputError, Model
from sweep.execution import execute
from sweep.storage.export import export
from sweep.study.loading import Study, model_of
from sweep.study.space import Space
from tables import labels_of, listed_samples, values_of
from toy_job import files_of

MODEL = Model.builtin("predator_prey")  # at rest where x = C/D and y = A/B, with B = 0.5
VALUES = {"A": [1, 0.25, 3], "C": [2, 2, 0.5]}
SITES = ["007", "=1+1", r"$\frac$ Öst"]
TABLE = {"site": SITES, **VALUES, "Field note": ["", "a;@b", "-33.9"]}
STORES = Path(__file__).parents[1] / "stores"


@pytest.fixture(scope="module")
def ds():
    return sweep.run(MODEL, samples=TABLE)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def test_labels_are_coordinates_beside_their_results(ds):
    assert (ds.site.dims, ds.site.values.tolist()) == (("sample",), SITES)
    assert ds.Field_note.attrs["long_name"] == "Field note"
    point = ds.set_xindex("site").sel(site="=1+1")
    assert point.position.sel(equilibrium="interior", state="y") == 0.5
    assert model_of(point).parameters["A"] == 0.25


def test_labels_in_a_study(tmp_path):
    (tmp_path / "study.toml").write_text(
        '[model]\nname = "predator_prey"\n[grid]\nD = [1, 2]\n[stability]\n[bifurcations]\n'
        '[samples]\nA = [1, 2]\nsite = ["007", "b"]\nid = [7, 8]\nday = [2024-03-01, 2024-03-02]\n'
    )
    ds = execute(Study(str(tmp_path / "study.toml")).job())
    assert [ds[name].values.tolist()[0] for name in ("site", "id", "day")] == ["007", "7", "2024-03-01"]


def test_labels_of_every_type_become_text():
    columns = {
        "id": pd.Series([7, None], dtype="Int64"),
        "plot": [1.0, np.nan],
        "group": np.array([0.1, 2], np.float32),
        "date": pd.to_datetime(["2024-03-01", None]),
        "site": pd.Categorical(["x", None]),
        "code": [b"a", "b\0\udc80"],
    }
    expected = [["7", ""], ["1", ""], ["0.1", "2"], ["2024-03-01", ""], ["x", ""], ["a", r"b\x00\udc80"]]
    assert list(labels_of(listed_samples({"a": [1, 2], **columns})).values()) == expected
    records = np.array([(1, "007", "2024-03-01")], [("a", float), ("id", "S3"), ("date", "M8[ns]")])
    assert labels_of(listed_samples(records)) == {"id": ["007"], "date": ["2024-03-01"]}


@pytest.mark.parametrize(
    ("index", "labels"),
    [
        (None, {}),
        ([0, 1, 2], {}),
        ([7, 3, 0.5], {"row": ["7", "3", "0.5"]}),
        (pd.Index(SITES, name="site"), {"site": SITES}),
        (pd.MultiIndex.from_arrays([SITES, [1, 1, 2]], names=["site", None]), {"site": SITES, "row": ["1", "1", "2"]}),
        (pd.Index([1, 0.25, 3], name="A"), {"row A": ["1", "0.25", "3"]}),
        (pd.Index(SITES, name="x"), {"row x": SITES}),
    ],
)
def test_an_index_labels_the_samples_of_the_same_study(index, labels):
    space = Space(MODEL, samples=pd.DataFrame(VALUES, index))
    assert labels_of(space.samples) == labels
    assert space.describe() == Space(MODEL, samples=VALUES).describe()


def test_an_index_of_a_parameter_is_sampled():
    assert values_of(Space(MODEL, samples=pd.DataFrame(VALUES).set_index("A")).samples) == VALUES
    with pytest.warns(UserWarning, match="only label.*Did you mean 'A'"):
        Space(MODEL, samples=pd.DataFrame(VALUES).set_index("A").rename_axis("a"))


QUANTITIES = ("K", "d", "d1", "β", "gamma", "size", "cases", "x")


@pytest.mark.parametrize(
    ("name", "meant"),
    [
        *[(name, "K") for name in ("k", "KK", "K (mg/L)", "log_K")],
        *[("d_1", "d1"), ("beta", "β"), ("γ", "gamma"), ("gama", "gamma"), ("case", "cases"), ("initial x", "x")],
    ],
)
@pytest.mark.parametrize("values", [[1, 2], [0.5, None], ["5%", "6%"]])
def test_a_near_miss_is_an_error(name, meant, values):
    with pytest.raises(InputError, match=f"Did you mean '{meant}'"):
        listed_samples({"d": [1, 2], name: values}, QUANTITIES)


@pytest.mark.parametrize("name", ["id", "ID", "site", "plot no", "SiteID", "year", "K label"])
def test_a_plain_label_is_no_near_miss(name):
    assert labels_of(listed_samples({"d": [1, 2], name: [101, 102]}, QUANTITIES)) == {name: ["101", "102"]}


def test_other_numbers_are_kept_with_a_warning():
    with pytest.warns(UserWarning, match="'growth' is no parameter or state"):
        assert labels_of(listed_samples({"d": [1], "growth": [0.5]}, QUANTITIES)) == {"growth": ["0.5"]}


@pytest.mark.parametrize(("name", "cause"), [("t", "the time"), ("Z[1]", "no parameter"), ("B", "not the text")])
def test_a_name_with_a_meaning_is_never_a_label(name, cause):
    with pytest.raises(InputError, match=cause):
        Space(MODEL, samples={"A": [1], name: ["high" if name == "B" else 1]})


def test_no_heading_is_a_path_or_takes_the_name_of_a_result(tmp_path):
    names = {
        "../../escape": "escape",
        "zarr.json": "zarr_json",
        "regime": "regime_",
        "Ledger": "Ledger_",
        "sample": "sample_",
        "NUL": "NUL_",
        "Site": "Site",
        "site": "site_",
        "site?": "site_2",
        "=?": "label",
        "地" * 200: "地" * 50,
    }
    table = {"A": [1], **{heading: [f"is {heading}"] for heading in names}}
    ds = sweep.run(MODEL, samples=table, store=tmp_path / "map.zarr")
    assert {heading: ds[name].item() for heading, name in names.items()} == {h: f"is {h}" for h in names}
    assert [path.name for path in tmp_path.iterdir()] == ["map.zarr"]
    assert "regime" in ds.data_vars
    export(ds, tmp_path / "map.nc")


def test_a_store_keeps_and_repairs_its_labels(ds, tmp_path):
    store = tmp_path / "map.zarr"
    xr.testing.assert_identical(sweep.run(MODEL, samples=TABLE, store=store).compute(), ds)
    assert xr.open_zarr(store).coords["site"].values.tolist() == SITES
    whole = files_of(store)
    for lost in ("site/c.0", "regime/c.0"):
        (store / lost).unlink()
    sweep.run(MODEL, samples={"Field note": [], **TABLE}, store=store)
    assert files_of(store) == whole
    assert sweep.open(store).site.values.tolist() == SITES
    with pytest.raises(InputError, match="different study"):
        sweep.run(MODEL, samples={**TABLE, "site": SITES[::-1]}, store=store)


@pytest.mark.parametrize("text", ["A,C\n{}", ",A,C\n0,{}", '"","A","C"\n"1",{}', ",A,C\n17,{}"])
def test_row_numbers_leave_the_study_of_a_released_store(text, tmp_path):
    (tmp_path / "sets.csv").write_text(text.format("1,2"))
    stored = json.loads(sweep.open(STORES / "format1_table.zarr").attrs["study"])
    assert Space(MODEL, samples=tmp_path / "sets.csv").describe().items() <= stored.items()


@pytest.mark.filterwarnings("ignore:.*holds results of sweep")
def test_a_released_store_of_a_table_resumes(tmp_path):
    store = shutil.copytree(STORES / "format1_table.zarr", tmp_path / "map.zarr")
    (store / "position" / "c.0.0.0").unlink()
    (tmp_path / "sets.csv").write_text(",A,C\n0,1,2\n")
    ds = sweep.run(MODEL, analyses=sweep.Stability(record=["position"]), samples=tmp_path / "sets.csv", store=store)
    assert ds.position.sel(equilibrium="interior").values.tolist() == [[8, 2]]


def test_exported_labels_are_text(tmp_path):
    stored = sweep.run(MODEL, {"D": [1, 2]}, samples=TABLE, store=tmp_path / "map.zarr")
    export(stored, tmp_path / "map.csv")
    with open(tmp_path / "map.csv", newline="", encoding="utf-8") as file:
        rows = [(row["A"], row["site"], row["Field_note"]) for row in csv.DictReader(file)]
    assert rows == [("1.0", "007", ""), ("0.25", "'=1+1", "a;'@b"), ("3.0", SITES[2], "-33.9")] * 2
    export(stored, tmp_path / "map.nc")
    with xr.open_dataset(tmp_path / "map.nc", engine="h5netcdf") as back:
        assert back.coords["site"].values.tolist() == SITES
        assert back.coords["Field_note"].values.tolist() == TABLE["Field note"]


def title(ax):
    ax.figure.canvas.draw()  # mathtext would fail here
    return " ".join(ax.get_title("left").split())


def test_labels_are_no_axes(ds):
    ax = sweep.plot(ds, "regime")
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("A", "C")
    assert sweep.plot(sweep.run(MODEL, samples={"A": [1, 2], "rank": ["x", "y"]})).get_xlabel() == "A"


@pytest.mark.parametrize("at", [{"sample": 2}, {"site": SITES[2]}, {"Field note": "-33.9"}])
def test_a_selected_sample_is_named(ds, at):
    text = title(sweep.plot(ds, "phase", at=at))
    assert f"site = {SITES[2]}" in text
    assert "A = 3" in text


def test_a_label_selects_by_its_text(ds):
    assert "A = 1" in title(sweep.plot(ds, "phase", at={"site": "007"}))
    with pytest.raises(InputError, match="No sample has site = '7'"):
        sweep.plot(ds, at={"site": 7})


def test_panels_of_samples_are_named():
    ds = sweep.run(MODEL, analyses=sweep.Integration(t_end=1, record=["trajectory"]), samples=TABLE)
    axes = sweep.plot(ds, "trajectory").figure.axes
    assert any("site = 007" in title(ax) for ax in axes)


def test_a_store_takes_up_row_names_that_have_changed(tmp_path):
    for index in (["a", "b", "c"], ["c", "d", "e"]):
        ds = sweep.run(MODEL, samples=pd.DataFrame(VALUES, pd.Index(index, name="site")), store=tmp_path / "s.zarr")
        assert ds.site.values.tolist() == index
