"""Equilibria and their stability, with NumPy and SciPy."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import sympy
from scipy.optimize import fsolve

from benchmarks import rates
from benchmarks.problems import Problem


def omnivory_coefficients(problem: Problem, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """r and A of x' = x*(r + A @ x), for each point."""
    p = problem.model.parameters
    r = np.tile([1, -p["d1"], -p["d2"]], (len(points), 1))
    A = np.tile([[-1, -1, -1], [0, -p["a22"], -p["a23"]], [p["a31"], 0, -p["a33"]]], (len(points), 1, 1))
    A[:, 1, 0], A[:, 2, 1] = points.T
    return r, A


def batched(r: np.ndarray, A: np.ndarray) -> np.ndarray:
    """The resilience for each point and set of species, or NaN where that set's equilibrium is not feasible."""
    count, size = r.shape
    diagonal = np.arange(size)
    resilience = np.full((count, 2**size), np.nan)
    resilience[:, 0] = -r.max(axis=1)  # the Jacobian at the origin is diagonal
    for slot in range(1, 2**size):
        present = np.flatnonzero(slot >> diagonal & 1)
        solved = np.linalg.solve(A[:, present[:, None], present], -r[:, present, None])[..., 0]
        feasible = np.flatnonzero((solved > 0).all(axis=1))
        x, interactions = np.zeros((len(feasible), size)), A[feasible]
        x[:, present] = solved[feasible]
        jacobian = x[:, :, None] * interactions
        jacobian[:, diagonal, diagonal] += r[feasible] + np.einsum("pij,pj->pi", interactions, x)
        resilience[feasible, slot] = -np.linalg.eigvals(jacobian).real.max(axis=1)
    return resilience


def face_search(problem: Problem, slots: int) -> Callable[[np.ndarray, np.ndarray, int], np.ndarray]:
    """`search(points, boxes, count)`: the resilience of each non-negative equilibrium found, then NaN.

    The starts are a lattice with `count` values of each state, from 0 to its bound in the point's box.
    """
    size = len(problem.initial)
    t, y, p = sympy.Symbol("t"), sympy.symbols(f"y:{size}"), sympy.symbols("p:2")
    derivatives = sympy.Matrix(rates.returning(problem, sympy)(t, y, p)).jacobian(y)
    slope, exact = rates.returning(problem, math), sympy.lambdify((y, p), derivatives.tolist(), "math", cse=True)

    def residual(x: np.ndarray, point: list[float]) -> Any:
        return slope(0, x.tolist(), point)

    def jacobian(x: np.ndarray, point: list[float]) -> Any:
        return exact(x.tolist(), point)

    def search(points: np.ndarray, boxes: np.ndarray, count: int) -> np.ndarray:
        resilience = np.full((len(points), slots), np.nan)
        lattice = np.array(list(itertools.product(np.linspace(0, 1, count), repeat=size)))
        for row, point, box in zip(resilience, points.tolist(), boxes, strict=True):
            roots: list[np.ndarray] = []
            for start in lattice * box:
                x, report, _, _ = fsolve(residual, start, (point,), jacobian, full_output=True, xtol=1e-10)
                is_root = np.abs(report["fvec"]).max() < 1e-9 and x.min() > -1e-9
                if is_root and all(np.abs(x - root).max() > 1e-6 for root in roots):
                    roots.append(x)
            row[: len(roots)] = [-np.linalg.eigvals(jacobian(x, point)).real.max() for x in roots]
        return resilience

    return search
