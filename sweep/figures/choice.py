"""Choosing the pictures to draw: for a name that the user gives, and for the overview of a run.

The analyses' declarations refer to several of these functions by name. Those that take a variable's name return None to
leave it to the usual map or lines of `variables.picture`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from pkgutil import resolve_name

import numpy as np
import xarray as xr

from sweep import schema
from sweep.errors import InputError, suggest
from sweep.figures import (
    basins,
    bifurcation_curves,
    coexistence,
    cycle_branches,
    cycle_lines,
    cycle_maps,
    diagram,
    events,
    lines,
    maps,
    orbits,
    phase,
    variables,
)
from sweep.figures.continued_curves import across_dim
from sweep.figures.layout import Picture
from sweep.figures.records import labels_of, role, searched_interior_only, swept_dims
from sweep.figures.scales import MOST_DECADES
from sweep.figures.shading import has
from sweep.figures.view import load, plane_of

_FEW_RUNS = 6  # the most runs whose time series get a panel each


def named(ds: xr.Dataset, name: str) -> Picture:
    """Make the picture that a user asked for: of a variable, or one that an analysis declares, such as "basins"."""
    composed = {key: path for analysis in schema.ANALYSES.values() for key, path in analysis.figures.items()}
    if not isinstance(name, str) or (name not in ds.data_vars and name not in composed):
        raise InputError(f"There is no '{name}' to plot.{suggest(name, [*map(str, ds.data_vars), *composed])}")
    if name not in ds.data_vars:
        return resolve_name(composed[name])(ds)
    record = schema.RECORDS.get(name)
    if record and record.picture and (own := resolve_name(record.picture)(ds, name)):
        return own
    if ds[name].dtype.kind not in "biuf":
        raise InputError(f"'{name}' holds no real numbers or category codes, so it cannot be plotted.")
    return variables.picture(ds, name)


def located_bifurcations(ds: xr.Dataset, name: str) -> Picture | None:
    """Draw the bifurcations as points or curves, if the axis along which they were sought is still there."""
    return bifurcations(ds) if events.searched_dim(ds) else None


def continued_curves(ds: xr.Dataset, name: str) -> Picture:
    """Draw the curves and points of a plane of two parameters, whose records have no picture of their own."""
    if not (events.searched_dim(ds) and across_dim(ds)):
        raise InputError(f"'{name}' is drawn in the plane of two axes, so keep both, and the records of bifurcations.")
    return bifurcations(ds)


def cycles(ds: xr.Dataset, name: str) -> Picture | None:
    """Draw a record of the periodic orbits: by branch along one axis, and for the stable orbit on a map."""
    if not cycle_branches.are_recorded(ds):
        return None
    dims, is_of_a_point = swept_dims(ds), "cycle" in ds[name].dims
    if maps.fills_panel(plane := plane_of(ds)):
        if name == "cycle_stability":
            return cycle_maps.counts(ds, plane)
        return cycle_maps.of_stable_cycle(ds, name, plane) if is_of_a_point else None
    if not dims or name == "cycle_stability" or not (is_of_a_point or events.searched_dim(ds)):
        return None
    if name.startswith("floquet"):
        return cycle_lines.multipliers(ds, name, dims[0])
    return diagram.diagram(ds, dims[0]) if name.endswith(("minimum", "maximum")) else cycle_lines.periods(ds, dims[0])


def trajectories(ds: xr.Dataset, name: str) -> Picture | None:
    """Draw the time series, unless one time has been selected."""
    if "time" not in ds.dims:
        return None
    if name == "trajectory":
        return _time_series(ds)
    return lines.curves("Time series", load(ds, [name], ["time"], ["output"], side=200_000), name, "time")


def branches(ds: xr.Dataset, name: str) -> Picture | None:
    """Draw the equilibria as a bifurcation diagram, if there is just one axis."""
    dims = swept_dims(ds[name])
    return diagram.diagram(ds, dims[0]) if len(dims) == 1 and dims != ["sample"] else None


def orbit_diagram(ds: xr.Dataset, name: str) -> Picture | None:
    """Draw the local maxima against an axis, unless one of them, or one point, has been selected."""
    dims = swept_dims(ds[name])
    if "peak" not in ds.dims or not dims:
        return None
    if dims == ["sample"]:
        raise InputError("An orbit diagram needs an axis. Choose one of the maxima, as in at={'peak': 0}.")
    return orbits.orbit_diagram(ds, plane_of(ds[name], most=1)[0])


def overview(ds: xr.Dataset) -> Iterator[Picture]:
    """Yield the pictures that sum up a run, the most informative first.

    There is always at least one. The data of each are loaded only when it is asked for.
    """
    dims = swept_dims(ds)
    is_over_starts = bool(dims) and all(role(ds, dim) == "initial" for dim in dims)
    is_empty = True
    integration_first = is_over_starts or (not dims and "trajectory" in ds)
    analyses = sorted(schema.ANALYSES.values(), key=lambda x: not (integration_first and x is schema.INTEGRATION))
    for pictures in (analysis.overview for analysis in analyses if analysis.overview):
        for picture in resolve_name(pictures)(ds, dims):
            is_empty = False
            yield picture
        if integration_first and not is_empty:  # the equilibria are the same at every point, and in the portrait
            return
    if is_empty:
        outcomes = {"steps", *schema.OUTCOMES.values()}
        yield named(ds, str(min(ds.data_vars, key=lambda name: name in outcomes)))


def stability_overview(ds: xr.Dataset, dims: list[str]) -> Iterator[Picture]:
    """Yield the overview's pictures of equilibria and bifurcations, for the swept dimensions `dims`.

    A single point gets its equilibria and eigenvalues, and a sweep over a model's size gets its resilience. Otherwise
    one axis gets a bifurcation diagram, and more get maps of the regime and of coexistence, as far as the records
    allow. The period of any cycles comes second.
    """
    sizes = [dim for dim in dims if role(ds, dim) == "size" and dim != "sample"]
    if not dims:
        if "position" in ds:
            yield phase.portrait(ds) if len(labels_of(ds, "state")) <= 2 else named(ds, "position")
        if "eigenvalue_real" in ds:
            yield named(ds, "eigenvalue_real")
        elif "kind" in ds and "position" not in ds:
            yield named(ds, "kind")
        return
    along = events.searched_dim(ds)
    if sizes and "resilience" in ds and "sample" not in dims:
        yield variables.resilience_against(ds, sizes[0])
        if len(dims) > 1:
            yield named(ds, "resilience")
        yield from [bifurcations(ds)] if along else []
        return
    is_line = len(dims) == 1 and dims != ["sample"]
    if along:
        yield bifurcations(ds)
    elif is_line and "position" in ds:
        yield named(ds, "position")
    if cycle_branches.are_recorded(ds) and _has_cycles_to_show(ds, is_line):
        yield named(ds, "cycle_period")
    if is_line and "position" in ds and "status" in ds:  # the integration has more to add than a strip of regimes
        return
    if "regime" in ds and (is_line or not along) and not (searched_interior_only(ds) and "kind" in ds):
        yield named(ds, "regime")
    if is_line and "position" in ds and not searched_interior_only(ds):
        return
    plane = plane_of(ds, including=[along, across_dim(ds) or along] if along and "sample" not in dims else [])
    if interior := coexistence.coexistence(ds, plane):
        yield interior
    else:
        yield from [named(ds, name) for name in ("stable_count", "resilience", "kind") if name in ds][:1]


def _has_cycles_to_show(ds: xr.Dataset, is_line: bool) -> bool:
    """Say whether a picture of the periods would show anything. A map has only those of the stable cycles."""
    found = has(ds["cycle_stability"], "stable", *["unstable", "undecided"] * is_line).any()
    return bool(found.compute(scheduler="synchronous"))


def integration_overview(ds: xr.Dataset, dims: list[str]) -> Iterator[Picture]:
    """Yield the overview's pictures of the integration, for the swept dimensions `dims`.

    A few runs get their time series, and a sweep over initial values gets its basins. Other sweeps get an orbit
    diagram, the attractor and the Lyapunov exponent, or else the states' values. What the bifurcation diagram already
    shows is left out. Outputs and counts of events come first, since they are recorded only on request.
    """
    is_line = len(dims) == 1 and dims != ["sample"]
    has_paths = "trajectory" in ds and "time" in ds.dims
    has_ends = any(name in ds for name in ("final", "mean", "attractor", "survivors"))
    is_few = math.prod(ds.sizes[dim] for dim in dims) <= _FEW_RUNS
    is_over_starts = bool(dims) and all(role(ds, dim) == "initial" for dim in dims)
    is_in_diagram = is_line and not is_over_starts and all(name in ds for name in ("position", "minimum", "maximum"))
    yield from (named(ds, name) for name in _on_request(ds, dims, is_few))
    if has_paths and (is_few or not (has_ends or is_over_starts)):
        yield (series := _time_series(ds))
        if _recovers_from_near_zero(series.view.data["trajectory"]):
            yield _time_series(ds, log=True)
        if len(labels_of(ds, "state")) > 1:
            yield phase.portrait(ds)
    elif is_over_starts:
        yield from [basins.basins(ds)] if has_ends else []
        yield from [phase.portrait(ds)] if has_paths else []
    elif is_line and "peaks" in ds and "peak" in ds.dims:
        yield named(ds.isel(state=-1) if "state" in ds.dims else ds, "peaks")
        yield from [named(ds, "lyapunov")] if "lyapunov" in ds else []
    elif dims and ("attractor" in ds or "lyapunov" in ds):
        if is_line and "position" not in ds:
            yield from _mean_or_final(ds, dims)
        if is_line and "lyapunov" in ds:
            yield named(ds, "lyapunov")
        yield from [named(ds, "attractor")] if "attractor" in ds and not is_in_diagram else []
        if not is_line and "lyapunov" in ds:
            yield named(ds, "lyapunov")
    elif not is_in_diagram:
        yield from _mean_or_final(ds, dims)


def _on_request(ds: xr.Dataset, dims: list[str], is_few: bool) -> list[str]:
    """Choose the records of outputs and of events that the overview shows, and any Lyapunov spectrum."""

    def present(*names: str) -> list[str]:
        return [name for name in names if name in ds.data_vars]

    typical = ["output_trajectory"] * is_few + ["output_mean", "output_final"][:: 1 if dims else -1]
    outputs = present(*typical)[:1] or present("output_minimum", "output_maximum")
    return outputs + present("fired_count", "fired_first")[: bool(dims)] + present("lyapunov_spectrum")


def _mean_or_final(ds: xr.Dataset, dims: list[str]) -> Iterator[Picture]:
    """Yield a picture of the states' means, with their ranges along a single axis, or of their final values."""
    spread = ["mean", "minimum", "maximum"]
    if len(dims) == 1 and dims != ["sample"] and all(name in ds for name in spread):
        yield lines.ranges(load(ds, spread, dims), dims[0])
    # On a cycle the final value depends on the phase, and its map shows stripes that mean nothing.
    elif name := next((name for name in ("mean", "final")[:: 1 if dims else -1] if name in ds), None):
        yield named(ds, name)


def _time_series(ds: xr.Dataset, log: bool = False) -> Picture:
    """Make the picture of the trajectories against time, with a line for each state."""
    view, title = load(ds, ["trajectory"], ["time"], side=200_000), "Time series" + ", logarithmic" * log
    return lines.curves(title, view, "trajectory", "time", "state" if "state" in ds.dims else None, log=log)


def _recovers_from_near_zero(trajectory: xr.DataArray) -> bool:
    """Say whether all values are positive, and a state rises over `MOST_DECADES` orders of magnitude.

    A linear scale shows such a low as zero, from which the state could not have recovered.
    """
    values = trajectory.transpose(..., "time").values
    return bool((values > 0).all() and (values / 10**MOST_DECADES > np.minimum.accumulate(values, axis=-1)).any())


def bifurcations(ds: xr.Dataset) -> Picture:
    """Make the bifurcation diagram along one axis, or the bifurcation curves if there are more axes."""
    dims, along = swept_dims(ds), events.searched_dim(ds)
    if along:
        return bifurcation_curves.curves(ds, along) if set(dims) - {along} else diagram.diagram(ds, along)
    if "bifurcation_at" in ds:
        searched = ds["bifurcation_at"].attrs.get("along")
        raise InputError(f"The bifurcations lie along '{searched}', so keep that axis and 'bifurcation_kind'.")
    if "position" in ds and len(dims) == 1 and dims != ["sample"]:
        return diagram.diagram(ds, dims[0])
    raise InputError("This run did not search for bifurcations. Add a [bifurcations] section or sweep.Bifurcations.")
