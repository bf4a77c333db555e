"""A point's results are the same to the last bit, whichever other points share its chunk, its batch or its lanes."""

import math

import numpy as np
import pytest

import sweep
from sweep import Bifurcations, Integration, Model, Stability, schema
from sweep.execution import execute
from sweep.running import plan
from sweep.storage.grid import ChunkGrid
from sweep.study.space import Space

COMPETITORS = Model("x[i]' = x[i]*(1 - x[i] - a*sum(x[j] for j in 1..n) + b*i)  for i in 1..n")
PREDATOR_AND_PREY = Model(
    "x' = x*(1 - x/K) - x*y/(1 + x)\ny' = x*y/(1 + x) - d*y",
    initial={"x": 0.7, "y": 0.4},
)
TOGGLE_SWITCH = Model("u' = a/(1 + v^2) - u\nv' = b/(1 + u^2) - v")
EVERY_STABILITY_RECORD = Stability(record=[name for name in schema.STABILITY.records if name != "output_equilibrium"])

# Each study has a model, a grid, an analysis, and a category that must take several values: only points that behave
# differently can show that one lane has affected another.
STUDIES = {
    "lotka_volterra": (
        COMPETITORS,
        {"a": np.linspace(-0.2, 2, 7), "n": [2, 3], "b": np.linspace(-0.6, 0.9, 9)},
        EVERY_STABILITY_RECORD,
        "regime",
    ),
    "general_stability": (
        TOGGLE_SWITCH,
        {"a": np.linspace(0.5, 6, 9), "b": np.linspace(0.5, 6, 11)},
        EVERY_STABILITY_RECORD,
        "kind",
    ),
    "adaptive_integration": (
        PREDATOR_AND_PREY,
        {"K": np.linspace(0.5, 7, 11), "d": np.linspace(0.2, 0.7, 9)},
        Integration(400, record=["final", "minimum", "mean", "attractor", "period", "lyapunov", "peaks", "survivors"]),
        "attractor",
    ),
    "bifurcations": (
        PREDATOR_AND_PREY,
        {"K": np.linspace(0.5, 4, 8), "d": np.linspace(0.2, 0.9, 11)},
        Bifurcations("K"),
        "bifurcation_kind",
    ),
}


def run_in_chunks(study, chunk_shape, batch_size, workers, store=None):
    """Run a study with the given division of its points. Return the result, and the boxes and batches really used."""
    model, grid, analysis, _ = study
    job = plan(Space(model, grid), analysis)
    (part,) = job.parts
    boxes, batch_sizes, compute, fill = [], [], part.compute, part.fill
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("sweep.execution.run.chunk_grid", lambda _: ChunkGrid(tuple(part.dims.values()), chunk_shape))
        # With no memory to spare, a batch has as many points as there are said to be lanes.
        patch.setattr("sweep.analyses.part._BATCH_BYTES", 0)
        patch.setattr(part, "lane_width", lambda _: batch_size)
        if part.min_points_per_thread:  # so that several workers divide even these small chunks further
            patch.setattr(part, "min_points_per_thread", 20)
        patch.setattr(part, "compute", lambda box, *rest: boxes.append(box) or compute(box, *rest))
        patch.setattr(part, "fill", lambda batch, *rest: batch_sizes.append(batch.count) or fill(batch, *rest))
        result = execute(job, store=store, workers=workers).load()
    return result, sorted(tuple((side.start, side.stop) for side in box) for box in boxes), sorted(batch_sizes)


def contents(ds):
    """Each variable's bytes, which also tell -0.0 from 0.0, and one NaN from another."""
    return {name: (array.dims, array.shape, array.dtype, array.values.tobytes()) for name, array in ds.items()}


@pytest.mark.parametrize("name", STUDIES)
def test_chunks_batches_workers_and_stores_change_no_bit(name, tmp_path):
    study, rng = STUDIES[name], np.random.default_rng(0)
    model, grid, analysis, category = study
    shape = tuple(plan(Space(model, grid), analysis).parts[0].dims.values())
    points = math.prod(shape)
    whole, boxes, batch_sizes = run_in_chunks(study, shape, points, workers=1)
    assert boxes == [tuple((0, length) for length in shape)]
    assert len(set(sweep.labels(whole[category]).values.flat)) >= 3
    expected, divisions = contents(whole), [(boxes, batch_sizes)]

    cases = [(1, None), (3, None), (1, tmp_path / "one.zarr"), (3, tmp_path / "three.zarr")]
    chunk_shapes = [lengths for lengths in np.ndindex(*np.add(shape, 1)) if points / 8 < math.prod(lengths) < points]
    for (workers, store), chunk_shape in zip(cases, rng.choice(chunk_shapes, len(cases), replace=False), strict=True):
        chunk_shape = tuple(chunk_shape.tolist())
        batch_size = int(rng.integers(1, math.prod(chunk_shape)))
        result, boxes, batch_sizes = run_in_chunks(study, chunk_shape, batch_size, workers, store)
        case = f"chunks of {chunk_shape}, batches of {batch_size}, {workers} workers, store {store}"
        found = contents(result)
        assert found.keys() == expected.keys()
        assert [variable for variable in expected if found[variable] != expected[variable]] == [], case

        assert sum(batch_sizes) == points, case
        assert len(boxes) > 1 and max(batch_sizes) <= batch_size, case
        assert (boxes, batch_sizes) not in divisions, case
        divisions.append((boxes, batch_sizes))
    assert any(len(batch_sizes) > len(boxes) for boxes, batch_sizes in divisions[1:])
