from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from sweep.checks import choice, number, numbers, table_of, whole
from sweep.errors import InputError

HUGE = 1 << 100_000


@pytest.mark.parametrize("value", [2, 2.0, np.float32(2), np.int8(2), np.array(2.0), Fraction(2), xr.DataArray(2)])
def test_numbers_of_any_type_become_plain(value):
    assert (number(value), type(number(value))) == (2, float)
    assert (whole(value), type(whole(value))) == (2, int)


@pytest.mark.parametrize("check", [number, whole, lambda value: numbers([1, value])])
@pytest.mark.parametrize(
    "value",
    [
        *(True, np.True_, "1", b"1", None, np.nan, -np.inf, 1j, np.ma.masked, pd.NA, [1], {}, np.timedelta64(1)),
        pytest.param(HUGE, id="huge"),
    ],
)
def test_what_is_no_number_is_refused(check, value):
    with pytest.raises(InputError):
        check(value)


def test_bounds():
    assert number(0, least=0) == 0
    assert whole(1e5, least=1, most=100_000) == 100_000
    assert whole(2**63 + 1) == 2**63 + 1
    for call, cause in [
        (lambda: number(0, above=0), "more than 0"),
        (lambda: number(-1, least=0), "at least 0"),
        (lambda: whole(2.5), "whole number, not 2.5"),
        (lambda: whole(HUGE, most=5), "at most 5, not a huge"),
    ]:
        with pytest.raises(InputError, match=cause):
            call()


@pytest.mark.parametrize("make", [list, tuple, np.array, pd.Series, np.ma.array, lambda _: range(1, 4)])
def test_numbers_copies_any_sequence(make):
    given = make([1.0, 2.0, 3.0])
    result = numbers(given)
    assert (result.tolist(), result.dtype, type(result)) == ([1, 2, 3], np.float64, np.ndarray)
    assert not np.shares_memory(result, given)


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ([], "empty"),
        ({1, 2}, "type set"),
        (np.array([1, np.nan]), "Entry 2: .*NaN"),
        (np.ma.array([1, 2], mask=[0, 1]), "Entry 2: .*masked"),
        (np.array([True]), "Entry 1"),
        ([[1, 2], [3, "x"]], "Entry 2,2"),
        ([[1, 2], [3]], "Row 2"),
        ([[1, 2], 3], "Row 2"),
        ([[[1]]], "nested"),
        (range(10**30), "too many"),
    ],
)
def test_numbers_names_the_cause(value, cause):
    with pytest.raises(InputError, match=cause):
        numbers(value, (1, 2))


def test_misspellings_get_the_nearest_word():
    with pytest.raises(InputError, match="Did you mean 'sobol'"):
        choice("Sobel", ["lhs", "sobol"])
    with pytest.raises(InputError, match="Did you mean 'points'") as caught:
        table_of({"pionts": 1}, ["from", "points"])
    assert caught.value.key == ("pionts",)
    with pytest.raises(InputError, match="names as keys"):
        table_of({1: 2})
