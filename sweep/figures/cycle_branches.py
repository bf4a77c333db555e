"""Joining the periodic orbits of one line into branches.

A result lists the orbits at each value of the axis by their period, and does not say which branch each lies on. But it
also lists every bifurcation with its orbit, and the kind of a bifurcation says how many branches meet there: one at a
Hopf point, two on the same side at a fold, and so on. So each orbit and each bifurcation is given *ends*, which point
to the left or the right, and these are paired by a matching of least cost. The cost of a link is the squared change of
the extremes and of the logarithm of the period.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linear_sum_assignment, milp

from sweep.figures import events, linking
from sweep.figures.axis import Axis
from sweep.figures.records import by_state, values_of
from sweep.figures.shading import has

VARIABLES = ("cycle_period", "cycle_stability", "cycle_minimum", "cycle_maximum")
STABLE, UNSTABLE, UNDECIDED = range(3)
NONE = -1  # the stability of a bifurcation, and the type of bifurcation of an orbit on the grid

_ON_THE_GRID = 1e-7  # of the axis: a bifurcation this near one of its values lies on it
_SAME_ORBIT = 1e-4  # the cost of a link between two records of one orbit
# What it costs to leave an end loose: where every branch is known to go on, and where one may stop or be missing.
_LOOSE, _LOOSE_IN_DOUBT = 20.0, 0.03
# The period tells a doubled orbit from its parent, but it counts for little, since it soars near a homoclinic orbit.
_PERIOD_WEIGHT = 0.05
_MOST_STRETCH = 1.4  # the greatest ratio of periods along a link, where a branch may stop
_CROSSINGS = (events.CYCLE_FOLD, events.PERIOD_DOUBLING, events.TORUS)  # two branches meet, and differ in stability


class Orbits(NamedTuple):
    """Periodic orbits, at values of the axis or at bifurcations."""

    value: np.ndarray
    period: np.ndarray
    extremes: np.ndarray  # (orbit, minimum and maximum, state)
    stability: np.ndarray
    event_type: np.ndarray  # an index into `events.TYPES`

    def take(self, key: np.ndarray | list[int]) -> Orbits:
        """Return the orbits that `key` selects."""
        return Orbits(*(column[key] for column in self))


class Branch(NamedTuple):
    """A stretch of a branch, by rising parameter. Only its first and last orbit can be bifurcations."""

    orbits: Orbits
    is_vertical: tuple[bool, bool]  # whether the extremes leave each of its ends as the square root of the parameter


class _End(NamedTuple):
    """A place at which one link can be attached to an orbit."""

    orbit: int
    is_rightward: bool
    is_needed: bool = True
    loops: int = 1  # 2 for the doubled orbit at a period doubling


def are_recorded(ds: xr.Dataset) -> bool:
    """Say whether a dataset has the lists of periodic orbits."""
    return all(name in ds and "cycle" in ds[name].dims for name in VARIABLES)


def at_bifurcations(line: xr.Dataset, along: str) -> Orbits:
    """List the orbits at the bifurcations of cycles and at the Hopf points, within the range of the axis."""
    names = ("bifurcation_minimum", "bifurcation_maximum")
    if events.searched_dim(line) != along or not all(name in line for name in (*names, "bifurcation_period")):
        empty = np.empty(0, int)
        return Orbits(empty, empty, np.empty((0, 2, line.sizes.get("state", 1))), empty, empty)
    types, x = events.types_of(line, "event"), line[along].values
    at, period = (values_of(line[name], "event") for name in ("bifurcation_at", "bifurcation_period"))
    extremes = np.stack([values_of(line[name], "event", "state") for name in names], axis=1)
    is_shown = ((events.family(types) == events.HOPF) | (types >= events.CYCLE_FOLD)) & (at >= x[0]) & (at <= x[-1])
    return Orbits(at, period, extremes, np.full(len(at), NONE), types).take(is_shown & (period > 0))


def branches(ds: xr.Dataset, line: xr.Dataset, along: str) -> list[Branch]:
    """Join the orbits of a line, whose axis ascends, and cut the branches at their bifurcations.

    `line` is a slice of `ds`, in memory. An orbit that has no neighbour is a branch by itself.
    """
    x = Axis.of(line, along)
    orbits = Orbits(*map(np.concatenate, zip(_on_the_grid(line, along), at_bifurcations(line, along), strict=True)))
    if not len(orbits.value):
        return []
    places, shapes = x.fraction(orbits.value), _shapes(orbits, by_state(ds, "turns"))
    kept = ~_repeat_a_bifurcation(orbits, places, shapes)
    orbits, places, shapes = orbits.take(kept), places[kept], shapes[kept]
    ends, rivals = _ends(orbits)
    links = _match(orbits, ends, rivals, places, shapes, x.fraction(x.values), _doubtful_cells(line, along))
    chains = _chains(orbits, [(ends[first], ends[second]) for first, second in links])
    found = [_branch(orbits, chain) for chain in chains]
    is_autonomous = (events.family(orbits.event_type) == events.HOPF).any()  # a forced model has no Hopf point
    _infer_stability(found, chains, is_planar=ds.sizes.get("multiplier") == 2 and bool(is_autonomous))
    linked = {end.orbit for chain in chains for end in chain}
    alone = [k for k in np.flatnonzero(orbits.event_type == NONE).tolist() if k not in linked]
    return found + [Branch(orbits.take([k]), (False, False)) for k in alone]


def _on_the_grid(line: xr.Dataset, along: str) -> Orbits:
    """List the orbits at the values of the axis."""
    dims, period = (along, "cycle"), values_of(line["cycle_period"], along, "cycle")
    cases = [values_of(has(line["cycle_stability"], word), *dims) for word in ("stable", "unstable")]
    extremes = np.stack([values_of(line[name], *dims, "state") for name in VARIABLES[2:]], axis=2)
    value = np.broadcast_to(line[along].values[:, None], period.shape)
    every = Orbits(value, period, extremes, np.select(cases, [STABLE, UNSTABLE], UNDECIDED), np.full(value.shape, NONE))
    return every.take(period > 0)


def _shapes(orbits: Orbits, turns: np.ndarray | None) -> np.ndarray:
    """Give each orbit coordinates, in which the squared distance is the mean squared change of its extremes."""
    extremes = orbits.extremes.copy()
    if turns is not None:  # an angle's extremes jump by a turn as the orbit moves past pi
        angles = extremes[..., turns != 0]
        extremes[..., turns != 0] = angles - angles.mean(axis=1, keepdims=True) + np.sin(angles.mean(axis=1))[:, None]
    return linking.normalised(extremes).reshape(len(extremes), -1) / np.sqrt(extremes[0].size)


def _costs(shapes: np.ndarray, periods: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the cost of linking each of `first` to each of `second`. An infinite period suits any other."""
    logarithms = np.log(np.where(np.isinf(periods), np.nan, periods))
    change = np.nan_to_num(logarithms[first, None] - logarithms[second])
    return ((shapes[first, None] - shapes[second]) ** 2).sum(axis=-1) + _PERIOD_WEIGHT * change**2


def _repeat_a_bifurcation(orbits: Orbits, places: np.ndarray, shapes: np.ndarray) -> np.ndarray:
    """Say which orbits on the grid are those of a bifurcation that happens to lie there."""
    undecided, located = np.flatnonzero(orbits.stability == UNDECIDED), np.flatnonzero(orbits.event_type != NONE)
    is_same = abs(places[undecided, None] - places[located]) <= _ON_THE_GRID
    is_same &= _costs(shapes, orbits.period, undecided, located) < _SAME_ORBIT
    return np.isin(np.arange(len(places)), undecided[is_same.any(axis=1)])


def _doubtful_cells(line: xr.Dataset, along: str) -> np.ndarray:
    """Say for each value of the axis whether a branch may stop, with no bifurcation, before the next value."""
    x, needed = line[along].values, ("bifurcation_search", "bifurcation_period", "cycle_end_kind", "cycle_end_at")
    if events.searched_dim(line) != along or not all(name in line for name in needed):
        return np.ones(len(x), bool)
    stops = ~has(line["cycle_end_kind"], "absent", "homoclinic", "heteroclinic", "doubling_limit")
    at = values_of(line["cycle_end_at"], "cycle_end")[values_of(stops, "cycle_end")]
    has_stop = ((at >= x[:, None]) & (at <= np.append(x[1:], x[-1])[:, None])).any(axis=1)
    return has_stop | ~has(line["bifurcation_search"], "heuristic").values.all()


def _ends(orbits: Orbits) -> tuple[list[_End], list[tuple[int, int]]]:
    """List the ends of all orbits, and the pairs of ends of which only one can be used."""
    ends: list[_End] = []
    rivals: list[tuple[int, int]] = []
    for k, event_type in enumerate(events.family(orbits.event_type)):
        first, both = len(ends), [_End(k, False), _End(k, True)]
        ends += both
        if event_type in (events.HOPF, events.HOMOCLINIC, events.HETEROCLINIC):
            rivals.append((first, first + 1))
        elif event_type == events.CYCLE_FOLD:  # two branches, both on one side
            ends += both
            rivals += [(first + left, first + right) for left in (0, 2) for right in (1, 3)]
        elif event_type == events.PERIOD_DOUBLING:  # the doubled orbit may not have been followed
            ends += [end._replace(is_needed=False, loops=2) for end in both]
            rivals.append((first + 2, first + 3))
        elif event_type == events.CYCLE_BRANCH:  # up to two more, on either side
            ends += [end._replace(is_needed=False) for end in both] * 2
            rivals += [(first + 2, first + 3), (first + 4, first + 5)]
    return ends, rivals


def _candidates(
    orbits: Orbits, ends: list[_End], places: np.ndarray, shapes: np.ndarray, grid: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """List the links that are possible: the end on the left and on the right, the cell of the grid, and the cost.

    A link stays within one cell. Stability cannot change along it, and a subcritical Hopf point has no stable cycle.
    """
    owner, is_rightward, _, loops = np.array(ends).T
    place, shape, period = places[owner], shapes[owner], orbits.period[owner] * loops
    types = orbits.event_type[owner]
    stability = np.where(types == events.SUBCRITICAL, UNSTABLE, orbits.stability[owner])
    signs = np.select([stability == STABLE, stability == UNSTABLE], [-1, 1])
    slack = _ON_THE_GRID * (types != NONE)
    cells = np.where(is_rightward, np.searchsorted(grid, place + slack, "right"), np.searchsorted(grid, place - slack))
    found = []
    for cell in range(1, len(grid)):
        left, right = (np.flatnonzero((cells == cell) & (is_rightward == side)) for side in (1, 0))
        gap = place[right] - place[left, None]
        # Two bifurcations of one kind at one value are mirror images, or one and the same.
        is_mirror = (types[left, None] == types[right]) & (types[right] != NONE) & (gap <= _ON_THE_GRID)
        is_changed = signs[left, None] * signs[right] < 0
        costs = np.where((gap < -_ON_THE_GRID) | is_mirror | is_changed, np.inf, _costs(shape, period, left, right))
        i, j = np.nonzero(np.isfinite(costs))
        found.append((left[i], right[j], np.full(len(i), cell - 1), costs[i, j]))
    first, second, cell_of_link, cost = map(np.concatenate, zip(*found, strict=True))
    return first, second, cell_of_link, cost


def _match(
    orbits: Orbits,
    ends: list[_End],
    rivals: list[tuple[int, int]],
    places: np.ndarray,
    shapes: np.ndarray,
    grid: np.ndarray,
    is_doubtful: np.ndarray,
) -> list[tuple[int, int]]:
    """Choose the links, as pairs of ends, for which the cost of the links and of the loose ends is least."""
    first, second, cell, cost = _candidates(orbits, ends, places, shapes, grid)
    owner, _, is_needed, loops = np.array(ends).T
    cost = cost - np.where(is_doubtful[cell], _LOOSE_IN_DOUBT, _LOOSE) * (is_needed[first] + is_needed[second])
    periods = orbits.period[owner] * loops
    shorter, longer = np.sort([periods[first], periods[second]], axis=0)
    kept = (cost < 0) & ~(is_doubtful[cell] & np.isfinite(longer) & (longer > _MOST_STRETCH * shorter))
    is_located = (orbits.event_type[owner[first]] != NONE) | (orbits.event_type[owner[second]] != NONE)
    is_plain = ~np.isin(cell, cell[kept & is_located])
    plain, others = np.flatnonzero(kept & is_plain), np.flatnonzero(kept & ~is_plain)
    by_cell = np.split(plain, 1 + np.flatnonzero(np.diff(cell[plain])))
    links = [link for own in by_cell for link in _assign(first[own], second[own], cost[own])]
    return links + _pack(orbits, ends, rivals, first[others], second[others], cost[others])


def _assign(first: np.ndarray, second: np.ndarray, cost: np.ndarray) -> list[tuple[int, int]]:
    """Choose among the links of a cell without bifurcations, which is a linear assignment problem. Costs are < 0."""
    (left, row), (right, column) = (np.unique(x, return_inverse=True) for x in (first, second))
    table = np.zeros((len(left), len(right)))
    table[row, column] = cost
    return [(left[i], right[j]) for i, j in zip(*linear_sum_assignment(table), strict=True) if table[i, j] < 0]


def _pack(
    orbits: Orbits,
    ends: list[_End],
    rivals: list[tuple[int, int]],
    first: np.ndarray,
    second: np.ndarray,
    cost: np.ndarray,
) -> list[tuple[int, int]]:
    """Choose among the links of the cells that have bifurcations, whose further rules need an integer program."""
    if not len(cost):
        return []
    owner, _, _, loops = np.array(ends).T
    end, other, link = np.r_[first, second], np.r_[second, first], np.tile(np.arange(len(cost)), 2)
    uses = sparse.csr_array((np.ones(len(end)), (end, link)), (len(ends), len(cost)))
    pairs = np.array(rivals, int).reshape(-1, 2)
    # Where a multiplier crosses the unit circle, the branch is stable on one side at most.
    is_counted = np.isin(orbits.event_type[owner[end]], _CROSSINGS) & (loops[end] == 1)
    is_counted &= orbits.stability[owner[other]] == STABLE
    stable = sparse.csr_array((is_counted.astype(float), (owner[end], link)), (len(orbits.value), len(cost)))
    limits = LinearConstraint(
        sparse.csr_matrix(sparse.vstack([uses, uses[pairs[:, 0]] + uses[pairs[:, 1]], stable])), ub=1
    )
    best = milp(cost, integrality=1, bounds=Bounds(0, 1), constraints=limits, options={"mip_rel_gap": 0})
    return list(zip(first[best.x > 0.5], second[best.x > 0.5], strict=True))


def _chains(orbits: Orbits, links: list[tuple[_End, _End]]) -> list[list[_End]]:
    """Join the links through the orbits on the grid, and return each chain as one end of each of its orbits."""
    onward = {first.orbit: second for first, second in links if orbits.event_type[first.orbit] == NONE}
    reached = {second.orbit for _, second in links}
    chains = [list(link) for link in links if link[0].orbit not in onward or link[0].orbit not in reached]
    for chain in chains:
        while chain[-1].orbit in onward:
            chain.append(onward[chain[-1].orbit])
    return chains


def _branch(orbits: Orbits, chain: list[_End]) -> Branch:
    own, loops = orbits.take([end.orbit for end in chain]), np.array([end.loops for end in chain])
    is_vertical = np.isin(events.family(own.event_type), [events.HOPF, events.CYCLE_FOLD]) | (loops == 2)
    return Branch(own._replace(period=own.period * loops), (bool(is_vertical[0]), bool(is_vertical[-1])))


def _infer_stability(found: list[Branch], chains: list[list[_End]], is_planar: bool) -> None:
    """Fill in the stability of each branch that joins two bifurcations within one cell, and so has no orbit listed.

    It is unstable if it leaves a subcritical Hopf point, or if it goes on as a stable branch where a multiplier crosses
    the unit circle. In an autonomous model of two states, the opposite cases are stable. Any other stays undecided.
    """
    beyond: dict[int, set[int]] = {}
    for (own, _), chain in zip(found, chains, strict=True):
        for end, inner in ((0, 1), (-1, -2)):
            if own.event_type[end] in _CROSSINGS and chain[end].loops == 1:
                beyond.setdefault(chain[end].orbit, set()).add(own.stability[inner])
    for (own, _), chain in zip(found, chains, strict=True):
        if (own.stability == NONE).all():
            others = {label for end in chain if end.loops == 1 for label in beyond.get(end.orbit, ())}
            is_unstable = events.SUBCRITICAL in own.event_type or STABLE in others
            is_stable = is_planar and (events.SUPERCRITICAL in own.event_type or UNSTABLE in others)
            own.stability[:] = UNDECIDED if is_stable == is_unstable else STABLE if is_stable else UNSTABLE
