"""The settings, results and figures of the search for bifurcations."""

from sweep.analyses.declaration import Declaration, Record
from sweep.analyses.slots import NumberedSlots
from sweep_kernels.codes import Event, Search

_EVENT, _PICTURE = ("event",), "sweep.figures.choice:located_bifurcations"

BIFURCATIONS = Declaration(
    section="bifurcations",
    settings="sweep.analyses.continuation.settings:Bifurcations",
    records={
        "bifurcation_kind": Record("kind of bifurcation", _EVENT, Event, picture=_PICTURE),
        "bifurcation_at": Record("parameter value at the bifurcation", _EVENT, picture=_PICTURE),
        "bifurcation_frequency": Record(
            "angular frequency at the Hopf point", _EVENT, title="Hopf angular frequency", missing="no Hopf point"
        ),
        "first_lyapunov": Record("first Lyapunov coefficient", _EVENT, missing="no Hopf point"),
        "bifurcation_position": Record("position of the bifurcation", ("event", "state")),
        "bifurcation_search": Record(
            "completeness of the search for bifurcations",
            (),
            Search,
            title="Search for bifurcations",
            slots=NumberedSlots("event"),
        ),
    },
    dimensions={"event": "bifurcation, by rising parameter value"},
    outcome="bifurcation_search",
    counted=("bifurcation_search",),
    figures={"bifurcations": "sweep.figures.choice:bifurcations"},
    overview=None,  # its points and curves are drawn on the pictures of the stability analysis
)
