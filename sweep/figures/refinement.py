"""Recompute the equilibria between a grid's values, so that a bifurcation diagram's branches are smooth and whole."""

from __future__ import annotations

import json
import warnings

import numpy as np
import xarray as xr

from sweep.errors import InputError
from sweep.figures.axis import Axis
from sweep.figures.records import knows_parameters, labels_of, values_of
from sweep.figures.shading import has

_POINTS = 400
_APPROACH = 2.0 ** -np.arange(0, 12, 0.5)  # of a cell of the fine axis: near a fold, a branch is a square root
_MOST_STATES = 12


def with_fine_branches(ds: xr.Dataset, line: xr.Dataset, along: str, at: np.ndarray) -> xr.Dataset:
    """Return the equilibria of one line on a fine axis, which closes in on the bifurcations at the values `at`.

    `line` is a slice of `ds`. It is returned as it is if its model cannot be rebuilt, if it is unfinished, or if its
    own equilibria are not what the model gives, as when a user has changed them.
    """
    x, states = Axis.of(line, along), labels_of(line, "state")
    point = line.isel({along: 0}).assign_attrs(ds.attrs)
    is_unfinished = any(
        has(line[name], "not_computed").any() for name in ("search", "bifurcation_search") if name in line
    )
    if is_unfinished or len(states) > _MOST_STATES or len(x.values) < 2 or not knows_parameters(point):
        return line
    from sweep.analyses.stability.settings import Stability
    from sweep.running import run
    from sweep.study.loading import model_of

    settings = json.loads(ds.attrs["study"]).get("stability", {}) | {"record": ["position", "kind", "routh_hurwitz"]}
    try:
        with warnings.catch_warnings(action="ignore"):  # the run itself has given them
            grid = {line[along].attrs["long_name"]: _fine_values(x, at)}
            fine = run(model_of(point), grid, Stability(**settings), workers=1, progress=False)
    except InputError:
        return line
    fine = fine.rename({fine["search"].dims[0]: along}).sel(state=[s for s in states if s in fine["state"]])
    fine[along].attrs.update(line[along].attrs)
    return fine if labels_of(fine, "state") == states and _agree(line, fine.sel({along: x.values}), along) else line


def _fine_values(x: Axis, at: np.ndarray) -> np.ndarray:
    """Choose the fine axis. It holds the coarse one, and has several values between any two bifurcations."""
    forward, back = (np.log, np.exp) if x.is_log else (np.asarray, np.asarray)
    low, high, events = forward(x.values[0]), forward(x.values[-1]), np.unique(forward(at))
    cell = (high - low) / _POINTS
    even = low + cell * (np.arange(_POINTS if len(x.values) < _POINTS else 0) + 0.4871)
    near = events[:, None] + cell * np.r_[-_APPROACH, _APPROACH]
    between = np.linspace(events[:-1], events[1:], 10)[1:-1]
    added = np.concatenate([even, near.ravel(), between.ravel()])
    return np.unique(np.r_[x.values, back(added[(added > low) & (added < high)])])


def _agree(stored: xr.Dataset, recomputed: xr.Dataset, along: str) -> bool:
    """Say whether every stored equilibrium is among the recomputed ones, and nearly all of those are stored."""
    if "position" not in stored:
        return True
    if "equilibrium" not in stored["position"].dims:
        return False
    old, new = (values_of(x["position"], along, "equilibrium", "state") for x in (stored, recomputed))
    reach = 1e-4 * np.nanmax(abs(np.nan_to_num(old)), axis=(0, 1))
    is_same = (abs(old[:, :, None] - new[:, None]) <= reach).all(axis=-1)
    is_old, is_new = np.isfinite(old[..., 0]), np.isfinite(new[..., 0])
    return bool(is_same.any(axis=2)[is_old].all() and is_old.sum() >= 0.8 * is_new.sum())
