"""The import path under which `Bifurcations` was first released. Its code is in `continuation`."""

from sweep.analyses.continuation.settings import Bifurcations

__all__ = ["Bifurcations"]
