"""What the Floquet multipliers say of an orbit: its stability, and the test functions of its bifurcations."""

from __future__ import annotations

import numpy as np

from sweep.analyses.cycles.corrector import Solutions
from sweep_kernels.codes import CycleStability

# The columns of the test functions: the product of all (mu - 1), that of all (mu + 1), and then each log |mu|.
PLUS_ONE, MINUS_ONE, MODULI = range(3)
_SAFETY, _LEAST_MARGIN = 10, 1e-10
_HOPELESS = 0.05  # an error from which on the multipliers say nothing
_LARGEST = 1e15  # the modulus at which a factor of a product is capped


def margins(solutions: Solutions) -> np.ndarray:
    """Return how far a multiplier must be from the unit circle, for the error to leave no doubt of its side."""
    error = solutions.report.error + solutions.report.correction
    return np.where(error < _HOPELESS, _SAFETY * error + _LEAST_MARGIN, np.inf)


def exponents(solutions: Solutions) -> np.ndarray:
    """Return the logarithm of each multiplier's modulus."""
    return np.log(np.maximum(abs(solutions.multipliers), 1e-300))


def stability(solutions: Solutions) -> np.ndarray:
    """Return the `CycleStability` of each orbit."""
    top, margin = exponents(solutions).max(axis=1, initial=-1e3), margins(solutions)
    labels = [CycleStability.STABLE, CycleStability.UNSTABLE]
    return np.select([top < -margin, top > margin], labels, CycleStability.UNDECIDED)


def distance_from(solutions: Solutions, point: float) -> np.ndarray:
    """Return how near the nearest multiplier is to a point."""
    return abs(solutions.multipliers - point).min(axis=1, initial=np.inf)


def test_values(solutions: Solutions) -> np.ndarray:
    """Evaluate the test functions, (orbits, 2 + multipliers), each of which is continuous along a branch."""
    capped = solutions.multipliers / np.maximum(abs(solutions.multipliers) / _LARGEST, 1)
    products = [(capped - point).prod(axis=1).real for point in (1, -1)]
    return np.column_stack([*products, exponents(solutions)])


def test_signs(solutions: Solutions) -> np.ndarray:
    """Return the signs of the test functions, with 0 where the error of the multipliers could change one."""
    values = test_values(solutions)
    sizes = np.column_stack([distance_from(solutions, 1), distance_from(solutions, -1), abs(values[:, MODULI:])])
    return np.where(sizes > margins(solutions)[:, None], np.sign(values), 0)
