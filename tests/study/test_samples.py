import json
import pickle
import tracemalloc
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sweep.errors import InputError
from sweep.study.samples import samples
from tables import listed_samples

METHODS = ["sobol", "lhs", "random"]
UNIT = {"from": 0, "to": 1}


def unit_cube(method, count, names="abc", **more):
    return samples({"count": count, "method": method, "ranges": dict.fromkeys(names, UNIT), **more})


def matrix(drawn, start=0, stop=None):
    taken = drawn.take(start, drawn.count if stop is None else stop)
    return np.column_stack([taken[name] for name in sorted(taken)])


@pytest.mark.parametrize("method", METHODS)
def test_samples_depend_on_the_seed_but_not_on_cuts_order_or_pickling(method):
    whole = matrix(unit_cube(method, 1000))
    again = pickle.loads(pickle.dumps(unit_cube(method, 1000, "cab", seed=0)))
    pieces = [matrix(again, *cut) for cut in pairwise([0, 1, 2, 7, 7, 256, 999, 2000])]
    assert np.array_equal(np.concatenate(pieces), whole)
    assert again.describe() == unit_cube(method, 1000).describe()
    assert np.array_equal(matrix(samples(json.loads(json.dumps(again.describe())))), whole)
    assert not np.any(matrix(unit_cube(method, 1000, seed=1)) == whole)


@pytest.mark.parametrize("method", METHODS)
def test_samples_are_uniform_and_uncorrelated(method):
    points = matrix(unit_cube(method, 20_000))
    assert all(stats.kstest(column, "uniform").pvalue > 0.001 for column in points.T)
    with_order = np.column_stack([points, np.arange(len(points))])
    assert np.abs(np.corrcoef(with_order.T) - np.eye(4)).max() < 0.03


def test_sobol_is_as_even_as_scipys():
    points = matrix(unit_cube("sobol", 1024, "abcdef"))
    assert stats.qmc.discrepancy(points) < 1.3 * stats.qmc.discrepancy(stats.qmc.Sobol(6, seed=1).random(1024))
    for bits in range(11):  # the first two dimensions put one point in every dyadic box of area 1/1024
        counts, _, _ = np.histogram2d(*points.T[:2], bins=(2**bits, 2 ** (10 - bits)), range=[(0, 1)] * 2)
        assert (counts == 1).all()


@pytest.mark.parametrize("count", [1, 2, 17, 1024, 1025])
def test_latin_hypercube_fills_every_slice_once(count):
    for column in matrix(unit_cube("lhs", count)).T:
        assert sorted(np.floor(column * count)) == list(range(count))


@pytest.mark.parametrize("method", METHODS)
def test_the_end_of_a_huge_design_takes_little_memory(method):
    unit_cube(method, 1)
    tracemalloc.start()
    points = matrix(unit_cube(method, 10**8, "a"), 10**8 - 1000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(np.unique(points)) == 1000
    assert peak < 2e6


def test_log_negative_and_integer_ranges():
    ranges = {
        "d": {"from": 0.01, "to": 10, "scale": "log"},
        "A[1,2]": {"from": -1, "to": -100, "scale": "log"},
        "n": {"from": 2, "to": 5, "integer": True},
        "β": (3, 4),
    }
    drawn = samples({"count": 4096, "ranges": ranges})
    values = drawn.take(0, 4096)
    assert stats.kstest(values["d"], stats.loguniform(0.01, 10).cdf).statistic < 0.001
    assert stats.kstest(-values["A[1,2]"], stats.loguniform(1, 100).cdf).statistic < 0.001
    assert np.bincount(values["n"].astype(int)).tolist() == [0, 0, 1024, 1024, 1024, 1024]
    assert [drawn.bounds(name) for name in drawn.names] == [(0.01, 10), (-100, -1), (2, 5), (3, 4)]
    assert list(drawn.scales.values()) == ["log", "linear", "linear", "linear"]


def test_every_form_of_a_table_gives_the_same_samples(tmp_path):
    columns = {"count": [1, 2, 3], "file": [0.5, 0.25, 4]}
    frame = pd.DataFrame(columns, index=[7, 7, 0])
    frame.to_csv(tmp_path / "sets.csv")
    forms = [columns, frame, frame[["file", "count"]], frame.to_records(index=False), {"file": "sets.csv"}]
    for spec in [*forms, tmp_path / "sets.csv"]:
        listed = listed_samples(samples(spec, tmp_path))
        assert matrix(listed, 1, 3).tolist() == [[2, 0.25], [3, 4]]
        assert listed.bounds("file") == (0.25, 4)
        assert listed.describe() == listed_samples(columns).describe()
    assert listed_samples({**columns, "count": [1, 3, 2]}).describe() != listed_samples(columns).describe()


@pytest.mark.parametrize(
    ("spec", "cause", "key"),
    [
        ({"count": 5}, "'ranges' is missing", ()),
        ({"cuont": 5}, "'count'", ("cuont",)),
        ({"count": 1e12, "ranges": {"a": UNIT}}, "at most", ("count",)),
        ({"count": 5, "ranges": {}}, "at least one", ("ranges",)),
        ({"count": 5, "ranges": {"a": {**UNIT, "scale": "log"}}}, "zero", ("ranges", "a", "from")),
        ({"count": 5, "ranges": {"a": {**UNIT, "points": 3}}}, "'count'", ("ranges", "a", "points")),
        ({"count": 5, "ranges": {"a": {"from": 1, "to": 2.5, "integer": True}}}, "whole", ("ranges", "a", "to")),
        ({"file": "a.csv", "seed": 1}, "no use", ("seed",)),
        ({"file": "nowhere.csv"}, "no file", ("file",)),
        ({"count": 5, "sheet": "one"}, "workbook", ("sheet",)),
        ({"a": [1, "2"]}, "Entry 2.*text", ("a",)),
        ({"a": [1], "site": [["x"]]}, "Entry 1.*a list", ("site",)),
        ({"a": [1], "site": "x"}, "list of numbers or of labels", ("site",)),
        ({"a": [1], "": [3]}, "no name", ("column 2",)),
        (pd.DataFrame({"a": [1], "Unnamed: 1": [0.5]}), "no name", ("column 2",)),
        ({"site": ["x"]}, "No column is named after", ("site",)),
        ({"a": [1, 2], "b": [1]}, "1 values", ("b",)),
        ({"a": [1, 2], "b": 1}, "list of numbers", ("b",)),
        (pd.DataFrame({"a": [1, None]}), "Entry 2.*NaN", ("a",)),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), "two columns", ("a",)),
        (pd.DataFrame([[1, 2]]), "named", ()),
    ],
)
def test_bad_samples(spec, cause, key):
    with pytest.raises(InputError, match=cause) as caught:
        listed_samples(spec)
    assert caught.value.key == key
