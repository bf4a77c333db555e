"""Outputs and firings are drawn and exported like states, and a parameter may have the name of their dimensions."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sweep
from sweep.storage.export import export

MODEL = sweep.Model("x' = -k*x\ntwice = 2*x\nrest = k - x\nwhen x < min(0.5, k): x = 1\nat t = 9: stop", initial=1)
RECORD = ["final", "trajectory", "fired_count"]


@pytest.fixture(scope="module")
def ds():
    return sweep.run(MODEL, {"k": [1, 2, 3]}, sweep.Integration(2, record=RECORD, outputs=["twice", "rest"]))


def test_each_output_has_a_panel(ds):
    panels = sweep.plot(ds, "output_final").figure.axes
    assert [ax.get_title("left") for ax in panels] == ["twice", "rest"]
    assert_allclose(panels[0].lines[0].get_ydata(), 2 * ds.final[:, 0])
    ax = sweep.plot(ds, "output_trajectory", at={"output": "twice", "k": 2})
    assert_allclose(ax.lines[0].get_ydata(), 2 * ds.trajectory.sel(k=2, state="x"))
    assert ax.get_ylabel() == "twice"


def test_a_trigger_is_chosen_by_its_text(ds):
    ax = sweep.plot(ds, "fired_count", at={"trigger": "when x < min(0.5, k)"})
    assert_allclose(ax.lines[0].get_ydata(), 2 * ds.k // np.log(2))


def test_each_output_and_trigger_has_a_column(ds, tmp_path):
    export(ds[["output_final", "fired_count", "end_time"]], tmp_path / "a.csv")
    table = pd.read_csv(tmp_path / "a.csv")
    assert list(table)[:3] == ["k", "output_final[twice]", "output_final[rest]"]
    assert table["fired_count[at t = 9]"].tolist() == [0, 0, 0]


def test_a_parameter_called_output_is_an_axis_like_any_other(tmp_path):
    model = sweep.Model("x' = output*trigger", initial=0)
    ds = sweep.run(model, {"output": [1, 2, 3], "trigger": [1, 5]}, sweep.Integration(1, record=["final"]))
    ax = sweep.plot(ds, "final", at={"trigger": 4.9})
    assert ax.get_xlabel() == "output"
    assert_allclose(ax.lines[0].get_ydata(), [5, 10, 15])
    export(ds, tmp_path / "a.csv")
    assert len(pd.read_csv(tmp_path / "a.csv")) == 6
