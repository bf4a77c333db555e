"""Matrices whose spectra are known by construction, and the Routh table on its own."""

import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import block_diag, companion

from stability_oracle import named, run_webs, words
from sweep.analyses.stability import exact


def jordan(value, order):
    """A real Jordan block, and its eigenvalues."""
    cell = np.array([[value.real, value.imag], [-value.imag, value.real]] if value.imag else [[value.real]])
    block = np.kron(np.eye(order), cell) + np.eye(order * len(cell), k=len(cell))
    return block, [value, value.conjugate()][: len(cell)] * order


def disguised(matrix, random):
    """A similar matrix of whole numbers, so that its spectrum is exactly the same."""
    matrix = matrix.copy()
    for _ in range(2 * len(matrix)):
        (i, j), sign = random.choice(len(matrix), 2, replace=False), random.choice([-1, 1])
        matrix[i] += sign * matrix[j]
        matrix[:, j] -= sign * matrix[:, i]
    return matrix


def with_known_spectrum(random, size, choices, most_order):
    blocks, values = [], []
    while len(values) < size:
        block, more = jordan(complex(random.choice(choices)), random.integers(1, most_order + 1))
        if len(values) + len(more) <= size:
            blocks.append(block)
            values += more
    return disguised(block_diag(*blocks), random), values


def labelled(matrices):
    """At densities of 1, the Jacobian is the matrix itself."""
    return run_webs(-matrices.sum(axis=2), matrices, equilibria="interior").squeeze("equilibrium")


SPECTRA = {
    "repeated": ([-1, -1, -2, -1 + 1j], 1),
    "repeated and real": ([-1, -2, 3], 1),
    "defective": ([-1, -2, 1, -1 + 2j], 3),
    "imaginary": ([1j, 2j, -1, -3], 1),
    "imaginary and defective": ([1j, -1], 2),
    "mirrored, for rows of zeros": ([1, -1, 1 + 1j, -1 + 1j, 2j], 1),
}


@pytest.mark.parametrize("size", [2, 3, 4, 6, 9, 14])
@pytest.mark.parametrize("sort", SPECTRA)
def test_known_spectra_in_any_units(sort, size):
    random = np.random.default_rng(size)
    cases = [with_known_spectrum(random, size, *SPECTRA[sort]) for _ in range(60 // size)]
    matrices, truth = np.array([matrix for matrix, _ in cases]), [named(values) for _, values in cases]
    time, density = 10 ** random.uniform(-12, 12), 10 ** random.uniform(-12, 12, (len(cases), 1, size))
    scaled = run_webs(-time * matrices.sum(axis=2), time * matrices * density, equilibria="interior")
    for ds, unit in ((labelled(matrices), 1), (scaled.squeeze("equilibrium"), time)):
        assert_array_equal(words(ds.kind), [one.kind for one in truth])
        assert_array_equal(words(ds.routh_hurwitz), [one.verdict for one in truth])
        assert_array_equal(ds.unstable_directions, [one.directions for one in truth])
        assert_allclose(ds.resilience / unit, [one.resilience for one in truth], rtol=1e-2)


@pytest.mark.parametrize("size", [2, 3, 5, 14, 45])
def test_a_tiny_real_part_keeps_its_sign(size):
    random, shifts = np.random.default_rng(size), np.array([-1e-7, -1e-10, 0, 1e-10, 1e-7])
    rotation = np.linalg.qr(random.normal(size=(size, size)))[0]
    form = block_diag(jordan(1j, 1)[0], np.diag(-random.uniform(0.5, 2, size - 2)))
    ds = labelled(rotation @ form @ rotation.T + shifts[:, None, None] * np.eye(size))
    assert words(ds.routh_hurwitz).tolist() == ["stable", "stable", "marginal", "unstable", "unstable"]
    assert_allclose(ds.resilience, -shifts, rtol=1e-3)


POLYNOMIALS = {
    (1, 6, 11, 6): "stable",
    (1, 1, 2, 8): "unstable",
    (1, 1, 2, 2, 3): "unstable",  # a zero pivot
    (1, 2, 2, 4, 11, 10): "unstable",
    (1, 0, 0, 0, 1): "unstable",  # a row of zeros
    (1, 2, 24, 48, -25, -50): "unstable",
    (1, 7, 6, 42, 8, 56): "marginal",
    (1, 1, 2, 2, 1, 1): "marginal",  # two of them
}


@pytest.mark.parametrize(("coefficients", "verdict"), POLYNOMIALS.items())
def test_routh_tables_with_zero_pivots_and_zero_rows(coefficients, verdict):
    matrix = companion(coefficients)
    assert exact.routh_hurwitz(matrix, 1e-20).name.lower() == verdict
    assert words(labelled(matrix[None]).routh_hurwitz) == [verdict]
    assert_array_equal(exact.characteristic(matrix), coefficients)

    degree = len(matrix)
    hurwitz = sympy.Matrix(degree, degree, lambda i, j: dict(enumerate(coefficients)).get(2 * j - i + 1, 0))
    assert_allclose(exact.hurwitz_determinants(matrix), [int(hurwitz[:k, :k].det()) for k in range(1, degree + 1)])
