import errno
import json
import os
import pickle
import shutil
import uuid
from pathlib import Path
from types import SimpleNamespace

import fsspec
import numpy as np
import pytest
import xarray as xr

import sweep
from sweep.errors import InputError, RunError
from sweep.execution import execute
from sweep.job import Variable
from sweep.storage import FORMAT_VERSION, completion, open_store
from sweep.storage.difference import differences
from sweep.storage.encoding import with_checksum
from sweep.storage.folder import LocalFolder
from toy_job import VARIABLES, ToyPart, files_of, job_of, toy_job

DRAWN = Variable("d1", "float64", {}, {"long_name": "d1"}, is_coordinate=True)
EVENTS = Variable("event_kind", "int16", {"event": 3}, {"long_name": "kind", "flag_values": (0, 1)})
JOBS = {
    "grid": toy_job,
    "one point": lambda: toy_job({}),
    "short last chunk": lambda: toy_job({"a": 3, "b": 23}),
    "uneven": lambda: toy_job({"A[1,2]": 7, "λ": 2}, uneven=("λ",)),
    "samples": lambda: toy_job({"sample": 30}, variables=(*VARIABLES, DRAWN)),
    "two parts": lambda: job_of(ToyPart({"k": 4, "K": 5}), ToyPart({"k": 4}, "events", (EVENTS,))),
}


@pytest.fixture
def store(tmp_path):
    return tmp_path / "map.zarr"


@pytest.fixture
def url():
    name = f"memory://{uuid.uuid4().hex}/map.zarr"
    yield name
    fsspec.filesystem("memory").rm(name.removesuffix("/map.zarr"), recursive=True)


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    path = tmp_path_factory.mktemp("reference")
    execute(toy_job(), store=path, workers=1)
    return path


@pytest.fixture
def finished(reference, store):
    return shutil.copytree(reference, store)


@pytest.mark.parametrize("name", JOBS)
def test_a_store_holds_what_memory_does(name, store):
    in_memory, stored = execute(JOBS[name]()), execute(JOBS[name](), store=store)
    assert all(variable.chunks is not None for variable in stored.data_vars.values() if variable.ndim)
    xr.testing.assert_identical(stored, in_memory)
    assert [(key, v.dtype, v.attrs) for key, v in stored.variables.items()] == [
        (key, v.dtype, v.attrs) for key, v in in_memory.variables.items()
    ]
    assert list(stored.sizes) == list(in_memory.sizes)

    for consolidated in (None, False):
        plain = xr.open_zarr(store, consolidated=consolidated)
        xr.testing.assert_identical(plain.assign_coords(state=in_memory.state), in_memory)
        assert plain.state.values.tolist() == ["x", "β"]
        assert plain.status.dtype == np.int8


def test_attributes_describe_the_study(reference):
    assert open_store(reference).attrs == {
        "study": '{"grid": [["a", 11], ["b", 9]], "scale": 1.0}',
        "sweep_version": sweep.__version__,
        "format_version": FORMAT_VERSION,
    }


def test_the_ledger_is_a_zarr_array_of_file_sizes(reference):
    ledger = xr.open_zarr(reference, group="ledger").toy
    assert ledger.values[3, ledger.attrs["variables"].index("steps")] == (reference / "steps/c.3.0").stat().st_size


def test_a_lazy_dataset_can_be_pickled(reference):
    xr.testing.assert_identical(pickle.loads(pickle.dumps(open_store(reference))), execute(toy_job()))


@pytest.mark.parametrize("name", ["a b#c?d%20[1]*.zarr", "a::b", "-ö'\"$x", "new/folders/map"])
def test_odd_paths(name, tmp_path, monkeypatch, reference):
    monkeypatch.chdir(tmp_path)
    xr.testing.assert_identical(execute(toy_job(), store=name), open_store(reference))
    assert files_of(tmp_path / name) == files_of(reference)


def test_home_and_file_urls(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    execute(toy_job(), store="~/map.zarr")
    assert completion(f"file://{tmp_path}/map.zarr") == completion(Path("~/map.zarr")) == {"toy": (99, 99)}


def test_a_url_resumes_and_overwrites(url):
    with pytest.raises(InputError, match="toy refuses"):
        execute(toy_job(fail_at=50), store=url, workers=1)
    assert completion(url) == {"toy": (45, 99)}
    job = toy_job()
    xr.testing.assert_identical(execute(job, store=url), execute(toy_job()))
    assert len(job.parts[0].computed) == 6

    execute(JOBS["uneven"](), store=url, overwrite=True)
    xr.testing.assert_identical(execute(JOBS["samples"](), store=url, overwrite=True), execute(JOBS["samples"]()))
    assert not [path for path in fsspec.filesystem("memory").find(url) if "/A[1,2]/" in path or "/a/" in path]


def test_a_finished_store_is_left_alone(finished):
    job, lines = toy_job(), []
    before = {path: path.stat().st_mtime_ns for path in finished.rglob("*")}
    execute(job, store=finished, announce=lines.append)
    assert not job.parts[0].computed
    assert lines == ["99 points, 2.28 kB before compression. All of it is already done."]
    assert {path: path.stat().st_mtime_ns for path in finished.rglob("*")} == before


def test_a_partial_store_opens_and_resumes_in_its_own_chunks(store, reference):
    with pytest.raises(InputError):
        execute(toy_job(fail_at=50), store=store, workers=1)
    partial = open_store(store)
    assert completion(store) == {"toy": (45, 99)}

    job, lines = toy_job(point_cost=1), []
    execute(job, store=store, workers=3, announce=lines.append)
    assert "45% is already done" in lines[0]
    assert sorted(box[0].start for box in job.parts[0].computed) == list(range(5, 11))
    assert files_of(store) == files_of(reference)

    xr.testing.assert_identical(partial.isel(a=slice(5)), open_store(store).isel(a=slice(5)))
    assert (partial.status[5:] == 0).all()
    assert partial.final[5:].isnull().all()


def truncate(path):
    os.truncate(path, path.stat().st_size // 2)


@pytest.mark.parametrize("damage", [truncate, Path.unlink])
@pytest.mark.parametrize("key", ["final/c.4.0.0", "status/c.4.0", "ledger/toy/c.4.0"])
def test_a_damaged_chunk_is_hidden_and_recomputed(finished, reference, damage, key):
    damage(finished / key)
    ds = open_store(finished)
    assert completion(finished) == {"toy": (90, 99)}
    assert np.flatnonzero((ds.status == 0).any("b")).tolist() == [4]
    assert ds.final[4].isnull().all()

    job = toy_job()
    execute(job, store=finished)
    assert job.parts[0].computed == [(slice(4, 5), slice(0, 9))]
    assert files_of(finished) == files_of(reference)


@pytest.mark.parametrize("damage", [truncate, Path.unlink])
@pytest.mark.parametrize("key", ["a/c.0", "zarr.json", "final/zarr.json", "ledger/sweep.json"])
def test_other_damaged_files_are_restored_without_computing(finished, reference, damage, key):
    damage(finished / key)
    job = toy_job()
    execute(job, store=finished)
    assert not job.parts[0].computed
    assert files_of(finished) == files_of(reference)


def test_a_lost_coordinate_is_an_error(finished):
    (finished / "a/c.0").unlink()
    with pytest.raises(InputError, match=r"a/c\.0 is missing"):
        open_store(finished)


def test_a_flipped_bit_is_an_error(finished):
    path = finished / "final/c.4.0.0"
    content = bytearray(path.read_bytes())
    content[40] ^= 1
    path.write_bytes(content)
    with pytest.raises(InputError, match=r"final/c\.4\.0\.0 is damaged"):
        open_store(finished).load()


def test_a_dataset_never_shows_the_study_that_replaced_it(finished):
    old = open_store(finished)
    new = execute(toy_job(scale=2.0), store=finished, overwrite=True)
    assert new.final.max() > 1
    with pytest.raises(InputError, match="overwritten since"):
        old.load()


def test_another_study_is_refused_with_what_differs(finished, reference):
    with pytest.raises(InputError, match=r"scale: 1\.0 in the store, 2\.0 now\n.*--overwrite"):
        execute(toy_job(scale=2.0), store=finished)
    with pytest.raises(InputError, match=r"arrays\.survivors"):
        execute(toy_job(variables=VARIABLES[:3]), store=finished)
    assert files_of(finished) == files_of(reference)

    (finished / "zarr.json").unlink()
    with pytest.raises(InputError, match="another study"):
        execute(toy_job(scale=2.0), store=finished)


def test_differences_are_brief():
    long = list(range(10_000))
    stored = {"same": float("nan"), "axis": long, "size": long, "text": "x" * 999 + "a", "gone": 1}
    wanted = {"same": float("nan"), "axis": [0, *long[:-1]], "size": long[1:], "text": "x" * 999 + "b"}
    axis, size, text, gone = differences(stored, wanted)
    assert axis == "axis[1]: 1 in the store, 0 now"
    assert size.startswith("size: 10000 values [0, 1") and "9999 values [1, 2" in size and len(size) < 200
    assert 'xa" in the store' in text and len(text) < 200
    assert gone == "gone: 1 in the store, not set now"
    assert len(differences(dict.fromkeys("abcdefghij", 1), {})) == 6


def test_overwriting_keeps_files_that_are_not_ours(store, reference):
    execute(JOBS["two parts"](), store=store)
    (store / "notes.txt").write_text("mine")
    execute(toy_job(), store=store, overwrite=True)
    assert files_of(store) == files_of(reference) | {"notes.txt": b"mine"}
    with pytest.raises(InputError, match="did not write"):
        (store / "k").mkdir()
        (store / "k/notes.txt").touch()
        execute(JOBS["two parts"](), store=store, overwrite=True)


@pytest.mark.parametrize("is_remote", [False, True])
@pytest.mark.parametrize("lost", [None, "zarr.json", "ledger/zarr.json"])
def test_overwriting_keeps_files_inside_our_own_folders(store, request, reference, is_remote, lost):
    place = request.getfixturevalue("url") if is_remote else str(store)
    execute(JOBS["two parts"](), store=place)
    files = fsspec.get_mapper(place)
    mine = ["final/notes.txt", "final/c.0.0.0.bak", "final/old/c.0", "k/c.txt", "event_kind/c.9/zarr.json"]
    mine += ["ledger/accounts.csv", "ledger/toy/c.", "ledger/events/notes.txt", "ledger/mine/c.0", "ledger/c.0"]
    for key in mine:
        files[key] = b"mine"
    if lost:
        del files[lost]
    execute(toy_job(), store=place, overwrite=True)
    expected = {key: content for key, content in files_of(reference).items() if content}
    assert {key: content for key, content in files.items() if content} == expected | dict.fromkeys(mine, b"mine")


def test_overwriting_does_not_follow_a_link_into_another_store(finished, tmp_path):
    other = shutil.copytree(finished, tmp_path / "other.zarr")
    before = files_of(other)
    shutil.rmtree(finished / "final")
    (finished / "final").symlink_to(other / "final")
    execute(toy_job(scale=2.0), store=finished, overwrite=True)
    assert files_of(other) == before


def test_the_checksum_is_crc32c():
    assert bytes(with_checksum(b"123456789")) == b"123456789" + (0xE3069283).to_bytes(4, "little")  # its check value


@pytest.mark.parametrize("key", ["thesis.tex", "ledger/accounts.csv", "zarr.json"])
def test_a_foreign_folder_is_never_touched(store, key):
    (store / key).parent.mkdir(parents=True)
    (store / key).write_text('{"attributes": {"format_version": 7}}')
    before = files_of(store)
    with pytest.raises(InputError, match="not a sweep store"):
        execute(toy_job(), store=store, overwrite=True)
    with pytest.raises(InputError, match="not a sweep store"):
        open_store(store)
    assert files_of(store) == before


def test_a_file_is_no_store(store):
    store.write_text("mine")
    for path in (store, store / "below"):
        with pytest.raises(InputError, match="Not a directory"):
            execute(toy_job(), store=path, overwrite=True)
    assert store.read_text() == "mine"


def test_a_missing_store_is_not_created_by_reading(store):
    for read in (open_store, completion):
        with pytest.raises(InputError, match="no store at"):
            read(store)
    assert not store.exists()


def test_a_newer_format_is_refused(finished):
    root = json.loads((finished / "zarr.json").read_text())
    root["attributes"]["format_version"] = FORMAT_VERSION + 1
    (finished / "zarr.json").write_text(json.dumps(root))
    for use in (open_store, completion, lambda path: execute(toy_job(), store=path, overwrite=True)):
        with pytest.raises(InputError, match=r"format version 2.*Upgrade"):
            use(finished)


@pytest.mark.parametrize("name", ["ledger", "../up", "a/b", "a\\b", ".", "λ" * 128])
def test_a_name_that_cannot_be_a_directory_is_refused(store, name):
    with pytest.raises(InputError, match="cannot hold an array named"):
        execute(toy_job({name: 2}), store=store)
    assert not store.exists()


def test_names_that_the_file_system_confuses_are_refused(store, monkeypatch):
    monkeypatch.setattr(LocalFolder, "exists", lambda folder, key: (folder.path / key.lower()).exists())
    with pytest.raises(InputError, match="cannot tell 'k' from 'K'"):
        execute(JOBS["two parts"](), store=store)


@pytest.mark.parametrize("count", [10**9, 10**16])
def test_a_result_too_large_for_the_disk_is_refused(store, monkeypatch, count):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(total=10**12, free=10**9))
    with pytest.raises(InputError, match="does not fit on disk"):
        execute(toy_job({"sample": count}), store=store)
    assert not store.exists()


def test_a_hundred_million_samples_need_no_coordinate(store, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(total=10**12, free=10**9))
    lines = []
    with pytest.raises(InputError, match="toy refuses"):
        execute(toy_job({"sample": 10**8}, fail_at=0), store=store, workers=1, announce=lines.append)
    assert "2.3 GB before compression. Only 1 GB is free" in lines[0]
    ds = open_store(store)
    assert ds.sizes["sample"] == 10**8
    assert "sample" not in ds.coords
    assert ds.status[-1] == 0


@pytest.mark.parametrize("files", [0, 5, 16, 17, 30, 60])
def test_a_full_disk_loses_nothing(store, reference, monkeypatch, files):
    room, write_bytes = iter(range(files)), Path.write_bytes

    def write_until_full(path, data):
        if next(room, None) is not None:
            return write_bytes(path, data)
        write_bytes(path, data[:3])
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", write_until_full)
        with pytest.raises(RunError, match=r"No space left.*Make room"):
            execute(toy_job(), store=store, workers=2)
    assert not list(store.rglob("*.partial"))
    execute(toy_job(), store=store)
    assert files_of(store) == files_of(reference)


@pytest.mark.parametrize(("key", "message"), [("", "cannot see"), ("final/c.0.0.0", "are not in")])
def test_files_that_vanish_during_the_run_are_noticed(store, key, message):
    class Vandal(ToyPart):
        def compute(self, box, out, stop):
            if box[0].start == 3:
                LocalFolder(store).remove(key)
            super().compute(box, out, stop)

    with pytest.raises(RunError, match=message):
        execute(job_of(Vandal({"a": 11, "b": 9})), store=store, workers=1)
