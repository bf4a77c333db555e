"""The work-precision figure."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from benchmarks.ladders import Ladder

_COLOURS = {  # Okabe and Ito's
    "sweep": "#000000",
    "heyoka": "#D55E00",
    "diffrax": "#0072B2",
    "numbalsoda": "#009E73",
    "numba": "#CC79A7",
    "scipy": "#E69F00",
}
_MARKERS = "os^Dv"


def draw(ladders: Mapping[str, Mapping[str, Sequence[Ladder]]], errors: Sequence[float], path: Path) -> None:
    """A panel for each problem, a colour for each solver, and a marker for each of its methods."""
    rows = len(ladders) // 3 + 1  # with a place left for the legend
    figure = Figure(figsize=(11, 3.2 * rows), layout="constrained")
    entries: dict[str, dict[str, Line2D]] = {solver: {} for solver in _COLOURS}
    for place, (problem, solvers) in enumerate(ladders.items(), 1):
        ax = figure.add_subplot(rows, 3, place)
        for solver, own in solvers.items():
            for ladder in own:
                known = entries[solver]
                marker = known[ladder.method].get_marker() if ladder.method in known else _MARKERS[len(known)]
                rungs = [rung for rung in ladder.rungs if math.isfinite(rung.error)]
                x, y = [rung.error for rung in rungs], [1e6 * rung.seconds for rung in rungs]
                (known[ladder.method],) = ax.loglog(x, y, color=_COLOURS[solver], marker=marker, ms=4, lw=1, mfc="none")
        for error in errors:
            ax.axvline(error, color="0.8", lw=0.8, zorder=0)
        ax.set(title=problem, xlabel="median error", ylabel="µs a point")
    lines = {f"{solver}, {method}": line for solver, known in entries.items() for method, line in known.items()}
    ax = figure.add_subplot(rows, 3, (len(ladders) + 1, 3 * rows))
    ax.set_axis_off()
    ax.legend(lines.values(), lines.keys(), loc="center", ncols=2, frameon=False)
    figure.savefig(path, dpi=130)
