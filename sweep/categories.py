"""Categorical results, such as an equilibrium's kind: integer codes, with their words in the array's attributes.

The attributes are `flag_values` and `flag_meanings`, as in the Climate and Forecast (CF) conventions.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from sweep.errors import InputError

_NOT_CF = re.compile(r"[^A-Za-z0-9_.+@-]")  # section 3.5 of the CF conventions allows no other character in a word
_GREEK = re.compile(r"GREEK (SMALL|CAPITAL) LETTER (\w+)")
_PUNCTUATION = {"[": "_", ",": "_", "]": ""}


def flag_attrs(words: Sequence[str]) -> dict[str, Any]:
    """Return the attributes of a category with these words, whose codes count from 0.

    CF does not allow a word such as `x[1]` or `β` in flag_meanings. It is spelt `x_1` or `beta` there, and the words
    themselves go into flag_labels.
    """
    spelt, taken = [], set(words)
    for word in words:
        if (plain := _NOT_CF.sub(_spell, word)) != word:
            while plain in taken:
                plain += "_"
            taken.add(plain)
        spelt.append(plain)
    attrs = {"flag_values": list(range(len(words))), "flag_meanings": " ".join(spelt)}
    return attrs if spelt == list(words) else attrs | {"flag_labels": " ".join(words)}


def _spell(match: re.Match[str]) -> str:
    """Return an ASCII spelling for one character that CF forbids: a Greek letter's name, or else its code point.

    The brackets and commas of subscripts are treated apart, so that `A[1,2]` becomes `A_1_2`.
    """
    if greek := _GREEK.fullmatch(unicodedata.name(match[0], "")):
        name = greek[2].replace("LAMDA", "LAMBDA")  # Unicode's spelling
        return name.lower() if greek[1] == "SMALL" else name.title()
    return _PUNCTUATION.get(match[0], f"u{ord(match[0]):04X}")


def words_of(attrs: Mapping[Any, Any]) -> list[str]:
    """Return a category's words in the order of its codes, or an empty list if `attrs` are not a category's."""
    return str(attrs.get("flag_labels", attrs.get("flag_meanings", ""))).split()


def meanings(array: xr.DataArray) -> list[str]:
    """Return the word for each code of a category, from code 0. Raise InputError for any other array."""
    if not isinstance(array, xr.DataArray) or "flag_meanings" not in array.attrs:
        name = f"'{array.name}'" if getattr(array, "name", None) else "this"
        raise InputError(f"{name} is not a category, such as ds.kind: it has no attribute flag_meanings.")
    return words_of(array.attrs)


def labels(array: xr.DataArray) -> xr.DataArray:
    """Convert a category's integer codes to their words.

    Parameters
    ----------
    array : xarray.DataArray
        A categorical result, such as ``ds.kind`` or ``ds.regime``, or a selection from one.

    Returns
    -------
    xarray.DataArray
        Strings, with the same dimensions and coordinates. It is lazy if `array` is. An entry that ``where`` masked
        out becomes "".

    Raises
    ------
    InputError
        If `array` is not a category: it has no attribute ``flag_meanings``.

    Examples
    --------
    >>> import sweep
    >>> model = sweep.Model("x' = r*x*(1 - x/K)", parameters={"K": 10})
    >>> ds = sweep.run(model, grid={"r": [-1, 1]})
    >>> sweep.labels(ds.regime).values.tolist()
    ['origin', 'interior']
    >>> sweep.labels(ds.regime.where(ds.r > 0)).values.tolist()
    ['', 'interior']
    """
    words = np.array([*meanings(array), ""])

    def spell(codes: np.ndarray) -> np.ndarray:
        known = codes if codes.dtype.kind in "iu" else np.nan_to_num(codes, nan=-1).astype(int)
        return np.asarray(words[known], dtype=words.dtype)

    spelt = xr.apply_ufunc(spell, array, dask="parallelized", output_dtypes=[words.dtype], keep_attrs=False)
    return spelt.assign_attrs({key: value for key, value in array.attrs.items() if key == "long_name"})
