"""Stores of other versions, whose slots, variables and codes are not today's."""

import dataclasses
import pickle
import tracemalloc
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import sweep
from sweep import schema
from sweep.categories import flag_attrs, words_of
from sweep.errors import InputError
from sweep.execution import VersionWarning, execute
from sweep.execution.plan import chunk_grid
from sweep.job import OTHER_WORDS, Coordinate, Job
from sweep.storage.destination import Destination
from sweep.storage.folder import locate
from toy_job import VARIABLES, ToyPart, files_of, job_of, toy_job

NAMED, NAN = ["origin", "x", "y", "interior"], np.nan
ORIGIN, PREY, BOTH, OTHER = [0, 0], [2, 0], [1, 3], [4, 5]


@dataclass
class Given:
    """A part whose results are written out, a row for each point."""

    dims: dict
    variables: tuple
    arrays: dict
    name: str = "given"
    uneven: tuple = ()
    min_points_per_thread: None = None

    def cost(self, box):
        return 0

    def compute(self, box, out, stop):
        for name, values in out.items():
            values[...] = self.arrays[name][box]


def given(labels, words=(), **records):
    """Categories are in words. `words` replaces a category's own, as another release would."""
    labels, variables, arrays = {"state": ["x", "y"], **labels}, [], {}
    for name, values in records.items():
        variable = schema.variable(name, {dim: len(entries) for dim, entries in labels.items()}, NAMED)
        if name in words:
            variable = variable._replace(attrs=flag_attrs(words[name].split()))
        arrays[name] = np.vectorize(words_of(variable.attrs).index)(values) if words_of(variable.attrs) else values
        variables.append(variable)
    coordinates = {
        dim: Coordinate(np.array(labels[dim], object if isinstance(labels[dim][0], str) else None), {})
        for variable in variables
        for dim in variable.trailing
    }
    part = Given({"sample": len(values)}, tuple(variables), {name: np.array(x) for name, x in arrays.items()})
    return Job((part,), coordinates, {})


def numbered(count):
    return [str(k + 1) for k in range(count)]


def equilibria(slots, *points, search="complete"):
    """Each point lists its equilibria's positions, with None for an empty slot."""
    rows = [[*point, *[None] * (len(slots) - len(point))] for point in points]
    return given(
        {"equilibrium": slots},
        position=[[x or [NAN, NAN] for x in row] for row in rows],
        kind=[["saddle" if x else "absent" for x in row] for row in rows],
        search=np.broadcast_to(search, len(points)),
    )


@pytest.fixture
def write_as(tmp_path, monkeypatch):
    """Writes the store as another version, and loses its first chunks unless told otherwise."""

    def write(job, version="0.1.0", lost="c.0.0"):
        with monkeypatch.context() as patch:
            patch.setattr(sweep, "__version__", version)
            execute(job, store=tmp_path / "old.zarr")
        for path in tmp_path.glob(f"old.zarr/ledger/*/{lost}"):
            path.unlink()
        return tmp_path / "old.zarr"

    return write


def finish(job, store, match="will mix", **options):
    with pytest.warns(VersionWarning, match=match) as caught:
        ds = execute(job, store=store, **options).load()
    assert len(caught) == 1
    return ds


def check(ds, expected):
    xr.testing.assert_identical(ds.drop_attrs(deep=False), execute(expected).drop_attrs(deep=False))


def test_spare_slots_are_absent(write_as):
    store = write_as(equilibria(numbered(4), [OTHER] * 4, [OTHER] * 4))
    check(finish(equilibria(numbered(2), [ORIGIN, BOTH], []), store), equilibria(numbered(4), [ORIGIN, BOTH], []))


def test_equilibria_that_do_not_fit_are_an_overflow(write_as):
    store, three = write_as(equilibria(numbered(2), [], [], [], [])), [ORIGIN, PREY, BOTH]
    search = ["complete", "heuristic", "failed", "heuristic"]
    ds = finish(equilibria(numbered(9), three[:2], three, three, [None] * 8 + [BOTH], search=search), store)
    search[1] = "overflow"
    check(ds, equilibria(numbered(2), three[:2], three[:2], three[:2], [BOTH], search=search))


def test_named_equilibria_go_into_numbered_slots(write_as):
    store = write_as(equilibria(numbered(4), []))
    check(finish(equilibria(NAMED, [ORIGIN, None, None, BOTH]), store), equilibria(numbered(4), [ORIGIN, BOTH]))


def test_numbered_equilibria_go_into_the_slots_of_their_states(write_as):
    store = write_as(equilibria(NAMED, [], [], [], []))
    ds = finish(equilibria(numbered(4), [BOTH, ORIGIN], [[0, 7], PREY], [BOTH, OTHER], []), store)
    rows = [ORIGIN, None, None, BOTH], [None, PREY, [0, 7]], [None, None, None, BOTH], []
    check(ds, equilibria(NAMED, *rows, search=["complete", "complete", "overflow", "complete"]))


def test_named_equilibria_keep_their_names(write_as):
    store = write_as(equilibria(["interior"], [], []))
    ds = finish(equilibria(NAMED, [None, None, None, BOTH], [ORIGIN]), store)
    check(ds, equilibria(["interior"], [BOTH], [], search=["complete", "overflow"]))


def test_no_code_is_written_that_the_store_lacks(write_as):
    old = {
        "status": "not_computed ok diverged not_finite step_underflow step_limit crossed_zero",
        "attractor": "not_computed equilibrium cycle torus chaos transient failed",
        "regime": "not_computed none several undecided origin x y interior",
    }
    new = {
        "status": old["status"] + " event_limit",
        "attractor": old["attractor"] + " undecided unheard_of",
        "regime": "not_computed none several undecided continuum origin x y interior",  # which moves the sets
    }
    stored = {
        "status": ["crossed_zero", "step_limit", "ok"],
        "attractor": ["failed", "transient", "transient"],
        "regime": ["interior", "undecided", "x"],
    }
    today = {
        "status": ["crossed_zero", "event_limit", "ok"],
        "attractor": ["failed", "undecided", "unheard_of"],
        "regime": ["interior", "continuum", "x"],
    }
    store = write_as(given({}, old, **{name: words[::-1] for name, words in stored.items()}))
    check(finish(given({}, new, **today), store), given({}, old, **stored))


def test_a_bifurcation_of_a_new_kind_is_one_that_did_not_fit(write_as):
    def events(words, kinds, at, search):
        records = {"bifurcation_kind": [kinds], "bifurcation_at": [at], "bifurcation_search": [search]}
        return given({"event": [1, 2]}, {"bifurcation_kind": "not_computed absent fold branch " + words}, **records)

    store = write_as(events("hopf", ["absent"] * 2, [NAN] * 2, "complete"))
    ds = finish(events("hopf torus", ["torus", "hopf"], [1, 2], "complete"), store)
    check(ds, events("hopf", ["hopf", "absent"], [2, NAN], "overflow"))


@pytest.mark.parametrize("name", ["kind", "routh_hurwitz", "regime", "search", "status", "attractor"])
def test_every_released_category_has_stand_ins_that_were_released(name):
    released = sweep.open(Path(__file__).parents[1] / "stores/format1.zarr")
    stand_ins = schema.STAND_INS[schema.RECORDS[name].categories]
    assert OTHER_WORDS in stand_ins
    assert set(stand_ins.values()) <= set(words_of(released[name].attrs))


def test_entries_go_by_their_labels(write_as):
    store = write_as(given({"state": ["x", "y"]}, final=[[9.0, 9.0]]))
    check(finish(given({"state": ["z", "x", "w"]}, final=[[1.0, 2.0, 3.0]]), store), given({}, final=[[2.0, NAN]]))


def test_further_variables_and_parts_are_skipped_and_chunks_are_kept(write_as):
    store = write_as(toy_job(variables=VARIABLES[1:3]), lost="c.[37].0")
    before = files_of(store)
    for path in store.glob("steps/c.[37].0"):
        path.unlink()
    renamed = VARIABLES[1]._replace(attrs=VARIABLES[1].attrs | {"long_name": "outcome"})
    today = ToyPart({"a": 11, "b": 9}, variables=(VARIABLES[2]._replace(dtype="int64"), renamed, VARIABLES[0]))
    today.point_cost = 1
    further = ToyPart({"a": 11}, "further", VARIABLES[3:])
    ds = finish(job_of(today, further), store, match="no place for final, survivors")
    check(ds, toy_job(variables=VARIABLES[1:3]))
    assert (len(today.computed), further.computed) == (2, [])
    changed = {key for key, content in files_of(store).items() if before.get(key) != content}
    assert changed == {"zarr.json", "ledger/sweep.json", "ledger/toy/c.3.0", "ledger/toy/c.7.0"}


def test_far_more_slots_take_no_more_memory(write_as):
    count, slots = 3000, 10_000  # 500 MB in today's layout
    store, today = write_as(equilibria(numbered(1), *[[]] * count)), equilibria(numbered(slots), [BOTH])
    (part,) = today.parts
    part.dims = {"sample": count}
    part.arrays = {name: np.broadcast_to(x, (count, *x.shape[1:])) for name, x in part.arrays.items()}
    tracemalloc.start()
    try:
        ds = finish(today, store)
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()
    assert (ds.position == BOTH).all()


def test_a_fitted_job_can_be_sent_to_workers(write_as):
    store, today = write_as(equilibria(numbered(1), [])), equilibria(numbered(3), [BOTH, PREY])
    job = Destination(locate(store), today, [chunk_grid(today.parts[0])]).inspect().job
    ds = execute(dataclasses.replace(pickle.loads(pickle.dumps(job)), coordinates={}))
    assert (ds.position.values.tolist(), sweep.labels(ds.search).item()) == ([[BOTH]], "overflow")


def test_a_store_that_cannot_be_finished_says_why_and_is_returned_once_it_is(write_as):
    store, today = write_as(toy_job()), toy_job(variables=VARIABLES[:3])
    before = files_of(store)
    with pytest.raises(InputError, match=r"cannot finish it: its variable 'survivors'.*Finish it with sweep 0\.1\.0"):
        execute(today, store=store)
    assert files_of(store) == before
    check(finish(today, write_as(toy_job(), lost="none"), match="returned as it is"), toy_job())


def test_every_version_that_wrote_is_recorded_and_survives_the_loss_of_the_root(write_as):
    write_as(toy_job(), "0.1.0")
    with pytest.warns(VersionWarning):
        store = write_as(toy_job(), "0.1.5")
    ds = finish(toy_job(), store, match=r"results of sweep 0\.1\.0 and 0\.1\.5, and this is")
    assert (ds.sweep_version, ds.resumed_by) == ("0.1.0", f"0.1.5 {sweep.__version__}")
    before = files_of(store)
    (store / "zarr.json").unlink()
    finish(toy_job(), store, match="finished, and mixes")
    assert files_of(store) == before

    ds = execute(toy_job(), store=store, overwrite=True)
    assert (ds.sweep_version, "resumed_by" in ds.attrs) == (sweep.__version__, False)


def test_a_store_without_enough_metadata_is_not_called_another_study(write_as):
    store = write_as(toy_job())
    for key in ("zarr.json", "status/zarr.json"):
        (store / key).unlink()
    with pytest.raises(InputError, match=r"written by sweep 0\.1\.0.*too much of its metadata is lost"):
        execute(toy_job(), store=store)


def test_the_store_of_a_later_version_is_returned_but_never_added_to(write_as):
    store = write_as(toy_job(), "10.0.0")
    before = files_of(store)
    with pytest.raises(InputError, match=r"(?s)written by sweep 10\..*does not finish.*Upgrade"):
        execute(toy_job(), store=store)
    with pytest.raises(InputError, match=r"(?s)cannot tell whether it holds the same study.*scale: 1\.0"):
        execute(toy_job(scale=2.0), store=store)
    assert files_of(store) == before
    check(finish(toy_job(), write_as(toy_job(), "10.0.0", lost="none"), match="returned as it is"), toy_job())
