"""The results of continuation in two parameters, which are a second part of the search for bifurcations.

Stores hold the numbers of these categories, so a code is never changed or reused.
"""

from enum import IntEnum

from sweep.analyses.declaration import Declaration, Record
from sweep.analyses.slots import NumberedSlots
from sweep_kernels.codes import Search


class CurveKind(IntEnum):
    """The bifurcation that takes place all along a curve. The codes are those of `Event`."""

    NOT_COMPUTED = 0
    ABSENT = 1
    FOLD = 2
    BRANCH = 3
    HOPF = 4


class CurveEnd(IntEnum):
    """Why a curve goes no further."""

    NOT_COMPUTED = 0
    ABSENT = 1
    BORDER = 2  # of the plane
    CLOSED = 3
    ZERO_FREQUENCY = 4  # of a Hopf curve, as at a Bogdanov-Takens point
    BOUND = 5  # of a state, such as zero for a population
    SYMMETRY = 6  # it meets its own mirror image
    INFINITY = 7  # the equilibrium grows without bound
    KINK = 8
    LOST = 9


class Codim2(IntEnum):
    """A kind of bifurcation of codimension two."""

    NOT_COMPUTED = 0
    ABSENT = 1
    CUSP = 2
    BOGDANOV_TAKENS = 3
    BAUTIN = 4
    ZERO_HOPF = 5
    DOUBLE_HOPF = 6


_VERTEX, _POINT, _PICTURE = ("curve", "vertex"), ("codim2",), "sweep.figures.choice:continued_curves"

CURVES = Declaration(
    section="curves",
    settings="sweep.analyses.continuation.settings:Bifurcations",
    records={
        "curve_kind": Record("kind of bifurcation curve", ("curve",), CurveKind, picture=_PICTURE),
        "curve_along": Record("first parameter on the curve", _VERTEX, picture=_PICTURE),
        "curve_across": Record("second parameter on the curve", _VERTEX, picture=_PICTURE),
        "curve_frequency": Record("angular frequency on the Hopf curve", _VERTEX, picture=_PICTURE),
        "curve_lyapunov": Record("first Lyapunov coefficient on the Hopf curve", _VERTEX, picture=_PICTURE),
        "curve_start": Record("why the curve begins at its first vertex", ("curve",), CurveEnd, picture=_PICTURE),
        "curve_end": Record("why the curve ends at its last vertex", ("curve",), CurveEnd, picture=_PICTURE),
        "codim2_kind": Record("kind of point of codimension two", _POINT, Codim2, picture=_PICTURE),
        "codim2_along": Record("first parameter at the point of codimension two", _POINT, picture=_PICTURE),
        "codim2_across": Record("second parameter at the point of codimension two", _POINT, picture=_PICTURE),
        "codim2_position": Record("position of the point of codimension two", (*_POINT, "state"), picture=_PICTURE),
        "curve_search": Record(
            "completeness of the search for curves", (), Search, title="Search for curves", slots=NumberedSlots("curve")
        ),
    },
    dimensions={"curve": "bifurcation curve", "vertex": "vertex of the curve", "codim2": "point of codimension two"},
    outcome="curve_search",
    counted=("curve_search",),
    figures={},  # the curves are part of the picture "bifurcations"
    overview=None,
)
