"""Samples through `sweep.run`: each result belongs to the values that stand beside it."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sweep
from sweep import InputError, Model
from sweep.execution import execute
from sweep.running import plan
from sweep.study.loading import Study
from sweep.study.space import Space

MODEL = Model.builtin("predator_prey")  # at rest where x = C/D and y = A/B
RANGES = {"A": {"from": 0.01, "to": 10, "scale": "log"}, "C": {"from": 1, "to": 2}}
POSITION = sweep.Stability(record=["position"])


def assert_belong_together(ds):
    interior = ds.position.sel(equilibrium="interior", drop=True)
    assert abs(interior.sel(state="x") * ds.get("D", 0.25) / ds.C - 1).max() < 1e-13
    assert abs(interior.sel(state="y") * 0.5 / ds.A - 1).max() < 1e-13
    assert interior.notnull().all()


@pytest.mark.parametrize("method", ["sobol", "lhs", "random"])
def test_drawn_samples_follow_the_grid_and_ignore_chunks(method, tmp_path):
    samples, grid = {"count": 1000, "method": method, "seed": 3, "ranges": RANGES}, {"D": [1, 2]}
    ds = sweep.run(MODEL, grid, POSITION, samples=samples)
    assert (ds.search.dims, ds.coords["A"].dims) == (("D", "sample"), ("sample",))
    assert_belong_together(ds)
    assert (ds.A < 0.1).mean() == pytest.approx(1 / 3, abs=0.05)
    assert (ds.C < 1.25).mean() == pytest.approx(1 / 4, abs=0.05)

    job = plan(Space(MODEL, grid, samples), POSITION)
    for part, cost in zip(job.parts, [0.01, 0.003], strict=True):  # dear points make small chunks
        part.cost = lambda box, cost=cost: cost * np.prod([side.stop - side.start for side in box])
    stored = execute(job, store=tmp_path / "cut.zarr", workers=2)
    assert stored.position.data.npartitions > 2
    xr.testing.assert_equal(stored.compute(), ds)


@pytest.mark.parametrize("form", ["dict", "frame", "file", "path"])
def test_a_table_gives_a_sample_a_row(form, tmp_path):
    table, path = {"A": [1, 0.25, 3], "C": np.array([2, 2, 0.5])}, tmp_path / "sets.csv"
    path.write_text("Field data\nA; C\n1;2\n\n0,25;2\n3;0,5\n", encoding="utf-16")
    samples = {"dict": table, "frame": pd.DataFrame(table, index=[7, 3, 5]), "file": {"file": str(path)}, "path": path}
    ds = sweep.run(MODEL, analyses=POSITION, samples=samples[form])
    assert (ds.A.values.tolist(), ds.C.values.tolist()) == ([1, 0.25, 3], [2, 2, 0.5])
    assert_belong_together(ds)


def test_sizes_and_initial_values_can_be_sampled():
    model = Model("x[1]' = s - k[1]*x[1]\nx[i]' = k[i-1]*x[i-1] - k[i]*x[i]  for i in 2..n", {"s": 0, "k": 1}, 0)
    ranges = {"n": {"from": 1, "to": 4, "integer": True}, "x[1]": [1, 2]}
    analysis = sweep.Integration(t_end=1, method="rk45", rtol=1e-9, atol=1e-12, record=["final"])
    ds = sweep.run(model, analyses=analysis, samples={"count": 32, "ranges": ranges})
    exact = np.outer(ds["x[1]"], np.exp(-1) / np.array([1, 1, 2, 6]))
    np.testing.assert_allclose(ds.final, np.where(np.arange(4) < ds.n.values[:, None], exact, np.nan), rtol=1e-7)


@pytest.mark.parametrize(
    ("samples", "grid", "message"),
    [
        ({"AA": [1]}, {}, r"^samples\.AA: .*Did you mean 'A'"),
        ({"count": 2, "ranges": {"AA": [1, 2]}}, {}, r"^samples\.ranges\.AA: "),
        ({"A": [1]}, {"A": [2]}, "swept twice"),
        (pd.DataFrame({"A": [1, None]}), {}, "Entry 2.*NaN"),
    ],
)
def test_wrong_samples_are_explained(samples, grid, message):
    with pytest.raises(InputError, match=message):
        sweep.run(MODEL, grid, samples=samples)


def test_the_share_of_unstable_omnivory_webs():
    ds = execute(Study("omnivory_samples", ["samples.count=65536"]).job())
    one = np.ones(ds.sizes["sample"])
    A = np.array([[-one, -one, -one], [ds.a21, -ds.a22, -ds.a23], [ds.a31, ds.a32, -ds.a33]]).transpose(2, 0, 1)
    x = np.linalg.solve(A, np.stack([-one, ds.d1, ds.d2], axis=1)[..., None])
    feasible = (x > 0).all(axis=(1, 2))
    unstable = np.linalg.eigvals((x * A)[feasible]).real.max(axis=1) > 0
    kind = sweep.labels(ds.kind.sel(equilibrium="interior")).values
    np.testing.assert_array_equal(kind != "absent", feasible)
    np.testing.assert_array_equal(~np.char.startswith(kind[feasible], "stable"), unstable)
    assert unstable.mean() == pytest.approx(0.18, abs=0.02)
