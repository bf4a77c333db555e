"""The settings, results and figures of the stability analysis."""

from sweep.analyses.declaration import Declaration, Record
from sweep.analyses.slots import EquilibriumSlots
from sweep_kernels.codes import Kind, Regime, Search, Verdict

_EQUILIBRIUM, _EIGENVALUE = ("equilibrium",), ("equilibrium", "eigenvalue")

STABILITY = Declaration(
    section="stability",
    settings="sweep.analyses.stability.settings:Stability",
    records={
        "position": Record(
            "position of the equilibrium",
            ("equilibrium", "state"),
            title="Position",
            missing="absent",
            picture="sweep.figures.choice:branches",
        ),
        "kind": Record("kind of equilibrium", _EQUILIBRIUM, Kind),
        "routh_hurwitz": Record("Routh-Hurwitz outcome", _EQUILIBRIUM, Verdict),
        "resilience": Record("resilience", _EQUILIBRIUM),
        "stable_count": Record("number of stable equilibria", missing="undecided"),
        "regime": Record("states present at the stable equilibrium", (), Regime),
        "search": Record(
            "completeness of the search for equilibria",
            (),
            Search,
            title="Search for equilibria",
            slots=EquilibriumSlots(),
        ),
        "eigenvalue_real": Record("real part of the eigenvalue", _EIGENVALUE, title="Real part of eigenvalue"),
        "eigenvalue_imag": Record(
            "imaginary part of the eigenvalue", _EIGENVALUE, title="Imaginary part of eigenvalue"
        ),
        "unstable_directions": Record(
            "number of eigenvalues with a positive real part", _EQUILIBRIUM, title="Unstable directions"
        ),
        "reactivity": Record("reactivity", _EQUILIBRIUM),
        "characteristic": Record(
            "coefficient of the characteristic polynomial", ("equilibrium", "power"), title="Characteristic coefficient"
        ),
        "output_equilibrium": Record(
            "output at the equilibrium", ("equilibrium", "output"), title="At the equilibrium", missing="absent"
        ),
    },
    dimensions={
        "equilibrium": "equilibrium",
        "eigenvalue": "eigenvalue, by falling real part",
        "power": "power of the eigenvalue",
    },
    outcome="search",
    counted=("regime", "search"),
    figures={},
    overview="sweep.figures.choice:stability_overview",
)
