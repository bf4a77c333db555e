"""The results that `cycles = true` adds to those of the search for bifurcations."""

from sweep.analyses.continuation.declaration import BIFURCATIONS
from sweep.analyses.declaration import Record
from sweep_kernels.codes import BranchEnd, CycleStability

_NO_CYCLE = "no periodic orbit"

CYCLES = BIFURCATIONS._replace(
    records={
        "bifurcation_period": Record("period at the bifurcation", ("event",), missing=_NO_CYCLE),
        "bifurcation_minimum": Record("minimum of the orbit at the bifurcation", ("event", "state")),
        "bifurcation_maximum": Record("maximum of the orbit at the bifurcation", ("event", "state")),
        "cycle_period": Record("period of the orbit", ("cycle",), missing=_NO_CYCLE),
        "cycle_stability": Record("stability of the orbit", ("cycle",), CycleStability),
        "cycle_minimum": Record("minimum on the orbit", ("cycle", "state"), missing=_NO_CYCLE),
        "cycle_maximum": Record("maximum on the orbit", ("cycle", "state"), missing=_NO_CYCLE),
        "floquet_real": Record("real part of the Floquet multiplier", ("cycle", "multiplier"), missing=_NO_CYCLE),
        "floquet_imag": Record("imaginary part of the Floquet multiplier", ("cycle", "multiplier"), missing=_NO_CYCLE),
        "cycle_end_kind": Record("why a branch of orbits ends", ("cycle_end",), BranchEnd),
        "cycle_end_at": Record("parameter value at the end of the branch", ("cycle_end",)),
        "cycle_end_period": Record("period at the end of the branch", ("cycle_end",)),
    },
    dimensions={
        "cycle": "periodic orbit, by rising period",
        "multiplier": "Floquet multiplier, by falling modulus",
        "cycle_end": "end of a branch of orbits, by rising parameter value",
    },
    counted=(),
    figures={},
)
