"""The eigenvalues of the Jacobian within a face, with estimates of their rounding errors.

Their real parts serve as test functions, so they must be matched from one point of a branch to the next, and a real
part that is within its rounding error must count as having no sign.
"""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np

_OF_ITSELF, _OF_THE_LARGEST = 2.0**-36, 2.0**-42  # an eigenvalue's error, as shares of these two moduli


class Eigenvalues(NamedTuple):
    """The eigenvalues at some points, (points, states), padded at the end with NaN.

    They are in order of falling real part, until they are `matched`.
    """

    values: np.ndarray
    noise: np.ndarray  # the size below which a real part has no sign

    @property
    def is_neutral(self) -> np.ndarray:
        """Whether each eigenvalue lies on the imaginary axis, to within its rounding error."""
        return abs(self.values.real) <= self.noise

    @property
    def is_complex(self) -> np.ndarray:
        """Whether each eigenvalue is clearly off the real axis."""
        return abs(self.values.imag) > self.noise + 1e-6 * abs(self.values)

    def matched(self, matching: EigenvalueMatching) -> Eigenvalues:
        """Reorder the eigenvalues so that the real part in each column is continuous along the step."""
        nearness = abs(self.values.real) / (self.noise + 1e-300)
        is_left_out = nearness.argsort(axis=1, kind="stable").argsort(axis=1) < matching.neutral[:, None]
        group = np.where(is_left_out | np.isnan(self.values), 2, matching.pairs_first[:, None] & ~self.is_complex)
        return _arranged(np.where(is_left_out, np.nan, self.values), self.noise, group.argsort(axis=1, kind="stable"))


class EigenvalueMatching(NamedTuple):
    """How eigenvalues are matched along each step, so that none hides another that crosses the imaginary axis."""

    neutral: np.ndarray  # how many stay on the imaginary axis, and are left out
    pairs_first: np.ndarray  # whether the number of complex pairs is constant, so that they can be kept apart

    @classmethod
    def along(cls, *points: Eigenvalues) -> EigenvalueMatching:
        """Choose the matching from the eigenvalues at several points of each step."""
        neutral, paired = np.sum([[x.is_neutral, x.is_complex] for x in points], axis=3).swapaxes(0, 1)
        return cls(neutral.min(axis=0), np.ptp(paired, axis=0) == 0)


def face_eigenvalues(jacobian: np.ndarray, present: np.ndarray) -> Eigenvalues:
    """Compute the eigenvalues of each Jacobian's block among the states that are `present`.

    They are all NaN where that block is not finite. The errors are first estimated from the largest eigenvalue. Where
    that leaves a much smaller one without a sign, they are estimated again componentwise.
    """
    block = np.where(present[:, None] & present[..., None], jacobian, 0)
    reach = abs(block).sum(axis=(1, 2))[:, None] + 1e-300  # no eigenvalue is larger
    finite = np.isfinite(4 * reach[:, 0])
    # An absent state gets an eigenvalue to the left of all true ones, by which it is recognised and dropped.
    np.einsum("kii->ki", block)[:] -= np.where(present, 0, 4 * reach)
    values = np.full(present.shape, np.nan, complex)
    values[finite] = np.linalg.eigvals(block[finite])
    values[values.real < -2 * reach] = np.nan
    noise = _OF_ITSELF * abs(values) + _OF_THE_LARGEST * np.nan_to_num(abs(values)).max(axis=1, keepdims=True)
    for k in np.flatnonzero(((abs(values.real) <= noise) & (noise > 64 * _OF_ITSELF * abs(values))).any(axis=1)):
        with suppress(np.linalg.LinAlgError):
            own = np.flatnonzero(present[k])
            slow_values, slow_noise = _with_componentwise_errors(block[k][np.ix_(own, own)])
            slow_noise = np.fmin(slow_noise, np.nanmax(noise[k]))
            values[k], values[k, own], noise[k, own] = np.nan, slow_values, slow_noise
    return _arranged(values, noise, np.argsort(-values, axis=1))


def _with_componentwise_errors(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Compute the eigenvalues of one matrix, with error estimates from its entries and not from its norm.

    A fast direction blurs a slow eigenvalue only as far as that one's eigenvectors reach into the large entries.
    """
    values, right = np.linalg.eig(matrix)
    left = np.linalg.inv(right)
    terms = np.einsum("ij,ji->i", abs(left), abs(matrix) @ abs(right))
    error = abs(np.einsum("ij,ji->i", left, matrix @ right - right * values))
    return values, _OF_ITSELF * abs(values) + _OF_THE_LARGEST * terms + 4 * error


def _arranged(values: np.ndarray, noise: np.ndarray, permutation: np.ndarray) -> Eigenvalues:
    rows = np.arange(len(values))[:, None]
    return Eigenvalues(values[rows, permutation], noise[rows, permutation])
