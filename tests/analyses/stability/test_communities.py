"""Lotka-Volterra communities against LAPACK and against exact arithmetic."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import sweep
from stability_oracle import RECORDS, exact_equilibrium, named, rational, run_webs, species_sets, words

LINEARISED = [*RECORDS, "eigenvalue_real", "eigenvalue_imag", "reactivity", "characteristic"]
VERDICTS = {
    "absent": {"absent"},
    "stable_node": {"stable"},
    "stable_focus": {"stable"},
    "center": {"marginal"},
    "non_hyperbolic": {"marginal", "unstable"},
    "undecided": {"undecided", "unstable"},
}


def random_webs(count, size, seed=0):
    random = np.random.default_rng([seed, size])
    a = random.normal(size=(count, size, size)) - random.uniform(0, 3, (count, 1, 1)) * np.eye(size)
    return -(a @ random.uniform(-0.2, 1, (count, size, 1)))[..., 0], a


def whole_webs(count, size):
    """Small whole numbers, which often hit a transcritical point, a singular face or a center exactly."""
    random = np.random.default_rng(size)
    r = random.integers(-1, 3, (count, size))
    a = random.integers(-2, 2, (count, size, size)) * (random.random((count, size, size)) < 0.8)
    a[::4] = a[::4] - a[::4].swapaxes(1, 2)
    r[::2] = -(a[::2] @ random.integers(0, 3, (count // 2, size, 1)))[..., 0]
    return r * 1.0, a * 1.0


def truths(r, a, sets):
    return [[exact_equilibrium(*web, members) for members in sets] for web in zip(r.tolist(), a.tolist(), strict=True)]


def field(truth, name):
    return np.array([[getattr(one, name) for one in row] for row in truth])


def assert_never_wrong(ds, truth):
    """A real part far below the rounding error of its eigenvalue may count as zero."""
    for found, true in ((ds.kind, field(truth, "kind")), (ds.routh_hurwitz, field(truth, "verdict"))):
        decided = (words(found) != "undecided") & ~(field(truth, "least_damping") < 1e-14)
        assert_array_equal(words(found)[decided], true[decided])


def assert_routes_agree(ds):
    for kind, verdict in set(zip(words(ds.kind).flat, words(ds.routh_hurwitz).flat, strict=True)):
        assert verdict in VERDICTS.get(kind, {"unstable"}), kind


@pytest.mark.parametrize(("size", "count"), [(1, 20), (2, 200), (3, 200), (4, 100), (6, 30), (8, 8), (10, 3)])
def test_every_slot_against_lapack(size, count):
    r, a = random_webs(count, size)
    ds, sets = run_webs(r, a, record=LINEARISED), species_sets(size)
    kinds, verdicts, regimes = words(ds.kind), words(ds.routh_hurwitz), words(ds.regime)
    found = {name: ds[name].values for name in LINEARISED}
    for web in range(count):
        stable = []
        for slot, members in enumerate(map(list, sets)):
            x, one = np.zeros(size), {name: values[web, slot] for name, values in found.items() if values.ndim > 1}
            x[members] = np.linalg.solve(a[web][np.ix_(members, members)], -r[web, members])
            if (x < 0).any():
                assert kinds[web, slot] == verdicts[web, slot] == "absent"
                assert all(np.isnan(values).all() for values in one.values() if values.dtype.kind == "f")
                continue
            jacobian = np.diag(r[web] + a[web] @ x) + x[:, None] * a[web]
            values = np.sort_complex(np.linalg.eigvals(jacobian))[::-1]
            truth = named(values)
            assert (kinds[web, slot], verdicts[web, slot]) == (truth.kind, truth.verdict)
            assert one["unstable_directions"] == truth.directions
            pairs = [
                (one["position"], x),
                (one["resilience"], truth.resilience),
                (one["eigenvalue_real"] + 1j * one["eigenvalue_imag"], values),
                (one["reactivity"], np.linalg.eigvalsh(jacobian + jacobian.T)[-1] / 2),
                (one["characteristic"], np.poly(values).real),
            ]
            assert all(np.allclose(*pair, rtol=1e-7, atol=0) for pair in pairs), pairs
            stable += [ds.equilibrium.values[slot]] * (truth.verdict == "stable")
        assert found["stable_count"][web] == len(stable)
        assert regimes[web] == ("several" if len(stable) > 1 else [*stable, "none"][0])
    assert set(words(ds.search)) == {"complete"}


@pytest.mark.parametrize(("size", "count"), [(2, 300), (3, 200), (4, 80), (5, 30), (7, 6)])
def test_exact_degeneracies_in_any_units(size, count):
    r, a = whole_webs(count, size)
    truth, ds = truths(r, a, species_sets(size)), run_webs(r, a, record=LINEARISED)
    kinds = field(truth, "kind")
    isolated = kinds != "continuum"
    assert {"continuum", "non_hyperbolic", "center" if size == 2 else "saddle"} <= set(kinds.flat)
    assert_array_equal(words(ds.kind), np.where(isolated, kinds, "non_hyperbolic"))
    assert_array_equal(words(ds.routh_hurwitz)[isolated], field(truth, "verdict")[isolated])
    assert_array_equal(ds.unstable_directions.values[isolated], field(truth, "directions")[isolated])
    assert_allclose(ds.resilience.values[isolated], field(truth, "resilience")[isolated], rtol=1e-6)
    assert_allclose(-ds.eigenvalue_real[..., 0], ds.resilience, rtol=1e-4)
    assert_array_equal(words(ds.search), np.where(isolated.all(axis=1), "complete", "degenerate"))
    x = ds.position.values
    assert np.nanmin(x) >= 0 and np.nanmax(abs(x * (r[:, None] + x @ a.swapaxes(1, 2)))) < 1e-10
    assert_routes_agree(ds)

    random = np.random.default_rng(0)
    for decades in (12, 100):
        time, density = (10 ** random.uniform(-decades, decades, shape) for shape in ((count, 1), (count, 1, size)))
        scaled = run_webs(r * time, a * time[..., None] * density)
        for name in ("kind", "regime", "search"):
            assert_array_equal(words(scaled[name]), words(ds[name]))
        assert_array_equal(scaled.routh_hurwitz.values[isolated], ds.routh_hurwitz.values[isolated])
        assert_allclose((scaled.resilience.values / time)[isolated], ds.resilience.values[isolated], rtol=1e-6)
        assert_routes_agree(scaled)


@pytest.mark.parametrize("size", [2, 3, 4, 7, 12, 16])
def test_an_ill_conditioned_web_is_undecided_before_it_is_wrong(size):
    random, count = np.random.default_rng(size), 300 // size
    left, _, right = np.linalg.svd(random.normal(size=(count, size, size)))
    decades = random.uniform(2, 12.5, (count, 1))
    a = (left * 10 ** -(decades * np.linspace(0, 1, size))[:, None]) @ right
    r = -(a @ random.uniform(0.1, 1, (count, size, 1)))[..., 0]
    ds = run_webs(r, a, equilibria="all" if size < 5 else "interior")
    assert_never_wrong(ds, truths(r, a, species_sets(size) if size < 5 else [tuple(range(size))]))
    assert "undecided" not in words(ds.kind)[decades[:, 0] < 5]
    assert_routes_agree(ds)


def test_close_competitors_are_not_called_absent():
    """Overlapping niches make the matrix nearly singular, though all species are present at density 1."""
    niches, widths = np.arange(10.0), np.linspace(1, 7, 25)[:, None, None]
    a = -np.exp(-(((niches[:, None] - niches) / widths) ** 2))
    kinds = words(run_webs(-a.sum(axis=2), a, equilibria="interior").kind)[:, 0]
    assert set(kinds[:8]) == {"stable_node"} and set(kinds) == {"stable_node", "undecided"}


@pytest.mark.parametrize("size", [2, 3, 5, 9])
def test_eigenvalues_of_a_badly_scaled_web_agree_with_its_labels(size):
    random, count = np.random.default_rng(size), 40
    a = random_webs(count, size)[1] * 10 ** random.uniform(-12, 12, (count, size, 1))
    r = -(a @ random.uniform(0.1, 1, (count, size, 1)))[..., 0]
    truth, ds = truths(r, a, [tuple(range(size))]), run_webs(r, a, equilibria="interior", record=LINEARISED)
    assert_array_equal(words(ds.kind), field(truth, "kind"))
    assert_array_equal((ds.eigenvalue_real > 0).sum("eigenvalue"), field(truth, "directions"))
    for found in (ds.resilience, -ds.eigenvalue_real[..., 0]):
        assert_allclose(found, field(truth, "resilience"), rtol=1e-4)
    for web, found in enumerate(ds.characteristic.values[:, 0]):
        exact = rational(truth[web][0].position[:, None] * a[web]).charpoly().coeffs()[::-1]
        assert_allclose(found, np.array(exact, float), rtol=1e-6)


@pytest.mark.parametrize("size", [2, 3, 4])
def test_extreme_values_give_no_wrong_label(size):
    random, count = np.random.default_rng(size), 240 // 2**size
    r, a = random_webs(count, size)
    extremes = [1e-320, 1e-300, 1e-200, 1e-160, 1e-39, 1e39, 1e160, 1e200, 1e300]
    for array in (r, a):
        array *= np.where(random.random(array.shape) < 0.25, random.choice(extremes, array.shape), 1)
    r[:9], a[:9] = random_webs(9, size)
    r[:9] *= np.array(extremes)[:, None]
    ds = run_webs(r, a, record=LINEARISED)
    with np.errstate(all="ignore"):
        assert_never_wrong(ds, truths(r, a, species_sets(size)))
    assert (words(ds.kind) == "undecided").mean() < 0.4


def test_a_coefficient_that_is_not_a_number_fails_its_own_point_alone():
    model = sweep.Model("x' = x*(sqrt(r) - x/K - y)\ny' = y*(x - 0.5)")
    ds = sweep.run(model, samples={"r": [1, -1, 1, 1], "K": [1, 1, 0, 1]})
    assert words(ds.search).tolist() == ["complete", "failed", "failed", "complete"]
    assert words(ds.regime).tolist() == ["interior", "undecided", "undecided", "interior"]
    assert_array_equal(ds.stable_count, [1, np.nan, np.nan, 1])


def test_a_center_of_three_species_leaves_the_regime_open():
    a = -np.array([[[1, p, q], [q, 1, p], [p, q, 1]] for p, q in [(0.5, 1.4), (0.5, 1.5), (0.5, 1.6)]])
    ds = run_webs(np.ones((3, 3)), a)
    assert words(ds.kind)[:, -1].tolist() == ["stable_focus", "center", "saddle_focus"]
    assert words(ds.regime).tolist() == ["interior", "undecided", "none"]


def test_bounds_admit_negative_equilibria_and_exclude_others():
    r, a = np.array([[1.0, -2.0]]), -np.eye(2)[None]
    ds = run_webs(r, a, bounds={"x[1]": [0.5, 5], "x[2]": [-5, 5]})
    assert words(ds.kind)[0].tolist() == ["absent", "stable_node", "absent", "saddle"]
    assert_allclose(ds.position[0, -1], [1, -2])


def test_the_interior_of_hundreds_of_species():
    random, size = np.random.default_rng(0), 300
    noise, x = random.normal(size=(size, size)) / size**0.5, random.uniform(0.5, 2, size)
    for strength, kind in ((0.7, "stable_focus"), (1.3, "saddle_focus")):
        a = strength * noise - np.eye(size)
        model = sweep.Model.lotka_volterra(-a @ x, a)
        ds = sweep.run(model, analyses=sweep.Stability("interior", record=RECORDS)).squeeze()
        truth = named(np.linalg.eigvals(x[:, None] * a))
        assert words(ds.kind) == truth.kind == kind and ds.unstable_directions == truth.directions
        assert_allclose(ds.position, x, rtol=1e-9)
        assert_allclose(ds.resilience, truth.resilience, rtol=1e-8)
    with pytest.raises(sweep.InputError, match='equilibria = "interior"'):
        sweep.run(model)


@pytest.mark.parametrize("size", [3, 5])
def test_bits_do_not_depend_on_order_neighbours_or_workers(size):
    r, a = (np.concatenate(parts) for parts in zip(whole_webs(40, size), random_webs(41, size), strict=True))
    r[5] *= 1e200
    whole, order = run_webs(r, a, record=LINEARISED), np.random.default_rng(0).permutation(81)
    for chosen, workers in ((order, 3), (order[:17], 1), (order[:1], 1), (np.array([4, 4]), 2)):
        part = run_webs(r[chosen], a[chosen], workers, record=LINEARISED)
        xr.testing.assert_equal(*(ds.drop_vars("sample", errors="ignore") for ds in (part, whole.isel(sample=chosen))))


@pytest.mark.parametrize(
    "prey", ["x - x^2/K - x*y", "(K*x - x^2 - K*x*y)/K", "x*(1 - y) - x*x/K", "x*((1 - (x/K)^2)/(1 + x/K) - y)"]
)
def test_the_structure_is_found_however_it_is_typed(prey):
    ds = sweep.run(sweep.Model(f"x' = {prey}\ny' = x*y - y", {"K": 4}))
    assert_allclose(ds.position.sel(equilibrium="interior"), [1, 0.75])
