"""Find each point's equilibria, and label them by their eigenvalues and by the Routh-Hurwitz test.

Start at `settings` (what the user asks for), `declaration` (the results) and `part` (the work on one batch).
`finder` chooses between `lotka_volterra`, which solves linear systems, and `general`, which uses Newton's method.
"""

from __future__ import annotations

from typing import Any


def __getattr__(name: str) -> Any:
    """Import `Stability` only when it is asked for: it needs SymPy, which other modules of this folder do not."""
    if name != "Stability":
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    from sweep.analyses.stability.settings import Stability

    return Stability
