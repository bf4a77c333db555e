"""Where all states coexist at an equilibrium, and whether that is stable."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import xarray as xr

from sweep.categories import meanings
from sweep.figures import colours, maps
from sweep.figures.colours import Swatch
from sweep.figures.layout import Picture
from sweep.figures.records import has_sets_that_stay_zero, is_numbered, labels_of, searched_interior_only
from sweep.figures.shading import blank, has, search_notes, with_failures
from sweep.figures.view import load

_KINDS = colours.CATEGORIES["kind"]
_UNSTABLE = ("saddle", "saddle_focus", "unstable_node", "unstable_focus")
_SPIRALS = ("saddle_focus", "unstable_focus")
# Of several interior equilibria, the one that comes last in this order decides the point's colour.
_PRECEDENCE = ("absent", *_UNSTABLE, "undecided", "non_hyperbolic", "center", "stable_focus", "stable_node")


def coexistence(ds: xr.Dataset, plane: Sequence[str]) -> Picture | None:
    """Make the map of whether an interior equilibrium exists, and of its stability.

    An equilibrium is interior if all states are positive there. Return None if the dataset cannot tell, or if its
    states are not populations.
    """
    by_position = is_numbered(ds)
    if not has_sets_that_stay_zero(ds):
        return None
    if "kind" not in ds or ("position" not in ds if by_position else "interior" not in labels_of(ds, "equilibrium")):
        return None

    def reduce(block: xr.Dataset) -> xr.Dataset:
        """Reduce each point's equilibria to the highest rank in `_PRECEDENCE` of the interior ones."""
        kind = block["kind"] if "equilibrium" in block.dims else block["kind"].expand_dims("equilibrium")
        ranks = np.array([_PRECEDENCE.index(w) if w in _PRECEDENCE else 0 for w in meanings(kind)], np.int8)
        rank = kind.copy(data=ranks[kind.fillna(0).values.astype(int)])
        if by_position:
            states = [dim for dim in ("state",) if dim in block.dims]
            is_interior = ((block["position"] > 0) | block["position"].isnull()).all(states)
            is_signed = (block["position"] < 0).any([*states, *{"equilibrium"} & set(block.dims)])
            block = block.drop_vars("position").assign(is_signed=is_signed)
        else:
            is_interior = kind["equilibrium"] == "interior"
        return block.drop_vars("kind").assign(rank=rank.where(is_interior, 0).max("equilibrium"))

    view = load(ds, ["regime", "stable_count", "kind", *["position"] * by_position], plane, reduce=reduce)
    data, rank = view.data, view.data["rank"]
    if by_position and data["is_signed"].any():
        return None

    def is_(*words: str) -> xr.DataArray:
        return rank.isin([_PRECEDENCE.index(word) for word in words])

    shading = blank(rank)
    for word in ("stable_node", "stable_focus"):
        shading = shading.overlaid(
            is_(word), Swatch(f"stable coexistence ({word.removeprefix('stable_')})", _KINDS[word].colour)
        )
    # An unstable interior equilibrium may just separate two stable ones, and then nothing need oscillate.
    oscillates = is_(*_SPIRALS) & _nothing_is_stable(ds, data)
    for where, words, colour in (
        (oscillates, "oscillatory: feasible but unstable", colours.VERMILION),
        (is_(*_UNSTABLE) & ~oscillates, "feasible but unstable", colours.PEACH),
    ):
        kinds = ", ".join(_KINDS[word].words for word in _UNSTABLE if (where & is_(word)).any())
        shading = shading.overlaid(where, Swatch(f"{words} ({kinds})", colour))
    shading = shading.overlaid(is_("center"), Swatch("neutral oscillations (center)", _KINDS["center"].colour))
    shading = shading.overlaid(is_("non_hyperbolic"), _KINDS["non_hyperbolic"])
    shading = shading.overlaid(is_("undecided"), colours.UNDECIDED)
    shading = shading.overlaid(is_("absent"), Swatch("absent: no interior equilibrium", colours.PALE))
    shading = with_failures(shading, data, "kind", is_("absent"))
    states = labels_of(ds, "state")
    title = f"Coexistence of {', '.join(states)}" if by_position and len(states) <= 4 else "Coexistence of all states"
    return maps.category_map(f"{title} at equilibrium", view.with_notes(*search_notes(data)), shading)


def _nothing_is_stable(ds: xr.Dataset, data: xr.Dataset) -> xr.DataArray | bool:
    """Say where no equilibrium is stable. The answer is False if the records cannot tell."""
    if searched_interior_only(ds):
        return False
    if "regime" in data:
        return has(data["regime"], "none")
    return data["stable_count"] == 0 if "stable_count" in data else False
