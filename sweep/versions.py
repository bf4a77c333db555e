"""The identity of the running code, and how earlier releases described a study in their stores."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import sweep
import sweep_kernels
from sweep_kernels.source import Source

FIRST_RELEASE = "0.1.0"

# The source is read at import, because an upgrade may replace the files while this process runs.
_SOURCES = (Source.read(Path(__file__).parent), sweep_kernels.SOURCE)


class FormerDefault(NamedTuple):
    """A value that releases before `until` wrote into a store's study for a setting that the user had left out."""

    section: str
    key: str
    value: Any
    follows: str  # the key before it. A store's fingerprint depends on the order.
    until: str


FORMER_DEFAULTS = (FormerDefault("integration", "atol", 1e-9, follows="rtol", until="0.2.0"),)


def precedes(first: str, second: str) -> bool:
    """Say whether the version `first` came before `second`. If either is no version number, it did not."""
    from packaging.version import InvalidVersion, Version

    try:
        return Version(first) < Version(second)
    except InvalidVersion:
        return False


def as_written_by(version: str, study: Mapping[str, Any], stored: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """Rewrite this release's description of a study as release `version` would have written it.

    Each setting that the user left out, and for which that release wrote a default, is put back. If the `stored` study
    is given and has another value than that default, the setting stays out: the studies differ anyway.
    """
    written = dict(study)
    for section, key, value, follows, until in FORMER_DEFAULTS:
        settings = written.get(section)
        if not isinstance(settings, dict) or key in settings or not precedes(version, until):
            continue
        if stored is None or stored.get(section, {}).get(key) == value:
            items = list(settings.items())
            items.insert(list(settings).index(follows) + 1 if follows in settings else len(items), (key, value))
            written[section] = dict(items)
    return written


def identity() -> str:
    """Return the version, with a digest of the source that this process loaded.

    Processes with equal identities run the same code.
    """
    return f"{sweep.__version__} (source {'.'.join((source.digest or 'unknown')[:8] for source in _SOURCES)})"


def is_as_loaded() -> bool:
    """Say whether the source on disk is still what it was when this module was loaded.

    If it is not, a module that is imported later may belong to another version.
    """
    return all(Source.read(source.folder).digest == source.digest for source in _SOURCES)
