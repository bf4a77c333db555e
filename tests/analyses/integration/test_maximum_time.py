"""The time of each state's maximum, against formulas and SciPy."""

import numpy as np
import pytest
from click.testing import CliRunner

import sweep
from problems import FRAGILE, integrate, scipy_solution
from sweep.cli import main

DOSE = "gut' = -ka*gut\nblood' = ka*gut - ke*blood\ngut(0) = 1\nblood(0) = 0\nke = 0.2"
RECORD = ["maximum", "maximum_time"]


@pytest.mark.parametrize(
    "settings",
    [{}, {"method": "dop853"}, {"method": "taylor"}, {"method": "rosenbrock"}, {"method": "rk4", "step": 0.01}],
    ids=str,
)
def test_the_peak_of_an_oral_dose_is_at_batemans_time(settings):
    ka = np.geomspace(0.3, 8, 21)
    ds = integrate(sweep.Model(DOSE), {"ka": ka}, t_end=30, transient=0, record=RECORD, **settings)
    np.testing.assert_allclose(ds.maximum_time.sel(state="blood"), np.log(ka / 0.2) / (ka - 0.2), rtol=1e-4)
    assert (ds.maximum_time.sel(state="gut") == 0).all()


def test_a_maximum_at_either_end_of_the_window():
    model = sweep.Model("x' = r*x\ny' = r*y", initial={"x": 1, "y": 0})
    ds = integrate(model, {"r": [-1, 0, 1]}, t_end=7, transient=2.3, record=["maximum_time"])
    assert ds.maximum_time.values.tolist() == [[2.3, 2.3], [2.3, 2.3], [7, 2.3]]
    assert ds.maximum_time.attrs["window"] == [2.3, 7]


@pytest.mark.parametrize("first", [1e-3, 1e-40])
def test_the_day_an_epidemic_peaks(first):
    """From 1e-40 the infected are held as a logarithm for a while, and then as themselves."""
    model = sweep.Model("S' = -b*S*I\nI' = b*S*I - I/4", {"b": 1}, {"S": 1, "I": first})
    ds = integrate(model, t_end=200, transient=0, record=["maximum_time"])
    truth = scipy_solution(
        lambda t, y: [-np.exp(y[1]), np.exp(y[0]) - 1 / 4],
        200,
        [0, np.log(first)],
        events=lambda t, y: y[0] + np.log(4),
    )
    assert ds.maximum_time.sel(state="I").item() == pytest.approx(truth.t_events[0][0], abs=1e-3)


def test_a_failed_point_has_no_time():
    ds = integrate(FRAGILE, {"a": [-1, 1]}, t_end=4, record=["maximum_time"])
    np.testing.assert_array_equal(ds.maximum_time[:, 0], [2, np.nan])


@pytest.mark.parametrize(("record", "dim"), [("maximum", "maximum_time"), ("maximum_time", "maximum_time_")])
def test_a_parameter_of_that_name_gives_way_only_where_the_record_is_asked_for(record, dim, tmp_path):
    study, store = tmp_path / "study.toml", tmp_path / "study.zarr"
    study.write_text(
        '[model]\nequations = "x\' = maximum_time - t"\n[initial]\nx = 0\n[grid]\nmaximum_time = [3, 3.5]\n'
        f'[integration]\nt_end = 4\nrecord = ["{record}"]\n'
    )
    result = CliRunner().invoke(main, ["run", str(study), "-o", str(store)])
    assert result.exit_code == 0, result.output
    assert f"\n{record}: over t = 2 to 4" in result.output
    values = sweep.open(store)[record]
    assert values.dims == (dim, "state")
    np.testing.assert_allclose(values[:, 0], [4.5, 6.125] if record == "maximum" else [3, 3.5])
