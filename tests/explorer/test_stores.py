"""The explorer's maps of results that are stored already."""

import tracemalloc
from dataclasses import replace
from pathlib import Path

import dask.array
import numpy as np
import pytest
import xarray as xr

import sweep
from explorer.studies import GRID, WEB, last_frame, lose_chunks, results, words
from sweep.errors import InputError
from sweep.execution import execute
from sweep.explorer import computing, saving
from sweep.explorer.curves import Curves
from sweep.explorer.frames import Frame
from sweep.explorer.mapping import Finished, Mapper
from sweep.explorer.requests import Request
from sweep.explorer.scene import Span
from sweep.explorer.subject import Subject
from sweep.study.loading import Study

STORES = Path(__file__).parents[1] / "stores"


@pytest.fixture(scope="module")
def cube(tmp_path_factory):
    store = tmp_path_factory.mktemp("stores") / "cube.zarr"
    sweep.run(WEB, GRID | {"d1": [3, 0.5, 1]}, store=store)
    return Subject.of(store)


@pytest.fixture
def no_computing(monkeypatch):
    monkeypatch.delattr(computing, "compute")


def test_any_plane_of_a_store_is_read_and_not_computed(cube, no_computing):
    spans = tuple(cube.quantities[name].span for name in ("d1", "a21"))
    frame = last_frame(cube, spans=spans, points=(500, 500))
    d1, a21 = frame.raster.centres
    assert frame.is_stored and frame.shape == (3, 40) and cube.quantities["d1"].stops == (0.5, 1, 3)
    assert ((words(frame) == "x only") == (a21[:, None] < d1)).all()
    # The listed values are uneven, and each cell reaches halfway to the next.
    pixels = np.linspace(*frame.raster.edges[0], len(d1))
    assert pixels[np.flatnonzero(np.diff(d1))] == pytest.approx([0.75, 2], abs=0.01)


def test_what_a_store_lacks_is_computed(cube):
    assert last_frame(cube, values={"d1": 3.0}).is_stored
    for changes in ({"values": {"d1": 2.0}}, {"values": {"d2": 2.0}}, {"variable": "reactivity"}):
        assert not last_frame(cube, **changes).is_stored
    first, *_, last = results(cube, Frame, spans=(Span("a21", 1, 2), Span("a32", 1, 2)))
    assert (first.is_stored, first.is_final, last.is_stored, last.shape) == (True, False, False, (20, 15))


def test_the_study_saved_from_a_thinned_store_has_the_points_that_are_shown(cube, tmp_path):
    frame = last_frame(cube, values={"d1": 1.0})
    assert frame.notes == ["Showing 20 × 15 of the 40 × 30 points that are stored in this range."]
    (tmp_path / "s.toml").write_bytes(saving.study_file(cube, frame).content)
    xr.testing.assert_equal(execute(Study(str(tmp_path / "s.toml")).job()).regime, frame.data.regime.drop_vars("d1"))


def test_a_store_of_the_first_format_is_shown_with_its_own_curves(no_computing):
    subject = Subject.of(STORES / "format1.zarr")
    frame, curves = results(subject, Frame | Curves)
    K, d = np.hstack([(stroke.x, stroke.y) for stroke in curves.strokes if "Hopf" in stroke.words])
    # With e = h = 0.1 and a = 1, the Hopf point is at K = 1/h + 2*R, where R = d/(e - h*d).
    np.testing.assert_allclose(K, 10 + 2 * d / (0.1 - 0.1 * d), rtol=1e-6)
    assert frame.shape == (4, 2) and last_frame(subject, variable="attractor").is_stored


def test_a_store_that_is_still_being_computed_fills_in(tmp_path):
    sweep.run(WEB, GRID, store=tmp_path / "s.zarr")
    finish = lose_chunks(tmp_path / "s.zarr")
    subject = Subject.of(tmp_path / "s.zarr")
    steps = Mapper(subject).draw(replace(subject.start, points=(20, 15)), Request())
    assert "not computed" in words(next(steps)) and subject.store.share_done < 1
    finish()
    frame, end = steps
    assert "not computed" not in words(frame) and end == Finished()


def test_samples_are_dots_and_a_click_finds_the_nearest(tmp_path):
    table = {"site": ["north", "south", "east"], "a21": [0.2, 4, 2], "a32": [1, 4, 0.1], "d2": [1, 1.5, 2]}
    sweep.run(WEB, samples=table, store=tmp_path / "s.zarr")
    subject = Subject.of(tmp_path / "s.zarr")
    frame = last_frame(subject)
    row, column = (abs(x - value).argmin() for x, value in zip(frame.raster.centres[::-1], (1, 0.2), strict=True))
    assert words(frame)[row, column] == "x only" and words(frame)[row, column + 50] == ""
    assert frame.nearest(3.5, 3) == ({"a21": 4, "a32": 4, "d2": 1.5}, "sample 1, site = south")
    assert last_frame(subject, spans=(Span("a21", 1, 5), Span("a32", 0, 5))).nearest(2, 0)[1] == "sample 2, site = east"
    with pytest.raises(InputError, match="came from a table"):
        saving.study_file(subject, frame)


def test_drawn_samples_are_saved_as_their_design(tmp_path):
    ds = sweep.run(WEB, samples={"count": 64, "seed": 3, "ranges": {"a32": [0, 5], "a21": [0, 8]}})
    subject = Subject.of(ds)
    (tmp_path / "s.toml").write_bytes(saving.study_file(subject, last_frame(subject)).content)
    xr.testing.assert_equal(execute(Study(str(tmp_path / "s.toml")).job()).regime, ds.regime)


def test_a_hundred_million_points_are_read_in_bounded_memory(no_computing):
    small, side = sweep.run(WEB, GRID, sweep.Stability(record=["stable_count"])), 10_000
    axes = {dim: (dim, np.linspace(1, 2, side), small[dim].attrs) for dim in GRID}
    rows = dask.array.arange(side, chunks=100)[:, None] >= side // 2

    def spread(name, column):
        block = dask.array.map_blocks(np.repeat, column, side, 1, chunks=(100, side), dtype=column.dtype)
        return tuple(GRID), block, small[name].attrs

    complete = small.search.attrs["flag_meanings"].split().index("complete")
    arrays = {"stable_count": rows.astype(float), "search": (0 * rows + complete).astype("int8")}
    subject = Subject.of(xr.Dataset({name: spread(name, x) for name, x in arrays.items()}, axes, small.attrs))
    tracemalloc.start()
    try:
        frame = last_frame(subject, points=(30, 400))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (words(frame) == np.where(frame.raster.centres[0] > 1.5, "1", "none")).all()
    assert peak < 40e6  # of 900 MB, in chunks of 8 MB
