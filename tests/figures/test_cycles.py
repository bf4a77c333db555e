"""Periodic orbits are joined into the right branches, drawn, summarised and exported."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import sweep
from sweep import schema
from sweep.cli import main
from sweep.figures import choice, cycle_branches, events
from sweep.figures.cycle_branches import NONE, STABLE, UNDECIDED, UNSTABLE
from sweep.figures.selection import select


def by_hand(grid, orbits, bifurcations=(), ends=(), search="heuristic"):
    """Make the result of one line along m, for one state.

    `orbits(m)` lists (period, stability, minimum, maximum). A bifurcation is (kind, m, period, minimum, maximum, first
    Lyapunov coefficient), and an end is (kind, m, period).
    """
    lengths = {"cycle": 8, "event": 8, "cycle_end": 2, "state": 1, "multiplier": 2}
    ds = xr.Dataset(coords={dim: np.arange(1, n + 1) for dim, n in lengths.items()})
    ds = ds.assign_coords(state=["x"], m=("m", np.array(grid, float), {"role": "parameter", "long_name": "m"}))
    for name, record in (schema.BIFURCATIONS.records | schema.CYCLES.records).items():
        dims = ("m",) * ("cycle" in record.trailing) + record.trailing
        values = np.full([ds.sizes[dim] for dim in dims], record.absent, record.dtype)
        ds[name] = dims, values, dict(schema.variable(name, lengths, along="m").attrs)

    def put(place, row, names):
        for name, value in zip(names.split(), row, strict=True):
            ds[name].values[place] = schema.RECORDS[name].categories[value.upper()] if isinstance(value, str) else value

    put((), [search], "bifurcation_search")
    for i, m in enumerate(grid):
        for k, row in enumerate(sorted(orbits(m), key=lambda row: row[0])):
            put((i, k), row, "cycle_period cycle_stability cycle_minimum cycle_maximum")
    for k, row in enumerate(bifurcations):
        names = "kind at period minimum maximum".split()  # noqa: SIM905
        put(k, row, " ".join(f"bifurcation_{name}" for name in names) + " first_lyapunov")
        put(k, [row[3]], "bifurcation_position")
    for k, row in enumerate(ends):
        put(k, row, "cycle_end_kind cycle_end_at cycle_end_period")
    return ds


def bautin(grid, b=1.0):
    """The cycles of r' = r (m + b r² - r⁴), whose period is 6."""

    def orbits(m):
        if (root := b * b / 4 + m) == 0 and b > 0:
            return [(6, "undecided", -((b / 2) ** 0.5), (b / 2) ** 0.5)]
        squares = {"stable": b / 2 + root**0.5, "unstable": b / 2 - root**0.5} if root > 0 else {}
        return [(6, word, -(s**0.5), s**0.5) for word, s in squares.items() if s > 0]

    fold = [("cycle_fold", -b * b / 4, 6, -((b / 2) ** 0.5), (b / 2) ** 0.5, np.nan)] if b > 0 else []
    return by_hand(grid, orbits, [*fold, ("hopf", 0, 6, 0, 0, b)])


def joined(ds):
    return [branch.orbits for branch in cycle_branches.branches(ds, ds, "m")]


def draw(ds, name, **at):
    return sweep.plot(ds, name, Figure().subplots(), at=at)


def drawn(ax, label):
    return [line.get_xydata() for line in ax.lines if line.get_label() == label]


def legend(ax):
    return [text.get_text().replace("\n", " ") for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize("grid", [np.linspace(-0.47, 0.5, 30), np.arange(-4, 5) / 8, [-0.5, 0.5]])
def test_envelopes_turn_at_the_fold_and_close_at_the_hopf_point(grid):
    """The second grid has both bifurcations on it, and the third has both within its one cell."""
    ax = draw(bautin(grid), "bifurcations")
    radius, last = 0.5**0.5, (0.5 + 0.75**0.5) ** 0.5
    for label, end, height in (("unstable cycle", 0, 0), ("stable cycle", 0.5, last)):
        for sign, curve in zip((-1, 1), drawn(ax, label), strict=True):
            assert_allclose(curve[[0, -1]], [[-0.25, sign * radius], [end, sign * height]])
            m, r = curve.T
            assert abs(m + r**2 - r**4).max() < (0.005 if len(grid) > 9 else 0.15)
    assert legend(ax) == [
        "stable cycle: max and min",
        "unstable cycle: max and min",
        "subcritical Hopf",
        "fold of cycles",
    ]


def test_a_doubled_orbit_is_never_joined_to_its_parent_or_to_a_mirror_image():
    def orbits(m):
        parents = [(1 + m, "unstable" if m > 0.3 else "stable", c - m, c + m) for c in (-0.01, 0.01)]
        return parents + [(2 * period, "unstable", low, high) for period, _, low, high in parents if m > 0.3]

    doublings = [("period_doubling", 0.3, 1.3, c - 0.3, c + 0.3, np.nan) for c in (0.01, -0.01)]
    found = joined(by_hand([0, 0.1, 0.4, 0.9, 2.9], orbits, doublings))
    assert sorted(len(x.value) for x in found) == [3, 3, 4, 4, 4, 4]
    for x in found:
        assert np.ptp(x.extremes.mean(axis=(1, 2))) < 1e-12
        assert np.ptp(x.period / (1 + x.value)) < 1e-12


def test_a_soaring_period_does_not_tear_a_fold_from_its_branch():
    """As in a Morris-Lecar neuron, one cell holds a large orbit's fold and end, and the whole life of a small one."""
    bifurcations = [
        ("cycle_fold", 42.9, 145, -57, 40.8, np.nan),
        ("homoclinic", 42.9 + 2e-8, np.inf, -57, 40.5, np.nan),
        ("homoclinic", 43.1, np.inf, -34, -23, np.nan),
        ("hopf", 43.3, 76, -29, -29, 1),
    ]
    found = joined(by_hand([40, 45, 50], lambda m: [(2000 / m, "stable", -57, 42)] * (m > 43), bifurcations))
    assert {(*x.event_type[[0, -1]], x.stability[-1]) for x in found} == {
        (events.CYCLE_FOLD, NONE, STABLE),
        (events.CYCLE_FOLD, events.HOMOCLINIC, UNSTABLE),
        (events.HOMOCLINIC, events.SUBCRITICAL, UNSTABLE),
    }


def test_stability_that_nothing_settles_is_undecided():
    ds = by_hand([0, 1], lambda m: [], [("hopf", 0.2, 6, 1, 1, -1), ("homoclinic", 0.3, np.inf, 0, 2, np.nan)])
    assert [x.stability[0] for x in joined(ds)] == [STABLE]
    assert [x.stability[0] for x in joined(ds.pad(multiplier=(0, 1)))] == [UNDECIDED]  # a third direction may repel


@pytest.mark.parametrize("later", [(2, "stable", 0, 1), (1, "stable", 4, 5), (1, "unstable", 0, 1)])
def test_a_lost_branch_is_marked_and_not_joined_to_another(later):
    ends = [("no_convergence", 1.5, 1)]
    ds = by_hand(range(4), lambda m: [(1, "stable", 0, 1) if m < 2 else later], ends=ends, search="failed")
    assert sorted(x.value.tolist() for x in joined(ds)) == [[0, 1], [2, 3]]
    ax = draw(ds, "bifurcations")
    assert drawn(ax, "search for cycles failed")[0][0, 0] == 1.5
    assert "may be missing (search failed)" in " ".join(ax.texts[-1].get_text().split())


@pytest.fixture(scope="module")
def plane():
    values, grid = [-1.0, -0.5, 0.6, 0.8, 1.0], np.linspace(-0.44, 0.46, 10)
    ds = xr.concat([bautin(grid, b) for b in values], "b", data_vars="all")
    return ds.assign_coords(b=("b", values, {"role": "parameter", "long_name": "b"})).transpose("m", "b", ...)


def test_the_map_shows_where_a_cycle_is_stable_alone_and_with_an_equilibrium(plane):
    ax = draw(plane.assign(stable_count=1.0 * (plane.m < 0) + 0 * plane.b), "bifurcations")
    assert {"stable cycle, and no stable equilibrium", "stable cycle and stable equilibrium coexist"} < set(legend(ax))
    (stripes,) = ax.patches
    for m in plane.m.values:
        for b in plane.b.values:
            assert stripes.get_path().contains_point((m, b)) == (b > 0 and -b * b / 4 < m < 0)
    (fold,) = drawn(ax, "fold of cycles")
    assert_allclose(fold, [[-b * b / 4, b] for b in (0.6, 0.8, 1)])


def test_without_equilibria_the_map_counts_the_stable_cycles(plane):
    ax = draw(plane, None)
    assert legend(ax)[:2] == ["1 stable cycle", "no stable cycle found"]
    expected = plane.m > -(plane.b.clip(0) ** 2) / 4
    assert (ax.collections[0].get_array() == expected.T.values).all()
    radius = np.sqrt((plane.b / 2 + np.sqrt((plane.b**2 / 4 + plane.m).clip(0))).where(expected))
    assert_allclose(draw(plane, "cycle_maximum").collections[-1].get_array().filled(np.nan), radius)


@pytest.mark.parametrize("at", [{}, {"b": 1}, {"b": 1, "cycle": 1}, {"m": -0.04}, {"m": -0.04, "b": 1}])
def test_every_record_has_a_picture(plane, at):
    for name in schema.CYCLES.records:
        picture = choice.named(select(plane, at), name)
        picture.paint(ax := Figure().subplots(), next(picture.view.panels())[1])
        assert ax.has_data() or ax.texts, name


STUDY = """
model.name = "lorenz"
grid.rho = { from = 10, to = 30, points = 11 }
grid.sigma = [10, 11]
[stability]
[bifurcations]
along = "rho"
cycles = true
"""


def command(*words):
    result = CliRunner().invoke(main, list(map(str, words)))
    assert result.exit_code == 0, result.output
    return result.output


@pytest.fixture(scope="module")
def lorenz(tmp_path_factory):
    store = tmp_path_factory.mktemp("cycles") / "lorenz.zarr"
    analyses = [sweep.Stability(), sweep.Bifurcations("rho", cycles=True)]
    sweep.run(sweep.Model.builtin("lorenz"), {"rho": np.linspace(10, 30, 11), "sigma": [10, 11]}, analyses, store=store)
    return store


def test_the_lorenz_cycles_run_from_the_hopf_points_to_the_homoclinic_orbits(lorenz):
    ds = sweep.open(lorenz)
    curves = drawn(draw(ds, "bifurcations", sigma=10, state="x"), "unstable cycle")
    assert_allclose([curve[[0, -1], 0] for curve in curves], [[13.926557, 470 / 19]] * 4, rtol=1e-6)
    assert all((curve[:, 1] * curve[-1, 1] > -1e-3).all() for curve in curves)  # each keeps to its own wing
    ax = draw(ds, "cycle_period", sigma=10)
    assert_allclose(drawn(ax, "homoclinic orbit: infinite period")[0], [[13.926557, ax.get_ylim()[1]]] * 2, rtol=1e-6)


def test_a_store_is_summarised_and_exported(lorenz, tmp_path):
    ds = sweep.open(lorenz).load()
    assert f"periodic orbits, over all points: unstable {int(ds.cycle_period.count())} (100%)" in command(
        "info", lorenz
    )
    command("export", lorenz, "-o", tmp_path / "a.csv")
    row = pd.read_csv(tmp_path / "a.csv").set_index(["rho", "sigma"]).loc[20, 10]
    assert row["cycle_period[1]"] == pytest.approx(0.87655, abs=1e-5)
    assert (row["cycle_stability[2]"], row["bifurcation_period[1]"]) == ("unstable", np.inf)
    command("export", lorenz, "-o", tmp_path / "a.nc")
    with xr.open_dataset(tmp_path / "a.nc") as exported:
        xr.testing.assert_equal(exported, ds)


def test_the_summary_says_where_a_branch_was_lost():
    from sweep.summary import outcomes

    ds = bautin([-0.5, -0.1, 0.5]).merge(
        by_hand([], lambda m: [], ends=[("mesh_limit", 0.4, 7)], search="failed").drop_dims(["m", "event"]),
        overwrite_vars=["bifurcation_search", "cycle_end_kind", "cycle_end_at", "cycle_end_period"],
    )
    text = "\n".join(outcomes(ds))
    for words in (
        "cycle_fold at m = -0.25, period 6",
        "stable 2 (66.7%)",
        "mesh_limit at m = 0.4, period 7",
        "too fine",
    ):
        assert words in text


def test_point_finds_the_cycles_between_the_values_of_the_axis(tmp_path):
    (study := tmp_path / "study.toml").write_text(STUDY.replace("points = 11", "points = 4"))
    cycles = json.loads(command("point", study, "--set", "rho=20", "--json"))["cycles"]
    assert [x["cycle_stability"] for x in cycles] == ["unstable"] * 2
    assert [x["cycle_period"] for x in cycles] == pytest.approx([0.87655] * 2, abs=1e-5)
