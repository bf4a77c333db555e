"""The Rosenbrock methods on large models, whose linear algebra follows the Jacobian's own pattern."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

from sweep import Model
from sweep.model.numeric.binding import bind
from sweep.study.space import Space
from sweep_kernels.equations.dependence import Dependence, members
from sweep_kernels.linear.pattern import analysed
from tests.problems import integrate, scipy_solution, words


@given(st.integers(1, 25), st.floats(0, 0.6), st.integers(0, 1000))
def test_the_pattern_holds_all_that_elimination_fills_in(size, density, seed):
    random = np.random.default_rng(seed)
    is_given = (random.random((size, size)) < density) | np.eye(size, dtype=bool)
    pattern = analysed([sum(1 << int(j) for j in np.flatnonzero(row)) for row in is_given])
    filled, operations = is_given[np.ix_(pattern.order, pattern.order)], 0
    for k in range(size):
        filled[k + 1 :, k + 1 :] |= (update := np.outer(filled[k + 1 :, k], filled[k, k + 1 :]))
        operations += update.sum()
    for turn, i in enumerate(pattern.order):
        columns = pattern.columns[pattern.first[i] : pattern.stop[i]]
        assert columns.tolist() == np.array(pattern.order)[filled[turn]].tolist()
        assert pattern.columns[pattern.diagonal[i]] == i
        colours = pattern.colours[is_given[i]]
        assert pattern.columns[pattern.places[colours * size + i]].tolist() == np.flatnonzero(is_given[i]).tolist()
    assert list(pattern.counts) == [filled.sum(), pattern.colours.max() + 1, operations]


def test_a_star_is_eliminated_without_fill_in():
    assert analysed([2**50 - 1] + [1 | 1 << k for k in range(1, 50)]).counts[0] == 3 * 50 - 2


@pytest.mark.parametrize(
    "equations",
    [
        "x[i]' = if(i > 1, x[i-1], 0) - 2*x[i] + if(i < n, x[i+1]^2, 0) for i in 1..n",
        "x[i]' = x[i]*(1 - sum(A[i,j]*x[j] for j in 1..n)) for i in 1..n\n"
        "A[i,j] = if(j == i + 2, 0.5, 0) for i in 1..n for j in 1..n",
        "x[i]' = sum(x[j]/(1 + sum(x[k] for k in j..n)) for j in i..n) for i in 1..n\ny' = -x[2]*y",
    ],
)
def test_the_pattern_has_every_derivative_and_is_sparse(equations):
    model = Model(equations, {"n": 9}, 1.0)
    space = Space(model, None, None, set())
    field = bind(space.example(space.shapes[0]))
    x = np.random.default_rng(0).uniform(1, 2, (1, field.size))
    found = np.zeros((field.size, field.size), bool)
    for i, row in enumerate(Dependence(field.program, field.layout.tolist()).rows):
        found[i, list(members(row))] = True
    needed = (field.jacobian(x)[0] != 0) | np.eye(field.size, dtype=bool)
    assert (found >= needed).all() and found.sum() <= needed.sum() + 2


@pytest.mark.parametrize("method", ["rosenbrock", "rodas5p"])
@pytest.mark.parametrize(("size", "links"), [(12, 20), (45, 300)], ids=["straight code", "loops"])
def test_a_stiff_linear_network(method, size, links):
    """Fixed steps far beyond the explicit limit give the right answer only with the exact Jacobian and factors."""
    random, rates = np.random.default_rng(size), np.zeros((size, size))
    rates[random.integers(size, size=links), random.integers(size, size=links)] = np.round(
        10 ** random.uniform(-1, 4, links), 2
    )
    np.fill_diagonal(rates, 0)
    matrix = rates - np.diag(rates.sum(axis=0) + 0.5)
    rows = [" + ".join(f"({entry:.2f})*x{j}" for j, entry in enumerate(row) if entry) for row in matrix]
    model = Model(
        "\n".join(f"x{i}' = 1 + {row}" for i, row in enumerate(rows))
        + "\nreal "
        + ", ".join(f"x{i}" for i in range(size)),
        initial=1.0,
    )
    ds = integrate(model, t_end=2, method=method, step=0.02, record=["final"])
    rest = -np.linalg.solve(matrix, np.ones(size))
    assert ds.final.values == pytest.approx(rest + expm(2 * matrix) @ (1 - rest), rel=1e-5)


def test_a_reaction_and_diffusion_family_of_two_thousand_states():
    """Brusselator cells in a row. Full matrices for the lanes would take half a gigabyte."""
    equations = """
    u[i]' = 1 + u[i]^2*v[i] - 4*u[i] + D*(if(i > 1, u[i-1], 1) - 2*u[i] + if(i < n, u[i+1], 1)) for i in 1..n
    v[i]' = 3*u[i] - u[i]^2*v[i] + D*(if(i > 1, v[i-1], 3) - 2*v[i] + if(i < n, v[i+1], 3)) for i in 1..n
    """
    n, D = 1000, 2e4

    def slopes(t, y):
        u, v = np.pad(y[::2], 1, constant_values=1), np.pad(y[1::2], 1, constant_values=3)
        gain = (u * u * v - 3 * u)[1:-1]
        return np.column_stack([1 + gain - u[1:-1] + D * np.diff(u, 2), D * np.diff(v, 2) - gain]).ravel()

    exact = scipy_solution(
        slopes, 3, [1.5, 3] * n, "LSODA", rtol=1e-10, atol=1e-12, lband=2, uband=2, dense_output=False
    )
    ds = integrate(Model(equations, {"n": n, "D": D}, {"u": 1.5, "v": 3}), t_end=3, record=["final", "stiff"])
    assert ds.stiff and ds.steps < 500
    assert ds.final.values == pytest.approx(exact.y[:, -1].reshape(n, 2).T.ravel(), rel=2e-5)


def test_a_full_jacobian_keeps_a_mildly_stiff_model_explicit():
    model = Model("x[i]' = -k*x[i] + sum(x[j] for j in 1..n)/n + sin(t) for i in 1..n", {"n": 200}, 1.0)
    ds = integrate(model, {"k": [100, 1e7]}, t_end=200, record=["final", "stiff"])
    rate = ds.k.values - 1
    assert ds.stiff.values.tolist() == [0, 1] and words(ds.status) == ["ok", "ok"]
    assert ds.final.values[:, 0] == pytest.approx((rate * np.sin(200) - np.cos(200)) / (1 + rate**2), rel=1e-4)


def test_a_long_chain_that_starts_empty():
    """The k-th state rises as t^k. Each is accurate at the first sample, however small, at a bounded cost."""
    lines = ["x0' = -x0", *(f"x{k}' = x{k - 1} - x{k}" for k in range(1, 16))]
    times = np.array([1e-6, 0.1, 20])
    poisson = np.exp(-times[:, None]) * np.cumprod([[1, *(t / np.arange(1, 16))] for t in times], axis=1)
    model = Model("\n".join(lines), initial=[1] + [0] * 15)
    early, late = (
        integrate(model, t_end=20, method="rodas5p", record=["trajectory"], times=x) for x in (times, times[1:])
    )
    assert early.trajectory.values == pytest.approx(poisson, rel=1e-4, abs=0)
    assert late.trajectory.values == pytest.approx(poisson[1:], rel=1e-4, abs=0) and late.steps < 0.6 * early.steps
