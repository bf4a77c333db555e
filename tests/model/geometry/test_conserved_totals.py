"""Equilibria, bifurcations and exponents on the level set of conserved totals and constraints."""

import numpy as np
import pytest

import sweep
from problems import integrate, words
from sweep import Model, schema

EVERYTHING = sweep.Stability(record=[name for name in schema.STABILITY.records if name != "output_equilibrium"])
REPLICATOR = "f = -x - 3*y\ng = -2*y\nx' = x*(f - x*f - y*g)\ny' = y*(g - x*f - y*g)\n"


def stable(ds):
    return ds.where(sweep.labels(ds.routh_hurwitz) == "stable").max("equilibrium")


def test_binding_keeps_the_digits_of_a_minute_free_fraction():
    model = Model("v = kon*L*R - koff*C\nL' = -v\nR' = -v\nC' = v", {"kon": 1e9, "koff": 1e-6}, {"R": 1e-10, "C": 0})
    ligand = np.array([1e-12, 1e-9, 1e-3])
    ds = sweep.run(model, {"L": ligand}, EVERYTHING)
    assert ds.stable_count.values.tolist() == [1, 1, 1]
    gap, affinity = abs(ligand - 1e-10) + 1e-15, 1e-15  # the scarcer partner solves a quadratic
    scarce = (
        2 * affinity * np.minimum(ligand, 1e-10) / (gap + np.sqrt(gap**2 + 4 * affinity * np.minimum(ligand, 1e-10)))
    )
    found = stable(ds)
    np.testing.assert_allclose(found.position[:, :2].min("state"), scarce, rtol=1e-11)
    rate = 1e9 * (2 * scarce + abs(ligand - 1e-10)) + 1e-6
    np.testing.assert_allclose(found.resilience, rate, rtol=1e-11)
    np.testing.assert_allclose(found.eigenvalue_real, np.column_stack([-rate, np.full((3, 2), np.nan)]), rtol=1e-11)
    np.testing.assert_allclose(found.characteristic[:, 2:], np.column_stack([np.ones(3), rate]), rtol=1e-11)
    np.testing.assert_allclose(found.reactivity, -rate, rtol=1e-9)


@pytest.mark.parametrize("along", ["b", "S"])
def test_a_threshold_along_a_rate_or_along_the_total(along):
    model = Model("S' = I - b*S*I\nI' = b*S*I - I", {"b": 2}, {"S": 0.9, "I": 0.1})
    ds = sweep.run(model, {along: [0.1, 3]}, [sweep.Stability(), sweep.Bifurcations()])
    assert words(ds.regime) == ["S", "interior"]
    assert words(ds.bifurcation_kind)[:2] == ["branch", "absent"]
    assert ds.bifurcation_at[0] == pytest.approx({"b": 1, "S": 0.4}[along], rel=1e-9)


def test_a_hopf_point_is_that_of_the_reduced_system():
    # Rosenzweig and MacArthur's model, with a pool that takes up whatever the two others lose.
    equations = "f = R*(1 - R/K) - R*C/(1 + R)\ng = C*(R/(1 + R) - 0.4)\nR' = f\nC' = g\n"
    plain, pooled = (
        sweep.run(Model(text, initial=5), {"K": [1, 4]}, sweep.Bifurcations()).isel(event=0)
        for text in (equations, equations + "P' = -f - g")
    )
    assert words(pooled.bifurcation_kind) == "hopf"
    assert pooled.bifurcation_at == pytest.approx(1 + 2 * 0.4 / 0.6, rel=1e-9)
    assert pooled.bifurcation_frequency == pytest.approx(plain.bifurcation_frequency.item(), rel=1e-9)
    assert pooled.bifurcation_position.sum() == pytest.approx(15, rel=1e-12)
    assert pooled.first_lyapunov < 0 and plain.first_lyapunov < 0


def test_a_lotka_volterra_model_keeps_its_named_slots():
    ds = sweep.run(Model("x' = x*(y - 2*z)\ny' = y*(z - x)\nz' = z*(2*x - y)", initial=[1, 1, 2]))
    np.testing.assert_allclose(ds.position.sel(equilibrium="interior"), [1, 2, 1], rtol=1e-14)
    assert words(ds.kind.sel(equilibrium=["origin", "x", "x+y", "interior"])) == [
        "absent",
        "saddle",
        "absent",
        "center",
    ]


def test_totals_of_a_family_at_each_size():
    model = Model("x[i]' = sum(j*x[j] for j in 1..n)/n - i*x[i] for i in 1..n", initial=1)
    ds = sweep.run(
        model, {"n": [2, 12]}, [sweep.Stability(), sweep.Integration(t_end=60, record=["lyapunov", "attractor"])]
    )
    for n in (2, 12):
        i, found = np.arange(1, n + 1), stable(ds.sel(n=n)[["position", "resilience", "routh_hurwitz"]])
        np.testing.assert_allclose(found.position[:n], n / i / (1 / i).sum(), rtol=1e-12)
        slowest = np.sort(np.linalg.eigvals(np.tile(i / n, (n, 1)) - np.diag(i)).real)[-2]
        np.testing.assert_allclose([-found.resilience, ds.lyapunov.sel(n=n)], slowest, rtol=1e-9)


def test_a_constraint_holds_a_run_on_a_simplex_that_repels():
    model = Model(REPLICATOR + "constraint x + y = 1\ny(0) = 1 - x(0)")
    ds = sweep.run(
        model,
        {"x": [0.9, 0.2]},
        [sweep.Stability(), sweep.Integration(t_end=200, record=["final", "attractor", "lyapunov"])],
    )
    assert words(ds.regime) == ["y", "y"] and words(ds.attractor) == ["equilibrium"] * 2
    np.testing.assert_allclose(ds.lyapunov, -1, rtol=1e-9)
    # On the simplex x' = -x*(1 - x), so its odds fall as exp(-t).
    np.testing.assert_allclose(ds.final, [[9 * np.exp(-200), 1], [np.exp(-200) / 4, 1]], rtol=1e-4)


def test_a_missing_constraint_is_suggested():
    with pytest.warns(UserWarning, match=r"`constraint x \+ y = 1`"):
        sweep.run(Model(REPLICATOR, initial=[0.9, 0.1]))
    family = "x[i]' = x[i]*(i - sum(j*x[j] for j in 1..n)) for i in 1..n"
    with pytest.warns(UserWarning, match=r"`constraint sum\(x\[i\] for i in 1\.\.n\) = 1`"):
        sweep.run(Model(family, {"n": 3}))
    ds = sweep.run(Model(family + "\nconstraint sum(x[i] for i in 1..n) = 1", {"n": 3}))
    assert words(ds.regime) == "x[3]" and ds.resilience.max() == pytest.approx(1)


def test_the_exponent_of_chaos_leaves_the_total_alone():
    lorenz = "x' = 10*(y - x)\ny' = x*(rho - z) - y\nz' = x*y - 8/3*z\nw' = 8/3*z - x*y"
    ds = integrate(Model(lorenz, initial=1), {"rho": [10, 28]}, t_end=2000, record=["attractor", "lyapunov"])
    assert words(ds.attractor) == ["equilibrium", "chaos"]
    np.testing.assert_allclose(ds.lyapunov, [np.roots([1, 41 / 3, 160 / 3, 480]).real.max(), 0.9056], rtol=0.03)


def test_a_continuum_that_remains_is_degenerate():
    ds = sweep.run(Model("S' = -2*S*I\nI' = 2*S*I - I\nR' = I", initial=[0.9, 0.1, 0]))
    assert words(ds.search) == "degenerate"
    positions = ds.position.dropna("equilibrium").values
    assert len(positions) and not positions[:, 1].any()
    np.testing.assert_allclose(positions.sum(axis=1), 1)
