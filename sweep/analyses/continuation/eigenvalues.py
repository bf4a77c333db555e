"""The eigenvalues within a face, each with the size below which its real part has no sign."""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np

_OF_ITSELF, _OF_THE_LARGEST = 2.0**-36, 2.0**-42


class Eigenvalues(NamedTuple):
    """(points, states): by falling real part, and then NaN."""

    values: np.ndarray
    noise: np.ndarray

    @property
    def is_neutral(self) -> np.ndarray:
        return abs(self.values.real) <= self.noise

    @property
    def is_complex(self) -> np.ndarray:
        return abs(self.values.imag) > self.noise + 1e-6 * abs(self.values)

    def ordered(self, order: Order) -> Eigenvalues:
        """So that each place holds an eigenvalue whose real part is continuous along the arc."""
        nearness = abs(self.values.real) / (self.noise + 1e-300)
        is_left_out = nearness.argsort(axis=1, kind="stable").argsort(axis=1) < order.neutral[:, None]
        group = np.where(is_left_out | np.isnan(self.values), 2, order.pairs_first[:, None] & ~self.is_complex)
        return _arranged(np.where(is_left_out, np.nan, self.values), self.noise, group.argsort(axis=1, kind="stable"))


class Order(NamedTuple):
    """How eigenvalues are matched along each arc, so that none hides another that crosses the axis."""

    neutral: np.ndarray  # how many stay on the imaginary axis, and are left out
    pairs_first: np.ndarray  # whether the number of complex pairs is constant, so that they can be kept apart

    @classmethod
    def along(cls, *points: Eigenvalues) -> Order:
        neutral, paired = np.sum([[x.is_neutral, x.is_complex] for x in points], axis=3).swapaxes(0, 1)
        return cls(neutral.min(axis=0), np.ptp(paired, axis=0) == 0)


def within(jacobian: np.ndarray, present: np.ndarray) -> Eigenvalues:
    """NaN throughout where the Jacobian is not finite."""
    block = np.where(present[:, None] & present[..., None], jacobian, 0)
    reach = abs(block).sum(axis=(1, 2))[:, None] + 1e-300  # no eigenvalue is larger
    finite = np.isfinite(4 * reach[:, 0])
    np.einsum("kii->ki", block)[:] -= np.where(present, 0, 4 * reach)  # marks an absent state
    values = np.full(present.shape, np.nan, complex)
    values[finite] = np.linalg.eigvals(block[finite])
    values[values.real < -2 * reach] = np.nan
    noise = _OF_ITSELF * abs(values) + _OF_THE_LARGEST * np.nan_to_num(abs(values)).max(axis=1, keepdims=True)
    for k in np.flatnonzero(((abs(values.real) <= noise) & (noise > 64 * _OF_ITSELF * abs(values))).any(axis=1)):
        with suppress(np.linalg.LinAlgError):
            own = np.flatnonzero(present[k])
            slow_values, slow_noise = _entry_by_entry(block[k][np.ix_(own, own)])
            slow_noise = np.fmin(slow_noise, np.nanmax(noise[k]))
            values[k], values[k, own], noise[k, own] = np.nan, slow_values, slow_noise
    return _arranged(values, noise, np.argsort(-values, axis=1))


def _entry_by_entry(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A fast direction blurs a slow eigenvalue only as far as its eigenvectors reach into the large entries."""
    values, right = np.linalg.eig(matrix)
    left = np.linalg.inv(right)
    terms = np.einsum("ij,ji->i", abs(left), abs(matrix) @ abs(right))
    error = abs(np.einsum("ij,ji->i", left, matrix @ right - right * values))
    return values, _OF_ITSELF * abs(values) + _OF_THE_LARGEST * terms + 4 * error


def _arranged(values: np.ndarray, noise: np.ndarray, places: np.ndarray) -> Eigenvalues:
    rows = np.arange(len(values))[:, None]
    return Eigenvalues(values[rows, places], noise[rows, places])
