"""Read the model files of other programs, by translating them into the equation language."""

from __future__ import annotations

import os
from pathlib import Path
from pkgutil import resolve_name

from sweep import checks
from sweep.errors import InputError
from sweep.model.importers.imported import ImportedModel

_READERS = {".xml": "sbml:read", ".sbml": "sbml:read", ".ant": "sbml:read_antimony", ".ode": "xpp:read"}


def is_model_file(path: str | os.PathLike[str]) -> bool:
    """Say whether a file's name is that of a model in one of the formats that can be read."""
    return Path(path).suffix.lower() in _READERS


def read(path: str | os.PathLike[str]) -> ImportedModel:
    """Translate a model file, whose suffix gives its format."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not {checks.shown(path)}.")
    if not is_model_file(path):
        formats = "SBML (.xml, .sbml), Antimony (.ant) or XPPAUT (.ode)"
        raise InputError(f"{str(path)[:200]!r} is not named like a model file: expected {formats}.")
    return resolve_name(f"{__name__}.{_READERS[Path(path).suffix.lower()]}")(Path(path))
