"""A study's input: its file, and the points of its grid and samples."""

from __future__ import annotations

import importlib
from typing import Any


def __getattr__(name: str) -> Any:
    """Import `Study` only when it is asked for: it needs the analyses, which need the other modules of this folder."""
    if name not in ("Study", "model_of"):
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(importlib.import_module("sweep.study.loading"), name)
