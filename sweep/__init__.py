"""Learn what an ODE model does across its parameter space.

Examples
--------
In the logistic equation, the sign of the growth rate decides whether 0 or the carrying capacity is stable:

>>> import sweep
>>> model = sweep.Model("x' = r*x*(1 - x/K)", parameters={"K": 10})
>>> ds = sweep.run(model, grid={"r": [-1, 1]}, analyses=[sweep.Stability()])
>>> sweep.labels(ds.regime).values.tolist()
['origin', 'interior']
"""

from __future__ import annotations

import importlib

__version__ = "0.2.0"

# Each name is imported when it is first used, so that the command starts at once.
_HOMES = {
    "Model": ("model", "Model"),
    "run": ("running", "run"),
    "Stability": ("analyses.stability.settings", "Stability"),
    "Integration": ("analyses.integration.settings", "Integration"),
    "Bifurcations": ("analyses.continuation.settings", "Bifurcations"),
    "open": ("storage", "open_store"),
    "labels": ("categories", "labels"),
    "plot": ("figures", "plot"),
    "compare": ("comparison", "compare"),
    "view": ("explorer", "view"),
    "InputError": ("errors", "InputError"),
    "RunError": ("errors", "RunError"),
}
__all__ = [
    "Bifurcations",
    "InputError",
    "Integration",
    "Model",
    "RunError",
    "Stability",
    "compare",
    "labels",
    "open",
    "plot",
    "run",
    "view",
]

TYPE_CHECKING = False  # importing typing would take as long as all else that `sweep --help` needs from here
if TYPE_CHECKING:
    from sweep.analyses.continuation.settings import Bifurcations
    from sweep.analyses.integration.settings import Integration
    from sweep.analyses.stability.settings import Stability
    from sweep.categories import labels
    from sweep.comparison import compare
    from sweep.errors import InputError, RunError
    from sweep.explorer import view
    from sweep.figures import plot
    from sweep.model import Model
    from sweep.running import run
    from sweep.storage import open_store as open


def __getattr__(name: str) -> object:
    """Import a public name from its module when it is first used."""
    if name not in _HOMES:
        raise AttributeError(f"module 'sweep' has no attribute '{name}'")
    module, attribute = _HOMES[name]
    globals()[name] = value = getattr(importlib.import_module(f"sweep.{module}"), attribute)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
