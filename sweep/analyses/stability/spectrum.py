"""Eigenvalues of matrices of balls, each with the radius within which rounding could move it.

That radius is the eigenvalue's condition number times the norm of the entries' errors and of LAPACK's own, all
after balancing. A part of an eigenvalue is zero if it is within the radius, and only if the radius is small.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csgraph, csr_array

from sweep.analyses.stability import exact, schur
from sweep_kernels.arithmetic.ball import EPSILON, TIGHT, Ball

_BATCHED = 16  # up to this size, calling LAPACK costs more than its work
EXACT = 40  # above it, exact eigenvalues take too long
_TIGHT_WHEN_LARGE = 2.0**-26
_RESOLVED = 1e-4  # the share of the resilience that its radius may be, before exact arithmetic is asked


class Spectrum(NamedTuple):
    """The eigenvalues of some matrices, (matrices, eigenvalues). Parts that count as zero are exactly 0."""

    values: np.ndarray
    radius: np.ndarray
    sign_known: np.ndarray  # of the real part
    type_known: np.ndarray  # real or complex

    @classmethod
    def unknown(cls, shape: tuple[int, ...]) -> Spectrum:
        """Make a spectrum of which nothing is known."""
        return cls(
            np.full(shape, np.nan, complex), np.full(shape, np.inf), np.zeros(shape, bool), np.zeros(shape, bool)
        )

    def put(self, key: Any, other: Spectrum) -> None:
        """Overwrite the entries that `key` selects with those of `other`."""
        for array, values in zip(self, other, strict=True):
            array[key] = values

    @property
    def is_decided(self) -> np.ndarray:
        """Whether enough is known to name the kind: the sign of every real part, and if there is a complex pair."""
        has_pair = (self.type_known & (self.values.imag != 0)).any(axis=1)
        return self.sign_known.all(axis=1) & (has_pair | self.type_known.all(axis=1))


def spectrum(matrices: Ball, nullity: np.ndarray) -> Spectrum:
    """Compute the eigenvalues of each matrix with their radii, and decide their signs where the radii allow.

    `nullity` is how many eigenvalues of each matrix are known to be zero.
    """
    count, size, _ = matrices.value.shape
    result, finite = Spectrum.unknown((count, size)), np.flatnonzero(matrices.finite.all(axis=(1, 2)))
    links = (matrices.value != 0) | (matrices.radius != 0)
    groups: dict[bytes, list[int]] = {}
    for k in finite.tolist():
        groups.setdefault(np.packbits(links[k]).tobytes(), []).append(k)
    for members in map(np.array, groups.values()):
        # The eigenvalues are those of the strongly connected blocks, whatever the entries between them.
        for block in _strong_blocks(links[members[0]]):
            part = matrices if len(block) == size and len(members) == count else matrices[np.ix_(members, block, block)]
            result.put(np.ix_(members, block), _irreducible(part, nullity[members]))
    return result


def _strong_blocks(links: np.ndarray) -> list[np.ndarray]:
    """Return the indices of each strongly connected component of the graph with the adjacency matrix `links`."""
    if links.size and links[0].all() and links[:, 0].all():
        return [np.arange(len(links))]
    count, blocks = csgraph.connected_components(csr_array(links), connection="strong")
    return [np.flatnonzero(blocks == k) for k in range(count)]


def _irreducible(matrices: Ball, nullity: np.ndarray) -> Spectrum:
    """Compute the spectra of irreducible matrices: by LAPACK after balancing, and exactly where that cannot decide."""
    size = matrices.value.shape[1]
    if size == 1:
        entry = matrices[:, 0]
        known = ~entry.contains_zero | (nullity[:, None] > 0)
        return Spectrum(np.where(entry.contains_zero, 0, entry.value) + 0j, entry.radius, known, np.ones_like(known))
    scales = np.array([lapack.dgebal(matrix, scale=1, permute=0)[3] for matrix in matrices.value])
    factors = scales[:, None, :] / scales[:, :, None]
    balanced, errors = matrices.value * factors, matrices.radius * factors
    unit = 2.0 ** np.frexp(abs(balanced).max(axis=(1, 2), keepdims=True))[1]  # so that norms cannot overflow
    balanced, errors = balanced / unit, errors / unit
    values, conditions = _with_condition_numbers(balanced)
    noise = np.linalg.norm(errors, axis=(1, 2)) + 4 * EPSILON * np.linalg.norm(balanced, axis=(1, 2))
    radius = conditions * noise[:, None]
    result = _decide_signs(values, radius, nullity, TIGHT if size <= EXACT else _TIGHT_WHEN_LARGE)

    rightmost = np.take_along_axis(np.stack([result.values.real, radius]), values.real.argmax(axis=1)[None, :, None], 2)
    is_blurred = (rightmost[0] != 0) & (rightmost[1] > _RESOLVED * abs(rightmost[0]))
    is_open = (~result.is_decided | is_blurred[:, 0]) & np.isfinite(noise)
    for k in np.flatnonzero(is_open) if size <= EXACT else ():
        values, radius = exact.eigenvalues(balanced[k], errors[k])
        result.put(slice(k, k + 1), _decide_signs(values[None], radius[None], nullity[k : k + 1], 1e-2, sampled=True))
    return result._replace(values=result.values * unit[:, 0], radius=result.radius * unit[:, 0])


def _with_condition_numbers(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the eigenvalues and their condition numbers, which are infinite for a matrix on which LAPACK fails."""
    try:
        if matrices.shape[1] > _BATCHED:
            values, conditions = zip(*map(schur.conditioned_eigenvalues, matrices), strict=True)
            return np.array(values), np.array(conditions)
        eigenvalues, vectors = np.linalg.eig(matrices)
        return eigenvalues.astype(complex), np.linalg.norm(np.linalg.inv(vectors.astype(complex)), axis=2)
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.zeros(matrices.shape[:2], complex), np.full(matrices.shape[:2], np.inf)
        halves = [_with_condition_numbers(half) for half in np.array_split(matrices, 2)]
        return np.vstack([halves[0][0], halves[1][0]]), np.vstack([halves[0][1], halves[1][1]])


def _decide_signs(
    values: np.ndarray, radius: np.ndarray, nullity: np.ndarray, tight: float, sampled: bool = False
) -> Spectrum:
    """Decide from the radii which real and imaginary parts are zero, which are not, and which cannot be told.

    `tight` is the largest radius, as a share of the modulus, with which a part may count as zero. `sampled` radii were
    measured by perturbation, and so hold for a defective eigenvalue too.
    """
    modulus = abs(values)
    gaps = abs(values[:, :, None] - values[:, None, :]) - 2 * (radius[:, :, None] + radius[:, None, :])
    is_alone = (gaps > 0).sum(axis=2) == values.shape[1] - 1
    is_null = modulus <= radius
    expected = (is_null.sum(axis=1) <= nullity) | (sampled & (nullity > 0))
    is_sharp = np.where(
        is_null, expected[:, None] & (radius <= (tight if sampled else 1e-8)), radius <= tight * modulus
    )
    has_real, has_imag = abs(values.real) > radius, abs(values.imag) > radius
    # A defective pair on the axis is known only to the root of the rounding error, but never worse.
    sign_known = has_real | (is_sharp & (is_null | (radius <= np.where(is_alone, _TIGHT_WHEN_LARGE, 1e-4) * modulus)))
    snapped = np.where(has_real, values.real, 0) + 1j * np.where(has_imag, values.imag, 0)
    return Spectrum(snapped, radius, sign_known, has_imag | is_sharp | (is_alone & (values.imag == 0)))
