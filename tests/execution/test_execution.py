import io
import math
import os
import pty
import subprocess
import sys
import termios
import threading

import numpy as np
import pytest
import threadpoolctl
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from sweep import stages
from sweep.errors import InputError
from sweep.execution import execute, progress
from sweep.execution.plan import CHUNK_BYTES, chunk_grid, point_bytes
from sweep.job import Variable
from sweep.storage.grid import ChunkGrid
from toy_job import VARIABLES, ToyPart, expected, files_of, job_of, toy_job


@settings(max_examples=40, deadline=None)
@given(
    shape=st.lists(st.integers(1, 6), max_size=3),
    uneven=st.sets(st.sampled_from("abc")),
    point_cost=st.sampled_from([0, 4e-4, 4e-3, 0.016, 1]),
    workers=st.sampled_from([1, 3, None]),
)
def test_every_point_lands_in_its_place(shape, uneven, point_cost, workers):
    dims = dict(zip("abc", shape, strict=False))
    ds = execute(toy_job(dims, uneven=tuple(uneven & set(dims)), point_cost=point_cost), workers=workers)
    for variable in VARIABLES:
        assert ds[variable.name].dims == (*dims, *variable.trailing)
        assert ds[variable.name].dtype == variable.dtype
        wanted = expected(variable, np.arange(math.prod(shape)))
        np.testing.assert_array_equal(ds[variable.name].values.ravel(), wanted.ravel())


@given(shape=st.lists(st.integers(1, 9), max_size=4), points=st.integers(1, 500))
def test_chunks_follow_each_other_in_c_order(shape, points):
    grid = ChunkGrid.of_at_most(points, tuple(shape))
    numbers = np.arange(math.prod(shape)).reshape(shape)
    pieces = [numbers[grid.box(number)].ravel() for number in range(grid.count)]
    assert max(map(len, pieces)) <= points
    np.testing.assert_array_equal(np.concatenate(pieces), numbers.ravel())


@pytest.mark.parametrize(
    ("dims", "point_cost", "fewest", "most"),
    [
        ({"a": 1000}, 5e-6, 1, 1),
        ({"a": 1000, "b": 1000}, 4e-7, 4, 20),
        ({"a": 1000, "b": 1000}, 1e-5, 64, 256),
        ({"a": 10_000, "b": 10_000}, 1e-2, 1000, 4096),
        ({"sample": 10**8}, 1e-7, 100, 4096),
        ({"a": 5}, 100, 5, 5),
    ],
)
def test_the_number_of_chunks_follows_the_cost(dims, point_cost, fewest, most):
    assert fewest <= chunk_grid(ToyPart(dims, point_cost=point_cost)).count <= most


def test_long_trajectories_make_chunks_short():
    trajectory = Variable("trajectory", "float64", {"time": 50_000, "state": 2}, {})
    part = ToyPart({"a": 100, "b": 100}, variables=(trajectory,), point_cost=1e-9)
    assert CHUNK_BYTES / 2 < math.prod(chunk_grid(part).chunk_shape) * point_bytes(part) <= CHUNK_BYTES


def test_points_that_cost_no_more_than_one_stay_together():
    class InLanes(ToyPart):
        def cost(self, box):
            return 10.0 * math.ceil((box[0].stop - box[0].start) / 16)

    assert chunk_grid(InLanes({"a": 64})).chunk_shape == (16,)


def test_uneven_dimensions_are_cut_for_the_dearest_slice_which_runs_first():
    job = toy_job({"a": 40, "n": 5}, uneven=("n",), point_cost=3e-4)
    execute(job, workers=1)
    part = job.parts[0]
    assert chunk_grid(part).chunk_shape == (5, 1)
    sizes = [box[1].start for box in part.computed]
    assert sizes == sorted(sizes, reverse=True)


def test_contiguous_chunks_are_computed_in_the_final_arrays():
    seen = []

    class Watched(ToyPart):
        def compute(self, box, out, stop):
            seen.append(out["final"])
            super().compute(box, out, stop)

    ds = execute(job_of(Watched({"a": 11, "b": 9})))
    assert len(seen) == 11
    assert all(np.shares_memory(values, ds.final.values) for values in seen)


def test_workers_run_at_once_with_one_blas_thread():
    import scipy.linalg  # noqa: F401  (its BLAS is a second library)

    def blas_threads():
        return {library["num_threads"] for library in threadpoolctl.threadpool_info() if library["user_api"] == "blas"}

    together = threading.Barrier(3, timeout=30)
    seen = set()

    class Meeting(ToyPart):
        def compute(self, box, out, stop):
            together.wait()
            seen.update(blas_threads())
            super().compute(box, out, stop)

    with threadpoolctl.threadpool_limits(2, "blas"):
        before = blas_threads()
        execute(job_of(Meeting({"a": 3}, point_cost=1)), workers=3)
        assert seen <= {1}
        assert blas_threads() == before


@pytest.mark.parametrize("dims", [{"a": 11, "b": 9}, {"a": 2, "b": 50}, {"a": 3, "b": 5, "c": 7}, {}])
@pytest.mark.parametrize("point_cost", [0, 1e-3])
def test_pieces_fill_their_chunk(dims, point_cost, tmp_path):
    shared, whole = (toy_job(dims, point_cost=point_cost, min_points_per_thread=least) for least in (4, None))
    xr.testing.assert_identical(execute(shared, workers=3), execute(whole))
    execute(shared, store=tmp_path / "shared", workers=3)
    execute(whole, store=tmp_path / "whole")
    assert files_of(tmp_path / "shared") == files_of(tmp_path / "whole")


def test_a_chunk_of_unknown_cost_gets_all_workers_and_no_more():
    together, inside, crowds = threading.Barrier(3, timeout=30), [], []

    class Meeting(ToyPart):
        def compute(self, box, out, stop):
            inside.append(box)
            together.wait()
            crowds.append(len(inside))
            super().compute(box, out, stop)
            inside.remove(box)

    part = Meeting({"a": 12}, point_cost=0, min_points_per_thread=1)
    execute(job_of(part), workers=3)
    assert (chunk_grid(part).count, len(part.computed), max(crowds)) == (1, 12, 3)


def test_an_error_in_a_piece_stops_the_others(tmp_path):
    job = toy_job(point_cost=0, min_points_per_thread=9, fail_at=98, hang_from=0, log=str(tmp_path))
    with pytest.raises(InputError, match="the toy refuses"):
        execute(job, workers=2)
    assert (tmp_path / "stopped-0").exists()
    assert len(job.parts[0].computed) == 2


@pytest.mark.parametrize("workers", [1, 2])
def test_an_input_error_of_a_part_arrives_unchanged(workers):
    with pytest.raises(InputError, match=r"^toy: the toy refuses$"):
        execute(toy_job(fail_at=50), workers=workers)


def test_an_error_stops_the_other_workers(tmp_path):
    with pytest.raises(InputError):
        execute(toy_job(fail_at=9, hang_from=0, log=str(tmp_path)), workers=2)
    assert (tmp_path / "stopped-0").exists()


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("workers", value) for value in (0, -1, 1.5, "2", True)),
        *(("store", value) for value in ("", 3, b"map.zarr", "a\0b", "nosuchprotocol://map.zarr")),
        ("client", "a scheduler"),
        ("progress", "yes"),
        ("overwrite", "no"),
    ],
)
def test_a_bad_option_is_named(name, value):
    with pytest.raises(InputError, match=f"^{name}: "):
        execute(toy_job(), **{name: value})


def test_a_result_too_large_for_memory_is_refused():
    with pytest.raises(InputError, match=r"10,000,000,000,000 points, 230 TB.*store="):
        execute(toy_job({"sample": 10**13}))


def test_the_memory_limit_is_that_of_distributed_without_its_import():
    code = """
import resource, sys
from sweep.execution.capacity import available_memory
resource.setrlimit(resource.RLIMIT_RSS, (10**8, 10**8))
print(available_memory(), "distributed" in sys.modules)
import distributed.system
distributed.system.memory_limit = lambda: 12345
print(available_memory())
"""
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert run.stdout.split() == ["100000000", "False", "12345"], run.stderr


def test_the_size_is_announced_before_the_work():
    job, lines = toy_job(), []
    execute(job, announce=lambda line: lines.append((line, len(job.parts[0].computed))))
    assert lines == [("99 points, 2.28 kB in memory.", 0)]


def test_a_run_in_memory_loads_no_storage_or_cluster_library():
    code = "import sys, toy_job, sweep.execution as e; e.execute(toy_job.toy_job()); print(*sys.modules)"
    run = subprocess.run(
        [sys.executable, "-c", code], cwd=os.path.dirname(os.path.dirname(__file__)), capture_output=True, text=True
    )
    loaded = set(run.stdout.split())
    assert "sweep.execution" in loaded, run.stderr
    assert not loaded & {"zarr", "distributed", "tqdm", "filelock"}


def test_progress_in_a_log_is_a_few_plain_lines(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_REFRESH_SECONDS", 0.001)
    monkeypatch.setattr(stages, "PATIENCE_SECONDS", 600)
    execute(toy_job({"a": 50}, point_cost=1, pause=0.002), workers=1, progress=True)
    out, err = capsys.readouterr()
    assert not out
    assert "\r" not in err
    assert 1 < len(err.splitlines()) <= 10
    assert err.splitlines()[-1].startswith("100% 50/50 chunks")


def test_a_log_gets_no_progress_unasked(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_DELAY_SECONDS", 0)
    execute(toy_job())
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("shown", "delay", "has_bar"), [(None, 0, True), (None, 600, False), (True, 600, True), (False, 0, False)]
)
def test_progress_in_a_notebook_is_a_text_bar(monkeypatch, shown, delay, has_bar):
    stream = type("OutStream", (io.StringIO,), {"__module__": "ipykernel.iostream"})()
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "_DELAY_SECONDS", delay)
    execute(toy_job(), progress=shown)
    assert ("\r100%|" in stream.getvalue()) == has_bar
    assert bool(stream.getvalue()) == has_bar


def test_a_terminal_gets_a_bar(monkeypatch):
    monkeypatch.setattr(progress, "_DELAY_SECONDS", 0)
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    with open(screen, "rb", buffering=0) as shown, open(terminal, "w") as stream:
        monkeypatch.setattr(sys, "stderr", stream)
        execute(toy_job())
        print("end", file=stream, flush=True)
        text = b""
        while b"end" not in text:
            text += shown.read(4096)
    assert b"\r100%|" in text
    assert b"11/11 chunks" in text


def test_results_do_not_depend_on_the_chunks():
    xr.testing.assert_identical(execute(toy_job(point_cost=0)), execute(toy_job(point_cost=1), workers=np.int64(4)))
