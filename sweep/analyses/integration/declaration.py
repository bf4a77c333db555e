"""The settings, results and figures of the integration."""

from sweep.analyses.declaration import Declaration, Record
from sweep_kernels.codes import Attractor, Status

_STATE, _OUTPUT, _TRIGGER = ("state",), ("output",), ("trigger",)


def _of_outputs(long_name: str, title: str) -> Record:
    """Declare a statistic of the outputs over the window."""
    return Record(long_name, _OUTPUT, observer="output_statistics", is_windowed=True, title=title, missing="undefined")


INTEGRATION = Declaration(
    section="integration",
    settings="sweep.analyses.integration.settings:Integration",
    records={
        "final": Record("final state", _STATE, observer="final"),
        "minimum": Record(
            "minimum after the transient", _STATE, observer="extremes", is_windowed=True, title="Minimum"
        ),
        "maximum": Record(
            "maximum after the transient", _STATE, observer="extremes", is_windowed=True, title="Maximum"
        ),
        "mean": Record(
            "time average after the transient", _STATE, observer="mean", is_windowed=True, title="Time average"
        ),
        "status": Record("outcome of the integration", (), Status),
        "steps": Record("number of steps"),
        "trajectory": Record(
            "trajectory", ("time", "state"), observer="trajectory", picture="sweep.figures.choice:trajectories"
        ),
        "error_estimate": Record("largest embedded local error", observer="error_estimate"),
        "stiff": Record("whether the Rosenbrock method was used", title="Stiffness"),
        "attractor": Record("attractor", (), Attractor, observer="recurrence", is_windowed=True),
        "period": Record("period of the cycle", observer="recurrence", is_windowed=True, missing="no cycle"),
        "lyapunov": Record("largest Lyapunov exponent", observer="recurrence", is_windowed=True),
        "peaks": Record(
            "last local maxima",
            ("state", "peak"),
            observer="peaks",
            is_windowed=True,
            missing="no maxima",
            picture="sweep.figures.choice:orbit_diagram",
        ),
        "survivors": Record(
            "whether the state persists",
            _STATE,
            observer="recurrence",
            is_windowed=True,
            title="Persistence",
            missing="cannot tell",
        ),
        "maximum_time": Record("time of the maximum", _STATE, observer="maximum_time", is_windowed=True),
        "output_final": Record("final output", _OUTPUT, observer="output_final", missing="undefined"),
        "output_minimum": _of_outputs("minimum of the output after the transient", "Minimum"),
        "output_maximum": _of_outputs("maximum of the output after the transient", "Maximum"),
        "output_mean": _of_outputs("time average of the output after the transient", "Time average"),
        "output_maximum_time": _of_outputs("time of the output's maximum", "Time of the maximum"),
        "output_trajectory": Record(
            "trajectory of the output",
            ("time", "output"),
            observer="output_trajectory",
            picture="sweep.figures.choice:trajectories",
        ),
        "fired_count": Record(
            "number of times that the event fired", _TRIGGER, observer="events", title="Firings in the whole run"
        ),
        "fired_first": Record(
            "time at which the event first fired", _TRIGGER, observer="events", title="First firing", missing="never"
        ),
        "end_time": Record("time at which the run ended", observer="events", title="End of the run"),
        "lyapunov_spectrum": Record("Lyapunov exponent", ("exponent",), observer="recurrence", is_windowed=True),
    },
    dimensions={
        "time": "time",
        "peak": "peak, the latest last",
        "trigger": "event",
        "exponent": "exponent, the largest first",
    },
    outcome="status",
    counted=("status", "attractor"),
    figures={"basins": "sweep.figures.basins:basins", "phase": "sweep.figures.phase:portrait"},
    overview="sweep.figures.choice:integration_overview",
)
