"""What the `@` options of an XPP file mean for an integration. Most concern XPP's windows, and are ignored."""

from __future__ import annotations

import math
from typing import Any

from sweep.model.importers.xpp.declarations import MAPS, Declarations, leading_number
from sweep.model.importers.xpp.source import Line, Source

_METHODS = "emragvbqsc582y"  # XPP knows a method by its first character, and takes any other for `discrete`
_NUMBERS = ("total", "t0", "trans", "dtmax", "dtmin", "dt", "tol", "tor_per")  # each may be the start of a longer word
_DEFAULT_RTOL, _SMALLEST_RTOL = 1e-6, 1e-13
_MOST_FORCED_STEPS = 100_000  # a tenth of the steps that an integration may take by default


class Options:
    """The options that bear on the solution. Of two that have the same name, the later one counts."""

    def __init__(self, found: Declarations, source: Source) -> None:
        self._values = {"total": 20.0, "t0": 0.0, "trans": 0.0, "dt": 0.05, "tor_per": 2 * math.pi}
        self.folded: dict[str, Line] = {}  # the states on a torus
        lines: dict[str, Line] = {}
        method = "runge-kutta"
        for name, text, line in found.options:
            if name.startswith("meth"):
                method, lines["meth"] = text.lower(), line
            elif name.startswith("fold") and found.kinds.get(text.lower()) == "state":
                self.folded[text.lower()] = line
            elif key := next((x for x in _NUMBERS if name.startswith(x)), None):
                self._values[key], lines[key] = leading_number(text, line, source), line
        if method[0] not in _METHODS:
            raise lines["meth"].error(f"with the method {method[:40]!r}, XPP iterates the equations, and {MAPS}")
        if self._values["dt"] < 0:
            raise lines["dt"].error("integration backwards in time (a negative dt) is not supported")
        if self._values["total"] <= 0:
            raise lines["total"].error("total must be positive")
        self.t0, self.period = self._values["t0"], self._values["tor_per"]
        if math.isclose(self.period, math.tau, rel_tol=1e-3):
            self.period = math.tau
        if self.t0:
            cause = f"the equations see the time start at t0 = {self.t0:g}, but times in the results count from 0"
            source.warn(cause, lines["t0"].place())

    def integration(self, has_smooth_forcing: bool) -> dict[str, Any]:
        """Return the settings of `Integration`.

        XPP's short steps cannot miss a narrow pulse, as long adaptive ones can, so a smooth forcing limits the step.
        """
        total, transient = self._values["total"], self._values["trans"] - self.t0
        settings = {"t_end": total}
        if self._values["trans"] and 0 < transient < total:
            settings["transient"] = transient
        if 0 < self._values.get("tol", 0) < _DEFAULT_RTOL:
            settings["rtol"] = max(self._values["tol"], _SMALLEST_RTOL)
        steps = [x for x in (self._values.get("dtmax", 0), 10 * self._values["dt"] * has_smooth_forcing) if x > 0]
        if steps and min(steps) < total:
            settings["largest_step"] = float(f"{max(min(steps), total / _MOST_FORCED_STEPS):.6g}")
        return settings
