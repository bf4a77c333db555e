"""From a category's codes to its words."""

from __future__ import annotations

import numpy as np
import xarray as xr

from sweep.errors import InputError


def meanings(array: xr.DataArray) -> list[str]:
    """The word for each code, from code 0."""
    if not isinstance(array, xr.DataArray) or "flag_meanings" not in array.attrs:
        name = f"'{array.name}'" if getattr(array, "name", None) else "this"
        raise InputError(f"{name} is not a category, such as ds.kind: it has no attribute flag_meanings.")
    return str(array.attrs["flag_meanings"]).split()


def labels(array: xr.DataArray) -> xr.DataArray:
    """A category, such as `ds.kind`, in words. It stays lazy if it was. What `where` masked out becomes ""."""
    words = np.array([*meanings(array), ""])

    def spell(codes: np.ndarray) -> np.ndarray:
        known = codes if codes.dtype.kind in "iu" else np.nan_to_num(codes, nan=-1).astype(int)
        return np.asarray(words[known], dtype=words.dtype)

    spelt = xr.apply_ufunc(spell, array, dask="parallelized", output_dtypes=[words.dtype], keep_attrs=False)
    return spelt.assign_attrs({key: value for key, value in array.attrs.items() if key == "long_name"})
