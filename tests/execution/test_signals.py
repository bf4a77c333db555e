"""Runs in processes of their own, which are killed, interrupted or made to compete."""

import errno
import fcntl
import itertools
import json
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager

import filelock
import pytest

import toy_job as toy
from sweep.errors import InputError, RunError
from sweep.execution import execute
from sweep.storage import completion, open_store
from toy_job import VARIABLES, files_of, toy_job, wait_until


@pytest.fixture(scope="module")
def processes():
    context = multiprocessing.get_context("forkserver")  # spares each child the imports
    context.set_forkserver_preload(
        ["pytest", "sweep.execution", "sweep.storage.destination", "dask.array", "scipy.linalg"]
    )
    return context


def small_job(name="a"):
    return toy_job({name: 2}, variables=VARIABLES[:1], point_cost=1)


def run_and_die(store, moment, overwrite):
    """SIGKILL arrives just before this process changes the store for the `moment`th time."""
    changes = itertools.count()

    def watch(event, arguments):
        if event in ("os.rename", "os.remove", "os.rmdir") and next(changes) == moment:
            os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(watch)
    execute(small_job(), store=store, overwrite=overwrite, workers=1)


@pytest.mark.parametrize("overwrite", [False, True])
def test_sigkill_at_every_change_to_the_store(tmp_path, processes, overwrite):
    whole = execute(small_job(), store=tmp_path / "whole").load()
    execute(small_job("old"), store=tmp_path / "old")
    for moment in itertools.count():
        store = tmp_path / str(moment)
        if overwrite:
            shutil.copytree(tmp_path / "old", store)
        process = processes.Process(target=run_and_die, args=(store, moment, overwrite))
        process.start()
        process.join()
        if process.exitcode == 0:
            break
        assert process.exitcode == -signal.SIGKILL

        is_untouched = overwrite and moment == 0
        try:
            done = 0 if is_untouched else completion(store)["toy"][0]
        except InputError:
            done = 0
        job = small_job()
        assert execute(job, store=store, overwrite=is_untouched).identical(whole)
        assert len(job.parts[0].computed) == 2 - done
        assert files_of(store) == files_of(tmp_path / "whole"), moment
    assert moment > 12


def refuse_locks(set_attribute, number, calls):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    for call in calls:
        set_attribute(fcntl, call, refuse)


def die_without_locks(store, number, calls):
    refuse_locks(setattr, number, calls)
    execute(toy_job(die_at=50), store=store, workers=1)


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
@pytest.mark.parametrize("calls", [["flock"], ["flock", "lockf"]])
def test_a_file_system_without_locks_starts_and_resumes_after_a_kill(tmp_path, processes, monkeypatch, number, calls):
    process = processes.Process(target=die_without_locks, args=(tmp_path / "map.zarr", number, calls))
    process.start()
    process.join()
    assert process.exitcode == -signal.SIGKILL
    execute(toy_job(), store=tmp_path / "whole")

    refuse_locks(monkeypatch.setattr, number, calls)
    job = toy_job()
    execute(job, store=tmp_path / "map.zarr")
    assert len(job.parts[0].computed) == 6
    assert files_of(tmp_path / "map.zarr") == files_of(tmp_path / "whole")


def hang_without_flock(store, log):
    refuse_locks(setattr, errno.ENOSYS, ["flock"])
    execute(toy_job(log=log, hang_from=0), store=store, workers=1)


def test_record_locks_keep_a_second_run_out_where_flock_is_missing(tmp_path, processes, monkeypatch):
    process = processes.Process(target=hang_without_flock, args=(tmp_path / "map.zarr", str(tmp_path)))
    process.start()
    try:
        wait_until(lambda: list(tmp_path.glob("0-*")))
        refuse_locks(monkeypatch.setattr, errno.ENOSYS, ["flock"])
        with pytest.raises(RunError, match="Another run"):
            execute(toy_job(), store=tmp_path / "map.zarr")
    finally:
        process.kill()
        process.join()


def test_the_lock_of_the_first_release_keeps_a_run_out(tmp_path):
    (tmp_path / "ledger").mkdir()
    with filelock.FileLock(tmp_path / "ledger/sweep.lock"), pytest.raises(RunError, match="Another run"):
        execute(toy_job(), store=tmp_path)


def compete(store, start):
    start.wait()
    try:
        execute(toy_job(), store=store)
    except RunError as error:
        assert "Another run" in str(error)


def test_runs_that_start_together_make_one_good_store(tmp_path, processes):
    start = processes.Barrier(3)
    runs = [processes.Process(target=compete, args=(tmp_path / "shared", start)) for _ in range(3)]
    for run in runs:
        run.start()
    for run in runs:
        run.join()
    assert [run.exitcode for run in runs] == [0, 0, 0]
    execute(toy_job(), store=tmp_path / "whole")
    assert files_of(tmp_path / "shared") == files_of(tmp_path / "whole")


@contextmanager
def hanging_run(store, log, workers, **job):
    """A run whose workers are all inside a chunk that never ends."""
    log.mkdir()
    settings = {"job": {"log": str(log), **job}, "execute": {"workers": workers}}
    command = [sys.executable, toy.__file__, str(store), json.dumps(settings)]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as process:
        try:
            wait_until(lambda: len(os.listdir(log)) == job["hang_from"] // 9 + workers or process.poll() is not None)
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_a_running_store_is_readable_and_locked_until_the_run_ends(tmp_path, ending):
    store, log = tmp_path / "map.zarr", tmp_path / "log"
    with hanging_run(store, log, workers=2, hang_from=45) as process:
        assert completion(store) == {"toy": (45, 99)}
        assert (open_store(store).status != 0).sum() == 45
        for overwrite in (False, True):
            with pytest.raises(RunError, match="Another run"):
                execute(toy_job(), store=store, overwrite=overwrite)
        process.send_signal(ending)
        assert process.communicate(timeout=60)[1] == b""
    if ending == signal.SIGINT:
        assert process.returncode == 130
        assert len(list(log.glob("stopped-*"))) == 2

    job = toy_job()
    execute(job, store=store, workers=3)
    assert len(job.parts[0].computed) == 6
    execute(toy_job(), store=tmp_path / "whole", workers=1)
    assert files_of(store) == files_of(tmp_path / "whole")


def test_ctrl_c_reaches_a_single_chunk_in_memory(tmp_path):
    with hanging_run("", tmp_path / "log", workers=1, hang_from=0, point_cost=0) as process:
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
    assert (tmp_path / "log/stopped-0").exists()


def test_ctrl_c_does_not_wait_for_a_chunk_that_ignores_it(tmp_path):
    with hanging_run(tmp_path / "map.zarr", tmp_path / "log", workers=2, hang_from=0, pause=3600) as process:
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
    assert completion(tmp_path / "map.zarr") == {"toy": (0, 99)}
