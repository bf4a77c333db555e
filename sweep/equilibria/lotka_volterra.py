"""All equilibria of a Lotka-Volterra model: one linear system for each set of species."""

from __future__ import annotations

import numpy as np

from sweep.equilibria import labelling, linear
from sweep.numeric.batch import Batch
from sweep.numeric.binding import settled
from sweep.numeric.scope import ARRAY_BALLS
from sweep.structure.lotka_volterra import linear_terms
from sweep_kernels import stability
from sweep_kernels.arithmetic.ball import EPSILON, Ball
from sweep_kernels.codes import Kind, Search, Verdict
from sweep_kernels.stability import Labelled
from sweep_kernels.stability.sizes import BORDERLINE, LARGEST, NO_DIRECTIONS
from sweep_kernels.table import Table

_DENSE_NUMBERS = 2**20  # at a time, outside the lanes


def coefficients(batch: Batch) -> Table:
    """The rows are (species, species + 1, value and radius): each row of A, followed by its r."""
    shape, outer = batch.shape, batch.scope(ARRAY_BALLS)
    pieces = []  # addresses, and (entries, value and radius, points or 1)
    for equation, terms in zip(batch.system.equations, linear_terms(batch.system) or (), strict=True):
        own = outer.enter(equation.loops)
        for term in terms:
            scope = own.enter(term.loops)
            column = shape.count if term.state is None else shape.address(term.state, scope)
            address = shape.address(equation.state, scope) * (shape.count + 1) + column
            *parts, _ = np.broadcast_arrays(*ARRAY_BALLS.split(scope(term.coefficient)), scope.mask)
            used = scope.mask[..., 0] & ((parts[0] != 0) | (parts[1] != 0)).any(axis=-1)
            pieces.append((address[..., 0][used], np.stack([part[used] for part in parts], axis=1)))

    varying = np.unique(np.concatenate([[], *(address for address, part in pieces if _varies(part).any())])).astype(int)
    if len(varying) > 16:  # one swept entry makes its whole matrix an array over the points
        varying = np.unique(np.concatenate([address[_varies(part)] for address, part in pieces]))
    fixed, swept = np.zeros((shape.count * (shape.count + 1), 2, 1)), np.zeros((len(varying), 2, batch.count))
    for address, part in pieces:
        _accumulate(fixed, address, part[..., :1])
        if (chosen := np.isin(address, varying)).any():
            _accumulate(swept, np.searchsorted(varying, address[chosen]), part if chosen.all() else part[chosen])
    for array in (fixed, swept):
        array[:, 0], array[:, 1] = ARRAY_BALLS.split(settled(Ball(array[:, 0], array[:, 1])))
    return Table(fixed.reshape(-1), (2 * varying[:, None] + [0, 1]).reshape(-1), swept.reshape(-1, batch.count))


def _varies(part: np.ndarray) -> np.ndarray:
    if part.shape[-1] == 1 or len(part) == 1:
        return np.full(len(part), part.shape[-1] > 1)
    return (part != part[..., :1]).any(axis=(1, 2))


def _accumulate(total: np.ndarray, address: np.ndarray, part: np.ndarray) -> None:
    if len(address) == 1 or len(np.unique(address)) == len(address):
        key = slice(address[0], address[0] + 1) if len(address) == 1 else address
        total[key] += part
        total[key, 1] += EPSILON * abs(total[key, 0])
    else:
        np.add.at(total, address, part)
        np.add.at(total[:, 1], address, np.bincount(address)[address, None] * EPSILON * abs(part[:, 0]))


def find(
    batch: Batch, sets: np.ndarray, box: tuple[np.ndarray, np.ndarray], max_degree: int, out: Labelled, stop: np.ndarray
) -> np.ndarray:
    """Fill `out`, (points, sets), and return each point's `search`."""
    table, size = coefficients(batch), batch.shape.count
    search = np.full(batch.count, Search.COMPLETE, np.int8)
    if size <= LARGEST:
        stability.solve_webs(table, sets, *box, out)
        if out.kind.all():
            return search
    else:
        out.kind[:], out.verdict[:] = Kind.NOT_COMPUTED, Verdict.NOT_COMPUTED
    for slot in np.flatnonzero((out.kind == Kind.NOT_COMPUTED).any(axis=0)):
        pending, step = np.flatnonzero(out.kind[:, slot] == Kind.NOT_COMPUTED), max(1, _DENSE_NUMBERS // (64 * size**2))
        for points in (pending[k : k + step] for k in range(0, len(pending), step)):
            if stop[0]:
                return search
            dense = table.take(points).dense().reshape(-1, size, size + 1, 2)
            web = Ball(dense[..., 0].copy(), dense[..., 1].copy())
            found, outcome = _one_set(web, sets[slot], *box, out.verdict[points, slot], max_degree)
            out.put((points, slot), found)
            search[points] = np.maximum(search[points], outcome)
    return search


def _one_set(
    web: Ball, present: np.ndarray, low: np.ndarray, high: np.ndarray, hint: np.ndarray, max_degree: int
) -> tuple[Labelled, np.ndarray]:
    count, size = len(web.value), len(present)
    found = Labelled.empty((count,), size)
    found.put(slice(None), Labelled(np.nan, Kind.ABSENT, Verdict.ABSENT, np.nan, NO_DIRECTIONS))  # type: ignore[arg-type]
    nullity, finite = np.full(count, linear.UNKNOWN), np.flatnonzero(web.finite.all(axis=(1, 2)))
    if (low[~present] > 0).any() or (high[~present] < 0).any():
        return found, np.full(count, Search.COMPLETE)

    members, others = np.flatnonzero(present), np.flatnonzero(~present)
    a, r = web[np.ix_(finite, members, members)], web[np.ix_(finite, members, np.array([size]))][..., 0]
    solutions = linear.solve(a, r, low[present], high[present])
    x, nullity[finite] = solutions.x, solutions.nullity
    inside = (nullity[finite] >= 0) & (
        (x.value + x.radius >= low[present]) & (x.value - x.radius <= high[present])
    ).all(axis=1)
    is_edge = x.holds_zero.any(axis=1)
    is_blurred = inside & solutions.has_blurred_zero(a, r)
    nullity[finite[is_blurred]] = linear.UNKNOWN
    found.directions[finite[inside & is_edge & ~is_blurred]] = BORDERLINE
    if len(points := finite[exists := inside & ~is_edge]):
        x, outside = x[exists], web[np.ix_(points, others)]
        invasion = solutions.take(exists).rates(outside[..., members], outside[..., size])
        labels = labelling.label(x[..., None] * a[exists], invasion, nullity[points], hint[points], max_degree)
        position = np.zeros((len(points), size))
        position[:, present] = x.value
        found.put(points, labels._replace(position=position))
    unknown = nullity == linear.UNKNOWN
    found.kind[unknown], found.verdict[unknown] = Kind.UNDECIDED, Verdict.UNDECIDED
    is_continuum = (nullity > 0) & (found.kind != Kind.ABSENT)
    return found, np.select([unknown, is_continuum], [Search.FAILED, Search.DEGENERATE], Search.COMPLETE)
