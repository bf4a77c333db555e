"""The check that a cluster's workers have the same version and source of sweep as the client."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import sweep
from sweep import versions
from sweep.errors import RunError


def guarded(function: Callable[..., Any] | None = None) -> Callable[..., Any]:
    """Wrap `function(run, *arguments)` so that a worker calls it only if it has the same sweep as this process.

    Any other worker returns a text that says what it has, so pass each answer through `accepted`. Without `function`,
    the wrapper only makes the check. It is a closure that refers to no module, so that it is pickled whole and runs on
    a worker with any version of sweep, or none.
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
    """Return the answer of a `guarded` function, or raise RunError if it says that the worker has another sweep."""
    if isinstance(answer, str):
        raise RunError(
            f"{answer}, and this process has sweep {versions.identity()}. That worker has computed nothing. Install "
            "the same sweep-engine everywhere, restart the workers and this process, and run again."
        )
    return answer


@lru_cache(maxsize=8)
def installed(run: str) -> str:
    """Say which version and source of sweep this worker has.

    `run` is only the key of the cache: the files are read again for each run, since a worker can outlive an upgrade.
    """
    return f"sweep {versions.identity()}" + ("" if versions.is_as_loaded() else ", whose files have since changed")
