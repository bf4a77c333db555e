"""Against a scheduler and workers that run as processes of their own, on loopback."""

import os
import shutil
import signal
import subprocess
import sys
import threading
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import fsspec
import pytest
import xarray as xr
from distributed import Client

import sweep
from sweep.errors import InputError, RunError
from sweep.execution import cluster as cluster_module
from sweep.execution import execute
from sweep.storage import completion
from toy_job import ToyPart, files_of, job_of, toy_job, wait_until


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, []
        self.file = folder / "scheduler.json"
        self.scheduler = self.start("scheduler", "--port", "0")

    def start(self, role, *options, path=()):
        command = [sys.executable, "-m", "dask", role, "--scheduler-file", str(self.file), *options]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        environment = os.environ | {
            "PYTHONPATH": os.pathsep.join([*map(str, path), str(Path(__file__).parents[1]), *sys.path]),
            "DASK_TEMPORARY_DIRECTORY": str(self.folder),
            "DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "1",
        }
        self.processes.append(subprocess.Popen(command, cwd=self.folder, env=environment, stderr=subprocess.DEVNULL))
        return self.processes[-1]

    def fill(self, client):
        """Bring the number of workers to two."""
        for _ in range(3 - sum(process.poll() is None for process in self.processes)):
            self.start("worker", "--nthreads", "1", "--no-nanny")
        alive = {process.pid for process in self.processes[1:] if process.poll() is None}
        wait_until(lambda: set(client.run(os.getpid, on_error="ignore").values()) == alive)

    def close(self):
        for process in self.processes:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("cluster"))
    yield cluster
    cluster.close()


@pytest.fixture
def client(cluster):
    with Client(scheduler_file=str(cluster.file), set_as_default=False, timeout=60) as client:
        cluster.fill(client)
        yield client


@pytest.fixture
def log(tmp_path):
    (tmp_path / "log").mkdir()
    yield tmp_path / "log"
    (tmp_path / "log/go").touch()


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    path = tmp_path_factory.mktemp("reference")
    execute(toy_job(), store=path)
    return files_of(path)


def started(log):
    """The first point and the process of each chunk that has started."""
    return [tuple(map(int, path.name.split("-"))) for path in log.glob("[0-9]*")]


def test_both_workers_write_the_same_store_as_threads_do(client, tmp_path, log, reference, monkeypatch):
    monkeypatch.chdir(tmp_path)
    job = toy_job(log=str(log), pause=0.05)
    execute(job, store="relative.zarr", client=client)
    assert files_of(tmp_path / "relative.zarr") == reference
    assert not job.parts[0].computed
    assert len({process for _, process in started(log)}) == 2


@pytest.mark.parametrize("dims", [{}, {"a": 13, "n": 3}])
def test_a_cluster_fills_memory_through_a_bounded_window(client, monkeypatch, dims):
    monkeypatch.setattr(cluster_module, "_WINDOW", 4)
    job = toy_job(dims, uneven=tuple(dims)[1:])
    xr.testing.assert_identical(execute(job, client=client), execute(job))
    wait_until(lambda: not client.who_has())


def test_the_labels_of_samples_come_through(client, tmp_path):
    model, samples = sweep.Model.builtin("predator_prey"), {"site": ["007", "Öst"], "A": [1, 2]}
    for store in (None, tmp_path / "map.zarr"):
        ds = sweep.run(model, samples=samples, store=store, client=client)
        assert (ds.site.values.tolist(), ds.A.values.tolist()) == (samples["site"], samples["A"])


def test_workers_compile_a_real_model_for_themselves(client, tmp_path):
    def decay(t, y, k):
        return -k * y * y

    model = sweep.Model.from_function(decay, states=["x"], parameters={"k": 1}, initial={"x": 1})
    grid, analysis = {"k": {"from": 0, "to": 3, "points": 200_000}}, sweep.Integration(t_end=100, record=["final"])
    ds = sweep.run(model, grid, analysis, tmp_path / "cluster.zarr", client=client)
    assert ds.final.data.npartitions > 1
    assert abs(ds.final * (1 + 100 * ds.k) - 1).max() < 1e-4
    sweep.run(model, grid, analysis, tmp_path / "threads.zarr")
    assert files_of(tmp_path / "cluster.zarr") == files_of(tmp_path / "threads.zarr")


def test_a_lazy_result_computes_on_the_cluster(client, tmp_path):
    ds = execute(toy_job(), store=tmp_path, client=client)
    xr.testing.assert_identical(ds.compute(scheduler=client), execute(toy_job()))


def test_a_worker_that_cannot_see_the_store_is_an_error(client, log):
    url = f"memory://{uuid.uuid4().hex}"
    with pytest.raises(RunError, match="cannot see this run's store"):
        execute(toy_job(log=str(log)), store=url, client=client)
    assert not started(log)
    fsspec.filesystem("memory").rm(url, recursive=True)


def test_errors_say_what_is_wrong(client):
    with pytest.raises(InputError, match=r"^toy: the toy refuses$"):
        execute(toy_job(fail_at=50), client=client)
    with pytest.raises(InputError, match="not both"):
        execute(toy_job(), client=client, workers=2)
    with pytest.raises(InputError, match="cannot be sent"):
        execute(job_of(ToyPart({"a": 2}, computed=[threading.Lock()])), client=client)
    client.close()
    with pytest.raises(InputError, match="closed"):
        execute(toy_job(), client=client)


def test_ctrl_c_stops_the_chunks_on_the_workers(client, tmp_path, log, reference):
    def interrupt():
        wait_until(lambda: sum(point >= 45 for point, _ in started(log)) == 2)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGUSR1)

    store = tmp_path / "map.zarr"
    previous = signal.signal(signal.SIGUSR1, signal.default_int_handler)
    try:
        with ThreadPoolExecutor() as pool, pytest.raises(KeyboardInterrupt):
            pool.submit(interrupt)
            execute(toy_job(log=str(log), hang_from=45), store=store, client=client)
    finally:
        signal.signal(signal.SIGUSR1, previous)
    wait_until(lambda: len(list(log.glob("stopped-*"))) >= 2)
    assert completion(store)["toy"][0] <= 45
    execute(toy_job(), store=store, client=client)
    assert files_of(store) == reference


def test_a_killed_worker_costs_nothing_but_time(cluster, client, tmp_path, log, reference):
    store = tmp_path / "map.zarr"
    with ThreadPoolExecutor() as pool:
        run = pool.submit(execute, toy_job(log=str(log), hang_from=45), store=store, client=client)
        try:
            wait_until(lambda: max(started(log), default=(0,))[0] >= 45)
            (victim,) = (process for process in cluster.processes if process.pid == max(started(log))[1])
            victim.kill()
            victim.wait()
        finally:
            (log / "go").touch()
        run.result()
    assert files_of(store) == reference


def test_a_chunk_that_kills_its_workers_ends_the_run(cluster, client):
    with pytest.raises(RunError, match="died on the same chunk"):
        execute(toy_job({}, die_at=0), client=client)
    wait_until(lambda: all(process.poll() is not None for process in cluster.processes[1:]))


@contextmanager
def stranger(cluster, client, folder):
    """A further worker, which finds its sweep in `folder`."""
    worker = cluster.start("worker", "--nthreads", "1", "--no-nanny", path=[folder])
    try:
        wait_until(lambda: worker.pid in client.run(os.getpid, on_error="ignore").values())
        yield
    finally:
        worker.terminate()
        worker.wait()


def package(folder, text):
    (folder / "sweep").mkdir()
    (folder / "sweep/__init__.py").write_text(text)
    return folder


def test_a_worker_with_other_source_is_refused_before_anything_is_written(cluster, client, tmp_path, reference):
    store, copy = tmp_path / "map.zarr", shutil.copytree(Path(sweep.__file__).parent, tmp_path / "sweep")
    with stranger(cluster, client, tmp_path):
        execute(toy_job(), store=store, client=client)  # the same source in another place is welcome
        (copy / "schema.py").write_text((copy / "schema.py").read_text("utf-8") + "# upgraded\n", "utf-8")
        with pytest.raises(RunError, match="whose files have since changed"):
            execute(toy_job(), client=client)
    with stranger(cluster, client, tmp_path):
        with pytest.raises(RunError, match=rf"has sweep {sweep.__version__} \(source .*this process has sweep"):
            execute(toy_job(scale=2.0), store=store, client=client, overwrite=True)
        execute(toy_job(), store=store, client=client)  # a finished store needs no worker
    assert files_of(store) == reference


@pytest.mark.parametrize(("text", "found"), [("__version__ = '0.1.0'", "sweep 0.1.0"), ("", "no sweep-engine")])
def test_another_version_that_joins_later_writes_nothing(cluster, client, tmp_path, log, text, found):
    store = tmp_path / "map.zarr"
    with ThreadPoolExecutor() as pool:
        run = pool.submit(execute, toy_job(log=str(log), hang_from=0), store=store, client=client)
        try:
            wait_until(lambda: len(started(log)) == 2)
            with (
                stranger(cluster, client, package(tmp_path, text)),
                pytest.raises(RunError, match=f"has {found}, and this process has sweep {sweep.__version__}"),
            ):
                run.result(60)
            assert completion(store) == {"toy": (0, 99)}
        finally:
            (log / "go").touch()


def test_losing_the_scheduler_ends_the_run(tmp_path):
    cluster, lines = Cluster(tmp_path), []
    try:
        with (
            ThreadPoolExecutor() as pool,
            Client(scheduler_file=str(cluster.file), set_as_default=False, timeout=60) as client,
        ):
            run = pool.submit(execute, toy_job(), client=client, announce=lines.append)
            wait_until(lambda: client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)) == 12)
            cluster.close()
            with pytest.raises(RunError, match="scheduler is gone"):
                run.result(60)
    finally:
        cluster.close()
    assert lines[0].endswith("The cluster has no workers yet.")
