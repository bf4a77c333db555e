"""The colours of the figures, and what each means.

Most hues are from Okabe and Ito's or Paul Tol's palettes, which were made for colour-blind readers.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap

BLUE, SKY, GREEN, YELLOW = "#0072B2", "#56B4E9", "#009E73", "#F0E442"
ORANGE, VERMILION, PINK, WINE = "#E69F00", "#D55E00", "#CC79A7", "#882255"
INDIGO, TEAL, SAND, FOREST = "#332288", "#44AA99", "#DDCC77", "#225522"
LAVENDER, CREAM, PEACH, OLIVE = "#C3B5F5", "#FFF6CC", "#F7BE96", "#999933"
BLACK, CHARCOAL, GREY, PALE = "#000000", "#444444", "#A6A6A6", "#E6E6E6"
VIOLET, CRIMSON = "#7B52E0", "#A50F15"
CLEAR = "none"  # lets a hatched background show


class Swatch(NamedTuple):
    """A colour, and the words that explain it in a legend."""

    words: str
    colour: str


NOT_COMPUTED = Swatch("not computed", CLEAR)
FAILED = Swatch("failed", BLACK)
ABSENT = Swatch("absent", PALE)
UNDECIDED = Swatch("undecided", GREY)
CONTINUUM = Swatch("not isolated: a continuum of equilibria exists", CHARCOAL)

SHARED = {"not_computed": NOT_COMPUTED, "failed": FAILED, "absent": ABSENT, "undecided": UNDECIDED}
_SEARCH = {
    "complete": Swatch("complete", BLUE),
    "heuristic": Swatch("heuristic: some may be missed", SKY),
    "degenerate": Swatch("degenerate: a continuum exists", CHARCOAL),
    "overflow": Swatch("overflow: more found than stored", ORANGE),
}
CATEGORIES = {
    "kind": {
        "stable_node": Swatch("stable node", BLUE),
        "stable_focus": Swatch("stable focus", SKY),
        "saddle": Swatch("saddle", ORANGE),
        "saddle_focus": Swatch("saddle-focus", VERMILION),
        "unstable_node": Swatch("unstable node", WINE),
        "unstable_focus": Swatch("unstable focus", CRIMSON),
        "center": Swatch("center", GREEN),
        "non_hyperbolic": Swatch("non-hyperbolic", YELLOW),
    },
    "routh_hurwitz": {
        "stable": Swatch("stable", BLUE),
        "unstable": Swatch("unstable", VERMILION),
        "marginal": Swatch("marginal", GREEN),
    },
    "regime": {
        "none": Swatch("no asymptotically stable equilibrium", VERMILION),
        "several": Swatch("several stable equilibria", WINE),
        "origin": Swatch("all zero (origin)", CREAM),
        "boundary": Swatch("some, not all (boundary)", SAND),
        "interior": Swatch("all (interior)", BLUE),
    },
    "status": {
        "ok": Swatch("ok", BLUE),
        "diverged": Swatch("diverged", VERMILION),
        "not_finite": Swatch("not finite", BLACK),
        "step_underflow": Swatch("step underflow", WINE),
        "step_limit": Swatch("step limit reached", YELLOW),
        "crossed_zero": Swatch("a step crossed zero", INDIGO),
        "event_limit": Swatch("events piled up", ORANGE),
        "sliding": Swatch("caught on several switches", TEAL),
    },
    "attractor": {
        "equilibrium": Swatch("equilibrium", BLUE),
        "cycle": Swatch("cycle", ORANGE),
        "torus": Swatch("torus", SKY),
        "chaos": Swatch("chaos", WINE),
        "transient": Swatch("transient (run too short)", GREY),
        "undecided": Swatch("undecided", CHARCOAL),
    },
    "cycle_stability": {"stable": Swatch("stable", GREEN), "unstable": Swatch("unstable", VIOLET)},
    "cycle_end_kind": {
        "homoclinic": Swatch("homoclinic orbit", BLUE),
        "heteroclinic": Swatch("heteroclinic cycle", PINK),
        "unbounded": Swatch("grows without bound", SKY),
        "bounds": Swatch("leaves the bounds", TEAL),
        "doubling_limit": Swatch("doubled cycle not followed", YELLOW),
        "continuum": Swatch("continuum of cycles", INDIGO),
        "branch_limit": Swatch("too many branches", ORANGE),
        "step_limit": Swatch("failed: too many steps", VERMILION),
        "mesh_limit": Swatch("failed: too fine a mesh", WINE),
        "no_convergence": Swatch("failed: no convergence", FOREST),
        "unresolved": Swatch("failed: not resolved", BLACK),
    },
    "search": _SEARCH,
    "bifurcation_search": _SEARCH,
    "curve_search": _SEARCH,
}
# The variables that hold counts or truth values as floats, with a swatch for 0, 1 and so on.
COUNTS = {
    "stable_count": [Swatch("none", VERMILION), Swatch("1", BLUE), Swatch("2", WINE)],
    "unstable_directions": [Swatch("none", BLUE), Swatch("1", ORANGE), Swatch("2", VERMILION)],
    "survivors": [Swatch("dies out", SAND), Swatch("persists", BLUE)],
    "stiff": [Swatch("not stiff", BLUE), Swatch("stiff", ORANGE)],
}

# For what has no colour of its own. The first six stay apart from each other, and from the colours of regimes,
# under simulated protanopia and deuteranopia.
SPARE = (SAND, INDIGO, VIOLET, LAVENDER, YELLOW, FOREST, TEAL, PEACH)
_LINES = (BLUE, ORANGE, GREEN, PINK, INDIGO, VERMILION, SKY, OLIVE)

# Neither map comes near the black of failure or the grey of absence.
SEQUENTIAL = ListedColormap(colormaps["viridis"](np.linspace(0.18, 1, 256)))
DIVERGING = colormaps["RdYlBu"]


def of_regime(present: np.ndarray) -> str:
    """Return the colour that a regime map gives to the set of states marked in `present`.

    A set has a fixed colour only in a model of up to three states. In a larger one, every set but the empty one gets
    the colour of the interior regime.
    """
    count, members = len(present), tuple(np.flatnonzero(present).tolist())
    if not members:
        return CATEGORIES["regime"]["origin"].colour
    if len(members) == count or 2**count - 2 > len(SPARE):
        return CATEGORIES["regime"]["interior"].colour
    sets = [chosen for size in range(1, count) for chosen in itertools.combinations(range(count), size)]
    return SPARE[sets.index(members)]


def line_colours(count: int) -> list[str]:
    """Return `count` colours for lines: distinct hues for a few, and a gradient for many."""
    return list(_LINES[:count]) if count <= len(_LINES) else gradient(count)


def gradient(count: int) -> list[str]:
    """Return `count` colours that run from dark to light, all dark enough for lines on white."""
    rows = colormaps["viridis"](np.linspace(0, 0.85, count), bytes=True)
    return [f"#{red:02X}{green:02X}{blue:02X}" for red, green, blue, _ in rows]
