"""The results that `cycles = true` adds to those of the search for bifurcations."""

from functools import partial

from sweep.analyses.continuation.declaration import BIFURCATIONS
from sweep.analyses.declaration import Record
from sweep_kernels.codes import BranchEnd, CycleStability

_NO_CYCLE, _NO_END = "no periodic orbit", "no branch ends"
_record = partial(Record, picture="sweep.figures.choice:cycles")
_of_orbit = partial(_record, missing="no such orbit found")

CYCLES = BIFURCATIONS._replace(
    records={
        "bifurcation_period": _record("period at the bifurcation", ("event",), missing=_NO_CYCLE),
        "bifurcation_minimum": _record("minimum of the orbit at the bifurcation", ("event", "state")),
        "bifurcation_maximum": _record("maximum of the orbit at the bifurcation", ("event", "state")),
        "cycle_period": _of_orbit("period of the orbit", ("cycle",)),
        "cycle_stability": _record("stability of the orbit", ("cycle",), CycleStability),
        "cycle_minimum": _of_orbit("minimum on the orbit", ("cycle", "state")),
        "cycle_maximum": _of_orbit("maximum on the orbit", ("cycle", "state")),
        "floquet_real": _of_orbit("real part of the Floquet multiplier", ("cycle", "multiplier")),
        "floquet_imag": _of_orbit("imaginary part of the Floquet multiplier", ("cycle", "multiplier")),
        "cycle_end_kind": _record("why a branch of orbits ends", ("cycle_end",), BranchEnd),
        "cycle_end_at": _record("parameter value at the end of the branch", ("cycle_end",), missing=_NO_END),
        "cycle_end_period": _record("period at the end of the branch", ("cycle_end",), missing=_NO_END),
    },
    dimensions={
        "cycle": "periodic orbit, by rising period",
        "multiplier": "Floquet multiplier, by falling modulus",
        "cycle_end": "end of a branch of orbits, by rising parameter value",
    },
    counted=(),
    figures={},
)
