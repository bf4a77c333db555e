"""Figures of small datasets whose contents are known by construction."""

import json
import subprocess
import sys
import tracemalloc

import dask.array
import matplotlib
import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot
from matplotlib.collections import QuadMesh
from matplotlib.colors import LogNorm, SymLogNorm, to_hex
from matplotlib.patches import Patch
from scipy.stats import qmc

from sweep import schema
from sweep.errors import InputError
from sweep.figures import colours, plot, save

SETS = ["origin", "x", "y", "interior"]


@pytest.fixture(autouse=True)
def _headless():
    matplotlib.use("agg")
    yield
    pyplot.close("all")


def axis(name, values, scale="linear", role="parameter", dim=None):
    return xr.Variable(dim or name, values, {"long_name": name.rstrip("_"), "scale": scale, "role": role})


def dataset(axes, labels=(), **records):
    """Categories are given in words. Arrays are broadcast to their shapes."""
    labels = {"state": ["x", "y"], "equilibrium": SETS} | dict(labels)
    swept = {a.dims[0]: a.size for a in axes}
    ds = xr.Dataset(coords={a.attrs["long_name"] if a.dims == ("sample",) else a.dims[0]: a for a in axes})
    for name, values in records.items():
        values = np.asarray(values)
        trailing = schema.RECORDS[name].trailing
        lengths = dict(zip(trailing[::-1], values.shape[::-1], strict=False))
        variable = schema.variable(name, lengths | {dim: len(v) for dim, v in labels.items()}, SETS)
        if "flag_meanings" in variable.attrs:
            values = np.vectorize(variable.attrs["flag_meanings"].split().index)(values)
        sizes = {
            dim: n for dim, n in swept.items() if name not in schema.BIFURCATIONS.records or dim != axes[0].dims[0]
        }
        sizes |= variable.trailing
        ds[name] = (list(sizes), np.broadcast_to(values, tuple(sizes.values())).astype(variable.dtype), variable.attrs)
    if "bifurcation_at" in ds:
        ds.bifurcation_at.attrs["along"] = axes[0].dims[0]
    return ds.assign_coords({dim: values for dim, values in labels.items() if dim in ds.dims})


def enrichment(K, d):
    """A predator invades at K = d, and cycles begin at K = 4 d."""
    k, death = np.meshgrid(K.values, d.values, indexing="ij")
    feasible, cycles, zero = k > death, k > 4 * death, 0 * k
    kinds = [
        np.full(k.shape, "saddle"),
        np.where(feasible, "saddle", "stable_node"),
        np.full(k.shape, "absent"),
        np.select([cycles, feasible], ["unstable_focus", "stable_focus"], "absent"),
    ]
    gone = np.where(feasible, 1, np.nan)
    position = [[zero, zero], [k, zero], [zero * np.nan] * 2, [death * gone, (1 - death / k) * gone]]
    resilience = [zero - 1, death - k, zero * np.nan, gone * (k - death) * (4 * death - k) / k**2]
    return dataset(
        [K, d],
        position=np.transpose(position, (2, 3, 0, 1)),
        kind=np.stack(kinds, -1),
        resilience=np.stack(resilience, -1),
        regime=np.select([cycles, feasible], ["none", "interior"], "x"),
        search="complete",
        bifurcation_kind=["branch", "hopf"],
        bifurcation_at=d.values[:, None] * [1, 4],
        bifurcation_position=np.transpose([[d.values, 0 * d.values], [d.values, 0.75 + 0 * d.values]], (2, 0, 1)),
        first_lyapunov=np.stack([d.values * np.nan, d.values - 1.45], -1),
        bifurcation_search="heuristic",
    )


def web():
    return enrichment(axis("K", np.linspace(0.25, 9.75, 20)), axis("d", np.geomspace(0.6, 2, 9), "log"))


def hysteresis(points=41):
    """x' = p + x - x^3, whose roots are packed into slots in ascending order."""
    p = np.linspace(-1, 1, points)
    position, kind = np.full((points, 3, 1), np.nan), np.full((points, 3), "absent", object)
    for i, value in enumerate(p):
        roots = np.sort([root.real for root in np.roots([-1, 0, 1, value]) if root.imag == 0])
        position[i, : len(roots), 0] = roots
        kind[i, : len(roots)] = np.where(3 * roots**2 > 1, "stable_node", "unstable_node")
    return dataset(
        [axis("p", p)],
        {"state": ["x"], "equilibrium": ["1", "2", "3"]},
        position=position,
        kind=kind,
        search="heuristic",
        bifurcation_kind=["fold", "fold", "absent"],
        bifurcation_at=np.array([-2, 2, np.nan]) / 27**0.5,
        bifurcation_position=np.array([[1], [-1], [np.nan]]) / 3**0.5,
    )


def starts(**records):
    return dataset([axis(name, np.linspace(0.1, 1, 10), role="initial") for name in "xy"], **records)


def words(ax):
    legend = ax.get_legend() or next(iter(ax.figure.legends), None)
    return [" ".join(text.get_text().split()) for text in legend.get_texts()] if legend else []


def meshes(ax):
    return [artist for artist in ax.collections if isinstance(artist, QuadMesh)]


def colour_at(ax, x, y):
    """As rendered."""
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())
    column, row = ax.transData.transform((x, y))
    return to_hex(pixels[len(pixels) - 1 - int(row), int(column), :3] / 255).upper()


def words_at(ax, x, y):
    colour = colour_at(ax, x, y)
    entries = zip(words(ax), ax.get_legend().legend_handles, strict=True)
    (found,) = [
        w for w, h in entries if isinstance(h, Patch) and to_hex(h.get_facecolor(), True).upper() == colour + "FF"
    ]
    return found


def lines(ax, label):
    return [line.get_xydata() for line in ax.lines if line.get_label() == label]


def notes(ax):
    return ax.figure.get_supxlabel().replace("\n", " ")


def overview(ds, tmp_path, **at):
    """The text of the saved figure."""
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        save(ds, tmp_path / "overview.svg", at=at)
    return (tmp_path / "overview.svg").read_text()


def test_regime_map_names_what_occurs_where_it_occurs():
    ax = plot(web(), "regime")
    assert words(ax) == ["no asymptotically stable equilibrium", "x only", "all (interior)"]
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_yscale()) == ("K", "d", "log")
    assert [words_at(ax, K, 1.5) for K in (0.75, 3, 9)] == [
        "x only",
        "all (interior)",
        "no asymptotically stable equilibrium",
    ]


def test_colours_do_not_depend_on_what_else_occurs():
    whole, part = plot(web(), "regime"), plot(web().sel(K=slice(0, 2)), "regime")
    assert colour_at(whole, 0.5, 1.5) == colour_at(part, 0.5, 1.5)
    assert colour_at(whole, 1.7, 0.7) == colour_at(part, 1.7, 0.7) == colours.BLUE


def test_cells_are_centred_on_unsorted_uneven_and_logarithmic_axes():
    ax = plot(enrichment(axis("K", [5.0, 0.5, 2.0]), axis("d", [100, 1, 0.01], "log")), "regime")
    corners = meshes(ax)[0].get_coordinates()
    np.testing.assert_allclose(corners[0, :, 0], [-0.25, 1.25, 3.5, 6.5])
    np.testing.assert_allclose(corners[:, 0, 1], [1e-3, 0.1, 10, 1e3])
    assert [words_at(ax, K, 1) for K in (0.5, 2, 5)] == [
        "x only",
        "all (interior)",
        "no asymptotically stable equilibrium",
    ]


@pytest.mark.parametrize("name", ["kind", "resilience"])
def test_failed_unfinished_and_absent_points_differ(name):
    ds = web().sel(equilibrium="interior").copy(deep=True)
    ds.search[-3:], ds.kind[-3:], ds.resilience[-3:] = 0, 0, np.nan
    ds.search[8:11], ds.kind[8:11], ds.resilience[8:11] = 5, 1, np.nan
    ax = plot(ds, name)
    assert words(ax)[-2:] == ["failed", "not computed"]
    assert words_at(ax, 4.75, 1) == "failed"
    assert words_at(ax, 0.5, 1.5) in ("absent", "no such equilibrium")
    assert [patch.get_hatch() for patch in ax.patches] == ["////"]


def test_a_store_with_nothing_finished_says_so(tmp_path):
    ds = web().map(lambda array: xr.full_like(array, np.nan if array.dtype.kind == "f" else 0), keep_attrs=True)
    assert words(plot(ds, "resilience")) == ["not computed"]
    assert words(plot(ds, at={"d": 1})) == ["not computed"]
    text = overview(ds, tmp_path)
    assert "not computed" in text and "absent" not in text


def test_equilibria_get_a_panel_each_unless_they_never_exist():
    ax = plot(web(), "kind")
    titles = [panel.get_title("left") for panel in ax.figure.axes]
    assert titles == ["origin equilibrium", "x equilibrium", "interior equilibrium"]
    assert words(ax) == ["stable node", "stable focus", "saddle", "unstable focus", "absent"]


def test_a_given_axes_takes_one_panel():
    _, ax = pyplot.subplots()
    with pytest.raises(InputError, match=r"at=\{'equilibrium': 'interior'\}"):
        plot(web(), "kind", ax)
    assert plot(web(), "kind", ax, at={"equilibrium": "interior"}) is ax
    assert "interior" in ax.get_title("left")


def test_further_axes_become_panels_and_then_a_stated_slice():
    lengths = {"a": 7, "b": 30, "c": 20, "e": 3, "f": 3}
    ds = dataset([axis(name, np.arange(n, dtype=float)) for name, n in lengths.items()], regime="x")
    ax = plot(ds)
    assert (ax.get_xlabel(), ax.get_ylabel(), len(ax.figure.axes)) == ("b", "c", 12)
    assert "f = 1" in ax.figure.get_suptitle()
    assert "6 of the 7 values of a" in notes(ax)


@pytest.mark.parametrize(
    ("values", "norm", "scale"),
    [
        (np.geomspace(1e-2, 1e-9, 8), LogNorm, "log"),
        (np.r_[np.geomspace(1e-2, 1e-9, 7), -1e-4], SymLogNorm, "symlog"),
        (np.linspace(-3, 1, 8), matplotlib.colors.TwoSlopeNorm, "linear"),
    ],
)
def test_resilience_is_logarithmic_or_diverging_as_needed(values, norm, scale):
    axes = [axis("a", np.arange(8.0)), axis("b", [1.0, 2.0])]
    ds = dataset(axes, {"equilibrium": ["interior"]}, resilience=values[:, None, None])
    (mesh,) = meshes(plot(ds, "resilience"))
    assert type(mesh.norm) is norm
    assert norm is LogNorm or mesh.norm(0) == pytest.approx(0.5)
    assert plot(ds, "resilience", at={"b": 1}).get_yscale() == scale


def test_a_center_has_no_resilience_whatever_the_rounding():
    ds = dataset([axis("n", [1, 2, 3], role="size")], kind="center", resilience=[[5e-17], [-3e-17], [1e-16]])
    assert plot(ds).lines[0].get_ydata().tolist() == [0, 0, 0]


def test_solver_noise_is_not_stretched_into_a_pattern():
    noise = 1e-9 * np.random.default_rng(0).random((10, 10, 2))
    mesh = meshes(plot(starts(final=1 + noise), "final"))[0]
    assert np.ptp(mesh.norm(mesh.get_array())) < 1e-6


def test_a_family_shows_resilience_against_its_size():
    n = np.arange(1, 9)
    axes = [axis("n", n, role="size"), axis("K", [5.0, 10.0])]
    ax = plot(dataset(axes, {"equilibrium": ["interior"]}, resilience=1 / n[:, None, None] * [[1], [2]]))
    assert (ax.get_xlabel(), ax.get_yscale(), words(ax)) == ("n", "log", ["K = 5", "K = 10"])
    np.testing.assert_allclose(lines(ax, "K = 10")[0], np.c_[n, 2 / n])


def test_overview_says_where_coexistence_oscillates(tmp_path):
    ds = web()
    text = overview(ds, tmp_path)
    for expected in ("stable coexistence (focus)", "oscillatory: feasible but unstable", "absent: no interior"):
        assert expected in text
    bistable = ds.assign(regime=ds.regime.where(ds.regime != 1, 2))
    text = overview(bistable, tmp_path)
    assert "feasible but unstable (unstable focus)" in text and "oscillatory" not in text


def test_a_search_of_the_interior_alone_claims_nothing_about_the_boundary():
    ds = web().assign_attrs(study=json.dumps({"stability": {"equilibria": "interior"}}))
    assert words(plot(ds, "regime"))[0] == "no attracting interior equilibrium"


def test_diagram_follows_branches_and_not_slots():
    ax = plot(hysteresis())
    assert words(ax) == ["stable equilibrium", "unstable equilibrium", "fold"]
    lower, upper = sorted(lines(ax, "stable equilibrium"), key=lambda line: line[0, 1])
    (middle,) = lines(ax, "unstable equilibrium")
    assert lower[:, 1].max() == pytest.approx(-(3**-0.5)) and upper[:, 1].min() == pytest.approx(3**-0.5)
    np.testing.assert_allclose(middle[[0, -1]], [upper[0], lower[-1]])
    styles = {line.get_label(): line.get_linestyle() for line in ax.lines}
    assert (styles["stable equilibrium"], styles["unstable equilibrium"]) == ("-", "--")


@pytest.mark.parametrize("root", [lambda p: 1 / p, lambda p: 0.01 * p + np.sign(p)])
def test_no_line_crosses_a_pole_or_a_jump(root):
    p = np.linspace(-1, 1, 30)
    labels = {"state": ["x"], "equilibrium": ["1"]}
    ds = dataset([axis("p", p)], labels, position=root(p)[:, None, None], kind="stable_node")
    assert [np.ptp(np.sign(line[:, 1])) for line in lines(plot(ds), "stable equilibrium")] == [0, 0]


def test_values_of_numbered_slots_are_not_joined():
    ds = hysteresis()
    ds["reactivity"] = 1 - 3 * ds.position.isel(state=0, drop=True) ** 2
    for data in (ds, ds.isel(equilibrium=0)):
        assert {line.get_linestyle() for line in plot(data, "reactivity").lines if line.get_marker() == "o"} == {"None"}


def test_stability_changes_at_the_event_and_not_at_a_grid_value():
    ax = plot(web().isel(d=0), "bifurcations", at={"state": "y"})
    assert words(ax)[2:] == ["branch point", "supercritical Hopf"]
    assert max(line[-1, 0] for line in lines(ax, "stable equilibrium")) == pytest.approx(2.4)


@pytest.mark.parametrize("order", [("K", "d"), ("d", "K")])
def test_curves_lie_over_the_map_and_tell_hopf_points_apart(order):
    ax = plot(web().transpose(*order, ...))
    assert words(ax)[-3:] == ["branch point", "supercritical Hopf", "subcritical Hopf"]
    for label, ratio in (("branch point", 1), ("supercritical Hopf", 4), ("subcritical Hopf", 4)):
        (curve,) = lines(ax, label)
        np.testing.assert_allclose(curve[:, order.index("K")], ratio * curve[:, order.index("d")])
    assert lines(ax, "supercritical Hopf")[0][:, order.index("d")].max() < 1.5


def test_lines_that_cannot_be_trusted_are_marked():
    ds = web().copy(deep=True)
    ds.bifurcation_search[2] = 5
    assert "bifurcation search failed" in words(plot(ds, "bifurcations"))
    assert "may be missing" in notes(plot(ds.isel(d=2), "bifurcations"))


def test_orbit_diagram_shows_an_equilibrium_and_not_the_way_to_it():
    ds = dataset(
        [axis("b", [1.0, 2.0, 3.0, 4.0])],
        {"state": ["z"]},
        peaks=[[[9, 8, 7]], [[np.nan, 2, 3]], [[1, 4, 2]], [[np.nan] * 3]],
        final=[[5], [0], [0], [np.nan]],
        attractor=["equilibrium", "cycle", "chaos", "failed"],
        status=["ok", "ok", "ok", "diverged"],
    )
    ax = plot(ds)
    assert words(ax) == ["equilibrium", "cycle", "chaos", "failed: diverged"]
    assert lines(ax, "equilibrium")[0].tolist() == [[1, 5]]
    assert lines(ax, "cycle")[0].tolist() == [[2, 2], [2, 3]]


def test_basins_separate_attractors_with_the_same_survivors():
    attractor, final = np.full((10, 10), "equilibrium", object), np.ones((10, 10, 2))
    final[:4] = [0.25, 0.5]
    attractor[-1], attractor[-2], final[-1] = "failed", "transient", np.nan
    status = np.where(attractor == "failed", "diverged", "ok")
    ax = plot(starts(attractor=attractor, final=final, survivors=1, status=status))
    assert ax.get_xlabel() == "initial x"
    assert [words_at(ax, x, 0.5) for x in (0.2, 0.6, 0.9, 1)] == [
        "equilibrium with x + y at x = 0.25, y = 0.5",
        "equilibrium with x + y at x = 1, y = 1",
        "transient (run too short)",
        "failed: diverged",
    ]


def test_basins_from_final_values_do_not_take_a_cycle_for_many_attractors():
    phase = np.random.default_rng(1).uniform(0, 2 * np.pi, (10, 10))
    final = 2 + np.stack([np.cos(phase), np.sin(phase)], -1)
    final[:4] = [1, 1e-9]
    ax = plot(starts(final=final, status="ok"), "basins")
    assert words(ax) == ["ends near x = 1, y = 0", "no shared end point: cycling or still settling"]


def test_samples_are_scattered_over_the_quantities_that_matter():
    a, b, c = np.random.default_rng(0).uniform(0.1, 1, (3, 500))
    axes = [axis("a", a, dim="sample"), axis("b", b, dim="sample"), axis("c", c, "log", dim="sample")]
    ax = plot(dataset(axes, regime=np.where(a > c, "x", "interior")))
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_yscale()) == ("a", "c", "log")
    np.testing.assert_allclose(ax.collections[0].get_offsets(), np.c_[a, c])
    assert "differ in 3 quantities" in notes(ax)
    assert words(ax)[0] == f"x only: {(a > c).mean():.1%}"


@pytest.mark.parametrize("names", ["a", "ab"])
def test_thinning_does_not_pick_a_corner_of_a_sobol_design(names):
    values = qmc.Sobol(2, seed=0).random_base2(19).T[:, :400_000]
    axes = [axis(name, column, dim="sample") for name, column in zip(names, values, strict=False)]
    ax = plot(dataset(axes, steps=values[0]))
    shown = ax.lines[0].get_xdata() if names == "a" else ax.collections[0].get_offsets()[:, 0]
    assert np.histogram(shown, 8, (0, 1), density=True)[0] == pytest.approx(1, abs=0.15)
    assert "100,000 of the 400,000 samples" in notes(ax)


def test_names_are_never_mathtext_and_never_dropped():
    states = ["_β", r"$\nonsense$", "y[1]"]
    ds = dataset([axis("period_", [1.0, 2.0])], {"state": states}, final=[1, 2, 3])
    ax = plot(ds, "final")
    ax.figure.canvas.draw()
    assert (ax.get_xlabel(), words(ax)) == ("period", states)
    assert "period = 2" in plot(ds, "final", at={"period": "2.1"}).get_title("left")


@pytest.mark.parametrize(
    ("variable", "at", "message"),
    [
        ("resiliance", None, "Did you mean 'resilience'"),
        ("basin", None, "Did you mean 'basins'"),
        ("basins", None, "need an integration"),
        ("bifurcations", {"K": 2}, "lie along 'K'"),
        (None, {"k": 2}, "Did you mean 'K'"),
        (None, {"K": 20}, "runs from 0.25 to 9.75"),
        (None, {"d": -1}, "outside the axis"),
        (None, {"K": "two"}, "needs one finite number"),
        (None, {"equilibrium": "inferior"}, "Did you mean 'interior'"),
        (None, "K=2", "maps names to values"),
    ],
)
def test_bad_requests_are_explained_and_leave_no_figure(variable, at, message):
    with pytest.raises(InputError, match=message):
        plot(web(), variable, at=at)
    assert not pyplot.get_fignums()


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("PDF", b"%PDF")])
def test_files_are_small_and_leave_matplotlib_as_it_was(tmp_path, suffix, start):
    ds = dataset([axis(name, np.arange(200.0)) for name in "ab"], regime="x")
    before = dict(matplotlib.rcParams)
    save(ds, tmp_path / f"map.{suffix}")
    (file,) = tmp_path.iterdir()
    assert file.read_bytes().startswith(start) and file.stat().st_size < 150_000
    assert dict(matplotlib.rcParams) == before and not pyplot.get_fignums()


@pytest.mark.parametrize(("name", "variable"), [("map.jpg", None), ("no/map.png", None), ("map.png", "nothing")])
def test_nothing_is_written_on_bad_input(tmp_path, name, variable):
    with pytest.raises(InputError):
        save(web(), tmp_path / name, variable)
    assert not list(tmp_path.iterdir())


def test_importing_does_not_start_pyplot():
    code = "import sys, sweep.figures; sys.exit('matplotlib.pyplot' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_huge_map_is_thinned_in_bounded_memory():
    attrs = schema.variable("regime", {}, SETS).attrs
    codes = dask.array.arange(10_000, chunks=100)[:, None] // 5000 + dask.array.ones(10_000, dtype=int)
    ds = xr.Dataset(
        {"regime": (("a", "b"), codes.astype("int16"), attrs)}, {name: axis(name, np.arange(1e4)) for name in "ab"}
    )
    tracemalloc.start()
    ax = plot(ds)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 150e6
    assert notes(ax) == "Thinned to 1 in 10 values of a and 1 in 10 values of b."
    assert words(ax) == ["no asymptotically stable equilibrium", "several stable equilibria"]


def test_a_basin_has_the_colour_of_its_regime():
    ends = np.where(np.arange(10)[:, None] < 5, [0, 1], [1, 0])
    basins = plot(starts(status="ok", attractor="equilibrium", survivors=ends, final=ends), "basins")
    regimes = plot(dataset([axis("K", [1.0, 2.0])], regime=["x", "y"], search="complete"), "regime")

    def colours_of(ax):
        return {to_hex(patch.get_facecolor()) for patch in ax.get_legend().legend_handles}

    assert colours_of(basins) == colours_of(regimes)


@pytest.mark.parametrize(("path", "is_logarithmic"), [([1, 1e-40, 1], True), ([1, 1e-20, 1e-40], False)])
def test_a_recovery_from_near_extinction_is_made_visible(tmp_path, path, is_logarithmic):
    ds = dataset([], {"state": ["x"], "time": [0.0, 1.0, 2.0]}, status="ok", trajectory=np.array(path)[:, None])
    assert ("logarithmic" in overview(ds, tmp_path)) == is_logarithmic
    assert plot(ds, "trajectory").get_ylabel() == "x"


def test_doubling_periods_get_a_logarithmic_scale():
    ds = dataset([axis("r", np.arange(6.0))], status="ok", period=2.0 ** np.arange(6))
    assert plot(ds, "period").get_yscale() == "log"


def test_panels_show_every_family():
    states = ["x", *(f"{name}[{i}]" for name in "yz" for i in range(1, 10))]
    ds = dataset([axis("K", [1.0, 2.0])], {"state": states, "equilibrium": ["interior"]}, position=1.0)
    assert {"x", "y[1]", "z[1]"} <= {ax.get_ylabel() for ax in plot(ds, "position").figure.axes}
