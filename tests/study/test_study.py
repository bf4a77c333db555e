"""Study files: what they mean, and where their errors point."""

import json

import numpy as np
import pytest
import xarray as xr

import sweep
from sweep import InputError, library
from sweep.execution import execute
from sweep.study.loading import Study, model_of

STUDY = '''# Räuber und Beute
[model]
equations = """
x' = A*x - B*x*y
y' = -C*y + δ*x*y
"""

[parameters]
A = 1
B = 0.5
C = 0.75
"δ" = 0.25

[initial]
x = 6
y = 2

[grid]
C = { from = 0.1, to = 10, points = 3, scale = "log" }
A = [2, 1]

[stability]

[integration]
t_end = 5
'''


@pytest.fixture
def load(tmp_path):
    def load(text=STUDY, changes=(), encoding="utf-8"):
        (tmp_path / "study.toml").write_bytes(text.encode(encoding))
        return Study(str(tmp_path / "study.toml"), changes)

    return load


def test_a_file_is_the_python_call(load):
    ds = execute(load().job())
    model = sweep.Model("x' = A*x - B*x*y\ny' = -C*y + δ*x*y", {"B": 0.5, "δ": 0.25}, [6, 2])
    grid = {"C": np.geomspace(0.1, 10, 3), "A": [2, 1]}
    xr.testing.assert_equal(ds, sweep.run(model, grid, [sweep.Integration(t_end=5), sweep.Stability()]))
    assert ds.regime.dims == ("C", "A")
    np.testing.assert_allclose(ds.position.isel(C=2, A=0).sel(equilibrium="interior"), [40, 4])
    assert model_of(ds.isel(C=2, A=0)).slope([40, 4]) == pytest.approx([0, 0])


@pytest.mark.parametrize(("encoding", "line_end"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-8", "\r")])
def test_however_it_was_saved(load, encoding, line_end):
    typed = STUDY.replace('"δ"', "δ").replace("x' = A*x - ", "x’ = A×x − ").replace("\n", line_end)
    saved, clean = load(typed, encoding=encoding).model, load().model
    assert saved.parameters == clean.parameters
    assert saved.slope([3, 5]).tolist() == clean.slope([3, 5]).tolist() == [-4.5, 0]


@pytest.mark.parametrize("name", library.names("examples"))
def test_every_example_is_a_study(name):
    assert Study(name).job().parts


def test_a_table_is_found_beside_its_study(load, tmp_path):
    (tmp_path / "sets.csv").write_text("B,x\n1,2\n3,4\n")
    space = load(STUDY + '[samples]\nfile = "sets.csv"').space()
    assert space.dims == {"C": 3, "A": 2, "sample": 2}
    assert space.sampled(slice(0, 2))["x"].tolist() == [2, 4]


def test_changes_fix_values_and_replace_keys(load):
    changes = ["A=3", "initial.x = 1e-1", "parameters.δ=−2", "grid.C.points=5", "integration.method=dop853"]
    space = (study := load(changes=changes)).space()
    assert space.dims == {"C": 5}
    assert space.describe()["parameters"] == {"A": 3, "B": 0.5, "δ": -2}
    assert space.describe()["initial"] == {"x": 0.1, "y": 2}
    assert study.analyses[1].method == "dop853"


@pytest.mark.parametrize(
    ("old", "marked", "cause"),
    [
        ("[stability]", "[@stabilty]", "Did you mean 'stability'"),
        ("t_end = 5", "@tend = 5", "Did you mean 't_end'"),
        ("A = [2, 1]", "@a = [2, 1]", "Did you mean 'A'"),
        ("B = 0.5", "@B = nan", "NaN"),
        ("B = 0.5", "B = 0@,5", "decimal point"),
        ("from = 0.1", "@from = 0", "log scale"),
        ("B*x*y", "B*x @y", "operator is missing"),
        ("B*x*y", "@BB*x*y", "'BB' has no value. Did you mean 'B'"),
        ("y' = -C", "@x' = -C", "defined twice"),
        ("y' = -C*y", "@z' = 1\ny' = -C*y", "'z' has no initial value"),
        ("[stability]", '[bifurcations]\n@along = "B"', "not an axis"),
        ("[stability]", "[samples]\ncount = 4\nranges = { @BB = { from = 1, to = 2 } }", "Did you mean 'B'"),
    ],
)
def test_an_error_has_its_file_line_and_column(load, old, marked, cause):
    text = STUDY.replace(old, marked)
    before = text.partition("@")[0].split("\n")
    with pytest.raises(InputError, match=cause) as caught:
        load(text.replace("@", "")).job()
    assert caught.value.place[:2] == (len(before), len(before[-1]) + 1)
    assert caught.value.place.file.endswith("study.toml")


@pytest.mark.parametrize("change", ["integration.t_end=-1", "grid.C.points=0", "BB=1", "B=1,5", "B", "gird.A=[1]"])
def test_a_wrong_change_is_not_blamed_on_the_file(load, change):
    with pytest.raises(InputError, match=r"^--set"):
        load(changes=[change]).job()


def test_a_value_for_what_is_sampled_is_refused():
    with pytest.raises(InputError, match="no effect"):
        Study("omnivory_samples", ["d1=1"]).job()


@pytest.mark.parametrize(("grid", "warning"), [("", "'B2' has a value.*mean 'B'"), ("B2 = [1]", "'B2' is swept")])
def test_a_name_that_no_equation_uses_is_warned_of_once(load, grid, warning):
    with pytest.warns(UserWarning, match=warning) as caught:
        load(STUDY.replace("A = 1\n", "B2 = 1\n").replace("[grid]", f"[grid]\n{grid}")).job()
    assert len(caught) == 1


def test_a_dataset_keeps_its_study(load):
    study = json.loads(execute(load(changes=["B=2"]).job()).attrs["study"])
    assert (study["parameters"]["B"], study["grid"]["A"], study["integration"]["t_end"]) == (2, [2, 1], 5)
