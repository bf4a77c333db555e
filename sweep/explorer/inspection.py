"""All that the page shows of one point: its equilibria, a run from it, and the bifurcation diagram through it."""

from __future__ import annotations

import dataclasses
import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from sweep import point, schema, summary
from sweep.analyses.integration.settings import Integration
from sweep.analyses.settings import Analysis
from sweep.errors import InputError, RunError
from sweep.explorer import curves, drawing
from sweep.explorer.computing import compute
from sweep.explorer.requests import Request
from sweep.explorer.scene import Scene, Span
from sweep.explorer.subject import Subject
from sweep.figures import choice, colours
from sweep.figures.colours import Swatch
from sweep.figures.layout import Picture
from sweep.figures.records import labels_of, record
from sweep.figures.selection import select
from sweep.figures.shading import shade
from sweep.model import Model

_MOST_EQUILIBRIA = 40
_TIMES, _MOST_NUMBERS = 10_001, 400_000  # of a time series: its times, and its values in all
_LINE_POINTS = 200
_PERIODS, _RELAXATIONS = 12, 10  # that a run lasts, if the study does not say


class Equilibrium(NamedTuple):
    """One equilibrium in words."""

    name: str
    kind: Swatch
    rows: Mapping[str, str]


class Findings(NamedTuple):
    """The numbers and labels at a point, in words."""

    outcomes: Mapping[str, str]
    equilibria: Sequence[Equilibrium]
    notes: Sequence[str]


class Illustration(NamedTuple):
    """A picture of a point, or without `png` the reason that there is none."""

    title: str
    png: bytes | None
    caption: str


def inspect(
    subject: Subject, scene: Scene, place: Mapping[str, float], t_end: float | None, request: Request
) -> Iterator[Findings | Illustration]:
    """Yield the findings at a place on a scene's map, and then its pictures. `t_end` overrides the run's length."""
    model = subject.model_at({**scene.fixed, **place})
    study: list[Analysis] = [x for x in (subject.stability,) if x]
    if subject.integration:  # with the map's own records, so that the labels agree with it
        own = subject.variables[scene.variable].analysis
        study.append(own if isinstance(own, Integration) else subject.variables["status"].analysis)
    analyses = point.analyses_for(model, study)
    result = compute(model, {}, analyses, request)
    report = point.report(model, analyses, result.ds)
    yield _findings(report, result.ds, result.doubts())
    yield from _explained("Time series", lambda: _run(subject, model, result.ds, t_end, request))
    yield from _explained("Bifurcation diagram", lambda: _line(subject, model, scene, place, request))


def _explained(title: str, pictures: Callable[[], Iterator[Illustration]]) -> Iterator[Illustration]:
    """Yield some pictures, or the reason that they cannot be made."""
    try:
        yield from pictures()
    except (InputError, RunError) as error:
        yield Illustration(title, None, str(error))


def _findings(report: Mapping[str, Any], ds: xr.Dataset, doubts: list[str]) -> Findings:
    """Put the report of `sweep point` into the words of the figures."""
    outcomes = {}
    for name in ("regime", "search", *report.get("integration", {})):
        if name in ds.data_vars and name != "steps":
            is_label = "flag_meanings" in ds[name].attrs
            text = shade(ds, name).occurring()[0].words if is_label else _values(ds, name)
            outcomes[schema.RECORDS[name].long_name.capitalize() if "output" in name else record(name).title] = text
    listed = sorted(report.get("equilibria", ()), key=_interest, reverse=True)
    kinds = colours.SHARED | colours.CATEGORIES["kind"]
    equilibria = [
        Equilibrium(
            str(entry["equilibrium"]),
            kinds.get(entry["kind"], Swatch(entry["kind"], colours.GREY)),
            _rows(entry, report),
        )
        for entry in listed[:_MOST_EQUILIBRIA]
    ]
    seen = [report.get("search"), *map(report.get("integration", {}).get, ("status", "attractor"))]
    notes = [
        *_window(report, ds),
        *doubts,
        *(" ".join(text.split()) for text in summary.advice(list(filter(None, seen)), report["geometry"])),
    ]
    if report.get("search") == "degenerate":  # the advice has said that the equilibria form a continuum
        notes.append(
            "The point shown is an arbitrary member of the continuum, so its numbers may differ from the map's."
        )
    if len(listed) > len(equilibria):
        notes.append(f"Showing {len(equilibria)} of the {len(listed)} equilibria, the stable ones first.")
    elif "equilibria" in report and not listed:
        notes.append("No equilibrium was found.")
    return Findings(outcomes, equilibria, notes)


def _window(report: Mapping[str, Any], ds: xr.Dataset) -> list[str]:
    """Return a sentence on the times that records such as the minimum cover, if the report has any."""
    if report["window"]:
        return [report["window"][0].upper() + report["window"][1:]]
    if not (covered := [name for name in schema.WINDOWED if name in report.get("integration", {})]):
        return []
    t_end = json.loads(ds.attrs["study"])["integration"]["t_end"]
    return [f"{', '.join(covered).capitalize()}: over the whole run, t = 0 to {t_end:g}."]


def _interest(equilibrium: Mapping[str, Any]) -> tuple[bool, int]:
    """Rank an equilibrium: the stable ones matter most, and then those at which more states are present."""
    return equilibrium["kind"].startswith("stable"), int(np.count_nonzero(equilibrium["position"]))


def _rows(equilibrium: Mapping[str, Any], report: Mapping[str, Any]) -> dict[str, str]:
    """Return the rows of `sweep point` for an equilibrium, fit for a narrow column."""
    rows = point.equilibrium_rows(equilibrium, report.get("outputs", ()))
    rows["position"] = point.named(report["states"], equilibrium["position"])
    return {heading: text.replace(" = ", "\N{NBSP}=\N{NBSP}") for heading, text in rows.items()}


def _values(ds: xr.Dataset, name: str) -> str:
    """Write a record's number, or its numbers with their labels."""
    array = ds[name]
    if not array.ndim:
        return record(name).missing if math.isnan(array.item()) else point.numbers(array.item())
    if array.dims[0] not in ("state", "output", "trigger"):
        return point.numbers(array.values.tolist())
    return _named(array[array.dims[0]].values.tolist(), array.values.tolist())


def _named(labels: Sequence[str], values: Sequence[float]) -> str:
    return point.named(labels, values).replace(" = ", "\N{NBSP}=\N{NBSP}")


def _run(
    subject: Subject, model: Model, ds: xr.Dataset, t_end: float | None, request: Request
) -> Iterator[Illustration]:
    """Integrate from the point, and yield the time series and the phase portrait."""
    chosen = _missing_starts(model, ds)
    t_end = t_end or (subject.integration.t_end if subject.integration else _duration(ds))
    times = {"from": 0, "to": t_end, "points": max(501, min(_TIMES, _MOST_NUMBERS // len(model.states)))}
    settings = dataclasses.replace(
        subject.integration or Integration(t_end), t_end=t_end, transient=None, times=times, record=["trajectory"]
    )
    run = compute(model.with_values(chosen), {}, [settings], request).ds
    origin = f"The study gives no start, so this run has {_named(list(chosen), list(chosen.values()))}." * bool(chosen)
    yield _illustration(choice.named(select(run, None), "trajectory"), origin)
    if "output_trajectory" in run:
        yield _illustration(choice.named(select(run, None), "output_trajectory"))._replace(title="Outputs")
    request.check()
    both = run.assign({name: ds[name] for name in ("position", "kind", "search") if name in ds})
    yield _illustration(choice.named(select(both, None), "phase"))


def _missing_starts(model: Model, ds: xr.Dataset) -> dict[str, float]:
    """Choose an initial value for each state that has none, near the equilibrium at which most states are present."""
    positions = ds["position"].values if "position" in ds else np.empty((0, len(model.states)))
    positions = positions[np.isfinite(positions).all(axis=1)]
    centre = positions[(positions != 0).sum(axis=1).argmax()] if len(positions) else np.ones(len(model.states))
    starts = np.where(centre != 0, centre * np.resize([1.2, 0.8], len(centre)), 0.01 * (abs(centre).max() or 1))
    is_missing = np.isnan(model._batch(1).initial_state()[:, 0])
    return {model.states[k]: float(f"{starts[k]:.3g}") for k in np.flatnonzero(is_missing)}


def _duration(ds: xr.Dataset) -> float:
    """Choose the length of a run from the leading eigenvalue of the least unstable equilibrium."""
    real, imaginary = (ds[name].values[:, 0] for name in ("eigenvalue_real", "eigenvalue_imag"))
    known = np.flatnonzero(np.isfinite(real) & ((real != 0) | (imaginary != 0)))
    if not len(known):
        return 100
    k = known[real[known].argmin()]
    rate = max(abs(real[k]) / _RELAXATIONS, abs(imaginary[k]) / (math.tau * _PERIODS))
    if real[k] > 0 and imaginary[k]:  # the oscillation is what there is to see
        rate = abs(imaginary[k]) / (math.tau * _PERIODS)
    return float(f"{1 / max(rate, 1e-100):.1g}")


def _line(
    subject: Subject, model: Model, scene: Scene, place: Mapping[str, float], request: Request
) -> Iterator[Illustration]:
    """Yield the diagram along one of the map's axes: the study's `along`, or else the first that is a parameter."""
    along = subject.bifurcations.along if subject.bifurcations else None
    span = min(scene.spans, key=lambda x: (x.name != along, x.is_whole or subject.quantities[x.name].is_initial))
    value = place[span.name]
    span = dataclasses.replace(span, low=min(span.low, value), high=max(span.high, value))

    def mark(ax: Axes) -> list[Artist]:
        return [ax.axvline(value, color=colours.CHARCOAL, linewidth=0.8, linestyle=":", label="this point")]

    ds = select(_along(subject, model, span, scene.variable, request), None)
    picture = choice.bifurcations(ds) if "position" in ds else _of_runs(ds, scene)
    yield _illustration(picture, f"Along {subject.quantities[span.name].title}, through this point.", mark)


def _of_runs(ds: xr.Dataset, scene: Scene) -> Picture:
    """Draw the map's variable along a line of runs. A map of labels, such as attractors, gets the states' values."""
    if scene.variable not in ds.data_vars or "flag_meanings" in ds[scene.variable].attrs:
        return next(choice.overview(ds.drop_vars(["fired_count", "fired_first"], errors="ignore")))
    picks = {dim: x for dim, x in scene.picks.items() if dim in ds[scene.variable].dims and x in labels_of(ds, dim)}
    picture = choice.named(ds.isel({dim: labels_of(ds, dim).index(x) for dim, x in picks.items()}), scene.variable)
    notes = [f"It shows {dim} {label}." for dim, label in picks.items()]
    return dataclasses.replace(picture, view=picture.view.with_notes(*notes))


def _along(subject: Subject, model: Model, span: Span, variable: str, request: Request) -> xr.Dataset:
    """Compute the equilibria and their bifurcations along a line, or the integration if there are none to seek."""
    grid = {span.name: span.axis(_LINE_POINTS)}
    if not subject.stability:
        return compute(model, grid, [subject.variables[variable].analysis], request).ds
    stability = dataclasses.replace(subject.stability, record=["position", "kind"], outputs=None)
    try:
        _, *others = curves.study_analyses(subject, "position", curves.settings_along(subject, span.name))
        return compute(model, grid, [stability, *others], request, without=["integration"]).ds
    except InputError as error:
        if error.key[:1] != ("bifurcations",):
            raise
    return compute(model, grid, [stability], request).ds  # along a size, say, branches cannot be continued


def _illustration(
    picture: Picture, caption: str = "", decorate: Callable[[Axes], list[Artist]] = lambda ax: []
) -> Illustration:
    caption = " ".join(filter(None, [caption, *picture.view.notes]))
    return Illustration(picture.title, drawing.narrow_png(picture, decorate), caption)
