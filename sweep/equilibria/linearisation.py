"""The records that describe an equilibrium's Jacobian, beyond its labels."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from sweep.equilibria import exact
from sweep.numeric.batch import Batch
from sweep.numeric.binding import bind
from sweep_kernels.codes import Kind
from sweep_kernels.stability import Labelled

RECORDS = frozenset({"eigenvalue_real", "eigenvalue_imag", "reactivity", "characteristic"})
_FROM_EIGENVALUES = 6  # above this degree, multiplying out the eigenvalues loses too many digits


def jacobians(batch: Batch, points: np.ndarray, x: np.ndarray) -> np.ndarray:
    """At equilibria, where the rate of a population that is present is zero, and not just nearly so."""
    field = bind(batch).take(points)
    rates, derivatives = field.rates(x)
    return field.slope_jacobian(x, np.where(x == 0, rates, 0), derivatives)


def fill(batch: Batch, found: Labelled, out: Mapping[str, np.ndarray]) -> None:
    points, slots = np.nonzero(np.isfinite(found.position[..., 0]))
    matrices = jacobians(batch, points, found.position[points, slots])
    finite = np.isfinite(matrices).all(axis=(1, 2))
    key, matrices = (points[finite], slots[finite]), matrices[finite]
    values = _eigenvalues(matrices, found.take(key))
    results = {"eigenvalue_real": lambda: values.real, "eigenvalue_imag": lambda: values.imag}
    # Neubert and Caswell (1997): the fastest that a small disturbance can grow at first.
    results["reactivity"] = lambda: np.linalg.eigvalsh((matrices + matrices.swapaxes(1, 2)) / 2)[:, -1]
    results["characteristic"] = lambda: _characteristic(matrices, values)
    for name in RECORDS.intersection(out):
        out[name][:] = np.nan
        out[name][key] = results[name]()


def _eigenvalues(matrices: np.ndarray, labels: Labelled) -> np.ndarray:
    """By falling real part, and with the zeros that the labels found, so that the two cannot seem to disagree."""
    values = np.linalg.eigvals(matrices).astype(complex)
    is_real = np.isin(labels.kind, [Kind.STABLE_NODE, Kind.SADDLE, Kind.UNSTABLE_NODE])[:, None]
    is_neutral = np.isin(labels.kind, [Kind.CENTER, Kind.NON_HYPERBOLIC])[:, None]
    nearest = abs(values.real).min(axis=1, keepdims=True, initial=np.inf)
    noise = np.maximum(nearest, 2.0**-44 * abs(values).max(axis=1, keepdims=True, initial=0))
    real = np.where(is_neutral & (abs(values.real) <= noise), 0, values.real)
    return np.sort(real + 1j * np.where(is_real, 0, values.imag), axis=1)[:, ::-1]


def _characteristic(matrices: np.ndarray, values: np.ndarray) -> np.ndarray:
    count, size = values.shape
    if size > _FROM_EIGENVALUES:
        return np.array([exact.characteristic(matrix) for matrix in matrices]).reshape(count, size + 1)
    coefficients = np.zeros((count, size + 1), complex)
    coefficients[:, 0] = 1
    for k in range(size):
        coefficients[:, 1:] -= values[:, k, None] * coefficients[:, :-1]
    return coefficients.real
