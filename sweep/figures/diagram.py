"""The one-parameter bifurcation diagram: branches of equilibria and cycles, their bifurcations, and the runs."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from sweep.figures import colours, cycle_branches, cycle_lines, events, linking, refinement
from sweep.figures.axis import Axis
from sweep.figures.layout import Picture
from sweep.figures.lines import paint_gaps
from sweep.figures.records import by_state, is_numbered, labels_of, values_of
from sweep.figures.scales import flat_limits
from sweep.figures.shading import has, search_notes
from sweep.figures.view import load

_STYLES: tuple[dict[str, Any], ...] = (
    {"label": "stable equilibrium", "color": colours.BLUE, "linewidth": 2, "zorder": 3},
    # White gaps, since dashed branches that lie on one another would add up to a solid line.
    {"label": "unstable equilibrium", "color": colours.VERMILION, "linewidth": 1.1, "ls": "--", "gapcolor": "white"},
    {"label": "center", "color": colours.GREEN, "linewidth": 1.6, "ls": "-.", "zorder": 2.5},
    {"label": "non-hyperbolic or undecided", "color": colours.GREY, "linewidth": 1.6, "ls": ":", "zorder": 2.5},
    {"label": "equilibrium, stability not recorded", "color": colours.GREY, "linewidth": 1.1},
)
_STABLE, _UNSTABLE, _CENTER, _NEITHER, _UNKNOWN = range(len(_STYLES))
_AT_EVENT = -1  # the style of a point at a bifurcation, where the styles on either side meet
_MOST_POINTS, _MOST_STATES = 2000, 6
_FLATTENED = 5e-3  # a height below this fraction of the panel's cannot be told from zero
_RUNAWAY = 100.0  # a run this many times larger than the rest is marked on the frame, and not drawn
_DEPTH = 1e-12  # of the lowest bifurcation's height: a logarithmic axis is cut short if it would reach below this
_STILL = 1e-3  # a range within this share of a state's size is no oscillation


def diagram(ds: xr.Dataset, along: str) -> Picture:
    """Make the bifurcation diagram against the axis `along`, with a panel for each of up to six states."""
    has_events = events.searched_dim(ds) == along
    names = ["position", "kind", "routh_hurwitz", "resilience", "minimum", "maximum", "attractor"]
    if not any(along in variable.dims for variable in ds.data_vars.values()):  # as with bifurcations alone
        ds, names = ds.assign({f"{along} axis": ds[along].variable.to_base_variable()}), [f"{along} axis"]
    of_cycles = cycle_lines.variables(ds, along)
    view = load(ds, names + list(events.VARIABLES) * has_events + of_cycles, [along], ["state"], side=_MOST_POINTS)
    everything = view.data  # branches are told apart by all the states, not only by those shown
    view = view.with_notes(*search_notes(everything), *events.incomplete_search_notes(everything))
    view = view.trimmed(xr.DataArray(True), _MOST_STATES)
    sliced = [dim for dim in view.split if dim != "state"]

    fine: dict[tuple, xr.Dataset] = {}  # the branches of each slice, which its states' panels share
    cycles: dict[tuple, list[cycle_branches.Branch]] = {}
    turns, scales = by_state(ds, "turns"), by_state(ds, "scales")

    def paint(ax: Axes, data: xr.Dataset) -> list[Artist]:
        x, state = Axis.of(data, along), labels_of(data, "state")[0]
        whole, j = (
            everything.sel({dim: data[dim].item() for dim in sliced}),
            labels_of(everything, "state").index(state),
        )
        x.apply(ax, "x")
        ax.set_ylabel(state, parse_math=False)
        types, at, where = _events(whole, x)
        if (key := tuple(data[dim].item() for dim in sliced)) not in fine:
            fine[key] = refinement.with_fine_branches(ds, whole, along, at) if has_events else whole
            cycles[key] = cycle_branches.branches(ds, whole, along) if of_cycles else []
        is_angle = turns is not None and bool(turns[j])
        entries = _paint_branches(ax, fine[key], along, j, at, where) if "position" in fine[key] else []
        if "position" in fine[key] and "maximum" not in data:
            extremes = [branch.orbits.extremes[..., j].ravel() for branch in cycles[key]]
            _limit_height(ax, fine[key], along, j, np.concatenate([where[:, j], *extremes]))
        entries += cycle_lines.paint_envelopes(ax, cycles[key], j, is_angle)
        if "minimum" in data and "maximum" in data:
            entries += _paint_ranges(ax, whole, along, j, is_angle, scales)
        for event_type in np.unique(types):
            entries += ax.plot(
                at[types == event_type], where[types == event_type, j], clip_on=False, **events.marker_style(event_type)
            )
        if of_cycles:
            entries += cycle_lines.paint_bifurcations(ax, whole, along, j)
        if "position" in data:
            drawn = data if fine[key][along].size == len(x.values) else fine[key].isel(state=[j])
            entries += paint_gaps(ax, drawn, "position", along, drawn["position"].isnull())
            for entry in (entry for entry in entries if of_cycles and entry.get_label() == colours.ABSENT.words):
                entry.set_label("no equilibrium")
        elif not entries:
            ax.text(0.5, 0.5, "no cycle found" if of_cycles else "no bifurcations", transform=ax.transAxes, ha="center")
        ax.set_xlim(x.values[0], x.values[-1])
        if _hides_an_event(ax, where[:, j]):
            ax.set_yscale("log")
            ax.autoscale(axis="y")
            if ax.dataLim.intervaly[0] < _DEPTH * (least := where[:, j].min()):
                ax.set_ylim(1e-3 * least, 3 * ax.dataLim.intervaly[1])
            return entries
        ax.ticklabel_format(axis="y", useOffset=False)
        if np.isfinite(ax.dataLim.intervaly).all() and (flat := flat_limits(*ax.dataLim.intervaly)):
            ax.set_ylim(flat)
        return entries

    return Picture(
        "Bifurcation diagram" if has_events else "Equilibria and cycles" if of_cycles else "Equilibria", view, paint
    )


def _hides_an_event(ax: Axes, heights: np.ndarray) -> bool:
    """Say whether the vertical axis should be logarithmic, to show bifurcations at these `heights`.

    That is so if all that is drawn is positive, and a linear axis would press a bifurcation flat against zero.
    """
    lowest, highest = ax.dataLim.intervaly[0], min(ax.dataLim.intervaly[1], ax.get_ylim()[1])
    return bool(lowest > 0 and (heights < _FLATTENED * highest).any())


def _events(data: xr.Dataset, x: Axis) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the types, parameter values and positions of the bifurcations of equilibria on the axis."""
    if "bifurcation_at" not in data or "bifurcation_position" not in data:
        return np.empty(0, int), np.empty(0), np.empty((0, len(labels_of(data, "state"))))
    types, at = events.types_of(data, "event"), values_of(data["bifurcation_at"], "event")
    shown = (types >= 0) & (types < events.CYCLE_FOLD) & (at >= x.values[0]) & (at <= x.values[-1])
    return types[shown], at[shown], values_of(data["bifurcation_position"], "event", "state")[shown]


def _stability(data: xr.Dataset, along: str) -> np.ndarray:
    """Classify each equilibrium by its stability, from whichever record tells it.

    The result has the shape (axis value, slot), and holds indices into `_STYLES`.
    """
    dims = (along, "equilibrium")

    def is_(name: str, *words: str) -> np.ndarray:
        return values_of(has(data[name], *words), *dims) if name in data else np.array(False)

    if "kind" not in data and "routh_hurwitz" not in data:
        if "resilience" not in data:
            return np.full(values_of(data["position"], *dims, "state").shape[:2], _UNKNOWN)
        resilience = values_of(data["resilience"], *dims)
        return np.select([resilience > 0, resilience < 0], [_STABLE, _UNSTABLE], _NEITHER)
    stable = is_("kind", "stable_node", "stable_focus") | is_("routh_hurwitz", "stable")
    unstable = is_("kind", "saddle", "saddle_focus", "unstable_node", "unstable_focus") | is_(
        "routh_hurwitz", "unstable"
    )
    return np.select([stable, unstable, is_("kind", "center")], [_STABLE, _UNSTABLE, _CENTER], _NEITHER)


def _paint_branches(ax: Axes, data: xr.Dataset, along: str, j: int, at: np.ndarray, where: np.ndarray) -> list[Artist]:
    """Draw state `j` of each branch of equilibria, styled by stability, and return the legend's entries.

    The bifurcations have the parameter values `at` and the positions `where`, of shape (event, state). Each is inserted
    into the branches that meet it, so that their style changes exactly there.
    """
    x, position = Axis.of(data, along), values_of(data["position"], along, "equilibrium", "state")
    styles, is_named = _stability(data, along), not is_numbered(data)
    groups = np.where(np.isfinite(position).any(-1), np.arange(position.shape[1]) * is_named, -1)
    scaled = linking.normalised(np.concatenate([position.reshape(-1, position.shape[-1]), where]))
    points, event_points = scaled[: groups.size].reshape(position.shape), scaled[groups.size :]
    entries: dict[int, Artist] = {}
    for indices, slots in linking.link(x.fraction(x.values), points, groups, is_named):
        own = styles[indices, slots]
        if len(own) > 1:  # a lone neutral point is a bifurcation that fell on the grid
            is_clear = np.r_[True, own <= _UNSTABLE, True]
            own = np.where(
                (own == _NEITHER) | (own == _CENTER), np.where(is_clear[:-2] & is_clear[2:], _AT_EVENT, own), own
            )
        met = _events_on(x.values, indices, points[indices, slots], at, event_points)
        xs, ys = np.r_[x.values[indices], at[met]], np.r_[position[indices, slots, j], where[met, j]]
        order, own = np.argsort(xs, kind="stable"), np.r_[own, np.full(len(met), _AT_EVENT)]
        for style, run_x, run_y in linking.split_by_style(xs[order], ys[order], own[order]):
            if style != _AT_EVENT and np.isfinite(run_y).any():
                (line,) = ax.plot(run_x, run_y, marker="." if len(run_x) == 1 else "", **_STYLES[style])
                if style not in entries or len(run_x) > 1:
                    entries[style] = line
    return [entries[style] for style in sorted(entries)]


def _events_on(
    grid: np.ndarray, indices: np.ndarray, points: np.ndarray, at: np.ndarray, where: np.ndarray
) -> list[int]:
    """Find the bifurcations that a branch passes through, or ends at within the next cell of the grid.

    The branch has the normalised positions `points` at `grid[indices]`. The bifurcations have the parameter values `at`
    and the normalised positions `where`.
    """
    met = []
    moves = np.linalg.norm(np.diff(points, axis=0), axis=1)
    for event, (value, point) in enumerate(zip(at, where, strict=True)):
        after = int(np.searchsorted(grid, value)) - indices[0]  # the branch's first point past the event
        if not len(moves) or not 0 <= after <= len(points):
            continue
        if 0 < after < len(points):
            reach, near = moves[after - 1], points[after - 1 : after + 1]
        else:  # near a fold x ~ sqrt(p), so the way left to it is up to 1 + sqrt(2) times the branch's last move
            reach, near = (3 * moves[0], points[:1]) if after == 0 else (3 * moves[-1], points[-1:])
        if np.linalg.norm(near - point, axis=1).max() <= reach + 1e-6:
            met.append(event)
    return met


def _limit_height(ax: Axes, data: xr.Dataset, along: str, j: int, essential: np.ndarray) -> None:
    """Limit the vertical range, so that an unstable branch that runs off to infinity does not flatten the rest.

    The stable equilibria, and the `essential` values of state `j`, always stay in view.
    """
    values = values_of(data["position"], along, "equilibrium", "state")[..., j]
    essential = np.r_[essential, values[_stability(data, along) == _STABLE]]
    finite, essential = values[np.isfinite(values)], essential[np.isfinite(essential)]
    if not finite.size:
        return
    usual = np.r_[np.quantile(finite, [0.05, 0.95]), essential]
    finite = np.r_[finite, essential]
    if (height := np.ptp(usual)) > 0 and np.ptp(finite) > 5 * height:
        low, high = max(finite.min(), usual.min() - height), min(finite.max(), usual.max() + height)
        ax.set_ylim(low - 0.05 * (high - low), high + 0.05 * (high - low))


def _paint_ranges(
    ax: Axes, data: xr.Dataset, along: str, j: int, is_angle: bool, scales: np.ndarray | None
) -> list[Artist]:
    """Draw the minimum and maximum of state `j` where a run does not come to rest, and mark the missing runs.

    They are drawn as dots, because neighbouring runs can reach different attractors. Return the legend's entries.
    """
    x = data[along].values
    low, high = (values_of(data[name], along, "state") for name in ("minimum", "maximum"))
    reach = np.inf if is_angle else _largest_drawn(data, along, j, 0 if scales is None else scales[j])
    is_above, is_below = high[:, j] > reach, low[:, j] < -reach
    if "attractor" in data:
        cases = [
            (
                values_of(has(data["attractor"], word), along),
                f"{word}: minimum and maximum",
                colours.CATEGORIES["attractor"][word].colour,
            )
            for word in ("cycle", "torus", "chaos", "transient")
        ]
    else:
        size = np.fmax.reduce(np.fmax(abs(low), abs(high))[~is_above & ~is_below], axis=0, initial=0)
        cases = [((high - low > _STILL * size).any(1), "minimum and maximum of the run", colours.TEAL)]
    if is_angle:  # its records are not wrapped, and a rotation covers just one turn
        is_turning = high[:, j] - low[:, j] >= 2 * np.pi
        shift = 2 * np.pi * np.round((low + high) / (4 * np.pi))
        low, high = (np.where(is_turning[:, None], end * np.pi, y - shift) for end, y in ((-1, low), (1, high)))
    low, high = (np.where(abs(y) > reach, np.nan, y) for y in (low, high))
    entries: list[Artist] = []
    for shown, words, colour in cases:
        if shown.any():
            style: dict[str, Any] = {"color": colour, "markersize": 2.5, "markeredgewidth": 0, "zorder": 2.2}
            entries += ax.plot(np.tile(x[shown], 2), np.r_[low[shown, j], high[shown, j]], "o", label=words, **style)
    marks = [
        (is_above, "^", "run far above the axis", colours.TEAL),
        (is_below, "v", "run far below the axis", colours.TEAL),
    ]
    if "status" in data:
        pending = values_of(has(data["status"], "not_computed"), along)
        failed = ~pending & ~values_of(has(data["status"], "ok"), along)
        marks.append((failed, "x", "integration failed", colours.BLACK))
        marks.append((pending, "x", "integration not computed", colours.GREY))
    for shown, marker, words, colour in marks:
        if shown.any():
            style = {"color": colour, "markersize": 4, "transform": ax.get_xaxis_transform(), "clip_on": False}
            entries += ax.plot(x[shown], np.full(shown.sum(), int(marker != "v")), marker, label=words, **style)
    return entries


def _largest_drawn(data: xr.Dataset, along: str, j: int, scale: float) -> float:
    """Return the size of state `j` beyond which a run would flatten the equilibria, attractors and usual runs."""
    size = np.fmax(*(abs(values_of(data[name], along, "state")[:, j]) for name in ("minimum", "maximum")))
    if "position" not in data or not np.isfinite(size).any():
        return np.inf
    position = values_of(data["position"], along, "equilibrium", "state")[..., j]
    usual = np.fmax.reduce(abs(position), axis=None, initial=scale)
    if "attractor" in data:
        usual = np.fmax.reduce(size[values_of(has(data["attractor"], "cycle", "torus", "chaos"), along)], initial=usual)
    return float(_RUNAWAY * np.clip(np.nanmedian(size), usual, _RUNAWAY * usual)) or np.inf
