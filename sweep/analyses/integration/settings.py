"""The settings of the integration."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from sweep import checks, schema
from sweep.analyses.integration.part import MOST_STEPS, IntegrationPart
from sweep.analyses.outputs import read_outputs
from sweep.analyses.part import read_records, with_output_records
from sweep.analyses.settings import Analysis
from sweep.errors import InputError
from sweep.study.axes import axis
from sweep.study.space import Space
from sweep_kernels.integration.methods import METHODS

_COMPANIONS = {name: f"output_{name}" for name in ("final", "minimum", "maximum", "mean", "maximum_time", "trajectory")}


@dataclass(frozen=True, repr=False)
class Integration(Analysis):
    """Integrate each point from its initial state, from t = 0 to `t_end`.

    Parameters
    ----------
    t_end : float
        The time at which the run ends.
    method : {"auto", "rk4", "rk45", "dop853", "taylor", "rosenbrock", "rodas5p"}, default "auto"
        With "auto", the method suits the model and the tolerance, and points that prove stiff move to "rodas5p".
    step : float, optional
        A fixed step. Left out, steps adapt to the tolerances.
    rtol : float, default 1e-6
        The local error that an adaptive step may make, relative to each state's size.
    atol : float, optional
        An absolute tolerance for the states that are not populations. Left out, each state's error follows its own
        size, so that the units do not matter.
    transient : float, optional
        Extremes, means and attractors cover the time after this. By default it is half of `t_end`.
    times : array_like or dict, optional
        The times at which the record trajectory is sampled. By default there are 501, evenly spaced.
    record : list of str, optional
        The variables to store, from the manual's Results. By default they are final, minimum, maximum and mean.
        The variables status and steps are always stored.
    max_steps : int, optional
        After this many attempted steps, a point ends with the status ``step_limit``. By default it is a million if
        steps adapt, and there is no limit if they are fixed.
    largest_step : float, optional
        An upper limit on adaptive steps.
    extinction : float, optional
        A population that falls below this value is set to 0 for the rest of the run.
    peaks : int, default 32
        How many local maxima the record peaks keeps.
    outputs : list of str, optional
        States, parameters and named expressions to record like states. Each of the records final, minimum, maximum,
        mean, maximum_time and trajectory then has a companion, such as output_final.

    Raises
    ------
    InputError
        If a setting is unknown, its value is not allowed, or two settings contradict each other.

    Examples
    --------
    After one half-life, half is left.

    >>> import sweep
    >>> model = sweep.Model("x' = -log(2)*x/half_life", initial={"x": 8})
    >>> ds = sweep.run(model, {"half_life": [1, 3]}, [sweep.Integration(t_end=3)])
    >>> ds.final.sel(state="x").values.round(4).tolist()
    [1.0, 4.0]
    """

    section = "integration"

    t_end: float
    _: KW_ONLY
    method: str = "auto"
    step: float | None = None
    rtol: float = 1e-6
    atol: float | None = None
    transient: float | None = None
    times: Any = None
    record: Sequence[str] = ("final", "minimum", "maximum", "mean")
    max_steps: int | None = None
    largest_step: float | None = None
    extinction: float | None = None
    peaks: int = 32
    outputs: Sequence[str] | None = None

    def check(self) -> None:
        self.read("t_end", checks.number, above=0)
        self.read("method", checks.choice, ["auto", *METHODS])
        for name in ("step", "largest_step", "extinction"):
            self.read(name, checks.number, above=0, optional=True)
        self.read("rtol", checks.number, least=1e-15)
        self.read("atol", checks.number, least=0, optional=True)
        self.read("transient", checks.number, least=0, optional=True)
        self.read("max_steps", checks.whole, least=1, most=MOST_STEPS, optional=True)
        self.read("peaks", checks.whole, least=1, most=100_000)
        self.read("times", _read_times, self.t_end, optional=True)
        self.put("record", read_records(self.record, schema.INTEGRATION.records, always=("status", "steps")))
        self.read("outputs", read_outputs, optional=True)
        recorded = self.recorded()

        is_fixed, estimates = self.step is not None, "error_estimate" in self.record
        steps = self.t_end / self.step if self.step else 0
        refusals = {
            "rtol": self.rtol >= 1 and "a relative tolerance must be below 1.",
            "transient": (self.transient or 0) >= self.t_end and f"this must be below t_end, which is {self.t_end:g}.",
            "method": self.method == "rk4" and not is_fixed and "rk4 takes fixed steps: give a step, or use rk45.",
            "step": steps > MOST_STEPS
            and f"this is too small to reach t_end: that takes {steps:.2g} steps, and the limit is {MOST_STEPS:.2g}. "
            "Use a larger step, or leave it out so that steps adapt.",
            "largest_step": is_fixed and self.largest_step and "this limits adaptive steps: leave out step, or this.",
            "record": estimates
            and not (is_fixed and self.method in ("auto", "rk45"))
            and 'error_estimate comes from fixed steps of rk45: give a step, and method = "rk45".',
            "times": self.times is not None
            and {"trajectory", "output_trajectory"}.isdisjoint(recorded)
            and 'add "trajectory" to record.',
            "outputs": self.outputs
            and set(_COMPANIONS.values()).isdisjoint(recorded)
            and f"add to record one of {', '.join(_COMPANIONS)}, with which the outputs are stored.",
        }
        for key, cause in refusals.items():
            if cause:
                raise InputError(str(cause), key=(key,))

    def recorded(self) -> Sequence[str]:
        listed = with_output_records(self.record, self.outputs, _COMPANIONS)
        return [name for name in schema.INTEGRATION.records if name in listed]

    def part(self, space: Space, others: Sequence[Analysis]) -> IntegrationPart:
        return IntegrationPart(self, space, others)


def _read_times(times: Any, t_end: float) -> Any:
    """Check the setting `times`, and return it in the plain form in which a store describes it."""
    read = axis(times)
    if (read.values[1:] <= read.values[:-1]).any() or read.values[0] < 0 or read.values[-1] > t_end:
        raise InputError(f"times must rise, and lie between 0 and t_end, which is {t_end:g}.")
    return read.describe()
