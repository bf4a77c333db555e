"""What a reader of a model file hands back: the model in the equation language, with its values."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class ImportedModel:
    """A translated model file. Every reader returns one, so that all formats take the same path to the kernels."""

    equations: str
    parameters: dict[str, float]
    initial: dict[str, float]
    outputs: tuple[str, ...] = ()  # what the file's own program would show besides the states
    integration: dict[str, Any] = field(default_factory=dict)  # the settings of `Integration` that the file gives
