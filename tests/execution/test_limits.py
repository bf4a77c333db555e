"""Oversized studies are refused before the work starts, and large ones within the limits are not."""

import shutil
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sweep
from stability_oracle import words
from sweep import Bifurcations, Integration, Stability
from sweep.analyses.integration import cross_checks
from sweep.analyses.part import AnalysisPart
from sweep.errors import InputError
from sweep.execution import capacity, run, workload
from sweep.model import geometry
from sweep.model.numeric.shape import Shape
from sweep.running import plan
from sweep.storage import destination
from sweep.study import axes, designs
from sweep.study.loading import Study
from sweep.study.space import Space

NEIGHBOURS = "(if(i < n, x[i+1], x[1]) + if(i > 1, x[i-1], x[n]) - 2*x[i])"
RING = f"""
x[i]' = y[i] for i in 1..n
y[i]' = mu*(1 - x[i]^2)*y[i] - x[i] + k*{NEIGHBOURS} for i in 1..n
"""
WEB = "x[i]' = x[i]*(1 - x[i] - k*sum(x[j] for j in 1..n)/n) for i in 1..n"


def ring(states):
    return sweep.Model(RING, {"n": states // 2, "mu": 1, "k": 0.1}, 1)


def decay(states=1):
    return sweep.Model("x[i]' = -k*x[i] for i in 1..n", {"n": states, "k": 1}, 1)


def web(states):
    return sweep.Model(WEB, {"n": states, "k": 1}, 1)


def span(points, first=1, last=None):
    return {"from": first, "to": last or points, "points": points}


def sum_of(count):
    """A model with that many parameters."""
    return sweep.Model("x' = -x + " + " + ".join(f"a{k}" for k in range(count)), None, 0)


def forbid(monkeypatch, owner, name):
    monkeypatch.setattr(owner, name, lambda *_, **__: pytest.fail(f"{name} was entered"))


def calls_of(monkeypatch, owner, name):
    calls, original = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: calls.append(arguments) or original(*arguments))
    return calls


@pytest.fixture
def refusal(monkeypatch):
    """Runs a study on a machine with 8 GB, where it must be refused before any point is computed."""
    forbid(monkeypatch, AnalysisPart, "compute")
    monkeypatch.setattr(capacity, "available_memory", lambda: 8 * 10**9)

    def refused(*arguments, **options):
        with pytest.raises(InputError) as caught:
            sweep.run(*arguments, **options)
        return str(caught.value)

    return refused


@pytest.mark.parametrize(
    ("states", "analysis", "start", "remedy"),
    [
        (2, Integration(1, step=1e-15), "integration.step: 1e+15 steps of 2 states", "a larger step"),
        (10_000, Integration(1e7, step=0.01), "integration.step: 1e+09 steps of 10,000 states", "a shorter t_end"),
        (2, Integration(1, largest_step=1e-14, max_steps=1e15), "integration.largest_step: at least 1e+14", "lower"),
        (2000, Integration(1e4, step=0.01, method="rosenbrock"), "integration.step: 1e+06 steps", "explicit"),
        (10_000, Stability(), "stability: finding the equilibria of 10,000 states from 144", "a smaller model"),
        (1000, Stability(starts=100_000), "stability.starts: finding the equilibria of 1,000 states", "fewer"),
        (4000, Stability(max_degree=4000), "stability.max_degree: the Routh-Hurwitz test", "Lower max_degree"),
        (4000, Stability(record=["characteristic"]), "stability.record: the characteristic polynomial", "Leave out"),
        (5000, Bifurcations(), "bifurcations: following the equilibria of 5,000 states", "a smaller model"),
    ],
)
def test_a_point_that_would_take_days_is_refused(refusal, states, analysis, start, remedy):
    message = refusal(ring(states), {"mu": [0.5, 1]}, analysis)
    assert message.startswith(start)
    assert "would take roughly" in message
    assert remedy in message.partition("for one point, and the limit is 1 day.")[2]


def test_more_steps_than_can_be_counted_are_refused():
    with pytest.raises(InputError, match=r"integration\.step: .* 1e\+17 steps, and the limit is 1\.1e\+15\. Use a"):
        Integration(100, step=1e-15)


def test_centuries_of_work_are_refused(refusal, tmp_path):
    samples = {"count": 10**9, "method": "random", "ranges": {"mu": [0, 1]}}
    message = refusal(ring(1000), None, Stability(record=["regime"]), tmp_path / "a.zarr", samples=samples)
    assert "years of one core for all 1,000,000,000 points, and the limit is 100 years" in message
    assert not any(tmp_path.iterdir())


def test_a_study_file_gives_the_line_of_the_setting(tmp_path):
    text = '[model]\nequations = "x\' = -x"\n[initial]\nx = 1\n[integration]\nt_end = 1\nstep = 1e-15\n'
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(InputError, match=r"line 7: 1e\+15 steps"):
        Study(str(tmp_path / "a.toml")).job()


@pytest.mark.parametrize(
    ("model", "grid", "analysis"),
    [
        (ring(2), None, Integration(1, step=1e-15, max_steps=1000)),
        (ring(2), None, Integration(1, largest_step=1e-15)),
        (ring(2), None, Integration(1e15, max_steps=2**50)),
        (ring(10_000), {"mu": span(1000)}, Integration(1000, record=["attractor"])),
        (ring(2000), {"mu": span(100)}, Stability()),
        (ring(200), {"mu": span(100)}, [Stability(slots=10_000), Bifurcations()]),
        (ring(2), {"mu": span(10**5), "k": span(10**5)}, Stability(starts=1000)),
        (web(2000), None, Stability("interior")),
        (decay(), {"n": [*range(1, 100), 10_000]}, Integration(1)),
    ],
)
def test_large_studies_within_the_limits_are_planned(model, grid, analysis):
    job = plan(Space(model, grid), analysis)
    assert all(0 < demand.alone < workload.LONGEST_POINT for demand in job.demands)


@pytest.mark.parametrize(
    ("model", "last", "expected"),
    [
        (decay(), 10_000, "grid.n: the models of these 10,000 sizes have about 50,000,000 states in all"),
        (web(2), 4000, "terms in all, and the limit is 20,000,000,000. Use fewer sizes"),
        (ring(2), 10_000, "with n = 10000, the model has more than the limit of 10,000 states: 20,000"),
        (decay(), 10**6, "grid.n: the sizes have at least 100,001 combinations, and the limit is 100,000"),
    ],
)
def test_too_many_sizes_are_refused_from_a_few_of_them(refusal, monkeypatch, model, last, expected):
    laid_out = calls_of(monkeypatch, Shape, "__init__")
    assert expected in refusal(model, {"n": span(last)}, Integration(1))
    assert len(laid_out) < 10


@pytest.mark.parametrize(("last", "expected"), [(10_000, "50,000,000 states in all"), (10**7, "combinations")])
def test_a_sampled_size_is_judged_without_drawing_every_sample(refusal, monkeypatch, last, expected):
    drawn = calls_of(monkeypatch, designs.Random, "column")
    samples = {"count": 10**9, "method": "random", "ranges": {"n": {"from": 1, "to": last, "integer": True}}}
    assert expected in refusal(decay(), None, Integration(1), samples=samples)
    assert sum(stop - start for *_, start, stop in drawn) < 10**6


@pytest.mark.parametrize(("count", "values", "power"), [(70, [1, 2], 21), (3, span(10**8), 24), (2, range(10**8), 16)])
def test_too_many_points_are_refused_before_an_axis_is_made(refusal, monkeypatch, count, values, power):
    forbid(monkeypatch, axes, "_from_ends")
    forbid(monkeypatch, axes, "numbers")
    message = refusal(sum_of(count), {f"a{k}": values for k in range(count)}, Integration(1))
    assert message.startswith(f"grid: these {count} axes make about 1e{power} points, and the limit is 1e15. Use")


@pytest.mark.parametrize(("count", "analysis", "most"), [(70, Integration(1), 63), (63, Stability(), 62)])
def test_too_many_axes_are_refused(refusal, count, analysis, most):
    message = refusal(sum_of(count), {f"a{k}": [1] for k in range(count)}, analysis)
    assert f"grid: the results would have {count} swept dimensions" in message
    assert f"the limit is {most}." in message


@pytest.mark.parametrize("is_stored", [False, True])
def test_the_most_axes_run(tmp_path, is_stored):
    grid = {f"a{k}": [1] for k in range(62)} | {"a62": [1, 2]}
    ds = sweep.run(sum_of(63), grid, Integration(1), tmp_path / "a.zarr" if is_stored else None)
    assert_allclose(ds.final.values.ravel(), np.array([63, 64]) * (1 - np.exp(-1)), rtol=1e-5)


def test_a_trajectory_too_long_for_a_store_is_refused(refusal, monkeypatch, tmp_path):
    forbid(monkeypatch, destination, "Destination")
    analysis = Integration(1, record=["trajectory"], times=span(10**6, 0, 1))
    message = refusal(decay(300), None, analysis, tmp_path / "a.zarr")
    assert message.startswith("integration.record: 'trajectory' holds 1,000,000 (time) by 300 (state) numbers")
    assert "2.4 GB: a store cannot hold more than 2 GB" in message


def test_a_trajectory_too_long_for_memory_is_refused(refusal, monkeypatch, tmp_path):
    monkeypatch.setattr(capacity, "available_memory", lambda: 10**9)
    analysis = Integration(1, record=["trajectory"], times=span(10**6, 0, 1))
    assert "1.6 GB) does not fit in memory" in refusal(decay(200), None, analysis)
    assert "storing this needs about 3.21 GB of memory" in refusal(decay(200), None, analysis, tmp_path / "a.zarr")


def test_a_new_store_without_room_is_refused_before_it_is_laid_out(refusal, monkeypatch, tmp_path):
    forbid(monkeypatch, destination, "Destination")
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(total=10**12, free=10**9))
    grid = {"mu": span(10**5), "k": span(10**5)}
    assert "does not fit on disk" in refusal(ring(2), grid, Integration(1), tmp_path / "a.zarr")


@pytest.mark.parametrize(
    ("model", "analyses", "start"),
    [
        (ring(4000), Stability(), "stability: finding the equilibria of 4,000 states"),
        (web(3000), Stability("interior"), "stability: finding the equilibria of 3,000 states"),
        (ring(10_000), Integration(1, method="rosenbrock"), "integration.method: at least 20 steps"),
        (ring(100), [Stability(slots=10_000, record=["regime"]), Bifurcations()], "bifurcations: following"),
    ],
)
def test_a_point_without_room_to_work_is_refused(refusal, monkeypatch, tmp_path, model, analyses, start):
    monkeypatch.setattr(capacity, "available_memory", lambda: 10**9)
    message = refusal(model, {"k": [1, 2]}, analyses, tmp_path / "a.zarr")
    assert message.startswith(start)
    assert "GB of memory for one point, and 1 GB is available. Use" in message
    assert not any(tmp_path.iterdir())


def test_only_as_many_threads_start_as_fit_in_memory(monkeypatch):
    job, threads = plan(Space(ring(2000), {"mu": span(100)}), Stability()), []
    monkeypatch.setattr("dask.system.cpu_count", lambda: 64)
    monkeypatch.setattr(capacity, "available_memory", lambda: int(3.5 * job.demands[0].memory))
    monkeypatch.setattr(run, "run_on_threads", lambda task, chunks, receive, workers, stop: threads.append(workers))
    run.execute(job)
    run.execute(job, workers=8)
    assert threads == [3, 8]


def test_a_plain_integration_seeks_no_totals_at_each_size(monkeypatch):
    searches = calls_of(monkeypatch, geometry, "conserved_weights")
    model = sweep.Model(f"x[i]' = {NEIGHBOURS} for i in 1..n", {"n": 3}, {"x": 0, "x[1]": 1})
    ds = sweep.run(model, {"n": range(3, 20)}, Integration(1))
    assert_allclose(ds.final.sum("state"), 1)
    assert [shape.count for shape, *_ in searches if shape.count > 5] == []


def test_the_attractor_of_a_huge_model_needs_no_jacobian(monkeypatch):
    forbid(monkeypatch, cross_checks, "_newton_step")
    model = sweep.Model("x[i]' = k*(1 - x[i]) for i in 1..n", {"n": 1001}, 2)
    ds = sweep.run(model, {"k": [1, 2]}, Integration(60, record=["attractor", "lyapunov"]))
    assert words(ds.attractor).tolist() == ["equilibrium"] * 2
    assert_allclose(ds.lyapunov, [-1, -2], rtol=0.02)


def test_jacobians_at_rest_are_taken_a_few_at_a_time(monkeypatch):
    monkeypatch.setattr(cross_checks, "_ENTRIES_AT_A_TIME", 2 * 20**2)
    refined = calls_of(monkeypatch, cross_checks, "_newton_step")
    model = sweep.Model("x[i]' = k*(1 - x[i]) for i in 1..n", {"n": 20}, 2)
    ds = sweep.run(model, {"k": span(5)}, Integration(60, record=["attractor", "lyapunov"]), workers=1)
    assert [batch.count for _, batch, *_ in refined] == [2, 2, 1]
    assert_allclose(ds.lyapunov, -ds.k, rtol=1e-12)


def test_a_large_sparse_model_has_its_equilibrium_whatever_the_other_lanes_hold():
    """With k = 0 the Jacobian has zeros where its neighbours' have none."""
    model = sweep.Model(f"x[i]' = i/n - x[i] - x[i]^3 + k*{NEIGHBOURS} for i in 1..n", {"n": 40})
    job = plan(Space(model, {"k": [0, 0.5, 3]}), Stability(starts=8))
    ds, (part,) = run.execute(job), job.parts
    for point, k in enumerate(ds.k.values):
        x = ds.position.sel(k=k).values[0]
        assert_allclose(np.arange(1, 41) / 40 + k * (np.roll(x, 1) + np.roll(x, -1) - 2 * x), x + x**3, atol=1e-13)
        alone = {variable.name: variable.empty(1) for variable in part.variables}
        part.compute((slice(point, point + 1),), alone, np.zeros(1, np.int8))
        assert alone["position"][0, 0].tolist() == x.tolist()
