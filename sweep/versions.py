"""Which sweep this is, and how earlier releases described a study."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import sweep
import sweep_kernels
from sweep_kernels.source import Source

FIRST_RELEASE = "0.1.0"

# Read as the package loads: later, the files may be those of an upgrade.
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
    """Whether one version came before another. Text that is no version number comes before none."""
    from packaging.version import InvalidVersion, Version

    try:
        return Version(first) < Version(second)
    except InvalidVersion:
        return False


def as_written_by(version: str, study: Mapping[str, Any], stored: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """Today's description of a study, as that release would have written it for the same command.

    A setting stays out where the `stored` study has another value than the former default: they differ anyway.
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
    """The version and a digest of the source that this process loaded. Equal identities compute alike."""
    return f"{sweep.__version__} (source {'.'.join((source.digest or 'unknown')[:8] for source in _SOURCES)})"


def is_as_loaded() -> bool:
    """Whether the modules that this process has yet to import belong to that same source."""
    return all(Source.read(source.folder).digest == source.digest for source in _SOURCES)
