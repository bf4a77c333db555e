"""Compute the records that describe an equilibrium's Jacobian: eigenvalues, reactivity, characteristic polynomial."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from sweep.analyses.stability import exact, faces, spectrum
from sweep.model.geometry.totals import Totals
from sweep.model.numeric.batch import Batch
from sweep.model.numeric.binding import bind
from sweep_kernels.codes import Kind
from sweep_kernels.stability import LabelledEquilibria

RECORDS = frozenset({"eigenvalue_real", "eigenvalue_imag", "reactivity", "characteristic"})
_BY_MINORS = 6  # above this degree there are too many principal minors
_NEUTRAL = [Kind.CENTER, Kind.NON_HYPERBOLIC]
_LAPACK_NOISE, _ENTRY_NOISE = 2.0**-44, 2.0**-46
_CLOSE = 0.1  # a defective eigenvalue is known to few digits by any means


def jacobians(batch: Batch, points: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Evaluate the Jacobians at the equilibria `x`, (equilibria, states), which belong to these `points` of the batch.

    The growth rate of a population that is present is taken as exactly zero, and not as its rounding error.
    """
    field = bind(batch).take(points)
    rates, derivatives = field.rates(x)
    return field.slope_jacobian(x, np.where(x == 0, rates, 0), derivatives)


def fill(batch: Batch, totals: Totals, found: LabelledEquilibria, out: Mapping[str, np.ndarray]) -> None:
    """Write those of RECORDS that `out` has. On a level set, the eigenvalues and powers that it lacks are NaN."""
    points, slots = np.nonzero(np.isfinite(found.position[..., 0]))
    whole = jacobians(batch, points, found.position[points, slots])
    finite = np.isfinite(whole).all(axis=(1, 2))
    key, whole = (points[finite], slots[finite]), whole[finite]
    basis, free = totals.tangent_basis(batch.take(key[0]))
    matrices = whole[:, free] @ basis if totals else whole
    values = cache(lambda: _eigenvalues(matrices, found.take(key)))
    results = {"eigenvalue_real": lambda: values().real, "eigenvalue_imag": lambda: values().imag}
    # Neubert and Caswell (1997): the fastest that a small disturbance can grow at first.
    results["reactivity"] = lambda: _reactivity(whole, basis) if totals else _reactivity(whole)
    results["characteristic"] = lambda: _characteristic(matrices)
    for name in RECORDS.intersection(out):
        out[name][:] = np.nan
        own: Any = {"characteristic": slice(len(totals), None), "reactivity": ...}.get(name, slice(matrices.shape[1]))
        if matrices.size:
            out[name][(*key, own)] = results[name]()


def _reactivity(matrices: np.ndarray, basis: np.ndarray | None = None) -> np.ndarray:
    """Return the largest eigenvalue of each matrix's symmetric part.

    With a `basis`, only the disturbances in its span count.
    """
    if basis is not None:
        orthonormal = np.linalg.qr(basis)[0]
        matrices = orthonormal.swapaxes(1, 2) @ matrices @ orthonormal
    return np.linalg.eigvalsh((matrices + matrices.swapaxes(1, 2)) / 2)[:, -1]


def _eigenvalues(matrices: np.ndarray, labels: LabelledEquilibria) -> np.ndarray:
    """Compute eigenvalues that never contradict the labels, in order of falling real part.

    Where LAPACK's do contradict them, they are redone exactly, or else are NaN.
    """
    values = _snapped(np.linalg.eigvals(matrices).astype(complex), labels, _LAPACK_NOISE)
    for k in np.flatnonzero(~_agree(values, labels)):
        own, is_small = labels.take(slice(k, k + 1)), matrices.shape[1] <= spectrum.EXACT
        if is_small:
            roots, radius = exact.eigenvalues(matrices[k], _ENTRY_NOISE * abs(matrices[k]))
            values[k] = _snapped(roots[None], own, 0.0, radius)[0]
        if not _agree(values[k : k + 1], own, _CLOSE if is_small else np.inf)[0]:
            values[k] = complex(np.nan, np.nan)
    return values


def _agree(values: np.ndarray, labels: LabelledEquilibria, tolerance: float = 1e-6) -> np.ndarray:
    """Say whether each matrix's eigenvalues agree with its kind, its unstable directions and its resilience."""
    real, has_pair = values.real, (values.imag != 0).any(axis=1)
    is_focus = np.isin(labels.kind, [Kind.STABLE_FOCUS, Kind.SADDLE_FOCUS, Kind.UNSTABLE_FOCUS, Kind.CENTER])
    signs = ((real > 0).sum(axis=1) == labels.directions) & ((real == 0).any(axis=1) == np.isin(labels.kind, _NEUTRAL))
    is_far = abs(real[:, 0] + labels.resilience) > tolerance * abs(labels.resilience)
    return (labels.kind == Kind.UNDECIDED) | (signs & ~is_far & (has_pair | ~is_focus))


def _snapped(
    values: np.ndarray, labels: LabelledEquilibria, share: float, radius: np.ndarray | float = 0.0
) -> np.ndarray:
    """Set to zero the real and imaginary parts that the labels say are zero, and sort by falling real part.

    At a neutral equilibrium, a real part counts as zero if it is the smallest, or within `radius` plus this `share` of
    the largest modulus.
    """
    is_real = np.isin(labels.kind, [Kind.STABLE_NODE, Kind.SADDLE, Kind.UNSTABLE_NODE])[:, None]
    is_neutral = np.isin(labels.kind, _NEUTRAL)[:, None]
    nearest = abs(values.real).min(axis=1, keepdims=True, initial=np.inf)
    noise = np.maximum(nearest, radius + share * abs(values).max(axis=1, keepdims=True, initial=0))
    real = np.where(is_neutral & (abs(values.real) <= noise), 0, values.real)
    return np.sort(real + 1j * np.where(is_real, 0, values.imag), axis=1)[:, ::-1]


def _characteristic(matrices: np.ndarray) -> np.ndarray:
    """Compute the coefficients of each characteristic polynomial, by falling power.

    They are sums of principal minors, which keep their digits when time scales differ, as products of eigenvalues do
    not. Larger matrices have too many minors, and use ball arithmetic.
    """
    count, size, _ = matrices.shape
    if size > _BY_MINORS:
        return np.array([exact.characteristic(matrix) for matrix in matrices]).reshape(count, size + 1)
    coefficients = np.zeros((count, size + 1))
    for members in faces.subsets(size):
        coefficients[:, members.sum()] += np.linalg.det(-matrices[:, members][:, :, members])
    return coefficients
