"""Basins of attraction: grouping the points of a sweep by where their runs end."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from sweep.errors import InputError
from sweep.figures import colours, maps
from sweep.figures.colours import Swatch
from sweep.figures.layout import Picture
from sweep.figures.records import by_state, labels_of, role, sampled, values_of
from sweep.figures.shading import UNSHADED, Shading, has, with_failures
from sweep.figures.view import load, plane_of

_ANGLE_CENTRE = 0.2  # angles are brought within half a turn of this, so that ends at pi stay together
# Distances are fractions of each state's greatest size. The bins for clustering have a width by type of attractor.
_BIN = {"equilibrium": 0.002, "cycle": 0.02, "": 0.002}
_COMPACT, _SETTLED, _SAME = 0.02, 1e-3, 1e-6  # within which ends are one place, have settled, and coincide
_MOST_BINS, _MOST_GROUPS, _MOST_COORDINATES = 20_000, 6, 4
_UNSETTLED = Swatch("no shared end point: cycling or still settling", colours.GREY)
_TYPES = colours.CATEGORIES["attractor"]

Group = tuple[str, str, np.ndarray]  # the type of attractor if known, the legend's words, and the points' indices


def basins(ds: xr.Dataset) -> Picture:
    """Make the map of which attractor each run reaches.

    Runs are grouped by the type of their attractor, then by their surviving states, and then by position, as far as
    each of these was recorded.
    """
    place = next((name for name in ("final", "mean", "maximum") if name in ds), None)
    known = [name for name in ("attractor", "survivors", place) if name in ds]
    if not known:
        raise InputError("Basins need an integration that records 'final', 'mean', 'attractor' or 'survivors'.")
    starts = [
        str(dim) for dim in ds[known[0]].dims if dim not in ("state", "sample") and role(ds, str(dim)) == "initial"
    ]
    plane = plane_of(ds[known[0]], including=starts)
    cycle_statistics = ["minimum", "maximum"] if "minimum" in ds and "maximum" in ds else ["mean"]
    names = [
        "status",
        "attractor",
        "survivors",
        *filter(None, [place]),
        *(cycle_statistics if "attractor" in ds else []),
    ]
    view = load(ds, list(dict.fromkeys(names)), plane, reduce=_single_precision)
    like = view.data[known[0]]
    like = like.isel(state=0, drop=True) if "state" in like.dims else like
    codes = np.full(like.size, UNSHADED, np.int16)
    swatches: list[Swatch] = []
    ends = _RunEnds(view.data, [str(dim) for dim in like.dims], place, cycle_statistics)
    for kind, words, members in ends.groups():
        if kind == "transient":
            swatch = Swatch(words, colours.GREY)
        else:
            used = {swatch.colour for swatch in swatches}
            free = [colour for colour in (ends.colour(kind, members), *colours.SPARE) if colour not in used]
            swatch = Swatch(words, free[0]) if free else Swatch("other attractors", colours.OLIVE)
        swatches += [] if swatch in swatches else [swatch]
        codes[members] = swatches.index(swatch)
    shading = Shading(like.copy(data=codes.reshape(like.shape)), swatches)
    unknown = shading.codes == UNSHADED
    shading = with_failures(shading.overlaid(unknown, colours.FAILED), view.data, "final", unknown)
    if "attractor" not in ds:
        view = view.with_notes(
            "Grouped by where the runs end. Record 'attractor' to tell equilibria, cycles and transients apart."
        )
    is_basins = any(role(ds, dim) == "initial" for dim in plane)
    return maps.category_map("Basins of attraction" if is_basins else "Attractor reached", view, shading)


def _single_precision(block: xr.Dataset) -> xr.Dataset:
    """Convert the numbers to float32, to halve their memory, after clipping them so that none overflows."""
    floats = [
        name
        for name, array in block.data_vars.items()
        if array.dtype == np.float64 and "flag_meanings" not in array.attrs
    ]
    return block.assign({name: block[name].clip(-1e30, 1e30).astype(np.float32) for name in floats})


class _RunEnds:
    """The records of how each run ended, for grouping the runs by attractor.

    Arrays have the shape (point, state). `place` locates an equilibrium: it is the final state, or else the mean or the
    maximum. `cycle_statistics` locate a cycle: they are the minimum and the maximum, or else the mean. `sizes` has the
    magnitude of each state, by which distances are divided.
    """

    def __init__(self, data: xr.Dataset, dims: list[str], place: str | None, cycle_statistics: list[str]) -> None:
        self.data, self.dims, self.states = data, dims, labels_of(data, "state")
        self.place, self.survivors = self._rows(place), self._rows("survivors")
        self.place_name = place
        self.is_one_system = all(role(data, dim) == "initial" for dim in dims)  # parameters would move attractors
        self.cycle_statistics = [rows for name in cycle_statistics if (rows := self._rows(name)) is not None]
        if (turns := by_state(data, "turns")) is not None and turns.any():
            # Ends that are whole turns apart are the same, and the extremes of a rotation only count its turns.
            self.cycle_statistics = [rows * (turns == 0) for rows in self.cycle_statistics]
            if self.place is not None:
                self.place = self.place - turns * np.round((self.place - _ANGLE_CENTRE) / (2 * np.pi))
        sizes = np.zeros(len(self.states))
        for rows in (self.place, *self.cycle_statistics):
            if rows is not None:
                sizes = np.fmax(sizes, np.fmax.reduce(np.abs(rows), axis=0))
        # A state that dies out everywhere takes its size from its initial values, and not from what is left of it.
        starts = [data[name] for name in (*data.dims, *sampled(data)) if data[name].attrs.get("role") == "initial"]
        for start in starts:
            if (label := start.attrs.get("long_name")) in self.states:
                sizes[self.states.index(label)] = max(sizes[self.states.index(label)], 0.1 * float(abs(start).max()))
        scales = by_state(data, "scales")
        self.sizes = np.maximum(sizes, (1e-4 * sizes.max() or 1) if scales is None else 1e-3 * scales).astype(
            np.float32
        )

    def _rows(self, name: str | None) -> np.ndarray | None:
        """Return a variable with the shape (point, state), or None if it was not recorded."""
        if name not in self.data:
            return None
        return values_of(self.data[name], *self.dims, "state").reshape(-1, len(self.states))

    def _where(self, name: str, word: str) -> np.ndarray:
        """Return the indices of the points at which the category `name` is `word`."""
        return np.flatnonzero(values_of(has(self.data[name], word), *self.dims))

    def colour(self, kind: str, members: np.ndarray) -> str:
        """Return the colour that a group should have, if no other group has taken it.

        An equilibrium with known survivors has the colour of that regime, and anything else that of its type.
        """
        if (
            kind == "equilibrium"
            and self.survivors is not None
            and np.isfinite(alive := self.survivors[members[0]]).all()
        ):
            return colours.of_regime(alive > 0)
        return _TYPES[kind or "equilibrium"].colour

    def groups(self) -> Iterator[Group]:
        """Yield the groups of runs that reach the same attractor. All transients form one group."""
        if "attractor" in self.data:
            typed = [(kind, self._where("attractor", kind)) for kind in _TYPES]
        elif self.place is not None:
            typed = [("", np.flatnonzero(np.isfinite(self.place).any(1)))]
        else:
            typed = [("", np.flatnonzero(np.ones(len(self.survivors), bool)))] if self.survivors is not None else []
        for kind, members in typed:
            if kind == "transient" and members.size:
                yield kind, _TYPES[kind].words, members
            elif members.size:
                for alive, part in self._by_survivors(members):
                    yield from self._by_place(kind, alive, part)

    def _by_survivors(self, members: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
        """Split the points by their set of surviving states, and yield each set's description and points.

        A state whose fate is unknown is marked with a question mark.
        """
        if self.survivors is None:
            yield "", members
            return
        patterns, which = _distinct_rows(np.nan_to_num(self.survivors[members], nan=2).astype(np.int8))
        for index, pattern in enumerate(patterns):
            names = [state + "?" * int(fate == 2) for state, fate in zip(self.states, pattern, strict=True) if fate]
            yield " + ".join(names) if names else "no survivors", members[which == index]

    def _by_place(self, kind: str, alive: str, members: np.ndarray) -> Iterator[Group]:
        """Split points with one type of attractor and one set of survivors by the attractor's position.

        If that gives too many clusters, the attractor is taken to move with the parameters, and they stay together.
        """
        heading = f"{kind or 'ends'} with {alive}" if alive else kind
        statistics = self.cycle_statistics if kind == "cycle" else [] if self.place is None else [self.place]
        if kind not in _BIN or not statistics:  # no statistic of a finite run pins down a torus or chaos
            yield kind, heading, members
            return
        points = np.nan_to_num(np.concatenate([rows[members] / self.sizes for rows in statistics], axis=1))
        labels = _clusters(points, _BIN[kind] if self.is_one_system else _COMPACT)
        if not kind:
            yield from self._by_shared_end(heading, members, points, labels)
        elif labels.max() >= _MOST_GROUPS:
            yield kind, f"{heading}, position varies", members
        else:
            for label in range(labels.max() + 1):
                inside = points[labels == label]
                if kind == "cycle":
                    detail = self._cycle_words(inside) if labels.max() else ""
                elif np.ptp(inside, axis=0).max() <= _COMPACT:
                    detail = f" at {self._point_words(np.median(inside, axis=0), label)}"
                else:
                    detail = f", position varies (group {label + 1})" if labels.max() else ", position varies"
                yield kind, heading + detail, members[labels == label]

    def _by_shared_end(
        self, heading: str, members: np.ndarray, points: np.ndarray, labels: np.ndarray
    ) -> Iterator[Group]:
        """Group runs whose type of attractor was not recorded, by the end points that they share.

        Runs that end on a cycle, or have yet to settle, have scattered end points. So only a tight cluster counts as an
        attractor, and all other runs go into one last group.
        """
        counts, rest, pair = np.bincount(labels), np.ones(len(members), bool), min(2, len(members))
        for label in sorted(np.argsort(-counts, kind="stable")[: len(colours.SPARE)]):
            centre = np.median(points[labels == label], axis=0)
            distances = np.abs(points - centre).max(1)
            near = (labels == label) & (distances <= _COMPACT)
            half = (distances <= _COMPACT).sum() / 2
            if (distances <= _SETTLED).sum() >= max(6, half) or (distances <= _SAME).sum() >= max(pair, half):
                rest &= ~near
                verb = {"final": "ends near", "mean": "averages", "maximum": "peaks at"}[str(self.place_name)]
                words = f"{verb} {self._point_words(centre, label)}"
                yield "", f"{words} ({heading.removeprefix('ends ')})" if heading else words, members[near]
        if rest.any():
            yield "transient", _UNSETTLED.words, members[rest]

    def _point_words(self, point: np.ndarray, label: int) -> str:
        """Describe a scaled point by its coordinates, or by its cluster's number if there are many states."""
        if len(self.states) > _MOST_COORDINATES:
            return f"point {label + 1}"
        values = np.where(np.abs(point) < 1e-4, 0, point * self.sizes)
        return ", ".join(
            f"{state}\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}{v:.3g}" for state, v in zip(self.states, values, strict=True)
        )

    def _cycle_words(self, points: np.ndarray) -> str:
        """Describe a cluster of cycles by the median range of each state, or else by the median mean."""
        statistics = np.median(points, axis=0).reshape(-1, len(self.states)) * self.sizes
        if len(statistics) == 1:
            return f" about {self._point_words(statistics[0] / self.sizes, 0)}"
        ranges = [
            f"{state} from {low:.3g} to {high:.3g}"
            for state, (low, high) in zip(self.states, statistics.T, strict=True)
        ]
        return f" ({', '.join(ranges[:_MOST_COORDINATES])})"


def _distinct_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct rows of an integer array, and for each row its index among them.

    It does the job of `np.unique` along the first axis, which takes many seconds on a million rows.
    """
    which = np.zeros(len(rows), np.int64)
    for column in rows.T.astype(np.int64):
        _, first, which = np.unique(
            which * (np.ptp(column) + 1) + column - column.min(), return_index=True, return_inverse=True
        )
    return rows[first], which


def _clusters(points: np.ndarray, width: float) -> np.ndarray:
    """Cluster the points, which are rows, and return the number of each one's cluster.

    The points are put into cubic bins of side `width`. A cluster is a connected component of the occupied bins, where
    bins that touch, even at a corner, are connected. Only the `_MOST_BINS` fullest bins can be connected.
    """
    bins, which = _distinct_rows(np.round(points / width).astype(np.int32))
    crowded = np.sort(np.argsort(-np.bincount(which), kind="stable")[:_MOST_BINS])
    pairs = crowded[KDTree(bins[crowded]).query_pairs(1.5, p=np.inf, output_type="ndarray")]
    links = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(bins), len(bins)))
    return connected_components(links, directed=False)[1][which]
