"""Keeping a cluster's workers out of a run unless they have the same sweep as the client."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import sweep
from sweep import versions
from sweep.errors import RunError


def guarded(function: Callable[..., Any] | None = None) -> Callable[..., Any]:
    """A function of (run, *arguments) for workers. It calls `function` on those with this sweep, and on no others.

    Those return a text that says what they have: pass each answer through `accepted`. The result is a closure that
    refers to no module, so that it is pickled whole and runs on a worker with any version of sweep, or none.
    """
    version, identity = sweep.__version__, versions.identity()
    this_module, home, name = __name__, function and function.__module__, function and function.__name__

    def call(run: str, *arguments: Any) -> Any:
        import socket
        from importlib import import_module

        try:
            found = f"sweep {import_module('sweep').__version__}"
        except (ImportError, AttributeError):
            found = "no sweep-engine"
        if found == f"sweep {version}":
            try:
                found = import_module(this_module).installed(run)
            except (ImportError, AttributeError):
                found += " from other source"
        if found != f"sweep {identity}":
            return f"A worker on {socket.gethostname()} has {found}"
        return getattr(import_module(home), name)(run, *arguments) if home and name else None

    return call


def accepted(answer: Any) -> Any:
    """What a guarded function returned. Raises RunError if the worker was kept out."""
    if isinstance(answer, str):
        raise RunError(
            f"{answer}, and this process has sweep {versions.identity()}. That worker has computed nothing. Install "
            "the same sweep-engine everywhere, restart the workers and this process, and run again."
        )
    return answer


@lru_cache(maxsize=8)
def installed(run: str) -> str:
    """Which sweep this worker has. Its files are read again for each run, since a worker can outlive an upgrade."""
    return f"sweep {versions.identity()}" + ("" if versions.is_as_loaded() else ", whose files have since changed")
