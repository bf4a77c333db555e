"""Equilibria and labels in exact rational arithmetic, to test the stability analysis against."""

from __future__ import annotations

import itertools
from fractions import Fraction
from typing import NamedTuple

import flint
import numpy as np
import xarray as xr
from scipy.optimize import linprog

import sweep

RECORDS = ["position", "kind", "routh_hurwitz", "resilience", "stable_count", "regime", "unstable_directions"]


class Truth(NamedTuple):
    kind: str
    verdict: str = "absent"
    resilience: float = np.nan
    directions: float = np.nan
    least_damping: float = np.nan  # the smallest |real part| / |imaginary part|
    position: object = None


def words(array: xr.DataArray) -> np.ndarray:
    return sweep.labels(array).values


def rational(matrix) -> flint.fmpq_mat:
    return flint.fmpq_mat([[flint.fmpq(*Fraction(x).as_integer_ratio()) for x in row] for row in matrix])


def named(values) -> Truth:
    """The labels of a spectrum whose zeros are exact."""
    values = np.asarray(values, complex)
    up, down, pair = (values.real > 0).any(), (values.real < 0).any(), (values.imag != 0).any()
    if (values.real == 0).any():
        kind = "non_hyperbolic" if up or (values == 0).any() else "center"
    elif up and down:
        kind = "saddle_focus" if pair else "saddle"
    else:
        kind = ("unstable" if up else "stable") + ("_focus" if pair else "_node")
    verdict = "unstable" if up else "marginal" if (values.real == 0).any() else "stable"
    damping = min((abs(z.real / z.imag) for z in values.tolist() if z.imag), default=np.nan)
    return Truth(kind, verdict, -values.real.max(), (values.real > 0).sum(), damping)


def eigenvalues(matrix: flint.fmpq_mat) -> list[complex]:
    with flint.ctx.workprec(300):
        roots = matrix.charpoly().numer().complex_roots()
        return [
            complex(_float(root.real), _float(root.imag)) for root, multiplicity in roots for _ in range(multiplicity)
        ]


def _float(ball: flint.arb) -> float:
    return 0.0 if ball.contains(0) else float(ball) or (5e-324 if ball > 0 else -5e-324)


def species_sets(size: int) -> list[tuple[int, ...]]:
    return [members for count in range(size + 1) for members in itertools.combinations(range(size), count)]


def exact_equilibrium(r: list, a: list, members: tuple[int, ...]) -> Truth:
    """With exactly these species positive. The kind is "continuum" if there are infinitely many."""
    size, x = len(r), [flint.fmpq(0)] * len(r)
    web = rational([[*row, rate] for row, rate in zip(a, r, strict=True)])
    if members:
        block = flint.fmpq_mat([[web[i, j] for j in members] for i in members])
        if block.det() == 0:
            whole = flint.fmpq_mat([[web[i, j] for j in (*members, size)] for i in members])
            is_continuum = whole.rank() == block.rank() and _has_positive_solution(np.array(whole.tolist(), float))
            return Truth("continuum" if is_continuum else "absent")
        solution = block.solve(flint.fmpq_mat([[-web[i, size]] for i in members])).entries()
        if min(solution) <= 0:
            return Truth("absent")
        for i, density in zip(members, solution, strict=True):
            x[i] = density
    jacobian = flint.fmpq_mat([[x[i] * web[i, j] for j in range(size)] for i in range(size)])
    for i in range(size):
        jacobian[i, i] += web[i, size] + sum(web[i, j] * x[j] for j in range(size))
    return named(eigenvalues(jacobian))._replace(position=np.array([float(flint.arb(density)) for density in x]))


def _has_positive_solution(system: np.ndarray) -> bool:
    """Maximise the smallest density. With small whole numbers it is either 0 or far from it."""
    size = len(system)
    equations = np.column_stack([system[:, :-1], system[:, :-1].sum(axis=1)])
    best = linprog([0] * size + [-1], A_eq=equations, b_eq=-system[:, -1], bounds=[(0, None)] * size + [(0, 1)])
    return best.success and best.x[-1] > 1e-7


def run_webs(r: np.ndarray, a: np.ndarray, workers: int = 1, **settings) -> xr.Dataset:
    """One point for each of the webs r (webs, species) and a (webs, species, species)."""
    size = r.shape[1]
    samples = {f"r[{i + 1}]": r[:, i] for i in range(size)}
    samples |= {f"A[{i + 1},{j + 1}]": a[:, i, j] for i in range(size) for j in range(size)}
    model = sweep.Model.lotka_volterra(np.ones(size), -np.eye(size))
    analysis = sweep.Stability(**{"record": RECORDS} | settings)
    return sweep.run(model, samples=samples, analyses=analysis, workers=workers)
