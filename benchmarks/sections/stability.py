"""Stability maps against NumPy, SciPy and LAPACK."""

from __future__ import annotations

from functools import partial

import numpy as np

from benchmarks import problems
from benchmarks.baselines import equilibria
from benchmarks.options import Options
from benchmarks.problems import PROBLEMS, coarsened
from benchmarks.tables import Ratios, Table
from benchmarks.timing import race
from sweep import Model, Stability, labels


def run(options: Options) -> list[Table]:
    return [maps(options), _community(options), _proof(options)]


def maps(options: Options) -> Ratios:
    table = Ratios("Time per point of a stability map:", "baseline", "sweep")
    if options.wants("omnivory"):
        _against_numpy(table, options)
    if options.wants("rosenzweig_macarthur"):
        _against_fsolve(table, options)
    return table


def _same_equilibria(ours: np.ndarray, theirs: np.ndarray) -> bool:
    """Whether every shared point has the same resiliences, in any order. The baseline's points are rows."""
    side, slots = round(len(theirs) ** 0.5), min(ours.shape[-1], theirs.shape[-1])
    ours = np.sort(coarsened(ours, side).reshape(len(theirs), -1))  # NaN goes last
    theirs = np.sort(theirs)
    same_count = (np.isfinite(ours).sum(axis=-1) == np.isfinite(theirs).sum(axis=-1)).all()
    return bool(same_count and np.allclose(ours[:, :slots], theirs[:, :slots], rtol=1e-6, atol=1e-7, equal_nan=True))


def _against_numpy(table: Ratios, options: Options) -> None:
    problem, side, few = PROBLEMS["omnivory"], options.size(1000, 50), options.size(200, 10)
    baseline = partial(equilibria.batched, *equilibria.omnivory_coefficients(problem, problem.points(few)))
    theirs, ours = race(
        [baseline, partial(problems.run, problem.model, problem.grid(side), Stability())], options.rounds()
    )
    agrees = _same_equilibria(ours.result["resilience"].values, theirs.result)
    baseline_seconds, size = theirs.seconds / few**2, ours.result.nbytes
    table.add("omnivory, batched NumPy", baseline_seconds, ours.seconds / side**2, agrees)
    (fresh_memory,) = race([lambda: np.ones(size // 8)], options.rounds())
    table.add(
        "the same, if sweep only filled new memory for its result",
        baseline_seconds,
        fresh_memory.seconds / side**2,
        None,
    )


def _against_fsolve(table: Ratios, options: Options) -> None:
    problem, side, few = PROBLEMS["rosenzweig_macarthur"], options.size(400, 12), options.size(16, 4)
    sweep_map = partial(problems.run, problem.model, problem.grid(side), Stability())
    found, points = sweep_map()["resilience"].values, problem.points(few)
    boxes = np.stack([points[:, 0], np.full(len(points), 2)], axis=1)  # R up to K, and C up to 2
    search = partial(equilibria.face_search(problem, slots=8), points, boxes)
    for count in range(2, 9):  # the baseline gets the fewest starts that are enough
        if agrees := _same_equilibria(found, search(count)):
            break
    theirs, ours = race([partial(search, count), sweep_map], options.rounds(), warm_up=False)
    name = f"rosenzweig_macarthur, `fsolve` from {count**2} starts"
    table.add(name, theirs.seconds / few**2, ours.seconds / side**2, agrees)


def _community(options: Options) -> Table:
    table = Ratios("Time per point for the interior equilibrium of a random community:", "sweep", "`eigvals` alone")
    if options.only:
        return table
    size, count, random = options.size(300, 110), options.size(12, 2), np.random.default_rng(1)
    A = random.normal(0, 0.5 / size**0.5, (size, size)) - np.eye(size)
    r = np.tile(-A @ random.uniform(0.5, 1.5, size), (count, 1))
    r[:, 0] += np.linspace(0, 0.1, count)
    jacobians = np.linalg.solve(A, -r.T).T[:, :, None] * A
    analyse = partial(problems.run, Model.lotka_volterra(r[0], A), {"r[1]": r[:, 0]}, Stability("interior"))
    ours, theirs = race([analyse, partial(np.linalg.eigvals, jacobians)], options.rounds())
    agrees = np.allclose(ours.result["resilience"].values.ravel(), -theirs.result.real.max(axis=1), rtol=1e-8, atol=0)
    table.add(f"{size} species", ours.seconds / count, theirs.seconds / count, agrees)
    return table


def _proof(options: Options) -> Table:
    table = Ratios("Time per point of a map whose lists are proven complete:", "with proof", "`proof = false`")
    if options.only:
        return table
    side, model = options.size(200, 6), Model("u' = a/(1 + v^n) - u\nv' = a/(1 + u^n) - v")
    grid = {"n": np.linspace(1.5, 4, side), "a": np.geomspace(1.1, 1000, side)}
    calls = [partial(problems.run, model, grid, Stability(proof=proof)) for proof in (None, False)]
    proven, plain = race(calls, options.rounds())
    n, a = np.meshgrid(*grid.values(), indexing="ij")
    agrees = (proven.result["stable_count"] == 1 + (a > n * (n - 1) ** (-1 - 1 / n))).all()
    agrees &= (labels(proven.result["search"]) == "complete").all()
    table.add("toggle switch", proven.seconds / side**2, plain.seconds / side**2, bool(agrees))
    return table
