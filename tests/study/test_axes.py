import json

import numpy as np
import pytest

from sweep.errors import InputError
from sweep.study.axes import axis


@pytest.mark.parametrize(
    ("spec", "values", "scale"),
    [
        ({"from": 0.05, "to": 8, "points": 1e3}, np.linspace(0.05, 8, 1000), "linear"),
        ({"from": 1, "to": -1, "points": 5}, [1, 0.5, 0, -0.5, -1], "linear"),
        ({"from": 0.01, "to": 5, "points": 70, "scale": "log"}, np.geomspace(0.01, 5, 70), "log"),
        ({"from": -10, "to": -0.1, "points": 3, "scale": "log"}, [-10, -1, -0.1], "linear"),
        ({"from": 2, "to": 2, "points": 1}, [2], "linear"),
        ([5, 1, 2], [5, 1, 2], "linear"),
        (np.logspace(0.3, -2, 9), np.logspace(0.3, -2, 9), "log"),
        (np.linspace(1000, 1000.01, 9), np.linspace(1000, 1000.01, 9), "linear"),
    ],
)
def test_values_scale_and_description(spec, values, scale):
    made, typed_out = axis(spec), axis(list(values))
    assert made.values.tolist() == list(values)
    assert made.scale == typed_out.scale == scale
    assert made.describe() == typed_out.describe()
    assert axis(json.loads(json.dumps(made.describe()))).values.tolist() == list(values)


def test_description_is_compact_but_sees_the_last_bit():
    values = np.linspace(0, 1, 100)
    assert axis(values).describe() == {"from": 0, "to": 1, "points": 100}
    values[50] = np.nextafter(values[50], 1)
    assert axis(values).describe() == values.tolist()


@pytest.mark.parametrize(
    ("spec", "cause", "key"),
    [
        ({"from": 0, "to": 1, "points": 5, "scale": "log"}, "cross zero", ("from",)),
        ({"from": 1, "to": -1, "points": 5, "scale": "log"}, "cross zero", ("to",)),
        ({"from": 0, "to": np.nan, "points": 5}, "NaN", ("to",)),
        ({"from": 0, "to": 1, "points": 1e15}, "at most 100,000,000", ("points",)),
        ({"from": 0, "to": 1, "points": 1}, "both ends", ("points",)),
        ({"from": 0, "to": 1}, "needs 'points'", ()),
        ({"form": 0}, "'from'", ("form",)),
        ({"from": 1, "to": 1, "points": 2}, "different numbers", ()),
        ({"from": -1e308, "to": 1e308, "points": 2}, "too wide", ()),
        ([1, 2, 1], "1.0 is given twice", ()),
        (3, "a list", ()),
    ],
)
def test_bad_axes(spec, cause, key):
    with pytest.raises(InputError, match=cause) as caught:
        axis(spec)
    assert caught.value.key == key
