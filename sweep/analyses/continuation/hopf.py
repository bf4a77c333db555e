"""The first Lyapunov coefficient: negative at a supercritical Hopf point, and positive at a subcritical one."""

from __future__ import annotations

import itertools

import numpy as np

from sweep.analyses.continuation.branches import solve
from sweep_kernels.equations import Field

_CANCELLED = 1e-9  # a coefficient this far below its terms has no sign that can be trusted
_ON_AXIS = 1e-9


def first_lyapunov(
    field: Field, x: np.ndarray, frequency: np.ndarray, basis: np.ndarray, free: np.ndarray
) -> np.ndarray:
    """Kuznetsov's formula, in MatCont's convention: a unit eigenvector, and no division by the frequency.

    NaN where further eigenvalues are on the axis, since one pair then does not decide what happens.
    The vectors are those of the states that are `free` on a level set, and `basis` gives all states from them.
    """
    jacobian = field.jacobian(x)[:, free] @ basis

    def whole(vector: np.ndarray) -> np.ndarray:
        return (basis @ vector[..., None])[..., 0]

    q, p = _eigenvector(jacobian, frequency), _eigenvector(jacobian.swapaxes(1, 2), frequency)
    q /= np.linalg.norm(whole(q), axis=1, keepdims=True)
    p /= (p * q).sum(axis=1, keepdims=True)  # already conjugated: a left eigenvector

    def forms(*vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Second derivative along the first two, third along all three, from their real and imaginary parts."""
        second = third = np.zeros_like(q)
        for choice in itertools.product((0, 1), repeat=3):
            parts = (whole(v.imag if k else v.real) for v, k in zip(vectors, choice, strict=True))
            both = [form[:, free] for form in field.forms(x, *parts)]
            second, third = (
                second + (1 - choice[2]) * 1j ** sum(choice[:2]) * both[0],
                third + 1j ** sum(choice) * both[1],
            )
        return second, third

    doubled, cubic = forms(q, q, q.conj())
    mean_shift = -solve(jacobian + 0j, forms(q, q.conj(), q)[0][..., None])[..., 0]
    overtone = solve(2j * frequency[:, None, None] * np.eye(q.shape[1]) - jacobian, doubled[..., None])[..., 0]
    terms = p * np.stack([cubic, 2 * forms(q, mean_shift, q)[0], forms(q.conj(), overtone, q)[0]])
    total = terms.real.sum(axis=0).sum(axis=1) / 2
    total[abs(total) <= _CANCELLED * abs(terms).sum(axis=0).sum(axis=1)] = 0
    values = np.linalg.eigvals(jacobian)
    on_axis = abs(values.real) <= _ON_AXIS * np.maximum(abs(values), frequency[:, None])
    return np.where(on_axis.sum(axis=1) > 2, np.nan, total)


def _eigenvector(matrices: np.ndarray, frequency: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eig(matrices)
    return vectors[np.arange(len(values)), :, abs(values - 1j * frequency[:, None]).argmin(axis=1)].astype(complex)
