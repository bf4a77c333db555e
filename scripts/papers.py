"""Reproduce the five papers behind the built-in models: python scripts/papers.py FOLDER

Prints what each paper says against what sweep computes, and draws a figure for each into FOLDER. Where a paper gives
a formula, its column holds that formula's value. docs/papers.md has the references and the discussion.
"""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from scipy.integrate import simpson

import sweep

STABILITY = sweep.Stability(record=["position", "kind", "routh_hurwitz", "eigenvalue_real", "eigenvalue_imag"])
NOT_GIVEN = "not given"


class Row(NamedTuple):
    quantity: str
    printed: str
    computed: str
    is_erratum: bool = False


class Panel(NamedTuple):
    title: str
    results: xr.Dataset
    picture: str


Paper = Iterator[Row | Panel]


def devaki() -> Paper:
    model = sweep.Model.builtin("predator_prey")
    ds = sweep.run(model, {"x": [3.0001, 4, 5, 6, 8]}, [STABILITY, paths(60, until=25, also=["period"])])
    small, typical = ds.isel(x=0), ds.sel(x=6)
    origin, interior = (typical.sel(equilibrium=name) for name in ("origin", "interior"))
    yield Row("equilibrium at the origin", "(0, 0), saddle", equilibrium(origin))
    yield Row("its eigenvalues", "1, -0.75", eigenvalues(origin))
    yield Row("interior equilibrium", "(3, 2), center", equilibrium(interior))
    yield Row("its eigenvalues", f"±i√3/2 = ±{3**0.5 / 2:g}i", eigenvalues(interior))
    yield Row("its Routh-Hurwitz outcome", NOT_GIVEN, word(interior.routh_hurwitz))
    x, y = typical.trajectory.values.T
    conserved = 0.75 * np.log(x) + np.log(y) - 0.5 * y - 0.25 * x
    yield Row("eq. 13 along the orbit from (6, 2)", "constant", f"{conserved.min():.8f} to {conserved.max():.8f}")
    area = np.sum(x[:-1] * y[1:] - x[1:] * y[:-1])
    yield Row("direction of the orbit", "counterclockwise", "counterclockwise" if area > 0 else "clockwise")
    yield Row("period of a small orbit", f"2π/(√3/2) = {4 * np.pi / 3**0.5:g}, from eq. 9", f"{small.period:g}")
    yield Row("period from (6, 2)", NOT_GIVEN, f"{typical.period:.8f}")
    yield Panel("Figures 1 and 2", ds.isel(x=slice(1, None)), "phase")
    yield Panel("Figure 3, from (6, 2)", typical, "trajectory")


def rahmani_doust() -> Paper:
    model = sweep.Model.builtin("food_chain")
    a, b, h, i, j = (model.parameters[name] for name in "abhij")
    starts = {"y": [0.2, 0, 1], "x": [0, 1, 0.5], "z": [1, 0.5, 0]}
    runs = {state: run_from(model, start, paths(200, until=20)) for state, start in starts.items()}
    for state, ds in sorted(runs.items()):
        largest = abs(ds.trajectory.sel(state=state)).max()
        yield Row(f"largest {state} after a start with {state} = 0", "0", f"{largest:g}")
    x, _, z = runs["y"].trajectory.sel(time=[0, 5]).values.T
    logistic = a / b * x[0] / (x[0] + (a / b - x[0]) * np.exp(-a * 5))
    yield Row("x(5) from (0.2, 0, 1), eq. 3.6", f"{logistic:.8f}", f"{x[1]:.8f}")
    yield Row("limit with y = 0, Theorem 3.2", point([a / b, 0, 0]), point(runs["y"].final))
    for name, sign in (("eq. 3.8", -1), ("eq. 3.8 with the sign mended", 1)):
        first, later = z / (h + j * z) * (x / (a - b * x)) ** (sign * h / a)
        printed = "equal" if sign < 0 else NOT_GIVEN
        yield Row(f"constant of {name}, at t = 0 and 5", printed, f"{first:.8f} and {later:.8f}", sign < 0)
    yield Row("limit with x = 0, Theorem 3.3", "(0, 0, 0)", point(runs["x"].final))
    without_prey = sweep.run(model, None, STABILITY).sel(equilibrium="y+z")
    yield Row("equilibrium with x = 0 and y, z > 0", "none", word(without_prey.kind))
    unlimited = sweep.run(model.with_values({"b": 0, "f": 0, "j": 0}), {"c": [0.5, a * i / h]}, STABILITY)
    yield Row("eq. 2.2, interior equilibrium", NOT_GIVEN, word(unlimited.kind.sel(equilibrium="interior")[0]))
    yield Row("eq. 2.2 with a/c = h/i, the search", NOT_GIVEN, word(unlimited.search[1]))
    yield Panel("Figure 1: y = 0, from below a/b", runs["y"], "trajectory")
    yield Panel("Figure 1: y = 0, from above a/b", run_from(model, [3, 0, 1], paths(200, until=20)), "trajectory")
    yield Panel("Theorem 3.3: x = 0", runs["x"], "trajectory")


def farhan() -> Paper:
    model = sweep.Model.builtin("logistic_web")

    def at(name: str, **values: float) -> xr.Dataset:
        return sweep.run(model.with_values(values), None, STABILITY).sel(equilibrium=name)

    unstable = {
        "origin": "(0, 0, 0)",
        "x": "(6, 0, 0)",
        "y": "(0, 2, 0)",
        "z": "(0, 0, 0.0833)",
        "x+y": "(0.04878, 2.97561, 0)",
        "x+z": "(3.83333, 0, 0.72222)",
        "y+z": "(0, 0.125, 0.09375)",
    }
    for k, (name, printed) in enumerate(unstable.items()):
        yield Row(f"P{k}", f"{printed}, unstable", equilibrium(at(name)))
    yield Row("P7", "(0.16995, 2.71362, 0.13427), stable", equilibrium(at("interior")), True)
    yield Row("P7 with h = 0.01", NOT_GIVEN, equilibrium(at("interior", h=0.01)))
    yield Row("eigenvalues of P1, eq. 4.2", "0.2, 0.1, -3", eigenvalues(at("x")), True)
    yield Row("P3 with a = d = 0.1", "always a saddle", equilibrium(at("z", a=0.1, d=0.1)), True)

    along_a = bifurcations(model, "a", 0.15, 0.5)
    yield Row("`a*` of Theorem 3", "0.265625", f"{along_a.bifurcation_at.max():g}")
    yield Row("P6 with a = 0.2", "stable", word(at("y+z", a=0.2).kind))
    # At a = 3 the threshold of Theorem 2 is negative.
    poor = model.with_values({"a": 0.15})
    x, _, z = at("x+z", a=0.15).position.values
    threshold = poor.parameters["e"] * z - poor.parameters["f"] * x
    found = bifurcations(poor, "d", 0.05, 0.15).bifurcation_at.min()
    yield Row("`d*` of Theorem 2, with a = 0.15", f"{threshold:g}", f"{found:g}")

    figures = [
        (3, [0.04, 2.9, 0.001], "P7"),
        (3, [3.8, 0.001, 0.7], "P7"),
        (3, [0.00001, 0.12, 0.09], "P7"),
        (3, [0.2, 2.7, 0.1], "P7"),
        (0.2, [0.0001, 0.12, 0.09], "P6"),
    ]
    for number, (a, start, limit) in enumerate(figures, 1):
        ds = run_from(model.with_values({"a": a}), start, paths(5000, until=60))
        yield Row(f"limit in Figure {number}", limit, point(ds.final))
        yield Panel(f"Figure {number}", ds, "trajectory")
    yield Panel("Theorem 3: P6 and P7", along_a.sel(state="x", equilibrium=["y+z", "interior"]), "bifurcations")


def hntsa_mengesha() -> Paper:
    names = ("d1", "d2", "a21", "a22", "a23", "a31", "a32", "a33")

    def web(*values: float) -> sweep.Model:
        return sweep.Model.builtin("omnivory", dict(zip(names, values, strict=True)))

    figures = {
        3: web(0.05, 0.09, 0.01, 0.15, 0.09, 0.02, 0.1, 0.08),
        4: web(0.2, 0.09, 0.3, 0.15, 0.09, 0.18, 0.1, 0.08),
        5: web(0.09, 0.2, 0.18, 0.12, 0.09, 0.18, 0.1, 0.08),
        6: web(0.05, 0.09, 0.3, 0.15, 0.09, 0.18, 0.1, 0.08),
    }
    starved = run_from(figures[6], [0, 0.3, 0.1], paths(5000, until=100))
    yield Row("limit in Figure 2, with x = 0", "(0, 0, 0)", point(starved.final))
    yield Panel("Figure 2", starved, "trajectory")
    for number, model in figures.items():
        printed = printed_equilibria(**model.parameters)[number - 3]
        yield Row(f"stable equilibrium in Figure {number}", point(printed), stable_equilibria(model), number == 6)
        runs = [run_from(model, start, paths(5000, until=150)) for start in ([0.7, 0.3, 0.1], [0.2, 0.5, 0.9])]
        limits = dict.fromkeys(point(ds.final) for ds in runs)
        yield Row("the limit from both starts", "that equilibrium", " and ".join(limits))
        yield Panel(f"Figure {number}", runs[0], "trajectory")

    cycling, bistable = web(0.5, 1, 4, 0.05, 1, 0.1, 4, 0.05), web(0.1, 1, 1, 0.05, 4, 4, 0.1, 0.05)
    first, second = (sweep.run(model, None, STABILITY).sel(equilibrium="interior") for model in (cycling, bistable))
    yield Row("coexistence in web A", "always stable", equilibrium(first), True)
    yield Row("its eigenvalues", NOT_GIVEN, eigenvalues(first))
    events = bifurcations(cycling, "a32", 1.3, 4)
    hopf = events.bifurcation_at[sweep.labels(events.bifurcation_kind) == "hopf"].item()
    yield Row("its Hopf point along a32", NOT_GIVEN, f"{hopf:.9f}")
    yield Row("coexistence in web B", "always stable", equilibrium(second), True)
    yield Row("the stable equilibria of web B", NOT_GIVEN, stable_equilibria(bistable))
    yield Panel("Web A: unstable coexistence", sweep.run(cycling, None, paths(60, until=60)), "trajectory")


def printed_equilibria(
    d1: float, d2: float, a21: float, a22: float, a23: float, a31: float, a32: float, a33: float
) -> list[np.ndarray]:
    """E1, E2, E3 and E* of Hntsa and Mengesha, with the misprint in y*."""
    x = a22 * a33 + a23 * a32 + (a32 + a33) * d1 + (a22 - a23) * d2
    y = a21 * a33 - a23 * a31 - (a21 + a33) * d1 + (a21 + a23) * d2
    z = a21 * a32 + a22 * a31 + (a31 - a32) * d1 - (a21 + a22) * d2
    return [
        np.array([1, 0, 0]),
        np.array([a33 + d2, 0, a31 - d2]) / (a31 + a33),
        np.array([a22 + d1, a21 - d1, 0]) / (a21 + a22),
        np.array([x, y, z]) / (a22 * a33 + a23 * a32 + a21 * a33 - a23 * a31 + a21 * a32 + a22 * a31),
    ]


def vrkoc_krivan() -> Paper:
    model = sweep.Model.builtin("shared_resource")
    p = argparse.Namespace(**model.parameters)
    interior = sweep.Stability(equilibria="interior", record=["position", "kind", "resilience"])

    def equation_2(n: int) -> np.ndarray:
        x = p.K * (1 - n * p.lam * p.M / (p.E * p.Lam) / p.r)
        mortality = p.m0 + p.spread * np.arange(n) / n
        return np.concatenate([[x], np.full(n, p.M / (p.E * p.Lam)), (p.e * p.lam * x - mortality) / p.Lam])

    chains = sweep.run(model, {"n": [*range(1, 11), 15, 20, 30, 50, 70, 100]}, interior).squeeze("equilibrium")
    rest = equation_2(2)
    yield Row("equilibrium for n = 2, eq. 2", point(rest), point(chains.position.sel(n=2).dropna("state")))
    last = max(n for n in range(1, 1000) if (equation_2(n) > 0).all())
    edge = sweep.run(model, {"n": [last, last + 1]}, interior).squeeze("equilibrium")
    yield Row(f"n = {last}, conditions 3 and 4", "exists, stable", word(edge.kind[0]))
    yield Row(f"n = {last + 1}", "does not exist", word(edge.kind[1]))

    early = sweep.run(model, None, paths(50, until=50, points=5001))
    states, weights = early.trajectory.values, 1 / np.repeat([1, p.e, p.e * p.E], [1, 2, 2])
    lyapunov = (states - rest - rest * np.log(states / rest)) @ weights
    fall = p.r / p.K * simpson((states[:, 0] - rest[0]) ** 2, x=early.time)
    yield Row("fall of V up to t = 50, eq. 5", f"{fall:g}", f"{lyapunov[0] - lyapunov[-1]:g}")
    late = sweep.run(model, None, paths(300_000, until=1000, points=4001))
    yield Row("limit of x, Proposition 1", f"{rest[0]:g}", f"{late.final.sel(state='x'):g}")
    for n in (1, 2, 5, 10, 20, 100):
        yield Row(f"resilience for n = {n}", "positive, falls with n", f"{chains.resilience.sel(n=n):.4e}")
    identical = sweep.run(model.with_values({"spread": 0}), None, interior)
    yield Row("two identical chains", "no exception in the abstract", word(identical.kind))
    yield Panel("Proposition 1, for n = 2", late.sel(state="x", time=slice(20, None)), "trajectory")
    yield Panel("Resilience falls with n", chains, "resilience")


def paths(t_end: float, until: float, points: int = 1001, also: list[str] | None = None) -> sweep.Integration:
    """The state at `t_end`, and the trajectory up to the time `until`."""
    times = {"from": 0, "to": until, "points": points}
    record = ["final", "trajectory", *(also or [])]
    return sweep.Integration(t_end, method="rk45", rtol=1e-12, atol=1e-15, times=times, record=record)


def run_from(model: sweep.Model, start: list[float], integration: sweep.Integration) -> xr.Dataset:
    return sweep.run(model.with_values(dict(zip(model.states, start, strict=True))), None, integration)


def bifurcations(model: sweep.Model, along: str, first: float, last: float) -> xr.Dataset:
    return sweep.run(model, {along: np.linspace(first, last, 100)}, [STABILITY, sweep.Bifurcations(along=along)])


def stable_equilibria(model: sweep.Model) -> str:
    ds = sweep.run(model, None, STABILITY)
    return " and ".join(map(point, ds.position[sweep.labels(ds.routh_hurwitz) == "stable"]))


def point(values: Any) -> str:
    return f"({', '.join(f'{round(x, 6) + 0:.7g}' for x in np.asarray(values).tolist())})"


def word(category: xr.DataArray) -> str:
    return sweep.labels(category).item().replace("_", " ")


def equilibrium(ds: xr.Dataset) -> str:
    return f"{point(ds.position)}, {word(ds.kind)}"


def eigenvalues(ds: xr.Dataset) -> str:
    parts = zip(ds.eigenvalue_real.values.round(6) + 0, ds.eigenvalue_imag.values, strict=True)
    return ", ".join(f"{real:g} ± {imag:g}i" if imag else f"{real:g}" for real, imag in parts if imag >= 0)


def table(rows: list[Row]) -> str:
    lines = ["| quantity | printed | computed | |", "| --- | --- | --- | --- |"]
    lines += [f"| {row.quantity} | {row.printed} | {row.computed} |{' erratum' * row.is_erratum} |" for row in rows]
    return "\n".join(lines)


def draw(panels: list[Panel], path: Path, dpi: int) -> None:
    """The panels share one legend."""
    columns = min(len(panels), 3)
    rows = -(-len(panels) // columns)
    figure = Figure((1.8 + (3 if columns == 3 else 4) * columns, 0.3 + 2.7 * rows), layout="constrained")
    entries: dict[str, Any] = {}
    for place, panel in enumerate(panels, 1):
        ax = sweep.plot(panel.results, panel.picture, figure.add_subplot(rows, columns, place))
        ax.set_title(panel.title, loc="left", fontsize="medium")
        if legend := ax.get_legend():
            entries |= {text.get_text(): mark for text, mark in zip(legend.texts, legend.legend_handles, strict=True)}
            legend.remove()
    if entries:
        figure.legend(entries.values(), entries, loc="outside right center", frameon=False, fontsize="small")
    figure.savefig(path, dpi=dpi)


PAPERS: list[Callable[[], Paper]] = [devaki, rahmani_doust, farhan, hntsa_mengesha, vrkoc_krivan]


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where the figures go")
    parser.add_argument("--dpi", type=int, default=90, help="their resolution (default: %(default)s)")
    options = parser.parse_args(arguments)
    try:
        options.folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot make the folder '{options.folder}': {error.strerror}.")
    for paper in PAPERS:
        items, path = list(paper()), options.folder / f"{paper.__name__}.png"
        draw([item for item in items if isinstance(item, Panel)], path, options.dpi)
        print(path, table([item for item in items if isinstance(item, Row)]), sep="\n\n", end="\n\n")


if __name__ == "__main__":
    main()
