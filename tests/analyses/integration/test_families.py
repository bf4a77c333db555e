"""Families against the same systems written in NumPy."""

import numpy as np
import pytest
from scipy import sparse
from scipy.integrate import solve_ivp

import sweep
from sweep import InputError, Model
from sweep_kernels import native

ACCURATE = sweep.Integration(t_end=2, method="rk45", rtol=1e-9, atol=1e-12, record=["final"])
CHAIN = "x[1]' = s - k[1]*x[1]\nx[i]' = k[i-1]*x[i-1] - k[i]*x[i]  for i in 2..n"
EVERYTHING = """
w' = sum(u[i] for i in 1..n)*sum(a[i] for i in 1..n) - u[n] + sum(i*w for i in 2..n)
u[i]' = if(i > 1, u[i-1], 0) - 2*u[i] + if(i < n, u[i+1], w)   for i in 1..n
v[i]' = sum(A[i,j]*u[j] for j in 1..i) + sum(v[j]^2 for j in i+1..n) - m[i]*v[n + 1 - i]   for i in 1..n
p[i,j]' = A[j,i]*p[j,i] - u[i]*v[j] + if(i == j, 1, 0)   for i in 1..n for j in 1..n
q[i]' = sum(A[i,j]*sum(p[j,k]*u[k] for k in 1..n) for j in 1..n) + load[i]   for i in 1..n
z[i]' = z[i]*sum(u[j]*v[k] for j in 1..i for k in j..n) + f(i)   for i in 0..n-1
m[1] = w
m[i] = a[i]/i   for i in 2..n
load[i] = sum(A[j,i]*q[j]/(1 + total) for j in 1..n)   for i in 1..n
total = sum(p[i,j] for i in 1..n, j in 1..n)
f(k) = sum(u[i] for i in 1..k)
"""


def everything(x, a, A):
    n = len(a)
    (w,), u, v, p, q, z = np.split(x, np.cumsum([1, n, n, n * n, n]))
    p, i = p.reshape(n, n), np.arange(1, n + 1)
    m = np.append(w, (a / i)[1:])
    return np.hstack(
        [
            u.sum() * a.sum() - u[-1] + w * i[1:].sum(),
            np.append(0, u[:-1]) - 2 * u + np.append(u[1:], w),
            np.tril(A) @ u + [(v[k + 1 :] ** 2).sum() for k in range(n)] - m * v[::-1],
            (A.T * p.T - np.outer(u, v) + np.eye(n)).ravel(),
            A @ p @ u + A.T @ q / (1 + p.sum()),
            [z[k] * sum(u[j] * v[j:].sum() for j in range(k)) + u[:k].sum() for k in range(n)],
        ]
    )


def final(f, x):
    return solve_ivp(lambda t, x: f(x), (0, 2), x, method="DOP853", rtol=1e-12, atol=1e-14).y[:, -1]


@pytest.mark.parametrize(("n", "is_fixed"), [(1, False), (2, False), (5, False), (1, True), (3, True)])
def test_every_construct_against_numpy(n, is_fixed):
    rng = np.random.default_rng(n)
    a, A, x = rng.random(n), rng.random((n, n)) * (rng.random((n, n)) < 0.7), rng.random(1 + 4 * n + n * n)
    model = Model(EVERYTHING + f"n = {n}" * is_fixed, {"a": a, "A": A} | ({} if is_fixed else {"n": n}))
    derivatives = [everything(x + 1e-30j * unit, a, A).imag * 1e30 for unit in np.eye(len(x))]
    np.testing.assert_allclose(model.slope(x), everything(x, a, A), rtol=1e-12)
    np.testing.assert_allclose(model.jacobian(x), np.transpose(derivatives), rtol=1e-12, atol=1e-14)


def test_a_chain_over_its_size_and_a_parameter():
    k, start = np.array([1, 2, 0.5, 3, 1.5]), np.array([0.1, 0.2, 0.3, 0.4, 0.5])
    model = Model(CHAIN, {"k": k}, {"x": start})
    ds = sweep.run(model, {"s": [1, 2], "n": [5, 1, 3]}, ACCURATE)
    assert ds.final.dims == ("s", "n", "state")
    for n in (1, 3, 5):
        for s in (1, 2):
            found = ds.final.sel(n=n, s=s).values
            expected = final(lambda x, n=n, s=s: np.append(s, (k[:n] * x)[:-1]) - k[:n] * x, start[:n])
            np.testing.assert_allclose(found[:n], expected, rtol=1e-7)
            assert np.isnan(found[n:]).all()


def test_members_sweep_by_their_labels():
    model = Model(CHAIN, {"n": 2, "s": 0, "k": 1}, {"x": 0})
    ds = sweep.run(model, {"k[ 1 ]": [2, 3], "x[1]": [1, 5]}, ACCURATE)
    np.testing.assert_allclose(ds.final.sel(state="x[1]"), np.outer(np.exp([-4, -6]), [1, 5]), rtol=1e-7)


def test_another_size_value_or_axis_needs_no_other_kernel(monkeypatch):
    monkeypatch.setattr(native, "_loaded", {})
    model = Model(CHAIN, {"s": 1, "k": 1, "n": 3}, 0)
    sweep.run(model, {"n": [2]}, ACCURATE)
    kernels = set(native._loaded)
    assert kernels
    for changed, grid in [({}, {"n": [1, 4, 9, 40]}), ({"k": [1, 0, 2]}, {"s": [0, 1]}), ({"s": 7}, {"x[2]": [1, 2]})]:
        ds = sweep.run(model.with_values(changed), grid, ACCURATE)
        assert (sweep.labels(ds.status) == "ok").all()
    assert set(native._loaded) == kernels


def test_families_are_padded_each_by_itself():
    model = Model("y[i]' = i for i in 1..n\nx' = n\nz[i]' = -i for i in 0..n-1", initial={"x": 0, "y": 0, "z": [5, 7]})
    ds = sweep.run(model, {"n": [0, 1, 2]}, ACCURATE)
    assert list(ds.state.values) == ["y[1]", "y[2]", "x", "z[0]", "z[1]"]
    nan = np.nan
    np.testing.assert_allclose(ds.final, [[nan, nan, 0, nan, nan], [2, nan, 2, 5, nan], [2, 4, 4, 5, 5]])


@pytest.mark.parametrize(("n", "density"), [(3, 1), (30, 1), (30, 0.1)])
def test_lotka_volterra_against_scipy(n, density):
    rng = np.random.default_rng(n)
    r, x = rng.random(n), rng.random(n)
    A = rng.normal(0, 0.1, (n, n)) * (rng.random((n, n)) < density) - np.eye(n)
    A[0, 1] = 0  # an entry that a sparse sum leaves out, unless it is swept
    model = Model.lotka_volterra(r, A if density == 1 else sparse.csr_array(A), x)
    ds = sweep.run(model, {"A[1,2]": [0, -0.5], "r[3]": [2]}, ACCURATE)
    for entry, found in zip([0, -0.5], ds.final.values[:, 0], strict=True):
        A[0, 1], r[2] = entry, 2
        np.testing.assert_allclose(found, final(lambda x: x * (r + A @ x), x), rtol=1e-7)


@pytest.mark.parametrize(
    ("text", "values", "grid", "cause"),
    [
        ("x[i]' = x[i-1] for i in 1..n", {"n": 3}, {}, r"n = 3, x\[0\] is out of range.*x\[1\] to x\[3\]"),
        ("x[i]' = x[i+1] for i in 1..3", {}, {}, r"x\[4\] is out of range"),
        ("x[i]' = x[3] for i in 1..n", {}, {"n": [4, 2]}, r"n = 2, x\[3\] is out of range"),
        ("x[i]' = if(x[i] > 0, x[i-1], 0) for i in 1..3", {}, {}, r"x\[0\] is out of range"),
        ("x[i]' = a[i] for i in 1..n", {"a": [1, 2]}, {"n": [2, 3]}, r"a\[3\] is out of range"),
        ("x[i]' = a[i] for i in 1..2", {"a[1]": 1}, {}, r"a\[2\] has no value"),
        ("x[i]' = a[i] for i in 1..2", {"a": 1}, {"a[3]": [1]}, r"a\[3\] is out of range"),
        ("x[i]' = a[i] for i in 1..2", {"a": [[1, 2]]}, {}, "one number or a list"),
        ("x[i]' = m[i] for i in 1..3\nm[i] = i for i in 1..2", {}, {}, r"m\[3\] is not defined"),
        ("x[i]' = m[i] for i in 1..3\nm[i] = i for i in 1..3\nm[2] = 0", {}, {}, r"m\[2\] is defined twice"),
        ("x[i]' = 1 for i in 1..3\nx[2]' = 0", {}, {}, r"x\[2\] has two equations"),
        ("x[1]' = 1\nx[3]' = 0", {}, {}, r"x\[2\] has no equation"),
        ("x[i]' = 1 for i in 1..n", {}, {"n": [0, 1]}, "no states"),
        ("x[i]' = 1 for i in 1..n", {}, {"n": [1.5]}, "whole numbers"),
        ("x[i]' = 1 for i in 1..n", {"n": 2.5}, {}, "whole number"),
        ("x[i]' = -x[i]", {}, {}, "for i in"),
    ],
)
def test_a_member_that_does_not_exist_is_an_error(text, values, grid, cause):
    with pytest.raises(InputError, match=cause):
        sweep.run(Model(text, values, 1), grid, ACCURATE)
