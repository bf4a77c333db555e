"""Comparisons of solvers, on one model whose solution is known."""

import tomllib
import warnings

import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure
from scipy.integrate import solve_ivp

import sweep
from sweep import cli
from sweep.comparison import Comparison, reference
from sweep.comparison.ladders import Trial
from sweep.comparison.points import Points
from sweep.comparison.slope import slope_of
from sweep.comparison.trial import Budget, Setting
from sweep.study.space import Space

# y[i] = i*(2 + sin t) is stiff for a large k, and repels its neighbours for a negative one.
# x = 1/(1 + (1/x0 - 1)*exp(-r*t)) blows up for r < 0 and x0 > 1.
EQUATIONS = """
x' = r*x*(1 - x)
y[i]' = -k*(y[i] - i*(2 + sin(t))) + i*cos(t)  for i in 1..n
"""
MODEL = sweep.Model(EQUATIONS, {"r": 1, "k": 1, "n": 1}, {"x": 2, "y": [2, 4, 6]})
END = 4
INTEGRATION = sweep.Integration(t_end=END)
GRID = {"r": [0.3, 1, 2], "n": [1, 3]}
UNHURRIED = 1e6


def exact(r, n):
    return [1 / (1 - 0.5 * np.exp(-r * END)), *((2 + np.sin(END)) * np.arange(1, n + 1))]


def error_of(final, r, n):
    return np.max(abs(final[: n + 1] - exact(r, n)) / (np.abs(exact(r, n)) + 1e-3))


def errors_of(integration):
    final = sweep.run(MODEL, GRID, integration).final
    return [error_of(final.sel(r=r, n=n).values, r, n) for r in GRID["r"] for n in GRID["n"]]


def compare(grid=None, integration=INTEGRATION, model=MODEL, **options):
    return sweep.compare(model, grid, integration, **{"seconds": UNHURRIED, "scipy": False, **options})


def row(result, name, **setting):
    table = result.table.where(result.table.name == name, drop=True)
    ((key, value),) = setting.items()
    return table.where(table[key] == value, drop=True).squeeze()


@pytest.fixture(scope="module")
def result():
    return compare(GRID, error=1e-7, scipy=True)


def test_the_reference_is_the_exact_solution(result):
    points = result.points
    assert sorted(zip(points.r.values, points.n.values, strict=True)) == [(r, n) for r in GRID["r"] for n in GRID["n"]]
    for r, n, final in zip(points.r.values, points.n.values.astype(int), points.reference.values, strict=True):
        assert error_of(final, r, n) < 1e-11 and np.isnan(final[n + 1 :]).all()
    assert 0 < points.uncertainty.max() < 1e-10


@pytest.mark.parametrize(("name", "setting"), [("rk45", {"rtol": 1e-4}), ("rk4 fixed", {"step": 0.05})])
def test_errors_are_those_of_a_run(result, name, setting):
    errors = errors_of(sweep.Integration(END, method=name.split()[0], **setting))
    found = row(result, name, **setting)
    np.testing.assert_allclose([found.median_error, found.worst_error], [np.median(errors), max(errors)], rtol=1e-3)


def test_scipys_rows_are_what_solve_ivp_gives(result):
    errors, steps = [], []
    for r, n in zip(result.points.r.values[:3], result.points.n.values[:3].astype(int), strict=True):
        i = np.arange(1, n + 1)

        def slope(t, y, r=r, i=i):
            return [r * y[0] * (1 - y[0]), *(i * (2 + np.sin(t) + np.cos(t)) - y[1:])]

        solution = solve_ivp(slope, (0, END), [2, *2 * i], rtol=1e-5, atol=1e-8)
        errors.append(error_of(solution.y[:, -1], r, n))
        steps.append(len(solution.t) - 1)
    found = row(result, "SciPy RK45", rtol=1e-5)
    np.testing.assert_allclose([found.worst_error, found.steps], [max(errors), np.mean(steps)], rtol=1e-4)


def test_the_printed_keys_reach_the_target(result):
    keys = tomllib.loads(str(result).rpartition("\n\n")[2])
    assert sweep.Integration(END, **keys) == result.best
    assert max(errors_of(result.best)) <= 1e-7
    table = result.table
    assert table.name[table.current].item() == "auto" and table.rtol[table.current].item() == 1e-6


def test_the_cheapest_setting_is_recommended_unless_it_fails_or_was_lucky():
    def trial(solver, step, error, cost, failures=0):
        return Trial(Setting(solver, "rk4", step=step), 2, True, error, error, cost, 1, failures, error)

    lucky, failing = trial("sweep", 1, 1e-9, 2), trial("sweep", 0.2, 1e-8, 4, failures=1)
    trials = [trial("scipy", 0.01, 1e-9, 1), lucky, trial("sweep", 0.5, 1e-3, 3), failing]
    trials += [trial("sweep", 0.05, 1e-9, 6), trial("sweep", 0.1, 1e-7, 5)]
    truth = reference.solve(Points.drawn(Space(MODEL), 1), INTEGRATION, 1e-6, Budget(UNHURRIED))
    assert Comparison.of(trials, truth, INTEGRATION, 1e-6).best.step == 0.1


def test_the_figure_shows_the_table(result):
    ax = result.plot(Figure().add_subplot())
    lines = {line.get_label(): line.get_xydata() for line in ax.lines}
    rows = result.table.where(result.table.name == "rosenbrock", drop=True)
    np.testing.assert_array_equal(lines["rosenbrock"], np.column_stack([rows.worst_error, rows.seconds]))
    assert {"SciPy Radau (3 points)", "recommended", "target error"} <= set(lines)


def test_an_unreachable_target_gets_no_recommendation():
    result = compare(error=1e-17)
    assert result.best is None and "No setting" in str(result) and not result.table.recommended.any()


def test_stiff_points_count_as_failures_of_explicit_methods():
    result = compare({"k": [1, 1e7]}, sweep.Integration(END, max_steps=5000), error=1e-4)
    assert row(result, "dop853", rtol=1e-3).failures == 1 and row(result, "auto", rtol=1e-3).failures == 0
    assert result.best.method in ("auto", "rosenbrock", "rodas5p")
    np.testing.assert_allclose(result.points.reference, [exact(1, 1)] * 2, rtol=1e-10)


def test_points_that_blow_up_or_amplify_errors_are_named_and_left_out():
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = compare(samples={"r": [1, -1, 1, 1], "k": [1, 1, -9, -10]})
    failure, sensitivity = (str(warning.message) for warning in caught)
    assert "fails at 1 of the 4 points tried (r = -1, k = 1)" in failure
    assert "sensitive at 2 of the 4 points tried (r = 1, k = -10 to -9)" in sensitivity
    assert (result.points.sensitive == (result.points.k < 0)).all()
    assert result.best and row(result, "dop853", rtol=1e-6).worst_error < 1e-5


def test_with_no_trusted_point_it_advises_a_shorter_run_that_works():
    model = MODEL.with_values({"k": -10})
    with pytest.warns(UserWarning, match="sensitive") as caught:
        result = compare(model=model)
    assert result.best is None and "no setting is recommended" in str(result)
    assert not result.plot(Figure().add_subplot()).lines
    t_end = float(str(caught[0].message).rpartition("= ")[2].rstrip("."))
    assert t_end < END and compare(None, sweep.Integration(t_end), model).best


def test_a_setting_that_would_take_years_is_stopped():
    result = compare(None, sweep.Integration(END, method="rk4", step=1e-14), seconds=20)
    assert not result.table.finished[result.table.current].item() and "out of time" in str(result)


def test_a_reference_that_would_take_years_is_stopped():
    with pytest.raises(sweep.RunError, match="shorter t_end"):
        compare(None, sweep.Integration(1e12, max_steps=10**15), seconds=0.2)


def test_the_sample_is_repeatable_and_covers_a_huge_study():
    grid = {"r": np.linspace(0, 1, 10**5), "x": np.linspace(1, 2, 10**5)}
    space = Space(MODEL, grid, {"count": 10**9, "ranges": {"k": [5, 6]}})
    first, second = Points.drawn(space, 100), Points.drawn(space, 100)
    np.testing.assert_equal(first.values, second.values)
    assert first.total == 10**19 and np.isin(first.values["x"], grid["x"]).all()
    assert (np.histogram(first.values["r"], 10, (0, 1))[0] == 10).all()
    assert np.ptp(first.values["x"]) > 0.8 and 5 <= first.values["k"].min() < 5.2


def test_scipys_right_hand_side_covers_the_language():
    model = sweep.Model(
        """
        u' = if(u > 1 and not t > 5, atan(u), max(u, t)^1.5) - sum(v[i]^2/i for i in 1..3)/u
        v[i]' = if(i > 1, v[i-1], exp(-t)) - v[i]*sum(A[i,j]*v[j] for j in 1..i)  for i in 1..3
        w[i]' = 2  for i in 1..2
        """,
        {"A": (A := np.arange(9.0).reshape(3, 3))},
    )
    slope, v = slope_of(model._batch(1)), np.array([0.3, 0.5, 0.7])
    for t, u, first in [(1, 2, np.arctan(2)), (6, 2, 6**1.5), (0.1, 0.5, 0.5**1.5)]:
        members = [np.exp(-t), *v[:2]] - v * (np.tril(A) @ v)
        expected = [first - sum(v**2 / [1, 2, 3]) / u, *members, 2, 2]
        np.testing.assert_allclose(slope(t, np.array([u, *v, 0, 0])), expected, rtol=1e-14)


@pytest.mark.parametrize(
    "options", [{"error": 0}, {"error": 2}, {"points": 0}, {"seconds": -1}, {"integration": sweep.Stability()}]
)
def test_bad_arguments_are_refused(options):
    with pytest.raises(sweep.InputError, match=f"^{next(iter(options)).replace('integration', 'analyses')}: "):
        compare(**options)


def test_the_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = f'[model]\nequations = """{EQUATIONS}"""\n[parameters]\nk = 1\nn = 1\n[initial]\nx = 2\ny = 2\n'
    (tmp_path / "own.toml").write_text(study + "[grid]\nr = [1, 2, 3]\n[stability]\n")

    def command(*arguments):
        return CliRunner().invoke(cli.main, ["compare", "own.toml", *arguments], catch_exceptions=False)

    assert (refused := command()).exit_code == 2 and "--set integration.t_end" in refused.stderr
    (tmp_path / "own.toml").write_text(study + "[grid]\nr = [1, 2, 3]\n[integration]\nt_end = 4\n")
    assert (refused := command("-o", "figure.bmp")).exit_code == 2 and not refused.stdout
    (tmp_path / "own_compare.png").write_text("mine")
    done = command("--no-scipy", "--points", "2", "--error", "1e-4")
    assert done.exit_code == 0 and "2 of the study's 3 points" in done.stdout and "within 0.0001" in done.stdout
    assert "SciPy" not in done.stdout
    assert sorted(path.name for path in tmp_path.iterdir()) == ["own.toml", "own_compare-2.png", "own_compare.png"]
    assert (tmp_path / "own_compare.png").read_text() == "mine"
    assert "The figure is own_compare-2.png" in done.stderr
