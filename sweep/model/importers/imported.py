"""What a reader of a model file hands back: the model in the equation language, with its values."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from sweep.errors import InputError

_LONGEST_COMMENT = 100


@dataclass(frozen=True)
class ImportedModel:
    """A translated model file. Every reader returns one, so that all formats take the same path to the kernels."""

    equations: str
    parameters: dict[str, float]
    initial: dict[str, float]
    outputs: tuple[str, ...] = ()  # what the file's own program would show besides the states
    integration: dict[str, Any] = field(default_factory=dict)  # the settings of `Integration` that the file gives
    labels: dict[str, str] = field(default_factory=dict)  # the file's own words for parameters and states, unchecked


@contextmanager
def translation_of(file: str) -> Iterator[None]:
    """Make an InputError that quotes a line of the equations say that they are the translation of this file."""
    try:
        yield
    except InputError as error:
        if error.place and not error.place.file:
            error.place = error.place._replace(file=f"the translation of {file}")
        raise


def comment(words: str) -> str:
    """Make a file's words a comment to end a line with, in the equations or in TOML. Without words, it is empty.

    Only letters, digits and harmless punctuation are kept, so the words cannot end the line or a string around it.
    """
    kept = " ".join("".join(c if c.isalnum() or c in "_-+*/()[].,:" else " " for c in words[:_LONGEST_COMMENT]).split())
    return f"  # {kept}" if kept else ""
