"""The first Lyapunov coefficient: negative at a supercritical Hopf point, and positive at a subcritical one."""

from __future__ import annotations

import itertools

import numpy as np

from sweep.analyses.continuation.events import Events
from sweep.analyses.continuation.predictor_corrector import solve_or_nan
from sweep.analyses.continuation.problem import ContinuationProblem
from sweep.model.numeric.binding import bind
from sweep_kernels.equations import VectorField

_CANCELLED = 1e-9  # a coefficient this far below its terms has no sign that can be trusted
_ON_AXIS = 1e-9  # a real part below this share of its modulus, or of the frequency, counts as zero
_LOCATED = 1e-9  # of the parameter's scale: more than the error with which a Hopf point is located


def coefficients(problem: ContinuationProblem, points: Events) -> np.ndarray:
    """Return the first Lyapunov coefficient of each Hopf point, or 0 where the error of its location could explain it.

    That is so in van der Pol's equation, whose only nonlinear term vanishes at the Hopf point itself.
    """

    def at(values: np.ndarray) -> np.ndarray:
        batch = problem.at(points.line, values)
        return first_lyapunov(bind(batch), points.z[:, :-1], points.frequency, *problem.totals.tangent_basis(batch))

    located = points.z[:, -1]
    inwards = np.where(located < (problem.low + problem.high) / 2, 1, -1)
    own, beside = at(located), at(located + inwards * _LOCATED * points.scale[:, -1])
    return np.where(abs(beside - own) > abs(own), 0, own)


def first_lyapunov(
    field: VectorField, x: np.ndarray, frequency: np.ndarray, basis: np.ndarray, free: np.ndarray
) -> np.ndarray:
    """Compute the first Lyapunov coefficient at the Hopf points `x`, (points, states).

    This is the formula of Kuznetsov's Elements of Applied Bifurcation Theory, in MatCont's convention: q has unit
    length, and there is no division by the frequency ω. With the Jacobian A, the second and third derivatives B and C
    of the vector field, A q = iω q, and the adjoint eigenvector p with <p, q> = 1:

        l1 = Re <p, C(q, q, q*) + 2 B(q, h11) + B(q*, h20)> / 2
        h11 = -A^-1 B(q, q*),  h20 = (2iω - A)^-1 B(q, q)

    The result is 0 where the terms cancel. It is NaN where further eigenvalues are on the imaginary axis, since one
    pair then does not decide what happens. The vectors are those of the states that are `free` on the level set of the
    conserved totals, and `basis` gives all states from them.
    """
    jacobian = field.jacobian(x)[:, free] @ basis

    def in_all_states(vector: np.ndarray) -> np.ndarray:
        return (basis @ vector[..., None])[..., 0]

    q, p = _eigenvector(jacobian, frequency), _eigenvector(jacobian.swapaxes(1, 2), frequency)
    q /= np.linalg.norm(in_all_states(q), axis=1, keepdims=True)
    p /= (p * q).sum(axis=1, keepdims=True)  # already conjugated: a left eigenvector

    def forms(*vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Evaluate B(u, v) and C(u, v, w) for three complex vectors, from their real and imaginary parts."""
        second = third = np.zeros_like(q)
        for choice in itertools.product((0, 1), repeat=3):
            parts = (in_all_states(v.imag if k else v.real) for v, k in zip(vectors, choice, strict=True))
            both = [form[:, free] for form in field.multilinear_forms(x, *parts)]
            second, third = (
                second + (1 - choice[2]) * 1j ** sum(choice[:2]) * both[0],
                third + 1j ** sum(choice) * both[1],
            )
        return second, third

    quadratic, cubic = forms(q, q, q.conj())
    h11 = -solve_or_nan(jacobian + 0j, forms(q, q.conj(), q)[0][..., None])[..., 0]
    h20 = solve_or_nan(2j * frequency[:, None, None] * np.eye(q.shape[1]) - jacobian, quadratic[..., None])[..., 0]
    terms = p * np.stack([cubic, 2 * forms(q, h11, q)[0], forms(q.conj(), h20, q)[0]])
    total = terms.real.sum(axis=0).sum(axis=1) / 2
    total[abs(total) <= _CANCELLED * abs(terms).sum(axis=0).sum(axis=1)] = 0
    values = np.linalg.eigvals(jacobian)
    on_axis = abs(values.real) <= _ON_AXIS * np.maximum(abs(values), frequency[:, None])
    return np.where(on_axis.sum(axis=1) > 2, np.nan, total)


def _eigenvector(matrices: np.ndarray, frequency: np.ndarray) -> np.ndarray:
    """Return the eigenvector of each matrix whose eigenvalue is nearest to i times the frequency."""
    values, vectors = np.linalg.eig(matrices)
    return vectors[np.arange(len(values)), :, abs(values - 1j * frequency[:, None]).argmin(axis=1)].astype(complex)
