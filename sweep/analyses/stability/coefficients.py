"""Evaluate r and A of a Lotka-Volterra model, dx_i/dt = x_i (r_i + sum_j A_ij x_j), in balls, for a batch."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from sweep.model.language import symbolic as sym
from sweep.model.language.symbolic import Expr
from sweep.model.language.system import System
from sweep.model.numeric.batch import Batch
from sweep.model.numeric.scope import ARRAY_BALLS, snapped_to_zero
from sweep.model.numeric.shape import shape_of
from sweep.model.structure.lotka_volterra import lotka_volterra_terms
from sweep_kernels.arithmetic.ball import EPSILON, Ball
from sweep_kernels.table import Table


def coefficients(batch: Batch) -> Table:
    """Return the augmented matrix [A | r] of each point.

    The table's rows are (species, species + 1, value and radius), flattened: each row of A, followed by its r.
    """
    return _written_out(batch) if batch.system.is_written_out else _by_families(batch)


@lru_cache(maxsize=64)
def _entries(system: System) -> dict[int, list[Expr]]:
    """Collect the terms that add up to each entry of [A | r], by its flat index, for a model without families."""
    shape, entries = shape_of(system, ()), dict[int, list[Expr]]()
    for equation, terms in zip(system.equations, lotka_volterra_terms(system) or (), strict=True):
        for term in terms:
            column = shape.count if term.state is None else shape.address(term.state)[0]
            address = shape.address(equation.state)[0] * (shape.count + 1) + column
            entries.setdefault(int(address), []).append(term.coefficient)
    return entries


@lru_cache(maxsize=64)
def _constant_entries(system: System, *values: object) -> dict[int, tuple[float, float]]:
    """Return a place for the entries that do not vary, given each value that does not and the name of each other."""
    return {}


def _written_out(batch: Batch) -> Table:
    """Evaluate [A | r] for a model without families, entry by entry."""
    scope, size = batch.scope(ARRAY_BALLS), batch.shape.count
    fixed, rows, varying = np.zeros((size * (size + 1), 2)), [], []
    values = ((key, x.shape, x.tobytes()) if x.shape[-1] == 1 else key for key, x in batch.values.items())
    known = _constant_entries(batch.system, *values)
    for address, (first, *others) in _entries(batch.system).items():
        if address in known:
            fixed[address] = known[address]
            continue
        entry = sum(map(scope, others), scope(first))
        if others or sym.head(first) not in ("symbol", "number"):  # else nothing can cancel
            entry = snapped_to_zero(entry)
        value, radius = ARRAY_BALLS.split(entry)
        fixed[address] = value[0], radius[0]
        if len(value) > 1:
            rows += [2 * address, 2 * address + 1]
            varying += [value, np.broadcast_to(radius, value.shape)]
        else:
            known[address] = value[0], radius[0]
    return Table(fixed.reshape(-1), np.array(rows, np.int64), np.array(varying).reshape(-1, batch.count))


def _by_families(batch: Batch) -> Table:
    """Evaluate [A | r] for a model with families, each term over all its indices at once."""
    shape, outer = batch.shape, batch.scope(ARRAY_BALLS)
    pieces = []  # addresses, and (entries, value and radius, points or 1)
    for equation, terms in zip(batch.system.equations, lotka_volterra_terms(batch.system) or (), strict=True):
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
        array[:, 0], array[:, 1] = ARRAY_BALLS.split(snapped_to_zero(Ball(array[:, 0], array[:, 1])))
    return Table(fixed.reshape(-1), (2 * varying[:, None] + [0, 1]).reshape(-1), swept.reshape(-1, batch.count))


def _varies(part: np.ndarray) -> np.ndarray:
    """Say which entries of `part`, (entries, value and radius, points or 1), may differ between points."""
    if part.shape[-1] == 1 or len(part) == 1:
        return np.full(len(part), part.shape[-1] > 1)
    return (part != part[..., :1]).any(axis=(1, 2))


def _accumulate(total: np.ndarray, address: np.ndarray, part: np.ndarray) -> None:
    """Add balls to the rows `address` of `total`, which may repeat, and widen the radii by the rounding errors."""
    if len(address) == 1 or np.bincount(address).max(initial=0) <= 1:
        added = total.take(address, axis=0) + part
        added[:, 1] += EPSILON * abs(added[:, 0])
        total[address] = added
    else:
        np.add.at(total, address, part)
        np.add.at(total[:, 1], address, np.bincount(address)[address, None] * EPSILON * abs(part[:, 0]))
