"""A category's words: those of CF in flag_meanings, and the model's own wherever a user reads them."""

import re

import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import sweep
from sweep.categories import flag_attrs, words_of
from sweep.storage.export import export

CF_WORDS = r"[A-Za-z0-9_.+@-]+( [A-Za-z0-9_.+@-]+)*"


def test_words_are_spelt_as_cf_allows_and_stay_apart():
    words = ["x[1]", "x_1", "x[1]+x[2]", "A[1,-2]", "β", "beta", "Λ", "é", "兎", "x[1_]"]
    attrs = flag_attrs(words)
    spelt = ["x_1_", "x_1", "x_1+x_2", "A_1_-2", "beta_", "beta", "Lambda", "u00E9", "u514E", "x_1__"]
    assert attrs["flag_meanings"].split() == spelt
    assert words_of(attrs) == words
    assert flag_attrs(["none", "x+y"]) == {"flag_values": [0, 1], "flag_meanings": "none x+y"}


@pytest.mark.parametrize("is_released", [False, True])
def test_users_read_the_models_own_words(tmp_path, is_released):
    model = sweep.Model("x[i]' = x[i]*(r - x[i])  for i in 1..2\nβ' = β*(-r - β)")
    ds = sweep.run(model, {"r": [-1, 1]}, store=tmp_path / "map.zarr")
    assert re.fullmatch(CF_WORDS, ds.regime.flag_meanings)
    if is_released:  # 0.1.0 had the words themselves in flag_meanings
        ds.regime.attrs["flag_meanings"] = ds.regime.attrs.pop("flag_labels")
    export(ds, tmp_path / "map.csv")
    export(ds, tmp_path / "map.nc")
    netcdf = xr.load_dataset(tmp_path / "map.nc")
    assert re.fullmatch(CF_WORDS, netcdf.regime.flag_meanings)
    for words in (sweep.labels(ds.regime), sweep.labels(netcdf.regime), pd.read_csv(tmp_path / "map.csv").regime):
        assert words.values.tolist() == ["β", "x[1]+x[2]"]
    legend = sweep.plot(ds, "regime", Figure().add_subplot()).get_legend()
    assert {text.get_text() for text in legend.get_texts()} == {"β only", "x[1] + x[2]"}
