"""Integrate each point's trajectory, and label what it does in the long run.

Start at `settings` (what the user asks for), `declaration` (the results) and `part` (the work on one batch).
The steps themselves are taken by `sweep_kernels.integration`.
"""

from __future__ import annotations

from typing import Any


def __getattr__(name: str) -> Any:
    """Import `Integration` only when it is asked for: it needs SymPy, which other modules of this folder do not."""
    if name != "Integration":
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    from sweep.analyses.integration.settings import Integration

    return Integration
